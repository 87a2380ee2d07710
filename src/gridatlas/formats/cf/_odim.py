"""Weather radar composites and images in ODIM_H5, EUMETNET OPERA's information model."""

import re
from collections import Counter
from datetime import datetime
from typing import Any

import numpy as np

from ...core._notices import warn
from ...errors import InputError
from ...fields._coordinates import Coordinate
from ...projections._select import load_crs
from .._source import Evidence, Request, Source, Stored
from ._model import Contents, Variable

_MAPS, _POLAR = ("COMP", "IMAGE"), ("PVOL", "SCAN")  # the kinds of object
_UNITS = {"RATE": "mm/h", "ACRR": "mm", "HGHT": "km", "VIL": "kg/m^2"}
_UNITS |= dict.fromkeys(("TH", "TV", "DBZH", "DBZV"), "dBZ")
_AGREEMENT = 0.5  # cells by which the corners may miss the stated size, being rounded


def is_odim(contents: Contents) -> bool:
    return contents.group_attrs.get("what", {}).get("object") in (*_MAPS, *_POLAR)


class OdimSource(Source):
    """Each array is named by its quantity, such as DBZH, and is selected by its path too."""

    def __init__(self, request: Request, contents: Contents) -> None:
        super().__init__(request)
        self.contents = contents
        arrays = [
            each
            for each in contents.variables.values()
            if each.short_name == "data" and len(each.dims) == 2
        ]
        quantities = [self._quantity(each) for each in arrays]
        counts = Counter(quantities)
        self._arrays = {
            quantity if quantity and counts[quantity] == 1 else array.name: array
            for quantity, array in zip(quantities, arrays, strict=True)
        }

    def _quantity(self, variable: Variable) -> str:
        """A quality field lies within the group of the quantity that it describes."""
        is_quality = re.search(r"\bquality\d+/", variable.name)
        return (
            ""
            if is_quality
            else str(self.contents.attrs_above(variable, "what").get("quantity", ""))
        )

    def names(self) -> list[str]:
        return list(self._arrays)

    def stored(self, variable: str | None) -> Stored:
        is_path = variable is not None and variable.lower().endswith("data")
        arrays = {each.name: each for each in self._arrays.values()} if is_path else self._arrays
        array = self.contents.variables.get((variable or "").lstrip("/"))
        if array is None:
            array = list(arrays.values())[self.request.pick(variable, list(arrays))]
        what, quantity = self.contents.attrs_above(array, "what"), self._quantity(array)
        if not quantity:  # a quality field has its own packing, or none
            own = self.contents.group_attrs.get(array.name.removesuffix("data") + "what", {})
            what = {key: what[key] for key in ("date", "time") if key in what} | dict(own)
        names = {"gain": "scale_factor", "offset": "add_offset", "nodata": "_FillValue"}
        attributes = {name: what[key] for key, name in names.items() if key in what}
        attributes["units"] = _UNITS.get(quantity, "")
        return Stored(
            quantity or array.short_name,
            array.values,
            attributes | _undetect(what),
            self._evidence(array),
            coords=_time(what),
            file_attrs={
                **self.contents.group_attrs.get("", {}),
                **self.contents.group_attrs["what"],
            },
        )

    def _evidence(self, array: Variable) -> Evidence:
        path = self.request.path
        if self.contents.group_attrs["what"]["object"] in _POLAR:
            return Evidence(
                why_no_crs=f"{path} holds a radar's rays and range bins, which lie on no map grid. "
                "Make a map of them first, with a radar library such as wradlib."
            )
        try:
            return _place(self.contents.attrs_above(array, "where"), array.values.shape, str(path))
        except (KeyError, ValueError, InputError) as error:
            what = f"it lacks {error}" if isinstance(error, KeyError) else error
            return Evidence(why_no_crs=f"The group 'where' of {path} does not place it: {what}.")


def _place(where: dict[str, Any], shape: tuple[int, ...], subject: str) -> Evidence:
    """ODIM gives the outer corners in degrees. Some files have only two, which are opposite."""
    import pyproj

    crs = load_crs(str(where["projdef"]))
    to_map = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True).transform
    unit = crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1
    west, east = ("UL", "LR") if {"UL_lon", "LR_lon"} <= where.keys() else ("LL", "UR")
    (left, first), (right, second) = (
        to_map(float(where[f"{corner}_lon"]), float(where[f"{corner}_lat"]))
        for corner in (west, east)
    )
    top, (rows, columns) = max(first, second), shape
    width, height = (right - left) / columns, abs(first - second) / rows
    if crs.is_projected:
        stated = float(where["xscale"]) / unit, float(where["yscale"]) / unit
        miss = max(abs(width / stated[0] - 1) * columns, abs(height / stated[1] - 1) * rows)
        if miss <= _AGREEMENT:
            width, height = stated
        else:
            warn(
                f"The corners of {subject} are {miss:.1f} cells from where its cell size puts "
                "them. The corners are used."
            )
    if not (0 < width < np.inf and 0 < height < np.inf):
        raise ValueError("its corners enclose no map")
    return Evidence(crs=str(where["projdef"]), transform=(width, 0, left, 0, -height, top))


def _undetect(what: dict[str, Any]) -> dict[str, Any]:
    """The mark of cells that the radar saw, and found no echo in, is a code and no measurement."""
    if what.get("undetect", what.get("nodata")) == what.get("nodata"):
        return {}
    if what["undetect"] * what.get("gain", 1) + what.get("offset", 0) == 0:
        return {}  # it reads as no rain, which is true
    return {"flag_values": what["undetect"], "flag_meanings": "undetect"}


def _time(what: dict[str, Any]) -> dict[str, Coordinate]:
    try:
        time = datetime.strptime(f"{what['date']}{what['time']}", "%Y%m%d%H%M%S")
    except (KeyError, ValueError):
        return {}
    return {"time": Coordinate((), np.array(time, "M8[ns]"), {"standard_name": "time"})}
