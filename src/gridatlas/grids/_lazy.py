"""Arrays that are read or computed only when, and where, they are indexed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from .. import _limits
from .._arrays import Array
from .._threads import Block
from ..errors import CellError

LAZY_BYTES = 2**28  # files larger than this stay on disk
_BLOCK_VALUES = 2**23  # in a block of all bands, where the file has no chunks of its own
_LONGEST_BLOCK_SIDE = 1024


class LazyArray(NDArrayOperatorsMixin):
    """Index it for a NumPy array of that part; `numpy.asarray` gives the whole."""

    def __init__(
        self,
        shape: tuple[int, ...],
        dtype: DTypeLike,
        fetch: Callable[[Block], Array],
        chunks: tuple[int, int] | None = None,
        phase: tuple[int, int] = (0, 0),
    ) -> None:
        """`fetch` gives one block. It is cheapest for `chunks`, of which the first is short of
        its rows and columns by `phase`."""
        self.shape, self.dtype = shape, np.dtype(dtype)
        self.fetch, self.tile_shape, self.phase = fetch, chunks, phase
        # A unique name, and a function that pickles and makes this array again.
        self.recipe: tuple[str, Callable[[], Any]] | None = None
        bands = max(math.prod(shape[:-2]), 1)
        side = max(1, min(_LONGEST_BLOCK_SIDE, math.isqrt(_BLOCK_VALUES // bands)))
        self.block_shape = chunks or (side, side)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_tiled(self) -> bool:
        """Whether the maps are stored in blocks, which `chunk_blocks` then gives."""
        return self.tile_shape is not None

    def __getattr__(self, name: str) -> Any:
        """Any other array method, such as `max`, reads the whole."""
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.recipe is None:
            return np.asarray, (np.asarray(self),)
        return _unpickled, (self.shape, self.dtype, self.tile_shape, self.phase, self.recipe)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<lazy {self.dtype} array of shape {self.shape}>"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        loaded = [np.asarray(x) if isinstance(x, LazyArray) else x for x in inputs]
        if any(isinstance(x, LazyArray) for x in options.get("out", ())):
            return NotImplemented
        return getattr(ufunc, method)(*loaded, **options)

    def __getitem__(self, key: Any) -> Any:
        key = list(key) if isinstance(key, tuple) else [key]
        if any(index is None or np.asarray(index).dtype == bool for index in key):
            return np.asarray(self)[tuple(key)]
        key = _without_ellipsis(key, self.ndim)
        if len(key) != self.ndim:
            raise CellError(f"Too many indices for an array of shape {self.shape}.")
        block, within_block = [], []
        for index, length in zip(key, self.shape, strict=True):
            try:
                wanted = np.arange(length)[index]
            except IndexError as error:
                raise CellError(f"{error}.") from error
            low, high = (int(wanted.min()), int(wanted.max()) + 1) if wanted.size else (0, 0)
            block.append(slice(low, high))
            within_block.append(
                slice(None, None, index.step) if isinstance(index, slice) else wanted - low
            )
        shape = [index.stop - index.start for index in block]
        _limits.ARRAY_BYTES.check(math.prod(shape) * self.dtype.itemsize, f"An array of {shape}")
        array = self.fetch(tuple(block)) if all(shape) else np.empty(shape, self.dtype)
        return array[tuple(within_block)]


def _without_ellipsis(key: list[Any], ndim: int) -> list[Any]:
    """The key with a whole slice for each axis that its `...`, or else its end, leaves out."""
    gap = next((n for n, index in enumerate(key) if index is Ellipsis), len(key))
    before, after = key[:gap], key[gap + 1 :]
    return before + [slice(None)] * (ndim - len(before) - len(after)) + after


Data = Array | LazyArray
_remade: dict[str, Data] = {}  # so that a worker opens the files once, not once for each task
_MOST_REMADE = 32


def _unpickled(
    shape: tuple[int, ...],
    dtype: DTypeLike,
    chunks: tuple[int, int] | None,
    phase: tuple[int, int],
    recipe: tuple[str, Callable[[], Any]],
) -> LazyArray:
    name, make = recipe

    def fetch(block: Block) -> Array:
        data = _remade.get(name)
        if data is None:
            if len(_remade) >= _MOST_REMADE:
                _remade.clear()
            data = _remade[name] = make()
        return np.asarray(data[block])

    array = LazyArray(shape, dtype, fetch, chunks, phase)
    array.recipe = recipe
    return array


class MapByMap(LazyArray):
    """Lazy data whose maps lie apart, as in a series of files: best read one after the other."""


def map_by_map(data: LazyArray) -> MapByMap:
    return MapByMap(data.shape, data.dtype, data.fetch, data.tile_shape, data.phase)


def part(data: Data, key: tuple[int | slice, ...]) -> Data:
    """``data[key]``, still lazy. The key has an int or a bounded slice for each axis."""
    if not isinstance(data, LazyArray):
        return data[key]

    def fetch(block: Block) -> Array:
        inner = iter(block)
        outer = [k if isinstance(k, int) else _shifted(next(inner), k.start) for k in key]
        return np.asarray(data[tuple(outer)])

    kept = [k for k in key if isinstance(k, slice)]
    shape = tuple(k.stop - k.start for k in kept)
    if data.tile_shape is None:
        return type(data)(shape, data.dtype, fetch)
    top, left = (np.add(data.phase, [k.start for k in kept[-2:]]) % data.tile_shape).tolist()
    return type(data)(shape, data.dtype, fetch, data.tile_shape, (top, left))


def _shifted(inner: slice, by: int) -> slice:
    return slice(inner.start + by, inner.stop + by)


def mapped(data: Data, work: Callable[[Array, Block], Array], dtype: DTypeLike) -> Data:
    """Apply elementwise `work`, which is told the block that it has: lazily, for lazy data."""
    if not isinstance(data, LazyArray):
        return work(data, tuple(slice(0, length) for length in data.shape))
    return type(data)(data.shape, dtype, lambda at: work(data[at], at), data.tile_shape, data.phase)


def chunk_spans(data: LazyArray, shape: tuple[int, ...]) -> list[list[slice]]:
    """The rows, and the columns, of the blocks that `chunk_blocks` gives."""
    return [
        [slice(max(start, 0), min(start + step, length)) for start in range(-phase, length, step)]
        for length, step, phase in zip(shape, data.block_shape, data.phase, strict=True)
    ]


def chunk_blocks(data: LazyArray, shape: tuple[int, ...]) -> list[Block]:
    """The blocks of a raster's `shape` in which the data are cheapest to read."""
    down, across = chunk_spans(data, shape)
    return [(rows, cols) for rows in down for cols in across]


def gather(data: Data, shape: tuple[int, ...], cells: Array) -> Array:
    """The values at flat cells of the trailing axes. Those at -1 are arbitrary.

    Lazy data are read a chunk at a time, and only the chunks that hold a cell.
    """
    lead = data.shape[: -len(shape)]
    if not isinstance(data, LazyArray) or len(shape) == 1:
        return np.asarray(data).reshape(*lead, math.prod(shape)).take(cells, -1, mode="clip")
    result = np.zeros((*lead, cells.size), data.dtype)
    wanted = np.flatnonzero(cells >= 0)
    if not len(wanted):
        return result.reshape(*lead, *cells.shape)
    row, col = np.divmod(cells.ravel()[wanted], shape[1])
    (down, across), (top, left) = data.block_shape, data.phase
    # A number for each chunk. A row has up to two more than fit it whole: one at each end.
    chunk = (row + top) // down * (shape[1] // across + 2) + (col + left) // across
    order = np.argsort(chunk, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1):
        rows, cols = row[group], col[group]
        block = data[..., rows.min() : rows.max() + 1, cols.min() : cols.max() + 1]
        result[..., wanted[group]] = block[..., rows - rows.min(), cols - cols.min()]
    return result.reshape(*lead, *cells.shape)
