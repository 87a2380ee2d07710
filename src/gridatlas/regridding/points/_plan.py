"""The plan of a point method: the target's centres, a block at a time, on each source in turn."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Array
from ...core._blocks import (
    BLOCK_VALUES,
    CACHE_VALUES,
    CHUNK_VALUES,
    MAX_BLOCK_VALUES,
    Block,
    Tiling,
    blocks,
    even_tiles,
    maps_in,
    placed_in,
    relative_to,
    shape_of,
    size_of,
    tiles,
    whole_block,
)
from ...core._missing import is_missing
from ...core._sources import BlockSource, Data, as_source
from ...core._threads import SMALL_CALLS, Progress, run
from ...core._views import window
from ...fields._meaning import Meaning
from .._plan import Plan
from ._bilinear import Bilinear
from ._convolution import KERNELS, Convolution
from ._fitted import FittedBlock, Sampler, can_fit, exact_centers, fit_blocks, window_under
from ._nearest import Nearest
from ._sheets import Sheet, sheets

_LARGEST_FIT = 1024, 2048  # target cells that one fit first tries to serve
_MIN_STRIP_ROWS = 4  # fewer would spend more time in calls than in arithmetic
_LAZY_VALUES = 2**19  # of all maps, in one square whose source is read from disk
_UNFITTED_VALUES = 2**20  # of all maps, in one block that is mapped point by point
_MAX_FITTED_MAPS = 16  # of a mosaic, which holds a second copy of each block as it merges
_MOST_CONVERTED = 2**24  # integers in memory that become floats all at once
_MAX_READ_PER_VALUE = 8  # a source's window is read whole if it has no more for each one wanted


class _Layer(NamedTuple):
    """One source of a mosaic, or a sheet of those that join."""

    sampler: Sampler
    number: int  # of the source, or of the sheet's first
    sheet: Sheet | None = None


class PointPlan(Plan):
    """Each centre takes its value from the first layer that has one."""

    @cached_property
    def layers(self) -> list[_Layer]:
        grids = self.shifted_sources
        if not self.method.averages:
            return [_Layer(Nearest(grid.cells), n) for n, grid in enumerate(grids)]
        # A tile takes its neighbours' values at its edges, so those that join are sampled as one.
        sheet_of = {tile.number: sheet for sheet in sheets(grids) for tile in sheet.tiles}
        firsts = [sheet_of[n].tiles[0].number if n in sheet_of else n for n in range(len(grids))]
        layers = []
        # Tiles keep their turn: a field that is listed between two of them comes before the second.
        for first, members in itertools.groupby(range(len(grids)), firsts.__getitem__):
            grid, sheet, shown = grids[first], sheet_of.get(first), None
            if sheet is not None:
                grid, numbers = sheet.grid, set(members)
                shown = Sheet(sheet.grid, [tile for tile in sheet.tiles if tile.number in numbers])
            options = self.min_coverage, sheet, shown
            kernels = KERNELS.get(self.method.name)
            sampler = (
                Convolution(kernels, grid, *options) if kernels else Bilinear(grid.cells, *options)
            )
            layers.append(_Layer(sampler, first, sheet))
        return layers

    def _tolerance(self, sampler: Sampler, dtype: np.dtype[Any]) -> float | None:
        return sampler.tolerance(dtype) if can_fit(sampler.cells, self.target.cells) else None

    @cached_property
    def _uses_fit(self) -> bool:
        return any(self._tolerance(layer.sampler, np.dtype(float)) for layer in self.layers)

    @property
    def route(self) -> str:
        return "a fitted mapping" if self._uses_fit else "mapping each centre"

    @property
    def tiling(self) -> Tiling:
        shape = self.target.shape
        return Tiling.regular(shape, (round(CHUNK_VALUES ** (1 / len(shape))),) * len(shape))

    def prepare(self, stored: Sequence[Data], meanings: Sequence[Meaning]) -> list[Data]:
        """The values of each layer."""
        if self.method.averages:  # a large array of integers becomes floats a window at a time
            stored = [
                as_source(data, len(grid.shape))
                if data.dtype.kind != "f" and data.size > _MOST_CONVERTED
                else data
                for data, grid in zip(stored, self.sources, strict=True)
            ]
        maps = super().prepare(stored, meanings)
        by_number = {layer.number: layer.sheet for layer in self.layers}
        joined = {
            n: maps[n] if sheet is None else sheet.join(maps) for n, sheet in by_number.items()
        }
        for number, data in joined.items():
            if isinstance(data, np.ndarray):  # or each look-up of flat cells would copy it
                joined[number] = np.ascontiguousarray(data)
        return [joined[layer.number] for layer in self.layers]

    def fill(
        self,
        block: Block,
        maps: Sequence[Data],
        nodata: Array,
        out: Array,
        progress: Progress | None = None,
    ) -> None:
        steps, place = self.split(block)
        for batch in self._batches(steps, maps):
            chosen, part = [window(data, batch) for data in maps], out[relative_to(batch, steps)]
            on_disk = sum(data.size for data in chosen if isinstance(data, BlockSource))
            if on_disk <= min(_MAX_READ_PER_VALUE * part.size, 2 * BLOCK_VALUES):
                chosen = [np.ascontiguousarray(data) for data in chosen]
            self.sample(place, chosen, nodata, part)

    def _batches(self, steps: Block, maps: Sequence[Data]) -> list[Block]:
        """The maps to take together. Those in memory all share one mapping of the centres."""
        lazy = next((data for data in maps if isinstance(data, BlockSource)), None)
        if lazy is None:
            return [steps]
        lead, own = lazy.tiling[: len(steps)], lazy.tiling[len(steps) :]
        merged = lead.window(steps).merge_to(BLOCK_VALUES // math.prod(own.shape))
        batches = merged.split(max(MAX_BLOCK_VALUES // own.chunk_size, 1))
        return [placed_in(batch, steps) for batch in batches.chunks()]

    def sample(
        self, place: Block, maps: Sequence[Data], nodata: Array, out: Array, sparing: bool = False
    ) -> None:
        """Fill `out` with a block of each map. If `sparing`, only cells that count are read."""
        shape = shape_of(place)
        count = out.size // math.prod(shape)
        if any(isinstance(data, BlockSource) for data in maps):  # squares meet the fewest chunks
            side = max(round((_LAZY_VALUES / count) ** (1 / len(shape))), 16)
            parts = even_tiles(shape, (side,) * len(shape))
        elif self._uses_fit and (count <= _MAX_FITTED_MAPS or len(maps) == 1):
            parts = even_tiles(shape, _LARGEST_FIT)
        else:
            parts = list(blocks(shape, max(min(CACHE_VALUES, _UNFITTED_VALUES // count), 256)))

        def fill_part(part: Block) -> None:
            with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
                self._merge(placed_in(part, place), maps, nodata, maps_in(out, part), sparing)

        self.target.cells.find_spans()
        run(fill_part, parts)

    def _merge(
        self, block: Block, maps: Sequence[Data], nodata: Array, out: Array, sparing: bool
    ) -> None:
        is_filled = False
        for layer, data in zip(self.layers, maps, strict=True):
            if layer.sampler.cells.misses(self.target.cells, block):
                continue
            values = np.empty_like(out) if is_filled else out
            self._sample_layer(layer.sampler, data, block, nodata, values, sparing)
            if is_filled:
                np.copyto(out, values, where=is_missing(out, nodata.item()))
            is_filled = True
        if not is_filled:
            out[...] = nodata

    def _sample_layer(
        self, sampler: Sampler, data: Data, block: Block, nodata: Array, out: Array, sparing: bool
    ) -> None:
        target, tolerance = self.target.cells, self._tolerance(sampler, data.dtype)
        if tolerance is None:
            out[...] = sampler.at_points(data, *target.center(*target.of_block(block)), nodata)
            return
        with SMALL_CALLS:
            found = list(fit_blocks(sampler.cells, target, block, tolerance))
        for fitted in found:
            part = maps_in(out, relative_to(fitted.block, block))
            if fitted.is_outside:
                part[...] = nodata
            elif fitted.fit is not None:
                self._sample_fitted(sampler, data, fitted, nodata, part, sparing)
            else:
                for rows in _strips(part):
                    strip = placed_in((rows, slice(0, part.shape[-1])), fitted.block)
                    centers = target.center(*target.of_block(strip))
                    part[..., rows, :] = sampler.at_points(data, *centers, nodata)

    def _sample_fitted(
        self,
        sampler: Sampler,
        data: Data,
        fitted: FittedBlock,
        nodata: Array,
        out: Array,
        sparing: bool,
    ) -> None:
        target, near, held = self.target.cells, data, whole_block(sampler.cells.shape)
        if isinstance(data, BlockSource) and sampler.cells.mask is None and not sparing:
            under = window_under(sampler, target, fitted)
            if under and size_of(under) <= _MAX_READ_PER_VALUE * size_of(fitted.block):
                near, held = np.ascontiguousarray(data[..., *under]), under
        in_doubt = sampler.over_fit(near, held, target, fitted, _strips(out), nodata, out)
        if sum(map(len, in_doubt)):
            row, col, centers = exact_centers(target, fitted, np.concatenate(in_doubt))
            out[..., row, col] = sampler.at_points(data, *centers, nodata)


def _strips(out: Array) -> list[slice]:
    """Runs of rows that fit the processor's cache."""
    height = out.shape[-2]
    step = max(CACHE_VALUES * height // out.size, _MIN_STRIP_ROWS)
    return [rows for (rows,) in tiles((height,), (step,))]
