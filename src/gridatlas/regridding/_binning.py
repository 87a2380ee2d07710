"""Scattered observations to statistics per cell."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, floats
from .._notices import choose
from .._threads import Block
from ..catalog._names import GridLike, get
from ..grids._field import Field
from ..grids._interface import cells_of
from ..grids._lazy import LazyArray

STATISTICS = ("count", "mean", "std", "min", "max")


class Binner:
    """Count, mean, standard deviation, minimum and maximum of the observations in each cell.

    Feed it in pieces: memory grows with the cells that are hit, not with the observations. The
    standard deviation is the population's.

    >>> import gridatlas as ga
    >>> binner = ga.Binner("erbe-10").add([1, 2], [1, 2], [10, 20]).add(3, 3, 30)
    >>> binner.field("mean").sample(5, 5)
    20.0
    """

    def __init__(self, grid: GridLike) -> None:
        self.grid = get(grid)
        self.skipped = 0  #: observations that were missing, or outside the grid
        self._cells = np.empty(0, np.int64)
        self._state = np.empty((5, 0))  # as STATISTICS, with summed squared deviations for std

    def add(self, lon: ArrayLike, lat: ArrayLike, values: ArrayLike) -> "Binner":
        lon, lat, values = (array.ravel() for array in floats(lon=lon, lat=lat, values=values))
        cells = self.grid.locate(lon, lat)
        used = (cells >= 0) & np.isfinite(values)
        self.skipped += int((~used).sum())
        cells, index = np.unique(cells[used], return_inverse=True)
        values = values[used]

        at = np.searchsorted(self._cells, cells)
        new = np.append(self._cells, -1)[at] != cells
        if new.any():
            empty = np.array([[0], [0], [0], [math.inf], [-math.inf]])
            self._state = np.insert(self._state, at[new], empty.repeat(new.sum(), 1), 1)
            self._cells = np.insert(self._cells, at[new], cells[new])
            at = np.searchsorted(self._cells, cells)

        # The pairwise update of Chan, Golub and LeVeque, which keeps a large mean from drowning
        # a small spread.
        count, mean, squares, low, high = self._state
        added = np.bincount(index, minlength=len(at))
        middle = np.bincount(index, values, len(at)) / added
        step, share = middle - mean[at], added / (count[at] + added)
        squares[at] += np.bincount(index, (values - middle[index]) ** 2, len(at))
        squares[at] += step * step * count[at] * share
        mean[at] += step * share
        count[at] += added
        np.minimum.at(low, at[index], values)
        np.maximum.at(high, at[index], values)
        return self

    def table(self) -> dict[str, Array]:
        """The cells that have observations, under "cell", and each statistic for them."""
        count, mean, squares, low, high = self._state.copy()
        columns = count.astype(np.int64), mean, np.sqrt(squares / count), low, high
        return {"cell": self._cells.copy(), **dict(zip(STATISTICS, columns, strict=True))}

    def field(self, statistic: str | None = None) -> Field:
        """One statistic as a field, or all five as bands. Empty cells count 0, and are else NaN.

        On a grid of more than 16 million cells the field is lazy.
        """
        names = STATISTICS if statistic is None else (choose(statistic, STATISTICS, "statistic"),)
        table, layout = self.table(), cells_of(self.grid)
        cells = np.append(table["cell"], -1)
        columns = np.array([[*table[name], 0 if name == "count" else math.nan] for name in names])

        def fetch(block: Block) -> Array:
            row, col = layout.of_block(block[-len(layout.shape) :])
            wanted = layout.offsets[row] + col
            at = np.searchsorted(cells[:-1], wanted)
            at = np.where(cells[at] == wanted, at, -1)
            return np.asarray(columns[block[0] if statistic is None else 0][..., at])

        shape = (len(names), *layout.shape) if statistic is None else layout.shape
        labels: dict[str, Any] = {"band_names": names} if statistic is None else {"name": names[0]}
        field = Field(LazyArray(shape, float, fetch), self.grid, math.nan, **labels)
        return field if self.grid.size > 2**24 else field.load()
