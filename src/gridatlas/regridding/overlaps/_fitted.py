"""The overlaps of a patch's cells with the coarse cells under them.

A part whose four corners lie in one coarse cell is wholly in it. Any other meets at most one line
of each direction, and its area beyond them is ∮ max(u, 0) d max(v, 0), by Green's theorem.
"""

from typing import NamedTuple

import numpy as np

from ...core._arrays import Array, distinct
from ...core._missing import zero_unless
from ...grids._grid import Grid
from ...projections._figure import UNIT_SPHERE
from ._bands import Triples
from ._checks import check_covered
from ._partials import Sums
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


def _at_edge(patch: Patch, found: Cut) -> Array:
    """Which of the patch's coarse cells meet its outermost parts."""
    cols = patch.parts * (patch.block[1].stop - patch.block[1].start)
    last_row, (part, coarse, _) = len(found.area) - cols, found.pieces
    col, starts_row = part % cols, found.crossed % cols == 0
    outer_piece = (part < cols) | (part >= last_row) | (col == 0) | (col == cols - 1)
    outer_run = (found.crossed < cols) | (found.crossed >= last_row) | np.roll(starts_row, -1)
    at_edge = np.zeros(patch.coarse_cells.size, bool)
    at_edge[coarse[outer_piece]] = at_edge[found.home[outer_run]] = True
    return at_edge


class PatchPiece:
    """A patch as a piece of a plan. It adds up runs of whole parts, and lists no weights."""

    def __init__(self, patch: Patch, source: Grid, target: Grid, totals: bool) -> None:
        found = cut(patch)
        self.window, self.parts, self.size = patch.block, patch.parts, patch.coarse_cells.size
        self.area, self.crossed, self.cut_parts, self.home = found
        self.area[self.crossed] = 0
        covered = self._add_up(self.area, self.cut_parts[2])
        self.used = np.flatnonzero((patch.coarse_cells.ravel() >= 0) & (covered > 0))
        cells, covered = patch.coarse_cells.take(self.used), covered[self.used]
        whole = target.cells.area(*target.cells.split(cells), UNIT_SPHERE)
        check_covered(target, source, cells, covered, whole, _at_edge(patch, found)[self.used])
        # Where bands go round, one target cell may lie under both ends of the patch.
        self.cells, self.index = distinct(cells)
        self.whole, self.cover = whole, np.bincount(self.index, covered / whole)
        self.source_areas = patch.cell_areas() if totals else None

    @property
    def nbytes(self) -> int:
        arrays = self.area, self.crossed, *self.cut_parts, self.home, self.source_areas
        return sum(array.nbytes for array in arrays if array is not None)

    def _add_up(self, of_parts: Array, of_cut_parts: Array) -> Array:
        in_runs = np.bincount(self.home, np.add.reduceat(of_parts, self.crossed), self.size)
        return in_runs + np.bincount(self.cut_parts[1], of_cut_parts, self.size)

    def _integrate(self, values: Array, per_area: bool) -> Array:
        part, _, area = self.cut_parts
        with np.errstate(invalid="ignore"):
            weighted = values * self.area
            weighted[self.crossed] = 0  # an infinite value has given NaN
            found = self._add_up(weighted, values.take(part) * area)[self.used]
        return np.bincount(self.index, found / self.whole if per_area else found)

    def sums(self, maps: Array) -> Sums:
        """For maps shaped (maps, rows, columns), with NaN for what is missing."""
        total, cover = np.empty((2, len(maps), len(self.cells)))
        for n, values in enumerate(maps):
            if self.source_areas is not None:
                values = values / self.source_areas
            values, cover[n] = _spread(values, self.parts).ravel(), self.cover
            present = ~np.isnan(values)
            if not present.all():
                values, cover[n] = zero_unless(present, values), self._integrate(present, True)
            total[n] = self._integrate(values, per_area=self.source_areas is None)
        return Sums(self.cells, total, cover)
