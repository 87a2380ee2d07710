"""The ``.gridatlas`` accessor of xarray objects. Importing this module registers it."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Array, places
from ._files import PathLike
from ._notices import require
from .formats._write import write
from .formats.cf import _cf, _cf_grid
from .grids._field import Field
from .grids._grid import Grid
from .grids._lazy import LazyArray
from .grids._statistics import warn_of_classes
from .regridding import _options
from .regridding._regrid import regrid

if TYPE_CHECKING:
    import xarray as xr

    from .regridding._regridder import Regridder
else:
    xr = require("xarray", "xarray")

__all__ = ["DataArrayAccessor", "DatasetAccessor"]


def _regrid_chunk(
    values: Array, regridder: "Regridder", template: dict[str, Any], order: Array | None
) -> Array:
    lead, source = values.shape[: values.ndim - len(regridder.source.shape)], regridder.source
    if order is not None:
        values = values.reshape(*lead, -1)[..., order]
    return regridder._apply(
        Field(values.reshape(*lead, *source.shape), source, **template["field"]), template["fill"]
    )


@xr.register_dataarray_accessor("gridatlas")  # type: ignore[no-untyped-call]
class DataArrayAccessor:
    """The grid comes from the array's coordinates. Other dimensions and attributes are kept."""

    def __init__(self, array: "xr.DataArray") -> None:
        self._array = array

    @property
    def grid(self) -> Grid:
        """The grid of `to_field`, whose rasters have the top row first."""
        return _cf.described(self._array)[0].grid

    def to_field(self, grid: Any = None) -> Field:
        """The array as a field. `grid` names one that the coordinates do not describe."""
        return _cf.from_dataarray(self._array, grid)

    def _wrap(self, field: Field, dims: Sequence[Hashable], data: Any = None) -> "xr.DataArray":
        """A result, with this array's name, attributes and other coordinates."""
        array = self._array
        mapping = array.attrs.get("grid_mapping", array.encoding.get("grid_mapping"))
        kept = {
            name: coord.variable for name, coord in array.coords.items()
            if not set(coord.dims) & set(dims) and name != mapping
        }  # fmt: skip
        lead = [dim for dim in array.dims if dim not in dims]
        attrs = _cf.attributes_of(field)
        if "_FillValue" not in array.attrs and field.data.dtype.kind == "f":
            attrs.pop("_FillValue", None)  # NaN speaks for itself
        return xr.DataArray(
            np.asarray(field.data) if data is None else data,
            kept | _cf.grid_coordinates(field.grid),
            (*lead, *_cf_grid.dimensions(field.grid)),
            array.name,
            attrs,
        )

    def regrid(
        self, target: Any, method: str = "nearest", *, grid: Any = None, **options: Any
    ) -> "xr.DataArray":
        """`gridatlas.regrid`, or apply a `Regridder` given as the target.

        A dask array stays lazy. Each task takes whole maps, and the weights are one item of the
        graph, which a worker fetches once.
        """
        from .regridding._regridder import Regridder  # it loads SciPy

        field, dims = _cf.described(self._array, grid)
        if self._array.chunks is None:
            field = field if field.grid.size > 2**24 else field.load()
            moved = (
                target(field)
                if isinstance(target, Regridder)
                else regrid(field, target, method, **options)
            )
            return self._wrap(moved, dims)

        dask, lazily = require("dask", "dask"), require("dask.array", "dask")
        regridder = (
            target
            if isinstance(target, Regridder)
            else Regridder(field.grid, target, method, **options)
        )
        regridder._field(field, None)
        array = self._array.transpose(..., *dims).chunk(dict.fromkeys(dims, -1))
        # Where reading would flip or trim the maps, each chunk is put in the same order.
        one = array.isel({dim: 0 for dim in array.dims if dim not in dims}, drop=True)
        numbered = one.copy(data=np.arange(one.size, dtype=float).reshape(one.shape))
        numbered.attrs = {key: one.attrs[key] for key in one.attrs.keys() & {"grid_mapping"}}
        order = _cf.cell_order(numbered, grid)

        fill = _options.blank([field], regridder.method)
        if regridder.method in _options.AVERAGING:
            warn_of_classes(field)
        meaning = {key: getattr(field, key) for key in ("nodata", "scale", "offset", "valid_range")}
        shape, count = regridder.target.shape, array.ndim - len(dims)
        lead, inner, outer = range(count), range(count, array.ndim), range(-len(shape), 0)
        data = lazily.blockwise(
            _regrid_chunk, (*lead, *outer),
            array.data, (*lead, *inner),
            dask.delayed(regridder, name=f"gridatlas-weights-{regridder._token}"), None,
            {"field": meaning, "fill": fill}, None,
            None if order is None else dask.delayed(order, pure=True), None,
            new_axes=dict(zip(outer, shape, strict=True)), concatenate=True,
            meta=np.empty((0,) * (count + len(shape)), fill.dtype),
        )  # fmt: skip
        placeholder = LazyArray(data.shape, fill.dtype, lambda block: np.asarray(data[block]))
        result = _options.result(
            [field], placeholder, regridder.target, fill, regridder.method, regridder.totals
        )
        return self._wrap(result, dims, data)

    def sel_points(self, lon: Any, lat: Any, *, grid: Any = None) -> "xr.DataArray":
        """The values of the cells that hold points, along a new dimension `point`; NaN outside."""
        field, dims = _cf.described(self._array, grid)
        lons, lats = places(lon, lat)
        template = self._wrap(field, dims, np.broadcast_to(0, field.data.shape))
        spatial = _cf_grid.dimensions(field.grid)
        kept = {
            name: coord
            for name, coord in template.coords.items()
            if not set(coord.dims) & set(spatial) and name != _cf.MAPPING
        }
        attrs = {
            key: value
            for key, value in template.attrs.items()
            if key not in ("grid_mapping", "_FillValue")
        }
        picked = xr.DataArray(
            field.sample(lons.ravel(), lats.ravel()),
            kept | {"lon": ("point", lons.ravel()), "lat": ("point", lats.ravel())},
            (*template.dims[: -len(spatial)], "point"),
            self._array.name,
            attrs,
        )
        return picked if lons.ndim else picked.isel(point=0)

    def clip(self, geometry: Any, *, crs: Any = None, grid: Any = None) -> "xr.DataArray":
        """The window round a geometry, with nodata in the cells that it does not meet."""
        field, dims = _cf.described(self._array, grid)
        return self._wrap(field.crop(geometry, crs=crs, mask=True), dims)

    def write(self, path: PathLike, *, grid: Any = None, **options: Any) -> None:
        """`gridatlas.write`."""
        field = _cf.described(self._array, grid)[0]
        source = self._array.encoding.get("source")
        write(field.replace(paths=[source] if source else []), path, **options)


@xr.register_dataset_accessor("gridatlas")  # type: ignore[no-untyped-call]
class DatasetAccessor:
    """Applies the array accessor to each variable on the grid, and keeps those that are not."""

    def __init__(self, dataset: "xr.Dataset") -> None:
        self._dataset = dataset

    def _each(self, method: str, *arguments: Any, **options: Any) -> "xr.Dataset":
        from .formats.cf._netcdf import _gridded

        dataset = self._dataset
        mappings = {array.attrs.get("grid_mapping") for array in dataset.data_vars.values()}
        dataset = dataset.set_coords([name for name in mappings if name in dataset.data_vars])
        results, spatial = {}, set[Hashable]()
        for name in _gridded(dataset):
            spatial.update(_cf.described(dataset[name], options.get("grid"))[1])
            results[name] = getattr(dataset[name].gridatlas, method)(*arguments, **options)
        others = {
            name: array.variable
            for name, array in dataset.data_vars.items()
            if not spatial & set(array.dims)
        }
        return xr.Dataset(results | others, attrs=dataset.attrs)

    def regrid(self, target: Any, method: str = "nearest", **options: Any) -> "xr.Dataset":
        return self._each("regrid", target, method, **options)

    def sel_points(self, lon: Any, lat: Any, **options: Any) -> "xr.Dataset":
        return self._each("sel_points", lon, lat, **options)

    def clip(self, geometry: Any, **options: Any) -> "xr.Dataset":
        return self._each("clip", geometry, **options)
