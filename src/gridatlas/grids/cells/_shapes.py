"""What queries, footprints and weights ask of cells as shapes, and the answers for bands."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import shapely

from ...core._arrays import Array, Pair, gauss, ranges, wrap
from ...geometry import _lonlat
from ...geometry._paths import Mapping, Paths
from ...geometry._scan import Measured, Rows
from ...projections._base import Projection
from ...projections._figure import Figure, coversine
from ._base import term_count

if TYPE_CHECKING:
    from ._bands import Bands
    from ._base import Cells

# Curves are drawn to this share of a cell. Keeping their area leaves a third of what is asked for.
ACCURACY = 1e-4
# A user's geometry is brought to lon/lat before it is drawn, and that step must add little.
LONLAT_ACCURACY = 0.1 * ACCURACY
SCALE_ERROR = 1e-9  # how closely a map's scale is followed within a cell: far finer than drawing


class Runs(NamedTuple):
    """Flat indices, ascending. A run stops before `stop`, and never leaves its row."""

    start: Array
    stop: Array

    @classmethod
    def joined(cls, start: Array, stop: Array, columns: int) -> Self:
        """From runs that do not overlap, in any order."""
        start, stop = np.sort(start), np.sort(stop)
        begins = np.ones(len(start), bool)
        begins[1:] = (start[1:] != stop[:-1]) | (start[1:] % columns == 0)
        return cls(start[begins], stop[np.roll(begins, -1)])

    def hold(self, cells: Array) -> Array:
        """Whether each cell is in a run."""
        begun = np.searchsorted(self.start, cells, "right")
        return np.asarray(begun > np.searchsorted(self.stop, cells, "right"))

    def cells(self) -> Array:
        """Every cell of every run."""
        return ranges(self.start, self.stop - self.start)[1]

    def without(self, cells: Array) -> "Runs":
        """Less some distinct cells."""
        cells = cells[self.hold(cells)]
        start, stop = (
            np.sort(np.append(self.start, cells + 1)),
            np.sort(np.append(self.stop, cells)),
        )
        return Runs(start[start < stop], stop[start < stop])

    def spans(self, shape: tuple[int, int]) -> Pair:
        """For each row, its first column and the one after its last."""
        row, col = np.divmod(self.start, shape[1])
        first, stop = np.full(shape[0], shape[1]), np.zeros(shape[0], np.int64)
        np.minimum.at(first, row, col)
        np.maximum.at(stop, row, col + self.stop - self.start)
        return first, stop


def drawing_accuracy(are_rings: bool) -> float:
    """In cells. Rings keep their area, and so may be drawn more coarsely than lines."""
    return 3 * ACCURACY if are_rings else ACCURACY


class RimCells(NamedTuple):
    """How a map's rim divides the cells."""

    whole: Runs  # those that it leaves whole
    cut: Array  # those that it cuts
    in_pieces: Array  # and those that it cuts into several pieces


class Shapes(ABC):
    """The cells lie on a lattice of rows, on which their edges are straight."""

    cells: "Cells"
    rows: Rows
    handed: float  # negative if the lattice mirrors the globe
    lattice_unit: float  # about how many metres one unit of the lattice is

    @abstractmethod
    def footprints(self, row: Array, col: Array, tolerance: float) -> Array:
        """Polygons in longitude and latitude, within `tolerance` metres."""

    @abstractmethod
    def outline(self, tolerance: float) -> shapely.Geometry:
        """All the cells together, in longitude and latitude."""

    @cached_property
    def window(self) -> shapely.Geometry:
        """A simple lon/lat region that holds the grid."""
        return self.outline(1.0)

    @abstractmethod
    def position(self, lon: Array, lat: Array) -> Pair:
        """Places on the lattice; NaN where a ring through them cannot simply be drawn."""

    @abstractmethod
    def places(self, x: Array, y: Array) -> Pair:
        """The inverse of `position`."""

    @abstractmethod
    def draw(self, paths: Paths, are_rings: bool) -> tuple[Paths, Array]:
        """Lon/lat paths on the lattice, and which are broken: those have NaN at each break."""

    @abstractmethod
    def measure(self, row: Array, col: Array, figure: Figure, error: float) -> Measured:
        """How area is spread within cells, to a relative `error`."""

    def near(self, geometries: Array) -> Array:
        """Lon/lat geometries, cut down to the grid's surroundings and opened at its seam."""
        return geometries

    def repeated(self, paths: Paths) -> Paths:
        """Paths from `position`, at each place where the lattice shows them."""
        return paths

    def rings_in_plane(
        self,
        row: Array,
        col: Array,
        forward: Mapping,
        handed: float,
        tolerance: float,
        keep_area: bool,
    ) -> tuple[Paths, Array]:
        """Cells' rings taken straight into another plane, and for each cell whether that failed.

        `forward` maps lon/lat to that plane, and `handed` is negative if it mirrors the globe.
        """
        none = np.empty(0)
        return Paths(none, none, none.astype(int), np.arange(len(row))), np.ones(len(row), bool)

    def own_plane(self, projection: Projection) -> "OwnPlane | None":
        """The shapes in the plane of a projection, if that is the one they are straight in."""
        return None

    def rim_cells(self) -> RimCells | None:
        """The cells by a map's rim, if that makes shares inexact on the lattice."""
        return None

    def correct_rim_shares(
        self, row: Array, col: Array, share: Array, figure: Figure, error: float
    ) -> None:
        """Correct, in place, shares that the drawing of a rim has spoiled."""
        return


class OwnPlane(ABC):
    """Shapes in their own map's coordinates, where nothing is curved."""

    @abstractmethod
    def flat_footprints(self, row: Array, col: Array) -> Array:
        """The cells as polygons in the map's coordinates."""

    @abstractmethod
    def flat_outline(self) -> shapely.Geometry:
        """All the cells together, in the map's coordinates."""

    @abstractmethod
    def on_globe(self, geometries: Array) -> Array:
        """Without what lies off the globe."""

    @abstractmethod
    def to_lattice(self, x: Array, y: Array) -> Pair:
        """From the map's coordinates to columns and rows."""

    @abstractmethod
    def to_lonlat(self, polygons: Array, tolerance: float) -> Array:
        """Polygons of the map in longitude and latitude, within `tolerance` metres."""


def strips(cells: "Cells", *also: Array) -> tuple[Array, Array, Array, Array]:
    """The cells in use as few rectangles: first row, stop row, first column, stop column.

    A new one also starts where one of `also`, which have a value for each row, changes.
    """
    first, stop = cells.mask or (np.zeros_like(cells.counts), cells.counts)
    top = np.flatnonzero(np.append(True, np.diff([first, stop, *also]).any(0)))
    used = first[top] < stop[top]
    return top[used], np.append(top[1:], len(first))[used], first[top][used], stop[top][used]


class BandShapes(Shapes):
    """The lattice is longitude, and latitude with the sign that makes the rows' rise."""

    cells: "Bands"

    def __init__(self, bands: "Bands") -> None:
        self.cells, self.handed, self.lattice_unit = bands, bands.northward, bands.projection.unit
        self.rows = Rows(bands.northward * bands.edges, bands.start, bands.width, bands.counts)

    def footprints(self, row: Array, col: Array, tolerance: float) -> Array:
        west, east = self.cells.longitudes(row, col, col + 1)
        south, north = self.cells.latitudes(row)
        return _lonlat.boxes(west, south, east, north)

    def outline(self, tolerance: float) -> shapely.Geometry:
        bands = self.cells
        top, bottom, first, stop = strips(bands, bands.start, bands.width)
        west, east = bands.longitudes(top, first, stop)
        south, north = np.sort([bands.edges[top], bands.edges[bottom]], 0)
        return shapely.union_all(_lonlat.boxes(west, south, east, north)).simplify(0)

    def position(self, lon: Array, lat: Array) -> Pair:
        return wrap(lon), lat * self.cells.northward

    def places(self, x: Array, y: Array) -> Pair:
        return x, y * self.cells.northward

    def draw(self, paths: Paths, are_rings: bool) -> tuple[Paths, Array]:
        drawn = self.repeated(paths._replace(y=paths.y * self.cells.northward))
        return drawn, np.zeros(len(drawn.owner), bool)

    def repeated(self, paths: Paths) -> Paths:
        """The bands may overrun -180..180."""
        rows = np.arange(len(self.cells.counts))
        west, east = self.cells.longitudes(rows, np.zeros_like(rows), self.cells.counts)
        copies = []
        first_turn, last_turn = int((west.min() + 180) // 360), int((east.max() + 180) // 360)
        for turn in range(first_turn - 1, last_turn + 1):
            x = paths.x + 360 * turn
            meets = paths.any(x >= west.min()) & paths.any(x <= east.max())
            copies.append(paths._replace(x=x).keep(meets[paths.path]))
        return Paths(
            np.concatenate([copy.x for copy in copies]),
            np.concatenate([copy.y for copy in copies]),
            np.concatenate([copy.path + n * len(paths.owner) for n, copy in enumerate(copies)]),
            np.tile(paths.owner, len(copies)),
        )

    def measure(self, row: Array, col: Array, figure: Figure, error: float) -> Measured:
        bands = self.cells
        nodes, weights = gauss(term_count(bands.tallest, error) + 1)
        lat = bands.edges[:-1, None] + np.diff(bands.edges)[:, None] * nodes
        density = (np.cos(np.radians(lat)) * figure.stretch(coversine(lat)))[row]
        return Measured(density[:, None], density @ weights)
