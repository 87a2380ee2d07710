"""The cells that geometries cover, meet or pass through."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from .. import _limits
from .._arrays import EDGE, Array, Pair, gauss, ranges, wrap
from ..errors import GeometryError
from ..geometry import _region, _scan
from ..geometry._lonlat import clip, matched_at_180
from ..geometry._paths import Paths, densify, flat_judge, parts
from ..geometry._plane import LONGEST_DEGREES, cut_open
from ..projections._base import Geographic, Projection, is_plain
from ..projections._figure import Figure, drop
from ._bands import Bands
from ._cells import Cells, terms
from ._footprints import outline
from ._plane import Plane
from ._polar import PolarPlane
from ._rim import lattice

# Curves are drawn to this share of a cell. Keeping their area leaves a third of what is asked for.
ACCURACY = 1e-4
_windows: WeakKeyDictionary[Plane, shapely.Geometry] = WeakKeyDictionary()


class Overlap(NamedTuple):
    """Single cells with their covered shares, and runs of wholly covered cells in one row."""

    owner: Array
    cell: Array
    share: Array
    run_owner: Array
    run_start: Array
    run_count: Array

    def expanded(self) -> tuple[Array, Array, Array]:
        """Owner, cell and share of every cell, in no order."""
        _limits.ARRAY_BYTES.check(32 * int(self.run_count.sum()), "The cells of this region")
        run, cell = ranges(self.run_start, self.run_count)
        owner = np.append(self.owner, self.run_owner[run])
        return owner, np.append(self.cell, cell), np.append(self.share, np.ones(len(cell)))

    def cells(self, chosen: Array | slice = slice(None)) -> Array:
        """The runs' cells and the chosen single ones, ascending."""
        start = np.append(self.cell[chosen], self.run_start)
        count = np.append(np.ones(len(start) - len(self.run_start), int), self.run_count)
        _limits.ARRAY_BYTES.check(8 * int(count.sum()), "The cells of this region")
        order = np.argsort(start, kind="stable")
        start, count = start[order], count[order]
        cells = np.ones(count.sum(), np.int64)  # as steps, to need no second array of this size
        cells[np.cumsum(count) - count] = start - np.append(0, start + count - 1)[:-1]
        return np.cumsum(cells, out=cells)


def _window(plane: Plane) -> shapely.Geometry:
    """A simple lon/lat region round the grid, within which its projection behaves."""
    if isinstance(plane, PolarPlane):
        reach = plane.farthest + plane.side
        last = float(plane.projection.latitude(np.array([reach]))[0])
        if plane.hemispheric and reach > plane.rim:
            last = 0 if plane.projection.pole > 0 else -1e-13  # the equator is the north's
        return shapely.box(-180, last, 180, 90 * plane.projection.pole, ccw=True)
    if plane not in _windows:
        shape = outline(plane, Geographic(plane.projection.figure), ACCURACY * plane.metres)
        margin = np.degrees(plane.radians) * np.array([-1, -1, 1, 1])
        bounds = shapely.bounds(shapely.get_parts(shape)) + margin
        window = shapely.union_all(shapely.box(*np.clip(bounds, [-180, -90] * 2, [180, 90] * 2).T))
        edge = shapely.get_coordinates(shapely.segmentize(window, 1))
        hidden = np.isnan(plane.projection.forward(edge[:, 0], edge[:, 1])[0]).any()
        _windows[plane] = shape if hidden or shape.is_empty else window
    return _windows[plane]


def _placed(plane: Plane, paths: Paths, keep_area: bool) -> Paths:
    def position(lon: Array, lat: Array) -> Pair:
        if isinstance(plane, PolarPlane):
            return plane.from_plane(*plane.projection.forward(lon, lat))
        return plane.position(lon, lat)

    judge = flat_judge(ACCURACY * (3 if keep_area else 1))
    placed, broken = densify(paths, position, judge, LONGEST_DEGREES, keep_area)
    lost = np.isnan(placed.x + placed.y)  # on the very rim, rounding can hide a point
    if (broken & ~placed.any(lost)).any():
        raise GeometryError(
            "The region crosses a break in this grid's projection. Split it there, or give it "
            "in the grid's own CRS."
        )
    if not lost.any():
        return placed
    placed = placed.keep(~lost)
    if not keep_area:
        return placed
    present, first = np.unique(placed.path, return_index=True)  # close the rings again
    stop = np.append(first[1:], len(placed.path))[: len(present)]
    return placed.keep(np.insert(np.arange(len(placed.path)), stop, first))


def on_bands(bands: Bands, paths: Paths) -> Paths:
    """Lon/lat paths on the bands' lattice, repeated wherever the bands overrun -180..180."""
    rows = np.arange(len(bands.counts))
    west, east = bands.longitudes(rows, 0 * rows, bands.counts)
    copies = []
    for turn in range(int((west.min() + 180) // 360) - 1, int((east.max() + 180) // 360) + 1):
        x = paths.x + 360 * turn
        meets = paths.any(x >= west.min()) & paths.any(x <= east.max())
        copies.append(paths._replace(x=x).keep(meets[paths.path]))
    return Paths(
        np.concatenate([copy.x for copy in copies]),
        np.concatenate([copy.y for copy in copies]) * bands.northward,
        np.concatenate([copy.path + n * len(paths.owner) for n, copy in enumerate(copies)]),
        np.tile(paths.owner, len(copies)),
    )


def draw(cells: Cells, polygons: Array) -> Paths:
    """Polygons within -180..180, on the cells' lattice."""
    if isinstance(cells, Bands):
        return on_bands(cells, Paths.of_polygons(polygons))
    assert isinstance(cells, Plane)
    polygons = cut_open(clip(polygons, _window(cells)), cells.projection)
    return _placed(cells, matched_at_180(Paths.of_polygons(polygons)), keep_area=True)


def _lattice(cells: Cells) -> _scan.Rows:
    if isinstance(cells, Plane):
        return lattice(cells)
    assert isinstance(cells, Bands)
    return _scan.Rows(cells.northward * cells.edges, cells.start, cells.width, cells.counts)


def _measure(cells: Cells, row: Array, col: Array, figure: Figure, error: float) -> Pair:
    if isinstance(cells, Bands):
        nodes, weights = gauss(terms(cells.tallest, error) + 1)
        lat = cells.edges[row, None] + np.diff(cells.edges)[row, None] * nodes
        density = np.cos(np.radians(lat)) * figure.stretch(drop(lat))
        return density[:, None], density @ weights
    assert isinstance(cells, Plane)
    density, whole = cells.density(row, col, figure, terms(cells.radians, error))
    if (cut := cells.is_cut(row, col) | np.isnan(whole)).any():
        density[cut], whole[cut] = cells.cut_measure(row[cut], col[cut], figure, density[cut])
    return density, whole


def scan(cells: Cells, paths: Paths, figure: Figure, error: float) -> Overlap:
    """The overlap of rings on the lattice, with the map's scale followed to a relative `error`."""
    found = _scan.cover(paths, _lattice(cells), lambda r, c: _measure(cells, r, c, figure, error))
    if isinstance(cells, Plane):
        # The rim is drawn as chords, which must not make a covered cell look partly bare.
        cut = np.flatnonzero(cells.is_cut(found.row, found.col))
        density, whole = _measure(cells, found.row[cut], found.col[cut], figure, error)
        bare = (1 - found.share[cut]) * whole / density.mean((1, 2))
        found.share[cut[(bare < ACCURACY / 2) & (found.share[cut] > 0.5)]] = 1
    start, stop = found.run_start, found.run_stop
    if cells.spans is not None:
        start = np.maximum(start, cells.spans[0][found.run_row])
        stop = np.minimum(stop, cells.spans[1][found.run_row])
    single, run = cells.valid(found.row, found.col), start < stop
    return Overlap(
        found.owner[single],
        (cells.offsets[found.row] + found.col)[single],
        found.share[single],
        found.run_owner[run],
        (cells.offsets[found.run_row] + start)[run],
        (stop - start)[run],
    )


class Query:
    """One geometry against one grid."""

    def __init__(self, cells: Cells, geometry: object, projection: Projection) -> None:
        self.cells, self.projection = cells, projection
        self.region = _region.parse(geometry, projection)
        # In the grid's own plane nothing is curved, so edges that coincide do so exactly.
        own = projection.key == cells.projection.key and not is_plain(projection)
        self.plane = cells if own and isinstance(cells, Plane) else None
        if self.plane is None:
            self.region = _region.to_lonlat(self.region, projection, 0.1 * ACCURACY * cells.metres)

    def overlap(self, error: float = 1e-9) -> Overlap:
        polygons = np.array([self.region.polygon])
        if self.plane is None:
            paths = draw(self.cells, polygons)
        else:
            if self.plane.domain is not None:
                polygons = clip(polygons, self.plane.domain)
            paths = Paths.of_polygons(polygons).moved(self.plane.from_plane)
        return scan(self.cells, paths, self.cells.projection.figure, error)

    def touched(self) -> Array:
        """The cells that hold the geometry's points, or that its lines pass through."""
        cells, (x, y) = self.cells, self.region.points.T
        if not len(x) and not len(self.region.lines):
            return np.empty(0, np.int64)
        with np.errstate(invalid="ignore"):
            if self.plane is not None:
                x, y = self.projection.inverse(x, y)
            found = np.append(cells.locate(x, y), cells.locate(*self._along_lines()))
        return np.unique(found[found >= 0])

    def _along_lines(self) -> Pair:
        """A point on each stretch of line between cell edges, for the grid's edge rule to place."""
        cells, lines = self.cells, self.region.lines
        if self.plane is None and isinstance(cells, Plane):
            lines = cut_open(lines & _window(cells), cells.projection)
        elif self.plane is not None and self.plane.domain is not None:
            lines = lines & self.plane.domain
        lines, owner = parts(
            lines, shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING
        )
        paths = Paths.of_lines(lines, owner)
        if isinstance(cells, Bands):
            paths = on_bands(cells, paths)
        else:
            assert isinstance(cells, Plane)
            paths = paths.moved(cells.from_plane) if self.plane else _placed(cells, paths, False)
        rows = _lattice(cells)
        pieces = _scan.cut(paths, rows)
        real = np.abs(pieces.u1 - pieces.u0) + np.abs(pieces.v1 - pieces.v0) > 2 * EDGE
        _, row, col, u0, v0, u1, v1 = (part[real] for part in pieces)
        x = rows.start[row] + rows.step[row] * (col + (u0 + u1) / 2)
        y = rows.edges[row] + np.diff(rows.edges)[row] * (v0 + v1) / 2
        if isinstance(cells, Bands):
            return x, cells.northward * y
        return cells.inverse(*cells.to_plane(x, y))

    def holds_centers(self, chosen: Array) -> Array:
        lon, lat = self.cells.center(*self.cells.split(chosen))
        shapely.prepare(polygon := self.region.polygon)
        if self.plane is not None:
            return np.asarray(shapely.intersects_xy(polygon, *self.projection.forward(lon, lat)))
        mirrored = -wrap(-lon)  # 180 for -180
        return np.asarray(shapely.intersects_xy(polygon, [lon, mirrored], lat).any(0))

    def select(self, predicate: str) -> Array:
        found = self.overlap(error=0.5)  # only whether a share is whole matters here
        if predicate == "center":
            return found.cells(self.holds_centers(found.cell))
        if predicate == "within":
            if isinstance(self.cells, Plane) and self.cells.spans is not None:
                found = self.overlap()  # the whole of a cut cell is known only by its true area
            return found.cells(found.share == 1)
        touched = self.touched()
        return np.union1d(found.cells(), touched) if len(touched) else found.cells()

    def runs(self) -> Pair:
        """The first cell and the length of runs that together hold every cell met."""
        found = self.overlap(error=0.5)
        single = np.append(found.cell, self.touched())
        return np.append(single, found.run_start), np.append(np.ones_like(single), found.run_count)
