"""The overlaps of two sets of latitude bands, in closed form."""

from functools import cache

import numpy as np

from ...core._arrays import EDGE, Array
from ...grids.cells._bands import Bands
from ...projections._figure import UNIT_SPHERE

Triples = tuple[Array, Array, Array]  # a cell of one grid, a cell of the other, steradians


def _intervals(a: Array, b: Array) -> tuple[Array, Array, Array, Array]:
    """Where the intervals between two monotonic sets of edges meet: which two, from, and to."""
    ends = np.union1d(a, b)
    ends = ends[(ends >= max(a.min(), b.min())) & (ends <= min(a.max(), b.max()))]
    real = np.diff(ends) > EDGE * min(np.abs(np.diff(a)).min(), np.abs(np.diff(b)).min())
    low, high = ends[:-1][real], ends[1:][real]
    middle = (low + high) / 2
    return np.digitize(middle, a) - 1, np.digitize(middle, b) - 1, low, high


def _columns(a: tuple[float, float, int], b: tuple[float, float, int]) -> Triples:
    first, second = (start + width * np.arange(count + 1) for start, width, count in (a, b))
    turns = range(
        int((first.min() - second.max()) // 360), int((first.max() - second.min()) // 360) + 1
    )
    i, j, west, east = np.concatenate([_intervals(first, second + 360 * n) for n in turns], 1)
    return i.astype(np.int64), j.astype(np.int64), np.radians(east - west)


def overlaps(a: Bands, b: Bands) -> list[Triples]:
    rows_a, rows_b, south, north = _intervals(a.edges, b.edges)
    columns = cache(_columns)
    found = []
    for i, j, zone in zip(rows_a, rows_b, UNIT_SPHERE.zone(south, north), strict=True):
        cols_a, cols_b, radians = columns(
            (a.start[i], a.width[i], a.counts[i]), (b.start[j], b.width[j], b.counts[j])
        )
        found.append((a.offsets[i] + cols_a, b.offsets[j] + cols_b, zone * radians))
    return found


def separable_overlaps(a: Bands, b: Bands) -> list[Triples]:
    """For bands that each have the same columns throughout: the overlaps of their rows, per radian,
    and of their columns, in radians. Both are sorted by the rows or columns of `a`."""
    rows_a, rows_b, south, north = _intervals(a.edges, b.edges)
    rows = rows_a, rows_b, UNIT_SPHERE.zone(south, north)
    columns = _columns(*((each.start[0], each.width[0], each.counts[0]) for each in (a, b)))
    found = []
    for first, second, size in (rows, columns):
        order = np.argsort(first, kind="stable")
        found.append((first[order], second[order], size[order]))
    return found
