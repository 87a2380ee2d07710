"""The chunks that a regridded dask array gets."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ..core._views import Chunks
from ..errors import InputError
from ..grids._field import Field
from ..grids._grid import Grid

_USUAL_CHUNK = 2**20  # cells of a map; a default chunk has no more, unless the source's have


def result_chunks(chunks: Any, field: Field, sizes: Mapping[Hashable, int]) -> Chunks:
    """From the option `chunks`, the lengths along each of the `sizes` of the result's maps."""
    default = _default_sizes(field.data.array, field.grid, tuple(sizes.values()))
    return _chosen_chunks(chunks, sizes, default)


def _default_sizes(data: Any, source: Grid, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The sides of square chunks that cut maps of `shape` about as often as the source's are."""
    chunks = data.chunks[-len(source.shape) :]
    largest = max(math.prod(map(max, chunks)), _USUAL_CHUNK)
    cells = min(math.prod(shape) / math.prod(map(len, chunks)), largest)
    side = max(cells ** (1 / len(shape)), cells / min(shape) if len(shape) > 1 else 1, 1)
    counts = [max(round(length / side), 1) for length in shape]
    if math.prod(counts) == 1 and cells < math.prod(shape):
        counts[int(np.argmax(shape))] = 2
    return tuple(math.ceil(length / count) for length, count in zip(shape, counts, strict=True))


def _chosen_chunks(chunks: Any, sizes: Mapping[Hashable, int], default: tuple[int, ...]) -> Chunks:
    """The lengths of the chunks along each dimension of a map, from the option `chunks`."""
    if isinstance(chunks, Mapping):
        unknown = [dim for dim in chunks if dim not in sizes]
        if unknown:
            raise InputError(
                f"chunks= names {unknown}, but the result's maps have the dimensions "
                f"{list(sizes)}. Other dimensions keep the source's chunks."
            )
        chunks = [chunks.get(dim) for dim in sizes]
    each = chunks if isinstance(chunks, list | tuple) else [chunks] * len(sizes)
    if len(each) != len(sizes):
        raise InputError(f"chunks= needs one size for each of {list(sizes)}, not {chunks!r:.60}.")
    return tuple(map(_lengths, each, sizes.values(), default))


def _lengths(size: Any, length: int, default: int) -> tuple[int, ...]:
    if isinstance(size, list | tuple) and all(map(_is_count, size)) and sum(size) == length:
        return tuple(map(int, size))
    if size is None or (isinstance(size, str) and size == "auto"):
        size = default
    elif isinstance(size, int | np.integer) and size == -1:
        size = length
    if not _is_count(size):
        raise InputError(
            "A chunk size is a whole number of cells from 1 up, -1 for all, 'auto', or lengths "
            f"that add up to {length}, not {size!r:.60}."
        )
    return tuple(int(min(size, length - start)) for start in range(0, length, size))


def _is_count(size: Any) -> bool:
    return isinstance(size, int | np.integer) and not isinstance(size, bool) and bool(size > 0)
