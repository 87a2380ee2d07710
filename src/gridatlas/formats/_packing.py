"""The decoder's part that finds scale and offset, and the valid range in the values' own units."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..core._arrays import Array
from ..core._notices import warn
from ._attributes import numbers_of, one_number, true_type, type_range, with_sign_of
from ._source import Stored

_LEAST_DIVISOR = 100  # products that state a divisor also have true scales, all below this
_SAMPLED_CELLS = 2**18
_MOST_CODES = 16  # more distinct values than this are measurements, not codes
# Unpacking rounds, so a range is widened: by a share of an integer step, or of a float's size.
_INTEGER_MARGIN, _FLOAT_MARGIN = 0.25, 1e-6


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
