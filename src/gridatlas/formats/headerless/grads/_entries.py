"""A descriptor's text as entries: a keyword, the rest of its line, and the lines that follow it."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from ...._text import parse_number, read_text
from ....core import _limits
from ....core._notices import suggest
from ....errors import FormatError, InputError

_ONCE = (
    *("dset", "dtype", "title", "undef", "xdef", "ydef", "zdef", "tdef", "edef", "vars", "pdef"),
    *("fileheader", "theader", "trailerbytes", "xyheader", "xytrailer", "unpack"),
)
_REPEATED = ("options", "chsub", "@")
_WITHOUT_EFFECT = ("index", "stnmap", "cachesize", "vectorpairs")  # on bare lon/lat values
_SYNONYMS = {"headerbytes": "theader", "format": "options"}
_COMMENT_MARKS = ("*", "#", "!")
_MOST_STEPS = 2**21  # along one axis; a century of hours is less than half of this


@dataclass(frozen=True)
class Line:
    path: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        return self.text.split()

    def after(self, count: int) -> str:
        """The text that follows the first `count` words."""
        return "".join(self.text.split(maxsplit=count)[count:])

    def error(self, why: str) -> FormatError:
        return FormatError(f"{self.path}, line {self.number} ({self.text[:60]!r}): {why}")

    def word(self, at: int, what: str) -> str:
        if at >= len(self.words):
            raise self.error(f"{what} is missing.")
        return self.words[at]

    def real(self, word: str) -> float:
        try:
            return parse_number(word)
        except InputError as error:
            raise self.error(str(error)) from None

    def whole(self, at: int, what: str, minimum: int = 0) -> int:
        word = self.word(at, what)
        if not re.fullmatch(r"[0-9]{1,15}", word) or int(word) < minimum:
            raise self.error(f"{what} must be a whole number from {minimum} up, not {word!r}.")
        return int(word)

    def count(self) -> int:
        """How many members the entry on this line announces."""
        count = self.whole(1, "the count", 1)
        if count > _MOST_STEPS:
            raise self.error(f"the count is over {_MOST_STEPS:,}, the most that gridatlas takes.")
        return count


@dataclass(frozen=True)
class Entry(Line):
    body: list[Line] = field(default_factory=list)  # a list's further lines, or a block's records

    def listed(self) -> list[str]:
        """The members of a list, as in ``ZDEF 3 LEVELS 1000 850 500``."""
        text = " ".join([self.after(3), *(line.text for line in self.body)])
        return text.replace(",", " ").split()


def entries_of(path: Path) -> dict[str, list[Entry]]:
    """By keyword, in lower case."""
    texts = read_text(path, _limits.LABEL_BYTES).split("\n")
    lines = [Line(path, number, text.strip()) for number, text in enumerate(texts, 1)]
    lines = [line for line in lines if line.text and not line.text.startswith(_COMMENT_MARKS)]
    lines.reverse()  # so that the next is taken from the end
    found: dict[str, list[Entry]] = {}
    while lines:
        line = lines.pop()
        keyword = "@" if line.text.startswith("@") else line.words[0].lower()
        keyword = _SYNONYMS.get(keyword, keyword)
        entry = Entry(path, line.number, line.text)
        _check_supported(keyword, entry)
        if keyword in _ONCE and keyword in found:
            raise line.error(f"line {found[keyword][0].number} has given {keyword.upper()}.")
        mapping = line.after(2).lower()
        if keyword.endswith("def") and mapping.startswith(("levels", "names")):
            _take_list(entry, lines)
        elif keyword in ("vars", "edef"):
            _take_block(entry, lines, f"end{keyword}")
        found.setdefault(keyword, []).append(entry)
    return found


def _check_supported(keyword: str, line: Line) -> None:
    if keyword == "pdef":
        raise line.error(
            "PDEF is not supported: the values lie on a projected grid, and XDEF and YDEF only say "
            "where GrADS draws them. Read the data file itself, with --grid (grid=) and --dtype."
        )
    if keyword == "dtype" and line.after(1).lower() not in ("bin", "binary", "grid"):
        raise line.error(
            f"DTYPE {line.after(1)} is not supported, only gridded binary data. A GRIB, NetCDF or "
            "HDF file needs no descriptor: give the file that DSET names."
        )
    if keyword == "unpack":
        raise line.error("UNPACK is not supported: binary data have no attributes to unpack by.")
    known = (*_ONCE, *_REPEATED, *_WITHOUT_EFFECT)
    if keyword not in known:
        raise line.error(f"the keyword {line.words[0]} is not supported.{suggest(keyword, known)}")


def _take_list(entry: Entry, lines: list[Line]) -> None:
    lacking = entry.count() - len(entry.listed())
    while lacking > 0:
        if not lines or lines[-1].words[0].lower() in (*_ONCE, *_REPEATED):
            raise entry.error(f"it lists only {len(entry.listed())} of {entry.count()} values.")
        entry.body.append(lines.pop())
        lacking -= len(entry.body[-1].text.replace(",", " ").split())


def _take_block(entry: Entry, lines: list[Line], end: str) -> None:
    attributes = []
    while lines and lines[-1].words[0].lower() != end:
        line = lines.pop()
        if line.text.startswith("@"):
            attributes.append(line)
        else:
            entry.body.append(line)
    if not lines:
        raise entry.error(f"{end.upper()} is missing. The descriptor may be truncated.")
    if len(entry.body) != entry.count():
        raise entry.error(f"{len(entry.body)} records follow, not {entry.count()}.")
    lines[-1:] = attributes
