"""What the user has said about a file that is to be read."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._notices import suggest
from ..errors import FormatError, InputError
from ..grids._grid import Grid
from ._storage import Storage


@dataclass(frozen=True)
class Request:
    path: Path
    grid: Grid | None = None
    variable: str | None = None
    crs: Any = None
    order: str | None = None
    records: int | None = None

    def storage(self, why: str = "has no georeferencing of its own") -> Storage:
        if self.grid is None:
            raise InputError(f"{self.path} {why}. Name its grid with --grid (grid=).")
        return Storage(self.grid, self.order, self.records)

    def pick(self, names: Sequence[str]) -> int:
        """Which of a file's variables is meant. A name's group, before a slash, is optional."""
        if not names:
            raise FormatError(f"{self.path} holds no gridded variable.")
        listing = ", ".join(names)
        if self.variable is None:
            if len(names) > 1:
                raise InputError(
                    f"{self.path} holds {len(names)} variables. Choose one with --variable "
                    f"(variable=): {listing}"
                )
            return 0
        for form in (str, str.lower, lambda name: name.lower().rpartition("/")[2]):
            wanted = self.variable if form is str else self.variable.lower()
            found = [n for n, name in enumerate(names) if form(name) == wanted]
            if len(found) == 1:
                return found[0]
        raise InputError(
            f"{self.path} has no single variable {self.variable!r}."
            f"{suggest(self.variable, names)} It has: {listing}"
        )
