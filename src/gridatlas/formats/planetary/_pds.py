"""What a PDS3 or PDS4 label says of a SHARAD 3D volume."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ...core._arrays import checked_numbers
from ...errors import FormatError, GridAtlasError
from ...text._odl import parse_odl
from ...text._parsing import parse_number
from ...text._xml import parse_xml
from ._constants import is_unstated, pds3_attributes, pds4_attributes

_TYPES = {
    "PC_REAL": "<f",
    "IEEE_REAL": ">f",
    "IEEE754LSBSingle": "<f4",
    "IEEE754MSBSingle": ">f4",
    "IEEE754LSBDouble": "<f8",
    "IEEE754MSBDouble": ">f8",
}
_PDS3_SIDES = (
    "WESTERNMOST_LONGITUDE",
    "MINIMUM_LATITUDE",
    "EASTERNMOST_LONGITUDE",
    "MAXIMUM_LATITUDE",
)
_SAME_SCALE = 1e-6  # relative: one length, written once in kilometres and once in metres


class ZAxis(NamedTuple):
    """The delays or depths."""

    name: str
    start: float
    step: float
    unit: str


@dataclass
class Label:
    """Lengths are metres, and angles degrees east and north. What the label omits is None."""

    name: str
    pointer: str
    offset: int
    dtype: str
    items: list[int]  # along X, Y, and delay or depth
    projection: str
    scale: float
    center: tuple[float | None, float | None]
    radii: tuple[float | None, float | None]
    bounds: tuple[float | None, ...]  # west, south, east, north
    first: tuple[float, float] | None  # X and Y of the first cell's centre
    interval: tuple[float, float] | None
    z: ZAxis
    attributes: Mapping[str, Any] = field(default_factory=dict)  # of the values, in CF's names
    scale_factor: float | None = None  # of the projection
    record_bytes: float | None = None


def parse_label(text: str, path: Path) -> Label:
    try:
        if text.lstrip().startswith("<"):
            return _pds4(parse_xml(text, path))
        return _pds3(parse_odl(text, path))
    except GridAtlasError as error:
        if str(path) in str(error):
            raise
        raise FormatError(f"{path}: {error}") from error
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
        what = f"it lacks {error}" if isinstance(error, KeyError) else repr(error)
        raise FormatError(f"{path} is not the label of a SHARAD 3D volume: {what}.") from error


def measure(value: Any, unit: str, default: str = "m") -> float | None:
    """A number, with kilometres made metres."""
    if is_unstated(value):
        return None
    unit = (unit or default).strip().lower()
    if not re.match(r"(k?m|(kilo)?met(er|re)s?)(/pix(el)?s?)?$|deg(rees?)?$", unit):
        raise FormatError(f"The unit {unit!r} is not understood.")
    number = float(checked_numbers(parse_number(str(value)), "A length or angle", ()))
    return 1000 * number if unit.startswith("k") else number


def pds4_measure(within: Element, *names: str) -> float | None:
    """The first of these elements that is there, in degrees or metres."""
    nodes = (node for name in names for node in within.iter(name))
    return next((measure(node.text, node.get("unit", "")) for node in nodes), None)


def _dtype(name: Any, size: Any = "") -> str:
    dtype = f"{_TYPES.get(str(name))}{size}"
    if dtype[1:] not in ("f4", "f8"):
        raise FormatError(f"The data type {name} {size} is not that of a SHARAD 3D volume.")
    return dtype


def _check_eastward(direction: Any) -> None:
    if "WEST" in str(direction).upper():
        raise FormatError("Its longitudes are positive west, unlike those of SHARAD 3D volumes.")


def _check_order(order: Any) -> None:
    if not is_unstated(order) and not re.match(r"\s*LAST.INDEX.FASTEST", str(order), re.I):
        raise FormatError(
            f"Its axis order is {order}, but a SHARAD 3D volume has its last index fastest."
        )


def _pds3_pointer(label: Mapping[str, Any]) -> tuple[str, int]:
    """The data file's name, and the offset of the array in it."""
    pointer = label["^ARRAY"]
    if not isinstance(pointer, list):
        return str(pointer), 0
    name, start = pointer  # from 1, in bytes if it has a unit, and otherwise in records
    if hasattr(start, "units"):
        return str(name), int(start.value - 1)
    return str(name), int((start - 1) * label["RECORD_BYTES"])


def _pds3_file_bytes(label: Mapping[str, Any]) -> float | None:
    length, count = label.get("RECORD_BYTES"), label.get("FILE_RECORDS")
    return float(length * count) if isinstance(length, int) and isinstance(count, int) else None


def _pds3(label: Mapping[str, Any]) -> Label:
    array, frame = label["ARRAY"], label["IMAGE_MAP_PROJECTION"]
    element = array["ELEMENT"]
    pointer, offset = _pds3_pointer(label)

    def number(key: str, default: str = "deg") -> float | None:
        value = frame.get(key)
        return measure(getattr(value, "value", value), getattr(value, "units", ""), default)

    dtype = _dtype(element["DATA_TYPE"], element["BYTES"])
    _check_order(array.get("AXIS_ORDER_TYPE"))
    _check_eastward(frame.get("POSITIVE_LONGITUDE_DIRECTION"))
    if number("MAP_PROJECTION_ROTATION"):
        raise FormatError("Its map is rotated, which is not supported.")
    units = [str(unit) for unit in array.get("AXIS_UNIT", ["m", "m", ""])]

    def axes(key: str) -> tuple[tuple[float, float] | None, float | None]:
        if key not in array:
            return None, None
        x, y, z = checked_numbers(array[key], key, (3,)).tolist()
        return (measure(x, units[0]) or 0.0, measure(y, units[1]) or 0.0), z

    (first, start), (interval, step) = axes("AXIS_START"), axes("AXIS_INTERVAL")
    scale = number("MAP_SCALE", "m")
    if scale and interval and not hasattr(frame["MAP_SCALE"], "units"):
        # PDS3's default unit is the kilometre, though this data set's is the metre.
        is_in_km = abs(1000 * scale / interval[0] - 1) < _SAME_SCALE
        scale = 1000 * scale if is_in_km else scale
    return Label(
        name=str(label.get("PRODUCT_ID", "")),
        pointer=pointer,
        offset=offset,
        dtype=dtype,
        items=checked_numbers(array["AXIS_ITEMS"], "AXIS_ITEMS", (3,), integer=True).tolist(),
        projection=str(frame["MAP_PROJECTION_TYPE"]),
        scale=float(checked_numbers(scale, "MAP_SCALE", ())),
        center=(number("CENTER_LONGITUDE"), number("CENTER_LATITUDE")),
        radii=(number("A_AXIS_RADIUS", "km"), number("C_AXIS_RADIUS", "km")),
        bounds=tuple(map(number, _PDS3_SIDES)),
        first=first,
        interval=interval,
        z=ZAxis(
            "delay" if "SEC" in units[2].upper() else "depth",
            start or 0.0,
            step or 1.0,
            units[2].lower(),
        ),
        attributes=pds3_attributes(element, np.dtype(dtype)),
        record_bytes=_pds3_file_bytes(label),
    )


def _pds4(root: Element) -> Label:
    def text(name: str, within: Element = root) -> str:
        found = within.findtext(f".//{name}")
        if found is None:
            raise KeyError(name)
        return found.strip()

    number = partial(pds4_measure, root)
    pairs = [(area, node) for area in root for node in area if node.tag.startswith("Array_3D")]
    if not pairs:
        raise KeyError("Array_3D")
    area, array = pairs[0]
    axes = sorted(array.iter("Axis_Array"), key=lambda axis: int(text("sequence_number", axis)))
    names = [text("axis_name", axis) for axis in axes]
    if not all(
        re.match(f"{axis}|{alias}", name, re.I)
        for axis, alias, name in zip("XY", ("line", "sample"), names, strict=False)
    ):
        raise FormatError(f"Its axes are {names}, where a volume has X (line), Y (sample), then Z.")
    _check_eastward(root.findtext(".//longitude_direction"))
    items = checked_numbers(
        [int(text("elements", axis)) for axis in axes], "elements", (3,), True
    ).tolist()
    scale = float(checked_numbers(number("pixel_resolution_x"), "pixel_resolution_x", ()))
    left, top = number("upperleft_corner_x"), number("upperleft_corner_y")
    first = None
    if left is not None and top is not None:
        first = left + scale / 2, top - (items[1] - 0.5) * scale
    dtype = _dtype(text("data_type", array))
    _check_order(array.findtext("axis_index_order"))
    return Label(
        name=(root.findtext(".//logical_identifier") or "").strip().rpartition(":")[2],
        pointer=text("file_name", area),
        offset=int(array.findtext("offset") or 0),
        dtype=dtype,
        items=items,
        projection=text("map_projection_name"),
        scale=scale,
        center=(
            number("longitude_of_central_meridian", "straight_vertical_longitude_from_pole"),
            number("latitude_of_projection_origin"),
        ),
        radii=(
            number("a_axis_radius", "semi_major_radius"),
            number("c_axis_radius", "polar_radius"),
        ),
        bounds=tuple(
            number(f"{side}_bounding_coordinate") for side in ("west", "south", "east", "north")
        ),
        first=first,
        interval=(scale, number("pixel_resolution_y") or scale),
        z=ZAxis(names[2].lower(), 1.0, 1.0, "sample"),
        attributes=pds4_attributes(array, np.dtype(dtype)),
        scale_factor=number("scale_factor_at_central_meridian"),
    )
