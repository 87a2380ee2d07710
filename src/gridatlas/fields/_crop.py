"""Cutting a field down to a region."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core._arrays import Array
from ..core._blocks import Block, flat_indices
from ..core._missing import spare_value
from ..core._views import map_blocks, take_along
from ..errors import GeometryError
from ..grids._grid import Edges, Grid
from ..grids._raster import RasterGrid
from ..grids.cells._bands import Bands

if TYPE_CHECKING:
    from ._field import Field


class EmptySubsetError(GeometryError):
    """A region meets none of the data."""


def _runs_met(grid: Grid, geometry: Any, crs: Any, edges: Edges) -> tuple[Array, Array, Array]:
    """Row, first column and stop column of runs that hold the cells a geometry meets."""
    start, count = grid._query(geometry, crs, edges).runs()
    row, col = grid.cells.split(start)
    return row, col, col + count


def _rolled(field: Field, grid: RasterGrid, first: Array, stop: Array) -> Field | None:
    """A global raster, re-cut at the widest gap, if the region spans its seam."""
    cells, cols = grid.cells, grid.shape[1]
    goes_round = isinstance(cells, Bands) and cells.around[0] and cells.mask is None
    if not goes_round or first.min() > 0 or stop.max() < cols:
        return None
    runs_over_column = np.cumsum(np.bincount(first, minlength=cols + 1) - np.bincount(stop))
    used = np.flatnonzero(runs_over_column)
    if len(used) == cols:
        return None
    shift = int(used[np.argmax(np.diff(used)) + 1])
    a, b, c, d, e, f = grid._transform
    left, turn = c + a * shift, a * cols
    if abs(left) >= abs(turn / 2):
        left -= turn
    moved = RasterGrid(grid._crs, (a, b, left, d, e, f), grid.shape)
    return field._with_part(
        take_along(field.data, np.roll(np.arange(cols), -shift), -1), grid=moved
    )


def crop(field: Field, geometry: Any, crs: Any, mask: bool, edges: Edges) -> Field:
    """The work of `Field.crop`."""
    row, first, stop = _runs_met(field.grid, geometry, crs, edges)
    if not len(row):
        raise EmptySubsetError(f"The region meets no cell of {field.grid}. Longitude comes first.")
    if isinstance(field.grid, RasterGrid):
        rolled = _rolled(field, field.grid, first, stop)
        if rolled is not None:
            field = rolled
            row, first, stop = _runs_met(field.grid, geometry, crs, edges)
        top, left = row.min(), first.min()
        field = field.window(left, top, stop.max() - 1, row.max())
        if not mask:
            return field
        row, first, stop = row - top, first - left, stop - left
    return _masked_outside(field, row, first, stop)


def _masked_outside(field: Field, row: Array, first: Array, stop: Array) -> Field:
    """The field with nodata in every cell that is in none of the runs."""
    cells = field.grid.cells
    starts, stops = np.sort(cells.offsets[row] + first), np.sort(cells.offsets[row] + stop)
    dtype, nodata = field.data.dtype, field.nodata
    if nodata is None:
        dtype, nodata = spare_value(dtype, field.data)
    blank = partial(_blank_outside_runs, field.grid, starts, stops, np.array(nodata, dtype))
    return field._with_part(map_blocks(field.data, blank, dtype), nodata=nodata)


def _blank_outside_runs(
    grid: Grid, starts: Array, stops: Array, fill: Array, values: Array, block: Block
) -> Array:
    index = flat_indices(block[-len(grid.shape) :], grid.shape)
    inside = np.searchsorted(starts, index, "right") > np.searchsorted(stops, index, "right")
    return np.where(inside, values.astype(fill.dtype), fill)
