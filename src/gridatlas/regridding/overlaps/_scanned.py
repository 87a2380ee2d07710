"""Pieces that the compiled kernel scans, with no list of weights.

Two fits serve a window of the source. One, of the window, shows which target cells it may meet, and
gives its own cells' areas. The other, of those target cells, carries their outlines into the
window's columns and rows. A window that cannot be fitted, at a pole, seam or rim, is halved, and
what is left in the end is weighed the general way.

Halving does not help where a whole row of the source shrinks to a pole, so for a lon/lat or other
cylindrical source it is the target that is halved.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core._arrays import EDGE, Array, Pair
from ...core._blocks import (
    Block,
    block_round,
    counted_in_whole,
    halves,
    intersection,
    relative_to,
    shape_of,
    size_of,
    whole_block,
)
from ...core._compiled import kernel_library
from ...core._fit import ORDER, Fit, fit_to, probe, product
from ...errors import GeometryError
from ...grids._grid import Grid
from ...grids.cells._plane import Plane
from . import _kernel
from ._partials import Choice, Sums, Votes
from ._patches import (
    MOST_BEND,
    MOST_SNAP,
    at_nodes,
    density_at_nodes,
    in_space,
    slopes,
    step_basis,
    terms_of,
    terms_within,
)

_SHORTEST_SIDE = 32  # no window is halved to less
_MOST_FAILURES = 32  # among target blocks of one size; a pole spoils only a few
_LARGEST_HOLE = 64**2  # target cells round a pole that may be weighed the general way
_SET_UP_CELLS = 2**15  # weighing a window at all costs as much as so many of its cells do
_FIT_ERROR = 1e-6  # of a cell, for the places from which its area is found
_OUTLINE_ERROR = 1e-5  # of a target cell
_ROUGH_FIT_ERROR = 0.01  # of the range of target cells, which is widened by several times as much
_MOST_PARTS = 64  # of one side of a target cell
_MOST_CURVATURE = 5e-4  # of a source cell's area: how far the density may be from linear within it
_FOLD = 1e-6  # of the largest cell: one that is turned over by less has only shrunk to a pole
_CENTRAL_NODE = (ORDER + 1) * (ORDER // 2)  # among the points that `probe` tries
_LOST_SHARE = 1e-4  # of a window's area: far more than a sound scan loses or gains


@dataclass(frozen=True)
class ScannedPiece:
    """From a window of the source to a block of the target."""

    window: Block
    block: Block
    row_length: int  # of the whole target
    position: Array  # terms of the window's column and row, over the block
    source_density: Array  # terms of the steradians in a cell, over the window
    target_density: Array  # likewise over the block
    parts: tuple[int, int]  # into which the sides that run down, and across, are cut
    snap: float
    is_valid: Array | None  # for each cell of the block, if the target lacks some
    covers_window: bool
    totals: bool

    @property
    def nbytes(self) -> int:
        return 2 * self.position.nbytes + (0 if self.is_valid is None else self.is_valid.nbytes)

    def _scan(self, maps: Array, nodata: float, reduction: int) -> tuple[_kernel.Scanned, Array]:
        """What the kernel finds, with its cells counted in the whole target; and their areas."""
        (rows, cols), (down_parts, across_parts) = shape_of(self.block), self.parts
        areas = _evaluate(self.source_density, shape_of(self.window), averaged=True)
        whole = _evaluate(self.target_density, (rows, cols), averaged=True)
        if self.is_valid is not None:
            whole *= self.is_valid
        across = _evaluate(self.position, (rows, cols * across_parts), averaged=False)
        down = across
        if self.parts != (1, 1):
            down = _evaluate(self.position, (rows * down_parts, cols), averaged=False)
        outlines = _kernel.Outlines(across, down, whole, self.snap)
        found = _kernel.scan(
            maps / areas if self.totals else maps, areas, nodata, outlines, reduction
        )
        self._check(found.covered / areas.sum())
        cells = counted_in_whole(found.cells, self.block, self.row_length)
        return found._replace(cells=cells), whole.take(found.cells) if self.totals else whole

    def _check(self, times: float) -> None:
        if not times < 1 + _LOST_SHARE or (self.covers_window and times < 1 - _LOST_SHARE):
            rows, cols = self.window
            raise GeometryError(
                f"The source's cells from row {rows.start}, column {cols.start} come out covered "
                f"{times:.4f} times, so the weights cannot be trusted. A projection is not sound "
                "there: take a window without those cells, or regrid by nearest or bilinear."
            )

    def sums(self, maps: Array) -> Sums:
        found, areas = self._scan(maps, math.nan, _kernel.SUMS)
        return Sums(
            found.cells, found.totals * areas if self.totals else found.totals, found.shares
        )

    def votes(self, maps: Array, nodata: float, choice: Choice) -> Votes:
        # Doubles cannot tell all 64-bit integers apart, so the kernel only lists those.
        is_wide = maps.dtype.kind != "f" and maps.itemsize == 8
        how = (math.nan, _kernel.EVERY_VALUE) if is_wide else (nodata, choice.reduction)
        found, _ = self._scan(maps, *how)
        values, shares = maps.take(found.indices), found.shares[0].copy()
        votes = Votes(found.cells, found.indices // size_of(self.window), values, shares)
        return Votes(*(each[values != nodata] for each in votes)) if is_wide else votes


def _evaluate(terms: Array, steps: tuple[int, ...], averaged: bool) -> Array:
    """Polynomials at the ends of equal steps down and across their block, or averaged over each."""
    down, across = (step_basis(count, averaged) for count in steps)
    by_row = down.T @ terms
    return product(by_row.reshape(-1, ORDER), across).reshape(*by_row.shape[:-1], -1)


def can_scan(source: Grid, target: Grid) -> bool:
    """Whether the kernel is at hand, both grids are rasters, and the source's cells are small."""
    if kernel_library() is None or source.transform is None or target.transform is None:
        return False
    return source._plane.radians**2 < _MOST_CURVATURE


class Unscanned(NamedTuple):
    """What must be weighed the general way: from a window of the source to a target block."""

    window: Block
    block: Block


class _Outlined(NamedTuple):
    """A block of target cells in the columns and rows of the whole source."""

    block: Block
    extent: Pair
    position: Array  # terms, as in `ScannedPiece`
    density: Array
    parts: tuple[int, int]
    snap: float


class _Fitted(NamedTuple):
    """A block of one grid, seen from another."""

    seen: Array  # the other's columns and rows at the points that were tried
    position: Fit | None  # of those; None if a point has none
    density: Array | None  # at the nodes; None if the places in space cannot be fitted


def _fit_block(plane: Plane, block: Block, other: Plane) -> _Fitted:
    """If the other's map goes round, all its columns are taken on one turn."""

    def mapping(row: Array, col: Array) -> list[Array]:
        x, y = plane.to_plane(col, row)
        lon, lat = plane.projection.inverse_on_globe(x, y)
        if plane.projection.key != other.projection.key:  # or PROJ's round trip would part edges
            x, y = other.projection.forward(lon, lat)
        if period := other.projection.period:
            x = x - period * np.rint((x - x[_CENTRAL_NODE]) / period)
        return [*other.from_plane(x, y), *in_space(plane, lon, lat)]

    rows, cols = (np.arange(side.start, side.stop + 1.0) for side in block)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        row, col, outputs = probe(mapping, rows, cols)
        position, space = fit_to(row, col, outputs[:2]), fit_to(row, col, outputs[2:])
    density = None
    if space is not None and space.error < _FIT_ERROR:
        density = density_at_nodes(plane, space.coefficients, block)
    return _Fitted(outputs[:2], position, density)


def _extent(seen: Array, error: float, widening: float = _ROUGH_FIT_ERROR) -> Pair:
    """A column and a row before all of a block's points, and those beyond them."""
    margin = 0.01 + error + widening * np.ptp(seen, axis=1)
    return seen.min(1) - margin, seen.max(1) + margin


def _parts_between(
    plane: Plane, within: Block, low: Array, high: Array
) -> Iterator[tuple[Block, Array]]:
    """The parts of a block between some columns and rows, on each turn of a map that goes round.
    Each comes with the columns and rows by which its turn is shifted."""
    period, zero = np.array(plane.projection.period or 0.0), np.array(0.0)
    turn = np.subtract(plane.from_plane(period, zero), plane.from_plane(zero, zero))
    for count in range(-2, 3) if period else (0,):
        ends = zip(np.floor(low + count * turn), np.ceil(high + count * turn), strict=True)
        part = intersection(tuple(slice(int(a), int(b)) for a, b in ends)[::-1], within)
        if part is not None:
            yield part, count * turn


Split = tuple[list[ScannedPiece], list[Unscanned]]


class Scanner:
    """Finds the pieces from a source to a target, for which `can_scan` holds."""

    def __init__(self, source: Grid, target: Grid, totals: bool) -> None:
        self.source, self.target, self.totals = source, target, totals
        for grid in (source, target):
            if type(grid.cells) is Plane and grid.cells.spans is not None:
                grid.cells.check_has_areas()

    def split(self, window: Block) -> Split:
        """The pieces of a window, and its parts that cannot be scanned."""
        share, all_of_it = self.source.cells.share_of(window), whole_block(self.target.shape)
        if share == "none":
            return [], []
        found = self._split_whole(window) if share == "all" else None
        if found is not None:
            return found
        parts = halves(window, max(2 * _SHORTEST_SIDE, max(shape_of(window)) / 2))
        splits = [self.split(part) for part in parts] if len(parts) > 1 else []
        rest = [each for _, unscanned in splits for each in unscanned]
        cost = sum(_SET_UP_CELLS + size_of(each.window) for each in rest)
        if not splits or cost >= _SET_UP_CELLS + size_of(window):
            return [], [Unscanned(window, all_of_it)]
        return [piece for pieces, _ in splits for piece in pieces], rest

    def _split_whole(self, window: Block) -> Split | None:
        """None if the window must be halved."""
        source, target = self.source._plane, self.target._plane
        seen, position, density = _fit_block(source, window, target)
        terms = (
            terms_of(density)
            if density is not None and _is_nearly_linear(density, window)
            else None
        )
        if position is not None and position.error < _ROUGH_FIT_ERROR * (1 + np.ptp(seen, 1).max()):
            low, high = _extent(seen, position.error)
            found = _parts_between(target, whole_block(target.shape), low, high)
            blocks = [block for block, _ in found if self.target.cells.has_cells_in(block)]
            if not blocks:
                return [], []
            if terms is not None:
                outlined = [each for each in map(self._outlined, blocks) if each]
                is_inside = [shape_of(block)[::-1] for block in blocks] == [
                    tuple(np.ceil(high) - np.floor(low))
                ]
                if len(outlined) == len(blocks):
                    return self._pieces(outlined, window, terms, is_inside=is_inside), []
        if terms is None or not source.projection.period or self._halved_target is None:
            return None
        outlined, hole = self._halved_target
        return self._pieces(outlined, window, terms, hole=hole), self._rest(window, hole)

    @cached_property
    def _halved_target(self) -> tuple[list[_Outlined], Block | None] | None:
        """The target in blocks that can be scanned, and a small hole round a pole that cannot."""
        found, failed = [], [whole_block(self.target.shape)]
        blocks = failed
        while blocks and len(failed) <= _MOST_FAILURES:
            tried = [(block, self._outlined(block)) for block in blocks]
            found += [each for _, each in tried if each]
            failed = [block for block, each in tried if not each]
            parts = [part for block in failed for part in halves(block, 4)]
            blocks = list(filter(self.target.cells.has_cells_in, parts)) * (
                len(parts) > len(failed)
            )
        hole = block_round(failed) if failed else None
        return None if hole and size_of(hole) > _LARGEST_HOLE else (found, hole)

    def _rest(self, window: Block, hole: Block | None) -> list[Unscanned]:
        """The part of a window that may meet the hole."""
        if hole is None:
            return []
        source = self.source._plane
        seen = _fit_block(self.target._plane, hole, source).seen
        if not np.isfinite(seen).all():
            return [Unscanned(window, hole)]
        # The points that were tried come near the pole, and a wide margin takes in the rest.
        parts = [part for part, _ in _parts_between(source, window, *_extent(seen, 1, 0.5))]
        return [Unscanned(block_round(parts), hole)] if parts else []

    def _outlined(self, block: Block) -> _Outlined | None:
        """None if the block cannot be scanned whole."""
        cells = self.target.cells
        if cells.share_of(block) != "all" and cells.is_cut(*cells.of_block(block)).any():
            return None
        seen, fit, density = _fit_block(self.target._plane, block, self.source._plane)
        if fit is None or density is None:
            return None
        down, across = slopes(at_nodes(fit.coefficients), block)
        turn = down[0] * across[1] - down[1] * across[0]
        if not (turn.min() > -_FOLD * turn.max() or turn.max() < -_FOLD * turn.min()):  # it folds
            return None
        # A curve strays from its chord by an eighth of its second derivative, which must be small
        # beside the width of the cells on either side of it.
        lengths = np.hypot(*down), np.hypot(*across)
        bends = np.hypot(*slopes(down, block)[0]), np.hypot(*slopes(across, block)[1])
        down_parts, across_parts = (
            math.ceil(math.sqrt(bend.max() / 8 / (MOST_BEND * np.median(width))) + 1e-9)
            for bend, width in zip(bends, lengths[::-1], strict=True)
        )
        size = min(np.median(length) for length in lengths)
        if max(down_parts, across_parts) > _MOST_PARTS or not fit.error < _OUTLINE_ERROR * size:
            return None
        snap = min(fit.error + EDGE, MOST_SNAP * min(size, 1))
        parts = down_parts, across_parts
        extent = _extent(seen, fit.error)
        return _Outlined(block, extent, fit.coefficients, terms_of(density), parts, snap)

    def _pieces(
        self,
        blocks: list[_Outlined],
        window: Block,
        density: Array,
        *,
        is_inside: bool = False,
        hole: Block | None = None,
    ) -> list[ScannedPiece]:
        """`is_inside` says that the one block holds all of the window."""
        pieces = []
        for each in blocks:
            met = list(_parts_between(self.source._plane, window, *each.extent))
            is_valid = self._cells_to_scan(each.block, hole) if met else None
            for part, shift in met:
                position = each.position.copy()
                position[:, 0, 0] += shift - [span.start for span in part[::-1]]
                piece = ScannedPiece(
                    window=part,
                    block=each.block,
                    row_length=self.target.shape[1],
                    position=position,
                    source_density=terms_within(density, window, part),
                    target_density=each.density,
                    parts=each.parts,
                    snap=each.snap,
                    is_valid=is_valid,
                    covers_window=is_inside and is_valid is None and len(met) == 1,
                    totals=self.totals,
                )
                pieces.append(piece)
        return pieces

    def _cells_to_scan(self, block: Block, hole: Block | None) -> Array | None:
        """None for all of a block."""
        cells, shared = self.target.cells, hole and intersection(block, hole)
        if cells.share_of(block) == "all" and not shared:
            return None
        is_valid = np.broadcast_to(cells.valid(*cells.of_block(block)), shape_of(block)).copy()
        if shared:
            is_valid[relative_to(shared, block)] = False
        return is_valid


def _is_nearly_linear(density: Array, window: Block) -> bool:
    down, across = slopes(density, window)
    curvature = np.abs([*slopes(down, window), slopes(across, window)[1]]).max(0)
    return bool(
        (curvature <= _MOST_CURVATURE * np.maximum(density, np.abs(down) + np.abs(across))).all()
    )
