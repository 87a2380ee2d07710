"""A land mask of the Earth in cells of 0.1°, in which lakes are land.

examples/make_land_mask.py makes it from NOAA's public-domain GLOBE elevation model (GLOBE Task
Team, 1999). It is stored as one bit to a cell.
"""

import lzma
from functools import cache
from pathlib import Path

import numpy as np

from ..core._arrays import Array

CELLS_PER_DEGREE = 10


@cache
def land_mask() -> Array:
    """True on land. The first row is at the North Pole, and the first column at 180°W."""
    bits = np.frombuffer(lzma.decompress(Path(__file__).with_suffix(".xz").read_bytes()), np.uint8)
    mask = np.unpackbits(bits).view(bool).reshape(180 * CELLS_PER_DEGREE, -1)
    mask.flags.writeable = False
    return mask


def is_land(lon: Array, lat: Array) -> Array:
    """Whether points, which must be finite, lie on land."""
    mask = land_mask()
    row = np.minimum(((90 - lat) * CELLS_PER_DEGREE).astype(np.int64), len(mask) - 1)
    col = np.floor((lon + 180) * CELLS_PER_DEGREE).astype(np.int64) % mask.shape[1]
    return np.asarray(mask[row, col])
