"""The Earth's orbit, from the memorandum's mean elements, and where it puts the Sun."""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from .._arrays import Array, Pair, scalar, wrap
from ._time import CENTURY, days, greenwich, with_longitude

_AU = 149598845.0  # km
_GM = 1.3271411e11  # km³/s²
_SEMI_MAJOR = 1.00000023 * _AU


class Position(NamedTuple):
    right_ascension: Any  #: 0 to 360
    declination: Any
    distance: Any  #: astronomical units


def _state(day: Array) -> Pair:
    """Position and velocity in the ecliptic, as complex numbers."""
    e = polyval(day / CENTURY, [0.01675104, -4.180e-5, -1.26e-7])
    perihelion = np.radians(polyval(day / 1e4, [101.220833, 0.47068, 3.39e-5, 7e-8]))
    mean = np.radians(polyval(day / 1e4, [358.475845, 9856.00267, -1.12e-5, -7e-8]) % 360)
    anomaly = mean
    for _ in range(3):  # Newton's method on Kepler's equation: e is small, so this is exact
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    cos, sin, minor = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - e * e)
    turn = np.cos(perihelion) + 1j * np.sin(perihelion)
    speed = np.sqrt(_GM / _SEMI_MAJOR) / (1 - e * cos)
    return _SEMI_MAJOR * (cos - e + 1j * minor * sin) * turn, speed * (
        1j * minor * cos - sin
    ) * turn


def _vector(day: Array) -> Pair:
    earth = _state(day)[0]
    distance = np.abs(earth)
    tilt = np.radians(polyval(day / CENTURY, [23.452294, -0.0130125, -1.64e-6, 5.03e-7]))
    x, y = -earth.real / distance, -earth.imag / distance
    return np.stack([x, y * np.cos(tilt), y * np.sin(tilt)], -1), distance / _AU


def _position(day: Array) -> Position:
    """Worked out once for each distinct time."""
    distinct, index = np.unique(day, return_inverse=True)
    vector, distance = _vector(distinct)
    ascension = np.degrees(np.arctan2(vector[:, 1], vector[:, 0])) % 360
    found = ascension, np.degrees(np.arcsin(vector[:, 2])), distance
    return Position(*(np.asarray(values[index.reshape(day.shape)]) for values in found))


def overhead(day: Array) -> tuple[Array, Array, Array]:
    """The subsolar longitude and latitude, and the distance."""
    sun = _position(day)
    return wrap(sun.right_ascension - greenwich(day)), sun.declination, sun.distance


def earth_state(time: Any) -> Pair:
    """EEARTH: heliocentric position in km and velocity in km/s, with x, y, z on the last axis.

    The axes are those of the mean ecliptic and equinox of the date.
    """
    place, speed = (np.stack([z.real, z.imag, 0 * z.real], -1) for z in _state(days(time)))
    return place, speed


def direction(time: Any) -> Array:
    """RECEQ: the unit vector to the Sun in equatorial axes, with x, y, z on the last axis."""
    return _vector(days(time))[0]


def position(time: Any) -> Position:
    """The Sun's right ascension, declination and distance."""
    return Position(*map(scalar, _position(days(time))))


def subsolar_point(time: Any) -> tuple[Any, Any]:
    """The longitude and latitude at which the Sun is overhead."""
    lon, lat, _ = overhead(days(time))
    return scalar(lon), scalar(lat)


def solar_time(time: Any, lon: ArrayLike) -> Any:
    """True solar time, 0 to 24 hours. It is 12 when the meridian has the Sun's right ascension."""
    noon = overhead(days(time))[0]
    return scalar(12 + wrap(with_longitude(noon, lon) - noon) / 15)


def equation_of_time(time: Any) -> Any:
    """True minus mean solar time, in minutes."""
    day = days(time)
    return scalar(4 * wrap(-overhead(day)[0] - 360 * (day % 1)))
