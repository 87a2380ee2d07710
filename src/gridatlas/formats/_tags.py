"""What gridatlas records in GeoTIFF and NetCDF files beyond their own conventions, as JSON."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..catalog._definition import check_format
from ..errors import FormatError, GridAtlasError
from ..grids._field import Field

FORMAT = 1


def _plain(value: Any) -> Any:
    array = np.asarray(value)
    return array.tolist() if array.dtype.kind in "biuf" else str(value)


def dump(**content: Any) -> str:
    return json.dumps({"format": FORMAT, **content}, default=_plain)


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
    return {
        "classes": {str(int(code)): name for code, name in field.classes.items()},
        "colors": {str(int(code)): list(color) for code, color in field.colors.items()},
        "band_names": list(field.band_names),
    }


def from_legend(content: dict[str, Any], count: int) -> dict[str, Any]:
    found: dict[str, Any] = {
        "classes": {int(code): str(name) for code, name in content["classes"].items()},
        "colors": {int(code): tuple(color) for code, color in content["colors"].items()},
    }
    names = content["band_names"]
    return found | ({"band_names": names} if len(names) == count else {})


def axes(field: Field) -> dict[str, Any]:
    def column(values: Any) -> dict[str, Any]:
        array = np.asarray(values)
        if array.dtype.kind in "OS":
            array = array.astype(str)
        numbers = array.astype(np.int64) if array.dtype.kind in "mM" else array
        return {
            "dtype": "U" if array.dtype.kind == "U" else array.dtype.str,
            "values": numbers.tolist(),
        }

    found = {
        name: None if values is None else column(values) for name, values in field.axes.items()
    }
    return {"leading_shape": list(field._lead), "axes": found}


def from_axes(content: dict[str, Any], count: int) -> tuple[tuple[int, ...], dict[str, Any]] | None:
    """The leading shape and axes, unless bands have since been added or removed."""
    lead = tuple(int(length) for length in content["leading_shape"])
    if math.prod(lead) != count:
        return None
    return lead, {
        name: column and np.array(column["values"], column["dtype"])
        for name, column in content["axes"].items()
    }
