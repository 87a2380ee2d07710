"""Grids from HDF-EOS structural metadata, with parameters as USGS's GCTP defines them."""

import math
from collections.abc import Mapping
from typing import Any

from ...core._arrays import checked_numbers
from ...core._notices import warn
from ...errors import FormatError
from .._source import Evidence

# GCTP's sphere codes, as PROJ ellipsoids or semi-axes. Those past 20 differ between its builds.
_FIGURES: dict[int, str | tuple[float, float]] = {
    0: "clrk66",
    1: (6378249.145, 6356514.86955),
    2: "bessel",
    3: "new_intl",
    4: "intl",
    5: "WGS72",
    6: (6377276.3452, 6356075.4133),
    7: "WGS66",
    8: "GRS80",
    9: "airy",
    10: "evrst48",
    11: "mod_airy",
    12: "WGS84",
    13: "SEasia",
    14: "aust_SA",
    15: "krass",
    16: "hough",
    17: "fschr60",
    18: "fschr68",
    19: (6370997, 6370997),
    20: (6371228, 6371228),
}
_CLARKE_CODE, _SPHERE_CODE = 0, 19
_RADIUS = 6370997  # of the spherical projections, where no figure is stated


def degrees(packed: float) -> float:
    """From DDDMMMSSS.SS."""
    whole, rest = divmod(abs(packed), 1e6)
    minutes, seconds = divmod(rest, 1e3)
    if whole > 360 or minutes >= 60 or seconds > 60:
        raise FormatError(f"{packed:g} is not an angle in packed degrees, minutes and seconds.")
    return math.copysign(whole + minutes / 60 + seconds / 3600, packed)


def _ellipsoid(first: float, second: float, code: int) -> str:
    """Parameters win over the sphere code. The second is b, or e², or 0 for a sphere."""
    if first:
        minor = second if second > 1 else first * math.sqrt(1 - second)
        return f"+R={first}" if minor == first else f"+a={first} +b={minor}"
    if code >= len(_FIGURES):
        raise FormatError(
            f"SphereCode {code} means different figures in different versions of GCTP."
        )
    if code < 0:
        code = _CLARKE_CODE if second else _SPHERE_CODE
    figure = _FIGURES[code]
    return f"+ellps={figure}" if isinstance(figure, str) else _ellipsoid(*figure, code)


def _crs(name: str, description: Mapping[str, Any]) -> str:
    if name not in ("LAMAZ", "PS", "SNSOID", "GEO", "CEA"):
        raise FormatError(
            f"The projection GCTP_{name} is not supported. GCTP_LAMAZ, GCTP_PS, GCTP_SNSOID, "
            "GCTP_CEA and GCTP_GEO are. For another, give --source-crs (crs=)."
        )
    if name == "GEO":  # GCTP does nothing to these latitudes, so it never uses a figure
        return "EPSG:4326"
    stated = checked_numbers(description.get("ProjParams"), "ProjParams", (None,)).tolist()
    major, minor, _, _, packed_lon, packed_lat, x_0, y_0 = (stated + [0.0] * 8)[:8]
    code = int(checked_numbers(description.get("SphereCode", -1), "SphereCode", (), integer=True))
    frame = f"+lon_0={degrees(packed_lon)} +x_0={x_0} +y_0={y_0}"
    if name == "SNSOID":
        return f"+proj=sinu {frame} +R={_sinusoidal_radius(abs(major), abs(minor), code)}"
    latitude, figure = degrees(packed_lat), _ellipsoid(abs(major), abs(minor), code)
    if name == "PS":
        return (
            f"+proj=stere +lat_0={-90 if latitude < 0 else 90} +lat_ts={latitude} {frame} {figure}"
        )
    if name == "CEA":
        return f"+proj=cea +lat_ts={latitude} {frame} {figure}"
    return f"+proj=laea +lat_0={latitude} {frame} {figure}"


def _sinusoidal_radius(first: float, second: float, code: int) -> float:
    figure = _FIGURES.get(code, (_RADIUS, _RADIUS))
    on_sphere = not isinstance(figure, str) and figure[0] == figure[1]
    radius = first or (float(figure[0]) if on_sphere else _RADIUS)
    if (second and second != radius) or not (first or on_sphere):
        warn(
            "The file gives GCTP_SNSOID an ellipsoid, but GCTP defines it on a sphere, here of "
            f"{radius:.0f} m. If the ellipsoid was meant, places are off by up to 20 km."
        )
    return radius


def _corners(description: Mapping[str, Any], in_degrees: bool) -> tuple[float, float, float, float]:
    """Left, top, right and bottom."""
    corners = [description.get(key) for key in ("UpperLeftPointMtrs", "LowerRightMtrs")]
    if in_degrees and corners == ["DEFAULT", "DEFAULT"]:
        corners = [[-180e6, 90e6], [180e6, -90e6]]
    ends = (
        checked_numbers(corners, "UpperLeftPointMtrs and LowerRightMtrs", (2, 2)).ravel().tolist()
    )
    # Some products give plain degrees. Read as packed, such a grid would be under 1' across.
    if in_degrees and max(map(abs, ends)) > 360:
        ends = list(map(degrees, ends))
    left, top, right, bottom = ends
    if in_degrees and right < left:
        right += 360
    return left, top, right, bottom


def evidence_of(
    description: Mapping[str, Any], crs_is_given: bool = False
) -> tuple[Evidence, tuple[int, int]]:
    """The place of a grid's stored rows and columns, and its shape."""
    name = str(description.get("Projection")).removeprefix("HE5_").removeprefix("GCTP_")
    crs = None if crs_is_given else _crs(name, description)
    left, top, right, bottom = _corners(description, in_degrees=name == "GEO")
    shape = checked_numbers(
        [description.get("YDim"), description.get("XDim")], "YDim and XDim", (2,), True
    )
    origin = str(description.get("GridOrigin", "UL"))[-2:]
    if origin not in ("UL", "UR", "LL", "LR") or shape.min() < 1:
        raise FormatError(
            f"A grid of {shape.tolist()} cells from the origin {origin} is impossible."
        )
    rows, cols = shape
    west, east = sorted((left, right))
    south, north = sorted((top, bottom))
    if origin[1] == "R" or right < left:
        west, east = east, west
    if origin[0] == "L" or top < bottom:
        south, north = north, south
    transform = (east - west) / cols, 0, west, 0, (south - north) / rows, north
    return Evidence(crs=crs, transform=transform), (int(rows), int(cols))
