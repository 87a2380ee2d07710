"""The one placer of cells: it takes the strongest evidence, and checks the rest against it."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ...catalog._matching import is_namesake, recognise, with_crs_of
from ...core._arrays import Array, Pair
from ...core._missing import spare_value
from ...core._notices import warn
from ...core._views import as_type, flip, rearrange, swap_rows_and_columns, take_along
from ...errors import FormatError, GridMismatchError
from ...grids._grid import Grid, have_same_cells
from ...grids._raster import RasterGrid
from ...projections._base import Projection
from ...projections._figure import bodies
from ...projections._select import crs_text, projection_for
from .._source import Axis, Evidence, LabelBounds, Request
from ._axes import grid_from_axes
from ._box_rasters import WHOLE_TURN, columns_of, raster_for

_MOST_REPEATED = 3  # columns that a global map may repeat, for interpolation across its seam
_SAME_CENTRE = 1e-3  # degrees: files often round their coordinates to three decimals
HALF_A_CELL = 0.5
_SAMPLED_SIDE = 48


class Placed(NamedTuple):
    """Values with their top row first, on their grid. Gaps may have called for a nodata value."""

    data: Any
    grid: Grid
    nodata: float | None


def place(data: Any, nodata: float | None, evidence: Evidence, request: Request) -> Placed:
    if evidence.why_no_crs and request.crs is None and request.grid is None:
        raise FormatError(evidence.why_no_crs)
    if evidence.grid is not None and request.crs is None:
        placed = Placed(data, evidence.grid, nodata)
    elif evidence.transform is not None or evidence.x is not None:
        placed = _checked_by_places(data, nodata, evidence, request)
    elif evidence.grid is not None:
        placed = _with_other_crs(Placed(data, evidence.grid, nodata), request)
    elif evidence.lonlat is not None:
        placed = _by_places(data, nodata, evidence, evidence.lonlat(), request)
    elif evidence.why_no_crs and request.grid is None:
        raise FormatError(evidence.why_no_crs)  # a CRS alone does not place it
    else:
        return _in_stated_order(data, nodata, request)

    placed = _on_known_grid(placed, evidence, request)
    return _on_users_grid(placed, request)


def _on_known_grid(placed: Placed, evidence: Evidence, request: Request) -> Placed:
    """On the tag's grid, or else on the catalogue's, if that has the same cells."""
    if evidence.tagged is not None and request.crs is None:
        tagged = _on_same_cells(placed, evidence.tagged)
        if tagged is not None:
            return _keep_code(placed.grid, tagged)
    if evidence.grid is None:
        return placed._replace(grid=recognise(placed.grid))
    return placed


def _on_users_grid(placed: Placed, request: Request) -> Placed:
    """On the grid that the user has named, which must agree with the file's own."""
    if request.grid is None:
        return placed
    stated = _on_same_cells(placed, request.grid)
    if stated is None and placed.grid.name and is_namesake(placed.grid, request.grid):
        return placed
    if stated is None:
        raise GridMismatchError(
            f"{request.path} has georeferencing of its own ({placed.grid}), which contradicts "
            f"{request.grid}: {misfit_between(placed.grid, request.grid)}. Leave out --grid "
            "(grid=), or use --to to regrid."
        )
    return _keep_code(placed.grid, stated)


def _keep_code(own: Grid, placed: Placed) -> Placed:
    """The file's CRS stays if it has a code or a vertical datum that the other grid's lacks."""
    code = re.search(r'\bID\["\w+",\d+\]\]$', own._crs)
    has_more = own._crs.startswith("COMPOUNDCRS") or (
        code and not placed.grid.to_wkt().endswith(code[0])
    )
    return placed._replace(grid=with_crs_of(own, placed.grid)) if has_more else placed


def _in_stated_order(data: Any, nodata: float | None, request: Request) -> Placed:
    """For values with no evidence of their place: the user's grid, in its storage order."""
    storage = request.storage("has no CRS and no longitudes and latitudes")
    if storage.needs_no_reordering(data.shape):
        return Placed(data, storage.grid, nodata)
    return Placed(storage.from_shaped(np.asarray(data), request.path), storage.grid, nodata)


def _with_other_crs(placed: Placed, request: Request) -> Placed:
    if not isinstance(placed.grid, RasterGrid):
        raise GridMismatchError(f"{request.path} holds boxes, whose CRS cannot be replaced.")
    return placed._replace(grid=RasterGrid(request.crs, placed.grid.transform, placed.grid.shape))


def _crs(evidence: Evidence, request: Request) -> str:
    stated_grid = None if request.grid is None else request.grid._crs
    # A CRS that the file only implies, as bare longitudes and latitudes do, yields to the grid's.
    implied = evidence.crs == bodies()["earth"]["sphere"] and evidence.crs_is_guess
    if implied and stated_grid and projection_for(stated_grid).period == 360:
        crs = request.crs or stated_grid
    else:
        crs = request.crs or evidence.crs or stated_grid
    if not crs:
        raise GridMismatchError(
            evidence.unread_crs
            or f"{request.path} has no CRS and no longitudes and latitudes. Name its CRS with "
            "--source-crs (crs=), or its grid with --grid."
        )
    return crs_text(crs)


def _checked_by_places(
    data: Any, nodata: float | None, evidence: Evidence, request: Request
) -> Placed:
    """Place by a transform or by axes, and compare with the file's own longitudes and latitudes."""
    if evidence.lonlat is not None and not (request.crs or evidence.crs):
        return _by_places(data, nodata, evidence, evidence.lonlat(), request)
    crs = _crs(evidence, request)
    if evidence.y is not None and evidence.x is not None:
        grid, rows, columns = grid_from_axes(crs, evidence.y, evidence.x)
    else:
        transform = _best_transform(crs, data.shape[-2:], evidence, request)
        grid, rows, columns = _upright(crs, transform, data.shape[-2:])
    placed = _arranged(Placed(data, grid, nodata), rows, columns, request)
    if evidence.lonlat is None:
        return placed

    places = evidence.lonlat()
    lon, lat = (
        take_along(take_along(angles, rows, 0, np.nan), columns, 1, np.nan) for angles in places
    )
    misfit = misfit_to_places(grid, np.asarray(lon), np.asarray(lat))
    if misfit.cells <= HALF_A_CELL:
        return placed
    used = "The CRS is used."
    if evidence.crs_is_guess and request.crs is None and request.grid is None:
        try:
            placed = _by_places(data, nodata, Evidence(), places, request)
            used = "The CRS is incomplete, so the longitudes and latitudes are used."
        except FormatError:
            pass
    warn(
        f"The CRS and coordinates of {request.path} put its cells up to {misfit} from its own "
        f"longitudes and latitudes. {used}"
    )
    return placed


def _best_transform(
    crs: str, shape: Sequence[int], evidence: Evidence, request: Request
) -> Sequence[float]:
    """The reading of a label's transform that agrees with its bounds."""
    stated = cast(Sequence[float], evidence.transform)  # evidence without axes has one
    if evidence.bounds is None:
        return stated
    choices = [stated, *evidence.other_transforms]
    misfits = [
        misfit_to_bounds(projection_for(crs), each, shape, evidence.bounds) for each in choices
    ]
    for transform, misfit in zip(choices, misfits, strict=True):
        if misfit.cells <= HALF_A_CELL:
            return transform
    west, south, east, north = evidence.bounds[:4]
    best = int(np.argmin([misfit.cells for misfit in misfits]))
    warn(
        f"The map projection of {request.path} puts it {misfits[best]} from its label's bounds, "
        f"{west:g} to {east:g}°E and {south:g} to {north:g}°N. The projection is used."
    )
    return choices[best]


def _upright(
    crs: str, transform: Sequence[float], shape: Sequence[int]
) -> tuple[RasterGrid, Array, Array]:
    """A raster with its top row first, its left column first and no column twice; and the
    stored row and column for each of its own."""
    a, b, c, d, e, f = map(float, tuple(transform)[:6])
    rows, columns = np.arange(shape[0]), np.arange(shape[1])
    if not (b or d):
        if e > 0:
            rows, e, f = rows[::-1], -e, f + e * len(rows)
        if a < 0:
            columns, a, c = columns[::-1], -a, c + a * len(columns)
        period = projection_for(crs).period
        per_turn = period / a if period and a else 0
        is_whole = per_turn and abs(per_turn - round(per_turn)) < WHOLE_TURN
        if is_whole and 1 <= len(columns) - round(per_turn) <= _MOST_REPEATED:
            columns = columns[: round(per_turn)]
    return RasterGrid(crs, (a, b, c, d, e, f), (len(rows), len(columns))), rows, columns


def _arranged(stored: Placed, rows: Array, columns: Array, request: Request) -> Placed:
    """The stored rows and columns in the grid's order. One of -1 is a gap, and becomes nodata."""
    data, grid, nodata = stored
    dropped = np.setdiff1d(np.arange(data.shape[-1]), columns)
    if len(dropped):
        twins = np.sort(columns[: len(dropped)])
        first_map = (0,) * (data.ndim - 2)
        again, first = (np.asarray(take_along(data, at, -1)[first_map]) for at in (dropped, twins))
        if not np.array_equal(first, again, equal_nan=True):
            warn(f"In {request.path}, the columns 360° apart differ. The first of each is kept.")
    if nodata is None and min(rows.min(), columns.min()) < 0:
        dtype, nodata = spare_value(data.dtype, data)
        data = as_type(data, dtype)
    return Placed(take_along(take_along(data, rows, -2, nodata), columns, -1, nodata), grid, nodata)


def _by_places(
    data: Any, nodata: float | None, evidence: Evidence, places: Pair, request: Request
) -> Placed:
    """Place by each cell's longitude and latitude alone."""
    lon, lat = places
    if request.grid is not None:
        return _fitted_to(request.grid, data, nodata, places, request)
    if lon.ndim != 2:
        raise FormatError(
            f"{request.path} has a longitude and latitude for each cell, but no rows and columns. "
            "Name its grid with --grid (grid=), or bin its values with ga.Binner."
        )
    body = request.crs or (None if evidence.crs_is_guess else evidence.crs)
    if np.ptp(lat, axis=0).max() == 0 and np.ptp(lon, axis=1).max() == 0:
        data, lon, lat = swap_rows_and_columns(data), lon.T, lat.T
    if np.ptp(lat, axis=1).max() == 0 and np.ptp(lon, axis=0).max() == 0:
        found = _by_parallels(data, nodata, lon[0], lat[:, 0], body, request)
        if found is not None:
            return found
    from ._recover import grid_from_lonlat  # it loads SciPy and PROJ

    try:
        raster = grid_from_lonlat(lon, lat, crs=body)
    except FormatError as error:
        raise FormatError(f"{request.path}: {error}") from error
    a, b, c, d, e, f = raster._transform
    if not (a or e):
        data, (a, b, d, e) = swap_rows_and_columns(data), (b, a, e, d)
    grid, rows, columns = _upright(raster._crs, (a, b, c, d, e, f), data.shape[-2:])
    return _arranged(Placed(data, grid, nodata), rows, columns, request)


def _by_parallels(
    data: Any, nodata: float | None, lon: Array, lat: Array, body: Any, request: Request
) -> Placed | None:
    """Rows of one latitude each. None if they are a cylindrical map's, which has truer edges."""
    from ._recover import grid_from_lonlat  # it loads SciPy and PROJ

    rounding = 360 * float(np.finfo(np.float32).eps)
    crs = crs_text(body or bodies()["earth"]["sphere"])
    axes = Axis("latitude", lat, rounding=rounding), Axis("longitude", lon, rounding=rounding)
    grid, rows, columns = grid_from_axes(crs, *axes)
    if not isinstance(grid, RasterGrid):
        try:
            if grid_from_lonlat(*np.meshgrid(lon, lat), crs=body).crs.is_projected:
                return None
        except FormatError:
            pass
    return _arranged(Placed(data, grid, nodata), rows, columns, request)


def _fitted_to(
    grid: Grid, data: Any, nodata: float | None, places: Pair, request: Request
) -> Placed:
    """The values on the user's grid, turned whichever way makes their places agree with it."""
    ways: list[tuple[Any, ...]] = [(data, *places)]
    if places[0].ndim == 2:
        ways.append(tuple(map(swap_rows_and_columns, ways[0])))
        for axis in (-2, -1):
            ways += [tuple(flip(array, axis) for array in way) for way in ways]
    ways = [way for way in ways if way[1].shape == grid.shape]
    misfits = [misfit_to_places(grid, lon, lat) for _, lon, lat in ways]
    if misfits and min(misfits).cells <= HALF_A_CELL:
        return Placed(ways[misfits.index(min(misfits))][0], grid, nodata)
    how = f"by up to {min(misfits)}" if misfits else f"in their shape, {places[0].shape}"
    raise GridMismatchError(
        f"The longitudes and latitudes of {request.path} contradict {grid}, {how}. "
        "Leave out --grid (grid=)."
    )


def _on_same_cells(placed: Placed, grid: Grid) -> Placed | None:
    """The values on `grid`, if that is the same cells, in whatever order or fineness."""
    data, own, nodata = placed
    if have_same_cells(grid, own):
        return Placed(data, grid, nodata)
    if not isinstance(own, RasterGrid):
        return _on_same_bands(placed, grid)
    wanted = raster_for(grid)
    if wanted is None or not have_same_cells(wanted, raster_for(own) or own):
        return None
    if isinstance(grid, RasterGrid):
        return Placed(take_along(data, columns_of(grid, own), -1), grid, nodata)
    moved = rearrange(data, own.shape, np.maximum(own.locate(*grid._uncut().center()), 0))
    if own.size > grid.size:  # an edited file may no longer have one value in each box
        boxes = grid.locate(*own.center())
        again = np.asarray(rearrange(moved, grid.shape, np.maximum(boxes, 0)))
        if not np.array_equal(again[..., boxes >= 0], np.asarray(data)[..., boxes >= 0], True):
            return None
    return Placed(moved, grid, nodata)


def _on_same_bands(placed: Placed, grid: Grid) -> Placed | None:
    """For boxes: the same cells in another order."""
    data, own, nodata = placed
    if own.shape != grid.shape or own.body != grid.body:
        return None
    centers = grid.center()
    cells = own.locate(*centers)
    if cells.min() < 0 or len(np.unique(cells)) < own.size:
        return None
    if not np.allclose(own.center(cells)[1], centers[1], rtol=0, atol=_SAME_CENTRE):
        return None
    if np.abs((own.center(cells)[0] - centers[0] + 180) % 360 - 180).max() > _SAME_CENTRE:
        return None
    return Placed(rearrange(data, own.shape, cells), grid, nodata)


class Misfit(NamedTuple):
    cells: float
    km: float

    def __str__(self) -> str:
        return f"{self.km:,.0f} km" if self.km >= 100 else f"{self.km:.3g} km"


def km_apart(first: Pair, second: Pair, radius: float) -> Array:
    (lon, lat), (other_lon, other_lat) = np.radians(first), np.radians(second)
    across = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    haversine = np.minimum(np.sin((lat - other_lat) / 2) ** 2 + across, 1)
    return np.asarray(2 * np.arcsin(np.sqrt(haversine)) * radius / 1000)


def misfit_to_places(grid: Grid, lon: Array, lat: Array) -> Misfit:
    """How far a sample of the grid's centres lie, at worst, from places in arrays of its shape."""
    picks = [
        np.unique(np.linspace(0, n - 1, _SAMPLED_SIDE ** (3 - len(grid.shape))).round())
        for n in grid.shape
    ]
    sample = np.ix_(*(pick.astype(np.int64) for pick in picks))
    cells = np.ravel_multi_index(sample, grid.shape)
    stated, centers = (lon[sample], lat[sample]), grid.center(cells)
    radius = grid._projection.figure.a
    km = km_apart(stated, centers, radius)
    # Cells grow towards a map's rim, so each is measured by the distance to its own neighbour.
    beside = np.where(cells % grid.shape[-1] > 0, cells - 1, np.minimum(cells + 1, grid.size - 1))
    size = np.fmax(km_apart(centers, grid.center(beside), radius), grid.cells.typical_size_m / 1000)
    known = np.isfinite(km) & (np.abs(stated[1]) <= 90)
    known[known] = grid.locate(stated[0][known], stated[1][known]) != cells[known]
    if not known.any():
        return Misfit(0.0, 0.0)
    return Misfit(max(float((km / size)[known].max()), 0.0), float(km[known].max()))


def misfit_between(grid: Grid, other: Grid) -> str:
    """In words, how two grids differ."""
    if grid.body != other.body:
        return f"they lie on {grid.body.title()} and {other.body.title()}"
    if grid.shape != other.shape:
        return f"their shapes are {grid.shape} and {other.shape}"
    cells = np.unique(np.linspace(0, grid.size - 1, _SAMPLED_SIDE**2).astype(np.int64))
    km = km_apart(grid.center(cells), other.center(cells), grid._projection.figure.a)
    return f"their cells lie up to {Misfit(0, float(np.fmax.reduce(km, initial=0)))} apart"


def misfit_to_bounds(
    projection: Projection, transform: Sequence[float], shape: Sequence[int], bounds: LabelBounds
) -> Misfit:
    """How far a raster is from lying within a label's bounds, or they within it.

    Either is sound: an image may have been cropped, or padded round its data.
    """
    span = (bounds.east - bounds.west) % 360 or 360
    inset = 1e-9  # so that an edge on the map's seam stays on its own side
    lon = bounds.west + np.linspace(inset, span - inset, 361)[:, None]
    lat = np.union1d(
        np.linspace(bounds.south, bounds.north, 33), np.clip(0, bounds.south, bounds.north)
    )
    x, y = np.broadcast_arrays(*projection.forward(lon, lat))
    a, b, c, d, e, f = transform[:6]
    rows, cols = shape
    if projection.period:
        x = np.unwrap(x, period=projection.period, axis=0)
        x = x - projection.period * np.rint((np.nanmean(x) - c - a * cols / 2) / projection.period)
    u = (e * (x - c) - b * (y - f)) / (a * e - b * d)
    v = (a * (y - f) - d * (x - c)) / (a * e - b * d)
    if np.isnan(u + v).all():
        return Misfit(np.inf, np.inf)
    overhang = np.array([np.nanmin(u), np.nanmin(v), cols - np.nanmax(u), rows - np.nanmax(v)])
    cells = max(min(overhang.max(), (-overhang).max()), 0.0)
    return Misfit(cells - bounds.slack, cells * float(np.hypot(a, d)) * projection.unit / 1000)
