"""The accessor of a Dataset."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

from ..catalog._names import get
from ..core._notices import choose, require, warn
from ..fields._components import WORDS
from ..fields._metadata import without_place
from ..formats.cf._evidence import role_of
from ..formats.cf._xarray import contents_of, described
from ..regridding._plan import MethodName
from ._array import DataArrayAccessor
from ._conversions import is_mapping, maps_of
from ._regridding import XarrayRegridding

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = require("xarray", "xarray")

Maps = dict[Hashable, tuple[Hashable, ...]]  # the variables on the grid, and their maps' dimensions


@xr.register_dataset_accessor("gridatlas")  # type: ignore[no-untyped-call]
class DatasetAccessor:
    """``dataset.gridatlas``: the array accessor, applied to each variable on the grid.

    Variables that do not lie along the grid are kept as they are.

    Parameters
    ----------
    dataset
        The dataset, which xarray passes in.

    Examples
    --------
    >>> import gridatlas as ga, numpy as np
    >>> flux = ga.Field(np.ones((18, 36)), ga.get("erbe-10"), name="flux").to_xarray()
    >>> dataset = flux.to_dataset()
    >>> list(dataset.gridatlas.regrid("nimbus-erb"))
    ['flux']
    """

    def __init__(self, dataset: "xr.Dataset") -> None:
        self._dataset = dataset

    def _maps(self, grid: Any) -> Maps:
        dataset = self._dataset
        return {
            name: described(dataset[name], grid, dataset.variables).dims
            for name in maps_of(dataset, None if grid is None else get(grid))
        }

    def _accessor(self, name: Hashable) -> DataArrayAccessor:
        return DataArrayAccessor(self._dataset[name], self._dataset.variables)

    def _with_maps(self, maps: Maps, new: Callable[[Hashable], "xr.DataArray"]) -> "xr.Dataset":
        dataset = self._dataset
        results = {name: new(name) for name in maps}
        spatial = {dim for dims in maps.values() for dim in dims}
        kept = {
            name: variable
            for name, variable in dataset.variables.items()
            if not spatial & set(variable.dims) and not is_mapping(variable)
        }
        self._warn_of_those_left_out(set(results) | set(kept))
        coords = {name: kept.pop(name) for name in list(kept) if name in dataset.coords}
        is_moved = any(each.sizes != dataset[name].sizes for name, each in results.items())
        attrs = without_place(dataset.attrs) if is_moved else dataset.attrs
        return xr.Dataset(results | kept, attrs=attrs).assign_coords(coords)

    def _warn_of_those_left_out(self, kept: set[Hashable]) -> None:
        """The old grid's own coordinates, bounds and mapping go without saying."""
        dataset = self._dataset
        bounds = {
            holder.get("bounds")
            for variable in dataset.variables.values()
            for holder in (variable.attrs, variable.encoding)
        }
        lost = [
            str(name)
            for name, variable in dataset.variables.items()
            if name not in kept | bounds | set(dataset.dims)
            and not is_mapping(variable)
            and role_of(contents_of(dataset[name], {})[1]) is None
        ]
        if lost:
            warn(f"These variables lie along the old grid, and are left out: {', '.join(lost)}.")

    def regrid(
        self,
        target: Any = None,
        method: MethodName | None = None,
        *,
        vectors: str = "earth",
        **options: Any,
    ) -> "xr.Dataset":
        """Regrid each variable, as the array accessor does.

        Two whose CF standard names make them a vector go together, as in `regrid_vectors`.
        A map of class codes goes by nearest in place of bilinear, and by majority in place of
        conservative.

        Parameters
        ----------
        target, method
            As in `DataArrayAccessor.regrid`.
        vectors
            ``"earth"`` for components towards east and north, or ``"grid"`` for components along
            the target's axes.
        **options
            The other arguments of `DataArrayAccessor.regrid`.

        Returns
        -------
        xarray.Dataset
            The variables on the target.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> flux = ga.Field(np.ones((18, 36)), ga.get("erbe-10"), name="flux").to_xarray()
        >>> dataset = flux.to_dataset()
        >>> dataset.gridatlas.regrid("erbe-5", "conservative")["flux"].shape
        (36, 72)
        """
        dataset, grid = self._dataset, options.get("grid")
        kind = choose(vectors, WORDS, "kind of vectors")
        arrays = {n: dataset[n] for n in maps_of(dataset, None if grid is None else get(grid))}
        if not arrays:
            return self._with_maps({}, arrays.__getitem__)
        call = XarrayRegridding(arrays, dataset.variables, target, method, **options)
        maps = {name: dims for name, (_, dims) in call.described.items()}
        return self._with_maps(maps, call.move_variables(kind).__getitem__)

    def sel_points(self, lon: Any, lat: Any, **options: Any) -> "xr.Dataset":
        """Each variable's values in the cells that hold some points.

        Parameters
        ----------
        lon, lat
            The points, in degrees.
        **options
            `grid`, as in `DataArrayAccessor.sel_points`.

        Returns
        -------
        xarray.Dataset
            With a dimension `point` in place of the map's.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> flux = ga.Field(np.ones((18, 36)), ga.get("erbe-10"), name="flux").to_xarray()
        >>> dataset = flux.to_dataset()
        >>> dataset.gridatlas.sel_points([0, 90], [10, 20])["flux"].values.tolist()
        [1.0, 1.0]
        """
        maps = self._maps(options.get("grid"))
        return self._with_maps(
            maps, lambda name: self._accessor(name).sel_points(lon, lat, **options)
        )

    def clip(self, geometry: Any, **options: Any) -> "xr.Dataset":
        """Each variable's window round a geometry, with nodata in the cells that it does not meet.

        Parameters
        ----------
        geometry
            A region, in any form that `Grid.query` takes.
        **options
            `crs`, `edges` and `grid`, as in `DataArrayAccessor.clip`.

        Returns
        -------
        xarray.Dataset
            The windows, in memory. A grid of boxes keeps its whole shape.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> grid = ga.get("lonlat:res=10")
        >>> flux = ga.Field(np.ones((18, 36)), grid, name="flux").to_xarray()
        >>> dataset = flux.to_dataset()
        >>> dataset.gridatlas.clip((1, 1, 29, 19))["flux"].shape
        (2, 3)
        """
        maps = self._maps(options.get("grid"))
        return self._with_maps(maps, lambda name: self._accessor(name).clip(geometry, **options))
