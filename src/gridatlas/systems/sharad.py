"""SHARAD 3D polar volumes: the map projection catalogue of PDS data set MRO-M-SHARAD-5-3D-V1.0.

The sample `i` grows with X and the line `j` with Y, both from 1. Latitudes are planetocentric.
`size` is the catalogue's N, and `scale` its MAP_SCALE in metres. In the south these follow the
catalogue's prose, since its formulas hold in the north alone.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..catalog import get
from ..core._arrays import Floats, floats, integers, places, scalar
from ._common import north_or_south, plane_of

__all__ = ["ij_to_lonlat", "lonlat_to_ij"]

_DECIMALS = 9  # kept before rounding, so that a half is exactly a half


def ij_to_lonlat(
    i: ArrayLike, j: ArrayLike, *, size: int, scale: float, hemisphere: str = "north"
) -> tuple[Floats, Floats]:
    """Turn a sample and a line into a place on Mars.

    Parameters
    ----------
    i
        The sample, from 1. It need not be whole.
    j
        The line, from 1. It need not be whole.
    size
        The catalogue's N: the number of samples, and of lines.
    scale
        The catalogue's MAP_SCALE, in metres.
    hemisphere
        "north" or "south".

    Returns
    -------
    tuple
        The longitude and the planetocentric latitude, in degrees.

    Examples
    --------
    >>> from gridatlas.systems import sharad
    >>> [round(angle, 1) for angle in sharad.ij_to_lonlat(3330, 1611, size=5400, scale=475)]
    [30.0, 80.0]
    """
    plane = plane_of(get(f"sharad-{north_or_south(hemisphere)}", size=size, scale=scale))
    sample, line = floats(i=i, j=j)
    lon, lat = plane.inverse(*plane.to_plane(sample - 0.5, size + 0.5 - line))
    return scalar(lon), scalar(lat)


def lonlat_to_ij(
    lon: ArrayLike,
    lat: ArrayLike,
    *,
    size: int,
    scale: float,
    hemisphere: str = "north",
    rounded: bool = True,
) -> tuple[Floats, Floats]:
    """Turn a place on Mars into a sample and a line, inside the array or not.

    Parameters
    ----------
    lon
        Longitude in degrees, positive east.
    lat
        Planetocentric latitude in degrees.
    size
        The catalogue's N: the number of samples, and of lines.
    scale
        The catalogue's MAP_SCALE, in metres.
    hemisphere
        "north" or "south".
    rounded
        Give whole numbers. Halves round to even.

    Returns
    -------
    tuple
        The sample and the line, from 1.

    Examples
    --------
    >>> from gridatlas.systems import sharad
    >>> sharad.lonlat_to_ij(30, 80, size=5400, scale=475)
    (3330, 1611)
    """
    plane = plane_of(get(f"sharad-{north_or_south(hemisphere)}", size=size, scale=scale))
    u, v = plane.from_plane(*plane.projection.forward(*places(lon, lat)))
    i, j = u + 0.5, size + 0.5 - v
    if not rounded:
        return scalar(i), scalar(j)
    return integers(np.rint(np.round(i, _DECIMALS))), integers(np.rint(np.round(j, _DECIMALS)))
