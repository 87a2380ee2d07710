"""Which cells a polygon covers, and how much of each, by Green's theorem.

The boundary is cut at every row and column. In one row, the area covered in a cell is the area to
the right of the cell's own pieces, plus a full-width strip for the net height of all the pieces
further left. So the work grows with the boundary, and cells between pieces come out as runs.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..core._arrays import EDGE, Array, Pair, gauss
from ._paths import Paths

_ROUNDING = 1e-14  # of a cell: what the sums along a row lose


class Rows(NamedTuple):
    """A stack of rows, each cut evenly: the lattice on which paths are drawn."""

    edges: Array  # y of each row's start, and of the last one's end, ascending
    start: Array  # x at which each row's first cell starts
    step: Array  # the signed width of each row's cells
    counts: Array


class Pieces(NamedTuple):
    """Segments that lie in one cell each. `u` and `v` run from 0 to 1 across that cell."""

    owner: Array
    row: Array
    col: Array  # -1 before the row, and its count after it
    u0: Array
    v0: Array
    u1: Array
    v1: Array


class Cover(NamedTuple):
    """Cells on the polygons' boundaries, and runs of whole cells between them."""

    owner: Array
    row: Array
    col: Array
    share: Array
    rough: Array  # whether the share is inexact, as no polynomial follows the density
    run_owner: Array
    run_row: Array
    run_start: Array
    run_stop: Array


def _repeated(count: Array) -> Array:
    """``np.repeat(np.arange(len(count)), count)``, which is slow for counts as small as these."""
    stops = np.cumsum(count)
    return np.cumsum(np.bincount(stops, minlength=1)[:-1])


def _split(
    a0: Array, b0: Array, a1: Array, b1: Array, low: Array, high: Array, lines: Array | None
) -> tuple[Array, Array, Array, Array, Array]:
    """Cut segments where `a` meets the lines numbered from `low` up to, but not with, `high`."""
    count = np.maximum(high - low, 0)
    # The segment of each crossing, and the segment of each piece that results.
    crossing, segment = _repeated(count), _repeated(count + 1)
    nth = np.arange(len(crossing))
    k = nth - (np.cumsum(count) - count)[crossing]
    span = (a1 - a0)[crossing]
    index = low[crossing] + np.where(span > 0, k, count[crossing] - 1 - k)
    a = index if lines is None else lines[index]
    b = b0[crossing] + (a - a0[crossing]) / span * (b1 - b0)[crossing]
    a0, b0, a1, b1 = a0[segment], b0[segment], a1[segment], b1[segment]
    before = nth + crossing  # the piece that ends at each crossing; the next one starts there
    a1[before], b1[before], a0[1:][before], b0[1:][before] = a, b, a, b
    return segment, a0, b0, a1, b1


def cut(paths: Paths, rows: Rows) -> Pieces:
    """The paths cut at every row and column. What lies outside the rows is dropped."""
    at = paths.starts
    y0, y1 = paths.y[at], paths.y[at + 1]
    passed = np.searchsorted(rows.edges, paths.y, "right")  # the edges at or before each vertex
    short_of = passed - (rows.edges[np.maximum(passed - 1, 0)] == paths.y)
    low, high = np.minimum(passed[at], passed[at + 1]), np.maximum(short_of[at], short_of[at + 1])
    segment, y0, x0, y1, x1 = _split(y0, paths.x[at], y1, paths.x[at + 1], low, high, rows.edges)
    owner = paths.owner[paths.path[at]][segment]
    inside = (np.minimum(y0, y1) >= rows.edges[0]) & (np.maximum(y0, y1) <= rows.edges[-1])
    if not inside.all():
        owner, y0, x0, y1, x1 = (part[inside] for part in (owner, y0, x0, y1, x1))
    row = np.searchsorted(rows.edges[1:-1], np.minimum(y0, y1), "right")
    top, height = rows.edges[row], np.diff(rows.edges)[row]
    start, step, count = rows.start[row], rows.step[row], rows.counts[row]
    u0, u1 = (x0 - start) / step, (x1 - start) / step
    low = np.clip(np.floor(np.minimum(u0, u1)) + 1, 0, count + 1).astype(np.int64)
    high = np.clip(np.ceil(np.maximum(u0, u1)), 0, count + 1).astype(np.int64)
    v0, v1 = (y0 - top) / height, (y1 - top) / height
    segment, u0, v0, u1, v1 = _split(u0, v0, u1, v1, low, high, None)
    col = np.clip(np.floor(np.minimum(u0, u1)), -1, count[segment]).astype(np.int64)
    return Pieces(owner[segment], row[segment], col, u0 - col, v0, u1 - col, v1)


@cache
def to_powers(order: int) -> Array:
    """Takes values at the Gauss nodes to the coefficients of the polynomial through them."""
    return np.linalg.inv(np.vander(gauss(order)[0], increasing=True))


class Measured(NamedTuple):
    """How area is spread within some cells."""

    density: Array  # per unit of u and v at each cell's Gauss nodes, shaped (cell, u, v)
    whole: Array  # the area that counts as the whole cell
    rough: Array | None = None  # where no polynomial follows the density


Measure = Callable[[Array, Array], Measured]  # from rows and columns


def cover(paths: Paths, rows: Rows, measure: Measure | None) -> Cover:
    """Scan rings whose holes wind against their shells. With no `measure`, shares are flat."""
    return cover_of(cut(paths, rows), rows, measure)


class _Boundary:
    """The distinct cells that each owner's pieces lie in, by owner, row and column."""

    def __init__(self, pieces: Pieces, rows: Rows) -> None:
        self.pieces, self.rows = pieces, rows
        # One key for each owner, row and column. A row has a column more at each end.
        width = int(rows.counts.max()) + 2
        line = pieces.owner * len(rows.counts) + pieces.row
        key = line * width + pieces.col + 1
        order = np.argsort(key, kind="stable")  # quickest, as the keys rise and fall in runs
        is_new = np.diff(key[order], prepend=-1) > 0
        self._cell = np.empty(len(key), np.int64)
        self._cell[order] = np.cumsum(is_new) - 1
        sample = order[is_new]
        self.owner, self.row, self.col = (part[sample] for part in pieces[:3])
        self._starts_line = np.diff(line[sample], prepend=-1) > 0
        self._first = np.flatnonzero(self._starts_line)[np.cumsum(self._starts_line) - 1]

        self.du, self.dv = pieces.u1 - pieces.u0, pieces.v1 - pieces.v0
        self._rise = self.total(self.dv)
        self._before = self.from_left(self._rise)
        # The covered share of each cell's lattice square, with the sign of the rings' winding.
        self.flat = self._before + self.total(self.dv * (1 - pieces.u0 - self.du / 2))
        # What is thinner than EDGE only touches a cell, and a gap that thin is no gap.
        thin = EDGE * np.minimum(self.total(np.abs(self.du) + np.abs(self.dv)), 1) + _ROUNDING
        flat, in_row = np.abs(self.flat), (self.col >= 0) & (self.col < rows.counts[self.row])
        self._kept = np.flatnonzero((flat > thin) & in_row)
        self._is_partial = (flat < 1 - thin)[self._kept]
        self.partial = self._kept[self._is_partial]  # the cells that are covered only in part

    def total(self, values: Array) -> Array:
        """For each cell, the sum over its pieces."""
        return np.bincount(self._cell, values, len(self.row))

    def from_left(self, totals: Array) -> Array:
        """For each cell, the sum over the cells before it in its row."""
        before = np.cumsum(totals) - totals
        return np.asarray(before - before[self._first])

    def cover(self, shares: Array, rough: Array | None = None) -> Cover:
        """From the signed shares of the `partial` cells."""
        kept, col = self._kept, self.col
        share, is_rough = np.ones(len(kept)), np.zeros(len(kept), bool)
        share[self._is_partial] = np.minimum(np.abs(shares), 1)
        if rough is not None:
            is_rough[self._is_partial] = rough
        inside_after = np.abs(self._before + self._rise)[:-1] > 0.5
        run = np.flatnonzero(inside_after & ~self._starts_line[1:] & (np.diff(col) > 1))
        singles = self.owner[kept], self.row[kept], col[kept], share, is_rough
        return Cover(*singles, self.owner[run], self.row[run], col[run] + 1, col[run + 1])


def cover_of(pieces: Pieces, rows: Rows, measure: Measure | None) -> Cover:
    """Like `cover`, for rings that are already cut."""
    boundary = _Boundary(pieces, rows)
    partial = boundary.partial
    if measure is None:
        return boundary.cover(boundary.flat[partial])
    density, whole, rough = measure(boundary.row[partial], boundary.col[partial])
    return boundary.cover(_covered(boundary, density) / whole, rough)


def _covered(boundary: _Boundary, density: Array) -> Array:
    """With the density as a polynomial, each term u^a v^b is integrated exactly."""
    pieces, partial = boundary.pieces, boundary.partial
    across, down = density.shape[1:]
    if (across, down) == (1, 1):
        return np.asarray(boundary.flat[partial] * density[:, 0, 0])
    coefficients = to_powers(across) @ density @ to_powers(down).T
    nodes, weights = gauss((across + down + 1) // 2)
    u = np.clip(pieces.u0 + boundary.du * nodes[:, None], 0, 1)
    v, strip = pieces.v0 + boundary.dv * nodes[:, None], boundary.dv * weights[:, None]
    covered = np.zeros(len(partial))
    for b in range(down):
        own = boundary.total(pieces.v1 ** (b + 1) - pieces.v0 ** (b + 1)) / (b + 1)
        left, power = boundary.from_left(own)[partial], strip.copy()
        for a in range(across):
            power *= u
            moment = left + boundary.total((strip - power).sum(0))[partial]
            covered += coefficients[:, a, b] * moment / (a + 1)
        strip = strip * v
    return covered


def sloping_cover_of(pieces: Pieces, rows: Rows, slopes: Callable[[Array, Array], Pair]) -> Cover:
    """For cells so small that their density is 1 + across (u - ½) + down (v - ½).

    `slopes` gives `across` and `down` from rows and columns.
    """
    boundary = _Boundary(pieces, rows)
    partial, du, dv = boundary.partial, boundary.du, boundary.dv
    u, v = pieces.u0 + du / 2, pieces.v0 + dv / 2 - 0.5
    # The integrals of u - ½ and of v - ½ over all that lies to the right of the pieces.
    of_u = boundary.total(dv * (u - u * u - du * du / 12)) / 2
    strips = boundary.total(dv * v)
    of_v = boundary.from_left(strips) + strips - boundary.total(dv * (u * v + du * dv / 12))
    across, down = slopes(boundary.row[partial], boundary.col[partial])
    return boundary.cover(boundary.flat[partial] + across * of_u[partial] + down * of_v[partial])
