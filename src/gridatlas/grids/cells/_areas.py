"""The areas of very many cells, from the exact areas of a few.

Away from a map's rim, a cell's area is a smooth function of its row and column. A polynomial
through a few hundred exact areas then gives the rest, and how area is spread within each cell.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...core._arrays import Array, Pair, gauss
from ._bands import Bands
from ._base import Cells

_ORDERS = (8, 16, 32)  # terms along each axis, tried in turn
_MISFIT = 1e-9  # of a cell's area
_ROUNDING = 1e-7  # metres: what rounding does to a cell's side, which shows in very small cells
# A density whose slope changes by no more than this across a cell can be taken as linear there.
# That moves a covered share by 1e-7, a thousandth of what drawing the polygon's edges may.
_BEND = 1e-5


class LowRank(NamedTuple):
    """A value for each cell, held as ``by_row @ by_col.T``."""

    by_row: Array
    by_col: Array

    def at(self, row: Array, col: Array) -> Array:
        values = np.zeros(len(row))
        for of_row, of_col in zip(self.by_row.T, self.by_col.T, strict=True):
            term = of_row.take(row)  # which is quicker than indexing
            term *= of_col.take(col)
            values += term
        return values


class SmoothAreas(NamedTuple):
    """Each cell's area, and by how much of it the density rises across the cell and down it."""

    area: LowRank
    across: LowRank
    down: LowRank

    def slopes(self, row: Array, col: Array) -> Pair:
        return self.across.at(row, col), self.down.at(row, col)


def smooth_areas(cells: Cells) -> SmoothAreas | None:
    """None for a grid with a mask or a rim, or whose cells are too large for a linear density."""
    if cells.spans is not None:
        return None
    if isinstance(cells, Bands):
        return _of_bands(cells)
    for order in _ORDERS:
        if min(cells.shape) < 2 * order:
            break
        found = _fitted(cells, order)
        if found is not None:
            return found
    return None


def _of_bands(bands: Bands) -> SmoothAreas | None:
    if bands.tallest**2 > _BEND:
        return None
    row, figure = np.arange(len(bands.counts)), bands.projection.figure
    density, whole, _ = bands.shapes.measure(row, np.zeros_like(row), figure, _MISFIT)
    nodes, weights = gauss(density.shape[2])
    # The slope of the best line through a function on [0, 1] is 12 times its moment about ½.
    down = 12 * density[:, 0] @ (weights * (nodes - 0.5)) / whole
    ones = np.ones((bands.counts.max(), 1))
    area = bands.area(row, np.zeros_like(row), figure)
    return SmoothAreas(
        *(LowRank(by_row[:, None], ones) for by_row in (area, np.zeros_like(down), down))
    )


def _nodes(length: int, count: int) -> Array:
    """Up to `count` indices that crowd towards both ends, as Chebyshev's points do."""
    share = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    return np.unique(np.rint(share * (length - 1)).astype(np.int64))


def _fitted(cells: Cells, order: int) -> SmoothAreas | None:
    """A fit at twice as many rows and columns as it has terms, if it holds at all of them."""
    row, col = (_nodes(length, 2 * order) for length in cells.shape)
    exact = cells.area(row[:, None], col[None], cells.projection.figure)
    if not (exact > 0).all():
        return None
    by_row, by_col = (chebvander(np.linspace(-1, 1, length), order - 1) for length in cells.shape)
    to_rows, to_cols = np.linalg.pinv(by_row[row]), np.linalg.pinv(by_col[col])

    def fit(values: Array, negligible: float) -> LowRank:
        """As a sum of as few products as leave out nothing larger than `negligible`."""
        left, sizes, right = np.linalg.svd(to_rows @ values @ to_cols.T)
        rank = max(np.count_nonzero(sizes > negligible), 1)
        return LowRank(by_row @ (left * sizes)[:, :rank], by_col @ right[:rank].T)

    def at_nodes(product: LowRank) -> Array:
        return np.asarray(product.by_row[row] @ product.by_col[col].T)

    area = fit(exact, _MISFIT / 10 * exact.min())
    misfit = np.abs(at_nodes(area) / exact - 1).max()
    if misfit > max(_MISFIT, _ROUNDING / cells.typical_size_m):
        return None
    across, down = _differences(fit(np.log(exact), _BEND / 100))
    area_across, area_down = _differences(area)
    bends = [*_differences(area_across), _differences(area_down)[1]]
    if max(np.abs(at_nodes(bend) / exact).max() for bend in bends) > _BEND:
        return None
    return SmoothAreas(area, across, down)


def _differences(product: LowRank) -> tuple[LowRank, LowRank]:
    """The change from one column to the next, and from one row to the next."""
    by_row, by_col = (np.gradient(factor, axis=0, edge_order=2) for factor in product)
    return LowRank(product.by_row, by_col), LowRank(by_row, product.by_col)
