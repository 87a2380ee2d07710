"""What a TARGET means: a name, a definition file, a raster to match, or a CRS."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..catalog._names import get, grid_of_object, names_a_file, names_a_grid
from ..core import _limits
from ..core._arrays import floats, one_whole
from ..core._notices import warn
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
    target: Any,
    sources: Sequence[Grid],
    res: Any = None,
    bounds: Sequence[float] | None = None,
    shape: Sequence[int] | None = None,
) -> Grid:
    """The grid that `target` means for these sources, checked for its body and its size."""
    if res is not None and shape is not None:
        raise InputError("Give --res (res=) or --shape (shape=), not both.")
    if target is None:
        if res is None and shape is None:
            raise InputError(
                "Give a target, or res= or shape= to resample in the source's own CRS."
            )
        grid, crs = None, sources[0]._crs
        if bounds is None and len(sources) == 1 and not sources[0].cells.goes_round:
            bounds = sources[0].bounds
    elif (grid := as_grid(target)) is None:
        crs = crs_text(target)
    elif res is not None or bounds is not None or shape is not None:
        raise InputError(f"--res, --shape and --bounds go with a CRS. {grid} has its own cells.")
    projection = projection_for(crs) if grid is None else grid._projection
    for source in sources:
        source._projection.figure.check_same_body(projection.figure, str(source), "the target")
    grid = grid or _raster_in_crs(crs, sources, res, bounds, shape)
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
    crs: str,
    sources: Sequence[Grid],
    res: Any,
    bounds: Sequence[float] | None,
    shape: Sequence[int] | None,
) -> Grid:
    """A north-up raster, whose cell size and bounds default to the sources'."""
    projection = projection_for(crs)
    degrees = _is_in_degrees(projection)
    if shape is not None:
        rows, cols = _checked_shape(shape)
        box = _extent(crs, sources) if bounds is None else bounds
        west, south, east, north = _checked_bounds(box, degrees)
        return RasterGrid(
            crs, ((east - west) / cols, 0, west, 0, (south - north) / rows, north), (rows, cols)
        )
    usual = min(grid.cells.typical_size_m for grid in sources) / projection.unit
    dx, dy = _checked_cell_size(_round_size(usual, degrees) if res is None else res)
    if bounds is None:
        asked, (bounds, dx) = dx, _default_box(crs, sources, dx, dy)
        if res is not None and not math.isclose(dx, asked):
            warn(
                f"The cells are {dx:.10g} wide, not {asked:.10g}, so that a whole number of them "
                "goes round the globe. To keep the size, give narrower --bounds (bounds=)."
            )
    west, south, east, north = _checked_bounds(bounds, degrees)
    down, across = (north - south) / dy, (east - west) / dx
    _limits.GRID_SIDE.check(max(across, down), "The target")
    shape = math.ceil(down - _ON_EDGE), math.ceil(across - _ON_EDGE)
    return RasterGrid(crs, (dx, 0, west, 0, -dy, north), shape)


def _checked_bounds(bounds: Sequence[float], degrees: bool) -> list[float]:
    (box,) = floats(bounds=bounds)
    if box.shape != (4,) or not np.isfinite(box).all():
        raise InputError(f"--bounds must be four numbers, W S E N, not {bounds}.")
    west, south, east, north = box.tolist()
    if degrees and west > east:  # across 180°
        east += 360
    if west >= east or south >= north:
        raise InputError(f"--bounds {box.tolist()} are not in the order W S E N.")
    return [west, south, east, north]


def _checked_shape(shape: Sequence[int]) -> list[int]:
    if np.shape(shape) != (2,):
        raise InputError(f"--shape (shape=) is two numbers, rows and columns, not {shape!r:.60}.")
    return [one_whole(side, "A side of the shape", 1, _limits.GRID_SIDE.most) for side in shape]


def _extent(crs: str, sources: Sequence[Grid]) -> Sequence[float]:
    from ._extent import extent  # it loads shapely

    return extent(crs, sources, _is_in_degrees(projection_for(crs)))


def _checked_cell_size(res: Any) -> tuple[float, float]:
    (size,) = floats(res=res)
    if size.shape not in ((), (2,)) or not ((size > 0) & (size < math.inf)).all():
        raise InputError(f"--res must be a positive cell size in the CRS's units, not {res}.")
    dx, dy = np.broadcast_to(size, 2).tolist()
    return dx, dy


def _default_box(
    crs: str, sources: Sequence[Grid], dx: float, dy: float
) -> tuple[list[float], float]:
    """The sources' bounds, widened to whole cells, and the cell width that goes with them."""
    projection = projection_for(crs)
    degrees = _is_in_degrees(projection)
    in_cells = np.array(_extent(crs, sources)) / [dx, dy, dx, dy]
    low, high = np.floor(in_cells[:2] + _ON_EDGE), np.ceil(in_cells[2:] - _ON_EDGE)
    box = np.append(low, high) * [dx, dy, dx, dy]
    if projection.period and box[2] - box[0] > projection.period - _ON_EDGE * dx:
        # Once round the globe exactly, though the cells must then be a little narrower.
        dx = projection.period / math.ceil(projection.period / dx - _ON_EDGE)
        middle = 0 if degrees else projection.origin[0]
        box[[0, 2]] = middle + np.array([-1, 1]) * projection.period / 2
    return box.tolist(), dx
