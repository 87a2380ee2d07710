import click
import numpy as np

from .._notices import warn
from ..regridding._binning import STATISTICS, Binner
from . import _shared
from ._convert import save
from ._shared import NUMBER, Command


@click.command("bin", cls=Command)
@click.argument("path", metavar="TABLE")
@click.argument("output", required=False)
@click.option("--grid", required=True, help="The grid whose cells are the bins.")
@click.option("--value", help="The name or number of the values' column.")
@click.option(
    "--statistic", type=click.Choice(STATISTICS, False), help="Write this one, not five bands."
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
    """Count, mean, standard deviation, minimum and maximum of a table's values in each cell.

    TABLE may be - for standard input. Without OUTPUT, or with one that ends in .csv, the result is
    a table of the cells that have values.
    """
    binner, inputs = Binner(grid), _shared.definition_files(path, grid)
    _shared.early_check(output, overwrite, inputs)
    settings = {
        "lon": lon_column,
        "lat": lat_column,
        "west_positive": west_positive,
        "decimal": decimal,
        "nodata": nodata,
    }
    with _shared.open_table(path, **settings) as table:
        for batch in table.batches(table.value_column(value)):
            binner.add(batch.lon, batch.lat, np.where(batch.values == nodata, np.nan, batch.values))
    if binner.skipped:
        warn(f"Rows left out, as incomplete or outside {binner.grid}: {binner.skipped}.")
    if output not in (None, "-") and not str(output).lower().endswith(".csv"):
        save(binner.field(statistic), str(output), inputs, overwrite=overwrite)
        return
    found = binner.table()
    columns = _shared.describe_cell(binner.grid, found["cell"])
    columns |= {name: found[name] for name in ([statistic] if statistic else STATISTICS)}
    with _shared.text_output(output, overwrite, inputs) as stream:
        writer = _shared.csv_writer(stream)
        writer.writerow(columns)
        writer.writerows(zip(*map(_shared.spelled, columns.values()), strict=True))
