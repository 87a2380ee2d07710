"""The rules that `regrid` and `Regridder` share: methods, cover, and what the result is."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core._arrays import EDGE, Array
from ..core._missing import is_missing, spare_value
from ..core._notices import choose, warn
from ..errors import InputError
from ..grids._components import warn_of_direction, warn_of_lone_component
from ..grids._field import Field, floats_to_average
from ..grids._grid import Grid
from ..grids._statistics import warn_of_classes
from ._conservative import is_exact

METHODS = ("nearest", "bilinear", "conservative", "majority")
AVERAGING = ("bilinear", "conservative")
BY_AREA = ("conservative", "majority")
# Of a cell: the most that its cover errs, with closed forms and with edges drawn as chords.
_EXACT_SLACK, _DRAWN_SLACK = 1e-8, 1e-3
_GLANCE = 997  # one value in so many is looked at first: a prime, so that columns vary


def checked_options(method: str, min_coverage: float | None, totals: bool) -> tuple[str, float]:
    """The method's name, and the valid share that a target cell needs."""
    method = choose(method, METHODS, "method")
    if totals and method != "conservative":
        raise InputError("Totals can be shared out by the conservative method alone.")
    if min_coverage is None:
        return method, 0.5 if method == "bilinear" else 0.0
    if not isinstance(min_coverage, int | float | np.number) or not 0 <= min_coverage <= 1:
        raise InputError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")
    return method, float(min_coverage)


def coverage_threshold(min_coverage: float, method: str, source: Grid, target: Grid) -> float:
    """`min_coverage` less the error of the weights, so that 1 accepts a wholly covered cell."""
    if method == "bilinear":
        return min_coverage - EDGE
    return min_coverage - (_EXACT_SLACK if is_exact(source, target) else _DRAWN_SLACK)


def values_to_average(field: Field, totals: bool) -> Any:
    """The floats to average. Totals are of physical values, since offsets do not add."""
    warn_of_classes(field)
    return floats_to_average(field, unpack=totals)


def fill_value(fields: Sequence[Field], method: str) -> Array:
    """The result's nodata, as a 0-d array of the result's type."""
    dtype = np.result_type(*(field.data.dtype for field in fields))
    if method in AVERAGING:
        return np.array(math.nan, dtype if dtype.kind == "f" else float)
    nodata = fields[0].nodata
    if nodata is None:
        dtype, nodata = spare_value(dtype, *(field.data for field in fields))
    return np.array(nodata, dtype)


def result_field(
    fields: Sequence[Field], data: Any, grid: Grid, fill: Array, method: str, totals: bool
) -> Field:
    """`data` as a field like the first, with the warnings that the whole regridding earns."""
    changes: dict[str, Any] = {"data": data, "grid": grid, "nodata": fill.item()}
    warn_of_lone_component(fields[0], grid)
    if method in AVERAGING:
        warn_of_direction(fields[0])
        changes |= {"classes": {}, "colors": {}, "valid_range": None}
    if totals:
        changes |= {"scale": 1.0, "offset": 0.0}
    if isinstance(data, np.ndarray) and data.size:
        had_none = all(field.nodata is None for field in fields)
        if had_none and fill.dtype.kind != "f" and not (data == fill).any():
            dtype = np.result_type(*(field.data.dtype for field in fields))  # no gaps: no widening
            changes |= {"data": data.astype(dtype, copy=False), "nodata": None}
        if _is_all_missing(data.reshape(-1), fill.item()):
            warn(f"The result is all nodata. Do the data reach {grid}?")
    paths = tuple(path for field in fields for path in field.paths)
    return fields[0].replace(**changes, paths=paths)


def _is_all_missing(values: Array, nodata: float) -> bool:
    return bool(is_missing(values[::_GLANCE], nodata).all() and is_missing(values, nodata).all())
