"""What a reader hands over: values as stored, their attributes, and evidence of their place."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core._arrays import Array, Pair
from ..core._sources import Data
from ..grids._coordinates import Coordinate
from ..grids._grid import Grid
from ._request import Request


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
