"""The decoder's part that finds scale, offset and valid range among a variable's attributes."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Array
from ...core._notices import warn
from ...errors import FormatError, InputError
from ...text._parsing import parse_number
from .._source import Stored

_NO_VALUE = {"", "n/a", "na", "none", "null", "unk", "unknown", "not applicable"}
_LEAST_DIVISOR = 10  # products that state a divisor also have true scales, all below this
_SAMPLED_CELLS = 2**18
_MOST_CODES = 16  # more distinct values than this are measurements, not codes
# Unpacking rounds, so a range is widened: by a share of an integer step, or of a float's size.
_INTEGER_MARGIN, _FLOAT_MARGIN = 0.25, 1e-6
# HDF-EOS5 and its relatives have names of their own for CF's attributes.
_CF_NAMES = {
    "ScaleFactor": "scale_factor",
    "Scale": "scale_factor",
    "Offset": "add_offset",
    "Units": "units",
    "MissingValue": "missing_value",
    "ValidRange": "valid_range",
    "FillValue": "_FillValue",
}


def with_cf_names(attributes: Mapping[str, Any], per_band: bool = True) -> dict[str, Any]:
    """An attribute that cannot mean what CF's does, such as the Scale "linear", keeps its name.

    With `per_band`, a ScaleFactor or an Offset may list a number for each band, as in HDF.
    """
    single = {"Scale"} if per_band else {"Scale", "ScaleFactor", "Offset"}
    names = {key: _CF_NAMES[key] for key in attributes.keys() & _CF_NAMES.keys()}
    for key in names.keys() - {"Units"}:
        try:
            if key in single:
                one_number(attributes, key, "", 0)
            else:
                numbers_of(attributes, key, "")
        except FormatError:
            del names[key]
    renamed = {names[key]: value for key, value in attributes.items() if key in names}
    return renamed | {key: value for key, value in attributes.items() if key not in names}


def numbers_of(attributes: Mapping[str, Any], key: str, subject: str) -> Array:
    """An attribute's numbers, which may be written as text, as in CDL: "-99.9f, 1e20"."""
    value = attributes.get(key)
    array = np.ravel([] if value is None else value)
    if array.dtype.kind in "iuf":
        return array
    words = [
        word
        for text in array.astype(str).tolist()
        if text.strip().lower() not in _NO_VALUE
        for word in re.findall(r"[^\s,;()\[\]{}]+", text)
    ]
    try:
        parsed = [_parse_word(word) for word in words]
    except InputError:
        raise FormatError(
            f"The {key} of {subject} is {value!r:.60}, which is no number. Correct it."
        ) from None
    whole = all(number.is_integer() and abs(number) < 2**53 for number in parsed)
    return np.array(parsed, int if whole and "." not in "".join(words) else float)


def _parse_word(word: str) -> float:
    if word.lower().lstrip("+-") in ("nan", "nanf", "inf", "infinity"):
        return float(word.lower().replace("nanf", "nan"))
    return parse_number(re.sub(r"(?i)(?<=[\d.])(f|d|u?[bs]|u?ll?|u)$", "", word))


def one_number(attributes: Mapping[str, Any], key: str, subject: str, default: float) -> float:
    numbers = numbers_of(attributes, key, subject)
    if not len(numbers):
        return default
    if not np.isfinite(numbers).all() or np.ptp(numbers):
        raise FormatError(f"The {key} of {subject} is {numbers.tolist()}, not one finite number.")
    return float(str(numbers[0]))  # 0.01 in single precision means 0.01


def true_type(dtype: np.dtype[Any], attributes: Mapping[str, Any], subject: str) -> np.dtype[Any]:
    """The stored type, with the sign that `_Unsigned` or a byte's valid range gives it."""
    if dtype.kind not in "iu":
        return dtype
    stated = str(attributes.get("_Unsigned", "")).strip().lower()
    if stated in ("true", "false"):
        return np.dtype(f"{'u' if stated == 'true' else 'i'}{dtype.itemsize}")
    if dtype != np.int8:
        return dtype
    keys = ["valid_range"] if "valid_range" in attributes else ["valid_min", "valid_max"]
    limits = np.concatenate([numbers_of(attributes, key, subject) for key in keys])
    if limits.dtype.kind == "f" and "scale_factor" in attributes:
        return dtype  # that range is in physical units
    # The NetCDF User's Guide marks unsigned bytes by a range such as 0 to 255, or 0 to -1.
    if len(limits) == 2 and limits[0] >= 0 and (127 < limits[1] <= 255 or limits[1] < 0):
        return np.dtype(np.uint8)
    return dtype


def with_sign_of(numbers: Array, dtype: np.dtype[Any], stored_type: np.dtype[Any]) -> Array:
    """Whole numbers that were written with the other sign, as `dtype` reads their bits.

    `stored_type` is the type that the container gives the values.
    """
    if dtype.kind not in "iu" or numbers.dtype.kind not in "iu":
        return numbers
    if numbers.dtype.itemsize == dtype.itemsize:
        return numbers.astype(dtype)
    if stored_type.kind == dtype.kind:
        return numbers
    fits = (numbers >= np.iinfo(stored_type).min) & (numbers <= np.iinfo(stored_type).max)
    return np.where(fits, numbers.astype(dtype), numbers)


def held_by(numbers: Array, dtype: np.dtype[Any]) -> list[float]:
    """Those numbers that the type can hold, as it holds them. The others mark no value."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            # A mark in single precision may have been widened either way: by bits or by decimals.
            held = [dtype.type(form) for number in numbers for form in (number, str(number))]
        wanted = np.repeat(np.isinf(numbers), 2)
        return [
            float(n) for n, infinite in zip(held, wanted, strict=True) if np.isinf(n) == infinite
        ]
    low, high = type_range(dtype)
    return [int(n) for n in numbers.tolist() if low <= n <= high and n == int(n)]


def type_range(dtype: np.dtype[Any]) -> tuple[float, float]:
    if dtype.kind == "f":
        return -np.inf, np.inf
    return int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)


class Packing(NamedTuple):
    dtype: np.dtype[Any]  # of the values at hand
    scale: float
    offset: float
    per_band: tuple[Array, Array] | None = None  # scales and offsets, where the bands' differ

    @property
    def is_packed(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    def to_stored(self, physical: float) -> float:
        stored = (physical - self.offset) / self.scale
        return round(stored, 6) if math.isfinite(stored) else stored


def packing_of(
    stored: Stored, attributes: dict[str, Any], rule: str | None, dtype: np.dtype[Any]
) -> Packing:
    """The scale and offset with which physical = stored × scale + offset."""
    subject = stored.name or "the array"
    scales, offsets = (numbers_of(attributes, k, subject) for k in ("scale_factor", "add_offset"))
    bands = math.prod(stored.values.shape[:-2])
    if any(len(numbers) == bands > 1 and np.ptp(numbers) for numbers in (scales, offsets)):
        scales = np.broadcast_to(scales if len(scales) else 1, bands)
        offsets = np.broadcast_to(offsets if len(offsets) else 0, bands)
        return Packing(
            dtype, 1.0, 0.0, (scales, -offsets * scales if stored.offset_first else offsets)
        )
    scale = one_number(attributes, "scale_factor", subject, 1.0) or 1.0  # HDF writes 0 for none
    offset = one_number(attributes, "add_offset", subject, 0.0)
    if rule == "divide" and scale >= _LEAST_DIVISOR:
        return Packing(dtype, 1 / scale, 0.0 - offset / scale)
    if stored.offset_first and rule != "add":
        return Packing(dtype, scale, 0.0 - offset * scale)
    return Packing(dtype, scale, offset)


def sample_of(values: Any, max_cells: int = _SAMPLED_CELLS) -> Array:
    """All values, flat, or if there are too many, a window from the middle of the first map."""
    if values.size > max_cells:
        side = math.isqrt(max_cells)
        window = [slice(max(n - side, 0) // 2, (n + side) // 2) for n in values.shape[-2:]]
        values = values[(*[0] * (values.ndim - 2), *window)]
    return np.ma.compressed(values if np.ma.isMaskedArray(values) else np.asarray(values))


def stated_range(
    stored: Stored, attributes: dict[str, Any], packing: Packing
) -> tuple[float, float] | None:
    """The valid range in the units of the values at hand, unless those units are lost."""
    subject = stored.name or "the array"
    unpacking = stored.unpacking
    stored_type = stored.values.dtype if unpacking is None else unpacking.dtype
    if stored_type is None:
        return None  # arithmetic may have changed the values since the range was written
    dtype = true_type(stored_type, attributes, subject)
    ends = list(numbers_of(attributes, "valid_range", subject)[:, None])
    if len(ends) != 2:
        ends = [numbers_of(attributes, key, subject)[:1] for key in ("valid_min", "valid_max")]
    if not any(map(len, ends)):
        return None
    low, high = (
        with_sign_of(end, dtype, stored_type).item() if len(end) else default
        for end, default in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if not low <= high:
        return None
    if dtype == np.float32:  # or the end itself, rounded as a datum, might fall outside
        with np.errstate(over="ignore"):
            low, high = float(np.float32(low)), float(np.float32(high))

    file_packing = packing if unpacking is None else Packing(dtype, *unpacking[1:])
    is_float = any(end.dtype.kind == "f" for end in ends if len(end))
    if is_float and dtype.kind != "f" and _is_physical(low, high, file_packing):
        low, high = sorted(map(file_packing.to_stored, (low, high)))
        low, high = float(np.rint(low)), float(np.rint(high))
    if unpacking is not None and file_packing.is_packed:
        margin = _INTEGER_MARGIN if dtype.kind != "f" else _FLOAT_MARGIN * max(abs(low), abs(high))
        low, high = sorted(
            end * unpacking.scale + unpacking.offset for end in (low - margin, high + margin)
        )
    return low, high


def _is_physical(low: float, high: float, packing: Packing) -> bool:
    """Whether a range of floats on packed integers is in physical units, as its type says.

    It is not if, taken so, it would span the integers a hundred times over.
    """
    smallest, largest = type_range(packing.dtype)
    span = abs((high - low) / packing.scale)
    return packing.is_packed and not 100 * (largest - smallest) < span < math.inf


def has_outlived_its_data(
    stored: Stored, attributes: dict[str, Any], limits: tuple[float, float], known: list[float]
) -> bool:
    """Whether floats lie outside their range in a way that codes and outliers do not.

    Programs that unpack or change values often copy the old range along. `known` are the missing
    marks and codes.
    """
    unpacking = stored.unpacking
    if stored.values.dtype.kind != "f":
        return False
    values = sample_of(stored.values)
    values = values[np.isfinite(values) & ~np.isin(values, known)]
    outside = values[(values < limits[0]) | (values > limits[1])]
    if 2 * len(outside) < len(values) or not len(outside):
        return False
    stated = numbers_of(attributes, "valid_range", stored.name)
    for_integers = stated.dtype.kind in "iu" and (unpacking is None or unpacking.dtype.kind == "f")  # type: ignore[union-attr]
    distinct = np.unique(outside)
    # Codes are few. Beside an integer range they also lie beyond its own type's, as -999 does.
    left_behind = for_integers and len(outside) == len(values) and distinct.min() > -99
    if len(distinct) <= _MOST_CODES and not left_behind:
        return False
    warn(
        f"Most values of {stored.name or 'the array'} lie outside its valid range, "
        f"{limits[0]:g} to {limits[1]:g}. It seems older than the values, and is not applied."
    )
    return True
