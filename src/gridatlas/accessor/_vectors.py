"""Regridding the pairs of a Dataset's variables that are vectors."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..core._notices import warn
from ..core._views import DaskSource
from ..formats.cf._xarray import described
from ..grids._components import vector_pairs
from ..regridding._regrid import regrid
from ..regridding._regridder import Regridder
from ..regridding._vector_pair import kind_of, matched_components
from ..regridding._vectors import as_components, in_space, on_ground
from ._array import LARGE_MAP
from ._chunked import Moved, has_whole_maps, in_chunks, regrid_lazily
from ._conversions import as_result, split_target

if TYPE_CHECKING:
    import xarray as xr


def regrid_pairs(
    dataset: "xr.Dataset",
    maps: Mapping[Hashable, Sequence[Hashable]],
    target: Any,
    method: str,
    result: str,
    options: Mapping[str, Any],
) -> dict[Hashable, "xr.DataArray"]:
    """The regridded components of each vector among `maps`, which gives their dimensions."""
    if isinstance(target, Regridder):
        method, totals = target.method, target.totals
    else:
        method, totals = str(method).strip().lower(), options.get("totals", False)
    if method == "majority" or totals:  # neither suits a vector
        return {}
    places = {name: (frozenset(dims), dataset[name].ndim) for name, dims in maps.items()}
    turned = {}
    for names in vector_pairs({name: dataset[name].attrs for name in maps}, places):
        pair = _at_shared_steps(dataset[names[0]], dataset[names[1]])
        if pair is None:
            continue
        arrays = _regrid_pair(pair, dataset.variables, target, method, result, **options)
        for name, array in zip(names, arrays, strict=True):
            cut = [d for d in array.dims if d not in maps[name] and d in dataset[name].dims]
            steps = {dim: dataset[dim] for dim in cut if dim in dataset.indexes}
            turned[name] = array.reindex(steps, copy=False)
    return turned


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


def _regrid_pair(
    pair: Sequence["xr.DataArray"],
    others: Mapping[Any, Any],
    target: Any,
    method: str,
    result: str,
    *,
    grid: Any = None,
    chunks: Any = None,
    **options: Any,
) -> list["xr.DataArray"]:
    if chunks is not None or any(array.chunks for array in pair):
        pair = [in_chunks(array) for array in pair]
    u, v = (described(array, grid, others) for array in pair)
    fields = matched_components(u.field, v.field)
    kind = kind_of(*fields, None)
    target, template = split_target(target)

    if isinstance(u.field.data, DaskSource):
        field = in_space(*fields, kind)
        whole = all(has_whole_maps(array, u.dims) for array in pair)
        lazy = regrid_lazily(
            field, field.data.array, whole, target, template, method, chunks, options
        )
        parts = as_components(
            fields, on_ground(lazy.field, result, method), lazy.field, kind, result
        )
        return [
            Moved(part, part.data.array, lazy.chunks).as_array(array, u.dims, template)
            for array, part in zip(pair, parts, strict=True)
        ]

    first, second = (each if each.grid.size > LARGE_MAP else each.load() for each in fields)
    field = in_space(first, second, kind)
    if isinstance(target, Regridder):
        moved = target(field)
    else:
        moved = regrid(field, target, method, **options)
    parts = as_components(fields, on_ground(moved.load(), result, method), moved, kind, result)
    return [
        as_result(array, u.dims, part, part.data, template)
        for array, part in zip(pair, parts, strict=True)
    ]
