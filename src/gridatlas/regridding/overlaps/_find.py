"""Area weights on the sphere, with cell edges as they really are."""

from typing import cast

import numpy as np

from ...core._arrays import Array, distinct
from ...core._blocks import Block
from ...core._threads import run
from ...grids._grid import Grid
from ...grids.cells._bands import Bands
from ...grids.cells._plane import Plane
from ...grids.cells._polar import PolarPlane
from . import _bands, _checks, _fitted, _polar
from ._bands import Triples
from ._patches import Patcher, even_blocks, has_lattice

_SHORTEST_SIDE = 16  # a smaller block is drawn cell by cell more quickly than it is fitted
_MIN_SCIPY_ENTRIES = 2**18  # parts: fewer are sorted in far less time than SciPy takes to load
_MIN_FITTED_CELLS = 2**13  # cells: a smaller grid is soon weighed in any case
# Of the smaller cell of a pair: a lesser overlap is rounding, by closed forms and by the others.
_EXACT_NOISE, _DRAWN_NOISE = 1e-10, 1e-8
_MAY_BE_NOISE = 1e-7  # of a usual cell: only for lesser overlaps are the cells' areas looked up


def is_exact(a: Grid, b: Grid) -> bool:
    """Whether the overlaps have a closed form: bands with bands, or with a polar raster."""
    kinds = {type(a.cells), type(b.cells)}
    return Bands in kinds and Plane not in kinds


def _overlap_parts(a: Grid, b: Grid) -> list[Triples]:
    """Parts of the overlaps, by the best way that the two grids allow. A pair may repeat."""
    first, second = a.cells, b.cells
    if isinstance(first, Bands) and isinstance(second, Bands):
        return _bands.overlaps(first, second)
    if isinstance(first, PolarPlane) and isinstance(second, Bands):
        return _polar.overlaps(first, second)
    if a == b:
        cells = np.arange(a.size)
        return [(cells, cells, a._steradians(cells))]
    from ._general import overlaps  # it loads shapely

    return overlaps(a, b)


def _rank(grid: Grid) -> tuple[bool, float]:
    """The grid that ranks higher is laid over the other: a plane over bands, coarse over fine."""
    return isinstance(grid.cells, Plane), grid.cells.typical_size_m


def plain_overlaps(source: Grid, target: Grid) -> Triples:
    """`overlaps` with nothing fitted, for a source that is on the target's datum."""
    swap = _rank(source) > _rank(target)
    a, b = (source, target) if swap else (target, source)
    i, j, area = _true_overlaps(a, b, _overlap_parts(a, b))
    if not is_exact(a, b):
        _checks.check_both(a, b, i, j, area)
    return (j, i, area) if swap else (i, j, area)


def overlaps(source: Grid, target: Grid) -> Triples:
    """Target cell, source cell and shared steradians, for each pair that shares any."""
    source = source._on_datum_of(target)
    fine, coarse = sorted((source, target), key=_fineness)
    if not is_exact(source, target) and can_fit(fine, coarse):
        found = _fitted_overlaps(fine, coarse, fine is target)
        if found is not None:
            i, j, area = found
            return (i, j, area) if fine is target else (j, i, area)
    return plain_overlaps(source, target)


def _fineness(grid: Grid) -> tuple[bool, float, int]:
    """The grid to fit sorts first."""
    return not isinstance(grid.cells, Plane), grid.cells.typical_size_m, grid.size


def can_fit(fine: Grid, coarse: Grid) -> bool:
    """Whether to carry the corners of `fine` to `coarse` by polynomials."""
    return (
        isinstance(fine.cells, Plane)
        and has_lattice(coarse.cells)
        and fine.size >= _MIN_FITTED_CELLS
        and fine.cells.typical_size_m <= 2 * coarse.cells.typical_size_m
        and fine != coarse
    )


def _fitted_overlaps(fine: Grid, coarse: Grid, fine_is_target: bool) -> Triples | None:
    """Fine cell, coarse cell and steradians; None if too little of the mapping is smooth."""
    from . import _general  # it loads shapely

    fine.cells.check_has_areas()
    coarse.cells.check_has_areas()
    patcher = Patcher(cast(Plane, fine.cells), coarse.cells, fine_is_target, _SHORTEST_SIDE)
    found = run(patcher.split, even_blocks(fine.shape))
    patches = [patch for fitted, _ in found for patch in fitted]
    if not patches and any(unfitted for _, unfitted in found):
        return None
    parts = run(lambda patch: _fitted.overlaps(patch, fine.shape[1]), patches)
    rest = _cells_of(fine, [block for _, unfitted in found for block in unfitted])
    if len(rest):
        parts += _general.overlaps(fine, coarse, rest)
    i, j, area = _true_overlaps(fine, coarse, parts)
    _checks.check_both(fine, coarse, i, j, area, also=rest)
    return i, j, area


def _cells_of(grid: Grid, blocks: list[Block]) -> Array:
    """The flat indices of some blocks of a raster."""
    found = [np.ravel_multi_index(grid.cells.of_block(block), grid.shape) for block in blocks]
    return np.concatenate([np.empty(0, np.int64), *(cells.ravel() for cells in found)])


def _summed_by_pair(i: Array, j: Array, area: Array, columns: int) -> Triples:
    """The sum for each pair of cells, in order."""
    if len(area) < _MIN_SCIPY_ENTRIES:
        pairs, index = np.unique(i.astype(np.int64) * columns + j, return_inverse=True)
        return pairs // columns, pairs % columns, np.bincount(index, area, len(pairs))

    import scipy.sparse

    first = int(i.min())
    summed = scipy.sparse.csr_array((area, (i - first, j)), (i.max() - first + 1, columns))
    i = first + np.repeat(np.arange(summed.shape[0]), np.diff(summed.indptr))
    return i, summed.indices, summed.data


def _true_overlaps(a: Grid, b: Grid, parts: list[Triples]) -> Triples:
    """One entry for each pair of cells that truly overlap. It empties `parts`, to save memory."""
    parts.append((np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)))
    i, j, area = map(np.concatenate, zip(*parts, strict=True))
    parts.clear()
    i, j, area = _summed_by_pair(i, j, area, b.size)
    keep = area > 0
    for grid, cells in ((a, i), (b, j)):
        if grid.cells.spans is not None:
            keep &= grid.cells.valid(*grid.cells.split(cells))
    # Pairs that only touch are left with rounding noise, which must not pass for cover.
    small = np.flatnonzero(keep & (area < _MAY_BE_NOISE * _usual_steradians(a, b)))
    smaller_cell = np.minimum(a._steradians(i[small]), b._steradians(j[small]))
    keep[small] = area[small] > (_EXACT_NOISE if is_exact(a, b) else _DRAWN_NOISE) * smaller_cell
    return i[keep], j[keep].astype(np.int64), area[keep]


def _usual_steradians(*grids: Grid) -> float:
    """About the area of a cell of the finest grid."""
    return min(grid.cells.typical_size_m / grid._projection.figure.a for grid in grids) ** 2


def target_shares(target: Grid, cells: Array, area: Array) -> tuple[Array, Array, Array]:
    """From overlaps' target cells and steradians: the distinct cells, each overlap's place among
    those, and the share of its cell that it covers."""
    hit, index = distinct(cells)
    return hit, index, area / target._steradians(hit)[index]
