"""GRIB files as a source: their variables, each a stack of messages along times and levels."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Array, one_whole
from ...core._blocks import Block, Tiling, shape_of
from ...core._notices import install, is_installed, listing, warn
from ...core._sources import BlockSource, FileVersion
from ...errors import DefinitionError, FormatError, InputError
from ...fields._coordinates import Coordinate
from .._source import Request, Source, Stored
from ._grid_sections import has_grid_relative_vectors
from ._layouts import GribGrid, layout_of
from ._messages import NCEP, contents_of
from ._parameters import component_names, from_eccodes, guessed_name, numbered
from ._templates import template_of
from ._values import values_of
from ._variables import MessageEntry, band_names, entries_of, other_names, variables_of

_ATTRIBUTES = {
    "time": {"standard_name": "time"},
    "reference_time": {"standard_name": "forecast_reference_time"},
    "step": {"standard_name": "forecast_period", "units": "hours"},
    "period_start": {"long_name": "start of the period that ends at the time"},
    "member": {"standard_name": "realization"},
}
_CELL_METHODS = ("mean", "sum", "maximum", "minimum", "standard_deviation")


class Stack(NamedTuple):
    entries: list[MessageEntry]  # in the order of the maps
    axes: dict[str, Coordinate]
    coords: dict[str, Coordinate]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes.values())


class _Column(NamedTuple):
    values: list[Any]  # one for each message
    attrs: Mapping[str, Any]


def _columns(entries: Sequence[MessageEntry]) -> dict[str, _Column]:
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


def in_file_order(entries: Sequence[MessageEntry], axis: str) -> Stack:
    """One axis of messages, with their times and levels beside it."""
    if len(entries) == 1:
        return on_axes(entries)
    numbers = Coordinate((axis,), np.array([entry.number for entry in entries]), {})
    coords = {
        name: _along(column, {axis: len(entries)}) for name, column in _columns(entries).items()
    }
    return Stack(list(entries), {axis: numbers}, coords)


def on_axes(entries: Sequence[MessageEntry]) -> Stack:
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


class _Inventory(NamedTuple):
    entries: list[MessageEntry]
    variables: dict[str, Stack]
    coordinate_names: dict[str, dict[str, str]]
    is_cut_short: bool
    unread_templates: list[str]


@contextmanager
def _blaming(subject: object) -> Iterator[None]:
    """Say which file or message an error is about."""
    try:
        yield
    except (FormatError, DefinitionError) as error:
        raise FormatError(f"Cannot read {subject}: {error}") from error


@lru_cache(maxsize=4)
def _inventory(path: Path, version: tuple[int, ...], has_eccodes: bool) -> _Inventory:
    """Kept, since a file is opened once for each variable. The last arguments are cache keys."""
    contents = contents_of(path)
    entries = entries_of(contents.messages)
    stacks = {name: on_axes(group) for name, group in variables_of(entries).items()}
    examples = {
        each.product.unsigned(8, 2): each for each in contents.messages if each.edition == 2
    }
    unread = [f"4.{number}" for number, each in examples.items() if template_of(each) is None]
    return _Inventory(entries, stacks, new_names(stacks), contents.is_cut_short, unread)


class GribSource(Source):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        status = request.path.stat()
        version = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        with _blaming(request.path):
            self._file = _inventory(request.path.absolute(), version, is_installed("eccodes"))
        if self._file.is_cut_short:
            count = len(self._file.entries)
            warn(f"{request.path} is truncated or corrupt after message {count}, and ends there.")
        if unread := self._file.unread_templates:
            remedy = "" if is_installed("eccodes") else f" ecCodes may know it. {install('grib')}"
            warn(
                f"{request.path} has the product template {listing(unread)}, which is not "
                f"understood, so those messages have no valid time, level or member.{remedy}"
            )

    def names(self) -> list[str]:
        return list(self._file.variables)

    def stored(self, variable: str | None) -> Stored:
        if variable is not None:
            if entries := self._under_other_name(variable):
                return self._stored(variable, on_axes(entries))
            name = self._meant(variable)
            stack = renamed(self._file.variables[name], self._file.coordinate_names[name])
            return self._stored(name, stack, self._file.coordinate_names[name].get("time"))
        entries, names = self._file.entries, self.names()
        if (grids := max(entry.grid for entry in entries)) > 1:
            raise InputError(
                f"{self.request.path} has messages on {grids} grids. Choose a message with --band "
                f"(band=), or a variable with --variable (variable=): {', '.join(names)}"
            )
        if len(names) > 1:
            return self._stored("", in_file_order(entries, "band"))
        stack = self._file.variables[names[0]]
        is_in_order = [entry.number for entry in stack.entries] == [*range(1, len(entries) + 1)]
        return self._stored(names[0], stack if is_in_order else in_file_order(entries, "band"))

    def stored_band(self, variable: str | None, band: int) -> Stored | None:
        if variable is not None:
            return None
        entry = self._file.entries[one_whole(band, "The band", 1, len(self._file.entries)) - 1]
        return next(
            self._stored(name, on_axes([each]))
            for name, stack in self._file.variables.items()
            for each in stack.entries
            if each.number == entry.number
        )

    def _under_other_name(self, variable: str) -> list[MessageEntry] | None:
        """The messages that a name selects although it is not among the file's variables."""
        if variable.lower() in map(str.lower, self.names()):
            return None
        for name, entries in other_names(self._file.entries).items():
            if name.lower() == variable.lower():
                return entries
        guesses = [
            stack.entries
            for stack in self._file.variables.values()
            if (first := stack.entries[0]).parameter == numbered(first.product)
            and guessed_name(first.message) == variable.upper()
        ]
        if len(guesses) != 1:
            return None
        warn(
            f"{variable} is NCEP's name for the number of {guesses[0][0].parameter.name}, but "
            f"{self.request.path} follows another table, in which it may mean something else."
        )
        return guesses[0]

    def _meant(self, variable: str) -> str:
        """The variable that has this name, or whose parameter ecCodes calls so."""
        names = self.names()
        if variable.lower() in map(str.lower, names):
            return names[self.request.pick(variable, names)]
        if not is_installed("eccodes"):
            raise InputError(
                f"{self.request.path} has no variable {variable!r}. It has: {', '.join(names)}. "
                f"ecCodes' short names need the grib extra. {install('grib')}"
            )
        alike = []
        for name, stack in self._file.variables.items():
            parameter = from_eccodes(stack.entries[0].message)
            if parameter is not None and parameter.name == variable:
                alike.append(name)
        if len(alike) > 1:
            raise InputError(
                f"{variable!r} is several variables of {self.request.path}. Choose one: "
                + ", ".join(alike)
            )
        return alike[0] if alike else names[self.request.pick(variable, names)]

    def _stored(self, name: str, stack: Stack, time: str | None = "time") -> Stored:
        first = stack.entries[0]
        with _blaming(f"message {first.number} of {self.request.path}"):
            layout = layout_of(first.message, self.request.grid)
        units = {entry.parameter.units for entry in stack.entries}
        attributes = {"_FillValue": math.nan, "units": units.pop() if len(units) == 1 else ""}
        return Stored(
            name,
            _MessageMaps(self.request.path, stack, layout),
            attributes | (_meaning(stack, layout, time) if name else {}),
            layout.evidence,
            axes={key: None if key == "band" else of.values for key, of in stack.axes.items()},
            axis_attrs={key: of.attrs for key, of in stack.axes.items()},
            coords=stack.coords,
            band_names=band_names(stack.entries),
        )


def _meaning(stack: Stack, layout: GribGrid, time: str | None) -> dict[str, Any]:
    """CF's attributes for one variable."""
    _, message, product, parameter, _ = stack.entries[0]
    found: dict[str, Any] = {"long_name": parameter.long_name} if parameter.long_name else {}
    if product.is_error:
        found["long_name"] = f"Error of {parameter.long_name or parameter.name}"
    if product.constituent is not None:
        found["constituent_type"] = product.constituent
    if time and product.statistic in _CELL_METHODS:
        found["cell_methods"] = f"{time}: {product.statistic}"
    if (names := component_names(message, product)) is None:
        return found
    if message.grid:
        along_grid = {has_grid_relative_vectors(entry.message) for entry in stack.entries}
    elif message.center == NCEP and layout.evidence.grid is not None:
        along_grid = {layout.evidence.grid.crs.is_projected}  # as NCEP's table of grids has it
    else:
        return found
    if len(along_grid) == 1:
        found["standard_name"] = names[0] if along_grid.pop() else names[1]
    return found


class _MessageMaps(BlockSource):
    """The maps of some messages. Any part of a message costs as much to unpack as all of it."""

    def __init__(self, path: Path, stack: Stack, layout: GribGrid) -> None:
        chunk = (1,) * len(stack.shape) + layout.shape
        super().__init__(float, Tiling.regular((*stack.shape, *layout.shape), chunk))
        self.path, self.version, self.layout = path.absolute(), FileVersion(path), layout
        self.messages = [(entry.number, entry.message) for entry in stack.entries]

    def read(self, block: Block) -> Array:
        self.version.check()
        steps, place = block[: -len(self.layout.shape)], block[-len(self.layout.shape) :]
        positions = np.arange(len(self.messages)).reshape(self.shape[: len(steps)])[steps]
        maps = [self._unpack(int(position))[place] for position in np.ravel(positions)]
        return (maps[0] if len(maps) == 1 else np.stack(maps)).reshape(shape_of(block))

    def _unpack(self, position: int) -> Array:
        number, message = self.messages[position]
        with _blaming(f"message {number} of {self.path}"):
            values = values_of(self.path, message, self.layout.points)
            return self.layout.arranged(values).astype(float, copy=False)
