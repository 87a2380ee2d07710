"""A plan as a dask graph, which takes maps in any chunks to maps in any chunks.

For a point method, a task fills a part of the target from the source chunks near it. For an area
method, a task gives one source chunk's partial results to the target chunks near it, so that a
coarse chunk never holds all its fine cells at once. Both check that no chunk was overlooked.
"""

import itertools
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import dask.array
import numpy as np
from dask.base import tokenize
from dask.delayed import delayed
from dask.highlevelgraph import HighLevelGraph
from xarray.core.indexing import ImplicitToExplicitIndexingAdapter

from ..core._arrays import Array
from ..core._blocks import Block, Tiling, halves, key_of, paste_into, shape_of, size_of, whole_block
from ..core._sources import BlockSource, Data
from ..core._views import Chunks, DaskSource
from ..fields._field import Field
from ..fields._meaning import Meaning
from ..grids.cells._base import Cells
from ._execute import result_field, result_nodata, suit_to_method
from ._neighbours import balls_round, check_among, neighbours, unmatched
from ._plan import Plan
from ._regridder import MatrixPlan
from .overlaps._partials import Partial, part_in
from .overlaps._plan import AreaPlan, Piece
from .points._plan import PointPlan

Graph = dict[Any, Any]
_MAX_READ_BYTES = 2**26  # of source chunks, that a task should hold
_MAX_WEIGHED_CELLS = 2**22  # of the target, that a task should find weights for
_FEWEST_NEIGHBOURS = 9  # however small a block is cut, it may be near this many
_MAX_HALVINGS = 6  # they do not help at a pole, where any number of chunks may meet
_WEIGHING = threading.Lock()


class _ChunksAtHand(BlockSource):
    """Whole source maps, of which a task holds some chunks. Reading any other is an error."""

    def __init__(
        self, plan: Plan, maps: Tiling, held: Sequence[Block], arrays: Sequence[Array]
    ) -> None:
        lead = arrays[0].shape[: -len(maps.shape)]
        super().__init__(arrays[0].dtype, Tiling.regular(lead, lead) + maps)
        self.plan, self.maps = plan, maps
        self.arrays = dict(zip(map(key_of, held), arrays, strict=True))

    def read(self, block: Block) -> Array:
        steps, place = block[: -len(self.maps.shape)], block[-len(self.maps.shape) :]
        source, result = self.plan.sources[0], np.zeros(shape_of(block), self.dtype)
        for chunk, part in zip(self.maps.chunks(place), self.maps.parts_of(place), strict=True):
            if key_of(chunk) in self.arrays:
                paste_into(result, place, chunk, self.arrays[key_of(chunk)][steps])
            elif source.cells.has_cells_in(part):
                raise unmatched(source, self.plan.target)
        return result


class _DaskFile(BlockSource):
    """xarray's array on disk, which reads just what is sliced from it."""

    def __init__(self, array: Any, tiling: Tiling) -> None:
        super().__init__(array.dtype, tiling)
        self.array = array

    def read(self, block: Block) -> Array:
        return np.asarray(self.array[block])


class _Tasks:
    """What the tasks do. It is one item of the graph, so that a worker sets its grids up once."""

    def __init__(self, plan: Any, meaning: Meaning, nodata: Array, tiling: Tiling) -> None:
        self.plan, self.meaning, self.nodata, self.tiling = plan, meaning, nodata, tiling
        self.maps = tiling[-len(plan.sources[0].shape) :]
        self._kept: list[list[Piece]] | None = None

    def _prepare(self, held: Sequence[Block], arrays: Sequence[Array]) -> list[Data]:
        is_whole = self.maps.count == 1
        stored = arrays[0] if is_whole else _ChunksAtHand(self.plan, self.maps, held, arrays)
        return cast(Plan, self.plan).prepare([stored], [self.meaning])

    def sample(self, block: Block, held: Sequence[Block], *arrays: Array) -> Array:
        """One block of the result, leading axes included, from the source chunks near it."""
        out, plan = np.empty(shape_of(block), self.nodata.dtype), cast(PointPlan, self.plan)
        plan.sample(
            plan.split(block)[1], self._prepare(held, arrays), self.nodata, out, sparing=True
        )
        return out

    def sample_file(self, block: Block, array: Any) -> Array:
        """The same, straight from a file, so that no source chunk waits in memory."""
        out = np.empty(shape_of(block), self.nodata.dtype)
        maps = self.plan.prepare([_DaskFile(array, self.tiling)], [self.meaning])
        self.plan.fill(block, maps, self.nodata, out)
        return out

    def _pieces_of(self, window: Block, is_reused: bool) -> list[Piece]:
        return cast(AreaPlan, self.plan).pieces(
            0, window, whole_block(self.plan.target.shape), is_reused
        )

    def weigh(self, part: Block) -> list[list[Piece]]:
        """The pieces of each window in a part of the source, for all its maps."""
        return [self._pieces_of(window, True) for window in self.plan.windows_in(0, part)]

    def apply(
        self,
        part: Block,
        chunk: Block,
        near: Sequence[Block],
        array: Array,
        kept: list[list[Piece]] | None = None,
    ) -> list[Partial]:
        """What a part of a source chunk gives to the target's chunks `near` it."""
        plan, (maps,), found = cast(AreaPlan, self.plan), self._prepare([chunk], [array]), []
        for n, window in enumerate(plan.windows_in(0, part)):
            values = cast(BlockSource, maps)[..., *window]
            pieces = partial(self._pieces_of, window, values.size > size_of(window))
            found += plan.partials(window, values, self.nodata, kept[n].copy if kept else pieces)
        for each in found:
            check_among(each.cells, plan.target, near, plan.sources[0])
        return found

    def apply_to_whole_maps(
        self, part: Block, chunk: Block, near: Sequence[Block], array: Array
    ) -> list[Partial]:
        """Each worker finds the pieces once, while its other threads wait.

        If that were a task, dask would meanwhile go on reading chunks that it cannot yet use.
        """
        with _WEIGHING:
            if self._kept is None:
                self._kept = self.weigh(part)
        return self.apply(part, chunk, near, array, self._kept)

    def finish(self, block: Block, *given: list[Partial]) -> Array:
        """One block of the result, from what `apply` gave for the source near it."""
        plan = cast(AreaPlan, self.plan)
        place, shape = plan.split(block)[1], plan.target.shape
        partials = (part_in(place, each, shape) for each in itertools.chain(*given))
        return plan.finish(block, partials, self.nodata).astype(self.nodata.dtype, copy=False)

    def join(self, block: Block, parts: Sequence[Block], *arrays: Array) -> Array:
        """One block of the result, from the parts of it that are near the source."""
        if list(parts) == [self.plan.split(block)[1]]:
            return arrays[0]
        result = np.full(shape_of(block), self.nodata)
        for part, values in zip(parts, arrays, strict=True):
            paste_into(result, self.plan.split(block)[1], part, values)
        return result


def _call(method: Callable[..., Any], fixed: tuple[Any, ...], tasks: _Tasks, *inputs: Any) -> Any:
    return method(tasks, *fixed, *inputs)


class _Part(NamedTuple):
    """The part of a chunk that one task works on."""

    chunk: int
    block: Block
    near: list[int]  # the chunks of the other grid that it may meet


def _match_chunks(
    cells: Cells, chunks: list[Block], other: Cells, others: list[Block], most: float, halo: int = 0
) -> list[_Part]:
    """The chunks, halved until the other grid's chunks near each have at most `most` cells.

    Parts that are near none are left out.
    """
    if len(chunks) == len(others) == 1:
        return [_Part(0, chunks[0], [0])]
    balls, sizes = balls_round(other, others, halo), np.array(list(map(size_of, others)))
    done, waiting = [], list(enumerate(chunks))
    for halvings in range(_MAX_HALVINGS + 1):
        found = neighbours(balls_round(cells, [block for _, block in waiting]), balls)
        parts = [_Part(*each, near) for each, near in zip(waiting, found, strict=True)]
        waiting = []
        for part in parts:
            is_heavy = len(part.near) > _FEWEST_NEIGHBOURS and sizes[part.near].sum() > most
            if is_heavy and halvings < _MAX_HALVINGS:
                waiting += [
                    (part.chunk, half) for half in halves(part.block, max(shape_of(part.block)) / 2)
                ]
            elif part.near:
                done.append(part)
        if not waiting:
            break
    return done


def _numbered_chunks(tiling: Tiling) -> list[tuple[tuple[int, ...], Block]]:
    """Each chunk with its place in dask's keys."""
    indices = np.ndindex(*(len(edges) - 1 for edges in tiling.edges))
    return list(zip(indices, tiling.chunks(), strict=True))


class _Builder:
    def __init__(self, tasks: _Tasks, data: Any, maps: Tiling) -> None:
        plan = tasks.plan
        self.data, self.source, self.target = data, plan.shifted_sources[0].cells, plan.target.cells
        grids = plan.sources[0]._key, plan.target._key
        options = plan.route, plan.method, plan.min_coverage, plan.totals, tasks.meaning
        token = tokenize(repr((grids, options, tasks.nodata)), data.chunks)
        self.shared = delayed(tasks, name=f"gridatlas-weights-{token}", traverse=False)
        self.token = tokenize(token, data.name, maps.edges)
        self.name = f"gridatlas-regrid-{self.token}"
        self.steps = _numbered_chunks(tasks.tiling[: -len(self.source.shape)])
        self.source_indices, self.sources = map(
            list, zip(*_numbered_chunks(tasks.maps), strict=True)
        )
        self.target_indices, self.targets = map(list, zip(*_numbered_chunks(maps), strict=True))

    def _task(self, method: Callable[..., Any], fixed: tuple[Any, ...], *inputs: Any) -> Any:
        return (partial(_call, method, fixed), self.shared.key, *inputs)

    def _source_key(self, lead: tuple[int, ...], chunk: int) -> tuple[Any, ...]:
        return (self.data.name, *lead, *self.source_indices[chunk])

    def by_points_from_file(self, file_key: str) -> Graph:
        return {
            (self.name, *lead, *index): self._task(
                _Tasks.sample_file, ((*steps, *block),), file_key
            )
            for lead, steps in self.steps
            for index, block in zip(self.target_indices, self.targets, strict=True)
        }

    def by_points(self, halo: int) -> Graph:
        name = f"gridatlas-sample-{self.token}"
        graph: Graph = {}
        cell_bytes = max(size_of(steps) for _, steps in self.steps) * self.data.dtype.itemsize
        most = _MAX_READ_BYTES / cell_bytes
        parts = _match_chunks(self.target, self.targets, self.source, self.sources, most, halo)
        of_chunk: list[list[int]] = [[] for _ in self.targets]
        for number, (chunk, block, near) in enumerate(parts):
            of_chunk[chunk].append(number)
            for lead, steps in self.steps:
                fixed = (*steps, *block), [self.sources[other] for other in near]
                inputs = [self._source_key(lead, other) for other in near]
                graph[name, *lead, number] = self._task(_Tasks.sample, fixed, *inputs)
        for block, index, numbers in zip(self.targets, self.target_indices, of_chunk, strict=True):
            for lead, steps in self.steps:
                fixed = (*steps, *block), [parts[number].block for number in numbers]
                inputs = [(name, *lead, number) for number in numbers]
                graph[self.name, *lead, *index] = self._task(_Tasks.join, fixed, *inputs)
        return graph

    def by_areas(self) -> Graph:
        name = f"gridatlas-sum-{self.token}"
        graph: Graph = {}
        parts = _match_chunks(
            self.source, self.sources, self.target, self.targets, _MAX_WEIGHED_CELLS
        )
        of_chunk: list[list[int]] = [[] for _ in self.targets]
        for number, (chunk, block, near) in enumerate(parts):
            for other in near:
                of_chunk[other].append(number)
            apply: Callable[..., list[Partial]] = _Tasks.apply
            kept = []
            if len(self.steps) > 1 and len(parts) == 1:
                apply = _Tasks.apply_to_whole_maps
            elif len(self.steps) > 1:  # the pieces are found once for all the steps
                kept = [(f"gridatlas-weigh-{self.token}", number)]
                graph[kept[0]] = self._task(_Tasks.weigh, (block,))
            fixed = block, self.sources[chunk], [self.targets[other] for other in near]
            for lead, _ in self.steps:
                inputs = self._source_key(lead, chunk), *kept
                graph[name, *lead, number] = self._task(apply, fixed, *inputs)
        for block, index, numbers in zip(self.targets, self.target_indices, of_chunk, strict=True):
            for lead, steps in self.steps:
                given = [(name, *lead, number) for number in numbers]
                graph[self.name, *lead, *index] = self._task(
                    _Tasks.finish, ((*steps, *block),), *given
                )
        return graph


def _file_key(data: Any) -> str | None:
    """The key of xarray's array on disk, if the dask array is just that array in chunks."""
    key = f"original-{data.name}"
    layer = data.dask.layers.get(key, {})
    return key if isinstance(layer.get(key), ImplicitToExplicitIndexingAdapter) else None


def execute_in_dask(plan: Plan, field: Field, chunks: Chunks | None) -> Field:
    """`execute` for a field that holds a dask array. The result's maps have `chunks`.

    With None, and for a `Regridder`, the tasks take and give whole maps.
    """
    (field,) = suit_to_method(plan, [field])
    data, map_ndim, nodata = (
        cast(DaskSource, field.data).array,
        len(field.grid.shape),
        result_nodata(plan, [field]),
    )
    if chunks is None or isinstance(plan, MatrixPlan):
        data = data.rechunk(dict.fromkeys(range(data.ndim - map_ndim, data.ndim), -1))
        chunks = tuple((length,) for length in plan.target.shape)
    # Slicing can leave chunks of no length.
    data = data.rechunk(tuple(tuple(filter(None, lengths)) or (0,) for lengths in data.chunks))
    maps = Tiling(tuple(np.cumsum([0, *lengths]) for lengths in chunks))
    chunks = (*data.chunks[:-map_ndim], *chunks)
    if not data.size:
        empty = dask.array.empty(tuple(map(sum, chunks)), chunks=chunks, dtype=nodata.dtype)
        return result_field(plan, [field], DaskSource(empty), nodata.item())
    builder = _Builder(_Tasks(plan, field.meaning, nodata, DaskSource(data).tiling), data, maps)
    if not isinstance(plan, PointPlan):
        tasks = builder.by_areas()
    elif map_ndim == 2 and (file_key := _file_key(data)):
        tasks = builder.by_points_from_file(file_key)
    else:
        tasks = builder.by_points(plan.layers[0].sampler.reach)
    graph = HighLevelGraph.from_collections(builder.name, tasks, [data, builder.shared])
    meta = np.empty((0,) * len(chunks), nodata.dtype)
    moved = dask.array.Array(graph, builder.name, chunks, meta=meta)
    return result_field(plan, [field], DaskSource(moved), nodata.item())
