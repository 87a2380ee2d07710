"""Tables of points, read as a stream."""

import csv
import itertools
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import Array
from .._columns import NAMES, UNITS, Kind, runs_backwards, words_of
from .._notices import warn
from .._text import COMMENT, file_lines, parse_angle, parse_number, stream_lines
from ..errors import FormatError, InputError
from ._angle_columns import AngleColumns, angle_columns, degree_columns, is_missing

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SEARCHED_LINES = 100
_BATCH = 2**14


def _given(header: list[str], given: str) -> list[int]:
    """The columns that the user means by a name or a number."""
    named = [n for n, name in enumerate(header) if name.strip().lower() == given.strip().lower()]
    return named or [n for n in range(len(header)) if str(n + 1) == given]


def _matches(header: list[str], kind: Kind, given: str | None) -> list[int]:
    return degree_columns(header, kind) if given is None else _given(header, given)


def _rows(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter != " ":
        return csv.reader(lines, delimiter=delimiter, strict=True)
    # In aligned columns, "Lat (deg)" is one field.
    field = r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)'
    return ([quoted or bare for quoted, bare in re.findall(field, line)] for line in lines)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(_rows(iter([line]), delimiter), [])
    except csv.Error:
        return []


def _is_units_row(row: list[str], x: int, y: int) -> bool:
    """ERDDAP and loggers put units under the names: degrees or a dash, and never a number."""
    if len(row) <= max(x, y) or any(map(_is_angle, row)):
        return False
    if not (row[x] + row[y]).strip():
        return not row[0].strip()  # otherwise a named point whose place is unknown
    return all(
        not re.match(r"\W*\d", text)
        and not words_of(text) & (NAMES["longitude"] | NAMES["latitude"])
        and (words_of(text) <= UNITS or re.search("deg|°", text, re.I))
        for text in (row[x], row[y])
    )


def _is_comment(line: str, delimiter: str, x: int, y: int) -> bool:
    """A row whose first field is a name such as #12 is no comment."""
    if not (mark := COMMENT.match(line)):
        return False
    row = _split(line, delimiter)
    return bool(mark[1]) or len(row) <= max(x, y) or not (_is_angle(row[x]) and _is_angle(row[y]))


def _data_rows(lines: list[str], delimiter: str, x: int, y: int) -> Iterator[tuple[int, list[str]]]:
    """The lines that are neither empty nor comments, split, each with its index."""
    for index, line in enumerate(lines):
        if line.strip(" \t\r\n,;|") and not _is_comment(line, delimiter, x, y):
            yield index, _split(line, delimiter)


def _is_angle(text: str) -> bool:
    try:
        parse_angle(re.sub("[NSns]", "E", text.replace(",", ".")), "longitude")
    except InputError:
        return False
    return True


def _number(text: str) -> float:
    try:
        return parse_number(text.replace(",", "."))
    except InputError:
        return np.nan


@dataclass
class Batch:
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
        skip, self._delimiter, self.header, x, y = self._find_header(start, lon, lat)
        start += itertools.islice(lines, skip)  # so that the header always has rows under it
        first = list(_data_rows(start[skip:], self._delimiter, x, y))
        units = list(itertools.takewhile(lambda pair: _is_units_row(pair[1], x, y), first))
        sample = [row for _, row in first[len(units) :] if len(row) >= len(self.header)]
        self._lon, self._lat = (
            replace(each, backwards=self._is_backwards(each, [row for _, row in units]))
            for each in angle_columns(self.header, sample, x, y, name)
        )
        if west_positive:
            self._lon = replace(self._lon, backwards=True)
        self._number = skip + (units[-1][0] + 1 if units else 0)
        self._is_between_rows, self._has_warned = True, False
        lines = self._without_comments(itertools.chain(start[self._number :], lines))
        self._reader = _rows(lines, self._delimiter)

    def _is_backwards(self, angle: AngleColumns, units: list[list[str]]) -> bool:
        labels = (row[angle.degrees] for row in (self.header, *units))
        return runs_backwards(set().union(*map(words_of, labels)), angle.kind)

    def _without_comments(self, lines: Iterator[str]) -> Iterator[str]:
        """It counts the lines too. One inside a quoted field is never a comment."""
        x, y = self._lon.degrees, self._lat.degrees
        for line in lines:
            self._number += 1
            if not (self._is_between_rows and _is_comment(line, self._delimiter, x, y)):
                self._is_between_rows = False
                yield line

    def _find_header(
        self, lines: list[str], lon: str | None, lat: str | None
    ) -> tuple[int, str, list[str], int, int]:
        """The lines before the data, the delimiter, the columns' names, and the two that matter."""
        doubt, fallback = "", None
        for number, line in enumerate(lines):
            for delimiter in _DELIMITERS:
                header = _split(line.removeprefix("# ") if delimiter == " " else line, delimiter)
                xs, ys = _matches(header, "longitude", lon), _matches(header, "latitude", lat)
                if not xs or not ys or xs == ys:
                    continue
                if len(xs) > 1 or len(ys) > 1:
                    doubt = doubt or f"several: {', '.join(header[n] for n in sorted({*xs, *ys}))}"
                    continue
                (x,), (y,) = xs, ys
                if _is_angle(header[x]) and _is_angle(
                    header[y]
                ):  # columns by number, and no header
                    return number, delimiter, [f"column{n + 1}" for n in range(len(header))], x, y
                # A title can mention both too, but the line under a header has its columns.
                found = number + 1, delimiter, header, x, y
                following = (row for _, row in _data_rows(lines[number + 1 :], delimiter, x, y))
                below = next((row for row in following if not _is_units_row(row, x, y)), None)
                if below is None or (
                    len(below) > max(x, y) and any(_is_angle(below[n]) for n in (x, y))
                ):
                    return found
                fallback = found if delimiter != " " or fallback is None else fallback
        if fallback and not doubt:
            return fallback
        raise FormatError(
            f"{self._name} needs one longitude and one latitude column, and has "
            f"{doubt or 'none that are named so'}. "
            "Give their names or numbers with --lon-column and --lat-column."
        )

    def value_column(self, given: str | None) -> int:
        taken = [*self._lon.columns, *self._lat.columns]
        others = [n for n in range(len(self.header)) if n not in taken]
        found = _given(self.header, given) if given is not None else others
        if given is None and len(found) > 1:
            found = _given(self.header, "value")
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
        lon, lat = (_number(row[each.degrees]) == nodata for each in (self._lon, self._lat))
        if (lon and lat) or (lon and abs(nodata) > 360) or (lat and abs(nodata) > 90):
            return True
        if (lon or lat) and nodata and not self._has_warned:
            self._has_warned = True
            warn(
                f"{self._name}, line {self._number}: {nodata:g} is the nodata value, but is taken "
                "as a coordinate, since it can be one. If it is missing, leave it empty."
            )
        return False

    def _value(self, text: str) -> float:
        text = re.sub(r"(?<=\d)[ \xa0\u202f'’](?=\d{3}(?!\d))", "", text.strip())
        if is_missing(text):
            return np.nan
        grouped = re.fullmatch(r"[+−-]?[1-9]\d{0,2}([.,])\d{3}", text)
        usual = "," if self._delimiter == ";" else "."
        if grouped and not self._decimal and grouped[1] != usual:
            raise InputError(
                f"{text} could be thousands or decimals. Say --decimal . or --decimal ,"
            )
        marks = re.findall("[.,]", text)
        decimal = self._decimal or (marks[-1] if marks and marks.count(marks[-1]) == 1 else "")
        whole, mark, fraction = text.partition(decimal) if decimal else (text, "", "")
        if re.fullmatch(r"[+−-]?\d{1,3}([.,]\d{3})+", whole):
            whole = re.sub("[.,]", "", whole)
        elif re.search("[.,]", whole):
            raise InputError(f"{text!r:.60} is not a number.")
        return parse_number(whole + "." * len(mark) + fraction)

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
                    if "".join(row[width:]).strip() or self._delimiter == " ":
                        raise InputError(
                            f"It has {len(row)} fields, and the header {width}. Quote any field "
                            "that "
                            "holds the delimiter, as decimal commas do."
                        )
                    row = (row + [""] * width)[:width]
                if row[0].strip().lower() in ("total", "totals", "sum"):
                    warn(
                        f"{self._name}, line {self._number}: {row[0]!r} is taken as a point. If "
                        "it is a total, remove it."
                    )
                rows.append(row)
                lon, lat = self._place(row)
                numbers.append((lon, lat, 0.0 if value is None else self._value(row[value])))
                characters += length
                if len(rows) == _BATCH or characters > 2**23:
                    yield Batch(rows, *np.array(numbers).T)
                    rows, numbers, characters = [], [], 0
        except (InputError, csv.Error) as error:
            raise FormatError(f"{self._name}, line {self._number}: {error}") from None
        if rows:
            yield Batch(rows, *np.array(numbers).T)


@contextmanager
def open_table(path: str, **settings: Any) -> Iterator[Table]:
    """The table in a file, or on standard input (-). `settings` are those of `Table`."""
    name = "standard input" if path == "-" else path
    lines = stream_lines(sys.stdin.buffer, name) if path == "-" else file_lines(path)
    with closing(lines):
        yield Table(lines, name, **settings)
