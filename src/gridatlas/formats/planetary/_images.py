"""PDS3, PDS4 and ISIS images: GDAL reads the array, and the label says what it means."""

import dataclasses
import re
from collections.abc import Mapping
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import FormatError, InputError
from ...projections._figure import Figure
from .._odl import parse_odl
from .._request import Request
from .._source import Source, Stored
from .._xml import parse_xml
from ..gdal._rasters import RasterSource
from ._constants import is_unstated, isis_attributes, pds3_attributes, pds4_attributes
from ._mapping import MapLabel, corrected_evidence
from ._pds import measure, pds4_measure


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
        return dataclasses.replace(stored, attributes=attributes, evidence=evidence)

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
            image = self._keywords("IMAGE") or self._keywords(r"\w*QUBE")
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
