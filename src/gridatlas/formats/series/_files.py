"""The files of a series: finding them, dating them, and checking that they belong together."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core._notices import listing, warn
from ...errors import InputError
from ...fields._alike import check_alike
from ...fields._coordinates import Coordinate
from ...fields._field import Field
from ...fields._labels import texts_of
from .._read import named_paths
from ..cf._encode import BOUNDS_KEYS
from ..cf._zarr import is_store
from ..location._archives import files_of_data
from ..location._copies import Location
from . import _dates
from ._dates import Date, NamePattern


class DatedFile(NamedTuple):
    path: Path
    field: Field
    dates: list[Date]
    axis: str | None  # the field's axis along which they lie
    time: str | None  # the field's coordinate that they replace

    @property
    def other_axes(self) -> dict[str, int]:
        """The lengths of the leading axes, but for that of time."""
        lead = self.field.data.shape[: -len(self.field.grid.shape)]
        names = list(self.field.axes) or [f"band{n or ''}" for n in range(len(lead))]
        return {name: size for name, size in zip(names, lead, strict=True) if name != self.axis}

    @property
    def timed_coords(self) -> dict[str, Coordinate]:
        """Those that go with the time, such as its bounds and a forecast's start."""
        coords = _dates.coordinates_of(self.field)
        attrs = coords.pop(self.time).attrs if self.time in coords else {}
        bounds = {attrs.get(key) for key in BOUNDS_KEYS}
        return {
            name: entry
            for name, entry in coords.items()
            if name != self.axis
            and name not in self.other_axes
            and (self.axis in entry.dims or name in bounds or _is_of_time(entry))
        }

    @property
    def fixed_coords(self) -> dict[str, Coordinate]:
        """Levels and the like, which all files must share."""
        moving = {self.time, self.axis, *self.timed_coords}
        coords = _dates.coordinates_of(self.field)
        return {name: entry for name, entry in coords.items() if name not in moving}


def _is_of_time(entry: Coordinate) -> bool:
    is_period = entry.attrs.get("standard_name") == "forecast_period"
    return entry.values.dtype.kind in "mMO" or is_period


def series_paths(source: Location | Sequence[Location], pattern: NamePattern | None) -> list[Path]:
    """The files that are named, and the data files in the folders that are."""
    found = []
    for path in named_paths(source, archives_as_folders=True):
        found += _in_folder(path, pattern) if path.is_dir() and not is_store(path) else [path]
    return found


def _in_folder(folder: Path, pattern: NamePattern | None) -> list[Path]:
    paths = files_of_data(
        path for path in sorted(folder.iterdir()) if path.is_file() or is_store(path)
    )
    dated = [path for path in paths if pattern is None or pattern.dates_in(path)]
    if not dated:
        form = f" with a date of the form {pattern.text} in its name" if pattern else ""
        raise InputError(f"The folder {folder} has no file{form}.")
    if others := sorted(path.name for path in {*paths} - {*dated}):
        warn(f"These files of {folder} have no date, and are left out: {listing(others)}.")
    return dated


def dated(path: Path, field: Field, pattern: NamePattern | None) -> DatedFile:
    """The file with its dates: that of its name if there is a pattern, and else its own."""
    time = _dates.time_name(field)
    coords = _dates.coordinates_of(field)
    if time is None:  # it may have one that cannot be decoded, as in months since a date
        time = next((name for name in (*field.axes, *coords) if name.lower() == "time"), None)
    dims = coords[time].dims if time in coords else (time,)
    axis = dims[0] if dims else None
    if pattern is None:
        if dates := _dates.stated_dates(field):
            return DatedFile(path, field, dates, axis, time)
        raise InputError(
            f"{path} states no date that can be read. Take it from the name with --time-from "
            "(time_from=), such as olr_%Y%m%d."
        )
    steps = 1 if axis is None else field.data.shape[list(field.axes).index(axis)]
    if steps > 1:
        raise InputError(
            f"{path} holds {steps} times, and its name gives one. Leave out --time-from "
            "(time_from=), or take one map of each file with --band."
        )
    return DatedFile(path, field, [pattern.date_of(path)], axis, time)


def warn_of_doubtful_names(files: Sequence[DatedFile], pattern: NamePattern) -> None:
    disagreeing = [
        f"{file.path.name} states {_dates.texts([stated])[0]}"
        for file in files
        for stated in _dates.stated_dates(file.field)
        if not pattern.agrees(file.dates[0], stated)
    ]
    if disagreeing:
        warn(f"The dates are those of the names, although {listing(disagreeing)}.")
    latest = max(file.dates[0] for file in files)
    if "%y" in pattern.text and latest > datetime.now():
        warn(
            f"%y takes the years 00 to 68 for 2000 to 2068, so the series ends in {latest.year}. "
            "For earlier years, put all four digits in the names."
        )


def check_one_quantity(files: Sequence[DatedFile]) -> None:
    """Refuse files that do not hold the same quantity on the same levels."""
    traits = [dict(_traits(file)) for file in files]
    check_alike([file.field for file in files], traits, " Make a series of each kind.")


def _traits(file: DatedFile) -> Iterator[tuple[str, Any]]:
    field = file.field
    yield "variable", field.name
    yield "product", str(field.attrs.get("product", ""))
    yield "calendar", _dates.calendar_of(file.dates[0])
    yield "bands", file.other_axes
    for name, (_, values, attrs) in file.fixed_coords.items():
        # In single precision, since one file may store 0.995 so and the next in double.
        rounded = values.astype(np.float32) if values.dtype.kind == "f" else values
        yield name, texts_of(rounded, attrs)
