"""The cells that each of many regions covers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from ..core import _limits
from ..core._arrays import Array
from ..core._threads import run
from ..errors import GeometryError
from ..geometry import _lonlat, _scan
from ..geometry._domain import find_domain
from ..geometry._lonlat import unproject
from ..geometry._paths import Paths, parts
from ..geometry._region import LARGEST_COORDINATE, LONG_EDGE, thinned_for_shift
from ..grids._grid import Edges, Grid
from ..grids.cells._areas import SmoothAreas
from ..grids.cells._shapes import LONLAT_ACCURACY, SCALE_ERROR
from ..grids.queries._cover import Overlap, cover, scan
from ..grids.queries._overlap import Query
from ..projections._base import Projection, is_plain

_WIDEST = 0.5  # radians: a wider polygon may hold most of the globe, and needs a query's care
_BATCH = 2**16  # vertices and boundary cells together, so that a batch's arrays fit the cache
_TINY = 0.01  # of a cell: a query looks after a polygon whose perimeter is below this
_VALIDITY_CHUNK = 256  # polygons that one thread checks at a time
_KINDS = shapely.GeometryType


def by_datum_shift(
    shapes: Array, frame: Projection, of_grid: Projection
) -> list[tuple[Projection, list[int]]]:
    """The shapes' indices, grouped by the datum shift that a query would choose for each."""
    if not len(shapes):
        return []
    if frame.datum is None or frame.datum == of_grid.datum:
        return [(frame.with_shift_of(of_grid), list(range(len(shapes))))]
    groups: list[tuple[Projection, list[int]]] = []
    for index, shape in enumerate(shapes):
        xy = shapely.get_coordinates(shape)
        fitting = frame.over(*thinned_for_shift(xy).T)
        for projection, members in groups:
            if projection.with_shift_of(fitting) is projection:
                members.append(index)
                break
        else:
            groups.append((fitting, [index]))
    return groups


def polygons_in_lonlat(
    polygons: Array, frame: Projection, of_grid: Projection, tolerance: float
) -> Array:
    """Valid polygons in lon/lat. None stands for those that are huge, or near the map's rim."""
    result = np.full(len(polygons), None, object)
    west, south, east, north = shapely.bounds(polygons).T
    width = np.hypot(east - west, north - south) * frame.unit / frame.figure.a
    small = np.flatnonzero(width < _WIDEST)
    for projection, members in by_datum_shift(polygons[small], frame, of_grid):
        chosen = small[members]
        if _is_on_globe(polygons[chosen], projection, tolerance):
            result[chosen] = unproject(
                polygons[chosen], projection, tolerance, projection.inverse_on_globe
            )
    return result


def _is_on_globe(polygons: Array, projection: Projection, tolerance: float) -> bool:
    if np.isnan(projection.inverse(*shapely.get_coordinates(polygons).T)[1]).any():
        return False
    west, south, east, north = shapely.total_bounds(polygons).tolist()
    # Only whether there is a rim matters, so it need not be followed closely.
    near = max(tolerance / projection.unit, 1e-3 * max(east - west, north - south))
    return find_domain(projection, projection.inverse, (west, south, east, north), near) is None


class Zones:
    """Many geometries against one grid. The owners of an overlap count the geometries."""

    def __init__(self, grid: Grid, geometries: Sequence[Any], crs: Any, edges: Edges) -> None:
        self.grid, self.geometries, self.crs, self.edges = grid, geometries, crs, edges
        self.cells, self.frame = grid.cells, grid._frame(crs)
        self.shapes = self.cells.shapes
        self.own = self.shapes.own_plane(self.frame) if edges == "straight" else None
        unit = self.frame.unit if self.own else np.radians(self.cells.projection.figure.a)
        self.cell_size = self.cells.typical_size_m / unit  # in the coordinates that are scanned
        self._queries: dict[int, Query] = {}
        self._points = np.flatnonzero(~shapely.is_missing(self._of_kind(shapely.Point)))

    def overlaps(self, smooth: SmoothAreas | None) -> Iterator[Overlap]:
        """The cells that the polygons cover, a batch of regions at a time."""
        polygons = self._polygons()
        together = self._are_ordinary(polygons)
        if self.own is not None and self.cells.spans is not None:
            together[:] = False  # each must be cut to the rim
        elif self.own is None:
            polygons[together] = self.shapes.near(polygons[together])
        batches = self._batches(polygons, np.flatnonzero(together & ~shapely.is_empty(polygons)))
        if smooth is not None:
            for found, broken in run(
                lambda members: self._scan(polygons, members, smooth), batches
            ):
                together[broken] = False
                yield found
        else:  # these may ask shapely about shared shapes, which threads must not do
            for members in batches:
                yield _owned_by(self._cover(polygons[members]), members)
        for index in np.flatnonzero(~together).tolist():
            yield _owned_by(self._query(index).overlap(), np.array([index]))

    def samples(self) -> tuple[Array, Array, Array]:
        """Owner, cell and weight for regions that are points or lines. Call `overlaps` first."""
        owner, cell = self._points, self._under_points()
        found = [(owner[cell >= 0], cell[cell >= 0], np.ones(np.count_nonzero(cell >= 0)))]
        for index, query in self._queries.items():
            if query.region.polygon.is_empty:
                cell, weight = query.samples()
                found.append((np.full(len(cell), index), cell, weight))
        owners, cells, weights = zip(*found, strict=True)
        return np.concatenate(owners), np.concatenate(cells), np.concatenate(weights)

    def _of_kind(self, *kinds: type) -> Array:
        """The regions that are sound shapes of these kinds, with None for the rest."""
        shapes = np.full(len(self.geometries), None, object)
        if self.edges == "straight":
            for index, geometry in enumerate(self.geometries):
                if isinstance(geometry, kinds):
                    shapes[index] = geometry
            present = np.flatnonzero(~shapely.is_missing(shapes))
            shapes[present[~self._need_no_parsing(shapes[present])]] = None
        return shapes

    def _under_points(self) -> Array:
        points = np.array([self.geometries[index] for index in self._points.tolist()], object)
        found, grids = np.full(len(points), -1), self.cells.projection
        for projection, members in by_datum_shift(points, grids if self.own else self.frame, grids):
            with np.errstate(invalid="ignore"):
                places = projection.inverse(*shapely.get_coordinates(points[members]).T)
                found[members] = self.cells.locate(*places)
        return found

    def _query(self, index: int) -> Query:
        if index not in self._queries:
            try:
                self._queries[index] = self.grid._query(
                    self.geometries[index], self.crs, self.edges
                )
            except GeometryError as error:
                raise GeometryError(
                    f"Region {index + 1} of {len(self.geometries)}: {error}"
                ) from error
        return self._queries[index]

    def _polygons(self) -> Array:
        """Each region as one valid polygon in lon/lat or the grid's own plane, or else None."""
        polygons = self._of_kind(shapely.Polygon, shapely.MultiPolygon)
        if self.own is None and not is_plain(self.frame):
            tolerance = LONLAT_ACCURACY * self.cells.typical_size_m
            polygons = polygons_in_lonlat(polygons, self.frame, self.cells.projection, tolerance)
        polygons[self._points] = shapely.Polygon()
        for index in np.flatnonzero(shapely.is_missing(polygons)).tolist():
            query = self._query(index)
            if (query.own is None) == (self.own is None):
                polygons[index] = query.region.polygon
        return polygons

    def _need_no_parsing(self, polygons: Array) -> Array:
        """Whether a query would take each shape as it is, with no warning or error."""
        west, south, east, north = bounds = shapely.bounds(polygons).T
        sound = (np.abs(bounds) < LARGEST_COORDINATE).all(0)
        if self.own is None and is_plain(self.frame):
            sound &= (west >= -180) & (east <= 180) & (south >= -90) & (north <= 90)
            sound &= east - west <= LONG_EDGE
        sound &= shapely.get_num_coordinates(polygons) <= _limits.VERTICES.most
        chunks = np.array_split(polygons, len(polygons) // _VALIDITY_CHUNK + 1)
        return np.asarray(sound & np.concatenate(run(shapely.is_valid, chunks)))

    def _are_ordinary(self, polygons: Array) -> Array:
        """Whether each polygon can be scanned with others."""
        ordinary = ~shapely.is_missing(polygons)
        if self.own is None:  # an edge on 180° takes vertices from all else that is drawn with it
            ordinary &= ~(np.abs(shapely.bounds(polygons)[:, ::2]) >= 180).any(1)
        pieces, owner = parts(polygons, _KINDS.POLYGON)
        ordinary[owner[shapely.length(pieces) < _TINY * self.cell_size]] = False
        return np.asarray(ordinary)

    def _batches(self, polygons: Array, chosen: Array) -> list[Array]:
        """The chosen indices in groups of similar work, each within a strip of the map."""
        chosen = chosen[np.argsort(shapely.bounds(polygons[chosen])[:, 1], kind="stable")]
        crossings = shapely.length(polygons[chosen]) / self.cell_size
        work = shapely.get_num_coordinates(polygons[chosen]) + np.minimum(crossings, _BATCH)
        batch_number = np.cumsum(work) // _BATCH
        return np.split(chosen, np.flatnonzero(np.diff(batch_number)) + 1) if len(chosen) else []

    def _cover(self, polygons: Array) -> Overlap:
        """The overlap on any grid, with the map's scale found in each cell on a boundary."""
        own, figure = self.own, self.cells.projection.figure
        if own is None:
            return cover(self.shapes, polygons, figure, SCALE_ERROR)
        tolerance = LONLAT_ACCURACY * self.cells.typical_size_m

        def in_lonlat(owners: Array) -> Array:
            return own.to_lonlat(_lonlat.clip(polygons[owners], own.flat_outline()), tolerance)

        paths = Paths.of_polygons(polygons).moved(own.to_lattice)
        return scan(self.shapes, paths, figure, SCALE_ERROR, in_lonlat)

    def _scan(self, polygons: Array, members: Array, smooth: SmoothAreas) -> tuple[Overlap, Array]:
        """The overlap of some polygons, and those among them that the map breaks."""
        paths, broken = Paths.of_polygons(polygons[members]), members[:0]
        if self.own is not None:
            paths = paths.moved(self.own.to_lattice)
        else:
            paths, is_broken = self.shapes.draw(paths, are_rings=True)
            broken = paths.owner[is_broken]
            if len(broken):
                paths = paths.keep(~np.isin(paths.owner, broken)[paths.path])
        rows, offsets = self.shapes.rows, self.cells.offsets
        found = _scan.sloping_cover_of(_scan.cut(paths, rows), rows, smooth.slopes)
        overlap = Overlap(
            found.owner,
            offsets[found.row] + found.col,
            found.share,
            found.run_owner,
            offsets[found.run_row] + found.run_start,
            found.run_stop - found.run_start,
        )
        return _owned_by(overlap, members), members[broken]


def _owned_by(found: Overlap, owners: Array) -> Overlap:
    """The overlap with its owners renumbered, from places in a batch to regions."""
    return found._replace(owner=owners[found.owner], run_owner=owners[found.run_owner])
