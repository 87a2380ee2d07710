"""Cells and outlines as shapely polygons, in any CRS."""

import numpy as np
import shapely

from .._arrays import Array
from ..geometry._paths import polygonal
from ..geometry._plane import project
from ..projections._base import Projection, is_plain
from ._cells import Cells


def footprints(cells: Cells, row: Array, col: Array, target: Projection, tolerance: float) -> Array:
    shapes = cells.shapes
    if is_plain(target):
        return shapes.footprints(row, col, tolerance)
    if own := shapes.own_plane(target):
        return own.flat_footprints(row, col)
    result, near = np.empty(len(row), object), 0.9 * tolerance / target.unit
    paths, rest = shapes.carried(row, col, target.forward, target.handed, near, False)
    result[~rest] = shapely.orient_polygons(paths.polygons()[1])
    rest |= ~shapely.is_valid(result)
    if rest.any():
        polygons = shapes.footprints(row[rest], col[rest], tolerance / 2)
        result[rest] = project(polygons, target, tolerance / 2)
    return result


def outline(cells: Cells, target: Projection, tolerance: float) -> shapely.Geometry:
    if is_plain(target):
        return polygonal(cells.shapes.outline(tolerance))
    if own := cells.shapes.own_plane(target):
        return own.flat_outline()
    whole = np.array([cells.shapes.outline(tolerance / 2)])  # there are two steps
    return polygonal(project(whole, target, tolerance / 2)[0])
