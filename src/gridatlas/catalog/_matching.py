"""Recognising a raster as a grid of the catalogue, or as a window of one."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from ..projections._base import is_plain
from ._names import catalogue, get
from ._parameters import evaluate

_LINED_UP = 1e-3  # of a cell: more than the rounding of a file's coordinates


def offset_in(part: RasterGrid, whole: RasterGrid) -> tuple[int, int] | None:
    """The row and column of `whole` at which `part` starts, if their cells line up."""
    a, b, c, d, e, f = part._transform
    step_x, skew_x, left, skew_y, step_y, top = whole._transform
    if part._projection.key != whole._projection.key or b or d or skew_x or skew_y:
        return None
    first = np.array([(f - top) / step_y, (c - left) / step_x])
    drift = np.array([e / step_y - 1, a / step_x - 1]) * part.shape
    if np.abs([first - np.rint(first), drift]).max() > _LINED_UP:
        return None
    return round(first[0]), round(first[1])


@cache
def _fixed_rasters() -> list[tuple[str, float, tuple[int, ...]]]:
    """The name, cell width and shape of each fixed raster that covers all of its array."""
    return [
        (name, _cell_width(keys), _shape(keys))
        for name, keys in catalogue().items()
        if keys["kind"] == "raster"
        and not keys.keys() & {"parameters", "hemispheric", "valid_columns", "row_widths"}
    ]


def _cell_width(keys: dict[str, Any]) -> float:
    return float(np.ravel(evaluate(keys["cell_size"], keys.get("constants", {})))[0])


def _shape(keys: dict[str, Any]) -> tuple[int, ...]:
    return tuple(round(side) for side in evaluate(keys["shape"], keys.get("constants", {})))


_open = cache(get)


def _holders(grid: RasterGrid) -> Iterator[tuple[RasterGrid, int, int]]:
    """The known rasters that hold all of `grid`, and the row and column at which it starts.

    Those of its own shape come first, and then the largest. Only the few with cells of its size
    are opened.
    """
    rows, cols = grid.shape
    alike = [
        (shape != grid.shape, -math.prod(shape), len(name), name)
        for name, width, shape in _fixed_rasters()
        if math.isclose(width, grid._transform[0], rel_tol=_LINED_UP)
        and rows <= shape[0]
        and cols <= shape[1]
    ]
    for *_, name in sorted(alike):
        known = _open(name)
        if isinstance(known, RasterGrid) and (at := offset_in(grid, known)) is not None:
            row, col = at
            if min(row, col, known.shape[0] - row - rows, known.shape[1] - col - cols) >= 0:
                yield known, row, col


def recognise(grid: Grid) -> Grid:
    """The catalogue's own grid, tile or window for these cells, with its addresses; or `grid`."""
    if not isinstance(grid, RasterGrid):
        return grid
    rows, cols = grid.shape
    for known, row, col in _holders(grid):
        # That a regional lon/lat raster lines up with a known one is no sign that it came from it.
        if not is_plain(grid._projection) or grid.shape in (known.shape, known._numbering.block):
            return known.window(col, row, col + cols - 1, row + rows - 1)
    return grid


def whole_of(grid: RasterGrid) -> RasterGrid:
    """The raster that a window or tile was cut from."""
    (top, left), shape = grid._numbering.offset, grid._numbering.whole_shape
    if shape == grid.shape:
        return grid
    for known, row, col in _holders(grid):
        if known.shape == shape and (row, col) == (top, left):
            return known
    a, b, c, d, e, f = grid._transform
    corner = a, b, c - a * left - b * top, d, e, f - d * left - e * top
    return grid._changed(name="", shape=shape, transform=corner, part_of=None, valid_columns=None)
