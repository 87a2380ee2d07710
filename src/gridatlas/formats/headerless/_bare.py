"""Values that only the user's grid can place."""

import re
from dataclasses import replace
from pathlib import Path

from ...core import _limits
from ...core._files import content_size, reading
from ...errors import InputError
from ...fields._field import Field
from ...grids._raster import RasterGrid
from ...text._parsing import decode, read_text
from .._retype import converted
from .._source import Evidence, Request, Source, Stored
from .._storage import Storage, absent_cells
from ._binary import parse_dtype, read_binary, read_npy
from ._nsidc import HEADER_BYTES, sea_ice_header
from ._table import NAME_THEM, on_own_grid, on_stated_grid
from ._text_columns import names_coordinates, text_columns
from ._textgrid import looks_like_text, text_maps

_TAIL_BYTES = 2**16  # of a file's end, which shows what follows any header
_LAST_CHARACTERS = 999  # that must all belong to numbers, for text whose size fits a binary type
_TINY_CELLS = (1e-6, 0, 0, 0, -1e-6, 0)  # a transform that keeps a raster of any shape on the globe


class NpySource(Source):
    """A NumPy array, which has its own type and shape."""

    def stored(self, variable: str | None) -> Stored:
        storage = self.request.storage()
        values = read_npy(self.request.path, storage)
        return Stored("", values, evidence=Evidence(storage.grid), absent=absent_cells(values))


class BareSource(Source):
    """Text or binary that no other reader has claimed."""

    takes_layout = True

    def __init__(self, request: Request, head: bytes) -> None:
        super().__init__(request)
        self._head = head

    def stored(self, variable: str | None) -> Stored:
        path, layout = self.request.path, self.request.layout
        if self.request.grid is None:
            return self._as_requested(self._with_own_grid(), variable)
        storage = self.request.storage()
        if self._is_text(storage):
            return self._as_requested(self._text(storage), variable)
        values = read_binary(path, storage, layout.dtype, layout.byte_order, layout.header or 0)
        is_sea_ice = layout.header == HEADER_BYTES and sea_ice_header(self._head) is not None
        product = "NSIDC sea ice binary, as laid out by the user" if is_sea_ice else ""
        evidence = Evidence(storage.grid)
        return Stored("", values, evidence=evidence, product=product, absent=absent_cells(values))

    def _with_own_grid(self) -> Stored:
        path = self.request.path
        remedy = "For a binary file, `gridatlas identify` lists the grids that fit."
        is_text = looks_like_text(self._head)
        if is_text and (names_coordinates(self._head) or ends_in_numbers_as_text(path)):
            table = text_columns(
                read_text(path, _limits.TEXT_BYTES), self.request.layout, None, path
            )
            stored = None if table is None else on_own_grid(table, self.request)
            if stored is not None:
                return stored
            remedy = (
                f"If it is a table with coordinates, {NAME_THEM}, or name the CRS of its x and y "
                "with --source-crs (crs=)."
            )
        raise InputError(
            f"{path} is in no format that carries its own georeferencing. Name its grid with "
            f"--grid (grid=). {remedy}"
        )

    def _text(self, storage: Storage) -> Stored:
        path, layout = self.request.path, self.request.layout
        text = read_text(path, _limits.TEXT_BYTES)
        table = text_columns(text, layout, replace(storage, records=None), path)
        stored = None if table is None else on_stated_grid(table, storage, path)
        if stored is not None:
            return stored
        return Stored("", text_maps(text, layout, storage, path), evidence=Evidence(storage.grid))

    def _as_requested(self, stored: Stored, variable: str | None) -> Stored:
        """Text's values: only the column that is asked for, and in the type that is."""
        if variable is not None and stored.band_names:
            band = self.request.pick(variable, stored.band_names)
            name, values = stored.band_names[band], stored.values[band]
            stored = replace(stored, name=name, values=values, band_names=())
        if self.request.layout.dtype is None:
            return stored
        dtype = parse_dtype(self.request.layout.dtype)[0].newbyteorder("=")
        grid = stored.evidence.grid
        if grid is None:  # values are converted one by one, so any grid of their shape serves
            grid = RasterGrid("EPSG:4326", _TINY_CELLS, stored.values.shape[-2:])
        typed = converted(Field(stored.values, grid), dtype, None)
        values = typed.data if typed.nodata is None else typed.masked()
        return replace(stored, values=values)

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
        return bool(
            re.fullmatch(r"[\s0-9.,;+*eEdD-]*", decode(tail)[-min(size // 2, _LAST_CHARACTERS) :])
        )


def _tail(path: Path, size: int) -> bytes:
    with reading(path) as stream:
        stream.seek(max(size - _TAIL_BYTES, 0) // 4 * 4)  # at a whole character of UTF-16 or 32
        return stream.read()


def _is_lines(content: bytes) -> bool:
    return looks_like_text(content) and "\n" in decode(content)


def ends_in_numbers_as_text(path: Path) -> bool:
    """Whether a file ends in lines of numbers. Bytes of a smooth map may be printable too."""
    tail = _tail(path, content_size(path))
    return (
        _is_lines(tail) and len(re.findall(r"[\s0-9.,;+-]", decode(tail))) > len(decode(tail)) / 2
    )
