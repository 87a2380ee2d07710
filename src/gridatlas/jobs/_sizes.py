"""Whether a job's result is held in memory, or computed as it is written."""

from ..core._sources import LAZY_BYTES
from ..grids._grid import Grid

VECTOR_MAPS = 3  # a vector is moved as its components along the body's three axes
_VALUE_BYTES = 8  # a double, the widest that a result usually is


def is_too_large(grid: Grid, maps: int) -> bool:
    """Whether so many maps on a grid should stay lazy."""
    return _VALUE_BYTES * grid.size * maps > LAZY_BYTES
