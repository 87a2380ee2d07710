"""Tiles on one lattice as one lazy field, and subsets of it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, floats
from .._notices import warn
from ..catalog._matching import offset_in, whole_of
from ..errors import GridMismatchError, InputError
from ..grids._crop import EmptySubsetError
from ..grids._field import Field
from ..grids._interface import (
    coefficients_of,
    crs_text_of,
    leading_shape,
    numbering_of,
    options_of,
    projection_of,
    tile_keys_of,
)
from ..grids._labels import warn_if_labels_differ
from ..grids._missing import spare_value
from ..grids._plane import Plane
from ..grids._raster import RasterGrid
from ..regridding._lattice import joined

_TRY_SERIES = " To stack dated files along time, use --series (ga.read_series)."


class Subset(NamedTuple):
    window: Sequence[int] | None = None
    xy: Sequence[float] | None = None
    region: Any = None
    crs: Any = None  # of the region
    edges: str = "straight"  # of the region

    @property
    def given(self) -> int:
        return sum(part is not None for part in self[:3])


def _label(field: Field) -> str:
    return field.paths[0] if field.paths else str(field.grid)


def lattices(fields: Sequence[Field]) -> list[list[Field]]:
    """The fields in groups whose cells line up. Mixed dates and products are refused."""
    groups: list[list[Field]] = []
    for field in fields:
        for key in ("product", "date"):
            other = next(each for each in (*fields, field) if key in each.attrs or each is field)
            if field.attrs.get(key, other.attrs.get(key)) != other.attrs.get(key):
                raise GridMismatchError(
                    f"A mosaic cannot mix {key}s: {_label(other)} is {other.attrs[key]}, and "
                    f"{_label(field)} is {field.attrs[key]}.{_TRY_SERIES if key == 'date' else ''}"
                )
        for group in groups:
            first = group[0].grid
            rasters = isinstance(first, RasterGrid) and isinstance(field.grid, RasterGrid)
            if first == field.grid or (rasters and offset_in(field.grid, first)):  # type: ignore[arg-type]
                group.append(field)
                break
        else:
            groups.append([field])
    return groups


def _union(grids: Sequence[RasterGrid]) -> RasterGrid:
    """The raster that the tiles were cut from, or else the smallest that holds them."""
    whole = whole_of(grids[0])
    corners = np.array([offset_in(grid, whole) for grid in grids])
    low = np.minimum(corners.min(0), 0)
    high = np.maximum((corners + [grid.shape for grid in grids]).max(0), whole.shape)
    if tuple(high - low) == whole.shape:
        return whole
    a, b, c, d, e, f = coefficients_of(whole)
    return RasterGrid(
        crs_text_of(whole), (a, b, c + a * low[1], d, e, f + e * low[0]), (high - low).tolist()
    )


def _joined(fields: Sequence[Field], whole: RasterGrid, boxes: Array) -> Field:
    first = fields[0]
    for field in fields:
        for what in ("name", "_lead", "units", "scale", "offset"):
            if getattr(field, what) != getattr(first, what):
                raise GridMismatchError(
                    f"{_label(first)} and {_label(field)} differ in "
                    f"{what.replace('_lead', 'bands')}: "
                    f"{getattr(first, what)!r} and {getattr(field, what)!r}."
                )
    warn_if_labels_differ(fields)
    dtype, nodata = np.result_type(*(field.data.dtype for field in fields)), first.nodata
    if nodata is None or any(repr(field.nodata) != repr(nodata) for field in fields):
        dtype, nodata = spare_value(dtype, *(field.data for field in fields))

    tile = numbering_of(whole).block if tile_keys_of(whole) else None
    tiles = [(field.data, field.nodata) for field in fields]
    data = joined(tiles, boxes[:, 0], (*leading_shape(first), *whole.shape), dtype, nodata, tile)
    paths = tuple(path for field in fields for path in field.paths)
    return first.replace(data=data, grid=whole, nodata=nodata, paths=paths)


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
    flat = Plane(projection_of(grid), coefficients_of(grid), grid.shape, None, None)
    u, v = np.floor(np.sort(flat.from_plane(numbers[::2], numbers[1::2])) + 0.5)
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
    for group in lattices(fields):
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
    seen: dict[Any, Field] = {}
    for field in fields:
        if seen.setdefault(field.grid, field) is not field:
            raise GridMismatchError(
                f"{_label(seen[field.grid])} and {_label(field)} hold one tile twice: {field.grid}."
                + _TRY_SERIES
            )
    grids = [field.grid for field in fields if isinstance(field.grid, RasterGrid)]
    if len(fields) == 1 and not (
        subset.given and grids and options_of(grids[0])["part_of"] and tile_keys_of(grids[0])
    ):
        return _cut(fields[0], subset) if subset.given else fields[0]

    whole = _union(grids)
    corners = np.array([offset_in(grid, whole) for grid in grids])
    boxes = np.stack([corners, corners + [grid.shape for grid in grids]], 1)
    if not subset.given:
        (top, left), (bottom, right) = boxes[:, 0].min(0), boxes[:, 1].max(0)
        subset = Subset((left, top, right - 1, bottom - 1))
    result = _cut(_joined(fields, whole, boxes), subset)
    grid = result.grid
    assert isinstance(grid, RasterGrid)
    if tile_keys_of(whole):
        if subset.region is None:
            tiles = grid.tiles(grid.outline(crs=crs_text_of(grid)), crs=crs_text_of(grid))
        else:
            tiles = grid.tiles(subset.region, crs=subset.crs, edges=subset.edges)
        held = {tuple(part.address(0)[key] for key in tile_keys_of(whole)) for part in grids}
        needed = [tuple(tile.values())[:-4] for tile in tiles]
        names = [
            "".join(
                f"{key}{number:02d}" for key, number in zip(tile_keys_of(whole), tile, strict=True)
            )
            for tile in needed
            if tile not in held
        ]
        if names and len(names) == len(needed):
            raise EmptySubsetError(
                f"The subset lies in tiles that are all missing: {', '.join(names)}."
            )
        if names:
            warn(f"These tiles are missing, and their cells are nodata: {', '.join(names)}.")
    return result
