"""A user's region, from any source: checked, and brought to longitude and latitude."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.geometry

from ..core import _limits
from ..core._arrays import Array, floats
from ..core._files import is_file
from ..core._notices import warn
from ..errors import GeometryError
from ..projections._base import Projection, is_plain
from ..projections._figure import SAME_DEGREES
from ..projections._select import crs_text, load_crs
from ._domain import find_domain
from ._lonlat import fold, on_side_of, trace, unproject
from ._paths import Paths, parts, polygonal

_FILE_ENDINGS = (".shp", ".zip", ".gpkg", ".geojson", ".json", ".wkt")
_KINDS = shapely.GeometryType
LARGEST_COORDINATE = 1e12  # no map is this large in any unit, so it is a fill value or a mistake
LONG_EDGE = 300  # degrees: an edge this long was probably meant to cross 180° the short way
_WIDEST_DEGREES = 3600  # ten turns: longitudes that span more are surely projected coordinates
_SHIFT_VERTICES = 1000  # enough to show which datum shift suits a region


def with_crs(geometry: Any, crs: Any) -> tuple[Any, Any]:
    """A region and its CRS. A file, GeoDataFrame or GeoSeries comes back as a list of shapes."""
    if _is_path(geometry):
        from ..tables._layers import read_features

        found = read_features(os.fspath(geometry), crs)
        return found.geometries, found.crs
    if _is_geopandas(geometry):
        try:
            column = geometry.geometry
        except AttributeError:
            raise GeometryError("The table has no geometry column. Use set_geometry.") from None
        shapes = [shapely.Polygon() if shape is None else shape for shape in np.asarray(column)]
        return shapes, chosen_crs(crs, column.crs, "The region")
    if isinstance(geometry, list | tuple) and any(map(_carried_crs, geometry)):
        pairs = [with_crs(member, None) for member in geometry]
        if len({load_crs(crs_text(own)) if own else None for _, own in pairs}) > 1:
            raise GeometryError("The geometries are in different systems. Convert them to one.")
        return [shape for shape, _ in pairs], chosen_crs(crs, pairs[0][1], "The region")
    if carried := _carried_crs(geometry):  # as odc-geo's geometries, boxes and GeoBoxes do
        held = getattr(geometry, "polygon", None) or getattr(geometry, "extent", geometry)
        if hasattr(held, "__geo_interface__"):
            return shapely.geometry.shape(held), chosen_crs(crs, carried, "The region")
    if not isinstance(geometry, shapely.Geometry):
        geometry = getattr(geometry, "__geo_interface__", geometry)
    if isinstance(geometry, Mapping):
        return geometry, chosen_crs(crs, geojson_crs([geometry]), "The region")
    return geometry, crs


def _carried_crs(geometry: Any) -> Any:
    """The CRS of an object's own coordinates. A grid's outline is in degrees, whatever its CRS."""
    return None if hasattr(type(geometry), "index_crs") else getattr(geometry, "crs", None)


def _is_path(geometry: Any) -> bool:
    if not isinstance(geometry, str):
        return isinstance(geometry, os.PathLike)
    return geometry.lower().partition(":layer=")[0].endswith(_FILE_ENDINGS) or is_file(geometry)


def _is_geopandas(geometry: Any) -> bool:
    """Asked of the class, so that geopandas need not be imported."""
    return hasattr(type(geometry), "to_crs") and hasattr(type(geometry), "geometry")


def geojson_crs(objects: Iterable[Mapping[str, Any]]) -> str | None:
    """The one CRS that `crs` members name, on these objects, their features or their geometries."""
    holders = list(objects)
    for key in ("features", "geometry"):
        for holder in list(holders):
            inner = holder.get(key)
            inner = inner if isinstance(inner, list | tuple) else [inner]
            holders += [member for member in inner if isinstance(member, Mapping)]
    names = {_named_by(holder["crs"]) for holder in holders if holder.get("crs")}
    if len(names) > 1:
        raise GeometryError("Its geometries are in different systems.")
    return names.pop() if names else None


def _named_by(member: Any) -> str:
    if isinstance(member, str):
        return member
    try:
        properties = member["properties"]
        return str(properties["name"] if "name" in properties else f"EPSG:{properties['code']}")
    except (KeyError, TypeError):
        raise GeometryError(
            f"The crs member {member!r:.80} names no CRS. Write it as "
            '{"type": "name", "properties": {"name": "EPSG:3413"}}.'
        ) from None


def chosen_crs(given: Any, stated: Any, subject: str) -> Any:
    """The user's CRS if there is one, with a warning if the region states another."""
    if given is None or stated is None:
        return stated if given is None else given
    ours, theirs = load_crs(crs_text(given)), load_crs(crs_text(stated))
    if not ours.equals(theirs, ignore_axis_order=True):
        warn(
            f"{subject} says that it is in {theirs.name}, but is taken to be in {ours.name}, as "
            "given. Give no CRS to use its own."
        )
    return given


class Region(NamedTuple):
    polygon: shapely.Geometry  # valid, perhaps empty
    lines: Array
    points: Array  # of shape (n, 2)


def bounding_box(bounds: Any, degrees: bool) -> shapely.Geometry:
    """The box (W, S, E, N). In degrees, one whose west exceeds its east crosses 180°."""
    (array,) = floats(bbox=bounds)
    if array.shape != (4,) or not np.isfinite(array).all():
        raise GeometryError(f"A bounding box is four numbers, W S E N, not {bounds!r:.80}.")
    west, south, east, north = array.tolist()
    if south > north or (west > east and not degrees):
        raise GeometryError(f"The bounding box {array.tolist()} is not in the order W S E N.")
    if west > east:
        east = west + ((east - west) % 360 or 360)
    corners = [(west, south), (east, south), (east, north), (west, north)]
    return shapely.convex_hull(shapely.multipoints(corners))


def shape_of(member: Any) -> shapely.Geometry:
    """A GeoJSON geometry or feature as a shape, which is empty if the feature has none."""
    geometry = member["geometry"] if member["type"] == "Feature" else member
    return shapely.Polygon() if geometry is None else shapely.geometry.shape(geometry)


def _as_shapes(geometry: Any, degrees: bool) -> Array:
    if hasattr(geometry, "__geo_interface__") and not isinstance(geometry, shapely.Geometry):
        geometry = geometry.__geo_interface__
    if isinstance(geometry, dict):
        try:
            members = geometry.get("features", [geometry])
            geometry = [shape_of(member) for member in members]
        except Exception as error:
            raise GeometryError(f"This mapping is not a GeoJSON geometry: {error}") from error
    elif isinstance(geometry, shapely.Geometry):
        geometry = [geometry]
    if not isinstance(geometry, list | tuple | np.ndarray):
        raise GeometryError(
            f"Expected a shapely geometry or a bounding box (W, S, E, N), not {geometry!r:.60}."
        )
    if not all(isinstance(member, shapely.Geometry) for member in geometry):
        geometry = [bounding_box(geometry, degrees)]
    return np.array(geometry, object)


def check_valid(polygons: Array) -> None:
    invalid = polygons[~shapely.is_valid(polygons)]
    if len(invalid):
        reason = re.sub(r"\[(\S+) (\S+)\]", r" at (\1, \2)", shapely.is_valid_reason(invalid[0]))
        raise GeometryError(
            f"The polygon is invalid: {reason}. Correct it there, or try shapely.make_valid. "
            "To cross the antimeridian, write 170 to 190, not 170 to -170. If its edges are great "
            'circles, as round a pole, give --geodesic (edges="geodesic").'
        )


def checked_shapes(geometry: Any, degrees: bool) -> Array:
    """Any accepted form of geometry as an array of shapes, whose coordinates make sense."""
    shapes = _as_shapes(geometry, degrees)
    _limits.VERTICES.check(shapely.get_num_coordinates(shapes).sum(), "The geometry")
    xy = shapely.get_coordinates(shapes)
    if not (np.abs(xy) < LARGEST_COORDINATE).all():
        raise GeometryError("The geometry has a coordinate that is NaN, infinite or absurd.")
    if not degrees or not len(xy):
        return shapes
    if np.abs(xy[:, 1]).max() > 90 + SAME_DEGREES or np.ptp(xy[:, 0]) > _WIDEST_DEGREES:
        x, y = xy[np.argmax((np.abs(xy) / [_WIDEST_DEGREES, 90]).max(1))]
        raise GeometryError(
            f"({x:g}, {y:g}) is no longitude and latitude: a latitude lies within ±90°. "
            "Are the two swapped? For projected coordinates, give --crs (crs=)."
        )
    return shapes


def parse(geometry: Any, projection: Projection) -> Region:
    """Check a geometry whose coordinates are in a projection's plane, and sort its parts."""
    degrees = is_plain(projection)
    shapes = checked_shapes(geometry, degrees)
    polygons, _ = parts(shapes, _KINDS.POLYGON)
    lines, _ = parts(shapes, _KINDS.LINESTRING, _KINDS.LINEARRING)
    points, _ = parts(shapes, _KINDS.POINT)
    check_valid(polygons)
    if degrees:
        _warn_of_jumps(np.concatenate([shapely.get_rings(polygons), lines]))
    dots = shapely.length(lines) == 0
    return Region(
        polygons[0] if len(polygons) == 1 else polygonal(shapely.union_all(polygons)),
        lines[~dots],
        shapely.get_coordinates(np.concatenate([points, lines[dots]])),
    )


def _warn_of_jumps(lines: Array) -> None:
    paths = Paths.of_lines(lines, np.arange(len(lines)))
    at = paths.starts
    span = np.abs(paths.x[at + 1] - paths.x[at])
    jumps = at[(span > LONG_EDGE) & (span < 360) & (np.abs(paths.y[at]) < 90)]
    if len(jumps):
        index = jumps[0]
        warn(
            f"The edge from longitude {paths.x[index]:g} to {paths.x[index + 1]:g} is taken as "
            "written, the long way round. To cross the antimeridian, write 179 to 181, or give "
            '--geodesic (edges="geodesic") for edges that are great circles.'
        )


def with_fitting_shift(projection: Projection, region: Region, of_grid: Projection) -> Projection:
    """The region's projection with the grid's shift if they share a datum, or else its own best."""
    if projection.datum is None or projection.datum == of_grid.datum:
        return projection.with_shift_of(of_grid)
    xy = np.concatenate([shapely.get_coordinates([region.polygon, *region.lines]), region.points])
    return projection.over(*thinned_for_shift(xy).T)


def thinned_for_shift(xy: Array) -> Array:
    """Enough of some vertices, shaped (n, 2), to choose a datum shift by."""
    return xy[:: len(xy) // _SHIFT_VERTICES + 1]


def _unprojected(
    polygon: shapely.Geometry, projection: Projection, tolerance: float
) -> shapely.Geometry:
    """The part of a polygon that is on the globe."""
    west, south, east, north = polygon.bounds
    near = max(tolerance / projection.unit, 1e-6 * max(east - west, north - south))
    domain = find_domain(projection, projection.inverse, polygon.bounds, near)
    if domain is None:
        (drawn,) = unproject(
            np.array([polygon]), projection, tolerance, projection.inverse_on_globe
        )
        return on_side_of(polygon, drawn, projection.inverse_on_globe)
    (drawn,) = domain.unproject(
        np.array([polygonal(polygon & domain.outer)]), projection, tolerance
    )
    return on_side_of(polygonal(polygon & domain.inner), drawn, domain.clamped_inverse)


def to_lonlat(region: Region, projection: Projection, tolerance: float) -> Region:
    """The region within -180..180, with edges densified to `tolerance` metres."""
    polygon, lines, points = region
    if is_plain(projection):
        return Region(fold(polygon), np.array([fold(line) for line in lines], object), points)
    if not polygon.is_empty:
        polygon = _unprojected(polygon, projection, tolerance)
    traced = trace(Paths.of_lines(lines, np.arange(len(lines))), projection, tolerance)
    pieces = np.split(np.stack([traced.x, traced.y], 1), np.flatnonzero(np.diff(traced.path)) + 1)
    lines = np.array([fold(shapely.linestrings(xy)) for xy in pieces if len(xy) > 1], object)
    return Region(polygon, lines, np.stack(projection.inverse(points[:, 0], points[:, 1]), 1))
