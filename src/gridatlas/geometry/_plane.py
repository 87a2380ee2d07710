"""Geometries in the plane of a projection."""

import math

import shapely

from ..core._arrays import Array
from ..errors import GeometryError
from ..projections._base import Projection
from ._lonlat import WORLD, assemble, matched_at_180
from ._paths import MIDDLE_MARGIN, Paths, densify, flat_judge, parts, repaired

LONGEST_DEGREES = 3.0  # a longer segment's image can be S-shaped, and pass for straight
_HAIR = 1e-10  # degrees: more than a longitude's rounding, and too thin to hold any area


def disk(centre: tuple[float, float], radius: float, tolerance: float) -> shapely.Geometry:
    """A circle as a polygon whose sides stay within `tolerance` of it."""
    sides = math.pi / math.sqrt(2 * tolerance / radius)
    return shapely.Point(centre).buffer(radius, quad_segs=math.ceil(max(sides, 64) / 4))


def cut_open(geometries: Array, projection: Projection) -> Array:
    """Leave a hair's gap at the map's seam, so that no point lands on the wrong side."""
    if projection.seam is None or abs(projection.seam) == 180:
        return geometries
    gap = shapely.box(projection.seam - _HAIR, -91, projection.seam + _HAIR, 91)
    opened, on_seam = geometries.copy(), shapely.intersects(geometries, gap)
    opened[on_seam] = shapely.difference(geometries[on_seam], gap)
    return opened


def project(geometries: Array, projection: Projection, tolerance: float) -> Array:
    """Lon/lat polygons in a projection's plane, within `tolerance` metres."""
    polygons, owner = parts(cut_open(geometries, projection), shapely.GeometryType.POLYGON)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    judge = flat_judge(MIDDLE_MARGIN * tolerance / projection.unit)
    source = matched_at_180(Paths.of_lines(rings, polygon))
    paths, broken = densify(source, projection.forward, judge, LONGEST_DEGREES, give_up=True)
    broken |= paths.signed_areas() * source.signed_areas() * projection.handed < 0  # inside out
    if broken.any():
        where = shapely.point_on_surface(polygons[polygon[broken][0]] & WORLD)
        raise GeometryError(
            f"The polygon near lon {where.x:.3f}, lat {where.y:.3f} reaches a place that "
            "the CRS cannot show. Choose other cells, or another CRS."
        )
    drawn = shapely.orient_polygons(repaired(paths.polygons()[1]))
    return assemble(drawn, polygon, owner, len(geometries))
