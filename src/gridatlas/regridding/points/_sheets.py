"""Finding the tiles of a mosaic that join, and making one array of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core._arrays import Array
from ...core._sources import BlockSource, Data
from ...core._views import Mosaic
from ...errors import DefinitionError
from ...grids._grid import Grid
from ...grids._raster import RasterGrid
from ...grids.cells._stencils import SLACK

_SPARSEST = 4  # tiles in memory are copied into one array if it is at most so many times theirs


class Tile(NamedTuple):
    number: int  # its place in the mosaic's list
    grid: RasterGrid
    top: int  # where it starts in the joined raster, which it may overhang
    left: int


class Sheet(NamedTuple):
    """Tiles whose cells line up and that touch, and the smallest raster that holds them.

    A tile that lies across the edge of a raster that goes round the globe is listed twice.
    """

    grid: RasterGrid
    tiles: list[Tile]

    def holds(self, cells: Array) -> Array:
        """Whether a tile has each of the raster's cells."""
        rows, cols = np.divmod(cells, self.grid.shape[1])
        held = np.zeros(cells.shape, bool)
        for _, grid, top, left in self.tiles:
            height, width = grid.shape
            within = (rows >= top) & (rows < top + height) & (cols >= left) & (cols < left + width)
            if grid.cells.mask is not None:
                within[within] = grid.cells.valid(rows[within] - top, cols[within] - left)
            held |= within
        return held

    def join(self, arrays: Sequence[Data]) -> Data:
        """The sheet's floats, with NaN between its tiles, from those of the whole mosaic."""
        parts = [arrays[tile.number] for tile in self.tiles]
        corners = np.array([(tile.top, tile.left) for tile in self.tiles])
        dtype = np.result_type(*(part.dtype for part in parts))
        data = Mosaic(parts, corners, self.grid.shape, dtype, np.nan)
        in_memory = not any(isinstance(part, BlockSource) for part in parts)
        if in_memory and data.size <= _SPARSEST * sum(part.size for part in parts):
            return np.asarray(data)
        return data


def sheets(grids: Sequence[Grid]) -> Iterator[Sheet]:
    """Each set of two or more rasters that join."""
    waiting = {n: grid for n, grid in enumerate(grids) if isinstance(grid, RasterGrid)}
    while len(waiting) > 1:
        first = next(iter(waiting.values()))
        lattice = []
        for number, grid in list(waiting.items()):
            corner = _corner(grid, first)
            if corner is not None:
                lattice.append(Tile(number, waiting.pop(number), *corner))
        turn = _turn(first)
        for tiles in _touching(lattice, turn):
            sheet = _sheet(tiles, turn) if len(tiles) > 1 else None
            if sheet is not None:
                yield sheet


def _steps(grid: RasterGrid) -> Array:
    """The matrix from rows and columns to x and y."""
    a, b, _, d, e, _ = grid._transform
    return np.array([[b, a], [e, d]])


def _corner(grid: RasterGrid, first: RasterGrid) -> list[int] | None:
    """The row and column of `first` at which `grid` starts, if their cells line up."""
    if grid is first:
        return [0, 0]
    if grid._projection.key != first._projection.key:
        return None
    to_cells = np.linalg.inv(_steps(first))
    if np.abs((to_cells @ _steps(grid) - np.eye(2)) * grid.shape).max() > SLACK:
        return None
    dx, dy = np.subtract(grid._transform[2::3], first._transform[2::3])
    period = first._projection.period or 0
    for shift in (0, -period, period):
        corner = to_cells @ [dx + shift, dy]
        if np.abs(corner - np.rint(corner)).max() <= SLACK:
            return [round(part) for part in corner.tolist()]
    return None


def _turn(grid: RasterGrid) -> Array:
    """The rows and columns after which the lattice has gone round the globe; 0 if it does not."""
    turn = np.abs(np.linalg.solve(_steps(grid), [grid._projection.period or 0, 0]))
    whole = np.rint(turn).astype(np.int64)
    if np.abs(turn - whole).max() > SLACK or whole.all():
        return np.zeros(2, np.int64)
    return np.asarray(whole)


def _touching(tiles: list[Tile], turn: Array) -> Iterator[list[Tile]]:
    """The tiles in connected groups, each moved by whole turns to lie beside its neighbour."""
    low = np.array([(tile.top, tile.left) for tile in tiles])
    shape = np.array([tile.grid.shape for tile in tiles])
    free = np.ones(len(tiles), bool)
    while free.any():
        group = [int(free.argmax())]
        free[group] = False
        for member in group:  # which grows as neighbours are found
            apart = low[member] + shape[member] / 2 - (low + shape / 2)
            moved = low + turn * np.rint(apart / np.maximum(turn, 1)).astype(np.int64)
            meets = (moved <= low[member] + shape[member]) & (moved + shape >= low[member])
            found = free & meets.all(1)
            low[found], free[found] = moved[found], False
            group += np.flatnonzero(found).tolist()
        yield [Tile(tiles[n].number, tiles[n].grid, *low[n].tolist()) for n in sorted(group)]


def _sheet(tiles: list[Tile], turn: Array) -> Sheet | None:
    corners = np.array([(tile.top, tile.left) for tile in tiles])
    corners -= corners.min(0)
    shape = (corners + [tile.grid.shape for tile in tiles]).max(0)
    shape = np.where(turn > 0, np.minimum(shape, turn), shape)
    first = tiles[0].grid
    a, b, c, d, e, f = first._transform
    x, y = ([c, f] - _steps(first) @ corners[0]).tolist()
    hemispheric = any(tile.grid._options["hemispheric"] for tile in tiles)
    try:
        grid = RasterGrid(first._crs, (a, b, x, d, e, y), shape.tolist(), hemispheric=hemispheric)
    except DefinitionError:  # they lap the globe, and their cells do not line up where they do
        return None
    placed = []
    for tile, corner in zip(tiles, corners % shape, strict=True):
        placed.append(Tile(tile.number, tile.grid, *corner.tolist()))
        if (corner + tile.grid.shape > shape).any():
            placed.append(Tile(tile.number, tile.grid, *(corner - turn).tolist()))
    return Sheet(grid, placed)
