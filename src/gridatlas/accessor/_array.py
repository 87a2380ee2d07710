"""The accessor of a DataArray."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core._arrays import places
from ..core._files import PathLike
from ..core._notices import require
from ..fields._field import Field
from ..formats._write import write
from ..formats.cf._encode import MAPPING
from ..formats.cf._grid_out import dimensions
from ..formats.cf._xarray import Described, described
from ..grids._grid import Edges, Grid
from ..regridding._plan import MethodName
from ._conversions import as_result
from ._regridding import XarrayRegridding

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = require("xarray", "xarray")


@xr.register_dataarray_accessor("gridatlas")  # type: ignore[no-untyped-call]
class DataArrayAccessor:
    """``array.gridatlas``: the library's verbs on an xarray DataArray.

    The grid comes from the array's coordinates. Other dimensions and attributes are kept.

    Parameters
    ----------
    array
        The array, which xarray passes in.
    _others
        For internal use: the other variables of the array's dataset.

    Examples
    --------
    >>> import gridatlas as ga, numpy as np
    >>> array = ga.Field(np.ones((18, 36)), ga.get("erbe-10"), name="flux").to_xarray()
    >>> array.gridatlas.grid.shape
    (18, 36)
    """

    def __init__(self, array: "xr.DataArray", _others: Mapping[Any, Any] | None = None) -> None:
        self._array, self._others = array, _others

    def _described(self, grid: Any = None) -> Described:
        return described(self._array, grid, self._others)

    @property
    def grid(self) -> Grid:
        """The grid of `to_field`, whose rasters have the top row first."""
        return self._described().field.grid

    def to_field(self, grid: Any = None) -> Field:
        """The array as a field.

        Parameters
        ----------
        grid
            A grid or its name, where the coordinates do not describe one.

        Returns
        -------
        Field
            In memory, and for a raster with the top row first.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> array = ga.Field(np.ones((18, 36)), ga.get("erbe-10"), name="flux").to_xarray()
        >>> array.gridatlas.to_field().sample(5, 5)
        1.0
        """
        return self._described(grid).field.load()

    def regrid(
        self,
        target: Any = None,
        method: MethodName | None = None,
        *,
        grid: Any = None,
        chunks: Any = None,
        **options: Any,
    ) -> "xr.DataArray":
        """Move the array to another grid, as `gridatlas.regrid` does.

        A dask array stays lazy. Whole maps give whole maps. Maps that are chunked in space give
        about as many chunks, each made from the source chunks near it.

        Parameters
        ----------
        target
            As in `gridatlas.regrid`, or a `Regridder` to apply. With a DataArray or Dataset, the
            result takes its coordinates, in their order.
        method
            As in `gridatlas.regrid`. By default it is a `Regridder`'s own, or else nearest.
        grid
            A grid or its name, where the coordinates do not describe one.
        chunks
            The result's chunks in space: one size, one for each of a map's dimensions, or a dict
            by their names. It makes any array lazy.
        **options
            `res`, `shape`, `bounds`, `min_coverage`, `totals` and `progress`, as in `regrid`.
            A dask array takes no `progress`, and `lazy` changes nothing: only dask is lazy.

        Returns
        -------
        xarray.DataArray
            The values on the target, whose dimensions come last.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> array = ga.Field(np.ones((18, 36)), ga.get("erbe-10"), name="flux").to_xarray()
        >>> array.gridatlas.regrid("erbe-5", "bilinear").shape
        (36, 72)
        """
        arrays: dict[Hashable, xr.DataArray] = {"": self._array}
        call = XarrayRegridding(
            arrays, self._others, target, method, grid=grid, chunks=chunks, **options
        )
        return call.move_array("")

    def sel_points(self, lon: Any, lat: Any, *, grid: Any = None) -> "xr.DataArray":
        """The values of the cells that hold some points.

        Parameters
        ----------
        lon, lat
            The points, in degrees.
        grid
            A grid or its name, where the coordinates do not describe one.

        Returns
        -------
        xarray.DataArray
            With a dimension `point` in place of the map's, or none for a scalar point. Points
            outside the grid are NaN.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> array = ga.Field(np.ones((18, 36)), ga.get("erbe-10"), name="flux").to_xarray()
        >>> array.gridatlas.sel_points([0, 90], [10, 20]).values.tolist()
        [1.0, 1.0]
        """
        field, dims = self._described(grid)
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
        at_points = xr.DataArray(
            field.sample(lons.ravel(), lats.ravel()),
            kept | {"lon": ("point", lons.ravel()), "lat": ("point", lats.ravel())},
            (*template.dims[: -len(spatial)], "point"),
            self._array.name,
            attrs,
        )
        return at_points if lons.ndim else at_points.isel(point=0)

    def clip(
        self, geometry: Any, *, crs: Any = None, edges: Edges = "straight", grid: Any = None
    ) -> "xr.DataArray":
        """The window round a geometry, with nodata in the cells that it does not meet.

        Parameters
        ----------
        geometry
            A region, in any form that `Grid.query` takes.
        crs
            The geometry's CRS. By default it is in longitude and latitude.
        edges
            ``"straight"`` in that CRS, or ``"geodesic"``.
        grid
            A grid or its name, where the coordinates do not describe one.

        Returns
        -------
        xarray.DataArray
            The window, in memory. A grid of boxes keeps its whole shape.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> grid = ga.get("lonlat:res=10")
        >>> array = ga.Field(np.ones((18, 36)), grid, name="flux").to_xarray()
        >>> array.gridatlas.clip((1, 1, 29, 19)).shape
        (2, 3)
        """
        field, dims = self._described(grid)
        cut = field.crop(geometry, crs=crs, mask=True, edges=edges)
        return as_result(self._array, dims, cut, np.asarray(cut.data))

    def write(self, path: PathLike, *, grid: Any = None, **options: Any) -> None:
        """Write the array to a file, as `gridatlas.write` does.

        Parameters
        ----------
        path
            The file, whose ending chooses the format.
        grid
            A grid or its name, where the coordinates do not describe one.
        **options
            Those of `gridatlas.write`, such as `overwrite`.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> array = ga.Field(np.ones((18, 36)), ga.get("erbe-10"), name="flux").to_xarray()
        >>> array.gridatlas.write("flux.tif")
        >>> ga.read("flux.tif").data.shape
        (18, 36)
        """
        field = self._described(grid).field
        source = self._array.encoding.get("source")
        write(field.replace(paths=[source] if source else []), path, **options)
