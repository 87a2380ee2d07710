"""Regridding a series one map at a time, when that map is asked for."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from ..core._arrays import Array
from ..core._blocks import Block, Tiling, shape_of
from ..core._notices import quietly
from ..core._sources import LAZY_BYTES, Data
from ..core._views import window
from ..grids._field import Field
from ..grids._grid import Grid
from ._closures import LazyArray

LARGEST_LOADED_MAP = LAZY_BYTES // 4  # bytes; a map's source and result are held together


def streamed(
    fields: Sequence[Field], target: Grid, fill: Array, regrid_map: Callable[[list[Field]], Data]
) -> LazyArray:
    """The lazy result of `regrid_map`, which takes one map of each field to the target."""
    lead = fields[0].data.shape[: -len(fields[0].grid.shape)]
    unlabelled = [field.replace(axes={}, coords={}, band_names=()) for field in fields]

    shape = (*lead, *target.shape)

    @lru_cache(1)  # a writer may ask for one map in several blocks
    def result_at(position: tuple[int, ...]) -> Data:
        maps = [_map_at(field, position) for field in unlabelled]
        with quietly():  # `regrid` has warned once for all maps
            return regrid_map(maps)

    def fetch(block: Block) -> Array:
        bands, place = block[: len(lead)], block[len(lead) :]
        result = np.empty(shape_of(block), fill.dtype)
        for at in np.ndindex(result.shape[: len(lead)]):
            position = tuple(span.start + n for span, n in zip(bands, at, strict=True))
            result[at] = result_at(position)[place]
        return result

    return LazyArray(
        shape, fill.dtype, fetch, Tiling.regular(shape, (1,) * len(lead) + target.shape), True
    )


def _map_at(field: Field, position: tuple[int, ...]) -> Field:
    """In memory, unless it is as large as a mosaic of a hemisphere."""
    data = window(field.data, (*position, *(slice(0, length) for length in field.grid.shape)))
    is_large = data.size * data.dtype.itemsize > LARGEST_LOADED_MAP
    return field.replace(data=data if is_large else np.asarray(data))
