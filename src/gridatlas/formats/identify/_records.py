"""The records of the catalogue's grids: their lengths, and which values lie side by side."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ...catalog._definition import from_definition
from ...catalog._names import catalogue, get
from ...core._arrays import Array, Pair
from ...grids._grid import Grid
from ...grids._raster import RasterGrid
from .._storage import Storage

_BY_ROWS = ("top-down", "bottom-up")
# The usual members of a family whose parameters have no default.
_MEMBERS = {
    "lonlat": [f"res={res}" for res in (5, 2.5, 2, 1.5, 1, 0.5, 0.25, 0.2, 0.125, 0.1, 0.05)],
}


@dataclass(frozen=True, eq=False)
class Record:
    """One map of a grid in a file. A position counts the values from its start."""

    name: str
    length: int
    row_lengths: Array | None  # None unless it holds whole rows, one after another
    is_tile: bool = False  # one tile of the named grid, but which is not yet known

    @cached_property
    def grid(self) -> Grid:
        return get(self.name)

    @cached_property
    def width(self) -> int | None:
        """The length of the rows, if all have the same."""
        if self.row_lengths is None or np.ptp(self.row_lengths):
            return None
        return int(self.row_lengths[0])

    @cached_property
    def side(self) -> int:
        """The length of the longest row."""
        return self.grid.shape[-1] if self.row_lengths is None else int(self.row_lengths.max())

    @cached_property
    def orders(self) -> tuple[str, ...]:
        """The values of `order` to try, the archive's own first."""
        if self.width is None:
            return ("archive",)
        if not isinstance(self.grid, RasterGrid):
            return "archive", "bottom-up"
        return _BY_ROWS[::-1] if Storage(self.grid).layout == "bottom-up" else _BY_ROWS

    def cells(self, positions: Array, order: str) -> Array:
        if self.row_lengths is None:
            return np.asarray(self._tables[0][positions])
        if order == "bottom-up" and self.width:
            row, col = np.divmod(positions, self.width)
            return np.asarray(self.length - (row + 1) * self.width + col)
        return positions

    def moved(self, positions: Array, rows: int, cols: int) -> Array:
        """The positions of the cells so many rows and columns on; -1 where there are none."""
        if self.row_lengths is None:
            cells, position_of = self._tables
            row, col = np.divmod(cells[positions], self.side)
            row, col = row + rows, (col + cols) % self.side
            return np.where(row < len(position_of), position_of[row % len(position_of), col], -1)
        lengths = self.row_lengths
        starts = np.cumsum(lengths) - lengths
        row = np.searchsorted(starts, positions, "right") - 1
        to = np.minimum(row + rows, len(lengths) - 1)
        col = ((positions - starts[row] + 0.5) * lengths[to] / lengths[row]).astype(np.int64)
        return np.where(to == row + rows, starts[to] + (col + cols) % lengths[to], -1)

    @cached_property
    def _tables(self) -> Pair:
        """The cell at each position, and the position of each cell."""
        grid = self.grid
        cells = grid.pack(np.arange(grid.size).reshape(grid.shape), self.length)
        position_of = np.full(grid.size, -1)
        position_of[cells] = np.arange(self.length)
        return cells, position_of.reshape(grid.shape)


def grid_names() -> list[str]:
    """The grids that are tried: all that need no parameter, and some families' usual members."""
    found = []
    for name, keys in catalogue().items():
        if all("default" in rules for rules in keys.get("parameters", {}).values()):
            found.append(name)
    return found + [f"{name}:{member}" for name, members in _MEMBERS.items() for member in members]


@cache
def records() -> list[Record]:
    found = [record for name in grid_names() for record in _records_of(name)]
    for name, keys in catalogue().items():
        if tile_keys(name) and "parameters" not in keys:
            rows, cols = keys["block"]
            found.append(Record(name, rows * cols, np.full(rows, cols), is_tile=True))
    return found


def tile_keys(name: str) -> list[str]:
    """The address keys that name a tile, for a grid that is stored as one file to each."""
    keys = catalogue()[name]
    if "block" not in keys or "storage" in keys:
        return []
    rules = keys.get("address", {})
    return [key for key, rule in rules.items() if rule.startswith(("block_row", "block_column"))]


def _records_of(name: str) -> list[Record]:
    """Opening every grid would take seconds, so the common kinds are sized from their keys."""
    keys = catalogue().get(name, {})
    if _is_plain_raster(keys):
        rows, cols = keys["shape"]
        return [Record(name, rows * cols, np.full(rows, cols))]
    grid = _with_equal_bands(keys) if "gaussian" in keys else get(name)
    storage = Storage(grid)
    whole_rows = Record(name, grid.size, grid.cells.counts)
    if storage.layout in _BY_ROWS and storage.lengths == (grid.size,):
        return [whole_rows]
    return [*(Record(name, length, None) for length in storage.lengths), whole_rows]


def _is_plain_raster(keys: dict[str, Any]) -> bool:
    return (
        "shape" in keys
        and all(isinstance(side, int) for side in keys["shape"])
        and keys.get("storage", "top-down") in _BY_ROWS
        and not keys.keys() & {"row_widths", "valid_columns", "repeated_column"}
    )


def _with_equal_bands(keys: dict[str, Any]) -> Grid:
    """A grid with the same boxes in each row as a Gaussian one, whose latitudes are slow."""
    half = keys["gaussian"]
    bands = {"first_latitude": 90, "band_height": f"-90 / ({half})", "bands": f"2 * ({half})"}
    return from_definition({key: keys[key] for key in keys.keys() - {"gaussian"}} | bands)
