"""Listed weights from a window of a source to a target, as a piece of a plan."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Array, Pair
from ...core._blocks import Block, flat_indices, indices_in, relative_to, shape_of, size_of
from ...core._missing import is_missing, zero_unless
from ...grids._boxes import BoxGrid
from ...grids._grid import Grid
from ...grids._raster import RasterGrid
from ._find import overlaps, plain_overlaps, target_shares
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


def find_weights(
    source: Grid,
    window: Block,
    target: Grid,
    totals: bool,
    is_reused: bool,
    only: Sequence[Block] = (),
) -> Weights:
    """The weights of a window, or of `only` some blocks in it, to which no fit applies."""
    part = part_of(source, window)._on_datum_of(target)
    cell, column, area = plain_overlaps(part, target) if only else overlaps(part, target)
    if part.size > size_of(window):  # whole bands of boxes
        first = source.cells.offsets[source.cells.rows_of(window).start]
        column = indices_in(window, column + first, source.shape)
        cell, column, area = (each[column >= 0] for each in (cell, column, area))
    if only:
        is_wanted = np.zeros(shape_of(window), bool)
        for block in only:
            is_wanted[relative_to(block, window)] = True
        cell, column, area = (each[is_wanted.take(column)] for each in (cell, column, area))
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
