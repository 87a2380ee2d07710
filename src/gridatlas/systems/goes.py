"""The Langley GOES grid. A box owns its north and west sides, and the last row 45°S too."""

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import Floats, places
from ._common import Box, address_of, box_at, center_of_box, grid_named

__all__ = ["Box", "box_to_lonlat", "lonlat_to_box"]


def lonlat_to_box(lon: ArrayLike, lat: ArrayLike, *, as_published: bool = False) -> Box:
    """Find the box that holds a place (the ERBE memorandum's LLGOES).

    Parameters
    ----------
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.
    as_published
        Keep the listing's faults: at exactly 18°N and 36°N it takes the box width from the wrong
        band, and it refuses longitudes given as 0 to 360.

    Returns
    -------
    Box
        The box's number, row and column.

    Examples
    --------
    >>> from gridatlas.systems import goes
    >>> goes.lonlat_to_box(-100, 18).box
    490
    >>> goes.lonlat_to_box(-100, 18, as_published=True).box
    493
    """
    grid = grid_named("goes-langley")
    if not as_published:
        return box_at(grid, lon, lat)
    lons, lats = places(lon, lat)
    # The listing picks the width by |latitude|, which is right in the south alone.
    col = box_at(grid, np.where(lons < 0, lons, np.nan), -np.abs(lats)).col
    any_lon = grid.center(grid.size // 2)[0]  # the row depends on the latitude alone
    row = box_at(grid, any_lon, lats).row
    return Box(**address_of(grid, grid.cell(row=row, col=col)))


def box_to_lonlat(box: ArrayLike) -> tuple[Floats, Floats]:
    """Give a box's midpoint (the ERBE memorandum's GOESLL).

    Parameters
    ----------
    box
        The box's number, from 1.

    Returns
    -------
    tuple
        The midpoint's longitude and latitude, in degrees.

    Examples
    --------
    >>> from gridatlas.systems import goes
    >>> goes.box_to_lonlat(490)
    (-100.125, 16.875)
    """
    grid = grid_named("goes-langley")
    return center_of_box(grid, box)
