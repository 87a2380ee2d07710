"""Majority: each target cell takes the class with the largest area in it."""

import numpy as np
import scipy.sparse

from ..core._arrays import Array

_TIE = 1e-9  # areas that differ by a smaller share are equal but for rounding


def tally(cell: Array, code: Array, weight: Array) -> tuple[Array, Array, Array]:
    """The summed weight of each code in each cell, sorted by cell and then by code."""
    if not len(cell):
        return cell, code, weight
    codes = np.unique(code)
    first = cell.min()
    table = scipy.sparse.csr_array((weight, (cell - first, np.searchsorted(codes, code)))).tocoo()
    return table.row + first, codes[table.col], table.data


def fill_with_winners(
    cell: Array, code: Array, weight: Array, threshold: float, out: Array
) -> None:
    """Put each sufficiently covered cell's class in `out`.

    A tie goes to the lowest code.
    """
    cell, code, weight = tally(cell, code, weight)
    cover = np.bincount(cell, weight, len(out))
    best = np.zeros(len(out))
    np.maximum.at(best, cell, weight)
    leading = np.flatnonzero((weight >= best[cell] * (1 - _TIE)) & (cover[cell] >= threshold))
    # `tally` sorts by cell and then by code, so each cell's first leader has the lowest code.
    first = leading[np.diff(cell[leading], prepend=-1) > 0]
    out[cell[first]] = code[first]
