"""`regrid`, and the choice of a plan for it."""

from collections.abc import Sequence
from typing import Any

from ..core._sources import LAZY_BYTES, is_series
from ..core._threads import Progress
from ..errors import InputError
from ..fields._field import Field, FieldLike, as_field
from ..fields._meaning import float_type
from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from ..grids.cells._polar import PolarPlane
from ._execute import execute
from ._plan import MethodName, Plan, check_options
from ._target import resolve
from .overlaps._plan import AreaPlan
from .points._plan import PointPlan


def regrid(
    field: "FieldLike | Sequence[FieldLike]",
    target: Any = None,
    method: MethodName = "nearest",
    *,
    res: float | Sequence[float] | None = None,
    shape: Sequence[int] | None = None,
    bounds: Sequence[float] | None = None,
    min_coverage: float | None = None,
    totals: bool = False,
    lazy: bool = False,
    progress: Progress | None = None,
) -> Field:
    """Move a field, or a mosaic of several, to another grid on the same body.

    A series from `read_series` stays lazy with any method, and is regridded as it is used.

    Parameters
    ----------
    field
        A field or a DataArray, or a list that makes a mosaic. Where they overlap, the point
        methods take the first that has data, and the area methods weigh them all.
    target
        A CRS, or anything that `get` takes. None is the field's own CRS, with `res` or `shape`.
    method
        At each centre: ``"nearest"``, ``"bilinear"``, ``"cubic"`` or ``"lanczos"``. Over each
        cell's area: ``"conservative"`` (the mean), ``"majority"``, ``"min"``, ``"max"`` or
        ``"median"``. GDAL's names near, average, mode, med and sum serve too.
    res
        For a CRS: the cell size in its units, or a size for x and one for y. By default it is a
        round size no larger than the source's.
    shape
        For a CRS, instead of `res`: the rows and columns of the result.
    bounds
        For a CRS: W, S, E and N in its units. By default they hold the source.
    min_coverage
        A cell whose valid share is under this is nodata. The default is any cover at all, and
        for an interpolation a half.
    totals
        Share out counts instead of averaging. It needs the conservative method.
    lazy
        Compute the result only where it is indexed or written. If a source is lazy, the result
        is lazy in any case: by the area methods only if it is over 256 MB.
    progress
        The area methods call it with the steps done and their total, unless they are lazy.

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
    check_options(method, min_coverage, totals)
    fields = [as_field(each) for each in (field if isinstance(field, list | tuple) else [field])]
    if not fields:
        raise InputError("There is no field to regrid.")
    sources = [each.grid for each in fields]
    grid = resolve(target, sources, res, bounds, shape)
    chosen = plan(sources, grid, method, min_coverage=min_coverage, totals=totals)
    return execute(chosen, fields, lazy=lazy or _stays_lazy(chosen, fields), progress=progress)


def _stays_lazy(chosen: Plan, fields: Sequence[Field]) -> bool:
    if not any(field.is_lazy for field in fields):
        return False
    # An area method reads all of the source for any part of a coarse target, so once is enough.
    is_long_series = is_series(*(field.data for field in fields)) and fields[0].count > 1
    return not chosen.method.by_area or is_long_series or result_bytes(chosen, fields) > LAZY_BYTES


def result_bytes(chosen: Plan, fields: Sequence[Field]) -> int:
    dtype = fields[0].data.dtype
    itemsize = (float_type(dtype) if chosen.method.averages else dtype).itemsize
    return int(fields[0].count * chosen.target.size * itemsize)


def plan(
    sources: Sequence[Grid],
    target: Grid,
    method: str,
    *,
    min_coverage: float | None = None,
    totals: bool = False,
    is_shared: bool = False,
) -> Plan:
    """The plan for a mosaic of fields on `sources`."""
    checked, min_coverage, totals = check_options(method, min_coverage, totals)
    for source in sources:
        if checked.overshoots and source.transform is None:
            raise InputError(
                f"{checked.name} needs even rows and columns, which {source} lacks. Use bilinear."
            )
    kind = AreaPlan if checked.by_area else PointPlan
    return kind(_cut_at_equator(sources), target, checked, min_coverage, totals, is_shared)


def _cut_at_equator(grids: Sequence[Grid]) -> tuple[Grid, ...]:
    """Polar maps overrun the equator. With one of each pole, each keeps its own side."""
    poles = [_pole_held(grid) for grid in grids]
    if 1 not in poles or -1 not in poles:
        return tuple(grids)
    return tuple(
        grid._changed(hemispheric=True) if pole and isinstance(grid, RasterGrid) else grid
        for grid, pole in zip(grids, poles, strict=True)
    )


def _pole_held(grid: Grid) -> int:
    """1 or -1 for a polar raster that holds the north or south pole, and 0 for any other grid."""
    cells = grid.cells
    return cells.projection.pole if isinstance(cells, PolarPlane) and cells.nearest == 0 else 0
