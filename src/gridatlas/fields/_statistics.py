"""Area-weighted statistics of a field."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import Array, Floats, Integers, Pair, numbers, ranges, scalar
from ..core._blocks import BLOCK_VALUES, blocks
from ..core._missing import spare_value
from ..core._notices import choose, require, warn
from ..core._views import map_values
from ..errors import GeometryError, InputError
from ..grids._grid import EDGES, Edges
from ..grids.cells._areas import SmoothAreas, smooth_areas
from ..grids.cells._bands import Bands
from ..grids.cells._base import Cells
from ._components import warn_of_vector_average
from ._field import Field, FieldLike, as_field
from ._meaning import Meaning
from ._table import Row, band_rows, table_rows
from ._totals import OwnedRuns, Totals

if TYPE_CHECKING:
    import pandas

    from ..grids.queries._cover import Overlap
    from ..grids.queries._overlap import Query

_ROUNDING = 1e-7  # relative, of single precision
_UNKNOWN: Any = None  # only in statistics that a user makes, without the later figures


@dataclass(frozen=True)
class Statistics:
    """The figures that `stats` and `stats_by_region` give.

    Each is a scalar for one map, or an array over the field's leading axes. From
    `stats_by_region`, each has a first axis over the regions.

    Values are physical: scale and offset are applied. Where no cell has data, `area` and `count`
    are 0 and the rest are NaN. Along a line, length stands for area as the weight, and points weigh
    the same each; for both, `area` is 0 and `integral` is NaN.

    Attributes
    ----------
    mean
        The mean, weighted by covered area.
    sum
        The sum of values times their cells' covered shares: the total of counts.
    integral
        The sum of values times covered area in m²: the total of densities.
    min
        The lowest value.
    max
        The highest value.
    area
        The m² that are covered and have data.
    shares
        For each class code, its share of the area that is not nodata.
    count
        The number of cells that have data and are covered, wholly or in part.
    std
        The standard deviation, weighted as the mean is.
    median
        The median, weighted as the mean is; None unless it was asked for.

    Examples
    --------
    >>> import gridatlas as ga
    >>> grid = ga.get("erbe-10")
    >>> north = ga.Field(grid.center()[1] > 30, grid)
    >>> found = ga.stats(north)
    >>> found.count, found.max
    (648, 1.0)
    """

    mean: Floats
    sum: Floats
    integral: Floats
    min: Floats
    max: Floats
    area: Floats
    shares: dict[int, Floats]
    count: Integers = _UNKNOWN
    std: Floats = _UNKNOWN
    median: "Floats | None" = None
    _bands: ClassVar[list[Row] | None] = None  # each band's labels, which `_of` gives an instance

    def _of(self, field: Field) -> "Statistics":
        vars(self)["_bands"] = band_rows(field, 1)
        return self

    def to_pandas(self) -> "pandas.DataFrame":
        """The table that ``gridatlas stats`` prints. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each region and band, with the band's date and level, and each figure.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> table = ga.stats(ga.Field(np.ones((2, 18, 36)), ga.get("erbe-10"))).to_pandas()
        >>> table[["region", "band", "mean", "count"]].round(6).values.tolist()
        [[1.0, 1.0, 1.0, 648.0], [1.0, 2.0, 1.0, 648.0]]
        """
        count = int(np.size(self.mean))
        bands = self._bands or [{"band": n + 1} for n in range(count)]
        rows = table_rows(self, [{}] * (count // max(len(bands), 1)), bands)
        return require("pandas", "pandas").DataFrame(list(rows))


def stats(
    field: FieldLike,
    geometry: Any = None,
    *,
    crs: Any = None,
    classes: bool | None = None,
    edges: Edges = "straight",
    median: bool = False,
    at_least: float | None = None,
    at_most: float | None = None,
) -> Statistics:
    """Area-weighted statistics over a region, or over the whole grid, skipping missing cells.

    Parameters
    ----------
    field
        The values, as a field or a DataArray.
    geometry
        Anything that `Grid.query` takes, points and lines included. By default it is the
        whole grid.
    crs
        The geometry's CRS. By default it is the one that the geometry states, or else
        longitude and latitude.
    classes
        Whether to give class shares. By default they come with a field that names its
        classes.
    edges
        ``"straight"`` or ``"geodesic"``, as in `Grid.query`.
    median
        Whether to give the median, which holds all the region's values in memory and sorts
        them.
    at_least, at_most
        Only cells whose physical values lie within these count. With ``at_least=15`` on a
        concentration of sea ice in per cent, `area` is the extent.

    Returns
    -------
    Statistics
        Scalars for one map, or arrays over the field's leading axes.

    Examples
    --------
    >>> import gridatlas as ga
    >>> grid = ga.get("erbe-10")
    >>> north = ga.Field(grid.center()[1] > 30, grid)
    >>> round(ga.stats(north).mean, 12), ga.stats(north, (0, 30, 90, 60)).min
    (0.25, 1.0)
    """
    field = _within(as_field(field), at_least, at_most)
    warn_of_vector_average(field)
    if geometry is None:
        runs = _runs_of_grid(field.grid.cells)
    else:
        runs = _runs_of_query(field.grid._query(geometry, crs, edges))
    figures = vars(_statistics_of(field, runs, 1, classes, median))
    shares = {code: scalar(share[0]) for code, share in figures.pop("shares").items()}
    one = {name: None if each is None else scalar(each[0]) for name, each in figures.items()}
    return Statistics(shares=shares, **cast(dict[str, Any], one))._of(field)


def stats_by_region(
    field: FieldLike,
    geometries: Any,
    crs: Any = None,
    *,
    classes: bool | None = None,
    edges: Edges = "straight",
    median: bool = False,
    at_least: float | None = None,
    at_most: float | None = None,
) -> Statistics:
    """Area-weighted statistics over each of many regions, skipping missing cells.

    The figures are those of `stats` for each region in turn, found in one pass.

    Parameters
    ----------
    field
        The values, as a field or a DataArray.
    geometries
        The regions, as a sequence, a feature collection, a GeoDataFrame, a GeoSeries or a path.
        They may overlap, and may be points or lines. Each member of a sequence is a shapely
        geometry, a GeoJSON mapping or a box (W, S, E, N). A path is that of a shapefile, a
        GeoPackage or a file of GeoJSON or WKT.
    crs
        The regions' CRS. By default it is the one that they state, or else longitude and latitude.
    classes
        Whether to give class shares. By default they come with a field that names its classes.
    edges
        ``"straight"`` or ``"geodesic"``, as in `Grid.query`.
    median
        Whether to give the median, which holds all the regions' values in memory and sorts them.
    at_least, at_most
        Only cells whose physical values lie within these count. With ``at_least=15`` on a
        concentration of sea ice in per cent, `area` is the extent.

    Returns
    -------
    Statistics
        Each member has a first axis over the regions, and then the field's leading axes. `shares`
        has every code that any region holds.

    Examples
    --------
    >>> import gridatlas as ga
    >>> grid = ga.get("erbe-10")
    >>> north = ga.Field(grid.center()[1] > 30, grid)
    >>> ga.stats_by_region(north, [(0, 30, 90, 60), (0, 0, 90, 90)]).mean.round(12)
    array([1. , 0.5])
    """
    # These load shapely.
    from ..geometry._region import with_crs
    from ._zones import Zones

    field = _within(as_field(field), at_least, at_most)
    warn_of_vector_average(field)
    geometries, crs = with_crs(geometries, crs)
    regions = _listed(geometries)
    zones = Zones(field.grid, regions, crs, choose(edges, EDGES, "kind of edges"))
    smooth = smooth_areas(zones.cells)
    covered = [_runs_of_overlap(found) for found in zones.overlaps(smooth)]
    runs = OwnedRuns.join([*covered, OwnedRuns.sampled(*zones.samples())])
    return _statistics_of(field, runs, len(regions), classes, median, smooth)._of(field)


def _within(field: Field, at_least: float | None, at_most: float | None) -> Field:
    """The field with nodata for the measurements that lie outside some limits. Codes stay."""
    if at_least is None and at_most is None:
        return field
    low, high = (
        default if end is None else float(numbers(end, "A limit of the values"))
        for end, default in ((at_least, -np.inf), (at_most, np.inf))
    )
    if not low <= high:
        raise InputError(f"No value is at least {low:g} and at most {high:g}.")
    if field.dtype == np.float32 or (field.scale, field.offset) != (1, 0):
        # Fifteen times a scale of 0.01 may come out just under 0.15.
        low, high = (
            end + side * _ROUNDING * (abs(end) + abs(field.offset))
            for end, side in ((low, -1), (high, 1))
        )
    dtype, nodata = field.dtype, field.nodata
    if nodata is None:
        dtype, nodata = spare_value(dtype, field.data)
    hide = partial(_hide_outside, field.meaning, low, high, np.array(nodata, dtype))
    return field.replace(data=map_values(field.data, hide, dtype), nodata=nodata)


def _hide_outside(meaning: Meaning, low: float, high: float, nodata: Array, stored: Array) -> Array:
    values = meaning.physical(stored, float)
    return np.where((values < low) | (values > high), nodata, stored.astype(nodata.dtype))


def _listed(geometries: Any) -> list[Any]:
    if isinstance(geometries, Mapping):
        geometries = geometries.get("features", geometries)
    if isinstance(geometries, Mapping | str | bytes) or not isinstance(geometries, Iterable):
        raise GeometryError(
            f"Expected a list of geometries or a feature collection, not {geometries!r:.60}. "
            "For one region, use ga.stats."
        )
    return [_as_shape(region) for region in geometries]


def _as_shape(region: Any) -> Any:
    """GeoJSON as a shape, to be taken with the others. The rest is left for a query of its own."""
    # These load shapely.
    from shapely.errors import ShapelyError

    from ..geometry._region import geojson_crs, shape_of

    if isinstance(region, dict) and geojson_crs([region]) is None:
        with suppress(ShapelyError, LookupError, TypeError, ValueError, AttributeError):
            return shape_of(region)
    return region


def _runs_of_grid(cells: Cells) -> OwnedRuns:
    """All the cells that a grid has, as those of one region."""
    first, stop = cells.spans or (np.zeros_like(cells.counts), cells.counts)
    start, length = cells.offsets[:-1] + first, np.maximum(stop - first, 0)
    if cells.spans is not None:  # a map that is not convex has gaps within its rows
        parts = [
            _valid_runs(cells, start[rows], length[rows])
            for (rows,) in blocks(start.shape, max(BLOCK_VALUES // cells.shape[1], 1))
        ]
        start, length = map(np.concatenate, zip(*parts, strict=True))
    return OwnedRuns.covered(np.array(0), start, length, 1.0)


def _valid_runs(cells: Cells, start: Array, length: Array) -> Pair:
    row, col = cells.split(ranges(start, length)[1])
    is_valid = cells.valid(row, col)
    row, col = row[is_valid], col[is_valid]
    firsts = np.flatnonzero((np.diff(row, prepend=-1) != 0) | (np.diff(col, prepend=-1) != 1))
    return cells.offsets[row[firsts]] + col[firsts], np.diff(firsts, append=len(row))


def _runs_of_overlap(found: "Overlap") -> OwnedRuns:
    edge = OwnedRuns.covered(found.owner, found.cell, 1, found.share)
    inside = OwnedRuns.covered(found.run_owner, found.run_start, found.run_count, 1.0)
    return OwnedRuns.join([edge, inside])


def _runs_of_query(query: "Query", owner: int = 0) -> OwnedRuns:
    if query.region.polygon.is_empty:
        return OwnedRuns.sampled(np.array(owner), *query.samples())
    runs = _runs_of_overlap(query.overlap())
    return runs._replace(owner=np.full(len(runs.start), owner))


def _statistics_of(
    field: Field,
    runs: OwnedRuns,
    regions: int,
    classes: bool | None,
    median: bool,
    smooth: SmoothAreas | None = None,
) -> Statistics:
    """The figures of each owner of the runs, along a first axis."""
    if classes is None:
        classes = bool(field.classes) or field.meaning.holds_classes
    totals = Totals(field, regions, classes, median)
    totals.add_runs(runs, smooth)
    has_area = np.ones(regions, bool)
    has_area[runs.owner[~np.isnan(runs.weight)]] = False  # points and lines weigh no m²
    area = np.where(has_area.repeat(field.count), totals.area, 0)
    with np.errstate(invalid="ignore"):
        mean = totals.integral / totals.area
        shares = {
            code: totals.by_class[code] / totals.coded_area for code in sorted(totals.by_class)
        }
    shape = regions, *field.leading_shape
    figures: dict[str, Any] = {
        "mean": mean.reshape(shape),
        "sum": np.where(totals.area > 0, totals.total, np.nan).reshape(shape),
        "integral": np.where(area > 0, totals.integral, np.nan).reshape(shape),
        "min": totals.low.reshape(shape),
        "max": totals.high.reshape(shape),
        "area": area.reshape(shape),
        "shares": {code: share.reshape(shape) for code, share in shares.items()},
        "count": totals.cells.reshape(shape),
        "std": totals.std.reshape(shape),
        "median": None if totals.median is None else totals.median.reshape(shape),
    }
    return Statistics(**figures)


def holds_codes(field: Field) -> bool:
    """Whether the values are classes or bit flags, which cannot be averaged."""
    return field.meaning.holds_classes or ("flag_masks" in field.attrs and field.scale == 1)


def warn_of_classes(field: Field) -> None:
    if holds_codes(field):
        warn(
            f"{field.name or 'The field'} holds class codes, whose average means nothing. "
            "Use the method majority or nearest, or class shares."
        )


def global_mean(field: FieldLike) -> Floats:
    """The area-weighted mean over the whole grid, skipping missing cells.

    Parameters
    ----------
    field
        The values, as a field or a DataArray.

    Returns
    -------
    float or numpy.ndarray
        The physical mean of each band.

    Examples
    --------
    >>> import gridatlas as ga
    >>> grid = ga.get("erbe-10")
    >>> north = ga.Field(grid.center()[1] > 30, grid)
    >>> round(ga.global_mean(north), 12)
    0.25
    """
    mean = stats(field, classes=False).mean
    field = as_field(field)
    warn_of_classes(field)
    return mean


def zonal_mean(field: FieldLike, edges: ArrayLike | None = None) -> Pair:
    """The area-weighted mean in each zone of latitude.

    Parameters
    ----------
    field
        The values, as a field or a DataArray.
    edges
        The zones' edges in degrees. By default they are the grid's own bands, from the
        south, or every 2.5° for a projected grid.

    Returns
    -------
    tuple of numpy.ndarray
        The latitudes of the zones' middles, and the means, with the zones on the last axis.

    Examples
    --------
    >>> import gridatlas as ga
    >>> grid = ga.get("erbe-10")
    >>> north = ga.Field(grid.center()[1] > 30, grid)
    >>> lat, mean = ga.zonal_mean(north, [-90, 0, 90])
    >>> lat.tolist(), mean.round(12).tolist()
    ([-45.0, 45.0], [0.0, 0.5])
    """
    field = as_field(field)
    warn_of_classes(field)
    warn_of_vector_average(field)
    if edges is None:
        cells = field.grid.cells
        edges = np.sort(cells.edges) if isinstance(cells, Bands) else np.linspace(-90, 90, 73)
    lat = numbers(edges, "The zones' edges").astype(float)
    if lat.ndim != 1 or len(lat) < 2 or not (np.diff(lat) * (lat[-1] - lat[0]) > 0).all():
        raise InputError("The zones' edges must be two or more latitudes, all rising or falling.")
    zones = np.sort([lat[:-1], lat[1:]], 0).T
    queries = (field.grid._query((-180, south, 180, north), None) for south, north in zones)
    runs = OwnedRuns.join(_runs_of_query(query, zone) for zone, query in enumerate(queries))
    means = _statistics_of(field, runs, len(zones), classes=False, median=False).mean
    return zones.mean(1), np.moveaxis(means, 0, -1)
