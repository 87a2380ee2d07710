"""What a product section says: the parameter's numbers, the level and the times."""

import calendar
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from ...core._notices import is_installed
from ...errors import FormatError
from ._libraries import in_eccodes, without_values
from ._messages import NCEP, Message, Octets
from ._templates import template_of


class LevelKind(NamedTuple):
    name: str
    units: str = ""  # none for a surface that has no value, such as the tropopause
    positive: str = ""


_NAMED_SURFACES = {  # the same in both editions
    1: "surface",
    2: "cloud_base",
    3: "cloud_top",
    4: "freezing_level",
    6: "max_wind",
    7: "tropopause",
    8: "top_of_atmosphere",
    10: "atmosphere",
    200: "atmosphere",
}
_KINDS = {  # GRIB2's code table 4.5
    20: LevelKind("isotherm", "K"),
    100: LevelKind("pressure", "hPa", "down"),
    101: LevelKind("sea_level"),
    102: LevelKind("altitude", "m", "up"),
    103: LevelKind("height", "m", "up"),
    104: LevelKind("sigma", "1", "down"),
    105: LevelKind("hybrid", "1"),
    106: LevelKind("soil_depth", "m", "down"),
    107: LevelKind("theta", "K", "up"),
    108: LevelKind("pressure_above_ground", "hPa", "up"),
    109: LevelKind("potential_vorticity", "K m2 kg-1 s-1"),
    160: LevelKind("depth", "m", "down"),
} | {code: LevelKind(name) for code, name in _NAMED_SURFACES.items()}
# GRIB1's table 3: GRIB2's code, and what divides the stored number to give our units.
_LEVELS_1 = {20: (20, 100), 100: (100, 1), 102: (101, 1), 103: (102, 1), 105: (103, 1)}
_LEVELS_1 |= {107: (104, 10**4), 109: (105, 1), 111: (106, 100), 113: (107, 1), 115: (108, 1)}
_LEVELS_1 |= {117: (109, 10**9), 125: (103, 100), 160: (160, 1)}
_LAYERS_1 = {101: (100, 0.1), 104: (102, 0.01), 106: (103, 0.01), 108: (104, 100)}
_LAYERS_1 |= {110: (105, 1), 112: (106, 100), 116: (108, 1)}
_POTENTIAL_VORTICITY_1 = 117  # the one level that has a sign
_ERRORS = 6, 7  # of a forecast and of an analysis, in code table 4.3

_SECONDS = {0: 60, 1: 3600, 2: 86400, 10: 3 * 3600, 11: 6 * 3600, 12: 12 * 3600}
_SECONDS_BY_EDITION = {1: _SECONDS | {13: 900, 14: 1800, 254: 1}, 2: _SECONDS | {13: 1}}
_MONTHS = {3: 1, 4: 12, 5: 120, 6: 360, 7: 1200}
_STATISTICS = {0: "mean", 1: "sum", 2: "maximum", 3: "minimum", 6: "standard_deviation"}


class Product(NamedTuple):
    parameter: tuple[int, ...]  # GRIB1's table and number; GRIB2's discipline, category and number
    reference_time: datetime | None
    time: datetime | None = None  # at which it is valid; for a period, the end
    period_start: datetime | None = None
    statistic: str = ""
    level_kind: LevelKind = LevelKind("level")
    level: float | None = None
    level_end: float | None = None  # a layer's other side
    member: int | None = None
    qualifier: bytes = b""  # what else tells quantities apart, such as a percentile
    is_error: bool = False  # of an analysis or forecast of the parameter
    constituent: int | None = None  # the chemical or aerosol, in WMO's code table 4.230


def product_of(message: Message) -> Product:
    try:
        return _edition_1(message) if message.edition == 1 else _edition_2(message)
    except OverflowError as error:
        raise FormatError("a forecast time is beyond the calendar; it may be corrupt.") from error


def _date(year: int, section: Octets, month: int, parts: int) -> datetime | None:
    """None for no real date, such as a climatology's."""
    try:
        return datetime(year, *section.part(month, parts))
    except ValueError:
        return None


def _later(start: datetime | None, count: int, unit: int, edition: int) -> datetime | None:
    if start is None or not count:
        return start
    if unit in _SECONDS_BY_EDITION[edition]:
        return start + timedelta(seconds=count * _SECONDS_BY_EDITION[edition][unit])
    if unit not in _MONTHS:
        return None
    year, month = divmod(12 * start.year + start.month - 1 + count * _MONTHS[unit], 12)
    if not 1 <= year <= 9999:
        raise OverflowError
    return start.replace(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))


def _kind(code: int) -> LevelKind:
    return _KINDS.get(code, LevelKind(f"level_type_{code}"))


def _edition_1(message: Message) -> Product:
    section = message.product
    reference = _date(100 * (section.unsigned(25) - 1) + section.unsigned(13), section, 14, 4)
    found = Product((section.unsigned(4), section.unsigned(9)), reference, member=_member(message))
    code, value = section.unsigned(10), section.unsigned(11, 2)
    if code in _LAYERS_1:
        kind, divisor = _LAYERS_1[code]
        top, bottom = (round(section.unsigned(first) / divisor, 9) for first in (11, 12))
        found = found._replace(level_kind=_kind(kind), level=top, level_end=bottom)
    elif code in _LEVELS_1:
        kind, divisor = _LEVELS_1[code]
        value = section.signed(11, 2) if code == _POTENTIAL_VORTICITY_1 else value
        found = found._replace(level_kind=_kind(kind), level=value / divisor)
    else:
        name = _NAMED_SURFACES.get(code, f"level_type_{code}")
        found = found._replace(level_kind=LevelKind(name), level=value)

    def after(count: int) -> datetime | None:
        return _later(reference, count, section.unsigned(18), 1)

    first, second, meaning = section.part(19, 3)  # the meaning is in table 5
    if meaning in (0, 1, 10):
        return found._replace(time=after({0: first, 1: 0, 10: 256 * first + second}[meaning]))
    if meaning in (2, 3, 4, 5):
        statistic = {2: "period", 3: "mean", 4: "sum", 5: "difference"}[meaning]
        return found._replace(time=after(second), period_start=after(first), statistic=statistic)
    # Statistics over several forecasts, such as monthly means, are known by their first one.
    return found._replace(statistic=f"range_{meaning}", qualifier=bytes([first, second]))


def _member(message: Message) -> int | None:
    """From the local parts of ECMWF's and NCEP's GRIB1 product sections."""
    section = message.product
    if message.follows_ecmwf and len(section) >= 52:
        if section.unsigned(41) in (1, 30, 36):  # the local definitions of its ensembles
            return section.unsigned(50) if section.unsigned(51) or section.unsigned(50) else None
        if section.unsigned(41) in (15, 16):  # and of its seasonal forecasts
            return section.unsigned(50, 2)
        if is_installed("eccodes"):
            with suppress(FormatError), in_eccodes(without_values(message)) as (eccodes, handle):
                if eccodes.codes_is_defined(handle, "number"):
                    return int(eccodes.codes_get(handle, "number", int))
    if message.center == NCEP and len(section) >= 43 and section.unsigned(41) == 1:
        return _signed_member(section.unsigned(42), section.unsigned(43))
    return None


def _signed_member(kind: int, number: int) -> int:
    """NCEP numbered its negative and positive perturbations alike."""
    return -number if kind == 2 else number


def _edition_2(message: Message) -> Product:
    section, header = message.product, message.identification
    reference = _date(header.unsigned(13, 2), header, 15, 5)
    parameter = message.discipline, section.unsigned(10), section.unsigned(11)
    template = template_of(message)
    if template is None:
        return Product(parameter, reference, qualifier=bytes(section[7:]))
    found = Product(parameter, reference, reference, qualifier=template.qualifier(section))
    found = found._replace(is_error=section.unsigned(template.process) in _ERRORS)
    if template.constituent:
        found = found._replace(constituent=section.unsigned(template.constituent, 2))
    if template.time:
        count = _forecast_time(section, template.time + 1, template.time_size)
        found = found._replace(time=_later(reference, count, section.unsigned(template.time), 2))
    if template.level:
        found = _with_level(found, section, template.level)
    if template.member:
        number = section.unsigned(template.member, template.member_size)
        kind = section.unsigned(template.member_kind) if template.member_kind else 0
        found = found._replace(member=_signed_member(kind, number))
    if not template.period:
        return found
    end = _date(section.unsigned(template.period, 2), section, template.period + 2, 5)
    statistic = _STATISTICS.get(section.unsigned(template.period + 12), "period")
    return found._replace(time=end, period_start=found.time, statistic=statistic)


def _forecast_time(section: Octets, first: int, size: int) -> int:
    """NCEP's air-quality files write a negative time in two's complement, not as GRIB has it.

    One of the two readings is always vast, so the smaller is meant.
    """
    complement = int.from_bytes(section.part(first, size), "big", signed=True)
    return min(section.signed(first, size), complement, key=abs)


def _with_level(found: Product, section: Octets, first: int) -> Product:
    """From octet `first`, each of two surfaces has a kind, a scale and a value."""
    second = first + 6
    kind = _kind(section.unsigned(first))
    level, end = section.scaled(first + 1), section.scaled(second + 1)
    if section.unsigned(second) != section.unsigned(first):
        end = None
        if not section.is_missing(second):
            kind = kind._replace(name=f"{kind.name}_to_{_kind(section.unsigned(second)).name}")
    if kind.units == "hPa":
        level, end = (None if pascals is None else pascals / 100 for pascals in (level, end))
    return found._replace(level_kind=kind, level=level, level_end=end)
