"""CSV that a spreadsheet shows, and does not run."""

import csv
import re
from collections.abc import Iterable
from typing import IO, Any

from .._text import parse_angle
from ..errors import InputError

# The signs that start a formula, by OWASP's page "CSV Injection", with their full-width forms.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
# A sign alone, or a signed number in any country's spelling.
_NUMBER = re.compile(
    r"[+\-](?:[\d.,][\d.,'\s]*(?:[ed][+-]?\d+)?%?|inf|infinity|nan|-*)", re.IGNORECASE
)


def _is_formula(text: str) -> bool:
    if not _FORMULA.match(text) or _NUMBER.fullmatch(text.strip()):
        return False
    try:
        parse_angle(text.replace(",", ".").rstrip("NSEWnsew "), "longitude")
    except InputError:
        return True
    return False


class _Lines:
    """Ends rows with \\n, while the csv module, told of \\r\\n, quotes fields that hold either."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream

    def write(self, row: str) -> None:
        self._stream.write(row[:-2] + "\n")


class CsvWriter:
    """Like `csv.writer`, but text that would run as a formula gets a leading apostrophe."""

    def __init__(self, stream: IO[str], allow_formulas: bool = False) -> None:
        self._writer, self._allow_formulas = csv.writer(_Lines(stream)), allow_formulas

    def writerow(self, row: Iterable[Any]) -> None:
        if not self._allow_formulas:
            row = [f"'{v}" if isinstance(v, str) and _is_formula(v) else v for v in row]
        self._writer.writerow(row)

    def writerows(self, rows: Iterable[Iterable[Any]]) -> None:
        for row in rows:
            self.writerow(row)
