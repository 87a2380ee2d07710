"""From a file's content to the layouts that fit it, in order of the evidence."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._content import Content
from ._evidence import Fit, Smoothness, land_likeness
from ._records import records
from ._tiles import likeliest_tiles
from ._types import Reading, readings

_LONGEST_HEADER = 2**16  # bytes
_USUAL_HEADER = 2**12  # bytes; up to this, a header may be longer than a small grid's record
NO_STRUCTURE = 0.04  # noise stays below this smoothness
_CHANCE = 0.12  # a wrong map seldom reaches this likeness
_MOST_PLACED = 32  # the smoothest fits are compared with the land mask, which is the slow part
_OUT_OF_REACH = 0.3  # so far behind the smoothest fit, only an exact one is still listed
_NEAR_BEST = 0.02  # less than the penalty for a header
_POOR_TYPE = 0.3  # a type with this penalty is listed only where the size fits exactly
_FEW_BITS = 0.02  # for each byte; keeps the ratio of two nearly constant readings in bounds
# Any size fits some grid after a header, or as many small records, so those need more evidence.
_HEADER_PENALTY = 0.04
_RECORDS_PENALTY = 0.01  # for each doubling
_ORDER_PENALTY = 0.005  # only breaks a tie, in favour of the archive's own order
_SAME_PLACE = 0.1  # cells; no data could tell apart two grids that are closer


class _Scored(NamedTuple):
    score: float
    smoothness: float
    fit: Fit
    reading: Reading


@dataclass(frozen=True)
class Ranked:
    fit: Fit
    reading: Reading
    order: str
    smoothness: float
    likeness: float | None
    score: float

    def has_same_cells(self, other: "Ranked") -> bool:
        """Whether the two put the same numbers in the same places."""
        record, other_record = self.fit.record, other.fit.record
        if self.reading is not other.reading or self.fit.header != other.fit.header:
            return False
        if record.length != other_record.length or record.grid.body != other_record.grid.body:
            return False
        positions = np.random.default_rng(0).integers(record.length, size=200)
        lon, lat = record.grid.center(record.cells(positions, self.order))
        other_lon, other_lat = other_record.grid.center(other_record.cells(positions, other.order))
        east = ((lon - other_lon + 180) % 360 - 180) * np.cos(np.radians(lat))
        degrees = np.hypot(east, lat - other_lat)
        degrees = degrees[np.isfinite(degrees)]
        cell = math.degrees(record.grid.cells.typical_size_m / record.grid._projection.figure.a)
        return bool(len(degrees) and np.quantile(degrees, 0.95) < _SAME_PLACE * cell)


def ranked(content: Content) -> list[Ranked]:
    found = []
    for score, smoothness, fit, reading in _with_tiles_named(_smoothest(content)):
        for order in fit.record.orders:
            likeness = land_likeness(fit, order)
            total = score + _weight(likeness, smoothness)
            if order != fit.record.orders[0]:
                total -= _ORDER_PENALTY
            found.append(Ranked(fit, reading, order, smoothness, likeness, total))
    return sorted(found, key=lambda each: -each.score)


def _weight(likeness: float | None, smoothness: float) -> float:
    """What the land adds to a score. Within the reach of chance, it counts for a quarter."""
    if likeness is None:  # a map that has no coasts to show beats one that fails to show its own
        likeness = _CHANCE if smoothness >= NO_STRUCTURE else 0
    return max(likeness, _CHANCE - (_CHANCE - likeness) / 4)


def _with_tiles_named(fits: list[_Scored]) -> Iterator[_Scored]:
    """Trying every tile is slow, so it is done only where a tile is about the best fit."""
    for each in fits:
        if not each.fit.record.is_tile:
            yield each
        elif each.score > fits[0].score - _NEAR_BEST:
            yield from (each._replace(fit=fit) for fit in likeliest_tiles(each.fit))


def _smoothest(content: Content) -> list[_Scored]:
    """The best fits by all the evidence but the land."""
    found = []
    types = readings(content)
    for reading in types:
        penalty = 2 * math.log((reading.bits + _FEW_BITS) / (types[0].bits + _FEW_BITS))
        measure = Smoothness(reading.values)
        for fit in _fits(reading):
            if penalty > _POOR_TYPE and fit.header:
                continue
            smoothness = measure.of(fit)
            if smoothness < NO_STRUCTURE and fit.header and fit.records > 1:
                continue
            score = smoothness - penalty
            if fit.header:
                score -= _HEADER_PENALTY
            score -= _RECORDS_PENALTY * math.log2(fit.records)
            found.append(_Scored(score, smoothness, fit, reading))
    found.sort(key=lambda each: -each.score)
    return [
        each
        for each in found
        if each.score > found[0].score - _OUT_OF_REACH
        or (each.fit.records == 1 and not each.fit.header)
    ][:_MOST_PLACED]


def _fits(reading: Reading) -> Iterator[Fit]:
    """The records that fill the file after a header."""
    values, content = reading.values, reading.values.content
    for record in records():
        record_bytes = record.length * values.dtype.itemsize
        shortest = content.size % record_bytes
        if shortest > _LONGEST_HEADER:
            continue
        for skipped in range(shortest, max(shortest, _USUAL_HEADER) + 1, record_bytes):
            header = content.header_in_file(skipped)
            if skipped < content.size and header is not None:
                yield Fit(values, record, (content.size - skipped) // record_bytes, header)
