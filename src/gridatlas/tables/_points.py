"""Tables of points, read as a stream once their header and delimiter are found."""

import csv
import itertools
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core import _limits
from ..core._arrays import Array
from ..core._notices import warn
from ..errors import FormatError, InputError
from ..text._parsing import (
    COMMENT,
    NAMES,
    UNITS,
    Kind,
    file_lines,
    parse_angle,
    parse_number,
    runs_backwards,
    stream_lines,
    words_of,
)
from ._angle_columns import AngleColumns, angle_columns, degree_columns, is_missing_text

_DELIMITERS = ("\t", ";", ",", "|", " ")
# In aligned columns, quoted text is one field, and so is "Lat (deg)".
_ALIGNED_FIELD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')
_SEARCHED_LINES = 100  # for the header
_BATCH = 2**14  # rows
_BATCH_CHARACTERS = 2**23  # a batch of long rows ends sooner


@dataclass(frozen=True)
class TableLayout:
    """A table's delimiter, and the columns with the degrees of longitude and of latitude."""

    delimiter: str
    lon: int
    lat: int

    def place_in(self, row: list[str]) -> list[str]:
        """A row's longitude and latitude as text, or nothing if it is too short to have both."""
        return [row[self.lon], row[self.lat]] if len(row) > max(self.lon, self.lat) else []

    def is_units_row(self, row: list[str]) -> bool:
        """ERDDAP and loggers put units under the names: degrees or a dash, and never a number."""
        place = self.place_in(row)
        if not place or any(map(_is_angle, row)):
            return False
        if not "".join(place).strip():
            return not row[0].strip()  # otherwise a named point whose place is unknown
        return all(map(_is_unit_of_angle, place))

    def is_comment(self, line: str) -> bool:
        """A row whose first field is a name such as #12 is no comment."""
        mark = COMMENT.match(line)
        if not mark:
            return False
        is_space_after_mark = bool(mark[1])
        place = self.place_in(_split_line(line, self.delimiter))
        return is_space_after_mark or not place or not all(map(_is_angle, place))

    def data_rows(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """The lines that are neither empty nor comments, split, each with its index."""
        for index, line in enumerate(lines):
            if line.strip(" \t\r\n,;|") and not self.is_comment(line):
                yield index, _split_line(line, self.delimiter)


class TableHeader(NamedTuple):
    """The names of a table's columns, and what they tell of the lines below."""

    names: list[str]
    layout: TableLayout
    lines_before_data: int


def find_header(lines: list[str], name: str, lon: str | None, lat: str | None) -> TableHeader:
    """The header among a table's first lines. `lon` and `lat` are columns that the user names."""
    doubt, fallback = "", None
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            names = _split_line(line.removeprefix("# ") if delimiter == " " else line, delimiter)
            lons, lats = _candidates(names, "longitude", lon), _candidates(names, "latitude", lat)
            if not lons or not lats or lons == lats:
                continue
            if len(lons) > 1 or len(lats) > 1:
                doubt = doubt or f"several: {', '.join(names[n] for n in sorted({*lons, *lats}))}"
                continue
            layout = TableLayout(delimiter, lons[0], lats[0])
            if all(map(_is_angle, layout.place_in(names))):  # columns by number, and no header
                return TableHeader([f"column{n + 1}" for n in range(len(names))], layout, number)
            header = TableHeader(names, layout, number + 1)
            if _could_follow_header(lines[number + 1 :], layout):
                return header
            if delimiter != " " or fallback is None:
                fallback = header
    if fallback and not doubt:
        return fallback
    raise FormatError(
        f"{name} needs one longitude and one latitude column, and has "
        f"{doubt or 'none that are named so'}. "
        "Give their names or numbers with --lon-column and --lat-column."
    )


def _could_follow_header(lines: list[str], layout: TableLayout) -> bool:
    """A title can mention both coordinates too, but the first row under a header has them."""
    for _, row in layout.data_rows(lines):
        if not layout.is_units_row(row):
            return any(map(_is_angle, layout.place_in(row)))
    return True


def columns_called(header: list[str], given: str) -> list[int]:
    """The columns that the user means by a name or a number."""
    named = [n for n, name in enumerate(header) if name.strip().lower() == given.strip().lower()]
    return named or [n for n in range(len(header)) if str(n + 1) == given]


def _candidates(header: list[str], kind: Kind, given: str | None) -> list[int]:
    return degree_columns(header, kind) if given is None else columns_called(header, given)


def split_lines(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    """The rows that lines hold. A space as the delimiter stands for aligned columns."""
    if delimiter != " ":
        return csv.reader(lines, delimiter=delimiter, strict=True)
    return ([quoted or bare for quoted, bare in _ALIGNED_FIELD.findall(line)] for line in lines)


def _split_line(line: str, delimiter: str) -> list[str]:
    try:
        return next(split_lines(iter([line]), delimiter), [])
    except csv.Error:
        return []


def _is_angle(text: str) -> bool:
    """Whether text is a longitude or a latitude, in any form."""
    try:
        parse_angle(re.sub("[NSns]", "E", text.replace(",", ".")), "longitude")
    except InputError:
        return False
    return True


def _is_unit_of_angle(text: str) -> bool:
    words = words_of(text)
    if re.match(r"\W*\d", text) or words & (NAMES["longitude"] | NAMES["latitude"]):
        return False
    return words <= UNITS or bool(re.search("deg|°", text, re.I))


def _number_or_nan(text: str) -> float:
    try:
        return parse_number(text.replace(",", "."))
    except InputError:
        return np.nan


def _decimal_mark(text: str) -> str:
    """The last point or comma, unless it comes twice and so groups thousands."""
    marks = re.findall("[.,]", text)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else ""


@dataclass
class Batch:
    """Some rows as text, with the place and the value of each."""

    rows: list[list[str]]
    lon: Array
    lat: Array
    values: Array


class Table:
    """A table with a longitude and a latitude column, and perhaps one of values."""

    def __init__(
        self,
        text: Iterable[str],
        name: str,
        *,
        lon: str | None = None,
        lat: str | None = None,
        west_positive: bool = False,
        decimal: str | None = None,
        nodata: float | None = None,
    ) -> None:
        self._name, self._decimal, self._nodata = name, decimal, nodata
        csv.field_size_limit(max(csv.field_size_limit(), _limits.LINE_LENGTH.most))
        lines = iter(text)
        start = list(itertools.islice(lines, _SEARCHED_LINES))
        self.header, self._layout, skip = find_header(start, name, lon, lat)
        start += itertools.islice(lines, skip)  # so that the header always has rows under it

        first_rows = list(self._layout.data_rows(start[skip:]))
        rows = [row for _, row in first_rows]
        units = list(itertools.takewhile(self._layout.is_units_row, rows))
        self._lon, self._lat = self._coordinates(units, rows[len(units) :])
        if west_positive:
            self._lon = replace(self._lon, backwards=True)
        if units:
            last_units_index, _ = first_rows[len(units) - 1]
            skip += last_units_index + 1

        self._line_number = skip
        self._is_between_rows, self._has_warned = True, False
        lines = self._without_comments(itertools.chain(start[skip:], lines))
        self._reader = split_lines(lines, self._layout.delimiter)

    def _coordinates(self, units: list[list[str]], rows: list[list[str]]) -> list[AngleColumns]:
        """The columns of longitude and of latitude, judged by the names, units and first rows."""
        full_rows = [row for row in rows if len(row) >= len(self.header)]
        pair = angle_columns(self.header, full_rows, self._layout.lon, self._layout.lat, self._name)
        return [replace(each, backwards=self._is_backwards(each, units)) for each in pair]

    def _is_backwards(self, angle: AngleColumns, units: list[list[str]]) -> bool:
        labels = (row[angle.degrees] for row in (self.header, *units))
        return runs_backwards(set().union(*map(words_of, labels)), angle.kind)

    def _without_comments(self, lines: Iterator[str]) -> Iterator[str]:
        """The lines that are no comments, counting all. One inside a quoted field is none."""
        for line in lines:
            self._line_number += 1
            if not (self._is_between_rows and self._layout.is_comment(line)):
                self._is_between_rows = False
                yield line

    def value_column(self, given: str | None) -> int:
        """The column that the user names; or else the only other one, or one called value."""
        taken = [*self._lon.columns, *self._lat.columns]
        others = [n for n in range(len(self.header)) if n not in taken]
        found = columns_called(self.header, given) if given is not None else others
        if given is None and len(found) > 1:
            found = columns_called(self.header, "value")
        if len(found) != 1:
            names = ", ".join(self.header[n] for n in others) or "none"
            raise InputError(
                f"Name the values of {self._name} with --value. Its other columns are: {names}"
            )
        return found[0]

    def _place(self, row: list[str]) -> tuple[float, float]:
        if self._nodata is not None and self._is_marked(row, self._nodata):
            return np.nan, np.nan
        return self._lon.angle(row), self._lat.angle(row)

    def _is_marked(self, row: list[str], nodata: float) -> bool:
        """Whether nodata stands for the place. A mark such as 0 or -99 may be a true coordinate."""
        lon, lat = (_number_or_nan(row[each.degrees]) == nodata for each in (self._lon, self._lat))
        if (lon and lat) or (lon and abs(nodata) > 360) or (lat and abs(nodata) > 90):
            return True
        if (lon or lat) and nodata and not self._has_warned:
            self._has_warned = True
            warn(
                f"{self._name}, line {self._line_number}: {nodata:g} is the nodata value, but is "
                "taken as a coordinate, since it can be one. If it is missing, leave it empty."
            )
        return False

    def _value(self, text: str) -> float:
        """A number in any country's spelling: 1,234.5 or 1.234,5 or 1 234,5 or 1'234.5."""
        text = re.sub(r"(?<=\d)[ \xa0\u202f'’](?=\d{3}(?!\d))", "", text.strip())
        if is_missing_text(text):
            return np.nan
        grouped = re.fullmatch(r"[+−-]?[1-9]\d{0,2}([.,])\d{3}", text)
        usual = "," if self._layout.delimiter == ";" else "."
        if grouped and not self._decimal and grouped[1] != usual:
            raise InputError(
                f"{text} could be thousands or decimals. Say --decimal . or --decimal ,"
            )
        decimal = self._decimal or _decimal_mark(text)
        whole, mark, fraction = text.partition(decimal) if decimal else (text, "", "")
        if re.fullmatch(r"[+−-]?\d{1,3}([.,]\d{3})+", whole):
            whole = re.sub("[.,]", "", whole)
        elif re.search("[.,]", whole):
            raise InputError(f"{text!r:.60} is not a number.")
        return parse_number(f"{whole}.{fraction}" if mark else whole)

    def _fitted(self, row: list[str]) -> list[str]:
        """A row of the wrong length, with empty fields added or removed at its end."""
        width = len(self.header)
        if "".join(row[width:]).strip() or self._layout.delimiter == " ":
            raise InputError(
                f"It has {len(row)} fields, and the header {width}. Quote any field that holds "
                "the delimiter, as decimal commas do."
            )
        return (row + [""] * width)[:width]

    def batches(self, value: int | None = None) -> Iterator[Batch]:
        """The rows, padded to the header's length, and their numbers. Empty rows are left out."""
        width = len(self.header)
        rows: list[list[str]] = []
        numbers, characters = [], 0
        try:
            for row in self._reader:
                self._is_between_rows = True
                length = len("".join(row).strip())
                if not length:
                    continue
                if len(row) != width:
                    row = self._fitted(row)
                if row[0].strip().lower() in ("total", "totals", "sum"):
                    warn(
                        f"{self._name}, line {self._line_number}: {row[0]!r} is taken as a point. "
                        "If it is a total, remove it."
                    )
                rows.append(row)
                lon, lat = self._place(row)
                numbers.append((lon, lat, 0.0 if value is None else self._value(row[value])))
                characters += length
                if len(rows) == _BATCH or characters > _BATCH_CHARACTERS:
                    yield Batch(rows, *np.array(numbers).T)
                    rows, numbers, characters = [], [], 0
        except (InputError, csv.Error) as error:
            raise FormatError(f"{self._name}, line {self._line_number}: {error}") from None
        if rows:
            yield Batch(rows, *np.array(numbers).T)


@contextmanager
def open_table(path: str, **settings: Any) -> Iterator[Table]:
    """The table in a file, or on standard input (-). `settings` are those of `Table`."""
    name = "standard input" if path == "-" else path
    lines = stream_lines(sys.stdin.buffer, name) if path == "-" else file_lines(path)
    with closing(lines):
        yield Table(lines, name, **settings)
