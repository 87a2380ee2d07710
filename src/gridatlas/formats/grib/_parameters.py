"""The names and units of parameters: from GDAL's tables, or ecCodes' for those that GDAL lacks."""

import re
from contextlib import suppress
from typing import NamedTuple

from ...errors import FormatError
from ._libraries import in_eccodes, in_gdal, without_values
from ._messages import Message
from ._products import Product

# CF's names along the grid's x or y, and towards east or north.
_U, _V = ("x_wind", "eastward_wind"), ("y_wind", "northward_wind")
_SEA_U = "sea_water_x_velocity", "eastward_sea_water_velocity"
_SEA_V = "sea_water_y_velocity", "northward_sea_water_velocity"
_ICE_U = "sea_ice_x_velocity", "eastward_sea_ice_velocity"
_ICE_V = "sea_ice_y_velocity", "northward_sea_ice_velocity"
_COMPONENTS_1 = {33: _U, 34: _V, 49: _SEA_U, 50: _SEA_V, 95: _ICE_U, 96: _ICE_V}  # WMO's table
_COMPONENTS_ECMWF: dict[tuple[int, ...], tuple[str, str]] = {
    (128, 131): _U,
    (128, 132): _V,
    (128, 165): _U,
    (128, 166): _V,
    (228, 246): _U,
    (228, 247): _V,
}
_COMPONENTS_2: dict[tuple[int, ...], tuple[str, str]] = {
    (0, 2, 2): _U,
    (0, 2, 3): _V,
    (10, 1, 2): _SEA_U,
    (10, 1, 3): _SEA_V,
    (10, 2, 4): _ICE_U,
    (10, 2, 5): _ICE_V,
}


class Parameter(NamedTuple):
    name: str
    long_name: str = ""
    units: str = ""


def parameter_of(message: Message, product: Product) -> Parameter:
    numbered = Parameter("var" + "_".join(map(str, product.parameter)))
    return _from_gdal(message) or from_eccodes(message) or numbered


def _from_gdal(message: Message) -> Parameter | None:
    tags = {}
    with suppress(FormatError), in_gdal(without_values(message)) as dataset:
        tags = dataset.tags(1)
    name = tags.get("GRIB_ELEMENT", "")
    if re.fullmatch(r"|unknown.*|var\d+.*", name):
        return None
    long_name = re.sub(r"\s*\[[^\[]*\]$", "", tags.get("GRIB_COMMENT", ""))
    units = tags.get("GRIB_UNIT", "").strip("[]")
    return Parameter(name, long_name, "" if units == "-" else units)


def from_eccodes(message: Message) -> Parameter | None:
    with suppress(FormatError), in_eccodes(without_values(message)) as (eccodes, handle):
        found = [eccodes.codes_get(handle, key) for key in ("shortName", "name", "units")]
        if found[0] not in ("unknown", "~"):
            return Parameter(found[0], found[1], "" if found[2] == "~" else found[2])
    return None


def component_names(message: Message, product: Product) -> tuple[str, str] | None:
    """For a vector's component: its standard name if grid-relative, and if earth-relative."""
    is_mean = product.qualifier[1:] in (b"\x02\x00", b"\x0c\x00")  # of an ensemble's members
    if message.edition == 2:
        is_vector = (is_mean or not product.qualifier) and product.statistic in ("", "mean")
        return _COMPONENTS_2.get(product.parameter) if is_vector else None
    table, number = product.parameter
    if table < 128:
        return _COMPONENTS_1.get(number)
    return _COMPONENTS_ECMWF.get(product.parameter) if message.center == 98 else None
