"""Text grids: separated numbers or packed digits, under a text header."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import _limits
from ..._arrays import Array
from ..._columns import mentioning
from ..._text import MISSING, decode, parse_number
from ...errors import FormatError, GridMismatchError, InputError
from .._request import Layout
from .._storage import Storage
from ._table import Columns

_WORDS = re.compile(r"(?i)(?<![a-z])(?:nan|null|n/?a|inf(?:inity)?)(?![a-z])")
_NOT_NUMERIC = re.compile(r"""[^\s0-9.,;|+\-−–*"'eEdD]""")
_COMMENT_MARKS = ("#", "%", "!", "//")
_HEADER_LINES = 10  # that are searched for names, or may hold numbers among their words
_PLAIN = re.compile(r"[ \t0-9.eE+-]*")
# FORTRAN lets full fields touch: 1.5-2.5, or 12.5*****. It drops the E of an exponent over 99.
_TOUCHING = re.compile(r"[+-]?0?\.\d+[+-][1-3]\d\d(?![\d.])|\*+|[+-]?[\d.]+(?:[eEdD][+-]?\d+)?")


class _Line(NamedTuple):
    number: int
    text: str


def looks_like_text(head: bytes) -> bool:
    text = decode(head)
    if re.search(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", text) or not re.search("[0-9]", text):
        return False
    return len(re.findall(r"[^\x00-\x7f]", text)) < len(text) / 4


def _is_numeric(text: str) -> bool:
    if _NOT_NUMERIC.search(text):
        return not _NOT_NUMERIC.search(_WORDS.sub("", text))
    return bool(re.search(r"\d", text))


def _blocks(text: str, header: int | None) -> list[tuple[bool, list[_Line]]]:
    """Runs of numeric lines and of text lines, without the empty ones."""
    lines = [
        _Line(number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if number > (header or 0) and line.strip(' \t,;"\f\xa0\ufeff')
    ]
    kinds, numeric = [], False
    for line in lines:  # a line of stars is data among data, and a rule in a header
        numeric = _is_numeric(line.text) or (numeric and not line.text.strip("* \t,;"))
        kinds.append(numeric)
    runs = itertools.groupby(zip(kinds, lines, strict=True), lambda pair: pair[0])
    return [(kind, [line for _, line in run]) for kind, run in runs]


def _decimal_mark(lines: list[_Line], storage: Storage | None, path: Path) -> str:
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
    if repeat := re.fullmatch(r"(\d{1,5})\*([^*]+)", word):  # list-directed output: 3*0.5
        return [repeat[2]] * int(repeat[1])
    parts = _TOUCHING.findall(word)
    apart = len(parts) > 1 and all(
        b[0] in "+-*" or a[0] == "*" for a, b in itertools.pairwise(parts)
    )
    return parts if apart and "".join(parts) == word else [word]


def _splitter(lines: list[_Line], decimal: str, width: int | None) -> Callable[[str], Array]:
    """How to read one line of this block."""
    texts = [line.text.strip() for line in lines]
    if (
        width is None
        and max(map(len, texts)) > 18
        and all(re.fullmatch("[0-9]+", t) for t in texts)
    ):
        width = 1
    separator = next((s for s in ";|," if s != decimal and any(s in text for text in texts)), "")
    if not separator and any("\t" in line.text for line in lines):
        separator = "\t" if len({line.text.count("\t") for line in lines}) == 1 else ""
    ends_lines = bool(separator) and all(
        line.text.rstrip(" ").endswith(separator) for line in lines
    )
    indented = separator == "\t" and all(line.text.startswith("\t") for line in lines)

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
        cells = (
            text.split(separator)[indented : -1 if ends_lines else None] if separator else [text]
        )
        words = [word for cell in cells for word in cell.split() or [""]]
        if _PLAIN.fullmatch(" ".join(words)):
            try:
                return np.array(words, float)
            except ValueError:
                pass
        return np.array([_value(part) for word in words for part in _words(word)])

    return split


def _rows(lines: list[_Line], split: Callable[[str], Array], path: Path) -> list[Array]:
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
    for skip in range(min(len(rows), 10)):
        if storage.fits(total - sum(map(len, rows[:skip]))):
            return rows[skip:] if all(len(row) != len(rows[skip]) for row in rows[:skip]) else rows
    return rows


def _as_integers(values: Array) -> Array:
    """For numbers that were written with no point or exponent."""
    if values.dtype.kind == "f" and (np.abs(values) < 2**31).all() and not (values % 1).any():
        return values.astype(np.int32)
    return values


def _fields(line: str) -> list[list[str]]:
    """The ways in which a line of names may be split."""
    line = line.strip(" \ufeff").lstrip("#%!").strip(" ")
    ways = [re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line)]
    ways = [*([line.split(mark) for mark in "\t;|," if mark in line] or ways)]
    ways += [way[:-1] for way in ways if way and not way[-1].strip()]
    ways += [line.split()] * ("\t" in line)
    return [[name.strip(" \"'\xa0") for name in way] for way in ways]


def _are_coordinates(names: list[str]) -> bool:
    return bool(mentioning(names, "longitude") and mentioning(names, "latitude"))


def _column_names(above: list[str], width: int) -> list[str]:
    """From the header's lines that have a field for each column, such as names over units."""
    found = []
    for line in above[-_HEADER_LINES:]:
        names = next((way for way in _fields(line) if len(way) == width), None)
        if names and re.search(r"[^\W\d_]", line) and not _is_numeric(line):
            found.append(names)
    # A title may have as many words by chance, so the names start where coordinates are named.
    start = max((n for n, names in enumerate(found) if _are_coordinates(names)), default=-1)
    parts = zip(*found[start:], strict=True)
    return [" ".join(part for part in each if part.strip("-")) for each in parts]


def names_coordinates(head: bytes) -> bool:
    """Whether a file starts as a table whose header names longitudes and latitudes."""
    lines = decode(head).split("\n")
    start = next((n for n, line in enumerate(lines) if _is_numeric(line)), 0)
    text = " ".join(lines[:start])
    return bool(re.search("(?i)lon|lng", text) and re.search("(?i)lat", text))


def _are_rows(storage: Storage, count: int, width: int) -> bool:
    """Whether lines are plainly the rows of maps: as long as a row, and not one for each cell."""
    rows, columns = storage.grid.shape[0], storage.grid.shape[-1]
    return width == columns and count % rows == 0 and count not in storage.lengths


def text_columns(text: str, layout: Layout, storage: Storage | None, path: Path) -> Columns | None:
    """The text as one table, or None if its lines differ in length or have titles among them."""
    blocks = [
        (numeric, kept)
        for numeric, lines in _blocks(text, layout.header)
        if (kept := [line for line in lines if not line.text.lstrip().startswith(_COMMENT_MARKS)])
    ]
    runs = [
        [line for _, lines in run for line in lines]
        for numeric, run in itertools.groupby(blocks, lambda block: block[0])
        if numeric
    ]
    if not runs or any(len(run) > _HEADER_LINES for run in runs[:-1]):
        return None
    lines = max(runs, key=len)
    if len(runs) > 1 and len(lines) <= _HEADER_LINES:
        return None
    decimal = layout.decimal or _decimal_mark(lines, storage, path)
    split = _splitter(lines, decimal, layout.width)
    widths = [len(row) for row in _rows([*lines[:_HEADER_LINES], lines[-1]], split, path)]
    start = widths.index(widths[-1])  # under a line of sizes, such as "72 144"
    lines, width = lines[start:], widths[-1]
    if width < 2 or len(set(widths[start:])) > 1 or len(lines) < 2 or start == _HEADER_LINES:
        return None
    names = _column_names(text.split("\n", lines[0].number)[: lines[0].number - 1], width)
    if (
        storage is not None
        and _are_rows(storage, len(lines), width)
        and not _are_coordinates(names)
    ):
        return None  # and need not be parsed twice
    rows = _rows(lines, split, path)
    ragged = next((n for n, row in enumerate(rows) if len(row) != width), None)
    if ragged is not None:
        if _are_coordinates(names):
            raise FormatError(
                f"{path}, line {lines[ragged].number}: it has {len(rows[ragged])} values, and the "
                f"header {width}. Write NaN for a missing one."
            )
        return None
    values = np.stack(rows)
    if not any(re.search(f"[{decimal}eEdD]", line.text) for line in lines):
        values = _as_integers(values)
    breaks = np.flatnonzero(np.diff([line.number for line in lines]) > 1) + 1
    return Columns(values, names, breaks.tolist())


def text_maps(text: str, layout: Layout, storage: Storage, path: Path) -> Array:
    """Maps that follow one another, each in the order of the storage."""
    decimal, width = layout.decimal, layout.width
    blocks = _blocks(text, layout.header)
    one_record = Storage(storage.grid, storage.order)
    found: list[Array] = []
    whole = True
    for index, (numeric, lines) in enumerate(blocks):
        characters = sum(len(line.text) for line in lines)
        more = any(kind for kind, _ in blocks[index + 1 : index + 3])
        if not numeric or (not found and more and characters < min(storage.lengths)):
            continue  # a header, which may have lines of numbers among its words
        split = _splitter(lines, decimal or _decimal_mark(lines, one_record, path), width)
        rows = _without_numeric_header(_rows(lines, split, path), one_record)
        if not one_record.fits(count := sum(map(len, rows))):
            near = [text[-1] for _, text in blocks[max(index - 1, 0) : index]]
            near += [text[0] for _, text in blocks[index + 1 : index + 2]]
            raise GridMismatchError(
                f"{path} holds {count} values on lines {lines[0].number} to {lines[-1].number}, "
                "but "
                f"{storage.grid} needs {one_record.needs()} a record. "
                + "".join(
                    f"Line {n}, {text.strip()[:40]!r}, was taken for text. " for n, text in near
                )
                + "--header skips lines, --width reads fixed-width fields, and --dtype reads "
                "binary."
            )
        shape = storage.grid.shape
        turned = (
            len(shape) == 2 and shape[0] != shape[1] and {len(row) for row in rows} == {shape[0]}
        )
        if turned and storage.order is None and storage.layout in ("top-down", "bottom-up"):
            raise GridMismatchError(
                f"{path} has {shape[0]} values a line, and {storage.grid} has {shape[1]} a row. "
                "Is it "
                "transposed? If its rows are merely wrapped, say --order archive."
            )
        whole &= not any(
            re.search("[.eEdD]" if decimal != "," else "[,eEdD]", line.text) for line in lines
        )
        found += rows
    if not found:
        raise FormatError(f"{path} has no lines of numbers. If it is binary, give --dtype.")
    values = np.concatenate(found)
    return storage.from_flat(_as_integers(values) if whole else values, path)
