"""What a TARGET means: a name, a definition file, a raster to match, or a CRS."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..catalog._names import get, grid_of_object, names_a_file, names_a_grid
from ..core import _limits
from ..core._arrays import Array, floats
from ..errors import InputError
from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from ..projections._base import Projection
from ..projections._select import crs_text, projection_for

_ON_EDGE = 1e-6  # of a cell: bounds that pass an edge by less are rounding, and add no cell
# A source's cell size is known only roughly, so a round size may exceed it by these factors.
_NEXT_DECADE, _NEXT_STEP = 1.001, 1.002
_COARSEST_DEGREES = 10


def as_grid(target: Any) -> Grid | None:
    """The grid that `target` names, or None if it should be a CRS."""
    if not isinstance(target, str | os.PathLike):
        return grid_of_object(target)
    text = os.fspath(target)
    if names_a_grid(text) or names_a_file(text):
        return get(target)
    if text.strip().isdecimal() or any(mark in text for mark in ":+[{") or "WGS" in text.upper():
        return None
    return get(target)


def resolve(
    target: Any, sources: Sequence[Grid], res: Any = None, bounds: Sequence[float] | None = None
) -> Grid:
    """The grid that `target` means for these sources, checked for its body and its size."""
    grid = as_grid(target)
    if grid is None:
        crs = crs_text(target)
        projection = projection_for(crs)
    elif res is not None or bounds is not None:
        raise InputError(f"--res and --bounds go with a CRS. {grid} has its own cells.")
    else:
        projection = grid._projection
    for source in sources:
        source._projection.figure.check_same_body(projection.figure, str(source), "the target")
    grid = grid or _raster_in_crs(crs, sources, res, bounds)
    _limits.OUTPUT_CELLS.check(grid.size, f"The target, {grid}")
    return grid


def _round_size(size: float, degrees: bool) -> float:
    """A round cell size no larger than the source's. Those in degrees divide 180."""
    decade = 10.0 ** math.floor(math.log10(size * _NEXT_DECADE))
    steps = (5, 2.5, 2, 1) if degrees else np.arange(9.9, 0.95, -0.1)
    fitting = next(step for step in steps if step * decade <= size * _NEXT_STEP)
    return float(f"{min(fitting * decade, _COARSEST_DEGREES if degrees else math.inf):.3g}")


def _is_in_degrees(projection: Projection) -> bool:
    """Whether the plane is of longitude and latitude, on any datum and about any pole."""
    return projection.period == 360 and math.isclose(
        projection.unit, math.radians(projection.figure.a)
    )


def _raster_in_crs(
    crs: str, sources: Sequence[Grid], res: Any, bounds: Sequence[float] | None
) -> Grid:
    """A north-up raster, whose cell size and bounds default to the sources'."""
    projection = projection_for(crs)
    degrees = _is_in_degrees(projection)
    if res is None:
        res = _round_size(
            min(grid.cells.typical_size_m for grid in sources) / projection.unit, degrees
        )
    dx, dy = _checked_cell_size(res)
    if bounds is None:
        box, dx = _default_box(crs, sources, dx, dy)
    else:
        (box,) = floats(bounds=bounds)
    if box.shape != (4,) or not np.isfinite(box).all():
        raise InputError(f"--bounds must be four numbers, W S E N, not {bounds}.")
    west, south, east, north = box.tolist()
    if degrees and west > east:  # across 180°
        east += 360
    if west >= east or south >= north:
        raise InputError(f"--bounds {box.tolist()} are not in the order W S E N.")
    rows, cols = (north - south) / dy, (east - west) / dx
    _limits.GRID_SIDE.check(max(cols, rows), "The target")
    shape = math.ceil(rows - _ON_EDGE), math.ceil(cols - _ON_EDGE)
    return RasterGrid(crs, (dx, 0, west, 0, -dy, north), shape)


def _checked_cell_size(res: Any) -> tuple[float, float]:
    (size,) = floats(res=res)
    if size.shape not in ((), (2,)) or not ((size > 0) & (size < math.inf)).all():
        raise InputError(f"--res must be a positive cell size in the CRS's units, not {res}.")
    dx, dy = np.broadcast_to(size, 2).tolist()
    return dx, dy


def _default_box(crs: str, sources: Sequence[Grid], dx: float, dy: float) -> tuple[Array, float]:
    """The sources' bounds, widened to whole cells, and the cell width that goes with them."""
    from ._extent import extent  # it loads shapely

    projection = projection_for(crs)
    degrees = _is_in_degrees(projection)
    in_cells = np.array(extent(crs, sources, degrees)) / [dx, dy, dx, dy]
    low, high = np.floor(in_cells[:2] + _ON_EDGE), np.ceil(in_cells[2:] - _ON_EDGE)
    box = np.append(low, high) * [dx, dy, dx, dy]
    if projection.period and box[2] - box[0] > projection.period - _ON_EDGE * dx:
        # Once round the globe exactly, though the cells must then be a little narrower.
        dx = projection.period / math.ceil(projection.period / dx - _ON_EDGE)
        middle = 0 if degrees else projection.origin[0]
        box[[0, 2]] = middle + np.array([-1, 1]) * projection.period / 2
    return box, dx
