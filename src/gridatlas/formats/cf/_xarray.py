"""Fields as xarray objects, and back."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...catalog._names import get
from ...core._arrays import Array
from ...core._blocks import Block
from ...core._notices import require, warn
from ...core._sources import BlockSource, Data, stored_tiling
from ...core._views import DaskSource
from ...errors import FormatError, GridMismatchError
from ...fields._field import Field
from ...grids._grid import Grid
from .._assemble import assemble
from .._source import Request, Unpacking
from ._encode import (
    BOUNDS_KEYS,
    attributes_of,
    grid_coordinates,
    leading_coordinates,
    leading_dimensions,
)
from ._evidence import Survey
from ._grid_out import dimensions
from ._interpret import stored_of
from ._model import Contents, Variable

if TYPE_CHECKING:
    import xarray

_MOVED_TO_ENCODING = ("grid_mapping", "bounds", "climatology", "_Unsigned")
_NETCDF_DEFAULT_FILLS = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36}
_NETCDF_DEFAULT_FILLS |= {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}


class Described(NamedTuple):
    field: Field  # which is lazy if the array is
    dims: tuple[Hashable, ...]  # the array's own dimensions of the map


def to_dataarray(field: Field) -> "xarray.DataArray":
    """The values as stored, with the attributes by which `xarray.decode_cf` decodes them."""
    xr = require("xarray", "xarray")
    from ._backend import indexed  # it loads xarray

    dims = (*leading_dimensions(field), *dimensions(field.grid))
    values = indexed(field.data) if isinstance(field.data, BlockSource) else field.data
    variable = xr.Variable(dims, values, attributes_of(field))
    coords = leading_coordinates(field, encode_times=False)
    # An array cannot hold bounds, which have a dimension of their own.
    held = {name: entry for name, entry in coords.items() if set(entry[0]) <= set(dims)}
    for name, (on, values, attrs) in held.items():
        held[name] = on, values, {k: v for k, v in attrs.items() if k not in BOUNDS_KEYS}
    array: xarray.DataArray = xr.DataArray(
        variable, held | grid_coordinates(field.grid), name=field.name or None
    )
    array.encoding["dtype"] = field.data.dtype  # arithmetic drops it, and so outdates the range
    return array


class _OnDisk(BlockSource):
    """A variable that xarray has not loaded."""

    def __init__(self, name: Hashable, variable: Any) -> None:
        stored = variable.encoding.get("preferred_chunks", {})
        chunk = [int(np.max(stored[dim])) for dim in variable.dims if dim in stored]
        tiling = stored_tiling(variable.shape, chunk if len(chunk) == variable.ndim else None)
        super().__init__(variable.dtype, tiling)
        self.name, self.variable = name, variable

    def read(self, block: Block) -> Array:
        try:
            return np.asarray(self.variable[block])
        except (OSError, RuntimeError) as error:
            message = f"Cannot read {self.name}; its file may be corrupt: {error}"
            raise FormatError(message) from error


def _values_of(name: Hashable, variable: Any) -> Data:
    if variable.chunks is not None:
        return DaskSource(variable.data)
    if variable.ndim < 2 or variable.dtype.kind not in "biuf" or variable._in_memory:
        return np.asarray(variable.values)
    return _OnDisk(name, variable)


def _unpacking(variable: Any) -> Unpacking | None:
    """What xarray has done to the stored values. None if they seem to be as stored."""
    encoding, attrs = variable.encoding, variable.attrs
    if {"scale_factor", "add_offset", "_FillValue"} & attrs.keys() and variable.dtype.kind != "f":
        return None
    if "dtype" not in encoding:
        # Arithmetic keeps the attributes, and drops the encoding. Integers have seldom met any.
        return Unpacking(None) if variable.dtype.kind == "f" else None
    if {"scale_factor", "add_offset"} & attrs.keys():
        return None
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    return Unpacking(np.dtype(encoding["dtype"]), *(float(np.ravel(n)[0]) for n in (scale, offset)))


def _variable(name: Hashable, variable: Any) -> Variable:
    encoding = variable.encoding
    attrs = {key: encoding[key] for key in _MOVED_TO_ENCODING if key in encoding} | variable.attrs
    if variable.dtype.kind in "MO":
        attrs = {key: encoding[key] for key in ("units", "calendar") if key in encoding} | attrs
    unpacking = _unpacking(variable)
    as_read = "source" in encoding and "_FillValue" not in encoding
    is_raw = unpacking is None or unpacking == (variable.dtype, 1, 0)
    fill = _NETCDF_DEFAULT_FILLS.get(variable.dtype.str[1:]) if as_read and is_raw else None
    mark = np.ravel(encoding.get("missing_value", []))
    if is_raw and variable.dtype == np.float32 and mark.dtype == float and len(mark) == 1:
        fill = mark.item()  # xarray compares in double precision, and so misses it
    dims = tuple(map(str, variable.dims))
    return Variable(str(name), dims, _values_of(name, variable), attrs, fill, unpacking)


def contents_of(array: "xarray.DataArray", others: Mapping[Any, Any]) -> tuple[Contents, Variable]:
    """The array among its coordinates, and among `others`: the variables of its dataset."""
    beside = {**others, **{name: coord.variable for name, coord in array.coords.items()}}
    variables = {str(name): _variable(name, each) for name, each in beside.items()}
    own = _variable("" if array.name is None else array.name, array.variable)
    listed = " ".join(str(name) for name in array.coords if name != array.name)
    own = replace(own, attrs={**own.attrs, "coordinates": listed})
    variables = {name: each for name, each in variables.items() if name != own.name}
    return Contents(variables, is_in_memory=True), own


def described(
    array: "xarray.DataArray", grid: Any = None, others: Mapping[Any, Any] | None = None
) -> Described:
    request = Request(Path(str(array.name or "The array")), None if grid is None else get(grid))
    stored, dims = stored_of(*contents_of(array, others or {}), request)
    if not dims and request.grid is None:
        raise FormatError(
            f"{request.path} has no x and y, or longitude and latitude, coordinates along its "
            f"dimensions {array.dims}. Name its grid with --grid (grid=)."
        )
    field = assemble(stored, request)
    own = {str(dim): dim for dim in array.dims}
    return Described(
        field, tuple(own[dim] for dim in dims) or array.dims[len(field.leading_shape) :]
    )


def from_dataarray(array: "xarray.DataArray", grid: Any = None) -> Field:
    return described(array, grid).field.load()


def values_on(array: "xarray.DataArray", grid: Grid) -> Array:
    """An array's bare values, turned as its coordinates say to lie on a grid."""
    mapping = array.attrs.get("grid_mapping", array.encoding.get("grid_mapping"))
    bare = array.copy(deep=False)
    bare.attrs, bare.encoding = {"grid_mapping": mapping} if mapping else {}, {}
    if not Survey(*contents_of(bare, {})).map_coordinates().dims:
        return np.asarray(array)
    try:
        return np.asarray(described(bare, grid).field.data)
    except (FormatError, GridMismatchError) as error:
        warn(f"The array's values go on {grid} in their order, not by its coordinates. {error}")
        return np.asarray(array)
