"""A grid as CF dimensions, coordinates and a grid mapping."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core._arrays import Array, wrap
from ...errors import FormatError
from ...grids._grid import Grid
from ...grids._raster import RasterGrid
from ...grids.cells._bands import Bands
from ...grids.cells._plane import Plane
from ...projections._base import is_plain
from ._mapping import ROTATED_POLE, mapping_attributes

Variables = dict[str, tuple[tuple[str, ...], Array, dict[str, Any]]]
_LON = {"standard_name": "longitude", "units": "degrees_east"}
_LAT = {"standard_name": "latitude", "units": "degrees_north"}
_DIGITS = 12  # more than any grid's definition has, and fewer than arithmetic disturbs
# CDO needs a projected cell's position and corners, but they outweigh a byte field 80 times.
_MOST_CELLS_WITH_POSITIONS = 2**22


def _bands_in_degrees(grid: Grid) -> Bands | None:
    cells = grid.cells
    return cells if isinstance(cells, Bands) and is_plain(grid._projection) else None


def dimensions(grid: Grid) -> tuple[str, ...]:
    bands = _bands_in_degrees(grid)
    if bands is None:
        return "y", "x"
    if bands.same_columns:
        return "lat", "lon"
    return ("row", "col") if len(grid.shape) == 2 else ("cell",)


def grid_mapping(grid: Grid) -> dict[str, Any]:
    attributes = mapping_attributes(grid.crs)
    if grid.to_wkt().startswith("COMPOUNDCRS"):
        attributes |= dict.fromkeys(attributes.keys() & {"crs_wkt", "spatial_ref"}, grid.to_wkt())
    if isinstance(grid, RasterGrid):
        attributes["GeoTransform"] = " ".join(map(repr, grid.transform.to_gdal()))
    return attributes


def coordinates(grid: Grid, bounds: bool) -> Variables:
    """Coordinates. With `bounds`, also the cells' corners, and projected cells' lon/lat."""
    bands = _bands_in_degrees(grid)
    if bands is not None:
        return _of_bands(bands, dimensions(grid), bounds)
    if not isinstance(grid, RasterGrid) or grid._transform[1] or grid._transform[3]:
        raise FormatError(
            "CF coordinates cannot describe a rotated raster. Regrid it, or write a GeoTIFF."
        )
    found = _of_plane(grid, bounds)
    if bounds and grid.size <= _MOST_CELLS_WITH_POSITIONS:
        found |= _positions(grid)
    return found


def _decimal(values: Array) -> Array:
    """Values as the decimals that were meant: 10.05 for 10.049999999999999, 0 for 1e-17."""
    largest = float(np.abs(values).max())
    places = _DIGITS - 1 - math.floor(math.log10(largest or 1))
    return np.asarray(np.round(values, places) + 0.0)  # adding 0 turns -0.0 into 0.0


def _variable(
    name: str,
    dims: tuple[str, ...],
    middles: Array,
    corners: Sequence[Array] | None,
    about: dict[str, Any],
) -> Variables:
    if corners is None:
        return {name: (dims, middles, dict(about))}
    stacked = np.stack(np.broadcast_arrays(*corners), -1)
    return {
        name: (dims, middles, about | {"bounds": f"{name}_bnds"}),
        f"{name}_bnds": ((*dims, f"nv{len(corners)}"), stacked, {}),
    }


def _axis(
    name: str, middles: Array, edges: Array, bounds: bool, about: dict[str, Any]
) -> Variables:
    edges = _decimal(edges)
    ends = (edges[:-1], edges[1:]) if bounds else None
    return _variable(name, (name,), _decimal(middles), ends, about)


def _plane_attributes(grid: RasterGrid, name: str) -> dict[str, Any]:
    about = {"axis": name.upper(), "long_name": f"{name} coordinate"}
    factor = grid.crs.axis_info[0].unit_conversion_factor
    if grid.crs.is_projected:
        units = {1.0: "m", 1000.0: "km"}.get(factor, f"{factor:.15g} m")
        return about | {"standard_name": f"projection_{name}_coordinate", "units": units}
    in_degrees = math.isclose(factor, math.radians(1))
    units = "degrees" if in_degrees else f"{factor:.15g} radian"
    if mapping_attributes(grid.crs)["grid_mapping_name"] == ROTATED_POLE:
        standard_name = "grid_longitude" if name == "x" else "grid_latitude"
        return about | {"standard_name": standard_name, "units": units}
    # These longitudes grow westward or are in grads, so they must not pass for degrees_east.
    return about | {"units": units}


def _of_plane(grid: RasterGrid, bounds: bool) -> Variables:
    width, _, left, _, height, top = grid._transform
    rows, columns = grid.shape
    found: Variables = {}
    for name, start, step, count in (("y", top, height, rows), ("x", left, width, columns)):
        edges = start + step * np.arange(count + 1)
        found |= _axis(name, edges[:-1] + step / 2, edges, bounds, _plane_attributes(grid, name))
    return found


def _positions(grid: RasterGrid) -> Variables:
    """Each cell's longitude and latitude, with its corners anticlockwise."""
    plane = Plane(grid._projection, grid._transform, grid.shape, None, None)
    row, col = plane.of_block((slice(0, grid.shape[0]), slice(0, grid.shape[1])))
    up = int(plane.determinant * grid._projection.handed > 0)
    places = [(0.5, 0.5), (0, 1 - up), (1, 1 - up), (1, up), (0, up)]
    points = [plane.inverse(*plane.to_plane(col + u, row + v)) for u, v in places]
    found: Variables = {}
    for index, (name, about) in enumerate((("lon", _LON), ("lat", _LAT))):
        middles, *corners = (np.broadcast_to(point[index], grid.shape) for point in points)
        found |= _variable(name, ("y", "x"), middles, corners, about)
    return found


def _of_bands(bands: Bands, dims: tuple[str, ...], bounds: bool) -> Variables:
    if bands.same_columns:
        steps = np.arange(bands.shape[1] + 1)
        edges = bands.start[0] + bands.width[0] * steps
        middles = bands.start[0] + bands.width[0] * (steps[:-1] + 0.5)
        return {
            **_axis("lat", bands.middles, bands.edges, bounds, _LAT | {"axis": "Y"}),
            **_axis("lon", middles, edges, bounds, _LON | {"axis": "X"}),
        }
    row, col = bands.of_block(tuple(slice(0, length) for length in bands.shape))
    lon, zero = bands.longitude(row, col + 0.5), np.zeros(bands.shape)
    shift = wrap(lon) - lon
    lon_corners = lat_corners = None
    if bounds:
        (west, east), (south, north) = bands.longitudes(row, col, col + 1), bands.latitudes(row)
        lon_corners = [side + shift for side in (west, east, east, west)]
        lat_corners = [side + zero for side in (south, south, north, north)]
    lon, lat = lon + shift, bands.middles[row] + zero
    return {
        **_variable("lon", dims, _decimal(lon), lon_corners, _LON),
        **_variable("lat", dims, _decimal(lat), lat_corners, _LAT),
    }
