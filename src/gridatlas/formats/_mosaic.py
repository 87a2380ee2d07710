"""Tiles on one lattice as one lazy field, and subsets of it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..catalog._matching import offset_in, whole_of
from ..core._arrays import Array, floats, start_of_shortest_arc
from ..core._missing import spare_value
from ..core._notices import warn
from ..core._views import Mosaic
from ..errors import GridMismatchError, InputError
from ..fields._alike import (
    check_make_one_map,
    common_metadata,
    common_origin,
    give_one_meaning,
    label_of,
)
from ..fields._crop import EmptySubsetError
from ..fields._field import Field
from ..grids._grid import Edges, Grid
from ..grids._raster import RasterGrid

_TRY_SERIES = " To stack dated files along time, use --series (ga.read_series)."


class Subset(NamedTuple):
    """The part of a grid that is asked for, in at most one of three ways."""

    window: Sequence[int] | None = None
    xy: Sequence[float] | None = None
    region: Any = None
    crs: Any = None  # of the region
    edges: Edges = "straight"  # of the region

    @property
    def given(self) -> int:
        """How many of the three ways are used."""
        return len([way for way in (self.window, self.xy, self.region) if way is not None])


def lattices(fields: Sequence[Field]) -> list[list[Field]]:
    """The fields in groups whose cells line up. Mixed dates and products are refused."""
    _check_one_product_and_date(fields)
    groups: list[list[Field]] = []
    for field in fields:
        for group in groups:
            if _lines_up(field.grid, group[0].grid):
                group.append(field)
                break
        else:
            groups.append([field])
    return groups


def _joined_across_180(fields: Sequence[Field]) -> Sequence[Field]:
    """If regional tiles meet at the edge of their map, those beyond it move round by one turn."""
    grids = [field.grid for field in fields if isinstance(field.grid, RasterGrid)]
    if not 1 < len(grids) == len(fields) or any(map(_is_tile, grids)):
        return fields
    period = grids[0]._projection.period
    if not period or any(grid._projection.key != grids[0]._projection.key for grid in grids):
        return fields
    left, right = np.array([grid.bounds[::2] for grid in grids]).T
    start = start_of_shortest_arc(left, right, period)
    if left.min() + period - right.max() > grids[0].res[0] / 2 or start == left.min():
        return fields
    moved = []
    for field, grid, is_beyond in zip(fields, grids, left < start, strict=True):
        a, b, c, d, e, f = grid._transform
        place = RasterGrid(grid._crs, (a, b, c + period, d, e, f), grid.shape)
        moved.append(field.replace(grid=place) if is_beyond else field)
    return moved


def _check_one_product_and_date(fields: Sequence[Field]) -> None:
    first_to_state: dict[str, Field] = {}
    for field in fields:
        for key, remedy in (("product", ""), ("date", _TRY_SERIES)):
            if key not in field.attrs:
                continue
            first = first_to_state.setdefault(key, field)
            if field.attrs[key] != first.attrs[key]:
                raise GridMismatchError(
                    f"A mosaic cannot mix {key}s: {label_of(first)} is {first.attrs[key]}, and "
                    f"{label_of(field)} is {field.attrs[key]}.{remedy}"
                )


def _lines_up(grid: Grid, other: Grid) -> bool:
    if grid == other:
        return True
    if isinstance(grid, RasterGrid) and isinstance(other, RasterGrid):
        return offset_in(grid, other) is not None
    return False


def _union(grids: Sequence[RasterGrid]) -> RasterGrid:
    """The raster that the tiles were cut from, or else the smallest that holds them."""
    whole = whole_of(grids[0])
    corners = np.array([offset_in(grid, whole) for grid in grids])
    low = np.minimum(corners.min(0), 0)
    high = np.maximum((corners + [grid.shape for grid in grids]).max(0), whole.shape)
    if tuple(high - low) == whole.shape:
        return whole
    a, b, c, d, e, f = whole._transform
    return RasterGrid(
        whole._crs, (a, b, c + a * low[1], d, e, f + e * low[0]), (high - low).tolist()
    )


def _joined(fields: Sequence[Field], whole: RasterGrid, corners: Array) -> Field:
    """The tiles on the whole raster. `corners` has each one's first row and column in it."""
    check_make_one_map(fields, "name")
    origin = common_origin(fields)
    fields = give_one_meaning(fields)
    first = fields[0]
    dtype, nodata = first.data.dtype, first.nodata
    if nodata is None:
        dtype, nodata = spare_value(dtype, *(field.data for field in fields))
    data = Mosaic([field.data for field in fields], corners, whole.shape, dtype, nodata)
    paths = tuple(path for field in fields for path in field.paths)
    metadata = common_metadata(fields) if len(fields) > 1 else {}
    joined = first.replace(data=data, grid=whole, nodata=nodata, paths=paths, **metadata)
    return joined._with_origin(origin)


def _window(subset: Subset, grid: RasterGrid) -> list[int] | None:
    """The subset as inclusive columns and rows, unless it is a region."""
    (numbers,) = floats(subset=subset.xy if subset.window is None else subset.window)
    if subset.window is None and subset.xy is None:
        return None
    if numbers.shape != (4,) or not np.isfinite(numbers).all():
        raise InputError(
            "A window or an x-y subset is four numbers: the upper left, then the lower right."
        )
    if subset.window is not None:
        return list(subset.window)
    plane = grid._plane
    # The nearest edges of cells, so that a cell is in the subset if its centre is.
    u, v = np.floor(np.sort(plane.from_plane(numbers[::2], numbers[1::2])) + 0.5)
    (col0, col1), (row0, row1) = np.clip(u, 0, grid.shape[1]), np.clip(v, 0, grid.shape[0])
    if col0 == col1 or row0 == row1:
        raise InputError(f"The x-y subset {numbers.tolist()} holds no cell of {grid}.")
    return [int(col0), int(row0), int(col1) - 1, int(row1) - 1]


def _cut(field: Field, subset: Subset) -> Field:
    if subset.region is not None:
        polygon = not isinstance(subset.region, list | tuple | np.ndarray)
        return field.crop(subset.region, crs=subset.crs, mask=polygon, edges=subset.edges)
    if not isinstance(field.grid, RasterGrid):
        raise InputError(f"{field.grid} is a box grid, and has no windows. Use --bbox or --region.")
    window = _window(subset, field.grid)
    return field if window is None else field.window(*window)


def mosaics(fields: Sequence[Field], subset: Subset) -> list[Field]:
    """One field for each lattice that the subset meets."""
    found, misses = [], []
    for group in lattices(_joined_across_180(fields)):
        try:
            found.append(mosaic(group, subset))
        except EmptySubsetError as error:  # as for a folder's other hemisphere
            misses.append(error)
    if not found:
        raise misses[0]
    return found


def mosaic(fields: Sequence[Field], subset: Subset) -> Field:
    """Fields of one lattice, cut to a subset. Windows count in the grid that tiles belong to."""
    if subset.given > 1:
        raise InputError("Give one of --window, --xy, --bbox and --region.")
    _check_no_tile_twice(fields)
    if len(fields) == 1 and not subset.given:
        return fields[0]
    if len(fields) == 1 and not _is_tile(fields[0].grid):
        return _cut(fields[0], subset)

    grids = [field.grid for field in fields if isinstance(field.grid, RasterGrid)]
    whole = _union(grids)
    corners = np.array([offset_in(grid, whole) for grid in grids])
    if not subset.given:
        top, left = corners.min(0)
        bottom, right = (corners + [grid.shape for grid in grids]).max(0)
        subset = Subset(window=(left, top, right - 1, bottom - 1))
    result = _cut(_joined(fields, whole, corners), subset)
    if whole._block_keys:
        _report_missing_tiles(cast(RasterGrid, result.grid), subset, grids, whole._block_keys)
    return result


def _is_tile(grid: Grid) -> bool:
    """Whether the grid is a part of one that is divided into tiles."""
    return isinstance(grid, RasterGrid) and bool(grid._options["part_of"] and grid._block_keys)


def _check_no_tile_twice(fields: Sequence[Field]) -> None:
    seen: dict[Grid, Field] = {}
    for field in fields:
        first = seen.setdefault(field.grid, field)
        if first is not field:
            raise GridMismatchError(
                f"{label_of(first)} and {label_of(field)} hold one tile twice: {field.grid}."
                + _TRY_SERIES
            )


def _report_missing_tiles(
    grid: RasterGrid, subset: Subset, held: Sequence[RasterGrid], keys: list[str]
) -> None:
    """Warn of tiles that the subset needs and no file holds. `keys` number them: "h" and "v"."""

    def name_of(address: Mapping[str, Any]) -> str:
        return "".join(f"{key}{address[key]:02d}" for key in keys)

    if subset.region is None:
        needed = grid.tiles(grid.outline(crs=grid._crs), crs=grid._crs)
    else:
        needed = grid.tiles(subset.region, crs=subset.crs, edges=subset.edges)
    held_names = {name_of(tile.address(0)) for tile in held}
    missing = [name for name in map(name_of, needed) if name not in held_names]
    if missing and len(missing) == len(needed):
        raise EmptySubsetError(
            f"The subset lies in tiles that are all missing: {', '.join(missing)}."
        )
    if missing:
        warn(f"These tiles are missing, and their cells are nodata: {', '.join(missing)}.")
