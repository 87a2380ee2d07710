"""A Chebyshev polynomial that stands in for a smooth mapping over a block of rows and columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ._arrays import Array, Pair

ORDER = 10  # terms along each axis
INNER_POINTS = ORDER**2 + (ORDER - 1) ** 2  # points of a probe before those of the block's outline
_EDGE_STEP = 4  # a limb or seam that clips a block between these points is under 0.01 cell deep
_SAFETY = 4  # times the worst error seen, for the points between those that were tried
# OpenBLAS starts threads of its own for a larger product, and they would fight with ours.
_LARGEST_PRODUCT = 2**18

Mapping = Callable[[Array, Array], Sequence[Array]]


@dataclass(frozen=True)
class Fit:
    """Polynomials for each output of a mapping, and the most by which they miss it.

    `coefficients` are shaped (output, row term, column term).
    """

    coefficients: Array
    error: float
    row_range: tuple[float, float]
    column_range: tuple[float, float]

    def row_terms(self, rows: Array) -> Array:
        """For each output and row, the coefficients along that row."""
        return np.asarray(_basis(rows, self.row_range).T @ self.coefficients)

    def column_basis(self, cols: Array) -> Array:
        """Each polynomial at each column. A row's terms times this give its values."""
        return _basis(cols, self.column_range)


def product(terms: Array, basis: Array) -> Array:
    """``terms @ basis``, on the calling thread."""
    step = max(_LARGEST_PRODUCT // basis.size, 1)
    result = np.empty((len(terms), basis.shape[1]))
    for start in range(0, len(terms), step):
        np.matmul(terms[start : start + step], basis, out=result[start : start + step])
    return result


def _basis(values: Array, ends: tuple[float, float]) -> Array:
    """The Chebyshev polynomials, shaped (term, value), by their recurrence."""
    half = (ends[1] - ends[0]) / 2 or 1.0
    basis = np.empty((ORDER, len(values)))
    basis[0], basis[1] = 1, (values - ends[0]) / half - 1
    twice = 2 * basis[1]
    for term in range(2, ORDER):
        np.subtract(twice * basis[term - 1], basis[term - 2], out=basis[term])
    return basis


@cache
def _nodes() -> tuple[Array, Array, Array]:
    """From 0 to 1, down and across, the nodes and then the points between them; and the matrix
    from values at the nodes to terms."""
    points = -np.cos(np.linspace(0, np.pi, 2 * ORDER - 1))
    nodes, between = (points[::2] + 1) / 2, (points[1::2] + 1) / 2
    down = np.append(nodes.repeat(ORDER), between.repeat(ORDER - 1))
    across = np.append(np.tile(nodes, ORDER), np.tile(between, ORDER - 1))
    return down, across, np.linalg.inv(chebvander(points[::2], ORDER - 1))


def _outline(rows: Array, cols: Array) -> Pair:
    """Points along a block's outer rows and columns, in order round it."""
    side, top = rows[:-1:_EDGE_STEP], cols[:-1:_EDGE_STEP]
    back_side, back_top = rows[:0:-_EDGE_STEP], cols[:0:-_EDGE_STEP]
    row = [rows[:1].repeat(len(top)), side, rows[-1:].repeat(len(top)), back_side]
    col = [top, cols[-1:].repeat(len(side)), back_top, cols[:1].repeat(len(side))]
    return np.concatenate(row), np.concatenate(col)


def probe(mapping: Mapping, rows: Array, cols: Array) -> tuple[Array, Array, Array]:
    """The rows, columns and outputs of the points that a fit rests on, and is tried at."""
    down, across, _ = _nodes()
    outline_row, outline_col = _outline(rows, cols)
    row = np.concatenate([rows[0] + (rows[-1] - rows[0]) * down, outline_row])
    col = np.concatenate([cols[0] + (cols[-1] - cols[0]) * across, outline_col])
    return row, col, np.array(np.broadcast_arrays(*mapping(row, col)))


def fit_to(row: Array, col: Array, outputs: Array) -> Fit | None:
    """The fit through what `probe` found; None if a point has no image."""
    if not np.isfinite(outputs).all():
        return None
    nodes = ORDER * ORDER
    ranges = (row[0], row[nodes - 1]), (col[0], col[nodes - 1])
    to_terms = _nodes()[2]
    coefficients = to_terms @ outputs[:, :nodes].reshape(-1, ORDER, ORDER) @ to_terms.T
    fitted = coefficients @ _basis(col[nodes:], ranges[1]) * _basis(row[nodes:], ranges[0])
    error = float(np.abs(fitted.sum(1) - outputs[:, nodes:]).max())
    return Fit(coefficients, _SAFETY * error, *ranges)
