"""Cells bounded by meridians and parallels: box grids, and rasters on cylindrical maps."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...core._arrays import EDGE, Array, Pair, wrap
from ...core._blocks import Block
from ...projections._base import Geographic
from ...projections._figure import Figure
from ._base import ROUNDED_CELL, Cells, mark_outside
from ._stencils import Rings, Stencil, bands_rings, bands_stencil

if TYPE_CHECKING:
    from ._shapes import Shapes
EVEN_HEIGHTS = 1e-12  # degrees: bands whose heights differ by less differ only by rounding
_LATTICE_MISS = 1e-3 * EDGE  # of a row: too little to move a point across an edge
_ROUNDED_LATITUDE = 1e-13  # degrees: a few steps of a float near 90


class Bands(Cells):
    """Latitude bands, each cut evenly. A cell owns the edges at which its row and column start."""

    is_banded = True

    def __init__(
        self,
        figure: Figure,
        edges: Array,
        middles: Array,
        start: Array,
        width: Array,
        counts: Array,
        closed: bool,
        mask: Pair | None = None,
    ) -> None:
        """`width` is negative going west. `closed` gives the last row its far edge."""
        self.projection = Geographic(figure)
        self.edges, self.middles, self.counts, self.mask = edges, middles, counts, mask
        self.closed = closed or abs(edges[-1]) == 90
        self.northward = 1 if edges[-1] > edges[0] else -1
        self.eastward = 1 if width[0] > 0 else -1
        # For each band, whether it goes round the globe.
        self.around = np.abs(counts * np.abs(width) - 360) < ROUNDED_CELL * np.abs(width)
        self.goes_round = bool(self.around.any())
        self.width = np.where(self.around, self.eastward * 360 / counts, width)
        self.start = start
        self.per_turn = np.where(self.around, counts, 360 / np.abs(width))  # columns in 360°
        heights = np.diff(edges)
        self._even = bool(np.ptp(heights) < EVEN_HEIGHTS)
        self.same_columns = not (np.ptp(start) or np.ptp(width) or np.ptp(counts))
        self.shape = (int(counts.sum()),) if np.ptp(counts) else (len(counts), int(counts[0]))
        self._one_start = not np.ptp(start)
        self.tallest = math.radians(np.abs(heights).max())
        self.typical_size_m = (
            math.radians(min(np.abs(heights).mean(), np.abs(width).min())) * figure.a
        )

    @cached_property
    def shapes(self) -> "Shapes":
        from ._shapes import BandShapes

        return BandShapes(self)

    def stencil(self, lon: Array, lat: Array) -> Stencil:
        return bands_stencil(self, lon, lat)

    def pole_rings(self) -> Rings:
        return bands_rings(self)

    def is_at_edge(self, row: Array, col: Array) -> Array:
        if self.mask is not None or not (self.same_columns or self.around.all()):
            return np.ones(row.shape, bool)  # rows of several lengths have edges anywhere
        first_is_open, last_is_open = np.abs(self.edges[[0, -1]]) < 90  # a pole is no edge
        at_end = ((row == 0) & first_is_open) | ((row == len(self.counts) - 1) & last_is_open)
        at_side = ~self.around[row] & ((col == 0) | (col == self.counts[row] - 1))
        return np.asarray(at_end | at_side)

    def _by_row(self, values: Array, row: Array) -> Array:
        # Where rows agree, the result keeps the shape of the longitudes alone.
        return values[:1] if self.same_columns else values.take(row, mode="clip")

    @cached_property
    def is_lattice(self) -> bool:  # type: ignore[override]
        """Rows that are centred on a pole, and so half as high, count as even."""
        if not self.same_columns or len(self.counts) < 3:
            return False
        rows = np.arange(len(self.counts) + 1)
        even = self.edges[1] + (rows - 1) * self._row_step
        misses = np.append(
            np.clip(even, -90, 90) - self.edges, (even[:-1] + even[1:]) / 2 - self.middles
        )
        return bool(np.abs(misses).max() < _LATTICE_MISS * abs(self._row_step) + _ROUNDED_LATITUDE)

    @property
    def _row_step(self) -> float:
        return float(self.edges[-2] - self.edges[1]) / (len(self.counts) - 2)

    def position(self, lon: Array, lat: Array) -> Pair:
        """Columns count to halfway round the part of the globe that the grid leaves out."""
        turn, count = self.per_turn[0], self.counts[0]
        u = self.column_position(lon, np.zeros(1, int))
        u -= turn * (u > (count + turn) / 2)
        return u, (lat - self.edges[1]) / self._row_step + 1

    def axes(self, block: Block) -> Pair:
        rows, cols = block
        middles = np.arange(cols.start, cols.stop) + 0.5
        return self.middles[rows], self.start[0] + self.width[0] * middles

    def place(self, y: Array, x: Array) -> Pair:
        return wrap(x), y

    def row_position(self, lat: Array) -> Array:
        """Latitudes in rows from the first edge."""
        if self._even:
            position = lat - self.edges[0]
            position *= len(self.counts) / (self.edges[-1] - self.edges[0])
            return np.asarray(position)
        edges, lat = self.northward * self.edges, self.northward * lat
        row = np.searchsorted(edges[1:-1], lat)
        return np.asarray(row + (lat - edges[row]) / (edges[row + 1] - edges[row]))

    def column_position(self, lon: Array, row: Array) -> Array:
        """Longitudes in columns from the row's start, less than once round the globe."""
        turns = lon - (self.start[:1] if self._one_start else self.start.take(row, mode="clip"))
        turns *= self.eastward / 360
        turns -= np.floor(turns)
        return np.asarray(turns * self._by_row(self.per_turn, row))

    def locate(self, lon: Array, lat: Array) -> Array:
        rows = len(self.counts)
        v = self.row_position(lat)
        v += EDGE
        in_rows = (v >= 0) & (v < (rows + 2 * EDGE if self.closed else rows))
        row = v.astype(np.int64)  # whatever NaN gives, `take` clips it
        u = self.column_position(lon, row)
        u += EDGE
        np.copyto(u, 0, where=u >= self._by_row(self.per_turn, row))
        inside = in_rows & (u < self._by_row(self.counts, row))
        cells = u.astype(np.int64) + self.offsets[:-1].take(row, mode="clip")
        if not inside.all():
            mark_outside(cells, inside)
        return self.masked(cells)

    def longitude(self, row: Array, col: Array) -> Array:
        return np.asarray(self._by_row(self.start, row) + col * self._by_row(self.width, row))

    def center(self, row: Array, col: Array) -> Pair:
        lon, lat = wrap(self.longitude(row, col + 0.5)), self.middles[row]
        return lon, lat if self.mask is None else np.where(self.valid(row, col), lat, np.nan)

    def latitudes(self, row: Array) -> Pair:
        """The south and north edges."""
        first, last = self.edges[row], self.edges[row + 1]
        return (first, last) if self.northward > 0 else (last, first)

    def longitudes(self, row: Array, start: Array, stop: Array) -> Pair:
        """The west and east edges of runs of columns."""
        first, last = self.longitude(row, start), self.longitude(row, stop)
        return (first, last) if self.eastward > 0 else (last, first)

    def area(self, row: Array, col: Array, figure: Figure) -> Array:
        area = figure.zone(*self.latitudes(row)) * np.radians(np.abs(self.width[row]))
        return np.asarray(area * self.valid(row, col))
