"""The user's own points, lines and outlines, drawn on a map."""

from typing import Any

import numpy as np
import shapely
import shapely.affinity

from ..core._arrays import Array
from ..core._notices import choose
from ..geometry._geodesic import is_box, straightened
from ..geometry._paths import parts
from ..geometry._region import checked_shapes, parse, to_lonlat, with_crs
from ..grids._grid import EDGES, Edges
from ..projections._base import is_plain
from ._figure import haloed_style
from ._view import MapView

_KINDS = shapely.GeometryType
_ACCURACY = 1e-4  # of the map's size: less than a pixel
_MOST_POINTS = 1e6  # that a long line on a small map is divided into


def draw_overlay(view: MapView, geometry: Any, crs: Any, edges: Edges) -> None:
    """Draw a geometry whose edges are straight in `crs`, or are great circles."""
    geometry, crs = with_crs(geometry, crs)
    frame = view.grid._frame(crs)
    metres = _ACCURACY * view.span * view.projection.unit
    shapes = checked_shapes(geometry, is_plain(frame))
    # Only edges are drawn, so polygons need not be valid, as coastlines seldom are.
    rings = shapely.get_rings(parts(shapes, _KINDS.POLYGON)[0])
    geodesic = choose(edges, EDGES, "kind of edges") == "geodesic" and not is_box(geometry)
    if is_plain(frame) and not geodesic:
        rings = _without_cuts(rings)
    others, _ = parts(shapes, _KINDS.POINT, _KINDS.LINESTRING, _KINDS.LINEARRING)
    outlines = [*rings, *others]
    if geodesic:
        outlines = [straightened(outlines, frame, metres)]
        frame = view.grid._frame(None)
    region = to_lonlat(parse(outlines, frame), frame, metres)

    lines, _ = parts(region.lines, _KINDS.LINESTRING, _KINDS.LINEARRING)
    degrees = np.degrees(20 * metres / frame.figure.a)
    step = max(degrees, shapely.length(lines).sum() / _MOST_POINTS)
    view.draw_lines(shapely.segmentize(lines, step), gid="overlay", **haloed_style(1.2))
    x, y = view.to_plane(*region.points.T)
    style: dict[str, Any] = {"color": "black", "markeredgecolor": "white", "markeredgewidth": 0.5}
    (dots,) = view.ax.plot(x, y, "o", markersize=4, zorder=3, transform=view.ax.transData, **style)
    dots.set_in_layout(False)


def _without_cuts(rings: Array) -> Array:
    """Lon/lat rings without the stretches of 180° that have a polygon on both sides."""
    west, east = (
        shapely.union_all(shapely.intersection(rings, shapely.LineString([(lon, -90), (lon, 90)])))
        for lon in (-180, 180)
    )
    shared = east & shapely.affinity.translate(west, 360)
    if not shared.length:
        return rings
    cuts = shared | shapely.affinity.translate(shared, -360)
    return parts(shapely.difference(rings, cuts), _KINDS.LINESTRING)[0]
