"""Tables in which each row is a cell of a grid, or a point with the cell that holds it."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from ._csv import CsvWriter, csv_fields

if TYPE_CHECKING:  # every command imports this module, and --help needs no NumPy
    from ..core._arrays import Array
    from ..grids._grid import Grid
    from ._points import Table

_ROWS_AT_A_TIME = 2**14


def describe_cell(grid: "Grid", cell: Any) -> dict[str, Any]:
    """A cell's index, address and centre; or a column of each, for an array of cells."""
    lon, lat = grid.center(cell)
    return {"cell": cell, **grid.address(cell), "lon": lon, "lat": lat}


def cell_table(
    grid: "Grid", cells: "Array", coverage: "Array | None"
) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """The names of the columns, and a row for each cell, with its covered share if given."""
    names = ["cell", *grid.address_keys, "lon", "lat"]
    if coverage is not None:
        names.append("coverage")
    return names, _cell_rows(grid, cells, coverage)


def _cell_rows(grid: "Grid", cells: "Array", coverage: "Array | None") -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(cells), _ROWS_AT_A_TIME):
        batch = slice(start, start + _ROWS_AT_A_TIME)
        columns = list(describe_cell(grid, cells[batch]).values())
        if coverage is not None:
            columns.append(coverage[batch])
        yield from zip(*(column.tolist() for column in columns), strict=True)


def write_located(
    table: "Table", grid: "Grid", locate: Callable[..., Any], writer: CsvWriter
) -> None:
    """Write a table's rows, each with the cell that `locate` finds, its address and its centre."""
    names = "cell", *grid.address_keys, "center_lon", "center_lat"
    unwritten_header = [table.header + added_names(names, table.header)]
    for batch in table.batches():
        cells = locate(batch.lon, batch.lat)
        columns = [csv_fields(column) for column in describe_cell(grid, cells).values()]
        columns[0] = ["" if cell < 0 else cell for cell in columns[0]]
        writer.writerows(unwritten_header)  # only now, so that a small bad table prints nothing
        unwritten_header = []
        writer.write_extended(batch.text, columns)
    writer.writerows(unwritten_header)


def added_names(wanted: Iterable[str], header: list[str], prefix: str = "grid_") -> list[str]:
    """The names of our columns, after a prefix where the table has them already."""
    taken = {name.strip().lower() for name in header}
    names = []
    for name in wanted:
        while name.lower() in taken:
            name = prefix + name
        taken.add(name.lower())
        names.append(name)
    return names
