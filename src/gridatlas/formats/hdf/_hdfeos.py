"""HDF-EOS2 and HDF-EOS5 grid files. Cells are placed by StructMetadata, never by name."""

import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core._views import transpose
from ...errors import FormatError, GridAtlasError
from .._decode import KNOWN_ATTRIBUTES
from .._odl import parse_odl
from .._request import Request
from .._source import Source, Stored
from . import _gctp
from ._hdf import HdfValues, opened


class _Declared(NamedTuple):
    """A field that StructMetadata lists. The file need not hold it."""

    grid_name: str
    name: str
    dimensions: list[str]
    grid: Mapping[str, Any]


def _metadata_text(attributes: dict[str, Any], stem: str) -> str:
    """Metadata longer than one attribute goes on in NAME.1, NAME.2 and so on."""
    lower = {key.lower(): value for key, value in attributes.items()}
    text = ""
    for number in itertools.count():
        part = lower.get(f"{stem.lower()}.{number}")
        if not isinstance(part, str):
            break
        text += part
    return text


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
        raise FormatError(f"{path} holds no HDF-EOS grid. Swaths and points are not read.")
    return [field for field in found if {"XDim", "YDim"} <= set(field.dimensions)]


def _names(fields: list[_Declared]) -> list[str]:
    names = [field.name for field in fields]
    return [f"{f.grid_name}/{f.name}" if names.count(f.name) > 1 else f.name for f in fields]


def _inventory(attributes: dict[str, Any], path: Path) -> dict[str, str]:
    """The product and the date. A granule's name stands in only where its metadata is silent."""
    found = {}
    if named := re.match(r"(\w+)\.A(\d{4})(\d{3})\.", path.name):
        day = np.datetime64(f"{named[2]}-01-01") + np.timedelta64(int(named[3]) - 1, "D")
        found = {"product": named[1], "date": str(day)}
    core = _metadata_text(attributes, "CoreMetadata")
    for key, item in (("product", "ShortName"), ("date", "RangeBeginningDate")):
        stated = re.search(rf'OBJECT\s*=\s*{item}\s[^"]{{0,200}}?VALUE\s*=\s*"([^"]*)"', core, re.I)
        if stated or item in attributes:
            found[key] = stated[1] if stated else str(attributes[item])
    return found


class HdfEosSource(Source):
    def __init__(self, request: Request, version: int) -> None:
        super().__init__(request)
        self._version = version
        with opened(request.path, version) as file:
            attributes = file.attributes()
            self._declared = declared(_metadata_text(attributes, "StructMetadata"), request.path)
            arrays = [(field, file.find(field.grid_name, field.name)) for field in self._declared]
        self._held = [(field, array) for field, array in arrays if array is not None]
        self._inventory = _inventory(attributes, request.path)

    def names(self) -> list[str]:
        return _names([field for field, _ in self._held])

    def _pick(self, variable: str | None) -> int:
        held = [field for field, _ in self._held]
        if variable in {field.name for field in self._declared} - {field.name for field in held}:
            raise FormatError(
                f"{self.request.path} declares {variable}, but does not hold it. "
                f"It holds: {', '.join(self.names())}"
            )
        qualified = [f"{field.grid_name}/{field.name}" for field in held]
        return self.request.pick(variable, qualified if "/" in (variable or "") else self.names())

    def stored(self, variable: str | None) -> Stored:
        path = self.request.path
        field, array = self._held[self._pick(variable)]
        try:
            evidence, shape = _gctp.evidence_of(field.grid, self.request.crs is not None)
        except GridAtlasError as error:
            raise FormatError(f"{path}, grid {field.grid_name}: {error}") from error
        dimensions = field.dimensions
        order = [n for n, name in enumerate(dimensions) if name not in ("YDim", "XDim")]
        order += [dimensions.index("YDim"), dimensions.index("XDim")]
        if len(order) != len(array.shape) or tuple(array.shape[n] for n in order[-2:]) != shape:
            raise FormatError(
                f"In {path}, {field.name} has the shape {array.shape}, but is declared as "
                f"{dimensions} on a grid of {shape[0]} rows and {shape[1]} columns."
            )
        attributes = {k: value for k, value in array.attributes.items() if k in KNOWN_ATTRIBUTES}
        return Stored(
            field.name,
            transpose(HdfValues(path, self._version, array), order),
            attributes | self._inventory,
            evidence,
            axes={dimensions[n]: None for n in order[:-2]},
            product=self._inventory.get("product", ""),
            offset_first=self._version == 4,
        )
