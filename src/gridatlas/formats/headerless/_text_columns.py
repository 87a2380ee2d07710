"""Text as one table of numbers, with the names that its header gives the columns."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core._notices import warn
from ...errors import FormatError
from ...text._header import ALIGNED, SEARCHED_LINES, Candidate, find_headers, readings_of
from ...text._parsing import COMMENT, decode, mentioning
from .._source import BareLayout
from .._storage import Storage
from ._table import SAMPLED_LINES, Columns, may_be_table
from ._textgrid import Line, as_integers, blocks_of, decimal_mark, is_numeric, parsed_rows, splitter

_COMPASS = re.compile(r"\W*(?:[nsew]|north|south|east|west)\W*", re.IGNORECASE)
_HEADER_LINES = 10  # that are searched for names, or may hold numbers among their words


def _uncommented(line: str) -> str:
    line = line.strip(" \ufeff")
    mark = COMMENT.match(line)
    return line[mark.end() :].lstrip("# ") if mark else line


def _fields(line: str) -> list[list[str]]:
    """The ways in which a line of names may be split."""
    line = _uncommented(line)
    ways = [names for _, names in readings_of(line)]
    ways = ways[:-1] or ways  # words are the fields only if there is no delimiter
    # A separator may also end or start the line.
    ways += [way[:-1] for way in ways if way and not way[-1].strip()]
    ways += [way[1:] for way in ways if way and not way[0].strip()]
    if "\t" in line:
        ways.append(line.split())
    return [[name.strip(" \"'\xa0") for name in way] for way in ways]


def _are_coordinates(names: list[str]) -> bool:
    return bool(mentioning(names, "longitude") and mentioning(names, "latitude"))


def _column_names(above: list[str], width: int) -> list[str]:
    """From the header's lines that have a field for each column, such as names over units."""
    found = []
    for line in above[-_HEADER_LINES:]:
        names = next((way for way in _fields(line) if len(way) == width), None)
        if names and re.search(r"[^\W\d_]", line) and not is_numeric(line):
            found.append(names)
    # A title may have as many words by chance, so the names start where coordinates are named.
    start = max((n for n, names in enumerate(found) if _are_coordinates(names)), default=-1)
    parts = zip(*found[start:], strict=True)
    return [" ".join(part for part in each if part.strip("-")) for each in parts]


def names_coordinates(head: bytes) -> bool:
    """Whether a file starts as a table whose header names longitudes and latitudes."""
    lines = decode(head).split("\n")
    start = next((n for n, line in enumerate(lines) if is_numeric(line)), len(lines))
    text = " ".join(lines[:start])
    return bool(re.search("(?i)lon|lng", text) and re.search("(?i)lat", text))


def _first_fault(lines: list[Line], width: int) -> str:
    """What is wrong with the first line of text that is much like a line of the table."""
    for line in lines:
        for fields in _fields(line.text):
            words = [field for field in fields if field and not is_numeric(field)]
            if (
                len(fields) == width
                and 0 < len(words) <= width / 2
                and not _are_coordinates(fields)
            ):
                return (
                    f"line {line.number}: {words[0]!r:.40} is not a number. Write NaN for a "
                    "missing value, and remove columns of text; --header skips lines."
                )
    return ""


def _headers(text: str) -> Iterator[Candidate]:
    """The first lines that name coordinates and something more."""
    lines = text.split("\n", SEARCHED_LINES)[:SEARCHED_LINES]
    lines = [_uncommented(line) if "lat" in line.lower() else "" for line in lines]
    return find_headers(lines, lambda names: len(_trimmed(names)) > 2 and _are_coordinates(names))


def _trimmed(names: list[str]) -> list[str]:
    """Without the empty field after a delimiter that ends the line."""
    return names[:-1] if names and not names[-1].strip() else names


def _check_under_names(text: str, others: list[Line], path: Path) -> None:
    """Under the names of coordinates, a damaged line must not pass for a title or a footnote."""
    for index, _, names in _headers(text):
        below = [line for line in others if line.number > index + 1]
        if fault := _first_fault(below, len(_trimmed(names))):
            raise FormatError(f"{path}, {fault}")


def _without_text_columns(text: str, path: Path) -> str:
    """Drop the columns of a delimited table that hold no number, such as remarks."""
    last = max(_headers(text), default=None, key=lambda found: found.line)
    if last is None or last.delimiter == ALIGNED:
        return text
    lines, number, mark = text.split("\n"), last.line + 1, last.delimiter
    try:
        rows = [next(csv.reader([line], delimiter=mark), []) for line in lines[number - 1 :]]
    except csv.Error:
        return text
    width = len(rows[0])
    body = [row for row in rows[1:] if len(row) == width]
    unused = [n for n in range(width) if not any(is_numeric(row[n]) for row in body)]
    # Compass letters are part of a coordinate, which would be wrong without them.
    has_letters = any(_COMPASS.fullmatch(row[n]) for n in unused for row in body[:1])
    if not unused or has_letters or not _are_coordinates(np.delete(rows[0], unused).tolist()):
        return text
    if named := [rows[0][n] for n in unused if rows[0][n].strip()]:
        warn(f"These columns of {path} hold no numbers, and are left out: {', '.join(named)}.")
    for index, row in enumerate(rows):
        if len(row) == width and (index == 0 or not COMMENT.match(lines[number - 1 + index])):
            kept = [field for n, field in enumerate(row) if n not in unused]
            quoted = (f'"{field}"' if mark in field else field for field in kept)
            lines[number - 1 + index] = mark.join(quoted)
    return "\n".join(lines)


def _numbers_and_others(text: str, header: int | None) -> tuple[list[list[Line]], list[Line]]:
    """The runs of numeric lines, which comments do not break, and the lines of other text."""
    kinds = [
        (numeric, line)
        for numeric, lines in blocks_of(text, header)
        for line in lines
        if numeric or not COMMENT.match(line.text)
    ]
    runs = itertools.groupby(kinds, lambda pair: pair[0])
    numbers = [[line for _, line in run] for numeric, run in runs if numeric]
    return numbers, [line for numeric, line in kinds if not numeric]


def text_columns(
    text: str, layout: BareLayout, storage: Storage | None, path: Path
) -> Columns | None:
    """The text as one table, or None if its lines differ in length or have titles among them."""
    text = _without_text_columns(text, path)
    runs, others = _numbers_and_others(text, layout.header)
    _check_under_names(text, others, path)
    # A header may have a few lines of numbers among its words.
    if not runs or any(len(run) > _HEADER_LINES or len(run) >= len(runs[-1]) for run in runs[:-1]):
        return None
    lines = runs[-1]
    decimal = layout.decimal or decimal_mark(lines, storage, path)
    split = splitter(lines, decimal, layout.width)
    first = parsed_rows(lines[:SAMPLED_LINES], split, path)
    width = len(first[-1])
    names = _column_names(text.split("\n", lines[0].number)[: lines[0].number - 1], width)
    if not _are_coordinates(names):
        start = [len(row) for row in first].index(width)  # under sizes, such as "72 144"
        lines, first = lines[start:], first[start:]
        if width < 2 or start > _HEADER_LINES or any(len(row) != width for row in first):
            return None
        if storage is not None and not may_be_table(np.stack(first), len(lines), storage):
            return None
    rows = parsed_rows(lines, split, path)
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width:
            if not _are_coordinates(names):
                return None
            raise FormatError(
                f"{path}, line {line.number}: it has {len(row)} values, and the header {width}. "
                "Write NaN for a missing one."
            )
    values = np.stack(rows)
    if not any(re.search(f"[{decimal}eEdD]", line.text) for line in lines):
        values = as_integers(values)
    breaks = np.flatnonzero(np.diff([line.number for line in lines]) > 1) + 1
    fault = "" if _are_coordinates(names) else _first_fault(others, width)
    return Columns(values, names, breaks.tolist(), fault)
