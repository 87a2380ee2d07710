"""Where the rim of the globe crosses a raster, for projections that PROJ computes."""

from dataclasses import dataclass

import numpy as np
import shapely

from .._arrays import Array, Pair
from ..geometry._paths import Paths
from ..geometry._plane import globe
from ..geometry._scan import Rows, cover
from ._plane import Plane


def lattice(plane: Plane) -> Rows:
    rows = plane.shape[0]
    return Rows(np.arange(rows + 1.0), np.zeros(rows), np.ones(rows), plane.counts)


def rings(plane: Plane, row: Array, col: Array) -> Paths:
    """The cells' edges in the plane, counter-clockwise as seen on the globe."""
    up = int(plane.determinant * plane.projection.handed > 0)
    return Paths.of_boxes(col, row + 1 - up, col + 1, row + up).moved(plane.to_plane)


def cut_to(domain: shapely.Geometry, cells: Array) -> Array:
    """Cells cut to a domain that may have very many vertices."""
    margin = np.array([-1, -1, 1, 1]) * shapely.length(cells)[:, None] / 16
    near = [shapely.clip_by_rect(domain, *box) for box in shapely.bounds(cells) + margin]
    return np.asarray(shapely.intersection(cells, np.array(near, object)))


@dataclass
class Rim:
    plane: Plane
    polygon: shapely.Geometry
    spans: Pair  # for each row, the columns that touch the globe
    whole: Pair  # and those wholly on it
    cells: Array  # the cells on the rim, ascending
    shares: Array  # and how much of each, on the map, is on the globe

    def share(self, row: Array, col: Array) -> Array:
        at = np.searchsorted(self.cells, row * self.plane.shape[1] + col)
        return np.where(self.plane.is_cut(row, col), np.append(self.shares, 1).take(at), 1)

    def inner_points(self, row: Array, col: Array) -> Pair:
        pieces = cut_to(self.polygon, rings(self.plane, row, col).polygons()[1])
        x, y = shapely.bounds(shapely.centroid(pieces)).T[:2]
        return x, y


def find_rim(plane: Plane) -> Rim | None:
    polygon = globe(plane.projection, plane.bounds)
    if polygon is None:
        return None
    paths = Paths.of_polygons(np.array([polygon])).moved(plane.from_plane)
    found = cover(
        paths, lattice(plane), lambda row, _: (np.ones((len(row), 1, 1)), np.ones(len(row)))
    )

    def spans(chosen: Array) -> Pair:
        first, stop = plane.counts.copy(), np.zeros_like(plane.counts)
        row = np.append(found.row[chosen], found.run_row)
        np.minimum.at(first, row, np.append(found.col[chosen], found.run_start))
        np.maximum.at(stop, row, np.append(found.col[chosen] + 1, found.run_stop))
        return first, stop

    cells = found.row * plane.shape[1] + found.col
    return Rim(plane, polygon, spans(found.share > 0), spans(found.share == 1), cells, found.share)
