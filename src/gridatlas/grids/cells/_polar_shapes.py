"""The shapes of an unrotated raster's cells on a polar map, whose rim is a known circle."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely

from ...core._arrays import Array, Pair
from ...geometry import _lonlat
from ...geometry._paths import Paths, densify, flat_judge
from ...geometry._plane import LONGEST_DEGREES
from ...geometry._scan import Measured
from ...projections._figure import Figure
from ._base import term_count
from ._plane_shapes import PlaneShapes
from ._rim import cell_rings
from ._shapes import ACCURACY, drawing_accuracy

if TYPE_CHECKING:
    from ._polar import PolarPlane
_JUST_SOUTH = -1e-13  # degrees: the equator itself belongs to the northern hemisphere


class PolarShapes(PlaneShapes):
    cells: "PolarPlane"

    def _hemisphere(self) -> shapely.Geometry:
        south, north = sorted((0, 90 * self.cells.projection.pole))
        return shapely.box(-180, south, 180, north)

    def footprints(self, row: Array, col: Array, tolerance: float) -> Array:
        plane = self.cells
        traced = _lonlat.trace(
            cell_rings(plane, row, col), plane.projection, tolerance, plane.inverse
        )
        polygons = _lonlat.regions(traced)
        if plane.hemispheric:
            cut = plane.is_cut(row, col)
            polygons[cut] = _lonlat.clip(polygons[cut], self._hemisphere())
        return polygons

    def outline(self, tolerance: float) -> shapely.Geometry:
        plane, whole = self.cells, _lonlat.WORLD
        if not (plane.holds_rim and plane.mask is None):
            (whole,) = self.to_lonlat(np.array([self._frame()]), tolerance)
        return whole & self._hemisphere() if plane.hemispheric else whole

    @cached_property
    def window(self) -> shapely.Geometry:
        plane = self.cells
        reach = plane.farthest + plane.side
        last = float(plane.projection.latitude(np.array([reach]))[0])
        if plane.hemispheric and reach > plane.rim_radius:
            last = 0 if plane.projection.pole > 0 else _JUST_SOUTH
        return shapely.box(-180, last, 180, 90 * plane.projection.pole, ccw=True)

    def position(self, lon: Array, lat: Array) -> Pair:
        plane = self.cells
        if plane.hemispheric:  # a ring that the equator cuts must be cut first
            lat = np.where(lat * plane.projection.pole > 0, lat, np.nan)
        return self._beyond_the_equator_too(lon, lat)

    def _beyond_the_equator_too(self, lon: Array, lat: Array) -> Pair:
        return self.cells.from_plane(*self.cells.projection.forward(lon, lat))

    def draw(self, paths: Paths, are_rings: bool) -> tuple[Paths, Array]:
        paths = _lonlat.matched_at_180(paths) if are_rings else paths
        judge = flat_judge(drawing_accuracy(are_rings))
        return densify(paths, self._beyond_the_equator_too, judge, LONGEST_DEGREES, are_rings)

    def measure(self, row: Array, col: Array, figure: Figure, error: float) -> Measured:
        plane = self.cells
        density, whole = plane.density(row, col, figure, term_count(plane.radians, error))
        cut = plane.is_cut(row, col) | np.isnan(whole)
        if cut.any():
            whole[cut] = plane.cut_area(row[cut], col[cut], figure)
        return Measured(density, whole)

    def correct_rim_shares(
        self, row: Array, col: Array, share: Array, figure: Figure, error: float
    ) -> None:
        """The rim is drawn as chords, which must not make a covered cell look partly bare."""
        cut = np.flatnonzero(self.cells.is_cut(row, col))
        density, whole, _ = self.measure(row[cut], col[cut], figure, error)
        bare = (1 - share[cut]) * whole / density.mean((1, 2))
        share[cut[(bare < ACCURACY / 2) & (share[cut] > 0.5)]] = 1
