"""The numbers in a section. Octets count from 1, as in WMO's Manual on Codes (No. 306, I.2)."""

import struct

from ...errors import FormatError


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
