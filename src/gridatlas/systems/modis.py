"""MODIS 1 km polar tiles, after the note on column-row subsetting of MOD29P1D.

Columns and rows count from 0, and windows include their last column and row. Tiles have `v` from
0 to 18 in the north, and from 20 to 38 in the south. The routines on windows take one at a time.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import floats, numbers
from ..catalog import get
from ..errors import InputError
from ..grids._interface import raster_with
from ..grids._raster import RasterGrid
from ._common import named, plane_of, side

__all__ = [
    "TileWindow",
    "absolute_to_local",
    "local_to_absolute",
    "tiles_of_region",
    "tiles_of_window",
    "window_to_xy",
    "xy_to_tile_window",
]


class TileWindow(NamedTuple):
    """The part of one tile that a subset takes."""

    h: int
    v: int
    col0: int
    row0: int
    col1: int
    row1: int
    needed: bool = True


def _grid(hemisphere: str) -> RasterGrid:
    grid = named(f"modis-{side(hemisphere)}")
    assert isinstance(grid, RasterGrid)
    return grid


def _first_southern_v() -> int:
    return int(_grid("south").address(0)["v"])


def local_to_absolute(
    h: ArrayLike, v: ArrayLike, col: ArrayLike, row: ArrayLike
) -> tuple[Any, Any]:
    """loc2abs.

    >>> local_to_absolute(8, 7, 586, 575)
    (8194, 7232)
    """
    v = numbers(v, "v")
    v = np.where(v >= _first_southern_v(), v - _first_southern_v(), v)
    grid = _grid("north")
    address = grid.address(grid.cell(h=h, v=v, col=col, row=row))
    return address["abs_col"], address["abs_row"]


def absolute_to_local(
    abs_col: ArrayLike, abs_row: ArrayLike, hemisphere: str = "north"
) -> tuple[Any, Any, Any, Any]:
    """abs2loc: h, v, and the column and row in that tile."""
    grid = _grid(hemisphere)
    address = grid.address(grid.cell(abs_col=abs_col, abs_row=abs_row))
    return address["h"], address["v"], address["col"], address["row"]


def window_to_xy(col0: int, row0: int, col1: int, row1: int) -> tuple[float, float, float, float]:
    """abs_colrow2xy: x and y of an absolute window's upper left corner, then its lower right."""
    left, bottom, right, top = plane_of(_grid("north").window(col0, row0, col1, row1)).bounds
    return float(left), float(top), float(right), float(bottom)


def xy_to_tile_window(
    left: float, top: float, right: float, bottom: float, h: int, v: int
) -> TileWindow:
    """xy2loc_colrow: an x-y subset in a tile's own columns and rows, and whether it needs the tile.

    >>> xy_to_tile_window(*window_to_xy(8194, 7232, 8947, 8041), h=9, v=9)
    TileWindow(h=9, v=9, col0=0, row0=0, col1=388, row1=-518, needed=False)
    """
    x, y = floats(x=[left, right], y=[top, bottom])
    if not (-math.inf < x[0] < x[1] < math.inf and math.inf > y[0] > y[1] > -math.inf):
        raise InputError("Give the upper left corner's x and y, then the lower right's.")
    tile = get(f"modis-{'south' if v >= _first_southern_v() else 'north'}", h=h, v=v)
    position = np.array(plane_of(tile).from_plane(x, y))
    (col0, col1), (row0, row1) = (
        np.trunc(position + np.copysign(0.5, position)).astype(int).tolist()
    )
    rows, cols = tile.shape
    col0, row0, col1, row1 = max(col0, 0), max(row0, 0), min(col1, cols) - 1, min(row1, rows) - 1
    return TileWindow(h, v, col0, row0, col1, row1, col0 <= col1 and row0 <= row1)


def tiles_of_window(
    col0: int, row0: int, col1: int, row1: int, hemisphere: str = "north"
) -> list[TileWindow]:
    """The tiles that an absolute window needs, row by row."""
    corners = window_to_xy(col0, row0, col1, row1)
    (h0, h1), (v0, v1), _, _ = absolute_to_local([col0, col1], [row0, row1], hemisphere)
    return [xy_to_tile_window(*corners, h, v) for v in range(v0, v1 + 1) for h in range(h0, h1 + 1)]


def tiles_of_region(
    geometry: Any, hemisphere: str | None = None, *, crs: Any = None, edges: str = "straight"
) -> list[TileWindow]:
    """The tiles that a shapely geometry, or a box (W, S, E, N), needs, and the window of each.

    By default each side of the equator goes to its own hemisphere's tiles. `edges` is as in
    `Grid.query`.
    """
    if hemisphere is None:
        grids = [raster_with(_grid(name), hemispheric=True) for name in ("north", "south")]
    else:
        grids = [_grid(hemisphere)]
    return [
        TileWindow(**tile, needed=True)
        for grid in grids
        for tile in grid.tiles(geometry, crs=crs, edges=edges)
    ]
