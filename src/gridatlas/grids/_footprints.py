"""Cells and outlines as shapely polygons."""

import numpy as np
import shapely

from .._arrays import Array
from ..geometry import _lonlat
from ..geometry._paths import Mapping, Paths, densify, flat_judge, polygonal
from ..geometry._plane import project
from ..projections._base import Projection, is_plain
from ._bands import Bands
from ._cells import Cells
from ._plane import Plane
from ._polar import PolarPlane
from ._rim import cut_to, rings


def _hemisphere(plane: PolarPlane) -> shapely.Geometry:
    return shapely.box(
        -180, min(0, 90 * plane.projection.pole), 180, max(0, 90 * plane.projection.pole)
    )


def _in_own_plane(plane: Plane, row: Array, col: Array) -> Array:
    polygons = rings(plane, row, col).polygons()[1]
    if (cut := plane.is_cut(row, col)).any():
        polygons[cut] = [polygonal(piece) for piece in cut_to(plane.domain, polygons[cut])]
    return np.asarray(shapely.orient_polygons(polygons))


def lonlat_footprints(cells: Cells, row: Array, col: Array, tolerance: float) -> Array:
    if isinstance(cells, Bands):
        west, east = cells.longitudes(row, col, col + 1)
        south, north = cells.latitudes(row)
        return _lonlat.boxes(west, south, east, north)
    assert isinstance(cells, Plane)
    cut = cells.is_cut(row, col)
    if cut.any() and not isinstance(cells, PolarPlane):
        return _lonlat.unproject(_in_own_plane(cells, row, col), cells.projection, tolerance)
    traced = _lonlat.trace(rings(cells, row, col), cells.projection, tolerance, cells.inverse)
    polygons = _lonlat.regions(traced)
    if isinstance(cells, PolarPlane) and cells.hemispheric:
        polygons[cut] = _lonlat.clip(polygons[cut], _hemisphere(cells))
    return polygons


def carried(
    plane: Plane,
    row: Array,
    col: Array,
    forward: Mapping,
    handed: float,
    tolerance: float,
    keep_area: bool = False,
) -> tuple[Paths, Array]:
    """Cells' rings carried straight into another plane, and which of them that cannot be done for.

    Those are the ones on a rim or a seam, and any that comes out inside out.
    """
    paths, broken = densify(
        rings(plane, row, col),
        lambda x, y: forward(*plane.inverse(x, y)),
        flat_judge(tolerance),
        0.05 * plane.projection.figure.a / plane.projection.unit,
        keep_area,
    )
    broken |= plane.is_cut(row, col) | ~(paths.signed_areas() * handed > 0)
    return paths.keep(~broken[paths.path]), broken


def footprints(cells: Cells, row: Array, col: Array, target: Projection, tolerance: float) -> Array:
    if is_plain(target):
        return lonlat_footprints(cells, row, col, tolerance)
    result, rest = np.empty(len(row), object), np.ones(len(row), bool)
    if isinstance(cells, Plane):
        if target.key == cells.projection.key:
            return _in_own_plane(cells, row, col)
        near = 0.9 * tolerance / target.unit
        paths, rest = carried(cells, row, col, target.forward, target.handed, near)
        result[~rest] = shapely.orient_polygons(paths.polygons()[1])
        rest |= ~shapely.is_valid(result)
    if rest.any():
        polygons = lonlat_footprints(cells, row[rest], col[rest], tolerance / 2)
        result[rest] = project(polygons, target, tolerance / 2)
    return result


def _strips(cells: Cells) -> tuple[Array, Array, Array, Array]:
    """The cells in use as few rectangles: first row, stop row, first column, stop column."""
    first, stop = cells.mask or (0 * cells.counts, cells.counts)
    columns = [first, stop] + ([cells.start, cells.width] if isinstance(cells, Bands) else [])
    top = np.flatnonzero(np.append(True, np.diff(columns).any(0)))
    used = first[top] < stop[top]
    return top[used], np.append(top[1:], len(first))[used], first[top][used], stop[top][used]


def outline(cells: Cells, target: Projection, tolerance: float) -> shapely.Geometry:
    top, bottom, first, stop = _strips(cells)
    if not is_plain(target):
        tolerance /= 2  # there are two steps
    if isinstance(cells, Bands):
        west, east = cells.longitudes(top, first, stop)
        south, north = np.sort([cells.edges[top], cells.edges[bottom]], 0)
        whole = shapely.union_all(_lonlat.boxes(west, south, east, north)).simplify(0)
    else:
        assert isinstance(cells, Plane)
        steps = shapely.union_all(shapely.box(first, top, stop, bottom)).simplify(0)
        flat = shapely.transform(steps, cells.to_plane, interleaved=False)
        own = target.key == cells.projection.key and not is_plain(target)
        if (own or not isinstance(cells, PolarPlane)) and cells.domain is not None:
            flat &= cells.domain
        if own:
            return polygonal(flat)
        if isinstance(cells, PolarPlane) and cells.holds_rim and cells.mask is None:
            whole = _lonlat.WORLD
        else:
            (whole,) = _lonlat.unproject(
                np.array([flat]), cells.projection, tolerance, cells.inverse
            )
        if isinstance(cells, PolarPlane) and cells.hemispheric:
            whole &= _hemisphere(cells)
    if not is_plain(target):
        (whole,) = project(np.array([whole]), target, tolerance)
    return polygonal(whole)
