"""A message's values, in its own order, with NaN where it has none.

The packing alone decides which library unpacks it, so the extra never changes a result.
"""

import struct
from pathlib import Path

import numpy as np

from ...core._arrays import Array
from ...core._files import reading
from ...errors import FormatError
from ._integers import JPEG_2000, PNG, bit_integers, image_integers
from ._libraries import NO_BITMAP, has_driver, in_eccodes, in_gdal, one_row
from ._messages import NCEP, Message, Octets, message_2, section_2

# GRIB2's packing templates. Second-order packing is ECMWF's own.
_SIMPLE, _COMPLEX, _SECOND_ORDER = 0, (2, 3), (50001, 50002)
_IMAGES = {40: JPEG_2000, 41: PNG}
_EXACT_IN_GDAL = 2**24  # its whole numbers pass through float32
_COARSE = 2**16  # GRIB2 with fewer steps is scaled in float32, to match GDAL and NCEP's library
_MISSING = 2.0**100  # exact in float32, and no measurement


def values_of(path: Path, message: Message, points: int) -> Array:
    if message.edition == 1 and message.packing.unsigned(4) & 0xD0:  # not simple packing
        return _counted(_from_eccodes(_bytes_at(path, message.whole)), points)
    present = _bitmap(path, message, points)
    if message.edition == 2 and message.packing.unsigned(10, 2) in _SECOND_ORDER:
        # Every other row may be packed backwards, so ecCodes must see the true rows.
        bitmap = NO_BITMAP if message.bitmap is None else _bytes_at(path, message.bitmap)
        described = message.identification, message.grid, _PLAIN_PRODUCT, message.packing
        content = message_2(0, *described, bitmap, _bytes_at(path, message.data))
        return _counted(_from_eccodes(content), points)
    count = points if present is None else int(present.sum())
    unpack = _unpacked_1 if message.edition == 1 else _unpacked_2
    values = unpack(message, _bytes_at(path, message.data), count) if count else np.empty(0)
    if present is None:
        return _counted(values, points)
    spread = np.full(points, np.nan)
    spread[present] = _counted(values, count)
    return spread


def points_in_1(message: Message) -> int | None:
    """How many points a simply packed GRIB1 message has, if it shows that without a bitmap."""
    flags, bits = message.packing.unsigned(4), message.packing.unsigned(11)
    if message.bitmap is not None or flags & 0xD0 or not bits:
        return None
    return int((8 * (message.data.stop - message.data.start - 11) - (flags & 15)) // bits)


def _bytes_at(path: Path, where: slice) -> bytes:
    with reading(path) as stream:
        stream.seek(where.start)
        content = stream.read(where.stop - where.start)
    if len(content) != where.stop - where.start:
        raise FormatError("the file has changed since it was opened.")
    return content


def _counted(values: Array, count: int) -> Array:
    if values.size != count:
        raise FormatError(f"it has {values.size} values where its grid needs {count}.")
    return values


def _bitmap(path: Path, message: Message, points: int) -> Array | None:
    if message.bitmap is None:
        return None
    section = _bytes_at(path, message.bitmap)
    if any(section[4:6] if message.edition == 1 else section[5:6]):
        raise FormatError("its bitmap is one that only its centre has, and is not in the file.")
    bits = np.unpackbits(np.frombuffer(section[6:], np.uint8))
    spare = section[3] if message.edition == 1 else 0
    if not points <= bits.size < points + spare + 32:  # sections are padded to whole words
        raise FormatError(f"its bitmap has {bits.size} points where its grid has {points}.")
    return bits[:points].astype(bool)


def _unpacked_1(message: Message, section: bytes, count: int) -> Array:
    packing, bits = message.packing, message.packing.unsigned(11)
    reference, decimal = packing.ibm_float(7), message.product.signed(27, 2)
    if not bits:  # NCEP scales a constant, and ECMWF's encoders do not
        return np.full(count, reference / 10.0**decimal if message.center == NCEP else reference)
    spare = 8 * (len(section) - 11) - count * bits
    if spare >= 8 * 120 + bits:  # the most that a long message is padded by
        raise FormatError(f"it has more values than the {count} that its grid needs.")
    return _scaled(
        bit_integers(section[11:], bits, count), reference, packing.signed(5, 2), decimal
    )


def _unpacked_2(message: Message, section: bytes, count: int) -> Array:
    packing, template = message.packing, message.packing.unsigned(10, 2)
    if packing.unsigned(6, 4) != count:
        raise FormatError(f"it has {packing.unsigned(6, 4)} values where its grid needs {count}.")

    def alone(packing: bytes) -> bytes:
        described = message.identification, one_row(count), _PLAIN_PRODUCT
        return message_2(0, *described, packing, NO_BITMAP, section)

    if template not in (_SIMPLE, *_COMPLEX, *_IMAGES):
        return _from_eccodes(alone(packing))
    reference, bits = packing.ieee_float(12), packing.unsigned(20)
    if not (packing.unsigned(32, 4) if template in _COMPLEX else bits):  # no groups, or no bits
        return np.full(count, reference)
    integers: Array | None
    if template == _SIMPLE:
        integers = bit_integers(section[5:], bits, count)
    elif template in _IMAGES:
        if not has_driver(_IMAGES[template]):
            return _from_eccodes(alone(packing))
        integers = image_integers(section[5:], _IMAGES[template])
    else:
        integers = _complex_integers(alone(_unscaled(packing)), bits)
        if integers is None:
            _check_groups(packing, section[5:], count)
            return _from_eccodes(alone(packing))
    if not (integers >= _COARSE).any():
        integers = integers.astype(np.float32)
    return _scaled(integers, reference, packing.signed(16, 2), packing.signed(18, 2))


# Geopotential height at the surface: a product section for which no library converts values.
_PLAIN_PRODUCT = section_2(
    4, bytes.fromhex("00000000 0305 000000 000000 01 00000000 01" + "ff" * 11)
)


def _unscaled(packing: bytes) -> bytes:
    """The section with no reference or scale, and with a mark for missing values that none has."""
    changed = bytearray(packing)
    changed[11:19], changed[20] = bytes(8), 0
    changed[23:31] = struct.pack(">ff", _MISSING, _MISSING)
    return bytes(changed)


def _scaled(integers: Array, reference: float, binary: int, decimal: int) -> Array:
    if abs(binary) > 500 or abs(decimal) > 100:
        raise FormatError("its scale factors are beyond any use; the file may be corrupt.")
    if abs(binary) > 60 or abs(decimal) > 15:  # float32 could overflow
        integers = integers.astype(float)
    return np.asarray((reference + integers * 2.0**binary) * 10.0**-decimal, float)


def _complex_integers(content: bytes, bits: int) -> Array | None:
    """None where GDAL's answer is in doubt: when it fails, it may give zeros and no error."""
    try:
        with in_gdal(content) as dataset:
            values = dataset.read(1).ravel()
    except FormatError:
        return None
    integers = np.where(values == _MISSING, np.nan, values)
    is_doubtful = (bits and not values.any()) or (integers >= _EXACT_IN_GDAL).any()
    return None if is_doubtful else integers


def _check_groups(packing: Octets, content: bytes, count: int) -> None:
    """Complex packing must hold every value. ecCodes reads on past the end of one that does not.

    By WMO's templates 5.2 and 7.2, the groups' references, widths and lengths come first.
    """
    groups, start = packing.unsigned(32, 4), 0
    if packing.unsigned(10, 2) == _COMPLEX[1]:  # the first values and the least difference
        start = (packing.unsigned(48) + 1) * packing.unsigned(49)
    if groups > count:
        raise FormatError(f"it has {groups} groups for {count} values; it may be corrupt.")
    lists = []
    for bits in map(packing.unsigned, (20, 37, 47)):
        lists.append(bit_integers(content[start:], bits, groups) if bits else np.zeros(groups))
        start += (groups * bits + 7) // 8
    widths = packing.unsigned(36) + lists[1]
    lengths = packing.unsigned(38, 4) + packing.unsigned(42) * lists[2]
    lengths[-1] = packing.unsigned(43, 4)
    if lengths.sum() != count or widths @ lengths > 8 * (len(content) - start):
        raise FormatError(f"its groups do not hold the {count} values that its grid needs.")


def _from_eccodes(content: bytes) -> Array:
    with in_eccodes(content) as (eccodes, handle):
        eccodes.codes_set(handle, "missingValue", _MISSING)  # by default 9999, which data may hold
        values = eccodes.codes_get_values(handle)
    return np.where(values == _MISSING, np.nan, values)
