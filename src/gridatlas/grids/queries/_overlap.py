"""The cells that one geometry covers, meets or passes through."""

import numpy as np
import shapely

from ...core._arrays import EDGE, Array, Pair, wrap
from ...geometry import _lonlat, _region, _scan
from ...geometry._paths import Paths, parts
from ...projections._base import Projection
from ...projections._figure import Figure
from ..cells._base import Cells
from ..cells._shapes import LONLAT_ACCURACY, SCALE_ERROR
from ._cover import Overlap, cover, scan

_TINY = 1e-6  # of a cell's area: a smaller polygon may be lost in the rounding of a scan
_CHORDS = 4  # for a line's length in a cell: within 1e-4 even where cells are 10° wide


class Query:
    """One geometry against one grid."""

    def __init__(self, cells: Cells, geometry: object, projection: Projection) -> None:
        self.cells, self.shapes = cells, cells.shapes
        self.region = _region.parse(geometry, projection)
        # In the grid's own plane nothing is curved, so edges that coincide do so exactly.
        self.own = self.shapes.own_plane(projection)
        self.tolerance = LONLAT_ACCURACY * cells.typical_size_m
        if self.own is None:
            projection = _region.with_fitting_shift(projection, self.region, cells.projection)
            self.region = _region.to_lonlat(self.region, projection, self.tolerance)

    def overlap(self, error: float | None = SCALE_ERROR) -> Overlap:
        """The cells that the polygon covers. `error` is as in `cover`."""
        polygons = np.array([self.region.polygon])
        figure, own = self.cells.projection.figure, self.own
        if own is None:
            return self._with_tiny_parts(cover(self.shapes, polygons, figure, error))
        shown = own.on_globe(polygons)

        def in_lonlat(owners: Array) -> Array:
            return own.to_lonlat(_lonlat.clip(shown, own.flat_outline()), self.tolerance)

        paths = Paths.of_polygons(shown).moved(own.to_lattice)
        return self._with_tiny_parts(scan(self.shapes, paths, figure, error, in_lonlat))

    def _with_tiny_parts(self, found: Overlap) -> Overlap:
        """A polygon of any smallness meets the cell that holds it."""
        cells = self.cells
        pieces, _ = parts(np.array([self.region.polygon]), shapely.GeometryType.POLYGON)
        unit = cells.projection.unit if self.own else np.radians(cells.projection.figure.a)
        pieces = pieces[shapely.length(pieces) * unit < np.sqrt(_TINY) * 4 * cells.typical_size_m]
        if not len(pieces):
            return found
        x, y = shapely.get_coordinates(shapely.point_on_surface(pieces)).T
        lon, lat = cells.projection.inverse(x, y) if self.own else (x, y)
        area = shapely.area(pieces) * unit**2 * (1 if self.own else np.cos(np.radians(lat)))
        with np.errstate(invalid="ignore"):
            cell = cells.locate(lon, lat)
        new = (cell >= 0) & ~np.isin(cell, found.cell)
        cell, index = np.unique(cell[new], return_inverse=True)
        share = np.bincount(index, area[new]) / cells.area(
            *cells.split(cell), cells.projection.figure
        )
        return Overlap.joined([found, Overlap.of_singles(np.zeros_like(cell), cell, share)])

    def touched(self) -> Array:
        """The cells that hold the geometry's points, or that its lines pass through."""
        if not len(self.region.points) and not len(self.region.lines):
            return np.empty(0, np.int64)
        with np.errstate(invalid="ignore"):
            found = np.append(self._under_points(), self.cells.locate(*self._along_lines(0.5)))
        return np.unique(found[found >= 0])

    def samples(self) -> Pair:
        """The cells on lines and the metres in each, or else those under points and how many."""
        with np.errstate(invalid="ignore"):
            if len(self.region.lines):
                lon, lat = self._along_lines(np.linspace(0, 1, _CHORDS + 1)[:, None])
                found = self.cells.locate(lon[_CHORDS // 2], lat[_CHORDS // 2])
                weight = _lengths(lon, lat, self.cells.projection.figure)
            else:
                found = self._under_points()
                weight = np.ones(len(found))
        is_in_grid = (found >= 0) & (weight > 0)
        cells, index = np.unique(found[is_in_grid], return_inverse=True)
        return cells, np.bincount(index, weight[is_in_grid]).astype(float)

    def _under_points(self) -> Array:
        x, y = self.region.points.T
        if self.own is not None:
            x, y = self.cells.projection.inverse(x, y)
        return self.cells.locate(x, y)

    def _along_lines(self, fraction: Array | float) -> Pair:
        """The places this far along each stretch of line between cell edges, from 0 to 1."""
        lines, rows = self.region.lines, self.shapes.rows
        lines = self.shapes.near(lines) if self.own is None else self.own.on_globe(lines)
        kinds = shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING
        paths = Paths.of_lines(*parts(lines, *kinds))
        if self.own is None:
            paths = self.shapes.draw(paths, are_rings=False)[0].between_gaps()
        else:
            paths = paths.moved(self.own.to_lattice)
        pieces = _scan.cut(paths, rows)
        has_length = np.abs(pieces.u1 - pieces.u0) + np.abs(pieces.v1 - pieces.v0) > 2 * EDGE
        _, row, col, u0, v0, u1, v1 = (part[has_length] for part in pieces)
        x = rows.start[row] + rows.step[row] * (col + (u0 * (1 - fraction) + u1 * fraction))
        y = rows.edges[row] + np.diff(rows.edges)[row] * (v0 * (1 - fraction) + v1 * fraction)
        lon, lat = self.shapes.places(x.ravel(), y.ravel())
        return lon.reshape(x.shape), lat.reshape(x.shape)

    def holds_centers(self, chosen: Array) -> Array:
        """Whether the polygon, or its boundary, holds each chosen cell's centre."""
        lon, lat = self.cells.center(*self.cells.split(chosen))
        polygon = self.region.polygon
        shapely.prepare(polygon)
        if self.own is not None:
            x, y = self.cells.projection.forward(lon, lat)
            period = self.cells.projection.period
            if period and len(x):  # move each centre to the polygon's own turn of the map
                x = x - period * np.rint((x - polygon.centroid.x) / period)
            return np.asarray(shapely.intersects_xy(polygon, x, y))
        mirrored = -wrap(-lon)  # 180 for -180
        return np.asarray(shapely.intersects_xy(polygon, [lon, mirrored], lat).any(0))

    def select(self, predicate: str) -> Array:
        """The sorted cells for a predicate of `Grid.query`."""
        # The whole of a cut cell is known only by its true area.
        exact = predicate == "within" and self.cells.spans is not None
        found = self.overlap() if exact else self.overlap(error=None)
        if predicate == "center":
            return found.cells(self.holds_centers(found.cell))
        if predicate == "within":
            return found.cells(found.share == 1)
        touched = self.touched()
        return np.union1d(found.cells(), touched) if len(touched) else found.cells()

    def runs(self) -> Pair:
        """The first cell and the length of runs that together hold every cell met."""
        found = self.overlap(error=None)
        single = np.append(found.cell, self.touched())
        return np.append(single, found.run_start), np.append(np.ones_like(single), found.run_count)


def _lengths(lon: Array, lat: Array, figure: Figure) -> Array:
    """Metres along the chords between places, whose first axis runs along each line."""
    lon, lat = np.radians(lon), np.radians(lat)
    normal = figure.a / np.sqrt(1 - figure.e2 * np.sin(lat) ** 2)
    x, y = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon)
    points = normal * np.stack([x, y, (1 - figure.e2) * np.sin(lat)])
    return np.asarray(np.nansum(np.linalg.norm(np.diff(points, axis=1), axis=0), 0))
