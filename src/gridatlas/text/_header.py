"""Finding the line that names a table's columns, and the delimiter between them."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

DELIMITERS = "\t;,|"  # the likeliest to be meant comes first
ALIGNED = " "  # as a delimiter, it stands for columns that any white space separates
SEARCHED_LINES = 100  # for the header
# In aligned columns, quoted text is one field, and so is "Lat (deg)".
_ALIGNED_FIELD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')


class Candidate(NamedTuple):
    """One reading of a line as a header."""

    line: int  # counted from 0
    delimiter: str
    names: list[str]


def split_lines(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    """The rows that lines hold."""
    if delimiter != ALIGNED:
        return csv.reader(lines, delimiter=delimiter, strict=True)
    return ([quoted or bare for quoted, bare in _ALIGNED_FIELD.findall(line)] for line in lines)


def split_line(line: str, delimiter: str) -> list[str]:
    """A line's fields; none if its quotes do not match."""
    try:
        return next(split_lines(iter([line]), delimiter), [])
    except csv.Error:
        return []


def readings_of(line: str) -> list[tuple[str, list[str]]]:
    """Each delimiter that a line may have, with the fields that it would give."""
    found = [(each, split_line(line, each)) for each in DELIMITERS if each in line]
    return [*found, (ALIGNED, split_line(line.removeprefix("# "), ALIGNED))]


def find_headers(lines: list[str], is_header: Callable[[list[str]], bool]) -> Iterator[Candidate]:
    """The readings of a table's first lines whose names pass a test, in order."""
    for number, line in enumerate(lines[:SEARCHED_LINES]):
        for delimiter, names in readings_of(line):
            if is_header(names):
                yield Candidate(number, delimiter, names)
