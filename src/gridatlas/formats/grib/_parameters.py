"""The names and units of GRIB parameters.

Most numbers from 128 in GRIB1, and from 192 in GRIB2, mean what the originating centre says. Both
GDAL and ecCodes answer from another centre's table when they lack the right one, so each is
believed only where it has that centre's table. Otherwise a parameter is known by its numbers.
"""

import re
from contextlib import suppress
from typing import NamedTuple

from ...core._notices import is_installed
from ...errors import FormatError
from ._libraries import in_eccodes, in_gdal, without_values
from ._messages import AIR_FORCE, ECMWF, NCEP, Message, Octets
from ._products import Product

# The GRIB1 tables that GDAL has, by centre. It has all of the Air Force's too.
_TABLES_IN_GDAL = {
    NCEP: (1, 2, 3, 128, 129, 130, 131, 133, 141),
    46: (254,),  # CPTEC
    78: (2,),  # DWD
    88: (128,),  # Oslo
    ECMWF: (128, 129, 131, 140, 160, 170, 180, 228),
}
# Here GDAL has ECMWF's names, but meanings or units that differ from ECMWF's parameter database.
_OUTDATED_TABLES = 129, 131, 170, 180
_OUTDATED_IN_128 = 33, 43, 48, 150, 199, 208, 209, 210, 211, 212
_NO_CENTER = 255

# What the sum of a rate over time is measured in, for GDAL's spellings of the common rates.
_SUMS = {"W/(m^2)": "J/(m^2)", "W/m^2": "J/m^2", "m/s": "m"}
_SUMS |= dict.fromkeys(["kg/(m^2 s)", "kg/(m^2*s)", "kg/m^2/s"], "kg/(m^2)")
_RATE = re.compile(r"^[WN](?!\*s)\b|/s$|/\(.*\bs\)$")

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
    found = _from_gdal(message) if message.edition == 2 else _from_gdal_1(message)
    if found is None:
        return from_eccodes(message) or numbered(product)
    if product.statistic == "sum" and _RATE.search(found.units):
        return found._replace(units=_SUMS.get(found.units, f"({found.units}) s"))
    return found


def numbered(product: Product) -> Parameter:
    return Parameter("var" + "_".join(map(str, product.parameter)))


def guessed_name(message: Message) -> str | None:
    """GDAL's name for a GRIB1 parameter from whichever table it falls back on."""
    found = _from_gdal(_from_center(message, NCEP, table=2)) if message.edition == 1 else None
    return found.name if found else None


def _from_center(message: Message, center: int, table: int | None = None) -> Message:
    """The message as from another centre, and without the local part of GRIB1's product section."""
    if message.edition == 2:
        header = message.identification
        return message._replace(identification=Octets(header[:5] + bytes([0, center]) + header[7:]))
    section = bytearray(message.product[:28])
    section[:5] = bytes([0, 0, 28, section[3] if table is None else table, center])
    if center != message.center:
        section[25] = 0  # the sub-centre
    return message._replace(product=Octets(section))


def _is_in_wmo_table(message: Message) -> bool:
    if message.edition == 1:
        return max(message.product.unsigned(4), message.product.unsigned(9)) < 128
    return max(message.discipline, *message.product.part(10, 2)) < 192


def _from_gdal_1(message: Message) -> Parameter | None:
    """GDAL is asked plainly, since it prints what it does not understand to standard output."""
    table, number = message.product.unsigned(4), message.product.unsigned(9)
    center = ECMWF if message.follows_ecmwf and table >= 128 else message.center
    if center != AIR_FORCE and table not in _TABLES_IN_GDAL.get(center, ()):
        return _from_gdal(_from_center(message, NCEP, 2)) if _is_in_wmo_table(message) else None
    found = _from_gdal(_from_center(message, center))
    is_outdated = table in _OUTDATED_TABLES or (table == 128 and number in _OUTDATED_IN_128)
    if found and center == ECMWF and is_outdated:
        return (from_eccodes(message) or Parameter(""))._replace(name=found.name)
    return found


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
    """None without the extra, and for an answer that ecCodes would give for any centre's number."""
    if not is_installed("eccodes"):
        return None
    found = _eccodes_answer(message)
    if found is None or message.follows_ecmwf or _is_in_wmo_table(message):
        return found
    return None if found == _eccodes_answer(_from_center(message, _NO_CENTER)) else found


def _eccodes_answer(message: Message) -> Parameter | None:
    with suppress(FormatError), in_eccodes(without_values(message)) as (eccodes, handle):
        found = [eccodes.codes_get(handle, key) for key in ("shortName", "name", "units")]
        if found[0] not in ("unknown", "~"):
            return Parameter(found[0], found[1], "" if found[2] == "~" else found[2])
    return None


def component_names(message: Message, product: Product) -> tuple[str, str] | None:
    """For a vector's component: its standard name if grid-relative, and if earth-relative."""
    if product.is_error:
        return None
    is_mean = product.qualifier[1:] in (b"\x02\x00", b"\x0c\x00")  # of an ensemble's members
    if message.edition == 2:
        is_vector = (is_mean or not product.qualifier) and product.statistic in ("", "mean")
        return _COMPONENTS_2.get(product.parameter) if is_vector else None
    table, number = product.parameter
    if table < 128:
        return _COMPONENTS_1.get(number)
    return _COMPONENTS_ECMWF.get(product.parameter) if message.follows_ecmwf else None
