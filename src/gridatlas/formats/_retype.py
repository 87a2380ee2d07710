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


def converted(field: Field, dtype: np.dtype[Any], nodata: float | None) -> Field:
    """The field in another type or with another nodata, refusing to lose or confuse any value."""
    if nodata is None and field.nodata is not None:
        type_holds_it = dtype.kind == "f" or not math.isnan(field.nodata)
        nodata = field.nodata if type_holds_it else None
    new_nodata = checked_nodata(nodata, dtype)
    convert = partial(_convert, field.nodata, dtype, new_nodata)
    return field.replace(data=map_values(field.data, convert, dtype), nodata=new_nodata)


def _convert(
    old_nodata: float | None, dtype: np.dtype[Any], new_nodata: float | None, values: Array
) -> Array:
    missing = is_missing(values, old_nodata)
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
    may_round = before.dtype.kind == "f" and after.dtype.kind == "f"
    lost: Array = np.isinf(after) != np.isinf(before) if may_round else after != before
    return lost
