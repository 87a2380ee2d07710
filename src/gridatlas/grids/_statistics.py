"""Area-weighted statistics of a field."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Pair, numbers, ranges, scalar
from .._notices import warn
from .._threads import blocks
from ..errors import InputError
from ._bands import Bands
from ._batches import in_batches, is_long_series
from ._components import warn_of_vector_average
from ._field import Field
from ._lazy import gather
from ._missing import is_missing
from ._spread import Deviations, Medians

if TYPE_CHECKING:
    from ._overlap import Query

_MOST_CLASSES = 4096
_BATCH_VALUES = 2**21  # of all bands together: it bounds the memory that one step takes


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

    mean: Any
    sum: Any
    integral: Any
    min: Any
    max: Any
    area: Any
    shares: dict[int, Any]
    count: Any = None
    std: Any = None
    median: Any = None


def _weighted(field: Field, query: "Query | None") -> Iterator[tuple[Array, Array, Array]]:
    """Cells, their covered shares and their weights, a few million values at a time."""
    batch_size = max(_BATCH_VALUES // max(field.count, 1), 1)
    if query is not None and query.region.polygon.is_empty:
        cells, weight = query.samples()
        for (batch,) in blocks(cells.shape, batch_size):
            yield cells[batch], np.ones_like(weight[batch]), weight[batch]
    else:
        for cells, share in _covered(field, query, batch_size):
            yield cells, share, field.grid.area(cells) * share


def _covered(field: Field, query: "Query | None", batch_size: int) -> Iterator[Pair]:
    """Cells and their covered shares, about `batch_size` at a time."""
    cells = field.grid._cells
    if query is None:
        first, stop = cells.spans or (np.zeros_like(cells.counts), cells.counts)
        start, count = cells.offsets[:-1] + first, np.maximum(stop - first, 0)
    else:
        found = query.overlap()
        for (batch,) in blocks(found.cell.shape, batch_size):
            yield found.cell[batch], found.share[batch]
        start, count = found.run_start, found.run_count
    for (batch,) in blocks(start.shape, max(batch_size // max(count.max(initial=0), 1), 1)):
        covered = ranges(start[batch], count[batch])[1]
        if cells.spans is not None and query is None:  # a map may have gaps within a row
            covered = covered[cells.valid(*cells.split(covered))]
        yield covered, np.ones(len(covered))


def stats(
    field: Field,
    geometry: Any = None,
    *,
    crs: Any = None,
    classes: bool | None = None,
    edges: str = "straight",
    median: bool = False,
) -> Statistics:
    """Area-weighted statistics over a region, or over the whole grid, skipping missing cells.

    Parameters
    ----------
    field
        The values.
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
    check_field(field)
    warn_of_vector_average(field)
    query = None if geometry is None else field.grid._query(geometry, crs, edges)
    if is_long_series(field):
        compute = partial(
            stats, geometry=geometry, crs=crs, classes=classes, edges=edges, median=median
        )
        return in_batches(field, compute, axis=0)
    if classes is None:
        classes = bool(field.classes) or field.meaning.holds_classes
    totals = _Totals(field, classes, median)
    totals.add(_weighted(field, query))
    return totals.statistics(has_area=query is None or not query.region.polygon.is_empty)


class _Totals:
    """The figures of one region so far, each shaped as the field's leading axes."""

    def __init__(self, field: Field, classes: bool, median: bool) -> None:
        self.field, self.wants_classes = field, classes
        lead = field._lead
        self.area, self.integral, self.total = np.zeros(lead), np.zeros(lead), np.zeros(lead)
        self.low, self.high = np.full(lead, np.nan), np.full(lead, np.nan)
        self.count = np.zeros(lead, np.int64)
        self.coded_area = np.zeros(lead)  # all that is not nodata
        self.by_class: dict[int, Array] = defaultdict(lambda: np.zeros(lead))
        self.deviations = Deviations((1, field.count))
        self.medians = Medians((1, field.count)) if median else None

    def add(self, batches: Iterator[tuple[Array, Array, Array]]) -> None:
        """Take in batches of cells, as `_weighted` gives them.

        The loop stands here so that a batch's arrays live until the next one's replace them. Freed
        all at once, their memory goes back to the system, and fetching it again is slow.
        """
        field = self.field
        data = field.data if field._is_lazy else np.ascontiguousarray(field.data)
        for cells, share, weight in batches:
            stored = gather(data, field.grid.shape, cells)
            usable = ~field.meaning.unusable(stored)
            values = np.array(field.meaning.physical(stored, float))
            self.low = np.fmin(self.low, np.fmin.reduce(values, -1, initial=np.nan))
            self.high = np.fmax(self.high, np.fmax.reduce(values, -1, initial=np.nan))
            if self.medians is not None:
                owner = np.zeros(len(weight), np.uint8)
                self.medians.add(owner, weight, values.reshape(field.count, len(weight)).copy())
            values[~usable] = 0
            area, integral = usable @ weight, values @ weight
            self.area += area
            self.integral += integral
            self.total += values @ share
            self.count += np.count_nonzero(usable, -1)
            with np.errstate(invalid="ignore", over="ignore"):
                mean = np.asarray(integral / area)
                np.subtract(values, mean[..., None], out=values, where=usable)
                squares = np.square(values, out=values) @ weight
            sums = (np.reshape(figure, (1, field.count)) for figure in (area, mean, squares))
            self.deviations.add(np.zeros(1, int), *sums)
            if self.wants_classes:
                self._add_classes(stored, usable, weight)

    def _add_classes(self, stored: Array, usable: Array, weight: Array) -> None:
        present = ~is_missing(stored, self.field.nodata)
        self.coded_area += present @ weight
        codes = np.unique(stored[present & ~usable if self.field.valid_range else present])
        check_codes(codes)
        for code in codes:
            self.by_class[int(code)] += (stored == code) @ weight

    def statistics(self, has_area: bool) -> Statistics:
        """`has_area` is false for points and lines, whose weights are not m²."""
        lead, has_data = self.field._lead, self.area > 0
        with np.errstate(invalid="ignore"):
            mean = self.integral / self.area
            shares = {
                code: scalar(self.by_class[code] / self.coded_area)
                for code in sorted(self.by_class)
            }
        return Statistics(
            mean=scalar(mean),
            sum=scalar(np.where(has_data, self.total, np.nan)),
            integral=scalar(np.where(has_data & has_area, self.integral, np.nan)),
            min=scalar(self.low),
            max=scalar(self.high),
            area=scalar(self.area if has_area else np.zeros(lead)),
            shares=shares,
            count=scalar(self.count),
            std=scalar(self.deviations.std(self.area.reshape(1, self.field.count)).reshape(lead)),
            median=None if self.medians is None else scalar(self.medians.medians().reshape(lead)),
        )


def check_field(field: object) -> None:
    if not isinstance(field, Field):
        raise InputError(f"Expected a Field, not {type(field).__name__}. Use ga.Field(data, grid).")


def check_codes(codes: Array) -> None:
    if len(codes) > _MOST_CLASSES or (codes != np.floor(codes)).any() or np.isinf(codes).any():
        raise InputError("Class shares need a few whole codes, and this field has others.")


def warn_of_classes(field: Field) -> None:
    if field.meaning.holds_classes or ("flag_masks" in field.attrs and field.scale == 1):
        warn(
            f"{field.name or 'The field'} holds class codes, whose average means nothing. "
            "Use the method majority or nearest, or class shares."
        )


def global_mean(field: Field) -> Any:
    """The area-weighted mean over the whole grid, skipping missing cells.

    Parameters
    ----------
    field
        The values.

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
    warn_of_classes(field)
    return mean


def zonal_mean(field: Field, edges: ArrayLike | None = None) -> Pair:
    """The area-weighted mean in each zone of latitude.

    Parameters
    ----------
    field
        The values.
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
    check_field(field)
    warn_of_classes(field)
    if edges is None:
        cells = field.grid._cells
        edges = np.sort(cells.edges) if isinstance(cells, Bands) else np.linspace(-90, 90, 73)
    lat = numbers(edges, "The zones' edges").astype(float)
    if lat.ndim != 1 or len(lat) < 2 or not (np.diff(lat) * (lat[-1] - lat[0]) > 0).all():
        raise InputError("The zones' edges must be two or more latitudes, all rising or falling.")
    zones = np.sort([lat[:-1], lat[1:]], 0).T
    means = [stats(field, (-180, south, 180, north), classes=False).mean for south, north in zones]
    return zones.mean(1), np.stack(means, -1)
