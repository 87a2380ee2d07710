"""Where a target's centres lie among a source's cells, by a fit instead of by PROJ for each.

A block of the target is halved until a polynomial follows the exact mapping over it. What no
polynomial follows, at a seam, pole or rim, is left to the exact mapping in small blocks.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from ...core._arrays import Array, Pair
from ...core._blocks import Block, halves, intersection, shape_of, whole_block
from ...core._fit import INNER_POINTS, Fit, fit_to, probe
from ...core._sources import Data
from ...grids.cells._base import Cells

MIN_FITTED_CELLS = 2**14  # cells: to map fewer one by one costs less than to fit them
_CONSTANT_ALONG_ROW = (
    1e-10  # of a cell: a position that varies less along a row is the same all along it
)
_ROUNDING = 1e-14  # of a position's size: what the fit's own arithmetic leaves in its terms


class FittedBlock(NamedTuple):
    """A block of the target, and the source's columns and rows over it."""

    block: Block
    fit: Fit | None  # None where each cell must be mapped exactly
    is_outside: bool = False  # no cell of the block lies in the source


def can_fit(source: Cells, target: Cells) -> bool:
    """Between two sets of bands the exact mapping is as quick, since it is one for each row."""
    has_axes = target.same_columns
    return source.is_lattice and has_axes and not (source.is_banded and target.is_banded)


def positions(source: Cells, target: Cells, y: Array, x: Array) -> Pair:
    """The exact source column and row, with their fractions, at the target's own coordinates."""
    return source.position(*target.place(y, x))


def fit_blocks(
    source: Cells, target: Cells, block: Block, tolerance: float
) -> Iterator[FittedBlock]:
    """The parts of a block: fitted to `tolerance` of a cell, outside, or left to be mapped."""
    if math.prod(shape_of(block)) < MIN_FITTED_CELLS:
        yield FittedBlock(block, None)
        return
    share_in_grid = target.share_of(block)
    if share_in_grid == "none":
        yield FittedBlock(block, None, is_outside=True)
        return
    if share_in_grid == "all":
        row, col, found = probe(lambda y, x: positions(source, target, y, x), *target.axes(block))
        if _lies_outside(source, target, block, found):
            yield FittedBlock(block, None, is_outside=True)
            return
        fit = fit_to(row, col, found)
        if fit is not None and _misses(fit, source):
            yield FittedBlock(block, None, is_outside=True)
            return
        if fit is not None and fit.error <= tolerance:
            yield FittedBlock(block, fit)
            return
    (rows, cols), (height, width) = block, shape_of(block)
    for (half,) in halves((rows if height > width else cols,), 2):  # across the longer side
        part = (half, cols) if height > width else (rows, half)
        yield from fit_blocks(source, target, part, tolerance)


def _lies_outside(source: Cells, target: Cells, block: Block, found: Array) -> bool:
    """Whether a block has no centre in the source, given the positions that its probe found.

    The source neither crosses the block's outline nor lies within it.
    """
    if np.isnan(found[0] + found[1]).all():  # the source's map hides the outline
        return not _holds(target, block, source.projection.inverse(*_origin(source)))
    sizes = np.array(source.shape[::-1])[:, None]
    beyond = np.maximum(-found, found - sizes).max(0)  # cells from the source, or NaN
    if not beyond.min() > 1:
        return False
    outline = found[:, INNER_POINTS:]
    steps = np.abs(np.diff(outline, append=outline[:, :1])).max(0)
    if not (beyond[INNER_POINTS:] > 2 * steps).all():
        return False
    if source.spans is not None:  # its cells on the globe may be in several pieces
        return False
    rows, cols = source.shape
    return not _holds(target, block, source.center(np.array([rows // 2]), np.array([cols // 2])))


def _misses(fit: Fit, source: Cells) -> bool:
    """Whether a block lies clear of the source. A fit that is good to a cell shows that."""
    middle = fit.coefficients[:, 0, 0]
    reach = np.abs(fit.coefficients).sum((1, 2)) - np.abs(middle) + 2
    clear = (middle + reach < 0) | (middle - reach > source.shape[::-1])
    return fit.error < 1 and bool(clear.any())


def _origin(source: Cells) -> Array:
    return np.array(source.projection.origin)[:, None]


def _holds(target: Cells, block: Block, place: Pair) -> bool:
    row, col = target.split(target.locate(*place))
    return all(span.start <= at[0] < span.stop for span, at in zip(block, (row, col), strict=True))


def only_varying_axis(fit: Fit, output: int) -> int | None:
    """The one axis of the target along which a position changes, if it changes along just one."""
    terms = np.abs(fit.coefficients[output])
    noise = _CONSTANT_ALONG_ROW + _ROUNDING * terms.sum()
    if terms[:, 1:].max() < noise:
        return 0
    return 1 if terms[1:].max() < noise else None


def ranges_by_strip(terms: Array, strips: list[slice]) -> tuple[Any, Any]:
    """For each output and strip of rows, as nested lists, values that the fit stays between."""
    reach = np.abs(terms[..., 1:]).sum(-1)
    starts = [strip.start for strip in strips]
    low = np.minimum.reduceat(terms[..., 0] - reach, starts, 1)
    high = np.maximum.reduceat(terms[..., 0] + reach, starts, 1)
    return low.tolist(), high.tolist()


def exact_centers(target: Cells, fitted: FittedBlock, flat: Array) -> tuple[Array, Array, Pair]:
    """The rows, columns and exact centres of a fitted's cells, counted along its rows."""
    y, x = target.axes(fitted.block)
    row, col = np.divmod(flat, len(x))
    return row, col, target.place(y[row], x[col])


class Sampler(ABC):
    """A point method on one source. Each `data` has the source's maps on its last axes."""

    reach = 0  # how many cells beyond the one under a point it may take a value from

    def __init__(self, cells: Cells) -> None:
        self.cells = cells

    @abstractmethod
    def tolerance(self, dtype: np.dtype[Any]) -> float | None:
        """By how much of a cell a fit may miss; None if the method can use no fit here."""

    @abstractmethod
    def at_points(self, data: Data, lon: Array, lat: Array, nodata: Array) -> Array:
        """The values at any points, and `nodata`, which also gives their type, outside the grid."""

    @abstractmethod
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
        """Fill `out`, a strip of rows at a time, from `data`, which are a `window` of the source.

        It returns the cells, counted along the block's rows, that the fit leaves in doubt.
        """


def window_under(sampler: Sampler, target: Cells, fitted: FittedBlock) -> Block | None:
    """The block of the source that a fitted block takes its values from, if any."""
    rows = target.axes(fitted.block)[0]
    lows, highs = ranges_by_strip(cast(Fit, fitted.fit).row_terms(rows), [slice(0, len(rows))])
    margin = sampler.reach + 2
    spans = [
        slice(math.floor(low) - margin, math.ceil(high) + margin)
        for (low,), (high,) in zip(lows, highs, strict=True)
    ]
    return intersection(tuple(spans[::-1]), whole_block(sampler.cells.shape))
