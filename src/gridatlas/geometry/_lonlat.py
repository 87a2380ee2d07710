"""Geometries in longitude and latitude, in the form of RFC 7946."""

import math

import numpy as np
import shapely
from shapely.affinity import translate

from ..core._arrays import Array, Pair, gauss, ranges, wrap
from ..projections._base import Projection
from ..projections._figure import SAME_DEGREES, Figure, coversine
from ._paths import (
    LONGEST_RADIANS,
    MIDDLE_MARGIN,
    Judge,
    Mapping,
    Paths,
    densify,
    made_valid,
    parts,
    polygonal,
    repaired,
    strays,
)

WORLD = shapely.box(-180, -90, 180, 90)
_AT_POLE = 90 - SAME_DEGREES
_SLIT = 1e-3  # degrees: a gap this thin in the whole globe is where a map's two edges meet
_NOISY_STEP = 0.5  # degrees of longitude at a pole
_POLE_ZONE = 2e-5  # degrees: this near a pole, PROJ's longitudes are noise
_THROUGH_POLE = 1e-5  # metres: a segment that passes a pole this closely runs over it
_OFF_MERIDIAN = 1e-8  # degrees: an edge to a pole that strays further is no meridian
_WIDEST_TURN = 10  # degrees of longitude in one segment, so that its way round is never in doubt
_NO_AREA = 1e-6  # twice the square degrees of a ring too thin to show which way it winds


def fold(geometry: shapely.Geometry) -> shapely.Geometry:
    """Cut a geometry at every antimeridian, and move the pieces to -180..180."""
    west, _, east, _ = geometry.bounds
    if geometry.is_empty or -180 <= west <= east <= 180:
        return geometry
    turns = range(math.floor((west + 180) / 360), math.floor((east + 180) / 360) + 1)
    pieces = [translate(geometry, -360 * turn) & WORLD for turn in turns]
    if shapely.get_dimensions(geometry) == 2:
        return polygonal(shapely.union_all([polygonal(piece) for piece in pieces]))
    return shapely.GeometryCollection(pieces)


def boxes(west: Array, south: Array, east: Array, north: Array) -> Array:
    """Boxes of longitude and latitude, split where they cross 180°."""
    shift = 360 * np.floor((west + 180 + SAME_DEGREES) / 360)
    west, east = _snapped_to_180(west - shift), _snapped_to_180(east - shift)
    around = east - west > 360 - SAME_DEGREES
    west, east = np.where(around, -180, west), np.where(around, 180, east)
    result: Array = shapely.box(west, south, np.minimum(east, 180), north)
    over = east > 180
    if over.any():
        rest = shapely.box(-180, south[over], east[over] - 360, north[over])
        result[over] = shapely.multipolygons(np.stack([result[over], rest], 1))
    return result


def _snapped_to_180(lon: Array) -> Array:
    return np.where(np.abs(np.abs(lon) - 180) < SAME_DEGREES, np.copysign(180, lon), lon)


def matched_at_180(paths: Paths) -> Paths:
    """Give the two sides of the antimeridian the same vertices.

    On a map that is whole there, they are then drawn as the same curve, and leave no slit.
    """
    at, on = paths.starts, np.abs(paths.x) == 180
    at = at[on[at] & (paths.x[at] == paths.x[at + 1])]
    lats, (start, stop) = np.unique(paths.y[on]), paths.y[np.stack([at, at + 1])]
    low = np.searchsorted(lats, np.minimum(start, stop), "right")
    high = np.searchsorted(lats, np.maximum(start, stop), "left")
    segment, index = ranges(low, np.maximum(high - low, 0))
    index = np.where((stop > start)[segment], index, (low + high - 1)[segment] - index)
    return paths.inserted(at[segment] + 1, paths.x[at[segment]], lats[index])


def areas(geometries: Array, figure: Figure) -> Array:
    """True areas of polygons whose edges are straight in longitude and latitude."""
    paths = Paths.of_polygons(shapely.segmentize(geometries, 2))
    at = paths.starts
    nodes, weights = gauss(3)
    lat = paths.y[at, None] + (paths.y[at + 1] - paths.y[at])[:, None] * nodes
    strips = figure.cap(coversine(lat)) @ weights * np.radians(paths.x[at + 1] - paths.x[at])
    return np.bincount(paths.owner[paths.path[at]], strips, len(geometries))


def _judge(degrees: float) -> Judge:
    """The judge for images in longitude and latitude, to `degrees` of arc."""

    def judge(start: Array, middle: Array, end: Array) -> Array:
        # An edge that ends at a pole is drawn along the meridian of its other end.
        first = np.where(np.abs(start[1]) > _AT_POLE, end[0], start[0])
        last = np.where(np.abs(end[1]) > _AT_POLE, first, end[0])
        turn, narrowing = wrap(last - first), np.cos(np.radians(middle[1]))
        chord = np.stack([turn * narrowing, end[1] - start[1]])
        half = np.stack([wrap(middle[0] - first) * narrowing, middle[1] - start[1]])
        # Where a pole is a whole circle, a sliver's edges keep apart only by their longitudes.
        ends_there = (np.abs(start[1]) > _AT_POLE) != (np.abs(end[1]) > _AT_POLE)
        slants = ends_there & (np.abs(wrap(middle[0] - first)) > _OFF_MERIDIAN)
        return np.asarray(strays(chord, half, degrees) | (np.abs(turn) > _WIDEST_TURN) | slants)

    return judge


def _through_poles(paths: Paths, projection: Projection) -> Paths:
    """Give each segment that runs over a pole a vertex there."""
    for lat in (90.0, -90.0):
        x, y = np.broadcast_arrays(*projection.forward(np.array([0.0, 90]), np.array(lat)))
        near = _THROUGH_POLE / projection.unit
        if not np.hypot(x[0] - x[1], y[0] - y[1]) < near:
            continue  # this map shows the pole as a line, or not at all
        at = paths.starts
        dx, dy = paths.x[at + 1] - paths.x[at], paths.y[at + 1] - paths.y[at]
        px, py = x[0] - paths.x[at], y[0] - paths.y[at]
        length, along = np.sqrt(dx * dx + dy * dy), px * dx + py * dy
        on = np.abs(px * dy - py * dx) < near * length
        after = at[on & (along > near * length) & (along < (length - near) * length)] + 1
        paths = paths.inserted(after, x[0], y[0])
    return paths


def trace(
    paths: Paths,
    projection: Projection,
    tolerance: float,
    inverse: Mapping | None = None,
    ragged_below: float = 0.0,
) -> Paths:
    """Paths that are straight in a plane, as unwrapped lon/lat within `tolerance` metres."""
    radius = projection.figure.a
    paths, longest = _through_poles(paths, projection), LONGEST_RADIANS * radius / projection.unit
    mapping = inverse or projection.inverse
    # Near a pole, PROJ's places are too noisy to say which way a ring passes it.
    zone = min(_POLE_ZONE, math.degrees(tolerance / radius) / 2) if projection.method else 0

    def snapped(x: Array, y: Array) -> Pair:
        lon, lat = mapping(x, y)
        return lon, np.where(np.abs(lat) > 90 - zone, np.copysign(90, lat), lat)

    to_lonlat = snapped if zone else mapping
    radians = tolerance / radius
    if not ragged_below:
        return trace_unwrapped(paths, to_lonlat, radians, longest)
    ragged = ragged_below, math.degrees(ragged_below * projection.unit / radius)
    traced = trace_unwrapped(paths, to_lonlat, radians, longest, ragged)
    return _thinned(traced, math.degrees(radians) / 8)


def _thinned(paths: Paths, degrees: float) -> Paths:
    """Without repeats of one place, such as the antipode: all of an azimuthal map's rim."""
    x, y = np.rint(paths.x / degrees), np.rint(paths.y / degrees)
    moves = (np.diff(x, prepend=np.nan) != 0) | (np.diff(y, prepend=np.nan) != 0)
    ends = (np.diff(paths.path, prepend=-1) > 0) | (np.diff(paths.path, append=-1) != 0)
    return paths.keep(moves | ends)


def trace_unwrapped(
    paths: Paths,
    mapping: Mapping,
    radians: float,
    longest: float,
    ragged_below: tuple[float, float] | None = None,
) -> Paths:
    """The image of paths in lon/lat, within `radians`, with longitudes that never jump by 360°."""
    traced, _ = densify(
        paths,
        mapping,
        _judge(MIDDLE_MARGIN * math.degrees(radians)),
        longest,
        ragged_below=ragged_below,
    )
    traced = traced.keep(~np.isnan(traced.x + traced.y))
    turns = np.cumsum(np.rint(np.diff(traced.x, prepend=traced.x[:1]) / 360))
    turns -= turns[np.searchsorted(traced.path, traced.path)]
    return traced._replace(x=traced.x - 360 * turns)


def regions(rings: Paths) -> Array:
    """For each traced ring, the part of the globe on its left."""
    result = np.full(len(rings.owner), shapely.Polygon(), object)
    rings = rings.without_collapsed_rings()
    if not len(rings.x):
        return result
    present, first = np.unique(rings.path, return_index=True)
    last = np.append(first[1:], len(rings.x))
    shift = np.zeros(len(rings.owner))
    shift[present] = 360 * np.floor(
        (np.minimum.reduceat(rings.x, first) + 180 + SAME_DEGREES) / 360
    )
    rings = rings._replace(x=_snapped_to_180(rings.x - shift[rings.path]))

    # Most rings are polygons as they stand. The awkward ones are taken one at a time.
    awkward = rings.any((rings.x > 180) | (np.abs(rings.y) > _AT_POLE))
    awkward |= rings.signed_areas() <= 0
    awkward[present] |= np.abs(rings.x[first] - rings.x[last - 1]) > 180
    plain, polygons = rings.keep(~awkward[rings.path]).polygons()
    result[plain] = made_valid(polygons)
    for index in np.flatnonzero(awkward[present]):
        span = slice(first[index], last[index] - 1)
        result[present[index]] = _region(rings.x[span], rings.y[span])
    return result


def _region(lon: Array, lat: Array) -> shapely.Geometry:
    """The left side of one ring, which may cross 180°, touch a pole or go round one."""
    if (np.abs(lat) > _AT_POLE).all():
        return shapely.Polygon()
    lon, lat = _closed_along_poles(lon, lat)
    turn = round((lon[-1] - lon[0]) / 360)
    if turn != 0:
        return _round_a_pole(lon, lat, turn)
    ring = shapely.linearrings(_snapped_to_180(lon), lat)
    inside = fold(polygonal(repaired(shapely.Polygon(ring))))
    clockwise = np.dot(lon[1:] + lon[:-1] - 2 * lon[0], np.diff(lat)) < -_NO_AREA
    return polygonal(WORLD - inside if clockwise else inside)


def _closed_along_poles(lon: Array, lat: Array) -> Pair:
    """A ring with its first vertex repeated, and longitudes unwrapped.

    A visit to a pole becomes an edge along it, from the meridian of arrival to that of departure.
    """
    pole = np.abs(lat) > _AT_POLE
    # Start away from the poles, and keep one vertex of each visit.
    lon, lat, pole = (np.roll(array, -np.argmin(pole)) for array in (lon, lat, pole))
    lon, lat, pole = (array[~(pole & np.roll(pole, 1))] for array in (lon, lat, pole))
    at = np.flatnonzero(pole)
    side = np.sign(lat[at])
    lon[at], lat[at] = lon[at - 1], 90 * side
    lon, lat = np.insert(lon, at + 1, np.roll(lon, -1)[at]), np.insert(lat, at + 1, lat[at])
    at += np.arange(len(at))
    lon, lat = np.append(lon, lon[0]), np.append(lat, lat[0])
    step = wrap(np.diff(lon))
    # West along the top and east along the bottom, but a small step back is only noise.
    step[at] = -side * ((-side * step[at] + _NOISY_STEP) % 360 - _NOISY_STEP)
    return lon + 360 * np.append(0, np.cumsum(np.rint((step - np.diff(lon)) / 360))), lat


def _round_a_pole(lon: Array, lat: Array, turn: int) -> shapely.Geometry:
    """The cap on the left of a ring that goes east (`turn` is 1) or west (-1) round the globe."""
    # Repeat the curve until it overruns the map both ways, then close it at the pole.
    laps = 360 * turn * np.arange(-3, 4)[:, None]
    x, y = _snapped_to_180((lon[:-1] + laps).ravel()), np.tile(lat[:-1], len(laps))
    cap = shapely.Polygon(np.stack([[*x, x[-1], x[0]], [*y, 90 * turn, 90 * turn]], 1))
    return polygonal(repaired(cap) & WORLD)


def cap(lon: float, lat: float, radius: float, radians: float) -> shapely.Geometry:
    """All within `radius` degrees of a point, drawn to a tolerance in `radians`."""
    phi, reach = math.radians(lat), math.radians(radius)

    def circle(angle: Array, _: Array) -> Pair:
        east, north = math.sin(reach) * np.cos(angle), math.sin(reach) * np.sin(angle)
        out = math.cos(reach) * math.cos(phi) - north * math.sin(phi)
        up = math.cos(reach) * math.sin(phi) + north * math.cos(phi)
        across, height = np.arctan2(east, out), np.arctan2(up, np.hypot(east, out))
        return lon + np.degrees(across), np.degrees(height)

    turn = Paths(np.array([0, math.tau]), np.zeros(2), np.zeros(2, int), np.zeros(1, int))
    return regions(trace_unwrapped(turn, circle, radians, LONGEST_RADIANS))[0]


def unproject(
    geometries: Array,
    projection: Projection,
    tolerance: float,
    inverse: Mapping | None = None,
    ragged_below: float = 0.0,
) -> Array:
    """Polygons of a projection's plane, in longitude and latitude."""
    polygons, owner = parts(geometries, shapely.GeometryType.POLYGON)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    rings = np.where(
        shapely.is_ccw(rings) == (projection.handed > 0), rings, shapely.reverse(rings)
    )
    drawn = regions(
        trace(Paths.of_lines(rings, polygon), projection, tolerance, inverse, ragged_below)
    )
    return assemble(drawn, polygon, owner, len(geometries))


def assemble(drawn: Array, polygon: Array, owner: Array, count: int) -> Array:
    """Geometries from their rings' regions. The first ring of each `polygon` is its shell."""
    is_shell = np.diff(polygon, prepend=-1) > 0
    shells = drawn[is_shell]
    for hole, index in zip(drawn[~is_shell], polygon[~is_shell], strict=True):
        shells[index] = polygonal(shells[index] - hole)
    result = np.full(count, shapely.Polygon(), object)
    result[owner] = shells
    for index in np.flatnonzero(np.bincount(owner) > 1):
        start, stop = np.searchsorted(owner, [index, index + 1])
        result[index] = polygonal(shapely.union_all(shells[start:stop]))
    return result


def clip(geometries: Array, window: shapely.Geometry) -> Array:
    """Geometries cut down to a window. What is left of a polygon has area."""
    shapely.prepare(window)
    result = geometries.copy()
    for index in np.flatnonzero(~shapely.covers(window, geometries)):
        inside = geometries[index] & window
        result[index] = polygonal(inside) if shapely.area(geometries[index]) else inside
    return result


def on_side_of(
    flat: shapely.Geometry, drawn: shapely.Geometry, inverse: Mapping
) -> shapely.Geometry:
    """`drawn`, or the rest of the globe if that is where the inside of `flat` lies.

    The edge of a whole map shrinks to a slit or a point, which does not show its inside.
    """
    if flat.is_empty:
        return shapely.Polygon()
    lon, lat = inverse(*shapely.get_coordinates(flat.point_on_surface()).T)
    point = shapely.points(wrap(lon) + np.array([0, 360]), lat.repeat(2))
    if not shapely.dwithin(drawn, point, _SLIT).any():
        drawn = WORLD - drawn
    rest = WORLD - drawn
    only_a_slit_is_left = rest.area <= _SLIT * rest.length and drawn.area > WORLD.area / 2
    return WORLD if only_a_slit_is_left else polygonal(drawn)


def metres_from(polygon: shapely.Geometry, lon: float, lat: float, figure: Figure) -> float:
    """About how far a place lies from a polygon that is close to it."""
    narrowing = math.cos(math.radians(lat))
    scaled = shapely.transform(polygon, lambda xy: xy * [narrowing, 1])
    points = shapely.points((lon + np.array([-360, 0, 360])) * narrowing, np.full(3, lat))
    return float(math.radians(shapely.distance(scaled, points).min()) * figure.a)
