"""The whole numbers of a message that is packed as plain bits, or as a PNG or JPEG 2000 image.

GDAL's GRIB driver gives a flat map when it cannot unpack an image, and reports nothing. Its
drivers for the images themselves report their failures, so those are used.
"""

import struct
import zlib
from itertools import accumulate

import numpy as np

from ...core._arrays import Array
from ...errors import FormatError
from ._libraries import in_gdal

PNG, JPEG_2000 = "PNG", "JP2OpenJPEG"  # GDAL's drivers
_WIDEST_PNG = 1_000_000  # libpng refuses a wider image
_CHANNELS = {0: 1, 2: 3, 6: 4}  # of PNG's colour types: grey, RGB and RGBA
_SUB, _AVERAGE, _PAETH = 1, 3, 4  # PNG's filters


def image_integers(content: bytes, driver: str) -> Array:
    """Numbers of 24 or 32 bits are stored in a PNG's colours, a byte in each."""
    if driver == PNG and int.from_bytes(content[16:20], "big") > _WIDEST_PNG:
        return _one_png_row(content)
    with in_gdal(content, driver) as dataset:
        bands = dataset.read()
    integers = np.zeros(bands[0].size)
    for band in bands:
        integers = 256 * integers + band.ravel()
    return integers


def bit_integers(content: bytes, bits: int, count: int) -> Array:
    """Unsigned numbers of so many bits each, with no gaps between them."""
    if count * bits > 8 * len(content) or bits > 56:
        raise FormatError(f"it has too few values for the {count} that its grid needs.")
    if bits in (8, 16, 32):
        return np.frombuffer(content, f">u{bits // 8}", count).astype(float)
    # The eight bytes from each byte on, of which a number's first byte picks one.
    words = np.ndarray(len(content), ">u8", content + bytes(8), strides=1)
    first = np.arange(count, dtype=np.uint64) * np.uint64(bits)
    aligned = words[first >> np.uint64(3)] << (first & np.uint64(7))
    return np.asarray(aligned >> np.uint64(64 - bits), float)


def _one_png_row(content: bytes) -> Array:
    """NCEP's library packs all the values that a bitmap leaves as one row, however long.

    The layout is that of the PNG specification (ISO/IEC 15948), clauses 9 and 11.2.
    """
    damaged = FormatError("its PNG image is damaged, or has several rows of over a million points.")
    width, height, depth, colors, interlaced = struct.unpack(
        ">IIBBxxB", content[16:29].ljust(13, b"\0")
    )
    if height != 1 or interlaced or colors not in _CHANNELS:
        raise damaged
    bits, position, compressed = depth * _CHANNELS[colors], 8, []
    while position < len(content):
        end = position + 8 + int.from_bytes(content[position : position + 4], "big")
        if content[position + 4 : position + 8] == b"IDAT":
            compressed.append(content[position + 8 : end])
        position = end + 4  # past the checksum; zlib has one of its own
    size, stream = 1 + (width * bits + 7) // 8, zlib.decompressobj()
    try:
        row = stream.decompress(b"".join(compressed), size + 1)
    except zlib.error as error:
        raise damaged from error
    if len(row) != size or not stream.eof or row[0] > _PAETH:
        raise damaged
    # A filter predicts each byte from the pixel on its left and the row above, which here is 0.
    pixels = np.frombuffer(row, np.uint8, offset=1).reshape(-1, max(bits // 8, 1))
    if row[0] in (_SUB, _PAETH):
        pixels = pixels.cumsum(axis=0, dtype=np.uint8)
    elif row[0] == _AVERAGE:
        lanes = [
            list(accumulate(lane, lambda left, byte: (byte + left // 2) % 256))
            for lane in pixels.T.tolist()
        ]
        pixels = np.array(lanes, np.uint8).T
    return bit_integers(pixels.tobytes(), bits, width)
