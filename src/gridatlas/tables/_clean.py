"""Rows that are plain enough for NumPy to parse, which is many times as fast as our own parser."""

import re
from typing import NamedTuple

import numpy as np

from ..core._arrays import Array
from ..text._header import ALIGNED

TOTALS = ("total", "totals", "sum")  # a row that starts so gets a warning
# Quotes, comments and ends of lines that are odd; and what makes one field of two in aligned ones.
_NEED_CARE, _NEED_CARE_IF_ALIGNED = ('"', "#", "%", "!", "//", "\r", "+n", "+N"), ("(", "[")
_TOTAL = re.compile(rf"^\s*(?:{'|'.join(TOTALS)})\b", re.IGNORECASE | re.MULTILINE)


class CleanRows(NamedTuple):
    """Lines without their ends. Each has the same number of fields, and none is quoted."""

    lines: list[str]
    delimiter: str

    def split(self) -> list[list[str]]:
        return [line.split(self.delimiter) for line in self.lines]

    def numbers(self, columns: list[int]) -> Array | None:
        """Some columns, each as a row of the result; None unless all are finite numbers or NaN."""
        try:
            found = np.loadtxt(
                self.lines, delimiter=self.delimiter, usecols=columns, comments=None, ndmin=2
            )
        except ValueError:
            return None
        if len(found) != len(self.lines) or np.isinf(found).any():
            return None
        return None if 0 not in columns and _TOTAL.search("\n".join(self.lines)) else found.T


def clean_rows(passage: str, delimiter: str, width: int) -> CleanRows | None:
    """None unless every line has `width` fields, and nothing that needs our own parser."""
    text = passage.replace("\r\n", "\n").removesuffix("\n")
    marks = _NEED_CARE + (_NEED_CARE_IF_ALIGNED if delimiter == ALIGNED else ())
    if not text.strip() or any(mark[0] in text and mark in text for mark in marks):
        return None
    if delimiter == ALIGNED:
        text, delimiter = "\n".join("\t".join(line.split()) for line in text.split("\n")), "\t"
    # In order, the delimiters and the line ends must come as they would in a table of this width.
    codes = np.frombuffer((text + "\n").encode(errors="replace"), np.uint8)
    is_end = codes[(codes == ord(delimiter)) | (codes == ord("\n"))] == ord("\n")
    lines = text.split("\n")
    is_even = len(is_end) == width * len(lines) and is_end[width - 1 :: width].all()
    return CleanRows(lines, delimiter) if is_even else None
