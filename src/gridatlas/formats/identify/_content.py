"""A file's bytes, read only where they are sampled."""

from pathlib import Path
from typing import Any

import numpy as np

from ...core._arrays import Array
from ..headerless._binary import marked_records

SAMPLE_SIZE = 12_000  # pairs of values: enough for a few dozen to cross a small island's coast
# Any value beyond this is a mark, and clipping to it keeps differences finite.
HUGE = 1e300
_MARKERS_CHECKED = 1000
_SHORTEST_RECORD = 12  # bytes, as for the reader: a shorter frame could be chance


def _equal_records(data: Array) -> Array | None:
    """The offsets and lengths of many marked records of one length, from a sample of the markers.

    Following every marker through a large file would take seconds.
    """
    marker = data[:4]
    for length in (int.from_bytes(marker.tobytes()), int.from_bytes(marker.tobytes(), "little")):
        count, rest = divmod(len(data), length + 8)
        if length >= _SHORTEST_RECORD and count > _MARKERS_CHECKED and not rest:
            frames = data.reshape(count, -1)[:: count // _MARKERS_CHECKED]
            if (frames[:, :4] == marker).all() and (frames[:, -4:] == marker).all():
                return np.stack([4 + np.arange(count) * (length + 8), np.full(count, length)], 1)
    return None


class Content:
    """The bytes of a file, without FORTRAN's record markers if those frame all of it."""

    def __init__(self, path: Path) -> None:
        self._bytes = np.asarray(np.memmap(path, np.uint8, "r"))
        pieces = _equal_records(self._bytes)
        self.has_markers = pieces is not None
        if pieces is None:
            with path.open("rb") as stream:
                _, marked, self.has_markers = marked_records(stream, 0, len(self._bytes))
            pieces = np.array(marked if self.has_markers else [(0, len(self._bytes))])
        self._offsets, lengths = np.ascontiguousarray(pieces.T)
        self._starts = np.cumsum(lengths) - lengths
        self.size = int(lengths.sum())

    def header_in_file(self, skipped: int) -> int | None:
        """The `header` that skips this much content; None if it would split a marked record."""
        if not self.has_markers:
            return skipped
        record = int(np.searchsorted(self._starts, skipped))
        if record == len(self._starts) or self._starts[record] != skipped:
            return None
        return int(self._offsets[record] - self._offsets[0])

    def take(self, starts: Array, dtype: np.dtype[Any]) -> Array:
        """The values that start at these bytes of the content."""
        places = starts[:, None] + np.arange(dtype.itemsize)
        if self.has_markers:
            record = np.searchsorted(self._starts, places, "right") - 1
            places += self._offsets[record] - self._starts[record]
        return np.asarray(self._bytes[places].view(dtype)[:, 0])


class Values:
    """The content as one type. Values end where the file ends, whatever the header's length."""

    def __init__(self, content: Content, dtype: np.dtype[Any]) -> None:
        self.content, self.dtype = content, dtype
        self.count, self._first_byte = divmod(content.size, dtype.itemsize)
        if self.count <= SAMPLE_SIZE:
            self.sample = np.arange(self.count)
        else:  # the same places in the file for every type, and in every run
            shares = np.sort(np.random.default_rng(0).random(SAMPLE_SIZE))
            self.sample = (shares * self.count).astype(np.int64)

    def stored(self, index: Array) -> Array:
        """The values at these places, which wrap round at the file's ends."""
        starts = self._first_byte + index % self.count * self.dtype.itemsize
        return self.content.take(starts, self.dtype)

    def numbers(self, index: Array) -> Array:
        """Those values as finite floats, among which NaN is a mark like any other."""
        with np.errstate(invalid="ignore"):  # the wrong type makes signalling NaNs
            return np.asarray(np.fmin(np.fmax(self.stored(index).astype(float), -HUGE), HUGE))
