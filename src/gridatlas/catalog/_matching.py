"""Recognising a raster as a grid of the catalogue, or as a window of one."""

from functools import cache

import numpy as np

from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from ._names import catalogue, get


def offset_in(part: RasterGrid, whole: RasterGrid) -> tuple[int, int] | None:
    """The row and column of `whole` at which `part` starts, if their cells line up."""
    a, b, c, d, e, f = part._transform
    step_x, skew_x, left, skew_y, step_y, top = whole._transform
    if part._projection.key != whole._projection.key or b or d or skew_x or skew_y:
        return None
    first = np.array([(f - top) / step_y, (c - left) / step_x])
    drift = np.array([e / step_y - 1, a / step_x - 1]) * part.shape
    if np.abs([first - np.rint(first), drift]).max() > 1e-3:
        return None
    return round(first[0]), round(first[1])


@cache
def _tiled() -> list[RasterGrid]:
    """The fixed rasters that cover all of their arrays."""
    grids = [get(name) for name, keys in catalogue().items() if "parameters" not in keys]
    return [
        grid
        for grid in grids
        if isinstance(grid, RasterGrid)
        and not (grid._options["hemispheric"] or grid._options["valid_columns"])
    ]


def recognise(grid: Grid) -> Grid:
    """The catalogue's own grid, tile or window for these cells, with its addresses; or `grid`."""
    if not isinstance(grid, RasterGrid):
        return grid
    rows, cols = grid.shape
    for known in _tiled():
        if (at := offset_in(grid, known)) is not None:
            row, col = at
            if min(row, col, known.shape[0] - row - rows, known.shape[1] - col - cols) >= 0:
                return known.window(col, row, col + cols - 1, row + rows - 1)
    return grid


def whole_of(grid: RasterGrid) -> RasterGrid:
    """The raster that a window or tile was cut from."""
    (top, left), shape = grid._numbering.offset, grid._numbering.whole_shape
    if shape == grid.shape:
        return grid
    for known in _tiled():
        if known.shape == shape and offset_in(grid, known) == (top, left):
            return known
    a, b, c, d, e, f = grid._transform
    corner = a, b, c - a * left - b * top, d, e, f - d * left - e * top
    return grid._changed(name="", shape=shape, transform=corner, part_of=None, valid_columns=None)
