"""A SHARAD 3D volume as a file to read, and the grid that its label gives."""

import math
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

import numpy as np

from ...catalog import get
from ...core import _limits
from ...core._arrays import Array
from ...core._blocks import Block, shape_of
from ...core._notices import warn
from ...core._sources import FileSource
from ...errors import FileAccessError, FormatError, MissingFileError
from ...grids._raster import RasterGrid
from ...projections._figure import Figure
from ...text._parsing import read_text
from .._source import Evidence, Source, Stored
from ._pds import Label, parse_label

_SAME_START = 0.01  # cells: labels round AXIS_START
_SAME_RADIUS = 1  # metres: labels round their radii, which are in kilometres
_CHUNK = 256, 64, 64  # the samples of a trace lie together, so depth is the cheapest axis
_MAPPED_BYTES = 2**25  # of the file at a time: mapped pages count as resident memory


def volume_grid(label: Label, path: Path) -> RasterGrid:
    """The volume's grid. Each way in which the label contradicts itself gets a warning."""
    (cols, _, _), (lon, lat) = label.items, label.center
    if lat is None or min(label.items) < 1 or label.scale <= 0 or label.offset < 0:
        raise FormatError(
            f"{path} lacks a centre latitude, or has a size or scale that is not positive."
        )
    name = "sharad-north" if lat > 0 else "sharad-south"
    polar = cast(RasterGrid, get(name, size=cols, scale=label.scale))
    figure = polar._projection.figure
    kind = " ".join(label.projection.upper().replace("_", " ").split())
    if kind == "POLAR STEREOGRAPHIC":
        grid = _raster(label, polar, polar._crs, _centred_start(label))
        faults = _polar_faults(label) + _length_faults(label, figure)
    elif kind == "TRANSVERSE MERCATOR" and lon is not None:
        crs = f"+proj=tmerc +lat_0={lat} +lon_0={lon} +k={label.scale_factor or 1}"
        crs += f" +a={figure.a} +b={figure.b}"
        grid = _raster(label, polar, crs, label.first or _centred_start(label))
        faults = _length_faults(label, figure) + _bounds_faults(label, grid)
    else:
        raise FormatError(
            f"{path} has the projection {label.projection!r} with centre {label.center}. SHARAD 3D "
            "volumes are polar stereographic or transverse Mercator, and state their centre."
        )
    size = math.prod(label.items) * np.dtype(label.dtype).itemsize
    if label.record_bytes not in (None, size + label.offset):
        faults.append(f"its records make {label.record_bytes:.0f} bytes, but its axes make {size}")
    if faults:
        warn(f"{path} contradicts itself: {'; '.join(faults)}.")
    return grid


def _centred_start(label: Label) -> tuple[float, float]:
    """X and Y of the lower left cell's centre, if the map is centred on its origin."""
    cols, rows, _ = label.items
    return (1 - cols) * label.scale / 2, (1 - rows) * label.scale / 2


def _raster(label: Label, polar: RasterGrid, crs: str, start: tuple[float, float]) -> RasterGrid:
    """The catalogue's `polar` grid if it is that one, and otherwise one named for the product."""
    (cols, rows, _), scale = label.items, label.scale
    if crs == polar._crs and rows == cols:
        return polar
    transform = scale, 0, start[0] - scale / 2, 0, -scale, start[1] + (rows - 0.5) * scale
    return polar._changed(
        name="", title=label.name, crs=crs, transform=transform, shape=(rows, cols)
    )


def _polar_faults(label: Label) -> list[str]:
    (lon, lat), centred = label.center, _centred_start(label)
    faults = []
    if lat not in (90, -90) or lon:
        faults.append(f"it is centred on {lon}°E {lat}°N, but polar volumes are on 0°E at the pole")
    if label.first and math.dist(label.first, centred) > _SAME_START * label.scale:
        faults.append(
            f"its AXIS_START is {label.first}, but AXIS_ITEMS and MAP_SCALE give {centred}, "
            "which is used"
        )
    return faults


def _length_faults(label: Label, figure: Figure) -> list[str]:
    faults = []
    radii = zip(label.radii, (figure.a, figure.b), strict=True)
    if any(stated and abs(stated - own) > _SAME_RADIUS for stated, own in radii):
        faults.append(
            f"its radii are {label.radii}, but the data set's {figure.a:.0f} and {figure.b:.0f} m "
            "are used"
        )
    if label.interval and not np.allclose(label.interval, label.scale):
        faults.append(
            f"its AXIS_INTERVAL is {label.interval}, but its MAP_SCALE, {label.scale:g} m, is used"
        )
    return faults


def _bounds_faults(label: Label, grid: RasterGrid) -> list[str]:
    """The grid's middle must lie in the middle half of the label's bounds, each way."""
    west, south, east, north = label.bounds
    if west is None or south is None or east is None or north is None:
        return []
    rows, cols = grid.shape
    lon, lat = grid.center(rows // 2 * cols + cols // 2)
    width, height = (east - west) % 360, north - south
    lon_fits = abs((lon - west) % 360 - width / 2) <= width / 4
    lat_fits = abs(lat - (south + north) / 2) <= height / 4
    if lon_fits and lat_fits:
        return []
    return [
        f"its bounds are {west:g} to {east:g}°E and {south:g} to {north:g}°N, but CENTER_LONGITUDE "
        f"{label.center[0]:g} and CENTER_LATITUDE {label.center[1]:g}, which are used, put its "
        f"middle at {lon:.1f}°E {lat:.1f}°N"
    ]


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
