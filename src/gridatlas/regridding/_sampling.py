"""Running a point method over a target's centres, block by block, for one field or a mosaic."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core import _limits
from ..core._arrays import Array
from ..core._blocks import (
    CACHE_VALUES,
    Block,
    blocks,
    even_tiles,
    maps_in,
    placed_in,
    relative_to,
    shape_of,
    tiles,
)
from ..core._missing import is_missing
from ..core._sources import BlockSource, Data
from ..core._threads import SMALL_CALLS, run
from ..core._views import window
from ..grids._cells import Cells
from ..grids._grid import Grid
from ._closures import LazyArray
from ._fitted import Patch, can_fit, patches

Method = Callable[[Data, Cells, Array, Array], Array]
PatchMethod = Callable[[Data, Cells, Cells, Patch, list[slice], Array], None]
_TILE = 1024, 2048  # target cells that one fit first tries to serve
_STRIP = 2**17  # values worked on at a time, so that they stay in the cache
_FEWEST_STRIP_ROWS = 4  # fewer would spend more time in calls than in arithmetic
_LAZY_VALUES = 2**19  # of all bands, in one square whose source is read from disk
_PLAIN_VALUES = 2**20  # of all bands, in one block that is mapped point by point
_MOST_FITTED_BANDS = 16  # of a mosaic, which holds a second copy of each tile as it merges


class Source(NamedTuple):
    data: Data
    cells: Cells
    method: Method  # for any points
    nodata: float | None = None
    patch_method: PatchMethod | None = None  # for a patch that has a fit
    tolerance: float = 0.0  # of that fit, in cells


def sampled(sources: Sequence[Source], target: Grid, fill: Array, defer: bool) -> Data:
    """The first source with data wins. With `defer`, the result is lazy."""
    lead, cells = sources[0].data.shape[: -len(sources[0].cells.shape)], target.cells
    lazy = any(isinstance(source.data, BlockSource) for source in sources)
    fitting = any(source.patch_method and can_fit(source.cells, cells) for source in sources)
    sources = [
        source
        if isinstance(source.data, BlockSource)
        else source._replace(data=np.ascontiguousarray(source.data))
        for source in sources
    ]
    cells.spans  # noqa: B018 - cached here, so that each thread does not find it again

    def fetch(asked: Block) -> Array:
        bands, place = asked[: len(lead)], asked[len(lead) :]
        chosen = []
        for source in sources:
            key = (*bands, *(slice(0, length) for length in source.cells.shape))
            chosen.append(source._replace(data=window(source.data, key)))
        result = np.empty(shape_of(asked), fill.dtype)

        def fill_block(block: Block) -> None:
            with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
                _merge(chosen, cells, placed_in(block, place), fill, maps_in(result, block))

        shape, count = result.shape[len(lead) :], max(math.prod(result.shape[: len(lead)]), 1)
        if lazy:  # squares meet the fewest chunks, and file libraries want one thread
            side = max(math.isqrt(_LAZY_VALUES // count), 16)
            for block in tiles(shape, (side,) * len(shape)):
                fill_block(block)
        elif fitting and (count <= _MOST_FITTED_BANDS or len(sources) == 1):
            run(fill_block, even_tiles(shape, _TILE))
        else:
            run(fill_block, blocks(shape, max(min(CACHE_VALUES, _PLAIN_VALUES // count), 256)))
        return result

    result = LazyArray((*lead, *target.shape), fill.dtype, fetch)
    if defer:
        return result
    _limits.ARRAY_BYTES.check(result.size * fill.itemsize, f"The field on {target}")
    return fetch(tuple(slice(0, length) for length in result.shape))


def _merge(sources: Sequence[Source], target: Cells, block: Block, fill: Array, out: Array) -> None:
    """Fill `out`, which is the target's `block`."""
    nodata, is_filled = fill.item(), False
    for source in sources:
        if source.cells.misses(target, block):
            continue
        values = np.empty_like(out) if is_filled else out
        _sample_source(source, target, block, fill, values)
        if source.nodata is not None and not math.isnan(source.nodata) and source.nodata != nodata:
            np.copyto(values, fill, where=values == source.nodata)
        if is_filled:
            np.copyto(out, values, where=is_missing(out, nodata))
        is_filled = True
    if not is_filled:
        out[...] = fill


def _sample_source(source: Source, target: Cells, block: Block, fill: Array, out: Array) -> None:
    data, cells = source.data, source.cells
    if source.patch_method is None or not can_fit(cells, target):
        out[...] = source.method(data, cells, *target.center(*target.of_block(block)))
        return
    with SMALL_CALLS:
        found = list(patches(cells, target, block, source.tolerance))
    for patch in found:
        part_of_out = maps_in(out, relative_to(patch.block, block))
        if patch.is_outside:
            part_of_out[...] = fill
            continue
        height = part_of_out.shape[-2]
        step = max(_STRIP * height // max(part_of_out.size, 1), _FEWEST_STRIP_ROWS)
        step = height if isinstance(data, BlockSource) else step  # each chunk is then read once
        strips = [rows for (rows,) in tiles((height,), (step,))]
        if patch.fit is not None:
            source.patch_method(data, cells, target, patch, strips, part_of_out)
            continue
        for strip in strips:
            rows, cols = placed_in((strip, slice(0, part_of_out.shape[-1])), patch.block)
            centers = target.center(*target.of_block((rows, cols)))
            part_of_out[..., strip, :] = source.method(data, cells, *centers)
