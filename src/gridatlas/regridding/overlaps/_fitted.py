"""The overlaps of a patch's cells with the coarse cells under them.

A part whose four corners lie in one coarse cell is wholly in it. Any other meets at most one line
of each direction, and its area beyond them is ∮ max(u, 0) d max(v, 0), by Green's theorem.
"""

from typing import NamedTuple

import numpy as np

from ...core._arrays import Array
from ._bands import Triples
from ._patches import Patch

_TINY = 1e-300  # makes 0 of 0 / 0, for a side that lies along a line
_SMALLEST_SHARE = 1e-12  # of a part: less is the rounding of a difference


class Cut(NamedTuple):
    """A patch's parts, which are counted row by row, as are its coarse cells."""

    area: Array  # of each part
    crossed: Array  # the parts that a coarse line crosses, and the first of each row
    pieces: Triples  # of those: the part, the coarse cell and the steradians
    home: Array  # for each of those, the coarse cell that holds the parts up to the next


def _beyond(start: Array, end: Array, rise: Array) -> Array:
    """Twice ∮ max(u, 0) dv, along sides on which u goes from `start` to `end` as v rises."""
    positive = np.maximum(start, 0)
    positive += np.maximum(end, 0)
    span = np.abs(start)
    span += np.abs(end)
    span += _TINY
    positive *= positive
    positive /= span
    return np.asarray(np.einsum("ij,ij->j", positive, rise))


def _twice_area(u: Array, v: Array) -> Array:
    return np.asarray((u[2] - u[0]) * (v[3] - v[1]) - (u[3] - u[1]) * (v[2] - v[0]))


def _share_beyond(u: Array, v: Array) -> Array:
    """The share of each ring, shaped (5, rings), that has u > 0."""
    share = _beyond(u[:-1], u[1:], v[1:] - v[:-1]) / _twice_area(u, v)
    share[u.min(0) >= 0] = 1
    return np.asarray(share)


def _share_beyond_both(u: Array, v: Array) -> Array:
    """The share of each ring that has u > 0 and v > 0."""
    height = np.abs(v)
    meeting = u[:-1] + (u[1:] - u[:-1]) * height[:-1] / (height[:-1] + height[1:] + _TINY)
    start, end = np.where(v[:-1] < 0, meeting, u[:-1]), np.where(v[1:] < 0, meeting, u[1:])
    return np.asarray(_beyond(start, end, np.diff(np.maximum(v, 0), axis=0)) / _twice_area(u, v))


def _from_last_line(rings: Array, snap: float) -> tuple[Array, Array]:
    """The last line before each ring's far end, and whether the ring starts before that line.

    The rings are moved, in place, to count from it.
    """
    line = np.floor(rings.max(0) - snap)
    rings -= line
    rings[np.abs(rings) <= snap] = 0
    return line.astype(np.int64), rings.min(0) < 0


def _shares(u: Array, v: Array, width: int, snap: float) -> Triples:
    """For each piece of some rings: the ring, the coarse cell, and its share of the ring."""
    (col, meets_col), (row, meets_row) = _from_last_line(u, snap), _from_last_line(v, snap)
    last = row * width + col
    col_only, row_only = np.flatnonzero(~meets_row), np.flatnonzero(meets_row & ~meets_col)
    both = np.flatnonzero(meets_row & meets_col)
    right = _share_beyond(u.take(col_only, 1), v.take(col_only, 1))
    below = _share_beyond(v.take(row_only, 1), u.take(row_only, 1))
    # Each entry: the rings, how far before `last` the piece's cell is, and the piece's share.
    found = [
        (col_only, 0, right),
        (col_only, 1, 1 - right),
        (row_only, 0, below),
        (row_only, width, 1 - below),
    ]

    u, v = u.take(both, 1), v.take(both, 1)
    right, below, corner = _share_beyond(u, v), _share_beyond(v, u), _share_beyond_both(u, v)
    found += [(both, 0, corner), (both, 1, below - corner), (both, width, right - corner)]
    found += [(both, width + 1, 1 - right - below + corner)]
    ring = np.concatenate([rings for rings, _, _ in found])
    cell = np.concatenate([last[rings] - back for rings, back, _ in found])
    share = np.concatenate([shares for _, _, shares in found])
    real = share > _SMALLEST_SHARE
    return (ring, cell, share) if real.all() else (ring[real], cell[real], share[real])


def cut(patch: Patch) -> Cut:
    """Divide each of a patch's parts among the coarse cells that it meets."""
    (u, v), area = patch.corners(), patch.areas()
    width, cols = patch.coarse_cells.shape[1], area.shape[1]
    cell = v.astype(np.int32)
    cell *= width
    cell += u.astype(np.int32)
    differs = cell[:, :-1] != cell[:, 1:]
    is_crossed = differs[:-1] | differs[1:]
    is_crossed |= cell[:-1, :-1] != cell[1:, :-1]
    is_crossed[:, 0] = True
    crossed = np.flatnonzero(is_crossed)
    # A part's five corners, round and back to the first. A row has one more corner than parts.
    ring = crossed + crossed // cols + np.array([0, 1, cols + 2, cols + 1, 0])[:, None]
    which, coarse, share = _shares(u.take(ring), v.take(ring), width, patch.snap)
    part = crossed[which]
    return Cut(area.ravel(), crossed, (part, coarse, share * area.take(part)), cell.take(ring[1]))


def overlaps(patch: Patch, row_length: int) -> Triples:
    """Fine cell, coarse cell and steradians. The fine grid has `row_length` columns."""
    import scipy.sparse

    area, crossed, pieces, home = cut(patch)
    whole = np.delete(np.arange(len(area)), crossed)
    home = home.repeat(np.diff(crossed, append=len(area)) - 1)
    part, coarse, area = map(np.append, (whole, home, area[whole]), pieces)
    row, col = (np.arange(side.start, side.stop) for side in patch.block)
    cells = row[:, None] * row_length + col
    if patch.parts > 1:
        owner = _spread(np.arange(cells.size).reshape(cells.shape), patch.parts).take(part)
        summed = scipy.sparse.csr_array((area, (owner, coarse))).tocoo()
        part, coarse, area = summed.row, summed.col, summed.data
    coarse = patch.coarse_cells.take(coarse)
    used = coarse >= 0
    return cells.take(part[used]), coarse[used], area[used]


def _spread(values: Array, parts: int) -> Array:
    """From a value for each cell to one for each part."""
    return values if parts == 1 else values.repeat(parts, -2).repeat(parts, -1)
