"""Missing values: recognising them, and choosing one that no datum has."""

import math
from typing import Any

import numpy as np

from ..errors import InputError
from ._arrays import Array
from ._sources import BlockSource, Data

_PROBED_VALUES = 37  # for a quick look at an array


def checked_nodata(nodata: Any, dtype: np.dtype[Any]) -> float | None:
    """`nodata` as a Python number that `dtype` holds exactly."""
    if nodata is None:
        return None
    if not isinstance(nodata, int | float | np.integer | np.floating):
        raise InputError(f"nodata must be a number, not {nodata!r:.60}.")
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            stored = float(dtype.type(nodata))
        if np.isfinite(stored) == np.isfinite(float(nodata)):
            return stored
    elif np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max and nodata == int(nodata):
        return int(nodata)
    raise InputError(
        f"nodata {nodata} does not fit the data's type, {dtype}. Choose one that does."
    )


def is_missing(array: Array, nodata: float | None) -> Array:
    """Which values are NaN or `nodata`."""
    missing = np.isnan(array) if array.dtype.kind == "f" else np.zeros(array.shape, bool)
    if nodata is None or math.isnan(nodata):
        return np.asarray(missing)
    return np.asarray(missing | (array == nodata))


def spare_value(dtype: np.dtype[Any], *data: Data) -> tuple[np.dtype[Any], float]:
    """A type for the data, and a value of it that marks none of them.

    That is NaN, or the end of the integers' range. If the data use it, or are lazy and so might,
    the type is widened.
    """
    if dtype.kind == "f":
        return dtype, float("nan")
    info = np.iinfo(dtype)
    ends = [int(info.max)] if dtype.kind == "u" else [int(info.min), int(info.max)]
    is_widest = dtype.itemsize == 8
    if not any(isinstance(array, BlockSource) for array in data):
        for value in ends:
            if not any(np.ma.filled(array == value, False).any() for array in data):
                return dtype, value
        if is_widest:
            raise InputError(f"The data use the ends of {dtype}'s range. Give them a nodata value.")
    elif is_widest:
        return dtype, ends[0]
    return spare_value(np.dtype(f"{dtype.kind}{2 * dtype.itemsize}"))


def unmasked(array: Array, nodata: float | None) -> tuple[Array, float | None]:
    """A plain array, with masked elements set to nodata, which is chosen here if need be."""
    if not np.ma.is_masked(array):
        return np.ma.getdata(array), nodata
    dtype = array.dtype
    if nodata is None:
        dtype, nodata = spare_value(dtype, array)
    return np.ma.filled(array.astype(dtype), nodata), nodata


def zero_unless(present: Array, values: Array) -> Array:
    """``np.where(present, values, 0)`` for floats.

    Multiplying their bits has no branch to mispredict, so it is far quicker on scattered gaps.
    """
    if values.itemsize > 8 or not values.dtype.isnative:
        return np.where(present, values, 0)
    return np.asarray((values.view(f"i{values.itemsize}") * present).view(values.dtype))


def is_all_missing(array: Array, nodata: float | None) -> bool:
    """Whether no value is data. A sparse sample usually shows at once that one is."""
    sample = array.flat[:: array.size // _PROBED_VALUES + 1]
    return bool(is_missing(sample, nodata).all() and is_missing(array, nodata).all())
