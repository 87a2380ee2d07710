"""The one decoder of values: packing, signs, missing marks, valid ranges and codes.

Values stay as stored wherever a field can describe them: with one nodata value, a scale and an
offset, a valid range, and named codes. What it cannot describe, such as a second missing mark,
becomes nodata.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Array
from ...core._blocks import Block
from ...core._missing import spare_value, unmasked
from ...core._sources import LAZY_BYTES, Data
from ...core._views import as_type, map_blocks, map_values
from ...errors import FormatError
from ...fields._meaning import Meaning, float_type
from .._source import Stored
from ._codes import Codes, find_codes, rule_for
from ._packing import (
    held_by,
    numbers_of,
    packing_of,
    sample_of,
    true_type,
    type_range,
    with_sign_of,
)

_DECODED = {
    *("_FillValue", "missing_value", "nodata", "_Unsigned", "units"),
    *("scale_factor", "add_offset", "valid_range", "valid_min", "valid_max"),
}
KNOWN_ATTRIBUTES = _DECODED | {"flag_values", "flag_masks", "flag_meanings", "Key"}
_SEARCHED_CELLS = 2**24  # the most that are read to see whether a default fill is in use


class Decoded(NamedTuple):
    data: Any
    nodata: float | None
    meaning: dict[str, Any]  # further arguments of `Field`


@dataclass(frozen=True)
class _Cleaning:
    """Gives values their true type, and one mark for all that are missing."""

    dtype: np.dtype[Any]
    wide: np.dtype[Any]  # wider than `dtype` if that has no value to spare for nodata
    nodata: float | None
    marks: tuple[float, ...]
    kept_range: tuple[float, float] | None
    bit_flags: tuple[tuple[int, int], ...]

    def __call__(self, stored: Array) -> Array:
        values = stored.astype(self.dtype, copy=False)
        missing = np.zeros(values.shape, bool)
        for mark in self.marks:
            missing |= values == mark
        if self.kept_range is not None:
            missing |= (values < self.kept_range[0]) | (values > self.kept_range[1])
        for mask, pattern in self.bit_flags:
            missing |= values & mask == pattern
        if not missing.any():
            return values.astype(self.wide, copy=False)
        return np.where(missing, np.array(self.nodata, self.wide), values)


def decode(stored: Stored, nodata: float | None = None) -> Decoded:
    """The values and their meaning. `nodata` is a further missing mark, to stand for all."""
    subject = stored.name or "the array"
    data, stored_type = stored.values, _numeric_type(stored.values.dtype, subject)
    rule = rule_for(
        stored.product, stored.name, stored_type.name, str(stored.attributes.get("units", ""))
    )
    if stored.classes is not None or stored.unpacking is not None:
        rule = {"defaults": {}, "missing": []}  # these values have been through a decoder before
    attributes = {**rule["defaults"], **stored.attributes}
    dtype = true_type(stored_type, attributes, subject)
    packing = packing_of(stored, attributes, rule.get("packing"), dtype)

    marks = _missing_marks(attributes, dtype, stored_type, subject) + held_by(
        np.array(rule["missing"]), dtype
    )
    hidden_marks = (
        _default_fill(stored, dtype, stored_type) if "_FillValue" not in attributes else []
    )
    if dtype.kind != "f":
        marks, hidden_marks = marks + hidden_marks, []
    codes = find_codes(stored, attributes, rule, packing, marks + hidden_marks)

    if nodata is None and marks:
        nodata = marks[0]
    if stored.absent is not None:
        data, nodata = _mark_absent(as_type(data, dtype), stored.absent, nodata)
        dtype = data.dtype
    elif isinstance(data, np.ma.MaskedArray):
        data, nodata = unmasked(data.astype(dtype), nodata)
        dtype = data.dtype
    data, nodata = _cleaned(data, dtype, nodata, [*marks, *hidden_marks], codes)

    decoded = _DECODED | (set() if "flag_masks" in attributes else {"flag_values", "flag_meanings"})
    decoded |= {"Key"} if codes.classes else set()
    units = str(attributes.get("units", "")).strip()
    meaning = {
        "name": stored.name,
        "units": "" if units.lower() in ("none", "n/a") else units,
        "scale": packing.scale,
        "offset": packing.offset,
        "valid_range": codes.valid_range,
        "classes": codes.classes,
        "colors": codes.colors,
        "attrs": {key: value for key, value in attributes.items() if key not in decoded},
    }
    if packing.per_band is not None:
        return Decoded(_unpack_bands(data, nodata, *packing.per_band), math.nan, meaning)
    return Decoded(data, nodata, meaning)


def _mark_absent(data: Data, absent: Data, nodata: float | None) -> tuple[Data, float | None]:
    """The values with nodata where a mask says so. Small ones are searched for a value to spare."""
    dtype = data.dtype
    if nodata is None and data.nbytes <= LAZY_BYTES:
        mask = np.broadcast_to(np.asarray(absent), data.shape)
        return unmasked(np.ma.MaskedArray(np.asarray(data), mask), None)
    if nodata is None:
        dtype, nodata = spare_value(dtype, data)
    return map_blocks(data, partial(_fill_absent, absent, np.array(nodata, dtype)), dtype), nodata


def _fill_absent(absent: Data, fill: Array, values: Array, block: Block) -> Array:
    return np.where(absent[block[-absent.ndim :]], fill, values)


def _numeric_type(dtype: np.dtype[Any], subject: str) -> np.dtype[Any]:
    if dtype.kind not in "biuf":
        raise FormatError(f"{subject} holds {dtype}, not numbers.")
    return np.dtype({"b1": "u1", "f2": "f4"}.get(dtype.str[1:], dtype.str[1:]))


def _missing_marks(
    attributes: dict[str, Any], dtype: np.dtype[Any], stored_type: np.dtype[Any], subject: str
) -> list[float]:
    marks = []
    for key in ("_FillValue", "missing_value", "nodata"):
        marks += held_by(
            with_sign_of(numbers_of(attributes, key, subject), dtype, stored_type), dtype
        )
    return marks


def _default_fill(stored: Stored, dtype: np.dtype[Any], stored_type: np.dtype[Any]) -> list[float]:
    """The container's mark for cells never written. Integers get it only if they may use it."""
    if stored.default_fill is None or dtype.itemsize == 1:
        return []
    fill = np.array([stored.default_fill], stored_type)
    if dtype.kind != "f" and stored.values.size <= _SEARCHED_CELLS:
        searched = stored.values if isinstance(stored.values, np.ndarray) else None
        if searched is None:
            searched = sample_of(stored.values, _SEARCHED_CELLS)
        if not (searched == fill[0]).any():
            return []
    return [fill.astype(dtype).item()]


def _cleaned(
    data: Any, dtype: np.dtype[Any], nodata: float | None, marks: list[float], codes: Codes
) -> tuple[Any, float | None]:
    others = {mark for mark in (*marks, *codes.to_drop) if mark != nodata and not math.isnan(mark)}
    wide, fill = dtype, nodata
    if nodata is None and (others or codes.kept_range or codes.bit_flags):
        wide, fill = _unused_value(data, dtype, sorted(others), codes)
        nodata = None if dtype.kind == "f" else fill  # NaN speaks for itself
    elif data.dtype == dtype and not (others or codes.kept_range or codes.bit_flags):
        return data, nodata
    cleaning = _Cleaning(dtype, wide, fill, tuple(others), codes.kept_range, codes.bit_flags)
    return map_values(data, cleaning, wide), nodata


def _unused_value(
    data: Any, dtype: np.dtype[Any], marks: list[float], codes: Codes
) -> tuple[np.dtype[Any], float]:
    """A type, and a value of it that no datum can have."""
    if dtype.kind == "f":
        return dtype, math.nan
    if marks:
        return dtype, marks[0]
    low, high = type_range(dtype)
    if codes.kept_range is not None:
        return dtype, high if codes.kept_range[1] < high else low
    if codes.bit_flags:
        return dtype, codes.bit_flags[0][1]
    return spare_value(dtype, data)


def _unpack_bands(data: Data, nodata: float | None, scales: Array, offsets: Array) -> Data:
    """Physical values, where the bands have scales of their own and a field can hold only one."""
    shape = (*data.shape[:-2], 1, 1)
    unpack = partial(_unpack_block, nodata, scales.reshape(shape), offsets.reshape(shape))
    return map_blocks(data, unpack, np.result_type(float_type(data.dtype), scales, offsets))


def _unpack_block(
    nodata: float | None, scales: Array, offsets: Array, stored: Array, block: Block
) -> Array:
    bands = block[:-2]
    values = Meaning(nodata).physical(stored) * scales[bands] + offsets[bands]
    return np.asarray(values)
