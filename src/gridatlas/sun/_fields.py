"""The Sun on grids."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..catalog._names import GridLike, get
from ..core import _limits
from ..core._arrays import Array
from ..core._blocks import Block, Tiling
from ..core._sources import LAZY_CELLS, BlockSource
from ..errors import BodyMismatchError, InputError
from ..fields._field import Field
from ..grids._grid import Grid
from ..projections._figure import bodies
from ._angles import SOLAR_CONSTANT, insolation, zenith
from ._orbit import subsolar_point
from ._time import instants

if TYPE_CHECKING:
    import shapely


class _AtCenters(BlockSource):
    """``work(time, lon, lat)`` at each time and each cell's centre."""

    def __init__(self, work: Callable[..., Any], times: Array, grid: Grid) -> None:
        super().__init__(float, Tiling.of_maps((*times.shape, *grid.shape), len(grid.shape)))
        self.work, self.times, self.grid = work, times, grid

    def read(self, block: Block) -> Array:
        cells, when = self.grid.cells, np.asarray(self.times[block[: self.times.ndim]])
        lon, lat = cells.center(*cells.of_block(block[self.times.ndim :]))
        return np.asarray(self.work(when.reshape(when.shape + (1,) * len(cells.shape)), lon, lat))


def _on_grid(time: Any, grid: GridLike, work: Callable[..., Any], name: str, units: str) -> Field:
    """A field of ``work(time, lon, lat)`` at the cells' centres."""
    grid, times = get(grid), instants(time)
    if grid.body != "earth":
        raise BodyMismatchError(
            f"The Sun's position is Earth's, and {grid} lies on {grid.body.title()}."
        )
    _limits.OUTPUT_CELLS.check(grid.size, str(grid))
    data = _AtCenters(work, times, grid)
    labels = [str(label) for label in np.datetime_as_string(times.ravel(), "s")]
    axes = {"time": times} if times.ndim == 1 else {}
    field = Field(data, grid, math.nan, name=name, units=units, band_names=labels, axes=axes)
    return field if grid.size > LAZY_CELLS else field.load()


def zenith_field(time: Any, grid: GridLike) -> Field:
    """Give the solar zenith angle at the centre of each cell of a grid.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    grid
        A grid on Earth, or anything that `gridatlas.get` takes.

    Returns
    -------
    Field
        Degrees. An array of times gives leading axes. On a grid of more than 16 million cells the
        field is lazy.

    Examples
    --------
    >>> from gridatlas import sun
    >>> field = sun.zenith_field("1981-09-29T12:00", "erbe-10")
    >>> field.name, field.units
    ('solar_zenith_angle', 'degree')
    """
    return _on_grid(time, grid, zenith, "solar_zenith_angle", "degree")


def insolation_field(
    time: Any, grid: GridLike, *, daily: bool = False, solar_constant: float = SOLAR_CONSTANT
) -> Field:
    """Give `insolation` at the centre of each cell of a grid.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    grid
        A grid on Earth, or anything that `gridatlas.get` takes.
    daily
        Give the mean over one turn of the Earth, with the Sun where it is at noon UT on that date.
    solar_constant
        The sunlight at one astronomical unit, in W/m².

    Returns
    -------
    Field
        The sunlight in W/m², in the form of `zenith_field`.

    Examples
    --------
    >>> from gridatlas import sun
    >>> import gridatlas as ga
    >>> field = sun.insolation_field("1981-09-29T12:00", "erbe-2.5", daily=True)
    >>> round(ga.global_mean(field))  # about a quarter of the solar constant
    339
    """
    work = partial(insolation, daily=daily, solar_constant=solar_constant)
    return _on_grid(time, grid, work, "insolation", "W m-2")


def daylit(time: Any, max_zenith: float = 90, *, tolerance: float = 100) -> "shapely.Geometry":
    """Give the region in which the solar zenith angle is under a limit.

    Parameters
    ----------
    time
        A `datetime`, a `numpy.datetime64` or ISO 8601 text, or an array of them. It is in UT unless
        it has an offset.
    max_zenith
        The limit in degrees, between 0 and 180. With 96, the region includes civil twilight.
    tolerance
        The metres by which its edge may stray.

    Returns
    -------
    shapely.Geometry
        The region in longitude and latitude. An array of times gives an array of geometries, and
        NaT an empty one.

    Examples
    --------
    >>> from gridatlas import sun
    >>> import shapely
    >>> day = sun.daylit("1981-09-29T12:00")
    >>> day.contains(shapely.Point(0, 37)), day.contains(shapely.Point(170, 37))
    (True, False)
    """
    import shapely

    from ..geometry._lonlat import cap

    if not 0 < max_zenith < 180 or not tolerance >= 1e-3:
        raise InputError("max_zenith must be between 0 and 180, and the tolerance 0.001 m or more.")
    radians = tolerance / bodies()["earth"]["radius"]
    lon, lat = map(np.asarray, subsolar_point(time))
    regions = np.full(lon.shape, shapely.Polygon(), object)
    for at in map(tuple, np.argwhere(~np.isnan(lon))):
        regions[at] = cap(lon[at], lat[at], max_zenith, radians)
    return regions[()]
