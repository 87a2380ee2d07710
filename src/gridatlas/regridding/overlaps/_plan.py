"""The plan of an area method: pieces, each from a window of a source to a block of the target.

A piece is geometry alone. Applied to some maps, it gives a partial result, and the partial results
of all the windows near a target block are added up to finish that block.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import cast

from ...core._arrays import Array
from ...core._blocks import (
    MAX_BLOCK_VALUES,
    Block,
    Tiling,
    even_tiles,
    key_of,
    maps_in,
    paste_into,
    placed_in,
    relative_to,
    shape_of,
    size_of,
)
from ...core._missing import is_all_missing
from ...core._sources import BlockSource, Data, as_source
from ...core._store import Store
from ...core._threads import SMALL_CALLS, Progress, run, run_in_turns
from ...core._views import as_type
from ...fields._meaning import Meaning
from ...grids._grid import Grid
from ...grids._raster import RasterGrid
from ...grids.cells._bands import Bands
from ...grids.cells._base import Cells
from .._plan import Plan
from ._find import is_exact
from ._partials import CHOICES, Partial, Sums, Votes, finish_sums, finish_votes
from ._scanned import ScannedPiece, Scanner, can_scan
from ._weights import BandWeights, DeferredWeights, Weights, find_weights, part_of

Piece = Weights | DeferredWeights | BandWeights | ScannedPiece
_Key = tuple[tuple[int, int], ...]  # of a block
_CLOSED_FORM, _SEPARABLE = "weights in closed form", "sums along rows and columns"
_SCANNED, _LISTED = "the compiled scan", "weights of fitted or drawn cells"
_WINDOW_SIDE = 512  # of the most source cells that are weighed at once
_BLOCK_SIDE = 1024  # of the most target cells
_KEPT_BYTES = 2**28  # of pieces that later maps will need; any more are found again
# Of a target cell: the most that its cover errs. Without this, a cell that is wholly covered could
# fail a `min_coverage` of 1.
_EXACT_SLACK, _FITTED_SLACK, _DRAWN_SLACK = 1e-8, 2e-4, 1e-3
_SCANNED_SIDE = 1024  # of the most source cells that the kernel takes at once
# Smaller jobs are soon weighed, and then give just what a `Regridder` does.
MIN_CELLS_TO_SCAN = 2**16
# A polar raster's overlaps with bands have a closed form, which is more exact than a scan, and
# serves unless the source has this many cells and they are this much finer than the target's.
MIN_CELLS_TO_SCAN_IF_EXACT, MIN_FINENESS_TO_SCAN_IF_EXACT = 2**22, 4
_MIN_AREA_RATIO_TO_CULL = 4  # of a source over its target: far windows are then worth leaving out


class AreaPlan(Plan):
    def _route_for(self, source: Grid) -> str:
        own, target = source.cells, self.target.cells
        is_closed_form = is_exact(source, self.target)
        if isinstance(own, Bands) and isinstance(target, Bands):
            are_rasters = (
                isinstance(source, RasterGrid) and target.same_columns and len(target.shape) == 2
            )
            is_separable = are_rasters and own.spans is None and target.spans is None
            if is_separable and self.method.averages and source.size > MIN_CELLS_TO_SCAN_IF_EXACT:
                return _SEPARABLE
            if self.method.averages:
                return _CLOSED_FORM
        is_large = max(source.size, self.target.size) > MIN_CELLS_TO_SCAN
        if is_closed_form:
            fineness = target.typical_size_m / own.typical_size_m
            is_large = (
                source.size > MIN_CELLS_TO_SCAN_IF_EXACT
                and fineness >= MIN_FINENESS_TO_SCAN_IF_EXACT
            )
        if is_large and source != self.target and can_scan(source, self.target):
            return _SCANNED
        return _CLOSED_FORM if is_closed_form else _LISTED

    @cached_property
    def _routes(self) -> list[str]:
        return [self._route_for(source) for source in self.sources]

    @property
    def route(self) -> str:
        return " and ".join(sorted(set(self._routes)))

    @cached_property
    def threshold(self) -> float:
        """The cover that a target cell needs."""
        slacks = [
            _DRAWN_SLACK
            if not is_exact(source, self.target)
            else _FITTED_SLACK
            if route == _SCANNED
            else _EXACT_SLACK
            for source, route in zip(self.sources, self._routes, strict=True)
        ]
        return self.min_coverage - max(slacks)

    @cached_property
    def tiling(self) -> Tiling:
        shape, cells = self.target.shape, self.target.cells
        if self.target.size <= _BLOCK_SIDE**2:
            return Tiling.regular(shape, shape)
        if isinstance(self.target, RasterGrid):
            return Tiling.regular(shape, (_BLOCK_SIDE, _BLOCK_SIDE))
        return _in_whole_rows(cells, _BLOCK_SIDE**2)

    def prepare(self, stored: Sequence[Data], meanings: Sequence[Meaning]) -> list[Data]:
        """As block sources, so that only a window at a time is turned into floats."""
        ndims = [len(source.shape) for source in self.sources]
        sources: list[Data] = list(map(as_source, stored, ndims))
        if self.method.averages and not self.totals:  # single floats hold these exactly
            sources = [
                as_type(each, "f4") if each.dtype.kind != "f" and each.itemsize <= 2 else each
                for each in sources
            ]
        return super().prepare(sources, meanings)

    # One window

    def _window_side(self, number: int) -> int:
        return _SCANNED_SIDE if self._routes[number] in (_SCANNED, _SEPARABLE) else _WINDOW_SIDE

    def windows_in(self, number: int, block: Block) -> list[Block]:
        """A block of a source, in parts that have cells and are small enough to weigh."""
        source, side = self.sources[number], self._window_side(number)
        if size_of(block) <= side**2:
            parts = [block]
        elif isinstance(source, RasterGrid):
            squares = even_tiles(shape_of(block), (side, side))
            parts = [placed_in(square, block) for square in squares]
        else:
            parts = _in_whole_rows(source.cells, side**2).parts_of(block)
        return [part for part in parts if source.cells.has_cells_in(part)]

    def pieces(self, number: int, window: Block, block: Block, is_reused: bool) -> list[Piece]:
        """The pieces from a window of a source to a block of the target."""
        source, target = self.shifted_sources[number], self._part_of_target(key_of(block))
        if self._routes[number] == _SEPARABLE:
            return [BandWeights(source, window, target, self.totals)]
        if self._routes[number] != _SCANNED:
            return [find_weights(source, window, target, self.totals, is_reused)]
        with SMALL_CALLS:
            scanned, rest = self._scanner(number, key_of(block)).split(window)
        weighed = [
            DeferredWeights(source, placed_in(part, each.window), target, each.block, self.totals)
            for each in rest
            for part in even_tiles(shape_of(each.window), (_WINDOW_SIDE,) * 2)
        ]
        return [*scanned, *weighed]

    @cached_property
    def _part_of_target(self) -> Callable[[_Key], Grid]:
        target = self.target
        return lru_cache(2)(lambda key: part_of(target, tuple(itertools.starmap(slice, key))))

    @cached_property
    def _scanner(self) -> Callable[[int, _Key], Scanner]:
        sources, part, totals = self.shifted_sources, self._part_of_target, self.totals
        return lru_cache(2)(lambda number, key: Scanner(sources[number], part(key), totals))

    def apply(self, piece: Piece, maps: Array, nodata: Array) -> Partial:
        """What a piece makes of its own window of some maps, which lie along a first axis."""
        if self.method.averages:
            return piece.sums(maps)
        return cast(Weights, piece).votes(maps, nodata.item(), CHOICES[self.method.name])

    def partials(
        self, window: Block, values: Array, nodata: Array, pieces: Callable[[], list[Piece]]
    ) -> list[Partial]:
        """What a window's values give. Its pieces are not even found if it has no data."""
        if is_all_missing(values, nodata.item()):
            return []
        maps = values.reshape(-1, *shape_of(window))
        parts = [(piece, maps_in(maps, relative_to(piece.window, window))) for piece in pieces()]
        return [
            self.apply(piece, part, nodata)
            for piece, part in parts
            if piece.window == window or not is_all_missing(part, nodata.item())
        ]

    def finish(self, block: Block, partials: Iterable[Partial], nodata: Array) -> Array:
        """A block of the result, leading axes included, from all that its windows gave."""
        steps, place = self.split(block)
        shape = size_of(steps), size_of(place)
        if self.method.averages:
            values = finish_sums(cast(Iterable[Sums], partials), shape, self.threshold, self.totals)
        else:
            votes, choice = cast(Iterable[Votes], partials), CHOICES[self.method.name]
            values = finish_votes(votes, shape, self.threshold, choice, nodata)
        return values.reshape(shape_of(block))

    # All the windows

    def fill(
        self,
        block: Block,
        maps: Sequence[Data],
        nodata: Array,
        out: Array,
        progress: Progress | None = None,
    ) -> None:
        steps, place = self.split(block)
        tilings = [cast(BlockSource, data).tiling for data in maps]
        all_batches = self._batches(tilings, len(steps))
        batches, keeps = all_batches.parts_of(steps), self.is_shared or all_batches.count > 1
        # Target blocks are computed whole, so that a cell's value never depends on what was asked.
        jobs = [(part, self._windows_near(part, tilings)) for part in self.tiling.chunks(place)]
        total, done = len(batches) * sum(len(windows) for _, windows in jobs), itertools.count(1)

        def report() -> None:
            if progress:
                progress(next(done), total)

        def fold(part: Block, windows: list[tuple[int, Block]], batch: Block) -> None:
            def of_window(item: tuple[int, Block]) -> list[Partial]:
                number, window = item
                pieces = partial(self.pieces, *item, part, keeps or size_of(batch) > 1)
                if keeps:
                    pieces = partial(self._kept.get, (number, key_of(window), key_of(part)), pieces)
                return self.partials(window, maps[number][*batch, *window], nodata, pieces)

            def of_all_windows() -> Iterator[Partial]:
                for found in run_in_turns(of_window, windows):
                    yield from found
                    if len(windows) > 1:
                        report()

            values = self.finish((*batch, *part), of_all_windows(), nodata)
            paste_into(out, block, (*batch, *part), values)

        for part, windows in jobs:
            of_batch = partial(fold, part, windows)
            if len(windows) != 1:  # threads share the windows
                for batch in batches:
                    of_batch(batch)
                continue
            # Threads share the finding of the one window's pieces, and then the other batches.
            of_batch(batches[0])
            others = (run_in_turns if progress else run)(of_batch, batches[1:])
            for _ in itertools.chain([None], others):
                report()

    @cached_property
    def _kept(self) -> Store[list[Piece]]:
        return Store(_KEPT_BYTES, lambda pieces: sum(each.nbytes for each in pieces), evicts=False)

    def _read_together(self, number: int, tiling: Tiling) -> Tiling:
        """The groups of a source's stored chunks that are cut into windows."""
        source, side = self.sources[number], self._window_side(number)
        if source.size <= side**2 or not isinstance(source, RasterGrid):
            return Tiling.regular(source.shape, source.shape)
        return tiling[-2:].merge((side, side))

    def _batches(self, tilings: list[Tiling], lead_ndim: int) -> Tiling:
        """The maps to take at a time. A target cell holds two doubles for each."""
        read = max(self._read_together(*each).chunk_size for each in enumerate(tilings))
        batches = tilings[0][:lead_ndim].batches(max(read, self.tiling.chunk_size))
        return batches.split(max(MAX_BLOCK_VALUES // 4 // self.tiling.chunk_size, 1))

    def _windows_near(self, block: Block, tilings: list[Tiling]) -> list[tuple[int, Block]]:
        """Each source's number with each of its windows that may meet a block, in stored order."""
        found = []
        for number, tiling in enumerate(tilings):
            if (number, tiling) not in self._matches:
                self._matches[number, tiling] = self._match_windows(number, tiling)
            found += [(number, window) for window in self._matches[number, tiling][key_of(block)]]
        return found

    @cached_property
    def _matches(self) -> dict[tuple[int, Tiling], dict[object, list[Block]]]:
        return {}

    def _match_windows(self, number: int, tiling: Tiling) -> dict[object, list[Block]]:
        source, parts = self.shifted_sources[number], self.tiling.chunks()
        source.cells.find_spans()
        groups = self._read_together(number, tiling).chunks()
        windows = [window for group in groups for window in self.windows_in(number, group)]
        source_area, target_area = (
            g.size * g.cells.typical_size_m**2 for g in (source, self.target)
        )
        is_small = source_area > _MIN_AREA_RATIO_TO_CULL * target_area and len(windows) > 4
        if not windows or (len(parts) == 1 and not is_small):
            return {key_of(part): windows for part in parts}

        from .._neighbours import balls_round, check_neighbours, neighbours  # it loads shapely

        found = neighbours(
            balls_round(self.target.cells, parts), balls_round(source.cells, windows)
        )
        matches: dict[object, list[Block]] = {}
        for part, near in zip(parts, found, strict=True):
            matches[key_of(part)] = [windows[n] for n in near]
            check_neighbours(self.target, part, source, matches[key_of(part)])
        return matches


def _in_whole_rows(cells: Cells, most: int) -> Tiling:
    """Boxes in blocks of up to so many cells."""
    rows = Tiling.regular(cells.counts.shape, (most // int(cells.counts.max()),))
    if len(cells.shape) == 1:
        return Tiling((cells.offsets[rows.edges[0]],))
    return rows + Tiling.regular(cells.shape[1:], cells.shape[1:])
