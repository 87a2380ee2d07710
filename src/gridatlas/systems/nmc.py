"""The NMC octagon on a VGA screen: R. Leblang, NWS Central Region Technical Attachment 92-21.

Pixels are not rounded. `y` is "up" from the bottom row, as in the paper, or "down" from the top
one, which is 479 minus that.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import Array, Floats, floats, places, scalar
from ..core._notices import choose
from ._common import PITCH, grid_named, plane_of, pole_and_scale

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
"""The width and height of the paper's VGA screen, in pixels."""


def mask() -> Array:
    """Mark the octagon's points in the rectangle that holds them.

    Returns
    -------
    ndarray
        Booleans in the grid's shape, top row first: True at the 1977 points.

    Examples
    --------
    >>> from gridatlas.systems import nmc
    >>> nmc.mask().shape, int(nmc.mask().sum())
    ((51, 47), 1977)
    """
    return np.asarray(grid_named("nmc-octagon").is_valid())


def points() -> tuple[Array, Array]:
    """List the octagon's 1977 points in packed order: bottom row first, left to right.

    Returns
    -------
    tuple of ndarray
        i and j of each point.

    Examples
    --------
    >>> from gridatlas.systems import nmc
    >>> i, j = nmc.points()
    >>> i[:3].tolist(), j[:3].tolist()
    ([15, 16, 17], [1, 1, 1])
    """
    grid = grid_named("nmc-octagon")
    address = grid.address(grid.pack(np.arange(grid.size).reshape(grid.shape)))
    return address["i"], address["j"]


def _flipped_if_down(pixels: Array, y: str) -> Array:
    if choose(y, ("up", "down"), "direction of y") == "up":
        return pixels
    return SCREEN[1] - 1 - pixels


def ij_to_pixel(i: ArrayLike, j: ArrayLike, *, y: str = "up") -> tuple[Floats, Floats]:
    """Give the pixel of a grid point.

    Parameters
    ----------
    i
        The point's column, from 1 at the left.
    j
        The point's row, from 1 at the bottom.
    y
        "up" to count pixels from the bottom row, or "down" from the top one.

    Returns
    -------
    tuple
        The pixel's x and y, not rounded.

    Examples
    --------
    >>> from gridatlas.systems import nmc
    >>> nmc.ij_to_pixel(20, 30)
    (180.0, 270.0)
    """
    across, up = floats(i=i, j=j)
    return scalar(PITCH * across), scalar(_flipped_if_down(PITCH * up, y))


def pixel_to_ij(px: ArrayLike, py: ArrayLike, *, y: str = "up") -> tuple[Floats, Floats]:
    """Give the grid coordinates of a pixel: the inverse of `ij_to_pixel`.

    Parameters
    ----------
    px
        The pixel's x, from the left.
    py
        The pixel's y.
    y
        "up" to count pixels from the bottom row, or "down" from the top one.

    Returns
    -------
    tuple
        i and j, not rounded.

    Examples
    --------
    >>> from gridatlas.systems import nmc
    >>> nmc.pixel_to_ij(180, 270)
    (20.0, 30.0)
    """
    across, up = floats(px=px, py=py)
    return scalar(across / PITCH), scalar(_flipped_if_down(up, y) / PITCH)


def lonlat_to_pixel(lon: ArrayLike, lat: ArrayLike, *, y: str = "up") -> tuple[Floats, Floats]:
    """Give the pixel of a place, by the paper's final equations.

    Parameters
    ----------
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.
    y
        "up" to count pixels from the bottom row, or "down" from the top one.

    Returns
    -------
    tuple
        The pixel's x and y, not rounded.

    Examples
    --------
    >>> from gridatlas.systems import nmc
    >>> [round(pixel, 2) for pixel in nmc.lonlat_to_pixel(190, 17.21)]
    [9.0, 234.0]
    """
    x0, y0, scale = pole_and_scale()
    east, north = plane_of(grid_named("nmc-octagon")).projection.forward(*places(lon, lat))
    return scalar(x0 + scale * east), scalar(_flipped_if_down(y0 + scale * north, y))


def pixel_to_lonlat(px: ArrayLike, py: ArrayLike, *, y: str = "up") -> tuple[Floats, Floats]:
    """Give the place of a pixel: the inverse of `lonlat_to_pixel`.

    Parameters
    ----------
    px
        The pixel's x, from the left.
    py
        The pixel's y.
    y
        "up" to count pixels from the bottom row, or "down" from the top one.

    Returns
    -------
    tuple
        The longitude and the latitude, in degrees.

    Examples
    --------
    >>> from gridatlas.systems import nmc
    >>> [round(angle, 2) for angle in nmc.pixel_to_lonlat(9, 234)]
    [-170.0, 17.21]
    """
    x0, y0, scale = pole_and_scale()
    across, up = floats(px=px, py=py)
    projection = plane_of(grid_named("nmc-octagon")).projection
    lon, lat = projection.inverse((across - x0) / scale, (_flipped_if_down(up, y) - y0) / scale)
    return scalar(lon), scalar(lat)
