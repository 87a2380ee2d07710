"""Rasters as files hold them, to and from the grids that they stand for."""

import math
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Array
from .._notices import warn
from .._threads import Block
from ..errors import FormatError, GridMismatchError
from ..grids._bands import Bands
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._lazy import Data, LazyArray, part
from ..grids._raster import RasterGrid
from ..projections._base import is_plain
from ..projections._select import crs_text, projection_for
from ..regridding._nearest import sample
from ..regridding._regrid import regrid
from ..regridding._sampling import sampled

_MOST_CELLS = 2**24


def flipped(data: Data, axis: int) -> Data:
    if not isinstance(data, LazyArray):
        return np.flip(data, axis)

    def fetch(block: Block) -> Array:
        spans = list(block)
        spans[axis] = slice(
            data.shape[axis] - block[axis].stop, data.shape[axis] - block[axis].start
        )
        return np.flip(np.asarray(data[tuple(spans)]), axis)

    return LazyArray(data.shape, data.dtype, fetch)


def without_last_columns(data: Data, keep: int, name: object) -> Data:
    """Drop columns that repeat the first ones, 360° on."""
    first, repeated = data[..., : data.shape[-1] - keep], data[..., keep:]
    if not np.array_equal(first, repeated, equal_nan=True):
        warn(f"In {name}, the columns 360° apart differ. The first of each pair is kept.")
    return part(data, tuple(slice(0, length) for length in (*data.shape[:-1], keep)))


def upright(data: Data, crs: Any, transform: Any, name: object) -> tuple[Data, RasterGrid]:
    """A raster with its top row first, its left column first, and no column twice."""
    a, b, c, d, e, f = map(float, tuple(transform)[:6])
    rows, cols = data.shape[-2:]
    crs = crs_text(crs)
    if not (b or d):
        if e > 0:
            data, e, f = flipped(data, -2), -e, f + e * rows
        if a < 0:
            data, a, c = flipped(data, -1), -a, c + a * cols
        period = projection_for(crs).period
        if (
            period
            and a
            and 0.5 < cols - period / a < 3.5
            and abs(period / a - round(period / a)) < 1e-3
        ):
            data = without_last_columns(data, round(period / a), name)
    return data, RasterGrid(crs, (a, b, c, d, e, f), data.shape[-2:])


def _common_step(values: Array) -> float:
    """The largest step of which all values are multiples, or 0."""
    values = np.unique(values)
    fractions = [Fraction(value).limit_denominator(10_000) for value in values.tolist()]
    if np.abs(np.array(fractions, float) - values).max() > 1e-10:
        return 0
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return math.gcd(*(int(fraction * denominator) for fraction in fractions)) / denominator


def raster_for(grid: Grid) -> RasterGrid | None:
    """The raster on which a GIS should see a grid: within -180..180, with every edge in place."""
    if isinstance(grid, RasterGrid):
        a, b, c, d, e, f = grid._transform
        if not is_plain(grid._projection) or b or d or a < 0:
            return grid
        left = c - 360 * math.floor((c + a / 2 + 180) / 360)
        if abs(a * grid.shape[1] - 360) < 1e-3 * a:
            left -= a * math.floor((left + 180) / a + 0.5 + 1e-9)
        return grid if left == c else RasterGrid(grid._crs, (a, b, left, d, e, f), grid.shape)

    bands = grid._cells
    assert isinstance(bands, Bands)
    rows = np.arange(len(bands.counts))
    west, east = bands.longitudes(rows, 0 * rows, bands.counts)
    west, east = np.array([west, east]) - 360 * np.floor((west + 180) / 360)
    left, right = (-180, 180) if east.max() > 180 + 1e-9 else (west.min(), east.max())
    top, bottom = bands.edges.max(), bands.edges.min()
    dx = _common_step(np.concatenate([west - left, np.abs(bands.width), [right - left]]))
    dy = _common_step(top - bands.edges)
    if not dx * dy or (right - left) * (top - bottom) > max(_MOST_CELLS, 4 * grid.size) * dx * dy:
        return None
    shape = round((top - bottom) / dy), round((right - left) / dx)
    return RasterGrid(grid._crs, (dx, 0, float(left), 0, -dy, float(top)), shape)


def _reordered(field: Field, grid: Grid) -> Field:
    """Nearest neighbour, where it is known to leave no gaps and so to need no new nodata."""
    fill = np.array(field.nodata or 0, field.data.dtype)
    source = field.data, field.grid._cells, None
    return field.replace(data=sampled([source], grid, partial(sample, fill=fill), fill), grid=grid)


def as_raster(field: Field) -> Field:
    raster = raster_for(field.grid)
    if raster is None:
        raise FormatError(
            f"No raster of sensible size has all the edges of {field.grid}. Regrid it, as with "
            "--to lonlat:res=0.25, or write NetCDF, which holds the boxes as they are."
        )
    if isinstance(field.grid, RasterGrid):
        return field if raster is field.grid else _reordered(field, raster)
    return regrid(field.load(), raster)


def restored(field: Field, grid: Grid) -> Field | None:
    """A raster's values on `grid`, if that is the same cells, in whatever order or fineness."""
    if grid._same_cells(field.grid):
        return field.replace(grid=grid)
    wanted = raster_for(grid)
    found = raster_for(field.grid) or field.grid
    if wanted is None or not wanted._same_cells(found):
        return None
    moved = _reordered(field, grid)
    if field.grid.size > grid.size:  # an edited file may no longer have one value in each box
        again = _reordered(moved, field.grid)
        inside = grid.locate(*field.grid.center()) >= 0
        if not np.array_equal(
            np.asarray(again.data)[..., inside], np.asarray(field.data)[..., inside], equal_nan=True
        ):
            return None
    return moved


def on_stated_grid(field: Field, grid: Grid | None, name: object) -> Field:
    """Check a --grid against a file's own georeferencing."""
    moved = field if grid is None else restored(field, grid)
    if moved is None:
        raise GridMismatchError(
            f"{name} has georeferencing of its own ({field.grid}), which contradicts {grid}. "
            "Leave out --grid (grid=), or use --to to regrid."
        )
    return moved
