"""Many rings or lines as flat arrays, and how to carry them through a curved mapping."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import shapely

from ..core import _limits
from ..core._arrays import Array, Pair

LONGEST_RADIANS = 0.05  # a longer segment's image can be S-shaped, and pass for straight
MIDDLE_MARGIN = 0.9  # of a tolerance: a segment's middle is not quite its worst point
_DEPTH = 32  # halvings, after which a segment that still strays is taken for a jump
_FRACTION_BITS = _DEPTH + 1  # of a key in `densify`
_MOST_SHORT_SPLITS = 64  # in one path: more are the mapping's noise
Mapping = Callable[[Array, Array], Pair]
# From the images of a segment's start, middle and end, each of shape (2, n): is it to be split?
Judge = Callable[[Array, Array, Array], Array]


class Paths(NamedTuple):
    """Vertices in order. A ring repeats its first vertex at its end."""

    x: Array
    y: Array
    path: Array  # for each vertex, its path, ascending
    owner: Array  # for each path, the geometry or cell that it belongs to

    @classmethod
    def of_polygons(cls, geometries: Array) -> Self:
        """The rings of all polygons: shells counter-clockwise, holes clockwise."""
        polygons, owner = parts(geometries, shapely.GeometryType.POLYGON)
        rings, polygon = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
        return cls.of_lines(rings, owner[polygon])

    @classmethod
    def of_lines(cls, lines: Array, owner: Array) -> Self:
        xy, path = shapely.get_coordinates(lines, return_index=True)
        return cls(xy[:, 0].copy(), xy[:, 1].copy(), path, owner)

    @classmethod
    def of_boxes(cls, x0: Array, y0: Array, x1: Array, y1: Array) -> Self:
        x, y = np.stack([x0, x1, x1, x0, x0], 1), np.stack([y0, y0, y1, y1, y0], 1)
        return cls(x.ravel(), y.ravel(), np.arange(len(x)).repeat(5), np.arange(len(x)))

    @property
    def starts(self) -> Array:
        """The vertices at which a segment starts."""
        return np.flatnonzero(self.path[1:] == self.path[:-1])

    def moved(self, mapping: Mapping) -> "Paths":
        return Paths(*mapping(self.x, self.y), self.path, self.owner)

    def keep(self, vertices: Array) -> "Paths":
        """With only the chosen vertices. The paths keep their numbers."""
        return Paths(self.x[vertices], self.y[vertices], self.path[vertices], self.owner)

    def inserted(self, before: Array, x: Array, y: Array) -> "Paths":
        """With new vertices, each before the vertex of that number."""
        path = np.insert(self.path, before, self.path[before])
        return Paths(np.insert(self.x, before, x), np.insert(self.y, before, y), path, self.owner)

    def with_short_ends(self, length: float, is_wanted: Callable[[Array, Array], Array]) -> "Paths":
        """With a vertex at `length` from each end of every segment that is long enough, if
        `is_wanted` holds at both ends."""
        wanted, at = is_wanted(self.x, self.y), self.starts
        at = at[wanted[at] & wanted[at + 1]]
        dx, dy = self.x[at + 1] - self.x[at], self.y[at + 1] - self.y[at]
        share = length / np.maximum(np.hypot(dx, dy), length)
        long = share < 0.25
        shares, at = np.stack([share, 1 - share], 1)[long], at[long, None]
        x, y = self.x[at] + shares * dx[long, None], self.y[at] + shares * dy[long, None]
        return self.inserted(at.repeat(2) + 1, x.ravel(), y.ravel())

    def without_collapsed_rings(self) -> "Paths":
        """Without the rings that have too few vertices to enclose anything."""
        return self.keep(np.bincount(self.path)[self.path] > 3)

    def between_gaps(self) -> "Paths":
        """The stretches between vertices that are NaN, each a path of its own."""
        gap = np.isnan(self.x + self.y)
        begins = gap | (np.diff(self.path, prepend=-1) > 0)
        stretches = Paths(self.x, self.y, np.cumsum(begins) - 1, self.owner[self.path[begins]])
        return stretches.keep(~gap)

    def any(self, vertices: Array) -> Array:
        """For each path, whether it has one of these vertices."""
        return np.bincount(self.path[vertices], minlength=len(self.owner)) > 0

    def signed_areas(self) -> Array:
        """For each ring, its area in the plane: positive if it runs counter-clockwise."""
        at = self.starts
        first = np.searchsorted(self.path, np.arange(len(self.owner)))[self.path[at]]
        strips = (self.x[at] + self.x[at + 1] - 2 * self.x[first]) * (self.y[at + 1] - self.y[at])
        return np.bincount(self.path[at], strips, len(self.owner)) / 2

    def polygons(self) -> Pair:
        """The paths that are present, and each as a polygon without holes."""
        present, index = np.unique(self.path, return_inverse=True)
        if not len(present):
            return present, np.empty(0, object)
        return present, shapely.polygons(shapely.linearrings(self.x, self.y, indices=index))


def parts(geometries: Array, *kinds: int) -> Pair:
    """The non-empty simple parts of the given kinds, and the geometry that each is from."""
    owner = np.arange(len(geometries))
    while (shapely.get_type_id(geometries) >= shapely.GeometryType.MULTIPOINT).any():
        geometries, index = shapely.get_parts(geometries, return_index=True)
        owner = owner[index]
    keep = np.isin(shapely.get_type_id(geometries), kinds) & ~shapely.is_empty(geometries)
    return geometries[keep], owner[keep]


def polygonal(geometry: shapely.Geometry) -> shapely.Geometry:
    """The part of a valid geometry that has area, with shells counter-clockwise."""
    polygons, _ = parts(np.array([geometry]), shapely.GeometryType.POLYGON)
    if len(polygons) == 0:
        return shapely.Polygon()
    joined = polygons[0] if len(polygons) == 1 else shapely.multipolygons(polygons)
    return shapely.orient_polygons(joined)


def repaired(geometry: Array | shapely.Geometry) -> shapely.Geometry:
    """Without the spikes and slits that arise where a mapping folds an edge onto itself."""
    return shapely.make_valid(geometry, method="structure", keep_collapsed=False)


def made_valid(polygons: Array) -> Array:
    """The polygons, with the invalid ones repaired."""
    result = polygons.copy()
    for index in np.flatnonzero(~shapely.is_valid(polygons)):
        result[index] = polygonal(repaired(polygons[index]))
    return result


def strays(chord: Array, half: Array, tolerance: float) -> Array:
    """Whether a curve's middle, at `half` from its start, is too far from its `chord`."""
    length_squared = chord[0] ** 2 + chord[1] ** 2
    across = (chord[0] * half[1] - chord[1] * half[0]) ** 2
    off = (half[0] - chord[0] / 2) ** 2 + (half[1] - chord[1] / 2) ** 2
    # A middle far along the chord marks a jump or a fold, though it is not far across.
    return np.asarray(
        (across > tolerance**2 * length_squared)
        | ((off > length_squared / 25) & (off > tolerance**2))
    )


def flat_judge(tolerance: float) -> Judge:
    """The judge for images in a plane."""
    return lambda start, middle, end: strays(end - start, middle - start, tolerance)


def is_noise(split: Array, path: Array, is_short: Array, image_is_short: Array) -> Array:
    """Short segments of a path that has very many to split: a true feature has only a few."""
    suspect = split & is_short
    many = np.bincount(path, suspect)[path] / _MOST_SHORT_SPLITS
    return np.asarray(suspect & (((many > 1) & image_is_short) | (many > 16)))


def densify(
    paths: Paths,
    mapping: Mapping,
    judge: Judge,
    longest: float,
    keep_area: bool = False,
    give_up: bool = False,
    ragged_below: tuple[float, float] | None = None,
) -> tuple[Paths, Array]:
    """Map straight segments, halving each until its image passes for straight.

    Segments over `longest` are always halved, since an S-shaped image has its middle on its chord.
    With `keep_area`, each final chord gets a vertex at 4/3 of the curve's bulge: a triangle of
    that height has the area of the parabolic segment that the chord cuts off.

    Also returns, for each path, whether it is broken: it has a jump, or a point with no image.
    Its vertices then run up to each break, and one is NaN there; with `give_up`, they may not.
    `ragged_below` is a length before and after the mapping, under which it may be noisy.
    """
    source = np.stack([paths.x, paths.y])
    image = np.stack(np.broadcast_arrays(*mapping(paths.x, paths.y)))
    broken = paths.any(np.isnan(image[0] + image[1]))
    at = paths.starts
    # A key is a point's place along the paths, by which all are sorted in the end. Its high bits
    # are the vertex that starts its segment, and its low bits the fraction of that segment.
    key = at << _FRACTION_BITS
    # The ends of the segments that are still to be judged. Rows 0 and 1 are x and y, and rows 2
    # and 3 their image.
    start = np.concatenate([source, image]).take(at, 1)
    end = np.concatenate([source, image]).take(at + 1, 1)
    keys, points = [np.arange(len(paths.x)) << _FRACTION_BITS], [image]
    total = len(paths.x)
    for level in range(_DEPTH, -1, -1):
        if not len(key):
            break
        middle = (start + end) / 2
        chord_middle = middle[2:].copy()
        middle[2], middle[3] = mapping(middle[0], middle[1])
        lost = np.isnan(middle[2] + middle[3])
        length = np.hypot(end[0] - start[0], end[1] - start[1])
        split = judge(start[2:], middle[2:], end[2:]) | (length > longest)
        if ragged_below:
            short = length < ragged_below[0], np.hypot(*(end - start)[2:]) < ragged_below[1]
            split &= ~is_noise(split, paths.path[key >> _FRACTION_BITS], *short)
        if give_up:
            split &= ~broken[paths.path[key >> _FRACTION_BITS]]
        elif broken.any() or lost.any():  # close in on where the image ends
            split |= (np.isnan(start[2] + start[3]) != lost) | (np.isnan(end[2] + end[3]) != lost)
        if level == 0:  # what still strays is a jump
            middle[2:, split] = np.nan
        breaks = lost | split if level == 0 else lost
        broken[paths.path[key[breaks] >> _FRACTION_BITS]] = True
        if keep_area:
            done = np.flatnonzero(~split & ~lost)
            keys.append(key[done] + (1 << level))
            points.append((middle[2:] + (middle[2:] - chord_middle) / 3).take(done, 1))
        again = np.flatnonzero(split)
        total += len(again)
        _limits.DRAWN_VERTICES.check(total, "The densified geometry")
        key, middle = key[again], middle.take(again, 1)
        keys.append(key + (1 << level))
        points.append(middle[2:])
        key = np.concatenate([key, keys[-1]])
        start = np.concatenate([start.take(again, 1), middle], 1)
        end = np.concatenate([middle, end.take(again, 1)], 1)
    key = np.concatenate(keys)
    order = np.argsort(key, kind="stable")
    x, y = np.concatenate(points, 1).take(order, 1)
    return Paths(x, y, paths.path[key[order] >> _FRACTION_BITS], paths.owner), broken
