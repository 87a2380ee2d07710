"""Text as people save and type it: lines, numbers, angles and the names of columns."""

import io
import math
import re
import unicodedata
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import IO, Any, Literal

from ..core._files import PathLike, reading
from ..core._limits import LINE_LENGTH, Limit
from ..errors import FormatError, InputError
from ._encodings import Decoding

MISSING = ("", "nan", "na", "n/a", "null", "none", "#n/a")  # and FORTRAN's overflow stars
# The start of a comment, and any space after it. A spreadsheet's #N/A or #DIV/0! is none.
COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|!|//)(\s?)")
_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "－": "-", "\xa0": " "})
# Digits, and an exponent with a letter, or FORTRAN's of three digits without one.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ed]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)
_PART = r"(\d+(?:\.\d*)?|\.\d+)"
# A sign, degrees, and perhaps minutes and seconds, each followed by any of its usual marks.
_ANGLE = re.compile(
    rf"([+-]?) ?{_PART} ?(?:(?:[°º˚d: ]|deg) ?(?:{_PART} ?(?:['′’m: ] ?"
    rf"(?:{_PART} ?(?:[\"″”]|''|′′|’’)?)?)?)?)?",
    re.A,
)
_LONGEST_ANGLE = 64  # characters: the pattern could be slow on longer text
_FORTRAN_NUMBER = re.compile(r"[+-]?\d*\.\d*d\d+")  # in 1.5d2, the d is not for degrees
_COMPASS_LETTERS = ("N", "S", "E", "W")
PASSAGE_LENGTH = LINE_LENGTH.most // 4  # characters that are read at a time
_DOS_END = "\x1a"  # Ctrl-Z, with which DOS ended a text file
Kind = Literal["longitude", "latitude"]
NAMES = {
    "longitude": {"lon", "long", "lng", "longitude", "lons"},
    "latitude": {"lat", "latitude", "lats"},
}
UNITS = {"deg", "degree", "degrees", "dd", "dms", "decimal", "in", "wgs", "positive"}
_LONGEST_NAME = 40  # characters; anything longer is a sentence
_RUN_TOGETHER = re.compile(r"\b(lat|long?)(d|deg|m|min|sec|hem|dir|ns|ew)\b")


def decode(data: bytes, name: str | None = None) -> str:
    """Text with ``\\n`` line ends. Doubts of its encoding are reported only if it has a `name`."""
    decoding = Decoding(data, name)
    with _decoding_errors(decoding, name):
        text = decoding.checked(data.decode(decoding.encoding, decoding.errors))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip(_DOS_END + "\n") + "\n" if _DOS_END in text[-4:] else text


@contextmanager
def _decoding_errors(decoding: Decoding, name: str | None) -> Iterator[None]:
    try:
        yield
    except UnicodeError as error:
        raise FormatError(
            f"{name} is not in the encoding {decoding.encoding}: {error}. Name the right one "
            "with --encoding (encoding=)."
        ) from None


def lines_of(passage: str) -> list[str]:
    """Lines with their ends as they are, for the csv module."""
    return io.StringIO(passage, newline="").readlines()


def stream_passages(stream: IO[bytes], name: str) -> Generator[str, None, None]:
    """`decode`, some whole lines at a time. Line ends stay as they are."""
    buffered: Any = stream
    if not hasattr(buffered, "peek"):
        buffered = io.BufferedReader(buffered)
    decoding = Decoding(buffered.peek(256), name)
    text = io.TextIOWrapper(buffered, decoding.encoding, decoding.errors, newline="")
    with text, _decoding_errors(decoding, name):
        while passage := text.read(PASSAGE_LENGTH):
            last_line = max(passage.rfind("\n"), passage.rfind("\r")) + 1
            passage += text.readline(LINE_LENGTH.most + 1)
            LINE_LENGTH.check(len(passage) - last_line, name)
            if not passage.isascii() or _DOS_END in passage:
                lines = (line for line in lines_of(passage) if line.strip() != _DOS_END)
                passage = "".join(decoding.checked(line.rstrip(_DOS_END)) for line in lines)
            yield passage


def file_passages(path: PathLike) -> Generator[str, None, None]:
    """The decoded text of a file, some whole lines at a time.

    As a generator, it never takes its caller's failure to write for its own to read.
    """
    with reading(path) as stream:
        yield from stream_passages(stream, str(path))


def read_text(path: PathLike, limit: Limit) -> str:
    """All of a file's text, unless it has more bytes than `limit`."""
    with reading(path) as stream:
        return read_stream(stream, limit, str(path))


def read_stream(stream: IO[bytes], limit: Limit, name: str) -> str:
    """Like `read_text`, for a stream that messages call `name`."""
    data = bytearray()
    while piece := stream.read(2**20):
        data += piece
        limit.check(len(data), name)
    return decode(bytes(data), name)


def parse_number(text: str) -> float:
    """A number, perhaps with the Unicode minus or a FORTRAN exponent (1.5D+02, 1.5-100)."""
    match = _NUMBER.fullmatch(text.translate(_SIGNS).strip())
    if not match or (match[3] and "." not in match[1]):
        raise InputError(f"{text!r:.60} is not a number.")
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    if math.isinf(value):
        raise InputError(f"{text!r:.60} is too large a number.")
    return value


def parse_angle(text: str, kind: Literal["longitude", "latitude"], west: bool = False) -> float:
    """Degrees east or north, from forms such as -100, 100W, 40.5°N and 40°30'15"N.

    With `west`, a longitude that has no letter is positive to the west.
    """
    body, letter = _split_compass_letter(" ".join(text.translate(_SIGNS).split()))
    if letter and letter not in ("EW" if kind == "longitude" else "NS"):
        raise InputError(f"{text!r:.60} is not a {kind}. Are longitude and latitude swapped?")
    value = _degrees(body, text, kind)
    if letter and body.startswith("-"):
        raise InputError(f"{text!r} has both a minus sign and a compass letter. Keep one.")
    flip = letter in ("S", "W") or (west and kind == "longitude" and not letter)
    return 0.0 - value if flip else value  # -value would make 0W a negative zero


def _split_compass_letter(text: str) -> tuple[str, str]:
    """An angle without the letter at either end, and that letter in upper case, if it has one."""
    body, letter = text, ""
    if text[-1:].upper() in _COMPASS_LETTERS:
        body, letter = text[:-1], text[-1]
    elif text[:1].upper() in _COMPASS_LETTERS:
        body, letter = text[1:], text[0]
    body = body.strip()
    if re.search(r"m ?[\d.]+ ?s$", body):  # 40d30m15sN
        body = body[:-1]
    elif letter == "s" and re.search(r"m ?[\d.]+$", body):  # 40d30m15s: seconds, not south
        letter = ""
    return body, letter.upper()


def _degrees(body: str, text: str, kind: str) -> float:
    """A number, or degrees, minutes and seconds. Errors quote `text`, which `body` is part of."""
    match = _ANGLE.fullmatch(body) if len(body) < _LONGEST_ANGLE else None
    if match and not _FORTRAN_NUMBER.fullmatch(body):
        parts = [part for part in match.groups()[1:] if part]
        if any("." in part for part in parts[:-1]) or any(float(p) >= 60 for p in parts[1:]):
            raise InputError(f"{text!r} has minutes or seconds that are out of range.")
        value: float = sum(float(part) / 60**place for place, part in enumerate(parts))
        return -value if match[1] == "-" else value
    try:
        return parse_number(body)
    except InputError:
        raise InputError(
            f"{text!r:.60} is not a {kind}. Write it as -100.5, 100.5W or 100°30'W."
        ) from None


UNITS |= {"e", "east", "w", "west", "n", "north", "s", "south"}


def words_of(name: str) -> set[str]:
    """The lower-case words of ``LatDeg``, ``lat_deg``, ``LATDEG`` or ``Lat (deg)``."""
    if len(name.strip()) >= _LONGEST_NAME:
        return set()
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    plain = unicodedata.normalize("NFKD", name.replace("º", " ")).encode("ascii", "ignore").decode()
    return set(re.findall("[a-z]+", _RUN_TOGETHER.sub(r"\1 \2", plain.lower())))


def mentioning(header: list[str], kind: Kind) -> list[int]:
    """The columns whose names mention a coordinate."""
    return [n for n, name in enumerate(header) if words_of(name) & NAMES[kind]]


def runs_backwards(words: set[str], kind: Kind) -> bool:
    """Whether a name's words make its angles positive to the west, or to the south."""
    if kind == "longitude":
        return bool(words & {"w", "west"} and not words & {"e", "east"})
    return bool(words & {"s", "south"} and not words & {"n", "north"})
