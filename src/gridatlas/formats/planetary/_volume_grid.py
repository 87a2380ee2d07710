"""Where a SHARAD 3D volume lies, and how its label contradicts itself."""

import math
from pathlib import Path
from typing import cast

import numpy as np

from ...catalog import get
from ...core._notices import warn
from ...errors import FormatError
from ...grids._raster import RasterGrid
from ...projections._figure import Figure
from ._pds import Label

_SAME_START = 0.01  # cells: labels round AXIS_START
_SAME_RADIUS = 1  # metres: labels round their radii, which are in kilometres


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
