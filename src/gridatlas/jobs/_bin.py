"""Binning a table of observations."""

import numpy as np

from ..core._arrays import Array
from ..core._notices import warn
from ..regridding._binning import STATISTICS, Binner
from ..tables._cells import describe_cell
from ..tables._points import Table


def add_table(binner: Binner, table: Table, column: str | None, nodata: float | None) -> None:
    """Add the values of one column to the bins, and warn of the rows that are left out."""
    for batch in table.batches(table.value_column(column)):
        binner.add(batch.lon, batch.lat, np.where(batch.values == nodata, np.nan, batch.values))
    if binner.skipped:
        warn(f"Rows left out, as incomplete or outside {binner.grid}: {binner.skipped}.")


def bin_columns(binner: Binner, statistic: str | None) -> dict[str, Array]:
    """The cells that have values, with one statistic of each, or all."""
    bins = binner.table()
    names = [statistic] if statistic else STATISTICS
    return describe_cell(binner.grid, bins["cell"]) | {name: bins[name] for name in names}
