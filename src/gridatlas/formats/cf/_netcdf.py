"""The contents of a NetCDF file, through netCDF4."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ...core._arrays import Array
from ...core._blocks import Block
from ...core._notices import ignoring
from ...core._sources import FileSource
from ...errors import FormatError
from ..decoding._packing import with_cf_names
from ._library import CHUNK_CACHE_BYTES, netcdf_calls, open_netcdf
from ._model import Contents, Variable

_READ_AT_ONCE = 2**20  # values of a coordinate; reading them later means opening the file again


@contextmanager
def _guard_reading(path: Path) -> Iterator[None]:
    try:
        with netcdf_calls():
            yield
    except (OSError, RuntimeError, AttributeError, KeyError, IndexError, UnicodeError) as error:
        raise FormatError(f"Cannot read {path}; it may be truncated or corrupt: {error}") from error


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with open_netcdf(path) as dataset:
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        yield dataset


class _NetcdfValues(FileSource[Any]):
    """One variable's values, as stored."""

    def __init__(self, path: Path, name: str, stored: Any, dtype: np.dtype[Any]) -> None:
        chunk = stored.chunking()
        self.name, self.is_chunked = name, isinstance(chunk, list)
        super().__init__(path, stored.shape, dtype, chunk if self.is_chunked else None)

    def guard(self) -> AbstractContextManager[None]:
        return _guard_reading(self.path)

    @contextmanager
    def open(self) -> Iterator[Any]:
        with _opened(self.path) as dataset:
            if self.is_chunked:
                dataset[self.name].set_var_chunk_cache(size=CHUNK_CACHE_BYTES)
            yield dataset[self.name]

    def read_from(self, file: Any, block: Block) -> Array:
        return np.asarray(file[block], self.dtype)


def _check_complete(path: Path) -> None:
    """The NetCDF library reads a truncated classic file as zeros, and SciPy's reader does not."""
    with path.open("rb") as stream:
        if stream.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
    from scipy.io import netcdf_file

    with ignoring(RuntimeWarning, "Cannot close a netcdf_file"):
        try:
            netcdf_file(path, mmap=True).close()
            return
        except Exception as error:  # it has no class of its own
            reason = str(error)
    raise FormatError(f"{path} is a truncated or corrupt NetCDF file: {reason}")


def contents_of(path: Path) -> Contents:
    _check_complete(path)
    variables, group_attrs = {}, {}
    skipped_types = ignoring(UserWarning, "WARNING: .*skipping")
    with _guard_reading(path), skipped_types, _opened(path) as dataset:
        groups, is_cf = [dataset], "CF" in str(_attributes(dataset).get("Conventions"))
        for group in groups:
            groups += group.groups.values()
            group_attrs[group.path.strip("/")] = _attributes(group)
            for key, stored in group.variables.items():
                name = f"{group.path}/{key}".strip("/")
                variables[name] = _variable(path.absolute(), name, stored, not is_cf)
    return Contents(variables, group_attrs)


def _attributes(holder: Any) -> dict[str, Any]:
    return {key: holder.getncattr(key) for key in holder.ncattrs()}


def _variable(path: Path, name: str, stored: Any, has_other_names: bool) -> Variable:
    dims, attrs = tuple(stored.dimensions), _attributes(stored)
    if has_other_names:  # as plain HDF5 has, which this library opens too
        attrs = with_cf_names(attrs, per_band=False)
    if stored.dtype is str:
        return Variable(name, dims, np.asarray(stored[...], str), attrs)
    dtype = np.dtype(stored.dtype).newbyteorder("=")
    if dtype.kind == "S" and dims:  # the last dimension runs along each text
        letters = np.ascontiguousarray(stored[...])
        texts = letters.view(f"S{max(letters.shape[-1], 1)}").reshape(letters.shape[:-1])
        return Variable(name, dims[:-1], np.strings.decode(texts, "utf-8", "replace"), attrs)

    is_small = (stored.ndim < 2 or stored.shape[-1] == 2) and stored.size <= _READ_AT_ONCE
    values = np.asarray(stored[...]) if is_small else _NetcdfValues(path, name, stored, dtype)
    is_prefilled = dtype.kind == "f" or (dtype.kind in "iu" and stored.get_fill_value() is not None)
    fill: Any = netCDF4.default_fillvals.get(dtype.str[1:]) if is_prefilled else None
    return Variable(name, dims, values, attrs, fill)
