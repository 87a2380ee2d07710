"""The accessor of a Dataset."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from .._notices import require, warn
from ..catalog._names import get
from ..formats.cf._evidence import role_of
from ..formats.cf._xarray import contents_of, described
from ._array import DataArrayAccessor
from ._conversions import is_mapping, like, maps_of

if TYPE_CHECKING:
    import xarray as xr
else:
    xr = require("xarray", "xarray")


@xr.register_dataset_accessor("gridatlas")  # type: ignore[no-untyped-call]
class DatasetAccessor:
    """Applies the array accessor to each variable on the grid, and keeps those that are not."""

    def __init__(self, dataset: "xr.Dataset") -> None:
        self._dataset = dataset

    def _each(self, method: str, *arguments: Any, **options: Any) -> "xr.Dataset":
        dataset, grid = self._dataset, options.get("grid")
        results, spatial = {}, set[Hashable]()
        for name in maps_of(dataset, None if grid is None else get(grid)):
            spatial.update(described(dataset[name], grid, dataset.variables).dims)
            accessor = DataArrayAccessor(dataset[name], dataset.variables)
            results[name] = getattr(accessor, method)(*arguments, **options)
        kept = {
            name: variable
            for name, variable in dataset.variables.items()
            if not spatial & set(variable.dims) and not is_mapping(variable)
        }
        self._warn_of_those_left_out(set(results) | set(kept))
        coords = {name: kept.pop(name) for name in list(kept) if name in dataset.coords}
        return xr.Dataset(results | kept, attrs=dataset.attrs).assign_coords(coords)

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

    def regrid(self, target: Any, method: str = "nearest", **options: Any) -> "xr.Dataset":
        if isinstance(target, xr.DataArray | xr.Dataset):
            target = like(target)
        return self._each("regrid", target, method, **options)

    def sel_points(self, lon: Any, lat: Any, **options: Any) -> "xr.Dataset":
        return self._each("sel_points", lon, lat, **options)

    def clip(self, geometry: Any, **options: Any) -> "xr.Dataset":
        return self._each("clip", geometry, **options)
