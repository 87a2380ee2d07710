"""What a piece gives to the target cells that it meets, and how those parts make a result."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core._arrays import Array, distinct
from ...core._blocks import Block, indices_in
from . import _kernel

Tally = tuple[Array, Array, Array]  # a target cell, a value in it, and that value's share of it


class Sums(NamedTuple):
    """For an average. Each target cell comes once."""

    cells: Array
    total: Array  # for each map, the sum of value times share
    cover: Array  # for each map, or once for all, the share that has a value


class Votes(NamedTuple):
    """For a method that chooses one of the source's own values."""

    cells: Array
    maps: Array
    values: Array
    shares: Array


Partial = Sums | Votes


def part_in(block: Block, whole: Partial, shape: tuple[int, ...]) -> Partial:
    """What a partial result for a whole map of `shape` gives to one block of it."""
    cells = indices_in(block, whole.cells, shape)
    return type(whole)(*(each[..., cells >= 0] for each in (cells, *whole[1:])))


def finish_sums(
    partials: Iterable[Sums], shape: tuple[int, int], threshold: float, totals: bool
) -> Array:
    """Means or totals, shaped (maps, cells). Cells covered less than `threshold` are NaN."""
    total, cover = np.zeros(shape), np.zeros((1, shape[1]))
    for part in partials:
        if len(part.cover) > len(cover):
            cover = cover.repeat(len(total), 0)
        cells = slice(None) if len(part.cells) == shape[1] else part.cells
        with np.errstate(invalid="ignore"):  # infinities of both signs
            total[:, cells] += part.total
        cover[:, cells] += part.cover
    total /= np.where((cover > 0) & (cover >= threshold), 1 if totals else cover, np.nan)
    return total


_TIE = 1e-9  # areas that differ by a smaller share are equal but for rounding


_HALF_TIE = 1e-7  # a share this near a half is one, but for the rounding of the weights


def tally(cell: Array, code: Array, weight: Array) -> tuple[Array, Array, Array]:
    """The summed weight of each code in each cell, sorted by cell and then by code."""
    is_short = code.dtype.kind != "f" and code.itemsize <= 4
    codes, rank = (
        distinct(code.astype(np.int64)) if is_short else np.unique(code, return_inverse=True)
    )
    pairs, index = distinct(cell.astype(np.int64) * len(codes) + rank)
    cell, rank = np.divmod(pairs, max(len(codes), 1))
    return cell, codes[rank].astype(code.dtype), np.bincount(index, weight, len(pairs))


def fill_with_winners(
    cell: Array, code: Array, weight: Array, threshold: float, out: Array
) -> None:
    """Put each sufficiently covered cell's class in `out`.

    A tie goes to the lowest code.
    """
    cell, code, weight = tally(cell, code, weight)
    cover = np.bincount(cell, weight, len(out))
    best = np.zeros(len(out))
    np.maximum.at(best, cell, weight)
    leading = np.flatnonzero((weight >= best[cell] * (1 - _TIE)) & (cover[cell] >= threshold))
    # `tally` sorts by cell and then by code, so each cell's first leader has the lowest code.
    first = leading[np.diff(cell[leading], prepend=-1) > 0]
    out[cell[first]] = code[first]


def _extremes(keep: np.ufunc, cell: Array, value: Array, share: Array) -> Tally:
    """Each cell's least or greatest value, as `keep` chooses, with the share of all its values."""
    cells, index = distinct(cell)
    found = np.empty(len(cells), value.dtype)
    found[index] = value
    keep.at(found, index, value)
    return cells, found, np.bincount(index, share, len(cells))


def _fill_with_extremes(
    keep: np.ufunc, cell: Array, value: Array, share: Array, threshold: float, out: Array
) -> None:
    cell, value, cover = _extremes(keep, cell, value, share)
    out[cell[cover >= threshold]] = value[cover >= threshold]


def _fill_with_medians(
    cell: Array, value: Array, share: Array, threshold: float, out: Array
) -> None:
    """The lowest value at or below which half of a cell's valid area lies."""
    order = np.lexsort((value, cell))
    cell, value, share = cell[order], value[order], share[order]
    cover = np.bincount(cell, share, len(out))
    # Measured against its own cell's cover, each cell's shares add up to 1.
    is_first = np.diff(cell, prepend=-1) > 0
    below = np.cumsum(share / cover[cell] - is_first) + 1
    reached = np.flatnonzero((below >= 0.5 - _HALF_TIE) & (cover[cell] >= threshold))
    first = reached[np.diff(cell[reached], prepend=-1) > 0]
    out[cell[first]] = value[first]


def _unchanged(cell: Array, value: Array, share: Array) -> Tally:
    return cell, value, share


def _fill_with_only_value(cell: Array, code: Array, _: Array, threshold: float, out: Array) -> None:
    out[cell] = code


class Choice(NamedTuple):
    """A method that gives each target cell one of the values in it."""

    condense: Callable[[Array, Array, Array], Tally]  # drops or joins what cannot change the choice
    choose: Callable[[Array, Array, Array, float, Array], None]
    reduction: int = _kernel.EVERY_VALUE  # the compiled kernel's way to condense


CHOICES = {
    "majority": Choice(tally, fill_with_winners, _kernel.CLASSES),
    "min": Choice(
        partial(_extremes, np.minimum), partial(_fill_with_extremes, np.minimum), _kernel.LEAST
    ),
    "max": Choice(
        partial(_extremes, np.maximum), partial(_fill_with_extremes, np.maximum), _kernel.GREATEST
    ),
    "median": Choice(_unchanged, _fill_with_medians),
    "nearest": Choice(_unchanged, _fill_with_only_value),  # for saved weights
}


def finish_votes(
    partials: Iterable[Votes],
    shape: tuple[int, int],
    threshold: float,
    choice: Choice,
    nodata: Array,
) -> Array:
    """The chosen values, shaped (maps, cells)."""
    result = np.full(shape, nodata)
    if found := list(partials):
        cells, maps, values, shares = map(np.concatenate, zip(*found, strict=True))
        choice.choose(maps * shape[1] + cells, values, shares, threshold, result.reshape(-1))
    return result
