"""Values that lie plainly in a file, one after another."""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..core._arrays import Array
from ..core._blocks import Block, Tiling, relative_to, shape_of
from ..core._files import reading
from ..core._sources import FileSource
from ..errors import FileAccessError, FormatError, GridAtlasError

Extent = tuple[int, int]  # the offset and length of some bytes


class PlainValues(FileSource[IO[bytes]]):
    """The bytes of some `extents` of a file, as an array whose last axis runs fastest."""

    def __init__(
        self, path: Path, extents: Sequence[Extent], stored: np.dtype[Any], shape: tuple[int, ...]
    ) -> None:
        super().__init__(path, shape, stored.newbyteorder("="))
        self.extents, self.stored = np.array(extents).reshape(-1, 2), stored
        self.starts = np.cumsum([0, *self.extents[:, 1]])  # of the extents, once joined

    def reshape(self, *shape: int) -> "PlainValues":
        return PlainValues(self.path, self.extents.tolist(), self.stored, shape)

    @contextmanager
    def guard(self) -> Iterator[None]:
        try:
            yield
        except GridAtlasError:
            raise
        except OSError as error:
            raise FileAccessError(f"Cannot read {self.path}: {error.strerror or error}.") from error

    def open(self) -> AbstractContextManager[IO[bytes]]:
        return reading(self.path)

    def read_from(self, file: IO[bytes], block: Block) -> Array:
        result = np.empty(shape_of(block), self.dtype)
        strides = [math.prod(self.shape[axis + 1 :]) * self.itemsize for axis in range(self.ndim)]
        for part in self.tiling.parts_of(block):
            # A chunk lies together, so all from the part's first value to its last is read.
            first = sum(span.start * stride for span, stride in zip(part, strides, strict=True))
            last = sum((span.stop - 1) * stride for span, stride in zip(part, strides, strict=True))
            content = self._read_bytes(file, first, last + self.itemsize)
            values = np.ndarray(shape_of(part), self.stored, content, strides=strides)
            result[relative_to(part, block)] = values
        return result

    def _read_bytes(self, file: IO[bytes], start: int, stop: int) -> bytes:
        parts = []
        for (span,) in Tiling((self.starts,)).parts_of((slice(start, stop),)):
            extent = np.searchsorted(self.starts, span.start, "right") - 1
            file.seek(self.extents[extent, 0] + span.start - self.starts[extent])
            parts.append(file.read(span.stop - span.start))
        content = b"".join(parts)
        if len(content) < stop - start:
            raise FormatError(f"{self.path} ends early: it is truncated.")
        return content
