"""Nearest neighbour: each target cell takes the source cell that holds its centre."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple, cast

import numpy as np

from ..core._arrays import EDGE, Array
from ..core._fit import Fit, product
from ..core._reading import take_cells
from ..core._sources import Data
from ..grids._cells import Cells
from ._fitted import Patch, exact_centers, only_varying_axis, positions, ranges_by_strip

TOLERANCE = 1e-4  # of a cell. A centre this close to an edge is mapped exactly, so all are exact.
_BITS = 16  # positions are whole numbers of 1/65536 cell, whose high bits are the cell
_NO_CELLS: Array = np.empty(0, np.int64)


def sample(data: Data, cells: Cells, lon: Array, lat: Array, fill: Array) -> Array:
    """The values at points, and `fill`, which also gives their type, outside the grid."""
    return _values(data, cells, cells.locate(lon, lat), fill)


def _values(data: Data, cells: Cells, index: Array, fill: Array) -> Array:
    values = take_cells(data, cells.shape, index).astype(fill.dtype, copy=False)
    if index.min(initial=0) < 0:
        np.copyto(values, fill, where=index < 0)
    return values


class _Axis(NamedTuple):
    """The source's columns, or its rows, over a patch. They count from `first`."""

    first: int
    size: int
    terms: Array  # of the fixed-point position, for each row of the patch
    exact: Array | None  # the cells themselves, where they change along one axis alone
    low: list[float]  # for each strip, the least and the most that the position can be
    high: list[float]


def _exact_cells(source: Cells, target: Cells, patch: Patch, fit: Fit, output: int) -> Array | None:
    """Whole rows or columns often fall on edges. Then one exact point serves each of them."""
    along = only_varying_axis(fit, output)
    if along is None or not source.owns_first_edges:
        return None
    y, x = target.axes(patch.block)
    at = (y[:, None], x[:1]) if along == 0 else (y[:1, None], x[None])
    cells = np.floor(positions(source, target, *at)[output] + EDGE)
    return np.broadcast_to(cells, np.broadcast_shapes(*map(np.shape, at)))


def _axes(
    source: Cells, target: Cells, patch: Patch, fit: Fit, strips: list[slice], margin: int
) -> list[_Axis]:
    """Positions are moved up by `margin`, so that all those near an edge have a small fraction."""
    terms = fit.row_terms(target.axes(patch.block)[0])
    lows, highs = ranges_by_strip(terms, strips)
    axes = []
    for output, size in enumerate(source.shape[::-1]):
        first = int(min(lows[output])) - 2  # positions stay positive, so truncating floors them
        fixed = terms[output] * 2**_BITS
        fixed[:, 0] += margin - first * 2**_BITS
        exact = _exact_cells(source, target, patch, fit, output)
        exact = None if exact is None else exact - first
        axes.append(_Axis(first, size, fixed, exact, lows[output], highs[output]))
    return axes


def _integer_type(axes: list[_Axis]) -> Any:
    """32 bits are quicker, where they hold the fixed-point positions and the flat indices."""
    span = max(max(axis.high) - axis.first for axis in axes)
    farthest = max(max(*axis.high, -axis.first) for axis in axes)
    is_small = span < 2 ** (30 - _BITS) and farthest * (axes[0].size + 1) < 2**30
    return np.int32 if is_small else np.int64


def _located(
    source: Cells, target: Cells, patch: Patch, strips: list[slice]
) -> Iterator[tuple[slice, Array | None, Array]]:
    """Each strip, its source cells by the fit (None if all are outside), and those in doubt."""
    fit = cast(Fit, patch.fit)
    basis = fit.column_basis(target.axes(patch.block)[1])
    width, margin = basis.shape[1], int(fit.error * 2**_BITS) + 2  # 2 for rounding
    axes = _axes(source, target, patch, fit, strips, margin)
    integer = _integer_type(axes)
    for n, strip in enumerate(strips):
        if any(axis.high[n] < -1 or axis.low[n] > axis.size + 1 for axis in axes):
            yield strip, None, _NO_CELLS
            continue
        cells, fractions, beyond = [], [], []
        for axis in axes:
            if axis.exact is None:
                cell: Array = product(axis.terms[strip], basis).astype(integer)
                fractions.append(cell.astype(np.uint16))  # the low bits: the place in the cell
                cell >>= _BITS  # the high bits: the cell
            else:
                cell = axis.exact[strip if len(axis.exact) > 1 else slice(None)].astype(integer)
            if axis.low[n] < 1:
                beyond.append(cell < -axis.first)
            if axis.high[n] > axis.size - 1:
                beyond.append(cell >= axis.size - axis.first)
            cells.append(cell)
        # The flat index, row * width + col, in place and with each axis's `first` added back.
        col, row = cells
        row *= axes[0].size
        row += axes[1].first * axes[0].size + axes[0].first
        index = np.add(row, col, out=np.empty((strip.stop - strip.start, width), np.int64))
        if beyond:
            np.copyto(index, -1, where=reduce(np.logical_or, beyond))
        doubtful = _NO_CELLS
        if fractions:  # within `margin` of an edge, on either side, the fit may have the wrong cell
            doubtful = np.flatnonzero(reduce(np.minimum, fractions) < 2 * margin)
        yield strip, source.masked(index), doubtful + strip.start * width


def sample_patch(
    data: Data,
    source: Cells,
    target: Cells,
    patch: Patch,
    strips: list[slice],
    out: Array,
    fill: Array,
) -> None:
    """Fill `out` with what `sample` gives at the centres of a patch."""
    to_map_exactly = []
    for strip, index, doubtful in _located(source, target, patch, strips):
        if index is None:
            out[..., strip, :] = fill
            continue
        if len(strips) == 1 and len(doubtful):  # before reading, so that a file is read once
            row, col, place = exact_centers(target, patch, doubtful)
            index[row, col] = source.locate(*place)
        elif len(doubtful):
            to_map_exactly.append(doubtful)
        out[..., strip, :] = _values(data, source, index, fill)
    if to_map_exactly:
        row, col, place = exact_centers(target, patch, np.concatenate(to_map_exactly))
        out[..., row, col] = sample(data, source, *place, fill)
