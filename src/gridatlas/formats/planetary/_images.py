"""Map-projected planetary images, placed by their PDS3, PDS4 or ISIS labels."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ...core._arrays import checked_numbers
from ...errors import FormatError, InputError
from ...projections._figure import Figure, scale_tangent
from ...projections._proj import latitude_ratio, proj_string
from ...projections._select import load_crs, parse_proj
from ...text._odl import parse_odl
from ...text._xml import parse_xml
from .._source import Evidence, LabelBounds, Request, Source, Stored
from ..gdal._rasters import RasterSource
from ._constants import is_unstated, isis_attributes, pds3_attributes, pds4_attributes
from ._pds import measure, pds4_measure
from ._samples import as_labelled

_CONFORMAL = ("stere", "merc", "tmerc", "lcc")  # these have formulas for the ellipsoid
_SAME_SCALE = 2e-3  # labels round MAP_SCALE to as few as three digits
_SAME_EDGE = 0.05  # cells
_EXACT = 1e-9  # a scale this near the true one needs no mending


@dataclass(frozen=True)
class MapLabel:
    """What a label says of its map. Angles are as it gives them, and None where it does not."""

    dialect: str  # "pds3", "pds4" or "isis"
    figure: Figure | None
    positive_west: bool
    planetographic: bool
    center_longitude: float | None
    bounds: tuple[float | None, ...]  # west, south, east, north
    cells_per_degree: float | None = None

    def eastward(self, longitude: float) -> float:
        return -longitude if self.positive_west else longitude

    def to_planetographic(self, latitude: float, power: int = 1) -> float:
        """From planetocentric; with a `power` of -1, back again."""
        ratio = (self.figure.a / self.figure.b) ** 2 if self.figure else 1.0
        return float(scale_tangent(checked_numbers(latitude, "A latitude", ()), ratio**power))


def corrected_evidence(evidence: Evidence, label: MapLabel, shape: Sequence[int]) -> Evidence:
    """GDAL's evidence for an image of this shape, with the label's conventions and bounds."""
    if evidence.crs is None or evidence.transform is None:
        return evidence
    original = parse_proj(proj_string(load_crs(evidence.crs)))
    parameters, kind = dict(original), original.get("proj", "")
    transform = list(evidence.transform)[:6]
    if label.positive_west:
        if label.center_longitude is None or kind in ("", "longlat", "ob_tran"):
            return _without_crs(evidence, "west-positive longitudes", kind)
        parameters["lon_0"] = repr((180 - label.center_longitude) % 360 - 180)
    if label.dialect == "pds3" and kind in ("eqc", "sinu") and "R" in parameters:
        transform = _refined(transform, parameters, label, shape[0])

    meridian = 0.0
    if label.figure and label.figure.e2 != 0:
        moved = _on_ellipsoid(parameters, transform, label, label.figure)
        if moved is None:
            return _without_crs(evidence, "latitudes on an ellipsoid", kind)
        parameters, transform, meridian = moved

    words = (f"+{key}={value}" if value else f"+{key}" for key, value in parameters.items())
    return dataclasses.replace(
        evidence,
        crs=evidence.crs if parameters == original else " ".join(words),
        transform=transform,
        other_transforms=_other_signs(transform, meridian) if label.dialect == "pds3" else (),
        bounds=_bounds(label),
    )


class _Map(NamedTuple):
    parameters: dict[str, str]  # PROJ's, such as {"proj": "eqc"}
    transform: list[float]
    meridian: float = 0.0  # the x of the central meridian


def _on_ellipsoid(
    parameters: dict[str, str], transform: list[float], label: MapLabel, figure: Figure
) -> _Map | None:
    """The map of a flattened body, taking the label's kind of latitude. None if PROJ has none."""
    kind, on_sphere = parameters.get("proj", ""), "R" in parameters
    radius, sphere = float(parameters.get("R", figure.a)), Figure(figure.a, figure.a)
    if label.dialect == "isis" and kind in _CONFORMAL:
        return _Map(_isis_conformal(parameters, label, figure), transform)
    if kind in ("eqc", "sinu") and not label.planetographic:
        return _Map(parameters if on_sphere else _with_figure(parameters, sphere), transform)
    if kind == "eqc":
        lonlat = _with_figure({"proj": "longlat"}, figure)
        return _Map(
            lonlat, _in_degrees(transform, parameters, radius), float(parameters.get("lon_0", 0))
        )
    if kind == "sinu":  # the sphere's formulas, which PROJ's sinu leaves on an ellipsoid
        general = _with_figure({**parameters, "proj": "gn_sinu", "m": "0", "n": "1"}, figure)
        return _Map(general, [figure.a / radius * number for number in transform])
    if kind == "longlat":
        return _Map(_with_figure(parameters, figure if label.planetographic else sphere), transform)
    if label.dialect == "isis" or (label.planetographic and on_sphere):
        return None
    return _Map(parameters, transform)


def _without_crs(evidence: Evidence, what: str, kind: str) -> Evidence:
    why = (
        f"The label has {what}, which cannot be followed in its projection ({kind or 'unnamed'}). "
        "Reproject it to an equirectangular map, or name its CRS with --source-crs (crs=)."
    )
    return dataclasses.replace(evidence, crs=None, why_no_crs=why)


def _with_figure(parameters: dict[str, str], figure: Figure) -> dict[str, str]:
    """The projection on another figure. On an ellipsoid it takes planetographic latitudes."""
    rest = {
        key: value for key, value in parameters.items() if key not in ("R", "a", "b", "rf", "f")
    }
    if figure.e2 == 0:
        return {**rest, "R": repr(figure.a)}
    # SHARAD's ellipsoid takes planetocentric ones, and is known by its radii. Keep a metre off it.
    polar = figure.b + 1 if latitude_ratio(figure) == 1 and figure.body != "earth" else figure.b
    return {**rest, "a": repr(figure.a), "b": repr(polar)}


def _isis_conformal(parameters: dict[str, str], label: MapLabel, figure: Figure) -> dict[str, str]:
    """ISIS makes these on the ellipsoid whatever the latitude type, where GDAL takes a sphere."""
    parameters = _with_figure(parameters, figure)
    if not label.planetographic:
        for key in parameters.keys() & {"lat_0", "lat_1", "lat_2", "lat_ts"}:
            if abs(float(parameters[key])) != 90:
                parameters[key] = repr(label.to_planetographic(float(parameters[key])))
    return parameters


def _in_degrees(transform: list[float], parameters: dict[str, str], radius: float) -> list[float]:
    """An equirectangular map's transform, to east longitude and the label's own latitude."""
    lon_0, lat_0, lat_ts = (float(parameters.get(key, 0)) for key in ("lon_0", "lat_0", "lat_ts"))
    down = math.degrees(1 / radius)
    across = down / math.cos(math.radians(lat_ts))
    a, b, c, d, e, f = transform
    return [a * across, b * across, c * across + lon_0, d * down, e * down, f * down + lat_0]


def _refined(
    transform: list[float], parameters: dict[str, str], label: MapLabel, rows: int
) -> list[float]:
    """Mend a PDS3 label's rounded scale, and offsets that count from another pixel than GDAL's."""
    degree = math.radians(float(parameters["R"]))
    if label.cells_per_degree and label.cells_per_degree.is_integer():
        stretch = degree / label.cells_per_degree / transform[0]
        if _EXACT < abs(stretch - 1) < _SAME_SCALE:
            transform = [stretch * number for number in transform]
    _, south, _, north = label.bounds
    a, b, left, d, e, top = transform
    if south is None or north is None or abs((south - north) * degree / e - rows) > _SAME_EDGE:
        return transform
    # The bounds are the outer edges. MOLA's offsets count from 1, and others' from a corner.
    for cells in (0.5, 1.0):
        if abs((north * degree - top) / e - cells) < _SAME_EDGE:
            return [a, b, left + cells * a, d, e, top + cells * e]
    return transform


def _other_signs(transform: list[float], meridian: float) -> list[list[float]]:
    """Some data sets, such as Magellan's, give their projection offsets the opposite sign.

    `meridian` is the x of the central meridian.
    """
    a, b, left, d, e, top = transform
    other = 2 * meridian - left
    return [[a, b, x, d, e, y] for x, y in ((other, -top), (left, -top), (other, top))]


def _bounds(label: MapLabel) -> LabelBounds | None:
    west, south, east, north = label.bounds
    if west is None or south is None or east is None or north is None:
        return None
    west, east = label.eastward(west), label.eastward(east)
    if abs(east - west) >= 360 or east == west:
        west = min(west, east)
        east = west + 360
    elif east < west:
        east += 360
    if west < -180:
        west, east = west + 360, east + 360
    if label.planetographic and label.figure and label.figure.body != "earth":
        south, north = (label.to_planetographic(lat, -1) for lat in (south, north))
    # Labels round their extent to whole cells, and differ on whether it is of centres or edges.
    return LabelBounds(west, south, east, north, slack=1.0)


_ODL_PROVENANCE = re.compile(
    r"^[ \t]*(?P<key>(?:DATA_SET|PRODUCT|PRODUCER|INSTRUMENT|SPACECRAFT|MISSION|TARGET)_\w+"
    r'|(?:START|STOP)_TIME)\s*=\s*(?P<text>"[^"]*"|[\w.:/+-]+)',
    re.MULTILINE,
)
_PDS4_PROVENANCE = re.compile(
    r"<(?P<key>logical_identifier|version_id|title|author_list|doi|(?:start|stop)_date_time)>"
    r"(?P<text>[^<]+)"
)


class ImageSource(Source):
    """An image whose label, in one of the three dialects, is `text`."""

    def __init__(self, request: Request, dialect: str, text: str) -> None:
        super().__init__(request)
        self._dialect, self._text = dialect, text
        self._raster = RasterSource(request)

    def names(self) -> list[str]:
        return self._raster.names()

    def parts(self) -> list[str | None]:
        return self._raster.parts()

    def left_out(self) -> list[str]:
        return self._raster.left_out()

    def stored(self, variable: str | None) -> Stored:
        stored = self._raster.stored(variable)
        self._check_whole(stored)
        stored = self._with_labelled_type(stored)
        try:
            stated, label = self._read_label(np.dtype(stored.values.dtype), stored.name)
        except InputError as error:
            raise FormatError(f"The label of {self.request.path} is damaged: {error}") from error
        attributes = {**stored.attributes, **stated}
        if self._dialect == "pds3" and (
            "missing_value" in stated or attributes.get("_FillValue") == 0
        ):
            attributes.pop("_FillValue", None)  # GDAL makes one up for a label that has none
        evidence = stored.evidence
        if label and not self.request.crs:
            evidence = corrected_evidence(evidence, label, stored.values.shape[-2:])
        own = {**stored.file_attrs, **self._provenance()}
        return dataclasses.replace(stored, attributes=attributes, evidence=evidence, file_attrs=own)

    @cached_property
    def _image(self) -> dict[str, Any]:
        """The keywords of a PDS3 label's IMAGE object."""
        return self._keywords("IMAGE")

    def _with_labelled_type(self, stored: Stored) -> Stored:
        if self._dialect != "pds3" or "COMPRESSED_FILE" in self._text:
            return stored
        kind, bits = self._image.get("SAMPLE_TYPE"), self._image.get("SAMPLE_BITS")
        if is_unstated(kind) or not isinstance(bits, int):
            return stored
        values = as_labelled(stored.values, str(kind), bits, self.request.path)
        if values is stored.values:
            return stored
        # GDAL's nodata is one of the type that it took the samples for.
        attributes = {key: value for key, value in stored.attributes.items() if key != "_FillValue"}
        return dataclasses.replace(stored, values=values, attributes=attributes)

    def _provenance(self) -> dict[str, str]:
        """The label's own words on what the product is, and who made it."""
        pattern = _PDS4_PROVENANCE if self._dialect == "pds4" else _ODL_PROVENANCE
        found = reversed(list(pattern.finditer(self._text)))  # so that the first of a name wins
        return {each["key"]: " ".join(each["text"].strip('"').split()) for each in found}

    def _check_whole(self, stored: Stored) -> None:
        shape = stored.values.shape
        try:
            np.asarray(stored.values[tuple(slice(size - 1, size) for size in shape)])
        except FormatError as error:
            raise FormatError(
                f"The array of {self.request.path} is truncated: its label gives {shape[-2]} lines "
                f"of {shape[-1]} samples, and the last cannot be read. Fetch the whole file."
            ) from error

    def _read_label(
        self, dtype: np.dtype[Any], name: str
    ) -> tuple[dict[str, Any], MapLabel | None]:
        if self._dialect == "isis":
            return isis_attributes(dtype), _isis_map(self._keywords("Mapping"))
        if self._dialect == "pds3":
            image = self._image or self._keywords(r"\w*QUBE")
            frame = self._keywords(r"IMAGE_MAP_PROJECTION\w*")
            return pds3_attributes(image, dtype), _pds3_map(frame)
        root = parse_xml(self._text, self.request.path)
        array = _pds4_array(root, name)
        return {} if array is None else pds4_attributes(array, dtype), _pds4_map(root)

    def _keywords(self, name: str) -> dict[str, Any]:
        """Those of one object or group. The rest of a label is often long, and not always valid."""
        block = re.search(
            rf"^\s*(OBJECT|GROUP)\s*=\s*{name}\s*?(?:/\*[^\n]*)?$(.*?)^\s*(END_)?(OBJECT|GROUP)\b"
            r"(?=[ \t]*(=|\r?$))",
            self._text,
            re.I | re.M | re.S,
        )
        if not block:
            return {}
        statements = re.sub(r"^\s*#.*$", "", block[2], flags=re.M)
        keys = parse_odl(f"{statements}\nEND", self.request.path)
        return {key.upper(): value for key, value in keys.items()}


def _measured(keys: Mapping[str, Any], *names: str, unit: str = "deg") -> float | None:
    """The first of these keywords that has a value, in degrees or metres."""
    for value in (keys.get(name) for name in names):
        number = getattr(value, "value", value)  # without its unit
        if not is_unstated(number):
            return measure(number, getattr(value, "units", ""), unit)
    return None


def _figure(equatorial: float | None, polar: float | None) -> Figure | None:
    if not equatorial or equatorial < 0:
        return None
    return Figure(equatorial, polar if polar and 0 < polar < equatorial else equatorial)


def _isis_map(keys: Mapping[str, Any]) -> MapLabel | None:
    if not keys:
        return None
    is_west = "WEST" in str(keys.get("LONGITUDEDIRECTION")).upper()
    west, east = ("MAXIMUM", "MINIMUM") if is_west else ("MINIMUM", "MAXIMUM")
    sides = (f"{west}LONGITUDE", "MINIMUMLATITUDE", f"{east}LONGITUDE", "MAXIMUMLATITUDE")
    return MapLabel(
        dialect="isis",
        figure=_figure(
            _measured(keys, "EQUATORIALRADIUS", unit="m"), _measured(keys, "POLARRADIUS", unit="m")
        ),
        positive_west=is_west,
        planetographic="GRAPHIC" in str(keys.get("LATITUDETYPE")).upper(),
        center_longitude=_measured(keys, "CENTERLONGITUDE"),
        bounds=tuple(_measured(keys, side) for side in sides),
    )


def _pds3_map(keys: Mapping[str, Any]) -> MapLabel | None:
    if not keys:
        return None
    is_west = "WEST" in str(keys.get("POSITIVE_LONGITUDE_DIRECTION")).upper()
    west, east = ("MAXIMUM", "MINIMUM") if is_west else ("MINIMUM", "MAXIMUM")
    names = ("PROJECTION_LATITUDE_TYPE", "KEYWORD_LATITUDE_TYPE", "COORDINATE_SYSTEM_NAME")
    kind = re.search("GRAPHIC|CENTRIC", " ".join(str(keys.get(name)) for name in names).upper())
    resolution = keys.get("MAP_RESOLUTION")
    resolution = getattr(resolution, "value", resolution)
    return MapLabel(
        dialect="pds3",
        figure=_figure(
            _measured(keys, "A_AXIS_RADIUS", unit="km"), _measured(keys, "C_AXIS_RADIUS", unit="km")
        ),
        positive_west=is_west,
        # The IAU pairs west longitudes with planetographic latitudes.
        planetographic=kind[0] == "GRAPHIC" if kind else is_west,
        center_longitude=_measured(keys, "CENTER_LONGITUDE"),
        bounds=(
            _measured(keys, "WESTERNMOST_LONGITUDE", f"{west}_LONGITUDE"),
            _measured(keys, "MINIMUM_LATITUDE"),
            _measured(keys, "EASTERNMOST_LONGITUDE", f"{east}_LONGITUDE"),
            _measured(keys, "MAXIMUM_LATITUDE"),
        ),
        cells_per_degree=float(resolution) if isinstance(resolution, int | float) else None,
    )


def _pds4_array(root: Element, name: str) -> Element | None:
    """The array that GDAL names by its number within its file, or else the first image."""
    files = [
        [node for node in area if node.tag.startswith("Array")]
        for area in root.findall("File_Area_Observational")
    ]
    numbered = {str(n): array for arrays in files for n, array in enumerate(arrays, 1)}
    images = (a for arrays in files for a in arrays if len(a.findall("Axis_Array")) in (2, 3))
    return numbered.get(name, next(images, None))


def _pds4_map(root: Element) -> MapLabel | None:
    cartography = root.find(".//Cartography")
    if cartography is None:
        return None

    number = partial(pds4_measure, cartography)
    return MapLabel(
        dialect="pds4",
        figure=_figure(
            number("a_axis_radius", "semi_major_radius"), number("c_axis_radius", "polar_radius")
        ),
        positive_west="WEST" in cartography.findtext(".//longitude_direction", "").upper(),
        planetographic="GRAPHIC" in cartography.findtext(".//latitude_type", "").upper(),
        center_longitude=number(
            "longitude_of_central_meridian", "straight_vertical_longitude_from_pole"
        ),
        bounds=tuple(
            number(f"{side}_bounding_coordinate") for side in ("west", "south", "east", "north")
        ),
    )
