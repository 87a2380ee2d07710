"""Times as CF counts them: so many units since a date, in a calendar."""

import re
import warnings
from typing import Any

import numpy as np

from ..core._arrays import Array

_SINCE_1970 = "seconds since 1970-01-01"
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_NANOSECOND_YEARS = range(1679, 2262)  # the years that datetime64[ns] holds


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
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of conventions for the year zero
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
