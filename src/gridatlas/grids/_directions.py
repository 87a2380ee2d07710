"""Which way a grid's x and y axes point on the ground.

x and y are those of the CRS, in whichever order the array has its rows and columns. Where the
affine transform rotates or shears, x runs along a row towards higher columns, and y along a
column, to the left of x on the map. A box grid's x is east and its y north.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import Array, Pair
from ..projections._base import Projection
from ..projections._figure import Figure
from ._grid import Grid
from ._raster import RasterGrid

# Radians, or 130 m on Earth: far above PROJ's rounding, and too short for a map to bend.
_STEP = 2e-5
_PlaneAxes = tuple[tuple[float, float], tuple[float, float]]
_UPRIGHT = (1.0, 0.0), (0.0, 1.0)


class Directions(NamedTuple):
    """Unit vectors along x and y. On a map that is not conformal they are not at right angles."""

    x_east: Array
    x_north: Array
    y_east: Array
    y_north: Array

    def to_earth(self, u: Array, v: Array) -> Pair:
        """The eastward and northward parts of `u` along x plus `v` along y."""
        return u * self.x_east + v * self.y_east, u * self.x_north + v * self.y_north

    def to_grid(self, east: Array, north: Array) -> Pair:
        """The inverse of `to_earth`."""
        determinant = self.x_east * self.y_north - self.y_east * self.x_north
        u = (east * self.y_north - north * self.y_east) / determinant
        v = (north * self.x_east - east * self.x_north) / determinant
        return u, v


def axis_directions(grid: Grid, cells: ArrayLike | None = None) -> Directions:
    """The directions of x and y at the centres of cells, or of all cells; NaN where not valid.

    At a pole, east and north are those of the meridian that `grid.center` gives.
    """
    index = np.arange(grid.size).reshape(grid.shape) if cells is None else np.asarray(cells)
    lon, lat = (np.asarray(angle) for angle in grid.center(index))
    if not isinstance(grid, RasterGrid) or has_earth_axes(grid):
        zero = 0 * lat  # NaN where the cell is not valid
        return Directions(zero + 1, zero, zero, zero + 1)
    east, north = east_and_north(lon.ravel(), lat.ravel())
    x, y = _in_plane(grid, np.maximum(index.ravel(), 0).astype(np.int64))
    parts = []
    for axis in _plane_axes(grid):
        along = _tangent(grid.cells.projection, x, y, axis)
        eastward, northward = (along * east).sum(0), (along * north).sum(0)
        length = np.hypot(eastward, northward)
        parts += [eastward / length, northward / length]
    return Directions(*(part.reshape(index.shape) for part in parts))


def has_earth_axes(grid: Grid) -> bool:
    """Whether x is east and y north all over the grid."""
    if not isinstance(grid, RasterGrid):
        return True
    projection = grid.cells.projection
    if not projection.cylindrical or _plane_axes(grid) != _UPRIGHT:
        return False
    x, y = projection.forward(np.array([10.0, 10.001]), np.array([10.0, 10.001]))
    return bool(x[1] > x[0] and y[1] > y[0])


def have_same_axes(first: Grid, second: Grid) -> bool:
    """Whether components along the axes of one grid are those along the other's too."""
    if has_earth_axes(first) and has_earth_axes(second):
        return True
    if not isinstance(first, RasterGrid) or not isinstance(second, RasterGrid):
        return False
    same_map = first.cells.projection.key == second.cells.projection.key
    return same_map and np.allclose(_plane_axes(first), _plane_axes(second))


def east_and_north(lon: Array, lat: Array) -> Pair:
    """Unit vectors in the body's own three axes, which lie along a new first axis."""
    lon, lat = np.radians(lon), np.radians(lat)
    sin_lon, cos_lon, sin_lat = np.sin(lon), np.cos(lon), np.sin(lat)
    east = np.stack([-sin_lon, cos_lon, 0 * lon])
    north = np.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, np.cos(lat)])
    return east, north


def _plane_axes(grid: RasterGrid) -> _PlaneAxes:
    """Unit vectors along the grid's x and y, in the plane of its CRS."""
    a, b, _, d, e, _ = tuple(grid.transform)[:6]
    if not (b or d):
        return _UPRIGHT
    along_row, along_column = math.hypot(a, d), math.copysign(math.hypot(b, e), a * e - b * d)
    return (a / along_row, d / along_row), (b / along_column, e / along_column)


def _in_plane(grid: RasterGrid, index: Array) -> Pair:
    """The centres of cells, in the plane of the CRS."""
    layout, projection = grid.cells, grid.cells.projection
    row, col = layout.split(index)
    a, b, c, d, e, f = tuple(grid.transform)[:6]
    x, y = a * (col + 0.5) + b * (row + 0.5) + c, d * (col + 0.5) + e * (row + 0.5) + f
    cut = layout.is_cut(row, col)
    if cut.any():  # the middle may be off the globe
        x[cut], y[cut] = projection.forward(*grid.center(index[cut]))
    if projection.period == 360:  # x has no direction at the grid's own pole, but has next to it
        limit = 90 - 2 * math.degrees(_STEP)
        y = np.clip(y, -limit, limit)
    return x, y


def _tangent(projection: Projection, x: Array, y: Array, axis: tuple[float, float]) -> Array:
    """A short step along an axis of the plane, in three dimensions, where poles are ordinary."""
    dx, dy = np.multiply(axis, _STEP * projection.figure.a / projection.unit)
    ahead = _position(projection.figure, *projection.inverse_on_globe(x + dx, y + dy))
    behind = _position(projection.figure, *projection.inverse_on_globe(x - dx, y - dy))
    at_rim = np.isnan(ahead + behind).any(0)
    if at_rim.any():  # the step then starts or ends at the point itself
        here = _position(projection.figure, *projection.inverse_on_globe(x[at_rim], y[at_rim]))
        for end in (ahead, behind):
            end[:, at_rim] = np.where(np.isnan(end[:, at_rim]).any(0), here, end[:, at_rim])
    return np.asarray(ahead - behind)


def _position(figure: Figure, lon: Array, lat: Array) -> Array:
    """Places on the figure, in units of its equatorial radius."""
    lon, lat = np.radians(lon), np.radians(lat)
    outward, upward = np.cos(lat), np.sin(lat)
    if figure.body == "earth":  # geodetic latitudes; other bodies' are planetocentric
        radius = 1 / np.sqrt(1 - figure.e2 * upward**2)
        upward = upward * (1 - figure.e2)
    else:
        radius = 1 / np.hypot(outward, upward * figure.a / figure.b)
    return np.asarray(radius * np.stack([outward * np.cos(lon), outward * np.sin(lon), upward]))
