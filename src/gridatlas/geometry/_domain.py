"""The part of a map's plane that shows the globe, whatever its shape.

Its rim is first found on a coarse lattice, and then each side is halved, and its middle moved onto
the rim, until the sides follow it. Nothing is assumed of it: it may be concave, or in pieces.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ..core._arrays import Array, Pair
from ..core._store import Memo
from ..errors import GeometryError
from ..projections._base import Projection
from ..projections._figure import UNIT_SPHERE
from ._lonlat import unproject
from ._paths import Mapping, Paths, polygonal, repaired
from ._sphere import directions

Bounds = tuple[float, float, float, float]
_EDGE_SAMPLES = 1024  # along each side of the frame, in search of any point off the globe
_LATTICE = 96  # cells along each side of the coarse lattice
_MOST_ROUNDS = 24  # of halving; a sharp corner takes one for each halving of its error
# PROJ's inverses of these are sound near their middles, and then fade out or fold over.
_RAGGED = {
    "adams_ws2",
    "imw_p",
    "krovak",
    "lee_os",
    "lsat",
    "mil_os",
    "misrsom",
    "poly",
    "s2",
    "som",
}
_CLAMP_BITS = 28  # halvings in the search for the rim's point beside one that is off the globe
_MOST_REMEMBERED = 2**18  # of such points
_BESIDE_SEAM = 1e-7  # degrees: enough to put a point on one side of the seam for certain
_PROBES = 2048  # points that cost PROJ about as much as a call does


@dataclass(frozen=True)
class Domain:
    """The rim lies between the edges of `inner` and `outer`, which are close together."""

    inverse: Mapping  # NaN off the globe
    inner: shapely.Geometry
    outer: shapely.Geometry
    width: float  # between the two
    is_ragged: bool  # PROJ's inverse fades out, so that the rim could not be followed
    rim_place: tuple[float, float] | None  # see `Projection`

    @cached_property
    def _sides(self) -> shapely.STRtree:
        paths = Paths.of_polygons(np.array([self.inner]))
        ends = paths.starts[:, None] + np.arange(2)
        return shapely.STRtree(shapely.linestrings(paths.x[ends], paths.y[ends]))

    def blur(self, projection: Projection) -> float:
        """Metres to which the rim is known on the globe. At a limb, that is a square root."""
        radius = projection.figure.a
        on_the_map = max(self.width * projection.unit / 2**_CLAMP_BITS, 1e-15 * radius)
        return 3 * max(math.sqrt(2 * radius * on_the_map), self._jitter * radius)

    @cached_property
    def _jitter(self) -> float:
        """Radians by which places on the rim scatter, where an iterated inverse fails by chance."""
        ends = np.empty((0, 2))
        if not self.outer.is_empty:
            ends = shapely.get_coordinates(self.outer.boundary)
        at = np.arange(len(ends) - 1)[:: len(ends) // 48 + 1]
        step = ends[at + 1] - ends[at]
        step *= self.width / 100 / np.maximum(np.hypot(*step.T), self.width)[:, None]
        middle = (ends[at] + ends[at + 1]) / 2
        a, b, c = (
            directions(*self.clamped_inverse(*(middle + n * step).T), UNIT_SPHERE)
            for n in (-1, 0, 1)
        )
        scatter = np.sqrt(((a - 2 * b + c) ** 2).sum(0))
        scatter = scatter[~np.isnan(scatter)]
        return float(np.percentile(scatter, 90)) if len(scatter) else 0.0

    def check_sound(self, projection: Projection) -> None:
        if self.is_ragged:
            raise GeometryError(
                f"PROJ's inverse of the projection {projection.method} fails raggedly this far "
                "from its centre, so the map has no clear edge. Take a smaller part of it."
            )

    def unproject(self, polygons: Array, projection: Projection, tolerance: float) -> Array:
        """Polygons within `outer`, in longitude and latitude."""
        self.check_sound(projection)
        tolerance = max(tolerance, self.blur(projection))
        return unproject(polygons, projection, tolerance, self.clamped_inverse, self.ragged_below)

    def clamped_inverse(self, x: Array, y: Array) -> Pair:
        """The inverse over all of `outer`: a point just off the globe stands for the rim."""
        x, y = np.broadcast_arrays(x, y)
        lon, lat = (np.array(part) for part in np.broadcast_arrays(*self.inverse(x, y)))
        off = np.isnan(lon + lat) & ~np.isnan(x + y)
        if self.rim_place is not None:
            lon[off], lat[off] = self.rim_place
        elif off.any() and not self.inner.is_empty:
            lon[off], lat[off] = self._rim_places(x[off] + 1j * y[off]).T
        return lon, lat

    @cached_property
    def _rim_places(self) -> Memo:
        """Footprints, areas and weights all ask for the same points."""
        return Memo(self._on_rim, _MOST_REMEMBERED)

    def _on_rim(self, off: Array) -> Array:
        """Longitude and latitude of the rim beside points x + iy that are off the globe."""
        outside = np.stack([off.real, off.imag])
        points = shapely.points(outside.T)
        lines = shapely.shortest_line(self._sides.geometries[self._sides.nearest(points)], points)
        inside = shapely.get_coordinates(lines)[::2].T
        # In a sharp notch, such as a cone's apex, the inner edge may itself be just off.
        for factor in (2, 4, 8, 32, 128):
            lost = ~_is_on(self.inverse, inside)
            if not lost.any():
                break
            inside[:, lost] = self._somewhere_near(outside[:, lost], inside[:, lost], factor)
        last = last_on_globe(self.inverse, inside, outside, _CLAMP_BITS)
        return np.stack(self.inverse(*last), 1)

    def _somewhere_near(self, points: Array, otherwise: Array, widths: float) -> Array:
        """A point on the globe, `widths` from each of `points`, or else `otherwise`."""
        angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
        probes = (
            points[..., None]
            + widths * self.width * np.stack([np.cos(angles), np.sin(angles)])[:, None]
        )
        on = _is_on(self.inverse, probes)
        return np.where(on.any(1), probes[:, np.arange(len(on)), on.argmax(1)], otherwise)

    @property
    def ragged_below(self) -> float:
        """PROJ's own noise may make the rim ragged over stretches shorter than this."""
        return 25 * self.width


def _is_on(inverse: Mapping, points: Array) -> Array:
    """Whether points, with x and y along the first axis, are on the globe."""
    lon, lat = inverse(points[0], points[1])
    return np.asarray(~np.isnan(lon + lat))


def last_on_globe(inverse: Mapping, inside: Array, outside: Array, bits: int) -> Array:
    """Where the lines from points on the globe to points off it leave it. Points are (2, n)."""
    count = inside.shape[1]
    # A bisection, but with few lines each call of PROJ settles several bits at once.
    per_step = int(np.clip(np.log2(_PROBES / max(count, 1)) - 2, 1, 5))
    shares = np.arange(1, 2**per_step) / 2**per_step
    span = outside - inside
    for _ in range(math.ceil(bits / per_step)):
        probes = inside[..., None] + span[..., None] * shares
        steps = np.cumprod(_is_on(inverse, probes), 1).sum(1)
        inside = np.where(steps > 0, probes[:, np.arange(count), steps - 1], inside)
        span = span / 2**per_step
    return inside


def _likely_gaps(projection: Projection) -> Array:
    """Points amid the images of each pole, and between the two sides of the seam."""
    seam = 180.0 if projection.seam is None else projection.seam
    sides = projection.forward(
        seam + np.array([[-_BESIDE_SEAM], [_BESIDE_SEAM]]), np.arange(-90.0, 91, 10)
    )
    poles = projection.forward(np.arange(5.0, 360, 30)[:, None], np.array([-90.0, 90]))
    return np.concatenate([np.mean(np.broadcast_arrays(*each), 1) for each in (sides, poles)], 1)


def _probes(bounds: Bounds, tolerance: float) -> Pair:
    """x and y of a few points all over a frame, and then of many along each of its sides."""
    left, bottom, right, top = bounds
    along = np.linspace(0, 1, _EDGE_SAMPLES + 1)
    zeros, ones = np.zeros_like(along), np.ones_like(along)
    u, v = np.meshgrid(along[::64], along[::64])
    u = np.concatenate([u.ravel(), along, along, zeros, ones])
    v = np.concatenate([v.ravel(), zeros, ones, along, along])
    inset = 1e-6 * tolerance  # so that an edge on the rim itself is on the globe
    x = left + inset + u * (right - left - 2 * inset)
    y = bottom + inset + v * (top - bottom - 2 * inset)
    return x, y


def find_domain(
    projection: Projection, inverse: Mapping, bounds: Bounds, tolerance: float
) -> Domain | None:
    """The globe within `bounds`, to `tolerance`; None if it fills them."""
    frame = shapely.box(*bounds)
    gaps = _likely_gaps(projection)
    gaps = gaps[:, shapely.contains_xy(frame, *gaps)]
    gaps = gaps[:, ~_is_on(inverse, gaps)]
    x, y = _probes(bounds, tolerance)
    on = _is_on(inverse, np.stack([x, y]))
    if on.all() and not gaps.size:
        return None

    # A thin gap, such as a flat cone's, may fall between the lattice's lines: add some through it.
    lone = np.flatnonzero(~on[1:-1] & (on[:-2] | on[2:]))[-32:] + 1
    gaps = np.concatenate([gaps, [x[lone], y[lone]]], 1)
    coarse_only = projection.method in _RAGGED
    rings, gave_up = _rim_rings(inverse, frame, gaps, None if coarse_only else tolerance)
    traced = shapely.Polygon()
    for ring in rings:
        traced = shapely.symmetric_difference(traced, polygonal(repaired(ring)))
    inner, outer = (
        polygonal(shapely.buffer(traced, side * 2 * tolerance, join_style="mitre", mitre_limit=2))
        for side in (-1, 1)
    )
    is_ragged = gave_up or coarse_only
    return Domain(inverse, inner, outer, 4 * tolerance, is_ragged, projection.rim_place)


def _rim_rings(
    inverse: Mapping, frame: shapely.Geometry, gaps: Array, tolerance: float | None
) -> tuple[Array, bool]:
    """What `_refined` gives, from a lattice with extra lines through the points `gaps`.

    With no `tolerance`, the rim is followed only to a step of the lattice.
    """
    left, bottom, right, top = frame.bounds
    # Two more lines of the lattice on each side keep the rim's own end away from the frame.
    step = np.array([right - left, top - bottom]) / _LATTICE
    low, high = np.array([left, bottom]) - 2.13 * step, np.array([right, top]) + 2.07 * step

    def within_lattice(x: Array, y: Array) -> Pair:
        lon, lat = inverse(x, y)
        is_within = (x > low[0]) & (x < high[0]) & (y > low[1]) & (y < high[1])
        return lon, np.where(is_within, lat, np.nan)

    xs, ys = (
        np.union1d(np.linspace(start, stop, _LATTICE + 5), extra)
        for start, stop, extra in zip(low, high, gaps, strict=True)
    )
    coarse = _coarse_rings(within_lattice, xs, ys)
    return _refined(within_lattice, coarse, step.min() if tolerance is None else tolerance, frame)


def _coarse_rings(inverse: Mapping, xs: Array, ys: Array) -> Paths:
    """Rings through the points where the lines leave the globe, which is on their left."""
    on = _is_on(inverse, np.stack(np.meshgrid(xs, ys)))
    # The squares round the nodes that are on the globe, joined, have a side across each such line.
    steps = np.diff(on.astype(np.int8), axis=1, prepend=0, append=0)
    (row, first), (_, stop) = np.nonzero(steps == 1), np.nonzero(steps == -1)
    blocks = shapely.union_all(shapely.box(first - 0.5, row - 0.5, stop - 0.5, row + 0.5))
    outline = Paths.of_polygons(np.array([shapely.segmentize(blocks, 1 + 1e-9)]))
    at = outline.starts
    du, dv = outline.x[at + 1] - outline.x[at], outline.y[at + 1] - outline.y[at]
    u, v = outline.x[at] + du / 2, outline.y[at] + dv / 2

    def node(side: int) -> Array:
        col, row = np.rint(u - side * dv / 2).astype(int), np.rint(v + side * du / 2).astype(int)
        return np.stack([xs[col], ys[row]])

    x, y = last_on_globe(inverse, node(1), node(-1), 32)
    path = outline.path[at]
    present, starts = np.unique(path, return_index=True)
    closed = np.insert(np.arange(len(at)), np.append(starts[1:], len(at))[: len(present)], starts)
    return Paths(x[closed], y[closed], path[closed], outline.owner)


def _refined(
    inverse: Mapping, rings: Paths, tolerance: float, frame: shapely.Geometry
) -> tuple[Array, bool]:
    """The rings as polygons whose sides stray from the rim by under `tolerance` in the frame.

    Also whether that had to be given up.
    """
    left, bottom, right, top = frame.bounds
    reach = max(right - left, top - bottom)
    is_final = np.zeros(len(rings.x), bool)  # for each vertex, the side that starts there
    most_sides = 4 * _LATTICE + 6 * math.sqrt(
        reach / tolerance
    )  # several times what a circle needs
    for _ in range(_MOST_ROUNDS):
        at = rings.starts[~is_final[rings.starts]]
        start, end = (np.stack([rings.x[k], rings.y[k]]) for k in (at, at + 1))
        length = np.hypot(*(end - start))
        near = (np.maximum(start, end) + length > [[left], [bottom]]).all(0)
        near &= (np.minimum(start, end) - length < [[right], [top]]).all(0)
        wanted = near & (length > tolerance)
        is_final[at[~wanted]] = True
        at, start, end, length = at[wanted], start[:, wanted], end[:, wanted], length[wanted]
        if not len(at) or len(at) > most_sides:
            break
        outward = np.stack([end[1] - start[1], start[0] - end[0]]) / length
        middle = (start + end) / 2
        found, strays = _onto_rim(
            inverse, middle, outward, tolerance, np.minimum(64 * length, reach)
        )
        is_final[at[~strays]] = True
        rings = rings.inserted(at[strays] + 1, *found[:, strays])
        is_final = np.insert(is_final, at[strays] + 1, False)
    return rings.without_collapsed_rings().polygons()[1], len(at) > most_sides


def _onto_rim(
    inverse: Mapping, middle: Array, outward: Array, tolerance: float, furthest: Array
) -> Pair:
    """The rim's nearest point along each normal, and whether that is over `tolerance` away."""
    is_on = _is_on(inverse, middle)
    toward = outward * np.where(is_on, 1, -1)
    before, beyond = np.zeros(len(is_on)), np.full(len(is_on), np.nan)
    searching, distance = np.arange(len(is_on)), tolerance
    while len(searching):
        points = middle[:, searching] + toward[:, searching] * distance
        crossed = _is_on(inverse, points) != is_on[searching]
        beyond[searching[crossed]] = distance
        searching = searching[~crossed & (distance < furthest[searching])]
        before[searching], distance = distance, 4 * distance
    strays = beyond > tolerance
    ends = [(middle + toward * along)[:, strays] for along in (before, beyond)]
    inside, outside = np.where(is_on[strays], ends, ends[::-1])
    bits = int(np.log2(beyond[strays].max(initial=tolerance) / tolerance)) + 5
    found = middle.copy()
    found[:, strays] = last_on_globe(inverse, inside, outside, bits)
    return found, strays
