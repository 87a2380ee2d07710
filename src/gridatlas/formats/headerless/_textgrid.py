"""Text grids: separated numbers or packed digits, under a text header."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import _limits
from ...core._arrays import Array
from ...errors import FormatError, GridMismatchError, InputError
from ...text._parsing import MISSING, decode, parse_number
from .._source import BareLayout
from .._storage import Storage

_WORDS = re.compile(r"(?i)(?<![a-z])(?:nan|null|n/?a|inf(?:inity)?)(?![a-z])")
_NOT_NUMERIC = re.compile(r"""[^\s0-9.,;|+\-−–*"'eEdD]""")
_PLAIN = re.compile(r"[ \t0-9.eE+-]*")
# FORTRAN lets full fields touch: 1.5-2.5, or 12.5*****. It drops the E of an exponent over 99.
_TOUCHING = re.compile(r"[+-]?0?\.\d+[+-][1-3]\d\d(?![\d.])|\*+|[+-]?[\d.]+(?:[eEdD][+-]?\d+)?")
_LONGEST_NUMBER = 18  # digits: a longer run of them is a row of one-digit values
_MOST_SIZE_LINES = 10  # lines of numbers, such as "72 144", that may stand above a map


class Line(NamedTuple):
    number: int
    text: str


def looks_like_text(head: bytes) -> bool:
    text = decode(head)
    if re.search(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", text) or not re.search("[0-9]", text):
        return False
    return len(re.findall(r"[^\x00-\x7f]", text)) < len(text) / 4


def is_numeric(text: str) -> bool:
    if _NOT_NUMERIC.search(text):
        return not _NOT_NUMERIC.search(_WORDS.sub("", text))
    return bool(re.search(r"\d", text))


def blocks_of(text: str, header: int | None) -> list[tuple[bool, list[Line]]]:
    """Runs of numeric lines and of text lines, without the empty ones."""
    lines = [
        Line(number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if number > (header or 0) and line.strip(' \t,;"\f\xa0\ufeff')
    ]
    kinds, numeric = [], False
    for line in lines:  # a line of stars is data among data, and a rule in a header
        numeric = is_numeric(line.text) or (numeric and not line.text.strip("* \t,;"))
        kinds.append(numeric)
    runs = itertools.groupby(zip(kinds, lines, strict=True), lambda pair: pair[0])
    return [(kind, [line for _, line in run]) for kind, run in runs]


def decimal_mark(lines: list[Line], storage: Storage | None, path: Path) -> str:
    """Whether these lines write 1.5 or 1,5. Where both would fit the grid, the user must say."""
    text = "\n".join(line.text for line in lines)
    if "," not in text or ("." in text and ";" not in text):
        return "."
    words = re.sub(r'"[,;]"|[;|"]', " ", text).split()
    if not all(re.fullmatch(r"[^,]*|[^,]*\d,\d[^,]*", word) for word in words):
        return "."
    thousands = all(re.fullmatch(r"[^,]*|-?[1-9]\d{0,2},\d{3}", word) for word in words)
    if ";" in text or (len(words) > len(lines) and not thousands):
        return ","
    if storage is None or not storage.fits(len(words)):
        return "."
    example = next(word for word in words if "," in word)
    raise FormatError(
        f"In {path}, the comma of {example!r} may or may not be a decimal mark. "
        "Say --decimal , or --decimal . (decimal=)."
    )


def _value(word: str) -> float:
    if word.strip("*").lower() in MISSING:
        return np.nan
    return float(word) if word.lower().lstrip("+-") in ("inf", "infinity") else parse_number(word)


def _words(word: str) -> list[str]:
    """The numbers in a word of FORTRAN's, which may repeat one or run several together."""
    if repeat := re.fullmatch(r"(\d{1,5})\*([^*]+)", word):  # list-directed output: 3*0.5
        return [repeat[2]] * int(repeat[1])
    parts = _TOUCHING.findall(word)
    apart = len(parts) > 1 and all(
        b[0] in "+-*" or a[0] == "*" for a, b in itertools.pairwise(parts)
    )
    return parts if apart and "".join(parts) == word else [word]


def _are_packed_digits(lines: list[Line]) -> bool:
    texts = [line.text.strip() for line in lines]
    is_long = max(map(len, texts)) > _LONGEST_NUMBER
    return is_long and all(re.fullmatch("[0-9]+", text) for text in texts)


def _separator(lines: list[Line], decimal: str) -> str:
    """What stands between values, or "" for any white space."""
    for mark in ";|,":  # a comma comes last, as it may be the decimal mark
        if mark != decimal and any(mark in line.text for line in lines):
            return mark
    tab_counts = {line.text.count("\t") for line in lines}
    return "\t" if len(tab_counts) == 1 and tab_counts != {0} else ""


def _filled_cells(lines: list[Line], separator: str) -> slice:
    """Which cells of a line hold values: not an empty one that starts or ends every line."""
    if not separator:
        return slice(None)
    starts_lines = separator == "\t" and all(line.text.startswith("\t") for line in lines)
    ends_lines = all(line.text.rstrip(" ").endswith(separator) for line in lines)
    return slice(1 if starts_lines else 0, -1 if ends_lines else None)


def splitter(lines: list[Line], decimal: str, width: int | None) -> Callable[[str], Array]:
    """How to read one line of this block."""
    if width is None and _are_packed_digits(lines):
        width = 1
    separator = _separator(lines, decimal)
    filled = _filled_cells(lines, separator)

    def split(text: str) -> Array:
        if width == 1 and text.strip().isascii() and text.strip().isdecimal():
            return np.frombuffer(text.strip().encode(), np.uint8) - np.uint8(ord("0"))
        text = text.replace("−", "-").replace("–", "-")
        if decimal == ",":
            if "." in text and "," in text:
                raise InputError("It has both decimal commas and points.")
            text = re.sub(r'(?<="),(?=")', " ", text).replace(",", ".")
        if width:
            words = [text[at : at + width].strip() for at in range(0, len(text.rstrip()), width)]
            return np.array([_value(word) for word in words])
        text = text.replace('"', " ").replace("'", " ")
        cells = text.split(separator)[filled] if separator else [text]
        words = [word for cell in cells for word in cell.split() or [""]]
        if _PLAIN.fullmatch(" ".join(words)):
            try:
                return np.array(words, float)
            except ValueError:
                pass
        return np.array([_value(part) for word in words for part in _words(word)])

    return split


def parsed_rows(lines: list[Line], split: Callable[[str], Array], path: Path) -> list[Array]:
    rows, total = [], 0
    for line in lines:
        try:
            rows.append(split(line.text))
        except InputError as error:
            raise FormatError(
                f"{path}, line {line.number}: {error} For fields that touch, give --width."
            ) from None
        total += rows[-1].nbytes
        _limits.DECOMPRESSED_BYTES.check(total, str(path))
    return rows


def _without_numeric_header(rows: list[Array], storage: Storage) -> list[Array]:
    """Drop a few short first lines, such as "72 144", if just that makes the rest fit."""
    total = sum(map(len, rows))
    for skip in range(min(len(rows), _MOST_SIZE_LINES)):
        if storage.fits(total - sum(map(len, rows[:skip]))):
            return rows[skip:] if all(len(row) != len(rows[skip]) for row in rows[:skip]) else rows
    return rows


def as_integers(values: Array) -> Array:
    """For numbers that were written with no point or exponent."""
    if values.dtype.kind == "f" and (np.abs(values) < 2**31).all() and not (values % 1).any():
        return values.astype(np.int32)
    return values


def text_maps(text: str, layout: BareLayout, storage: Storage, path: Path) -> Array:
    """Maps that follow one another, each in the order of the storage."""
    blocks = blocks_of(text, layout.header)
    any_records = Storage(storage.grid, storage.order)
    float_signs = "[,eEdD]" if layout.decimal == "," else "[.eEdD]"
    found: list[Array] = []
    has_floats = False
    for index, (numeric, lines) in enumerate(blocks):
        is_short = sum(len(line.text) for line in lines) < min(storage.lengths)
        numbers_follow = any(kind for kind, _ in blocks[index + 1 : index + 3])
        if not numeric or (not found and numbers_follow and is_short):
            continue  # a header, which may have lines of numbers among its words
        decimal = layout.decimal or decimal_mark(lines, any_records, path)
        rows = parsed_rows(lines, splitter(lines, decimal, layout.width), path)
        rows = _without_numeric_header(rows, any_records)
        count = sum(map(len, rows))
        if not any_records.fits(count):
            raise _count_error(count, blocks, index, any_records, path)
        _check_not_transposed(rows, storage, path)
        if any(re.search(float_signs, line.text) for line in lines):
            has_floats = True
        found += rows
    if not found:
        raise FormatError(f"{path} has no lines of numbers. If it is binary, give --dtype.")
    values = np.concatenate(found)
    return np.asanyarray(storage.from_flat(values if has_floats else as_integers(values), path))


def _count_error(
    count: int, blocks: list[tuple[bool, list[Line]]], index: int, storage: Storage, path: Path
) -> GridMismatchError:
    """For the block at `index`. The lines beside it are quoted: they may be damaged numbers."""
    _, lines = blocks[index]
    before = [text[-1] for _, text in blocks[max(index - 1, 0) : index]]
    after = [text[0] for _, text in blocks[index + 1 : index + 2]]
    quotes = "".join(
        f"Line {line.number}, {line.text.strip()[:40]!r}, was taken for text. "
        for line in before + after
    )
    return GridMismatchError(
        f"{path} holds {count} values on lines {lines[0].number} to {lines[-1].number}, but "
        f"{storage.grid} needs {storage.needs()} a record. {quotes}--header skips lines, --width "
        "reads fixed-width fields, and --dtype reads binary."
    )


def _check_not_transposed(rows: list[Array], storage: Storage, path: Path) -> None:
    shape = storage.grid.shape
    is_oblong = len(shape) == 2 and shape[0] != shape[1]
    lines_are_columns = is_oblong and {len(row) for row in rows} == {shape[0]}
    if lines_are_columns and storage.order is None and storage.layout in ("top-down", "bottom-up"):
        raise GridMismatchError(
            f"{path} has {shape[0]} values a line, and {storage.grid} has {shape[1]} a row. Is it "
            "transposed? If its rows are merely wrapped, say --order archive."
        )
