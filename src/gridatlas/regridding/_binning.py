"""Scattered observations to statistics per cell."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..catalog._names import GridLike, get
from ..core._arrays import Array, Pair, distinct, floats
from ..core._blocks import Block, Tiling, flat_indices
from ..core._notices import choose
from ..core._sources import LAZY_CELLS, BlockSource
from ..core._views import window
from ..fields._field import Field

STATISTICS = ("count", "mean", "std", "min", "max")


class Binner:
    """Count, mean, standard deviation, minimum and maximum of the observations in each cell.

    Feed it in pieces: memory grows with the cells that are hit, not with the observations. The
    standard deviation is the population's.

    Parameters
    ----------
    grid
        A grid, its name or a definition file.

    Attributes
    ----------
    grid : Grid
        The cells.
    skipped : int
        How many observations were missing, or outside the grid.

    Examples
    --------
    >>> import gridatlas as ga
    >>> binner = ga.Binner("erbe-10").add([1, 2], [1, 2], [10, 20]).add(3, 3, 30)
    >>> binner.field("mean").sample(5, 5)
    20.0
    """

    def __init__(self, grid: GridLike) -> None:
        self.grid = get(grid)
        self.skipped = 0
        self._cells = np.empty(0, np.int64)
        self._state = np.empty((5, 0))  # as STATISTICS, with summed squared deviations for std
        self._waiting: list[Pair] = []  # cells and values that are not yet in the state
        self._waiting_count = 0

    @property
    def cells(self) -> Array:
        """The cells that have observations, in rising order.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.Binner("erbe-10").add([1, 2], [1, 2], [10, 20]).cells.tolist()
        [288]
        """
        self._merge_waiting()
        return self._cells

    def add(self, lon: ArrayLike, lat: ArrayLike, values: ArrayLike) -> "Binner":
        """Take in some observations. Those that are not finite, or off the grid, are skipped.

        Parameters
        ----------
        lon, lat
            Their places, in degrees.
        values
            What was observed. The three broadcast together.

        Returns
        -------
        Binner
            This binner, so that calls can be chained.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.Binner("erbe-10").add([1, 2], [1, 2], [10, float("nan")]).skipped
        1
        """
        lon, lat, values = (array.ravel() for array in floats(lon=lon, lat=lat, values=values))
        cells = self.grid.locate(lon, lat)
        used = (cells >= 0) & np.isfinite(values)
        self.skipped += int((~used).sum())
        self._waiting.append((cells[used], values[used]))
        self._waiting_count += len(used)
        # Making room for new cells copies the whole state, so it is done for many at a time.
        if self._waiting_count >= len(self._cells):
            self._merge_waiting()
        return self

    def _merge_waiting(self) -> None:
        if self._waiting:
            cells, values = map(np.concatenate, zip(*self._waiting, strict=True))
            self._waiting, self._waiting_count = [], 0
            cells, index = distinct(cells)
            self._accumulate(self._columns_for(cells), index, values)

    def _columns_for(self, cells: Array) -> Array:
        """Where some sorted cells are in the state, after making room for the new ones."""
        at = np.searchsorted(self._cells, cells)
        is_new = np.append(self._cells, -1)[at] != cells
        if not is_new.any():
            return at
        empty = np.array([[0], [0], [0], [math.inf], [-math.inf]])
        self._state = np.insert(self._state, at[is_new], empty.repeat(is_new.sum(), 1), 1)
        self._cells = np.insert(self._cells, at[is_new], cells[is_new])
        return np.searchsorted(self._cells, cells)

    def _accumulate(self, at: Array, index: Array, values: Array) -> None:
        """Add each value to the column ``at[index]`` of the state."""
        # The pairwise update of Chan, Golub and LeVeque, which keeps a large mean from drowning
        # a small spread.
        count, mean, squares, low, high = self._state
        added = np.bincount(index, minlength=len(at))
        added_mean = np.bincount(index, values, len(at)) / added
        step, share = added_mean - mean[at], added / (count[at] + added)
        squares[at] += np.bincount(index, (values - added_mean[index]) ** 2, len(at))
        squares[at] += step * step * count[at] * share
        mean[at] += step * share
        count[at] += added
        np.minimum.at(low, at[index], values)
        np.maximum.at(high, at[index], values)

    def table(self) -> dict[str, Array]:
        """The statistics of the cells that have observations.

        Returns
        -------
        dict of numpy.ndarray
            The cells in rising order under ``"cell"``, and their ``"count"``, ``"mean"``,
            ``"std"``, ``"min"`` and ``"max"``.

        Examples
        --------
        >>> import gridatlas as ga
        >>> table = ga.Binner("erbe-10").add([1, 2], [1, 2], [10, 20]).table()
        >>> table["count"].tolist(), table["std"].tolist()
        ([2], [5.0])
        """
        self._merge_waiting()
        count, mean, squares, low, high = self._state.copy()
        columns = count.astype(np.int64), mean, np.sqrt(squares / count), low, high
        return {"cell": self._cells.copy(), **dict(zip(STATISTICS, columns, strict=True))}

    def field(self, statistic: str | None = None) -> Field:
        """One statistic as a field, or all five as bands.

        Parameters
        ----------
        statistic
            ``"count"``, ``"mean"``, ``"std"``, ``"min"`` or ``"max"``. By default, all five.

        Returns
        -------
        Field
            Empty cells count 0, and are otherwise NaN. On a grid of more than 16 million cells
            the field is lazy.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.Binner("erbe-10").add([1, 2], [1, 2], [10, 20]).field().sample(5, 5).tolist()
        [2.0, 15.0, 5.0, 10.0, 20.0]
        """
        names = STATISTICS if statistic is None else (choose(statistic, STATISTICS, "statistic"),)
        table = self.table()
        columns = np.array([[*table[name], 0 if name == "count" else math.nan] for name in names])
        data = _Scattered(table["cell"], columns, self.grid.shape)
        if statistic is None:
            field = Field(data, self.grid, math.nan, band_names=names)
        else:
            field = Field(window(data, (0,)), self.grid, math.nan, name=names[0])
        return field if self.grid.size > LAZY_CELLS else field.load()


class _Scattered(BlockSource):
    """Maps from the values of some sorted cells. Each map's last value is for all other cells."""

    def __init__(self, cells: Array, columns: Array, map_shape: tuple[int, ...]) -> None:
        super().__init__(float, Tiling.of_maps((len(columns), *map_shape), len(map_shape)))
        self.cells, self.columns = np.append(cells, -1), columns

    def read(self, block: Block) -> Array:
        wanted = flat_indices(block[1:], self.shape[1:])
        at = np.searchsorted(self.cells[:-1], wanted)
        return np.asarray(self.columns[block[0]][:, np.where(self.cells[at] == wanted, at, -1)])
