"""How closely a polynomial follows a map's scale."""

import math

_MOST_TERMS = 10
_SLOWEST_DECAY = 0.3  # keeps the logarithm negative for very large cells


def term_count(radians: float, error: float) -> int:
    """How many polynomial terms follow the map's scale to `error` across a cell of this size."""
    decay = min(radians / 3, _SLOWEST_DECAY)  # about how large each term is beside the one before
    return min(math.ceil(math.log(error) / math.log(decay)), _MOST_TERMS)
