"""Geometries whose edges are great circles, redrawn with edges straight in longitude and latitude.

Points on the sphere are unit vectors, held in arrays of shape (n, 3).
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from ..core._arrays import Array, Pair, wrap
from ..errors import GeometryError
from ..projections._base import Projection, is_plain
from ._lonlat import WORLD, fold, regions, trace_unwrapped
from ._paths import LONGEST_RADIANS, Paths, parts, polygonal
from ._region import checked_shapes

_KINDS = shapely.GeometryType
_SAME = 1e-13  # radians between two spellings of one point, such as 180 and -180
_OVER_POLE = 1e-10  # radians, under a millimetre: an edge this near a pole runs over it
_OPPOSITE = 1e-8  # radians from the antipode, within which rounding would choose the route
_HALF = 1e-9  # steradians by which rounding can make the two halves of the sphere differ
_DECIMALS = 11  # of a degree: rounding to these keeps an edge on its meridian or the equator
_CHECK_STEP = 1e-3  # radians between the points at which a very large ring is checked
_WELL_INSIDE = 0.01  # a cosine: nearer its horizon, the gnomonic map stretches without bound


def is_box(geometry: Any) -> bool:
    """Whether a geometry is given as the numbers W, S, E, N."""
    return isinstance(geometry, list | tuple | np.ndarray) and not all(
        isinstance(member, shapely.Geometry) for member in geometry
    )


def straightened(geometry: Any, projection: Projection, tolerance: float) -> shapely.Geometry:
    """A geometry in lon/lat within -180..180, that follows great circles to `tolerance` metres."""
    shapes = checked_shapes(geometry, is_plain(projection))
    radians = tolerance / projection.figure.a
    polygons, _ = parts(shapes, _KINDS.POLYGON)
    lines, _ = parts(shapes, _KINDS.LINESTRING, _KINDS.LINEARRING)
    points, _ = parts(shapes, _KINDS.POINT)
    drawn = [_polygon(polygon, projection, radians) for polygon in polygons]
    for line in lines:
        vertices = _vertices(line, projection)
        if len(vertices) == 1:
            drawn.append(shapely.multipoints(np.stack(_lonlat_of(line, projection), 1)))
        else:
            drawn.extend(fold(piece) for piece in _pieces(_traced(vertices, radians)))
    if len(points):
        drawn.append(shapely.multipoints(np.stack(_lonlat_of(points, projection), 1)))
    return shapely.GeometryCollection(drawn)


def route(line: shapely.Geometry, projection: Projection, tolerance: float) -> shapely.Geometry:
    """One line along great circles, in its own order, and not cut at 180°."""
    checked_shapes(line, is_plain(projection))
    vertices = _vertices(line, projection)
    if len(vertices) < 2:
        return shapely.LineString()
    pieces = _pieces(_traced(vertices, tolerance / projection.figure.a))
    return shapely.LineString(shapely.get_coordinates(pieces))


def _lonlat_of(shape: Any, projection: Projection) -> Pair:
    x, y = shapely.get_coordinates(shape).T
    if is_plain(projection):
        return x, y
    lon, lat = projection.inverse(x, y)
    off_globe = np.flatnonzero(~np.isfinite(lon + lat))
    if len(off_globe):
        index = off_globe[0]
        raise GeometryError(
            f"The vertex ({x[index]:g}, {y[index]:g}) is off the globe, so no great circle "
            "reaches it. Check the CRS, or use straight edges."
        )
    return lon, lat


def _degrees(points: Array) -> Pair:
    x, y, z = np.moveaxis(points, -1, 0)
    lon, lat = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
    return np.round(lon, _DECIMALS), np.round(lat, _DECIMALS)


def _place_text(point: Array) -> str:
    lon, lat = _degrees(point)
    return f"({lon + 0:g}, {lat + 0:g})"  # the sums turn -0 into 0


def _vertices(line: shapely.Geometry, projection: Projection) -> Array:
    """The vertices of a line or ring, without repeats, and with one wherever it passes a pole."""
    lon, lat = _lonlat_of(line, projection)
    lam, phi = np.radians(wrap(lon)), np.radians(lat)
    across = np.where(np.cos(phi) < _OVER_POLE, 0, np.cos(phi))
    points = np.stack([across * np.cos(lam), across * np.sin(lam), np.sin(phi)], 1)
    moved = np.ones(len(points), bool)
    moved[1:] = np.linalg.norm(np.diff(points, axis=0), axis=1) > _SAME
    points = points[moved]
    opposite = np.flatnonzero(np.linalg.norm(points[:-1] + points[1:], axis=1) < _OPPOSITE)
    if len(opposite):
        index = opposite[0]
        raise GeometryError(
            f"The edge from {_place_text(points[index])} to {_place_text(points[index + 1])} joins "
            "antipodes, so no one great circle is meant. Add a vertex between them."
        )
    start, end = points[:-1], points[1:]
    normal = np.cross(start, end)
    on_meridian = np.abs(normal[:, 2]) < _OVER_POLE * np.linalg.norm(normal, axis=1)
    over = np.flatnonzero(on_meridian & ((start[:, :2] * end[:, :2]).sum(1) < 0))
    poles = np.sign(start[over, 2] + end[over, 2])[:, None] * np.array([0, 0, 1])
    return np.insert(points, over + 1, poles, axis=0)


def _distances(vertices: Array) -> Array:
    """Radians along the path to each vertex."""
    start, end = vertices[:-1], vertices[1:]
    apart, together = np.linalg.norm(end - start, axis=1), np.linalg.norm(end + start, axis=1)
    return np.append(0, np.cumsum(2 * np.arctan2(apart, together)))


def _along(vertices: Array, distances: Array, at: Array) -> Array:
    """The points that lie `at` radians along the path."""
    edge = np.clip(np.searchsorted(distances, at, "right") - 1, 0, len(vertices) - 2)
    gone, left = np.sin(at - distances[edge]), np.sin(distances[edge + 1] - at)
    points = left[..., None] * vertices[edge] + gone[..., None] * vertices[edge + 1]
    return np.asarray(points / np.linalg.norm(points, axis=-1, keepdims=True))


def _traced(vertices: Array, radians: float) -> Paths:
    """The path in unwrapped longitude and latitude."""
    distances = _distances(vertices)

    def mapping(at: Array, _: Array) -> Pair:
        return _degrees(_along(vertices, distances, at))

    count = len(distances)
    path = Paths(distances, np.zeros(count), np.zeros(count, int), np.zeros(1, int))
    return trace_unwrapped(path, mapping, radians, LONGEST_RADIANS)


def _pieces(path: Paths) -> list[shapely.Geometry]:
    """A traced line, parted at the poles, which it reaches and leaves along meridians."""
    poles = np.flatnonzero(np.abs(path.y) == 90)
    ends = np.unique([0, *poles, len(path.x) - 1])
    pieces = []
    for first, last in pairwise(ends):
        lon, lat = path.x[first : last + 1].copy(), path.y[first : last + 1]
        if first in poles:
            lon[0] = lon[1]
        if last in poles:
            lon[-1] = lon[-2]
        pieces.append(shapely.linestrings(lon, lat))
    return pieces


def _without_spikes(ring: Array) -> Array:
    """A ring without the stretches that it retraces, such as a cut along 180° to a pole."""
    kept: list[list[float]] = []
    for point in ring.tolist():
        if len(kept) > 1 and math.dist(kept[-2], point) <= _SAME:
            kept.pop()
        else:
            kept.append(point)
    while len(kept) > 3 and math.dist(kept[1], kept[-2]) <= _SAME:
        kept = kept[1:-1]
    return np.array([*kept[:-1], kept[0]])


def _flattened(ring: Array) -> tuple[Array, Array]:
    """The centre of a map that shows the whole ring, and the ring's x and y on that map."""
    center = ring[:-1].mean(0)
    if (ring @ center).min() > _WELL_INSIDE:
        # Within one hemisphere the gnomonic map serves, on which great circles are straight.
        center = center / np.linalg.norm(center)
        depth = ring @ center
    else:
        # Otherwise the stereographic map does, seen from a point well away from the ring.
        distances = _distances(ring)
        at = np.union1d(distances, np.arange(_CHECK_STEP, distances[-1], _CHECK_STEP))
        at = at[np.diff(at, prepend=-1) > _SAME]
        ring = _along(ring, distances, at)
        choices = np.random.default_rng(0).normal(size=(32, 3))
        choices /= np.linalg.norm(choices, axis=1, keepdims=True)
        center = max(choices, key=lambda choice: (ring @ choice).min())
        depth = 1 + ring @ center
    east = np.cross(np.eye(3)[np.argmin(np.abs(center))], center)
    xy = np.stack([ring @ east, ring @ np.cross(center, east)], 1) / depth[:, None]
    xy[-1] = xy[0]
    return center, xy


def _inside(line: shapely.Geometry, projection: Projection, radians: float) -> shapely.Geometry:
    """The smaller of the two parts into which a ring divides the sphere."""
    vertices = _vertices(line, projection)
    subject = f"The ring that starts at {_place_text(vertices[0])}"
    ring = _without_spikes(vertices)
    if len(ring) < 4:
        raise GeometryError(
            f"{subject} encloses nothing when its edges are great circles. Each edge goes the "
            "short way, so add vertices along any that should span 180° or more."
        )
    center, xy = _flattened(ring)
    flat = shapely.linearrings(xy)
    if not shapely.is_simple(flat):
        raise GeometryError(
            f"{subject} crosses or touches itself when its edges are great circles. "
            "Check the order of its vertices, or add vertices along its long edges."
        )
    # The triangles from the centre to each edge add up to the side that is bounded on the map.
    start, end = ring[:-1], ring[1:]
    cosines = 1 + (start + end) @ center + (start * end).sum(1)
    bounded = abs(2 * np.arctan2(np.cross(start, end) @ center, cosines).sum())
    if abs(bounded - math.tau) < _HALF:
        raise GeometryError(
            f"{subject} halves the globe, so neither side is the smaller. "
            "Give the half as two polygons, or as a box (W, S, E, N)."
        )
    if shapely.is_ccw(flat) != (bounded < math.tau):
        ring = ring[::-1]
    inside = regions(_traced(ring, radians))[0]
    # A sliver thinner than the tolerance can be drawn inside out. No half of the sphere takes
    # more than two thirds of the lon/lat map, so that is easy to tell.
    if inside.area > 0.9 * WORLD.area:
        return polygonal(WORLD - inside)
    return inside


def _polygon(polygon: shapely.Geometry, projection: Projection, radians: float) -> shapely.Geometry:
    shell = result = _inside(polygon.exterior, projection, radians)
    for ring in polygon.interiors:
        hole = _inside(ring, projection, radians)
        # A hole that touches its shell may be drawn a little over it.
        if (hole - shell).area > math.degrees(radians) * hole.length:
            start = _place_text(_vertices(ring, projection)[0])
            raise GeometryError(
                f"The hole that starts at {start} is not inside "
                "its polygon when edges are great circles. A ring's inside is its smaller side."
            )
        result = polygonal(result - hole)
    return result
