"""Times as CF counts them, read and written: so many units since a date, in a calendar."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core._arrays import Array
from ..core._notices import ignoring

_SINCE_1970 = "seconds since 1970-01-01"
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_NANOSECOND_YEARS = range(1679, 2262)  # the years that datetime64[ns] holds
_UNITS = {
    "D": "days",
    "h": "hours",
    "m": "minutes",
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
}
_GREGORIAN_REFORM = np.datetime64("1582-10-15")
_EXACT_IN_FLOAT = 2**53
Encoded = tuple[list[Array], dict[str, Any]]


def decoded_times(values: Array, units: Any, calendar: Any = None) -> Array:
    """Dates, as xarray gives them: datetime64 where that can hold them, and else cftime's.

    Numbers that are no times, or whose unit has no one length, such as months, stay as they are.
    """
    is_count = values.dtype.kind in "iuf" and values.size and np.isfinite(values).all()
    if not is_count or not re.match(r"\s*\w+\s+since\s", str(units), re.I):
        return values
    import cftime

    calendar = str(calendar or "standard").lower()
    numbers = values.astype(float) if values.dtype.kind == "f" else values
    try:
        with ignoring(cftime.CFWarning):  # of conventions for the year zero
            dates = np.asarray(cftime.num2date(numbers, str(units).strip(), calendar))
    except (ValueError, OverflowError, TypeError):
        return values
    if calendar in _REAL_CALENDARS and all(date.year in _NANOSECOND_YEARS for date in dates.flat):
        return np.array([date.isoformat() for date in dates.flat], "M8[ns]").reshape(values.shape)
    return dates


def seconds_of(dates: Array) -> Array:
    """Of cftime's dates, since 1970 in their own calendar."""
    import cftime

    return np.asarray(cftime.date2num(dates, _SINCE_1970, dates.flat[0].calendar))


def dates_of(seconds: Array, calendar: str) -> Array:
    import cftime

    return np.asarray(cftime.num2date(seconds, _SINCE_1970, calendar))


def as_array(values: Any) -> Array:
    """Coordinate values, with Python's dates, durations and text in NumPy's types."""
    array = np.asarray(values)
    if array.dtype.kind == "S":
        return np.asarray(np.char.decode(array, "utf-8", "replace"))
    if array.dtype.kind != "O" or not array.size:
        return array
    items = array.ravel().tolist()
    if all(isinstance(item, datetime.date) for item in items):
        return np.array([_in_utc(item) for item in items], "datetime64[us]").reshape(array.shape)
    if all(isinstance(item, datetime.timedelta) for item in items):
        return array.astype("timedelta64[us]")
    if all(hasattr(item, "calendar") for item in items):
        return array
    plain = np.array(items)
    return plain.reshape(array.shape) if plain.dtype.kind in "biufmM" else array.astype(str)


def _in_utc(date: datetime.date) -> datetime.date:
    if isinstance(date, datetime.datetime) and date.tzinfo is not None:
        return date.astimezone(datetime.UTC).replace(tzinfo=None)
    return date


def is_date(values: Array) -> bool:
    """Whether an array from `as_array` holds NumPy's dates or cftime's."""
    return values.dtype.kind == "M" or (values.dtype.kind == "O" and values.size > 0)


def encode_durations(arrays: Sequence[Array]) -> Encoded:
    """Durations in the longest unit that makes all of them whole."""
    known = np.concatenate([array[~np.isnat(array)] for array in arrays])
    code = next((code for code in _UNITS if (known.astype(f"m8[{code}]") == known).all()), "ns")
    counts = [array.astype(f"m8[{code}]") for array in arrays]
    numbers = [count.astype(np.int64) for count in counts]
    if (np.abs(known.astype(f"m8[{code}]").astype(np.int64)) < _EXACT_IN_FLOAT).all():
        pairs = zip(counts, numbers, strict=True)
        numbers = [np.where(np.isnat(count), np.nan, number) for count, number in pairs]
    return numbers, {"units": _UNITS[code]}


def encode_dates(arrays: Sequence[Array], attrs: Mapping[str, Any]) -> Encoded:
    """A time and its bounds in one unit: that of `attrs`, if it can hold them."""
    units = str(attrs.get("units", ""))
    if arrays[0].dtype.kind == "O":
        calendar = arrays[0].flat[0].calendar or "standard"
        try:
            return _by_cftime(arrays, units, calendar)
        except ValueError:
            year = min(date.year for date in arrays[0].flat)
            return _by_cftime(arrays, f"seconds since {year:04}-01-01", calendar)

    known = np.concatenate([array[~np.isnat(array)] for array in arrays])
    calendar = str(attrs.get("calendar", "standard")).lower()
    if calendar not in _REAL_CALENDARS or (known.astype("M8[D]") < _GREGORIAN_REFORM).any():
        calendar = "proleptic_gregorian"  # which is NumPy's
    coarse = [array.astype("M8[us]") for array in arrays]
    if units and all((a == b).all() for a, b in zip(coarse, arrays, strict=True)):
        try:
            return _by_cftime([array.astype(object) for array in coarse], units, calendar)
        except ValueError:
            pass  # the units are not those of a time
    origin = known.min().astype("M8[D]") if known.size else np.datetime64("1970-01-01")
    numbers, about = encode_durations([array - origin for array in arrays])
    return numbers, {"units": f"{about['units']} since {origin}", "calendar": calendar}


def _by_cftime(arrays: Sequence[Array], units: str, calendar: str) -> Encoded:
    import cftime

    numbers = []
    for array in arrays:
        counts = np.asarray(cftime.date2num(array.ravel().tolist(), units, calendar))
        if (np.abs(counts) < _EXACT_IN_FLOAT).all():
            counts = counts.astype(float)
        numbers.append(counts.reshape(array.shape))
    return numbers, {"units": units, "calendar": calendar}
