"""The four cell centres round a point, and how far the point is between them.

Bands may differ in width, so each of the two rows has its own fraction. Between a ring of cells
and the pole that it surrounds, the far row is a single extra cell, so all meridians meet there.
The two poles are numbered after the grid's last cell.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core._arrays import EDGE, Array
from ._base import ROUNDED_CELL

if TYPE_CHECKING:
    from ._bands import Bands
    from ._plane import Plane

SLACK = ROUNDED_CELL  # by how much of a cell two edges that are meant to meet may miss
_DATUM_SHIFT = 1e-4  # in turns (4 km on Earth): no datum moves a pole further
# The cells round the first pole and round the last, or None where a pole has no ring.
Rings = list[Array | None]


class Stencil(NamedTuple):
    corners: list[Array]  # two cells of one row, then two of the next
    first: Array  # the fraction along the first row
    second: Array
    down: Array  # the fraction from the first row to the second
    inside: Array


def plane_stencil(plane: "Plane", lon: Array, lat: Array) -> Stencil:
    """The stencils of points on a plane. Beyond the outer centres, values are held."""
    rows, cols = plane.shape
    u, v = plane.position(lon, lat, -0.5)
    axis = closed_axis(plane)
    if plane.mask is not None:
        inside = plane.locate(lon, lat) >= 0
    elif axis is None:
        inside = _within(u, cols) & _within(v, rows)
    else:  # the far edge may be a pole, which has no other cell to belong to
        inside = _within(u, cols + 2 * EDGE) if axis == 0 else _within(v, rows + 2 * EDGE)
    if axis is not None:
        along, across = (v, u) if axis == 0 else (u, v)
        return _closed_stencil(plane, axis, along, across, inside)
    return open_stencil(plane.shape, u, v, inside)


def open_stencil(
    shape: tuple[int, ...], u: Array, v: Array, inside: Array, at_edge: bool = True
) -> Stencil:
    """For positions from the first centre, which are overwritten. The edges' values are held.

    Without `at_edge`, every position is known to lie between the outer centres.
    """
    rows, cols = shape
    index_type = np.int32 if rows * cols < 2**31 else np.int64
    floors: list[Array] = []
    for at, count in ((u, cols), (v, rows)):
        if at_edge:
            np.clip(at, 0, count - 1, out=at)
        floor = at.astype(index_type)
        floors.append(np.minimum(floor, max(count - 2, 0)) if at_edge else floor)
        at -= floors[-1]
    col, row = floors
    row *= cols
    row += col
    corner = row.astype(np.int64)
    right = 1 if cols > 1 else 0
    below = cols if rows > 1 else 0
    return Stencil(
        [corner, corner + right, corner + below, corner + (below + right)], u, u, v, inside
    )


def plane_rings(plane: "Plane") -> Rings:
    """The cells of a plane that ring each pole."""
    rings: Rings = [None, None]
    axis = closed_axis(plane)
    if axis is None:
        return rings
    rows, cols = plane.shape
    for end, gap in enumerate(_pole_gaps(plane, axis)):
        if gap and axis == 0:
            rings[end] = np.arange(rows) * cols + end * (cols - 1)
        elif gap:
            rings[end] = np.arange(cols) + end * (rows - 1) * cols
    return rings


def _within(position: Array, count: float) -> Array:
    low = -0.5 - EDGE
    return np.asarray((position >= low) & (position < count + low))


def closed_axis(plane: "Plane") -> int | None:
    """The axis of the array that goes once round the globe, if one does."""
    period = plane.projection.period
    if not period:
        return None
    a, b, _, d, e, _ = plane.transform
    for axis, (dx, dy) in enumerate([(b, e), (a, d)]):
        count = plane.shape[axis]
        if np.hypot(count * abs(dx) - period, count * dy) < SLACK * plane.side:
            return axis
    return None


def _pole_gaps(plane: "Plane", axis: int) -> list[float]:
    """For the first and last ring: the cells from its centres to a pole within it, or 0."""
    projection = plane.projection
    assert projection.period is not None
    _, y = projection.forward(np.zeros(2), np.array([-90.0, 90.0]))
    if not projection.cylindrical:  # the plane is of angles, on another datum or rotated
        quarter = np.copysign(projection.period / 4, y)
        y = np.where(np.abs(y - quarter) < _DATUM_SHIFT * projection.period, quarter, np.nan)
    position = plane.from_plane(np.zeros(2), y)[axis]
    gaps = []
    for gap in (0.5 - position, position - (plane.shape[1 - axis] - 0.5)):
        near = gap[(gap > SLACK) & (gap < 0.5 + SLACK)]
        gaps.append(float(near.max(initial=0)))
    return gaps


def _closed_stencil(
    plane: "Plane", axis: int, along: Array, across: Array, inside: Array
) -> Stencil:
    """Positions count from the first centre: `along` the rings, and `across` them."""
    rows, cols = plane.shape
    count, rings = plane.shape[axis], plane.shape[1 - axis]
    step, ring_step = (cols, 1) if axis == 0 else (1, cols)
    before, after = _pole_gaps(plane, axis)

    along, across = np.nan_to_num(along), np.nan_to_num(across)
    left = np.floor(along).astype(np.int64)
    fraction = along - left
    pair = left % count * step, (left + 1) % count * step

    held = np.clip(across, 0, rings - 1)
    if before:
        held += np.clip(across / before, -1, 0)
    if after:
        held += np.clip((across - (rings - 1)) / after, 0, 1)
    top = np.floor(held).astype(np.int64)
    corners = []
    for ring in (top, np.minimum(top + 1, rings if after else rings - 1)):
        is_pole = (ring < 0) | (ring >= rings)
        pole = rows * cols + (ring > 0)  # the first pole's number, or the next for the last pole
        corners += [np.where(is_pole, pole, ring * ring_step + cell) for cell in pair]
    return Stencil(corners, fraction, fraction, held - top, inside)


def bands_stencil(bands: "Bands", lon: Array, lat: Array) -> Stencil:
    """The stencils of points on latitude bands."""
    rows, size = len(bands.counts), int(bands.offsets[-1])
    before, after = map(int, _open_poles(bands))  # the extra rows that stand for poles
    knots = np.concatenate([bands.edges[:1], bands.middles, bands.edges[-1:]]) * bands.northward
    used = slice(1 - before, rows + 1 + after)
    v = np.interp(np.nan_to_num(lat) * bands.northward, knots[used], np.arange(-1, rows + 1)[used])
    top = np.floor(v).astype(np.int64)
    corners, fractions = [], []
    for row in (top, np.minimum(top + 1, rows - 1 + after)):
        band = np.clip(row, 0, rows - 1)
        count, turn, around = bands.counts[band], bands.per_turn[band], bands.around[band]
        u = np.nan_to_num(bands.column_position(lon, band))
        # A point just before a short band is near its start.
        u = u - turn * (u > (count + turn) / 2) - 0.5
        left = np.floor(u).astype(np.int64)
        fractions.append(u - left)
        for col in (left, left + 1):
            col = np.where(around, col % count, np.clip(col, 0, count - 1))
            corners.append(np.where(row == band, bands.offsets[band] + col, size + (row > 0)))
    return Stencil(corners, fractions[0], fractions[1], v - top, bands.locate(lon, lat) >= 0)


def bands_rings(bands: "Bands") -> Rings:
    """The cells of latitude bands that ring each pole."""
    before, after = _open_poles(bands)
    return [
        np.arange(*bands.offsets[:2]) if before else None,
        np.arange(*bands.offsets[-2:]) if after else None,
    ]


def _open_poles(bands: "Bands") -> list[bool]:
    """For the first and last band: whether it rings a pole without being centred on it."""
    return [
        bool(abs(bands.edges[n]) == 90 > abs(bands.middles[n]) and bands.around[n]) for n in (0, -1)
    ]
