"""The accessor of a DataArray."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import places
from .._files import PathLike
from .._notices import require
from ..formats._write import write
from ..formats.cf._encode import MAPPING
from ..formats.cf._grid_out import dimensions
from ..formats.cf._xarray import Described, described
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._indexing import is_dask
from ..regridding._regrid import regrid
from ._conversions import Like, as_result, like

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = require("xarray", "xarray")

LARGE_MAP = 2**24  # cells; a map with more is regridded from disk


@xr.register_dataarray_accessor("gridatlas")  # type: ignore[no-untyped-call]
class DataArrayAccessor:
    """The grid comes from the array's coordinates. Other dimensions and attributes are kept."""

    def __init__(self, array: "xr.DataArray", _others: Mapping[Any, Any] | None = None) -> None:
        self._array, self._others = array, _others

    def _described(self, grid: Any = None) -> Described:
        return described(self._array, grid, self._others)

    @property
    def grid(self) -> Grid:
        """The grid of `to_field`, whose rasters have the top row first."""
        return self._described().field.grid

    def to_field(self, grid: Any = None) -> Field:
        """The array as a field. `grid` names one that the coordinates do not describe."""
        return self._described(grid).field.load()

    def regrid(
        self,
        target: Any,
        method: str = "nearest",
        *,
        grid: Any = None,
        chunks: Any = None,
        **options: Any,
    ) -> "xr.DataArray":
        """`gridatlas.regrid`, or apply a `Regridder` given as the target.

        With a DataArray or Dataset as the target, the result takes its coordinates, in their order.

        A dask array stays lazy. Whole maps give whole maps. Maps that are chunked in space give
        about as many chunks, each made from the source chunks near it. `chunks` sets the result's
        chunks in space: one size, one for each of a map's dimensions, or a dict by their names.
        It makes any array lazy.
        """
        from ..regridding._regridder import Regridder  # it loads SciPy
        from ._chunked import has_whole_maps, in_chunks, regrid_lazily

        array = self._array if chunks is None else in_chunks(self._array)
        field, data, dims = described(array, grid, self._others)
        template = like(target) if isinstance(target, xr.DataArray | xr.Dataset) else None
        template = target if isinstance(target, Like) else template
        target = target if template is None else template.grid
        if is_dask(data):
            whole = has_whole_maps(array, dims)
            lazy = regrid_lazily(field, data, whole, target, template, method, chunks, options)
            return lazy.as_array(array, dims, template)
        field = field if field.grid.size > LARGE_MAP else field.load()
        if isinstance(target, Regridder):
            moved = target(field)
        else:
            moved = regrid(field, target, method, **options)
        return as_result(self._array, dims, moved, np.asarray(moved.data), template)

    def sel_points(self, lon: Any, lat: Any, *, grid: Any = None) -> "xr.DataArray":
        """The values of the cells that hold points, along a new dimension `point`; NaN outside."""
        field, _, dims = self._described(grid)
        lons, lats = places(lon, lat)
        template = as_result(self._array, dims, field, np.broadcast_to(0, field.data.shape))
        spatial = dimensions(field.grid)
        kept = {
            name: coord
            for name, coord in template.coords.items()
            if not set(coord.dims) & set(spatial) and name != MAPPING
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

    def clip(
        self, geometry: Any, *, crs: Any = None, edges: str = "straight", grid: Any = None
    ) -> "xr.DataArray":
        """The window round a geometry, with nodata in the cells that it does not meet."""
        field, _, dims = self._described(grid)
        cut = field.crop(geometry, crs=crs, mask=True, edges=edges)
        return as_result(self._array, dims, cut, np.asarray(cut.data))

    def write(self, path: PathLike, *, grid: Any = None, **options: Any) -> None:
        """`gridatlas.write`."""
        field = self._described(grid).field
        source = self._array.encoding.get("source")
        write(field.replace(paths=[source] if source else []), path, **options)
