"""Recognising a grid as one of the catalogue, or as a window of one."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from ..grids._boxes import BoxGrid
from ..grids._grid import Grid, have_same_cells
from ..grids._raster import RasterGrid
from ..projections._base import is_plain
from ..projections._select import has_own_name
from ._building import band_count
from ._names import definitions_of_kind, get
from ._parameters import evaluate

_AnyGrid = TypeVar("_AnyGrid", bound=Grid)
_LINED_UP = 1e-3  # of a cell: more than the rounding of a file's coordinates
_NAMESAKE = 0.05  # of a cell: more than GRIB's rounding of a first point and a spacing
_SAME_RADIUS = 1e-5  # NCEP's radii in GRIB 1 and 2 differ by half of this


def offset_in(part: RasterGrid, whole: RasterGrid) -> tuple[int, int] | None:
    """The row and column of `whole` at which `part` starts, if their cells line up."""
    step_x, skew_x, left, skew_y, step_y, top = whole._transform
    part_step_x, part_skew_x, part_left, part_skew_y, part_step_y, part_top = part._transform
    is_skewed = any((skew_x, skew_y, part_skew_x, part_skew_y))
    if is_skewed or part._projection.key != whole._projection.key:
        return None
    first = np.array([(part_top - top) / step_y, (part_left - left) / step_x])
    # The cells by which a difference in step has added up at the far side.
    drift = np.array([part_step_y / step_y - 1, part_step_x / step_x - 1]) * part.shape
    if np.abs([first - np.rint(first), drift]).max() > _LINED_UP:
        return None
    return round(first[0]), round(first[1])


@cache
def _fixed_rasters() -> list[tuple[str, float, tuple[int, ...]]]:
    """The name, cell width and shape of each fixed raster that covers all of its array."""
    return [
        (name, _cell_width(keys), _shape(keys))
        for name, keys in definitions_of_kind("raster").items()
        if not keys.keys() & {"parameters", "hemispheric", "valid_columns", "row_widths"}
    ]


def _cell_width(keys: dict[str, Any]) -> float:
    return float(np.ravel(evaluate(keys["cell_size"], keys.get("constants", {})))[0])


def _shape(keys: dict[str, Any]) -> tuple[int, ...]:
    return tuple(round(side) for side in evaluate(keys["shape"], keys.get("constants", {})))


_cached_grid = cache(get)


def _holders(grid: RasterGrid) -> Iterator[tuple[RasterGrid, int, int]]:
    """The known rasters that hold all of `grid`, and the row and column at which it starts.

    Those of its own shape come first, and then the largest. Only the few with cells of its size
    are opened.
    """
    rows, cols = grid.shape
    alike = [
        (shape != grid.shape, -math.prod(shape), len(name), name)
        for name, width, shape in _fixed_rasters()
        if math.isclose(width, grid._transform[0], rel_tol=_LINED_UP)
        and rows <= shape[0]
        and cols <= shape[1]
    ]
    for *_, name in sorted(alike):
        known = cast(RasterGrid, _cached_grid(name))
        offset = offset_in(grid, known)
        if offset is None:
            continue
        row, col = offset
        if 0 <= row <= known.shape[0] - rows and 0 <= col <= known.shape[1] - cols:
            yield known, row, col


def recognise(grid: Grid) -> Grid:
    """The catalogue's own grid, tile or window for these cells, with its addresses.

    A grid that has a known one's cells in another CRS, or to within rounding, gets only its name.
    Any other comes back as it is.
    """
    if isinstance(grid, RasterGrid):
        return _as_window(grid) or _as_namesake(grid, _rasters_like(grid))
    if isinstance(grid, BoxGrid):
        return _as_namesake(grid, _boxes_like(grid))
    return grid


def _as_window(grid: RasterGrid) -> RasterGrid | None:
    rows, cols = grid.shape
    for known, row, col in _holders(grid):
        # That a regional lon/lat raster lines up with a known one is no sign that it came from it.
        is_whole_or_tile = grid.shape in (known.shape, known._numbering.block)
        if is_whole_or_tile or not is_plain(grid._projection):
            return with_crs_of(grid, known.window(col, row, col + cols - 1, row + rows - 1))
    return None


def with_crs_of(own: Grid, known: _AnyGrid) -> _AnyGrid:
    """`known`, with the name, code and vertical datum of `own`'s CRS, if the maps are one."""
    is_same_map = own._projection.key == known._projection.key
    if not is_same_map or own._crs == known._crs or not has_own_name(own._crs):
        return known
    return type(known)(**known._arguments() | {"crs": own._crs})


def _rasters_like(grid: RasterGrid) -> Iterator[Grid]:
    """The known rasters of this shape. Many lon/lat grids share cells, so the radius must agree."""
    radius = grid._projection.figure.a
    for name, _, shape in _fixed_rasters():
        if shape == grid.shape:
            known = _cached_grid(name)
            same_radius = math.isclose(known._projection.figure.a, radius, rel_tol=_SAME_RADIUS)
            if same_radius or not is_plain(known._projection):
                yield known


@cache
def _band_counts() -> dict[str, int]:
    definitions = definitions_of_kind("boxes").items()
    return {name: band_count(keys) for name, keys in definitions if "parameters" not in keys}


def _boxes_like(grid: BoxGrid) -> Iterator[Grid]:
    bands = len(grid.cells.counts)
    return (_cached_grid(name) for name, count in _band_counts().items() if count == bands)


def is_namesake(grid: Grid, known: Grid) -> bool:
    """Whether `recognise` gave `grid` the name of `known`, whose cells it has within rounding."""
    return grid.name == known.name and have_same_cells(known, grid, _NAMESAKE)


def _as_namesake(grid: Grid, candidates: Iterator[Grid]) -> Grid:
    for known in candidates:
        if have_same_cells(known, grid, _NAMESAKE):
            if _are_same_boxes(grid, known):
                return known
            labels = {"name": known.name, "title": known.title, "source": known.source}
            return type(grid)(**grid._arguments() | labels)
    return grid


def _are_same_boxes(grid: Grid, known: Grid) -> bool:
    """Whether two box grids with nearly the same centres differ by no more than rounding."""
    return (
        isinstance(grid, BoxGrid)
        and isinstance(known, BoxGrid)
        and grid._projection.key == known._projection.key
        and have_same_cells(known, grid, _LINED_UP)
        and np.abs(grid.cells.edges - known.cells.edges).max()
        < _LINED_UP * np.abs(np.diff(known.cells.edges)).min()
    )


def whole_of(grid: RasterGrid) -> RasterGrid:
    """The raster that a window or tile was cut from."""
    (top, left), shape = grid._numbering.offset, grid._numbering.whole_shape
    if shape == grid.shape:
        return grid
    for known, row, col in _holders(grid):
        if known.shape == shape and (row, col) == (top, left):
            return with_crs_of(grid, known)
    a, b, c, d, e, f = grid._transform
    corner = a, b, c - a * left - b * top, d, e, f - d * left - e * top
    return grid._changed(name="", shape=shape, transform=corner, part_of=None, valid_columns=None)
