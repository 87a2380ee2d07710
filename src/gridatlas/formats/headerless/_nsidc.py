"""NSIDC's sea-ice concentration files: 300 bytes of text fields, then one byte to a cell."""

import re
from typing import NamedTuple

import numpy as np

from ...catalog._names import get
from ...grids._coordinates import Coordinate
from .._request import Request
from .._source import Evidence, Source, Stored
from .._storage import Storage
from ._binary import read_binary

HEADER_BYTES = 300
_FIELD = 6  # bytes: five characters and a NUL
_GRIDS = {(304, 448): "nsidc-north-25km", (316, 332): "nsidc-south-25km"}


class Header(NamedTuple):
    grid: str
    date: np.datetime64 | None


def sea_ice_header(head: bytes) -> Header | None:
    fields = [head[at : at + _FIELD - 1].strip() for at in range(0, 21 * _FIELD, _FIELD)]
    if not re.search(rb"ARCTIC", head[:HEADER_BYTES]) or not (fields[1] + fields[2]).isdigit():
        return None
    grid, full_cover = _GRIDS.get((int(fields[1] or 0), int(fields[2] or 0))), fields[20]
    if grid is None or full_cover.lstrip(b"0") != b"250":
        return None
    year, day = fields[17:19]
    if not (len(year) == 4 and year.isdigit() and day.isdigit()):
        return Header(grid, None)
    return Header(grid, np.datetime64(year.decode(), "D") + np.timedelta64(int(day) - 1, "D"))


class SeaIceSource(Source):
    def __init__(self, request: Request, header: Header) -> None:
        super().__init__(request)
        self._header = header

    def stored(self, variable: str | None) -> Stored:
        grid, date = get(self._header.grid), self._header.date
        values = read_binary(self.request.path, Storage(grid, None, 1), "u1", None, HEADER_BYTES)
        return Stored(
            "sea_ice_concentration",
            values,
            evidence=Evidence(grid=grid),
            coords={} if date is None else {"time": Coordinate((), np.array(date, "M8[ns]"), {})},
            product="NSIDC sea ice binary",
        )
