"""Regridding xarray objects, in memory or through dask."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..core._notices import require, warn
from ..core._threads import Progress
from ..core._views import Chunks, DaskSource
from ..errors import InputError
from ..fields._field import Field, load_if_small
from ..formats.cf._grid_out import dimensions
from ..formats.cf._xarray import described
from ..grids._grid import Grid
from ..regridding._execute import execute
from ..regridding._plan import Plan
from ..regridding._variables import Planner
from ..regridding._vectors import move_vectors
from ._conversions import as_result, split_target

if TYPE_CHECKING:
    import xarray as xr

_CHUNK_BYTES = "8MiB"  # for an array that has no chunks, when its result is to have some
_USUAL_CHUNK = 2**20  # cells of a map; a default chunk has no more, unless the source's have


class XarrayRegridding:
    """One call of an accessor's `regrid`, for the `arrays` that it is to move."""

    def __init__(
        self,
        arrays: Mapping[Hashable, "xr.DataArray"],
        others: Mapping[Any, Any] | None,
        target: Any,
        method: str | None,
        *,
        grid: Any = None,
        chunks: Any = None,
        lazy: bool = False,  # it changes nothing: only dask is lazy
        progress: Progress | None = None,
        **options: Any,
    ) -> None:
        self.others, self.grid, self.chunks, self.progress = others, grid, chunks, progress
        self.arrays = {n: a if chunks is None else _in_chunks(a) for n, a in arrays.items()}
        self.described = {n: described(array, grid, others) for n, array in self.arrays.items()}
        target, self.template = split_target(target)
        sources = [field.grid for field, _ in self.described.values()]
        self.planner = Planner(sources, target, method, is_shared=len(arrays) > 1, **options)

    def move_array(self, name: Hashable) -> "xr.DataArray":
        """One array, by the method that was asked for."""
        return self._move_scalar(name, self.planner.plan_for([self.described[name].field]))

    def move_variables(self, vectors: str) -> dict[Hashable, "xr.DataArray"]:
        """All the arrays, each by the rule that suits it. `vectors` is the kind of the results."""
        fields, moved = {name: field for name, (field, _) in self.described.items()}, {}
        for names in self.planner.vector_pairs(fields):
            pair = _at_shared_steps(*(self.arrays[name] for name in names))
            for name, array in zip(
                names, self._move_vector(pair, vectors) if pair else (), strict=False
            ):
                own, dims = self.arrays[name], self.described[name].dims
                steps = {
                    dim: own[dim] for dim in own.dims if dim not in dims and dim in own.indexes
                }
                moved[name] = array.reindex(
                    {d: steps[d] for d in array.dims if d in steps}, copy=False
                )
        for name in fields.keys() - moved.keys():
            moved[name] = self._move_scalar(name, self.planner.plan_for_variable([fields[name]]))
        return {name: moved[name] for name in fields}

    def _move_scalar(self, name: Hashable, plan: Plan) -> "xr.DataArray":
        array, (field, dims) = self.arrays[name], self.described[name]
        chunks = self._result_chunks([array], dims, field)
        moved = self._execute(plan, chunks, [_load_unless_dask(field)])
        return self._as_array(array, dims, moved, chunks)

    def _move_vector(self, pair: Sequence["xr.DataArray"], kind: str) -> list["xr.DataArray"]:
        if any(array.chunks for array in pair):
            pair = [_in_chunks(array) for array in pair]
        (u, dims), (v, _) = (described(array, self.grid, self.others) for array in pair)
        chunks = self._result_chunks(pair, dims, u)
        move = partial(self._execute, self.planner.plan_for([u]), chunks)
        us, vs = [_load_unless_dask(u)], [_load_unless_dask(v)]
        moved = move_vectors(us, vs, move, self.planner.method.name, result=kind)
        return [
            self._as_array(a, dims, field, chunks) for a, field in zip(pair, moved, strict=True)
        ]

    def _result_chunks(
        self, arrays: Sequence["xr.DataArray"], dims: Sequence[Hashable], field: Field
    ) -> Chunks | None:
        """Those of the result's maps; None if they are to be whole, or in memory."""
        if not isinstance(field.data, DaskSource):
            return None
        has_whole_maps = all(len(array.chunksizes[dim]) == 1 for array in arrays for dim in dims)
        if self.chunks is None and has_whole_maps:
            return None
        sizes = self._own_sizes() if self.template is None else self.template.template.sizes
        return result_chunks(self.chunks, field, sizes)

    def _own_sizes(self) -> dict[Hashable, int]:
        return dict(zip(dimensions(self.planner.target), self.planner.target.shape, strict=True))

    def _execute(self, plan: Plan, chunks: Chunks | None, fields: list[Field]) -> Field:
        if not isinstance(fields[0].data, DaskSource):
            return execute(plan, fields, progress=self.progress)
        if self.progress is not None:
            raise InputError(
                "progress= cannot follow a dask array, which is regridded only when it is "
                "computed. Leave it out, and compute the result within "
                "dask.diagnostics.ProgressBar()."
            )
        from ..regridding._dask import execute_in_dask  # it loads dask

        if chunks is not None and tuple(map(sum, chunks)) != plan.target.shape:
            chunks = result_chunks(None, fields[0], self._own_sizes())  # a template's own layout
        return execute_in_dask(plan, fields[0], chunks)

    def _as_array(
        self, source: "xr.DataArray", dims: Sequence[Hashable], moved: Field, chunks: Chunks | None
    ) -> "xr.DataArray":
        result = as_result(source, dims, moved, moved.data, self.template)
        if chunks is None:
            return result
        by_axis = dict(enumerate(chunks, result.ndim - len(chunks)))
        return result.copy(deep=False, data=result.data.rechunk(by_axis))


def _in_chunks(array: "xr.DataArray") -> "xr.DataArray":
    """The array as a dask array, with the chunks that it has, if any."""
    require("dask.array", "dask")
    return array if array.chunks else array.chunk(dict.fromkeys(array.dims, _CHUNK_BYTES))


def _load_unless_dask(field: Field) -> Field:
    return field if isinstance(field.data, DaskSource) else load_if_small(field)


def _at_shared_steps(u: "xr.DataArray", v: "xr.DataArray") -> list["xr.DataArray"] | None:
    """Both with their axes in step, though each may have its own levels; None if none match."""
    only_u = [dim for dim in u.dims if dim not in v.dims]
    only_v = [dim for dim in v.dims if dim not in u.dims]
    twins = dict(zip(only_u, only_v, strict=True))
    for first, second in twins.items():
        if first not in u.indexes or second not in v.indexes:
            return None
        shared = u.indexes[first].intersection(v.indexes[second], sort=False)
        if shared.empty:
            return None
        if len(shared) < max(u.sizes[first], v.sizes[second]):
            warn(
                f"{u.name} and {v.name} share only {len(shared)} steps along {first} and "
                f"{second}. At the others they are nodata."
            )
        u, v = u.sel({first: shared.values}), v.sel({second: shared.values})
    return [u, v.transpose(*(twins.get(dim, dim) for dim in u.dims))]


def result_chunks(chunks: Any, field: Field, sizes: Mapping[Hashable, int]) -> Chunks:
    """From the option `chunks`, the lengths along each of the `sizes` of the result's maps."""
    default = _default_sizes(cast(DaskSource, field.data).array, field.grid, tuple(sizes.values()))
    return _chosen_chunks(chunks, sizes, default)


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


def _chosen_chunks(chunks: Any, sizes: Mapping[Hashable, int], default: tuple[int, ...]) -> Chunks:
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
