"""The entries XDEF, YDEF, ZDEF, TDEF and EDEF."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple

import cftime
import numpy as np

from ....core._arrays import Array
from ....grids._gaussian import gaussian_latitudes, midway_edges
from ..._source import Axis
from ..._times import decoded_times
from ._entries import Entry, Line

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_GAUSSIAN_ROWS = {"gaust62": 94, "gausr15": 40, "gausr20": 52, "gausr30": 80, "gausr40": 102}
_DATE = re.compile(rf"(?:(\d\d?)(?::(\d\d?))?z)?(\d\d?)?({'|'.join(MONTHS)})(\d{{1,4}})", re.A)
_MINUTES_IN = {"mn": 1, "hr": 60, "dy": 1440}
_MONTHS_IN = {"mo": 1, "yr": 12}
_MOST_MINUTES = 10**11  # 190,000 years; cftime counts microseconds in 64 bits


def coordinates_of(entry: Entry) -> Array:
    count, mapping = entry.count(), entry.word(2, "LINEAR or LEVELS").lower()
    if mapping == "linear":
        start = entry.real(entry.word(3, "the start"))
        return start + entry.real(entry.word(4, "the increment")) * np.arange(count, dtype=float)
    if mapping != "levels":
        raise entry.error(f"the mapping {entry.words[2]} is not supported. Use LINEAR or LEVELS.")
    words = entry.listed()
    # A file may hold only the first of a model's levels. Commas, though, may be decimal marks.
    may_list_more = entry.words[0].lower() == "zdef" and "," not in entry.text
    if len(words) > count and words[count][0] in "+-.0123456789" and not may_list_more:
        raise entry.error(f"it lists {len(words)} values, not {count}.")
    return np.array([entry.real(word) for word in words[:count]])


def map_axis(entry: Entry) -> Axis:
    """Longitudes or latitudes, in the descriptor's order."""
    name, mapping = entry.words[0].upper(), entry.word(2, "LINEAR or LEVELS").lower()
    if name == "YDEF" and mapping in _GAUSSIAN_ROWS:
        return _gaussian_axis(entry, _GAUSSIAN_ROWS[mapping])
    centers = coordinates_of(entry)
    step = abs(entry.real(entry.words[4])) if mapping == "linear" else None
    return Axis(name, centers, step=step)


def _gaussian_axis(entry: Entry, rows: int) -> Axis:
    first = entry.whole(3, "the number of the first latitude", 1) - 1
    last = first + entry.count()
    if last > rows:
        raise entry.error(f"{entry.words[2]} has only {rows} latitudes.")
    centers = gaussian_latitudes(rows)[::-1]
    if entry.count() == rows:
        return Axis("YDEF", centers)
    edges = midway_edges(centers)
    return Axis("YDEF", centers[first:last], np.column_stack([edges[:-1], edges[1:]])[first:last])


@dataclass(frozen=True)
class Times:
    start: Any  # a date of cftime's
    minutes: Array  # since the start

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": f"minutes since {self.start}", "calendar": self.start.calendar}

    def date(self, step: int) -> Any:
        return self.start + timedelta(minutes=int(self.minutes[step]))

    def axis(self) -> Array:
        return decoded_times(self.minutes, self.attrs["units"], self.start.calendar)


def times_of(entry: Entry, calendar: str) -> Times:
    if entry.word(2, "LINEAR").lower() != "linear":
        raise entry.error(f"the mapping {entry.words[2]} is not supported. Times are LINEAR.")
    start = _date(entry, entry.word(3, "the start"), calendar)
    found = re.fullmatch(r"([0-9]{1,6})(mn|hr|dy|mo|yr)", entry.word(4, "the increment").lower())
    if not found or (int(found[1]) == 0 and entry.count() > 1):
        raise entry.error("write the increment as a whole number and mn, hr, dy, mo or yr: 6hr.")
    steps, unit = int(found[1]) * np.arange(entry.count()), found[2]
    longest = _MINUTES_IN.get(unit) or _MONTHS_IN[unit] * 31 * _MINUTES_IN["dy"]
    if int(steps[-1]) * longest > _MOST_MINUTES:
        raise entry.error("the times run further than dates can be counted.")
    if unit in _MINUTES_IN:
        return Times(start, steps * _MINUTES_IN[unit])
    years, months = np.divmod(start.month - 1 + steps * _MONTHS_IN[unit], 12)
    try:
        dates = [
            start.replace(year=start.year + year, month=month + 1)
            for year, month in zip(years.tolist(), months.tolist(), strict=True)
        ]
    except ValueError:
        raise entry.error(f"not every month has a day {start.day}. Start on the 1st.") from None
    return Times(start, np.array([(date - start) // timedelta(minutes=1) for date in dates]))


def _date(line: Line, word: str, calendar: str) -> Any:
    found = _DATE.fullmatch(word.lower())
    if not found:
        raise line.error(f"{word!r} is no GrADS date. Write it as 12:30Z31dec1999, or jan1999.")
    hour, minute, day = int(found[1] or 0), int(found[2] or 0), int(found[3] or 1)
    year, month = int(found[5]), MONTHS.index(found[4]) + 1
    if len(found[5]) <= 2:
        year += 1900 if year >= 50 else 2000
    try:
        return cftime.datetime(year, month, day, hour, minute, calendar=calendar)
    except ValueError:
        raise line.error(f"the calendar has no {word}.") from None


class Member(NamedTuple):
    """One run of an ensemble."""

    name: str
    steps: range  # of the whole set's times


def members_of(entry: Entry, times: Times) -> list[Member]:
    if entry.after(2).lower().startswith("names"):
        names = entry.listed()
        if len(names) != entry.count():
            raise entry.error(f"it lists {len(names)} names, not {entry.count()}.")
        return [Member(name, range(len(times.minutes))) for name in names]
    return [_member(line, times) for line in entry.body]


def _member(line: Line, times: Times) -> Member:
    length = line.whole(1, "the number of times", 1)
    start = _date(line, line.word(2, "the start"), times.start.calendar)
    first = np.flatnonzero(times.minutes == (start - times.start) // timedelta(minutes=1))
    if not len(first) or first[0] + length > len(times.minutes):
        raise line.error("the member's times are not among those of TDEF.")
    return Member(line.words[0], range(first[0], first[0] + length))
