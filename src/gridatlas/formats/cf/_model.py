"""Named arrays with dimensions and attributes: what NetCDF, plain HDF and xarray all hold."""

import posixpath
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._source import Unpacking


@dataclass(frozen=True)
class Variable:
    name: str  # with its group, as in "Grid/lat"
    dims: tuple[str, ...]
    values: Any
    attrs: Mapping[str, Any]
    default_fill: float | None = None
    unpacking: Unpacking | None = None

    @property
    def short_name(self) -> str:
        return self.name.rpartition("/")[2]

    def text(self, key: str) -> str:
        return str(self.attrs.get(key, "")).strip()


@dataclass(frozen=True)
class Contents:
    variables: Mapping[str, Variable]
    group_attrs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # "" is the root
    offset_first: bool = False  # see `Stored`
    is_in_memory: bool = False

    def find(self, reference: str, origin: Variable) -> Variable | None:
        """The variable that an attribute of `origin` names: by its path, or else the nearest."""
        if reference.startswith("/"):
            return self.variables.get(reference.lstrip("/"))
        for group in groups_above(origin):
            found = self.variables.get(posixpath.normpath(posixpath.join(group, reference)))
            if found is not None:
                return found
        return None

    def named_by(self, key: str, origin: Variable) -> list[Variable]:
        """The variables that an attribute of `origin` lists."""
        found = (self.find(word.rstrip(":"), origin) for word in origin.text(key).split())
        return [variable for variable in found if variable is not None]

    def attrs_above(self, origin: Variable, child: str = "") -> dict[str, Any]:
        """The attributes of the groups that hold a variable, the nearest winning.

        With `child`, they are those of each group's subgroup of that name.
        """
        merged: dict[str, Any] = {}
        for group in groups_above(origin):
            merged = {**self.group_attrs.get(f"{group}/{child}".strip("/"), {}), **merged}
        return merged


def groups_above(variable: Variable) -> Iterator[str]:
    """The variable's own group, and so on up to the root."""
    group = variable.name.rpartition("/")[0]
    yield group
    while group:
        group = group.rpartition("/")[0]
        yield group
