"""Nearest neighbour: each target cell takes the source cell that holds its centre."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple, cast

import numpy as np

from ...core._arrays import EDGE, Array
from ...core._blocks import Block, shape_of
from ...core._fit import Fit, product
from ...core._reading import take_cells
from ...core._sources import Data
from ...grids.cells._base import Cells
from ._fitted import (
    FittedBlock,
    Sampler,
    only_varying_axis,
    positions,
    ranges_by_strip,
)

_TOLERANCE = 1e-4  # of a cell. A centre this near an edge is mapped exactly, so all are exact.
_BITS = 16  # positions are whole numbers of 1/65536 cell, whose high bits are the cell
_NO_CELLS: Array = np.empty(0, np.int64)


class Nearest(Sampler):
    def tolerance(self, dtype: np.dtype[Any]) -> float:
        return _TOLERANCE

    def at_points(self, data: Data, lon: Array, lat: Array, nodata: Array) -> Array:
        return _take(data, self.cells.shape, self.cells.locate(lon, lat), nodata)

    def over_fit(
        self,
        data: Data,
        window: Block,
        target: Cells,
        fitted: FittedBlock,
        strips: list[slice],
        nodata: Array,
        out: Array,
    ) -> list[Array]:
        in_doubt = []
        for strip, index, doubtful in _locate_by_fit(self.cells, window, target, fitted, strips):
            values = nodata if index is None else _take(data, shape_of(window), index, nodata)
            out[..., strip, :] = values
            in_doubt.append(doubtful)
        return in_doubt


def _take(data: Data, map_shape: tuple[int, ...], index: Array, nodata: Array) -> Array:
    values = take_cells(data, map_shape, index).astype(nodata.dtype, copy=False)
    if index.min(initial=0) < 0:
        np.copyto(values, nodata, where=index < 0)
    return values


class _Axis(NamedTuple):
    """The source's columns, or its rows, over a fitted. They count from `first`."""

    first: int
    size: int
    terms: Array  # of the fixed-point position, for each row of the fitted
    exact: Array | None  # the cells themselves, where they change along one axis alone
    low: list[float]  # for each strip, the least and the most that the position can be
    high: list[float]


def _exact_cells(
    source: Cells, target: Cells, fitted: FittedBlock, fit: Fit, output: int
) -> Array | None:
    """Whole rows or columns often fall on edges. Then one exact point serves each of them."""
    along = only_varying_axis(fit, output)
    if along is None or not source.owns_first_edges:
        return None
    y, x = target.axes(fitted.block)
    at = (y[:, None], x[:1]) if along == 0 else (y[:1, None], x[None])
    cells = np.floor(positions(source, target, *at)[output] + EDGE)
    return np.broadcast_to(cells, np.broadcast_shapes(*map(np.shape, at)))


def _axes(
    source: Cells, target: Cells, fitted: FittedBlock, fit: Fit, strips: list[slice], margin: int
) -> list[_Axis]:
    """Positions are moved up by `margin`, so that all those near an edge have a small fraction."""
    terms = fit.row_terms(target.axes(fitted.block)[0])
    lows, highs = ranges_by_strip(terms, strips)
    axes = []
    for output, size in enumerate(source.shape[::-1]):
        first = int(min(lows[output])) - 2  # positions stay positive, so truncating floors them
        fixed = terms[output] * 2**_BITS
        fixed[:, 0] += margin - first * 2**_BITS
        exact = _exact_cells(source, target, fitted, fit, output)
        exact = None if exact is None else exact - first
        axes.append(_Axis(first, size, fixed, exact, lows[output], highs[output]))
    return axes


def _integer_type(axes: list[_Axis]) -> Any:
    """32 bits are quicker, where they hold the fixed-point positions and the flat indices."""
    span = max(max(axis.high) - axis.first for axis in axes)
    farthest = max(max(*axis.high, -axis.first) for axis in axes)
    is_small = span < 2 ** (30 - _BITS) and farthest * (axes[0].size + 1) < 2**30
    return np.int32 if is_small else np.int64


def _locate_by_fit(
    source: Cells, window: Block, target: Cells, fitted: FittedBlock, strips: list[slice]
) -> Iterator[tuple[slice, Array | None, Array]]:
    """Each strip, its cells of the window (None if all are outside), and those in doubt."""
    fit = cast(Fit, fitted.fit)
    basis = fit.column_basis(target.axes(fitted.block)[1])
    width, margin = basis.shape[1], int(fit.error * 2**_BITS) + 2  # 2 for rounding
    axes = _axes(source, target, fitted, fit, strips, margin)
    integer, row_length = _integer_type(axes), shape_of(window)[1]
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
        row *= row_length
        row += (axes[1].first - window[0].start) * row_length + axes[0].first - window[1].start
        index = np.add(row, col, out=np.empty((strip.stop - strip.start, width), np.int64))
        if beyond:
            np.copyto(index, -1, where=reduce(np.logical_or, beyond))
        doubtful = _NO_CELLS
        if fractions:  # within `margin` of an edge, on either side, the fit may have the wrong cell
            doubtful = np.flatnonzero(reduce(np.minimum, fractions) < 2 * margin)
        yield strip, source.masked(index), doubtful + strip.start * width
