"""Reordering NumPy, lazy and dask arrays alike, without reading them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import Array
from .._threads import Block
from ._lazy import LazyArray, gather, mapped


def is_dask(data: Any) -> bool:
    return not isinstance(data, np.ndarray | LazyArray) and hasattr(data, "dask")


def without_dask(data: Any) -> Any:
    """A dask array as a lazy array of ours; any other as it is."""
    if not is_dask(data):
        return data
    return LazyArray(data.shape, data.dtype, lambda block: np.asarray(data[block]))


def elementwise(data: Any, work: Callable[[Array], Array], dtype: DTypeLike) -> Any:
    if is_dask(data):
        return data.map_blocks(work, dtype=dtype, meta=np.empty((0,) * data.ndim, dtype))
    return mapped(data, lambda values, _: work(values), dtype)


def transposed(data: Any, order: Sequence[int]) -> Any:
    order = [axis % data.ndim for axis in order]
    if order == sorted(order):
        return data
    if not isinstance(data, LazyArray):
        return data.transpose(order)

    def fetch(block: Block) -> Array:
        return np.asarray(data[tuple(block[axis] for axis in np.argsort(order))]).transpose(order)

    return LazyArray(tuple(data.shape[axis] for axis in order), data.dtype, fetch)


def rows_and_columns_swapped(data: Any) -> Any:
    return transposed(data, [*range(data.ndim - 2), -1, -2])


def flipped(data: Any, axis: int) -> Any:
    return taken(data, np.arange(data.shape[axis])[::-1], axis)


def _runs(index: Array) -> list[Array]:
    """`index` cut wherever it does not step to a neighbour, or to or from -1."""
    gap = index < 0
    breaks = (gap[1:] != gap[:-1]) | (~gap[1:] & (np.abs(np.diff(index)) != 1))
    return np.split(index, np.flatnonzero(breaks) + 1)


def taken(data: Any, index: Array, axis: int, fill: float | None = None) -> Any:
    """The entries `index` along an axis, with `fill` where the index is -1.

    Each run of neighbours is one slice, so a window across a seam reads just its two ends.
    """
    axis %= data.ndim
    if np.array_equal(index, np.arange(data.shape[axis])):
        return data

    def gathered_runs(wanted: Array, block: Block) -> Any:
        pieces = []
        for run in _runs(wanted):
            span = slice(max(run.min(), 0), max(run.max(), 0) + 1)
            if run[0] < 0:
                shape = [part.stop - part.start for part in block]
                shape[axis] = len(run)
                pieces.append(np.full(shape, fill, data.dtype))
            else:
                piece = data[(*block[:axis], span, *block[axis + 1 :])]
                pieces.append(np.flip(piece, axis) if run[0] > run[-1] else piece)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis)

    if not isinstance(data, LazyArray):
        return gathered_runs(index, tuple(slice(0, length) for length in data.shape))
    shape = (*data.shape[:axis], len(index), *data.shape[axis + 1 :])
    return LazyArray(shape, data.dtype, lambda block: gathered_runs(index[block[axis]], block))


def gathered(data: Any, map_shape: tuple[int, ...], cells: Array, fill: float | None = None) -> Any:
    """Maps shaped as `cells`, which are flat indices into the old maps, or -1 for `fill`."""
    lead = data.shape[: -len(map_shape)]

    def filled(values: Any, wanted: Array) -> Any:
        if wanted.min() >= 0:
            return values
        return np.where(wanted < 0, np.array(fill, data.dtype), values)

    if is_dask(data):
        whole_maps = data.rechunk(dict.fromkeys(range(len(lead), data.ndim), -1))
        flat = whole_maps.reshape(*lead, -1)[..., np.maximum(cells, 0).ravel()]
        return filled(flat.rechunk({len(lead): -1}).reshape(*lead, *cells.shape), cells)
    if not isinstance(data, LazyArray):
        return filled(gather(data, map_shape, cells), cells)

    def fetch(block: Block) -> Array:
        wanted = cells[block[len(lead) :]]
        return np.asarray(filled(gather(data[block[: len(lead)]], map_shape, wanted), wanted))

    return LazyArray((*lead, *cells.shape), data.dtype, fetch)


def with_leading_shape(bands: Any, lead: tuple[int, ...], map_ndim: int = 2) -> Any:
    """Maps along one first axis, under other leading axes."""
    if not isinstance(bands, LazyArray):
        return bands.reshape(*lead, *bands.shape[1:])
    if len(lead) == 1:
        return bands
    numbers = np.arange(len(bands)).reshape(lead)

    def fetch(block: Block) -> Array:
        wanted = np.asarray(numbers[block[:-map_ndim]])
        maps = np.asarray(taken(bands, wanted.ravel(), 0)[(slice(None), *block[-map_ndim:])])
        return maps.reshape(*wanted.shape, *maps.shape[1:])

    return LazyArray((*lead, *bands.shape[1:]), bands.dtype, fetch)
