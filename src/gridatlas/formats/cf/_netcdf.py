"""CF NetCDF, through xarray."""

import importlib.util
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._notices import require
from ...errors import FormatError
from ...grids._field import Field
from .._request import Request
from . import _cf


def available() -> bool:
    return all(importlib.util.find_spec(name) for name in ("xarray", "netCDF4"))


def check_complete(path: Path) -> None:
    """The NetCDF library reads a truncated classic file as zeros, and SciPy's reader does not."""
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        if stream.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            netcdf_file(path, mmap=True).close()
            return
        except Exception as error:  # it has no class of its own
            reason = str(error)
    raise FormatError(f"{path} is a truncated or corrupt NetCDF file: {reason}")


def _open(path: Path) -> Any:
    import xarray

    options: dict[str, Any] = {"engine": "netcdf4", "mask_and_scale": False, "cache": False}
    try:
        try:
            return xarray.open_dataset(path.absolute(), decode_timedelta=False, **options)
        except (ValueError, OverflowError):  # such as "months since", which has no one meaning
            return xarray.open_dataset(path.absolute(), decode_times=False, **options)
    except (OSError, ValueError, RuntimeError, AttributeError) as error:
        raise FormatError(f"Cannot read {path}; it may be truncated or corrupt: {error}") from error


def _gridded(dataset: Any) -> list[str]:
    bounds = {
        holder.get("bounds")
        for variable in dataset.variables.values()
        for holder in (variable.attrs, variable.encoding)
    }
    names = [
        name for name, array in dataset.data_vars.items()
        if array.ndim and name not in bounds and array.dtype.kind in "biuf"
    ]  # fmt: skip
    return [name for name in names if _cf.spatial_dims(dataset[name])] or names


def variables(path: Path) -> list[str]:
    with _open(path) as dataset:
        return _gridded(dataset)


def read(request: Request) -> Field:
    with _open(request.path) as dataset:  # xarray opens it again for each later read
        names = _gridded(dataset)
        array = dataset[names[request.pick(names)]]
        return _cf.described(array, request.grid, dataset.variables, request.crs, request.order)[0]


def _storable(value: Any) -> Any:
    array = np.asarray(value)
    return value if array.dtype.kind in "iuf" and array.ndim < 2 else str(value)


def write(field: Field, path: Path) -> None:
    xr = require("xarray", "netcdf")
    require("netCDF4", "netcdf")
    array = _cf.to_dataarray(field.load())
    array.attrs = {key: _storable(value) for key, value in array.attrs.items()}
    extras = _cf.grid_coordinates(field.grid, bounds=True)
    name = re.sub(r"^(?=\W)|[/\x00-\x1f]", "_", field.name.strip()) or "data"
    name += "_" * (name in extras or name in array.dims)
    # CDO wants the grid mapping and the bounds as plain variables, not in `coordinates`.
    plain = {
        key: extras.pop(key) for key in list(extras) if key == _cf.MAPPING or key.endswith("_bnds")
    }
    array = array.drop_vars(_cf.MAPPING).assign_coords(extras)
    dataset = xr.Dataset({name: array, **plain}, attrs={"Conventions": "CF-1.8"})
    for key in plain:
        dataset[key].encoding["coordinates"] = None
    encoding = {
        key: {"zlib": variable.ndim > 1}
        | ({} if "_FillValue" in variable.attrs else {"_FillValue": None})
        for key, variable in dataset.variables.items()
        if variable.dtype.kind in "iuf"
    }
    try:
        dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
    except RuntimeError as error:
        raise OSError(f"{error}. The disk may be full") from None
