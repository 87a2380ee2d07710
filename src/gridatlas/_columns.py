"""What the names of a table's columns say of longitude and latitude."""

import re
import unicodedata
from typing import Literal

Kind = Literal["longitude", "latitude"]

NAMES = {
    "longitude": {"lon", "long", "lng", "longitude", "lons"},
    "latitude": {"lat", "latitude", "lats"},
}
UNITS = {"deg", "degree", "degrees", "dd", "dms", "decimal", "in", "wgs", "positive"}
UNITS |= {"e", "east", "w", "west", "n", "north", "s", "south"}
_LONGEST_NAME = 40  # characters; anything longer is a sentence
_RUN_TOGETHER = re.compile(r"\b(lat|long?)(d|deg|m|min|sec|hem|dir|ns|ew)\b")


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
