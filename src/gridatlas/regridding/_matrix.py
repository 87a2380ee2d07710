"""The plan of a `Regridder`: all its weights, by any method, as one piece."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core._arrays import EDGE, Array
from ..core._blocks import Block, Tiling, whole_block
from ..grids._grid import Grid
from .overlaps._find import overlaps, target_shares
from .overlaps._partials import Partial
from .overlaps._plan import AreaPlan, Piece
from .overlaps._weights import Weights
from .points._bilinear import pole_value, weights

Entries = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False, repr=False)
class MatrixPlan(AreaPlan):
    """It has one source, one window and one target block."""

    matrix: Any = None  # a SciPy sparse array, of the shape that `matrix_shape` gives

    @property
    def route(self) -> str:
        return "a matrix of weights"

    def should_sum_by_patches(self, source: Grid) -> bool:
        return False

    @cached_property
    def threshold(self) -> float:
        return super().threshold if self.method.by_area else self.min_coverage - EDGE

    @cached_property
    def tiling(self) -> Tiling:
        return Tiling.regular(self.target.shape, self.target.shape)

    @cached_property
    def weights(self) -> Weights:
        (source,), areas = self.sources, None
        if self.totals:
            areas = source._steradians().ravel(), self.target._steradians().ravel()
        return Weights(whole_block(source.shape), np.arange(self.target.size), self.matrix, areas)

    def _read_together(self, number: int, tiling: Tiling) -> Tiling:
        return Tiling.regular(self.sources[0].shape, self.sources[0].shape)

    def windows_in(self, number: int, block: Block) -> list[Block]:
        return [block]

    def pieces(self, number: int, window: Block, block: Block, is_reused: bool) -> list[Piece]:
        return [self.weights]

    def apply(self, piece: Piece, maps: Array, nodata: Array) -> Partial:
        return super().apply(piece, self.as_columns(maps), nodata)

    def as_columns(self, maps: Array) -> Array:
        """Whole maps along a first axis, with a value for each column of the matrix."""
        flat = maps.reshape(len(maps), self.sources[0].size)
        if self.method.name != "bilinear":
            return flat
        poles = [pole_value(maps, self.sources[0].cells, end) for end in (0, 1)]
        return np.column_stack([flat, *poles])


def matrix_shape(source: Grid, target: Grid, method: str) -> tuple[int, int]:
    """Bilinear weights have two more columns, for the poles."""
    poles = 2 if method == "bilinear" else 0
    return target.size, source.size + poles


def matrix_entries(source: Grid, target: Grid, method: str) -> Entries:
    """The row, column and value of each weight that is not zero."""
    if method == "nearest":
        return _nearest_entries(source, target)
    if method == "bilinear":
        return _bilinear_entries(source, target)
    row, column, area = overlaps(source, target)
    _, _, share = target_shares(target, row, area)
    return row, column, share


def _nearest_entries(source: Grid, target: Grid) -> Entries:
    lon, lat = (angle.ravel() for angle in target.center())
    cells = source._on_datum_of(target).locate(lon, lat)
    row = np.flatnonzero(cells >= 0)
    return row, cells[row], np.ones(len(row))


def _bilinear_entries(source: Grid, target: Grid) -> Entries:
    lon, lat = (angle.ravel() for angle in target.center())
    with np.errstate(invalid="ignore"):
        stencil = source._on_datum_of(target).cells.stencil(lon, lat)
    column, weight = weights(source.cells, stencil, stencil.inside)
    row = np.broadcast_to(np.flatnonzero(stencil.inside), weight.shape)
    used = weight > 0
    return row[used], column[used], weight[used]
