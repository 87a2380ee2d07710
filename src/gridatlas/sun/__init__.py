"""The Sun and the observer, from the second half of the ERBE memorandum.

Times are `datetime` (naive means UT), `numpy.datetime64` or ISO 8601 text, as scalars or as arrays
that broadcast against places. NaT gives NaN. Angles are degrees. From 1950 to 2050 the Sun's
direction is within 0.02° of ERFA's. There is no refraction.
"""

from ._angles import azimuth, cos_zenith, insolation, relative_azimuth, viewing_zenith, zenith
from ._fields import daylit, insolation_field, zenith_field
from ._orbit import (
    Position,
    direction,
    earth_state,
    equation_of_time,
    position,
    solar_time,
    subsolar_point,
)
from ._time import julian_date, local_hour, longitude, right_ascension

__all__ = [
    "Position",
    "azimuth",
    "cos_zenith",
    "daylit",
    "direction",
    "earth_state",
    "equation_of_time",
    "insolation",
    "insolation_field",
    "julian_date",
    "local_hour",
    "longitude",
    "position",
    "relative_azimuth",
    "right_ascension",
    "solar_time",
    "subsolar_point",
    "viewing_zenith",
    "zenith",
    "zenith_field",
]
