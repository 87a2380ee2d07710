"""Block sources: arrays that are read or computed only when, and where, they are indexed."""

import itertools
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from ..errors import CellError, FormatError
from . import _limits
from ._arrays import Array
from ._blocks import CHUNK_VALUES, Block, Tiling, contiguous_chunk, shape_of
from ._store import Store

LAZY_BYTES = 2**28  # by default, larger arrays are left on disk or computed as they are used
LAZY_CELLS = 2**24  # a field that is made from nothing but its grid is lazy if that has more
_MAX_OPEN_FILES = 4  # in one job; a block of a mosaic seldom meets more tiles
_Handle = TypeVar("_Handle")


class BlockSource(NDArrayOperatorsMixin, ABC):
    """A lazy array. Index it for a NumPy array of that part; `numpy.asarray` gives the whole.

    A subclass gives its shape, type and tiling, and implements `read`. Its attributes must pickle,
    so that it can go to another process without its values.
    """

    def __init__(self, dtype: DTypeLike, tiling: Tiling, is_series: bool = False) -> None:
        self.shape, self.dtype, self.tiling = tiling.shape, np.dtype(dtype), tiling
        self.is_series = is_series  # whatever is made from a series of files stays lazy

    @abstractmethod
    def read(self, block: Block) -> Array:
        """The values of a block that is not empty. The caller must not change them."""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def itemsize(self) -> int:
        return self.dtype.itemsize

    @property
    def nbytes(self) -> int:
        return self.size * self.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<lazy {self.dtype} array of shape {self.shape}>"

    if not TYPE_CHECKING:  # or the type checker would let any attribute pass

        def __getattr__(self, name: str) -> Any:
            """Any other member of an array, such as `max`, reads the whole when it is used."""
            if name.startswith("_") or not hasattr(np.ndarray, name):
                raise AttributeError(name)
            if callable(getattr(np.ndarray, name)):
                return lambda *args, **options: getattr(np.asarray(self), name)(*args, **options)
            return getattr(np.asarray(self), name)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self[...], dtype, copy=copy or None)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        loaded = [np.asarray(x) if isinstance(x, BlockSource) else x for x in inputs]
        if any(isinstance(x, BlockSource) for x in options.get("out", ())):
            return NotImplemented
        return getattr(ufunc, method)(*loaded, **options)

    def __getitem__(self, key: Any) -> Array:
        key = list(key) if isinstance(key, tuple) else [key]
        if any(index is None or np.asarray(index).dtype == bool for index in key):
            return cast(Array, np.asarray(self)[tuple(key)])
        key = _without_ellipsis(key, self.ndim)
        if len(key) != self.ndim:
            raise CellError(f"Too many indices for an array of shape {self.shape}.")
        selections = [_select(index, n) for index, n in zip(key, self.shape, strict=True)]
        shape = [len(positions) for positions, _ in selections]
        _limits.ARRAY_BYTES.check(math.prod(shape) * self.itemsize, f"An array of {shape}")
        if not all(shape):
            values = np.empty(shape, self.dtype)
        else:
            with job():
                values = self._read_positions([positions for positions, _ in selections])
        return cast(Array, values[tuple(index for _, index in selections)])

    def _read_positions(self, wanted: Sequence[range | Array]) -> Array:
        """Every combination of some rising positions on each axis. Other chunks are not read."""
        box = tuple(slice(int(at[0]), int(at[-1]) + 1) for at in wanted)
        shape = tuple(map(len, wanted))
        if shape == shape_of(box):
            return self.read(box)
        tiling = self.tiling[:-2] + self.tiling[-2:].merge_squares(CHUNK_VALUES)
        groups = []  # for each axis, the wanted positions within each chunk, and where they go
        for positions, edges in zip(map(np.asarray, wanted), tiling.edges, strict=True):
            cuts = np.unique(np.searchsorted(positions, edges)).tolist()
            groups.append([(slice(*c), positions[slice(*c)]) for c in itertools.pairwise(cuts)])
        result = np.empty(shape, self.dtype)
        for group in itertools.product(*groups):
            values = self.read(tuple(slice(int(at[0]), int(at[-1]) + 1) for _, at in group))
            result[tuple(place for place, _ in group)] = values[
                np.ix_(*(at - at[0] for _, at in group))
            ]
        return result


Data = Array | BlockSource


def _without_ellipsis(key: list[Any], ndim: int) -> list[Any]:
    """The key with a whole slice for each axis that its `...`, or else its end, leaves out."""
    gap = next((n for n, index in enumerate(key) if index is Ellipsis), len(key))
    before, after = key[:gap], key[gap + 1 :]
    return before + [slice(None)] * (ndim - len(before) - len(after)) + after


def _select(index: Any, length: int) -> tuple[range | Array, slice | Array]:
    """The rising positions that an index takes on an axis, and the same index into just those."""
    if isinstance(index, slice):
        positions = range(length)[index]
        direction = 1 if positions.step > 0 else -1
        return positions[::direction], slice(None, None, direction)
    try:
        chosen = np.arange(length)[index]
    except IndexError as error:
        raise CellError(f"{error}.") from error
    unique, inverse = np.unique(chosen, return_inverse=True)
    return unique, inverse.reshape(chosen.shape)


def tiling_of(data: Data, map_ndim: int) -> Tiling:
    return data.tiling if isinstance(data, BlockSource) else Tiling.of_maps(data.shape, map_ndim)


def is_series(*arrays: Data) -> bool:
    return any(isinstance(data, BlockSource) and data.is_series for data in arrays)


class _OpenFile(NamedTuple):
    source: "FileSource[Any]"
    handle: Any
    close: Callable[[], None]


class Job:
    """What a piece of work keeps between its reads: a few open files, and recent chunks."""

    def __init__(self) -> None:
        self.chunks: Store[Array] = Store(0, lambda values: values.nbytes, evicts=True)
        self._files: dict[int, _OpenFile] = {}  # by their sources' ids; the latest comes last
        self._lock = threading.RLock()  # a file's library may serve only one thread at a time

    def read(self, source: "FileSource[Any]", block: Block) -> Array:
        with self._lock:
            file = self._files.pop(id(source), None) or self._open(source)
            self._files[id(source)] = file
            with source.guard():
                return source.read_from(file.handle, block)

    def _open(self, source: "FileSource[Any]") -> _OpenFile:
        self.close_files(keep=_MAX_OPEN_FILES - 1)
        source.version.check()
        stack = ExitStack()
        with source.guard():
            return _OpenFile(source, stack.enter_context(source.open()), stack.close)

    def close_files(self, keep: int = 0) -> None:
        while len(self._files) > keep:
            oldest = self._files.pop(next(iter(self._files)))
            with oldest.source.guard():
                oldest.close()


_current_job: ContextVar[Job | None] = ContextVar("job", default=None)


@contextmanager
def job() -> Iterator[Job]:
    """Until the outermost such block ends, the files that lazy arrays open stay open."""
    if (current := _current_job.get()) is not None:
        yield current
        return
    current = Job()
    token = _current_job.set(current)
    try:
        yield current
    finally:
        _current_job.reset(token)
        current.close_files()


class FileVersion:
    """The size and time of some files when they were first read."""

    def __init__(self, *paths: Path) -> None:
        self._stamps = {path.absolute(): self._stamp(path) for path in paths}

    @staticmethod
    def _stamp(path: Path) -> tuple[int, int] | None:
        try:
            status = path.stat()
        except OSError:
            return None
        return status.st_size, status.st_mtime_ns

    def check(self) -> None:
        """Refuse to go on if a file has changed: its values might not fit what was read before."""
        for path, stamp in self._stamps.items():
            if (now := self._stamp(path)) != stamp:
                fate = (
                    "can no longer be found" if now is None else "has changed since it was opened"
                )
                raise FormatError(f"{path} {fate}. Read it again.")


class FileSource(BlockSource, Generic[_Handle]):
    """An array in a file. The file is opened when a job first needs it, and closed with the job."""

    def __init__(
        self,
        path: Path,
        shape: tuple[int, ...],
        dtype: DTypeLike,
        chunk: Sequence[int] | None = None,
    ) -> None:
        """`chunk` is the shape in which the values are stored; None if they are stored plainly."""
        super().__init__(dtype, stored_tiling(shape, chunk))
        self.path, self.version = path.absolute(), FileVersion(path)

    @abstractmethod
    def open(self) -> AbstractContextManager[_Handle]:
        """The open file. Any thread of the job may use it, and close it."""

    @abstractmethod
    def read_from(self, file: _Handle, block: Block) -> Array:
        """A block, from what `open` gave."""

    def guard(self) -> AbstractContextManager[object]:
        """Surrounds each use of the file: to hold a library's lock, and to reword its errors."""
        return nullcontext()

    def read(self, block: Block) -> Array:
        with job() as current:
            return current.read(self, block)


def stored_tiling(shape: tuple[int, ...], chunk: Sequence[int] | None) -> Tiling:
    """The tiling of a stored array. Tiny chunks, such as single rows, are taken several at once."""
    tiling = Tiling.regular(shape, chunk or contiguous_chunk(shape))
    return tiling[:-2] + tiling[-2:].merge_squares(
        max(CHUNK_VALUES // 4 // tiling[:-2].chunk_size, 1)
    )


class View(BlockSource):
    """A block source that is made from one array. By default it has that one's type and tiling."""

    def __init__(
        self, source: Data, tiling: Tiling | None = None, dtype: DTypeLike | None = None
    ) -> None:
        tiling = tiling or cast(BlockSource, source).tiling
        super().__init__(source.dtype if dtype is None else dtype, tiling, is_series(source))
        self.source = source

    def read(self, block: Block) -> Array:
        return self.source[block]


def as_source(data: Data, map_ndim: int) -> BlockSource:
    """An array in memory as a block source, so that what is done to it is done block by block."""
    return data if isinstance(data, BlockSource) else View(data, tiling_of(data, map_ndim))
