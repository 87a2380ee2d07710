"""Between xarray objects and fields or grids, for the accessors and for the layers below."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core._arrays import Array
from ..core._notices import ignoring, require
from ..core._views import DaskSource, rearrange, swap_rows_and_columns, take_along
from ..errors import InputError
from ..fields._field import Field
from ..formats.cf._encode import GRID_TAG, attributes_of, grid_coordinates
from ..formats.cf._evidence import Survey, role_of
from ..formats.cf._grid_out import dimensions
from ..formats.cf._xarray import contents_of, described
from ..grids._grid import Grid

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = require("xarray", "xarray")


def is_mapping(variable: Any) -> bool:
    """Whether a variable is a CF grid mapping, which only holds a CRS."""
    return bool({"grid_mapping_name", "crs_wkt", "spatial_ref", GRID_TAG} & variable.attrs.keys())


def maps_of(dataset: "xr.Dataset", grid: Any = None) -> list[Hashable]:
    """The variables that are maps: those with a place, or with `grid` those of its shape."""
    bounds = {
        holder.get(key)
        for variable in dataset.variables.values()
        for holder in (variable.attrs, variable.encoding)
        for key in ("bounds", "climatology")
    }
    numeric, placed = [], []
    for name, array in dataset.data_vars.items():
        if not array.ndim or name in bounds or array.dtype.kind not in "biuf":
            continue
        survey = Survey(*contents_of(array, dataset.variables))
        if role_of(survey.variable) not in ("lon", "lat"):
            numeric.append(name)
            if survey.map_coordinates().dims:
                placed.append(name)
    if placed or grid is None:
        return placed or numeric
    return [name for name in numeric if dataset[name].size % grid.size == 0] or numeric


class Like(NamedTuple):
    """An xarray object as a target."""

    grid: Grid
    template: "xr.DataArray"  # one map, whose coordinates a result takes
    cells: Array  # the grid's cell at each place of the template


def _one_map(target: Any) -> "xr.DataArray":
    """One map of an array or dataset. A dataset may hold coordinates alone."""
    if isinstance(target, xr.Dataset):
        mappings = [name for name, each in target.data_vars.items() if is_mapping(each)]
        target = target.set_coords(mappings)
        names = [
            name for name in maps_of(target) if target[name].ndim > 1 or "cell" in target[name].dims
        ]
        if names:
            return _numbered_map(target[names[0]], target.variables)
        shape = [target.sizes[dim] for dim in target.coords.dims]
        zeros = xr.DataArray(np.broadcast_to(0.0, shape), target.coords, list(target.coords.dims))
        return _numbered_map(zeros, target.variables)
    return _numbered_map(target, {})


def _numbered_map(array: "xr.DataArray", others: Mapping[Any, Any]) -> "xr.DataArray":
    """The array's first map, with each place's flat index in place of its value."""
    dims = Survey(*contents_of(array, others)).map_coordinates().dims
    if not dims:
        raise InputError("The target has no x and y, or longitude and latitude, coordinates.")
    first_map = array.isel({dim: 0 for dim in array.dims if dim not in dims}, drop=True)
    first_map = first_map.drop_vars(
        [n for n, c in first_map.coords.items() if not c.ndim and not is_mapping(c)]
    )
    mapping = first_map.attrs.get("grid_mapping", first_map.encoding.get("grid_mapping"))
    numbers = np.arange(first_map.size, dtype=float).reshape(first_map.shape)
    return xr.DataArray(
        numbers,
        first_map.coords,
        first_map.dims,
        attrs={"grid_mapping": mapping} if mapping else {},
    )


def like(target: Any) -> Like:
    """An xarray object's grid, and where each of its own places lies in that grid."""
    template = _one_map(target)
    others = target.variables if isinstance(target, xr.Dataset) else {}
    with ignoring(Warning, ".*360° apart"):  # the numbers differ there by design
        field, dims = described(template, None, others)
    places = np.asarray(field.data).ravel()
    cells = np.full(template.size, -1)
    cells[places[~np.isnan(places)].astype(np.int64)] = np.flatnonzero(~np.isnan(places))
    cells = cells.reshape(template.shape)
    if (cells < 0).any():
        by_column = np.moveaxis(cells, template.dims.index(dims[-1]), -1)
        _fill_repeated_columns(by_column, field.grid.shape[-1])
    return Like(field.grid, template, cells)


def _fill_repeated_columns(cells: Array, turn: int) -> None:
    """Give each column of -1 the cells of its twin, `turn` columns away round the globe."""
    column = np.arange(cells.shape[-1])
    twin = np.where(column >= turn, column - turn, np.minimum(column + turn, column[-1]))
    cells[...] = np.where(cells < 0, cells[..., twin], cells)


def split_target(target: Any) -> tuple[Any, Like | None]:
    """What to regrid to, and for an xarray target, the layout that the result is to have."""
    if not isinstance(target, xr.DataArray | xr.Dataset):
        return target, None
    layout = like(target)
    return layout.grid, layout


def _in_order_of(data: Any, target: Like) -> Any:
    """Maps on the target's grid, with their cells as its own arrays have them."""
    shape, cells = target.grid.shape, target.cells
    if cells.ndim == len(shape) == 2:
        for turn in (False, True):
            row, col = np.divmod(cells.T if turn else cells, shape[1])
            if not (np.ptp(row, axis=1).any() or np.ptp(col, axis=0).any()):
                data = take_along(take_along(data, row[:, 0], -2), col[0], -1)
                return swap_rows_and_columns(data) if turn else data
    return rearrange(data, shape, cells)


def as_result(
    source: "xr.DataArray",
    dims: Sequence[Hashable],
    field: Field,
    data: Any,
    target: Like | None = None,
) -> "xr.DataArray":
    """`data`, which `field` describes, with the name and other coordinates of `source`.

    `dims` are the dimensions of the source's map.
    """
    kept = {
        name: coord.variable
        for name, coord in source.coords.items()
        if not set(coord.dims) & set(dims) and not is_mapping(coord)
    }
    attrs = attributes_of(field)
    marks_with_nan = field.nodata is not None and math.isnan(field.nodata)
    if marks_with_nan and "_FillValue" not in source.attrs:
        attrs.pop("_FillValue", None)  # NaN speaks for itself
    map_dims: Sequence[Hashable] = dimensions(field.grid)
    coords: dict[Any, Any] = grid_coordinates(field.grid)
    if target is not None:
        data, map_dims = _in_order_of(data, target), target.template.dims
        own = {name: coord.variable for name, coord in target.template.coords.items()}
        mapping = next((name for name in own if is_mapping(own[name])), None)
        coords = own if mapping else own | {attrs["grid_mapping"]: coords[attrs["grid_mapping"]]}
        attrs["grid_mapping"] = (
            target.template.attrs.get("grid_mapping") or mapping or attrs["grid_mapping"]
        )
    lead = [dim for dim in source.dims if dim not in dims]
    data = data.array if isinstance(data, DaskSource) else data
    result = xr.DataArray(data, kept | coords, (*lead, *map_dims), source.name, attrs)
    result.encoding["dtype"] = result.dtype  # arithmetic drops it, and so outdates the range
    return result
