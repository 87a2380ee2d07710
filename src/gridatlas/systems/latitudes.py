"""Geocentric latitude, which the ERBE memorandum uses, to geodetic latitude and back."""

from typing import Any

from numpy.typing import ArrayLike

from ..core._arrays import Floats, float_result, floats, places
from ..errors import InputError
from ..projections._figure import scale_tangent
from ..projections._select import crs_text, load_crs

__all__ = ["geocentric_to_geodetic", "geodetic_to_geocentric"]


def _squared_ratio(ellipsoid: Any) -> float:
    """(a / b)²"""
    if not isinstance(ellipsoid, tuple | list):
        import pyproj  # slow to load, and not needed for semi-axes

        from ..projections._proj import figure_of

        if isinstance(ellipsoid, str) and ellipsoid in pyproj.get_ellps_map():
            ellipsoid = f"+proj=longlat +ellps={ellipsoid}"
        figure = figure_of(load_crs(crs_text(ellipsoid)))
        ellipsoid = figure.a, figure.b
    (axes,) = floats(ellipsoid=ellipsoid)
    if axes.shape != (2,) or not 0 < axes[1] <= axes[0]:
        raise InputError(f"An ellipsoid is (a, b) with 0 < b ≤ a, not {ellipsoid!r}.")
    return float(axes[0] / axes[1]) ** 2


def geocentric_to_geodetic(lat: ArrayLike, ellipsoid: Any = "WGS84") -> Floats:
    """Turn geocentric latitude into geodetic, for points on the surface of an ellipsoid.

    Parameters
    ----------
    lat
        Geocentric latitude in degrees.
    ellipsoid
        Its name in PROJ, its semi-axes (a, b), or a CRS.

    Returns
    -------
    float or ndarray
        Geodetic latitude in degrees.

    Examples
    --------
    >>> from gridatlas.systems import latitudes
    >>> round(latitudes.geocentric_to_geodetic(45), 4)
    45.1924
    """
    return float_result(scale_tangent(places(0, lat)[1].copy(), _squared_ratio(ellipsoid)))


def geodetic_to_geocentric(lat: ArrayLike, ellipsoid: Any = "WGS84") -> Floats:
    """Turn geodetic latitude into geocentric, for points on the surface of an ellipsoid.

    Parameters
    ----------
    lat
        Geodetic latitude in degrees.
    ellipsoid
        Its name in PROJ, its semi-axes (a, b), or a CRS.

    Returns
    -------
    float or ndarray
        Geocentric latitude in degrees.

    Examples
    --------
    >>> from gridatlas.systems import latitudes
    >>> round(latitudes.geodetic_to_geocentric(45.1924), 4)
    45.0
    """
    return float_result(scale_tangent(places(0, lat)[1].copy(), 1 / _squared_ratio(ellipsoid)))
