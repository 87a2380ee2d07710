"""The Nimbus-ERB target areas. They run west from the south pole, and own their south and east."""

from numpy.typing import ArrayLike

from ..core._arrays import Floats
from ._common import Box, box_at, center_of_box, grid_named

__all__ = ["Box", "box_to_lonlat", "lonlat_to_box"]


def lonlat_to_box(lon: ArrayLike, lat: ArrayLike) -> Box:
    """Find the target area that holds a place (the ERBE memorandum's LLNIM).

    Parameters
    ----------
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.

    Returns
    -------
    Box
        The box's number, row and column.

    Examples
    --------
    >>> from gridatlas.systems import nimbus
    >>> nimbus.lonlat_to_box(0, 0)
    Box(box=1036, row=21, col=1)
    """
    return box_at(grid_named("nimbus-erb"), lon, lat)


def box_to_lonlat(box: ArrayLike) -> tuple[Floats, Floats]:
    """Give a target area's midpoint (the ERBE memorandum's NIMLL).

    Parameters
    ----------
    box
        The target area's number, from 1.

    Returns
    -------
    tuple
        The midpoint's longitude and latitude, in degrees.

    Examples
    --------
    >>> from gridatlas.systems import nimbus
    >>> nimbus.box_to_lonlat(1036)
    (-2.25, 2.25)
    """
    grid = grid_named("nimbus-erb")
    return center_of_box(grid, box)
