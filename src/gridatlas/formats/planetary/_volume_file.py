"""The reader of SHARAD 3D volumes: a label, and the data file that it points at."""

import math
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from ..._text import read_text
from ...core import _limits
from ...core._arrays import Array
from ...core._blocks import Block, shape_of
from ...core._notices import warn
from ...core._sources import FileSource
from ...errors import FileAccessError, FormatError, MissingFileError
from .._source import Evidence, Source, Stored
from ._pds import Label, parse_label
from ._volume_grid import volume_grid

_CHUNK = 256, 64, 64  # the samples of a trace lie together, so depth is the cheapest axis
_MAPPED_BYTES = 2**25  # of the file at a time: mapped pages count as resident memory


def load_label(path: Path) -> Label:
    label = parse_label(read_text(path, _limits.LABEL_BYTES), path)
    _limits.VOLUME_BYTES.check(math.prod(label.items) * 4, f"The volume of {path}")
    return label


def _data_file(label: Label, path: Path) -> Path:
    """The file that the label points at, in any letter case, within the label's folder."""
    folder = found = path.absolute().parent
    parts = label.pointer.replace("\\", "/").split("/")
    if {"", ".."} & set(parts) or ":" in label.pointer:
        raise FormatError(
            f"The data pointer of {path}, {label.pointer!r}, leaves the label's folder."
        )
    for part in parts:
        names = sorted(entry.name for entry in found.iterdir()) if found.is_dir() else []
        matches = (
            [part] if part in names else [name for name in names if name.lower() == part.lower()]
        )
        if len(matches) != 1:
            raise MissingFileError(
                f"{path} points at {label.pointer}, which "
                + (f"could be {' or '.join(matches)}." if matches else f"is not in {folder}.")
            )
        found /= matches[0]
    if not found.resolve().is_relative_to(folder.resolve()):
        raise FormatError(
            f"{found} is a link that leaves the label's folder. Put the label beside the data."
        )
    need = label.offset + math.prod(label.items) * np.dtype(label.dtype).itemsize
    have = found.stat().st_size if found.is_file() else 0
    if have < need:
        raise FormatError(
            f"{found} holds {have} bytes, but its label needs {need}. It is cut short."
        )
    if have > need:
        warn(f"{found} holds {have} bytes, and its label accounts for only {need}.")
    return found


class VolumeSource(Source):
    def stored(self, variable: str | None) -> Stored:
        return VolumeFile(self.request.path).stored()


class VolumeFile:
    """A volume's label and its data file."""

    def __init__(self, path: Path) -> None:
        self.label = label = load_label(path)
        self.grid = volume_grid(label, path)
        self._label_path, self._path = path.absolute(), _data_file(label, path)
        _limits.GRID_SIDE.check(label.items[2], f"The third axis of {path}")
        self.z = label.z.start + label.z.step * np.arange(label.items[2])

    def stored(self) -> Stored:
        axis, unit = self.label.z.name, self.label.z.unit
        return Stored(
            name=self.label.name,
            values=_Samples(self._path, self.label, self.grid.shape),
            attributes=self.label.attributes,
            evidence=Evidence(grid=self.grid),
            axes={axis: self.z},
            axis_attrs={axis: {"units": unit}} if unit else {},
            band_names=[f"{axis} {z:g} {unit}" for z in self.z],
            paths=(str(self._label_path), str(self._path)),
        )


class _Samples(FileSource[IO[bytes]]):
    """The file has a plane for each X, in it a trace for each Y, and in that the samples."""

    def __init__(self, path: Path, label: Label, map_shape: tuple[int, ...]) -> None:
        super().__init__(path, (label.items[2], *map_shape), label.dtype[1:], _CHUNK)
        self.label = label

    @contextmanager
    def guard(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            raise FileAccessError(f"Cannot read {self.path}: {error}") from error

    def open(self) -> IO[bytes]:
        return self.path.open("rb")

    def read_from(self, file: IO[bytes], block: Block) -> Array:
        depth, down, across = block
        label = self.label
        _, rows, samples = label.items
        trace_bytes = samples * self.itemsize
        plane_bytes = rows * trace_bytes
        lines = slice(rows - down.stop, rows - down.start)  # Y grows upward
        result = np.empty(shape_of(block), self.dtype)
        skips_most_pages = trace_bytes > 2 * mmap.PAGESIZE and 4 * len(result) < mmap.PAGESIZE
        step = max(_MAPPED_BYTES // plane_bytes, 1)
        for x in range(across.start, across.stop, step):
            count = min(step, across.stop - x)
            pages, skip = _map_bytes(file, label.offset + x * plane_bytes, count * plane_bytes)
            with pages:
                if skips_most_pages and hasattr(mmap, "MADV_RANDOM"):
                    pages.madvise(mmap.MADV_RANDOM)  # so that none is read ahead
                part = np.ndarray((count, rows, samples), label.dtype, pages, skip)
                result[:, ::-1, x - across.start :][..., :count] = part[:, lines, depth].T
                del part  # the pages cannot close while an array uses them
        return result


def _map_bytes(stream: IO[bytes], start: int, length: int) -> tuple[mmap.mmap, int]:
    """Pages that hold these bytes of a file, and how far into the pages the bytes begin."""
    skip = start % mmap.ALLOCATIONGRANULARITY
    pages = mmap.mmap(stream.fileno(), skip + length, access=mmap.ACCESS_READ, offset=start - skip)
    return pages, skip
