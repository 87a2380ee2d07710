"""A Chebyshev polynomial that stands in for a smooth mapping over a block of rows and columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ._arrays import Array

ORDER = 10  # terms along each axis
_EDGE_STEP = 4  # a limb or seam that clips a block between these points is under 0.01 cell deep
_SAFETY = 4  # times the worst error seen, for the points between those that were tried
# OpenBLAS starts threads of its own for a larger product, and they would fight with ours.
_LARGEST_PRODUCT = 2**18

Mapping = Callable[[Array, Array], Sequence[Array]]


@dataclass(frozen=True)
class Fit:
    """`coefficients` are shaped (output, row term, column term)."""

    coefficients: Array
    error: float
    row_range: tuple[float, float]
    column_range: tuple[float, float]

    def row_terms(self, rows: Array) -> Array:
        """For each output and row, the coefficients along that row."""
        return np.asarray(_basis(rows, self.row_range) @ self.coefficients)

    def column_basis(self, cols: Array) -> Array:
        return np.ascontiguousarray(_basis(cols, self.column_range).T)

    def at(self, rows: Array, cols: Array) -> list[Array]:
        """Each output at every pair of a row and a column."""
        basis = self.column_basis(cols)
        return [product(terms, basis) for terms in self.row_terms(rows)]


def product(terms: Array, basis: Array) -> Array:
    """``terms @ basis``, on the calling thread."""
    step = max(_LARGEST_PRODUCT // basis.size, 1)
    result = np.empty((len(terms), basis.shape[1]))
    for start in range(0, len(terms), step):
        np.matmul(terms[start : start + step], basis, out=result[start : start + step])
    return result


def _basis(values: Array, ends: tuple[float, float]) -> Array:
    half = (ends[1] - ends[0]) / 2 or 1.0
    angles = np.arccos(np.clip((values - ends[0]) / half - 1, -1, 1))
    return np.asarray(np.cos(angles[:, None] * np.arange(ORDER)))


@cache
def _nodes() -> tuple[Array, Array]:
    """From 0 to 1, the nodes and the points between them; and from values at the nodes to terms."""
    points = -np.cos(np.linspace(0, np.pi, 2 * ORDER - 1))
    return (points + 1) / 2, np.linalg.inv(chebvander(points[::2], ORDER - 1))


def probe(mapping: Mapping, rows: Array, cols: Array) -> tuple[Array, Array, Array]:
    """The rows, columns and outputs of the points that a fit rests on, and is tried at."""
    points = _nodes()[0]
    down, across = (ends[0] + (ends[-1] - ends[0]) * points for ends in (rows, cols))
    side, top = rows[::_EDGE_STEP], cols[::_EDGE_STEP]
    row = [down[::2].repeat(ORDER), down[1::2].repeat(ORDER - 1), np.tile(side, 2)]
    col = [np.tile(across[::2], ORDER), np.tile(across[1::2], ORDER - 1)]
    col += [cols[[0, -1]].repeat(len(side)), np.tile(top, 2)]
    row += [rows[[0, -1]].repeat(len(top))]
    at = np.concatenate(row), np.concatenate(col)
    return *at, np.array(np.broadcast_arrays(*mapping(*at)))


def fit_to(row: Array, col: Array, outputs: Array) -> Fit | None:
    """The fit through what `probe` found; None if a point has no image."""
    if not np.isfinite(outputs).all():
        return None
    nodes = ORDER * ORDER
    ranges = (row[0], row[nodes - 1]), (col[0], col[nodes - 1])
    to_terms = _nodes()[1]
    coefficients = to_terms @ outputs[:, :nodes].reshape(-1, ORDER, ORDER) @ to_terms.T
    fitted = _basis(row[nodes:], ranges[0]) @ coefficients * _basis(col[nodes:], ranges[1])
    error = float(np.abs(fitted.sum(-1) - outputs[:, nodes:]).max())
    return Fit(coefficients, _SAFETY * error, *ranges)


def fit(mapping: Mapping, rows: Array, cols: Array) -> Fit | None:
    """For a block whose `rows` and `cols` are coordinates that rise or fall steadily."""
    return fit_to(*probe(mapping, rows, cols))
