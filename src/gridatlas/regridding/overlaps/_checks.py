"""Checks of area weights against what can be known of them without the weights."""

import numpy as np

from ...core._arrays import Array, distinct
from ...errors import GeometryError
from ...grids._grid import Grid
from ...grids.cells._plane import Plane

_SLACK = 5e-3  # of a cell: many times the error of sound weights
_SAMPLE = 2**12  # about how many fitted cells are measured again
_CENTERS = 2**14  # about how many centres are located, in the search for cells without weights


def check_both(
    a: Grid, b: Grid, i: Array, j: Array, area: Array, also: Array | None = None
) -> None:
    """Check the steradians that the cells `i` of `a` share with the cells `j` of `b`.

    A fitted cell is shared out whole by construction. So where `a` was fitted, only a sample of
    its cells is measured, and `also` those that were not fitted. Every cell of `b` always is.
    """
    pairs: Array | slice = slice(None)
    if also is not None:
        chosen = np.zeros(a.size, bool)
        chosen[:: a.size // _SAMPLE + 1] = chosen[also] = True
        pairs = np.flatnonzero(chosen[i])
    check_cover(a, b, i[pairs], j[pairs], area[pairs])
    check_none_missed(a, b, i)
    check_cover(b, a, j, i, area)
    check_none_missed(b, a, j)


def check_cover(grid: Grid, other: Grid, cells: Array, others: Array, area: Array) -> None:
    """No cell of `grid` is covered more than once, and one well inside `other` just once.

    `area` is the steradians that each of `cells` shares with the one of `others` beside it.
    """
    hit, index = distinct(cells)
    covered = np.bincount(index, area, len(hit))
    whole = _steradians_to_compare(grid, hit, covered)
    at_edge = np.zeros(len(hit), bool)
    pairs = np.flatnonzero((covered < whole - _slack(grid, whole))[index])
    if len(pairs):
        outer = other.cells.is_at_edge(*other.cells.split(others[pairs]))
        at_edge[index[pairs[outer]]] = True
    _check_covered(grid, other, hit, covered, whole, at_edge)


def _steradians_to_compare(grid: Grid, cells: Array, covered: Array) -> Array:
    """Beside a rim, exact areas are slow. Rough ones serve where the cover agrees with them."""
    plane = grid.cells
    if type(plane) is not Plane or plane.rim is None:
        return grid._steradians(cells)
    whole = plane.shapes.rough_steradians(*plane.split(cells))
    differs = ~(np.abs(covered - whole) <= _slack(grid, whole))
    whole[differs] = grid._steradians(cells[differs])
    return whole


def _slack(grid: Grid, whole: Array) -> Array:
    usual = (grid.cells.typical_size_m / grid._projection.figure.a) ** 2
    return np.asarray(_SLACK * np.maximum(whole, usual))


def _check_covered(
    grid: Grid, other: Grid, cells: Array, covered: Array, whole: Array, at_edge: Array
) -> None:
    """Cells' `covered` steradians are their `whole` ones, or fewer `at_edge` of what covers."""
    slack = _slack(grid, whole)
    too_much = ~(covered <= whole + slack)  # or NaN
    too_little = (covered < whole - slack) & ~at_edge
    wrong = np.flatnonzero(too_much | too_little)
    if len(wrong):
        first = wrong[0]
        _refuse(grid, other, cells[first], covered[first] / whole[first])


def check_none_missed(grid: Grid, other: Grid, cells: Array) -> None:
    """A cell with no weights has no centre well inside `other`. Large grids are sampled."""
    sample = np.arange(0, grid.size, max(grid.size // _CENTERS, 1))
    sample = sample[~np.isin(sample, cells)]
    found = other.locate(*grid.center(sample))
    sample, found = sample[found >= 0], found[found >= 0]
    missed = ~other.cells.is_at_edge(*other.cells.split(found))
    # A cell that the rim cuts may be a sliver, too thin to weigh.
    missed &= ~grid.cells.is_cut(*grid.cells.split(sample))
    if missed.any():
        _refuse(grid, other, sample[missed][0], 0)


def _refuse(grid: Grid, other: Grid, cell: int, times: float) -> None:
    lon, lat = grid.center(cell)
    raise GeometryError(
        f"Cell {cell} of {grid}, at {lon:.3f}°E {lat:.3f}°N, comes out covered {times:.3f} times "
        f"by {other}, so the weights cannot be trusted. A projection is not sound there: "
        "take a window without that cell, or regrid by nearest or bilinear."
    )
