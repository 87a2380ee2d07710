"""What a TARGET means: a name, a definition file, a raster to match, or a CRS."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import floats
from .._files import as_path, is_file
from .._supplied import supplied
from ..catalog._names import get, is_named
from ..errors import InputError
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._interface import cells_of, projection_of
from ..grids._raster import RasterGrid
from ..projections._base import Projection
from ..projections._select import crs_text, projection_for


def as_grid(target: Any) -> Grid | None:
    """The grid that `target` names, or None if it should be a CRS."""
    if isinstance(target, Grid | Field):
        return target.grid if isinstance(target, Field) else target
    if hasattr(target, "coords") and hasattr(target, "dims"):
        described: Grid = supplied("grid_of_xarray")(target)
        return described
    if not isinstance(target, str | os.PathLike):
        return None
    text = os.fspath(target)
    if is_named(text) or ".toml" in text.lower():
        return get(target)
    if is_file(text):
        grid: Grid = supplied("grid_of_file")(as_path(text))
        return grid
    if text.strip().isdecimal() or any(mark in text for mark in ":+[{") or "WGS" in text.upper():
        return None
    return get(target)


def resolve(
    target: Any, sources: Sequence[Grid], res: Any = None, bounds: Sequence[float] | None = None
) -> Grid:
    grid = as_grid(target)
    if grid is None:
        crs = crs_text(target)
        projection = projection_for(crs)
    elif res is not None or bounds is not None:
        raise InputError(f"--res and --bounds go with a CRS. {grid} has its own cells.")
    else:
        projection = projection_of(grid)
    for source in sources:
        projection_of(source).figure.check_same_body(projection.figure, str(source), "the target")
    grid = grid or _fitted(crs, sources, res, bounds)
    _limits.OUTPUT_CELLS.check(grid.size, f"The target, {grid}")
    return grid


def _round_size(size: float, degrees: bool) -> float:
    """A round cell size no larger than the source's. Those in degrees divide 180."""
    decade = 10.0 ** math.floor(math.log10(size * 1.001))
    steps = (5, 2.5, 2, 1) if degrees else np.arange(9.9, 0.95, -0.1)
    fitting = next(step for step in steps if step * decade <= size * 1.002)
    return float(f"{min(fitting * decade, 10 if degrees else math.inf):.3g}")


def _is_in_degrees(projection: Projection) -> bool:
    """Whether the plane is of longitude and latitude, on any datum and about any pole."""
    return projection.period == 360 and math.isclose(
        projection.unit, math.radians(projection.figure.a)
    )


def _fitted(crs: str, sources: Sequence[Grid], res: Any, bounds: Sequence[float] | None) -> Grid:
    projection = projection_for(crs)
    degrees = _is_in_degrees(projection)
    if res is None:
        res = _round_size(min(cells_of(grid).metres for grid in sources) / projection.unit, degrees)
    (size,) = floats(res=res)
    if size.shape not in ((), (2,)) or not ((size > 0) & (size < math.inf)).all():
        raise InputError(f"--res must be a positive cell size in the CRS's units, not {res}.")
    dx, dy = np.broadcast_to(size, 2).tolist()
    if bounds is None:
        from ._extent import extent  # which loads shapely

        scaled = np.array(extent(crs, sources, degrees)) / [dx, dy, dx, dy]
        box = np.append(np.floor(scaled[:2] + 1e-6), np.ceil(scaled[2:] - 1e-6)) * [dx, dy, dx, dy]
        if projection.period and box[2] - box[0] > projection.period - 1e-6 * dx:
            # Once round the globe exactly, though the cells must then be a little narrower.
            dx = projection.period / math.ceil(projection.period / dx - 1e-6)
            middle = 0 if degrees else projection.origin[0]
            box[[0, 2]] = middle + np.array([-1, 1]) * projection.period / 2
    else:
        (box,) = floats(bounds=bounds)
    if box.shape != (4,) or not np.isfinite(box).all():
        raise InputError(f"--bounds must be four numbers, W S E N, not {bounds}.")
    west, south, east, north = box.tolist()
    east += 360 * (degrees and west > east)
    if west >= east or south >= north:
        raise InputError(f"--bounds {box.tolist()} are not in the order W S E N.")
    _limits.GRID_SIDE.check(max((east - west) / dx, (north - south) / dy), "The target")
    shape = math.ceil((north - south) / dy - 1e-6), math.ceil((east - west) / dx - 1e-6)
    return RasterGrid(crs, (dx, 0, west, 0, -dy, north), shape)
