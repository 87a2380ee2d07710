"""A CRS as the attributes of a CF grid mapping (CF conventions, appendix F)."""

import math
import re
import warnings
from typing import Any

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

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that they say less than the WKT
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
