"""Values that only the user's grid can place."""

import re

from ..._arrays import Array
from ..._files import content_size, reading
from ..._text import decode
from ...grids._field import Field
from .._request import Request
from .._retype import converted
from .._source import Evidence, Source, Stored
from .._storage import Storage
from ._binary import parse_dtype, read_binary, read_npy
from ._nsidc import HEADER_BYTES, sea_ice_header
from ._textgrid import looks_like_text, read_text_grid


class NpySource(Source):
    def stored(self, variable: str | None) -> Stored:
        storage = self.request.storage()
        return Stored("", read_npy(self.request.path, storage), evidence=Evidence(storage.grid))


class BareSource(Source):
    takes_layout = True

    def __init__(self, request: Request, head: bytes) -> None:
        super().__init__(request)
        self._head = head

    def stored(self, variable: str | None) -> Stored:
        path, layout = self.request.path, self.request.layout
        storage = self.request.storage("is in no format that carries its own georeferencing")
        if self._is_text(storage):
            values = self._text(storage)
        else:
            values = read_binary(path, storage, layout.dtype, layout.byte_order, layout.header or 0)
        is_sea_ice = layout.header == HEADER_BYTES and sea_ice_header(self._head) is not None
        product = "NSIDC sea ice binary, as laid out by the user" if is_sea_ice else ""
        return Stored("", values, evidence=Evidence(storage.grid), product=product)

    def _text(self, storage: Storage) -> Array:
        layout = self.request.layout
        values = read_text_grid(
            self.request.path, storage, layout.header, layout.decimal, layout.width
        )
        if layout.dtype is None:
            return values
        dtype = parse_dtype(layout.dtype)[0].newbyteorder("=")
        typed = converted(Field(values, storage.grid), dtype, None)
        return typed.data if typed.nodata is None else typed.masked()

    def _is_text(self, storage: Storage) -> bool:
        """Lines of numbers are text, even if their size fits the stated type. Values under a
        text header are not."""
        path, layout = self.request.path, self.request.layout
        if not looks_like_text(self._head) or layout.byte_order is not None:
            return False
        if layout.dtype is None:
            return True
        size = content_size(path)
        with reading(path) as stream:
            stream.seek(max(size - 2**16, 0) // 4 * 4)
            tail = stream.read()
        if not looks_like_text(tail) or "\n" not in decode(tail):
            return False
        if not storage.fits((size - (layout.header or 0)) / parse_dtype(layout.dtype)[0].itemsize):
            return True
        return bool(re.fullmatch(r"[\s0-9.,;+*eEdD-]*", decode(tail)[-min(size // 2, 999) :]))
