"""Asking GDAL, and ecCodes where GDAL falls short, about one message at a time.

Neither is asked where a cell is. GDAL gets the message on a made-up grid of one row, so that it
takes any grid and reorders nothing.
"""

import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from rasterio import Env
from rasterio.io import MemoryFile

from ...core._notices import require
from ...errors import FormatError
from ..gdal._gdal import FAILURES, environment
from ._messages import Message, message_1, message_2, section_2

NO_BITMAP = section_2(6, b"\xff")
_LOCK = threading.RLock()  # ecCodes is not built for threads everywhere

# GRIB1's grid and data sections for a constant on 2×2 points, a degree apart.
_SMALL_GRID_1 = bytes.fromhex("00002000ff00 00020002 000000000000 80 0003e80003e8 03e803e8 40")
_CONSTANT_1 = bytes.fromhex("00000c 08 0000 00000000 00 00")


def one_row(points: int) -> bytes:
    """A GRIB2 grid section: points along the equator, a millionth of a degree apart."""
    start = struct.pack(">BIBBHB15x", 0, points, 0, 0, 0, 6)
    row = struct.pack(">6IB4IB", points, 1, 0, 0, 0, 0, 48, 0, points - 1, 1, 1, 64)
    return section_2(3, start + row)


def without_values(message: Message) -> bytes:
    """A small message that holds the same quantity."""
    if message.edition == 1:
        product = message.product[:6] + b"\xff\x80" + message.product[8:]  # a grid; no bitmap
        return message_1(product, _SMALL_GRID_1.ljust(32, b"\0"), _CONSTANT_1)
    constant = section_2(5, struct.pack(">IH10x", 2, 0)), NO_BITMAP, section_2(7, b"")
    described = message.identification, one_row(2), message.product
    return message_2(message.discipline, *described, *constant)


@cache
def has_driver(name: str) -> bool:
    with environment() as env:
        return name in env.drivers()


@contextmanager
def in_gdal(content: bytes, driver: str = "GRIB") -> Iterator[Any]:
    """A dataset whose kelvins stay kelvins."""
    try:
        with (
            environment(),
            Env(GRIB_NORMALIZE_UNITS=False),
            MemoryFile(content) as file,
            file.open(driver=driver) as dataset,
        ):
            yield dataset
    except FAILURES as error:
        raise FormatError(
            f"GDAL cannot unpack it; it may be corrupt: {error.__cause__ or error}"
        ) from error


@contextmanager
def in_eccodes(content: bytes) -> Iterator[tuple[Any, Any]]:
    """The library, and its handle on the message."""
    # ecCodes bundles a PROJ. Older findlibs load it globally, and a pyproj loaded later crashes.
    import pyproj  # noqa: F401

    eccodes = require("eccodes", "grib")
    with _LOCK:
        try:
            handle = eccodes.codes_new_from_message(content)
            try:
                yield eccodes, handle
            finally:
                eccodes.codes_release(handle)
        except eccodes.CodesInternalError as error:
            raise FormatError(
                f"ecCodes cannot read a message; it may be corrupt: {error}"
            ) from error
