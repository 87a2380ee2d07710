"""A GRIB file as a source: its variables, and its messages as bands."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Array, one_whole
from ...core._blocks import Block, Tiling, shape_of
from ...core._notices import install, is_installed, warn
from ...core._sources import BlockSource, FileVersion
from ...errors import DefinitionError, FormatError, InputError
from .._request import Request
from .._source import Source, Stored
from ._grid_sections import has_grid_relative_vectors
from ._layouts import Layout, layout_of
from ._messages import NCEP, contents_of
from ._parameters import component_names, from_eccodes
from ._stacks import Stack, in_file_order, new_names, on_axes, renamed
from ._values import values_of
from ._variables import Entry, band_names, entries_of, variables_of

_CELL_METHODS = ("mean", "sum", "maximum", "minimum", "standard_deviation")


class _Inventory(NamedTuple):
    entries: list[Entry]
    variables: dict[str, Stack]
    coordinate_names: dict[str, dict[str, str]]
    is_cut_short: bool


@contextmanager
def _blaming(subject: object) -> Iterator[None]:
    """Say which file or message an error is about."""
    try:
        yield
    except (FormatError, DefinitionError) as error:
        raise FormatError(f"Cannot read {subject}: {error}") from error


@lru_cache(maxsize=4)
def _inventory(path: Path, version: tuple[int, ...]) -> _Inventory:
    """Kept, since a file is opened once for each of its variables."""
    contents = contents_of(path)
    entries = entries_of(contents.messages)
    stacks = {name: on_axes(group) for name, group in variables_of(entries).items()}
    return _Inventory(entries, stacks, new_names(stacks), contents.is_cut_short)


class GribSource(Source):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        status = request.path.stat()
        version = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        with _blaming(request.path):
            self._file = _inventory(request.path.absolute(), version)
        if self._file.is_cut_short:
            count = len(self._file.entries)
            warn(f"{request.path} is truncated or corrupt after message {count}, and ends there.")

    def names(self) -> list[str]:
        return list(self._file.variables)

    def stored(self, variable: str | None) -> Stored:
        if variable is not None:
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
        name = next(name for name, of in self._file.variables.items() if entry in of.entries)
        return self._stored(name, on_axes([entry]))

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
            _Maps(self.request.path, stack, layout),
            attributes | (_meaning(stack, layout, time) if name else {}),
            layout.evidence,
            axes={key: None if key == "band" else of.values for key, of in stack.axes.items()},
            axis_attrs={key: of.attrs for key, of in stack.axes.items()},
            coords=stack.coords,
            band_names=band_names(stack.entries),
        )


def _meaning(stack: Stack, layout: Layout, time: str | None) -> dict[str, Any]:
    """CF's attributes for one variable."""
    _, message, product, parameter, _ = stack.entries[0]
    found = {"long_name": parameter.long_name} if parameter.long_name else {}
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


class _Maps(BlockSource):
    """The maps of some messages. Any part of a message costs as much to unpack as all of it."""

    def __init__(self, path: Path, stack: Stack, layout: Layout) -> None:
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
