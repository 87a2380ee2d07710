"""Bilinear interpolation between the four centres round a point.

A pole that a ring of cells surrounds has the ring's mean. Tiles that join are interpolated as one.
"""

from typing import Any, cast

import numpy as np

from ...core._arrays import EDGE, Array, elements_where
from ...core._blocks import Block, shape_of, whole_block
from ...core._fit import Fit, product
from ...core._reading import take_cells
from ...core._sources import Data
from ...grids.cells._base import Cells
from ...grids.cells._stencils import Stencil, open_stencil
from ._fitted import FittedBlock, Sampler, ranges_by_strip
from ._sheets import Sheet

# Of a cell, for fitted positions: about the precision of a float32 weight, and for float64 a
# little above the noise of PROJ's own results.
_TOLERANCE, _DOUBLE_TOLERANCE = 1e-6, 1e-8


class Bilinear(Sampler):
    """It takes floats with NaN for gaps. A result needs a valid share of `min_coverage`.

    For joined tiles, `sheet` has those that give values, and `shown` those that get results.
    """

    reach = 1

    def __init__(
        self,
        cells: Cells,
        min_coverage: float,
        sheet: Sheet | None = None,
        shown: Sheet | None = None,
    ) -> None:
        super().__init__(cells)
        self.min_coverage, self.sheet, self.shown = min_coverage, sheet, shown

    def tolerance(self, dtype: np.dtype[Any]) -> float | None:
        if self.sheet is not None or self.cells.mask is not None:
            return None
        return _DOUBLE_TOLERANCE if dtype == np.float64 else _TOLERANCE

    def at_points(self, data: Data, lon: Array, lat: Array, nodata: Array) -> Array:
        at = self.cells.stencil(lon, lat)
        if self.shown is not None:
            located = self.cells.locate(lon, lat)
            at = at._replace(inside=(located >= 0) & self.shown.holds(located))
        return self._interpolate(data, whole_block(self.cells.shape), at)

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
        fit = cast(Fit, fitted.fit)
        y, x = target.axes(fitted.block)
        terms, basis = fit.row_terms(y), fit.column_basis(x)
        lows, highs = ranges_by_strip(terms, strips)
        sizes, starts = self.cells.shape[::-1], [span.start for span in window[::-1]]
        terms[..., 0] -= 0.5 + np.array(starts)[:, None]  # from the window's first centre
        # In a grid that goes round, the outer cells have neighbours across the seam or the pole.
        margin = 2 * _TOLERANCE + (self.reach - 0.5 if self.cells.goes_round else 0)
        in_doubt = []
        for n, strip in enumerate(strips):
            reaches = [
                (lo[n], hi[n], size) for lo, hi, size in zip(lows, highs, sizes, strict=True)
            ]
            meets_edge = [
                low < self.reach or high > size - self.reach for low, high, size in reaches
            ]
            if any(high < -1 or low > size + 1 for low, high, size in reaches):
                out[..., strip, :] = np.nan
                continue
            u, v = (product(each[strip], basis) for each in terms)
            inside = np.ones(u.shape, bool)
            for at, start, size, is_near in zip((u, v), starts, sizes, meets_edge, strict=True):
                if is_near:
                    first, last = -0.5 - start, size - 0.5 - start  # the source's edges
                    well_inside = (at > first + margin) & (at < last - margin)
                    doubtful = ~well_inside & (at > first - margin) & (at < last + margin)
                    in_doubt.append(np.flatnonzero(doubtful) + strip.start * len(x))
                    inside &= well_inside
            out[..., strip, :] = self._at_positions(data, window, u, v, inside, any(meets_edge))
        return in_doubt

    def _at_positions(
        self, data: Data, window: Block, u: Array, v: Array, inside: Array, meets_edge: bool
    ) -> Array:
        """At columns and rows from the window's first centre, which may be overwritten."""
        stencil = open_stencil(shape_of(window), u, v, inside, meets_edge)
        return self._interpolate(data, window, stencil)

    def _interpolate(self, data: Data, window: Block, at: Stencil) -> Array:
        """`data` are a window of the source, in which the stencil counts its corners."""
        corners = self._corner_values(data, shape_of(window), at)
        result = _blend(corners, at, data.dtype)
        spoiled = _partly_missing(result, corners, at.inside)
        if spoiled.any():  # weigh again, with only the corners that have data
            _, weight = weights(self.cells, at, spoiled, self.sheet, window)
            near = np.stack([corner[..., spoiled] for corner in corners], -2)
            weight = np.where(np.isnan(near), 0, weight)
            share = weight.sum(-2)
            mean = (np.where(weight > 0, near, 0) * weight).sum(-2) / share
            mended = np.where(share >= self.min_coverage - EDGE, mean, np.nan)
            blended = result[..., spoiled]
            result[..., spoiled] = np.where(np.isnan(blended), mended, blended)
        if not at.inside.all():
            np.copyto(result, np.nan, where=~at.inside)
        return result

    def _corner_values(self, data: Data, shape: tuple[int, ...], at: Stencil) -> list[Array]:
        """The values round each point: upper left, upper right, lower left and lower right."""
        size = self.cells.offsets[-1]  # the two indices from here on stand for the poles
        has_poles = any(ring is not None for ring in self.cells.pole_rings())

        def values(index: Array) -> Array:
            if not has_poles or index.max(initial=0) < size:
                return take_cells(data, shape, index)
            found = take_cells(data, shape, np.where(index < size, index, -1))
            for end in np.unique(index[index >= size] - size):
                found[..., index == size + end] = pole_value(data, self.cells, end)[..., None]
            return found

        if isinstance(data, np.ndarray):
            return [values(index) for index in at.corners]
        # Together, and only where needed, so that each chunk is read once.
        together = values(np.where(at.inside, np.stack(at.corners), -1))
        return list(np.moveaxis(together, -1 - at.inside.ndim, 0))


def weights(
    cells: Cells,
    at: Stencil,
    chosen: Array,
    sheet: Sheet | None = None,
    window: Block | None = None,
) -> tuple[Array, Array]:
    """The chosen points' corners and weights, shaped (4, n), over the cells that the grid has."""
    first, second, down, *corners = elements_where(
        chosen, at.first, at.second, at.down, *at.corners
    )
    index = np.stack(corners)
    if window is not None and shape_of(window) != cells.shape:
        row, col = np.divmod(index, shape_of(window)[1])
        index = (row + window[0].start) * cells.shape[1] + col + window[1].start
    weight = np.stack(
        [(1 - first) * (1 - down), first * (1 - down), (1 - second) * down, second * down]
    )
    weight[weight < EDGE] = 0  # a point on a centre takes nothing from the neighbours
    size = cells.offsets[-1]
    if cells.spans is not None:
        weight *= cells.valid(*cells.split(np.minimum(index, size - 1))) | (index >= size)
    if sheet is not None:
        held = sheet.holds(index)
        for end, ring in enumerate(cells.pole_rings()):
            if ring is not None:
                held[index == size + end] = sheet.holds(ring).all()
        weight *= held
    return index, weight / np.maximum(weight.sum(0), EDGE)


def pole_value(data: Data, cells: Cells, end: int) -> Array:
    """For each map, the mean of the ring round the first or last pole; NaN if there is none."""
    index = cells.pole_rings()[end]
    if index is None:
        return np.full(data.shape[: -len(cells.shape)], np.nan, data.dtype)
    ring = take_cells(data, cells.shape, index)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(ring, -1, float) / (~np.isnan(ring)).sum(-1), data.dtype)


def _blend(corners: list[Array], at: Stencil, dtype: np.dtype[Any]) -> Array:
    """Along the upper pair, along the lower, and then down between them: in place, for speed."""
    upper_left, upper_right, lower_left, lower_right = corners
    first = at.first.astype(dtype, copy=False)
    second = first if at.second is at.first else at.second.astype(dtype, copy=False)
    result, lower = upper_right - upper_left, lower_right - lower_left
    result *= first
    result += upper_left
    lower *= second
    lower += lower_left
    lower -= result
    lower *= at.down.astype(dtype, copy=False)
    result += lower
    return np.asarray(result)


def _partly_missing(result: Array, corners: list[Array], inside: Array) -> Array:
    """The points at which, in some band, a missing corner has spoiled those that have data."""
    spoiled: Array = np.isnan(result).reshape(-1, *inside.shape).any(0) & inside
    if spoiled.any():  # where all four are missing, as over land, there is nothing to mend
        largest = np.fmax(np.fmax(*corners[:2]), np.fmax(*corners[2:]))
        has_any = ~np.isnan(largest) & np.isnan(result)
        spoiled &= has_any.reshape(-1, *inside.shape).any(0)
    return spoiled
