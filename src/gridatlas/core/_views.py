"""Cutting, reordering, mapping and joining arrays without reading them.

Each function works at once on a NumPy array, and gives a view of a block source. A view is itself
a block source, whose tiling follows from that of its input. A dask array stays one.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec, cast

import numpy as np
from numpy.typing import DTypeLike

from ._arrays import Array
from ._blocks import Block, Tiling, flat_indices, maps_in, placed_in, shape_of, whole_block
from ._missing import is_missing
from ._reading import take_cells
from ._sources import BlockSource, Data, View, as_source, is_series, tiling_of

WindowKey = tuple[int | slice | None, ...]
Chunks = tuple[tuple[int, ...], ...]  # as dask has them: the lengths along each axis
_Arguments = ParamSpec("_Arguments")


class DaskSource(BlockSource):
    """A dask array as a block source, so that a field can hold it."""

    def __init__(self, array: Any) -> None:
        edges = (np.unique([0, *itertools.accumulate(lengths)]) for lengths in array.chunks)
        super().__init__(array.dtype, Tiling(tuple(edges)))
        self.array = array

    def read(self, block: Block) -> Array:
        return np.asarray(self.array[block])


def _through_dask(
    function: Callable[Concatenate[Any, _Arguments], Any],
) -> Callable[Concatenate[Data, _Arguments], Data]:
    """Let a function's NumPy branch work on the array inside a `DaskSource`, which acts alike."""

    @wraps(function)
    def wrapped(data: Data, /, *args: _Arguments.args, **options: _Arguments.kwargs) -> Data:
        if isinstance(data, DaskSource):
            return DaskSource(function(data.array, *args, **options))
        return cast(Data, function(data, *args, **options))

    return wrapped


class _Window(View):
    def __init__(self, source: BlockSource, key: WindowKey) -> None:
        axes, tiling = iter(range(source.ndim)), Tiling(())
        for index in key:
            if index is None:
                tiling += Tiling.regular((1,), (1,))
                continue
            axis = next(axes)
            if isinstance(index, slice):
                tiling += source.tiling[axis : axis + 1].window((index,))
        super().__init__(source, tiling)
        self.key = key

    def read(self, block: Block) -> Array:
        spans, outer = iter(block), []
        for index in self.key:
            if isinstance(index, int):
                outer.append(slice(index, index + 1))
                continue
            span = next(spans)
            if index is not None:
                outer += placed_in((span,), (index,))
        return self.source[tuple(outer)].reshape(shape_of(block))


@_through_dask
def window(data: Data, key: WindowKey) -> Data:
    """``data[key]``. The key has ints, slices with both ends, and None for a new axis.

    It may leave out the last axes, which are then taken whole.
    """
    if not isinstance(data, BlockSource):
        return data[key]
    key += whole_block(data.shape[len(key) - key.count(None) :])
    return data if key == whole_block(data.shape) else _Window(data, key)


class _Mapped(View):
    def __init__(
        self,
        source: BlockSource,
        function: Callable[[Array, Block], Array],
        dtype: DTypeLike,
        components: int | None,
    ) -> None:
        tiling = source.tiling
        if components is not None:
            tiling = Tiling.regular((components,), (components,)) + tiling[1:]
        super().__init__(source, tiling, dtype)
        self.function, self.components = function, components

    def read(self, block: Block) -> Array:
        if self.components is None:
            return self.function(self.source[block], block)
        inputs = (slice(0, len(self.source)), *block[1:])
        return self.function(self.source[inputs], inputs)[block[0]]


@_through_dask
def map_blocks(
    data: Any,
    function: Callable[[Array, Block], Array],
    dtype: DTypeLike,
    components: int | None = None,
) -> Any:
    """``function(values, block)`` for each block. It works cell by cell, and must pickle.

    With `components`, it gets the whole of the first axis, and gives that many in its place.
    """
    if isinstance(data, BlockSource):
        return _Mapped(data, function, dtype, components)
    if isinstance(data, np.ndarray):
        return function(data, whole_block(data.shape))
    chunks = data.chunks
    if components is not None:
        data, chunks = data.rechunk({0: -1}), ((components,), *chunks[1:])
    meta = np.empty((0,) * data.ndim, dtype)
    return data.map_blocks(_on_dask_block, function=function, chunks=chunks, dtype=dtype, meta=meta)


def _on_dask_block(
    values: Array, function: Callable[[Array, Block], Array], block_info: Any = None
) -> Array:
    return function(values, tuple(slice(*ends) for ends in block_info[0]["array-location"]))


def map_values(data: Data, function: Callable[[Array], Array], dtype: DTypeLike) -> Data:
    """`map_blocks` for a function that need not know where its values are."""
    return map_blocks(data, partial(_ignoring_block, function), dtype)


def _ignoring_block(function: Callable[[Array], Array], values: Array, block: Block) -> Array:
    return function(values)


def as_type(data: Data, dtype: DTypeLike) -> Data:
    return (
        data if data.dtype == dtype else map_values(data, partial(np.asarray, dtype=dtype), dtype)
    )


class _Transposed(View):
    def __init__(self, source: BlockSource, order: Sequence[int]) -> None:
        super().__init__(source, Tiling(tuple(source.tiling.edges[axis] for axis in order)))
        self.order = order

    def read(self, block: Block) -> Array:
        stored = tuple(block[axis] for axis in np.argsort(self.order))
        return self.source[stored].transpose(self.order)


@_through_dask
def transpose(data: Data, order: Sequence[int]) -> Data:
    order = [axis % data.ndim for axis in order]
    if order == sorted(order):
        return data
    return _Transposed(data, order) if isinstance(data, BlockSource) else data.transpose(order)


def swap_rows_and_columns(data: Data) -> Data:
    return transpose(data, [*range(data.ndim - 2), -1, -2])


class _Taken(View):
    def __init__(self, source: BlockSource, index: Array, axis: int, fill: float | None) -> None:
        edges = list(source.tiling.edges)
        chunk = np.searchsorted(edges[axis], index, "right")
        starts_chunk = (np.diff(chunk, prepend=-1) != 0) | (index < 0)
        edges[axis] = np.append(np.flatnonzero(starts_chunk), len(index))
        super().__init__(source, Tiling(tuple(edges)))
        self.index, self.axis, self.fill_value = index, axis, fill

    def read(self, block: Block) -> Array:
        wanted = self.index[block[self.axis]]
        return cast(Array, _take_runs(self.source, block, wanted, self.axis, self.fill_value))


def _take_runs(data: Data, block: Block, index: Array, axis: int, fill: float | None) -> Any:
    """Each run of neighbours is one slice, so a window across a seam reads just its two ends."""
    is_gap = index < 0
    breaks = (is_gap[1:] != is_gap[:-1]) | (~is_gap[1:] & (np.abs(np.diff(index)) != 1))
    parts = []
    for run in np.split(index, np.flatnonzero(breaks) + 1):
        span = slice(0, len(run)) if run[0] < 0 else slice(int(run.min()), int(run.max()) + 1)
        key = (*block[:axis], span, *block[axis + 1 :])
        part = np.full(shape_of(key), fill, data.dtype) if run[0] < 0 else data[key]
        parts.append(np.flip(part, axis) if run[0] > run[-1] else part)
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)


@_through_dask
def take_along(data: Data, index: Array, axis: int, fill: float | None = None) -> Any:
    """The entries `index` along an axis, with `fill` where the index is -1."""
    axis %= data.ndim
    if np.array_equal(index, np.arange(data.shape[axis])):
        return data
    if isinstance(data, BlockSource):
        return _Taken(data, index, axis, fill)
    return _take_runs(data, whole_block(data.shape), index, axis, fill)


def flip(data: Data, axis: int) -> Data:
    return take_along(data, np.arange(data.shape[axis])[::-1], axis)


class _Rearranged(View):
    def __init__(
        self, source: BlockSource, map_ndim: int, cells: Array, fill: float | None
    ) -> None:
        whole_maps = Tiling.regular(cells.shape, cells.shape)
        super().__init__(source, source.tiling[:-map_ndim] + whole_maps)
        self.map_shape, self.cells, self.fill_value = source.shape[-map_ndim:], cells, fill

    def read(self, block: Block) -> Array:
        steps, cells = block[: -self.cells.ndim], self.cells[block[-self.cells.ndim :]]
        values = take_cells(window(self.source, steps), self.map_shape, cells)
        return _filled_where(cells < 0, values, self.fill_value)


def _filled_where(is_gap: Array, values: Array, fill: float | None) -> Array:
    return np.where(is_gap, np.array(fill, values.dtype), values) if is_gap.any() else values


@_through_dask
def rearrange(
    data: Any, map_shape: tuple[int, ...], cells: Array, fill: float | None = None
) -> Any:
    """Maps shaped as `cells`, which are flat indices into the old maps, or -1 for `fill`."""
    if isinstance(data, BlockSource):
        return _Rearranged(data, len(map_shape), cells, fill)
    if isinstance(data, np.ndarray):
        return _filled_where(cells < 0, take_cells(data, map_shape, cells), fill)
    lead = data.shape[: -len(map_shape)]
    whole_maps = data.rechunk(dict.fromkeys(range(len(lead), data.ndim), -1))
    flat = whole_maps.reshape(*lead, -1)[..., np.maximum(cells, 0).ravel()]
    moved = flat.rechunk({len(lead): -1}).reshape(*lead, *cells.shape)
    return _filled_where(cells < 0, moved, fill)


class _Unflattened(View):
    def __init__(self, source: BlockSource, lead: tuple[int, ...]) -> None:
        lie_apart = source.tiling.chunk_shape[0] == 1
        tiling = Tiling.regular(lead, (1,) * len(lead) if lie_apart else lead)
        super().__init__(source, tiling + source.tiling[1:])

    def read(self, block: Block) -> Array:
        bands = flat_indices(block[:-2], self.shape[:-2]).ravel()
        maps = _take_runs(self.source, (slice(0, 0), *block[-2:]), bands, 0, None)
        return cast(Array, maps.reshape(shape_of(block)))


def with_leading_shape(bands: Data, lead: tuple[int, ...]) -> Data:
    """A raster's bands, which lie along one first axis, under other leading axes."""
    bands = as_source(bands, 2)
    if len(lead) > 1:
        return _Unflattened(bands, lead)
    return bands if lead else window(bands, (0,))


class Concatenated(BlockSource):
    """Arrays of one type, one after another along their first axis."""

    def __init__(self, parts: Sequence[BlockSource], is_series: bool) -> None:
        self.parts, self.starts = parts, np.cumsum([0, *map(len, parts)])
        pairs = zip(parts, self.starts, strict=False)
        edges = np.unique(np.concatenate([part.tiling.edges[0] + start for part, start in pairs]))
        super().__init__(parts[0].dtype, Tiling((edges,)) + parts[0].tiling[1:], is_series)

    def read(self, block: Block) -> Array:
        values = []
        for (span,) in Tiling((self.starts,)).parts_of(block[:1]):
            number = int(np.searchsorted(self.starts, span.start, "right")) - 1
            start = int(self.starts[number])
            values.append(self.parts[number][span.start - start : span.stop - start, *block[1:]])
        return values[0] if len(values) == 1 else np.concatenate(values)


def stack(arrays: Sequence[Data], map_ndim: int) -> Data:
    """Arrays of one shape, along a new first axis."""
    if all(isinstance(data, DaskSource) for data in arrays):
        return DaskSource(np.stack([cast(DaskSource, data).array for data in arrays]))
    if not any(isinstance(data, BlockSource) for data in arrays):
        return np.stack(arrays)
    dtype = np.result_type(*(data.dtype for data in arrays))
    parts = [
        _Window(as_source(as_type(data, dtype), map_ndim), (None, *whole_block(data.shape)))
        for data in arrays
    ]
    return Concatenated(parts, is_series(*arrays))


class Mosaic(BlockSource):
    """Rasters laid at `corners` in one larger raster. The first that has data wins."""

    def __init__(
        self,
        tiles: Sequence[Data],
        corners: Array,
        map_shape: tuple[int, ...],
        dtype: DTypeLike,
        nodata: float,
    ) -> None:
        self.tiles, self.nodata = tiles, nodata
        self.corners, self.ends = corners, corners + [tile.shape[-2:] for tile in tiles]
        # Tiles are usually alike, so the largest one's chunks are repeated all over the mosaic.
        model = int(np.argmax([tile.size for tile in tiles]))
        own, edges = tiling_of(tiles[model], 2), []
        for inner, corner, length in zip(own.edges[-2:], corners[model], map_shape, strict=True):
            starts = np.arange(corner % inner[-1] - inner[-1], length, inner[-1])
            edges.append(np.unique((starts[:, None] + inner).clip(0, length)))
        super().__init__(dtype, own[:-2] + Tiling(tuple(edges)), is_series(*tiles))

    def read(self, block: Block) -> Array:
        result = np.full(shape_of(block), self.nodata, self.dtype)
        start = np.array([span.start for span in block[-2:]])
        low = np.maximum(self.corners, start)
        high = np.minimum(self.ends, [span.stop for span in block[-2:]])
        for n in np.flatnonzero((low < high).all(1)).tolist():
            corner = self.corners[n]
            values = self.tiles[n][(*block[:-2], *map(slice, low[n] - corner, high[n] - corner))]
            part = maps_in(result, tuple(map(slice, low[n] - start, high[n] - start)))
            is_new = is_missing(part, self.nodata) & ~is_missing(values, self.nodata)
            np.copyto(part, values, where=is_new)
        return result
