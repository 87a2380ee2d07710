"""Geometries in the plane of a projection."""

import math

import numpy as np
import shapely

from .._arrays import Array, Pair
from ..errors import GeometryError
from ..projections._base import Projection
from ._lonlat import WORLD, assemble, matched_at_180
from ._paths import Paths, densify, flat_judge, parts, repaired

Bounds = tuple[float, float, float, float]
LONGEST_DEGREES = 3.0


def globe(projection: Projection, bounds: Bounds) -> shapely.Geometry | None:
    """The part of the plane that shows the globe, or None if all within `bounds` does.

    It is taken to be convex, as on the sinusoidal, azimuthal and satellite-view maps, and is
    found to a billionth of the planet's radius by bisection along rays from the map's origin.
    """
    frame = shapely.box(*bounds)
    edge = shapely.get_coordinates(shapely.segmentize(frame, frame.length / 1024))
    if not np.isnan(projection.inverse(edge[:, 0], edge[:, 1])[1]).any():
        return None
    x0, y0 = projection.origin
    reach = 1.01 * np.hypot(edge[:, 0] - x0, edge[:, 1] - y0).max()

    def rim(angle: Array, _: Array) -> Pair:
        dx, dy = reach * np.cos(angle), reach * np.sin(angle)
        inside = np.zeros_like(angle)
        for step in 0.5 ** np.arange(1, 37):
            lat = projection.inverse(x0 + (inside + step) * dx, y0 + (inside + step) * dy)[1]
            inside += step * ~np.isnan(lat)
        inside *= 1 - 1e-10
        return x0 + inside * dx, y0 + inside * dy

    # Only the rays that can meet the frame need be fine; the origin closes that sector.
    angles = np.unwrap(np.arctan2(edge[:, 1] - y0, edge[:, 0] - x0))
    around = frame.intersects(shapely.Point(x0, y0))
    sweep = np.linspace(0, math.tau, 5) if around else np.array([angles.min(), angles.max()])
    line = Paths(sweep, 0 * sweep, np.zeros(len(sweep), int), np.zeros(1, int))
    tolerance = 1e-9 * projection.figure.a / projection.unit
    found, _ = densify(line, rim, flat_judge(tolerance), 0.1)
    points = np.stack([np.append(found.x, x0), np.append(found.y, y0)], 1)
    return shapely.convex_hull(shapely.linestrings(points))


def disk(centre: tuple[float, float], radius: float, tolerance: float) -> shapely.Geometry:
    sides = math.pi / math.sqrt(2 * tolerance / radius)
    return shapely.Point(centre).buffer(radius, quad_segs=math.ceil(max(sides, 64) / 4))


def cut_open(geometries: Array, projection: Projection) -> Array:
    """Leave a hair's gap at the map's seam, so that no point lands on the wrong side."""
    if projection.seam is None or abs(projection.seam) == 180:
        return geometries
    gap = shapely.box(projection.seam - 1e-10, -91, projection.seam + 1e-10, 91)
    return np.where(shapely.intersects(geometries, gap), geometries - gap, geometries)


def project(geometries: Array, projection: Projection, tolerance: float) -> Array:
    """Lon/lat polygons in a projection's plane, within `tolerance` metres."""
    polygons, owner = parts(cut_open(geometries, projection), shapely.GeometryType.POLYGON)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    judge = flat_judge(0.9 * tolerance / projection.unit)
    paths, broken = densify(
        matched_at_180(Paths.of_lines(rings, polygon)), projection.forward, judge, LONGEST_DEGREES
    )
    if broken.any():
        where = shapely.point_on_surface(polygons[polygon[broken][0]] & WORLD)
        raise GeometryError(
            f"The polygon near lon {where.x:.3f}, lat {where.y:.3f} reaches a place that "
            "the CRS cannot show. Choose other cells, or another CRS."
        )
    drawn = shapely.orient_polygons(repaired(paths.polygons()[1]))
    return assemble(drawn, polygon, owner, len(geometries))
