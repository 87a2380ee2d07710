"""Which cells a polygon covers, and how much of each, by Green's theorem.

The boundary is cut at every row and column. In one row, the area covered in a cell is the area to
the right of the cell's own pieces, plus a full-width strip for the net height of all the pieces
further left. So the work grows with the boundary, and cells between pieces come out as runs.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .._arrays import EDGE, Array, gauss, ranges
from ._paths import Paths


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
    rough: Array
    run_owner: Array
    run_row: Array
    run_start: Array
    run_stop: Array


def _split(
    a0: Array, b0: Array, a1: Array, b1: Array, low: Array, high: Array, lines: Array | None
) -> tuple[Array, Array, Array, Array, Array]:
    """Cut segments where `a` meets the lines numbered from `low` up to, but not with, `high`."""
    count = np.maximum(high - low, 0)
    crossing, k = ranges(np.zeros_like(count), count)
    index = np.where((a1 > a0)[crossing], low[crossing] + k, high[crossing] - 1 - k)
    a = index if lines is None else lines[index]
    b = b0[crossing] + (a - a0[crossing]) / (a1 - a0)[crossing] * (b1 - b0)[crossing]
    segment = np.repeat(np.arange(len(a0)), count + 1)
    a0, b0, a1, b1 = a0[segment], b0[segment], a1[segment], b1[segment]
    before = np.arange(len(crossing)) + crossing
    a1[before], b1[before], a0[before + 1], b0[before + 1] = a, b, a, b
    return segment, a0, b0, a1, b1


def cut(paths: Paths, rows: Rows) -> Pieces:
    at = paths.starts
    y0, y1 = paths.y[at], paths.y[at + 1]
    low = np.searchsorted(rows.edges, np.minimum(y0, y1), "right")
    high = np.searchsorted(rows.edges, np.maximum(y0, y1), "left")
    segment, y0, x0, y1, x1 = _split(y0, paths.x[at], y1, paths.x[at + 1], low, high, rows.edges)
    inside = np.flatnonzero(
        (np.minimum(y0, y1) >= rows.edges[0]) & (np.maximum(y0, y1) <= rows.edges[-1])
    )
    at, y0, x0, y1, x1 = at[segment[inside]], y0[inside], x0[inside], y1[inside], x1[inside]
    row = np.searchsorted(rows.edges[1:-1], np.minimum(y0, y1), "right")
    top, height = rows.edges[row], np.diff(rows.edges)[row]
    start, step, count = rows.start[row], rows.step[row], rows.counts[row]
    u0, u1 = (x0 - start) / step, (x1 - start) / step
    low = np.clip(np.floor(np.minimum(u0, u1)) + 1, 0, count + 1).astype(np.int64)
    high = np.clip(np.ceil(np.maximum(u0, u1)), 0, count + 1).astype(np.int64)
    v0, v1 = (y0 - top) / height, (y1 - top) / height
    segment, u0, v0, u1, v1 = _split(u0, v0, u1, v1, low, high, None)
    col = np.clip(np.floor(np.minimum(u0, u1)), -1, count[segment]).astype(np.int64)
    return Pieces(
        paths.owner[paths.path[at[segment]]], row[segment], col, u0 - col, v0, u1 - col, v1
    )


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


def cover_of(pieces: Pieces, rows: Rows, measure: Measure | None) -> Cover:
    width = int(rows.counts.max()) + 2
    key = (pieces.owner * len(rows.counts) + pieces.row) * width + pieces.col + 1
    key, cell = np.unique(key, return_inverse=True)
    line, col = key // width, key % width - 1
    owner, row = np.divmod(line, len(rows.counts))
    first = np.searchsorted(line, line)
    du, dv = pieces.u1 - pieces.u0, pieces.v1 - pieces.v0

    def total(values: Array) -> Array:
        return np.bincount(cell, values, len(key))

    def from_left(power: int) -> tuple[Array, Array]:
        """∫ v^power dv along the pieces before each cell in its row, and along its own."""
        own = total(pieces.v1 ** (power + 1) - pieces.v0 ** (power + 1)) / (power + 1)
        before = np.cumsum(own) - own
        return before - before[first], own

    before, own = from_left(0)
    flat = np.abs(before + total(dv * (1 - pieces.u0 - du / 2)))
    run = np.flatnonzero(
        (np.abs(before + own)[:-1] > 0.5) & (np.diff(line) == 0) & (np.diff(col) > 1)
    )
    # What is thinner than EDGE only touches a cell, and a gap that thin is no gap.
    thin = EDGE * np.minimum(total(np.abs(du) + np.abs(dv)), 1) + 1e-14
    kept = np.flatnonzero((flat > thin) & (col >= 0) & (col < rows.counts[row]))
    share = np.ones(len(kept))
    partial = flat[kept] < 1 - thin[kept]
    chosen = kept[partial]

    rough = np.zeros(len(kept), bool)
    measured = Measured(np.ones((1, 1, 1)), np.ones(1))
    if measure is not None:
        measured = measure(row[chosen], col[chosen])
    if measured.rough is not None:
        rough[partial] = measured.rough
    density, whole = measured[:2]
    across, down = density.shape[1:]
    if (across, down) == (1, 1):
        covered = flat[chosen] * density[:, 0, 0]
    else:
        # With the density as a polynomial, each term u^a v^b is integrated exactly.
        terms = to_powers(across) @ density @ to_powers(down).T
        nodes, weights = gauss((across + down + 1) // 2)
        u = np.clip(pieces.u0 + du * nodes[:, None], 0, 1)
        v, strip = pieces.v0 + dv * nodes[:, None], dv * weights[:, None]
        covered = np.zeros(len(chosen))
        for b in range(down):
            left, power = from_left(b)[0][chosen], strip.copy()
            for a in range(across):
                power *= u
                moment = left + total((strip - power).sum(0))[chosen]
                covered += terms[:, a, b] * moment / (a + 1)
            strip = strip * v
    share[partial] = np.minimum(np.abs(covered) / whole, 1)
    return Cover(
        owner[kept],
        row[kept],
        col[kept],
        share,
        rough,
        owner[run],
        row[run],
        col[run] + 1,
        col[run + 1],
    )
