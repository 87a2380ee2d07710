"""The conservative and majority methods of `regrid`: piece by piece, with no weights kept."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import Array, distinct
from .._threads import tiles
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._lazy import chunk_blocks
from ..grids._missing import is_missing
from ..grids._raster import RasterGrid
from ..projections._figure import UNIT_SPHERE
from . import _options


def _pieces(
    field: Field, data: Any, progress: Callable[[int, int], None] | None
) -> Iterator[tuple[Grid, Array]]:
    """Parts of a source that have data, small enough to weigh, each shaped (bands, cells)."""
    grid = field.grid
    if not isinstance(grid, RasterGrid) or (grid.size <= 2**18 and not field._is_lazy):
        yield grid, np.asarray(data).reshape(field.count, grid.size)
        return
    nodata = field.nodata if data is field.data else None
    chunks = (
        chunk_blocks(data, grid.shape) if field._is_lazy else list(tiles(grid.shape, (512, 512)))
    )
    for done, (rows, cols) in enumerate(chunks, 1):
        chunk = np.asarray(data[..., rows, cols])
        for down, across in tiles(chunk.shape[-2:], (512, 512)):
            values = chunk[..., down, across].reshape(field.count, -1)
            top, left = rows.start + down.start, cols.start + across.start
            bottom, right = rows.start + down.stop, cols.start + across.stop
            valid = grid._cells.valid(np.arange(top, bottom)[:, None], np.arange(left, right))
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
    progress: Callable[[int, int], None] | None,
) -> Array:
    """The conservative or majority result."""
    import scipy.sparse

    from . import _conservative, _majority

    count = fields[0].count
    _limits.ARRAY_BYTES.check(24 * count * target.size, f"Area weighting onto {target}")
    least = min(_options.with_slack(least, method, field.grid, target) for field in fields)
    total, cover = np.zeros((2, count, target.size))
    votes: list[list[tuple[Array, Array, Array]]] = [[] for _ in range(count)]
    for field in fields:
        data = field.data if method == "majority" else _options.averaged(field, totals)
        for grid, values in _pieces(field, data, progress):
            cell, source, area = _conservative.overlaps(grid, target)
            hit, row = distinct(cell)
            share = area / target._area(hit, UNIT_SPHERE)[row]
            if method == "majority":
                for band, codes in zip(votes, values, strict=True):
                    valid = ~is_missing(codes, field.nodata)[source]
                    band.append(_majority.tally(cell[valid], codes[source[valid]], share[valid]))
                continue
            matrix = scipy.sparse.csr_array((share, (row, source)), (len(hit), grid.size))
            whole = matrix @ np.ones(grid.size)
            if totals:
                values = _conservative.densities(values, grid._area(None, UNIT_SPHERE).ravel())
            for band_number, flat in enumerate(values):
                weighted, valid = _conservative.sums(matrix, flat, whole)
                total[band_number, hit] += weighted
                cover[band_number, hit] += valid

    if method == "majority":
        result = np.full(total.shape, fill)
        for n, band in enumerate(votes):
            if band:
                cell, code, share = map(np.concatenate, zip(*band, strict=True))
                _majority.winners(cell, code, share, least, result[n])
    else:
        if totals:
            total *= target._area(None, UNIT_SPHERE).ravel()
        result = _conservative.finish(total, cover, least, totals).astype(fill.dtype, copy=False)
    shape = (*fields[0]._lead, *target.shape)
    return result.reshape(shape)
