"""Sets of cells as runs of neighbours in a row."""

from typing import NamedTuple, Self

import numpy as np

from ..core._arrays import Array, Pair, ranges


class Runs(NamedTuple):
    """Flat indices, ascending. A run stops before `stop`, and never leaves its row."""

    start: Array
    stop: Array

    @classmethod
    def joined(cls, start: Array, stop: Array, columns: int) -> Self:
        """From runs that do not overlap, in any order."""
        start, stop = np.sort(start), np.sort(stop)
        begins = np.ones(len(start), bool)
        begins[1:] = (start[1:] != stop[:-1]) | (start[1:] % columns == 0)
        return cls(start[begins], stop[np.roll(begins, -1)])

    def hold(self, cells: Array) -> Array:
        """Whether each cell is in a run."""
        begun = np.searchsorted(self.start, cells, "right")
        return np.asarray(begun > np.searchsorted(self.stop, cells, "right"))

    def cells(self) -> Array:
        """Every cell of every run."""
        return ranges(self.start, self.stop - self.start)[1]

    def without(self, cells: Array) -> "Runs":
        """Less some distinct cells."""
        cells = cells[self.hold(cells)]
        start, stop = (
            np.sort(np.append(self.start, cells + 1)),
            np.sort(np.append(self.stop, cells)),
        )
        return Runs(start[start < stop], stop[start < stop])

    def spans(self, shape: tuple[int, int]) -> Pair:
        """For each row, its first column and the one after its last."""
        row, col = np.divmod(self.start, shape[1])
        first, stop = np.full(shape[0], shape[1]), np.zeros(shape[0], np.int64)
        np.minimum.at(first, row, col)
        np.maximum.at(stop, row, col + self.stop - self.start)
        return first, stop
