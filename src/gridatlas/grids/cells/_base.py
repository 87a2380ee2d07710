"""Where a grid's cells are, apart from how they are named and stored."""

import itertools
import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...core._arrays import Array, Pair
from ...core._blocks import Block
from ...projections._base import Projection
from ...projections._figure import Figure

if TYPE_CHECKING:
    from ._shapes import Shapes
    from ._stencils import Rings, Stencil

ROUNDED_CELL = 1e-3  # of a cell: files round their cell sizes, so edges meet only this well
_MOST_TERMS = 10
_SLOWEST_DECAY = 0.3  # keeps the logarithm negative for very large cells


class Cells(ABC):
    """Rows of cells. Methods take arrays that broadcast, and check nothing."""

    projection: Projection  # the plane in which the cells' edges are straight
    shape: tuple[int, ...]
    counts: Array  # cells in each row
    typical_size_m: float  # about the shorter side of a typical cell
    mask: Pair | None = None  # for each row, the first column in use and the one after the last

    is_banded = False  # whether the edges are meridians and parallels
    same_columns = True  # whether all rows have the same columns, as `axes` needs
    is_lattice = True  # whether the cells are even too, as `position` needs
    goes_round = False  # whether the rows or columns close round the globe
    owns_first_edges = True  # whether a point on an edge goes to the cell that starts there

    @abstractmethod
    def position(self, lon: Array, lat: Array) -> Pair:
        """Columns and rows from the array's outer corner, with their fractions."""

    @abstractmethod
    def axes(self, block: Block) -> Pair:
        """Coordinates of the centres of a block's rows, and of its columns, for `place`."""

    @abstractmethod
    def place(self, y: Array, x: Array) -> Pair:
        """Longitude and latitude at any such coordinates among whole cells."""

    def misses(self, other: "Cells", block: Block) -> bool:
        """True only if it is quick to see that no centre in a block of `other` is in the grid."""
        return False

    def has_cells_in(self, block: Block) -> bool:
        """Whether any row's span reaches into a block."""
        if self.spans is None:
            return True
        rows, cols = block
        first, stop = self.spans[0][rows], self.spans[1][rows]
        return bool((np.maximum(first, cols.start) < np.minimum(stop, cols.stop)).any())

    def share_of(self, block: Block) -> Literal["all", "some", "none"]:
        """Whether all the cells of a block are valid and whole, or none is valid."""
        if self.spans is None:
            return "all"
        if not self.has_cells_in(block):
            return "none"
        rows, cols = block
        first, stop = self.spans[0][rows], self.spans[1][rows]
        row, ends = np.arange(rows.start, rows.stop)[:, None], np.array([cols.start, cols.stop - 1])
        is_whole = (first <= cols.start) & (stop >= cols.stop) & ~self.is_cut(row, ends).any(1)
        return "all" if is_whole.all() else "some"

    @abstractmethod
    def locate(self, lon: Array, lat: Array) -> Array:
        """Flat indices, with -1 outside."""

    @abstractmethod
    def center(self, row: Array, col: Array) -> Pair:
        """Longitude and latitude; the latitude is NaN for a cell that is not part of the grid."""

    @abstractmethod
    def area(self, row: Array, col: Array, figure: Figure) -> Array:
        """True areas on `figure`, with 0 for a cell that is not valid."""

    @abstractmethod
    def stencil(self, lon: Array, lat: Array) -> "Stencil":
        """The four centres round each point."""

    @abstractmethod
    def pole_rings(self) -> "Rings":
        """The cells that surround each pole, whose mean stands for it."""

    @property
    @abstractmethod
    def shapes(self) -> "Shapes":
        """The cells as polygons. Asking for them loads shapely."""

    def is_cut(self, row: Array, col: Array) -> Array:
        """Whether a part of a cell lies beyond the equator or off the globe."""
        return np.zeros(np.broadcast_shapes(row.shape, col.shape), bool)

    def is_at_edge(self, row: Array, col: Array) -> Array:
        """Whether a cell may have no neighbour on some side."""
        rows = len(self.counts)
        edge = (row == 0) | (row == rows - 1) | (col == 0) | (col == self.counts[row] - 1)
        if self.spans is not None:
            for down, across in itertools.product((-1, 0, 1), repeat=2):
                beside = (
                    np.clip(row + down, 0, rows - 1),
                    np.clip(col + across, 0, self.counts[0] - 1),
                )
                edge |= ~self.valid(*beside) | self.is_cut(*beside)
        return np.asarray(edge)

    @property
    def spans(self) -> Pair | None:
        """Like `mask`, but also without cells beyond the equator or off the globe.

        A map that is not convex has further cells within them that are not `valid`.
        """
        return self.mask

    def find_spans(self) -> Pair | None:
        """Call this before threads share the cells, or each would search for the rim itself."""
        return self.spans

    def check_has_areas(self) -> "Shapes":
        """Refuse a map on which cells have no areas. Finding their shapes shows that."""
        return self.shapes

    @cached_property
    def offsets(self) -> Array:
        """Each row's first cell, and last the size."""
        return np.append(0, np.cumsum(self.counts))

    def valid(self, row: Array, col: Array) -> Array:
        """Whether cells are part of the grid."""
        if self.spans is None:
            return np.ones(np.broadcast_shapes(row.shape, col.shape), bool)
        return np.asarray((col >= self.spans[0][row]) & (col < self.spans[1][row]))

    def split(self, cells: Array) -> Pair:
        """The rows and columns of flat indices."""
        if len(self.shape) == 2:
            row = cells // self.shape[1]
            return row, cells - row * self.shape[1]
        row = np.searchsorted(self.offsets, cells, "right") - 1
        return row, cells - self.offsets[row]

    def of_block(self, block: Block) -> Pair:
        """The rows and columns of a block of an array of this shape."""
        index = [np.arange(part.start, part.stop) for part in block]
        return (index[0][:, None], index[1][None]) if len(block) == 2 else self.split(index[0])

    def rows_of(self, block: Block) -> slice:
        """The rows in which a block has cells."""
        if len(block) == 2:
            return block[0]
        first, last = self.split(np.array([block[0].start, block[0].stop - 1]))[0].tolist()
        return slice(first, last + 1)

    def masked(self, cells: Array) -> Array:
        """Flat indices, with those of masked cells changed to -1 in place."""
        if self.mask is not None:
            cells[~self.valid(*self.split(np.maximum(cells, 0)))] = -1
        return cells


def mark_outside(cells: Array, inside: Array) -> None:
    """``cells[~inside] = -1``, with no branch for the processor to mispredict.

    As bytes less 1, True is 0 and False is -1, in which every bit is set.
    """
    cells |= inside.view(np.int8) - np.int8(1)


def term_count(radians: float, error: float) -> int:
    """How many polynomial terms follow the map's scale to `error` across a cell of this size."""
    decay = min(radians / 3, _SLOWEST_DECAY)  # about how large each term is beside the one before
    return min(math.ceil(math.log(error) / math.log(decay)), _MOST_TERMS)
