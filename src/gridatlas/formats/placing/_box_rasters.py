"""The raster on which a GIS should see a grid, and the way from the grid to it."""

import math
from fractions import Fraction
from typing import cast

import numpy as np

from ...core._arrays import Array
from ...core._notices import warn
from ...core._views import take_along
from ...errors import FormatError
from ...fields._field import Field, load_if_small
from ...grids._grid import Grid
from ...grids._raster import RasterGrid
from ...grids.cells._bands import Bands
from ...projections._base import is_plain
from ...regridding._regrid import regrid

_MOST_CELLS = 2**24
ROWS_TO_A_BAND = 16  # where no raster has the bands' edges, it then has them to 1/32 of a band
_ROUNDING = 1e-9  # of sums of degrees or of cells, in double precision
_PLAIN_FRACTION = 1e-10  # degrees: an edge this near a plain fraction is meant to be on it
WHOLE_TURN = 1e-3  # cells by which a rounded cell size may miss going once round
_ON_AN_EDGE = 1e-6  # rows: a band's edge this near a row's is not worth a warning


def _common_step(values: Array) -> float:
    """The largest step of which all values are multiples, or 0."""
    values = np.unique(values)
    fractions = [Fraction(value).limit_denominator(10_000) for value in values.tolist()]
    if np.abs(np.array(fractions, float) - values).max() > _PLAIN_FRACTION:
        return 0
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return math.gcd(*(int(fraction * denominator) for fraction in fractions)) / denominator


def raster_for(grid: Grid) -> RasterGrid | None:
    """The raster on which a GIS should see a grid: within -180..180, with every edge in place."""
    if isinstance(grid, RasterGrid):
        return _from_180_west(grid)
    return _raster_of_boxes(grid, cast(Bands, grid.cells))


def _from_180_west(grid: RasterGrid) -> RasterGrid:
    """An upright lon/lat raster moved into -180..180; any other as it is."""
    a, b, c, d, e, f = grid._transform
    if not is_plain(grid._projection) or b or d or a < 0:
        return grid
    left = c - 360 * math.floor((c + a / 2 + 180) / 360)
    if abs(a * grid.shape[1] - 360) < WHOLE_TURN * a:
        left = _edge_nearest_180_west(left, a)
    if left == c:
        return grid
    return RasterGrid(grid._crs, (a, b, left, d, e, f), grid.shape)


def _edge_nearest_180_west(edge: float, step: float) -> float:
    return edge - step * math.floor((edge + 180) / step + 0.5 + _ROUNDING)


def _raster_of_boxes(grid: Grid, bands: Bands) -> RasterGrid | None:
    rows = np.arange(len(bands.counts))
    west, east = bands.longitudes(rows, 0 * rows, bands.counts)
    west, east = np.array([west, east]) - 360 * np.floor((west + 180) / 360)
    left, right = (-180, 180) if east.max() > 180 + _ROUNDING else (west.min(), east.max())
    top, bottom = bands.edges.max(), bands.edges.min()
    dx = _common_step(np.concatenate([west - left, np.abs(bands.width), [right - left]]))
    dy = _common_step(top - bands.edges)
    if not dx * dy or (right - left) * (top - bottom) > max(_MOST_CELLS, 4 * grid.size) * dx * dy:
        return _with_thin_rows(grid, bands, west[0]) if bands.same_columns else None
    return _raster(grid, (left, bottom, right, top), dx, dy)


def _with_thin_rows(grid: Grid, bands: Bands, west: float) -> RasterGrid | None:
    """For uneven rows, such as Gaussian ones: the same columns, and many rows to each band."""
    top, bottom, dx = bands.edges.max(), bands.edges.min(), abs(bands.width[0])
    rows = math.ceil(ROWS_TO_A_BAND * (top - bottom) / np.abs(np.diff(bands.edges)).min())
    if rows * grid.shape[1] > max(_MOST_CELLS, 2 * ROWS_TO_A_BAND * grid.size):
        return None
    if bands.around[0]:
        west = _edge_nearest_180_west(west, dx)
    return _raster(grid, (west, bottom, west + dx * grid.shape[1], top), dx, (top - bottom) / rows)


def _raster(grid: Grid, bounds: tuple[float, ...], dx: float, dy: float) -> RasterGrid:
    left, bottom, right, top = map(float, bounds)
    shape = round((top - bottom) / dy), round((right - left) / dx)
    return RasterGrid(grid._crs, (dx, 0, left, 0, -dy, top), shape)


def columns_of(turned: Grid, grid: Grid) -> Array:
    """For two grids of the same lon/lat cells: the column of `grid` for each one of `turned`."""
    middle_row = turned.shape[0] // 2 * turned.shape[1]
    lon, lat = turned._uncut().center(middle_row + np.arange(turned.shape[1]))
    return np.asarray(grid._uncut().locate(lon, lat) % grid.shape[1])


def _fine_enough(grid: Grid) -> float:
    """A round size in degrees for the cells of a raster that loses none of a grid's boxes."""
    degrees = math.degrees(grid.cells.typical_size_m / grid._projection.figure.a)
    return next((size for size in (0.25, 0.1, 0.05, 0.04, 0.02, 0.01) if size <= degrees), 0.005)


def as_raster(field: Field) -> Field:
    """The field on `raster_for` its grid."""
    raster = raster_for(field.grid)
    if raster is None:
        raise FormatError(
            f"No raster of sensible size has all the edges of {field.grid}. Regrid it, as with "
            f"--to lonlat:res={_fine_enough(field.grid):g}, or write NetCDF, which holds the boxes "
            "as they are."
        )
    if raster is field.grid:
        return field
    if isinstance(field.grid, RasterGrid):
        data = take_along(field.data, columns_of(raster, field.grid), -1)
        return field._with_part(data, grid=raster)
    *_, row_step, top = raster._transform
    rows = (cast(Bands, field.grid.cells).edges - top) / row_step
    miss = np.abs(rows - np.rint(rows)).max()
    if miss > _ON_AN_EDGE:
        warn(
            f"A GeoTIFF has even rows, so it has the edges of {field.grid} only to "
            f"{miss * abs(row_step):.2g}°. NetCDF holds them as they are."
        )
    return regrid(load_if_small(field), raster)
