"""PDS3's sample types, as appendix C of the PDS3 Standards Reference defines them.

GDAL finds an image's samples, but takes several types for others: a 32-bit integer for a float, or
one byte order for the other. Which it mistakes depends on its version. So it is shown one known
sample, and whatever it does to that is undone for the image.
"""

import re
from functools import cache, partial
from typing import cast

import numpy as np
from rasterio.io import MemoryFile

from ...core._arrays import Array
from ...core._notices import warn
from ...core._sources import Data
from ...core._views import map_values
from ...errors import FormatError
from ..gdal._gdal import environment

_TYPES = {  # NumPy's byte order and kind
    r"(MSB_|MAC_|SUN_)?(SIGNED_)?INTEGER|MSB": ">i",
    r"(MSB_|MAC_|SUN_)?UNSIGNED_INTEGER|(MSB_)?BIT_STRING": ">u",
    r"(LSB_|PC_|VAX_)(SIGNED_)?INTEGER|LSB": "<i",
    r"(LSB_|PC_|VAX_)(UNSIGNED_INTEGER|BIT_STRING)": "<u",
    r"(IEEE_|MAC_|SUN_)?REAL|FLOAT": ">f",
    r"PC_REAL": "<f",
}
_VAX_EXPONENT_BITS = {"VAX_REAL": 8, "VAX_DOUBLE": 8, "VAXG_REAL": 11}
_PROBE = bytes.fromhex("c142434445464748")  # the bytes differ, and no reading of them is NaN


def as_labelled(values: Data, sample_type: str, bits: int, subject: object) -> Data:
    """The image that GDAL gave, in the type that the label states. It is `values` if that is so."""
    name, what = sample_type.upper(), f"The samples of {subject}, {sample_type} of {bits} bits,"
    if re.search("IBM|COMPLEX", name):
        raise FormatError(f"{what} cannot be read.")
    probe = _PROBE[: values.dtype.itemsize]
    wanted = _samples(name, np.frombuffer(probe, f"u{len(probe)}"))
    if wanted is None or bits != 8 * len(probe):
        warn(f"{what} are of no type that PDS3 defines. They are taken for {values.dtype}.")
        return values
    given = _in_gdal(name, probe)
    if given.dtype == wanted.dtype and given == wanted:
        return values
    if given.tobytes() not in (probe, probe[::-1]):
        raise FormatError(f"{what} cannot be read.")
    return map_values(values, partial(_undo, name, given.tobytes() != probe), wanted.dtype)


def _undo(name: str, is_swapped: bool, values: Array) -> Array:
    stored = values.view(f"u{values.itemsize}")
    return cast(Array, _samples(name, stored.byteswap() if is_swapped else stored))


def _samples(name: str, stored: Array) -> Array | None:
    """From unsigned integers that hold the file's bytes in its order. None for an unknown type."""
    name, size = "_".join(name.split()), stored.itemsize
    if name in _VAX_EXPONENT_BITS and size >= 4:
        return _vax_reals(stored.view(f"<u{size}"), _VAX_EXPONENT_BITS[name])
    kind = next((kind for pattern, kind in _TYPES.items() if re.fullmatch(pattern, name)), None)
    if kind is None or (kind[1] == "f" and size < 4):
        return None
    return stored.view(f"{kind}{size}").astype(f"{kind[1]}{size}")


def _vax_reals(stored: Array, exponent_bits: int) -> Array:
    """A sign, an exponent and a fraction from a half up, in 16-bit words from the highest."""
    bits = 8 * stored.itemsize
    whole: Array = np.zeros(stored.shape, np.uint64)
    for shift in range(0, bits, 16):
        whole = whole << 16 | (stored >> shift) & 0xFFFF
    fraction_bits = bits - 1 - exponent_bits
    exponent = (whole >> fraction_bits).astype(int) & (2**exponent_bits - 1)
    fraction = 0.5 + (whole & (2**fraction_bits - 1)) / 2.0 ** (fraction_bits + 1)
    size = np.where(exponent == 0, 0, np.ldexp(fraction, exponent - 2 ** (exponent_bits - 1)))
    return np.where(whole >> (bits - 1), -size, size).astype(f"f{stored.itemsize}")


@cache
def _in_gdal(name: str, sample: bytes) -> Array:
    """What GDAL makes of an image of one sample."""
    spelled = f'"{name}"' if " " in name else name
    label = (
        "PDS_VERSION_ID = PDS3\nRECORD_TYPE = FIXED_LENGTH\nRECORD_BYTES = 512\n^IMAGE = 2\n"
        f"OBJECT = IMAGE\nLINES = 1\nLINE_SAMPLES = 1\nSAMPLE_TYPE = {spelled}\n"
        f"SAMPLE_BITS = {8 * len(sample)}\nEND_OBJECT = IMAGE\nEND\n"
    )
    content = label.encode().ljust(512) + sample
    with environment(), MemoryFile(content) as file, file.open(driver="PDS") as dataset:
        return np.asarray(dataset.read(1)[0])
