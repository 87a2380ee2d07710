"""Cells and outlines as shapely polygons, in any CRS."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...core import _limits
from ...core._arrays import Array, scalar
from ...core._blocks import blocks
from ...core._notices import require
from ...errors import InputError
from ...geometry._paths import MIDDLE_MARGIN, polygonal
from ...geometry._plane import project
from ...projections._base import Projection, is_plain
from ...projections._figure import bodies
from ...projections._select import load_crs
from .._per_cell import checked_cells
from ..cells._base import Cells

if TYPE_CHECKING:
    from .._grid import Grid

_BATCH = 2**14  # cells drawn between checks of the limit on vertices


def footprints_of(grid: "Grid", cells: ArrayLike | None, crs: Any, tolerance: float | None) -> Any:
    """The work of `Grid.footprint`."""
    subject = f"Footprints of {grid}"
    _limits.POLYGONS.check(grid.size if cells is None else np.size(cells), subject)
    target, metres = grid._frame(crs), _checked_tolerance(tolerance, grid.cells)
    wanted = np.arange(grid.size).reshape(grid.shape) if cells is None else cells
    index = checked_cells(grid, wanted)
    result = np.full(index.size, None, object)
    valid, vertices = np.flatnonzero(grid.is_valid(index)), 0
    for (batch,) in blocks(valid.shape, _BATCH):
        row, col = grid.cells.split(index.ravel()[valid[batch]].astype(np.int64))
        drawn = _footprints(grid.cells, row, col, target, metres)
        result[valid[batch]] = drawn
        vertices += int(shapely.get_num_coordinates(drawn).sum())
        _limits.DRAWN_VERTICES.check(vertices, subject)
    return scalar(result.reshape(index.shape))


def _checked_tolerance(tolerance: float | None, cells: Cells) -> float:
    if tolerance is None:
        return min(100.0, cells.typical_size_m / 1000)
    if not isinstance(tolerance, int | float | np.number) or not 1e-3 <= tolerance < math.inf:
        raise InputError(f"The tolerance is in metres, from 0.001 up, not {tolerance!r}.")
    return float(tolerance)


def _footprints(
    cells: Cells, row: Array, col: Array, target: Projection, tolerance: float
) -> Array:
    shapes = cells.shapes
    if is_plain(target):
        return shapes.footprints(row, col, tolerance)
    own = shapes.own_plane(target)
    if own is not None:
        return own.flat_footprints(row, col)
    result, near = np.empty(len(row), object), MIDDLE_MARGIN * tolerance / target.unit
    paths, failed = shapes.rings_in_plane(
        row, col, target.forward, target.handed, near, keep_area=False
    )
    result[~failed] = shapely.orient_polygons(paths.polygons()[1])
    failed |= ~shapely.is_valid(result)
    if failed.any():  # these go by way of lon/lat, in two steps that share the tolerance
        polygons = shapes.footprints(row[failed], col[failed], tolerance / 2)
        result[failed] = project(polygons, target, tolerance / 2)
    return result


def outline_of(grid: "Grid", crs: Any, tolerance: float | None) -> shapely.Geometry:
    """The work of `Grid.outline`."""
    cells, target = grid.cells, grid._frame(crs)
    tolerance = _checked_tolerance(tolerance, cells)
    if is_plain(target):
        return polygonal(cells.shapes.outline(tolerance))
    own = cells.shapes.own_plane(target)
    if own is not None:
        return own.flat_outline()
    whole = np.array([cells.shapes.outline(tolerance / 2)])  # there are two steps
    return polygonal(project(whole, target, tolerance / 2)[0])


def footprint_columns(grid: "Grid", cells: Array) -> dict[str, Array]:
    """The attributes that go with the footprints of some valid cells."""
    return {"cell": cells, **grid.address(cells), "area": grid.area(cells)}


def lonlat_crs(grid: "Grid") -> str:
    """The CRS of the longitudes and latitudes that we give on the grid's body."""
    sphere = f"+proj=longlat +R={grid._projection.figure.a}"
    return str(bodies().get(grid.body, {}).get("lonlat") or load_crs(sphere).to_wkt())


def to_geopandas(grid: "Grid", cells: Any) -> Any:
    geopandas = require("geopandas", "geopandas")
    if cells is None:
        _limits.POLYGONS.check(grid.size, f"The footprints of {grid}")
    chosen = np.arange(grid.size) if cells is None else checked_cells(grid, cells).ravel()
    chosen = chosen[grid.is_valid(chosen)].astype(np.int64)
    columns = footprint_columns(grid, chosen)
    return geopandas.GeoDataFrame(columns, geometry=grid.footprint(chosen), crs=lonlat_crs(grid))
