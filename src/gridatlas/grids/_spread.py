"""Weighted standard deviations and medians of many regions, from their cells a few at a time."""

import numpy as np

from .. import _limits
from .._arrays import Array

_TIE = 1e-8  # of a region's weight: two halves this alike differ only by rounding


class Deviations:
    """Squares about the mean of each region's first cells, so that large values do not cancel."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._origin, self._squares = np.full(shape, np.nan), np.zeros(shape)
        self._offsets = np.zeros(shape)

    def add(self, owner: Array, weight: Array, mean: Array, squares: Array) -> None:
        """Take in groups of cells, each with its weighted squares about its own mean."""
        has_data = weight > 0
        group, band = np.nonzero(has_data & np.isnan(self._origin[owner]))
        self._origin[owner[group], band] = mean[group, band]
        with np.errstate(invalid="ignore", over="ignore"):
            offset = np.where(has_data, mean - self._origin[owner], 0)
            np.add.at(self._squares, owner, squares + weight * offset**2)
            np.add.at(self._offsets, owner, weight * offset)

    def std(self, weight: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            variance = self._squares / weight - (self._offsets / weight) ** 2
            return np.asarray(np.sqrt(np.maximum(variance, 0)))


class Medians:
    """Every value and weight of every region, since a median needs them all at once."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape, self._bytes = shape, 0
        self._pieces: list[tuple[Array, Array, Array]] = []

    def add(self, owner: Array, weight: Array, values: Array) -> None:
        """Take in cells. `values` is shaped (band, cell), with NaN where there are no data."""
        self._bytes += owner.nbytes + weight.nbytes + values.nbytes
        _limits.ARRAY_BYTES.check(self._bytes, "The values for the median")
        self._pieces.append((owner, weight, values))

    def medians(self) -> Array:
        result = np.full(self._shape, np.nan)
        if not self._pieces:
            return result
        owners, weights, values = zip(*self._pieces, strict=True)
        owner, weight = np.concatenate(owners), np.concatenate(weights)
        for band in range(self._shape[1]):
            value = np.concatenate([piece[band] for piece in values])
            usable = ~np.isnan(value) & (weight > 0)
            present, middle = _middles(owner[usable], weight[usable], value[usable])
            result[present, band] = middle
        return result


def _middles(owner: Array, weight: Array, value: Array) -> tuple[Array, Array]:
    """The owners, and the value with half of each one's weight on either side."""
    order = np.lexsort((value, owner))
    totals = np.bincount(owner, weight)
    # Each owner's weights add up to 1, so that a small region is not lost beside a large one.
    running = np.cumsum((weight / totals[owner])[order])
    present = np.flatnonzero(totals)
    half = running[np.searchsorted(owner[order], present, "right") - 1] - 0.5
    below, above = (value[order[np.searchsorted(running, half + tie)]] for tie in (-_TIE, _TIE))
    return present, below / 2 + above / 2
