"""A field in another type."""

from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..grids._field import Field
from ..grids._lazy import mapped
from ..grids._missing import checked_nodata, is_missing


def converted(field: Field, dtype: np.dtype[Any], nodata: float | None) -> Field:
    """The field in another type or with another nodata, refusing to lose or confuse any value."""
    blank = nodata if nodata is not None else field.nodata
    if nodata is None and blank is not None and blank != blank and dtype.kind != "f":
        blank = None
    blank = checked_nodata(blank, dtype)

    def convert(values: Array, _: object) -> Array:
        missing = is_missing(values, field.nodata)
        with np.errstate(invalid="ignore", over="ignore"):
            result = values.astype(dtype)
        rounding = dtype.kind == "f" and values.dtype.kind == "f"
        lost = np.isinf(result) != np.isinf(values) if rounding else result != values
        if blank is None and dtype.kind != "f" and missing.any():
            raise InputError(
                f"{dtype} has no NaN for the missing cells. Give --out-nodata (nodata=)."
            )
        if (lost := lost & ~missing).any():
            raise InputError(f"{dtype} cannot hold the value {values[lost][0]}. Use a wider type.")
        if blank is not None and ((result == blank) & ~missing).any():
            raise InputError(f"The nodata value {blank} is also among the data. Choose another.")
        return result if blank is None else np.where(missing, blank, result)

    return field.replace(data=mapped(field.data, convert, dtype), nodata=blank)
