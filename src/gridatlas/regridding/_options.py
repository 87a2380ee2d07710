"""The rules that `regrid` and `Regridder` share: methods, cover, and what the result is."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import EDGE, Array
from .._notices import choose, warn
from ..errors import InputError
from ..grids._components import warn_of_direction, warn_of_lone_component
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._interface import floats_to_average
from ..grids._missing import is_missing, spare_value
from ..grids._statistics import warn_of_classes

METHODS = ("nearest", "bilinear", "conservative", "majority")
AVERAGING = ("bilinear", "conservative")


def checked(method: str, min_coverage: float | None, totals: bool) -> tuple[str, float]:
    """The method's name, and the valid share that a target cell needs."""
    method = choose(method, METHODS, "method")
    if totals and method != "conservative":
        raise InputError("Totals can be shared out by the conservative method alone.")
    if min_coverage is None:
        return method, 0.5 if method == "bilinear" else 0.0
    if not isinstance(min_coverage, int | float | np.number) or not 0 <= min_coverage <= 1:
        raise InputError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")
    return method, float(min_coverage)


def with_slack(least: float, method: str, source: Grid, target: Grid) -> float:
    """`least`, less the error of the weights, so that 1 accepts a cell that is wholly covered."""
    from ._conservative import is_exact

    if method == "bilinear":
        return least - EDGE
    return least - (1e-8 if is_exact(source, target) else 1e-3)


def averaged(field: Field, totals: bool) -> Any:
    """The floats to average. Totals are of physical values, since offsets do not add."""
    warn_of_classes(field)
    return (
        floats_to_average(field, field.scale, field.offset) if totals else floats_to_average(field)
    )


def blank(fields: Sequence[Field], method: str) -> Array:
    """The result's nodata, as a 0-d array of the result's type."""
    dtype = np.result_type(*(field.data.dtype for field in fields))
    if method in AVERAGING:
        return np.array(math.nan, dtype if dtype.kind == "f" else float)
    nodata = fields[0].nodata
    if nodata is None or any(field.nodata != nodata for field in fields):
        dtype, nodata = spare_value(dtype, *(field.data for field in fields))
    return np.array(nodata, dtype)


def result(
    fields: Sequence[Field], data: Any, grid: Grid, fill: Array, method: str, totals: bool
) -> Field:
    changes: dict[str, Any] = {"data": data, "grid": grid, "nodata": fill.item()}
    warn_of_lone_component(fields[0], grid)
    if method in AVERAGING:
        warn_of_direction(fields[0])
        changes |= {"classes": {}, "colors": {}, "valid_range": None}
        changes |= {"scale": 1.0, "offset": 0.0} if totals else {}
    if isinstance(data, np.ndarray) and data.size:
        had_none = all(field.nodata is None for field in fields)
        if had_none and fill.dtype.kind != "f" and not (data == fill).any():
            dtype = np.result_type(*(field.data.dtype for field in fields))  # no gaps: no widening
            changes |= {"data": data.astype(dtype, copy=False), "nodata": None}
        flat = data.reshape(-1)
        if is_missing(flat[::997], fill.item()).all() and is_missing(flat, fill.item()).all():
            warn(f"The result is all nodata. Do the data reach {grid}?")
    paths = tuple(path for field in fields for path in field.paths)
    return fields[0].replace(**changes, paths=paths)
