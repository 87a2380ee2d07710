"""NASA's level-3 binned NetCDF: sums for the filled bins of the integerised sinusoidal grid.

The layout is that of the Ocean Biology Processing Group. A bin's mean is its sum over its weight.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from ...catalog._names import all_names, get
from ...core._arrays import Array
from ...core._notices import warn
from ...errors import FormatError
from ...fields._coordinates import Coordinate
from ...grids._grid import Grid
from .._source import Evidence, Request, Source, Stored
from ._model import Contents, Variable

_GROUP = "level-3_binned_data"
_LIST, _INDEX = f"{_GROUP}/BinList", f"{_GROUP}/BinIndex"
_COUNTS = {"nobs": "number of observations", "nscenes": "number of scenes"}
_KEPT = ("title", "instrument", "platform", "time_coverage_start", "time_coverage_end")
_IN_FIRST_BIN = -180 + 1e-9  # a longitude just east of the seam


def holds_bins(contents: Contents) -> bool:
    return _LIST in contents.variables


def _members(variable: Variable) -> tuple[str, ...]:
    return tuple(variable.values.dtype.names or ())


class BinSource(Source):
    def __init__(self, request: Request, contents: Contents) -> None:
        super().__init__(request)
        self._variables, self._attrs = contents.variables, contents.group_attrs[""]
        self._data = {
            variable.short_name: variable
            for name, variable in contents.variables.items()
            if name.startswith(f"{_GROUP}/") and name not in (_LIST, _INDEX)
        }

    def _products(self) -> list[str]:
        return [name for name, variable in self._data.items() if "sum" in _members(variable)]

    def names(self) -> list[str]:
        """Products, and values that stand for a bin as they are, such as quality levels."""
        plain = [name for name, each in self._data.items() if each.values.dtype.kind in "iuf"]
        return [*self._products(), *plain]

    def left_out(self) -> list[str]:
        return [name for name in self._data if name not in self.names()]

    def stored(self, variable: str | None) -> Stored:
        if variable is None or variable not in _COUNTS:
            short_name = None if variable is None else variable.rpartition("/")[2]
            variable = self.names()[self.request.pick(short_name, self.names())]
        index = self._table(_INDEX, "start_num", "begin", "extent", "max")
        bins = self._table(_LIST, "bin_num", "weights", *_COUNTS.keys() & {variable})
        grid = self._grid(index)
        self._check_numbers(bins["bin_num"], index, grid)
        values = np.full(grid.size, np.nan, np.float32)
        values[bins["bin_num"] - 1] = self._values(variable, bins)
        return Stored(
            variable,
            values,
            self._attributes(variable),
            Evidence(grid),
            coords=self._time(),
            file_attrs=self._attrs,
        )

    def _error(self, why: str) -> FormatError:
        return FormatError(f"{self.request.path} holds level-3 bins, but {why}.")

    def _table(self, name: str, *members: str) -> Array:
        found = self._variables.get(name)
        if found is None or not set(members) <= set(_members(found)) or found.values.ndim != 1:
            raise self._error(f"has no {name} with {', '.join(members)}")
        return np.asarray(found.values)

    def _grid(self, index: Array) -> Grid:
        """The grid with as many rows as the index, if it has the index's bins in every row."""
        scheme = str(self._attrs.get("binning_scheme", "Integerized Sinusoidal Grid"))
        if "sinusoidal" not in scheme.lower() or not len(index):
            raise self._error(f"only the integerised sinusoidal scheme is supported, not {scheme}")
        name = f"isin-{len(index)}"
        grid = get(name if name in all_names() else f"isin:rows={len(index)}")
        # NASA's binner leaves 0 as the first number of rows that it did not work on.
        first = np.cumsum(index["max"], dtype=np.int64) - index["max"] + 1
        middles = -90 + 180 * (np.arange(len(index)) + 0.5) / len(index)
        own = grid.locate(_IN_FIRST_BIN, middles) + 1
        wrong = np.diff(own, append=grid.size + 1) != index["max"]
        wrong |= (index["start_num"] != 0) & (index["start_num"] != first)
        if wrong.any():
            raise self._error(
                f"row {np.argmax(wrong) + 1} of its BinIndex does not have the bins that {grid} "
                "has there, so they cannot be placed"
            )
        return grid

    def _check_numbers(self, numbers: Array, index: Array, grid: Grid) -> None:
        if len(numbers) and not 1 <= numbers.min() <= numbers.max() <= grid.size:
            raise self._error(f"some of their numbers are not among the {grid.size:,} of {grid}")
        ordered = numbers if (numbers[1:] > numbers[:-1]).all() else np.sort(numbers)
        if (ordered[1:] == ordered[:-1]).any():
            raise self._error("lists one of them twice")
        last = np.cumsum(index["max"]).astype(ordered.dtype)
        filled = np.diff(np.searchsorted(ordered, last, "right"), prepend=0)
        wrong = np.flatnonzero(filled != index["extent"])
        if wrong.size:
            row = wrong[0]
            warn(
                f"In row {row + 1} of {self.request.path}, BinIndex counts {index['extent'][row]} "
                f"filled bins and BinList has {filled[row]}. BinList is used."
            )

    def _values(self, variable: str, bins: Array) -> Array:
        if variable in _COUNTS:
            return np.asarray(bins[variable])
        stored = np.asarray(self._data[variable].values)
        if stored.shape != bins.shape:
            raise self._error(f"has {stored.size:,} values of {variable} for {bins.size:,} bins")
        if variable not in self._products():
            return stored
        means = np.full(len(bins), np.nan, np.float32)
        np.divide(stored["sum"], bins["weights"], out=means, where=bins["weights"] > 0)
        return means

    def _attributes(self, variable: str) -> dict[str, Any]:
        found = {key: self._attrs[key] for key in _KEPT if key in self._attrs}
        if variable in _COUNTS:
            return {**found, "long_name": _COUNTS[variable]}
        for pair in str(self._attrs.get("units", "")).split(","):  # "chlor_a:mg m^-3,…"
            name, _, units = pair.partition(":")
            if name.strip() == variable:
                found["units"] = units
        return found

    def _time(self) -> dict[str, Coordinate]:
        """The middle of the period. A day's first orbits start on the day before."""
        with suppress(KeyError, ValueError):
            start, end = (
                np.datetime64(str(self._attrs[f"time_coverage_{key}"]).removesuffix("Z"), "ns")
                for key in ("start", "end")
            )
            return {"time": Coordinate((), np.array(start + (end - start) // 2), {})}
        return {}
