"""Which cells of a raster lie on the globe, wholly or in part, for any projection."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import shapely

from ...core._arrays import Array, Pair
from ...geometry._domain import Domain, find_domain
from ...geometry._paths import Paths, polygonal
from ...geometry._scan import Rows, cover
from ._shapes import Runs

if TYPE_CHECKING:
    from ._plane import Plane

_RIM_ACCURACY = 1e-4  # of a cell


def lattice(plane: "Plane") -> Rows:
    rows = plane.shape[0]
    return Rows(np.arange(rows + 1.0), np.zeros(rows), np.ones(rows), plane.counts)


def cell_rings(plane: "Plane", row: Array, col: Array) -> Paths:
    """The cells' edges in the plane, counter-clockwise as seen on the globe."""
    is_mirrored = plane.determinant * plane.projection.handed < 0
    first, last = (row + 1, row) if is_mirrored else (row, row + 1)
    return Paths.of_boxes(col, first, col + 1, last).moved(plane.to_plane)


def cut_to(domain: shapely.Geometry, cells: Array) -> Array:
    """Cells cut to a domain that may have very many vertices."""
    margin = np.array([-1, -1, 1, 1]) * shapely.length(cells)[:, None] / 16
    near = [shapely.clip_by_rect(domain, *box) for box in shapely.bounds(cells) + margin]
    pieces = shapely.intersection(cells, np.array(near, object))
    for index in np.flatnonzero(shapely.get_type_id(pieces) != shapely.GeometryType.POLYGON):
        pieces[index] = polygonal(pieces[index])
    return np.asarray(shapely.orient_polygons(pieces))


@dataclass
class Rim:
    plane: "Plane"
    domain: Domain
    on_globe: Runs  # the cells that have some part on it
    whole: Runs  # and those wholly on it

    def inner_points(self, row: Array, col: Array) -> Pair:
        """In the plane, a point well inside the part of each cell that is on the globe."""
        pieces = cut_to(self.domain.inner, cell_rings(self.plane, row, col).polygons()[1])
        points = shapely.centroid(pieces)
        outside = ~shapely.contains(pieces, points)
        points[outside] = shapely.point_on_surface(pieces[outside])
        x, y = shapely.bounds(points).T[:2]
        return x, y


def find_rim(plane: "Plane") -> Rim | None:
    """The rim among the cells; None if they all lie wholly on the globe."""
    domain = find_domain(
        plane.projection, plane.checked_inverse, plane.bounds, _RIM_ACCURACY * plane.side
    )
    if domain is None:
        return None
    paths = Paths.of_polygons(np.array([domain.inner])).moved(plane.from_plane)
    found = cover(paths, lattice(plane), None)

    def runs(chosen: Array) -> Runs:
        first = np.append(found.col[chosen], found.run_start)
        stop = np.append(found.col[chosen] + 1, found.run_stop)
        offset = plane.offsets[np.append(found.row[chosen], found.run_row)]
        return Runs.joined(offset + first, offset + stop, plane.shape[1])

    return Rim(plane, domain, runs(found.share > 0), runs(found.share == 1))
