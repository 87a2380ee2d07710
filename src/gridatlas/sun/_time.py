"""Times, and the turning of the Earth."""

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import Array, Floats, common_shape, float_result, places, wrap
from ..errors import InputError

EPOCH = np.datetime64("1899-12-31T12:00", "us")  # 1900 January 0.5
CENTURY = 36525  # days
_EPOCH_JD = 2415020.0
_TWO_DIGIT_YEAR = re.compile(r"(\d\d?[-/.]\d\d?[-/.]\d\d?|\d{6})(?!\d)")  # 81-03-21, 810321
_AMBIGUOUS = "has a two-digit year, which is ambiguous. Write all four digits: 1981-03-21T12:00."


def _parse_time(text: str) -> datetime.datetime | None:
    """None for text that stands for no time."""
    if text.upper() in ("", "NAT"):
        return None
    if _TWO_DIGIT_YEAR.match(text):
        raise InputError(f"The time {text!r} {_AMBIGUOUS}")
    try:
        return datetime.datetime.fromisoformat(re.sub(r" ?(UTC?|GMT)$", "Z", text.upper()))
    except ValueError as error:
        raise InputError(
            f"{text!r:.60} is not an ISO 8601 time such as 1981-03-21T12:00 ({error!s:.80})."
        ) from None


def _instant(value: Any) -> Any:
    """One time of any type, as a datetime64 in UT."""
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    if isinstance(value, str):
        value = _parse_time(value.strip())
    if value is None or value != value:  # NaN and NaT differ from themselves
        return np.datetime64("NaT", "us")
    offset = value.utcoffset() if isinstance(value, datetime.datetime) else None
    if offset is not None:
        return np.datetime64(value.replace(tzinfo=None), "us") - np.timedelta64(offset)
    if not isinstance(value, datetime.date | np.datetime64):
        raise InputError(f"A time is a datetime, a datetime64 or ISO 8601 text, not {value!r:.60}.")
    return np.datetime64(value).astype("M8[us]")


def instants(time: Any) -> Array:
    """Times as datetime64 in UT."""
    array = np.asarray(time)
    if array.dtype.kind != "M":
        array = np.array([_instant(value) for value in array.flat], "M8[us]").reshape(array.shape)
    array = array.astype("M8[us]")
    if np.ma.is_masked(time):
        array[np.ma.getmaskarray(time)] = np.datetime64("NaT", "us")
    early = array < np.datetime64("0100-01-01")
    if early.any():
        raise InputError(f"The time {array[early][0]} {_AMBIGUOUS}")
    return array


def days_since_epoch(time: Any) -> Array:
    """Days since the memorandum's epoch."""
    return np.asarray((instants(time) - EPOCH) / np.timedelta64(1, "D"))


def longitudes_matching(values: Array, lon: ArrayLike) -> Array:
    """The longitudes as an array, checked to broadcast against `values`."""
    lons = places(lon, 0)[0]
    common_shape([values, lons])
    return lons


def greenwich_ascension(day: Array) -> Array:
    """The right ascension of Greenwich, not reduced to one turn."""
    midnight = np.floor(day + 0.5) - 0.5
    t = midnight / CENTURY
    return np.asarray(
        99.6909833 + 36000.7689 * t + 0.00038708 * t**2 + 360.9856473 * (day - midnight)
    )


def julian_date(time: Any) -> Floats:
    """Give the Julian date of a time (the memorandum's CALJUL1).

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.

    Returns
    -------
    float or ndarray
        The Julian date, in days that begin at noon UT.

    Examples
    --------
    >>> from gridatlas import sun
    >>> sun.julian_date("1981-03-21T12:00")
    2444685.0
    """
    return float_result(days_since_epoch(time) + _EPOCH_JD)


def right_ascension(time: Any, lon: ArrayLike = 0) -> Floats:
    """Give a meridian's right ascension, which is its sidereal time (the memorandum's SIDTIM).

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    lon
        The meridian's longitude in degrees, positive east. By default it is Greenwich.

    Returns
    -------
    float or ndarray
        Degrees, 0 to 360.

    Examples
    --------
    >>> from gridatlas import sun
    >>> round(sun.right_ascension("1981-09-29T12:00", -75), 2)
    113.16
    """
    angle = greenwich_ascension(days_since_epoch(time))
    return float_result(wrap(angle + longitudes_matching(angle, lon) - 180) + 180)


def longitude(time: Any, right_ascension: ArrayLike) -> Floats:
    """Find the meridian that has a right ascension: the inverse of `right_ascension`.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    right_ascension
        The right ascension in degrees.

    Returns
    -------
    float or ndarray
        Its longitude in degrees, -180 to 180.

    Examples
    --------
    >>> from gridatlas import sun
    >>> round(sun.longitude("1981-09-29T12:00", 113.16), 2)
    -75.0
    """
    angle = greenwich_ascension(days_since_epoch(time))
    return float_result(wrap(longitudes_matching(angle, right_ascension) - angle))


def local_hour(time: Any, lon: ArrayLike) -> Floats:
    """Give the whole hour in the 15° zone round a meridian. A zone owns its west edge.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    lon
        Longitude in degrees, positive east.

    Returns
    -------
    float or ndarray
        The hour, 0 to 23.

    Examples
    --------
    >>> from gridatlas import sun
    >>> sun.local_hour("1981-09-29T12:30", -75)
    7.0
    """
    moment = instants(time)
    hour = np.floor((moment - moment.astype("M8[D]")) / np.timedelta64(1, "h"))
    return float_result((hour + np.floor((longitudes_matching(hour, lon) + 7.5) / 15)) % 24)
