"""Blocks of an array, and the tiling that says which blocks are cheapest to read.

A *block* is a rectangular part of an array: a slice for each axis. A *chunk* is a block that is
stored, or computed, as one, so that any part of it costs about as much as the whole. An array's
*tiling* is the way in which it is cut into chunks.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Block = tuple[slice, ...]
Indices = NDArray[np.int64]
CACHE_VALUES = 2**17  # a few arrays of so many values fit the processor's cache
CHUNK_VALUES = 2**18  # in a read that is worth its overhead
BLOCK_VALUES = 2**21  # in a block that a job holds at a time
MAX_BLOCK_VALUES = 2**25  # a chunk with more is read a few maps at a time, and so more than once
_MIN_BLOCK_ROWS = 32


def whole_block(shape: Sequence[int]) -> Block:
    return tuple(slice(0, length) for length in shape)


def shape_of(block: Block) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in block)


def blocks(shape: tuple[int, ...], size: int = CACHE_VALUES) -> Iterator[Block]:
    """Cut `shape` into blocks of about `size` elements.

    A block spans many rows, so what depends on the column alone is computed seldom.
    """
    steps = []
    for axis in reversed(range(len(shape))):
        rows = min(math.prod(shape[:axis]), _MIN_BLOCK_ROWS) if axis == len(shape) - 1 else 1
        most = max(1, size // max(rows, 1))
        step = math.ceil(shape[axis] / math.ceil(shape[axis] / most)) if shape[axis] else 1
        steps.append(step)
        size = max(1, size // step)
    return tiles(shape, tuple(reversed(steps)))


def tiles(shape: tuple[int, ...], steps: tuple[int, ...]) -> Iterator[Block]:
    """Cut `shape` every `steps` elements."""
    return itertools.product(
        *(
            [slice(start, min(start + step, length)) for start in range(0, length, step)]
            for length, step in zip(shape, steps, strict=True)
        )
    )


def _even_sides(shape: Sequence[int], largest: Sequence[int]) -> tuple[int, ...]:
    return tuple(math.ceil(n / math.ceil(n / most)) for n, most in zip(shape, largest, strict=True))


def even_tiles(shape: tuple[int, ...], largest: tuple[int, ...]) -> list[Block]:
    """An array in blocks of about one size, with no side longer than in `largest`."""
    return list(tiles(shape, _even_sides(shape, largest)))


def halves(block: Block, min_length: float) -> list[Block]:
    """A block, cut in two across each side that is at least so long."""
    spans = []
    for span, length in zip(block, shape_of(block), strict=True):
        middle = span.start + length // 2
        is_long = length >= max(min_length, 2)
        spans.append([slice(span.start, middle), slice(middle, span.stop)] if is_long else [span])
    return list(itertools.product(*spans))


def size_of(block: Block) -> int:
    return math.prod(shape_of(block))


def key_of(block: Block) -> tuple[tuple[int, int], ...]:
    """The block as a dictionary's key. Slices cannot be hashed before Python 3.12."""
    return tuple((span.start, span.stop) for span in block)


def intersection(block: Block, other: Block) -> Block | None:
    """The part that two blocks share, if any."""
    shared = tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(block, other, strict=True)
    )
    return shared if all(span.start < span.stop for span in shared) else None


def block_round(parts: Iterable[Block]) -> Block:
    """The smallest block that holds them all."""
    return tuple(
        slice(min(span.start for span in spans), max(span.stop for span in spans))
        for spans in zip(*parts, strict=True)
    )


def relative_to(block: Block, outer: Block) -> Block:
    """A block, counted from the corner of one that holds it."""
    return tuple(
        slice(span.start - by.start, span.stop - by.start)
        for span, by in zip(block, outer, strict=True)
    )


def placed_in(block: Block, outer: Block) -> Block:
    """The inverse of `relative_to`: a block that was counted from the corner of `outer`."""
    return tuple(
        slice(span.start + by.start, span.stop + by.start)
        for span, by in zip(block, outer, strict=True)
    )


def maps_in(array: NDArray[Any], block: Block) -> NDArray[Any]:
    """A view of the block of an array's trailing axes."""
    key: Any = (..., *block)
    return np.asarray(array[key])


def paste_into(result: NDArray[Any], block: Block, part: Block, values: NDArray[Any]) -> None:
    """Copy what the maps of `part` have of `block` into `result`, which holds that block."""
    shared = intersection(block, part)
    if shared is not None:
        maps_in(result, relative_to(shared, block))[...] = maps_in(
            values, relative_to(shared, part)
        )


def flat_indices(block: Block, shape: tuple[int, ...]) -> Indices:
    """The flat index in the whole array of each of a block's cells, shaped as the block."""
    return np.asarray(np.ravel_multi_index(np.ogrid[block], shape))


def indices_in(block: Block, cells: Indices, shape: tuple[int, ...]) -> Indices:
    """The flat index in a block of each of the array's `cells`; -1 for those outside it."""
    if shape_of(block) == shape:
        return cells
    index = [
        at - span.start for at, span in zip(np.unravel_index(cells, shape), block, strict=True)
    ]
    inside = [(at >= 0) & (at < length) for at, length in zip(index, shape_of(block), strict=True)]
    return np.where(np.all(inside, 0), np.ravel_multi_index(index, shape_of(block), "clip"), -1)


def counted_in_whole(cells: Indices, block: Block, row_length: int) -> Indices:
    """Flat indices in a block of a raster, as flat indices in the raster."""
    (top, left), cols = (span.start for span in block), shape_of(block)[1]
    return np.asarray(cells + cells // cols * (row_length - cols) + (top * row_length + left))


def contiguous_chunk(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The chunk for an array that is stored plainly, with its last axis running fastest."""
    sides, room = [], CHUNK_VALUES
    for length in reversed(shape):
        sides.append(max(min(length, room), 1))
        room //= max(length, 1)
    return tuple(reversed(sides))


@dataclass(frozen=True, eq=False)
class Tiling:
    """Where an array's chunks meet along each axis, from 0 to the axis's length.

    For example, the edges ``([0, 1, 2], [0, 256, 300])`` cut a 2 × 300 array into four chunks.
    Slicing a tiling chooses some of its axes, and adding two joins their axes.
    """

    edges: tuple[Indices, ...]

    @classmethod
    def regular(cls, shape: Sequence[int], chunk: Sequence[int]) -> "Tiling":
        pairs = zip(shape, chunk, strict=True)
        return cls(tuple(np.append(np.arange(0, n, max(side, 1)), n) for n, side in pairs))

    @classmethod
    def of_maps(cls, shape: Sequence[int], map_ndim: int) -> "Tiling":
        """For an array of which any block is cheap: one map at a time, in squares."""
        side = round(CHUNK_VALUES ** (1 / map_ndim))
        sides = _even_sides(shape[-map_ndim:], (side,) * map_ndim)
        return cls.regular(shape, (1,) * (len(shape) - map_ndim) + sides)

    def __getitem__(self, axes: slice) -> "Tiling":
        return Tiling(self.edges[axes])

    def __add__(self, other: "Tiling") -> "Tiling":
        return Tiling(self.edges + other.edges)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(edges[-1]) for edges in self.edges)

    @property
    def chunk_shape(self) -> tuple[int, ...]:
        """The longest side of a chunk along each axis."""
        return tuple(int(np.diff(edges).max(initial=1)) for edges in self.edges)

    @property
    def chunk_size(self) -> int:
        return math.prod(self.chunk_shape)

    @property
    def count(self) -> int:
        return math.prod(len(edges) - 1 for edges in self.edges)

    def chunks(self, meeting: Block | None = None) -> list[Block]:
        """The chunks, or those that meet a block, with the last axis running fastest."""
        spans = []
        for edges, span in zip(self.edges, meeting or whole_block(self.shape), strict=True):
            first, last = np.searchsorted(edges, [span.start + 1, span.stop])
            ends = itertools.pairwise(edges[first - 1 : last + 1].tolist())
            spans.append(list(itertools.starmap(slice, ends)))
        return list(itertools.product(*spans))

    def parts_of(self, block: Block) -> list[Block]:
        """A block, cut wherever two chunks meet."""
        return [
            part for chunk in self.chunks(block) if (part := intersection(chunk, block)) is not None
        ]

    def window(self, block: Block) -> "Tiling":
        """The tiling of a block, as an array of its own."""
        pairs = zip(self.edges, block, strict=True)
        return Tiling(tuple(np.unique(e.clip(s.start, s.stop)) - s.start for e, s in pairs))

    def merge(self, sides: Sequence[int]) -> "Tiling":
        """Join neighbouring chunks, as far as no side grows longer than in `sides`."""
        merged = []
        for edges, side, chunk in zip(self.edges, sides, self.chunk_shape, strict=True):
            step = len(edges) if edges[-1] <= side else max(side // chunk, 1)
            merged.append(np.append(edges[:-1:step], edges[-1]))
        return Tiling(tuple(merged))

    def merge_to(self, values: int) -> "Tiling":
        """Join chunks into blocks of up to so many values, along the last axes first."""
        sides = list(self.chunk_shape)
        for axis in reversed(range(len(sides))):
            count = max(values // math.prod(sides), 1)
            sides[axis] = max(min(count * sides[axis], self.shape[axis]), 1)
        return self.merge(sides)

    def merge_squares(self, cells: int) -> "Tiling":
        """Join the chunks of a map into blocks of up to so many cells, as square as they can be."""
        if len(self.edges) != 2:
            return self.merge_to(cells)
        width = self.merge((1, math.isqrt(cells))).chunk_shape[1]
        return self.merge((cells // width, math.isqrt(cells))).merge_to(cells)

    def split(self, values: int) -> "Tiling":
        """Cut any chunk that has more than so many values, along the first axes first."""
        edges, size = list(self.edges), self.chunk_size
        for axis, side in enumerate(self.chunk_shape):
            if size > values:
                step = max(values * side // size, 1)
                ends = itertools.pairwise(edges[axis].tolist())
                starts = [start for low, high in ends for start in range(low, high, step)]
                edges[axis], size = np.array([*starts, self.shape[axis]]), size // side * step
        return Tiling(tuple(edges))

    def batches(self, cells: int) -> "Tiling":
        """For the leading axes: the maps to take at a time, if a job holds `cells` of each."""
        return self.merge_to(BLOCK_VALUES // cells).split(max(MAX_BLOCK_VALUES // cells, 1))

    def for_walking(self, map_ndim: int) -> "Tiling":
        """The blocks in which a job takes an array: whole chunks, and whole maps if they fit."""
        lead, maps = self[:-map_ndim], self[-map_ndim:]
        maps = maps.merge_squares(max(BLOCK_VALUES // lead.chunk_size, 1))
        return lead.batches(maps.chunk_size) + maps
