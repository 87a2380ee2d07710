"""The placer's part that measures a grid against the other things that a file says."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core._arrays import Array, Pair
from ..grids._grid import Grid
from ..projections._base import Projection
from ._source import LabelBounds

HALF_A_CELL = 0.5
_SAMPLED_SIDE = 48


class Misfit(NamedTuple):
    cells: float
    km: float

    def __str__(self) -> str:
        return f"{self.km:,.0f} km" if self.km >= 100 else f"{self.km:.3g} km"


def km_apart(first: Pair, second: Pair, radius: float) -> Array:
    (lon, lat), (other_lon, other_lat) = np.radians(first), np.radians(second)
    across = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    haversine = np.minimum(np.sin((lat - other_lat) / 2) ** 2 + across, 1)
    return np.asarray(2 * np.arcsin(np.sqrt(haversine)) * radius / 1000)


def misfit_to_places(grid: Grid, lon: Array, lat: Array) -> Misfit:
    """How far a sample of the grid's centres lie, at worst, from places in arrays of its shape."""
    picks = [
        np.unique(np.linspace(0, n - 1, _SAMPLED_SIDE ** (3 - len(grid.shape))).round())
        for n in grid.shape
    ]
    sample = np.ix_(*(pick.astype(np.int64) for pick in picks))
    cells = np.ravel_multi_index(sample, grid.shape)
    stated, centers = (lon[sample], lat[sample]), grid.center(cells)
    radius = grid._projection.figure.a
    km = km_apart(stated, centers, radius)
    # Cells grow towards a map's rim, so each is measured by the distance to its own neighbour.
    beside = np.where(cells % grid.shape[-1] > 0, cells - 1, np.minimum(cells + 1, grid.size - 1))
    size = np.fmax(km_apart(centers, grid.center(beside), radius), grid.cells.typical_size_m / 1000)
    known = np.isfinite(km) & (np.abs(stated[1]) <= 90)
    known[known] = grid.locate(stated[0][known], stated[1][known]) != cells[known]
    if not known.any():
        return Misfit(0.0, 0.0)
    return Misfit(max(float((km / size)[known].max()), 0.0), float(km[known].max()))


def misfit_between(grid: Grid, other: Grid) -> str:
    """In words, how two grids differ."""
    if grid.body != other.body:
        return f"they lie on {grid.body.title()} and {other.body.title()}"
    if grid.shape != other.shape:
        return f"their shapes are {grid.shape} and {other.shape}"
    cells = np.unique(np.linspace(0, grid.size - 1, _SAMPLED_SIDE**2).astype(np.int64))
    km = km_apart(grid.center(cells), other.center(cells), grid._projection.figure.a)
    return f"their cells lie up to {Misfit(0, float(np.fmax.reduce(km, initial=0)))} apart"


def misfit_to_bounds(
    projection: Projection, transform: Sequence[float], shape: Sequence[int], bounds: LabelBounds
) -> Misfit:
    """How far a raster is from lying within a label's bounds, or they within it.

    Either is sound: an image may have been cropped, or padded round its data.
    """
    span = (bounds.east - bounds.west) % 360 or 360
    inset = 1e-9  # so that an edge on the map's seam stays on its own side
    lon = bounds.west + np.linspace(inset, span - inset, 361)[:, None]
    lat = np.union1d(
        np.linspace(bounds.south, bounds.north, 33), np.clip(0, bounds.south, bounds.north)
    )
    x, y = np.broadcast_arrays(*projection.forward(lon, lat))
    a, b, c, d, e, f = transform[:6]
    rows, cols = shape
    if projection.period:
        x = np.unwrap(x, period=projection.period, axis=0)
        x = x - projection.period * np.rint((np.nanmean(x) - c - a * cols / 2) / projection.period)
    u = (e * (x - c) - b * (y - f)) / (a * e - b * d)
    v = (a * (y - f) - d * (x - c)) / (a * e - b * d)
    if np.isnan(u + v).all():
        return Misfit(np.inf, np.inf)
    overhang = np.array([np.nanmin(u), np.nanmin(v), cols - np.nanmax(u), rows - np.nanmax(v)])
    cells = max(min(overhang.max(), (-overhang).max()), 0.0)
    return Misfit(cells - bounds.slack, cells * float(np.hypot(a, d)) * projection.unit / 1000)
