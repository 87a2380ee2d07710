"""The Earth's orbit, from the memorandum's mean elements, and where it puts the Sun."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from ..core._arrays import Array, Floats, Pair, float_result, scalar, wrap
from ._time import CENTURY, days_since_epoch, greenwich_ascension, longitudes_matching

_AU = 149598845.0  # km
_GM = 1.3271411e11  # km³/s²
_SEMI_MAJOR = 1.00000023 * _AU


class Position(NamedTuple):
    """Where the Sun is on the sky, and how far.

    Attributes
    ----------
    right_ascension
        Degrees, 0 to 360.
    declination
        Degrees, positive north.
    distance
        Astronomical units.

    Examples
    --------
    >>> from gridatlas import sun
    >>> round(sun.position("1981-06-21T12:00").declination, 2)
    23.44
    """

    right_ascension: Floats
    declination: Floats
    distance: Floats


def _ecliptic_state(day: Array) -> Pair:
    """Position and velocity in the ecliptic, as complex numbers."""
    # The eccentricity, the longitude of perihelion, and the mean anomaly.
    e = polyval(day / CENTURY, [0.01675104, -4.180e-5, -1.26e-7])
    perihelion = np.radians(polyval(day / 1e4, [101.220833, 0.47068, 3.39e-5, 7e-8]))
    mean = np.radians(polyval(day / 1e4, [358.475845, 9856.00267, -1.12e-5, -7e-8]) % 360)
    anomaly = mean
    for _ in range(3):  # Newton's method on Kepler's equation: e is small, so this is exact
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    cos, sin, minor = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - e * e)
    turn = np.cos(perihelion) + 1j * np.sin(perihelion)  # a rotation from the axes of the ellipse
    speed = np.sqrt(_GM / _SEMI_MAJOR) / (1 - e * cos)
    place = _SEMI_MAJOR * (cos - e + 1j * minor * sin) * turn
    velocity = speed * (1j * minor * cos - sin) * turn
    return place, velocity


def _direction_and_distance(day: Array) -> Pair:
    """The unit vector to the Sun in equatorial axes, and its distance in astronomical units."""
    earth = _ecliptic_state(day)[0]
    distance = np.abs(earth)
    tilt = np.radians(polyval(day / CENTURY, [23.452294, -0.0130125, -1.64e-6, 5.03e-7]))
    x, y = -earth.real / distance, -earth.imag / distance
    return np.stack([x, y * np.cos(tilt), y * np.sin(tilt)], -1), distance / _AU


def _position(day: Array) -> Position:
    """Worked out once for each distinct time."""
    distinct, index = np.unique(day, return_inverse=True)
    vector, distance = _direction_and_distance(distinct)
    ascension = np.degrees(np.arctan2(vector[:, 1], vector[:, 0])) % 360
    found = ascension, np.degrees(np.arcsin(vector[:, 2])), distance
    return Position(
        *(cast(Floats, np.asarray(values[index.reshape(day.shape)])) for values in found)
    )


def subsolar_and_distance(day: Array) -> tuple[Array, Array, Array]:
    """The subsolar longitude and latitude, and the distance."""
    sun = _position(day)
    return wrap(sun.right_ascension - greenwich_ascension(day)), sun.declination, sun.distance


def earth_state(time: Any) -> Pair:
    """Give the Earth's heliocentric position and velocity (the memorandum's EEARTH).

    The axes are those of the mean ecliptic and equinox of the date.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.

    Returns
    -------
    tuple of ndarray
        The position in km and the velocity in km/s, each with x, y, z on the last axis.

    Examples
    --------
    >>> from gridatlas import sun
    >>> import numpy as np
    >>> position, velocity = sun.earth_state("1981-09-29T12:00")
    >>> round(float(np.linalg.norm(velocity)), 1)
    29.7
    """
    place, velocity = _ecliptic_state(days_since_epoch(time))
    return _as_xyz(place), _as_xyz(velocity)


def _as_xyz(in_plane: Array) -> Array:
    """A complex number as a vector. Its z is 0, or NaN where x is."""
    return np.stack([in_plane.real, in_plane.imag, 0 * in_plane.real], -1)


def direction(time: Any) -> Array:
    """Give the direction of the Sun in equatorial axes (the memorandum's RECEQ).

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.

    Returns
    -------
    ndarray
        A unit vector, with x, y, z on the last axis.

    Examples
    --------
    >>> from gridatlas import sun
    >>> sun.direction("1981-06-22T12:00").round(2).tolist()
    [-0.02, 0.92, 0.4]
    """
    return _direction_and_distance(days_since_epoch(time))[0]


def position(time: Any) -> Position:
    """Give the Sun's place on the sky, and its distance.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.

    Returns
    -------
    Position
        The right ascension, declination and distance.

    Examples
    --------
    >>> from gridatlas import sun
    >>> [round(value, 2) for value in sun.position("1981-06-21T12:00")]
    [90.03, 23.44, 1.02]
    """
    return Position(*map(scalar, _position(days_since_epoch(time))))


def subsolar_point(time: Any) -> tuple[Floats, Floats]:
    """Find the place at which the Sun is overhead.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.

    Returns
    -------
    tuple
        The longitude and the latitude, in degrees.

    Examples
    --------
    >>> from gridatlas import sun
    >>> [round(angle, 1) for angle in sun.subsolar_point("1981-06-21T12:00")]
    [0.4, 23.4]
    """
    lon, lat, _ = subsolar_and_distance(days_since_epoch(time))
    return float_result(lon), scalar(lat)


def solar_time(time: Any, lon: ArrayLike) -> Floats:
    """Give true solar time.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    lon
        Longitude in degrees, positive east.

    Returns
    -------
    float or ndarray
        Hours, 0 to 24. It is 12 when the meridian has the Sun's right ascension.

    Examples
    --------
    >>> from gridatlas import sun
    >>> round(sun.solar_time("1981-09-29T12:00", -75), 2)
    7.16
    """
    noon = subsolar_and_distance(days_since_epoch(time))[0]
    return float_result(12 + wrap(longitudes_matching(noon, lon) - noon) / 15)


def equation_of_time(time: Any) -> Floats:
    """Give true minus mean solar time.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.

    Returns
    -------
    float or ndarray
        The difference in minutes.

    Examples
    --------
    >>> from gridatlas import sun
    >>> round(sun.equation_of_time("1981-11-03T12:00"), 1)
    16.4
    """
    day = days_since_epoch(time)
    # The mean Sun is over Greenwich at each whole day, and the Earth turns 1° in 4 minutes.
    return float_result(4 * wrap(-subsolar_and_distance(day)[0] - 360 * (day % 1)))
