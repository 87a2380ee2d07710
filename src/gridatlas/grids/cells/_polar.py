"""Unrotated rasters on a polar projection, for which everything has a closed form."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...core._arrays import EDGE, Array, Pair, elements_where, gauss
from ...core._blocks import Block
from ...projections._figure import Figure
from ...projections._polar import OFF_POLE, Polar
from ._base import Cells, term_count
from ._plane import Coefficients, Plane

if TYPE_CHECKING:
    import shapely

    from ._polar_shapes import PolarShapes
_AREA_ERROR = 1e-13  # relative: the areas are exact but for rounding
_RIM_ACCURACY = 1e-5  # of a cell: a tenth of what a query's edges are drawn to
_RIM_TOUCH = 10 * EDGE  # of a cell: one that reaches less far over the rim only touches it


def _nearest(low: Array, high: Array) -> Array:
    """The point of each interval that is nearest to 0."""
    return np.asarray(np.clip(0, np.minimum(low, high), np.maximum(low, high)))


class PolarPlane(Plane):
    """Offsets (x, y) are measured from the pole."""

    projection: Polar
    rim = None  # it is the circle of `rim_radius`, and needs no search

    def __init__(
        self,
        projection: Polar,
        transform: Coefficients,
        shape: tuple[int, int],
        mask: Pair | None,
        even_from: tuple[int, int] | None,
        hemispheric: bool,
    ) -> None:
        super().__init__(projection, transform, shape, mask, even_from)
        self.dx, _, x0, _, self.dy, y0 = transform
        self.pole_u = round((projection.origin[0] - x0) / self.dx, 10)
        self.pole_v = round((projection.origin[1] - y0) / self.dy, 10)
        self.hemispheric = hemispheric
        self.rim_radius = (
            float(projection.radius(np.zeros(1))[0]) if hemispheric else projection.antipode
        )
        # Points on the rim are drawn in this far, so none lands in a cell that only touches it.
        self._inner_rim = self.rim_radius - 100 * EDGE * self.side
        x, y = self.offsets_of(np.array([0, shape[1]]), np.array([0, shape[0]]))
        self.farthest = float(np.hypot(np.abs(x).max(), np.abs(y).max()))
        self.nearest = float(np.hypot(_nearest(*x), _nearest(*y)))
        holds_pole = x[0] * x[1] < 0 and y[0] * y[1] < 0
        self.holds_rim = bool(holds_pole and min(*np.abs(x), *np.abs(y)) >= self._inner_rim)

    @cached_property
    def shapes(self) -> "PolarShapes":
        from ._polar_shapes import PolarShapes

        return PolarShapes(self)

    def offsets_of(self, u: Array, v: Array) -> Pair:
        return (u - self.pole_u) * self.dx, (v - self.pole_v) * self.dy

    def to_plane(self, u: Array, v: Array) -> Pair:
        x, y = self.offsets_of(u, v)
        return x + self.projection.origin[0], y + self.projection.origin[1]

    def position(self, lon: Array, lat: Array, shift: float = 0) -> Pair:
        r = self._radius(lat)
        if self.rim_radius < np.inf:
            np.minimum(r, self._inner_rim, out=r)
        across, down = self.projection.bearing(lon, 1 / self.dx, 1 / self.dy)
        u, v = r * across, r * down
        u += self.pole_u + shift
        v += self.pole_v + shift
        return u, v

    def _radius(self, lat: Array) -> Array:
        r = self.projection.radius(lat)
        if self.hemispheric:  # the equator is the north's
            inside = lat >= 0 if self.projection.pole > 0 else lat < 0
            if not inside.all():  # 0 / 0 makes the others NaN, without a branch for each point
                r *= inside
                r /= inside
        return r

    def misses(self, other: Cells, block: Block) -> bool:
        if not other.is_banded or len(block) != 2 or other.mask is not None:
            return False
        r = self._radius(
            other.center(np.arange(block[0].start, block[0].stop), np.zeros(1, int))[1]
        )
        return not ((r <= self.farthest + self.side) & (r >= self.nearest - self.side)).any()

    def inverse(self, x: Array, y: Array) -> Pair:
        x, y = x - self.projection.origin[0], y - self.projection.origin[1]
        return self.projection.longitude(x, y), self.projection.latitude(np.sqrt(x * x + y * y))

    @cached_property
    def domain(self) -> "shapely.Geometry | None":
        from ...geometry._plane import disk

        if self.farthest <= self.rim_radius:
            return None
        return disk(self.projection.origin, self.rim_radius, _RIM_ACCURACY * self.side)

    def _on_globe(self) -> Pair | None:
        if self.farthest <= self.rim_radius:
            return None
        _, y = self.offsets_of(np.zeros(1), np.arange(self.shape[0] + 1))
        square = (self.rim_radius - _RIM_TOUCH * self.side) ** 2 - _nearest(y[:-1], y[1:]) ** 2
        half = np.sqrt(np.maximum(square, 0)) / abs(self.dx)
        first = np.floor(self.pole_u - half)
        stop = np.where(square > 0, np.ceil(self.pole_u + half), 0)
        first, stop = np.clip([first, stop], 0, self.shape[1]).astype(np.int64)
        return first, stop

    def is_cut(self, row: Array, col: Array) -> Array:
        x, y = self.offsets_of(col + 0.5, row + 0.5)
        x, y = np.abs(x) + abs(self.dx) / 2, np.abs(y) + abs(self.dy) / 2
        return np.asarray(x * x + y * y > self.rim_radius**2)

    def center(self, row: Array, col: Array) -> Pair:
        x, y = col + (0.5 - self.pole_u), row + (0.5 - self.pole_v)
        x *= self.dx
        y *= self.dy
        r = x * x + y * y
        np.sqrt(r, out=r)
        lon, lat = self.projection.longitude(x, y), self.projection.latitude(r)
        if self.farthest > self.rim_radius and r.max(initial=0) >= self._inner_rim:
            beyond = r >= self._inner_rim
            np.copyto(lat, np.nan, where=beyond)
            close = beyond & (r < self.rim_radius + abs(self.dx) + abs(self.dy))
            lon[close], lat[close] = self._inner_point(*elements_where(close, x, y, r))
        if self.mask is not None:
            lat[~self.valid(row, col)] = np.nan
        return lon, lat

    def _inner_point(self, x: Array, y: Array, r: Array) -> Pair:
        """For centres beyond the rim: halfway to the rim from the cell's point nearest the pole."""
        near_x = _nearest(x - self.dx / 2, x + self.dx / 2)
        near_y = _nearest(y - self.dy / 2, y + self.dy / 2)
        near = np.hypot(near_x, near_y)
        share = np.where(
            near < self.rim_radius - _RIM_TOUCH * self.side, (self.rim_radius - near) / 2, np.nan
        )
        share /= r - near
        x, y = near_x + share * (x - near_x), near_y + share * (y - near_y)
        return self.projection.longitude(x, y), self.projection.latitude(np.hypot(x, y))

    def sweep(self, offset: Array, start: Array, stop: Array, figure: Figure) -> Array:
        """∫ cap(r) dθ along a line that passes the pole at `offset`, from `start` to `stop` on it.

        Round a closed curve, these add up to the true area inside it.
        """
        total = np.zeros(np.broadcast_shapes(offset.shape, start.shape))
        for node, weight in zip(
            *gauss(term_count(self.radians, _AREA_ERROR) // 2 + 1), strict=True
        ):
            square = offset * offset + (start + node * (stop - start)) ** 2 + OFF_POLE
            total += weight * self.projection.cap(np.sqrt(square), figure) / square
        return np.asarray(total * offset * (stop - start))

    def cut_area(self, row: Array, col: Array, figure: Figure) -> Array:
        """The true area of cells within the rim, as the sum of line integrals along their sides."""
        cap = self.projection.cap(np.array([self.rim_radius]), figure)

        def edge(offset: Array, start: Array, stop: Array) -> Array:
            half = np.sqrt(np.maximum(self.rim_radius**2 - offset**2, 0))
            first, last = (np.clip(end, start, stop) for end in (-half, half))
            outside = sum(
                np.arctan2(offset * (b - a), offset**2 + a * b + 0.0)
                for a, b in ((start, first), (last, stop))
            )
            return np.asarray(self.sweep(offset, first, last, figure) + cap * outside)

        (x0, y0), (x1, y1) = self.offsets_of(col, row), self.offsets_of(col + 1, row + 1)
        (x0, x1), (y0, y1) = np.sort([x0, x1], 0), np.sort([y0, y1], 0)
        area = edge(x1, y0, y1) - edge(x0, y0, y1) + edge(y1, x0, x1) - edge(y0, x0, x1)
        return np.asarray(np.abs(area))

    def density(self, row: Array, col: Array, figure: Figure, order: int) -> Pair:
        """Area per unit of u and v at the Gauss nodes, shaped (..., u, v), and its integral."""
        nodes, weights = gauss(order)
        x, y = self.to_plane(col[..., None, None] + nodes[:, None], row[..., None, None] + nodes)
        density = self.projection.density(x, y, figure) * abs(self.determinant)
        return density, np.tensordot(density, np.outer(weights, weights), 2)

    def area(self, row: Array, col: Array, figure: Figure) -> Array:
        row, col = np.broadcast_arrays(row, col)
        area, valid = np.zeros(row.shape), self.valid(row, col)
        whole = valid & ~self.is_cut(row, col)
        order = (term_count(self.radians, _AREA_ERROR) + 1) // 2
        area[whole] = self.density(row[whole], col[whole], figure, order)[1]
        rest = (valid & ~whole) | np.isnan(area)
        if rest.any():
            area[rest] = self.cut_area(row[rest], col[rest], figure)
        return area
