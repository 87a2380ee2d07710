"""The decoder's part that tells codes from measurements, by attributes and by products.toml."""

import math
import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from ...core._notices import warn
from .._source import Stored, Unpacking
from ._packing import (
    Packing,
    has_outlived_its_data,
    held_by,
    numbers_of,
    sample_of,
    stated_range,
    true_type,
    type_range,
    with_sign_of,
)

_NUMBER = r"-?\d+(?:\.\d*)?"
_KEY_ENTRY = re.compile(rf"\s*({_NUMBER})(?:\s*(?:-|to)\s*({_NUMBER}))?\s*(=?)\s*(\S.*)", re.S)
Range = tuple[float, float]
_NO_UNIT = r"|1|-|none|n/?a|.*(less|class|flag|categor|code|index|type|mask|number|status).*"
_MOST_STRAYS = 8  # a class map may have a few codes that it does not name
_WIDEST_GAP = 5  # codes this close to each other or to a range's end leave no measurement between
_SMALLEST_FILL = 1e30  # floats from here up are marks of missing values, not measurements


class Key(NamedTuple):
    """Codes, and the range of the measurements beside them, in physical units."""

    codes: dict[float, str]
    measured: tuple[float, float] | None


def parse_key(text: object) -> Key:
    """From text such as "0-100=NDSI snow, 200=missing data". Other text gives an empty key."""
    codes, ranges = {}, []
    for entry in re.split(r"[,;\n](?=\s*-?\d)", text if isinstance(text, str) else ""):
        match = _KEY_ENTRY.fullmatch(entry)
        if match is None:
            return Key({}, None)
        low, high, equals, meaning = match.groups()
        if high is None and equals:
            codes[float(low)] = meaning.strip(" ,\n")
        elif high is not None and equals:  # without "=", it is only the range to expect
            ranges.append((float(low), float(high)))
    return Key(codes, ranges[0] if len(ranges) == 1 else None)


@cache
def _rules() -> list[dict[str, Any]]:
    text = Path(__file__).with_name("products.toml").read_text("utf-8")
    return list(tomllib.loads(text)["rule"])


def rule_for(product: str, variable: str, dtype: str, units: str) -> dict[str, Any]:
    """All the rules that apply, as one. Later ones add to earlier ones."""
    facts = {"product": product, "variable": variable, "dtype": dtype, "units": units}
    merged: dict[str, Any] = {"defaults": {}, "missing": []}
    for rule in _rules():
        if all(re.fullmatch(rule[key], fact) for key, fact in facts.items() if key in rule):
            defaults = merged["defaults"] | rule.get("defaults", {})
            missing = merged["missing"] + rule.get("missing", [])
            merged |= rule | {"defaults": defaults, "missing": missing}
    return merged


class Codes(NamedTuple):
    classes: dict[int, str]
    colors: dict[int, Any]
    valid_range: Range | None  # of the measurements; None for a class map
    to_drop: tuple[float, ...] = ()  # codes among the measurements, which become nodata
    kept_range: Range | None = None  # values of a class map beyond this become nodata
    bit_flags: tuple[tuple[int, int], ...] = ()  # masks and patterns that mark no measurement


def find_codes(
    stored: Stored,
    attributes: dict[str, Any],
    rule: dict[str, Any],
    packing: Packing,
    marks: list[float],
) -> Codes:
    limits = stated_range(stored, attributes, packing)
    codes, measured = _named_codes(stored, attributes, rule, packing)
    if limits and has_outlived_its_data(stored, attributes, limits, [*marks, *codes]):
        limits = None
    unpacked = stored.unpacking is not None and stored.unpacking[1:] != (1, 0)
    if stored.classes is not None and not unpacked:
        return Codes(dict(stored.classes), dict(stored.colors), limits)
    if measured and (limits is None or all(limits[0] <= code <= limits[1] for code in codes)):
        limits = measured

    colors = dict(stored.colors)
    if not colors and not unpacked:
        colors = {int(code): tuple(color) for code, color in rule.get("colors", {}).items()}
    classes = {
        int(code): name for code, name in codes.items() if code == int(code) and not unpacked
    }
    whole = type_range(packing.dtype)
    bit_flags = _bit_flags(stored, attributes, packing)
    if not codes:  # a palette beside a scale only colours the measurements
        limits = limits or (whole if colors and packing.is_packed else None)
        return Codes({}, colors, limits, bit_flags=bit_flags)

    outside = limits is not None and any(
        not limits[0] <= code <= limits[1] for code in codes if code not in marks
    )
    if not (outside or measured or unpacked or _are_measured(stored, attributes, packing, codes)):
        narrower = limits is not None and (limits[0] > whole[0] or limits[1] < whole[1])
        return Codes(classes, colors, None, kept_range=limits if narrower else None)
    if unpacked:  # rounding has blurred the codes, so only a range can leave them out
        return Codes({}, {}, _unpacked_range(stored, limits, list(codes)))
    low, high = _without_end_codes(limits or whole, sorted(codes), packing.dtype.kind != "f")
    inner = tuple(code for code in codes if low <= code <= high)
    classes = {code: name for code, name in classes.items() if code not in inner}
    return Codes(classes, colors, (low, high), inner, bit_flags=bit_flags)


def _flags(
    stored: Stored, attributes: dict[str, Any], key: str, dtype: np.dtype[Any]
) -> list[float]:
    """Flag values or masks, as the file's own type holds them."""
    stored_type = stored.values.dtype
    if stored.unpacking is not None and stored.unpacking.dtype is not None:
        stored_type = stored.unpacking.dtype
        dtype = true_type(stored_type, attributes, stored.name)
    numbers = with_sign_of(numbers_of(attributes, key, stored.name), dtype, stored_type)
    return [next(iter(held_by(number, dtype)), np.nan) for number in numbers[:, None]]


def _named_codes(
    stored: Stored, attributes: dict[str, Any], rule: dict[str, Any], packing: Packing
) -> tuple[dict[float, str], Range | None]:
    """Codes in the units of the values at hand, and the range that a key gives the measurements."""
    values, masks = (
        _flags(stored, attributes, k, packing.dtype) for k in ("flag_values", "flag_masks")
    )
    if masks and not values and packing.is_packed and not all(map(_is_one_bit, masks)):
        values, masks = masks, []  # some products list plain codes as masks
    if values and not masks:
        words = re.split(r"[\s,]+", " ".join(np.ravel(attributes.get("flag_meanings", ""))).strip())
        if len(words) != len(values) or not words[0]:
            words = [f"code {value:g}" for value in values]
        unpacking = stored.unpacking
        if unpacking is not None and unpacking.dtype is None:
            _warn_if_codes_are_lost(stored, attributes, values)
        elif unpacking is not None:
            values = [value * unpacking.scale + unpacking.offset for value in values]
        return {
            value: word for value, word in zip(values, words, strict=True) if not math.isnan(value)
        }, None

    own, from_rule = (
        parse_key(attributes.get("Key", attributes.get("key"))),
        parse_key(rule.get("key")),
    )
    named = own.codes or from_rule.codes
    measured = own.measured or from_rule.measured
    if masks or (stored.unpacking is not None and stored.unpacking.dtype is None):
        return {}, None
    stored_codes = {packing.to_stored(code): name for code, name in named.items()}
    if measured is None:
        return stored_codes, None
    low, high = sorted(map(packing.to_stored, measured))
    return stored_codes, (low, high)


def _warn_if_codes_are_lost(stored: Stored, attributes: dict[str, Any], codes: list[float]) -> None:
    limits = numbers_of(attributes, "valid_range", stored.name)
    if len(limits) == 2 and any(not limits[0] <= code <= limits[1] for code in codes):
        warn(
            f"{stored.name or 'The array'} had codes beside its measurements, but has lost its "
            "encoding, so they may now count as data. Mask them before any arithmetic in xarray."
        )


def _is_one_bit(mask: float) -> bool:
    return not math.isnan(mask) and int(abs(mask)).bit_count() == 1


def _bit_flags(
    stored: Stored, attributes: dict[str, Any], packing: Packing
) -> tuple[tuple[int, int], ...]:
    """Where packed measurements carry flags in their bits: each mask, and its pattern when set."""
    if not packing.is_packed or packing.dtype.kind == "f":
        return ()
    masks, values = (
        _flags(stored, attributes, k, packing.dtype) for k in ("flag_masks", "flag_values")
    )
    if not values and all(map(_is_one_bit, masks)):
        values = masks
    pairs = zip(masks, values, strict=False)
    return tuple(
        (int(mask), int(value)) for mask, value in pairs if value and not math.isnan(mask + value)
    )


def _are_measured(
    stored: Stored, attributes: dict[str, Any], packing: Packing, codes: dict[float, str]
) -> bool:
    """Whether there are measurements beside the codes."""
    if packing.is_packed or not re.fullmatch(
        _NO_UNIT, str(attributes.get("units", "")).strip(), re.I
    ):
        return True
    if "flag_values" not in attributes:
        return False  # a key that gives no range lists every value
    values = np.unique(sample_of(stored.values).astype(packing.dtype))
    strays = values[~np.isin(values, list(codes)) & (np.abs(values) < _SMALLEST_FILL)]
    return len(strays) > _MOST_STRAYS or bool((strays % 1 != 0).any())


def _without_end_codes(limits: Range, codes: list[float], whole_numbers: bool) -> Range:
    """The range, less the codes that crowd at its ends."""
    low, high = limits
    if not whole_numbers:
        return low, high
    for code in codes:
        if low <= code < low + (_WIDEST_GAP if low < 0 else 1):  # 0, 1, 2 may well be measured
            low = code + 1
    for code in reversed(codes):
        if high - _WIDEST_GAP < code <= high:
            high = code - 1
    return low, high


def _unpacked_range(stored: Stored, limits: Range | None, codes: list[float]) -> Range:
    """For values that xarray has unpacked: the stretch between codes that holds the most data."""
    half_step = abs(cast(Unpacking, stored.unpacking).scale) / 2
    low, high = limits or (-np.inf, np.inf)
    inner = sorted(code for code in codes if low <= code <= high)
    if not inner:
        return low, high
    starts = [low, *(code + half_step for code in inner)]
    stops = [*(code - half_step for code in inner), high]
    values = sample_of(stored.values)
    counts = [((values > a) & (values < b)).sum() for a, b in zip(starts, stops, strict=True)]
    best = int(np.argmax(counts))
    return starts[best], stops[best]
