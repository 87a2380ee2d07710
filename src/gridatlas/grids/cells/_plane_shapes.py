"""The shapes of a raster's cells on any map, which may end anywhere among them."""

import math
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import shapely

from ...core._arrays import Array, Pair, gauss
from ...core._store import Memo
from ...errors import GeometryError
from ...geometry import _lonlat
from ...geometry._paths import (
    LONGEST_RADIANS,
    Judge,
    Mapping,
    Paths,
    densify,
    flat_judge,
    made_valid,
    polygonal,
    strays,
)
from ...geometry._plane import LONGEST_DEGREES, cut_open
from ...geometry._scan import Measured, to_powers
from ...geometry._sphere import cross, directions, ring_areas, square_metres
from ...projections._base import Projection, is_plain
from ...projections._figure import UNIT_SPHERE, Figure
from ._base import term_count
from ._rim import cell_rings, cut_to, lattice
from ._shapes import OwnPlane, RimCells, Runs, Shapes, drawing_accuracy, strips

if TYPE_CHECKING:
    from ._plane import Plane

# Maps made of pieces, whose edges meet on the plane otherwise than on the globe.
_IN_FACES = frozenset({"healpix", "rhealpix", "isea", "airocean", "s2"})
_IN_LOBES = frozenset({"igh", "igh_o", "imoll", "imoll_o"})  # sound away from their edges
_ROUGH = 3e-5  # a density whose last term is this large has a singularity close by
_ROUGH_BULGE = 1e-2  # with it, an area is good to about 1e-3: enough for a check
_AREA_SLACK = 0.02  # of a cell's area: what the check of a footprint allows, well above that
_ROUNDED_AREA = 1e-6  # of a cell's area: how far below 0 rounding may take a sliver's
_ON_LINE = 1e-6  # of a cell
_MOST_REMEMBERED = 2**19  # cells' areas, which weights and their checks both need


class PlaneShapes(Shapes, OwnPlane):
    """The lattice counts columns and rows."""

    cells: "Plane"

    def __init__(self, plane: "Plane") -> None:
        self.cells, self.rows, self.lattice_unit = plane, lattice(plane), plane.typical_size_m
        self.handed = plane.determinant * plane.projection.handed
        self._known_areas: dict[tuple[Figure, float | None], Memo] = {}
        method = plane.projection.method
        if method == "calcofi":
            raise GeometryError(
                "The lines and stations of calcofi are no lengths, and give no areas."
            )
        if method in _IN_FACES or (plane.rim is not None and method in _IN_LOBES):
            raise GeometryError(
                f"The projection {method} is interrupted, so its cells have no "
                "footprints or areas here. Regrid it by nearest or bilinear first."
            )
        if plane.rim is not None:
            plane.rim.domain.check_sound(plane.projection)

    # In the map's own plane

    def own_plane(self, projection: Projection) -> OwnPlane | None:
        is_own = projection.key == self.cells.projection.key and not is_plain(projection)
        return self if is_own else None

    def flat_footprints(self, row: Array, col: Array) -> Array:
        polygons = shapely.orient_polygons(cell_rings(self.cells, row, col).polygons()[1])
        cut = self.cells.is_cut(row, col)
        if cut.any():
            polygons[cut] = cut_to(self.cells.domain, polygons[cut])
        return np.asarray(polygons)

    def _frame(self) -> shapely.Geometry:
        top, bottom, first, stop = strips(self.cells)
        steps = shapely.union_all(shapely.box(first, top, stop, bottom)).simplify(0)
        return shapely.transform(steps, self.cells.to_plane, interleaved=False)

    def flat_outline(self) -> shapely.Geometry:
        return polygonal(self.on_globe(np.array([self._frame()]))[0])

    def on_globe(self, geometries: Array) -> Array:
        domain = self.cells.domain
        return (
            geometries if domain is None else np.asarray(shapely.intersection(geometries, domain))
        )

    def to_lattice(self, x: Array, y: Array) -> Pair:
        return self.cells.from_plane(x, y)

    def to_lonlat(self, polygons: Array, tolerance: float) -> Array:
        plane = self.cells
        if plane.rim is None:
            return _lonlat.unproject(polygons, plane.projection, tolerance, plane.inverse)
        return plane.rim.domain.unproject(polygons, plane.projection, tolerance)

    # On the globe

    def areas(self, row: Array, col: Array, figure: Figure, bulge: float | None = None) -> Array:
        """True areas in m². A `bulge`, as `ring_areas` takes it, makes them quicker and rougher."""
        if not len(row):
            return np.zeros(0)
        return self._memo(figure, bulge)(self.cells.offsets[row] + col)

    def rough_steradians(self, row: Array, col: Array) -> Array:
        """Areas that are good enough for a check: exact ones where those are known already."""
        is_known = self._memo(UNIT_SPHERE, None).knows(self.cells.offsets[row] + col)
        area = np.empty(len(row))
        for chosen, bulge in ((is_known, None), (~is_known, _ROUGH_BULGE)):
            area[chosen] = self.areas(row[chosen], col[chosen], UNIT_SPHERE, bulge)
        return area

    def _memo(self, figure: Figure, bulge: float | None) -> Memo:
        memo = Memo(partial(self._find_areas, figure, bulge), _MOST_REMEMBERED)
        return self._known_areas.setdefault((figure, bulge), memo)

    def _find_areas(self, figure: Figure, bulge: float | None, cells: Array) -> Array:
        plane, area = self.cells, np.zeros(len(cells))
        row, col = plane.split(cells)
        cut = plane.is_cut(row, col)
        whole = cell_rings(plane, row[~cut], col[~cut])
        area[~cut] = ring_areas(whole, plane.projection.inverse_on_globe, figure, bulge)
        if cut.any():
            area[cut] = self._cut_areas(figure, bulge, cells[cut])
        is_sound = area >= -_ROUNDED_AREA * plane.typical_size_m**2
        if not is_sound.all():
            self._refuse(row[~is_sound][0], col[~is_sound][0], "has no area that PROJ can give")
        return np.maximum(area, 0)

    def _cut_areas(self, figure: Figure, bulge: float | None, cells: Array) -> Array:
        """Of cells that the rim cuts."""
        plane = self.cells
        assert plane.rim is not None
        ragged = plane.rim.domain.ragged_below
        pieces = Paths.of_polygons(self.flat_footprints(*plane.split(cells)))
        if bulge is None:  # a side bends where it meets the rim, too near its end to be seen
            for length in (4 * ragged, ragged / 8):
                pieces = pieces.with_short_ends(length, self._is_on_a_line)
        each = ring_areas(
            pieces,
            plane.inverse,
            figure,
            bulge,
            handed=plane.projection.handed,
            ragged_below=ragged,
            blur=plane.rim.domain.blur(plane.projection) / plane.projection.figure.a,
        )
        return np.bincount(pieces.owner, each, len(cells))

    def _is_on_a_line(self, x: Array, y: Array) -> Array:
        """Whether points lie on the edge of a cell."""
        at = np.array(self.cells.from_plane(x, y))
        return np.asarray((np.abs(at - np.rint(at)) < _ON_LINE).any(0))

    def footprints(self, row: Array, col: Array, tolerance: float) -> Array:
        plane, projection = self.cells, self.cells.projection
        cut, polygons = plane.is_cut(row, col), np.empty(len(row), object)
        whole = cell_rings(plane, row[~cut], col[~cut])
        traced = _lonlat.trace(whole, projection, tolerance, projection.inverse_on_globe)
        polygons[~cut] = _lonlat.regions(traced)
        if cut.any():
            polygons[cut] = self.to_lonlat(self.flat_footprints(row[cut], col[cut]), tolerance)
        return self._checked(polygons, row, col, tolerance)

    def _checked(self, polygons: Array, row: Array, col: Array, tolerance: float) -> Array:
        """Each footprint must hold its cell's centre, and have about its area."""
        plane, figure = self.cells, self.cells.projection.figure
        polygons = made_valid(polygons)
        wanted = self.rough_steradians(row, col) * square_metres(figure)
        found = _lonlat.areas(polygons, UNIT_SPHERE) * square_metres(figure)
        # A ring that is thinner than the tolerance does not show which side of it is the inside.
        globe = 4 * math.pi * square_metres(figure)
        for index in np.flatnonzero(np.abs(globe - found - wanted) < np.abs(found - wanted)):
            polygons[index] = polygonal(_lonlat.WORLD - polygons[index])
            found[index] = globe - found[index]
        if plane.rim is not None:
            tolerance = max(tolerance, plane.rim.domain.blur(plane.projection))
        metres_round = shapely.length(polygons) * math.radians(figure.a)
        slack = _AREA_SLACK * wanted + 2 * tolerance * np.maximum(
            metres_round, plane.typical_size_m
        )
        lon, lat = plane.center(row, col)
        held = shapely.intersects_xy(polygons, lon, lat) | (wanted < slack)
        for index in np.flatnonzero(~held):
            held[index] = (
                _lonlat.metres_from(polygons[index], lon[index], lat[index], figure) < 2 * tolerance
            )
        is_sound = held & (np.abs(found - wanted) <= slack)
        if not is_sound.all():
            bad = np.flatnonzero(~is_sound)[0]
            sizes = f"has {found[bad] / 1e6:.4g} km², and the cell {wanted[bad] / 1e6:.4g} km²"
            self._refuse(row[bad], col[bad], sizes if held[bad] else "misses its centre")
        return polygons

    def _refuse(self, row: int, col: int, fault: str) -> None:
        raise GeometryError(
            f"The footprint of cell {self.cells.offsets[row] + col} {fault}. The projection is not "
            "sound there: take a window without that cell, or regrid by nearest or bilinear."
        )

    def outline(self, tolerance: float) -> shapely.Geometry:
        plane, flat = self.cells, self.flat_outline()
        inner = flat if plane.rim is None else polygonal(flat & plane.rim.domain.inner)
        return _lonlat.on_side_of(
            inner, self.to_lonlat(np.array([flat]), tolerance)[0], plane.inverse
        )

    @cached_property
    def window(self) -> shapely.Geometry:
        """A simple lon/lat region round the grid."""
        shape = self.outline(0.01 * self.cells.typical_size_m)
        margin = max(np.degrees(self.cells.radians), 1e-6)
        west, south, east, north = shapely.bounds(shapely.get_parts(shape)).T
        wider = margin / np.cos(np.radians(np.minimum(np.maximum(-south, north), 89)))
        boxes = shapely.box(west - wider, south - margin, east + wider, north + margin)
        return shapely.union_all(boxes) & _lonlat.WORLD

    def near(self, geometries: Array) -> Array:
        geometries = _lonlat.clip(geometries, self.window)
        projection = self.cells.projection
        return geometries if projection.period else cut_open(geometries, projection)

    # On the lattice

    def position(self, lon: Array, lat: Array) -> Pair:
        return self.cells.position(lon, lat)

    def places(self, x: Array, y: Array) -> Pair:
        return self.cells.inverse(*self.cells.to_plane(x, y))

    def _judge(self, tolerance: float) -> Judge:
        """What runs well clear of the raster need not be followed closely."""
        size = np.array(self.cells.shape[::-1])[:, None]

        def judge(start: Array, middle: Array, end: Array) -> Array:
            reach = np.abs(end - middle).sum(0) + np.abs(middle - start).sum(0)
            clear = ((middle < -2 * reach) | (middle > size + 2 * reach)).any(0)
            return np.asarray(strays(end - start, middle - start, tolerance) & ~clear)

        return judge

    def draw(self, paths: Paths, are_rings: bool) -> tuple[Paths, Array]:
        paths = _lonlat.matched_at_180(paths) if are_rings else paths
        judge = self._judge(drawing_accuracy(are_rings))
        drawn, broken = densify(paths, self.position, judge, LONGEST_DEGREES, are_rings)
        if are_rings:  # one round all that the map hides comes out inside out
            degrees, area = paths.signed_areas(), drawn.signed_areas()
            broken |= ~(area * degrees * self.handed > 0)
            # The edge of the whole globe may be drawn as a mere slit.
            broken |= (np.abs(degrees) > 0.99 * _lonlat.WORLD.area) & (np.abs(area) < 0.1)
        return drawn, broken

    def rings_in_plane(
        self,
        row: Array,
        col: Array,
        forward: Mapping,
        handed: float,
        tolerance: float,
        keep_area: bool,
    ) -> tuple[Paths, Array]:
        """It cannot be done for cells on a rim or a seam, or that come out inside out."""
        plane, projection = self.cells, self.cells.projection
        cut = plane.is_cut(row, col)
        paths = cell_rings(plane, row, col)
        paths, broken = densify(
            paths.keep(~cut[paths.path]),
            lambda x, y: forward(*projection.inverse_on_globe(x, y)),
            flat_judge(tolerance),
            LONGEST_RADIANS * projection.figure.a / projection.unit,
            keep_area,
            give_up=True,
        )
        broken |= cut | ~(paths.signed_areas() * handed > 0)
        return paths.keep(~broken[paths.path]), broken

    def measure(self, row: Array, col: Array, figure: Figure, error: float) -> Measured:
        plane, order = self.cells, max(term_count(self.cells.radians, error), 3)
        nodes, weights = gauss(order)
        x, y = plane.to_plane(col[:, None, None] + nodes[:, None], row[:, None, None] + nodes)
        points = directions(*plane.projection.inverse_on_globe(x, y), figure)
        slope, last_term = _derivative(order)
        # The cross product of the slopes along u and v is the area per unit of both.
        normal = cross(slope @ points, points @ slope.T)
        density = np.sqrt((normal * normal).sum(0)) * square_metres(figure)
        whole = density @ weights @ weights
        tail = np.abs(density @ last_term).max(1) + np.abs(last_term @ density).max(1)
        rough = ~(tail <= _ROUGH * whole) | plane.is_cut(row, col)
        density[rough], whole[rough] = 1, 1
        return Measured(density, whole, rough)

    def rim_cells(self) -> RimCells | None:
        return None if self.cells.rim is None else self._rim_cells

    @cached_property
    def _rim_cells(self) -> RimCells:
        rim = self.cells.rim
        assert rim is not None
        start, stop = (
            np.sort(np.append(rim.on_globe.start, rim.whole.stop)),
            np.sort(np.append(rim.on_globe.stop, rim.whole.start)),
        )
        cut = Runs(start, stop).cells()
        cut = cut[self.cells.valid(*self.cells.split(cut))]
        pieces = shapely.get_num_geometries(self.flat_footprints(*self.cells.split(cut)))
        return RimCells(rim.whole, cut, cut[pieces > 1])


@cache
def _derivative(order: int) -> Pair:
    """From values at the Gauss nodes: the slopes there, and the last Legendre term's size."""
    nodes, weights = gauss(order)
    powers = np.arange(order)
    slopes = powers * nodes[:, None] ** np.maximum(powers - 1, 0)
    last = np.polynomial.legendre.Legendre.basis(order - 1)(2 * nodes - 1)
    return slopes @ to_powers(order), (2 * order - 1) * weights * last
