"""Finding the messages of a GRIB file, and the octets of their sections."""

import mmap
import re
import struct
from pathlib import Path
from typing import NamedTuple

from ...errors import FormatError

_START = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)
_END = b"7777"
_LONGEST_HEADER = 2**18  # bytes that are searched for a first message
NCEP, AIR_FORCE, ECMWF = 7, 57, 98  # their numbers as originating centres


class Octets(bytes):
    def part(self, first: int, length: int) -> bytes:
        if first - 1 + length > len(self):
            raise FormatError("a section is too short for its template; the file may be corrupt.")
        return self[first - 1 : first - 1 + length]

    def unsigned(self, first: int, length: int = 1) -> int:
        return int.from_bytes(self.part(first, length), "big")

    def signed(self, first: int, length: int = 1) -> int:
        """GRIB's negative numbers are a sign bit and a magnitude."""
        negative, magnitude = divmod(self.unsigned(first, length), 1 << (8 * length - 1))
        return -magnitude if negative else magnitude

    def is_missing(self, first: int, length: int = 1) -> bool:
        return self.part(first, length) == b"\xff" * length

    def scaled(self, first: int) -> float | None:
        """A power of ten in one octet, and the four-octet number that it divides."""
        if self.is_missing(first + 1, 4):
            return None
        power = 0 if self.is_missing(first) else self.signed(first)
        return self.signed(first + 1, 4) / 10.0**power

    def ieee_float(self, first: int) -> float:
        return float(struct.unpack(">f", self.part(first, 4))[0])

    def ibm_float(self, first: int) -> float:
        negative, power = divmod(self.unsigned(first), 128)
        magnitude = self.unsigned(first + 1, 3) * 16.0 ** (power - 70)
        return -magnitude if negative else magnitude


class Message(NamedTuple):
    """One map. A GRIB2 message that holds several gives one of these for each."""

    edition: int
    discipline: int
    identification: Octets  # GRIB2's section 1
    product: Octets
    grid: Octets  # empty where GRIB1 gives only a grid's number
    packing: Octets  # GRIB2's section 5, or the start of GRIB1's data section
    bitmap: slice | None  # where in the file the section is
    data: slice
    whole: slice

    @property
    def center(self) -> int:
        return self.product.unsigned(5) if self.edition == 1 else self.identification.unsigned(6, 2)

    @property
    def follows_ecmwf(self) -> bool:
        """A centre that uses ECMWF's local tables in GRIB1 gives ECMWF as its sub-centre."""
        return self.center == ECMWF or (self.edition == 1 and self.product.unsigned(26) == ECMWF)


class MessageIndex(NamedTuple):
    messages: list[Message]
    is_cut_short: bool


def holds_grib(path: Path) -> bool:
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as file:
        starts = [found.start() for found in _START.finditer(file[:_LONGEST_HEADER])]
        return any(_end_of(file, start) is not None for start in starts)


def contents_of(path: Path) -> MessageIndex:
    """The messages, without their values. Headers before and between them are skipped."""
    messages: list[Message] = []
    position, is_broken = 0, False
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as file:
        while (start := file.find(b"GRIB", position)) >= 0:
            position = start + 4
            if not _START.match(file[start : start + 8]):
                continue
            if (end := _end_of(file, start)) is None:
                is_broken = True
                continue
            if is_broken:  # skipping it would give later messages the wrong numbers
                raise FormatError(f"message {len(messages) + 1} is truncated or corrupt.")
            cut = _edition_1 if file[start + 7] == 1 else _edition_2
            messages += cut(file, slice(start, end))
            position = end
            if hasattr(mmap, "MADV_DONTNEED"):  # or the pages that were seen stay in memory
                file.madvise(mmap.MADV_DONTNEED)
    if not messages:
        raise FormatError("it has no whole GRIB1 or GRIB2 message; it may be truncated or corrupt.")
    return MessageIndex(messages, is_broken)


def _number(file: mmap.mmap, start: int, length: int) -> int:
    return int.from_bytes(file[start : start + length], "big")


def _end_of(file: mmap.mmap, start: int) -> int | None:
    """Where a message ends, if its end mark is where its length says."""
    if file[start + 7] == 2:
        lengths = [_number(file, start + 8, 8)]
    else:
        lengths = [_number(file, start + 4, 3)]
        if lengths[0] >= 2**23:  # ECMWF counts long messages in 120s, less the data's stated length
            data = _sections_1(file, start)[-1]
            lengths.append((lengths[0] - 2**23) * 120 - (data.stop - data.start) + 4)
    for length in lengths:
        end = start + length
        if length > 16 and end <= len(file) and file[end - 4 : end] == _END:
            return end
    return None


def _sections_1(file: mmap.mmap, start: int) -> list[slice]:
    """The product, grid, bitmap and data sections. Those that are absent are empty."""
    flags = _number(file, start + 15, 1)
    sections, position = [], start + 8
    for is_present in (True, flags & 0x80, flags & 0x40, True):
        length = _number(file, position, 3) if is_present else 0
        sections.append(slice(position, position + length))
        position += length
    return sections


def _edition_1(file: mmap.mmap, whole: slice) -> list[Message]:
    product, grid, bitmap, data = _sections_1(file, whole.start)
    if data.stop > whole.stop - 4:
        raise FormatError("a message's sections do not fit it; the file may be corrupt.")
    if whole.stop - whole.start >= 2**23:
        data = slice(data.start, whole.stop - 4)
    packing = Octets(file[data.start : data.start + 11])
    described = Octets(), Octets(file[product]), Octets(file[grid]), packing
    return [Message(1, 0, *described, bitmap if bitmap.stop > bitmap.start else None, data, whole)]


def _edition_2(file: mmap.mmap, whole: slice) -> list[Message]:
    """A section that is not repeated holds for the later maps too."""
    messages = []
    latest: dict[int, Octets] = {}
    bitmap = last_bitmap = None
    position = whole.start + 16
    while position < whole.stop - 4:
        section = slice(position, position + _number(file, position, 4))
        number = file[position + 4]
        is_early = number == 7 and not latest.keys() >= {1, 3, 4, 5}
        if is_early or not position + 5 <= section.stop <= whole.stop - 4:
            raise FormatError("a message's sections do not fit it; the file may be corrupt.")
        if number == 6 and file[position + 5] == 255:
            bitmap = None
        elif number == 6:
            repeats = file[position + 5] == 254 and last_bitmap is not None
            bitmap = last_bitmap = last_bitmap if repeats else section
        elif number == 7:
            described = latest[1], latest[4], latest[3], latest[5]
            messages.append(Message(2, file[whole.start + 6], *described, bitmap, section, whole))
        elif number != 2:
            latest[number] = Octets(file[section])
        position = section.stop
    return messages


def section_2(number: int, body: bytes) -> bytes:
    """A GRIB2 section."""
    return (len(body) + 5).to_bytes(4, "big") + bytes([number]) + body


def message_2(discipline: int, *sections: bytes) -> bytes:
    """A GRIB2 message."""
    body = b"".join(sections) + _END
    return b"GRIB\0\0" + bytes([discipline, 2]) + (len(body) + 16).to_bytes(8, "big") + body


def message_1(*sections: bytes) -> bytes:
    """A GRIB1 message."""
    body = b"".join(sections) + _END
    return b"GRIB" + (len(body) + 8).to_bytes(3, "big") + b"\x01" + body
