"""Area-weighted statistics of a field."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Pair, numbers, ranges, scalar
from .._notices import warn
from .._threads import blocks
from ..errors import InputError
from ._bands import Bands
from ._components import warn_of_vector_average
from ._field import Field
from ._lazy import gather
from ._missing import is_missing

_MOST_CLASSES = 4096


@dataclass(frozen=True)
class Statistics:
    """Each number is a scalar for one map, or an array over the field's leading axes.

    From `stats_by_region`, each has a first axis over the regions.
    Values are physical: scale and offset are applied. Where no cell has data, `area` is 0 and the
    rest are NaN.
    """

    mean: Any  #: weighted by covered area
    sum: Any  #: of values times their cells' covered shares: the total of counts
    integral: Any  #: of values times covered area in m²: the total of densities
    min: Any
    max: Any
    area: Any  #: m² that are covered and have data
    shares: dict[int, Any]  #: for each class code, its share of the area that is not nodata


def _pieces(field: Field, geometry: Any, crs: Any, edges: str) -> Iterator[Pair]:
    """Cells and their covered shares, a few million values at a time."""
    cells, most = field.grid._cells, max(2**21 // max(field.count, 1), 1)
    if geometry is None:
        first, stop = cells.spans or (0 * cells.counts, cells.counts)
        start, count = cells.offsets[:-1] + first, np.maximum(stop - first, 0)
    else:
        found = field.grid._query(geometry, crs, edges).overlap()
        for (some,) in blocks(found.cell.shape, most):
            yield found.cell[some], found.share[some]
        start, count = found.run_start, found.run_count
    for (some,) in blocks(start.shape, max(most // max(count.max(initial=0), 1), 1)):
        whole = ranges(start[some], count[some])[1]
        if cells.spans is not None and geometry is None:  # a map may have gaps within a row
            whole = whole[cells.valid(*cells.split(whole))]
        yield whole, np.ones(len(whole))


def stats(
    field: Field,
    geometry: Any = None,
    *,
    crs: Any = None,
    classes: bool | None = None,
    edges: str = "straight",
) -> Statistics:
    """Area-weighted statistics over a polygon, or over the whole grid, skipping missing cells.

    `classes` asks for class shares; by default they come with a field that names its classes.
    `edges` is ``"straight"`` or ``"geodesic"``, as in `Grid.query`.

    >>> import gridatlas as ga
    >>> grid = ga.get("erbe-10")
    >>> north = ga.Field(grid.center()[1] > 30, grid)
    >>> round(ga.stats(north).mean, 12), ga.stats(north, (0, 30, 90, 60)).min
    (0.25, 1.0)
    """
    check_field(field)
    warn_of_vector_average(field)
    lead = field._lead
    area, integral, total, coded = (np.zeros(lead) for _ in range(4))
    low, high = np.full(lead, np.nan), np.full(lead, np.nan)
    by_class: dict[int, Array] = defaultdict(lambda: np.zeros(lead))
    if classes is None:
        classes = bool(field.classes) or field._holds_classes
    data = field.data if field._is_lazy else np.ascontiguousarray(field.data)
    for cells, share in _pieces(field, geometry, crs, edges):
        stored = gather(data, field.grid.shape, cells)
        weight = field.grid.area(cells) * share
        usable = ~field._unusable(stored)
        values = np.where(usable, stored.astype(float) * field.scale + field.offset, np.nan)
        low = np.fmin(low, np.fmin.reduce(values, -1, initial=np.nan))
        high = np.fmax(high, np.fmax.reduce(values, -1, initial=np.nan))
        values[~usable] = 0
        area += usable @ weight
        integral += values @ weight
        total += values @ share
        if classes:
            present = ~is_missing(stored, field.nodata)
            coded += present @ weight
            codes = np.unique(stored[present & ~usable if field.valid_range else present])
            check_codes(codes)
            for code in codes:
                by_class[int(code)] += (stored == code) @ weight
    with np.errstate(invalid="ignore"):
        blank = np.where(area > 0, 0, math.nan)
        figures = integral / area, total + blank, integral + blank, low, high, area
        shares = {code: scalar(by_class[code] / coded) for code in sorted(by_class)}
    return Statistics(*map(scalar, figures), shares)  # type: ignore[call-arg]


def check_field(field: object) -> None:
    if not isinstance(field, Field):
        raise InputError(f"Expected a Field, not {type(field).__name__}. Use ga.Field(data, grid).")


def check_codes(codes: Array) -> None:
    if len(codes) > _MOST_CLASSES or (codes != np.floor(codes)).any() or np.isinf(codes).any():
        raise InputError("Class shares need a few whole codes, and this field has others.")


def warn_of_classes(field: Field) -> None:
    if field._holds_classes or ("flag_masks" in field.attrs and field.scale == 1):
        warn(
            f"{field.name or 'The field'} holds class codes, whose average means nothing. "
            "Use the method majority or nearest, or class shares."
        )


def global_mean(field: Field) -> Any:
    """The area-weighted mean over the whole grid, for each band."""
    mean = stats(field, classes=False).mean
    warn_of_classes(field)
    return mean


def zonal_mean(field: Field, edges: ArrayLike | None = None) -> Pair:
    """The latitudes of the zones' middles, and the area-weighted mean in each, on the last axis.

    `edges` are the zones' latitudes. By default they are the grid's own bands, from the south,
    or every 2.5° for a projected grid.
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
