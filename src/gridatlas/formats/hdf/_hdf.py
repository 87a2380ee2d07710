"""HDF4 and HDF5 files behind the few calls that HDF-EOS grids need."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..._notices import require
from ..._threads import Block
from ...errors import FormatError, GridAtlasError

_LOCK = threading.RLock()  # the HDF4 library is not thread-safe


class Stored(NamedTuple):
    key: Any
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]


def _plain(value: Any) -> Any:
    value = np.squeeze(value).tolist() if isinstance(value, np.ndarray | np.generic) else value
    value = value.decode("latin-1") if isinstance(value, bytes) else value
    return value.partition("\0")[0] if isinstance(value, str) else value


class Hdf4:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        from pyhdf.SD import SD

        self._file = SD(str(path))
        stack.callback(self._file.end)

    def attributes(self) -> dict[str, Any]:
        return {key: _plain(value) for key, value in self._file.attributes().items()}

    @contextmanager
    def _selected(self, index: int) -> Iterator[Any]:
        dataset = self._file.select(index)
        try:
            yield dataset
        finally:
            dataset.endaccess()

    def find(self, grid: str, name: str) -> Stored | None:
        """Two grids may each have a field of one name; the dimensions' names tell them apart."""
        for index in range(self._file.info()[0]):
            with self._selected(index) as dataset:
                own, rank, shape, kind, _ = dataset.info()
                if own != name or rank < 2:
                    continue
                owners = {dataset.dim(n).info()[0].partition(":")[2] for n in range(rank)}
                if grid in owners or owners == {""}:
                    types = {3: "u1", 4: "i1", 5: "f4", 6: "f8", 20: "i1", 21: "u1", 22: "i2"}
                    dtype = np.dtype((types | {23: "u2", 24: "i4", 25: "u4"})[kind])
                    about = {key: _plain(value) for key, value in dataset.attributes().items()}
                    if "add_offset" in about:  # HDF4 means scale × (stored - offset)
                        about["add_offset"] *= -about.get("scale_factor", 1)
                    return Stored(index, tuple(shape), dtype, about)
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
            key: _plain(text[()]) for key, text in self._file.get("HDFEOS INFORMATION", {}).items()
        }
        for group in (self._file, self._file.get("HDFEOS/ADDITIONAL/FILE_ATTRIBUTES", self._file)):
            found |= {key: _plain(value) for key, value in group.attrs.items()}
        return found

    def find(self, grid: str, name: str) -> Stored | None:
        dataset = self._file.get(key := f"HDFEOS/GRIDS/{grid}/Data Fields/{name}")
        if dataset is None:
            return None
        about = {k: _plain(dataset.attrs[k]) for k in dataset.attrs if k != "DIMENSION_LIST"}
        return Stored(key, dataset.shape, dataset.dtype.newbyteorder("="), about)

    def read(self, key: Any, block: Block) -> Array:
        return np.asarray(self._file[key][block])


@contextmanager
def opened(path: Path, version: int) -> Iterator[Hdf4 | Hdf5]:
    try:
        with _LOCK, ExitStack() as stack:
            yield (Hdf4 if version == 4 else Hdf5)(path, stack)
    except (GridAtlasError, Warning, MemoryError):
        raise
    except Exception as error:  # neither library keeps to one class
        raise FormatError(
            f"Cannot read {path}; it may be truncated or corrupt: {error!r:.200}"
        ) from error


def is_hdfeos5(path: Path) -> bool:
    """Whether an HDF5 file has HDF-EOS metadata. Without h5py, the group's name is looked for."""
    try:
        import h5py  # noqa: F401
    except ImportError:
        with path.open("rb") as stream:
            return b"HDFEOS" in stream.read(2**22)
    with opened(path, 5) as file:
        return "StructMetadata.0" in file.attributes()
