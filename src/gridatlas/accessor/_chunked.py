"""Regridding dask arrays."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._notices import require
from ..grids._field import Field
from ..grids._indexing import without_dask
from ..grids._statistics import warn_of_classes
from ..regridding import _options
from ..regridding._regridder import Regridder


def _regrid_maps(values: Array, regridder: Regridder, template: dict[str, Any]) -> Array:
    field = Field(values, regridder.source, **template["field"])
    return regridder._apply(field, template["fill"])


def by_whole_maps(field: Field, data: Any, regridder: Regridder) -> tuple[Field, Any]:
    """The result as a field, and as a dask array. The weights are one item of its graph."""
    dask, arrays = require("dask", "dask"), require("dask.array", "dask")
    regridder._field(field, None)
    fill = _options.blank([field], regridder.method)
    if regridder.method in _options.AVERAGING:
        warn_of_classes(field)
    meaning = {key: getattr(field, key) for key in ("nodata", "scale", "offset", "valid_range")}
    shape, count = regridder.target.shape, len(field._lead)
    lead, inner, outer = range(count), range(count, data.ndim), range(-len(shape), 0)
    weights = dask.delayed(regridder, name=f"gridatlas-weights-{regridder._token}")
    moved = arrays.blockwise(
        _regrid_maps,
        (*lead, *outer),
        *(data.rechunk(dict.fromkeys(inner, -1)), (*lead, *inner)),
        *(weights, None),
        *({"field": meaning, "fill": fill}, None),
        new_axes=dict(zip(outer, shape, strict=True)),
        concatenate=True,
        meta=np.empty((0,) * (count + len(shape)), fill.dtype),
    )
    result = _options.result(
        [field], without_dask(moved), regridder.target, fill, regridder.method, regridder.totals
    )
    return result, moved
