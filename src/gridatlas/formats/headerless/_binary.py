"""Headerless binary, with or without FORTRAN's record markers, and NumPy's .npy."""

import math
import re
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ...core._arrays import Array
from ...core._files import content_size, is_compressed, reading
from ...core._notices import choose, warn
from ...core._sources import Data
from ...errors import FormatError, GridMismatchError, InputError
from .._storage import Extent, PlainValues, Records, Storage

_TYPES = {1: "uint8 or int8", 2: "int16 or uint16", 4: "float32 or int32", 8: "float64"}
_ENDIAN = {"<": "little", ">": "big"}
_MARKER_KINDS = ((4, ">"), (4, "<"), (8, ">"), (8, "<"))  # bytes, and their order
SHORTEST_RECORD = 12  # bytes: the markers round a shorter one could match by chance
_JUDGED_VALUES = 2**17  # from a file's middle, to judge its byte order by
_CLEARLY_LESS = 0.9  # oddness: noise is about as odd either way round, and gets no warning
_WILDEST_EXPONENT = 200  # so that one infinity does not outweigh all other values


class BinaryLayout(NamedTuple):
    dtype: np.dtype[Any]
    order_known: bool  # whether the byte order is, or else little-endian is assumed
    pieces: list[Extent]  # the bytes that are values


class MarkedRecords(NamedTuple):
    """The records that FORTRAN's markers frame."""

    byte_order: str  # "<" or ">", or empty where there are none
    pieces: list[Extent]
    fill_the_file: bool


def parse_dtype(dtype: Any, byte_order: str | None = None) -> tuple[np.dtype[Any], bool]:
    """A NumPy or FORTRAN type, and whether its byte order was stated. Unstated, it is little."""
    mark, name = _numpy_spelling(dtype) if isinstance(dtype, str) else ("", dtype)
    try:
        parsed = np.dtype(name)
    except (TypeError, ValueError):
        parsed = np.dtype(object)
    if parsed.kind not in "iuf" or parsed.itemsize > 8:
        raise InputError(
            f"{dtype!r:.40} is not a type of known size. Use uint8, >i2, float32 or the like."
        )
    mark = mark or parsed.byteorder.strip("=|")
    if byte_order is not None:
        stated = "<" if choose(byte_order, _ENDIAN.values(), "byte order") == "little" else ">"
        if mark not in ("", stated):
            raise InputError(f"The type {dtype} contradicts the byte order {byte_order}.")
        mark = stated
    return parsed.newbyteorder(">" if mark == ">" else "<"), bool(mark) or parsed.itemsize == 1


def _numpy_spelling(dtype: str) -> tuple[str, Any]:
    """A type's mark of byte order, and NumPy's name for the rest: object if it has none."""
    mark, name = re.findall(r"^([<>]?)(.*)$", dtype.strip().lower(), re.S)[0]
    name = re.sub(r"^r(?:eal)? ?\*", "f", name)
    name = re.sub(r"^i(?:nteger)? ?\*", "i", name)
    if name == "byte":
        name = "u1"
    # Not "float" or "int", which have one size in NumPy and another in C and FORTRAN.
    has_size = re.fullmatch(r"[|=]?[iuf][1248]|u?int(8|16|32|64)|float(16|32|64)|double", name)
    return mark, name if has_size else object


def marked_records(stream: IO[bytes], start: int, size: int) -> MarkedRecords:
    """By the first kind of marker that fills the file, or else the last that starts it."""
    best = MarkedRecords("", [], False)
    for width, byte_order in _MARKER_KINDS:
        found = _follow_markers(stream, start, size, width, byte_order)
        if any(length >= SHORTEST_RECORD for _, length in found.pieces):
            if found.fill_the_file:
                return found
            best = found
    return best


def _follow_markers(
    stream: IO[bytes], start: int, size: int, width: int, byte_order: str
) -> MarkedRecords:
    """Each record has its length before it and again after it."""
    stream.seek(start)
    at, pieces = start, []
    while len(marker := stream.read(width)) == width:
        length = int.from_bytes(marker, "big" if byte_order == ">" else "little")
        if not 0 < length <= size - at - 2 * width:
            break
        stream.seek(at + width + length)
        if stream.read(width) != marker:
            break
        pieces.append((at + width, length))
        at += length + 2 * width
    return MarkedRecords(byte_order, pieces, at == size)


def _size_error(
    path: Path, size: int, storage: Storage, dtype: np.dtype[Any] | None, note: str
) -> Exception:
    any_records = Storage(storage.grid, storage.order)
    readings = [
        f"{records} {'records' if records > 1 else 'record'} of {names}"
        for width, names in _TYPES.items()
        for records, _ in any_records.fits(size / width)
    ]
    if dtype is None:
        need = f"{storage.grid} has {storage.needs()} values a record"
    else:
        need = (
            f"{storage.grid} needs {storage.needs(dtype.itemsize)} bytes of {dtype.name} a record"
        )
    if readings:
        remedy = f"It would fit as {'; or '.join(readings)}. Say which with --dtype (dtype=)."
    else:
        remedy = (
            "No type fits. Is it cut short, or on another grid? --header (header=) skips a header."
        )
        if storage.grid.size not in storage.lengths and size % storage.grid.size == 0:
            remedy = "It would fit the whole rectangle: say --order top-down or bottom-up."
    return GridMismatchError(
        f"{path} holds {size} bytes{note}, but {need}. {remedy} "
        "`gridatlas identify` lists the grids that fit it."
    )


def survey(
    path: Path, storage: Storage, dtype: Any, byte_order: str | None, header: int
) -> BinaryLayout:
    """Where a file's values are. A file whose size does not fit is refused."""
    size = content_size(path)
    if header > size:
        raise FormatError(f"{path} has {size} bytes, fewer than the header's {header}.")
    parsed, known = (None, False) if dtype is None else parse_dtype(dtype, byte_order)
    with reading(path) as stream:
        mark, pieces, complete = marked_records(stream, header, size)

    def fits(amount: int) -> bool:
        return bool(storage.fits(amount / parsed.itemsize)) if parsed else amount in storage.lengths

    amount, note = sum(length for _, length in pieces), " within its FORTRAN record markers"
    if complete and (fits(amount) or not fits(size - header)):
        if parsed and not known:
            parsed, known = parsed.newbyteorder(">" if mark == ">" else "<"), True  # the markers'
        if not fits(amount) and len(pieces) > 1 and fits(amount - pieces[0][1]):
            note += f" (--header {pieces[1][0] - pieces[0][0] + header} skips its first record)"
    else:
        note = " after its header" if header else ""
        if pieces:
            note += " (it starts with FORTRAN record markers, but they break off)"
        amount, pieces = size - header, [(header, size - header)]
    if not fits(amount):
        raise _size_error(path, amount, storage, parsed, note)
    return BinaryLayout(parsed or np.dtype("u1"), known or parsed is None, pieces)


def _oddness(values: Array) -> float:
    """Large for values that are wild or rough, as those read with the wrong byte order are."""
    with np.errstate(all="ignore"):
        numbers = values.astype(float)
        if values.dtype.kind == "f":
            exponents = np.abs(np.log2(np.abs(numbers[(numbers != 0) & ~np.isnan(numbers)])))
            return float(np.minimum(exponents, _WILDEST_EXPONENT).sum() + len(values))
        return float(
            np.log2(1 + np.abs(np.diff(numbers))).sum() + np.log2(1 + np.abs(numbers)).sum()
        )


def check_byte_order(values: Data, path: Path) -> None:
    """Warn if values that were taken as little-endian make more sense as big-endian."""
    start = max(len(values) // 2 - _JUDGED_VALUES // 2, 0)
    middle = values[start : start + _JUDGED_VALUES]
    if _oddness(middle.byteswap()) < _CLEARLY_LESS * _oddness(middle):
        warn(
            f"{path} was read as little-endian, since no byte order was given, but its values look "
            "more plausible as big-endian. Say --byte-order big, or --dtype "
            f"'>{values.dtype.str[1:]}'."
        )


def read_binary(
    path: Path, storage: Storage, dtype: Any, byte_order: str | None, header: int
) -> Data:
    layout = survey(path, storage, dtype, byte_order, header)
    count = sum(length for _, length in layout.pieces) // layout.dtype.itemsize
    values = _loaded_if_compressed(PlainValues(path, layout.pieces, layout.dtype, (count,)))
    if not layout.order_known:
        check_byte_order(values, path)
    return storage.from_flat(values, path)


def _loaded_if_compressed(values: PlainValues) -> Records:
    """To go back in a compressed file is to start again, so it is read in one go."""
    return np.asarray(values) if is_compressed(values.path) else values


def read_npy(path: Path, storage: Storage) -> Data:
    size = content_size(path)
    with reading(path) as stream:
        try:
            old = np.lib.format.read_magic(stream) == (1, 0)
            reader = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            shape, fortran, dtype = reader(stream)
        except Exception as error:  # NumPy passes on whatever Python's own parser raises
            raise FormatError(f"{path} has a damaged .npy header: {error}") from error
        if dtype.kind not in "biuf" or min(shape, default=0) < 1:
            raise FormatError(f"{path} holds {dtype} of shape {shape}, not an array of numbers.")
        need = math.prod(shape) * dtype.itemsize
        if need > size - stream.tell():
            raise FormatError(
                f"{path} is truncated: it has {size - stream.tell()} bytes of {need}."
            )
        extents = [(stream.tell(), need)]
    if fortran:
        return storage.from_shaped(
            np.asarray(PlainValues(path, extents, dtype, shape[::-1])).T, path
        )
    return storage.from_shaped(
        _loaded_if_compressed(PlainValues(path, extents, dtype, shape)), path
    )
