"""The names and units of GRIB parameters, and the variables that messages make up."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...errors import FormatError
from ._grid_sections import grid_section
from ._libraries import in_eccodes, in_gdal, without_values
from ._messages import Message
from ._products import Product, product_of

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


class MessageEntry(NamedTuple):
    """A message, and what it holds."""

    number: int  # from 1
    message: Message
    product: Product
    parameter: Parameter
    grid: int  # which of the file's grids, from 1


def entries_of(messages: Sequence[Message]) -> list[MessageEntry]:
    parameters: dict[Hashable, Parameter] = {}
    grids: dict[Hashable, int] = {}
    grid_by_section: dict[Hashable, int] = {}
    entries = []
    for number, message in enumerate(messages, 1):
        product = product_of(message)
        start, end = product.period_start, product.time
        period = end - start if start and end else None  # GDAL's names hold it, as APCP06 does
        quantity = message.center, product.parameter, product.qualifier, product.statistic, period
        if quantity not in parameters:
            parameters[quantity] = parameter_of(message, product)
        section = message.center, message.grid or message.product.unsigned(7)
        if section not in grid_by_section:
            grid_by_section[section] = grids.setdefault(_cells_of(message), len(grids) + 1)
        grid = grid_by_section[section]
        entries.append(MessageEntry(number, message, product, parameters[quantity], grid))
    return entries


def _cells_of(message: Message) -> Hashable:
    """Equal for messages on one grid, whatever else their grid sections hold."""
    if not message.grid:
        return message.center, message.product.unsigned(7)
    try:
        return grid_section(message)
    except FormatError:  # it is raised again if the message is read
        return message.grid


def variables_of(entries: Sequence[MessageEntry]) -> dict[str, list[MessageEntry]]:
    """One parameter, on one kind of level and one grid, is one variable."""
    groups = defaultdict(list)
    for entry in entries:
        product = entry.product
        quantity = entry.parameter, product.parameter, product.qualifier, product.statistic
        levels = product.level_kind, product.level_end is None
        groups[quantity, levels, entry.grid].append(entry)
    firsts = [group[0] for group in groups.values()]
    details: list[Callable[[MessageEntry], str]] = [
        lambda entry: entry.product.level_kind.name,
        lambda entry: "" if entry.product.level_end is None else "layer",
        lambda entry: entry.product.statistic,
        lambda entry: f"grid{entry.grid}",
    ]
    return dict(zip(_distinct_names(firsts, details, "_"), groups.values(), strict=True))


def band_names(entries: Sequence[MessageEntry]) -> list[str]:
    """Each message's parameter, with what tells it from the others."""
    details: list[Callable[[MessageEntry], str]] = [
        _level_text,
        lambda entry: f"{entry.product.time:%Y-%m-%dT%H:%M}" if entry.product.time else "",
        lambda entry: "" if entry.product.member is None else f"member {entry.product.member}",
        lambda entry: entry.product.statistic,
    ]
    return _distinct_names(entries, details, " ")


def _level_text(entry: MessageEntry) -> str:
    product, kind = entry.product, entry.product.level_kind
    sides = [f"{side:g}" for side in (product.level, product.level_end) if side is not None]
    if not kind.units and not product.level:
        return kind.name
    return f"{kind.name} {'-'.join(sides)} {'' if kind.units == '1' else kind.units}".strip()


def _distinct_names(
    entries: Sequence[MessageEntry], details: Sequence[Callable[[MessageEntry], str]], joint: str
) -> list[str]:
    """The parameters' names, lengthened by each detail in which namesakes differ."""
    names = [entry.parameter.name for entry in entries]
    for detail in details:
        texts = [detail(entry) for entry in entries]
        variants = Counter(name for name, _ in set(zip(names, texts, strict=True)))
        names = [
            name + joint + text if text and variants[name] > 1 else name
            for name, text in zip(names, texts, strict=True)
        ]
    totals, seen = Counter(names), Counter[str]()
    for index, name in enumerate(names):
        if totals[name] > 1:
            seen[name] += 1
            names[index] = f"{name}{joint}{seen[name]}"
    return names
