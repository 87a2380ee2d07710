"""Regridding one block at a time, from windows of the source, as the tasks of a graph do.

A block of a point method takes the windows round it. A window of an area method gives its sums to
the blocks that it meets, so that a coarse block never holds all its fine cells at once. Both
check that no cell was wanted from, or for, a block that the plan left out.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..core._arrays import Array, distinct
from ..core._blocks import (
    Block,
    Tiling,
    flat_indices,
    indices_in,
    paste_into,
    placed_in,
    shape_of,
    tiles,
)
from ..core._missing import is_missing
from ..core._sources import Data
from ..errors import GeometryError
from ..grids._boxes import BoxGrid
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from . import _conservative, _fine_sums, _majority, _options
from ._by_area import FITTED_SLACK, WEIGHED_TILE
from ._closures import LazyArray
from ._conservative import window_of
from ._neighbours import rows_of
from ._regrid import regrid

_WEIGHED = 512  # the side of the most source cells that are weighed at once


class Weights(NamedTuple):
    block: Block  # of the source
    hit: Array  # the target cells that it meets
    matrix: Any  # the share of each of those (rows) that each of its cells (columns) covers


class Sums(NamedTuple):
    """What a window gives to one map. A target cell may be listed more than once."""

    cells: Array
    values: Array  # weighted sums, or for majority, class codes
    shares: Array  # of each cell, that the values stand for


@dataclass(frozen=True)
class Windowed:
    """One regridding. Its methods take and give arrays of shape ``(..., *block's shape)``."""

    source: Grid
    target: Grid
    method: str
    min_coverage: float
    totals: bool
    meaning: Mapping[str, Any]  # the arguments of `Field` that say what the stored values mean
    fill: Array

    @cached_property
    def shifted_source(self) -> Grid:
        return self.source._on_datum_of(self.target)

    def _values(self, windows: Sequence[Block], arrays: Sequence[Array]) -> Data:
        """Whole source maps along one axis, as the method takes them; arbitrary off the windows."""
        count = math.prod(arrays[0].shape[: -len(self.source.shape)])
        maps = [
            array.reshape(count, *shape_of(at)) for at, array in zip(windows, arrays, strict=True)
        ]

        def fetch(block: Block) -> Array:
            zeros = np.zeros(shape_of(block), maps[0].dtype)
            for at, each in zip(windows, maps, strict=True):
                paste_into(zeros, block[1:], at, each[block[0]])
            return zeros

        stored = LazyArray((count, *self.source.shape), maps[0].dtype, fetch)
        if self.method not in _options.AVERAGING:
            return stored
        floats: Data = _options.values_to_average(
            Field(stored, self.source, **self.meaning), self.totals
        )
        return floats

    def _refuse(self) -> None:
        raise GeometryError(
            f"The chunks of {self.source} cannot be matched with those of {self.target}: a "
            "projection is too irregular there. Rechunk to whole maps, and give no chunks=."
        )

    # Nearest and bilinear

    def sampled(self, block: Block, windows: Sequence[Block], *arrays: Array) -> Array:
        """A block of the result. A last map, which marks the cells not at hand, goes along."""
        values = self._values(windows, arrays)
        count, nodata = len(values), self.fill.item()
        if self.method == "nearest":  # any value but nodata will do for `absent`
            held, absent = nodata, (0 if nodata == 1 else 1)
        else:  # an absent cell with any weight at all then shows
            held, absent = 0, 1
        marks = [np.broadcast_to(np.array(held, self.fill.dtype), shape_of(at)) for at in windows]

        def fetch(at: Block) -> Array:
            maps = np.full((count + 1, *shape_of(at[1:])), absent, self.fill.dtype)
            maps[:-1] = values[:, *at[1:]]
            for held_block, mark in zip(windows, marks, strict=True):
                paste_into(maps[-1], at[1:], held_block, mark)
            return maps[at[0]]

        marked = LazyArray((count + 1, *self.source.shape), self.fill.dtype, fetch)
        field = Field(marked, self.shifted_source, nodata)
        moved = regrid(field, self.target, self.method, min_coverage=self.min_coverage).data[
            :, *block
        ]
        took_absent = moved[-1] == absent if self.method == "nearest" else moved[-1] > 0
        if took_absent.any():
            self._refuse()
        lead = arrays[0].shape[: -len(self.source.shape)]
        return np.array(moved[:-1]).reshape(*lead, *shape_of(block))

    def sampled_from_file(
        self,
        block: Block,
        bands: Block,
        maps: Tiling,
        stored: Any,
    ) -> Array:
        """A block of the result for some `bands`, from an array that reads what is sliced from it.

        It is read within one chunk at a time, and only where the block's centres fall.
        """
        shape = (*shape_of(bands), *self.source.shape)

        def fetch(at: Block) -> Array:
            lead = placed_in(at[:-2], bands)
            return np.asarray(stored[*lead, *at[-2:]])

        values = LazyArray(
            shape, stored.dtype, fetch, Tiling.regular(shape[:-2], shape[:-2]) + maps
        )
        field = Field(values, self.shifted_source, **self.meaning)
        moved = regrid(field, self.target, self.method, min_coverage=self.min_coverage)
        return np.asarray(moved.data[..., *block])

    # Conservative and majority

    def _parts(self, window: Block) -> Iterator[Block]:
        """The parts of a window that have cells, small enough to weigh."""
        if isinstance(self.source, BoxGrid):
            yield window
            return
        cells = self.source.cells
        for tile in tiles(shape_of(window), WEIGHED_TILE):
            part = placed_in(tile, window)
            if cells.valid(*cells.of_block(part)).any():
                yield part

    def _weights(self, block: Block) -> Weights:
        if isinstance(self.source, RasterGrid):
            cell, column, area = _conservative.overlaps(window_of(self.source, block), self.target)
        else:
            rows = rows_of(self.source.cells, block)
            cell, column, area = _conservative.overlaps(_bands_of(self.source, rows), self.target)
            column = indices_in(
                block, column + self.source.cells.offsets[rows.start], self.source.shape
            )
            cell, column, area = (each[column >= 0] for each in (cell, column, area))
        hit, row, share = _conservative.target_shares(self.target, cell, area)
        shape = len(hit), math.prod(shape_of(block))
        return Weights(block, hit, scipy.sparse.csr_array((share, (row, column)), shape))

    def weights(self, window: Block) -> dict[str, Weights]:
        """A window's weights, for several calls of `summed`."""
        return {str(part): self._weights(part) for part in self._parts(window)}

    def summed(
        self,
        window: Block,
        chunk: Block,
        planned: Sequence[Block],
        array: Array,
        weights: Mapping[str, Weights] | None = None,
    ) -> list[list[Sums]]:
        """What each part of a window of a chunk gives to each map of the `planned` blocks."""
        values = self._values([chunk], [array])
        if self.needs_weights:
            found = list(self._weighed(window, values, weights))
        else:
            found = list(self._finely_summed(window, values[:, *window]))
        for part in found:
            for sums in part:
                self._check_all_planned(distinct(sums.cells)[0], planned)
        return found

    def _check_all_planned(self, cells: Array, planned: Sequence[Block]) -> None:
        """Refuse target cells that lie in none of the blocks."""
        counts = [(indices_in(block, cells, self.target.shape) >= 0).sum() for block in planned]
        if sum(counts) < len(cells):
            self._refuse()

    @cached_property
    def needs_weights(self) -> bool:
        """A large, fine raster is averaged more quickly without."""
        return self.method == "majority" or not _fine_sums.suits(self.shifted_source, self.target)

    def _weighed(
        self, window: Block, values: Data, weights: Mapping[str, Weights] | None
    ) -> Iterator[list[Sums]]:
        for part in self._parts(window):
            maps = values[:, *part].reshape(len(values), math.prod(shape_of(part)))
            if not is_missing(maps, self._values_nodata).all():
                own = self._weights(part) if weights is None else weights[str(part)]
                yield self._votes(own, maps) if self.method == "majority" else self._sums(own, maps)

    def _finely_summed(self, window: Block, maps: Array) -> Iterator[list[Sums]]:
        if np.isnan(maps).all():
            return
        adder = _fine_sums.FineSums(
            window_of(self.shifted_source, window), self.target, self.totals
        )
        lazy_maps = LazyArray(maps.shape, maps.dtype, maps.__getitem__)
        for cells, total, cover in adder.by_pieces(lazy_maps, None):
            yield [Sums(cells, *band) for band in zip(total, cover, strict=True)]

    @property
    def _values_nodata(self) -> float | None:
        """Of what `_values` gives."""
        return None if self.method in _options.AVERAGING else self.meaning["nodata"]

    def _sums(self, weights: Weights, maps: Array) -> list[Sums]:
        block, hit, matrix = weights
        whole = matrix @ np.ones(matrix.shape[1])
        if self.totals:
            areas = self.source._steradians(flat_indices(block, self.source.shape).ravel())
            maps = _conservative.densities(maps, areas)
        return [Sums(hit, *_conservative.sums_skipping_nan(matrix, flat, whole)) for flat in maps]

    def _votes(self, weights: Weights, maps: Array) -> list[Sums]:
        pairs, votes = weights.matrix.tocoo(), []
        for codes in maps[:, pairs.col]:
            valid = ~is_missing(codes, self._values_nodata)
            cells = weights.hit[pairs.row[valid]]
            votes.append(Sums(*_majority.tally(cells, codes[valid], pairs.data[valid])))
        return votes

    def finished(self, block: Block, lead: tuple[int, ...], *given: list[list[Sums]]) -> Array:
        """A block of the result, from what `summed` gave for the windows round it."""
        size = math.prod(shape_of(block))
        result = np.full((math.prod(lead), size), self.fill)
        threshold = _options.coverage_threshold(
            self.min_coverage, self.method, self.source, self.target
        )
        if not self.needs_weights:
            threshold = min(threshold, self.min_coverage - FITTED_SLACK)
        areas = (
            self.target._steradians(flat_indices(block, self.target.shape).ravel())
            if self.totals
            else 1
        )
        parts = [part for window in given for part in window]
        for out, sums in zip(result, zip(*parts, strict=True), strict=False):  # there may be none
            cells, values, shares = map(np.concatenate, zip(*sums, strict=True))
            places = indices_in(block, cells, self.target.shape)
            places, values, shares = (each[places >= 0] for each in (places, values, shares))
            if self.method == "majority":
                _majority.fill_with_winners(places, values, shares, threshold, out)
            else:
                total, cover = (np.bincount(places, each, size) for each in (values, shares))
                out[:] = _conservative.means_or_totals(total * areas, cover, threshold, self.totals)
        return result.reshape(*lead, *shape_of(block))


def _bands_of(boxes: Grid, rows: slice) -> BoxGrid:
    """Some bands of a box grid, as a grid of their own."""
    arguments: dict[str, Any] = boxes._arguments() | {"name": ""}
    arguments["latitudes"] = arguments["latitudes"][rows.start : rows.stop + 1]
    for key in arguments.keys() & {"counts", "start", "width", "centers"}:
        arguments[key] = arguments[key][rows]
    return BoxGrid(**arguments)
