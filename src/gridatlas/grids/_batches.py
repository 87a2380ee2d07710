"""Statistics of a long series, a few steps at a time, so that each file is read once."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._notices import quietly
from ._field import Field
from ._lazy import LAZY_BYTES, LazyArray, MapByMap, part

if TYPE_CHECKING:
    from ._statistics import Statistics

_BATCH_VALUES = 2**22


def is_long_series(field: Field) -> bool:
    return isinstance(field.data, MapByMap) and field.count > 1 and field.data.size > _BATCH_VALUES


def in_batches(field: Field, compute: Callable[[Field], "Statistics"], axis: int) -> "Statistics":
    """The results of `compute`, joined along their `axis` of time."""
    steps, *others = field.data.shape
    length = max(_BATCH_VALUES * steps // field.data.size, 1)
    results = []
    for start in range(0, steps, length):
        key = slice(start, min(start + length, steps)), *(slice(0, size) for size in others)
        data: Any = part(field.data, key)
        is_large = data.size * data.dtype.itemsize > LAZY_BYTES // 4  # as a mosaic may be
        data = LazyArray(data.shape, data.dtype, data.__getitem__) if is_large else np.asarray(data)
        with quietly():  # the caller has warned once for all steps
            results.append(compute(field.replace(data=data, axes={}, coords={}, band_names=())))
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(result, name) for result in results], axis)
        for name, value in vars(results[0]).items()
        if value is not None and name != "shares"
    }
    codes = sorted({code for result in results for code in result.shares})
    shares = {
        code: np.concatenate([_share(result, code) for result in results], axis) for code in codes
    }
    return dataclasses.replace(results[0], **joined, shares=shares)


def _share(result: "Statistics", code: int) -> Any:
    """A class that these steps lack has none of the area, or NaN where they have no data."""
    if code in result.shares:
        return result.shares[code]
    any_figure = next(iter(result.shares.values()), result.mean)
    return 0 * any_figure  # which keeps its NaN
