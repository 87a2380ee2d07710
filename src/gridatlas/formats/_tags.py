"""What gridatlas records in GeoTIFF and NetCDF files beyond their own conventions, as JSON."""

import datetime
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..catalog._definition import check_format
from ..core._arrays import Array
from ..errors import FormatError, GridAtlasError
from ..fields._coordinates import Coordinate, at_position
from ..fields._field import Field
from ._times import dates_of, seconds_of

FORMAT = 1
GEOTIFF_TAG = "GRIDATLAS"
BAND_TAG = "GRIDATLAS_BAND"  # each band's own number, which goes with it when bands are picked


def _as_json_value(value: Any) -> Any:
    array = np.asarray(value)
    return array.tolist() if array.dtype.kind in "biuf" else str(value)


def dump(**content: Any) -> str:
    """The text of a tag."""
    return json.dumps({"format": FORMAT, **content}, default=_as_json_value)


@contextmanager
def loaded(text: Any, subject: object) -> Iterator[dict[str, Any]]:
    """The content of a tag. Whatever goes wrong in using it is reported as damage."""
    try:
        content = json.loads(text)
        check_format(content, f"The gridatlas tag of {subject}", FORMAT)
        yield content
    except GridAtlasError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise FormatError(f"The gridatlas tag of {subject} is damaged: {error!r:.100}") from error


def legend(field: Field) -> dict[str, Any]:
    """The part of a tag that names classes, colours and bands."""
    return {
        "classes": {str(int(code)): name for code, name in field.classes.items()},
        "colors": {str(int(code)): list(color) for code, color in field.colors.items()},
        "band_names": list(field.band_names),
    }


def from_legend(content: dict[str, Any]) -> dict[str, Any]:
    """As arguments of `Stored`."""
    return {
        "classes": {int(code): str(name) for code, name in content["classes"].items()},
        "colors": {int(code): tuple(color) for code, color in content["colors"].items()},
        "band_names": list(content["band_names"]),
    }


def _column(values: Any) -> dict[str, Any]:
    """An array as JSON holds it: its type, and its values as numbers or text."""
    array = np.asarray(values)
    column: dict[str, Any] = {}
    if array.dtype.kind == "O" and array.size:
        first = array.flat[0]
        if hasattr(first, "calendar"):  # cftime's dates, which only their calendar can read
            column = {"calendar": first.calendar, "seconds": seconds_of(array).tolist()}
        elif isinstance(first, datetime.date):
            array = array.astype("M8[us]")
    if array.dtype.kind in "OS":
        array = array.astype(str)
    numbers = array.astype(np.int64) if array.dtype.kind in "mM" else array
    dtype = "U" if array.dtype.kind == "U" else array.dtype.str
    return {"dtype": dtype, "values": numbers.tolist(), **column}


def _from_column(column: dict[str, Any]) -> Array:
    if "calendar" in column:
        return dates_of(np.array(column["seconds"]), column["calendar"])
    return np.array(column["values"], column["dtype"])


def axes(field: Field) -> dict[str, Any]:
    """The part of a tag that describes the leading axes."""
    return {
        "leading_shape": list(field.leading_shape),
        "axes": {
            name: None if values is None else _column(values) for name, values in field.axes.items()
        },
        "axis_attrs": {name: dict(attrs) for name, attrs in field.axis_attrs.items()},
        "coords": {
            name: {"dims": dims, "attrs": dict(attrs), **_column(values)}
            for name, (dims, values, attrs) in field.coords.items()
        },
    }


class Leading(NamedTuple):
    """A field's leading axes."""

    shape: tuple[int, ...]
    axes: dict[str, Any]
    axis_attrs: dict[str, Any]
    coords: dict[str, Coordinate]


def from_axes(content: dict[str, Any], bands: list[int]) -> Leading:
    """The axes of the recorded bands, counted from 0, that a file still has, in its order."""
    shape = tuple(int(length) for length in content["leading_shape"])
    axes = {
        name: None if column is None else _from_column(column)
        for name, column in content["axes"].items()
    }
    attrs = content.get("axis_attrs", {})
    coords = {
        name: Coordinate(tuple(entry["dims"]), _from_column(entry), entry["attrs"])
        for name, entry in content.get("coords", {}).items()
    }
    recorded = Leading(shape, axes, attrs, coords)
    return recorded if bands == list(range(math.prod(shape))) else _of_bands(recorded, bands)


def _of_bands(recorded: Leading, bands: list[int]) -> Leading:
    """For bands that were picked or reordered: at most one axis, with the others beside it."""
    shape, axes, attrs, _ = recorded
    coords = dict(recorded.coords)
    for name, values in axes.items():
        if values is not None:
            coords[name] = Coordinate((name,), values, attrs.get(name, {}))
    places = dict(zip(axes, np.unravel_index(bands, shape), strict=False)) if axes else {}
    if len(bands) == 1:
        return Leading((), {}, {}, at_position(coords, {k: at[0] for k, at in places.items()}))
    along = next(iter(axes)) if len(axes) == 1 else "band"
    chosen = {}
    for name, (dims, values, about) in coords.items():
        index = tuple(places[dim] for dim in dims if dim in places)
        rest = [dim for dim in dims if dim not in places]
        chosen[name] = Coordinate((along, *rest) if index else dims, values[index], about)
    axis = chosen.pop(along, None)
    return Leading((len(bands),), {along: None if axis is None else axis.values}, attrs, chosen)
