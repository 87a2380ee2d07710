"""The dates of an archive's files: from their metadata or their names, and the gaps among them."""

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...core._arrays import Array
from ...core._notices import listing, warn
from ...errors import InputError
from ...fields._coordinates import Coordinate
from ...fields._field import Field
from ...fields._labels import texts_of
from .._times import as_array, is_date

Date = Any  # a datetime, or one of cftime's dates for a model's calendar

_DIGITS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "M": 2, "S": 2}
_MONTH_NAMES = {"b": "[a-z]{3}", "B": "[a-z]{3,9}"}
_GREGORIAN_YEARS = range(1583, 10000)  # in which the standard calendar is Python's
_NANOSECOND_YEARS = range(1679, 2262)
# A missing month makes a step of at least 59/31 of the usual one. Uneven steps stay below this:
# the widest are those of 8-day composites, whose last of the year has 5 days.
_GAP_RATIO = 1.7


class NamePattern:
    """A `strptime` pattern that is looked for anywhere in a file's name."""

    def __init__(self, text: str) -> None:
        self.text = text
        parts = [part for part in re.split(r"(%.?)", text) if part]
        self._codes = [part for part in parts if part[0] == "%" and part != "%%"]
        known = [f"%{letter}" for letter in (*_DIGITS, *_MONTH_NAMES)]
        is_known = set(self._codes) <= set(known) and len(set(self._codes)) == len(self._codes)
        if not is_known or not {"%Y", "%y"} & set(self._codes):
            raise InputError(
                f"The pattern {text!r} must hold a year, and may hold each of {' '.join(known)} "
                "once. An example is olr_%Y%m%d."
            )
        self._regex = re.compile(_regex_of(parts), re.IGNORECASE)

    def dates_in(self, path: Path) -> set[datetime]:
        """All that the name can mean. A pattern with a slash takes in the folders too."""
        name = path.absolute().as_posix() if "/" in self.text else path.name
        dates = {self._date(match.groups()) for match in self._regex.finditer(name)}
        return {date for date in dates if date is not None}

    def date_of(self, path: Path) -> datetime:
        dates = sorted(self.dates_in(path))
        if not dates:
            raise InputError(f"The name of {path} holds no date of the form {self.text}.")
        if len(dates) > 1:
            raise InputError(
                f"The name of {path} holds several dates of the form {self.text}: "
                f"{listing(texts(dates))}. Add the text before or after the date to the pattern."
            )
        return dates[0]

    def agrees(self, named: datetime, stated: Date) -> bool:
        """Whether two dates are the same in all that the pattern spells."""
        return bool(named.strftime(self.text) == stated.strftime(self.text))

    def _date(self, words: Sequence[str]) -> datetime | None:
        try:
            date = datetime.strptime(" ".join(words), " ".join(self._codes))
        except ValueError:
            return None
        day = dict(zip(self._codes, words, strict=True)).get("%j")
        # strptime takes day 366 of a common year for the next New Year's Day.
        return date if day is None or int(day) == date.timetuple().tm_yday else None


def _regex_of(parts: list[str]) -> str:
    """A number is whole: no digit adjoins it. Only one that stands alone may lack its zeros."""
    widths = [_DIGITS.get(part[1:], 0) if part[0] == "%" else 0 for part in parts]
    pieces = []
    for n, (part, width) in enumerate(zip(parts, widths, strict=True)):
        if width:
            stands_alone = sum(widths[max(n - 1, 0) : n + 2]) == width
            least = 1 if stands_alone and part not in ("%Y", "%y") else width
            pieces.append(rf"(\d{{{least},{width}}})")
        elif part in ("%b", "%B"):
            pieces.append(f"({_MONTH_NAMES[part[1]]})")
        else:
            pieces.append(re.escape(part.replace("%%", "%")))
    before = r"(?<!\d)" if widths[0] else ""
    after = r"(?!\d)" if widths[-1] else ""
    return before + "".join(pieces) + after


def coordinates_of(field: Field) -> dict[str, Coordinate]:
    """The field's axes that have values, and then its other coordinates."""
    axes = {
        name: Coordinate((name,), as_array(values), field.axis_attrs.get(name, {}))
        for name, values in field.axes.items()
        if values is not None
    }
    return axes | {name: entry for name, entry in field.coords.items() if name not in axes}


def time_name(field: Field) -> str | None:
    """Which coordinate dates the field's maps, if any does."""
    dated = {
        name: entry
        for name, entry in coordinates_of(field).items()
        if is_date(entry.values) and len(entry.dims) <= 1 and set(entry.dims) <= set(field.axes)
    }
    for name, entry in dated.items():
        if name.lower() == "time" or entry.attrs.get("standard_name") == "time":
            return name
    return next(iter(dated), None)


def stated_dates(field: Field) -> list[Date]:
    """The dates that a file's metadata gives: none, one, or one for each step of an axis."""
    name = time_name(field)
    if name is not None:
        values = coordinates_of(field)[name].values.ravel()
        dates = (values.astype("M8[us]") if values.dtype.kind == "M" else values).tolist()
        return [] if None in dates else [_plain(date) for date in dates]
    for name, entry in coordinates_of(field).items():
        if name.lower() == "time" and (dates := _whole_months(entry)):
            return dates
    try:
        return [datetime.fromisoformat(str(field.attrs.get("date"))).replace(tzinfo=None)]
    except ValueError:
        return []


def _whole_months(time: Coordinate) -> list[Date]:
    """Whole months or years since a midnight, by the calendar. CF gives them no one length."""
    units = str(time.attrs.get("units", "")).strip().lower()
    since = re.fullmatch(r"(month|year)s? since (\d{4})-(\d\d?)-(\d\d?)[ t0:.z]*", units)
    if since is None or time.values.dtype.kind not in "iuf" or (time.values % 1 != 0).any():
        return []
    year, month, day = map(int, since.groups()[1:])
    length = 12 if since[1] == "year" else 1
    months = [12 * year + month - 1 + length * int(count) for count in time.values.flat]
    try:
        return [datetime(count // 12, count % 12 + 1, day) for count in months]
    except (ValueError, OverflowError):  # as for the 31st of February
        return []


def _plain(date: Date) -> Date:
    if calendar_of(date) == "standard" and date.year in _GREGORIAN_YEARS:
        return datetime.fromisoformat(date.isoformat())
    return date


def calendar_of(date: Date) -> str:
    calendar = getattr(date, "calendar", "standard")
    return "standard" if calendar == "proleptic_gregorian" else calendar


def as_axis(dates: Sequence[Date]) -> Array:
    if not all(isinstance(date, datetime) for date in dates):
        return np.array(dates, object)
    fits = all(date.year in _NANOSECOND_YEARS for date in dates)
    return np.array(dates, "M8[ns]" if fits else "M8[us]")


def texts(dates: Sequence[Date]) -> list[str]:
    return texts_of(np.array(dates, object), {})


def warn_of_gaps(dates: Sequence[Date]) -> None:
    """Of sorted dates. The usual step is the lower quartile, so gaps may be the majority."""
    steps = [later - earlier for earlier, later in pairwise(dates)]
    if not steps:
        return
    usual = sorted(steps)[len(steps) // 4]
    gaps = [
        f"between {earlier} and {later}"
        for step, (earlier, later) in zip(steps, pairwise(texts(dates)), strict=True)
        if step > _GAP_RATIO * usual
    ]
    if gaps:
        warn(f"The series has a gap {listing(gaps)}. Its time axis holds only the dates at hand.")
