"""Gaussian latitudes, and the edges of rows that are known by their centres."""

from functools import lru_cache

import numpy as np

from .._arrays import Array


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
