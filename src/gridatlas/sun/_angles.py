"""The angles between the Sun, a place on a spherical Earth, and an observer above it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import (
    Array,
    Floats,
    blockwise,
    check_latitudes,
    common_shape,
    float_result,
    numbers,
    places,
    wrap,
)
from ..errors import InputError
from ..projections._figure import bodies
from ._orbit import subsolar_and_distance
from ._time import days_since_epoch

SOLAR_CONSTANT = 1361.0  # W/m² at one astronomical unit
_OVERHEAD = 1e-9  # radians: nearer the vertical than this, a direction has no azimuth


def _from_zenith_cosine(
    time: Any, lon: ArrayLike, lat: ArrayLike, finish: Callable[[Array, Array], Array]
) -> Floats:
    """`finish` of the zenith angle's cosine and the Sun's distance, block by block."""
    noon, declination, distance = subsolar_and_distance(days_since_epoch(time))

    def work(
        lon: Array, lat: Array, noon: Array, sin: Array, cos: Array, distance: Array
    ) -> list[Array]:
        check_latitudes(lat)
        # cos(zenith) = cos(hour angle) cos(lat) cos(declination) + sin(lat) sin(declination).
        # With t = tan(a / 2), cos(a) = (1 - t²) / (1 + t²) and sin(a) = 2t / (1 + t²), and one
        # tangent is quicker than either.
        t = np.tan(np.multiply(lat, math.pi / 360, dtype=float))
        h = np.tan((lon - noon) * (math.pi / 360))
        square = t * t
        cosine = (2 / (h * h + 1) - 1) * ((1 - square) * cos)
        cosine += t * (2 * sin)
        cosine /= square + 1
        return [finish(np.clip(cosine, -1, 1, out=cosine), distance)]

    tilt = np.radians(declination)
    sun = [np.asarray(part) for part in (noon, np.sin(tilt), np.cos(tilt), distance)]
    inputs = [numbers(lon, "Longitudes"), numbers(lat, "Latitudes"), *sun]
    return float_result(blockwise(work, inputs, [float])[0])


def cos_zenith(time: Any, lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Give the cosine of the solar zenith angle.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.

    Returns
    -------
    float or ndarray
        The cosine, which is negative at night.

    Examples
    --------
    >>> from gridatlas import sun
    >>> round(sun.cos_zenith("1981-09-29T12:00", 0, 37), 3)
    0.771
    """
    return _from_zenith_cosine(time, lon, lat, lambda cosine, _: cosine)


def zenith(time: Any, lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Give the solar zenith angle (the memorandum's CZEN).

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.

    Returns
    -------
    float or ndarray
        Degrees from the vertical, 0 to 180.

    Examples
    --------
    >>> from gridatlas import sun
    >>> round(sun.zenith("1981-09-29T12:00", 0, 37), 4)
    39.5511
    """
    return _from_zenith_cosine(
        time, lon, lat, lambda cosine, _: np.arccos(cosine) * (180 / math.pi)
    )


def insolation(
    time: Any,
    lon: ArrayLike,
    lat: ArrayLike,
    *,
    daily: bool = False,
    solar_constant: float = SOLAR_CONSTANT,
) -> Floats:
    """Give the sunlight on a level surface at the top of the atmosphere.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.
    daily
        Give the mean over one turn of the Earth, with the Sun where it is at noon UT on that date.
    solar_constant
        The sunlight at one astronomical unit, in W/m².

    Returns
    -------
    float or ndarray
        The sunlight in W/m², which is 0 at night.

    Examples
    --------
    >>> from gridatlas import sun
    >>> round(sun.insolation("1981-09-29T12:00", 0, 37))
    1046
    >>> round(sun.insolation("1981-09-29T12:00", 0, 37, daily=True))
    327
    """
    if not daily:
        return _from_zenith_cosine(
            time, lon, lat, lambda cos, distance: solar_constant * np.maximum(cos, 0) / distance**2
        )
    _, declination, distance = subsolar_and_distance(np.floor(days_since_epoch(time) + 0.5))
    lons, lats = places(lon, lat)
    common_shape([distance, lats])
    phi = np.radians(lats + 0 * lons)  # NaN where the longitude is
    delta = np.radians(declination)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(delta), -1, 1))  # its hour angle
    mean = sunset * np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.sin(sunset)
    return float_result(solar_constant / math.pi * np.maximum(mean, 0) / distance**2)


def _east_north_up(
    lon: ArrayLike, lat: ArrayLike, far_lon: Array, far_lat: Array
) -> tuple[Array, ...]:
    """East, north and up components, at a place, of the vertical of another."""
    lons, lats = places(lon, lat)
    common_shape([lons, far_lon])
    phi, far, turn = np.radians(lats), np.radians(far_lat), np.radians(far_lon - lons)
    level = np.cos(far) * np.cos(turn)
    north = np.sin(far) * np.cos(phi) - level * np.sin(phi)
    return np.cos(far) * np.sin(turn), north, np.sin(far) * np.sin(phi) + level * np.cos(phi)


def azimuth(time: Any, lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Give the Sun's bearing.

    At a pole, north is as it is just short of the pole on the meridian given.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.

    Returns
    -------
    float or ndarray
        Degrees clockwise from north, 0 to 360. It is 0 with the Sun straight up or down.

    Examples
    --------
    >>> from gridatlas import sun
    >>> round(sun.azimuth("1981-09-29T12:00", 0, 37))
    184
    """
    east, north, _ = _east_north_up(lon, lat, *subsolar_and_distance(days_since_epoch(time))[:2])
    bearing = wrap(np.degrees(np.arctan2(east, north)) - 180) + 180
    return float_result(np.where(np.hypot(east, north) < _OVERHEAD, 0, bearing))


def viewing_zenith(
    lon: ArrayLike,
    lat: ArrayLike,
    observer_lon: ArrayLike,
    observer_lat: ArrayLike,
    altitude: ArrayLike,
) -> Floats:
    """Give the zenith angle, at a place, of an observer above another place.

    Parameters
    ----------
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.
    observer_lon
        The longitude of the point under the observer.
    observer_lat
        The latitude of that point.
    altitude
        The observer's height above the ground, in metres.

    Returns
    -------
    float or ndarray
        Degrees from the vertical. Above 90, the observer is below the horizon.

    Examples
    --------
    >>> from gridatlas import sun
    >>> round(sun.viewing_zenith(0, 45, 0, 0, altitude=35_786_000), 1)
    51.8
    """
    east, north, up = _east_north_up(lon, lat, *places(observer_lon, observer_lat))
    height = numbers(altitude, "The altitude")
    common_shape([up, height])
    if (height <= 0).any():
        raise InputError(
            "The observer's altitude is in metres above the ground, and must be positive."
        )
    radius = float(bodies()["earth"]["radius"])
    return float_result(
        np.degrees(np.arctan2(np.hypot(east, north), up - radius / (radius + height)))
    )


def relative_azimuth(
    time: Any, lon: ArrayLike, lat: ArrayLike, observer_lon: ArrayLike, observer_lat: ArrayLike
) -> Floats:
    """Give the angle, at a place, between the bearings of the Sun and of an observer.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.
    observer_lon
        The longitude of the point under the observer.
    observer_lat
        The latitude of that point.

    Returns
    -------
    float or ndarray
        Degrees, 0 to 180. It is 0 with the observer on the Sun's side, and also when either is
        straight up or down.

    Examples
    --------
    >>> from gridatlas import sun
    >>> round(sun.relative_azimuth("1981-09-29T12:00", 0, 37, observer_lon=0, observer_lat=0))
    4
    """
    east, north, _ = _east_north_up(lon, lat, *subsolar_and_distance(days_since_epoch(time))[:2])
    x, y, _ = _east_north_up(lon, lat, *places(observer_lon, observer_lat))
    common_shape([east, x])
    angle = np.degrees(np.arctan2(np.abs(east * y - north * x), east * x + north * y))
    return float_result(
        np.where(np.minimum(np.hypot(east, north), np.hypot(x, y)) < _OVERHEAD, 0, angle)
    )
