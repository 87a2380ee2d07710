"""Which line of a table of points is its header, and which columns hold the places."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import FormatError, InputError
from ..text._header import ALIGNED, find_headers, split_line
from ..text._parsing import COMMENT, NAMES, UNITS, Kind, parse_angle, words_of
from ._angle_columns import degree_columns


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
        place = self.place_in(split_line(line, self.delimiter))
        return is_space_after_mark or not place or not all(map(_is_angle, place))

    def data_rows(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """The lines that are neither empty nor comments, split, each with its index."""
        for index, line in enumerate(lines):
            if line.strip(" \t\r\n,;|") and not self.is_comment(line):
                yield index, split_line(line, self.delimiter)


class TableHeader(NamedTuple):
    """The names of a table's columns, and what they tell of the lines below."""

    names: list[str]
    layout: TableLayout
    lines_before_data: int


def choose_header(lines: list[str], name: str, lon: str | None, lat: str | None) -> TableHeader:
    """The header among a table's first lines. `lon` and `lat` are columns that the user names."""

    def columns_of(names: list[str]) -> tuple[list[int], list[int]]:
        return _candidates(names, "longitude", lon), _candidates(names, "latitude", lat)

    def has_both(names: list[str]) -> bool:
        lons, lats = columns_of(names)
        return bool(lons and lats and lons != lats)

    doubt, fallback = "", None
    for number, delimiter, names in find_headers(lines, has_both):
        lons, lats = columns_of(names)
        if len(lons) > 1 or len(lats) > 1:
            doubt = doubt or f"several: {', '.join(names[n] for n in sorted({*lons, *lats}))}"
            continue
        layout = TableLayout(delimiter, lons[0], lats[0])
        if all(map(_is_angle, layout.place_in(names))):  # columns by number, and no header
            return TableHeader([f"column{n + 1}" for n in range(len(names))], layout, number)
        header = TableHeader(names, layout, number + 1)
        if _could_follow_header(lines[number + 1 :], layout):
            return header
        if delimiter != ALIGNED or fallback is None:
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
