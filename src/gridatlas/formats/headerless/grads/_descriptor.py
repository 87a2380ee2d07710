"""What a descriptor says."""

import math
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....core._arrays import Array
from ....core._notices import suggest, warn
from ....errors import FormatError
from ..._source import Axis
from ...decoding._decode import KNOWN_ATTRIBUTES
from ._entries import (
    DescriptorLine,
    Entry,
    Member,
    Times,
    coordinates_of,
    entries_of,
    map_axis,
    members_of,
    times_of,
)

_REQUIRED = ("dset", "undef", "xdef", "ydef", "zdef", "tdef", "vars")
_PADDINGS = ("fileheader", "theader", "trailerbytes", "xyheader", "xytrailer")
_BYTE_ORDERS = {
    "big_endian": ">",
    "little_endian": "<",
    "byteswapped": ">" if sys.byteorder == "little" else "<",
}
_OPTIONS = (*_BYTE_ORDERS, "yrev", "zrev", "template", "sequential", "365_day_calendar")
# The codes of a variable's "units" field. Any that does not start with -1 means plain floats.
_TYPES = {"-1,40,1": "u1", "-1,40,2": "u2", "-1,40,2,-1": "i2", "-1,40,4": "i4", "-1,20": "f4"}
_ALL_TIMES_FIRST = "-1,20"


class GradsVariable(NamedTuple):
    name: str
    levels: int  # 0 for one map that lies on no level
    description: str

    @property
    def maps(self) -> int:
        return max(self.levels, 1)


@dataclass(frozen=True)
class Descriptor:
    path: Path
    dset: DescriptorLine
    substitutions: list[Entry]  # CHSUB
    options: set[str]
    byte_order: str  # as NumPy spells it
    dtype: np.dtype[Any]  # with that byte order
    undef: float
    padding: dict[str, int]  # bytes, by keyword
    x: Axis
    y: Axis  # in the files' order
    levels: Array
    times: Times
    members: list[Member]  # empty without EDEF
    variables: list[GradsVariable]
    all_times_first: bool  # a file holds every time of one variable, then of the next
    title: str
    attributes: list[Entry]

    def attributes_of(self, name: str) -> dict[str, str]:
        """The texts of lines such as ``@ name String units K``. GrADS decodes by none of them."""
        found = {}
        for line in self.attributes:
            words = line.text[1:].split(maxsplit=3)
            if len(words) < 4 or words[0].lower() != name.lower():
                continue
            _, kind, key, value = words
            if key in KNOWN_ATTRIBUTES - {"units"}:
                warn(f"{self.path} gives {name} a {key}, which is not applied, as in GrADS.")
            elif kind.lower() in ("string", "str"):
                found[key] = value
        return found


def read_descriptor(path: Path) -> Descriptor:
    entries = entries_of(path)
    if lacking := [keyword.upper() for keyword in _REQUIRED if keyword not in entries]:
        raise FormatError(f"The GrADS descriptor {path} has no {' and no '.join(lacking)}.")
    first = {keyword: found[0] for keyword, found in entries.items()}
    first["dset"].word(1, "the data file's name")
    options = _options(entries.get("options", []))
    calendar = "noleap" if "365_day_calendar" in options else "proleptic_gregorian"
    times, levels = times_of(first["tdef"], calendar), coordinates_of(first["zdef"])
    code = _storage_code(first["vars"])
    order = next((_BYTE_ORDERS[option] for option in options & _BYTE_ORDERS.keys()), "=")
    undef = first["undef"].word(1, "the value")
    return Descriptor(
        path,
        first["dset"],
        entries.get("chsub", []),
        options,
        order,
        np.dtype(order + _TYPES.get(code, "f4")),
        math.nan if undef.lower() == "nan" else first["undef"].real(undef),
        {key: first[key].whole(1, "the length") if key in first else 0 for key in _PADDINGS},
        map_axis(first["xdef"]),
        _stored_rows(first["ydef"], "yrev" in options),
        levels,
        times,
        members_of(first["edef"], times) if "edef" in first else [],
        _variables(first["vars"], len(levels)),
        code == _ALL_TIMES_FIRST,
        first["title"].after(1) if "title" in first else "",
        entries.get("@", []),
    )


def _options(lines: list[Entry]) -> set[str]:
    options: set[str] = set()
    for line in lines:
        for word in re.split(r"[*#!]", line.after(1))[0].lower().split():
            if word not in _OPTIONS:
                raise line.error(f"the option {word} is not supported.{suggest(word, _OPTIONS)}")
            options.add(word)
        if len({_BYTE_ORDERS[option] for option in options & _BYTE_ORDERS.keys()}) > 1:
            raise line.error("the options give two byte orders. Keep one.")
    return options


def _stored_rows(entry: Entry, is_reversed: bool) -> Axis:
    axis = map_axis(entry)
    if not is_reversed:
        return axis
    if axis.centers[0] > axis.centers[-1]:
        raise entry.error(
            "the latitudes fall and yrev is set too, so the first row may be either end. List them "
            "from south to north, and keep yrev if the file starts in the north."
        )
    bounds = None if axis.bounds is None else axis.bounds[::-1]
    return axis._replace(centers=axis.centers[::-1], bounds=bounds)


def _units_and_description(line: DescriptorLine) -> tuple[str, str]:
    line.word(2, "the units code (99 for floats)")
    # A code such as "-1, 40, 2" may have spaces in it. Any other is one word.
    code, description = re.findall(r"(-1(?:\s*,\s*-?\d+)+(?!\S)|\S+)\s*(.*)", line.after(2))[0]
    return "".join(code.split()), description.lstrip("* ")


def _storage_code(entry: Entry) -> str:
    """The code that all variables share: empty for plain floats."""
    codes = set()
    for line in entry.body:
        code = _units_and_description(line)[0]
        is_special = not code[0].isalnum()
        if is_special and "," in code and code not in _TYPES:
            raise line.error(f"the units code {code} is not supported, only {' '.join(_TYPES)}.")
        codes.add(code if code in _TYPES else "")
    if len(codes) > 1:
        raise entry.error("the variables' units codes give them different types or layouts.")
    return codes.pop()


def _variables(entry: Entry, most_levels: int) -> list[GradsVariable]:
    found: dict[str, GradsVariable] = {}
    for line in entry.body:
        name, levels = line.words[0].rpartition("=>")[2], line.whole(1, "the number of levels")
        if levels > most_levels:
            raise line.error(f"ZDEF has only {most_levels} levels.")
        if name in found:
            raise line.error(f"there are two variables called {name}. Rename one.")
        found[name] = GradsVariable(name, levels, _units_and_description(line)[1])
    return list(found.values())
