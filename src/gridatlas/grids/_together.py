"""Many regions in one CRS, brought to longitude and latitude together."""

import numpy as np
import shapely

from ..core._arrays import Array
from ..geometry._domain import find_domain
from ..geometry._lonlat import unproject
from ..geometry._region import thinned_for_shift
from ..projections._base import Projection

_WIDEST = 0.5  # radians: a wider polygon may hold most of the globe, and needs a query's care


def by_datum_shift(
    shapes: Array, frame: Projection, of_grid: Projection
) -> list[tuple[Projection, list[int]]]:
    """The shapes' indices, grouped by the datum shift that a query would choose for each."""
    if not len(shapes):
        return []
    if frame.datum is None or frame.datum == of_grid.datum:
        return [(frame.with_shift_of(of_grid), list(range(len(shapes))))]
    groups: list[tuple[Projection, list[int]]] = []
    for index, shape in enumerate(shapes):
        xy = shapely.get_coordinates(shape)
        fitting = frame.over(*thinned_for_shift(xy).T)
        for projection, members in groups:
            if projection.with_shift_of(fitting) is projection:
                members.append(index)
                break
        else:
            groups.append((fitting, [index]))
    return groups


def polygons_in_lonlat(
    polygons: Array, frame: Projection, of_grid: Projection, tolerance: float
) -> Array:
    """Valid polygons in lon/lat. None stands for those that are huge, or near the map's rim."""
    result = np.full(len(polygons), None, object)
    west, south, east, north = shapely.bounds(polygons).T
    width = np.hypot(east - west, north - south) * frame.unit / frame.figure.a
    small = np.flatnonzero(width < _WIDEST)
    for projection, members in by_datum_shift(polygons[small], frame, of_grid):
        chosen = small[members]
        if _is_on_globe(polygons[chosen], projection, tolerance):
            result[chosen] = unproject(
                polygons[chosen], projection, tolerance, projection.inverse_on_globe
            )
    return result


def _is_on_globe(polygons: Array, projection: Projection, tolerance: float) -> bool:
    if np.isnan(projection.inverse(*shapely.get_coordinates(polygons).T)[1]).any():
        return False
    west, south, east, north = shapely.total_bounds(polygons).tolist()
    # Only whether there is a rim matters, so it need not be followed closely.
    near = max(tolerance / projection.unit, 1e-3 * max(east - west, north - south))
    return find_domain(projection, projection.inverse, (west, south, east, north), near) is None
