"""Checks of area weights against what can be known of them without the weights."""

import numpy as np

from .._arrays import Array, distinct
from ..errors import GeometryError
from ..grids._grid import Grid
from ..projections._figure import UNIT_SPHERE

_SLACK = 5e-3  # of a cell: many times the error of sound weights


def check_cover(grid: Grid, other: Grid, cells: Array, others: Array, area: Array) -> None:
    """No cell of `grid` is covered more than once, and one well inside `other` just once.

    `area` is the steradians that each of `cells` shares with the one of `others` beside it.
    """
    hit, index = distinct(cells)
    covered, whole = np.bincount(index, area, len(hit)), grid._area(hit, UNIT_SPHERE)
    usual = (grid._cells.metres / grid._projection.figure.a) ** 2
    slack = _SLACK * np.maximum(whole, usual)
    wrong = ~(covered <= whole + slack)
    short = covered < whole - slack
    if short.any():
        pairs = np.flatnonzero(short[index])
        at_edge = other._cells.is_at_edge(*other._cells.split(others[pairs]))
        wrong |= short & (np.bincount(index[pairs], at_edge, len(hit)) == 0)
    for at in np.flatnonzero(wrong)[:1]:
        _refuse(grid, other, hit[at], covered[at] / whole[at])


def check_none_missed(grid: Grid, other: Grid, cells: Array) -> None:
    """A cell with no weights has no centre well inside `other`. Large grids are sampled."""
    sample = np.arange(0, grid.size, max(grid.size // 2**14, 1))
    sample = sample[~np.isin(sample, cells)]
    found = other.locate(*grid.center(sample))
    sample, found = sample[found >= 0], found[found >= 0]
    missed = ~other._cells.is_at_edge(*other._cells.split(found))
    missed &= ~grid._cells.is_cut(*grid._cells.split(sample))  # a sliver may be too thin to weigh
    for cell in sample[missed][:1]:
        _refuse(grid, other, cell, 0)


def _refuse(grid: Grid, other: Grid, cell: int, times: float) -> None:
    lon, lat = grid.center(cell)
    raise GeometryError(
        f"Cell {cell} of {grid}, at {lon:.3f}°E {lat:.3f}°N, comes out covered {times:.3f} times "
        f"by {other}, so the weights cannot be trusted. A projection is not sound there: "
        "take a window without that cell, or regrid by nearest or bilinear."
    )
