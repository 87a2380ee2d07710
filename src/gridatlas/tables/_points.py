"""Tables of points, read as a stream once their header and delimiter are found."""

import csv
import itertools
import re
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import _limits
from ..core._arrays import Array
from ..core._notices import warn
from ..errors import FormatError, InputError
from ..text._header import ALIGNED, SEARCHED_LINES, split_lines
from ..text._parsing import (
    PASSAGE_LENGTH,
    file_passages,
    lines_of,
    parse_number,
    runs_backwards,
    stream_passages,
    words_of,
)
from ._angle_columns import AngleColumns, angle_columns, is_missing_text
from ._clean import TOTALS, CleanRows, clean_rows
from ._layout import choose_header, columns_called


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
    """Some rows, with the place and the value of each."""

    text: list[list[str]] | CleanRows
    lon: Array
    lat: Array
    values: Array

    @property
    def rows(self) -> list[list[str]]:
        return self.text if isinstance(self.text, list) else self.text.split()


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
        """`text` comes in passages, each of one or more whole lines."""
        self._name, self._decimal, self._nodata = name, decimal, nodata
        csv.field_size_limit(max(csv.field_size_limit(), _limits.LINE_LENGTH.most))
        self._passages = iter(text)
        start: list[str] = []
        while len(start) < 2 * SEARCHED_LINES and (passage := next(self._passages, None)):
            start += lines_of(passage)
        self.header, self._layout, skip = choose_header(start[:SEARCHED_LINES], name, lon, lat)

        first_rows = list(self._layout.data_rows(start[skip : skip + SEARCHED_LINES]))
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
        self._passages = itertools.chain(["".join(start[skip:])], self._passages)
        self._unread: deque[str] = deque()  # lines of the present passage
        self._reader = split_lines(self._without_comments(), self._layout.delimiter)

    def _coordinates(self, units: list[list[str]], rows: list[list[str]]) -> list[AngleColumns]:
        """The columns of longitude and of latitude, judged by the names, units and first rows."""
        full_rows = [row for row in rows if len(row) >= len(self.header)]
        pair = angle_columns(self.header, full_rows, self._layout.lon, self._layout.lat, self._name)
        return [replace(each, backwards=self._is_backwards(each, units)) for each in pair]

    def _is_backwards(self, angle: AngleColumns, units: list[list[str]]) -> bool:
        labels = (row[angle.degrees] for row in (self.header, *units))
        return runs_backwards(set().union(*map(words_of, labels)), angle.kind)

    def _without_comments(self) -> Iterator[str]:
        """The lines that are no comments, counting all. One inside a quoted field is none."""
        while True:
            if not self._unread:  # a row or a comment goes on into the next passage
                self._unread += lines_of(next(self._passages, ""))
            if not self._unread:
                return
            line = self._unread.popleft()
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
        if "".join(row[width:]).strip() or self._layout.delimiter == ALIGNED:
            raise InputError(
                f"It has {len(row)} fields, and the header {width}. Quote any field that holds "
                "the delimiter, as decimal commas do."
            )
        return (row + [""] * width)[:width]

    def batches(self, value: int | None = None) -> Iterator[Batch]:
        """The rows, padded to the header's length, and their numbers. Empty rows are left out."""
        for passage in self._passages:
            if batch := self._in_bulk(passage, value):
                self._line_number += len(batch.lon)
                yield batch
                continue
            self._unread += lines_of(passage)
            try:
                yield from self._row_by_row(value)
            except (InputError, csv.Error) as error:
                raise FormatError(f"{self._name}, line {self._line_number}: {error}") from None

    def _in_bulk(self, passage: str, value: int | None) -> Batch | None:
        """None if anything in the passage needs care, a warning or an error."""
        delimiter, angles = self._layout.delimiter, (self._lon, self._lat)
        decimal = self._decimal or ("," if delimiter == ";" else ".")
        if any(len(each.columns) > 1 for each in angles) or (value is not None and decimal != "."):
            return None
        columns = [each.degrees for each in angles] + ([] if value is None else [value])
        rows = clean_rows(passage, delimiter, len(self.header))
        numbers = rows and rows.numbers(columns)
        if rows is None or numbers is None or (numbers[:2] == self._nodata).any():
            return None
        if any(each.are_too_large(column) for each, column in zip(angles, numbers, strict=False)):
            return None
        lon, lat = (
            -at if each.backwards else at for each, at in zip(angles, numbers, strict=False)
        )
        return Batch(rows, lon, lat, np.zeros(len(lon)) if value is None else numbers[2])

    def _row_by_row(self, value: int | None) -> Iterator[Batch]:
        """The unread lines, in a batch for about each passage."""
        rows: list[list[str]] = []
        numbers, characters = [], 0
        while self._unread and (row := next(self._reader, None)) is not None:
            self._is_between_rows = True
            length = len("".join(row).strip())
            if not length:
                continue
            if len(row) != len(self.header):
                row = self._fitted(row)
            if row[0].strip().lower() in TOTALS:
                warn(
                    f"{self._name}, line {self._line_number}: {row[0]!r} is taken as a point. "
                    "If it is a total, remove it."
                )
            rows.append(row)
            lon, lat = self._place(row)
            numbers.append((lon, lat, 0.0 if value is None else self._value(row[value])))
            characters += length
            if characters > PASSAGE_LENGTH:
                yield Batch(rows, *np.array(numbers).T)
                rows, numbers, characters = [], [], 0
        if rows:
            yield Batch(rows, *np.array(numbers).T)


@contextmanager
def open_table(path: str, **settings: Any) -> Iterator[Table]:
    """The table in a file, or on standard input (-). `settings` are those of `Table`."""
    name = "standard input" if path == "-" else path
    text = stream_passages(sys.stdin.buffer, name) if path == "-" else file_passages(path)
    with closing(text):
        yield Table(text, name, **settings)
