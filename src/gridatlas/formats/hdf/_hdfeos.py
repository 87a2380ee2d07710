"""The grids of HDF-EOS files, from their structural metadata and GCTP's parameters."""

import itertools
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import checked_numbers
from ...core._notices import warn
from ...core._views import transpose
from ...errors import FormatError, GridAtlasError
from ...text._odl import parse_odl
from .._source import Evidence, Request, Source, Stored
from ._hdf import HdfValues, opened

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


class _Declared(NamedTuple):
    """A field that StructMetadata lists. The file need not hold it."""

    grid_name: str
    name: str
    dimensions: list[str]
    grid: Mapping[str, Any]


def _metadata_text(attributes: dict[str, Any], stem: str) -> str:
    """Metadata longer than one attribute goes on in NAME.1, NAME.2 and so on."""
    lower = {key.lower(): value for key, value in attributes.items()}
    text = ""
    for number in itertools.count():
        part = lower.get(f"{stem.lower()}.{number}")
        if not isinstance(part, str):
            break
        text += part
    return text


def declared(text: str, path: object) -> list[_Declared]:
    structure = parse_odl(text, path)
    try:
        found = [
            _Declared(
                str(grid["GridName"]),
                str(field["DataFieldName"]),
                list(map(str, field["DimList"])),
                grid,
            )
            for _, grid in structure.get("GridStructure", {}).items()
            for _, field in grid["DataField"].items()
        ]
    except (LookupError, TypeError, AttributeError) as error:
        raise FormatError(f"The StructMetadata of {path} is incomplete: {error!r}") from error
    if not found:
        raise FormatError(f"{path} holds no HDF-EOS grid. Swaths and points are not read.")
    return [field for field in found if {"XDim", "YDim"} <= set(field.dimensions)]


def _names(fields: list[_Declared]) -> list[str]:
    names = [field.name for field in fields]
    return [f"{f.grid_name}/{f.name}" if names.count(f.name) > 1 else f.name for f in fields]


def _inventory(attributes: dict[str, Any], path: Path) -> dict[str, str]:
    """The product and the date. A granule's name stands in only where its metadata is silent."""
    found = {}
    if named := re.match(r"(\w+)\.A(\d{4})(\d{3})\.", path.name):
        day = np.datetime64(f"{named[2]}-01-01") + np.timedelta64(int(named[3]) - 1, "D")
        found = {"product": named[1], "date": str(day)}
    core = _metadata_text(attributes, "CoreMetadata")
    for key, item in (("product", "ShortName"), ("date", "RangeBeginningDate")):
        stated = re.search(rf'OBJECT\s*=\s*{item}\s[^"]{{0,200}}?VALUE\s*=\s*"([^"]*)"', core, re.I)
        if stated or item in attributes:
            found[key] = stated[1] if stated else str(attributes[item])
    return found


class HdfEosSource(Source):
    def __init__(self, request: Request, version: int) -> None:
        super().__init__(request)
        self._version = version
        with opened(request.path, version) as file:
            attributes = file.attributes()
            self._declared = declared(_metadata_text(attributes, "StructMetadata"), request.path)
            arrays = [(field, file.find(field.grid_name, field.name)) for field in self._declared]
        self._held = [(field, array) for field, array in arrays if array is not None]
        self._file_attrs, self._inventory = attributes, _inventory(attributes, request.path)

    def names(self) -> list[str]:
        return _names([field for field, _ in self._held])

    def _pick(self, variable: str | None) -> int:
        held = [field for field, _ in self._held]
        if variable in {field.name for field in self._declared} - {field.name for field in held}:
            raise FormatError(
                f"{self.request.path} declares {variable}, but does not hold it. "
                f"It holds: {', '.join(self.names())}"
            )
        qualified = [f"{field.grid_name}/{field.name}" for field in held]
        return self.request.pick(variable, qualified if "/" in (variable or "") else self.names())

    def stored(self, variable: str | None) -> Stored:
        path = self.request.path
        field, array = self._held[self._pick(variable)]
        try:
            evidence, shape = evidence_of(field.grid, self.request.crs is not None)
        except GridAtlasError as error:
            raise FormatError(f"{path}, grid {field.grid_name}: {error}") from error
        dimensions = field.dimensions
        order = [n for n, name in enumerate(dimensions) if name not in ("YDim", "XDim")]
        order += [dimensions.index("YDim"), dimensions.index("XDim")]
        if len(order) != len(array.shape) or tuple(array.shape[n] for n in order[-2:]) != shape:
            raise FormatError(
                f"In {path}, {field.name} has the shape {array.shape}, but is declared as "
                f"{dimensions} on a grid of {shape[0]} rows and {shape[1]} columns."
            )
        return Stored(
            field.name,
            transpose(HdfValues(path, self._version, array), order),
            {**array.attributes, **self._inventory},
            evidence,
            axes={dimensions[n]: None for n in order[:-2]},
            product=self._inventory.get("product", ""),
            offset_first=self._version == 4,
            file_attrs=self._file_attrs,
        )
