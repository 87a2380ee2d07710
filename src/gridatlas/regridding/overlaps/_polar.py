"""The overlaps of a polar raster and latitude bands, by line integrals along their true edges.

With Φ the area of the cap inside a point, per radian, a region's area is ∮ (Φ - Φ₀) dθ for any
constant Φ₀. Taking Φ₀ at a band's poleward edge, that edge and all meridians give nothing. What is
left is the raster's straight edges, each adding to the cell on one side what it takes from the
other, and each band's far parallel. Every crossing of lines, circles and rays has a closed form.
"""

import numpy as np

from ...core._arrays import Array, Pair, ranges
from ...core._blocks import blocks
from ...core._threads import run
from ...grids.cells._bands import Bands
from ...grids.cells._polar import PolarPlane
from ...projections._figure import UNIT_SPHERE
from ._bands import Triples

_TOUCHING = 1e-13  # of a squared radius: a squared half chord below this is rounding
_BREAKS_PER_JOB = 2**16  # so that a job's arrays stay in the cache


def _half_chords(radius: Array, offset: Array) -> Array:
    """Half of a circle's chord on a line; NaN for one that misses or, within rounding, touches."""
    square = radius * radius - offset * offset
    return np.asarray(np.sqrt(np.where(square > _TOUCHING * radius * radius, square, np.nan)))


class _Overlay:
    """Bands as rings and rays round the pole, over the raster's straight lines."""

    def __init__(self, plane: PolarPlane, bands: Bands) -> None:
        self.plane, self.bands, self.projection = plane, bands, plane.projection
        outward = slice(None, None, -bands.northward * self.projection.pole)
        radii = np.minimum(
            self.projection.radius(bands.edges[outward]), min(plane.rim_radius, 2 * plane.farthest)
        )
        used = np.flatnonzero((radii[1:] > radii[:-1]) & (radii[1:] > plane.nearest))
        self.rows = np.arange(len(bands.counts))[outward][used]
        self.radii = np.append(radii[used], radii[used[-1:] + 1])
        self.caps = self.projection.cap(self.radii, UNIT_SPHERE)
        self.lines = plane.offsets_of(np.arange(plane.shape[1] + 1), np.arange(plane.shape[0] + 1))
        self.pole, self.step = (plane.pole_u, plane.pole_v), (plane.dx, plane.dy)
        # Each meridian's direction, and the radii between which it is an edge.
        if bands.same_columns:
            ring, col = ranges(np.zeros(1, int), bands.counts[:1] + 1)
            self.reach = np.outer(np.append(self.radii[:1], self.radii[-1:]), np.ones(len(col)))
            row = ring
        else:
            ring, col = ranges(np.zeros_like(self.rows), bands.counts[self.rows] + 1)
            self.reach, row = np.stack([self.radii[ring], self.radii[ring + 1]]), self.rows[ring]
        self.rays = self.projection.bearing(bands.longitude(row, col))

    def _box(self, ring: Array, x: Array, y: Array) -> Array:
        """The cell of the bands at points that lie in known rings; -1 for none."""
        row = self.rows.take(ring, mode="clip")
        col = self.bands.column_position(self.projection.longitude(x, y), row).astype(np.int64)
        # In a band that goes round, a point on the closing meridian stays in the last column.
        col -= (col == self.bands.counts[row]) & self.bands.around[row]
        inside = (col < self.bands.counts[row]) & (ring >= 0) & (ring < len(self.rows))
        return np.where(inside, self.bands.offsets[row] + col, -1)

    def _breaks(self, axis: int, span: slice) -> Pair:
        """Sorted points at which some grid lines meet anything: the line, and the offset on it."""
        offsets, nodes = self.lines[axis][span], self.lines[1 - axis]
        chords = _half_chords(self.radii, offsets[:, None])
        line, circle = np.nonzero(~np.isnan(chords))
        half = chords[line, circle]

        ends = self.reach * self.rays[axis] / self.step[axis] + (self.pole[axis] - span.start)
        first, stop = np.clip([np.ceil(ends.min(0)), np.floor(ends.max(0)) + 1], 0, len(offsets))
        count = np.where(self.rays[axis] != 0, stop - first, 0)  # a parallel ray crosses none
        ray, crossed = ranges(first.astype(np.int64), count.astype(np.int64))
        at_ray = offsets[crossed] * (self.rays[1 - axis][ray] / self.rays[axis][ray])

        every = np.arange(len(offsets))
        line = np.concatenate([every.repeat(len(nodes)), every, line, line, crossed])
        along = np.concatenate(
            [np.tile(np.sort(nodes), len(every)), np.zeros(len(every)), -half, half, at_ray]
        )
        within = (along >= nodes.min()) & (along <= nodes.max())
        line, along = line[within], along[within]
        # One key sorts by line and then along it, since lines are twice the range apart.
        order = np.argsort(line * (2 * np.ptp(nodes)) + along, kind="stable")
        return line[order] + span.start, along[order]

    def straight(self, axis: int, span: slice) -> Triples:
        """What some lines of constant x (axis 0) or y (axis 1) give to the cells on both sides."""
        line, along = self._breaks(axis, span)
        at = np.flatnonzero((line[1:] == line[:-1]) & (along[1:] != along[:-1]))
        line, start, stop = line[at], along[at], along[at + 1]
        offset, middle = self.lines[axis][line], (start + stop) / 2
        ring = np.searchsorted(self.radii**2, offset * offset + middle * middle, "right") - 1
        box = self._box(ring, *((middle, offset) if axis else (offset, middle)))
        turn = np.arctan2(offset * (stop - start), offset * offset + start * stop)
        area = (
            self.plane.sweep(offset, start, stop, UNIT_SPHERE)
            - self.caps.take(ring, mode="clip") * turn
        )
        area *= np.sign(self.step[axis])

        rows, cols = self.plane.shape
        across, length = (rows, cols) if axis else (cols, rows)
        position = middle / self.step[1 - axis] + self.pole[1 - axis]
        place = np.clip(position, 0, length - 1).astype(np.int64)
        after, stride = (line * cols + place, cols) if axis else (place * cols + line, 1)
        has_before, has_after = (box >= 0) & (line > 0), (box >= 0) & (line < across)
        return (
            np.append(after[has_before] - stride, after[has_after]),
            np.append(box[has_before], box[has_after]),
            np.append(area[has_before], -area[has_after]),
        )

    def parallel(self, ring: int) -> Triples:
        """What a band's far edge gives to the cells that it passes through."""
        radius, row = self.radii[ring + 1], self.rows[ring : ring + 1]
        (x, y), bands = self.lines, self.bands
        high, wide = _half_chords(radius, x), _half_chords(radius, y)
        east, north = self.rays
        if not bands.same_columns:
            meridians = bands.longitude(row, np.arange(bands.counts[row[0]] + 1))
            east, north = self.projection.bearing(meridians)
        across = np.concatenate([x, x, wide, -wide, radius * east])
        up = np.concatenate([high, -high, y, y, radius * north])
        # Breaks away from the raster would only cut up arcs that are dropped anyway.
        near = np.abs(across - x.mean()) < np.ptp(x) / 2 + self.plane.side
        near &= np.abs(up - y.mean()) < np.ptp(y) / 2 + self.plane.side
        angles = np.arctan2(up[near], across[near])
        angles = np.sort(np.append(angles, np.pi * np.linspace(-1, 1, 5)))
        # The middle of each arc, by the half-angle formulas: one tangent for a sine and a cosine.
        t = np.tan((angles[:-1] + angles[1:]) / 4)
        x, y = radius * (1 - t * t) / (1 + t * t), radius * 2 * t / (1 + t * t)
        u, v = np.floor(x / self.step[0] + self.pole[0]), np.floor(y / self.step[1] + self.pole[1])
        box, (rows, cols) = self._box(np.full(len(x), ring), x, y), self.plane.shape
        inside = (box >= 0) & (u >= 0) & (u < cols) & (v >= 0) & (v < rows)
        area = (self.caps[ring + 1] - self.caps[ring]) * np.diff(angles)
        return (v * cols + u)[inside].astype(np.int64), box[inside], area[inside]


def overlaps(plane: PolarPlane, bands: Bands) -> list[Triples]:
    """Signed contributions, which add up to each pair's overlap."""
    if plane.nearest >= plane.rim_radius or not _meet(plane, bands):
        return []
    overlay = _Overlay(plane, bands)
    per_line = max(plane.shape) + 2 * len(overlay.radii) + int(bands.counts.max()) // 2
    jobs = [
        (axis, span)
        for axis in (0, 1)
        for (span,) in blocks((len(overlay.lines[axis]),), max(_BREAKS_PER_JOB // per_line, 1))
    ]
    rings = np.flatnonzero(overlay.radii[1:] < plane.farthest).tolist()
    return run(lambda job: overlay.straight(*job), jobs) + [overlay.parallel(n) for n in rings]


def _meet(plane: PolarPlane, bands: Bands) -> bool:
    radii = plane.projection.radius(bands.edges[[0, -1]])
    return bool(radii.max() > plane.nearest and radii.min() < min(plane.rim_radius, plane.farthest))
