"""What a TARGET means: a name, a definition file, a raster to match, or a CRS."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import floats
from .._files import as_path, is_file
from .._supplied import supplied
from ..catalog._names import get, is_named
from ..errors import GeometryError, InputError
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from ..projections._base import Geographic, Projection
from ..projections._polar import Polar
from ..projections._select import crs_text, load_crs, projection_for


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
        projection = grid._projection
    for source in sources:
        source._projection.figure.check_same_body(projection.figure, str(source), "the target")
    grid = grid or _fitted(crs, sources, res, bounds)
    _limits.OUTPUT_CELLS.check(grid.size, f"The target, {grid}")
    return grid


def _round_size(size: float, degrees: bool) -> float:
    """A round cell size no larger than the source's. Those in degrees divide 180."""
    decade = 10.0 ** math.floor(math.log10(size * 1.001))
    steps = (5, 2.5, 2, 1) if degrees else np.arange(9.9, 0.95, -0.1)
    fitting = next(step for step in steps if step * decade <= size * 1.002)
    return float(f"{min(fitting * decade, 10 if degrees else math.inf):.3g}")


def _fitted(crs: str, sources: Sequence[Grid], res: Any, bounds: Sequence[float] | None) -> Grid:
    projection = projection_for(crs)
    degrees = isinstance(projection, Geographic)
    if res is None:
        res = _round_size(min(grid._cells.metres for grid in sources) / projection.unit, degrees)
    (size,) = floats(res=res)
    if size.shape not in ((), (2,)) or not ((size > 0) & (size < math.inf)).all():
        raise InputError(f"--res must be a positive cell size in the CRS's units, not {res}.")
    dx, dy = np.broadcast_to(size, 2).tolist()
    if bounds is None:
        scaled = np.array(_extent(crs, sources, min(dx, dy))) / [dx, dy, dx, dy]
        box = np.append(np.floor(scaled[:2] + 1e-6), np.ceil(scaled[2:] - 1e-6)) * [dx, dy, dx, dy]
        if projection.period and box[2] - box[0] > projection.period - 1e-6 * dx:
            # Once round the globe exactly, though the cells must then be a little narrower.
            dx = projection.period / math.ceil(projection.period / dx - 1e-6)
            box[[0, 2]] = (
                projection.origin[0] * (not degrees) + np.array([-1, 1]) * projection.period / 2
            )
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


def _extent(crs: str, sources: Sequence[Grid], cell: float) -> tuple[float, ...]:
    """The sources' bounds in a CRS; of the part that it shows well, if they reach too far."""
    import shapely

    from ..geometry._plane import project

    projection: Projection = projection_for(crs)
    if all(grid._projection.key == projection.key for grid in sources):
        return tuple(shapely.total_bounds([grid.outline(crs=crs) for grid in sources]))
    region = shapely.union_all([grid.outline() for grid in sources])
    choices = [region]
    if (
        isinstance(projection, Polar)
        and min(np.multiply(region.bounds[1::2], projection.pole)) < -30
    ):
        choices = [region & shapely.box(-180, 0, 180, 90 * projection.pole)]
    if use := load_crs(crs).area_of_use:
        east = use.east + 360 * (use.west > use.east)
        choices.append(region & shapely.box(use.west, use.south, east, use.north))
    tolerance = max(cell * projection.unit / 100, 0.01)
    for choice in choices:
        with suppress(GeometryError):
            if choice.area:
                (drawn,) = project(np.array([choice]), projection, tolerance)
                if drawn.length * projection.unit < 40 * projection.figure.a:
                    return tuple(drawn.bounds)
    raise InputError("The target's CRS cannot show all of the data. Give --bounds (bounds=).")
