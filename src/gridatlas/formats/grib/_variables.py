"""Gathering a file's messages into variables, and giving each a name of its own."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from ...errors import FormatError
from ._grid_sections import grid_section
from ._messages import Message
from ._parameters import Parameter, parameter_of
from ._products import Product, product_of


class Entry(NamedTuple):
    """A message, and what it holds."""

    number: int  # from 1
    message: Message
    product: Product
    parameter: Parameter
    grid: int  # which of the file's grids, from 1


def entries_of(messages: Sequence[Message]) -> list[Entry]:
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
        entries.append(Entry(number, message, product, parameters[quantity], grid))
    return entries


def _cells_of(message: Message) -> Hashable:
    """Equal for messages on one grid, whatever else their grid sections hold."""
    if not message.grid:
        return message.center, message.product.unsigned(7)
    try:
        return grid_section(message)
    except FormatError:  # it is raised again if the message is read
        return message.grid


def variables_of(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    """One parameter, on one kind of level and one grid, is one variable."""
    groups = defaultdict(list)
    for entry in entries:
        product = entry.product
        quantity = entry.parameter, product.parameter, product.qualifier, product.statistic
        levels = product.level_kind, product.level_end is None
        groups[quantity, levels, entry.grid].append(entry)
    firsts = [group[0] for group in groups.values()]
    details: list[Callable[[Entry], str]] = [
        lambda entry: entry.product.level_kind.name,
        lambda entry: "" if entry.product.level_end is None else "layer",
        lambda entry: entry.product.statistic,
        lambda entry: f"grid{entry.grid}",
    ]
    return dict(zip(_distinct_names(firsts, details, "_"), groups.values(), strict=True))


def band_names(entries: Sequence[Entry]) -> list[str]:
    """Each message's parameter, with what tells it from the others."""
    details: list[Callable[[Entry], str]] = [
        _level_text,
        lambda entry: f"{entry.product.time:%Y-%m-%dT%H:%M}" if entry.product.time else "",
        lambda entry: "" if entry.product.member is None else f"member {entry.product.member}",
        lambda entry: entry.product.statistic,
    ]
    return _distinct_names(entries, details, " ")


def _level_text(entry: Entry) -> str:
    product, kind = entry.product, entry.product.level_kind
    sides = [f"{side:g}" for side in (product.level, product.level_end) if side is not None]
    if not kind.units and not product.level:
        return kind.name
    return f"{kind.name} {'-'.join(sides)} {'' if kind.units == '1' else kind.units}".strip()


def _distinct_names(
    entries: Sequence[Entry], details: Sequence[Callable[[Entry], str]], joint: str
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
