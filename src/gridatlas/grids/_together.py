"""Many regions in one CRS, brought to longitude and latitude together."""

import numpy as np
import shapely

from .._arrays import Array
from ..geometry._domain import find_domain
from ..geometry._lonlat import unproject
from ..projections._base import Projection

_WIDEST = 0.5  # radians: a wider polygon may hold most of the globe, and needs a query's care


def by_datum_shift(
    shapes: Array, frame: Projection, grids: Projection
) -> list[tuple[Projection, list[int]]]:
    """The shapes' indices, grouped by the datum shift that a query would choose for each."""
    if frame.datum is None or frame.datum == grids.datum:
        return [(frame.with_shift_of(grids), list(range(len(shapes))))] if len(shapes) else []
    groups: list[tuple[Projection, list[int]]] = []
    for index, shape in enumerate(shapes):
        xy = shapely.get_coordinates(shape)
        fitting = frame.over(*xy[:: len(xy) // 1000 + 1].T)
        for projection, members in groups:
            if projection.with_shift_of(fitting) is projection:
                members.append(index)
                break
        else:
            groups.append((fitting, [index]))
    return groups


def polygons_in_lonlat(
    polygons: Array, frame: Projection, grids: Projection, tolerance: float
) -> Array:
    """Valid polygons in lon/lat. None stands for those that are huge, or near the map's rim."""
    result = np.full(len(polygons), None, object)
    west, south, east, north = shapely.bounds(polygons).T
    width = np.hypot(east - west, north - south) * frame.unit / frame.figure.a
    small = np.flatnonzero(width < _WIDEST)
    for projection, members in by_datum_shift(polygons[small], frame, grids):
        some = small[members]
        if _is_on_globe(polygons[some], projection, tolerance):
            result[some] = unproject(
                polygons[some], projection, tolerance, projection.inverse_on_globe
            )
    return result


def _is_on_globe(polygons: Array, projection: Projection, tolerance: float) -> bool:
    if np.isnan(projection.inverse(*shapely.get_coordinates(polygons).T)[1]).any():
        return False
    west, south, east, north = shapely.total_bounds(polygons).tolist()
    # Only whether there is a rim matters, so it need not be followed closely.
    near = max(tolerance / projection.unit, 1e-3 * max(east - west, north - south))
    return find_domain(projection, projection.inverse, (west, south, east, north), near) is None
