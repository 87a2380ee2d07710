"""Laying messages along axes of time, ensemble member and level."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Array
from ...grids._coordinates import Coordinate
from ._variables import Entry

_ATTRIBUTES = {
    "time": {"standard_name": "time"},
    "reference_time": {"standard_name": "forecast_reference_time"},
    "step": {"standard_name": "forecast_period", "units": "hours"},
    "period_start": {"long_name": "start of the period that ends at the time"},
    "member": {"standard_name": "realization"},
}


class Stack(NamedTuple):
    entries: list[Entry]  # in the order of the maps
    axes: dict[str, Coordinate]
    coords: dict[str, Coordinate]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes.values())


class _Column(NamedTuple):
    values: list[Any]  # one for each message
    attrs: Mapping[str, Any]


def _columns(entries: Sequence[Entry]) -> dict[str, _Column]:
    """What all of the messages state."""
    products = [entry.product for entry in entries]
    found = {
        name: _Column([getattr(product, name) for product in products], _ATTRIBUTES[name])
        for name in ("time", "reference_time", "period_start", "member")
    }
    hours = [
        (each.time - each.reference_time).total_seconds() / 3600
        if each.time and each.reference_time
        else None
        for each in products
    ]
    found["step"] = _Column(hours, _ATTRIBUTES["step"])
    kind = products[0].level_kind
    has_values = kind.units or any(product.level for product in products)
    if has_values and all(product.level_kind == kind for product in products):
        stated = {"units": kind.units, "positive": kind.positive}
        attrs = {key: value for key, value in stated.items() if value}
        found[kind.name] = _Column([product.level for product in products], attrs)
        ends = [product.level_end for product in products]
        found[f"{kind.name}_end"] = _Column(ends, {"units": kind.units} if kind.units else {})
    return {name: column for name, column in found.items() if None not in column.values}


def _array(values: Sequence[Any]) -> Array:
    if not isinstance(values[0], datetime):
        return np.array(values)
    fits_nanoseconds = all(1678 < date.year < 2262 for date in values)
    return np.array(values, "M8[ns]" if fits_nanoseconds else "M8[s]")


def _steady(values: Sequence[Any]) -> list[Any]:
    """The distinct values: falling if the file has them so, and otherwise rising."""
    distinct = list(dict.fromkeys(values))
    return distinct if distinct == sorted(distinct, reverse=True) else sorted(distinct)


def in_file_order(entries: Sequence[Entry], axis: str) -> Stack:
    """One axis of messages, with their times and levels beside it."""
    if len(entries) == 1:
        return on_axes(entries)
    numbers = Coordinate((axis,), np.array([entry.number for entry in entries]), {})
    coords = {
        name: _along(column, {axis: len(entries)}) for name, column in _columns(entries).items()
    }
    return Stack(list(entries), {axis: numbers}, coords)


def on_axes(entries: Sequence[Entry]) -> Stack:
    """An axis for each thing that varies, if there is just one message for each combination."""
    columns = _columns(entries)
    level = entries[0].product.level_kind.name
    for times in (["time"], ["reference_time", "step"]):
        stated = [name for name in (*times, "member", level) if name in columns]
        ticks = {name: _steady(columns[name].values) for name in stated}
        ticks = {name: values for name, values in ticks.items() if len(values) > 1}
        places = {tuple(columns[name].values[n] for name in ticks): n for n in range(len(entries))}
        if len(places) == len(entries) == math.prod(map(len, ticks.values())):
            break
    else:
        return in_file_order(entries, "message")
    order = [places[place] for place in itertools.product(*ticks.values())]
    sizes = {name: len(values) for name, values in ticks.items()}
    axes = {
        name: Coordinate((name,), _array(values), columns[name].attrs)
        for name, values in ticks.items()
    }
    coords = {
        name: _along(column._replace(values=[column.values[n] for n in order]), sizes)
        for name, column in columns.items()
        if name not in axes
    }
    return Stack([entries[n] for n in order], axes, coords)


def _along(column: _Column, sizes: Mapping[str, int]) -> Coordinate:
    """A coordinate along just those axes on which it varies."""
    values, dims = _array(column.values).reshape(tuple(sizes.values())), list(sizes)
    for axis in reversed(range(len(dims))):
        if (values == values.take([0], axis)).all():
            values = np.asarray(values.take(0, axis))
            del dims[axis]
    return Coordinate(tuple(dims), values, column.attrs)


def new_names(stacks: Mapping[str, Stack]) -> dict[str, dict[str, str]]:
    """For each variable, names under which its coordinates can share a dataset with the others'.

    Where variables differ in one, the commonest keeps the name and the rest are numbered from 2.
    """

    def identity(stack: Stack, coordinate: Coordinate) -> Hashable:
        along = tuple((dim, stack.axes[dim].values.tobytes()) for dim in coordinate.dims)
        return along, coordinate.values.tobytes()

    identities = {
        variable: {name: identity(stack, of) for name, of in (stack.axes | stack.coords).items()}
        for variable, stack in stacks.items()
    }
    counts: dict[str, Counter[Hashable]] = defaultdict(Counter)
    for of_variable in identities.values():
        for name, key in of_variable.items():
            counts[name][key] += 1
    names = {
        (name, key): name if rank == 1 else f"{name}_{rank}"
        for name, count in counts.items()
        for rank, (key, _) in enumerate(count.most_common(), 1)
    }
    return {
        variable: {name: names[name, key] for name, key in of_variable.items()}
        for variable, of_variable in identities.items()
    }


def renamed(stack: Stack, names: Mapping[str, str]) -> Stack:
    def rename(coords: Mapping[str, Coordinate]) -> dict[str, Coordinate]:
        return {
            names[name]: of._replace(dims=tuple(names[dim] for dim in of.dims))
            for name, of in coords.items()
        }

    return Stack(stack.entries, rename(stack.axes), rename(stack.coords))
