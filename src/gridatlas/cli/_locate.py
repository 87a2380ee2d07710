from functools import partial

import click

from ..catalog import get
from ..core._files import format_named_by, input_files
from ..systems._published import published_cell
from ..tables._cells import describe_cell, write_located
from . import _shared
from ._printing import show
from ._shared import Command, angle


@click.command(
    "locate",
    cls=Command,
    examples=["locate nimbus-erb -100 40", "locate nmc-octagon --points stations.csv"],
)
@click.argument("name", metavar="GRID", help=_shared.GRID_FORMS)
@click.argument("lon", required=False, help="The point's longitude, such as -100.5 or 100.5W.")
@click.argument("lat", required=False, help="Its latitude, such as 40.5 or 40.5N.")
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
    grid = get(name)
    locate = partial(published_cell, grid) if as_published else grid.locate
    if points is not None and lon is None and not as_json:
        from ..tables._points import open_table  # slow to load, for one point

        format_named_by(output or "-", ["csv"])
        with (
            _shared.text_output(output, overwrite, input_files(points, name)) as stream,
            open_table(
                points, lon=lon_column, lat=lat_column, west_positive=west_positive, nodata=nodata
            ) as table,
        ):
            write_located(table, grid, locate, _shared.csv_writer(stream))
        return
    if lon is None or lat is None or points is not None or output is not None:
        raise click.UsageError("Give LON LAT [--json], or --points TABLE [--output FILE].")
    point = angle(lon, "longitude", west_positive), angle(lat, "latitude")
    record = describe_cell(grid, locate(*point))
    # Where the published listing and the truth differ, both are shown.
    other = grid.locate(*point) if as_published else published_cell(grid, *point)
    if other != record["cell"] and other >= 0:
        record["holding_cell" if as_published else "as_published"] = describe_cell(grid, other)
    if record["cell"] < 0 and not as_json:
        click.echo(f"The point is outside {grid}.")
    else:
        show(record, as_json)
