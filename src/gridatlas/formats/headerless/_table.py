"""Text with one line for each cell: its columns, and their values put into cells."""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._columns import Kind, mentioning, runs_backwards, words_of
from ...core._arrays import Array
from ...errors import FormatError
from .._source import Evidence, Stored

SEARCHED_COLUMNS = 12  # for coordinates without names
NAME_THEM = "put a line of names such as 'lon lat value' above the columns"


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
