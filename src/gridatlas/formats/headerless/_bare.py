"""Values that only the user's grid can place."""

import re
from pathlib import Path

from ..._arrays import Array
from ..._files import content_size, reading
from ..._text import decode
from ...errors import InputError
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
        if self.request.grid is None:
            raise InputError(
                f"{path} is in no format that carries its own georeferencing. Name its grid with "
                "--grid (grid=). For a binary file, `gridatlas identify` lists the grids that fit."
            )
        storage = self.request.storage()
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
        tail = _tail(path, size)
        if not _is_lines(tail):
            return False
        if not storage.fits((size - (layout.header or 0)) / parse_dtype(layout.dtype)[0].itemsize):
            return True
        return bool(re.fullmatch(r"[\s0-9.,;+*eEdD-]*", decode(tail)[-min(size // 2, 999) :]))


def _tail(path: Path, size: int) -> bytes:
    with reading(path) as stream:
        stream.seek(max(size - 2**16, 0) // 4 * 4)
        return stream.read()


def _is_lines(content: bytes) -> bool:
    return looks_like_text(content) and "\n" in decode(content)


def ends_in_numbers_as_text(path: Path) -> bool:
    """Whether a file ends in lines of numbers. Bytes of a smooth map may be printable too."""
    tail = _tail(path, content_size(path))
    return (
        _is_lines(tail) and len(re.findall(r"[\s0-9.,;+-]", decode(tail))) > len(decode(tail)) / 2
    )
