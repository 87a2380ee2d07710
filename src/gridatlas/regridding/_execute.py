"""Running a plan on fields. Every route to a regridded field passes through here."""

import math
from collections.abc import Sequence

import numpy as np

from ..core import _limits
from ..core._arrays import Array
from ..core._blocks import Block, intersection, key_of, shape_of, size_of, whole_block
from ..core._missing import is_all_missing, spare_value
from ..core._notices import warn
from ..core._reading import Cached
from ..core._sources import BlockSource, Data, is_series, job, tiling_of
from ..core._threads import Progress
from ..fields._alike import check_make_one_map, common_metadata, common_origin, give_one_meaning
from ..fields._components import warn_of_direction, warn_of_lone_component
from ..fields._field import Field, without_codes
from ..fields._meaning import Origin, float_type
from ..fields._statistics import warn_of_classes
from ._plan import Plan


class Regridded(BlockSource):
    """The values of some fields on a plan's target, computed where they are read."""

    def __init__(self, plan: Plan, fields: Sequence[Field]) -> None:
        self.plan, self.nodata = plan, result_nodata(plan, fields)
        stored = [_with_cache(field.data, len(field.grid.shape)) for field in fields]
        self.maps = plan.prepare(stored, [field.meaning for field in fields])
        map_ndim = len(fields[0].grid.shape)
        steps = tiling_of(fields[0].data, map_ndim)[:-map_ndim]
        super().__init__(self.nodata.dtype, steps + plan.tiling, is_series(*stored))
        self._subject = f"The result for {fields[0].name}" if fields[0].name else "The result"
        self._has_data, self._empty_chunks = False, set[object]()

    def compute(self, block: Block, progress: Progress | None = None) -> Array:
        _limits.ARRAY_BYTES.check(
            size_of(block) * self.itemsize, f"The field on {self.plan.target}"
        )
        values = np.empty(shape_of(block), self.dtype)
        if values.size:
            with job():
                self.plan.fill(block, self.maps, self.nodata, values, progress)
        return values

    def read(self, block: Block, progress: Progress | None = None) -> Array:
        """`compute`, with a warning once all of the result has been seen to be nodata."""
        values = self.compute(block, progress)
        self._has_data = self._has_data or not is_all_missing(values, self.nodata.item())
        if not self._has_data and values.size:
            chunks = self.tiling.chunks(block)
            self._empty_chunks |= {key_of(c) for c in chunks if intersection(c, block) == c}
            if len(self._empty_chunks) == self.tiling.count:
                self._has_data = True  # one warning is enough
                warn(f"{self._subject} is all nodata. Do the data reach {self.plan.target}?")
        return values


def _with_cache(data: Data, map_ndim: int) -> Data:
    return Cached(data, map_ndim) if isinstance(data, BlockSource) else data


def execute(
    plan: Plan, fields: Sequence[Field], *, lazy: bool = False, progress: Progress | None = None
) -> Field:
    """The fields, which lie on the plan's sources, as one field on its target."""
    check_make_one_map(fields)
    if len({field.grid for field in fields}) < len(fields):
        warn(
            "Two fields of this mosaic lie on one grid, so they merge into one map. To keep dates "
            "apart, read the files with ga.read_series (--series), or regrid each field alone."
        )
    origin, fields = _result_origin(plan, fields), suit_to_method(plan, fields)
    result = Regridded(plan, fields)
    if lazy:
        return result_field(plan, fields, result, result.nodata.item())._with_origin(origin)
    values, nodata = result.read(whole_block(result.shape), progress), result.nodata.item()
    needed_spare = fields[0].nodata is None and values.dtype.kind != "f"
    if needed_spare and values.size and not (values == nodata).any():  # no gaps: no wider type
        values, nodata = values.astype(fields[0].data.dtype, copy=False), None
    return result_field(plan, fields, values, nodata)._with_origin(origin)


def suit_to_method(plan: Plan, fields: Sequence[Field]) -> Sequence[Field]:
    """A method that gives stored values needs them to mean one thing, and to rank as they mean."""
    if plan.method.ranks:
        fields = [field.physical() if field.scale < 0 else without_codes(field) for field in fields]
    return fields if plan.method.averages else give_one_meaning(fields)


def _result_origin(plan: Plan, fields: Sequence[Field]) -> Origin:
    origin = common_origin(fields)
    if plan.totals or (plan.method.ranks and fields[0].scale < 0):  # the values are no longer those
        return Origin(np.dtype(float), math.nan)
    if plan.method.overshoots:
        ranges = np.array([_value_range(field) for field in fields])
        origin = origin._replace(limits=(ranges.min(), ranges.max()))
    return origin._replace(is_averaged=origin.is_averaged or plan.method.averages)


def _value_range(field: Field) -> tuple[float, float]:
    """Bounds on a field's stored measurements. Lazy ones are known only by their type."""
    if field._origin.limits is not None:
        return field._origin.limits
    if not field.is_lazy and (usable := ~field.meaning.unusable(field.data)).any():
        first = field.data.flat[usable.argmax()]
        return field.data.min(where=usable, initial=first), field.data.max(
            where=usable, initial=first
        )
    if field.valid_range is not None:
        return field.valid_range
    dtype = field._origin.dtype
    return (
        (-math.inf, math.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    )


def result_nodata(plan: Plan, fields: Sequence[Field]) -> Array:
    """The result's nodata, as a 0-d array of the result's type."""
    dtype = np.result_type(*(field.data.dtype for field in fields))
    if plan.method.averages:
        return np.array(math.nan, float_type(dtype))
    nodata = fields[0].nodata
    if nodata is None:
        dtype, nodata = spare_value(dtype, *(field.data for field in fields))
    return np.array(nodata, dtype)


def result_field(plan: Plan, fields: Sequence[Field], data: Data, nodata: float | None) -> Field:
    """`data` as a field like the first, with the warnings that the whole regridding earns."""
    first, paths = fields[0], tuple(path for field in fields for path in field.paths)
    changes = common_metadata(fields) if len(fields) > 1 else {}
    warn_of_lone_component(first, plan.target)
    if plan.method.for_classes:
        warn_of_classes(first)
    if plan.method.averages:
        warn_of_direction(first)
        changes |= {"classes": {}, "colors": {}, "valid_range": None}
    if plan.totals:
        changes |= {"scale": 1.0, "offset": 0.0}
    return first.replace(data=data, grid=plan.target, nodata=nodata, paths=paths, **changes)
