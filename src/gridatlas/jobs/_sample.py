"""A field's physical values at the points of a table."""

import numpy as np

from ..core._arrays import Array
from ..core._blocks import BLOCK_VALUES, blocks
from ..core._notices import warn
from ..core._reading import take_cells
from ..core._sources import job
from ..core._views import window
from ..errors import InputError
from ..fields._field import Field
from ..fields._labels import date_labels
from ..fields._table import band_rows
from ..sun._time import instants
from ..tables._cells import added_names
from ..tables._csv import CsvWriter, csv_fields
from ..tables._layout import columns_called
from ..tables._points import Table
from ..text._parsing import MISSING, words_of

_TIME_WORDS = {"time", "date", "datetime", "timestamp"}


def _time_column(header: list[str], given: str | None) -> int | None:
    words = [words_of(name) - {"utc", "ut"} for name in header]
    found = [n for n, each in enumerate(words) if each and each <= _TIME_WORDS]
    if given is not None:
        found = columns_called(header, given)
    if len(found) > 1 or (given is not None and not found):
        raise InputError(
            f"Name the one column with the points' times with --time-column: {', '.join(header)}"
        )
    return next(iter(found), None)


class _NearestMaps:
    """Finds, for each time, the bands that have the nearest date."""

    def __init__(self, labels: list[str]) -> None:
        self.dates, step = np.unique(instants(labels), return_inverse=True)
        if np.ptp(np.bincount(step)):
            raise InputError("The input has more maps on some dates than on others. Take --band.")
        self.bands = np.argsort(step, kind="stable").reshape(len(self.dates), -1)
        self.far = 0  # times that lie well outside the series

    def __call__(self, texts: list[str]) -> Array:
        """Shaped (times, bands of one date), with -1 where a time is missing."""
        times = instants(["" if text.strip().lower() in MISSING else text for text in texts])
        step = np.searchsorted(self.dates[:-1] + np.diff(self.dates) / 2, times)
        self.far += int((abs(times - self.dates[step]) > np.diff(self.dates).max()).sum())
        return np.where(np.isnat(times)[:, None], -1, self.bands[step])


def _values_at(field: Field, cells: Array, bands: Array | None) -> Array:
    """Shaped (cells, bands). If `bands` has a row for each cell, only those maps are read."""
    shape, physical = field.grid.shape, field.meaning.physical
    if bands is None:
        of_all = physical(take_cells(field.data, shape, cells), float).reshape(-1, len(cells))
        return np.where(cells[:, None] < 0, np.nan, of_all.T)
    values = np.full(bands.shape, np.nan)
    order = np.argsort(bands, axis=None, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(bands.flat[order])) + 1):
        if (band := bands.flat[members[0]]) >= 0:
            data = window(field.data, tuple(map(int, np.unravel_index(band, field.leading_shape))))
            stored = take_cells(data, shape, cells[members // bands.shape[1]])
            values.flat[members] = physical(stored, float)
    return np.where(cells[:, None] < 0, np.nan, values)


def write_samples(field: Field, table: Table, time_column: str | None, writer: CsvWriter) -> None:
    """Write each row once for each band; or, if it has a time, for those of the nearest date."""
    dates = date_labels(field) or []
    if time_column is not None and len(set(dates)) < 2:
        raise InputError("The input is no series of dates, so --time-column cannot apply.")
    column = _time_column(table.header, time_column) if len(set(dates)) > 1 else None
    nearest = None if column is None else _NearestMaps(dates)
    labels = band_rows(field, 1) if field.count > 1 else [{}]
    keys = [key for key in labels[0] if key != "band" or len(set(dates)) < field.count]
    names = added_names(keys, table.header, "map_")
    names += added_names([field.name or "value"], table.header + names)
    texts = [[each[key] for key in keys] for each in labels] + [[""] * len(keys)]  # for band -1
    digits = 7 if field.dtype == np.float32 else 15
    unwritten_header = [table.header + names]
    with job():
        for batch in table.batches():
            rows, cells = batch.rows, np.asarray(field.grid.locate(batch.lon, batch.lat))
            for (part,) in blocks((len(rows),), max(BLOCK_VALUES // field.count, 1)):
                bands = None if nearest is None else nearest([r[column or 0] for r in rows[part]])
                values = iter(csv_fields(_values_at(field, cells[part], bands).ravel(), digits))
                writer.writerows(unwritten_header)  # only now, so that a bad table prints nothing
                unwritten_header = []
                for n, row in enumerate(rows[part]):
                    chosen = range(field.count) if bands is None else bands[n]
                    writer.writerows([*row, *texts[band], next(values)] for band in chosen)
    writer.writerows(unwritten_header)
    if nearest is not None and nearest.far:
        warn(f"Rows whose time is over a step outside the series, and get its end: {nearest.far}.")
