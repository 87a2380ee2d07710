"""The entries of a GrADS descriptor, and the dimensions that they define."""

import re
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import cftime
import numpy as np

from ....core import _limits
from ....core._arrays import Array
from ....core._notices import suggest
from ....errors import FormatError, InputError
from ....grids._boxes import gaussian_latitudes, midway_edges
from ....text._parsing import parse_number, read_text
from ..._source import Axis
from ..._times import decoded_times

_ONCE = (
    *("dset", "dtype", "title", "undef", "xdef", "ydef", "zdef", "tdef", "edef", "vars", "pdef"),
    *("fileheader", "theader", "trailerbytes", "xyheader", "xytrailer", "unpack"),
)
_REPEATED = ("options", "chsub", "@")
_WITHOUT_EFFECT = ("index", "stnmap", "cachesize", "vectorpairs")  # on bare lon/lat values
_SYNONYMS = {"headerbytes": "theader", "format": "options"}
_COMMENT_MARKS = ("*", "#", "!")
_MOST_STEPS = 2**21  # along one axis; a century of hours is less than half of this
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_GAUSSIAN_ROWS = {"gaust62": 94, "gausr15": 40, "gausr20": 52, "gausr30": 80, "gausr40": 102}
_DATE = re.compile(rf"(?:(\d\d?)(?::(\d\d?))?z)?(\d\d?)?({'|'.join(MONTHS)})(\d{{1,4}})", re.A)
_INCREMENT = r"([0-9]{1,6})(mn|hr|dy|mo|yr)"
_MINUTES_IN = {"mn": 1, "hr": 60, "dy": 1440}
_MONTHS_IN = {"mo": 1, "yr": 12}
_MOST_MINUTES = 10**11  # 190,000 years; cftime counts microseconds in 64 bits


@dataclass(frozen=True)
class DescriptorLine:
    path: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        return self.text.split()

    def after(self, count: int) -> str:
        """The text that follows the first `count` words."""
        return "".join(self.text.split(maxsplit=count)[count:])

    def error(self, why: str) -> FormatError:
        return FormatError(f"{self.path}, line {self.number} ({self.text[:60]!r}): {why}")

    def word(self, at: int, what: str) -> str:
        if at >= len(self.words):
            raise self.error(f"{what} is missing.")
        return self.words[at]

    def real(self, word: str) -> float:
        try:
            return parse_number(word)
        except InputError as error:
            raise self.error(str(error)) from None

    def whole(self, at: int, what: str, minimum: int = 0) -> int:
        word = self.word(at, what)
        if not re.fullmatch(r"[0-9]{1,15}", word) or int(word) < minimum:
            raise self.error(f"{what} must be a whole number from {minimum} up, not {word!r}.")
        return int(word)

    def count(self) -> int:
        """How many members the entry on this line announces."""
        count = self.whole(1, "the count", 1)
        if count > _MOST_STEPS:
            raise self.error(f"the count is over {_MOST_STEPS:,}, the most that gridatlas takes.")
        return count


@dataclass(frozen=True)
class Entry(DescriptorLine):
    body: list[DescriptorLine] = field(
        default_factory=list
    )  # a list's further lines, or a block's records

    def listed(self) -> list[str]:
        """The members of a list, as in ``ZDEF 3 LEVELS 1000 850 500``."""
        text = " ".join([self.after(3), *(line.text for line in self.body)])
        return text.replace(",", " ").split()


def entries_of(path: Path) -> dict[str, list[Entry]]:
    """By keyword, in lower case."""
    texts = read_text(path, _limits.LABEL_BYTES).split("\n")
    lines = [DescriptorLine(path, number, text.strip()) for number, text in enumerate(texts, 1)]
    lines = [line for line in lines if line.text and not line.text.startswith(_COMMENT_MARKS)]
    lines.reverse()  # so that the next is taken from the end
    found: dict[str, list[Entry]] = {}
    while lines:
        line = lines.pop()
        keyword = "@" if line.text.startswith("@") else line.words[0].lower()
        keyword = _SYNONYMS.get(keyword, keyword)
        entry = Entry(path, line.number, line.text)
        _check_supported(keyword, entry)
        if keyword in _ONCE and keyword in found:
            raise line.error(f"line {found[keyword][0].number} has given {keyword.upper()}.")
        mapping = line.after(2).lower()
        if keyword.endswith("def") and mapping.startswith(("levels", "names")):
            _take_list(entry, lines)
        elif keyword in ("vars", "edef"):
            _take_block(entry, lines, f"end{keyword}")
        found.setdefault(keyword, []).append(entry)
    return found


def _check_supported(keyword: str, line: DescriptorLine) -> None:
    if keyword == "pdef":
        raise line.error(
            "PDEF is not supported: the values lie on a projected grid, and XDEF and YDEF only say "
            "where GrADS draws them. Read the data file itself, with --grid (grid=) and --dtype."
        )
    if keyword == "dtype" and line.after(1).lower() not in ("bin", "binary", "grid"):
        raise line.error(
            f"DTYPE {line.after(1)} is not supported, only gridded binary data. A GRIB, NetCDF or "
            "HDF file needs no descriptor: give the file that DSET names."
        )
    if keyword == "unpack":
        raise line.error("UNPACK is not supported: binary data have no attributes to unpack by.")
    known = (*_ONCE, *_REPEATED, *_WITHOUT_EFFECT)
    if keyword not in known:
        raise line.error(f"the keyword {line.words[0]} is not supported.{suggest(keyword, known)}")


def _take_list(entry: Entry, lines: list[DescriptorLine]) -> None:
    lacking = entry.count() - len(entry.listed())
    while lacking > 0:
        if not lines or lines[-1].words[0].lower() in (*_ONCE, *_REPEATED):
            raise entry.error(f"it lists only {len(entry.listed())} of {entry.count()} values.")
        entry.body.append(lines.pop())
        lacking -= len(entry.body[-1].text.replace(",", " ").split())


def _take_block(entry: Entry, lines: list[DescriptorLine], end: str) -> None:
    attributes = []
    while lines and lines[-1].words[0].lower() != end:
        line = lines.pop()
        if line.text.startswith("@"):
            attributes.append(line)
        else:
            entry.body.append(line)
    if not lines:
        raise entry.error(f"{end.upper()} is missing. The descriptor may be truncated.")
    if len(entry.body) != entry.count():
        raise entry.error(f"{len(entry.body)} records follow, not {entry.count()}.")
    lines[-1:] = attributes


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
    increment = entry.word(4, "the increment").lower()
    parts = re.findall(_INCREMENT, increment)
    minutes, months = (
        sum(int(count) * sizes.get(unit, 0) for count, unit in parts)
        for sizes in (_MINUTES_IN, _MONTHS_IN)
    )
    # GrADS adds up several parts, as in 1dy12hr, and ignores letters at the end, as in 1month.
    is_spelled = re.fullmatch(rf"(?:{_INCREMENT})+[a-z]*", increment)
    if not is_spelled or (minutes and months) or (not minutes + months and entry.count() > 1):
        raise entry.error("write the increment as a whole number and mn, hr, dy, mo or yr: 6hr.")
    steps = np.arange(entry.count())
    if int(steps[-1]) * (minutes + months * 31 * _MINUTES_IN["dy"]) > _MOST_MINUTES:
        raise entry.error("the times run further than dates can be counted.")
    if not months:
        return Times(start, steps * minutes)
    years, in_year = np.divmod(start.month - 1 + steps * months, 12)
    try:
        dates = [
            start.replace(year=start.year + year, month=month + 1)
            for year, month in zip(years.tolist(), in_year.tolist(), strict=True)
        ]
    except ValueError:
        raise entry.error(f"not every month has a day {start.day}. Start on the 1st.") from None
    return Times(start, np.array([(date - start) // timedelta(minutes=1) for date in dates]))


def _date(line: DescriptorLine, word: str, calendar: str) -> Any:
    found = _DATE.fullmatch(word.lower())
    if not found:
        raise line.error(f"{word!r} is no GrADS date. Write it as 12:30Z31dec1999, or jan1999.")
    hour, minute, day = int(found[1] or 0), int(found[2] or 0), int(found[3] or 1)
    year, month = int(found[5]), MONTHS.index(found[4]) + 1
    if len(found[5]) == 2:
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


def _member(line: DescriptorLine, times: Times) -> Member:
    length = line.whole(1, "the number of times", 1)
    start = _date(line, line.word(2, "the start"), times.start.calendar)
    first = np.flatnonzero(times.minutes == (start - times.start) // timedelta(minutes=1))
    if not len(first) or first[0] + length > len(times.minutes):
        raise line.error("the member's times are not among those of TDEF.")
    return Member(line.words[0], range(first[0], first[0] + length))
