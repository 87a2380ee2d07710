"""Area weights on the sphere, with cell edges as they really are."""

from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array
from ..grids._bands import Bands
from ..grids._grid import Grid
from ..grids._plane import Plane
from ..grids._polar import PolarPlane
from ..projections._figure import UNIT_SPHERE
from . import _net, _overlap_bands, _overlap_polar
from ._overlap_bands import Triples


def is_exact(a: Grid, b: Grid) -> bool:
    kinds = {type(a._cells), type(b._cells)}
    return Bands in kinds and Plane not in kinds


def _pieces(a: Grid, b: Grid) -> list[Triples]:
    if isinstance(a._cells, Bands) and isinstance(b._cells, Bands):
        return _overlap_bands.overlaps(a._cells, b._cells)
    if isinstance(a._cells, PolarPlane) and isinstance(b._cells, Bands):
        return _overlap_polar.overlaps(a._cells, b._cells)
    if a == b:
        cells = np.arange(a.size)
        return [(cells, cells, a._area(cells, UNIT_SPHERE))]
    from ._overlap_general import overlaps

    return overlaps(a, b)


def _rank(grid: Grid) -> tuple[bool, float]:
    """The grid that ranks higher is laid over the other: a plane over bands, coarse over fine."""
    return isinstance(grid._cells, Plane), grid._cells.metres


def overlaps(source: Grid, target: Grid) -> Triples:
    """Target cell, source cell and shared steradians, for each pair that shares any."""
    source = source._on_datum_of(target)
    swap = _rank(source) > _rank(target)
    a, b = (source, target) if swap else (target, source)
    pieces = _pieces(a, b) or [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    i, j, area = map(np.concatenate, zip(*pieces, strict=True))
    del pieces
    first = int(i.min(initial=a.size - 1))
    summed = scipy.sparse.csr_array(
        (area, (i - first, j)), (i.max(initial=first) - first + 1, b.size)
    )
    i, j, area = (
        first + np.repeat(np.arange(summed.shape[0]), np.diff(summed.indptr)),
        summed.indices,
        summed.data,
    )
    keep = area > 0
    for grid, cells in ((a, i), (b, j)):
        if grid._cells.spans is not None:
            keep &= grid._cells.valid(*grid._cells.split(cells))
    # Pairs that only touch are left with rounding noise, which must not pass for cover.
    small = np.flatnonzero(keep & (area < 1e-7 * _largest(a, b)))
    least = np.minimum(a._area(i[small], UNIT_SPHERE), b._area(j[small], UNIT_SPHERE))
    keep[small] = area[small] > (1e-10 if is_exact(a, b) else 1e-8) * least
    i, j, area = i[keep], j[keep].astype(np.int64), area[keep]
    if not is_exact(a, b):
        for grid, other, cells, others in ((a, b, i, j), (b, a, j, i)):
            _net.check_cover(grid, other, cells, others, area)
            _net.check_none_missed(grid, other, cells)
    return (j, i, area) if swap else (i, j, area)


def _largest(*grids: Grid) -> float:
    return min(grid._cells.metres / grid._projection.figure.a for grid in grids) ** 2


def sums(matrix: Any, values: Array, cover: Array) -> tuple[Array, Array]:
    """Weighted sums of one flat map, skipping NaN, and the sum of the weights used.

    `cover` is that sum when nothing is missing.
    """
    missing = np.isnan(values)
    if not missing.any():
        return matrix @ values, cover
    return matrix @ np.where(missing, 0, values), matrix @ ~missing


def finish(total: Array, cover: Array, least: float, totals: bool) -> Array:
    """Means, or totals, with NaN where the covered share is nothing or under `least`."""
    enough = (cover > 0) & (cover >= least)
    return np.where(enough, total if totals else total / np.where(enough, cover, 1), np.nan)


def densities(totals: Array, area: Array) -> Array:
    """Totals per steradian. Cells with no area have no weight either."""
    return np.asarray(totals / np.where(area > 0, area, 1))
