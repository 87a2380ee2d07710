"""Gaussian latitudes, and box grids whose cells are known by their centres."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..core._arrays import Array
from ._boxes import BoxGrid


@lru_cache(maxsize=16)
def gaussian_latitudes(rows: int) -> Array:
    """From north to south: the latitudes whose sines are the roots of a Legendre polynomial."""
    from scipy.special import roots_legendre

    latitudes = np.degrees(np.arcsin(roots_legendre(rows)[0][::-1]))
    latitudes.flags.writeable = False
    return np.asarray(latitudes)


def midway_edges(centers: Array) -> Array:
    """Edges halfway between latitudes. A row within a step of its pole reaches the pole."""
    beyond = np.array([2 * centers[0] - centers[1], 2 * centers[-1] - centers[-2]])
    ends = np.where(np.abs(beyond) >= 90, np.sign(beyond) * 90, (beyond + centers[[0, -1]]) / 2)
    return np.concatenate([ends[:1], (centers[:-1] + centers[1:]) / 2, ends[1:]])


def boxes_around_points(
    latitudes: Array,
    counts: int | Sequence[int] | Array,
    first_lon: float = 0.0,
    last_lon: float | None = None,
    **labels: Any,
) -> BoxGrid:
    """A box round each point of a Gaussian, reduced or thinned grid.

    Row k lies at `latitudes[k]`, and has `counts[k]` points that run east from `first_lon`. They
    go evenly round the globe, or end at `last_lon` if that is given. A lone point, as at a pole,
    gets a box as wide as the longest row. `labels` are the CRS, name, title and source.
    """
    points = np.full(len(latitudes), counts)
    if last_lon is None:
        width = 360 / points
        start = first_lon - width / 2
    else:
        span = (last_lon - first_lon) % 360
        spaced = np.where(points > 1, points, points.max())
        step = span / (spaced - 1)
        width, start = step * (spaced / points), first_lon - step / 2
    return BoxGrid(
        midway_edges(latitudes).tolist(),
        points.tolist(),
        start=start.tolist(),
        width=width.tolist(),
        centers=latitudes.tolist(),
        **labels,
    )
