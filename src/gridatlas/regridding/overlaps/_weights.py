"""Listed weights from a window of a source to a target, as a piece of a plan."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple, cast

import numpy as np

from ...core._arrays import Array, Pair, distinct
from ...core._blocks import Block, counted_in_whole, flat_indices, indices_in, size_of
from ...core._missing import is_all_missing, is_missing, zero_unless
from ...grids._boxes import BoxGrid
from ...grids._grid import Grid
from ...grids._raster import RasterGrid
from ...grids.cells._bands import Bands
from ...grids.cells._plane import Plane
from ._bands import separable_overlaps
from ._find import overlaps, target_shares
from ._partials import Choice, Sums, Votes

_NAN_PROBE_STRIDE = 251  # a prime, so that the columns vary


class _Entries(NamedTuple):
    """A sparse matrix for one product, which takes less time than SciPy does to load."""

    row: Array
    col: Array
    data: Array
    shape: tuple[int, int]

    def __matmul__(self, values: Array) -> Array:
        return np.bincount(self.row, self.data * values.take(self.col), self.shape[0])

    def tocoo(self) -> "_Entries":
        return self


class Weights:
    """The share of each of some target `cells` (rows) that each cell of `window` covers."""

    def __init__(self, window: Block, cells: Array, matrix: Any, areas: Pair | None) -> None:
        """`areas` are for totals: the steradians of the matrix's columns, and of its rows."""
        self.window, self.cells, self.matrix = window, cells, matrix
        # A cell with no area has no weight either.
        self.areas = areas and (np.where(areas[0] > 0, areas[0], 1), areas[1])

    @property
    def nbytes(self) -> int:
        return int(12 * len(self.matrix.data) + 20 * len(self.cells))

    @cached_property
    def cover(self) -> Array:
        """The share of each target cell that the window covers."""
        return np.asarray(self.matrix @ np.ones(self.matrix.shape[1]))

    def sums(self, maps: Array) -> Sums:
        """For maps along a first axis, with NaN for what is missing."""
        total, with_gaps = np.empty((len(maps), len(self.cells))), {}
        for n, values in enumerate(maps.reshape(len(maps), -1)):
            if self.areas:
                values = values / self.areas[0]
            # A NaN that matters shows in the sums, so a map need not be searched for one.
            if not np.isnan(values[::_NAN_PROBE_STRIDE]).any():
                total[n] = self.matrix @ values
                if not np.isnan(total[n]).any():
                    continue
            present = ~np.isnan(values)
            total[n], with_gaps[n] = (
                self.matrix @ zero_unless(present, values),
                self.matrix @ present,
            )
        if self.areas:
            total *= self.areas[1]
        cover = [with_gaps.get(n, self.cover) for n in range(len(maps) if with_gaps else 1)]
        return Sums(self.cells, total, np.array(cover))

    def votes(self, maps: Array, nodata: float, choice: Choice) -> Votes:
        """For stored values along a first axis."""
        entries, found = self.matrix.tocoo(), []
        for n, values in enumerate(maps.reshape(len(maps), -1)):
            values = values[entries.col]
            valid = ~is_missing(values, nodata)
            row, values, share = choice.condense(
                entries.row[valid], values[valid], entries.data[valid]
            )
            found.append((self.cells[row], np.full(len(row), n), values, share))
        return Votes(*map(np.concatenate, zip(*found, strict=True)))


class DeferredWeights:
    """Weights from a window to a block of a raster, which are found only once the window has data.

    The cells that a map's rim cuts are by far the slowest to weigh, and many products leave them
    empty. They are left out until a map has data there.
    """

    def __init__(
        self, source: Grid, window: Block, target: Grid, block: Block, totals: bool
    ) -> None:
        self.window, self.nbytes = window, 24 * size_of(window)
        self._source, self._target, self._block, self._totals = source, target, block, totals
        self._found: dict[bool, Weights] = {}

    def _weights_for(self, maps: Array, nodata: float) -> Weights:
        source, cells = self._source, self._source.cells
        is_cut = np.broadcast_to(cells.is_cut(*cells.of_block(self.window)), maps.shape[1:])
        skips_cut = bool(is_cut.any()) and is_all_missing(maps[:, is_cut], nodata)
        if skips_cut not in self._found:
            source = _without_cut_cells(source) if skips_cut else source
            part = part_of(self._target, self._block)
            found = find_weights(source, self.window, part, self._totals, is_reused=False)
            found.cells = counted_in_whole(found.cells, self._block, self._target.shape[1])
            self._found[skips_cut] = found
        return self._found[skips_cut]

    def sums(self, maps: Array) -> Sums:
        return self._weights_for(maps, np.nan).sums(maps)

    def votes(self, maps: Array, nodata: float, choice: Choice) -> Votes:
        return self._weights_for(maps, nodata).votes(maps, nodata, choice)


@lru_cache(1)
def _without_cut_cells(grid: Grid) -> Grid:
    """A raster whose rows end at their first and last whole cells."""
    plane = grid.cells
    if not isinstance(plane, Plane) or plane.rim is None or plane.mask is not None:
        return grid
    first, stop = plane.rim.whole.spans(plane.shape)
    columns = np.transpose([np.minimum(first, stop), stop]).tolist()
    return cast(RasterGrid, grid)._changed(valid_columns=columns)


class BandWeights:
    """Between two sets of bands, a weight is the product of one for rows and one for columns.

    So sums can be taken down the rows and then along them, with no weight for each pair of cells.
    """

    def __init__(self, source: Grid, window: Block, target: Grid, totals: bool) -> None:
        part = part_of(source, window)
        self.window, self.totals = window, totals
        self.axes = separable_overlaps(cast(Bands, target.cells), cast(Bands, part.cells))
        rows, cols = (np.unique(cells) for cells, _, _ in self.axes)
        self.cells = (rows[:, None] * target.shape[1] + cols).ravel()
        # All the cells of a band have one area.
        self.source_areas = part._steradians(np.arange(part.shape[0]) * part.shape[1])[:, None]
        self.target_areas = target._steradians(rows * target.shape[1])[:, None]
        self.nbytes = self.cells.nbytes

    def _add_up(self, values: Array) -> Array:
        for axis, (cells, own, weights) in zip((-2, -1), self.axes, strict=True):
            weighted = values.take(own, axis) * (weights[:, None] if axis == -2 else weights)
            values = np.add.reduceat(weighted, np.flatnonzero(np.diff(cells, prepend=-1)), axis)
        return values

    def sums(self, maps: Array) -> Sums:
        if not len(self.cells):
            return Sums(self.cells, np.empty((len(maps), 0)), np.empty((1, 0)))
        present = ~np.isnan(maps)
        if present.all():
            down, across = (
                np.bincount(distinct(cells)[1], weights) for cells, _, weights in self.axes
            )
            cover = np.outer(down, across)[None]
        else:
            maps, cover = zero_unless(present, maps), self._add_up(present)
        with np.errstate(invalid="ignore"):  # infinities of both signs
            total = (
                self._add_up(maps / self.source_areas)
                if self.totals
                else self._add_up(maps) / self.target_areas
            )
        return Sums(
            self.cells,
            total.reshape(len(total), -1),
            (cover / self.target_areas).reshape(len(cover), -1),
        )


def find_weights(
    source: Grid, window: Block, target: Grid, totals: bool, is_reused: bool
) -> Weights:
    part = part_of(source, window)._on_datum_of(target)
    cell, column, area = overlaps(part, target)
    if part.size > size_of(window):  # whole bands of boxes
        first = source.cells.offsets[source.cells.rows_of(window).start]
        column = indices_in(window, column + first, source.shape)
        cell, column, area = (each[column >= 0] for each in (cell, column, area))
    hit, row, share = target_shares(target, cell, area)
    matrix: Any = _Entries(row, column, share, (len(hit), size_of(window)))
    if is_reused:
        matrix = sparse_matrix(*matrix)
    areas = None
    if totals:
        columns = flat_indices(window, source.shape).ravel()
        areas = source._steradians(columns), target._steradians(hit)
    return Weights(window, hit, matrix, areas)


def sparse_matrix(row: Array, column: Array, weight: Array, shape: tuple[int, int]) -> Any:
    import scipy.sparse  # slow to load

    index = np.int32 if len(weight) < 2**31 else np.int64
    return scipy.sparse.csr_array((weight, (row.astype(index), column.astype(index))), shape)


def part_of(grid: Grid, block: Block) -> Grid:
    """A block of a raster, or the bands that hold a block of boxes, as a grid of its own."""
    if size_of(block) == grid.size:
        return grid
    rows = grid.cells.rows_of(block)
    if isinstance(grid, RasterGrid):
        return grid.window(block[1].start, rows.start, block[1].stop - 1, rows.stop - 1)
    arguments: dict[str, Any] = grid._arguments() | {"name": ""}
    arguments["latitudes"] = arguments["latitudes"][rows.start : rows.stop + 1]
    for key in arguments.keys() & {"counts", "start", "width", "centers"}:
        arguments[key] = arguments[key][rows]
    return BoxGrid(**arguments)
