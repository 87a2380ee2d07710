"""Reading a block source in another order than its own, and still each chunk about once."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._arrays import Array
from ._blocks import CHUNK_VALUES, Block, Tiling, key_of, maps_in, paste_into, relative_to, shape_of
from ._sources import LAZY_BYTES, BlockSource, Data, View, job, tiling_of

_MIN_CACHE_BYTES = 2**25
_CACHED_ROWS = 2560  # a block of a turned target reaches across about so many of a source's rows


class Cached(View):
    """A source whose chunks are read whole, and kept for as long as the job has room for them."""

    def __init__(self, source: BlockSource, map_ndim: int) -> None:
        lead, maps = source.tiling[:-map_ndim], source.tiling[-map_ndim:]
        maps = maps.merge_squares(max(CHUNK_VALUES // lead.chunk_size, 1))
        super().__init__(source, lead + maps)
        self.map_ndim, self.maps = map_ndim, maps
        self.token = object()  # tells its chunks from those of the job's other sources
        # Strips span the map, so that every block beside this one needs them again.
        chunk_bytes = self.tiling.chunk_size * self.itemsize
        chunks = max(_CACHED_ROWS // maps.chunk_shape[0], 2)
        self.budget = max(min(chunks * chunk_bytes, LAZY_BYTES), chunk_bytes, _MIN_CACHE_BYTES)

    def read(self, block: Block) -> Array:
        steps, place = block[: -self.map_ndim], block[-self.map_ndim :]
        chunks = self.maps.chunks(place)
        if len(chunks) == 1:
            return maps_in(self._read_chunk(steps, chunks[0]), relative_to(place, chunks[0]))
        result = np.empty(shape_of(block), self.dtype)
        for chunk in chunks:
            paste_into(result, place, chunk, self._read_chunk(steps, chunk))
        return result

    def _read_chunk(self, steps: Block, chunk: Block) -> Array:
        own, of_steps = self.token, key_of(steps)

        def read() -> Array:
            # Jobs finish with some maps before they take the next, so earlier ones can go.
            current.chunks.discard(lambda key: key[0] == own and key[1] != of_steps)
            return self.source[(*steps, *chunk)]

        with job() as current:
            current.chunks.budget = max(current.chunks.budget, self.budget)
            return current.chunks.get((own, of_steps, key_of(chunk)), read)


def cut_for_writing(data: Data, tile: tuple[int, ...]) -> tuple[Data, list[Block]]:
    """Blocks in which to copy an array to a file that stores each map in chunks shaped `tile`.

    They hold whole chunks of the file. Where they therefore cut the array's own, the array comes
    back with a cache.
    """
    own = tiling_of(data, len(tile))
    walk = own.for_walking(len(tile))
    edges = tuple(
        np.unique(
            [*(np.rint(each[:-1] / side).astype(np.int64) * side).clip(0, each[-1]), each[-1]]
        )
        for each, side in zip(walk.edges[-len(tile) :], tile, strict=True)
    )
    maps = Tiling(edges)
    pairs = zip(edges, own.edges[-len(tile) :], strict=True)
    if isinstance(data, BlockSource) and not all(np.isin(*pair).all() for pair in pairs):
        data = Cached(data, len(tile))
    return data, (own[: -len(tile)].batches(maps.chunk_size) + maps).chunks()


def take_cells(data: Data, map_shape: tuple[int, ...], cells: Array) -> Array:
    """The values at flat cells of each map. Those at -1 are arbitrary.

    A block source is read a chunk at a time, and only the chunks that hold a cell.
    """
    lead = data.shape[: -len(map_shape)]
    if not isinstance(data, BlockSource):
        return data.reshape(*lead, math.prod(map_shape)).take(cells, -1, mode="clip")
    result = np.zeros((*lead, cells.size), data.dtype)
    wanted = np.flatnonzero(cells >= 0)
    maps = data.tiling[len(lead) :]
    groups = list(_group_by_chunk(cells.ravel()[wanted], maps)) if len(wanted) else []
    with job():
        for steps in data.tiling[: len(lead)].batches(maps.chunk_size).chunks():
            for members, box, index in groups:
                key: Any = (..., *index)
                result[steps][..., wanted[members]] = data[(*steps, *box)][key]
    return result.reshape((*lead, *cells.shape))


def _group_by_chunk(cells: Array, maps: Tiling) -> Iterator[tuple[Array, Block, list[Array]]]:
    """For each chunk: which of the cells it holds, the block round them, and their places in it."""
    index = np.divmod(cells, maps.shape[1]) if len(maps.shape) == 2 else (cells,)
    chunk = np.zeros(len(cells), np.int64)
    for at, edges in zip(index, maps.edges, strict=True):
        chunk = chunk * len(edges) + np.searchsorted(edges, at, "right")
    chunk -= chunk.min()
    chunk = chunk.astype(np.min_scalar_type(chunk.max()))  # NumPy sorts short integers by radix
    order = np.argsort(chunk, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1):
        places = [at[members] for at in index]
        box = tuple(slice(int(at.min()), int(at.max()) + 1) for at in places)
        yield members, box, [at - span.start for at, span in zip(places, box, strict=True)]
