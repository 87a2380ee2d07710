"""The conservative sums of a large, fine raster, which are found without listing any weights."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core._arrays import Array
from ..core._blocks import Block, maps_in, placed_in, relative_to
from ..core._missing import zero_unless
from ..core._threads import SMALL_CALLS, Progress, run
from ..grids._grid import Grid
from ..projections._figure import UNIT_SPHERE
from . import _conservative, _overlap_fitted, _weight_checks
from ._closures import LazyArray, chunk_blocks
from ._conservative import window_of
from ._overlap_bands import Triples
from ._patches import Patch, even_blocks

_Job = Callable[[], Any]
_FINER = 4  # times: most source cells then lie wholly in one target cell
_SHORTEST_SIDE = 64  # what is not fitted is weighed as one window, which a finer rim barely shrinks
_FEWEST = 2**18  # cells
_FEWEST_IF_EXACT = 2**22  # up to here, the closed form of a polar raster is quick enough


class Sums(NamedTuple):
    """For each band, value times share, and share with a value. A target cell may repeat."""

    cells: Array
    total: Array
    cover: Array


def weighted_sums(source: Grid, target: Grid, pairs: Triples, maps: Array, totals: bool) -> Sums:
    """From `overlaps`, and flat maps of the source."""
    import scipy.sparse

    cell, source_cell, area = pairs
    hit, row, share = _conservative.target_shares(target, cell, area)
    matrix = scipy.sparse.csr_array((share, (row, source_cell)), (len(hit), source.size))
    whole = matrix @ np.ones(source.size)
    if totals:
        maps = _conservative.densities(maps, source._steradians().ravel())
    total, cover = np.empty((2, len(maps), len(hit)))
    for band, values in enumerate(maps):
        total[band], cover[band] = _conservative.sums_skipping_nan(matrix, values, whole)
    return Sums(hit, total, cover)


def suits(source: Grid, target: Grid) -> bool:
    """Whether `FineSums` is the quickest way."""
    fewest = _FEWEST_IF_EXACT if _conservative.is_exact(source, target) else _FEWEST
    is_fine = _FINER * source.cells.typical_size_m <= target.cells.typical_size_m
    return source.size > fewest and is_fine and _conservative.can_fit(source, target)


class FineSums:
    """Adds up a source's values on the target, for grids that it `suits`."""

    def __init__(self, source: Grid, target: Grid, totals: bool) -> None:
        self.source, self.target, self.totals = source, target, totals
        self.patcher = _conservative.patcher_for(
            source, target, fine_is_target=False, shortest_side=_SHORTEST_SIDE
        )

    def by_pieces(self, data: LazyArray, progress: Progress | None) -> Iterator[Sums]:
        """The sums of floats with NaN for gaps. One thread reads ahead while the rest add up."""

        def read(chunk: Block) -> Array:
            maps = np.asarray(data[(..., *chunk)])
            return maps.reshape(-1, *maps.shape[-2:])

        chunks = chunk_blocks(data)
        maps = read(chunks[0])
        for done, chunk in enumerate(chunks, 1):
            ahead: list[_Job] = [partial(read, later) for later in chunks[done : done + 1]]
            jobs: list[_Job] = [
                partial(self._of_tile, placed_in(tile, chunk), maps_in(maps, tile))
                for tile in even_blocks(maps.shape[1:])
            ]
            found = run(lambda job: job(), ahead + jobs)
            if ahead:
                maps = found.pop(0)
            for of_tile in found:
                yield from of_tile
            if progress:
                progress(done, len(chunks))

    def _of_tile(self, tile: Block, maps: Array) -> list[Sums]:
        def part(block: Block) -> Array:
            return maps_in(maps, relative_to(block, tile))

        if _is_empty(maps):
            return []
        with SMALL_CALLS:
            patches, rest = self.patcher.split(tile)
        found = [self._of_patch(patch, part(patch.block)) for patch in patches]
        rest = [block for block in rest if not _is_empty(part(block))]
        if rest:
            around = _block_round(rest)
            unfitted = np.full_like(part(around), np.nan)
            for block in rest:
                maps_in(unfitted, relative_to(block, around))[:] = part(block)
            found.append(self._of_unfitted(around, unfitted))
        return found

    def _of_patch(self, patch: Patch, maps: Array) -> Sums:
        if self.totals:
            maps = maps / patch.cell_areas()
        found = _overlap_fitted.sums(patch, maps)
        coarse = self.patcher.coarse
        whole = coarse.area(*coarse.split(found.cells), UNIT_SPHERE)
        _weight_checks.check_covered(
            self.target, self.source, found.cells, found.area, whole, found.at_edge
        )
        return Sums(found.cells, found.total / whole, found.cover / whole)

    def _of_unfitted(self, block: Block, maps: Array) -> Sums:
        window = window_of(self.source, block)._on_datum_of(self.target)
        cell, source_cell, area = _conservative.plain_overlaps(window, self.target)
        hit, index, share = _conservative.target_shares(self.target, cell, area)
        if self.totals:
            maps = _conservative.densities(maps, window._steradians())
        total, cover = np.empty((2, len(maps), len(hit)))
        for band, values in enumerate(maps):
            values = values.take(source_cell)
            present = ~np.isnan(values)
            total[band] = np.bincount(index, share * zero_unless(present, values), len(hit))
            cover[band] = np.bincount(index, share * present, len(hit))
        return Sums(hit, total, cover)


def _block_round(blocks: list[Block]) -> Block:
    """The smallest block that holds them all."""
    return tuple(
        slice(min(side.start for side in sides), max(side.stop for side in sides))
        for sides in zip(*blocks, strict=True)
    )


def _is_empty(maps: Array) -> bool:
    return not maps.size or bool(np.isnan(maps[0, 0, 0]) and np.isnan(maps).all())
