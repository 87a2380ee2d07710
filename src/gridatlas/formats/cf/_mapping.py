"""The CRS of a CF `grid_mapping`, and the units of its coordinates."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...errors import FormatError
from .._attributes import numbers_of

_METRES = {
    "m|met(er|re)s?": 1.0,
    "km|kilomet(er|re)s?": 1e3,
    "cm|centimet(er|re)s?": 1e-2,
    "mm|millimet(er|re)s?": 1e-3,
    "ft|foot|feet|international_f(oo|ee)t": 0.3048,
    "us[_ -]?(survey[_ ])?f(oo|ee)?t": 1200 / 3937,
    "yd|yards?": 0.9144,
    "mi|miles?": 1609.344,
    "nmi(le)?|nautical_miles?": 1852.0,
}
_RADIANS = {"rad(ian)?s?": 1.0, "(milli|m)rad(ian)?s?": 1e-3, "(micro|u|µ)rad(ian)?s?": 1e-6}
_RADIANS |= {"deg(ree)?s?.*": math.pi / 180}
# Names that real files use for what CF calls otherwise.
_SPELLINGS = {
    "earth_radius": ("spherical_earth_radius_meters", "radius_of_earth", "sphere_radius"),
    "semi_major_axis": ("semimajor_radius", "semi_major", "major_axis"),
    "semi_minor_axis": ("semiminor_radius", "semi_minor", "minor_axis"),
    "standard_parallel": ("latitude_of_true_scale",),
}
_FIGURE_KEYS = {"earth_radius", "semi_major_axis", "reference_ellipsoid_name"}
_FIGURE_KEYS |= {"horizontal_datum_name", "geographic_crs_name"}
_WKT_KEYS = ("crs_wkt", "spatial_ref")
_OTHER_KEYS = ("proj4", "proj4text", "proj4_string", "proj4_params", "proj4string", "epsg_code")


class StatedCrs(NamedTuple):
    text: str
    is_guess: bool = False  # no figure of the Earth is stated


def _in_units(units: str, table: Mapping[str, float]) -> float | None:
    match = re.fullmatch(r"([\d.]+(?:e[+-]?\d+)?)?[\s*]*(\D.*)", units.strip().lower())
    for pattern, size in table.items():
        if match and re.fullmatch(pattern, match[2]):
            return float(match[1] or 1) * size
    return None


def metres_in(units: str) -> float | None:
    """The length of a unit such as "km" or "100 km"; None if it is no length."""
    return _in_units(units, _METRES)


def radians_in(units: str) -> float | None:
    return _in_units(units, _RADIANS)


def stated_crs(mapping: Mapping[str, Any], metres: float, subject: str) -> StatedCrs | None:
    """`metres` is the length of the coordinates' unit, in which CF gives the false origin."""
    for key in _WKT_KEYS:
        if text := str(mapping.get(key, "")).strip():
            return StatedCrs(text)
    other = next((str(mapping[key]).strip() for key in _OTHER_KEYS if key in mapping), "")
    other = f"EPSG:{other}" if other.isdecimal() else other
    if "grid_mapping_name" not in mapping:
        return StatedCrs(other) if other else None
    import pyproj

    parameters = _parameters(mapping, metres, subject)
    has_figure = bool(_FIGURE_KEYS & parameters.keys())
    if other and not has_figure and re.search(r"EPSG|\+(a|R|ellps|datum)=", other):
        return StatedCrs(other)
    try:
        return StatedCrs(pyproj.CRS.from_cf(parameters).to_wkt(), not has_figure)
    except (pyproj.exceptions.CRSError, KeyError, ValueError, TypeError) as error:
        if other:
            return StatedCrs(other)
        raise FormatError(
            f"The grid_mapping of {subject} is incomplete or unknown: {error}."
        ) from error


def _parameters(mapping: Mapping[str, Any], metres: float, subject: str) -> dict[str, Any]:
    """The mapping as pyproj takes it."""
    parameters = dict(mapping)
    for name, spellings in _SPELLINGS.items():
        for spelling in spellings:
            if spelling in parameters:
                parameters.setdefault(name, parameters[spelling])
    for key, value in parameters.items():
        if not isinstance(value, str) or re.fullmatch(r"[\d\s.,+-]*\d[\d\s.,+eEf-]*", value):
            numbers = [float(str(number)) for number in numbers_of(parameters, key, subject)]
            parameters[key] = numbers[0] if len(numbers) == 1 else numbers
    for key in ("false_easting", "false_northing"):
        parameters[key] = parameters.get(key, 0.0) * metres
    for key in ("earth_radius", "semi_major_axis", "semi_minor_axis"):
        if 6300 < parameters.get(key, 0) < 6400:  # Earth's, in km
            parameters[key] *= 1000
    flattened = parameters.get("inverse_flattening") or parameters.get("semi_minor_axis")
    if "semi_major_axis" in parameters and not flattened:
        parameters["earth_radius"] = parameters.pop("semi_major_axis")
        parameters.pop("inverse_flattening", None)

    name = parameters["grid_mapping_name"] = str(parameters["grid_mapping_name"]).strip().lower()
    if name == "polar_stereographic":
        meridian = parameters.get("longitude_of_projection_origin")
        if meridian is not None:
            parameters.setdefault("straight_vertical_longitude_from_pole", meridian)
        pole = parameters.get("latitude_of_projection_origin")
        if pole and "standard_parallel" in parameters:  # PROJ would take the pole from its sign
            parameters["standard_parallel"] = math.copysign(parameters["standard_parallel"], pole)
    if name == "lambert_conformal_conic":
        parallel, origin = (
            parameters.get(k) for k in ("standard_parallel", "latitude_of_projection_origin")
        )
        if isinstance(parallel, float) and origin not in (None, parallel):
            parameters["standard_parallel"] = [parallel, parallel]  # or pyproj drops the origin
    return parameters
