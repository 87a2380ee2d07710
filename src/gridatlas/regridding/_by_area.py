"""The conservative and majority methods of `regrid`: piece by piece, with no weights kept."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import Array, distinct
from .._threads import tiles
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._interface import cells_of, has_lazy_data, leading_shape, steradians
from ..grids._lazy import LazyArray, chunk_blocks
from ..grids._missing import is_missing
from ..grids._raster import RasterGrid
from . import _options

Progress = Callable[[int, int], None]
FITTED_SLACK = 2e-4  # of a cell: the most that the cover of fitted cells errs, on four sides


def _pieces(field: Field, data: Any, progress: Progress | None) -> Iterator[tuple[Grid, Array]]:
    """Parts of a source that have data, small enough to weigh, each shaped (bands, cells)."""
    grid = field.grid
    if not isinstance(grid, RasterGrid) or (grid.size <= 2**18 and not has_lazy_data(field)):
        yield grid, np.asarray(data).reshape(field.count, grid.size)
        return
    nodata = field.nodata if data is field.data else None
    chunks = (
        chunk_blocks(data, grid.shape)
        if has_lazy_data(field)
        else list(tiles(grid.shape, (512, 512)))
    )
    for done, (rows, cols) in enumerate(chunks, 1):
        chunk = np.asarray(data[..., rows, cols])
        for down, across in tiles(chunk.shape[-2:], (512, 512)):
            values = chunk[..., down, across].reshape(field.count, -1)
            top, left = rows.start + down.start, cols.start + across.start
            bottom, right = rows.start + down.stop, cols.start + across.stop
            valid = cells_of(grid).valid(np.arange(top, bottom)[:, None], np.arange(left, right))
            if (valid.ravel() & ~is_missing(values, nodata)).any():
                yield grid.window(left, top, right - 1, bottom - 1), values
        if progress:
            progress(done, len(chunks))


def by_area(
    fields: Sequence[Field],
    target: Grid,
    method: str,
    least: float,
    totals: bool,
    fill: Array,
    progress: Progress | None,
) -> Array:
    """The conservative or majority result."""
    _limits.ARRAY_BYTES.check(24 * fields[0].count * target.size, f"Area weighting onto {target}")
    if method == "majority":
        result = _commonest(fields, target, least, fill, progress)
    else:
        result = _averaged(fields, target, least, totals, progress).astype(fill.dtype, copy=False)
    return result.reshape(*leading_shape(fields[0]), *target.shape)


def _commonest(
    fields: Sequence[Field], target: Grid, least: float, fill: Array, progress: Progress | None
) -> Array:
    from . import _conservative, _majority

    least = min(_options.with_slack(least, "majority", field.grid, target) for field in fields)
    votes: list[list[tuple[Array, Array, Array]]] = [[] for _ in range(fields[0].count)]
    for field in fields:
        for grid, values in _pieces(field, field.data, progress):
            cell, source, area = _conservative.overlaps(grid, target)
            hit, row = distinct(cell)
            share = area / steradians(target, hit)[row]
            for band, codes in zip(votes, values, strict=True):
                valid = ~is_missing(codes, field.nodata)[source]
                band.append(_majority.tally(cell[valid], codes[source[valid]], share[valid]))
    result = np.full((len(votes), target.size), fill)
    for band, out in zip(votes, result, strict=True):
        if band:
            cell, code, share = map(np.concatenate, zip(*band, strict=True))
            _majority.winners(cell, code, share, least, out)
    return result


def _averaged(
    fields: Sequence[Field], target: Grid, least: float, totals: bool, progress: Progress | None
) -> Array:
    from . import _conservative, _fine_sums

    total, cover = np.zeros((2, fields[0].count, target.size))
    enough = least
    for field in fields:
        enough = min(enough, _options.with_slack(least, "conservative", field.grid, target))
        if _fine_sums.suits(field.grid, target):
            enough = min(enough, least - FITTED_SLACK)
            data = _options.averaged(_in_chunks(field), totals)
            found = _fine_sums.FineSums(field.grid, target, totals).of(data, progress)
        else:
            found = (
                _fine_sums.weighted_sums(
                    grid, target, _conservative.overlaps(grid, target), values, totals
                )
                for grid, values in _pieces(field, _options.averaged(field, totals), progress)
            )
        for sums in found:
            for band in range(field.count):
                np.add.at(total[band], sums.cells, sums.total[band])
                np.add.at(cover[band], sums.cells, sums.cover[band])
    if totals:
        total *= steradians(target, None).ravel()
    return _conservative.finish(total, cover, enough, totals)


def _in_chunks(field: Field) -> Field:
    """The field as a lazy one, so that only a chunk at a time is turned into floats."""
    if has_lazy_data(field):
        return field
    data = np.asarray(field.data)
    return field.replace(data=LazyArray(data.shape, data.dtype, data.__getitem__))
