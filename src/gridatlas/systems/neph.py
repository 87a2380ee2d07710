"""The Air Force 3DNEPH grid: in each hemisphere, 8×8 boxes of 64×64 points."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import Floats, Integers, common_shape, places, scalar
from ._common import address_of, grid_named, north_or_south, plane_of

__all__ = ["Point", "lonlat_to_point", "point_to_lonlat"]


class Point(NamedTuple):
    """The address of a 3DNEPH grid point.

    Attributes
    ----------
    hemisphere
        "north" or "south".
    box
        The box's number, 1 to 64.
    row
        The row in the box, 1 to 64.
    col
        The column in the box, 1 to 64.

    Examples
    --------
    >>> from gridatlas.systems import neph
    >>> neph.lonlat_to_point(-100, 40).box
    44
    """

    hemisphere: Any
    box: Integers
    row: Integers
    col: Integers


def lonlat_to_point(lon: ArrayLike, lat: ArrayLike, *, nearest: bool = False) -> Point:
    """Find the grid point for a place (the ERBE memorandum's LLNEPH).

    The equator is in the north. The listing rounds negative offsets toward the pole, so for most of
    the globe its point is not the closest one. The printed samples depend on that.

    Parameters
    ----------
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.
    nearest
        Give the closest point, and not the listing's.

    Returns
    -------
    Point
        The point's hemisphere, box, row and column.

    Examples
    --------
    >>> from gridatlas.systems import neph
    >>> neph.lonlat_to_point(-100, 40)
    Point(hemisphere='north', box=44, row=45, col=26)
    >>> neph.lonlat_to_point(-100, 40, nearest=True)
    Point(hemisphere='north', box=44, row=46, col=25)
    """
    lons, lats = places(lon, lat)
    grid = grid_named("3dneph-north")
    if nearest:
        # The hemisphere that lacks the point gives -1.
        cells = np.maximum(grid.locate(lons, lats), grid_named("3dneph-south").locate(lons, lats))
    else:
        plane = plane_of(grid)
        u, v = (offset / plane.dx for offset in plane.projection.forward(lons, np.abs(lats)))
        i = plane.pole_u + 0.5 + np.trunc(u + 0.5)
        j = plane.pole_v + 0.5 + np.where(lats < 0, 1, -1) * np.trunc(v + 0.5)
        cells = grid.cell(i=i, j=j)
    address = address_of(grid, cells)
    hemisphere = np.where(cells < 0, np.array(None), np.where(lats < 0, "south", "north"))
    return Point(scalar(hemisphere), address["box"], address["row"], address["col"])


def point_to_lonlat(
    hemisphere: ArrayLike, box: ArrayLike, row: ArrayLike, col: ArrayLike
) -> tuple[Floats, Floats]:
    """Give the place of a grid point, even one beyond the equator (the memorandum's NEPHLL).

    Parameters
    ----------
    hemisphere
        "north" or "south".
    box
        The box's number, 1 to 64.
    row
        The row in the box, 1 to 64.
    col
        The column in the box, 1 to 64.

    Returns
    -------
    tuple
        The longitude and the latitude, in degrees. A pole's longitude is 0.

    Examples
    --------
    >>> from gridatlas.systems import neph
    >>> [round(angle, 3) for angle in neph.point_to_lonlat("north", 40, 43, 55)]
    [0.311, 0.017]
    """
    signs = np.vectorize(_sign_of_latitude, otypes=[float])(hemisphere)
    grid = grid_named("3dneph-north")
    plane = plane_of(grid)
    address = address_of(grid, grid.cell(box=box, row=row, col=col))
    i, j = (np.asarray(address[key], float) for key in "ij")
    common_shape([signs, i])
    x, y = plane.to_plane(i - 0.5, j - 0.5)
    lon, lat = plane.inverse(x, y * signs)  # the south is the north's mirror image
    pole_lon = 0 * signs  # NaN where there is no hemisphere
    return scalar(np.where((x == 0) & (y == 0), pole_lon, lon)), scalar(lat * signs)


def _sign_of_latitude(hemisphere: str | None) -> float:
    if hemisphere is None:
        return np.nan
    return 1 if north_or_south(hemisphere) == "north" else -1
