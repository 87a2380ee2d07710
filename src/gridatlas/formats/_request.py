"""What the user has said about a file that is to be read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core._notices import choose, suggest
from ..errors import FormatError, InputError
from ..grids._grid import Grid
from ._storage import Storage


@dataclass(frozen=True)
class Layout:
    """How bare values are written. None is where the user has not said."""

    dtype: Any = None
    byte_order: str | None = None
    header: int | None = None
    decimal: str | None = None
    width: int | None = None

    def __post_init__(self) -> None:
        for name, value, minimum in (("header", self.header, 0), ("width", self.width, 1)):
            if value is not None and (not isinstance(value, int) or value < minimum):
                raise InputError(f"{name} must be a whole number from {minimum} up, not {value!r}.")
        if self.decimal:
            choose(self.decimal, ".,", "decimal mark")

    @property
    def given(self) -> list[str]:
        return [name for name, value in vars(self).items() if value is not None]


@dataclass(frozen=True)
class Request:
    """A file, and the arguments of `read` that its reader and the placer need."""

    path: Path  # or, for an array in memory, its name
    grid: Grid | None = None
    crs: Any = None
    nodata: float | None = None
    order: str | None = None
    records: int | None = None
    layout: Layout = field(default_factory=Layout)

    def check_options_apply(self, takes_layout: bool) -> None:
        if self.layout.given and not takes_layout:
            raise InputError(
                f"{self.path} describes its own values, so {' and '.join(self.layout.given)} "
                "cannot apply. The output's type is --out-dtype."
            )

    def storage(self, why: str = "has no georeferencing of its own") -> Storage:
        if self.grid is None:
            raise InputError(f"{self.path} {why}. Name its grid with --grid (grid=).")
        return Storage(self.grid, self.order, self.records)

    def pick(self, variable: str | None, names: Sequence[str]) -> int:
        """Which of a file's variables is meant. A name's group, before a slash, is optional."""
        if not names:
            raise FormatError(f"{self.path} holds no gridded variable.")
        listing = ", ".join(names)
        if variable is None:
            if len(names) > 1:
                raise InputError(
                    f"{self.path} holds {len(names)} variables. Choose one with --variable "
                    f"(variable=): {listing}"
                )
            return 0
        lower = [name.lower() for name in names]
        without_group = [name.rpartition("/")[2] for name in lower]
        for spellings, wanted in (
            (names, variable),
            (lower, variable.lower()),
            (without_group, variable.lower()),
        ):
            if spellings.count(wanted) == 1:
                return spellings.index(wanted)
        raise InputError(
            f"{self.path} has no single variable {variable!r}."
            f"{suggest(variable, names)} It has: {listing}"
        )
