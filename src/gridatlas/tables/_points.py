"""Tables of points, read as a stream."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._arrays import Array
from .._notices import warn
from .._text import MISSING, parse_angle, parse_number
from ..errors import FormatError, InputError

_NAMES = {
    "longitude": {"lon", "long", "lng", "longitude", "lons"},
    "latitude": {"lat", "latitude", "lats"},
}
_UNITS = {"deg", "degree", "degrees", "dd", "dms", "decimal", "in", "wgs", "positive"}
_UNITS |= {"e", "east", "w", "west", "n", "north", "s", "south"}
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SEARCHED_LINES = 100
_BATCH = 2**14


def _words(name: str) -> set[str]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    plain = unicodedata.normalize("NFKD", name.replace("º", " ")).encode("ascii", "ignore").decode()
    return set(re.findall("[a-z]+", plain.lower()))


def _matches(header: list[str], kind: str, given: str | None) -> list[int]:
    """The columns that could be meant: those named just so, or else those that mention it."""
    if given is not None:
        named = [
            n for n, name in enumerate(header) if name.strip().lower() == given.strip().lower()
        ]
        return named or [n for n in range(len(header)) if str(n + 1) == given]
    loose = [n for n, name in enumerate(header) if _words(name) & _NAMES[kind] and len(name) < 40]
    return [n for n in loose if _words(header[n]) <= _NAMES[kind] | _UNITS] or loose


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


def _is_unit(text: str) -> bool:
    return not re.search(r"\d", text) and bool(re.search("deg|°", text, re.I))


def _is_angle(text: str) -> bool:
    try:
        parse_angle(re.sub("[NSns]", "E", text.replace(",", ".")), "longitude")
    except InputError:
        return False
    return True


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
    ) -> None:
        self._name, self._decimal, self._number = name, decimal, 0
        lines = iter(text)
        start = list(itertools.islice(lines, _SEARCHED_LINES))
        skip, self._delimiter, self.header, self._lon, self._lat = self._find_header(
            start, lon, lat
        )
        # ERDDAP and loggers put a row of units under the names.
        units = _split(start[skip], self._delimiter) if skip < len(start) else []
        hints = [_words(self.header[n]) for n in (self._lon, self._lat)]
        stated = units[self._lon : self._lon + 1] + units[self._lat : self._lat + 1]
        if len(stated) == 2 and all(map(_is_unit, stated)):
            skip, hints = (
                skip + 1,
                [hint | _words(unit) for hint, unit in zip(hints, stated, strict=True)],
            )
        self._number = skip
        lines = self._counted(itertools.chain(start[skip:], lines))
        self._reader = _rows(lines, self._delimiter)
        self._west = west_positive or bool(
            hints[0] & {"w", "west"} and not hints[0] & {"e", "east"}
        )
        self._south = bool(hints[1] & {"s", "south"} and not hints[1] & {"n", "north"})

    def _counted(self, lines: Iterator[str]) -> Iterator[str]:
        for line in lines:
            self._number += 1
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
                following = (
                    _split(text, delimiter)
                    for text in lines[number + 1 :]
                    if text.strip(" \t\r\n,;|")
                )
                below = next(following, None)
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
        others = [n for n in range(len(self.header)) if n not in (self._lon, self._lat)]
        found = _matches(self.header, "", given) if given is not None else others
        if given is None and len(found) > 1:
            found = _matches(self.header, "", "value")
        if len(found) != 1:
            names = ", ".join(self.header[n] for n in others) or "none"
            raise InputError(
                f"Name the values of {self._name} with --value. Its other columns are: {names}"
            )
        return found[0]

    def _angle(self, text: str, kind: Literal["longitude", "latitude"]) -> float:
        try:
            value = float(text) if text.isascii() and "_" not in text else parse_number(text)
            value = -value if (self._west if kind == "longitude" else self._south) else value
        except ValueError:
            if text.strip().strip("*").lower() in MISSING:
                return np.nan
            value = parse_angle(text.replace(",", "."), kind, self._west)
            value = (
                -value
                if kind == "latitude" and self._south and not re.search("[NSns]", text)
                else value
            )
        if abs(value) > (90 if kind == "latitude" else 720):
            raise InputError(
                f"{text.strip()} is no {kind}. "
                + (
                    "It is beyond ±90°: are the columns swapped?"
                    if kind == "latitude"
                    else "Leave a missing one empty."
                )
            )
        return value

    def _value(self, text: str) -> float:
        text = re.sub(r"(?<=\d)[ \xa0\u202f'’](?=\d{3}(?!\d))", "", text.strip())
        if text.strip("*").lower() in MISSING:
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
                lon, lat = (
                    self._angle(row[self._lon], "longitude"),
                    self._angle(row[self._lat], "latitude"),
                )
                numbers.append((lon, lat, 0.0 if value is None else self._value(row[value])))
                characters += length
                if len(rows) == _BATCH or characters > 2**23:
                    yield Batch(rows, *np.array(numbers).T)
                    rows, numbers, characters = [], [], 0
        except (InputError, csv.Error) as error:
            raise FormatError(f"{self._name}, line {self._number}: {error}") from None
        if rows:
            yield Batch(rows, *np.array(numbers).T)
