"""Zarr stores, read and written by the conventions that xarray adds to CF's."""

import base64
import os
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ...core._arrays import Array
from ...core._blocks import Block
from ...core._files import PathLike, as_path, check_output, draft_folder
from ...core._notices import require
from ...core._sources import Data, FileSource, FileVersion
from ...core._threads import Progress, uninterrupted, with_progress
from ...errors import FileAccessError, FormatError, GridAtlasError, InputError, OutputExistsError
from ...fields._field import Field
from ..location._urls import fetching, storage_options
from ._model import Contents, Variable
from ._write_netcdf import Schema, cut_variable, global_attributes, storable

_DIMENSIONS = "_ARRAY_DIMENSIONS"
_WRITTEN_FORMAT = 2  # which more programs read than 3
_CHUNK_SIDE = 1024  # larger than NetCDF's, since each chunk is a file
# JSON has no types of number, and CF gives these that of their variable.
_IN_STORED_TYPE = ("valid_range", "valid_min", "valid_max", "missing_value")
_MARKS = ("zarr.json", ".zgroup", ".zarray")


def write(fields: Sequence[Field], path: Path, progress: Progress | None = None) -> None:
    """Write fields that share a grid. `progress` gets the blocks done and their total."""
    zarr = require("zarr", "zarr")
    layout = Schema(fields)
    own = _as_json(global_attributes(layout))
    # zarr writes in other threads, which after Ctrl-C would refill a draft that is being removed.
    with uninterrupted():
        group = zarr.open_group(path, mode="w-", zarr_format=_WRITTEN_FORMAT, attributes=own)
    jobs: list[tuple[Any, Data, Block]] = []
    for name, (dims, values, attrs) in (layout.coordinates | layout.fields).items():
        chunk, values, blocks = cut_variable(dims, values, layout.grid_dims, _CHUNK_SIDE)
        plain = _as_json(attrs)
        with uninterrupted():
            array = group.create_array(
                name,
                shape=values.shape,
                dtype=values.dtype.newbyteorder("="),
                chunks=chunk or tuple(max(length, 1) for length in values.shape),
                fill_value=plain.pop("_FillValue", None),
                attributes=plain | {_DIMENSIONS: list(dims)},
                # Without a fill value, a chunk that is left out has no defined content.
                config={"write_empty_chunks": "_FillValue" not in attrs},
            )
        jobs += [(array, values, block) for block in blocks]
    for array, values, block in with_progress(jobs, len(jobs), progress):
        part = np.asarray(values[block])
        with uninterrupted():
            array[block] = part
    with uninterrupted():
        zarr.consolidate_metadata(path)


def _as_json(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {key: np.asarray(storable(value)).tolist() for key, value in attrs.items()}


@contextmanager
def _reading(path: Path, url: str) -> Iterator[None]:
    try:
        with fetching(url) if url else nullcontext():
            yield
    except GridAtlasError:
        raise
    except Exception as error:  # zarr passes on the errors of JSON and of each codec
        raise FormatError(
            f"Cannot read the Zarr store {path}; it may be corrupt: {error}"
        ) from error


def contents_of(path: Path, url: str) -> Contents:
    zarr = require("zarr", "zarr")
    if "?" in url:
        raise InputError(f"The URL of the Zarr store {path} cannot have a query.")
    with _reading(path, url):
        options = {"storage_options": storage_options(url)} if url else {}
        root = zarr.open(url or path.absolute(), mode="r", **options)
        if isinstance(root, zarr.Array):
            return Contents({path.stem: _variable(path, url, path.stem, root)})
        variables, group_attrs = {}, {"": dict(root.attrs)}
        for name, member in sorted(root.members(max_depth=None), key=lambda pair: pair[0]):
            if isinstance(member, zarr.Array):
                variables[name] = _variable(path, url, name, member)
            else:
                group_attrs[name] = dict(member.attrs)
    if url and not variables:
        raise FormatError(
            f"The server lists no array in {path}. Consolidate the store's metadata, as "
            "zarr.consolidate_metadata does."
        )
    return Contents(variables, group_attrs)


class _ZarrValues(FileSource[Any]):
    """One array's values. A zarr array holds no file open, and pickles by its path."""

    def __init__(self, path: Path, url: str, array: Any, dtype: np.dtype[Any]) -> None:
        super().__init__(path, array.shape, dtype, array.chunks)
        self.url, folder = url, path / array.path
        self.array, self.version = array, FileVersion(folder / ".zarray", folder / "zarr.json")

    def guard(self) -> AbstractContextManager[None]:
        return _reading(self.path, self.url)

    def open(self) -> AbstractContextManager[Any]:
        return nullcontext(self.array)

    def read_from(self, file: Any, block: Block) -> Array:
        return np.asarray(file[block], self.dtype)


def _variable(path: Path, url: str, name: str, array: Any) -> Variable:
    attrs = _attributes(array)
    named = attrs.pop(_DIMENSIONS, None) or getattr(array.metadata, "dimension_names", None)
    dims = tuple(dim or f"dim_{n}" for n, dim in enumerate(named or [None] * array.ndim))
    if array.dtype == "S1" and dims:  # the last dimension runs along each text
        texts = np.ascontiguousarray(array[...]).view(f"S{array.shape[-1]}")[..., 0]
        return Variable(name, dims[:-1], np.strings.decode(texts, "utf-8", "replace"), attrs)
    if array.dtype.kind in "OTUS":
        return Variable(name, dims, np.array(np.asarray(array[...]).tolist(), str), attrs)
    dtype = array.dtype.newbyteorder("=")
    if array.ndim < 2 or array.shape[-1] == 2:  # a coordinate, or its bounds
        return Variable(name, dims, np.asarray(array[...], dtype), attrs)
    return Variable(name, dims, _ZarrValues(path, url, array, dtype), attrs)


def _attributes(array: Any) -> dict[str, Any]:
    """With the mark of missing cells: format 2 has it as the fill value, and 3 as an attribute."""
    attrs = {key: _from_json(value) for key, value in array.attrs.items() if key != _DIMENSIONS}
    attrs[_DIMENSIONS] = array.attrs.get(_DIMENSIONS)
    if array.dtype.kind not in "iuf":
        return attrs
    if array.metadata.zarr_format == 2 and array.metadata.fill_value is not None:
        attrs.setdefault("_FillValue", array.metadata.fill_value)
    fill = attrs.get("_FillValue")
    if isinstance(fill, str):  # xarray's spelling of a float
        (attrs["_FillValue"],) = struct.unpack("<d", base64.standard_b64decode(fill))
    for key in attrs.keys() & {*_IN_STORED_TYPE, "_FillValue"}:
        value = np.asarray(attrs[key])
        is_float = value.dtype.kind == array.dtype.kind == "f"
        if is_float or value.dtype.kind in "iu":
            with np.errstate(over="ignore"):
                typed = value.astype(array.dtype)
            attrs[key] = typed[()] if is_float or (typed == value).all() else attrs[key]
    return attrs


def _from_json(value: Any) -> Any:
    is_numbers = isinstance(value, list) and all(isinstance(item, int | float) for item in value)
    return np.array(value) if is_numbers else value


def is_store(path: PathLike) -> bool:
    return any(os.path.isfile(as_path(path) / mark) for mark in _MARKS)  # noqa: PTH113


def check_store_output(path: PathLike, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse to replace an input, anything but a store, or a store without `overwrite`."""
    target = as_path(path)
    if not os.path.lexists(target):
        return check_output(path, overwrite)
    if not is_store(target):
        raise OutputExistsError(
            f"{path} exists and is no Zarr store, so it is never replaced. Use another name."
        )
    for source in inputs:
        place = as_path(source).resolve()
        if any(each.exists() and each.samefile(target) for each in (place, *place.parents)):
            raise OutputExistsError(
                f"{path} is or holds an input, and is never replaced. Use another name."
            )
    if not overwrite:
        raise OutputExistsError(
            f"{path} exists. Use another name, or --overwrite (overwrite=True)."
        )
    return target


@contextmanager
def writing_store(path: PathLike, overwrite: bool, inputs: Iterable[PathLike]) -> Iterator[Path]:
    """Give a folder beside the target to write to; it takes the target's name only once whole."""
    target = check_store_output(path, overwrite, inputs).resolve()
    try:
        with draft_folder(target.parent) as folder:
            draft, old = Path(folder, "new"), Path(folder, "old")
            yield draft
            check_store_output(path, overwrite)  # it may have appeared meanwhile
            try:
                if target.exists():
                    target.rename(old)  # no system call replaces a folder that holds files
                draft.rename(target)
            except BaseException:
                if old.exists() and not target.exists():
                    old.rename(target)
                raise
    except GridAtlasError:
        raise
    except OSError as error:
        raise FileAccessError(
            f"Cannot write {path}: {error.strerror or error}. Nothing was changed."
        ) from error
