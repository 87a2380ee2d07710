"""Areas on a sphere that has the figure's own areas, where poles and 180° are like any place."""

import math

import numpy as np

from ..core._arrays import Array
from ..projections._figure import Figure, coversine
from ._paths import Mapping, Paths, is_noise

_DEPTH = 30  # halvings of a side, at most
# Of a ring's size: a piece that bulges less counts as a parabola, which errs by about its square.
_BULGE = 1e-4
_LONGEST = 0.02  # radians: a longer piece may wind about its chord
_UNEVEN = 0.05  # of a piece's length: halves that differ by more do not lie on a parabola
_NEGATIVE = -1e-3  # steradians: a sum below this is no sliver's rounding
_OFF_CENTRE = 1e-17  # gives a direction even to a sum of vectors that cancel


def directions(lon: Array, lat: Array, figure: Figure) -> Array:
    """Unit vectors, along a first axis, at the latitudes that keep the figure's areas."""
    lon, lat = np.broadcast_arrays(np.radians(lon), lat)
    if figure.e2:
        from_pole = figure.cap(coversine(np.abs(lat))) / figure.cap(np.array(1.0))
        up, out = np.copysign(1 - from_pole, lat), np.sqrt(from_pole * (2 - from_pole))
    else:
        up, out = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    return np.stack([out * np.cos(lon), out * np.sin(lon), up])


def square_metres(figure: Figure) -> float:
    """In a steradian of that sphere."""
    return float(figure.cap(np.array(1.0)))


def cross(a: Array, b: Array) -> Array:
    """The cross product of vectors that lie along the first axis."""
    return np.stack(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def triangles(a: Array, b: Array, c: Array) -> Array:
    """Signed steradians, by Van Oosterom and Strackee (1983). With sides, nothing cancels."""
    volume = (a * cross(b - a, c - a)).sum(0)
    return np.asarray(2 * np.arctan2(volume, 1 + (a * b + b * c + c * a).sum(0)))


def ring_areas(
    rings: Paths,
    inverse: Mapping,
    figure: Figure,
    bulge_share: float | None = None,
    handed: int = 1,
    ragged_below: float = 0.0,
    blur: float = 0.0,
) -> Array:
    """The true area on the left of each ring of a plane; on its right, if `handed` is -1.

    Sides are halved until they pass for arcs, or stray by less than the radians of `blur`.
    """

    def image(points: Array) -> Array:
        return directions(*inverse(points[0], points[1]), figure)

    at, count = rings.starts, len(rings.owner)
    plane = np.stack([rings.x, rings.y])
    corners, ring = image(plane), rings.path[at]
    # Rows 0 and 1 are x and y in the plane, and the other three the direction on the sphere.
    start, end = (np.concatenate([plane, corners]).take(k, 1) for k in (at, at + 1))
    # Triangles fan out from a point amid the ring, which none of its points is opposite.
    hub = np.stack([np.bincount(ring, part, count) for part in start[2:]]) + _OFF_CENTRE
    hub /= np.sqrt((hub * hub).sum(0))
    area, size = np.zeros(count), np.zeros(0)
    longest = _LONGEST if bulge_share is None else 10 * _LONGEST
    for level in range(_DEPTH):
        if not len(ring):
            break
        middle = (start + end) / 2
        middle[2:] = image(middle[:2])
        a, m, b = start[2:], middle[2:], end[2:]
        first, second = np.sqrt(((m - a) ** 2).sum(0)), np.sqrt(((b - m) ** 2).sum(0))
        if not level:
            size = np.bincount(ring, first + second, count) / 4
        bulge, length = triangles(a, m, b), first + second
        allowed = (bulge_share or _BULGE) * size[ring]
        uneven = (np.abs(first - second) > _UNEVEN * length) & (length > allowed)
        split = (2 * np.abs(bulge) > allowed * length) | uneven | (length > longest)
        split &= (level < _DEPTH - 1) & (length > blur)
        if ragged_below:
            is_short = np.hypot(*(end - start)[:2]) < ragged_below
            split &= ~is_noise(split, ring, is_short, length < 0.005 * size[ring])
        # A parabola's segment has 4/3 of the area of the triangle in it (Archimedes).
        pieces = triangles(hub[:, ring], a, b) + 4 / 3 * bulge
        area += np.bincount(ring[~split], pieces[~split], count)
        start, middle, end = (part[:, split] for part in (start, middle, end))
        start, end = np.concatenate([start, middle], 1), np.concatenate([middle, end], 1)
        ring = np.tile(ring[split], 2)
    area = area * handed
    # The fan of a ring round most of the sphere gives what is left of it, negative.
    return np.asarray(np.where(area < _NEGATIVE, area + 4 * math.pi, area) * square_metres(figure))
