"""Running a point method over a target's centres, block by block, for one field or a mosaic."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._arrays import Array
from .._threads import BLOCK, Block, blocks, run, tiles
from ..grids._cells import Cells
from ..grids._grid import Grid
from ..grids._lazy import Data, LazyArray, part
from ..grids._missing import is_missing
from ..grids._polar import PolarPlane

Method = Callable[[Data, Cells, Array, Array], Array]


class Source(NamedTuple):
    data: Data
    cells: Cells
    method: Method
    nodata: float | None = None


def sampled(sources: Sequence[Source], target: Grid, fill: Array, defer: bool) -> Data:
    """The first source with data wins. With `defer`, the result is lazy."""
    lead = sources[0].data.shape[: -len(sources[0].cells.shape)]
    lazy = any(isinstance(source.data, LazyArray) for source in sources)
    sources = [
        source
        if isinstance(source.data, LazyArray)
        else source._replace(data=np.ascontiguousarray(source.data))
        for source in sources
    ]
    _ = target._cells.spans

    def fetch(window: Block) -> Array:
        bands, place = window[: len(lead)], window[len(lead) :]
        chosen = []
        for source in sources:
            key = (*bands, *(slice(0, length) for length in source.cells.shape))
            chosen.append(source._replace(data=part(source.data, key)))
        result = np.empty([span.stop - span.start for span in window], fill.dtype)

        def one(block: Block) -> None:
            at = tuple(
                slice(span.start + by.start, span.stop + by.start)
                for span, by in zip(block, place, strict=True)
            )
            with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
                lon, lat = target._cells.center(*target._cells.of_block(at))
                result[(slice(None),) * len(lead) + block] = _merged(chosen, lon, lat, fill)

        shape, count = result.shape[len(lead) :], max(math.prod(result.shape[: len(lead)]), 1)
        if lazy:  # squares meet the fewest chunks, and file libraries want one thread
            side = max(math.isqrt(2**19 // count), 16)
            for block in tiles(shape, (side,) * len(shape)):
                one(block)
        else:
            run(one, blocks(shape, max(min(BLOCK, 2**20 // count), 256)))
        return result

    result = LazyArray((*lead, *target.shape), fill.dtype, fetch)
    if defer:
        return result
    _limits.ARRAY_BYTES.check(result.size * fill.itemsize, f"The field on {target}")
    return fetch(tuple(slice(0, length) for length in result.shape))


def _merged(sources: Sequence[Source], lon: Array, lat: Array, fill: Array) -> Array:
    result, blank = fill, fill.item()
    for data, cells, method, nodata in sources:
        if isinstance(cells, PolarPlane) and lat.size < lon.size and cells.misses(lat):
            continue
        values = method(data, cells, lon, lat)
        if nodata is not None and nodata == nodata and nodata != blank:
            values = np.where(values == nodata, fill, values)
        result = values if result is fill else np.where(is_missing(result, blank), values, result)
    return result
