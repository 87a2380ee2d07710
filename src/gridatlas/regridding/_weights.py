"""The entries of a `Regridder`'s matrix: target cell, source cell and weight."""

import numpy as np

from ..core._arrays import Array
from ..grids._grid import Grid
from . import _bilinear, _conservative

Entries = tuple[Array, Array, Array]


def matrix_shape(source: Grid, target: Grid, method: str) -> tuple[int, int]:
    """Bilinear weights have two more columns, for the poles."""
    poles = 2 if method == "bilinear" else 0
    return target.size, source.size + poles


def matrix_entries(source: Grid, target: Grid, method: str) -> Entries:
    """The row, column and value of each weight that is not zero."""
    if method == "nearest":
        return _nearest_entries(source, target)
    if method == "bilinear":
        return _bilinear_entries(source, target)
    row, column, area = _conservative.overlaps(source, target)
    _, _, share = _conservative.target_shares(target, row, area)
    return row, column, share


def _nearest_entries(source: Grid, target: Grid) -> Entries:
    lon, lat = (angle.ravel() for angle in target.center())
    cells = source._on_datum_of(target).locate(lon, lat)
    row = np.flatnonzero(cells >= 0)
    return row, cells[row], np.ones(len(row))


def _bilinear_entries(source: Grid, target: Grid) -> Entries:
    lon, lat = (angle.ravel() for angle in target.center())
    with np.errstate(invalid="ignore"):
        stencil = source._on_datum_of(target).cells.stencil(lon, lat)
    column, weight = _bilinear.weights(source.cells, stencil, stencil.inside)
    row = np.broadcast_to(np.flatnonzero(stencil.inside), weight.shape)
    used = weight > 0
    return row[used], column[used], weight[used]
