"""Blocks of a raster over which a polynomial gives the way to another grid's rows and columns."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import cast

import numpy as np
from numpy.polynomial import chebyshev

from ...core._arrays import EDGE, Array, Pair, gauss, wrap
from ...core._blocks import Block, even_tiles, halves, shape_of
from ...core._fit import ORDER, Fit, fit_to, probe, product
from ...grids.cells._bands import Bands
from ...grids.cells._base import Cells
from ...grids.cells._plane import Plane

_SIDE = 512  # of the largest patch, in parts of cells
_MOST_PARTS = 4  # along each side of a cell
_FIT_ERROR = 1e-6  # of a cell of either grid
# Of a target cell, for taking a part's sides as straight and its area as evenly spread. The errors
# at opposite sides mostly cancel, and totals do not suffer at all.
MOST_BEND = 5e-5
_LONGEST_PART = 0.95  # in coarse cells: a part then meets at most one line of each direction
MOST_SNAP = 1e-4  # of a cell or part, so that none is flattened by moving its corners onto a line
_ROUGH_FIT_ERROR = 0.1  # of a cell: enough to show that a block misses the coarse grid
_MIN_SHARE_INSIDE = 0.6  # a large block with less on the coarse grid is halved, to skip the rest
_OVERSHOOT = 0.05  # of a range of positions, for extremes between the points that were tried
_SAME_HEIGHT = 1e-12  # degrees: bands whose heights differ by less are even but for rounding


@dataclass(frozen=True)
class Patch:
    """A block of fine cells, each cut into `parts` by `parts`, which pass for quadrilaterals."""

    block: Block
    parts: int
    position: Array  # terms of the coarse column and row, counted within `coarse_cells`
    density: Array  # terms of the steradians in a fine cell
    coarse_cells: Array  # those that the patch may meet, by row and column; -1 for none
    snap: float  # a corner this close to a coarse line lies on it

    def _at_parts(self, terms: Array, averaged: bool) -> Array:
        down, across = (step_basis(self.parts * n, averaged) for n in shape_of(self.block))
        return product(down.T @ terms, across)

    def corners(self) -> list[Array]:
        """The coarse column and row at each corner of a part."""
        return [self._at_parts(terms, averaged=False) for terms in self.position]

    def areas(self) -> Array:
        """The steradians of each part."""
        return self._at_parts(self.density / self.parts**2, averaged=True)


@lru_cache(maxsize=64)
def step_basis(count: int, averaged: bool) -> Array:
    """Each term at the ends of `count` equal steps from -1 to 1, or averaged over each step."""
    ends = np.linspace(-1, 1, count + 1)
    if not averaged:
        return np.ascontiguousarray(chebyshev.chebvander(ends, ORDER - 1).T)
    nodes, weights = gauss(ORDER // 2)
    values = chebyshev.chebvander(ends[:-1, None] + 2 / count * nodes, ORDER - 1)
    return np.ascontiguousarray((weights @ values).T)


def even_blocks(shape: tuple[int, ...]) -> list[Block]:
    """A raster in blocks of about one size, each small enough to be a patch."""
    return even_tiles(shape, (_SIDE, _SIDE))


def has_lattice(cells: Cells) -> bool:
    """Whether rows and columns are smooth functions of place."""
    if isinstance(cells, Bands):
        return cells.same_columns and bool(np.ptp(np.diff(cells.edges)) < _SAME_HEIGHT)
    return isinstance(cells, Plane)


@cache
def _node_matrices() -> tuple[Array, Array, Array]:
    """Matrices from terms to values at the nodes, back, and from values to slopes over -1..1."""
    nodes = chebyshev.chebpts2(ORDER)
    to_values = chebyshev.chebvander(nodes, ORDER - 1)
    to_terms = np.linalg.inv(to_values)
    return to_values, to_terms, chebyshev.chebvander(nodes, ORDER - 2) @ chebyshev.chebder(to_terms)


def slopes(values: Array, block: Block) -> Pair:
    """The change from row to row, and from column to column, of values at the nodes."""
    slope = _node_matrices()[2]
    rows, cols = shape_of(block)
    return slope @ values * (2 / rows), values @ slope.T * (2 / cols)


def at_nodes(terms: Array) -> Array:
    to_values = _node_matrices()[0]
    return np.asarray(to_values @ terms @ to_values.T)


def terms_of(values_at_nodes: Array) -> Array:
    to_terms = _node_matrices()[1]
    return np.asarray(to_terms @ values_at_nodes @ to_terms.T)


def terms_within(terms: Array, block: Block, part: Block) -> Array:
    """The terms over a part of a block, of the polynomial that has `terms` over all of it."""
    along = (chebyshev.chebpts2(ORDER) + 1) / 2
    down, across = (
        chebyshev.chebvander(
            np.interp(a.start + (a.stop - a.start) * along, (b.start, b.stop), (-1, 1)), ORDER - 1
        )
        for a, b in zip(part, block, strict=True)
    )
    return terms_of(down @ terms @ across.T)


def _radius_in_cells(plane: Plane) -> float:
    return plane.projection.figure.a / plane.typical_size_m


def in_space(plane: Plane, lon: Array, lat: Array) -> list[Array]:
    """Places on a sphere, in units of the plane's cells. Space has no seam and no pole."""
    east, north, radius = np.radians(lon), np.radians(lat), _radius_in_cells(plane)
    out = radius * np.cos(north)
    return [out * np.cos(east), out * np.sin(east), radius * np.sin(north)]


def density_at_nodes(plane: Plane, space_terms: Array, block: Block) -> Array:
    """The steradians in a cell, from a fit of `in_space` over a block."""
    down, across = slopes(at_nodes(space_terms), block)
    return np.asarray(
        np.linalg.norm(np.cross(down, across, axis=0), axis=0) / _radius_in_cells(plane) ** 2
    )


class Patcher:
    """Finds the patches of a `fine` raster on a `coarse` grid that `has_lattice`."""

    def __init__(
        self, fine: Plane, coarse: Cells, fine_is_target: bool, shortest_side: int
    ) -> None:
        """No block is halved to fewer rows or columns than `shortest_side`."""
        self.shortest_side = shortest_side
        self.fine, self.coarse, self.fine_is_target = fine, coarse, fine_is_target
        self._goes_round = isinstance(coarse, Bands) and bool(coarse.around[0])
        fine.find_spans()
        coarse.find_spans()

    def split(self, block: Block) -> tuple[list[Patch], list[Block]]:
        """The patches of a block, and what is left beside poles, seams and rims."""
        patches, rest, waiting = [], [], [block]
        while waiting:
            block = waiting.pop()
            if not self.fine.has_cells_in(block):
                continue
            found, is_near = self._fit_block(block)
            if found is not None:
                patches += found
                continue
            parts = halves(block, 2 * self.shortest_side)
            if is_near and len(parts) > 1:
                waiting += parts
            else:
                rest.append(block)
        return patches, rest

    def _is_cut(self, block: Block) -> bool:
        """Whether the rim passes through the block's border."""
        if self.fine.spans is None:
            return False
        row, col = self.fine.of_block(block)
        sides = (row[[0, -1]], col), (row, col[:, [0, -1]])
        return any(self.fine.is_cut(*side).any() for side in sides)

    def _mapping(self, row: Array, col: Array) -> list[Array]:
        """The coarse column and row, and the place in space."""
        x, y = self.fine.to_plane(col, row)
        lon, lat = self.fine.projection.inverse_on_globe(x, y)
        return [*self._position(x, y, lon, lat), *in_space(self.fine, lon, lat)]

    def _position(self, x: Array, y: Array, lon: Array, lat: Array) -> Pair:
        coarse = self.coarse
        if isinstance(coarse, Plane):
            # On one map, edges that coincide must not be parted by PROJ's round trip.
            is_same = coarse.projection.key == self.fine.projection.key
            if is_same and not coarse.projection.period:
                return coarse.from_plane(x, y)
            return coarse.position(lon, lat)
        bands = cast(Bands, coarse)
        start, width = bands.start[0], bands.width[0]
        # Bands that go round are opened opposite the block, and others opposite their middle.
        middle = lon[0] - start if self._goes_round else width * bands.counts[0] / 2
        return (wrap(lon - start - middle) + middle) / width, bands.row_position(lat)

    def _fit_block(self, block: Block) -> tuple[list[Patch] | None, bool]:
        """The block as one patch, or none if it misses the coarse grid, or None if it cannot be
        fitted; and whether it comes near enough to that grid to be worth halving."""
        if self._is_cut(block):
            return None, True
        rows, cols = (np.arange(side.start, side.stop + 1.0) for side in block)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            row, col, outputs = probe(self._mapping, rows, cols)
            fit = fit_to(row, col, outputs)
        seen = outputs[:2, np.isfinite(outputs).all(0)]
        if not seen.size:
            return None, False
        margin = 1 + _OVERSHOOT * np.ptp(seen, axis=1)
        low, high = np.floor(seen.min(1) - margin), np.ceil(seen.max(1) + margin)
        meets = (high > 0) & (low < self.coarse.shape[::-1])
        is_near = bool(meets[1] and (meets[0] or self._goes_round))
        if fit is None or not fit.error < (_FIT_ERROR if is_near else _ROUGH_FIT_ERROR):
            return None, is_near
        if not is_near:
            return [], False
        if min(shape_of(block)) >= _SIDE // 4 and self._share_inside(seen) < _MIN_SHARE_INSIDE:
            return None, True
        patch = self._patch(block, fit, low.astype(int), high.astype(int))
        if patch is None:
            return None, True
        return [patch], True

    def _share_inside(self, positions: Array) -> float:
        inside = (positions > 0) & (positions < np.array(self.coarse.shape[::-1])[:, None])
        return float((inside[1] & (inside[0] | self._goes_round)).mean())

    def _patch(self, block: Block, fit: Fit, low: Array, high: Array) -> Patch | None:
        down, across = slopes(at_nodes(fit.coefficients[:2]), block)
        density = density_at_nodes(self.fine, fit.coefficients[2:], block)
        parts = self._parts_per_side(block, down, across, density)
        if not parts <= _MOST_PARTS or math.prod(shape_of(block)) * parts**2 > _SIDE**2:
            return None
        cells = self._coarse_cells(low, high)
        if cells is None:
            return None
        position = fit.coefficients[:2].copy()
        position[:, 0, 0] -= low
        shortest = float((np.abs(down) + np.abs(across)).min()) / parts
        return Patch(
            block,
            int(parts),
            position,
            terms_of(density),
            cells,
            min(fit.error + EDGE, MOST_SNAP * shortest),
        )

    def _parts_per_side(self, block: Block, down: Array, across: Array, density: Array) -> float:
        """Into how many a cell's side must be cut; infinite where the mapping folds."""
        turn = down[0] * across[1] - down[1] * across[0]
        if not ((turn > 0).all() or (turn < 0).all()):
            return math.inf
        length = np.abs(down) + np.abs(across)
        # A curve strays from its chord by an eighth of its second derivative.
        curve = np.abs([*slopes(down, block), slopes(across, block)[1]]).max(0)
        uneven = np.abs(slopes(np.log(density / np.abs(turn)), block)).max(0)
        bend = np.maximum(curve, uneven * length) / 8
        if self.fine_is_target:
            bend /= length
        return float(np.ceil(max(length.max() / _LONGEST_PART, math.sqrt(bend.max() / MOST_BEND))))

    def _coarse_cells(self, low: Array, high: Array) -> Array | None:
        """None if the rim of the coarse map passes through one of them."""
        rows, cols = self.coarse.shape
        row, col = np.arange(low[1], high[1])[:, None], np.arange(low[0], high[0])
        if self._goes_round:
            col %= cols
        used = (row >= 0) & (row < rows) & (col >= 0) & (col < cols)
        if self.coarse.spans is not None:
            at = np.clip(row, 0, rows - 1), np.clip(col, 0, cols - 1)
            if (used & self.coarse.is_cut(*at)).any():
                return None
            used &= self.coarse.valid(*at)
        return np.where(used, row * cols + col, -1)
