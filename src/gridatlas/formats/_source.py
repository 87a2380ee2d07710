"""What a reader is asked for, and what it hands over: stored values, attributes and evidence."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core._arrays import Array, Pair
from ..core._notices import choose, suggest
from ..core._sources import Data
from ..errors import FormatError, InputError
from ..fields._coordinates import Coordinate
from ..grids._grid import Grid
from ._storage import Storage


@dataclass(frozen=True)
class BareLayout:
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
    layout: BareLayout = field(default_factory=BareLayout)
    url: str = ""  # where the file is read by ranges, if `path` is only its empty stand-in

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


class Axis(NamedTuple):
    """The centres along a map's rows or columns, as the file has them."""

    name: str
    centers: Array
    bounds: Array | None = None  # shaped (centres, 2)
    metres: float | None = None  # in one unit; None for degrees, or for the CRS's own unit
    rounding: float = 0.0  # how far storage may have moved a centre
    step: float | None = None  # what else the file says of the cell size


class LabelBounds(NamedTuple):
    """The extent that a label states, in degrees east and our own latitudes."""

    west: float
    south: float
    east: float
    north: float
    slack: float = 0.5  # cells by which the format's own convention leaves them open


@dataclass(frozen=True)
class Evidence:
    """All that a file says of where its cells are. It describes the values' trailing axes.

    The placer takes the first of `grid`, `transform`, `y` and `x`, and `lonlat` that is there,
    and checks the rest against it. With none, the values lie in the order of the user's grid.
    """

    grid: Grid | None = None  # the very cells of the values, in their order
    crs: str | None = None
    crs_is_guess: bool = False  # the file leaves out part of the CRS, such as the radius
    why_no_crs: str = ""  # set where the file has a CRS that cannot be had
    unread_crs: str = ""  # likewise, where that is only because of the convention that it is in
    transform: Sequence[float] | None = None  # from the stored columns and rows
    other_transforms: Sequence[Sequence[float]] = ()  # other readings, for `bounds` to settle
    y: Axis | None = None
    x: Axis | None = None
    lonlat: Callable[[], Pair] | None = None  # gives every cell's centre
    bounds: LabelBounds | None = None
    tagged: Grid | None = None  # what gridatlas recorded; other tools may have outdated it


class Unpacking(NamedTuple):
    """How values were stored before another library, such as xarray, decoded them."""

    dtype: np.dtype[Any] | None  # None where that is no longer known
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Stored:
    """One variable. Nothing in it has been decoded or placed.

    `attributes` use CF's names, and the decoder takes from them what it knows.
    """

    name: str
    values: Data  # with the map's axes last. An array in memory may be masked.
    attributes: Mapping[str, Any] = field(default_factory=dict)
    evidence: Evidence = field(default_factory=Evidence)
    axes: Mapping[str, Any] = field(default_factory=dict)
    axis_attrs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    coords: Mapping[str, Coordinate] = field(default_factory=dict)
    band_names: Sequence[str] = ()
    colors: Mapping[int, Sequence[int]] = field(default_factory=dict)
    classes: Mapping[int, str] | None = None  # as gridatlas recorded them, beyond doubt
    product: str = ""  # the short name that products.toml knows it by
    offset_first: bool = False  # the container's packing is scale × (stored - offset)
    default_fill: float | None = None  # what the container holds where nothing was written
    unpacking: Unpacking | None = None
    absent: Data | None = None  # a mask that the file keeps apart, for the values' last axes
    file_attrs: Mapping[str, Any] = field(default_factory=dict)
    band_attrs: Sequence[Mapping[str, Any]] = ()
    paths: Sequence[str] = ()  # further files that the values come from


class Source(ABC):
    """A file that a reader has claimed."""

    takes_layout = False  # whether the user may state a type, a header and the like

    def __init__(self, request: Request) -> None:
        self.request = request

    def names(self) -> list[str]:
        """What `read` takes as its variable."""
        return []

    def parts(self) -> list[str | None]:
        """The variables that together make the file: just None, if one field holds all of it."""
        return [*self.names()] or [None]

    def left_out(self) -> list[str]:
        """What the file holds beyond its `parts`."""
        return []

    @abstractmethod
    def stored(self, variable: str | None) -> Stored:
        """One variable. Without a name it is the only one, or an error that lists them."""

    def stored_band(self, variable: str | None, band: int) -> Stored | None:
        """One map, where bands have grids or units of their own. None leaves it to the field."""
        return None
