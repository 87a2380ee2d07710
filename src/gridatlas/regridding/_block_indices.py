"""Blocks of an array: their places, their cells, and copying between them."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from .._arrays import Array
from .._threads import Block, shape_of, tiles
from ..grids._grid import Grid
from ..grids._raster import RasterGrid


def maps_in(array: Array, block: Block) -> Array:
    """A view of the block of an array's trailing axes."""
    key: Any = (..., *block)
    return np.asarray(array[key])


def relative_to(block: Block, outer: Block) -> Block:
    """A block, counted from the corner of one that holds it."""
    return tuple(
        slice(span.start - by.start, span.stop - by.start)
        for span, by in zip(block, outer, strict=True)
    )


def placed_in(block: Block, outer: Block) -> Block:
    """The inverse of `relative_to`: a block that was counted from the corner of `outer`."""
    return tuple(
        slice(span.start + by.start, span.stop + by.start)
        for span, by in zip(block, outer, strict=True)
    )


def even_tiles(shape: tuple[int, ...], largest: tuple[int, ...]) -> list[Block]:
    """An array in blocks of about one size, with no side longer than in `largest`."""
    sides = (math.ceil(n / math.ceil(n / most)) for n, most in zip(shape, largest, strict=True))
    return list(tiles(shape, tuple(sides)))


def window_of(raster: Grid, block: Block) -> RasterGrid:
    """A block of a grid that is known to be a raster, as a grid of its own."""
    rows, cols = block
    return cast(RasterGrid, raster).window(cols.start, rows.start, cols.stop - 1, rows.stop - 1)


def pasted(result: Array, block: Block, windows: Sequence[Block], arrays: Sequence[Array]) -> Array:
    """`result`, the maps of `block`, with what the arrays of some windows have of it."""
    for window, array in zip(windows, arrays, strict=True):
        shared = tuple(
            slice(max(a.start, b.start), min(a.stop, b.stop))
            for a, b in zip(block, window, strict=True)
        )
        if min(shape_of(shared)) > 0:
            lead = (slice(None),) * (result.ndim - len(block))
            result[lead + relative_to(shared, block)] = array[lead + relative_to(shared, window)]
    return result


def flat_indices(block: Block, shape: tuple[int, ...]) -> Array:
    """The flat index in the whole array of each of a block's cells."""
    return np.asarray(np.ravel_multi_index(np.ogrid[block], shape)).ravel()


def indices_in(block: Block, cells: Array, shape: tuple[int, ...]) -> Array:
    """The flat index in a block of each of the grid's cells; -1 for those outside it."""
    index = [
        at - span.start for at, span in zip(np.unravel_index(cells, shape), block, strict=True)
    ]
    inside = [(at >= 0) & (at < length) for at, length in zip(index, shape_of(block), strict=True)]
    return np.where(np.all(inside, 0), np.ravel_multi_index(index, shape_of(block), "clip"), -1)
