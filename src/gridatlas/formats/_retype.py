"""A field in another type."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..core._arrays import Array
from ..core._missing import checked_nodata, is_missing
from ..core._views import map_values
from ..errors import InputError
from ..fields._field import Field
from ..fields._meaning import Origin

_ROUNDING = 1e-6  # more than an average of equal whole numbers strays from them


def converted(field: Field, dtype: np.dtype[Any], nodata: float | None) -> Field:
    """The field in another type or with another nodata, refusing to lose or confuse any value.

    Only averages and interpolations are rounded to integers.
    """
    origin = field._origin
    if nodata is None and field.nodata is not None:
        type_holds_it = dtype.kind == "f" or not math.isnan(field.nodata)
        nodata = field.nodata if type_holds_it else _former_nodata(origin, dtype)
    new_nodata = checked_nodata(nodata, dtype)
    convert = partial(convert_values, origin, field.nodata, dtype, new_nodata)
    return field.replace(data=map_values(field.data, convert, dtype), nodata=new_nodata)


def _former_nodata(origin: Origin, dtype: np.dtype[Any]) -> float | None:
    """The nodata of an average's source, if the integer type holds it."""
    try:
        return checked_nodata(origin.nodata, dtype) if origin.is_averaged else None
    except InputError:
        return None


def _rounded(values: Array, origin: Origin, dtype: np.dtype[Any], nodata: float | None) -> Array:
    """The nearest whole numbers but `nodata`. A kernel's overshoot stays within the type."""
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    whole: Array = np.floor(values.astype(float) + 0.5)
    if origin.limits is not None and low <= origin.limits[0] and origin.limits[1] <= high:
        whole = whole.clip(low, high)
    if nodata is None:
        return whole
    # A value that is nodata before rounding was one of the source's, unless that had it as nodata.
    landed = (whole == nodata) & ((np.abs(values - nodata) > _ROUNDING) | (origin.nodata == nodata))
    goes_up = (nodata == low) | ((values >= nodata) & (nodata != high))
    return np.where(landed, nodata + np.where(goes_up, 1, -1), whole)


def convert_values(
    origin: Origin,
    old_nodata: float | None,
    dtype: np.dtype[Any],
    new_nodata: float | None,
    values: Array,
) -> Array:
    missing = is_missing(values, old_nodata)
    if origin.is_averaged and dtype.kind != "f" and values.dtype.kind == "f":
        values = _rounded(values, origin, dtype, new_nodata)
    with np.errstate(invalid="ignore", over="ignore"):
        result = values.astype(dtype)
    if new_nodata is None and dtype.kind != "f" and missing.any():
        raise InputError(f"{dtype} has no NaN for the missing cells. Give --out-nodata (nodata=).")
    lost = _is_lost(values, result) & ~missing
    if lost.any():
        raise InputError(f"{dtype} cannot hold the value {values[lost][0]}. Use a wider type.")
    if new_nodata is None:
        return result
    if ((result == new_nodata) & ~missing).any():
        raise InputError(f"The nodata value {new_nodata} is also among the data. Choose another.")
    return np.where(missing, new_nodata, result)


def _is_lost(before: Array, after: Array) -> Array:
    """Where a change of type has changed a value. Floats may round, but not overflow."""
    if before.dtype.kind == after.dtype.kind == "f":
        return np.asarray(np.isinf(after) != np.isinf(before))
    if after.dtype.kind != "f":
        return np.asarray(after != before)
    # NumPy compares a 64-bit integer with a float as two floats, so the way back is tried too.
    with np.errstate(invalid="ignore"):
        return np.asarray((after != before) | (after.astype(before.dtype) != before))
