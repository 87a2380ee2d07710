from collections.abc import Callable
from functools import partial
from typing import Any

import click

from .._endings import format_named_by
from ..catalog import get
from ..grids._grid import Grid
from . import _shared
from ._shared import Command, angle, describe_cell, show


def _table(
    grid: Grid, locate: Callable[..., Any], path: str, stream: Any, settings: dict[str, Any]
) -> None:
    with _shared.open_table(path, **settings) as table:
        names = ["cell", *grid.address_keys, "center_lon", "center_lat"]
        taken = {name.strip().lower() for name in table.header}
        for n in range(len(names)):
            while names[n] in taken:
                names[n] = f"grid_{names[n]}"
        writer, header = _shared.csv_writer(stream), [table.header + names]
        for batch in table.batches():
            cells = locate(batch.lon, batch.lat)
            columns = [_shared.spelled(column) for column in describe_cell(grid, cells).values()]
            columns[0] = ["" if cell < 0 else cell for cell in columns[0]]
            writer.writerows(header)  # only now, so that a small bad table prints nothing
            writer.writerows([*row, *ours] for row, *ours in zip(batch.rows, *columns, strict=True))
            header = []
        writer.writerows(header)


@click.command("locate", cls=Command)
@click.argument("name", metavar="GRID")
@click.argument("lon", required=False)
@click.argument("lat", required=False)
@click.option(
    "--points", metavar="TABLE", help="Locate each row of a table (- for standard input)."
)
@click.option("--as-published", is_flag=True, help="Follow the document's listing, faults and all.")
@click.option("--nodata", type=_shared.NUMBER, help="The value that marks a missing place.")
@_shared.table_options
@_shared.json_option
@_shared.output_options
def command(
    name: str,
    lon: str | None,
    lat: str | None,
    points: str | None,
    as_published: bool,
    nodata: float | None,
    lon_column: str | None,
    lat_column: str | None,
    west_positive: bool,
    as_json: bool,
    output: str | None,
    overwrite: bool,
) -> None:
    """Find the cell that holds a point, or each point of a table.

    It prints the cell, its address and its centre. A point outside the grid has cell -1.
    """
    from ..systems._published import published_cell

    grid = get(name)
    locate = partial(published_cell, grid) if as_published else grid.locate
    if points is not None and lon is None and not as_json:
        settings = {
            "lon": lon_column,
            "lat": lat_column,
            "west_positive": west_positive,
            "nodata": nodata,
        }
        format_named_by(output or "-", ["csv"])
        with _shared.text_output(
            output, overwrite, _shared.definition_files(points, name)
        ) as stream:
            _table(grid, locate, points, stream, settings)
        return
    if lon is None or lat is None or points is not None or output is not None:
        raise click.UsageError("Give LON LAT [--json], or --points TABLE [--output FILE].")
    point = angle(lon, "longitude", west_positive), angle(lat, "latitude")
    record = describe_cell(grid, locate(*point))
    other = grid.locate(*point) if as_published else published_cell(grid, *point)
    if other != record["cell"] and other >= 0:
        record["holding_cell" if as_published else "as_published"] = describe_cell(grid, other)
    if record["cell"] < 0 and not as_json:
        click.echo(f"The point is outside {grid}.")
    else:
        show(record, as_json)
