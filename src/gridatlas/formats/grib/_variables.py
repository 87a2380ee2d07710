"""The variables that GRIB messages make up, and the names that tell them apart."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from ...errors import FormatError
from ._grid_sections import grid_section
from ._messages import Message
from ._parameters import Parameter, parameter_of
from ._products import Product, product_of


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
        tables = message.center, message.follows_ecmwf
        quantity = tables, product.parameter, product.qualifier, product.statistic, period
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
    return _grouped(_with_running_totals_joined(entries))


def other_names(entries: Sequence[MessageEntry]) -> dict[str, list[MessageEntry]]:
    """Names that select too: APCP06 for one step of a running total, TMP_2 for TMP_error."""
    return _grouped(entries, names_errors=False)


def _place(entry: MessageEntry) -> Hashable:
    """What the messages of a variable share, besides the parameter's name."""
    product = entry.product
    quantity = product.parameter, product.qualifier, product.statistic, product.is_error
    return quantity, product.level_kind, product.level_end is None, entry.grid


def _with_running_totals_joined(entries: Sequence[MessageEntry]) -> list[MessageEntry]:
    """GDAL names a sum by its hours, as in APCP06. Sums from the forecast's start drop them."""
    sums = defaultdict(list)
    for entry in entries:
        if entry.product.statistic == "sum":
            sums[_place(entry)].append(entry)
    joined: dict[int, MessageEntry] = {}
    for group in sums.values():
        names = {entry.parameter.name for entry in group}
        stems = {re.sub(r"\d+[a-z]*$", "", name) for name in names}
        is_running = all(e.product.period_start == e.product.reference_time for e in group)
        if is_running and len(names) > len(stems) == 1:
            first = group[-1].parameter
            long_name = re.sub(r"^\d+ \w+ ", "", first.long_name)  # as in "06 hr "
            parameter = Parameter(stems.pop(), long_name, first.units)
            joined |= {entry.number: entry._replace(parameter=parameter) for entry in group}
    return [joined.get(entry.number, entry) for entry in entries]


def _grouped(
    entries: Sequence[MessageEntry], names_errors: bool = True
) -> dict[str, list[MessageEntry]]:
    groups = defaultdict(list)
    for entry in entries:
        groups[entry.parameter, _place(entry)].append(entry)
    firsts = [group[0] for group in groups.values()]
    details: list[Callable[[MessageEntry], str]] = [
        lambda entry: entry.product.level_kind.name,
        lambda entry: "" if entry.product.level_end is None else "layer",
        lambda entry: entry.product.statistic,
        lambda entry: f"grid{entry.grid}",
        lambda entry: "error" if names_errors and entry.product.is_error else "",
    ]
    return dict(zip(_distinct_names(firsts, details, "_"), groups.values(), strict=True))


def band_names(entries: Sequence[MessageEntry]) -> list[str]:
    """Each message's parameter, with what tells it from the others."""
    details: list[Callable[[MessageEntry], str]] = [
        _level_text,
        lambda entry: f"{entry.product.time:%Y-%m-%dT%H:%M}" if entry.product.time else "",
        lambda entry: "" if entry.product.member is None else f"member {entry.product.member}",
        lambda entry: entry.product.statistic,
        lambda entry: "error" if entry.product.is_error else "",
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
