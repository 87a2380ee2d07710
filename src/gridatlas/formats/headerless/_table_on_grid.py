"""Text with one line for each cell: on a stated grid, and told from maps with wrapped rows."""

import itertools
from pathlib import Path

import numpy as np

from ...core._arrays import Array
from ...core._notices import warn
from ...errors import FormatError, GridMismatchError
from ...grids._grid import Grid
from .._source import Evidence, Stored
from .._storage import Storage
from ._table import (
    NAME_THEM,
    SEARCHED_COLUMNS,
    Columns,
    are_angles,
    are_indices,
    lattice_pair,
    scattered,
)

# How far a coordinate may lie from its cell's centre, as a share of the way to the edge.
_NAMED_SLACK, _UNNAMED_SLACK = 0.5, 0.2
_FEWEST_UNNAMED = 8  # lines; fewer could hit cells' centres by chance
SAMPLED_LINES = 64  # lines that are tried before all are
_CLEARLY = 2  # one step between values is clearly larger than another when this many times so
_MOSTLY = 0.9  # the share of lines that need cells of their own, where columns have no names


def on_stated_grid(table: Columns, storage: Storage, path: Path) -> Stored | None:
    """The table's bands on the user's grid, or None if its lines are rows of maps."""
    grid, count = storage.grid, len(table.values)
    placings = _placings(table, grid)
    if placings:
        pair, cells = placings[0]
        if any(not np.array_equal(cells, other) for _, other in placings):
            raise FormatError(
                f"Several pairs of columns of {path} could be its longitudes and latitudes. "
                f"Give just one pair such names, or {NAME_THEM}."
            )
        return scattered(table, pair, cells, grid.shape, Evidence(grid), path)
    if table.named_pairs():
        _check_counted_from_a_pole(table, storage, path)
    elif not _is_table(table, storage, path):
        return None
    elif storage.order is None:
        _check_no_other_order(table, grid, path)
    bands, names = table.bands()
    values = storage.unpack(np.ascontiguousarray(bands).reshape(-1, count))
    return Stored("", values, evidence=Evidence(grid), band_names=names)


def may_be_table(first: Array, count: int, storage: Storage) -> bool:
    """Whether `count` lines without names are worth reading as a table, by the `first` few."""
    if any(count % length == 0 for length in storage.lengths):
        return True
    shape = storage.grid.shape
    are_rows = first.shape[1] == shape[-1] > SEARCHED_COLUMNS and count % shape[0] == 0
    return not are_rows and bool(_likely_pairs(Columns(first, [], []), storage.grid))


def _slack(table: Columns) -> float:
    return _NAMED_SLACK if table.named_pairs() else _UNNAMED_SLACK


def _likely_pairs(table: Columns, grid: Grid) -> list[tuple[int, int]]:
    """The pairs of columns whose first lines hold centres of the grid's cells."""
    count, width = table.values.shape
    pairs = table.named_pairs()
    if not pairs and width > 2 and count >= _FEWEST_UNNAMED:
        pairs = list(itertools.permutations(range(min(width, SEARCHED_COLUMNS)), 2))
    first = table._replace(values=table.values[:SAMPLED_LINES])
    return [
        pair
        for pair in pairs
        if are_angles(*first.angles(pair))
        and _cells_at(*first.angles(pair), grid, _slack(table)).min() >= 0
    ]


def _placings(table: Columns, grid: Grid) -> list[tuple[tuple[int, int], Array]]:
    """The pairs of columns that hold centres of the grid's cells, each with those cells."""
    count, is_named, slack = len(table.values), bool(table.named_pairs()), _slack(table)
    found = []
    for pair in _likely_pairs(table, grid):
        lon, lat = table.angles(pair)
        if not are_angles(lon, lat):
            continue
        cells = _cells_at(lon, lat, grid, slack)
        # Values may lie on centres by chance, but then they come again and again.
        if cells.min() >= 0 and (is_named or len(np.unique(cells)) > _MOSTLY * count):
            found.append((pair, cells))
    once = [each for each in found if len(np.unique(each[1])) == count]
    found = once or found
    if not is_named:  # numbers of rows and columns are centres too, on a grid of whole degrees
        found = [each for each in found if not are_indices(table.values[:, each[0]])]
    return found


def _cells_at(lon: Array, lat: Array, grid: Grid, slack: float) -> Array:
    """The cells whose centres these are, and -1 for points that are no centre."""
    cells = np.asarray(grid.locate(lon, lat))
    x, y = grid.center(np.maximum(cells, 0))
    east = (lon - x + 180) % 360 - 180
    further = grid.locate(x + east / slack, np.clip(y + (lat - y) / slack, -90, 90))
    # Near the pole of a map, a tiny distance is any difference of longitude.
    is_at_pole = np.isclose(np.abs(lat), 90) & np.isclose(lat, y)
    return np.where((further == cells) | is_at_pole, cells, -1)


def _check_counted_from_a_pole(table: Columns, storage: Storage, path: Path) -> None:
    """Refuse coordinates that place nothing, unless their latitudes run from 0 to 180.

    ISCCP's do. They do not say from which pole, so they can only bear out the order in force.
    """
    grid, count = storage.grid, len(table.values)
    if count in storage.lengths:
        lines = np.ravel(storage.unpack(np.arange(count)))
        for pair in table.named_pairs():
            lon, from_pole = table.angles(pair)
            for lat in (from_pole - 90, 90 - from_pole):
                if from_pole.max() > 90 and are_angles(lon, lat):
                    cells = _cells_at(lon, lat, grid, _NAMED_SLACK)
                    if cells.min() >= 0 and (lines[cells] == np.arange(count)).all():
                        return
    lon, lat = table.angles(table.named_pairs()[-1])
    is_angle = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    cells = _cells_at(
        np.where(is_angle, lon, np.nan), np.where(is_angle, lat, 0), grid, _NAMED_SLACK
    )
    line = int(cells.argmin())
    raise GridMismatchError(
        f"{path} has longitude {lon[line]:g}, latitude {lat[line]:g}, which is not the centre of "
        f"a cell of {grid}. Leave out --grid (grid=) to take the grid that the table shows, or "
        "put points into cells with `gridatlas bin`."
    )


def _is_table(table: Columns, storage: Storage, path: Path) -> bool:
    """Whether columns are bands. As many maps as a line has values make the very same shape."""
    count, width = table.values.shape
    length = next((n for n in sorted(storage.lengths, reverse=True) if count % n == 0), None)
    if length is None or table.breaks == list(range(length // width, count, length // width or 1)):
        return False
    down, along, wrap = _steps(table.values)
    is_whole_rows = len(storage.grid.shape) == 2 and any(
        width % side == 0 for side in storage.grid.shape
    )
    looks_like_table = bool(table.names) or (down * _CLEARLY < along and not is_whole_rows)
    looks_wrapped = along * _CLEARLY < down and wrap < down and _runs_on(table.values)
    records = count // length * width
    if storage.records is not None and not (table.names and count == length):
        if looks_like_table:
            warn(
                f"{path} is read as {storage.records} maps one after another, but it looks like a "
                "table with a line for each cell. If it is, leave out --records (records=)."
            )
        return False
    if count != length and not looks_like_table:
        return False
    if count == length and (looks_like_table or (length % width and not looks_wrapped)):
        return True
    if looks_wrapped and not table.names:
        return False
    remedy = "put a line of names above them" if count == length else "give each time its own file"
    raise FormatError(
        f"{path} has {count} lines of {width} values, and {storage.grid} has {length} cells. If "
        f"they are maps one after another, say --records {records} (records=). If each line is a "
        f"cell and the columns are bands, {remedy}."
    )


def _runs_on(values: Array) -> bool:
    """Whether the usual step from a line's end to the next line is like those within a line."""
    numbers = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    along, wrap = np.diff(numbers, axis=1), numbers[1:, 0] - numbers[:-1, -1]
    return bool(np.median(np.abs(wrap)) <= _CLEARLY * np.median(np.abs(along)))


def _steps(values: Array) -> list[float]:
    """How much values change down a column, along a line, and from a line's end to the next."""
    # Ranks, so that a mark of missing values does not drown the rest.
    ranks = np.unique(values, return_inverse=True)[1].reshape(values.shape)
    steps = np.diff(ranks, axis=0), np.diff(ranks, axis=1), ranks[1:, 0] - ranks[:-1, -1]
    return [float(np.abs(each).mean()) if each.size else 0.0 for each in steps]


def _check_no_other_order(table: Columns, grid: Grid, path: Path) -> None:
    """Columns that look like coordinates of some other kind cast doubt on the archive's order."""
    if (pair := lattice_pair(table)) is not None:
        raise GridMismatchError(
            f"Columns {pair[0] + 1} and {pair[1] + 1} of {path} look like coordinates, but are not "
            f"the longitudes and latitudes of the centres of {grid}. Check the grid, or say in "
            "which order the lines are with --order (order=)."
        )
