"""HDF-EOS2 and HDF-EOS5 grid files. Cells are placed by StructMetadata, never by name."""

import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..._threads import Block
from ...catalog._matching import recognise
from ...errors import FormatError, GridAtlasError
from ...grids._field import Field
from ...grids._lazy import Data, LazyArray
from ...grids._missing import checked_nodata
from ...systems._seaice import known_values
from .._odl import parse_odl
from .._placement import flipped, on_stated_grid
from .._request import Request
from . import _gctp
from ._hdf import Hdf4, Hdf5, Stored, opened


class _Declared(NamedTuple):
    grid_name: str
    name: str
    dimensions: list[str]
    grid: Mapping[str, Any]


def _joined(attributes: dict[str, Any], stem: str) -> str:
    """Metadata longer than one attribute goes on in NAME.1, NAME.2 and so on."""
    lower = {key.lower(): value for key, value in attributes.items()}
    parts = (lower.get(f"{stem.lower()}.{n}") for n in itertools.count())
    return "".join(itertools.takewhile(lambda part: isinstance(part, str), parts))  # type: ignore[arg-type]


def declared(text: str, path: object) -> list[_Declared]:
    structure = parse_odl(text, path)
    try:
        found = [
            _Declared(
                str(grid["GridName"]),
                str(field["DataFieldName"]),
                list(map(str, field["DimList"])),
                grid,
            )
            for _, grid in structure.get("GridStructure", {}).items()
            for _, field in grid["DataField"].items()
        ]
    except (LookupError, TypeError, AttributeError) as error:
        raise FormatError(f"The StructMetadata of {path} is incomplete: {error!r}") from error
    if not found:
        raise FormatError(
            f"{path} holds no HDF-EOS grid. Swaths, points and plain HDF are not read."
        )
    return [field for field in found if {"XDim", "YDim"} <= set(field.dimensions)]


def _names(fields: list[_Declared]) -> list[str]:
    names = [field.name for field in fields]
    return [f"{f.grid_name}/{f.name}" if names.count(f.name) > 1 else f.name for f in fields]


def _contents(
    file: Hdf4 | Hdf5, path: Path
) -> tuple[dict[str, Any], list[_Declared], list[_Declared]]:
    """The file's attributes, the fields that it holds, and those that it only declares."""
    attributes = file.attributes()
    fields = declared(_joined(attributes, "StructMetadata"), path)
    held = [field for field in fields if file.find(field.grid_name, field.name)]
    return attributes, held, [field for field in fields if field not in held]


def variables(path: Path, version: int) -> list[str]:
    with opened(path, version) as file:
        return _names(_contents(file, path)[1])


def _inventory(attributes: dict[str, Any], path: Path) -> dict[str, str]:
    """The product and the date. A granule's name stands in only where its metadata is silent."""
    found = {}
    if named := re.match(r"(\w+)\.A(\d{4})(\d{3})\.", path.name):
        day = np.datetime64(f"{named[2]}-01-01") + np.timedelta64(int(named[3]) - 1, "D")
        found = {"product": named[1], "date": str(day)}
    core = _joined(attributes, "CoreMetadata")
    for key, item in (("product", "ShortName"), ("date", "RangeBeginningDate")):
        stated = re.search(rf'OBJECT\s*=\s*{item}\s[^"]{{0,200}}?VALUE\s*=\s*"([^"]*)"', core, re.I)
        if stated or item in attributes:
            found[key] = stated[1] if stated else str(attributes[item])
    return found


def _meaning(name: str, stored: Stored, product: str) -> dict[str, Any]:
    keys = {
        "_FillValue": "nodata",
        "scale_factor": "scale",
        "add_offset": "offset",
        "units": "units",
    }
    keys |= {
        "ScaleFactor": "scale",
        "Offset": "offset",
        "Units": "units",
        "valid_range": "valid_range",
    }
    about = {ours: stored.attributes[key] for key, ours in keys.items() if key in stored.attributes}
    if "nodata" in about:
        with np.errstate(invalid="ignore"):  # a byte's fill may be stored with the other sign
            about["nodata"] = checked_nodata(
                np.array(about["nodata"]).astype(stored.dtype).item(), stored.dtype
            )
    limits = about.pop("valid_range", None)
    if isinstance(limits, list) and len(limits) == 2 and limits[0] < limits[1]:
        about["valid_range"] = tuple(limits)
    if about.get("units") == "none":
        del about["units"]
    # The surface reflectance and vegetation index products state a divisor as their scale.
    divides = re.match(r"M[OYC]D(09|13)", product) or about.get("units") == "reflectance"
    if divides and about.get("scale", 1) >= 100:
        about |= {
            "scale": 1 / about["scale"],
            "offset": about.get("offset", 0) / about["scale"] ** 2,
        }
    return known_values(name, stored.dtype.name, about)


def read(request: Request, version: int) -> Field:
    path = request.path.absolute()
    with opened(path, version) as file:
        attributes, held, absent = _contents(file, request.path)
        if request.variable in {field.name for field in absent} - {field.name for field in held}:
            raise FormatError(
                f"{request.path} declares {request.variable}, but does not hold it. "
                f"It holds: {', '.join(_names(held))}"
            )
        qualified = "/" in (request.variable or "")
        field = held[
            request.pick([f"{f.grid_name}/{f.name}" for f in held] if qualified else _names(held))
        ]
        stored = file.find(field.grid_name, field.name)
        assert stored is not None
        inventory = _inventory(attributes, path)
        about = _meaning(field.name, stored, inventory.get("product", ""))
    try:
        grid, bottom_up, right_to_left = _gctp.grid_of(field.grid)
    except GridAtlasError as error:
        raise FormatError(f"{request.path}, grid {field.grid_name}: {error}") from error

    dimensions, key = field.dimensions, stored.key
    order = [n for n, name in enumerate(dimensions) if name not in ("YDim", "XDim")]
    order += [dimensions.index("YDim"), dimensions.index("XDim")]
    if len(order) != len(stored.shape) or tuple(stored.shape[n] for n in order[-2:]) != grid.shape:
        raise FormatError(
            f"In {request.path}, {field.name} has the shape {stored.shape}, but is declared as "
            f"{dimensions} on a grid of {grid.shape[0]} rows and {grid.shape[1]} columns."
        )
    dtype = stored.dtype

    def fetch(block: Block) -> Array:
        with opened(path, version) as source:
            values = source.read(key, tuple(block[n] for n in np.argsort(order)))
        return values.astype(dtype, copy=False).transpose(order)

    data: Data = LazyArray(tuple(stored.shape[n] for n in order), dtype, fetch)
    data = flipped(data, -2) if bottom_up else data
    data = flipped(data, -1) if right_to_left else data
    axes = {dimensions[n]: None for n in order[:-2]}
    found = Field(data, recognise(grid), name=field.name, attrs=inventory, axes=axes, **about)
    return on_stated_grid(found, request.grid, request.path)
