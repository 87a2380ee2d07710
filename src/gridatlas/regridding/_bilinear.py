"""Bilinear interpolation between the four centres round a point.

A pole that a ring of cells surrounds has the ring's mean. Tiles that join are interpolated as one.
"""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any, cast

import numpy as np

from ..core._arrays import EDGE, Array, elements_where
from ..core._fit import Fit, product
from ..core._reading import take_cells
from ..core._sources import BlockSource, Data
from ..core._views import Mosaic
from ..grids._cells import Cells
from ..grids._grid import Grid
from ..grids._stencils import Stencil, open_stencil
from ._fitted import Patch, exact_centers, ranges_by_strip
from ._lattice import Sheet, sheets
from ._sampling import Source

# Of a cell, for fitted positions: about the precision of a float32 weight, and for float64 a
# little above the noise of PROJ's own results.
_TOLERANCE, _DOUBLE_TOLERANCE = 1e-6, 1e-8
_SPARSEST = 4  # tiles in memory are copied into one array if it is at most this many times theirs


def sources(arrays: Sequence[Data], grids: Sequence[Grid], min_coverage: float) -> list[Source]:
    """What to sample for a mosaic, in order. A tile takes its neighbours' values at its edges."""
    sheet_of: dict[int, tuple[Sheet, Data]] = {}
    for sheet in sheets(grids):
        numbers = [tile.number for tile in sheet.tiles]
        sheet_of |= dict.fromkeys(numbers, (sheet, _sheet_data(sheet, arrays)))

    def first_of_sheet(number: int) -> int:
        return sheet_of[number][0].tiles[0].number if number in sheet_of else number

    found = []
    for first, run in groupby(range(len(grids)), first_of_sheet):
        if first not in sheet_of:
            cells, method = grids[first].cells, partial(sample, min_coverage=min_coverage)
            fitted = (
                partial(sample_patch, min_coverage=min_coverage) if cells.mask is None else None
            )
            tolerance = _DOUBLE_TOLERANCE if arrays[first].dtype == float else _TOLERANCE
            found.append(Source(arrays[first], cells, method, None, fitted, tolerance))
            continue
        # Tiles keep their turn: a field that is listed between two of them comes before the second.
        (sheet, data), numbers = sheet_of[first], list(run)
        shown = Sheet(sheet.grid, [tile for tile in sheet.tiles if tile.number in numbers])
        method = partial(sample, min_coverage=min_coverage, sheet=sheet, shown=shown)
        found.append(Source(data, sheet.grid.cells, method))
    return found


def _sheet_data(sheet: Sheet, arrays: Sequence[Data]) -> Data:
    parts = [arrays[tile.number] for tile in sheet.tiles]
    corners = np.array([(tile.top, tile.left) for tile in sheet.tiles])
    data = Mosaic(
        parts, corners, sheet.grid.shape, np.result_type(*(p.dtype for p in parts)), np.nan
    )
    in_memory = not any(isinstance(part, BlockSource) for part in parts)
    if in_memory and data.size <= _SPARSEST * sum(part.size for part in parts):
        return np.asarray(data)
    return data


def weights(
    cells: Cells, at: Stencil, chosen: Array, sheet: Sheet | None = None
) -> tuple[Array, Array]:
    """The chosen points' corners and weights, shaped (4, n), over the cells that the grid has."""
    first, second, down, *corners = elements_where(
        chosen, at.first, at.second, at.down, *at.corners
    )
    index = np.stack(corners)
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


def pole_values(data: Data, cells: Cells) -> Array:
    """The means of the rings round the first and last pole, along the last axis."""
    means = np.full((*data.shape[: -len(cells.shape)], 2), np.nan, data.dtype)
    for n, index in enumerate(cells.pole_rings()):
        if index is not None:
            ring = take_cells(data, cells.shape, index)
            with np.errstate(invalid="ignore"):
                means[..., n] = np.nansum(ring, -1, float) / (~np.isnan(ring)).sum(-1)
    return means


def sample(
    data: Data,
    cells: Cells,
    lon: Array,
    lat: Array,
    min_coverage: float,
    sheet: Sheet | None = None,
    shown: Sheet | None = None,
) -> Array:
    """Interpolate floats with NaN for gaps. A result needs a valid share of `min_coverage`.

    For joined tiles, `sheet` has those that give values, and `shown` those that get results.
    """
    at = cells.stencil(lon, lat)
    if shown is not None:
        located = cells.locate(lon, lat)
        at = at._replace(inside=(located >= 0) & shown.holds(located))
    return _interpolated(data, cells, at, min_coverage, sheet)


def sample_patch(
    data: Data,
    source: Cells,
    target: Cells,
    patch: Patch,
    strips: list[slice],
    out: Array,
    min_coverage: float,
) -> None:
    """Fill `out` with what `sample` gives at the centres of a patch."""
    fit = cast(Fit, patch.fit)
    y, x = target.axes(patch.block)
    terms, basis = fit.row_terms(y), fit.column_basis(x)
    lows, highs = ranges_by_strip(terms, strips)
    terms[..., 0] -= 0.5  # from the first centre
    sizes = source.shape[::-1]
    # In a grid that goes round, the outer cells have neighbours across the seam or the pole.
    margin = 2 * _TOLERANCE + (0.5 if source.goes_round else 0)
    to_map_exactly = []
    for n, strip in enumerate(strips):
        reaches = [
            (low[n], high[n], size) for low, high, size in zip(lows, highs, sizes, strict=True)
        ]
        meets_edge = [low < 1 or high > size - 1 for low, high, size in reaches]
        if any(high < -1 or low > size + 1 for low, high, size in reaches):
            out[..., strip, :] = np.nan
            continue
        u, v = (product(each[strip], basis) for each in terms)
        inside = np.ones(u.shape, bool)
        for at, size, near in zip((u, v), sizes, meets_edge, strict=True):
            if near:
                well_inside = (at > margin - 0.5) & (at < size - 0.5 - margin)
                doubtful = ~well_inside & (at > -0.5 - margin) & (at < size - 0.5 + margin)
                to_map_exactly.append(np.flatnonzero(doubtful) + strip.start * len(x))
                inside &= well_inside
        stencil = open_stencil(source.shape, u, v, inside, any(meets_edge))
        out[..., strip, :] = _interpolated(data, source, stencil, min_coverage)
    if sum(map(len, to_map_exactly)):
        row, col, place = exact_centers(target, patch, np.concatenate(to_map_exactly))
        out[..., row, col] = sample(data, source, *place, min_coverage)


def _corner_values(data: Data, cells: Cells, at: Stencil) -> list[Array]:
    """The values round each point: upper left, upper right, lower left and lower right."""
    size = cells.offsets[-1]
    has_poles = any(ring is not None for ring in cells.pole_rings())

    def values(index: Array) -> Array:
        if not has_poles or index.max(initial=0) < size:
            return take_cells(data, cells.shape, index)
        is_pole = index >= size
        poles = pole_values(data, cells).take(index - size, -1, mode="clip")
        return np.where(is_pole, poles, take_cells(data, cells.shape, np.where(is_pole, -1, index)))

    if isinstance(data, np.ndarray):
        return [values(index) for index in at.corners]
    # Together, and only where needed, so that each chunk is read once.
    together = values(np.where(at.inside, np.stack(at.corners), -1))
    return list(np.moveaxis(together, -1 - at.inside.ndim, 0))


def _blended(corners: list[Array], at: Stencil, dtype: np.dtype[Any]) -> Array:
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


def _interpolated(
    data: Data, cells: Cells, at: Stencil, min_coverage: float, sheet: Sheet | None = None
) -> Array:
    corners = _corner_values(data, cells, at)
    result = _blended(corners, at, data.dtype)
    spoiled = _partly_missing(result, corners, at.inside)
    if spoiled.any():  # weigh again, with only the corners that have data
        _, weight = weights(cells, at, spoiled, sheet)
        near = np.stack([corner[..., spoiled] for corner in corners], -2)
        weight = np.where(np.isnan(near), 0, weight)
        share = weight.sum(-2)
        mean = (np.where(weight > 0, near, 0) * weight).sum(-2) / share
        mended = np.where(share >= min_coverage - EDGE, mean, np.nan)
        blended = result[..., spoiled]
        result[..., spoiled] = np.where(np.isnan(blended), mended, blended)
    if not at.inside.all():
        np.copyto(result, np.nan, where=~at.inside)
    return result
