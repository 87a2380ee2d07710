"""Nearest neighbour: each target cell takes the source cell that holds its centre."""

import numpy as np

from .._arrays import Array
from ..grids._cells import Cells
from ..grids._lazy import Data, gather


def sample(data: Data, cells: Cells, lon: Array, lat: Array, fill: Array) -> Array:
    """The values at points, and `fill`, which also gives their type, outside the grid."""
    index = cells.locate(lon, lat)
    values = gather(data, cells.shape, index).astype(fill.dtype, copy=False)
    if (outside := index < 0).any():
        np.copyto(values, fill, where=outside)
    return values
