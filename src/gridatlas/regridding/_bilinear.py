"""Bilinear interpolation between the four centres round a point.

Bands may differ in width, so each of the two rows has its own fraction. Between a polar band and
its pole, the far row is a single extra value, the band's mean, so all meridians meet there.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import EDGE, Array, picked
from ..grids._bands import Bands
from ..grids._cells import Cells
from ..grids._lazy import Data, gather
from ..grids._plane import Plane


class Stencil(NamedTuple):
    corners: list[
        Array
    ]  # two cells of one row, then two of the next; the poles follow the last cell
    first: Array  # the fraction along the first row
    second: Array
    down: Array  # the fraction from the first row to the second
    inside: Array


def _on_plane(plane: Plane, lon: Array, lat: Array) -> Stencil:
    rows, cols = plane.shape
    u, v = plane.position(lon, lat, -0.5)
    if plane.mask is None:
        low = -0.5 - EDGE
        inside = (u >= low) & (u < cols + low) & (v >= low) & (v < rows + low)
    else:
        inside = plane.locate(lon, lat) >= 0
    col, row = (np.clip(np.floor(at), 0, max(n - 2, 0)) for at, n in ((u, cols), (v, rows)))
    u -= col
    v -= row
    np.clip(u, 0, 1, out=u)
    np.clip(v, 0, 1, out=v)
    row *= cols
    row += col
    corner = row.astype(np.int64)
    right, below = int(cols > 1), cols * (rows > 1)
    return Stencil(
        [corner, corner + right, corner + below, corner + (below + right)], u, u, v, inside
    )


def _open_poles(bands: Bands) -> list[bool]:
    """For the first and last band: whether it rings a pole without being centred on it."""
    return [
        bool(abs(bands.edges[n]) == 90 > abs(bands.middles[n]) and bands.around[n]) for n in (0, -1)
    ]


def _on_bands(bands: Bands, lon: Array, lat: Array) -> Stencil:
    rows, size = len(bands.counts), int(bands.offsets[-1])
    before, after = _open_poles(bands)
    knots = np.concatenate([bands.edges[:1], bands.middles, bands.edges[-1:]]) * bands.northward
    used = slice(1 - before, rows + 1 + after)
    v = np.interp(np.nan_to_num(lat) * bands.northward, knots[used], np.arange(-1, rows + 1)[used])
    top = np.floor(v).astype(np.int64)
    corners, fractions = [], []
    for row in (top, np.minimum(top + 1, rows - 1 + after)):
        band = np.clip(row, 0, rows - 1)
        count, turn, around = bands.counts[band], bands.per_turn[band], bands.around[band]
        u = np.nan_to_num(bands.column_position(lon, band))
        u = (
            u - turn * (u > (count + turn) / 2) - 0.5
        )  # a point just before a short band is near its start
        left = np.floor(u).astype(np.int64)
        fractions.append(u - left)
        for col in (left, left + 1):
            col = np.where(around, col % count, np.clip(col, 0, count - 1))
            corners.append(np.where(row == band, bands.offsets[band] + col, size + (row > 0)))
    return Stencil(corners, fractions[0], fractions[1], v - top, bands.locate(lon, lat) >= 0)


def stencil(cells: Cells, lon: Array, lat: Array) -> Stencil:
    if isinstance(cells, Bands):
        return _on_bands(cells, lon, lat)
    assert isinstance(cells, Plane)
    return _on_plane(cells, lon, lat)


def weights(cells: Cells, at: Stencil, chosen: Array) -> tuple[Array, Array]:
    """The chosen points' corners and weights, shaped (4, n), over the cells that the grid has."""
    first, second, down, *corners = picked(chosen, at.first, at.second, at.down, *at.corners)
    index = np.stack(corners)
    weight = np.stack(
        [(1 - first) * (1 - down), first * (1 - down), (1 - second) * down, second * down]
    )
    weight[weight < EDGE] = 0  # a point on a centre takes nothing from the neighbours
    if cells.spans is not None:
        size = cells.offsets[-1]
        weight *= cells.valid(*cells.split(np.minimum(index, size - 1))) | (index >= size)
    return index, weight / np.maximum(weight.sum(0), EDGE)


def pole_values(data: Data, cells: Cells) -> Array:
    """The means of the first and last band, along the last axis."""
    means = np.full((*data.shape[: -len(cells.shape)], 2), np.nan, data.dtype)
    if isinstance(cells, Bands):
        for n in np.flatnonzero(_open_poles(cells)):
            row = n * (len(cells.counts) - 1)
            ring = gather(data, cells.shape, np.arange(*cells.offsets[row : row + 2]))
            with np.errstate(invalid="ignore"):
                means[..., n] = np.nansum(ring, -1, float) / (~np.isnan(ring)).sum(-1)
    return means


def sample(data: Data, cells: Cells, lon: Array, lat: Array, least: float) -> Array:
    """Interpolate floats that are NaN where missing. `least` is the valid share a result needs."""
    at, size = stencil(cells, lon, lat), cells.offsets[-1]

    def values(index: Array) -> Array:
        found = gather(data, cells.shape, index)
        if isinstance(cells, Bands) and index.max(initial=0) >= size:
            poles = pole_values(data, cells).take(index - size, -1, mode="clip")
            return np.where(index >= size, poles, found)
        return found

    if isinstance(data, np.ndarray):
        a, b, c, d = map(values, at.corners)
    else:  # together, and only where needed, so that each chunk is read once
        a, b, c, d = np.moveaxis(
            values(np.where(at.inside, np.stack(at.corners), -1)), -1 - at.inside.ndim, 0
        )
    first = at.first.astype(data.dtype, copy=False)
    second = first if at.second is at.first else at.second.astype(data.dtype, copy=False)
    result = a + first * (b - a)
    result += at.down.astype(data.dtype, copy=False) * (c + second * (d - c) - result)

    doubtful = np.isnan(result).reshape(-1, *at.inside.shape).any(0) & at.inside
    if doubtful.any():
        _, weight = weights(cells, at, doubtful)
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
