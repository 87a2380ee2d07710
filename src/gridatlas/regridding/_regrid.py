"""`regrid`: one call, in pieces, with no weights kept."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import Array, distinct
from .._threads import tiles
from ..errors import GridMismatchError, InputError
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._lazy import chunk_blocks
from ..grids._missing import is_missing
from ..grids._polar import PolarPlane
from ..grids._raster import RasterGrid
from ..grids._statistics import check_field
from ..projections._figure import UNIT_SPHERE
from . import _bilinear, _nearest, _options
from ._sampling import Source, sampled
from ._target import resolve


def regrid(
    field: Field | Sequence[Field],
    target: Any,
    method: str = "nearest",
    *,
    res: float | Sequence[float] | None = None,
    bounds: Sequence[float] | None = None,
    min_coverage: float | None = None,
    totals: bool = False,
    lazy: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Field:
    """Move a field, or a mosaic of several, to another grid on the same body.

    `target` is a grid, its name, a definition file, a raster to match, or a CRS, for which `res`
    and `bounds` default to the source's. `method` is "nearest", "bilinear", "conservative" or
    "majority". A cell whose valid share is under `min_coverage` is nodata; the default is any
    cover at all, and for bilinear a half. `totals` shares out counts instead of averaging.

    A nearest or bilinear result is lazy if a source is, or with `lazy`: it is then computed where
    it is indexed or written. The area methods call `progress` with the steps done and their total.

    >>> import gridatlas as ga, numpy as np
    >>> ones = ga.Field(np.ones(2070), ga.get("nimbus-erb"))
    >>> round(float(ga.regrid(ones, "erbe-10", "conservative", totals=True).data.sum()), 9)
    2070.0
    """
    method, least = _options.checked(method, min_coverage, totals)
    fields = _mosaic(field)
    grid = resolve(target, [each.grid for each in fields], res, bounds)
    fields = [each.replace(grid=each.grid._on_datum_of(grid)) for each in fields]
    fill = _options.blank(fields, method)
    data: Any
    lazy = lazy or any(each._is_lazy for each in fields)
    if method == "nearest":
        nearest = partial(_nearest.sample, fill=fill)
        sources = [Source(each.data, each.grid._cells, nearest, each.nodata) for each in fields]
        data = sampled(sources, grid, fill, lazy)
    elif method == "bilinear":
        arrays = [_options.averaged(each, False) for each in fields]
        sources = _bilinear.sources(arrays, [each.grid for each in fields], least)
        data = sampled(sources, grid, fill, lazy)
    else:
        data = _by_area(fields, grid, method, least, totals, fill, progress)
    return _options.result(fields, data, grid, fill, method, totals)


def _mosaic(field: Field | Sequence[Field]) -> list[Field]:
    fields = list(field) if isinstance(field, list | tuple) else [field]
    if not fields:
        raise InputError("There is no field to regrid.")
    checked: list[Field] = []
    for each in fields:
        check_field(each)
        assert isinstance(each, Field)
        checked.append(each)
        for what in ("_lead", "units", "scale", "offset"):
            if getattr(each, what) != getattr(checked[0], what):
                raise GridMismatchError(
                    f"The fields of a mosaic differ in {what.replace('_lead', 'bands')}: "
                    f"{getattr(checked[0], what)!r} and {getattr(each, what)!r}."
                )
    # Polar maps overrun the equator. With one of each pole, each keeps its own side.
    poles = [_pole_held(each.grid) for each in checked]
    if not {1, -1} <= set(poles):
        return checked
    return [
        each.replace(grid=each.grid._changed(hemispheric=True))
        if pole and isinstance(each.grid, RasterGrid)
        else each
        for each, pole in zip(checked, poles, strict=True)
    ]


def _pole_held(grid: Grid) -> int:
    cells = grid._cells
    return cells.projection.pole if isinstance(cells, PolarPlane) and cells.nearest == 0 else 0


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


def _by_area(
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
