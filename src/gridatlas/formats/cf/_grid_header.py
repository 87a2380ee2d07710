"""What NASA's TRMM and GPM files say in attributes of the form "Name=value;"."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import FormatError
from ...projections._figure import bodies
from .._source import Axis, Evidence
from ._model import Variable

_SHORT_NAMES = ("ShortName", "short_name", "shortname", "SHORTNAME")


def _entries(text: Any) -> dict[str, str]:
    return {key: value.strip() for key, value in re.findall(r"(\w+)=([^;]*);", str(text))}


def product_of(attrs: Mapping[str, Any]) -> str:
    """The name by which products.toml knows a file's product."""
    if algorithm := _entries(attrs.get("FileHeader")).get("AlgorithmID"):
        return f"PPS {algorithm}"
    return next((str(attrs[key]).strip() for key in _SHORT_NAMES if key in attrs), "")


def from_grid_header(
    attrs: Mapping[str, Any], variable: Variable
) -> tuple[Evidence, tuple[str, ...]] | None:
    """The place of a variable and its map's dimensions, if a GridHeader fits it."""
    for key, text in attrs.items():
        if key.rpartition("_")[2].rstrip("0123456789").endswith("GridHeader"):
            try:
                y, x = _axes(_entries(text))
            except (KeyError, ValueError, ZeroDivisionError) as error:
                raise FormatError(f"The {key} of {variable.name} is damaged: {error!r}.") from error
            dims = _dims_of(variable, len(y.centers), len(x.centers))
            if dims is not None:
                sphere = bodies()["earth"]["sphere"]
                return Evidence(crs=sphere, crs_is_guess=True, y=y, x=x), dims
    return None


def _axes(header: dict[str, str]) -> tuple[Axis, Axis]:
    origin = header.get("Origin", "SOUTHWEST").upper()
    if header.get("Registration", "CENTER").upper() != "CENTER":
        raise ValueError(f"Registration={header['Registration']}")
    axes = []
    for name, low, high in (("Latitude", "South", "North"), ("Longitude", "West", "East")):
        step = float(header[f"{name}Resolution"])
        start, stop = (float(header[f"{side}BoundingCoordinate"]) for side in (low, high))
        count = round((stop - start) / step)
        if not 0 < count < 10**6:
            raise ValueError(f"{count} steps of {name}")
        centers = start + step * (np.arange(count) + 0.5)
        axes.append(Axis(name, centers if low.upper() in origin else centers[::-1], step=step))
    return axes[0], axes[1]


def _dims_of(variable: Variable, rows: int, cols: int) -> tuple[str, str] | None:
    """These products put longitude directly before latitude, unless the names say otherwise."""
    shape, dims = variable.values.shape, variable.dims
    for at in reversed(range(len(shape) - 1)):
        named_lat_first = "lat" in dims[at].lower()
        if shape[at : at + 2] == (cols, rows) and not named_lat_first:
            return dims[at + 1], dims[at]
        if shape[at : at + 2] == (rows, cols):
            return dims[at], dims[at + 1]
    return None
