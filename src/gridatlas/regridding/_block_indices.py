"""Blocks of an array: their shapes, their cells, and copying between them."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array
from .._threads import Block


def shape_of(block: Block) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in block)


def _within(block: Block, outer: Block) -> Block:
    """A block, counted from the corner of one that holds it."""
    return tuple(
        slice(span.start - by.start, span.stop - by.start)
        for span, by in zip(block, outer, strict=True)
    )


def pasted(result: Array, block: Block, windows: Sequence[Block], arrays: Sequence[Array]) -> Array:
    """`result`, the maps of `block`, with what the arrays of some windows have of it."""
    for window, array in zip(windows, arrays, strict=True):
        shared = tuple(
            slice(max(a.start, b.start), min(a.stop, b.stop))
            for a, b in zip(block, window, strict=True)
        )
        if min(shape_of(shared)) > 0:
            lead = (slice(None),) * (result.ndim - len(block))
            result[lead + _within(shared, block)] = array[lead + _within(shared, window)]
    return result


def flat_indices(block: Block, shape: tuple[int, ...]) -> Array:
    """The flat index in the whole array of each of a block's cells."""
    return np.asarray(np.ravel_multi_index(np.ogrid[block], shape)).ravel()


def places_in(block: Block, cells: Array, shape: tuple[int, ...]) -> Array:
    """The flat index in a block of each of the grid's cells; -1 for those outside it."""
    index = [
        at - span.start for at, span in zip(np.unravel_index(cells, shape), block, strict=True)
    ]
    inside = [(at >= 0) & (at < length) for at, length in zip(index, shape_of(block), strict=True)]
    return np.where(np.all(inside, 0), np.ravel_multi_index(index, shape_of(block), "clip"), -1)
