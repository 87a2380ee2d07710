"""A field's attributes and coordinates by the CF conventions, for NetCDF and xarray alike."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ...catalog._definition import to_definition
from ...fields._field import Field
from ...grids._grid import Grid
from .. import _tags, _times
from . import _grid_out
from ._grid_out import Variables

MAPPING = "spatial_ref"  # rioxarray's name for it
GRID_TAG = "gridatlas_grid"
LEGEND_TAG = "gridatlas_legend"
BOUNDS_KEYS = ("bounds", "climatology")
# These tell of the file that the values came from: how it stored them, and what else it held.
_STALE = {
    *BOUNDS_KEYS,
    "actual_range",
    "add_offset",
    "add_offset_err",
    "calibrated_nt",
    "ancillary_variables",
    "cell_measures",
    "compress",
    "coordinates",
    "formula_terms",
    "geometry",
    "grid_mapping",
    "missing_value",
    "scale_factor",
    "scale_factor_err",
    "valid_max",
    "valid_min",
    "valid_range",
    GRID_TAG,
    LEGEND_TAG,
}
# HDF5's dimension scales use these. NetCDF also reserves every name that starts with "_".
_RESERVED = {"CLASS", "DIMENSION_LIST", "NAME", "REFERENCE_LIST"}
_FLAG_KEYS = ("flag_masks", "flag_values", "flag_meanings")
# One entry of cell_methods: its names, then its method up to the next name outside brackets.
_CELL_METHOD = re.compile(r"((?:[^\s:()]+:\s*)+)((?:\([^)]*\)|(?![^\s:()]+:)[^\s()]+|\s)+)")


def grid_coordinates(grid: Grid, bounds: bool = False) -> dict[str, Any]:
    """The grid's coordinates and its mapping, each as (dims, values, attrs)."""
    mapping = _grid_out.grid_mapping(grid) | {GRID_TAG: _tags.dump(grid=to_definition(grid))}
    return {**_grid_out.coordinates(grid, bounds), MAPPING: ((), np.int32(0), mapping)}


def leading_dimensions(field: Field) -> tuple[str, ...]:
    return tuple(field.axes) or tuple(f"band{n or ''}" for n in range(len(field.leading_shape)))


def _still_true(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: value
        for key, value in attrs.items()
        if key not in _STALE and key not in _RESERVED and not str(key).startswith("_")
    }


def _cell_methods(text: str, present: Collection[str]) -> str:
    """The entries whose axes are all present."""
    kept = [
        entry.group().strip()
        for entry in _CELL_METHOD.finditer(text)
        if all(name in present for name in entry.group(1).replace(":", " ").split())
    ]
    return " ".join(kept)


def _stated_flags(field: Field) -> dict[str, Any]:
    """The flags among the field's attributes, if they are whole and suit its type."""
    dtype, meanings = field.data.dtype, field.attrs.get("flag_meanings", "")
    words = meanings.split() if isinstance(meanings, str) else list(map(str, np.ravel(meanings)))
    codes = {key: np.ravel(field.attrs[key]) for key in _FLAG_KEYS[:2] if key in field.attrs}
    if not codes or ("flag_masks" in codes and dtype.kind == "f"):
        return {}
    if any(len(of) != len(words) or of.dtype.kind not in "iuf" for of in codes.values()):
        return {}
    return {key: of.astype(dtype) for key, of in codes.items()} | {"flag_meanings": " ".join(words)}


def _flags(field: Field) -> dict[str, Any]:
    stated = _stated_flags(field)
    if "flag_masks" in stated or not field.classes:
        return stated
    words = (re.sub(r"[^\w.+@-]+", "_", name) or "_" for name in field.classes.values())
    return {
        "flag_values": np.array(list(field.classes)).astype(field.data.dtype),
        "flag_meanings": " ".join(words),
    }


def attributes_of(field: Field) -> dict[str, Any]:
    """The attributes of the variable that holds the field's stored values."""
    dtype = field.data.dtype
    stated = _still_true({**field.attrs, **_of_all_bands(field.band_attrs)})
    found = {key: value for key, value in stated.items() if key not in _FLAG_KEYS}
    present = {"area", *leading_dimensions(field), *field.coords, *_grid_out.dimensions(field.grid)}
    if methods := _cell_methods(str(found.pop("cell_methods", "")), present):
        found["cell_methods"] = methods
    found["grid_mapping"] = MAPPING
    if field.units:
        found["units"] = field.units
    if field.nodata is not None:
        found["_FillValue"] = dtype.type(field.nodata)
    if (field.scale, field.offset) != (1, 0):
        found |= {"scale_factor": float(field.scale), "add_offset": float(field.offset)}
    if field.valid_range is not None:
        found["valid_range"] = _in_type(field.valid_range, dtype)
    found |= _flags(field)
    if field.classes or field.colors or field.band_names or field.band_attrs:
        of_bands = {"band_attrs": list(map(dict, field.band_attrs))} if field.band_attrs else {}
        found[LEGEND_TAG] = _tags.dump(**_tags.legend(field), **of_bands)
    return found


def _of_all_bands(bands: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """Each tag as one attribute, which lists the bands' values if they differ."""
    keys = dict.fromkeys(key for tags in bands for key in tags)
    texts = {key: [str(tags.get(key, "")) for tags in bands] for key in keys}
    return {key: ", ".join(each) if len(set(each)) > 1 else each[0] for key, each in texts.items()}


def _in_type(limits: tuple[float, float], dtype: np.dtype[Any]) -> Any:
    """The range of the type's values that lie within `limits`."""
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        return np.clip(limits, -largest, largest).astype(dtype)
    info = np.iinfo(dtype)
    low, high = (min(max(limit, info.min), info.max) for limit in limits)
    return np.array([-(-low // 1), high // 1], dtype)


def leading_coordinates(field: Field, encode_times: bool) -> Variables:
    """The coordinates of the leading axes, scalar coordinates, labels and bounds.

    With `encode_times`, dates, durations and booleans become the numbers that a file holds.
    """
    stated: dict[str, Any] = {
        name: ((name,), values, field.axis_attrs.get(name, {}))
        for name, values in field.axes.items()
        if values is not None
    }
    stated |= {name: entry for name, entry in field.coords.items() if name not in stated}
    found: Variables = {
        name: (tuple(dims), _times.as_array(values), _still_true(attrs))
        for name, (dims, values, attrs) in stated.items()
    }
    families = {name: [name] for name in found}
    for name, (dims, _, attrs) in stated.items():
        for key in BOUNDS_KEYS:
            bounds = str(attrs.get(key))
            if name in families and bounds in families and _are_bounds(found[bounds], dims):
                found[name][2][key] = bounds
                found[bounds][2].clear()  # bounds take their parent's attributes
                families[name] += families.pop(bounds)
    for family in families.values():
        found |= _encoded({name: found[name] for name in family}, encode_times)
    return found


def _are_bounds(entry: tuple[Any, ...], parent_dims: tuple[str, ...]) -> bool:
    dims, values, _ = entry
    return bool(dims[:-1] == tuple(parent_dims) and values.shape[-1:] == (2,))


def _encoded(family: Variables, encode_times: bool) -> Variables:
    """A coordinate, and after it its bounds if it has any."""
    _, values, attrs = next(iter(family.values()))
    arrays = [entry[1] for entry in family.values()]
    is_date, is_duration = _times.is_date(values), values.dtype.kind == "m"
    if not encode_times:
        if is_date or is_duration:
            for key in ("units", "calendar", "dtype"):
                attrs.pop(key, None)
        return family
    if is_date:
        arrays, about = _times.encode_dates(arrays, attrs)
        attrs.update(about)
    elif is_duration:
        arrays, about = _times.encode_durations(arrays)
        attrs.update(about, dtype="timedelta64[ns]")  # by which xarray knows a duration
    elif values.dtype.kind == "b":
        arrays = [array.astype(np.int8) for array in arrays]
        attrs.update(dtype="bool")
    return {
        name: (dims, array, about)
        for (name, (dims, _, about)), array in zip(family.items(), arrays, strict=True)
    }
