"""NSIDC's sea-ice concentration files: 300 bytes of text fields, then one byte to a cell."""

from typing import NamedTuple

import numpy as np

from ...catalog._names import get
from ...fields._coordinates import Coordinate
from .._source import Evidence, Request, Source, Stored
from .._storage import Storage
from ._binary import read_binary

HEADER_BYTES = 300
_FIELD = 6  # bytes: five characters and a NUL
_GRIDS = {(304, 448): "nsidc-north-25km", (316, 332): "nsidc-south-25km"}
# The places of the header's fields, from 0.
_COLUMNS, _ROWS, _YEAR, _DAY, _SCALING = 1, 2, 17, 18, 20


class Header(NamedTuple):
    grid: str
    date: np.datetime64 | None


def sea_ice_header(head: bytes) -> Header | None:
    """What the file's first bytes say, or None if they are no such header."""
    starts = range(0, (_SCALING + 1) * _FIELD, _FIELD)
    fields = [head[at : at + _FIELD - 1].strip() for at in starts]
    columns, rows = fields[_COLUMNS], fields[_ROWS]
    if b"ARCTIC" not in head[:HEADER_BYTES] or not (columns + rows).isdigit():
        return None
    grid = _GRIDS.get((int(columns or 0), int(rows or 0)))
    if grid is None or fields[_SCALING].lstrip(b"0") != b"250":  # the value for full cover
        return None
    year, day = fields[_YEAR], fields[_DAY]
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
