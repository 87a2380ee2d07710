"""Area-weighted statistics of a field over each of many regions."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from shapely.errors import ShapelyError

from .. import _limits
from .._arrays import Array, ranges
from .._notices import choose
from .._threads import BLOCK, blocks, get_threads, run
from ..errors import GeometryError
from ..geometry._region import shape_of
from ..geometry._sources import geojson_crs, with_crs
from ._areas import SmoothAreas, smooth_areas
from ._batches import in_batches, is_long_series
from ._components import warn_of_vector_average
from ._cover import Overlap
from ._field import Field
from ._grid import EDGES
from ._lazy import gather
from ._missing import is_missing
from ._spread import Deviations, Medians
from ._statistics import Statistics, check_codes, check_field
from ._zones import Zones

_LAZY_BLOCK = 2**21  # values: reading from a file costs more than missing the cache
_PIECES_PER_THREAD = 32  # summed before their results are added up, which bounds the memory


class _Runs(NamedTuple):
    """Runs of cells along rows. Each has one owner, who covers the same share of all its cells."""

    owner: Array
    start: Array
    length: Array
    share: Array
    weight: Array | None = None  # for points and lines, whose runs are single cells


class _Sums(NamedTuple):
    """Figures for some regions, shaped (band, region), from some of their cells."""

    owner: Array
    area: Array
    integral: Array
    total: Array
    low: Array
    high: Array
    coded_area: Array  # the area that is not nodata
    cell_count: Array
    mean: Array
    squares: Array  # weighted, about that mean
    by_class: dict[int, Array]
    for_median: tuple[Array, Array, Array] | None  # each cell's owner, weight and values


def stats_by_region(
    field: Field,
    geometries: Any,
    crs: Any = None,
    *,
    classes: bool | None = None,
    edges: str = "straight",
    median: bool = False,
) -> Statistics:
    """Area-weighted statistics over each of many regions, skipping missing cells.

    The figures are those of `stats` for each region in turn, found in one pass.

    Parameters
    ----------
    field
        The values.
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
    check_field(field)
    warn_of_vector_average(field)
    geometries, crs = with_crs(geometries, crs)
    regions = _listed(geometries)
    zones = Zones(field.grid, regions, crs, choose(edges, EDGES, "kind of edges"))
    if is_long_series(field):
        compute = partial(
            stats_by_region,
            geometries=regions,
            crs=crs,
            classes=classes,
            edges=edges,
            median=median,
        )
        return in_batches(field, compute, axis=1)
    if classes is None:
        classes = bool(field.classes) or field.meaning.holds_classes
    if not field._is_lazy:
        field = field.replace(data=np.ascontiguousarray(field.data))
    totals, smooth = _Totals(field, len(regions)), smooth_areas(zones.cells)
    batch_size = max((_LAZY_BLOCK if field._is_lazy else BLOCK) // max(field.count, 1), 1)
    pieces = list(_pieces(zones.overlaps(smooth), batch_size))
    owner, cell, weight = zones.samples()
    totals.has_area[owner] = False
    pieces += _sample_pieces(owner, cell, weight, batch_size)

    def summed(runs: _Runs) -> _Sums:
        return _summed(field, runs, smooth, classes, median)

    # A file is read by one thread, and so are the shapes that give exact areas at a rim.
    step = (
        1 if field._is_lazy or zones.cells.spans is not None else _PIECES_PER_THREAD * get_threads()
    )
    for first in range(0, len(pieces), step):
        for sums in run(summed, pieces[first : first + step]):
            totals.add(sums)
    return totals.statistics(median)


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
    if isinstance(region, dict) and geojson_crs([region]) is None:
        with suppress(ShapelyError, LookupError, TypeError, ValueError, AttributeError):
            return shape_of(region)
    return region


def _pieces(overlaps: Iterable[Overlap], batch_size: int) -> Iterator[_Runs]:
    """The covered cells, about `batch_size` at a time."""
    for found in overlaps:
        ones = np.ones(len(found.run_count))
        for runs in (
            _Runs(found.owner, found.cell, np.ones_like(found.cell), found.share),
            _Runs(found.run_owner, found.run_start, found.run_count, ones),
        ):
            piece = np.cumsum(runs.length) // batch_size
            starts = np.flatnonzero(np.diff(piece, prepend=-1))
            for start, stop in itertools.pairwise([*starts, len(piece)]):
                batch = slice(start, stop)
                yield _Runs(
                    runs.owner[batch], runs.start[batch], runs.length[batch], runs.share[batch]
                )


def _sample_pieces(owner: Array, cell: Array, weight: Array, batch_size: int) -> Iterator[_Runs]:
    """The cells under points and lines, about `batch_size` at a time."""
    if not len(cell):
        return
    for (batch,) in blocks(cell.shape, batch_size):
        ones = np.ones_like(cell[batch])
        yield _Runs(owner[batch], cell[batch], ones, ones, weight[batch])


def _weights(field: Field, cells: Array, share: Array, smooth: SmoothAreas | None) -> Array:
    """The covered area of each cell."""
    if smooth is None:
        return np.asarray(share * field.grid.area(cells))
    return np.asarray(share * smooth.area.at(*field.grid._cells.split(cells)))


def _summed(
    field: Field, runs: _Runs, smooth: SmoothAreas | None, classes: bool, median: bool
) -> _Sums:
    """The figures of each owner of some runs, whose owners come one after the other."""
    run_of, cells = ranges(runs.start, runs.length)
    share = runs.share[run_of]
    weight = _weights(field, cells, share, smooth) if runs.weight is None else runs.weight
    stored = gather(field.data, field.grid.shape, cells).reshape(field.count, len(cells))
    new_owner = np.flatnonzero(np.diff(runs.owner, prepend=-1))
    starts = (np.cumsum(runs.length) - runs.length)[new_owner]

    def by_owner(values: Array) -> Array:
        return np.add.reduceat(values, starts, -1)

    unusable = field.meaning.unusable(stored)
    values = np.array(field.meaning.physical(stored, float))
    low, high = np.fmin.reduceat(values, starts, -1), np.fmax.reduceat(values, starts, -1)
    for_median = (runs.owner[run_of], weight, values.copy()) if median else None
    lengths = np.diff(starts, append=len(cells))
    count, usable_weight = np.tile(lengths, (field.count, 1)), np.broadcast_to(weight, values.shape)
    if unusable.any():
        values[unusable] = 0
        count, usable_weight = count - by_owner(unusable), np.where(unusable, 0, weight)
    coded_area = area = by_owner(usable_weight)
    integral, total = by_owner(values * weight), by_owner(values * share)
    with np.errstate(invalid="ignore", over="ignore"):
        mean = np.where(area > 0, integral / area, 0)
        # In place, the values become their weighted squares about the mean.
        values -= mean.repeat(lengths, -1)
        values *= values
        values *= usable_weight
    by_class = {}
    if classes:
        present = ~is_missing(stored, field.nodata)
        coded_area = by_owner(present * weight)
        codes = np.unique(stored[present & unusable if field.valid_range else present])
        check_codes(codes)
        by_class = {int(code): by_owner((stored == code) * weight) for code in codes}
    return _Sums(
        owner=runs.owner[new_owner],
        area=area,
        integral=integral,
        total=total,
        low=low,
        high=high,
        coded_area=coded_area,
        cell_count=count,
        mean=mean,
        squares=by_owner(values),
        by_class=by_class,
        for_median=for_median,
    )


class _Totals:
    """The figures of all regions so far, shaped (region, band)."""

    def __init__(self, field: Field, regions: int) -> None:
        self.shape, flat = (regions, *field._lead), (regions, field.count)
        self._check_size(0)
        self.area, self.integral, self.total, self.coded_area = (np.zeros(flat) for _ in range(4))
        self.low, self.high = np.full(flat, np.nan), np.full(flat, np.nan)
        self.by_class: dict[int, Array] = {}
        self.count, self.has_area = np.zeros(flat, np.int64), np.ones((regions, 1), bool)
        self.deviations, self.medians = Deviations(flat), Medians(flat)

    def _check_size(self, codes: int) -> None:
        size = 8 * math.prod(self.shape) * (len(_Sums._fields) + codes)
        _limits.ARRAY_BYTES.check(size, "The statistics of these regions")

    def add(self, sums: _Sums) -> None:
        np.add.at(self.area, sums.owner, sums.area.T)
        np.add.at(self.integral, sums.owner, sums.integral.T)
        np.add.at(self.total, sums.owner, sums.total.T)
        np.add.at(self.coded_area, sums.owner, sums.coded_area.T)
        np.fmin.at(self.low, sums.owner, sums.low.T)
        np.fmax.at(self.high, sums.owner, sums.high.T)
        np.add.at(self.count, sums.owner, sums.cell_count.T)
        self.deviations.add(sums.owner, sums.area.T, sums.mean.T, sums.squares.T)
        if sums.for_median is not None:
            self.medians.add(*sums.for_median)
        new = sums.by_class.keys() - self.by_class.keys()
        if new:
            check_codes(np.array([*self.by_class, *new], float))
            self._check_size(len(self.by_class) + len(new))
            self.by_class |= {code: np.zeros_like(self.area) for code in new}
        for code, area in sums.by_class.items():
            np.add.at(self.by_class[code], sums.owner, area.T)

    def statistics(self, median: bool) -> Statistics:
        def share(part: Array, whole: Array) -> Array:
            with np.errstate(invalid="ignore"):
                return np.reshape(part / whole, self.shape)

        area = np.where(self.has_area, self.area, 0)
        return Statistics(
            mean=share(self.integral, self.area),
            sum=np.where(self.area > 0, self.total, np.nan).reshape(self.shape),
            integral=np.where(area > 0, self.integral, np.nan).reshape(self.shape),
            min=self.low.reshape(self.shape),
            max=self.high.reshape(self.shape),
            area=area.reshape(self.shape),
            shares={
                code: share(self.by_class[code], self.coded_area) for code in sorted(self.by_class)
            },
            count=self.count.reshape(self.shape),
            std=self.deviations.std(self.area).reshape(self.shape),
            median=self.medians.medians().reshape(self.shape) if median else None,
        )
