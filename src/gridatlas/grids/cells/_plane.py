"""Cells that are equal parallelograms in the plane of a projection."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...core._arrays import EDGE, Array, Pair, elements_where, wrap
from ...core._blocks import Block
from ...projections._base import Projection
from ...projections._figure import Figure
from ._base import Cells, mark_outside
from ._stencils import Rings, Stencil, closed_axis, plane_rings, plane_stencil

if TYPE_CHECKING:
    import shapely

    from ._plane_shapes import PlaneShapes
    from ._rim import Rim

Coefficients = tuple[float, float, float, float, float, float]
_ROUNDER = 2.0**21  # adding it rounds away noise below a billionth of a cell


class Plane(Cells):
    """Positions (u, v) count columns and rows from the array's outer corner."""

    shape: tuple[int, int]

    def __init__(
        self,
        projection: Projection,
        transform: Coefficients,
        shape: tuple[int, int],
        mask: Pair | None,
        even_from: tuple[int, int] | None,
    ) -> None:
        """A cell owns its first edges, unless `even_from` gives the u and v from which cells are
        counted, rightward and upward from 1; an edge then goes to the even cell."""
        self.projection, self.shape, self.mask, self._even_from = projection, shape, mask, even_from
        self.transform = a, b, _, d, e, _ = transform
        self.owns_first_edges = even_from is None
        self.determinant = a * e - b * d
        self.counts = np.broadcast_to(shape[1], shape[0])
        self.side = min(math.hypot(a, d), math.hypot(b, e))
        self.typical_size_m = self.side * projection.unit
        self.radians = (
            max(math.hypot(a, d), math.hypot(b, e)) * projection.unit / projection.figure.a
        )
        self.goes_round = closed_axis(self) is not None

    def to_plane(self, u: Array, v: Array) -> Pair:
        a, b, c, d, e, f = self.transform
        return a * u + b * v + c, d * u + e * v + f

    def from_plane(self, x: Array, y: Array) -> Pair:
        a, b, c, d, e, f = self.transform
        x, y = x - c, y - f
        return (e * x - b * y) / self.determinant, (a * y - d * x) / self.determinant

    def position(self, lon: Array, lat: Array, shift: float = 0) -> Pair:
        """New, full arrays of u + shift and v + shift."""
        x, y = self.projection.forward(lon, lat)
        period = self.projection.period
        if period:
            x = x - period * np.rint((x - self._middle_x) / period)
        u, v = self.from_plane(x, y)
        return u + shift, v + shift

    def axes(self, block: Block) -> Pair:
        rows, cols = block
        return np.arange(rows.start, rows.stop) + 0.5, np.arange(cols.start, cols.stop) + 0.5

    def place(self, y: Array, x: Array) -> Pair:
        lon, lat = self.projection.inverse_on_globe(*np.broadcast_arrays(*self.to_plane(x, y)))
        return wrap(lon), lat

    def share_of(self, block: Block) -> Literal["all", "some", "none"]:
        share = super().share_of(block)
        if share != "all" or self.rim is None:
            return share
        rows, cols = block  # a gap may lie within a row
        start = np.arange(rows.start, rows.stop) * self.shape[1] + cols.start
        run = np.searchsorted(self.rim.whole.start, start, "right") - 1
        is_in_one_run = self.rim.whole.stop[run] >= start + cols.stop - cols.start
        return "all" if is_in_one_run.all() else "some"

    def checked_inverse(self, x: Array, y: Array) -> Pair:
        """NaN off the globe, and where a map that goes round shows it a second time."""
        lon, lat = self.projection.inverse(x, y)
        period = self.projection.period
        if period:
            is_first_showing = np.abs(x - self._middle_x) <= period / 2 + EDGE * self.side
            lat = np.where(is_first_showing, lat, np.nan)
        return lon, lat

    def inverse(self, x: Array, y: Array) -> Pair:
        """The inverse for any point of a footprint, those on the rim included."""
        if self.rim is None:
            return self.projection.inverse_on_globe(x, y)
        return self.rim.domain.clamped_inverse(x, y)

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        rows, cols = self.shape
        x, y = self.to_plane(np.array([0, cols, cols, 0]), np.array([0, 0, rows, rows]))
        return x.min(), y.min(), x.max(), y.max()

    @property
    def _middle_x(self) -> float:
        return (self.bounds[0] + self.bounds[2]) / 2

    def locate(self, lon: Array, lat: Array) -> Array:
        rows, cols = self.shape
        # Counted from 1, positions floor by truncation, and NaN casts to nothing inside.
        u, v = self.position(lon, lat, 1 + EDGE)
        if self._even_from is not None:
            left, bottom = self._even_from
            # `rint` takes a half to the even number, which is the rule for a point on an edge.
            for at, shift in ((u, _ROUNDER - left), (v, -_ROUNDER - bottom - 1)):
                at += shift - 0.5 - EDGE
                np.rint(at, out=at)
                at -= shift
        col, row = u.astype(np.int32), v.astype(np.int32)
        col -= 1
        row -= 1
        # Read as unsigned, a negative number is huge, so one comparison tests both ends.
        inside = (col.view(np.uint32) < cols) & (row.view(np.uint32) < rows)
        cells: Array = row if rows * cols < 2**31 else row.astype(np.int64)
        cells *= cols
        cells += col
        if not inside.all():
            mark_outside(cells, inside)
        return self.masked(cells.astype(np.int64, copy=False))

    def stencil(self, lon: Array, lat: Array) -> Stencil:
        return plane_stencil(self, lon, lat)

    def pole_rings(self) -> Rings:
        return plane_rings(self)

    @cached_property
    def shapes(self) -> "PlaneShapes":
        from ._plane_shapes import PlaneShapes

        return PlaneShapes(self)

    @cached_property
    def rim(self) -> "Rim | None":
        """Where the globe ends among the cells, if that must be found by search."""
        from ._rim import find_rim

        return find_rim(self)

    @property
    def domain(self) -> "shapely.Geometry | None":
        """The part of the plane to which the cells are cut, if any are."""
        return self.rim.domain.outer if self.rim else None

    def _on_globe(self) -> Pair | None:
        """For each row, the first column on the globe and the one after the last; None for all."""
        return self.rim.on_globe.spans(self.shape) if self.rim else None

    @cached_property
    def spans(self) -> Pair | None:
        globe = self._on_globe()
        if globe is None:
            return self.mask
        if self.mask is None:
            return globe
        return np.maximum(globe[0], self.mask[0]), np.minimum(globe[1], self.mask[1])

    @cached_property
    def _has_holes(self) -> bool:
        rows = self.rim.on_globe.start // self.shape[1] if self.rim else np.empty(0)
        return bool((np.diff(rows) == 0).any())

    def valid(self, row: Array, col: Array) -> Array:
        valid = super().valid(row, col)
        if self.rim and self._has_holes:
            valid = valid & self.rim.on_globe.hold(row * self.shape[1] + col)
        if self.rim and self.rim.domain.is_ragged:  # only each centre's own round trip can say
            lon, lat = self.checked_inverse(*self.to_plane(col + 0.5, row + 0.5))
            valid = valid & ~np.isnan(self.position(wrap(lon), lat)[0])
        return valid

    def is_cut(self, row: Array, col: Array) -> Array:
        if self.rim is None:
            return super().is_cut(row, col)
        return ~self.rim.whole.hold(row * self.shape[1] + col)

    def center(self, row: Array, col: Array) -> Pair:
        x, y = np.broadcast_arrays(*self.to_plane(col + 0.5, row + 0.5))
        lon, lat = np.broadcast_arrays(*self.projection.inverse_on_globe(x, y))
        if self.spans is None:
            return wrap(lon), lat
        lon, lat, valid = lon.copy(), lat.copy(), self.valid(row, col)
        if self.rim is not None:
            lost = valid & self.is_cut(row, col)
            if lost.any():  # of these, those whose middle is off the globe get another point
                lost[lost] = np.isnan(self.checked_inverse(x[lost], y[lost])[1])
                inside = self.rim.inner_points(*elements_where(lost, row, col))
                lon[lost], lat[lost] = self.projection.inverse_on_globe(*inside)
        lat[~valid] = np.nan
        return wrap(lon), lat

    def area(self, row: Array, col: Array, figure: Figure) -> Array:
        row, col = np.broadcast_arrays(row, col)
        area, valid = np.zeros(row.shape), self.valid(row, col)
        area[valid] = self.shapes.areas(row[valid], col[valid], figure)
        return area
