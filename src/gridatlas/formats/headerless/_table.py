"""The rows of a table as cells: of a grid that is given, or of the one that they imply."""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core._arrays import Array
from ...core._notices import warn
from ...errors import FormatError, GridMismatchError
from ...grids._grid import Grid
from ...projections._figure import bodies
from ...text._parsing import Kind, mentioning, runs_backwards, words_of
from .._source import Axis, Evidence, Request, Stored
from .._storage import Storage

SEARCHED_COLUMNS = 12  # for coordinates without names
NAME_THEM = "put a line of names such as 'lon lat value' above the columns"
# How far a coordinate may lie from its cell's centre, as a share of the way to the edge.
_NAMED_SLACK, _UNNAMED_SLACK = 0.5, 0.2
_FEWEST_UNNAMED = 8  # lines; fewer could hit cells' centres by chance
SAMPLED_LINES = 64  # lines that are tried before all are
_CLEARLY = 2  # one step between values is clearly larger than another when this many times so
_MOSTLY = 0.9  # the share of lines that need cells of their own, where columns have no names
_SPARSEST = 0.02  # the share of a lattice that lines must fill, not to be scattered points
_LEAP = 1.5  # times the step before, from the end of a row back to the start of the next
_MOST_DECIMALS = 9
_EXACT = 1e-10  # degrees: what parsing a decimal may change, with room to spare


class Columns(NamedTuple):
    """Lines of numbers that are all equally long."""

    values: Array  # shaped (lines, columns)
    names: list[str]  # empty where no header names each column
    breaks: list[int]  # the lines, from 0, that follow an empty one
    fault: str = ""  # of a line that was taken for text, but is much like these

    def named_pairs(self) -> list[tuple[int, int]]:
        """Every pair of columns that is named as a longitude and a latitude."""
        xs, ys = mentioning(self.names, "longitude"), mentioning(self.names, "latitude")
        return [(x, y) for x in xs for y in ys if x != y]

    def angles(self, pair: tuple[int, int]) -> tuple[Array, Array]:
        return self._angle(pair[0], "longitude"), self._angle(pair[1], "latitude")

    def _angle(self, column: int, kind: Kind) -> Array:
        angles = self.values[:, column].astype(float)
        is_backwards = self.names and runs_backwards(words_of(self.names[column]), kind)
        return -angles if is_backwards else angles

    def bands(self, without: tuple[int, ...] = ()) -> tuple[Array, list[str]]:
        """The other columns, shaped (bands, lines), and their names."""
        kept = [n for n in range(self.values.shape[1]) if n not in without]
        return self.values.T[kept], [self.names[n] for n in kept] if self.names else []


def are_angles(lon: Array, lat: Array) -> bool:
    return bool((np.abs(lon) <= 360).all() and (np.abs(lat) <= 90).all())


def are_indices(columns: Array) -> bool:
    """Whether each column counts up in ones from 0 or 1."""
    counts = [np.unique(column) for column in columns.T]
    return all(each[0] in (0, 1) and (np.diff(each) == 1).all() for each in counts)


def scattered(
    table: Columns,
    pair: tuple[int, int],
    cells: Array,
    shape: tuple[int, ...],
    evidence: Evidence,
    path: Path,
) -> Stored:
    """Each line's values in its cell. Cells without a line are masked."""
    if table.fault:
        raise FormatError(f"{path}, {table.fault}")
    bands, names = table.bands(without=pair)
    if not len(bands):
        raise FormatError(f"{path} has longitudes and latitudes, but no column of values.")
    values = np.ma.masked_all((len(bands), int(np.prod(shape))), bands.dtype)
    values[:, cells] = bands
    kept = values.data[:, cells]
    differs = ((kept != bands) & ~(np.isnan(kept) & np.isnan(bands))).any(axis=0)
    if differs.any():
        lon, lat = (angles[differs.argmax()] for angles in table.angles(pair))
        raise FormatError(
            f"{path} has several lines for the cell at longitude {lon:g}, latitude {lat:g}. Keep "
            "one time or level, or average them with `gridatlas bin`."
        )
    maps = values if np.ma.is_masked(values) else values.data
    if len(bands) == 1:
        return Stored(names[0] if names else "", maps.reshape(shape), evidence=evidence)
    return Stored("", maps.reshape(-1, *shape), evidence=evidence, band_names=names)


def lattice_pair(table: Columns) -> tuple[int, int] | None:
    """Two columns that together hold each crossing of two axes once."""
    columns = table.values.T[:SEARCHED_COLUMNS]
    sizes = [len(np.unique(column)) for column in columns]
    for a, b in itertools.combinations(range(len(columns)), 2):
        could_be = min(sizes[a], sizes[b]) > 1 and sizes[a] * sizes[b] == len(table.values)
        if could_be and np.unique(columns[[a, b]], axis=1).shape[1] == len(table.values):
            return a, b
    return None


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


def on_own_grid(table: Columns, request: Request) -> Stored | None:
    """The table's bands on the grid that its coordinates show, or None if it has none."""
    path = request.path
    pairs = [pair for pair in table.named_pairs() if are_angles(*table.angles(pair))]
    if table.named_pairs() and not pairs:
        lon, lat = table.angles(table.named_pairs()[-1])
        line = np.argmin((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
        raise FormatError(
            f"{path} has longitude {lon[line]:g}, latitude {lat[line]:g}, which is no place. "
            "Correct or remove that line. If latitudes count from a pole, name the grid with "
            "--grid (grid=)."
        )
    if len(pairs) > 1:
        raise FormatError(
            f"Several columns of {path} are named as longitudes or latitudes. Rename the others, "
            "or name its grid with --grid (grid=)."
        )
    pair = pairs[0] if pairs else _unnamed_pair(table, path)
    if pair is None:
        return None
    lon, lat = table.angles(pair)
    (x, columns), (y, rows) = (np.unique(each, return_inverse=True) for each in (lon, lat))
    shorter_side = min(len(x), len(y))
    fills_a_lattice = len(lon) >= max(_SPARSEST * len(x) * len(y), 2 * shorter_side)
    if shorter_side > 1 and fills_a_lattice and _is_even(x):
        evidence = Evidence(
            crs=bodies()["earth"]["sphere"],
            crs_is_guess=True,
            y=Axis("latitude", y, rounding=_rounding(y)),
            x=Axis("longitude", x, rounding=_rounding(x)),
        )
        return scattered(table, pair, rows * len(x) + columns, (len(y), len(x)), evidence, path)
    if shape := _shape_of_rows(lon, lat):
        evidence = Evidence(lonlat=lambda: (lon.reshape(shape), lat.reshape(shape)))
        return scattered(table, pair, np.arange(len(lon)), shape, evidence, path)
    raise FormatError(
        f"The longitudes and latitudes of {path} show no grid of rows and columns. Name its grid "
        "with --grid (grid=), or put points into cells with `gridatlas bin`."
    )


def _unnamed_pair(table: Columns, path: Path) -> tuple[int, int] | None:
    """The two columns of a lattice, if only one of them can be its latitudes."""
    pair = lattice_pair(table)
    if pair is None or table.values.shape[1] < 3 or are_indices(table.values[:, pair]):
        return None
    fitting = [each for each in (pair, (pair[1], pair[0])) if are_angles(*table.angles(each))]
    if len(fitting) != 1:
        return None
    x, y = fitting[0]
    warn(
        f"Columns {x + 1} and {y + 1} of {path} are taken as longitudes and latitudes. To confirm "
        f"that, {NAME_THEM}; if they are not, name their CRS with --source-crs (crs=)."
    )
    return x, y


def _rounding(centers: Array) -> float:
    """Half a unit of the last decimal that was written, unless that is much of a step."""
    decimals = 0
    while decimals < _MOST_DECIMALS and not np.allclose(
        centers.round(decimals), centers, 0, _EXACT
    ):
        decimals += 1
    return float(min(0.5 * 10.0**-decimals, np.diff(centers).min() / 10))


def _is_even(lon: Array) -> bool:
    """Whether most neighbours are one step apart, as those of box grids and points are not."""
    steps = np.diff(lon)
    return bool((steps < 1.5 * steps.min()).mean() > 0.5)


def _shape_of_rows(lon: Array, lat: Array) -> tuple[int, int] | None:
    """The shape of a projected raster that is listed row by row, from the leaps back."""
    x, y = np.radians(lon), np.radians(lat)
    points = np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=1)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    leaps = np.flatnonzero(steps[1:] > _LEAP * steps[:-1]) + 2
    if not len(leaps) or len(lon) % leaps[0] or (leaps % leaps[0]).any():
        return None
    return len(lon) // int(leaps[0]), int(leaps[0])
