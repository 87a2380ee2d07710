"""A label's special constants, scaling and units, under the names that CF gives them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...text._odl import BasedInteger
from ...text._parsing import parse_number

_PDS3_MARK = re.compile(
    r"(CORE_)?(NULL|(LOW|HIGH)_(REPR|INSTR)_SATURATION)|MISSING|INVALID"
    r"|(MISSING|INVALID|NULL|UNKNOWN|NOT_APPLICABLE|INFINITY)_CONSTANT"
)
# ISIS's null, and its four saturations. For floats they are bit patterns.
_ISIS_MARKS: dict[str, list[int]] = {
    "uint8": [0, 255],
    "int16": [-32768, -32767, -32766, -32765, -32764],
    "uint16": [0, 1, 2, 65534, 65535],
    "float32": [BasedInteger(bits) for bits in range(0xFF7FFFFB, 0xFF800000)],
}


def is_unstated(value: Any) -> bool:
    return value is None or str(value).strip().upper() in ("N/A", "UNK", "NULL", "NONE", "")


def _number(value: Any) -> int | float | None:
    value = getattr(value, "value", value)  # without its unit
    if is_unstated(value):
        return None
    if isinstance(value, int | float):
        return value
    text = str(value).strip()
    if hexadecimal := re.fullmatch(r"0x([\da-f]+)", text, re.I):
        return BasedInteger(hexadecimal[1], 16)
    if based := re.fullmatch(r"(2|8|16)#([\da-f]+)#", text, re.I):
        return BasedInteger(based[2], int(based[1]))
    if re.fullmatch(r"[+-]?(nan|inf(inity)?)", text, re.I):
        return float(text)
    return int(text) if re.fullmatch(r"[+-]?\d+", text) else parse_number(text)


def _in_type(number: int | float | None, dtype: np.dtype[Any]) -> int | float | None:
    """A based integer stands for the value that has its bits."""
    if not isinstance(number, BasedInteger) or not 0 <= number < 256**dtype.itemsize:
        return number
    value: int | float = np.array(int(number), f"u{dtype.itemsize}").view(dtype.name).item()
    return value


def _attributes(
    dtype: np.dtype[Any], marks: Iterable[Any], numbers: Mapping[str, Any], units: Any = None
) -> dict[str, Any]:
    stated = [mark for mark in map(_number, marks) if mark is not None]
    found: dict[str, Any] = {name: _number(value) for name, value in numbers.items()}
    for name in found.keys() & {"valid_min", "valid_max"}:
        found[name] = _in_type(found[name], dtype)
    for name in found.keys() & {"scale_factor", "add_offset"}:
        found[name] = None if found[name] is None else float(found[name])
    found["missing_value"] = [_in_type(mark, dtype) for mark in stated] or None
    found["units"] = None if is_unstated(units) else str(units).strip()
    return {name: value for name, value in found.items() if value is not None}


def pds3_attributes(keys: Mapping[str, Any], dtype: np.dtype[Any]) -> dict[str, Any]:
    """From the keywords of an IMAGE, an ELEMENT or a QUBE."""
    numbers = {
        "scale_factor": keys.get("SCALING_FACTOR", keys.get("CORE_MULTIPLIER")),
        "add_offset": keys.get("OFFSET", keys.get("CORE_BASE")),
        "valid_min": keys.get("VALID_MINIMUM", keys.get("CORE_VALID_MINIMUM")),
        "valid_max": keys.get("VALID_MAXIMUM"),
    }
    marks = [value for key, value in keys.items() if _PDS3_MARK.fullmatch(key)]
    units = keys.get("UNIT", keys.get("CORE_UNIT", getattr(numbers["scale_factor"], "units", None)))
    return _attributes(dtype, marks, numbers, units)


def pds4_attributes(array: Element, dtype: np.dtype[Any]) -> dict[str, Any]:
    """From an Array's Element_Array and Special_Constants."""
    numbers = {
        "scale_factor": array.findtext("Element_Array/scaling_factor"),
        "add_offset": array.findtext("Element_Array/value_offset"),
        "valid_min": array.findtext("Special_Constants/valid_minimum"),
        "valid_max": array.findtext("Special_Constants/valid_maximum"),
    }
    constants = array.findall("Special_Constants/*")
    marks = [node.text for node in constants if node.tag.endswith(("_constant", "_saturation"))]
    return _attributes(dtype, marks, numbers, array.findtext("Element_Array/unit"))


def isis_attributes(dtype: np.dtype[Any]) -> dict[str, Any]:
    """A cube's special pixels follow from its type."""
    return _attributes(dtype, _ISIS_MARKS.get(dtype.name, []), {})
