"""SHARAD 3D radar volumes, opened lazily from their labels."""

import math
import mmap
from pathlib import Path
from typing import Any

import numpy as np

from ... import _limits
from ..._arrays import Array
from ..._files import PathLike, existing
from ..._notices import choose, warn
from ..._text import read_text
from ..._threads import Block
from ...catalog import get
from ...errors import FileAccessError, FormatError, GeometryError, InputError, MissingFileError
from ...grids._field import Field
from ...grids._grid import EDGES
from ...grids._interface import crs_text_of, projection_for_argument, projection_of, raster_with
from ...grids._lazy import LazyArray
from ...grids._raster import RasterGrid
from .._assemble import assemble
from .._request import Request
from .._source import Evidence, Source, Stored
from ._pds import Label, parse_label
from ._section import Section

_MAPPED_BYTES = 2**25  # of the file at a time: mapped pages count as resident memory


def place(label: Label, path: Path) -> RasterGrid:
    """The volume's grid. Each way in which the label contradicts itself gets a warning."""
    (cols, rows, _), scale, (lon, lat) = label.items, label.scale, label.center
    kind = " ".join(label.projection.upper().replace("_", " ").split())
    if lat is None or min(label.items) < 1 or scale <= 0 or label.offset < 0:
        raise FormatError(
            f"{path} lacks a centre latitude, or has a size or scale that is not positive."
        )
    polar = get(f"sharad-{'north' if lat > 0 else 'south'}", size=cols, scale=scale)
    assert isinstance(polar, RasterGrid)
    figure, faults = projection_of(polar).figure, []
    first = centred = (1 - cols) * scale / 2, (1 - rows) * scale / 2
    if kind == "POLAR STEREOGRAPHIC":
        if abs(lat) != 90 or lon:
            faults.append(
                f"it is centred on {lon}°E {lat}°N, but polar volumes are on 0°E at the pole"
            )
        if label.first and math.dist(label.first, centred) > scale / 100:
            faults.append(
                f"its AXIS_START is {label.first}, but AXIS_ITEMS and MAP_SCALE give {centred}, "
                "which is used"
            )
        crs = crs_text_of(polar)
    elif kind == "TRANSVERSE MERCATOR" and lon is not None:
        first = label.first or centred
        crs = f"+proj=tmerc +lat_0={lat} +lon_0={lon} +k={label.scale_factor or 1}"
        crs += f" +a={figure.a} +b={figure.b}"
    else:
        raise FormatError(
            f"{path} has the projection {label.projection!r} with centre {label.center}. SHARAD 3D "
            "volumes are polar stereographic or transverse Mercator, and state their centre."
        )
    if any(
        stated and abs(stated - own) > 1
        for stated, own in zip(label.radii, (figure.a, figure.b), strict=True)
    ):
        faults.append(
            f"its radii are {label.radii}, but the data set's {figure.a:.0f} and {figure.b:.0f} m "
            "are used"
        )
    if label.interval and not np.allclose(label.interval, scale):
        faults.append(
            f"its AXIS_INTERVAL is {label.interval}, but its MAP_SCALE, {scale:g} m, is used"
        )
    corner = scale, 0, first[0] - scale / 2, 0, -scale, first[1] + (rows - 0.5) * scale
    if crs == crs_text_of(polar) and rows == cols:
        grid = polar
    else:
        grid = raster_with(
            polar, name="", title=label.name, crs=crs, transform=corner, shape=(rows, cols)
        )
    faults += _bounds_faults(label, grid) if crs != crs_text_of(polar) else []
    size = math.prod(label.items) * np.dtype(label.dtype).itemsize
    if label.record_bytes not in (None, size + label.offset):
        faults.append(f"its records make {label.record_bytes:.0f} bytes, but its axes make {size}")
    if faults:
        warn(f"{path} contradicts itself: {'; '.join(faults)}.")
    return grid


def _bounds_faults(label: Label, grid: RasterGrid) -> list[str]:
    west, south, east, north = label.bounds
    if west is None or south is None or east is None or north is None:
        return []
    lon, lat = grid.center(grid.shape[0] // 2 * grid.shape[1] + grid.shape[1] // 2)
    width = (east - west) % 360
    if (
        abs((lon - west) % 360 - width / 2) <= width / 4
        and abs(lat - (south + north) / 2) <= (north - south) / 4
    ):
        return []
    return [
        f"its bounds are {west:g} to {east:g}°E and {south:g} to {north:g}°N, but CENTER_LONGITUDE "
        f"{label.center[0]:g} and CENTER_LATITUDE {label.center[1]:g}, which are used, put its "
        "middle "
        f"at {lon:.1f}°E {lat:.1f}°N"
    ]


def load_label(path: Path) -> Label:
    label = parse_label(read_text(path, _limits.LABEL_BYTES), path)
    _limits.VOLUME_BYTES.check(math.prod(label.items) * 4, f"The volume of {path}")
    return label


def find_data(label: Label, path: Path) -> Path:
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
        return _VolumeFile(self.request.path).stored()


class _VolumeFile:
    """A volume's label and its data file."""

    def __init__(self, path: Path) -> None:
        self.label = label = load_label(path)
        self.grid = place(label, path)
        self._label_path, self._path = path.absolute(), find_data(label, path)
        _limits.GRID_SIDE.check(label.items[2], f"The third axis of {path}")
        _, start, step, _ = label.z
        self.z = start + step * np.arange(label.items[2])

    def stored(self) -> Stored:
        axis, _, _, unit = self.label.z
        return Stored(
            name=self.label.name,
            values=LazyArray((len(self.z), *self.grid.shape), self.label.dtype[1:], self._fetch),
            attributes=self.label.attributes,
            evidence=Evidence(grid=self.grid),
            axes={axis: self.z},
            axis_attrs={axis: {"units": unit}} if unit else {},
            band_names=[f"{axis} {z:g} {unit}" for z in self.z],
            paths=(str(self._label_path), str(self._path)),
        )

    def _fetch(self, block: Block) -> Array:
        depth, down, across = block
        label = self.label
        _, rows, samples = label.items
        trace = samples * np.dtype(label.dtype).itemsize
        lines = slice(rows - down.stop, rows - down.start)  # Y grows upward
        result = np.empty([span.stop - span.start for span in block], label.dtype[1:])
        step = max(_MAPPED_BYTES // (rows * trace), 1)
        try:
            with self._path.open("rb") as stream:
                for x in range(across.start, across.stop, step):
                    count = min(step, across.stop - x)
                    start, skip = divmod(
                        label.offset + x * rows * trace, mmap.ALLOCATIONGRANULARITY
                    )
                    with mmap.mmap(
                        stream.fileno(), skip + count * rows * trace, access=mmap.ACCESS_READ,
                        offset=start * mmap.ALLOCATIONGRANULARITY,
                    ) as pages:  # fmt: skip
                        if hasattr(mmap, "MADV_RANDOM") and trace > 2 * mmap.PAGESIZE > 8 * len(
                            result
                        ):
                            pages.madvise(mmap.MADV_RANDOM)  # a thin slice skips most pages
                        part = np.ndarray((count, rows, samples), label.dtype, pages, skip)
                        result[:, ::-1, x - across.start :][..., :count] = part[:, lines, depth].T
                        del part
        except (OSError, ValueError) as error:
            raise FileAccessError(f"Cannot read {self._path}: {error}") from error
        return result


class Volume:
    """A radar volume. Nothing is read until it is asked for.

    `field` is the whole, lazily: one north-up map for each value of `z`, which is in `z_unit`.
    """

    def __init__(self, path: PathLike) -> None:
        request = Request(existing(path))
        source = _VolumeFile(request.path)
        self._label = source.label
        self.grid, self.z, self.z_unit = source.grid, source.z, source.label.z[3]
        self.field = assemble(source.stored(), request)

    def __repr__(self) -> str:
        return f"<Volume {self._label.name}: {len(self.z)} slices on {self.grid}>"

    def slice(self, band: int) -> Field:
        """One map, counting from 1."""
        return self.field.band(band).load()

    def trace(self, lon: Any, lat: Any) -> Array:
        """The physical values under points, with z on the first axis. A point outside gives NaN."""
        cells = np.asarray(self.grid.locate(lon, lat))
        _limits.ARRAY_BYTES.check(4 * cells.size * len(self.z), "The traces")
        physical = self.field.physical().data
        values = np.full((len(self.z), cells.size), np.nan, physical.dtype)
        for n in np.flatnonzero(cells >= 0):
            values[:, n] = physical[(..., *divmod(cells.flat[n], self.grid.shape[1]))]
        return values.reshape(len(self.z), *cells.shape)

    def section(
        self, line: Any, *, crs: Any = None, step: float | None = None, edges: str = "straight"
    ) -> Section:
        """The traces along a shapely line, about every `step` metres: by default, every cell.

        With ``edges="geodesic"`` the line follows great circles between its vertices.
        """
        import shapely

        from ...geometry._geodesic import route
        from ...geometry._lonlat import trace
        from ...geometry._paths import Paths
        from ...geometry._region import parse

        frame = projection_for_argument(self.grid, crs)
        geodesic = choose(edges, EDGES, "kind of edges") == "geodesic"
        if geodesic and isinstance(line, shapely.LineString):
            line, frame = route(line, frame, 0.1), projection_for_argument(self.grid, None)
        if not isinstance(line, shapely.LineString) or not len(parse(line, frame).lines):
            raise GeometryError("A section needs one shapely LineString of some length.")
        step = self._label.scale if step is None else step
        if not step > 0:
            raise InputError(f"The step is in metres, and must be positive, not {step}.")
        fine = shapely.segmentize(line, line.length / 4096)
        path = trace(Paths.of_lines(np.array([fine]), np.zeros(1, int)), frame, 0.1)
        geod = self.grid.crs.get_geod()
        assert geod is not None
        along = np.append(0, np.cumsum(geod.line_lengths(path.x, path.y)))
        _limits.VERTICES.check(along[-1] / step, "The section")
        distance = np.linspace(0, along[-1], math.ceil(along[-1] / step) + 1)
        lon = (np.interp(distance, along, path.x) + 180) % 360 - 180
        lat = np.interp(distance, along, path.y)
        section = Section(self.trace(lon, lat), self.z, distance, lon, lat)
        section.name, section.units = self.field.name, self.field.units
        section.z_name, section.z_unit = self._label.z[0], self.z_unit
        section.paths = self.field.paths
        return section

    def subvolume(self, geometry: Any, *, crs: Any = None, edges: str = "straight") -> Field:
        """The window round a polygon, lazily, with NaN in the cells that it does not meet."""
        return self.field.crop(geometry, crs=crs, mask=True, edges=edges)


def open_volume(path: PathLike) -> Volume:
    """Open a SHARAD 3D volume from its PDS3 or PDS4 label."""
    return Volume(path)
