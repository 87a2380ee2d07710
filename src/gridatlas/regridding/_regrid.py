"""`regrid`: one call, in pieces, with no weights kept."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ..core._arrays import Array
from ..core._notices import warn
from ..core._sources import Data, is_series
from ..core._threads import Progress
from ..errors import InputError
from ..grids._alike import check_make_one_map, give_one_meaning
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._polar import PolarPlane
from ..grids._raster import RasterGrid
from ..grids._statistics import check_field
from . import _bilinear, _nearest, _options
from ._by_area import by_area
from ._interface import apply_weights
from ._sampling import Source, sampled
from ._streaming import LARGEST_LOADED_MAP, streamed
from ._target import resolve

_MOST_WEIGHED_CELLS = 2**21  # beyond this, the weights of a series would take hundreds of MB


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
    progress: Progress | None = None,
) -> Field:
    """Move a field, or a mosaic of several, to another grid on the same body.

    A series from `read_series` stays lazy with any method, and is regridded a map at a time.

    Parameters
    ----------
    field
        A field, or a list of fields that make a mosaic. Where they overlap, nearest and bilinear
        take the first that has data, and the area methods weigh them all.
    target
        A grid, its name, a definition file, a field, xarray object or raster file to match, or
        a CRS.
    method
        ``"nearest"``, ``"bilinear"``, ``"conservative"`` (the mean by area) or ``"majority"``
        (the class with the largest area).
    res
        For a CRS: the cell size in its units, or a size for x and one for y. By default it is a
        round size no larger than the source's.
    bounds
        For a CRS: W, S, E and N in its units. By default they hold the source.
    min_coverage
        A cell whose valid share is under this is nodata. The default is any cover at all, and
        for bilinear a half.
    totals
        Share out counts instead of averaging. It needs the conservative method.
    lazy
        Compute a nearest or bilinear result only where it is indexed or written. Such a result
        is lazy in any case if a source is.
    progress
        The area methods call it with the steps done and their total.

    Returns
    -------
    Field
        The values on the target, with the name, units and leading axes of the first field.

    Examples
    --------
    >>> import gridatlas as ga, numpy as np
    >>> ones = ga.Field(np.ones(2070), ga.get("nimbus-erb"))
    >>> ga.regrid(ones, "EPSG:4326", res=10).data.shape
    (18, 36)
    >>> round(float(ga.regrid(ones, "erbe-10", "conservative", totals=True).data.sum()), 9)
    2070.0
    """
    method, min_coverage = _options.checked_options(method, min_coverage, totals)
    fields = _checked_mosaic(field)
    if method not in _options.AVERAGING:  # the result holds stored values
        fields = give_one_meaning(fields)
    grid = resolve(target, [each.grid for each in fields], res, bounds)
    fields = [each.replace(grid=each.grid._on_datum_of(grid)) for each in fields]
    fill = _options.fill_value(fields, method)
    data: Data
    if any(is_series(each.data) and each.count > 1 for each in fields):
        regrid_map = _map_regridder(fields, grid, method, min_coverage, totals, fill)
        data = streamed(fields, grid, fill, regrid_map)
    else:
        data = _regridded_data(fields, grid, method, min_coverage, totals, fill, lazy, progress)
    return _options.result_field(fields, data, grid, fill, method, totals)


def _regridded_data(
    fields: Sequence[Field],
    grid: Grid,
    method: str,
    min_coverage: float,
    totals: bool,
    fill: Array,
    lazy: bool,
    progress: Progress | None = None,
) -> Data:
    lazy = lazy or any(each.is_lazy for each in fields)
    if method == "nearest":
        nearest = partial(_nearest.sample, fill=fill)
        in_patch = partial(_nearest.sample_patch, fill=fill)
        sources = [
            Source(each.data, each.grid.cells, nearest, each.nodata, in_patch, _nearest.TOLERANCE)
            for each in fields
        ]
        return sampled(sources, grid, fill, lazy)
    if method == "bilinear":
        arrays = [_options.values_to_average(each, False) for each in fields]
        sources = _bilinear.sources(arrays, [each.grid for each in fields], min_coverage)
        return sampled(sources, grid, fill, lazy)
    return by_area(fields, grid, method, min_coverage, totals, fill, progress)


def _map_regridder(
    fields: Sequence[Field], grid: Grid, method: str, min_coverage: float, totals: bool, fill: Array
) -> Callable[[list[Field]], Data]:
    """What regrids each map of a series. Overlaps are found once, where they fit in memory."""
    if method in _options.AVERAGING:
        _options.values_to_average(
            fields[0], totals
        )  # for its warnings, which each map then leaves out
    source = fields[0].grid
    is_small = len(fields) == 1 and max(source.size, grid.size) <= _MOST_WEIGHED_CELLS
    if method in _options.BY_AREA and is_small:
        from ._regridder import Regridder  # it loads SciPy

        weights = Regridder(source, grid, method, min_coverage=min_coverage, totals=totals)
        return lambda maps: apply_weights(weights, maps[0], fill)
    lazy = grid.size * fill.itemsize > LARGEST_LOADED_MAP
    return lambda maps: _regridded_data(maps, grid, method, min_coverage, totals, fill, lazy)


def _checked_mosaic(field: Any) -> list[Field]:
    """One field or several, as a list of fields that can make one map."""
    fields = list(field) if isinstance(field, list | tuple) else [field]
    if not fields:
        raise InputError("There is no field to regrid.")
    for each in fields:
        check_field(each)
    check_make_one_map(fields)
    if len({each.grid for each in fields}) < len(fields):
        warn(
            "Two fields of this mosaic lie on one grid, so they merge into one map. To keep dates "
            "apart, read the files with ga.read_series (--series), or regrid each field alone."
        )
    return _cut_at_equator(fields)


def _cut_at_equator(fields: list[Field]) -> list[Field]:
    """Polar maps overrun the equator. With one of each pole, each keeps its own side."""
    poles = [_pole_held(each.grid) for each in fields]
    if 1 not in poles or -1 not in poles:
        return fields
    return [
        each.replace(grid=each.grid._changed(hemispheric=True))
        if pole and isinstance(each.grid, RasterGrid)
        else each
        for each, pole in zip(fields, poles, strict=True)
    ]


def _pole_held(grid: Grid) -> int:
    """1 or -1 for a polar raster that holds the north or south pole, and 0 for any other grid."""
    cells = grid.cells
    return cells.projection.pole if isinstance(cells, PolarPlane) and cells.nearest == 0 else 0
