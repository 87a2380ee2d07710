"""The conservative and majority methods of `regrid`: piece by piece, with no weights kept."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..core import _limits
from ..core._arrays import Array
from ..core._blocks import placed_in, tiles
from ..core._missing import is_missing
from ..core._threads import Progress
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from . import _conservative, _fine_sums, _options
from ._closures import LazyArray, chunk_blocks
from ._conservative import window_of

FITTED_SLACK = 2e-4  # of a cell: the most that the cover of fitted cells errs, on four sides
WEIGHED_TILE = 512, 512  # the most source cells that are weighed at once
_BYTES_PER_VALUE = 24  # a total, a cover and a result, in doubles


def _pieces(field: Field, data: Any, progress: Progress | None) -> Iterator[tuple[Grid, Array]]:
    """Parts of a source that have data, small enough to weigh, each shaped (bands, cells)."""
    grid = field.grid
    is_small = grid.size <= math.prod(WEIGHED_TILE) and not field.is_lazy
    if is_small or not isinstance(grid, RasterGrid):
        yield grid, np.asarray(data).reshape(field.count, grid.size)
        return
    nodata = field.nodata if data is field.data else None
    chunks = chunk_blocks(data) if field.is_lazy else list(tiles(grid.shape, WEIGHED_TILE))
    for done, chunk in enumerate(chunks, 1):
        maps = np.asarray(data[..., *chunk])
        for down, across in tiles(maps.shape[-2:], WEIGHED_TILE):
            values = maps[..., down, across].reshape(field.count, -1)
            rows, cols = placed_in((down, across), chunk)
            valid = grid.cells.valid(
                np.arange(rows.start, rows.stop)[:, None], np.arange(cols.start, cols.stop)
            )
            if (valid.ravel() & ~is_missing(values, nodata)).any():
                yield window_of(grid, (rows, cols)), values
        if progress:
            progress(done, len(chunks))


def by_area(
    fields: Sequence[Field],
    target: Grid,
    method: str,
    min_coverage: float,
    totals: bool,
    fill: Array,
    progress: Progress | None,
) -> Array:
    """The conservative or majority result."""
    _limits.ARRAY_BYTES.check(
        _BYTES_PER_VALUE * fields[0].count * target.size, f"Area weighting onto {target}"
    )
    if method == "majority":
        result = _by_majority(fields, target, min_coverage, fill, progress)
    else:
        result = _by_mean_or_total(fields, target, min_coverage, totals, progress).astype(
            fill.dtype, copy=False
        )
    return result.reshape(*fields[0].leading_shape, *target.shape)


def _by_majority(
    fields: Sequence[Field],
    target: Grid,
    min_coverage: float,
    fill: Array,
    progress: Progress | None,
) -> Array:
    from . import _majority  # it loads SciPy

    threshold = min(
        _options.coverage_threshold(min_coverage, "majority", field.grid, target)
        for field in fields
    )
    votes: list[list[tuple[Array, Array, Array]]] = [[] for _ in range(fields[0].count)]
    for field in fields:
        for grid, values in _pieces(field, field.data, progress):
            cell, source, area = _conservative.overlaps(grid, target)
            _, _, share = _conservative.target_shares(target, cell, area)
            for band, codes in zip(votes, values, strict=True):
                valid = ~is_missing(codes, field.nodata)[source]
                band.append(_majority.tally(cell[valid], codes[source[valid]], share[valid]))
    result = np.full((len(votes), target.size), fill)
    for band, out in zip(votes, result, strict=True):
        if band:
            cell, code, share = map(np.concatenate, zip(*band, strict=True))
            _majority.fill_with_winners(cell, code, share, threshold, out)
    return result


def _by_mean_or_total(
    fields: Sequence[Field],
    target: Grid,
    min_coverage: float,
    totals: bool,
    progress: Progress | None,
) -> Array:
    total, cover = np.zeros((2, fields[0].count, target.size))
    threshold = min_coverage
    for field in fields:
        threshold = min(
            threshold, _options.coverage_threshold(min_coverage, "conservative", field.grid, target)
        )
        if _fine_sums.suits(field.grid, target):
            threshold = min(threshold, min_coverage - FITTED_SLACK)
            data = _options.values_to_average(_in_chunks(field), totals)
            found = _fine_sums.FineSums(field.grid, target, totals).by_pieces(data, progress)
        else:
            found = (
                _fine_sums.weighted_sums(
                    grid, target, _conservative.overlaps(grid, target), values, totals
                )
                for grid, values in _pieces(
                    field, _options.values_to_average(field, totals), progress
                )
            )
        for sums in found:
            for band in range(field.count):
                np.add.at(total[band], sums.cells, sums.total[band])
                np.add.at(cover[band], sums.cells, sums.cover[band])
    if totals:
        total *= target._steradians().ravel()
    return _conservative.means_or_totals(total, cover, threshold, totals)


def _in_chunks(field: Field) -> Field:
    """The field as a lazy one, so that only a chunk at a time is turned into floats."""
    if field.is_lazy:
        return field
    data = np.asarray(field.data)
    return field.replace(data=LazyArray(data.shape, data.dtype, data.__getitem__))
