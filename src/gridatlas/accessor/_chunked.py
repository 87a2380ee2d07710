"""Regridding dask arrays."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core._arrays import Array
from ..core._notices import require
from ..core._views import DaskSource
from ..errors import InputError
from ..formats.cf._grid_out import dimensions
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._statistics import warn_of_classes
from ..regridding import _options
from ..regridding._interface import apply_weights, check_on_source, fingerprint_of
from ..regridding._regridder import Regridder
from ..regridding._target import resolve
from ..regridding._windows import Windowed
from ._conversions import Like, as_result

if TYPE_CHECKING:
    import xarray as xr

_USUAL_CHUNK = 2**20  # cells of a map; a default chunk has no more, unless the source's have
_CHUNK_BYTES = "8MiB"  # for an array that has no chunks, when its result is to have some


def in_chunks(array: "xr.DataArray") -> "xr.DataArray":
    """The array as a dask array, with the chunks that it has, if any."""
    require("dask.array", "dask")
    return array if array.chunks else array.chunk(dict.fromkeys(array.dims, _CHUNK_BYTES))


def has_whole_maps(array: "xr.DataArray", dims: Sequence[Hashable]) -> bool:
    return all(len(array.chunksizes[dim]) == 1 for dim in dims)


class Moved(NamedTuple):
    """A dask array on the target's grid."""

    field: Field  # which describes it
    data: Any
    chunks: tuple[tuple[int, ...], ...] = ()  # that the maps are to have, in a template's order

    def as_array(
        self, source: "xr.DataArray", dims: Sequence[Hashable], template: Like | None
    ) -> "xr.DataArray":
        result = as_result(source, dims, self.field, DaskSource(self.data), template)
        by_axis = dict(enumerate(self.chunks, result.ndim - len(self.chunks)))
        return result.copy(deep=False, data=result.data.rechunk(by_axis)) if by_axis else result


def regrid_lazily(
    field: Field,
    data: Any,
    has_whole_maps: bool,
    target: Any,
    template: Like | None,
    method: str,
    chunks: Any,
    options: dict[str, Any],
) -> Moved:
    """The accessor's `regrid` for a dask array, which `field` describes."""
    if not isinstance(target, Regridder):
        options = _options_for_dask(**options)
    if chunks is None and has_whole_maps:
        if not isinstance(target, Regridder):
            target = Regridder(field.grid, target, method, **options)
        return Moved(*_by_whole_maps(field, data, target))

    if isinstance(target, Regridder):
        grid = target.target
    else:
        grid = resolve(target, [field.grid], options.pop("res", None), options.pop("bounds", None))
    own: dict[Hashable, int] = dict(zip(dimensions(grid), grid.shape, strict=True))
    sizes = own if template is None else template.template.sizes
    shape = tuple(sizes.values())
    wanted = _chosen_chunks(chunks, sizes, _default_sizes(data, field.grid, shape))
    if isinstance(target, Regridder):
        moved = _by_whole_maps(field, data, target)
    elif shape == grid.shape:
        moved = _by_windows(field, data, grid, wanted, method, **options)
    else:  # the template lays the cells out in a way of its own
        usual = _chosen_chunks(None, own, _default_sizes(data, field.grid, grid.shape))
        moved = _by_windows(field, data, grid, usual, method, **options)
    return Moved(*moved, wanted)


def _options_for_dask(lazy: bool = False, progress: Any = None, **others: Any) -> dict[str, Any]:
    """The options of `regrid` that shape the result. It is lazy whatever `lazy` says."""
    if progress is not None:
        raise InputError(
            "progress= cannot follow a dask array, which is regridded only when it is computed. "
            "Leave it out, and compute the result within dask.diagnostics.ProgressBar()."
        )
    return others


def _meaning_of(field: Field) -> dict[str, Any]:
    """The arguments of `Field` that say what the stored values mean."""
    return {key: getattr(field, key) for key in ("nodata", "scale", "offset", "valid_range")}


def _regrid_maps(values: Array, regridder: Regridder, described: dict[str, Any]) -> Array:
    field = Field(values, regridder.source, **described["meaning"])
    return apply_weights(regridder, field, described["fill"])


def _by_whole_maps(field: Field, data: Any, regridder: Regridder) -> tuple[Field, Any]:
    """The result as a field, and as a dask array. The weights are one item of its graph."""
    dask, arrays = require("dask", "dask"), require("dask.array", "dask")
    check_on_source(regridder, field)
    fill = _options.fill_value([field], regridder.method)
    if regridder.method in _options.AVERAGING:
        warn_of_classes(field)
    shape, count = regridder.target.shape, len(field.leading_shape)
    lead, inner, outer = range(count), range(count, data.ndim), range(-len(shape), 0)
    weights = dask.delayed(regridder, name=f"gridatlas-weights-{fingerprint_of(regridder)}")
    moved = arrays.blockwise(  # it takes each argument followed by its axes, or by None
        _regrid_maps,
        (*lead, *outer),
        *(data.rechunk(dict.fromkeys(inner, -1)), (*lead, *inner)),
        *(weights, None),
        *({"meaning": _meaning_of(field), "fill": fill}, None),
        new_axes=dict(zip(outer, shape, strict=True)),
        concatenate=True,
        meta=np.empty((0,) * (count + len(shape)), fill.dtype),
    )
    result = _options.result_field(
        [field], DaskSource(moved), regridder.target, fill, regridder.method, regridder.totals
    )
    return result, moved


def _by_windows(
    field: Field,
    data: Any,
    grid: Grid,
    chunks: tuple[tuple[int, ...], ...],
    method: str,
    *,
    min_coverage: float | None = None,
    totals: bool = False,
) -> tuple[Field, Any]:
    """The result as a field, and as a dask array whose maps have `chunks`."""
    from ._graph import regridded  # it loads dask

    method, min_coverage = _options.checked_options(method, min_coverage, totals)
    fill = _options.fill_value([field], method)
    if method in _options.AVERAGING:
        warn_of_classes(field)
    job = Windowed(field.grid, grid, method, min_coverage, totals, _meaning_of(field), fill)
    moved = regridded(job, _without_empty_chunks(data), chunks)
    return _options.result_field([field], DaskSource(moved), grid, fill, method, totals), moved


def _without_empty_chunks(data: Any) -> Any:
    """Slicing can leave chunks of no length."""
    kept = [tuple(length for length in lengths if length) for lengths in data.chunks]
    return data.rechunk(tuple(lengths or (0,) for lengths in kept))


def _default_sizes(data: Any, source: Grid, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The sides of square chunks that cut maps of `shape` about as often as the source's are."""
    chunks = data.chunks[-len(source.shape) :]
    largest = max(math.prod(map(max, chunks)), _USUAL_CHUNK)
    cells = min(math.prod(shape) / math.prod(map(len, chunks)), largest)
    side = max(cells ** (1 / len(shape)), cells / min(shape) if len(shape) > 1 else 1, 1)
    counts = [max(round(length / side), 1) for length in shape]
    if math.prod(counts) == 1 and cells < math.prod(shape):
        counts[int(np.argmax(shape))] = 2
    return tuple(math.ceil(length / count) for length, count in zip(shape, counts, strict=True))


def _chosen_chunks(
    chunks: Any, sizes: Mapping[Hashable, int], default: tuple[int, ...]
) -> tuple[tuple[int, ...], ...]:
    """The lengths of the chunks along each dimension of a map, from the option `chunks`."""
    if isinstance(chunks, Mapping):
        unknown = [dim for dim in chunks if dim not in sizes]
        if unknown:
            raise InputError(
                f"chunks= names {unknown}, but the result's maps have the dimensions "
                f"{list(sizes)}. Other dimensions keep the source's chunks."
            )
        chunks = [chunks.get(dim) for dim in sizes]
    each = chunks if isinstance(chunks, list | tuple) else [chunks] * len(sizes)
    if len(each) != len(sizes):
        raise InputError(f"chunks= needs one size for each of {list(sizes)}, not {chunks!r:.60}.")
    return tuple(map(_lengths, each, sizes.values(), default))


def _lengths(size: Any, length: int, default: int) -> tuple[int, ...]:
    if isinstance(size, list | tuple) and all(map(_is_count, size)) and sum(size) == length:
        return tuple(map(int, size))
    if size is None or (isinstance(size, str) and size == "auto"):
        size = default
    elif isinstance(size, int | np.integer) and size == -1:
        size = length
    if not _is_count(size):
        raise InputError(
            "A chunk size is a whole number of cells from 1 up, -1 for all, 'auto', or lengths "
            f"that add up to {length}, not {size!r:.60}."
        )
    return tuple(int(min(size, length - start)) for start in range(0, length, size))


def _is_count(size: Any) -> bool:
    return isinstance(size, int | np.integer) and not isinstance(size, bool) and bool(size > 0)
