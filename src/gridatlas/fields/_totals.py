"""Adding up a field over the cells of some regions. It serves `stats` and all its relatives.

The regions come as runs of cells. The field is walked a block at a time, so that each stored chunk
is read once however many regions meet it, and each block's sums are added to those of its regions.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import _limits
from ..core._arrays import Array, ranges
from ..core._blocks import CACHE_VALUES, Block, Tiling, indices_in, size_of, whole_block
from ..core._missing import is_missing, zero_unless
from ..core._sources import job, tiling_of
from ..core._threads import run_in_turns
from ..errors import InputError
from ..grids._grid import Grid
from ..grids.cells._areas import SmoothAreas
from ..grids.cells._base import Cells
from ._field import Field

_MAX_CLASSES = 4096
_MAX_KEPT_CELLS = 2**22  # the weights of a block's cells are kept for all its maps, if no more
_TIE = 1e-8  # of a region's weight: two halves this alike differ only by rounding


class OwnedRuns(NamedTuple):
    """Runs of cells along rows. Each has one owner, who covers the same share of all its cells."""

    owner: Array  # the region's number
    start: Array  # the first cell
    length: Array
    share: Array
    weight: Array  # for points and lines, whose runs are single cells; NaN where it is the area

    @classmethod
    def covered(
        cls, owner: Array, start: Array, length: ArrayLike, share: ArrayLike
    ) -> "OwnedRuns":
        return cls(*np.broadcast_arrays(owner, start, length, share, np.nan))

    @classmethod
    def sampled(cls, owner: Array, cell: Array, weight: Array) -> "OwnedRuns":
        return cls(*np.broadcast_arrays(owner, cell, 1, 1.0, weight))

    @classmethod
    def join(cls, parts: Iterable["OwnedRuns"]) -> "OwnedRuns":
        empty = cls.covered(np.empty(0, np.int64), np.empty(0, np.int64), 1, 1.0)
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))

    def select(self, index: Array | slice) -> "OwnedRuns":
        return OwnedRuns(*(column[index] for column in self))


class _Cells(NamedTuple):
    """Some runs, cell by cell."""

    place: Array  # the flat index in the block that is read
    share: Array
    weight: Array
    owner: Array  # of each stretch of cells that have one owner
    starts: Array  # of those stretches

    @property
    def lengths(self) -> Array:
        return np.diff(self.starts, append=len(self.place))

    def sum(self, values: Array, factor: Array) -> Array:
        """The sum of ``values * factor`` for each band and owner."""
        if len(self.owner) == 1:
            return np.asarray(np.einsum("ij,j->i", values, factor)[:, None])
        return np.add.reduceat(values * factor, self.starts, -1)


class _Sums(NamedTuple):
    """Figures from some cells, shaped (band, owner)."""

    owner: Array
    cells: Array  # how many have data
    area: Array
    coded_area: Array  # the area that is not nodata, with that of the codes
    integral: Array
    total: Array
    low: Array
    high: Array
    squares: Array  # weighted, about these cells' own mean
    by_class: dict[int, Array]
    for_median: tuple[Array, Array, Array] | None  # each cell's owner, weight and values


class Totals:
    """The figures of each region and band, in flat arrays in which the bands run fastest."""

    def __init__(self, field: Field, regions: int, classes: bool, median: bool) -> None:
        self.field, self.meaning, self.wants_classes = field, field.meaning, classes
        self.size = size = regions * field.count
        self._check_size(0)
        self.area, self.coded_area, self.integral, self.total = np.zeros((4, size))
        self.low, self.high = np.full((2, size), np.nan)
        self.cells = np.zeros(size, np.int64)
        self.by_class: dict[int, Array] = {}
        # Squares are summed about the mean of a region's first cells, or large values would cancel.
        self._origin, self._squares, self._offsets = np.full(size, np.nan), *np.zeros((2, size))
        self.median = np.full(size, np.nan) if median else None
        self._for_median: list[tuple[Array, Array, Array]] = []

    def _check_size(self, codes: int) -> None:
        size = 8 * self.size * (len(_Sums._fields) + codes)
        _limits.ARRAY_BYTES.check(size, "The statistics of these regions")

    @property
    def std(self) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            variance = self._squares / self.area - (self._offsets / self.area) ** 2
            return np.asarray(np.sqrt(np.maximum(variance, 0)))

    def add_runs(self, runs: OwnedRuns, smooth: SmoothAreas | None = None) -> None:
        """Take in all the regions' cells. `smooth` gives their areas more quickly than the grid."""
        field, map_ndim = self.field, len(self.field.grid.shape)
        walk = tiling_of(field.data, map_ndim).for_walking(map_ndim)
        numbers = np.arange(field.count).reshape(field.leading_shape)
        runs = runs if runs.length.all() else runs.select(runs.length > 0)
        if isinstance(field.data, np.ndarray) and field.data.flags.c_contiguous:
            windows = [(whole_block(field.grid.shape), runs)]  # there is nothing to read
        else:
            windows = list(_runs_by_chunk(runs, field.grid.cells, walk[-map_ndim:]))
        batches = walk[:-map_ndim].chunks()
        with job():
            if self.median is None:
                self._add_windows(windows, batches, numbers, smooth)
                return
            for steps in batches:  # a median holds all its values, so a few maps at a time
                self._add_windows(windows, [steps], numbers, smooth)
                self._find_medians(np.ravel(numbers[steps]))

    def _add_windows(
        self,
        windows: Sequence[tuple[Block, OwnedRuns]],
        batches: Sequence[Block],
        numbers: Array,
        smooth: SmoothAreas | None,
    ) -> None:
        grid = self.field.grid
        # At a rim, exact areas come from shapes that threads must not share.
        share_out = run_in_turns if grid.cells.spans is None else map
        for window, runs in windows:
            size = max(CACHE_VALUES // max(size_of(batches[0]), 1), 1) if batches else 1
            weighers = [partial(_weigh, grid, window, part, smooth) for part in _cut(runs, size)]
            if len(batches) > 1 and runs.length.sum() <= _MAX_KEPT_CELLS:
                weighers = [cache(weigh) for weigh in weighers]  # type: ignore[misc]
            for steps in batches:
                bands = np.ravel(numbers[steps])
                maps = self.field.data[(*steps, *window)].reshape(len(bands), -1)
                for sums in share_out(partial(self._sum_cells, maps), weighers):
                    self._add_sums(sums, bands)

    def _sum_cells(self, maps: Array, weigh: Callable[[], _Cells]) -> _Sums:
        cells = weigh()
        stored = maps.take(cells.place, 1)
        values = self.meaning.physical(stored, float)
        low, high = (end.reduceat(values, cells.starts, -1) for end in (np.fmin, np.fmax))
        for_median = None
        if self.median is not None:
            for_median = cells.owner.repeat(cells.lengths), cells.weight, values
        usable = ~np.isnan(values)
        if usable.all():  # the weights then need to be added up only once
            count = np.broadcast_to(cells.lengths, low.shape)
            area = np.broadcast_to(np.add.reduceat(cells.weight, cells.starts), low.shape)
        else:
            values = zero_unless(usable, values)
            count = np.add.reduceat(usable, cells.starts, -1, np.int64)
            area = cells.sum(usable, cells.weight)
        with np.errstate(invalid="ignore", over="ignore"):
            integral, total = cells.sum(values, cells.weight), cells.sum(values, cells.share)
            mean = np.where(area > 0, integral / area, 0)
            deviations = values - (
                mean if len(cells.owner) == 1 else mean.repeat(cells.lengths, -1)
            )
            deviations *= usable
            squares = cells.sum(np.square(deviations, out=deviations), cells.weight)
        coded_area, by_class = area, {}
        if self.wants_classes:
            present = ~is_missing(stored, self.meaning.nodata)
            codes = np.unique(stored[present & ~usable if self.meaning.valid_range else present])
            _check_codes(codes)
            coded_area = cells.sum(present, cells.weight)
            by_class = {int(code): cells.sum(stored == code, cells.weight) for code in codes}
        figures = count, area, coded_area, integral, total, low, high, squares
        return _Sums(cells.owner, *figures, by_class, for_median)

    def _add_sums(self, sums: _Sums, bands: Array) -> None:
        at = (sums.owner * self.field.count + bands[:, None]).ravel()
        with np.errstate(invalid="ignore", over="ignore"):
            for name in ("cells", "area", "coded_area", "integral", "total"):
                np.add.at(getattr(self, name), at, getattr(sums, name).ravel())
            np.fmin.at(self.low, at, sums.low.ravel())
            np.fmax.at(self.high, at, sums.high.ravel())
            area, mean = sums.area.ravel(), (sums.integral / sums.area).ravel()
            is_first = (area > 0) & np.isnan(self._origin[at])
            self._origin[at[is_first]] = mean[is_first]
            offset = np.where(area > 0, mean - self._origin[at], 0)
            np.add.at(self._squares, at, sums.squares.ravel() + area * offset**2)
            np.add.at(self._offsets, at, area * offset)
        if new := sums.by_class.keys() - self.by_class.keys():
            _check_codes(np.array([*self.by_class, *new], float))
            self._check_size(len(self.by_class) + len(new))
            self.by_class |= {code: np.zeros(self.size) for code in new}
        for code, class_area in sums.by_class.items():
            np.add.at(self.by_class[code], at, class_area.ravel())
        if sums.for_median is not None:
            self._for_median.append(sums.for_median)
            held = sum(array.nbytes for arrays in self._for_median for array in arrays)
            _limits.ARRAY_BYTES.check(held, "The values for the median")

    def _find_medians(self, bands: Array) -> None:
        if self.median is None or not self._for_median:
            return
        owners, weights, values = zip(*self._for_median, strict=True)
        self._for_median = []
        owner, weight = np.concatenate(owners), np.concatenate(weights)
        for n, band in enumerate(bands):
            value = np.concatenate([part[n] for part in values])
            usable = ~np.isnan(value) & (weight > 0)
            present, middle = weighted_medians(owner[usable], weight[usable], value[usable])
            self.median[present * self.field.count + band] = middle


def _check_codes(codes: Array) -> None:
    if len(codes) > _MAX_CLASSES or (codes != np.floor(codes)).any() or np.isinf(codes).any():
        raise InputError("Class shares need a few whole codes, and this field has others.")


def _runs_by_chunk(
    runs: OwnedRuns, cells: Cells, maps: Tiling
) -> Iterator[tuple[Block, OwnedRuns]]:
    """The runs within each chunk of a map that has any, with the block round them."""
    if not len(runs.start):
        return
    is_flat = len(cells.shape) == 1
    row, first = (0 * runs.start, runs.start) if is_flat else cells.split(runs.start)
    down, across = np.array([0, 1]) if is_flat else maps.edges[0], maps.edges[-1]
    # A run is cut into one for each column of chunks that it meets.
    left = np.searchsorted(across, first, "right") - 1
    which, column = ranges(left, np.searchsorted(across, first + runs.length) - left)
    start = np.maximum(first[which], across[column])
    stop = np.minimum((first + runs.length)[which], across[column + 1])
    row = row[which]
    chunk = np.searchsorted(down, row, "right") * len(across) + column
    order = np.argsort(chunk, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1):
        rows = slice(int(row[members].min()), int(row[members].max()) + 1)
        cols = slice(int(start[members].min()), int(stop[members].max()))
        part = runs.select(which[members])._replace(
            start=row[members] * cells.shape[-1] + start[members],
            length=stop[members] - start[members],
        )
        yield (cols,) if is_flat else (rows, cols), part


def _cut(runs: OwnedRuns, size: int) -> list[OwnedRuns]:
    """The runs in groups of about `size` cells."""
    group = np.cumsum(runs.length) // size
    starts = np.flatnonzero(np.diff(group, prepend=-1)).tolist()
    return [runs.select(slice(*ends)) for ends in itertools.pairwise([*starts, len(group)])]


def _weigh(grid: Grid, window: Block, runs: OwnedRuns, smooth: SmoothAreas | None) -> _Cells:
    run_of, cells = ranges(runs.start, runs.length)
    share, weight = runs.share[run_of], runs.weight[run_of]
    if np.isnan(runs.weight).any():
        area = grid.area(cells) if smooth is None else smooth.area.at(*grid.cells.split(cells))
        weight = np.where(np.isnan(weight), share * area, weight)
    index = cells
    if size_of(window) < grid.size:
        index = cells + (indices_in(window, runs.start, grid.shape) - runs.start)[run_of]
    new_owner = np.flatnonzero(np.diff(runs.owner, prepend=-1))
    starts = (np.cumsum(runs.length) - runs.length)[new_owner]
    return _Cells(index, share, weight, runs.owner[new_owner], starts)


def weighted_medians(owner: Array, weight: Array, value: Array) -> tuple[Array, Array]:
    """The owners, and the value with half of each one's weight on either side."""
    order = np.lexsort((value, owner))
    totals = np.bincount(owner, weight)
    # Each owner's weights add up to 1, so that a small region is not lost beside a large one.
    running = np.cumsum((weight / totals[owner])[order])
    present = np.flatnonzero(totals)
    half = running[np.searchsorted(owner[order], present, "right") - 1] - 0.5
    below, above = (value[order[np.searchsorted(running, half + tie)]] for tie in (-_TIE, _TIE))
    return present, below / 2 + above / 2
