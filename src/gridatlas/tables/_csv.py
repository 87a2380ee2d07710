"""CSV that a spreadsheet shows, and does not run."""

import csv
import re
from collections.abc import Iterable, Mapping
from typing import IO, Any

from ..errors import InputError
from ..text._parsing import parse_angle

# The signs that start a formula, by OWASP's page "CSV Injection", with their full-width forms.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
# A sign alone, or a signed number in any country's spelling.
_NUMBER = re.compile(
    r"[+\-](?:[\d.,][\d.,'\s]*(?:[ed][+-]?\d+)?%?|inf|infinity|nan|-*)", re.IGNORECASE
)
_EXACT_INTEGERS = 1e15  # floats below this hold every whole number, in 15 digits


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
            row = [
                f"'{value}" if isinstance(value, str) and _is_formula(value) else value
                for value in row
            ]
        self._writer.writerow(row)

    def writerows(self, rows: Iterable[Iterable[Any]]) -> None:
        for row in rows:
            self.writerow(row)

    def write_columns(self, columns: Mapping[str, Any]) -> None:
        """Write a header, and the rows of some arrays of numbers."""
        self.writerow(columns)
        self.writerows(zip(*map(csv_fields, columns.values()), strict=True))


def csv_fields(numbers: Any) -> list[Any]:
    """An array as a column of CSV: whole numbers without a point, and nothing for NaN."""
    fields: list[Any] = []
    for number in numbers.tolist():
        if number != number:
            fields.append("")
        elif number % 1 == 0 and abs(number) < _EXACT_INTEGERS:
            fields.append(int(number))
        else:
            fields.append(f"{number:.15g}")
    return fields
