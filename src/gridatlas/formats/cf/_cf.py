"""Fields as xarray objects that follow the CF conventions, and back."""

import re
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays import Array, wrap
from ..._notices import require
from ...catalog._definition import from_definition, to_definition
from ...catalog._names import get
from ...errors import FormatError, GridAtlasWarning, GridMismatchError
from ...grids._field import Field
from ...grids._grid import Grid
from ...grids._lazy import Data, LazyArray
from ...grids._missing import is_missing
from ...projections._select import crs_text, projection_for
from .. import _tags
from .._placement import flipped, on_stated_grid, upright, without_last_columns
from .._storage import Storage
from . import _cf_grid

if TYPE_CHECKING:
    import xarray

MAPPING = "spatial_ref"  # rioxarray's name for it
_GRID_TAG, _LEGEND_TAG = "gridatlas_grid", "gridatlas_legend"
_OURS = {"_FillValue", "missing_value", "scale_factor", "add_offset", "units", "grid_mapping"}
_OURS |= {
    "valid_range",
    "valid_min",
    "valid_max",
    "flag_values",
    "flag_meanings",
    "coordinates",
    _LEGEND_TAG,
}


def grid_coordinates(grid: Grid, bounds: bool = False) -> dict[str, Any]:
    mapping = _cf_grid.grid_mapping(grid) | {_GRID_TAG: _tags.dump(grid=to_definition(grid))}
    return {**_cf_grid.coordinates(grid, bounds), MAPPING: ((), np.int32(0), mapping)}


def attributes_of(field: Field) -> dict[str, Any]:
    dtype = field.data.dtype
    found: dict[str, Any] = {**field.attrs, "grid_mapping": MAPPING}
    found |= {"units": field.units} if field.units else {}
    found |= {"_FillValue": dtype.type(field.nodata)} if field.nodata is not None else {}
    if (field.scale, field.offset) != (1, 0):
        found |= {"scale_factor": float(field.scale), "add_offset": float(field.offset)}
    if field.valid_range is not None:
        info = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
        found["valid_range"] = np.clip(field.valid_range, info.min, info.max).astype(dtype)
    if field.classes:
        words = (re.sub(r"[^\w.+@-]+", "_", name) or "_" for name in field.classes.values())
        found |= {
            "flag_values": np.array(list(field.classes)).astype(dtype),
            "flag_meanings": " ".join(words),
        }
    if field.classes or field.colors or field.band_names:
        found[_LEGEND_TAG] = _tags.dump(**_tags.legend(field))
    return found


def to_dataarray(field: Field) -> "xarray.DataArray":
    xr = require("xarray", "xarray")
    from ._backend import indexed

    lead = list(field.axes) or [f"band{n or ''}" for n in range(len(field._lead))]
    coords = {name: values for name, values in field.axes.items() if values is not None}
    variable = xr.Variable(
        (*lead, *_cf_grid.dimensions(field.grid)),
        indexed(field.data) if field._is_lazy else field.data,
        attributes_of(field),
    )
    array: xarray.DataArray = xr.DataArray(
        variable, coords | grid_coordinates(field.grid), name=field.name or None
    )
    return array


def mapping_of(array: "xarray.DataArray", others: Mapping[Any, Any]) -> Mapping[str, Any] | None:
    stated = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping") or ""
    for name in (str(stated).partition(":")[0].strip(), MAPPING, "crs"):
        for holder in (array.coords, others):
            if name in holder:
                return dict(holder[name].attrs)
    return None


def _tagged_grid(array: "xarray.DataArray", mapping: Mapping[str, Any] | None) -> Grid | None:
    """The grid that we recorded, unless the array has since been cut, sorted or reprojected."""
    if not mapping or _GRID_TAG not in mapping:
        return None
    with _tags.loaded(mapping[_GRID_TAG], array.name) as tag:
        grid = from_definition(tag["grid"])
    if [array.sizes.get(dim) for dim in _cf_grid.dimensions(grid)] != list(grid.shape):
        return None
    for name, (dims, values, _) in _cf_grid.coordinates(grid, False).items():
        if name not in array.coords or set(array[name].dims) != set(dims):
            return None
        if not np.allclose(array[name].transpose(*dims), values, rtol=1e-7, atol=1e-9):
            return None
    same_crs = (
        projection_for(crs_text(mapping.get("crs_wkt", grid._crs))).key == grid._projection.key
    )
    return grid if same_crs else None


def spatial_dims(array: "xarray.DataArray") -> tuple[Any, Any] | None:
    """The dimensions whose coordinates are y and x."""
    axes = {
        _cf_grid.axis_of(dim, array[dim].attrs): dim for dim in array.dims if dim in array.coords
    }
    return (axes["y"], axes["x"]) if {"x", "y"} <= axes.keys() else None


def _meaning(array: "xarray.DataArray") -> dict[str, Any]:
    attrs = array.attrs
    about: dict[str, Any] = {
        "name": "" if array.name is None else str(array.name),
        "units": str(attrs.get("units", "")),
        "scale": float(attrs.get("scale_factor", 1)),
        "offset": float(attrs.get("add_offset", 0)),
        "attrs": {key: value for key, value in attrs.items() if key not in _OURS},
    }
    # Where xarray has unpacked the values, the range and the flags are still in stored units.
    scale, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    limits = attrs.get(
        "valid_range", (attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf))
    )
    if (
        np.shape(limits) == (2,)
        and np.asarray(limits).dtype.kind in "iuf"
        and np.isfinite(limits).any()
    ):
        packed = (
            np.asarray(limits).dtype.kind != "f"
            or np.dtype(array.encoding.get("dtype", "f")).kind == "f"
        )
        if (scale, offset) != (1, 0) and packed:
            limits = np.sort(np.add(limits, [-1e-3, 1e-3]) * scale + offset)
        elif (
            not packed and np.dtype(array.dtype).kind != "f"
        ):  # in physical units, on packed values
            limits = np.sort((np.asarray(limits) - about["offset"]) / about["scale"])
        about["valid_range"] = tuple(np.asarray(limits).tolist())
    codes, words = (
        np.ravel(attrs.get("flag_values", [])),
        str(attrs.get("flag_meanings", "")).split(),
    )
    if len(codes) == len(words) and codes.dtype.kind in "iuf":
        about["classes"] = dict(zip(map(int, codes), words, strict=True))
    if about.get("classes") and "valid_range" in about:
        low, high = about["valid_range"]
        if all(low <= code <= high for code in about["classes"]):
            del about[
                "valid_range"
            ]  # it is the range of the codes, not of measurements beside them
    return about


def _values(array: "xarray.DataArray") -> tuple[Data, float | None]:
    """Lazy values with a single nodata, though CF allows several."""
    marks = [
        mark
        for key in ("_FillValue", "missing_value")
        for mark in np.ravel(array.attrs.get(key, []))
    ]
    dtype = np.dtype("u1") if array.dtype == bool else array.dtype.newbyteorder("=")
    if dtype.kind not in "iuf":
        raise FormatError(f"{array.name} holds {dtype}, not numbers.")
    with np.errstate(invalid="ignore"):
        marks = [
            np.array(mark).astype(dtype).item()
            for mark in marks
            if dtype.kind == "f" or mark == mark
        ]
    view = np.dtype(f"u{dtype.itemsize}") if array.attrs.get("_Unsigned") == "true" else dtype
    variable = array.variable

    def fetch(block: tuple[slice, ...]) -> Array:
        try:
            values: Array = np.asarray(variable[block], dtype)
        except (OSError, RuntimeError) as error:
            raise FormatError(
                f"Cannot read {array.name}; its file may be corrupt: {error}"
            ) from error
        for mark in marks[1:]:
            values = np.where(is_missing(values, mark), marks[0], values)
        return values.view(view)

    return LazyArray(array.shape, view, fetch), np.array(marks[0], dtype).view(
        view
    ).item() if marks else None


def _by_coordinates(
    array: "xarray.DataArray", data: Data, crs: Any, others: Mapping[Any, Any]
) -> tuple[Data, Grid]:
    period = projection_for(crs_text(crs)).period
    found = []
    for dim in array.dims[-2:]:
        values, about = _cf_grid.exact(array[dim].values), array[dim].attrs
        name = about.get("bounds") or array[dim].encoding.get("bounds")
        bounds = _cf_grid.exact(others[name].values) if name in others else None
        if not period and re.fullmatch("km|kilomet(er|re)s?", str(about.get("units"))):
            factor = 1000 / projection_for(crs_text(crs)).unit
            values, bounds = values * factor, None if bounds is None else bounds * factor
        if period and dim == array.dims[-1] and len(values) > 2:
            values = np.unwrap(values, period=period)
        found.append((values, bounds, _cf_grid.spacing(values, bounds, dim)))
    (y, y_bounds, dy), (x, _, dx) = found
    if dx is None:
        raise FormatError(
            f"The coordinate {array.dims[-1]} is unevenly spaced, which is not supported."
        )
    if period and abs(period / dx - round(period / dx)) * len(x) < 0.02 * abs(period / dx):
        dx = period / round(period / dx)  # stored coordinates are rounded
    if dy is not None:
        return upright(data, crs, (dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2), array.name)
    if y[0] < y[-1]:
        data, y, y_bounds = flipped(data, -2), y[::-1], None if y_bounds is None else y_bounds[::-1]
    if dx < 0:
        data, x, dx = flipped(data, -1), x[::-1], -dx
    if period and len(x) > round(period / dx):
        data = without_last_columns(data, round(period / dx), array.name)
    return data, _cf_grid.uneven_bands(crs, y, y_bounds, x[0] - dx / 2, dx, data.shape[-1])


def _check_positions(array: "xarray.DataArray", grid: Grid) -> bool:
    """Whether the array gives each cell's longitude and latitude. Wrong ones are refused."""
    dims = array.dims[-len(grid.shape) :]
    stated = {
        _cf_grid.axis_of(name, coord.attrs): coord.transpose(*dims).values
        for name, coord in array.coords.items()
        if set(coord.dims) == set(dims) and _cf_grid.is_angle(name, coord.attrs)
    }
    if not {"x", "y"} <= stated.keys():
        return False
    if stated["x"].shape == grid.shape:
        valid = grid.is_valid()
        same = grid.locate(wrap(stated["x"]), stated["y"]) == np.arange(grid.size).reshape(
            grid.shape
        )
        if same[valid].mean() > 0.95:
            return True
    raise GridMismatchError(
        f"The longitudes and latitudes of {array.name} contradict {grid}. Leave out --grid."
    )


def described(
    array: "xarray.DataArray",
    grid: Any = None,
    others: Mapping[Any, Any] | None = None,
    crs: Any = None,
    order: str | None = None,
) -> tuple[Field, tuple[Any, ...]]:
    """A lazy field, and the array's spatial dimensions. `others` is the rest of its dataset."""
    grid, others = None if grid is None else get(grid), others or {}
    mapping, name = mapping_of(array, others), array.name or "The array"
    own = None if crs is not None else _tagged_grid(array, mapping)
    dims: Any = _cf_grid.dimensions(own) if own else spatial_dims(array)
    if dims is None and grid is None:
        raise FormatError(
            f"{name} has no x and y, or longitude and latitude, coordinates along its dimensions "
            f"{array.dims}. Name its grid with --grid (grid=)."
        )
    array = array.transpose(..., *dims) if dims else array
    data, nodata = _values(array)
    if dims is None:
        dims, own = array.dims[-len(grid.shape) :], grid
        if not _check_positions(array, grid):
            data = Storage(grid, order).from_shaped(np.asarray(data), name)
            dims = array.dims[data.ndim - len(grid.shape) :]
    elif own is None:
        angles = all(_cf_grid.is_angle(dim, array[dim].attrs) for dim in dims)
        stated = _cf_grid.crs_of(mapping, angles)
        if angles and stated and not projection_for(crs_text(stated)).period:
            raise FormatError(f"{name} has longitudes and latitudes, but a projected grid_mapping.")
        crs = crs or stated or (grid and grid._crs)
        if not crs:
            raise FormatError(
                f"{name} has no CRS and no longitudes and latitudes. Give --source-crs or --grid."
            )
        data, own = _by_coordinates(array, data, crs, others)

    lead = array.dims[: array.ndim - len(dims)]
    axes = {str(dim): array[dim].values if dim in array.coords else None for dim in lead}
    field = Field(data, own, nodata, axes=axes, **_meaning(array))
    if _LEGEND_TAG in array.attrs:
        with _tags.loaded(array.attrs[_LEGEND_TAG], name) as tag:
            field = field.replace(**_tags.from_legend(tag, field.count))
    return on_stated_grid(field, grid, name), tuple(dims)


def cell_order(numbered: "xarray.DataArray", grid: Any) -> Array | None:
    """Where each cell of the field comes from in one map that holds its own flat indices."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GridAtlasWarning)  # repeated columns differ here by design
        order = np.asarray(described(numbered, grid)[0].data).ravel().astype(np.int64)
    return None if np.array_equal(order, np.arange(numbered.size)) else order


def from_dataarray(array: "xarray.DataArray", grid: Any = None) -> Field:
    return described(array, grid)[0].load()
