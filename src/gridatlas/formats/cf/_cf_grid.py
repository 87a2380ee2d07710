"""Grids as CF coordinates, and back."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._arrays import Array, wrap
from ...errors import FormatError, InputError
from ...grids._bands import Bands
from ...grids._boxes import BoxGrid
from ...grids._grid import Grid
from ...grids._plane import Plane
from ...grids._raster import RasterGrid
from ...projections._base import is_plain
from ...projections._figure import bodies
from ...projections._select import crs_text, projection_for

Variables = dict[str, tuple[tuple[str, ...], Array, dict[str, Any]]]
_ANGLES = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
}
_PATTERNS = {
    "x": r"x|xc|rlon|lon|long|longitude|degrees?_?e(ast)?|grid_longitude|projection_x_coordinate",
    "y": r"y|yc|rlat|lat|latitude|degrees?_?n(orth)?|grid_latitude|projection_y_coordinate",
}


def _in_degrees(grid: Grid) -> bool:
    return isinstance(grid._cells, Bands) and is_plain(grid._projection)


def dimensions(grid: Grid) -> tuple[str, ...]:
    cells = grid._cells
    if not isinstance(cells, Bands) or not _in_degrees(grid):
        return "y", "x"
    return (
        ("lat", "lon")
        if cells.same_columns
        else ("row", "col")
        if len(grid.shape) == 2
        else ("cell",)
    )


def grid_mapping(grid: Grid) -> dict[str, Any]:
    attributes: dict[str, Any] = dict(grid.crs.to_cf())
    if (
        attributes.get("grid_mapping_name") == "polar_stereographic"
    ):  # CF requires it of both variants
        attributes.setdefault(
            "latitude_of_projection_origin", np.copysign(90, attributes.get("standard_parallel", 1))
        )
    if isinstance(grid, RasterGrid):
        attributes["GeoTransform"] = " ".join(map(repr, grid.transform.to_gdal()))
    return attributes


def coordinates(grid: Grid, bounds: bool) -> Variables:
    """Coordinates. With `bounds`, also the cells' corners, and projected cells' lon/lat."""
    cells, dims = grid._cells, dimensions(grid)
    found: Variables = {}

    def add(
        name: str, on: tuple[str, ...], middle: Array, corners: Any, about: dict[str, Any]
    ) -> None:
        found[name] = on, middle, about | ({"bounds": f"{name}_bnds"} if bounds else {})
        if bounds:
            found[f"{name}_bnds"] = (
                (*on, f"nv{len(corners)}"),
                np.stack(np.broadcast_arrays(*corners), -1),
                {},
            )

    if dims == ("y", "x"):
        assert isinstance(grid, RasterGrid)
        a, b, c, d, e, f = grid._transform
        if b or d:
            raise FormatError(
                "CF coordinates cannot describe a rotated raster. Regrid it, or write a GeoTIFF."
            )
        axes = {about.get("axis"): about for about in grid.crs.cs_to_cf()}
        for name, start, step, count in (("y", f, e, grid.shape[0]), ("x", c, a, grid.shape[1])):
            edges = start + step * np.arange(count + 1)
            about = {**axes.get(name.upper(), {}), "axis": name.upper()}
            if grid.crs.is_projected and grid._projection.unit == 1:
                about |= {"standard_name": f"projection_{name}_coordinate", "units": "m"}
            add(name, (name,), edges[:-1] + step / 2, (edges[:-1], edges[1:]), about)
        if bounds and grid.size <= 2**22:  # CDO needs them, but they outweigh a byte field 80 times
            plane = Plane(grid._projection, grid._transform, grid.shape, None, None)
            row, col = plane.of_block((slice(0, grid.shape[0]), slice(0, grid.shape[1])))
            up = int(plane.determinant * grid._projection.handed > 0)
            places = [(0.5, 0.5), (0, 1 - up), (1, 1 - up), (1, up), (0, up)]
            points = [plane.inverse(*plane.to_plane(col + u, row + v)) for u, v in places]
            for n, name in enumerate(_ANGLES):
                add(name, dims, points[0][n], [point[n] for point in points[1:]], _ANGLES[name])
        return found

    assert isinstance(cells, Bands)
    row, col = cells.of_block(tuple(slice(0, length) for length in grid.shape))
    lon, lat = cells.longitude(row, col + 0.5), cells.middles[row]
    (west, east), (south, north) = cells.longitudes(row, col, col + 1), cells.latitudes(row)
    if cells.same_columns:
        add(
            "lat",
            ("lat",),
            lat[:, 0],
            (cells.edges[:-1], cells.edges[1:]),
            _ANGLES["lat"] | {"axis": "Y"},
        )
        add(
            "lon",
            ("lon",),
            lon[0],
            (west[0], east[0])[:: cells.eastward],
            _ANGLES["lon"] | {"axis": "X"},
        )
    else:
        shift, zero = wrap(lon) - lon, np.zeros(grid.shape)
        add(
            "lon",
            dims,
            lon + shift,
            [side + shift for side in (west, east, east, west)],
            _ANGLES["lon"],
        )
        add(
            "lat",
            dims,
            lat + zero,
            [side + zero for side in (south, south, north, north)],
            _ANGLES["lat"],
        )
    return found


def axis_of(name: object, attributes: Mapping[str, Any]) -> str | None:
    """Whether a coordinate is "x", "y" or neither."""
    for clue in (*(attributes.get(key) for key in ("standard_name", "units", "axis")), name):
        for axis, pattern in _PATTERNS.items():
            if re.fullmatch(pattern, str(clue).strip(), re.I):
                return axis
    return None


def is_angle(name: object, attributes: Mapping[str, Any]) -> bool:
    """Whether a coordinate is a true longitude or latitude."""
    clues = (attributes.get("standard_name") or name, attributes.get("units"))
    return any(
        re.fullmatch(r"lon|long|lat|l\w+itude|degrees?_?[en]\w*", str(clue), re.I) for clue in clues
    )


def crs_of(mapping: Mapping[str, Any] | None, angles: bool) -> Any:
    import pyproj

    if mapping and (text := mapping.get("crs_wkt") or mapping.get("spatial_ref")):
        return text
    if mapping and "grid_mapping_name" in mapping:
        try:
            return pyproj.CRS.from_cf(dict(mapping))
        except (pyproj.exceptions.CRSError, KeyError, ValueError, TypeError) as error:
            raise FormatError(f"The grid_mapping is incomplete or unknown: {error}") from error
    return bodies()["earth"]["sphere"] if angles else None


def exact(values: Array) -> Array:
    """Coordinates as the decimals that were meant, if they were stored in single precision."""
    return values.astype(str).astype(float) if values.dtype == np.float32 else values.astype(float)


def spacing(values: Array, bounds: Array | None, name: object) -> float | None:
    """The step of evenly spaced coordinates, or None for uneven ones."""
    steps = np.diff(values)
    if not np.isfinite(values).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise FormatError(f"The coordinate {name} must rise or fall steadily. Sort the data by it.")
    if not len(steps):
        if bounds is None:
            raise InputError(f"One value of {name} gives no cell size. Keep two, or give the grid.")
        return float(np.ptp(bounds))
    step = float((values[-1] - values[0]) / len(steps))
    slack = 1e-3 * abs(step) + min(2e-7 * np.abs(values).max(), 0.05 * abs(step))
    return (
        step if np.abs(values - values[0] - step * np.arange(len(values))).max() <= slack else None
    )


def uneven_bands(
    crs: Any, lat: Array, bounds: Array | None, start: float, step: float, count: int
) -> Grid:
    """Boxes for falling, unevenly spaced latitudes, such as a Gaussian grid's."""
    if not is_plain(projection_for(crs_text(crs))):
        raise FormatError("The y coordinates are unevenly spaced, which only latitudes may be.")
    if bounds is not None:
        north, south = bounds.max(1), bounds.min(1)
        if not np.allclose(south[:-1], north[1:], atol=1e-4):
            raise FormatError("The latitudes' bounds have gaps or overlaps.")
        edges = np.append(north, south[-1])
    else:
        outer = np.array([2 * lat[0] - lat[1], 2 * lat[-1] - lat[-2]])
        ends = np.where(np.abs(outer) >= 90, np.sign(outer) * 90, (outer + lat[[0, -1]]) / 2)
        edges = np.concatenate([ends[:1], (lat[:-1] + lat[1:]) / 2, ends[1:]])
    return BoxGrid(np.clip(edges, -90, 90).tolist(), count, start=start, width=step, crs=crs)
