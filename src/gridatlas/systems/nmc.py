"""The NMC octagon on a VGA screen: R. Leblang, NWS Central Region Technical Attachment 92-21.

Pixels are not rounded. `y` is "up" from the bottom row, as in the paper, or "down" from the top
one, which is 479 minus that.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, floats, places, scalar
from .._notices import choose
from ._common import named, plane_of
from ._screen import PITCH, pole_and_scale

__all__ = [
    "SCREEN",
    "ij_to_pixel",
    "lonlat_to_pixel",
    "mask",
    "pixel_to_ij",
    "pixel_to_lonlat",
    "points",
]

SCREEN = (640, 480)


def mask() -> Array:
    """True at the octagon's 1977 points, in an array of the grid's shape, top row first."""
    return np.asarray(named("nmc-octagon").is_valid())


def points() -> tuple[Array, Array]:
    """`i` and `j` of the 1977 points, in packed order: bottom row first, left to right."""
    grid = named("nmc-octagon")
    address = grid.address(grid.pack(np.arange(grid.size).reshape(grid.shape)))
    return address["i"], address["j"]


def _turned(pixels: Array, y: str) -> Array:
    return pixels if choose(y, ("up", "down"), "direction of y") == "up" else SCREEN[1] - 1 - pixels


def ij_to_pixel(i: ArrayLike, j: ArrayLike, *, y: str = "up") -> tuple[Any, Any]:
    """The pixel of a grid point.

    >>> ij_to_pixel(20, 30)
    (180.0, 270.0)
    """
    across, up = floats(i=i, j=j)
    return scalar(PITCH * across), scalar(_turned(PITCH * up, y))


def pixel_to_ij(px: ArrayLike, py: ArrayLike, *, y: str = "up") -> tuple[Any, Any]:
    """The inverse of `ij_to_pixel`."""
    across, up = floats(px=px, py=py)
    return scalar(across / PITCH), scalar(_turned(up, y) / PITCH)


def lonlat_to_pixel(lon: ArrayLike, lat: ArrayLike, *, y: str = "up") -> tuple[Any, Any]:
    """The pixel of a place, by the paper's final equations.

    >>> [round(pixel, 2) for pixel in lonlat_to_pixel(190, 17.21)]
    [9.0, 234.0]
    """
    x0, y0, scale = pole_and_scale()
    east, north = plane_of(named("nmc-octagon")).projection.forward(*places(lon, lat))
    return scalar(x0 + scale * east), scalar(_turned(y0 + scale * north, y))


def pixel_to_lonlat(px: ArrayLike, py: ArrayLike, *, y: str = "up") -> tuple[Any, Any]:
    """The inverse of `lonlat_to_pixel`."""
    x0, y0, scale = pole_and_scale()
    across, up = floats(px=px, py=py)
    projection = plane_of(named("nmc-octagon")).projection
    lon, lat = projection.inverse((across - x0) / scale, (_turned(up, y) - y0) / scale)
    return scalar(lon), scalar(lat)
