"""CSV that a spreadsheet shows, and does not run."""

import csv
import re
from collections.abc import Iterable, Mapping
from typing import IO, TYPE_CHECKING, Any

from ..errors import InputError
from ..text._parsing import parse_angle

if TYPE_CHECKING:
    from ._clean import CleanRows

# The signs that start a formula, by OWASP's page "CSV Injection", with their full-width forms.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
# A sign alone, or a signed number in any country's spelling.
_NUMBER = re.compile(
    r"[+\-](?:[\d.,][\d.,'\s]*(?:[ed][+-]?\d+)?%?|inf|infinity|nan|-*)", re.IGNORECASE
)
# In rows without quotes: a field that starts with such a sign, and is no plain number.
_MAY_BE_FORMULA = re.compile(r"[,\n](?:\t|\s*(?:[=@＝＋－＠]|[+\-](?![\d.]+[,\n])))")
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
        self._stream, self._allow_formulas = stream, allow_formulas
        self._writer = csv.writer(_Lines(stream))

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

    def write_extended(self, rows: "list[list[str]] | CleanRows", added: list[list[Any]]) -> None:
        """Write rows of text, each followed by its fields of some columns from `csv_fields`."""
        if not isinstance(rows, list):
            text = "\n".join(rows.lines)
            if rows.delimiter == "," or "," not in text:
                text = text.replace(rows.delimiter, ",")
                if self._allow_formulas or not _MAY_BE_FORMULA.search(f"\n{text}\n"):
                    line = ",".join(["%s"] * (1 + len(added))) + "\n"
                    whole = zip(text.split("\n"), *added, strict=True)
                    self._stream.write("".join(map(line.__mod__, whole)))
                    return
            rows = rows.split()
        self.writerows([*row, *more] for row, *more in zip(rows, *added, strict=True))

    def write_columns(self, columns: Mapping[str, Any]) -> None:
        """Write a header, and the rows of some arrays of numbers."""
        self.writerow(columns)
        self.writerows(zip(*map(csv_fields, columns.values()), strict=True))


def csv_fields(numbers: Any, digits: int = 15) -> list[Any]:
    """An array as a column of CSV: whole numbers without a point, and nothing for NaN."""
    if numbers.dtype.kind in "iu" and (abs(numbers) < _EXACT_INTEGERS).all():
        return list(numbers.tolist())
    fields: list[Any] = []
    for number in numbers.tolist():
        if number != number:
            fields.append("")
        elif number % 1 == 0 and abs(number) < _EXACT_INTEGERS:
            fields.append(int(number))
        else:
            fields.append(f"{number:.{digits}g}")
    return fields
