"""Where a grid's cells are, apart from how they are named and stored."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from .._arrays import Array, Pair
from .._threads import Block
from ..projections._base import Projection
from ..projections._figure import Figure


class Cells(ABC):
    """Rows of cells. Methods take arrays that broadcast, and check nothing."""

    projection: Projection  # the plane in which the cells' edges are straight
    shape: tuple[int, ...]
    counts: Array  # cells in each row
    metres: float  # about the shorter side of a typical cell
    mask: Pair | None = None  # for each row, the first column in use and the one after the last

    @abstractmethod
    def locate(self, lon: Array, lat: Array) -> Array:
        """Flat indices, with -1 outside."""

    @abstractmethod
    def center(self, row: Array, col: Array) -> Pair:
        """Longitude and latitude; the latitude is NaN for a cell that is not part of the grid."""

    @abstractmethod
    def area(self, row: Array, col: Array, figure: Figure) -> Array: ...

    @property
    def spans(self) -> Pair | None:
        """Like `mask`, but also without cells beyond the equator or off the globe."""
        return self.mask

    @cached_property
    def offsets(self) -> Array:
        """Each row's first cell, and last the size."""
        return np.append(0, np.cumsum(self.counts))

    def valid(self, row: Array, col: Array) -> Array:
        if self.spans is None:
            return np.ones(np.broadcast_shapes(row.shape, col.shape), bool)
        return np.asarray((col >= self.spans[0][row]) & (col < self.spans[1][row]))

    def split(self, cells: Array) -> Pair:
        if len(self.shape) == 2:
            row = cells // self.shape[1]
            return row, cells - row * self.shape[1]
        row = np.searchsorted(self.offsets, cells, "right") - 1
        return row, cells - self.offsets[row]

    def of_block(self, block: Block) -> Pair:
        """The rows and columns of a block of an array of this shape."""
        index = [np.arange(part.start, part.stop) for part in block]
        return (index[0][:, None], index[1][None]) if len(block) == 2 else self.split(index[0])

    def _masked(self, cells: Array) -> Array:
        if self.mask is not None:
            cells[~self.valid(*self.split(np.maximum(cells, 0)))] = -1
        return cells


def terms(radians: float, error: float) -> int:
    """How many polynomial terms follow the map's scale to `error` across a cell of this size."""
    return min(math.ceil(math.log(error) / math.log(min(radians / 3, 0.3))), 10)
