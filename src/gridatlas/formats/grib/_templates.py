"""Where a GRIB2 product template keeps its time, level and member.

The common templates are listed here, so that they need no extra. ecCodes knows the rest.
"""

from contextlib import suppress
from typing import NamedTuple

from ...core._notices import is_installed
from ...errors import FormatError
from ._libraries import in_eccodes, without_values
from ._messages import Message, Octets


class Template(NamedTuple):
    """The octets at which things start, counted from 1. It is 0 for what the template lacks."""

    process: int = 12  # the kind of process, such as an analysis or its error
    time: int = 18  # the unit, which the forecast time follows
    level: int = 23
    member_kind: int = 0
    member: int = 0
    period: int = 0  # the date of its end
    constituent: int = 0
    qualifiers: tuple[slice, ...] = ()  # the bytes that tell two quantities apart otherwise
    time_size: int = 4
    member_size: int = 1

    def qualifier(self, section: Octets) -> bytes:
        """The template's number and the `qualifiers`, or nothing if it has none."""
        if not self.qualifiers:
            return b""
        return section.part(8, 2) + b"".join(section[part] for part in self.qualifiers)


def _plain(qualifier: tuple[int, int] | None = None, member: int = 0, period: int = 0) -> Template:
    return Template(
        member_kind=member,
        member=member and member + 1,
        period=period,
        qualifiers=(slice(*qualifier),) if qualifier else (),
    )


def _chemical(template: Template, size: int) -> Template:
    """Here `size` octets that describe a chemical or an aerosol come before the process."""
    return template._replace(
        process=12 + size,
        time=18 + size,
        level=23 + size,
        constituent=12,
        qualifiers=(slice(11, 11 + size),),
    )


_COMMON = {
    0: _plain(),
    1: _plain(member=35),
    2: _plain((34, 35)),
    5: _plain((36, 47)),
    6: _plain((34, 35)),
    7: _plain((7, 9)),
    8: _plain(period=35),
    9: _plain((36, 47), period=48),
    10: _plain((34, 35), period=36),
    11: _plain(member=35, period=38),
    12: _plain((34, 35), period=37),
    15: _plain((34, 36)),
    40: _chemical(_plain(), 2),
    41: _chemical(_plain(member=37), 2),
    42: _chemical(_plain(period=37), 2),
    43: _chemical(_plain(member=37, period=40), 2),
    48: _chemical(_plain(), 24),
    60: _plain(member=35),
    61: _plain(member=35, period=45),
}

# ecCodes' keys for what may vary within one variable, and how many octets start at each.
_VARYING = {
    "backgroundProcess": 1,
    "generatingProcessIdentifier": 1,
    "hoursAfterDataCutoff": 3,
    "typeOfEnsembleForecast": 1,
    "numberOfForecastsInEnsemble": 1,
    "YearOfModelVersion": 7,
    "yearOfEndOfOverallTimeInterval": 24,
    "typeOfFirstFixedSurface": 12,
}


def template_of(message: Message) -> Template | None:
    """None for a template that is not common, and that ecCodes is not there to explain."""
    number = message.product.unsigned(8, 2)
    if number in _COMMON:
        return _COMMON[number]
    if is_installed("eccodes"):
        with suppress(FormatError):
            return _from_eccodes(message)
    return None


def _from_eccodes(message: Message) -> Template | None:
    """It is asked about each message, since many templates hold lists that vary in length."""
    with in_eccodes(without_values(message)) as (eccodes, handle):

        def octet(key: str) -> int:
            if not eccodes.codes_is_defined(handle, key):
                return 0
            start = eccodes.codes_get(handle, "offsetSection4")
            return max(int(eccodes.codes_get_offset(handle, key) - start + 1), 0)

        found = Template(
            process=octet("typeOfGeneratingProcess"),
            time=octet("indicatorOfUnitOfTimeRange"),
            level=octet("typeOfFirstFixedSurface"),
            member_kind=octet("typeOfEnsembleForecast"),
            member=octet("perturbationNumber"),
            period=octet("yearOfEndOfOverallTimeInterval"),
            constituent=octet("constituentType"),
        )
        size_of_ensemble = octet("numberOfForecastsInEnsemble")
        varying = [(octet(key), size) for key, size in _VARYING.items()]
    if not found.process:
        return None
    if found.time and 1 < found.level - found.time < 5:  # template 4.44 has a short forecast time
        found = found._replace(time_size=found.level - found.time - 1)
    if found.member and size_of_ensemble - found.member == 4:  # as for large ensembles
        found = found._replace(member_size=4)
    varying += [(found.process, 1), (found.time, 1 + found.time_size)]
    varying += [(found.member, found.member_size)]
    skipped = {first - 1 + n for first, size in varying if first for n in range(size)}
    end = len(message.product) - 4 * message.product.unsigned(6, 2)  # less vertical coordinates
    kept = (slice(n, n + 1) for n in range(11, end) if n not in skipped)
    return found._replace(qualifiers=tuple(kept))
