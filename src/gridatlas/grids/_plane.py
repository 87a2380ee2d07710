"""Cells that are equal parallelograms in the plane of a projection."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import EDGE, Array, Pair, gauss, picked, wrap
from ..projections._base import Projection
from ..projections._figure import Figure
from ._cells import Cells, terms

if TYPE_CHECKING:
    import shapely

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
        self.determinant = a * e - b * d
        self.counts = np.broadcast_to(shape[1], shape[0])
        self.side = min(math.hypot(a, d), math.hypot(b, e))
        self.metres = self.side * projection.unit
        self.radians = (
            max(math.hypot(a, d), math.hypot(b, e)) * projection.unit / projection.figure.a
        )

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
        if period := self.projection.period:
            x = x - period * np.rint((x - (self.bounds[0] + self.bounds[2]) / 2) / period)
        u, v = self.from_plane(x, y)
        return u + shift, v + shift

    def inverse(self, x: Array, y: Array) -> Pair:
        """The projection's inverse, as footprints need it."""
        return self.projection.inverse(x, y)

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        rows, cols = self.shape
        x, y = self.to_plane(np.array([0, cols, cols, 0]), np.array([0, 0, rows, rows]))
        return x.min(), y.min(), x.max(), y.max()

    def locate(self, lon: Array, lat: Array) -> Array:
        rows, cols = self.shape
        # Counted from 1, positions floor by truncation, and NaN casts to nothing inside.
        u, v = self.position(lon, lat, 1 + EDGE)
        if self._even_from is not None:
            left, bottom = self._even_from
            for at, shift in ((u, _ROUNDER - left), (v, -_ROUNDER - bottom - 1)):
                at += shift - 0.5 - EDGE
                np.rint(at, out=at)
                at -= shift
        col, row = u.astype(np.int32), v.astype(np.int32)
        col -= 1
        row -= 1
        inside = (col.view(np.uint32) < cols) & (row.view(np.uint32) < rows)
        cells: Array = row if rows * cols < 2**31 else row.astype(np.int64)
        cells *= cols
        cells += col
        if not inside.all():
            cells |= inside.view(np.int8) - np.int8(1)  # -1 outside, with no branch to mispredict
        return self._masked(cells.astype(np.int64, copy=False))

    @cached_property
    def _rim(self) -> "Rim | None":
        from ._rim import find_rim

        return find_rim(self)

    @property
    def domain(self) -> "shapely.Geometry | None":
        """The part of the plane to which the cells are cut, if any are."""
        return self._rim.polygon if self._rim else None

    def _on_globe(self) -> Pair | None:
        return self._rim.spans if self._rim else None

    @cached_property
    def spans(self) -> Pair | None:
        globe = self._on_globe()
        if globe is None or self.mask is None:
            return globe or self.mask
        return np.maximum(globe[0], self.mask[0]), np.minimum(globe[1], self.mask[1])

    def is_cut(self, row: Array, col: Array) -> Array:
        """Whether a cell is not wholly within the domain."""
        if self._rim is None:
            return np.zeros(np.broadcast_shapes(row.shape, col.shape), bool)
        return np.asarray((col < self._rim.whole[0][row]) | (col >= self._rim.whole[1][row]))

    def center(self, row: Array, col: Array) -> Pair:
        lon, lat = self.projection.inverse(*self.to_plane(col + 0.5, row + 0.5))
        lon, lat = (np.array(part) for part in np.broadcast_arrays(lon, lat))
        if self.spans is not None:
            valid = self.valid(row, col)
            if self._rim and (lost := valid & np.isnan(lat)).any():
                inside = self._rim.inner_points(*picked(lost, row, col))
                lon[lost], lat[lost] = self.projection.inverse(*inside)
            lat[~valid] = np.nan
        return wrap(lon), lat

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
        order = (terms(self.radians, 1e-13) + 1) // 2
        area[whole] = self.density(row[whole], col[whole], figure, order)[1]
        if (rest := valid & ~whole | np.isnan(area)).any():
            area[rest] = self._cut_area(row[rest], col[rest], figure)
        return area

    def _cut_area(self, row: Array, col: Array, figure: Figure) -> Array:
        from ..geometry._lonlat import areas
        from ._footprints import lonlat_footprints

        # Where the map keeps areas, the cell's share of the map is exact; it has no edges to trace.
        reach = self.projection.figure.a / self.projection.unit * np.array([0, 0.3, -0.4])
        x, y = self.projection.origin
        density = self.projection.density(x + reach, y + reach / 2, figure)
        if self._rim and np.ptp(density) < 1e-8 * density[0]:
            return np.asarray(self._rim.share(row, col) * density[0] * abs(self.determinant))
        return areas(lonlat_footprints(self, row, col, 1e-5 * self.metres), figure)

    def cut_measure(self, row: Array, col: Array, figure: Figure, density: Array) -> Pair:
        """The density to scan cut cells with, and the whole of each by that density."""
        share = self._rim.share(row, col) if self._rim else np.ones(len(row))
        return np.ones_like(density), share
