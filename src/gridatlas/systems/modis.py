"""MODIS 1 km polar tiles, after the note on column-row subsetting of MOD29P1D.

Columns and rows count from 0, and windows include their last column and row. Tiles have `v` from
0 to 18 in the north, and from 20 to 38 in the south. The routines on windows take one at a time.
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..catalog import get
from ..core._arrays import Integers, floats, numbers
from ..errors import InputError
from ..grids._grid import Edges
from ..grids._raster import RasterGrid
from ._common import address_of, grid_named, north_or_south, plane_of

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
    """The part of one tile that a subset takes.

    Attributes
    ----------
    h
        The tile's horizontal number.
    v
        The tile's vertical number.
    col0
        The first column taken, in the tile's own numbering.
    row0
        The first row taken.
    col1
        The last column taken.
    row1
        The last row taken.
    needed
        False if the subset misses the tile.

    Examples
    --------
    >>> from gridatlas.systems import modis
    >>> window = modis.tiles_of_window(8194, 7232, 8947, 8041)[0]
    >>> window.h, window.v, window.col0, window.row0
    (8, 7, 586, 575)
    """

    h: int
    v: int
    col0: int
    row0: int
    col1: int
    row1: int
    needed: bool = True


def _grid(hemisphere: str) -> RasterGrid:
    return cast(RasterGrid, grid_named(f"modis-{north_or_south(hemisphere)}"))


def _first_southern_v() -> int:
    return int(_grid("south").address(0)["v"])


def local_to_absolute(
    h: ArrayLike, v: ArrayLike, col: ArrayLike, row: ArrayLike
) -> tuple[Integers, Integers]:
    """Turn a tile's column and row into those of the hemisphere (the note's loc2abs).

    Parameters
    ----------
    h
        The tile's horizontal number.
    v
        The tile's vertical number, which also tells its hemisphere.
    col
        The column in the tile.
    row
        The row in the tile.

    Returns
    -------
    tuple
        The absolute column and row.

    Examples
    --------
    >>> from gridatlas.systems import modis
    >>> modis.local_to_absolute(8, 7, 586, 575)
    (8194, 7232)
    """
    v = numbers(v, "v")
    v = np.where(v >= _first_southern_v(), v - _first_southern_v(), v)
    grid = _grid("north")
    address = address_of(grid, grid.cell(h=h, v=v, col=col, row=row))
    return address["abs_col"], address["abs_row"]


def absolute_to_local(
    abs_col: ArrayLike, abs_row: ArrayLike, hemisphere: str = "north"
) -> tuple[Integers, Integers, Integers, Integers]:
    """Turn a hemisphere's column and row into those of a tile (the note's abs2loc).

    Parameters
    ----------
    abs_col
        The column in the hemisphere's whole grid.
    abs_row
        The row in that grid.
    hemisphere
        "north" or "south".

    Returns
    -------
    tuple
        The tile's h and v, and the column and row in that tile.

    Examples
    --------
    >>> from gridatlas.systems import modis
    >>> modis.absolute_to_local(8194, 7232)
    (8, 7, 586, 575)
    """
    grid = _grid(hemisphere)
    address = address_of(grid, grid.cell(abs_col=abs_col, abs_row=abs_row))
    return address["h"], address["v"], address["col"], address["row"]


def window_to_xy(col0: int, row0: int, col1: int, row1: int) -> tuple[float, float, float, float]:
    """Give the outer corners of an absolute window (the note's abs_colrow2xy).

    Parameters
    ----------
    col0
        The window's first absolute column.
    row0
        Its first absolute row.
    col1
        Its last absolute column.
    row1
        Its last absolute row.

    Returns
    -------
    tuple of float
        x and y of the upper left corner, then of the lower right, in metres.

    Examples
    --------
    >>> from gridatlas.systems import modis
    >>> [round(metres) for metres in modis.window_to_xy(8194, 7232, 8947, 8041)]
    [-842770, 1807369, -86734, 995181]
    """
    left, bottom, right, top = plane_of(_grid("north").window(col0, row0, col1, row1)).bounds
    return float(left), float(top), float(right), float(bottom)


def xy_to_tile_window(
    left: float, top: float, right: float, bottom: float, h: int, v: int
) -> TileWindow:
    """Find the part of one tile that an x-y subset takes (the note's xy2loc_colrow).

    Parameters
    ----------
    left
        x of the subset's upper left corner, in metres.
    top
        y of that corner.
    right
        x of its lower right corner.
    bottom
        y of that corner.
    h
        The tile's horizontal number.
    v
        The tile's vertical number, which also tells its hemisphere.

    Returns
    -------
    TileWindow
        The subset in the tile's own columns and rows, and whether it needs the tile.

    Examples
    --------
    >>> from gridatlas.systems import modis
    >>> corners = modis.window_to_xy(8194, 7232, 8947, 8041)
    >>> modis.xy_to_tile_window(*corners, h=9, v=9)
    TileWindow(h=9, v=9, col0=0, row0=0, col1=388, row1=-518, needed=False)
    """
    x, y = floats(x=[left, right], y=[top, bottom])
    if not (-math.inf < x[0] < x[1] < math.inf and math.inf > y[0] > y[1] > -math.inf):
        raise InputError("Give the upper left corner's x and y, then the lower right's.")
    tile = get("modis-south" if v >= _first_southern_v() else "modis-north", h=h, v=v)
    position = np.array(plane_of(tile).from_plane(x, y))
    nearest_edges = np.trunc(position + np.copysign(0.5, position))  # halves round away from 0
    (col0, col1), (row0, row1) = nearest_edges.astype(int).tolist()
    rows, cols = tile.shape
    col0, row0, col1, row1 = max(col0, 0), max(row0, 0), min(col1, cols) - 1, min(row1, rows) - 1
    return TileWindow(h, v, col0, row0, col1, row1, col0 <= col1 and row0 <= row1)


def tiles_of_window(
    col0: int, row0: int, col1: int, row1: int, hemisphere: str = "north"
) -> list[TileWindow]:
    """List the tiles that an absolute window needs.

    Parameters
    ----------
    col0
        The window's first absolute column.
    row0
        Its first absolute row.
    col1
        Its last absolute column.
    row1
        Its last absolute row.
    hemisphere
        "north" or "south".

    Returns
    -------
    list of TileWindow
        The part of each tile, row by row.

    Examples
    --------
    >>> from gridatlas.systems import modis
    >>> [(tile.h, tile.v) for tile in modis.tiles_of_window(8194, 7232, 8947, 8041)]
    [(8, 7), (9, 7), (8, 8), (9, 8)]
    """
    corners = window_to_xy(col0, row0, col1, row1)
    (h0, h1), (v0, v1), _, _ = absolute_to_local([col0, col1], [row0, row1], hemisphere)
    return [xy_to_tile_window(*corners, h, v) for v in range(v0, v1 + 1) for h in range(h0, h1 + 1)]


def tiles_of_region(
    geometry: Any, hemisphere: str | None = None, *, crs: Any = None, edges: Edges = "straight"
) -> list[TileWindow]:
    """List the tiles that a region needs.

    Parameters
    ----------
    geometry
        A shapely geometry, or a box (W, S, E, N).
    hemisphere
        "north" or "south", for its tiles alone. By default each side of the equator goes to its own
        hemisphere's tiles.
    crs
        The region's CRS. By default it is in longitude and latitude.
    edges
        "straight" or "geodesic", as in `Grid.query`.

    Returns
    -------
    list of TileWindow
        The part of each tile that holds the region.

    Examples
    --------
    >>> from gridatlas.systems import modis
    >>> [(tile.h, tile.v) for tile in modis.tiles_of_region((-24, 63.5, -14, 66.5))]
    [(8, 11), (8, 12)]
    """
    if hemisphere is None:
        grids = [_grid(name)._changed(hemispheric=True) for name in ("north", "south")]
    else:
        grids = [_grid(hemisphere)]
    return [
        TileWindow(**tile, needed=True)
        for grid in grids
        for tile in grid.tiles(geometry, crs=crs, edges=edges)
    ]
