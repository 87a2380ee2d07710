"""How closely a polynomial follows a map's scale."""

import math


def terms(radians: float, error: float) -> int:
    """How many polynomial terms follow the map's scale to `error` across a cell of this size."""
    return min(math.ceil(math.log(error) / math.log(min(radians / 3, 0.3))), 10)
