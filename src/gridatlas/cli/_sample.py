from typing import Any

import click

from ..core._files import format_named_by, input_files
from ..jobs._inputs import read_input
from ..jobs._sample import write_samples
from ..tables._points import open_table
from . import _shared
from ._shared import Command


@click.command("sample", cls=Command, examples=["sample land.tif stations.csv"])
@click.argument(
    "path", metavar="INPUT", help="The file to read, or a folder of tiles or of a series."
)
@click.argument("table", help="A table of points, or - for standard input.")
@_shared.variable_option
@_shared.reading_options
@_shared.series_options
@_shared.one_band_option
@_shared.table_options
@click.option("--time-column", help="The name or number of the column with the points' times.")
@_shared.output_options
def command(
    path: str,
    table: str,
    lon_column: str | None,
    lat_column: str | None,
    west_positive: bool,
    time_column: str | None,
    output: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Add the physical value at each point to a table's rows.

    A series gives a row for each point and date. If the table has a column of ISO 8601 times, each
    row gets the value of the nearest map instead. A point with no data gets an empty field.
    """
    format_named_by(output or "-", ["csv"])
    field = read_input(path, lazy=True, **options)
    inputs = [*field.paths, *input_files(table, options["grid"])]
    with (
        _shared.text_output(output, overwrite, inputs) as stream,
        open_table(table, lon=lon_column, lat=lat_column, west_positive=west_positive) as points,
    ):
        write_samples(field, points, time_column, _shared.csv_writer(stream))
