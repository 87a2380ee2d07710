"""Writing bare values: plain binary, which may be gzipped, and NumPy's .npy."""

import gzip
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...core._arrays import Array
from ...core._blocks import Block
from ...core._notices import warn
from ...core._reading import cut_for_writing
from ...core._threads import Progress, with_progress
from ...core._views import flip
from ...fields._field import Field
from .._storage import Storage


def write_bare(
    field: Field,
    path: Path,
    as_npy: bool,
    dtype: np.dtype[Any],
    order: str | None,
    progress: Progress | None,
) -> None:
    """`path` is a draft, in a folder that is cleared away afterwards."""
    storage = Storage(field.grid, order)
    if field.meaning.is_packed:
        warn(f"{path.name} cannot record the scale {field.scale:g} and offset {field.offset:g}.")
    # Blocks come in the order that suits their source, so the file must allow seeking.
    plain = path.with_name(f"plain-{len(path.name)}") if path.suffix.lower() == ".gz" else path
    with plain.open("wb") as stream:
        if as_npy:  # not by np.save, which can miss a full disk
            shape = (*field.leading_shape, storage.lengths[0])
            header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(stream, header)
        _write_records(stream, field, storage, dtype, progress)
    if plain != path:
        with plain.open("rb") as stream, gzip.open(path, "wb") as packed:
            shutil.copyfileobj(stream, packed)


def _write_records(
    stream: IO[bytes],
    field: Field,
    storage: Storage,
    dtype: np.dtype[Any],
    progress: Progress | None,
) -> None:
    start, shape = stream.tell(), field.grid.shape
    if storage.is_by_rows:
        data = flip(field.data, -2) if storage.layout == "bottom-up" else field.data
        data, blocks = cut_for_writing(data, (1,) * len(shape))
    else:
        data, blocks = cut_for_writing(field.data, shape)
    for block in with_progress(blocks, len(blocks), progress):
        values, place, file_shape = data[block], block, data.shape
        if not storage.is_by_rows:
            values = field.grid.pack(values)
            place = (*block[: -len(shape)], slice(0, values.shape[-1]))
            file_shape = (*field.leading_shape, values.shape[-1])
        for first, run in _runs_in_file(np.ascontiguousarray(values, dtype), place, file_shape):
            stream.seek(start + first * dtype.itemsize)
            stream.write(run.data)


def _runs_in_file(
    values: Array, block: Block, shape: tuple[int, ...]
) -> Iterator[tuple[int, Array]]:
    """A block's values in runs that lie together in the whole array, each with its flat index."""
    cut_axes = [axis for axis, length in enumerate(shape) if values.shape[axis] < length]
    outer = max(cut_axes, default=0)  # the axes from this one on make up a run
    corner = np.array([span.start for span in block])
    for index in np.ndindex(values.shape[:outer]):
        first = np.add(corner, (*index, *[0] * (len(shape) - outer)))
        yield int(np.ravel_multi_index(tuple(first), shape)), values[index]
