"""A coordinate in a table: one column, or degrees, minutes, seconds and a hemisphere in several."""

import math
import re
from dataclasses import dataclass, replace

from ..core._arrays import Array
from ..core._notices import warn
from ..errors import InputError
from ..text._parsing import (
    MISSING,
    NAMES,
    UNITS,
    Kind,
    mentioning,
    parse_angle,
    parse_number,
    words_of,
)

_MINUTES = {"m", "mm", "min", "mins", "minute", "minutes"}
_SECONDS = {"s", "ss", "sec", "secs", "second", "seconds"}
_HEMISPHERE = {"h", "hem", "hemi", "hemis", "hemisphere", "ns", "ew", "sn", "we"}
_DIRECTION = {"dir", "direction", "ref", "sign", "card", "cardinal", "indicator"}
_SIGNS = {
    "longitude": {"e": 1, "east": 1, "w": -1, "west": -1},
    "latitude": {"n": 1, "north": 1, "s": -1, "south": -1},
}
_LARGEST = {"longitude": 720, "latitude": 90}


def is_missing_text(text: str) -> bool:
    """Whether a field is empty, or has dashes, stars or a word such as N/A."""
    return text.strip().strip("*-–—").lower() in MISSING


def _letter(text: str) -> str:
    return text.strip(" \t\xa0\"'.").lower()


@dataclass(frozen=True)
class AngleColumns:
    """Where one coordinate stands in a row. `backwards` is positive to the west or south."""

    kind: Kind
    degrees: int
    minutes: int | None = None
    seconds: int | None = None
    hemisphere: int | None = None
    backwards: bool = False

    @property
    def columns(self) -> list[int]:
        every = self.degrees, self.minutes, self.seconds, self.hemisphere
        return [column for column in every if column is not None]

    def angle(self, row: list[str]) -> float:
        """Degrees east or north; NaN where there are none."""
        text = row[self.degrees]
        try:
            value = float(text) if text.isascii() and "_" not in text else parse_number(text)
            has_letter = False
        except ValueError:
            if is_missing_text(text):
                return math.nan
            value = parse_angle(text.replace(",", "."), self.kind)
            has_letter = bool(re.search(r"^\s*[NSEW]|(?<![\d.]m)[NSEW]\s*$", text, re.I))
        if self.minutes is not None:
            value = self._with_minutes(value, row, self.minutes)
        if self.hemisphere is not None and not math.isnan(value):
            value = self._in_hemisphere(value, row[self.hemisphere], has_letter)
        elif self.backwards and not has_letter:
            value = -value
        if abs(value) > _LARGEST[self.kind]:
            swapped = (
                " It is beyond ±90°: are the columns swapped?" if self.kind == "latitude" else ""
            )
            raise InputError(
                f"{text.strip()} is no {self.kind}.{swapped} Leave a missing one empty, or name "
                "its mark with --nodata."
            )
        return value

    def are_too_large(self, degrees: Array) -> bool:
        """Whether `angle` would refuse any of these."""
        return bool((abs(degrees) > _LARGEST[self.kind]).any())

    def _with_minutes(self, degrees: float, row: list[str], column: int) -> float:
        texts = row[column], "" if self.seconds is None else row[self.seconds]
        minutes, seconds = (
            0.0 if is_missing_text(text) else parse_number(text.replace(",", ".").strip(" '\"′″’”"))
            for text in texts
        )
        parts = degrees, minutes, seconds
        is_negative = math.copysign(1, degrees) < 0 or min(parts) < 0
        if (
            max(abs(minutes), abs(seconds)) >= 60
            or (degrees % 1 and (minutes or seconds))
            or (minutes % 1 and seconds)
            or (is_negative and degrees > 0)
        ):
            raise InputError(
                f"{degrees:g}° {minutes:g}' {seconds:g}\" is no {self.kind}. Minutes and seconds "
                "run from 0 to under 60, and only the last part may have a fraction."
            )
        size = sum(abs(part) / 60**place for place, part in enumerate(parts))
        return -size if is_negative else size

    def _in_hemisphere(self, value: float, text: str, has_letter: bool) -> float:
        has_sign = value < 0 or has_letter
        if is_missing_text(text) and (has_sign or value == 0):
            return value
        sign = _SIGNS[self.kind].get(_letter(text))
        if sign is None:
            letters = "N or S" if self.kind == "latitude" else "E or W"
            raise InputError(f"{text!r:.40} is no hemisphere of a {self.kind}. Write {letters}.")
        if has_sign and sign * value < 0:
            raise InputError(f"The {self.kind} {value:g} contradicts its hemisphere, {text!r}.")
        return sign * abs(value)


def degree_columns(header: list[str], kind: Kind) -> list[int]:
    """The columns that could be meant: those named just so, or else those that mention it."""
    loose = mentioning(header, kind)
    parts = {_part_column(header, kind, _MINUTES)}
    if parts != {None}:
        parts.add(_part_column(header, kind, _SECONDS))
    parts |= {n for n in loose if words_of(header[n]) & (_HEMISPHERE | _DIRECTION)}
    loose = [n for n in loose if n not in parts] or loose
    return [n for n in loose if words_of(header[n]) <= NAMES[kind] | UNITS] or loose


def _part_column(header: list[str], kind: Kind, words: set[str]) -> int | None:
    """The one column that is named like lat_min, unless a lat_max makes that a minimum."""
    names = {n: words_of(header[n]) for n in mentioning(header, kind)}
    found = [n for n, name in names.items() if name & words]
    if len(found) != 1 or ("min" in names[found[0]] and "max" in set().union(*names.values())):
        return None
    return found[0]


def angle_columns(
    header: list[str], rows: list[list[str]], lon: int, lat: int, name: str
) -> list[AngleColumns]:
    """Longitude and latitude with the columns that complete them, judged by the first `rows`."""
    pair = [AngleColumns("longitude", lon), AngleColumns("latitude", lat)]
    pair = _with_part(pair, header, "minutes")
    pair = [each if _is_whole(each, rows) else replace(each, minutes=None) for each in pair]
    pair = _with_part(pair, header, "seconds")
    return _with_hemispheres(pair, header, rows, name)


def _with_hemispheres(
    pair: list[AngleColumns], header: list[str], rows: list[list[str]], name: str
) -> list[AngleColumns]:
    """Add the columns of compass letters: those named so, or those beside both coordinates."""
    letters = [_letter_columns(each, header, rows) for each in pair]
    named = [_named_hemisphere(each, header, at) for each, at in zip(pair, letters, strict=True)]
    found = [
        _column_beside(each, candidates) if column is None else column
        for each, candidates, column in zip(pair, letters, named, strict=True)
    ]
    # Letters beside one coordinate alone may be a wind's direction, or a "no".
    for each, column, named_column in zip(pair, found, named, strict=True):
        if None in found and column is not None and named_column is None:
            warn(
                f"In {name}, the letters under {header[column]!r} are not taken for the "
                f"{each.kind}'s hemisphere. If they are that, name the column {each.kind[:3]}_hem."
            )
    chosen = named if None in found else found
    return [replace(each, hemisphere=column) for each, column in zip(pair, chosen, strict=True)]


def _column_beside(angle: AngleColumns, candidates: list[int]) -> int | None:
    """The candidate just after a coordinate's columns, or else the one just before them."""
    after, before = max(angle.columns) + 1, min(angle.columns) - 1
    return next((column for column in (after, before) if column in candidates), None)


def _with_part(pair: list[AngleColumns], header: list[str], part: str) -> list[AngleColumns]:
    """Add minutes or seconds. A name such as a bare "min" counts only after both coordinates."""
    words = _MINUTES if part == "minutes" else _SECONDS
    before = [each.degrees if part == "minutes" else each.minutes for each in pair]
    following = [None if n is None or n + 1 == len(header) else n + 1 for n in before]
    are_bare = all(
        n is not None and words_of(header[n]) and words_of(header[n]) <= words for n in following
    )
    completed = []
    for each, previous, after in zip(pair, before, following, strict=True):
        column = after if are_bare else _part_column(header, each.kind, words)
        if previous is None or column in each.columns:
            column = None
        completed.append(
            replace(each, minutes=column) if part == "minutes" else replace(each, seconds=column)
        )
    return completed


def _is_whole(angle: AngleColumns, rows: list[list[str]]) -> bool:
    """Whether the degrees are mostly whole. If not, they already hold their minutes."""
    texts = [row[angle.degrees] for row in rows]
    return sum(bool(re.search(r"[.,]\d*[1-9]", text)) for text in texts) <= len(texts) / 2


def _letter_columns(angle: AngleColumns, header: list[str], rows: list[list[str]]) -> list[int]:
    """The columns with this coordinate's compass letters: some if named so, or else only those."""
    found = []
    for column, name in enumerate(header):
        texts = [_letter(row[column]) for row in rows if not is_missing_text(row[column])]
        count = sum(text in _SIGNS[angle.kind] for text in texts)
        if count and (count == len(texts) or _says_hemisphere(name, angle.kind)):
            found.append(column)
    return [column for column in found if column not in angle.columns]


def _says_hemisphere(name: str, kind: Kind) -> bool:
    words = words_of(name)
    both_ways = {_SIGNS[kind].get(word) for word in words} >= {1, -1}
    return bool(words & (_HEMISPHERE - {"h"}) or words & NAMES[kind] or both_ways)


def _named_hemisphere(angle: AngleColumns, header: list[str], letters: list[int]) -> int | None:
    named = [n for n in letters if _says_hemisphere(header[n], angle.kind)]
    return min(named, key=lambda n: abs(n - max(angle.columns)), default=None)
