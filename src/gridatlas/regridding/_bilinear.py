"""Bilinear interpolation between the four centres round a point.

A pole that a ring of cells surrounds has the ring's mean. Tiles that join are interpolated as one.
"""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np

from .._arrays import EDGE, Array, picked
from .._fit import product
from ..grids._cells import Cells
from ..grids._grid import Grid
from ..grids._interface import cells_of
from ..grids._lazy import Data, LazyArray, gather
from ..grids._stencils import Stencil, open_stencil
from ._fitted import Patch, places, ranges_by_strip
from ._lattice import Sheet, joined, sheets
from ._sampling import Source

# Of a cell, for fitted positions: about the precision of a float32 weight, and for float64 a
# little above the noise of PROJ's own results.
_TOLERANCE, _DOUBLE_TOLERANCE = 1e-6, 1e-8
_SPARSEST = 4  # tiles in memory are copied into one array if it is at most this many times theirs


def sources(arrays: Sequence[Data], grids: Sequence[Grid], least: float) -> list[Source]:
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
            cells, method = cells_of(grids[first]), partial(sample, least=least)
            fitted = partial(sample_patch, least=least) if cells.mask is None else None
            tolerance = _DOUBLE_TOLERANCE if arrays[first].dtype == float else _TOLERANCE
            found.append(Source(arrays[first], cells, method, None, fitted, tolerance))
            continue
        # Tiles keep their turn: a field that is listed between two of them comes before the second.
        (sheet, data), numbers = sheet_of[first], list(run)
        shown = Sheet(sheet.grid, [tile for tile in sheet.tiles if tile.number in numbers])
        method = partial(sample, least=least, sheet=sheet, shown=shown)
        found.append(Source(data, cells_of(sheet.grid), method))
    return found


def _sheet_data(sheet: Sheet, arrays: Sequence[Data]) -> Data:
    parts = [arrays[tile.number] for tile in sheet.tiles]
    corners = np.array([(tile.top, tile.left) for tile in sheet.tiles])
    chunks, phase = None, (0, 0)
    if isinstance(parts[0], LazyArray) and (chunks := parts[0].tile_shape):
        top, left = ((parts[0].phase - corners[0]) % chunks).tolist()
        phase = top, left
    shape = (*parts[0].shape[:-2], *sheet.grid.shape)
    dtype = np.result_type(*(part.dtype for part in parts))
    data = joined([(part, None) for part in parts], corners, shape, dtype, np.nan, chunks, phase)
    in_memory = not any(isinstance(part, LazyArray) for part in parts)
    if in_memory and data.size <= _SPARSEST * sum(part.size for part in parts):
        return data.fetch(tuple(slice(0, length) for length in shape))
    return data


def weights(
    cells: Cells, at: Stencil, chosen: Array, sheet: Sheet | None = None
) -> tuple[Array, Array]:
    """The chosen points' corners and weights, shaped (4, n), over the cells that the grid has."""
    first, second, down, *corners = picked(chosen, at.first, at.second, at.down, *at.corners)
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
            ring = gather(data, cells.shape, index)
            with np.errstate(invalid="ignore"):
                means[..., n] = np.nansum(ring, -1, float) / (~np.isnan(ring)).sum(-1)
    return means


def sample(
    data: Data,
    cells: Cells,
    lon: Array,
    lat: Array,
    least: float,
    sheet: Sheet | None = None,
    shown: Sheet | None = None,
) -> Array:
    """Interpolate floats that are NaN where missing. `least` is the valid share a result needs.

    For joined tiles, `sheet` has those that give values, and `shown` those that get results.
    """
    at = cells.stencil(lon, lat)
    if shown is not None:
        located = cells.locate(lon, lat)
        at = at._replace(inside=(located >= 0) & shown.holds(located))
    return _interpolated(data, cells, at, least, sheet)


def sample_patch(
    data: Data,
    source: Cells,
    target: Cells,
    patch: Patch,
    strips: list[slice],
    out: Array,
    least: float,
) -> None:
    """Fill `out` with what `sample` gives at the centres of a patch."""
    assert patch.fit is not None
    y, x = target.axes(patch.block)
    terms, basis = patch.fit.row_terms(y), patch.fit.column_basis(x)
    lows, highs = ranges_by_strip(terms, strips)
    terms[..., 0] -= 0.5  # from the first centre
    sizes = source.shape[::-1]
    # In a grid that goes round, the outer cells have neighbours across the seam or the pole.
    margin = 2 * _TOLERANCE + (0.5 if source.goes_round else 0)
    unsettled = []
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
                unsettled.append(np.flatnonzero(doubtful) + strip.start * len(x))
                inside &= well_inside
        stencil = open_stencil(source.shape, u, v, inside, any(meets_edge))
        out[..., strip, :] = _interpolated(data, source, stencil, least)
    if sum(map(len, unsettled)):
        row, col, place = places(target, patch, np.concatenate(unsettled))
        out[..., row, col] = sample(data, source, *place, least)


def _interpolated(
    data: Data, cells: Cells, at: Stencil, least: float, sheet: Sheet | None = None
) -> Array:
    size = cells.offsets[-1]
    has_poles = any(ring is not None for ring in cells.pole_rings())

    def values(index: Array) -> Array:
        if not has_poles or index.max(initial=0) < size:
            return gather(data, cells.shape, index)
        is_pole = index >= size
        poles = pole_values(data, cells).take(index - size, -1, mode="clip")
        return np.where(is_pole, poles, gather(data, cells.shape, np.where(is_pole, -1, index)))

    if isinstance(data, np.ndarray):
        a, b, c, d = map(values, at.corners)
    else:  # together, and only where needed, so that each chunk is read once
        a, b, c, d = np.moveaxis(
            values(np.where(at.inside, np.stack(at.corners), -1)), -1 - at.inside.ndim, 0
        )
    first = at.first.astype(data.dtype, copy=False)
    second = first if at.second is at.first else at.second.astype(data.dtype, copy=False)
    result, lower = b - a, d - c
    result *= first
    result += a
    lower *= second
    lower += c
    lower -= result
    lower *= at.down.astype(data.dtype, copy=False)
    result += lower

    doubtful = np.isnan(result).reshape(-1, *at.inside.shape).any(0) & at.inside
    if doubtful.any():  # where all four are missing, as over land, there is nothing to mend
        has_any = ~np.isnan(np.fmax(np.fmax(a, b), np.fmax(c, d))) & np.isnan(result)
        doubtful &= has_any.reshape(-1, *at.inside.shape).any(0)
    if doubtful.any():
        _, weight = weights(cells, at, doubtful, sheet)
        near = np.stack([corner[..., doubtful] for corner in (a, b, c, d)], -2)
        weight = np.where(np.isnan(near), 0, weight)
        share = weight.sum(-2)
        mean = (np.where(weight > 0, near, 0) * weight).sum(-2) / share
        careful = np.where(share >= least - EDGE, mean, np.nan)
        result[..., doubtful] = np.where(
            np.isnan(result[..., doubtful]), careful, result[..., doubtful]
        )
    if not at.inside.all():
        np.copyto(result, np.nan, where=~at.inside)
    return np.asarray(result)
