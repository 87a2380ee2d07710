"""The dask graph that takes maps chunked in space to maps chunked in space."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask.array
import numpy as np
from dask.base import tokenize
from dask.delayed import delayed
from dask.highlevelgraph import HighLevelGraph
from xarray.core.indexing import ImplicitToExplicitIndexingAdapter

from ..core._arrays import Array
from ..core._blocks import Block, paste_into, shape_of
from ..core._views import DaskSource
from ..grids._cells import Cells
from ..regridding._neighbours import Balls, balls_round, neighbours
from ..regridding._options import BY_AREA
from ..regridding._windows import Windowed

Chunks = tuple[tuple[int, ...], ...]
Graph = dict[Any, Any]
_MOST_READ = 2**26  # bytes of source that a task should hold
_MOST_WEIGHED = 2**22  # target cells that a task should find weights for
_FEWEST_NEIGHBOURS = 9  # however small a block is cut, it may be near this many
_MOST_HALVINGS = 6  # they do not help at a pole, where any number of chunks may meet


class _Piece(NamedTuple):
    """The part of a chunk that one task works on."""

    chunk: int
    block: Block
    others: list[int]  # the chunks of the other grid that it may meet


def _blocks(chunks: Chunks) -> list[Block]:
    edges = [[0, *itertools.accumulate(lengths)] for lengths in chunks]
    spans = [list(itertools.starmap(slice, itertools.pairwise(each))) for each in edges]
    return list(itertools.product(*spans))


def _indices(chunks: Chunks) -> list[tuple[int, ...]]:
    return list(itertools.product(*(range(len(lengths)) for lengths in chunks)))


def _halves(block: Block) -> list[Block]:
    """The block cut in two along each of its longer sides."""
    longest, spans = max(shape_of(block)), []
    for span, length in zip(block, shape_of(block), strict=True):
        middle = span.start + length // 2
        is_long = length > 1 and 2 * length >= longest
        spans.append([slice(span.start, middle), slice(middle, span.stop)] if is_long else [span])
    return list(itertools.product(*spans))


def _pieces(cells: Cells, chunks: list[Block], others: Balls, loads: Array) -> list[_Piece]:
    """The chunks, halved until the `loads` of the other grid's chunks near each add up to 1.

    Pieces that are near none are left out.
    """
    done, waiting = [], list(enumerate(chunks))
    for halvings in itertools.count():
        found = neighbours(balls_round(cells, [block for _, block in waiting]), others)
        pieces = [_Piece(*each, near) for each, near in zip(waiting, found, strict=True)]
        waiting = []
        for piece in pieces:
            is_heavy = len(piece.others) > _FEWEST_NEIGHBOURS and loads[piece.others].sum() > 1
            if is_heavy and halvings < _MOST_HALVINGS:
                waiting += [(piece.chunk, half) for half in _halves(piece.block)]
            elif piece.others:
                done.append(piece)
        if not waiting:
            break
    return done


def _sizes(blocks: Sequence[Block]) -> Array:
    return np.array([math.prod(shape_of(block)) for block in blocks])


def _on_job(method: Callable[..., Any], fixed: tuple[Any, ...], job: Windowed, *inputs: Any) -> Any:
    return method(job, *fixed, *inputs)


def _joined(
    block: Block, lead: tuple[int, ...], fill: Array, parts: list[Block], *arrays: Array
) -> Array:
    if parts == [block]:
        return arrays[0]
    result = np.full((*lead, *shape_of(block)), fill)
    for part, values in zip(parts, arrays, strict=True):
        paste_into(result, block, part, values)
    return result


class _Builder:
    """The job is one item of the graph, so that a worker sets its grids up once."""

    def __init__(self, job: Windowed, data: Any, chunks: Chunks) -> None:
        self.job, self.data, self.chunks = job, data, chunks
        options = job.method, job.min_coverage, job.totals, job.meaning, job.fill
        token = tokenize(repr((job.source._key, job.target._key, options)))
        self.shared = delayed(job, name=f"gridatlas-weights-{token}", traverse=False)
        self.token = tokenize(token, data.name, chunks)
        self.name = f"gridatlas-regrid-{self.token}"
        map_axes = len(job.source.shape)
        self.lead, own = data.chunks[:-map_axes], data.chunks[-map_axes:]
        self.leads = list(zip(_indices(self.lead), map(shape_of, _blocks(self.lead)), strict=True))
        self.sources, self.source_indices = _blocks(own), _indices(own)
        self.targets, self.target_indices = _blocks(chunks), _indices(chunks)

    def _task(self, method: Callable[..., Any], fixed: tuple[Any, ...], *inputs: Any) -> Any:
        return (partial(_on_job, method, fixed), self.shared.key, *inputs)

    def _source_key(self, lead: tuple[int, ...], chunk: int) -> tuple[Any, ...]:
        return (self.data.name, *lead, *self.source_indices[chunk])

    def by_points_from_file(self, file_key: str) -> Graph:
        """Each chunk of the target reads its own windows, so no source chunk waits in memory."""
        maps = DaskSource(self.data).tiling[-2:]
        return {
            (self.name, *lead, *index): self._task(
                Windowed.sampled_from_file, (block, bands, maps), file_key
            )
            for lead, bands in zip(_indices(self.lead), _blocks(self.lead), strict=True)
            for block, index in zip(self.targets, self.target_indices, strict=True)
        }

    def by_points(self) -> Graph:
        """Each piece of the target takes the source chunks near it."""
        job, name = self.job, f"gridatlas-sample-{self.token}"
        halo = 1 if job.method == "bilinear" else 0
        balls = balls_round(job.shifted_source.cells, self.sources, halo)
        cell_bytes = math.prod(map(max, self.lead)) * self.data.dtype.itemsize
        loads = _sizes(self.sources) * cell_bytes / _MOST_READ
        pieces = _pieces(job.target.cells, self.targets, balls, loads)
        of_chunk: list[list[int]] = [[] for _ in self.targets]
        graph: Graph = {}
        for number, (chunk, block, near) in enumerate(pieces):
            of_chunk[chunk].append(number)
            fixed = block, [self.sources[other] for other in near]
            for lead, _ in self.leads:
                inputs = [self._source_key(lead, other) for other in near]
                graph[name, *lead, number] = self._task(Windowed.sampled, fixed, *inputs)
        for block, index, numbers in zip(self.targets, self.target_indices, of_chunk, strict=True):
            parts = [pieces[number].block for number in numbers]
            for lead, shape in self.leads:
                join = partial(_joined, block, shape, job.fill, parts)
                graph[self.name, *lead, *index] = (join, *((name, *lead, n) for n in numbers))
        return graph

    def by_areas(self) -> Graph:
        """Each piece of the source gives its sums to the target chunks near it."""
        job, name = self.job, f"gridatlas-sum-{self.token}"
        balls = balls_round(job.target.cells, self.targets)
        loads = _sizes(self.targets) / _MOST_WEIGHED
        pieces = _pieces(job.shifted_source.cells, self.sources, balls, loads)
        of_chunk: list[list[int]] = [[] for _ in self.targets]
        graph: Graph = {}
        for number, (chunk, block, near) in enumerate(pieces):
            for other in near:
                of_chunk[other].append(number)
            weights = []
            if len(self.leads) > 1 and job.needs_weights:  # found once for all the steps
                weights = [(f"gridatlas-weigh-{self.token}", number)]
                graph[weights[0]] = self._task(Windowed.weights, (block,))
            fixed = block, self.sources[chunk], [self.targets[other] for other in near]
            for lead, _ in self.leads:
                inputs = self._source_key(lead, chunk), *weights
                graph[name, *lead, number] = self._task(Windowed.summed, fixed, *inputs)
        for block, index, numbers in zip(self.targets, self.target_indices, of_chunk, strict=True):
            for lead, shape in self.leads:
                sums = [(name, *lead, number) for number in numbers]
                graph[self.name, *lead, *index] = self._task(
                    Windowed.finished, (block, shape), *sums
                )
        return graph


def _file_key(data: Any) -> str | None:
    """The key of xarray's array on disk, if the dask array is just that array in chunks."""
    key = f"original-{data.name}"
    layer = data.dask.layers.get(key, {})
    return key if isinstance(layer.get(key), ImplicitToExplicitIndexingAdapter) else None


def regridded(job: Windowed, data: Any, chunks: Chunks) -> Any:
    """The dask array of the result, whose maps have `chunks`."""
    builder = _Builder(job, data, chunks)
    file_key = _file_key(data)
    if job.method in BY_AREA:
        tasks = builder.by_areas()
    elif len(job.source.shape) == 2 and file_key:
        tasks = builder.by_points_from_file(file_key)
    else:
        tasks = builder.by_points()
    graph = HighLevelGraph.from_collections(builder.name, tasks, [data, builder.shared])
    chunks = (*builder.lead, *chunks)
    meta = np.empty((0,) * len(chunks), job.fill.dtype)
    return dask.array.Array(graph, builder.name, chunks, meta=meta)
