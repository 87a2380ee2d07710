"""CF grid mappings, read and written."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...core._notices import LOSSY_PROJ_STRING, ignoring
from ...errors import FormatError
from ..decoding._packing import numbers_of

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
    "longitude_of_central_meridian": ("longitude_of_projection_origin",),
    "longitude_of_projection_origin": ("longitude_of_central_meridian",),
    "straight_vertical_longitude_from_pole": ("longitude_of_projection_origin",),
    "scale_factor_at_central_meridian": ("scale_factor_at_projection_origin",),
    "scale_factor_at_projection_origin": ("scale_factor_at_central_meridian",),
}
_FIGURE_KEYS = {"earth_radius", "semi_major_axis", "reference_ellipsoid_name"}
_FIGURE_KEYS |= {"horizontal_datum_name", "geographic_crs_name"}
_WKT_KEYS = ("crs_wkt", "spatial_ref")
_OTHER_KEYS = ("proj4", "proj4text", "proj4_string", "proj4_params", "proj4string", "epsg_code")
_ORIGIN = {"latitude_of_projection_origin": "lat_0", "longitude_of_projection_origin": "lon_0"}
_MERIDIAN = {"latitude_of_projection_origin": "lat_0", "longitude_of_central_meridian": "lon_0"}
# For PROJ's name of a projection: CF's name, and PROJ's parameter for each of CF's.
_PROJECTIONS = {
    "aea": ("albers_conical_equal_area", _MERIDIAN),
    "aeqd": ("azimuthal_equidistant", _ORIGIN),
    "cea": ("lambert_cylindrical_equal_area", {"longitude_of_central_meridian": "lon_0"}),
    "geos": ("geostationary", _ORIGIN | {"perspective_point_height": "h"}),
    "laea": ("lambert_azimuthal_equal_area", _ORIGIN),
    "lcc": ("lambert_conformal_conic", _MERIDIAN),
    "merc": ("mercator", {"longitude_of_projection_origin": "lon_0"}),
    "nsper": ("vertical_perspective", _ORIGIN | {"perspective_point_height": "h"}),
    "ortho": ("orthographic", _ORIGIN),
    "sinu": ("sinusoidal", {"longitude_of_projection_origin": "lon_0"}),
    "stere": ("stereographic", _ORIGIN | {"scale_factor_at_projection_origin": "k"}),
    "tmerc": ("transverse_mercator", _MERIDIAN | {"scale_factor_at_central_meridian": "k"}),
}
ROTATED_POLE = "rotated_latitude_longitude"
_TRUE_SCALE = "standard_parallel", "scale_factor_at_projection_origin"
# What a mapping needs beyond the parameters above. Any one name of each group will do.
_ALSO_NEEDED: dict[str, list[tuple[str, ...]]] = {
    "lambert_cylindrical_equal_area": [_TRUE_SCALE],
    "mercator": [_TRUE_SCALE],
    "polar_stereographic": [_TRUE_SCALE, ("straight_vertical_longitude_from_pole",)],
    "oblique_mercator": [
        *((name,) for name in _ORIGIN),
        ("azimuth_of_central_line",),
        ("scale_factor_at_projection_origin",),
    ],
}


class StatedCrs(NamedTuple):
    text: str
    is_guess: bool = False  # the figure of the Earth, or a parameter, is not stated
    defaults: tuple[str, ...] = ()  # the parameters that are not stated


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
    lacking = _lacking(parameters)
    if other and (lacking or (not has_figure and re.search(r"EPSG|\+(a|R|ellps|datum)=", other))):
        return StatedCrs(other)
    try:
        wkt = pyproj.CRS.from_cf(parameters).to_wkt()
        return StatedCrs(wkt, bool(lacking) or not has_figure, lacking)
    except (pyproj.exceptions.CRSError, KeyError, ValueError, TypeError) as error:
        if other:
            return StatedCrs(other)
        raise FormatError(
            f"The grid_mapping of {subject} is incomplete or unknown: {error}."
        ) from error


def _lacking(parameters: Mapping[str, Any]) -> tuple[str, ...]:
    """The parameters of CF's appendix F that a mapping needs and does not have."""
    name = parameters["grid_mapping_name"]
    groups = [(key,) for own, keys in _PROJECTIONS.values() if own == name for key in keys]
    if name == "geostationary":  # which is always over the equator
        groups.remove(("latitude_of_projection_origin",))
    needed: list[tuple[str, ...]] = [*groups, *_ALSO_NEEDED.get(name, [])]
    return tuple(group[0] for group in needed if not parameters.keys() & group)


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


def mapping_attributes(crs: Any) -> dict[str, Any]:
    """The attributes that describe a pyproj CRS.

    They come from its PROJ parameters, because `CRS.to_cf` omits the spherical methods, drops a
    cone's scale factor and takes grads for degrees. A CRS that CF's parameters cannot describe is
    named by its method and has none, so that a reader must use `crs_wkt` and cannot guess wrong.
    """
    horizontal = crs
    while horizontal.is_bound or horizontal.is_compound:
        horizontal = horizontal.source_crs if horizontal.is_bound else horizontal.sub_crs_list[0]
    proj = _proj_parameters(horizontal)
    found = {"crs_wkt": _wkt(crs, proj), **_figure(horizontal, proj)}
    if crs.is_bound and crs.coordinate_operation.towgs84:
        found["towgs84"] = crs.coordinate_operation.towgs84
    if horizontal.is_projected:
        found["projected_crs_name"] = horizontal.name
        return found | (_projection(horizontal, proj) or _named_by_method(horizontal))
    if horizontal.coordinate_operation is not None:
        return found | (_rotated_pole(proj) or _named_by_method(horizontal))
    return found | {"grid_mapping_name": "latitude_longitude"}


def _proj_parameters(crs: Any) -> dict[str, Any]:
    import pyproj

    with ignoring(UserWarning, LOSSY_PROJ_STRING):
        try:
            proj = dict(crs.to_dict())
        except pyproj.exceptions.CRSError:
            return {}
    if proj.get("proj") == "utm":
        proj |= {"proj": "tmerc", "lon_0": 6 * proj["zone"] - 183, "k": 0.9996, "x_0": 500_000}
        proj["y_0"] = 10_000_000 if "south" in proj else 0
    proj.setdefault("k", proj.get("k_0", 1))
    return proj


def _wkt(crs: Any, proj: dict[str, Any]) -> str:
    """WKT that GDAL 3.6 can use. Two methods are newer than its PROJ, and have older equals."""
    import pyproj

    content = crs.to_json_dict()
    method = content.get("conversion", {}).get("method", {}).get("name")
    if method == "Lambert Conic Conformal (1SP variant B)" and proj.get("k") == 1:
        secant = pyproj.CRS(proj | {"lat_2": proj["lat_1"]}).to_json_dict()
        content["conversion"] = secant.get("source_crs", secant)["conversion"]
    elif method == "Azimuthal Equidistant":  # PROJ computes both as +proj=aeqd
        content["conversion"]["method"] = {
            "name": "Modified Azimuthal Equidistant",
            "id": {"authority": "EPSG", "code": 9832},
        }
    else:
        return str(crs.to_wkt())
    return str(pyproj.CRS.from_json_dict(content).to_wkt())


def _figure(crs: Any, proj: dict[str, Any]) -> dict[str, Any]:
    ellipsoid, meridian = crs.ellipsoid, crs.prime_meridian
    radius = proj.get("R")
    if "b" in proj and proj["b"] == proj.get("a"):
        radius = proj["a"]
    longitude = round(math.degrees(meridian.longitude * meridian.unit_conversion_factor), 12)
    if radius is not None and radius != ellipsoid.semi_minor_metre:
        # Web Mercator and its like project a sphere, whatever the ellipsoid of their datum.
        return {"earth_radius": float(radius), "longitude_of_prime_meridian": longitude}
    return {
        "semi_major_axis": ellipsoid.semi_major_metre,
        "semi_minor_axis": ellipsoid.semi_minor_metre,
        "inverse_flattening": ellipsoid.inverse_flattening,
        "reference_ellipsoid_name": ellipsoid.name,
        "longitude_of_prime_meridian": longitude,
        "prime_meridian_name": meridian.name,
        "geographic_crs_name": crs.geodetic_crs.name,
        "horizontal_datum_name": crs.geodetic_crs.datum.name,
    }


def _projection(crs: Any, proj: dict[str, Any]) -> dict[str, Any] | None:
    kind = proj.get("proj")
    if kind not in _PROJECTIONS or proj.keys() & {"axis", "geoc", "guam", "R_A", "alpha"}:
        return None
    if kind == "lcc" and proj["k"] != 1:
        return None
    name, parameters = _PROJECTIONS[kind]
    if kind == "stere" and abs(proj.get("lat_0", 0)) == 90:
        name = "polar_stereographic"
        parameters = {
            "latitude_of_projection_origin": "lat_0",
            "straight_vertical_longitude_from_pole": "lon_0",
        }
    found: dict[str, Any] = {"grid_mapping_name": name}
    found |= {cf_key: float(proj.get(proj_key, 0)) for cf_key, proj_key in parameters.items()}
    if kind in ("aea", "lcc"):
        parallels = tuple(float(proj[key]) for key in ("lat_1", "lat_2") if key in proj)
        if parallels == (proj.get("lat_0", 0),):
            found["standard_parallel"] = parallels[0]
        else:  # readers take a single parallel for the origin too
            found["standard_parallel"] = parallels[0], parallels[-1]
    elif kind in ("cea", "merc") or name == "polar_stereographic":
        if "lat_ts" in proj:
            found["standard_parallel"] = float(proj["lat_ts"])
        else:
            found["scale_factor_at_projection_origin"] = float(proj["k"])
    elif kind == "geos":
        found["sweep_angle_axis"] = proj.get("sweep", "y")
    metres = crs.axis_info[0].unit_conversion_factor  # CF gives these in the coordinates' unit
    found["false_easting"] = proj.get("x_0", 0) / metres
    found["false_northing"] = proj.get("y_0", 0) / metres
    return found


def _rotated_pole(proj: dict[str, Any]) -> dict[str, Any] | None:
    if proj.get("o_proj") not in ("longlat", "lonlat", "latlon", "latlong"):
        return None
    if "o_lat_p" not in proj:
        return None
    return {
        "grid_mapping_name": ROTATED_POLE,
        "grid_north_pole_latitude": float(proj["o_lat_p"]),
        "grid_north_pole_longitude": float(proj.get("lon_0", 0)) % 360 - 180,
        "north_pole_grid_longitude": float(proj.get("o_lon_p", 0)),
    }


def _named_by_method(crs: Any) -> dict[str, Any]:
    name = "_".join(re.findall(r"[a-z0-9]+", crs.coordinate_operation.method_name.lower()))
    if name in {known for known, _ in _PROJECTIONS.values()}:
        name += "_variant"  # under CF's own name, a reader would assume the missing parameters
    return {"grid_mapping_name": name}
