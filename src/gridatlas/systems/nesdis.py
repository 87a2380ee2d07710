"""NESDIS polar stereographic arrays: NOAA Polar Orbiter Data User's Guide, Appendix A.

The keyword parameters are those of the grids `nesdis-north` and `nesdis-south`: `prime_longitude`
(minus the guide's PRMLON, or text such as "80W"), `scale`, `center_i` and `center_j`. They default
to the guide's example. In a stacked array the south begins after row 2·`center_j`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..catalog import get
from ..core._arrays import Floats, floats, places, scalar
from ..errors import GridMismatchError, InputError
from ..fields._field import Field
from ..grids.cells._polar import PolarPlane
from ..text._parsing import parse_angle
from ._common import north_or_south, plane_of

__all__ = ["ij_to_lonlat", "lonlat_to_ij", "split"]

_RIM_ROUNDING = 1e-14  # of the disk's radius: a point on the equator must not round off the disk


def _planes(parameters: dict[str, Any]) -> tuple[PolarPlane, PolarPlane]:
    # Where the cells' edges lie does not alter what I and J mean.
    parameters = {key: value for key, value in parameters.items() if key != "origin"}
    return plane_of(get("nesdis-north", **parameters)), plane_of(get("nesdis-south", **parameters))


def ij_to_lonlat(
    i: ArrayLike, j: ArrayLike, *, hemisphere: str | None = None, **parameters: Any
) -> tuple[Floats, Floats]:
    """Turn array coordinates into a place (the guide's IJTOLL).

    Parameters
    ----------
    i
        I, which grows to the right. It need not be whole.
    j
        J, which grows downwards. It need not be whole.
    hemisphere
        "north" or "south", if the array holds that one alone. By default it is stacked.
    **parameters
        Those of the grid `nesdis-north`, such as `prime_longitude` and `scale`.

    Returns
    -------
    tuple
        The longitude and the latitude, in degrees. Points off the disk give NaN.

    Examples
    --------
    >>> from gridatlas.systems import nesdis
    >>> [round(angle, 3) for angle in nesdis.ij_to_lonlat(300, 300)]
    [-35.0, 62.676]
    """
    north, south = _planes(parameters)
    u, v = floats(i=i, j=j)
    if hemisphere is None:
        southern = v > 2 * north.pole_v
        v = v - np.where(southern, 2 * north.pole_v, 0)
    else:
        southern = np.full(v.shape, north_or_south(hemisphere) == "south")
    x, y = north.to_plane(np.atleast_1d(u), np.atleast_1d(v))
    lon, lat = np.where(southern, south.inverse(x, y), north.inverse(x, y))
    on_disk = np.hypot(x, y) <= north.rim_radius * (1 + _RIM_ROUNDING)
    lon, lat = (np.where(on_disk, angle, np.nan).reshape(u.shape) for angle in (lon, lat))
    return scalar(lon), scalar(lat)


def lonlat_to_ij(
    lon: ArrayLike,
    lat: ArrayLike,
    *,
    hemisphere: str | None = None,
    stacked: bool = True,
    as_published: bool = False,
    **parameters: Any,
) -> tuple[Floats, Floats]:
    """Turn a place into array coordinates (the guide's LLTOIJ).

    Parameters
    ----------
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.
    hemisphere
        "north" or "south": a point that is not in it gives NaN. By default each point goes to its
        own, and the equator to the north.
    stacked
        Whether the south follows the north in one array. If not, it has an array of its own.
    as_published
        Let an eastern prime longitude mirror I, as it does in the listing.
    **parameters
        Those of the grid `nesdis-north`, such as `prime_longitude` and `scale`.

    Returns
    -------
    tuple
        I and J, not rounded.

    Examples
    --------
    >>> from gridatlas.systems import nesdis
    >>> [round(index, 3) for index in nesdis.lonlat_to_ij(-80, 0, hemisphere="south")]
    [256.0, 512.0]
    """
    north, south = _planes(parameters)
    lons, lats = places(lon, lat)
    southern = lats < 0
    if hemisphere is not None:
        southern = np.full(lats.shape, north_or_south(hemisphere) == "south")
        lats = np.where(np.where(southern, -lats, lats) < 0, np.nan, lats)
    in_north = north.from_plane(*north.projection.forward(lons, lats))
    in_south = south.from_plane(*south.projection.forward(lons, lats))
    u, v = np.where(southern, in_south, in_north)
    prime = parameters.get("prime_longitude", north.projection.meridian)
    if isinstance(prime, str):
        prime = parse_angle(prime, "longitude")
    if as_published and prime > 0:
        u = 2 * north.pole_u - u
    return scalar(u), scalar(v + np.where(southern & stacked, 2 * north.pole_v, 0))


def split(array: ArrayLike, nodata: float | None = None, **parameters: Any) -> tuple[Field, Field]:
    """Split a stacked array into its two hemispheres.

    Parameters
    ----------
    array
        The values, shaped (..., rows, columns), with the north above the south.
    nodata
        The value that marks missing cells.
    **parameters
        Those of the grid `nesdis-north`. By default the poles are in the middle of two squares that
        the disks fill.

    Returns
    -------
    tuple of Field
        The northern field and the southern one.

    Examples
    --------
    >>> from gridatlas.systems import nesdis
    >>> import numpy as np
    >>> north, south = nesdis.split(np.zeros((256, 128)))
    >>> south.grid.name, south.data.shape
    ('nesdis-south:size=128', (128, 128))
    """
    array = np.asanyarray(array)
    if array.ndim < 2:
        raise InputError(f"A stacked array has rows and columns, not the shape {array.shape}.")
    parameters = {"size": array.shape[-1], **parameters}
    north = _planes(parameters)[0]
    boundary = int(2 * north.pole_v)
    below = array.shape[-2] - boundary
    if boundary < 1 or below < north.pole_v:
        raise GridMismatchError(
            f"The south begins after row {boundary}, but the array has {array.shape[-2]} rows. "
            "Is it stacked, and is center_j right?"
        )
    if boundary != 2 * north.pole_v:
        raise InputError("In a stacked array, twice center_j must be a whole number of rows.")
    parameters["center_j"] = north.pole_v
    northern = get("nesdis-north", **parameters | {"rows": boundary})
    southern = get("nesdis-south", **parameters | {"rows": below})
    return (
        Field(array[..., :boundary, :], northern, nodata),
        Field(array[..., boundary:, :], southern, nodata),
    )
