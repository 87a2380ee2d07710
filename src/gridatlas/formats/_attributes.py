"""Numbers from a variable's attributes, in the type that its values really have."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._text import parse_number
from ..core._arrays import Array
from ..errors import FormatError, InputError

_NO_VALUE = {"", "n/a", "na", "none", "null", "unk", "unknown", "not applicable"}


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
