"""What a headerless file's size and values say of its grid."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core._arrays import Array, Pair
from ...geometry._land import is_land
from ..headerless._binary import SHORTEST_RECORD, marked_records
from ._records import Record

SAMPLE_SIZE = 12_000  # pairs of values: enough for a few dozen to cross a small island's coast
# Any value beyond this is a mark, and clipping to it keeps differences finite.
HUGE = 1e300
_MARKERS_CHECKED = 1000
_ROW_STEPS = (1, 3)  # the longer step magnifies a width that is wrong by one
_LARGEST_STEP = 1000  # typical steps: a jump to a missing-value mark counts no more than this
_STEP_LIMITS = (3, 100)  # typical steps, beyond which all changes count alike
_THINNING = 3  # a third of the sample is enough to judge a width
_COAST_METRES = 60e3  # between the cells of a pair: well above the errors of the land mask
_LEAST_CROSSINGS = 8  # pairs across a coast; fewer can agree by chance


def _equal_records(data: Array) -> Array | None:
    """The offsets and lengths of many marked records of one length, from a sample of the markers.

    Following every marker through a large file would take seconds.
    """
    marker = data[:4]
    for length in (int.from_bytes(marker.tobytes()), int.from_bytes(marker.tobytes(), "little")):
        count, rest = divmod(len(data), length + 8)
        if length >= SHORTEST_RECORD and count > _MARKERS_CHECKED and not rest:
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


@dataclass(frozen=True)
class RecordFit:
    """A number of records that end where the file ends."""

    values: Values
    record: Record
    records: int
    header: int

    def positions(self, index: Array) -> tuple[Array, Array]:
        """The places in the file that lie beyond the header, and their positions in a record."""
        first = self.values.count - self.records * self.record.length
        index = index[index >= first]
        return index, (index - first) % self.record.length


def _typical(steps: Array) -> float:
    sizes = np.abs(steps[steps != 0])
    return float(np.clip(np.median(sizes), 1 / HUGE, HUGE)) if len(sizes) else 1.0


class Smoothness:
    """How much more a value is like the one below it than like those below and to the side.

    It is near 0 for noise and for a wrong width, and rises towards 1 for the right one.
    """

    def __init__(self, values: Values) -> None:
        self._values, self._index = values, values.sample[::_THINNING]
        self._here = values.numbers(self._index)
        self._step = _typical(self._here - values.numbers(self._index - 1))
        self._by_width: dict[int, float] = {}

    def of(self, fit: RecordFit) -> float:
        width = fit.record.width
        if width is None:
            return self._measure(fit)
        if width not in self._by_width:
            self._by_width[width] = self._measure(fit)
        return self._by_width[width]

    def _measure(self, fit: RecordFit) -> float:
        aside = max(2, fit.record.side // 8)
        below = sum(self._roughness(fit, rows, 0) for rows in _ROW_STEPS)
        beside = sum(
            self._roughness(fit, rows, cols) for rows in _ROW_STEPS for cols in (-aside, aside)
        )
        return max(0.0, 1 - 2 * below / beside) if beside else 0.0

    def _roughness(self, fit: RecordFit, rows: int, cols: int) -> float:
        if fit.record.width:
            here, there = self._here, self._index + rows * fit.record.width + cols
        else:
            index, positions = fit.positions(self._index)
            moved = fit.record.moved(positions, rows, cols)
            here = self._here[len(self._index) - len(index) :][moved >= 0]
            there = (index + moved - positions)[moved >= 0]
        steps = np.minimum(np.abs(here - self._values.numbers(there)), _LARGEST_STEP * self._step)
        return float(np.log1p(steps / self._step).mean()) if len(steps) else 0.0


def land_likeness(fit: RecordFit, order: str, index: Array | None = None) -> float | None:
    """The correlation between changes of value and crossings of a coast, over near pairs of cells.

    Changes, not values, since a mere trend with latitude would resemble many a wrong map. It is
    None where the grid has no coast to go by. `index` replaces the sample of the file's values.
    """
    if fit.record.grid.body != "earth":
        return None
    positions, numbers = near_pairs(fit, fit.values.sample if index is None else index)
    return likeness_at(*fit.record.grid.center(fit.record.cells(positions, order)), numbers)


def near_pairs(fit: RecordFit, index: Array) -> Pair:
    """The positions and values of pairs of cells, half along rows and half along columns."""
    record = fit.record
    reach = max(1, min(round(_COAST_METRES / record.grid.cells.typical_size_m), record.side // 8))
    index, positions = fit.positions(index)
    moved = np.empty_like(positions)
    moved[::2] = record.moved(positions[::2], reach, 0)
    moved[1::2] = record.moved(positions[1::2], 0, reach)
    pairs = np.stack([positions, moved])[:, moved >= 0]
    places = pairs + (index - positions)[moved >= 0]
    return pairs, fit.values.numbers(places.ravel()).reshape(pairs.shape)


def likeness_at(lon: Array, lat: Array, numbers: Array) -> float | None:
    """`land_likeness` for pairs of values at these places. Each array has two rows."""
    is_placed = np.isfinite(lat).all(axis=0)
    land, numbers = is_land(lon[:, is_placed], lat[:, is_placed]), numbers[:, is_placed]
    crossings = land[1].astype(float) - land[0]
    if np.count_nonzero(crossings) < _LEAST_CROSSINGS:
        return None
    steps = numbers[1] - numbers[0]
    # The lower limit suits a slight contrast; the higher, a jump to a missing-value mark.
    limits = np.multiply(_STEP_LIMITS, _typical(steps))
    changes = [np.clip(steps, -limit, limit) / limit for limit in limits]
    # A code for land may lie close to the measurements, as 254 does to the 250 of solid sea ice.
    on_land, counts = np.unique(numbers[land], return_counts=True)
    if counts.max() >= _LEAST_CROSSINGS:
        is_code = numbers == on_land[counts.argmax()]
        changes.append(is_code[1].astype(float) - is_code[0])
    return max(_agreement(crossings, each) for each in changes)


def _agreement(crossings: Array, changes: Array) -> float:
    """Land may be higher than the sea everywhere, or higher here and lower there."""
    return max(abs(_correlation(crossings, changes)), _correlation(abs(crossings), abs(changes)))


def _correlation(first: Array, second: Array) -> float:
    first, second = first - first.mean(), second - second.mean()
    spread = np.sqrt((first * first).sum() * (second * second).sum())
    return float((first * second).sum() / spread) if spread else 0.0
