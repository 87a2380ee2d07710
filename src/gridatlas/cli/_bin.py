import click

from ..core._files import input_files
from ..jobs._bin import add_table, bin_columns
from ..regridding._binning import STATISTICS, Binner
from ..tables._points import open_table
from . import _shared
from ._saving import save
from ._shared import NUMBER, Command


@click.command(
    "bin",
    cls=Command,
    examples=["bin stations.csv mean.tif --to erbe-2.5 --value flux --statistic mean"],
)
@click.argument(
    "path", metavar="TABLE", help="A table of points and values, or - for standard input."
)
@click.argument(
    "output",
    required=False,
    help="The file to write. Without one, or with one that ends in .csv, the result is a table "
    "of the cells that have values.",
)
@click.option("--to", "--grid", "grid", required=True, help="The grid whose cells are the bins.")
@click.option("--value", help="The name or number of the values' column.")
@click.option(
    "--statistic",
    type=click.Choice(STATISTICS, case_sensitive=False),
    help="Write this one, not five bands.",
)
@click.option("--nodata", type=NUMBER, help="The value that marks a missing value or place.")
@_shared.table_options
@_shared.decimal_option
@_shared.formulas_option
@_shared.overwrite_option
def command(
    path: str,
    output: str | None,
    grid: str,
    value: str | None,
    statistic: str | None,
    nodata: float | None,
    lon_column: str | None,
    lat_column: str | None,
    west_positive: bool,
    decimal: str | None,
    overwrite: bool,
) -> None:
    """Count, mean, standard deviation, minimum and maximum of a table's values in each cell."""
    binner, inputs = Binner(grid), input_files(path, grid)
    _shared.early_check(output, overwrite, inputs)
    with open_table(
        path,
        lon=lon_column,
        lat=lat_column,
        west_positive=west_positive,
        decimal=decimal,
        nodata=nodata,
    ) as table:
        add_table(binner, table, value, nodata)
    if output is None or output == "-" or output.lower().endswith(".csv"):
        columns = bin_columns(binner, statistic)
        with _shared.text_output(output, overwrite, inputs) as stream:
            _shared.csv_writer(stream).write_columns(columns)
    else:
        save([binner.field(statistic)], output, inputs, overwrite=overwrite)
