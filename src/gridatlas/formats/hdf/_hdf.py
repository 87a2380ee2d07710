"""HDF4 and HDF5 files behind the same few calls."""

import math
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Array
from ...core._blocks import MAX_BLOCK_VALUES, Block
from ...core._notices import is_installed, require
from ...core._sources import FileSource
from ...errors import FormatError, GridAtlasError
from ..cf._interpret import GRID_STRUCTURE
from ..decoding._packing import with_cf_names

_LOCK = threading.RLock()  # the HDF4 library is not thread-safe
_SEARCHED_BYTES = 2**22  # for a group's name, which HDF5 writes near the file's start
# NumPy's type for each of HDF4's DFNT codes.
_HDF4_TYPES = {
    3: "u1",
    4: "i1",
    5: "f4",
    6: "f8",
    20: "i1",
    21: "u1",
    22: "i2",
    23: "u2",
    24: "i4",
    25: "u4",
}


class HdfArray(NamedTuple):
    key: Any  # by which its file finds it: an index in HDF4, a path in HDF5
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]
    chunk: tuple[int, ...] | None  # None where the values are stored plainly


def _attribute_value(value: Any) -> Any:
    """Text as text, and numbers with their type."""
    if isinstance(value, np.ndarray | np.generic):
        value = np.squeeze(value)[()] if value.dtype.kind in "iuf" else np.squeeze(value).tolist()
    value = value.decode("latin-1") if isinstance(value, bytes) else value
    return value.partition("\0")[0] if isinstance(value, str) else value


def _is_compressed(dataset: Any) -> bool:
    from pyhdf.error import HDF4Error

    try:
        return bool(dataset.getcompress()[0])
    except HDF4Error:  # which is its answer for an array that is not
        return False


class Hdf4:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        from pyhdf.SD import SD

        self._path, self._file = path, SD(str(path))
        stack.callback(self._file.end)

    def attributes(self) -> dict[str, Any]:
        return {key: _attribute_value(value) for key, value in self._file.attributes().items()}

    @contextmanager
    def _selected(self, index: int) -> Iterator[Any]:
        dataset = self._file.select(index)
        try:
            yield dataset
        finally:
            dataset.endaccess()

    def group_attributes(self) -> dict[str, dict[str, Any]]:
        return {"": self._table_text(GRID_STRUCTURE) | self.attributes()}

    def _table_text(self, name: str) -> dict[str, Any]:
        """An attribute that is kept in a table of its own (a Vdata), if the file has it."""
        from pyhdf.HDF import HDF
        from pyhdf.VS import VS

        with ExitStack() as stack:
            stack.callback((file := HDF(str(self._path))).close)
            stack.callback((tables := VS(file)).end)
            if not tables.find(name):
                return {}
            stack.callback((table := tables.attach(name)).detach)
            return {name: _attribute_value(table.read()[0][0])}

    @cached_property
    def _index(self) -> list[tuple[str, tuple[str, ...]]]:
        """Each array's name and dimensions."""
        found = []
        for index in range(self._file.info()[0]):
            with self._selected(index) as dataset:
                name, rank = dataset.info()[:2]
                found.append((name, tuple(dataset.dim(n).info()[0] for n in range(rank))))
        return found

    def _array(self, index: int) -> HdfArray:
        with self._selected(index) as dataset:
            _, _, shape, kind, _ = dataset.info()
            attributes = {
                key: _attribute_value(
                    value if isinstance(value, str) else np.array(value, _HDF4_TYPES[code])
                )
                for key, (value, _, code, _) in dataset.attributes(full=1).items()
            }
            is_compressed = _is_compressed(dataset)
        shape, dtype = tuple(np.ravel(shape).tolist()), np.dtype(_HDF4_TYPES[kind])
        # HDF4 unpacks from the array's start, unless it has chunks, which pyhdf cannot tell.
        chunk = shape if is_compressed and math.prod(shape) <= MAX_BLOCK_VALUES else None
        return HdfArray(index, *self._index[index], shape, dtype, with_cf_names(attributes), chunk)

    def arrays(self) -> list[HdfArray]:
        return [self._array(index) for index in range(len(self._index))]

    def find(self, grid: str, name: str) -> HdfArray | None:
        """Two grids may each have a field of one name; the dimensions' names tell them apart."""
        for index, (own, dims) in enumerate(self._index):
            owners = {dim.partition(":")[2] for dim in dims}
            if own == name and len(dims) > 1 and (grid in owners or owners == {""}):
                return self._array(index)
        return None

    def read(self, key: Any, block: Block) -> Array:
        with self._selected(key) as dataset:
            start = [int(span.start) for span in block]
            return np.asarray(dataset.get(start, [int(span.stop - span.start) for span in block]))


class Hdf5:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._file = stack.enter_context(require("h5py", "hdf5").File(path, "r"))

    def attributes(self) -> dict[str, Any]:
        found = {
            key: _attribute_value(text[()])
            for key, text in self._file.get("HDFEOS INFORMATION", {}).items()
        }
        for group in (self._file, self._file.get("HDFEOS/ADDITIONAL/FILE_ATTRIBUTES", self._file)):
            found |= {key: _attribute_value(value) for key, value in group.attrs.items()}
        return found

    def _members(self) -> dict[str, Any]:
        members: dict[str, Any] = {"": self._file}
        self._file.visititems(members.__setitem__)
        return members

    def _attributes_of(self, member: Any) -> dict[str, Any]:
        return {
            key: _attribute_value(member.attrs[key])
            for key in member.attrs
            if not key.endswith("_LIST")
        }

    def group_attributes(self) -> dict[str, dict[str, Any]]:
        members = self._members().items()
        return {
            key: self._attributes_of(each) for key, each in members if not hasattr(each, "dtype")
        }

    def _array(self, key: str) -> HdfArray:
        dataset = self._file[key]
        attributes = with_cf_names(self._attributes_of(dataset))
        # Dimensions have no names, so those of one length are taken to be the same. Within one
        # array they must differ: the shape (3, 5, 5) has n3, n5 and n5_.
        dims = tuple(
            f"n{n}" + "_" * dataset.shape[:at].count(n) for at, n in enumerate(dataset.shape)
        )
        dtype = dataset.dtype.newbyteorder("=")
        return HdfArray(key, key, dims, dataset.shape, dtype, attributes, dataset.chunks)

    def arrays(self) -> list[HdfArray]:
        members = self._members().items()
        return [self._array(key) for key, each in members if getattr(each, "shape", None)]

    def find(self, grid: str, name: str) -> HdfArray | None:
        key = f"HDFEOS/GRIDS/{grid}/Data Fields/{name}"
        return self._array(key) if key in self._file else None

    def read(self, key: Any, block: Block) -> Array:
        return np.asarray(self._file[key][block])


@contextmanager
def _guard_reading(path: Path) -> Iterator[None]:
    """Whatever goes wrong in using the file is reported as damage."""
    try:
        with _LOCK:
            yield
    except (GridAtlasError, Warning, MemoryError):
        raise
    except Exception as error:  # neither library keeps to one class
        raise FormatError(
            f"Cannot read {path}; it may be truncated or corrupt: {error!r:.200}"
        ) from error


@contextmanager
def _open(path: Path, version: int) -> Iterator[Hdf4 | Hdf5]:
    with ExitStack() as stack:
        yield (Hdf4 if version == 4 else Hdf5)(path, stack)


@contextmanager
def opened(path: Path, version: int) -> Iterator[Hdf4 | Hdf5]:
    """The file, of HDF version 4 or 5."""
    with _guard_reading(path), _open(path, version) as file:
        yield file


class HdfValues(FileSource[Hdf4 | Hdf5]):
    """One array's values, as stored."""

    def __init__(self, path: Path, version: int, array: HdfArray) -> None:
        super().__init__(path, array.shape, array.dtype, array.chunk)
        self.hdf_version, self.key = version, array.key

    def guard(self) -> AbstractContextManager[None]:
        return _guard_reading(self.path)

    def open(self) -> AbstractContextManager[Hdf4 | Hdf5]:
        return _open(self.path, self.hdf_version)

    def read_from(self, file: Hdf4 | Hdf5, block: Block) -> Array:
        return file.read(self.key, block).astype(self.dtype, copy=False)


def is_hdfeos(path: Path, version: int) -> bool:
    """Whether a file has HDF-EOS metadata. Without h5py, the group's name is looked for."""
    if version == 5 and not is_installed("h5py"):
        with path.open("rb") as stream:
            return b"HDFEOS INFORMATION" in stream.read(_SEARCHED_BYTES)
    with opened(path, version) as file:
        return "structmetadata.0" in map(str.lower, file.attributes())
