"""Which type the bytes are: the one in which each value takes fewest bits, given the last."""

from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Array
from ._content import HUGE, Content, Values

_TYPES = ("u1", "<i2", ">i2", "<f4", ">f4", "<i4", ">i4", "<f8", ">f8")
_HEADER_BYTES = 2**13  # left out of the sample, up to a quarter of the file
_MEASURABLE = 1e-30, 1e30  # floats beyond these are marks, or bytes of another type
_FLOAT_AS_INTEGER_BITS = 6  # the cost of an integer that would be an everyday float
_NOISE_BITS = 7.4  # for each byte; random bytes take 7.5 to 8.8 as one type or another
_MOST_WILD = 0.2  # with a larger share of those, the bytes are not floats of that kind
_LEAST_MARK = 99  # the smallest of the usual marks, -99 and -99.9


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
