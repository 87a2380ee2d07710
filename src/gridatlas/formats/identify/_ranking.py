"""Ranking the grids, types and tiles that a headerless file may have."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Array
from ._evidence import (
    HUGE,
    Content,
    RecordFit,
    Smoothness,
    Values,
    land_likeness,
    likeness_at,
    near_pairs,
)
from ._records import Record, records, tile_keys

_TYPES = ("u1", "<i2", ">i2", "<f4", ">f4", "<i4", ">i4", "<f8", ">f8")
_HEADER_BYTES = 2**13  # left out of the sample, up to a quarter of the file
_MEASURABLE = 1e-30, 1e30  # floats beyond these are marks, or bytes of another type
_FLOAT_AS_INTEGER_BITS = 6  # the cost of an integer that would be an everyday float
_NOISE_BITS = 7.4  # for each byte; random bytes take 7.5 to 8.8 as one type or another
_MOST_WILD = 0.2  # with a larger share of those, the bytes are not floats of that kind
_LEAST_MARK = 99  # the smallest of the usual marks, -99 and -99.9
_THINNING = 24  # some 500 pairs of values are enough to pick a few out of hundreds of tiles
_KEPT = 3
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


class Reading(NamedTuple):
    values: Values
    bits: float  # for each byte of the file
    nodata: float | None


def readings(content: Content) -> list[Reading]:
    """The content as each type, likeliest first."""
    found = []
    for dtype in map(np.dtype, _TYPES):
        if content.size < dtype.itemsize:
            continue
        values = Values(content, dtype)
        index = values.sample
        index = index[index >= min(_HEADER_BYTES // dtype.itemsize, values.count // 4)]
        if dtype.kind != "f":
            values = Values(content, _with_sign(values.stored(index)))
        here, before = values.numbers(index), values.numbers(index - 1)
        if dtype.kind == "f" and _is_wild(here).mean() > _MOST_WILD:
            continue
        bits = min(_bits(here, before, values.dtype) / dtype.itemsize, _NOISE_BITS)
        found.append(Reading(values, bits, _nodata(here, values.dtype)))
    return sorted(found, key=lambda reading: reading.bits)


def _with_sign(stored: Array) -> np.dtype[Any]:
    """Signed or unsigned integers: whichever keeps the values together."""
    order, size = stored.dtype.str[0], stored.dtype.itemsize
    signed, unsigned = np.dtype(f"{order}i{size}"), np.dtype(f"{order}u{size}")
    distinct = np.unique(stored.view(signed)).astype(np.int64)
    half = 2 ** (8 * size - 1)
    if size == 1:  # codes from 250 up are common, so it takes a run of values through zero
        runs_through_zero = np.isin(np.arange(-6, 7), distinct).all()
        return signed if runs_through_zero and (abs(distinct) > half - 8).sum() <= 2 else unsigned
    # A few values near the ends of the signed range are marks. Many are unsigned measurements.
    is_high = distinct < -half // 2
    return unsigned if is_high.sum() > 8 and (abs(distinct) < half // 8).mean() < 0.1 else signed


def _bits(here: Array, before: Array, dtype: np.dtype[Any]) -> float:
    """The mean bits to store a value as a step from the last: its size, sign and digits."""
    unit = _last_digit(here, dtype)
    with np.errstate(over="ignore"):
        digits = np.minimum(np.ceil(np.log2(1 + np.abs(here - before) / unit)), 8 * dtype.itemsize)
    if dtype.kind == "f":
        digits[_is_wild(here)] = 8 * dtype.itemsize
    elif dtype.itemsize == 4:  # floats are as smooth when read as integers, but improbably large
        size = np.abs(here)
        digits += _FLOAT_AS_INTEGER_BITS * ((size > 2**27) & (size < 2**31 - 2))
    _, sizes = np.unique(digits, return_counts=True)
    shares = sizes / len(digits)
    return float(digits.mean() - (shares * np.log2(shares)).sum())


def _is_wild(numbers: Array) -> Array:
    """Floats too small or large to be measurements. One or two large ones may be marks."""
    size = np.abs(numbers)
    is_large = (size > _MEASURABLE[1]) & (size < HUGE)
    is_tiny = (size > 0) & (size < _MEASURABLE[0])
    return np.asarray(is_tiny | (is_large & (len(np.unique(numbers[is_large])) > 2)))


def _last_digit(numbers: Array, dtype: np.dtype[Any]) -> Array:
    """What the last binary digit of each value is worth."""
    if dtype.kind != "f":
        return np.ones(len(numbers))
    size = np.abs(numbers)
    measured = size[(size > _MEASURABLE[0]) & (size < _MEASURABLE[1])]
    if len(measured) and (measured == np.round(measured)).all():  # whole numbers, as in a mask
        return np.asarray(np.maximum(1, size * float(np.finfo(dtype).eps)))
    typical = np.median(measured) if len(measured) else 1.0
    return np.asarray(np.where(size > 0, size, typical) * float(np.finfo(dtype).eps) + 1 / HUGE)


def _nodata(numbers: Array, dtype: np.dtype[Any]) -> float | None:
    """A repeated value far beyond all the rest, which must be many."""
    distinct, counts = np.unique(numbers[np.abs(numbers) < HUGE], return_counts=True)
    if dtype.itemsize == 1 or len(distinct) < 10:
        return None
    for end, rest in ((0, distinct[1:]), (-1, distinct[:-1])):
        mark = distinct[end]
        is_apart = np.abs(rest - mark).min() > np.ptp(rest) or _is_usual_mark(mark, rest)
        if counts[end] > 2 and abs(mark) >= _LEAST_MARK and is_apart:
            return float(str(dtype.type(mark))) if dtype.kind == "f" else int(mark)
    return None


def _is_usual_mark(mark: float, rest: Array) -> bool:
    usual = (-999, -9999, 9999, -32767, -32768, 32767, 65535)
    return mark in usual and bool(np.abs(rest - mark).min() > abs(mark) / 10)


def likeliest_tiles(fit: RecordFit) -> list[RecordFit]:
    """The fit on each of the few tiles whose coasts are most like the values."""
    record, whole = fit.record, fit.record.grid
    down, across = record.length // record.side, record.side
    rows, cols = whole.shape
    corners = (np.arange(0, rows, down)[:, None] * cols + np.arange(0, cols, across)).ravel()
    positions, numbers = near_pairs(fit, fit.values.sample[::_THINNING])
    row, col = np.divmod(positions, across)
    lons, lats = whole.center(corners[:, None, None] + row * cols + col)
    likeness = np.zeros(len(corners))
    for tile, (lon, lat) in enumerate(zip(lons, lats, strict=True)):
        likeness[tile] = likeness_at(lon, lat, numbers) or 0
    # The chance agreements of a tile that is mostly off the globe rest on too few pairs.
    likeness *= np.sqrt(np.isfinite(lats).mean(axis=(1, 2)))
    return [_on_tile(fit, corner) for corner in corners[np.argsort(-likeness)[:_KEPT]]]


def _on_tile(fit: RecordFit, corner: int) -> RecordFit:
    record = fit.record
    address = record.grid.address(corner)
    keys = ",".join(f"{key}={address[key]}" for key in tile_keys(record.name))
    return replace(fit, record=Record(f"{record.name}:{keys}", record.length, record.row_lengths))


class _Scored(NamedTuple):
    score: float
    smoothness: float
    fit: RecordFit
    reading: Reading


@dataclass(frozen=True)
class Ranked:
    fit: RecordFit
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


def _fits(reading: Reading) -> Iterator[RecordFit]:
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
                yield RecordFit(values, record, (content.size - skipped) // record_bytes, header)
