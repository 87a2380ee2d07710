"""Calling the compiled scan of _kernel.c, whose comments describe these structures."""

import ctypes
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Array
from ...core._compiled import kernel_library

SUMS, CLASSES, LEAST, GREATEST, EVERY_VALUE = range(5)
_DONE, _BAD_ARGUMENTS, _NO_MEMORY, _OUTPUT_FULL = range(4)
_TYPES = "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"


def _structure(pointers: str, integers: str, double: str) -> Any:
    fields: list[tuple[str, Any]] = [(name, ctypes.c_void_p) for name in pointers.split()]
    fields += [(name, ctypes.c_int64) for name in integers.split()]
    return type(
        "Structure", (ctypes.Structure,), {"_fields_": [*fields, (double, ctypes.c_double)]}
    )


_Source = _structure("values areas", "value_bytes area_count type maps rows cols", "nodata")
_Target = _structure(
    "across down areas",
    "across_count down_count area_count rows cols across_parts down_parts",
    "snap",
)
_Output = _structure("cells indices totals shares", "capacity count", "covered")


class Outlines(NamedTuple):
    """A block of target cells, in the columns and rows of a window of the source."""

    across: Array  # x and y along the lines between rows, with any number of parts to a cell
    down: Array  # likewise along the lines between columns
    areas: Array  # the steradians of each cell
    snap: float = 0.0


class Scanned(NamedTuple):
    cells: Array  # for each entry, counted along the rows of the block
    indices: Array  # for votes: each one's flat index in the maps
    totals: Array  # for sums: shaped (maps, entries)
    shares: Array
    covered: float


def scan(maps: Array, areas: Array, nodata: float, outlines: Outlines, reduction: int) -> Scanned:
    """Reduce the values under each outline. `maps` is shaped (maps, rows, columns)."""
    library = kernel_library()
    assert library is not None  # the plan has asked
    code = maps.dtype.str[1:] if maps.dtype.str[1:] in _TYPES else "f8"
    maps = np.require(maps, code, ["C", "A"])  # contiguous and aligned, in the machine's byte order
    areas, across, down, whole = (
        np.require(each, float, ["C", "A"]) for each in (areas, *outlines[:3])
    )
    rows, cols = whole.shape
    parts = (across.shape[-1] - 1) // cols, (down.shape[-2] - 1) // rows
    source = _Source(
        maps.ctypes.data,
        areas.ctypes.data,
        maps.nbytes,
        areas.size,
        _TYPES.index(code),
        *maps.shape,
        nodata,
    )
    arrays = across, down, whole
    target = _Target(
        *(each.ctypes.data for each in arrays),
        *(each.size for each in arrays),
        rows,
        cols,
        *parts,
        outlines.snap,
    )
    # Untouched room costs no memory, so there is enough for the usual number of votes at once.
    capacity = whole.size if reduction == SUMS else len(maps) * 2 * (whole.size + areas.size)
    while True:
        cells, indices = np.empty((2, capacity), np.int64)
        totals, shares = np.empty((2, len(maps) if reduction == SUMS else 1, capacity))
        out = _Output(*(each.ctypes.data for each in (cells, indices, totals, shares)), capacity)
        status = library.gridatlas_scan(
            ctypes.byref(source), ctypes.byref(target), ctypes.c_int64(reduction), ctypes.byref(out)
        )
        if status != _OUTPUT_FULL:
            break
        capacity *= 4
    if status == _NO_MEMORY:
        raise MemoryError
    if status == _BAD_ARGUMENTS:
        raise ValueError("The arrays for the kernel do not fit each other.")
    used = slice(out.count)
    return Scanned(cells[used], indices[used], totals[:, used], shares[:, used], out.covered)
