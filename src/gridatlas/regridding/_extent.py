"""The default bounds of a target that is only a CRS.

The bounds are found from points alone, so that it does not matter where a map is cut or ends:
a lattice over the region and its outline give the furthest point in each direction, and ever
finer lattices round those points give the rest.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import shapely

from ..core._arrays import Array, Pair, start_of_shortest_arc, wrap
from ..core._notices import warn
from ..errors import InputError
from ..grids._grid import Grid
from ..projections._base import Projection
from ..projections._polar import Polar
from ..projections._select import load_crs, projection_for

Bounds = tuple[float, ...]

_MOST_STRETCH = 2.0  # that of a polar stereographic map at the equator
_WELL_SHOWN = 0.9  # the share of a region's area that must be stretched no more than that
_SHOWN = 0.995  # a map of the whole globe may still lack a point, such as its antipode
_REGIONAL = 2 / 3  # data with more of the globe's area than this count as global
_LONGEST_FRAME = 40  # in radii; a plate carrée's is 19, so a longer one is running off to infinity
_SQUARE_MERCATOR = 85.0511  # the latitude at which a Mercator map is as tall as it is wide
_PAST_EQUATOR = 30  # the degrees that a polar map may reach into the other hemisphere
_NEARLY_ROUND = 0.999  # of a turn: bounds this wide reach both ends of a map
_ALIKE = 0.01  # in radii: interrupted maps and shifted datums mirror the hemispheres only roughly
_SEARCH_SIZES = 32 * 0.5 ** np.arange(
    33
)  # in degrees, of ever finer lattices, down to a millimetre


def extent(crs: str, sources: Sequence[Grid], degrees: bool) -> Bounds:
    """The sources' bounds in a CRS; of the part that it shows well, if they reach too far."""
    return _across_the_seam(
        _extent_on_one_turn(crs, sources, degrees), sources, projection_for(crs)
    )


def _extent_on_one_turn(crs: str, sources: Sequence[Grid], degrees: bool) -> Bounds:
    projection = projection_for(crs)
    if all(grid._projection.key == projection.key for grid in sources):
        return tuple(shapely.total_bounds([grid.outline(crs=crs) for grid in sources]))
    region = shapely.union_all([grid.outline() for grid in sources])
    if isinstance(projection, Polar):
        if min(np.multiply(region.bounds[1::2], projection.pole)) < -_PAST_EQUATOR:
            region &= shapely.box(-180, 0, 180, 90 * projection.pole)
        bounds = _bounds_of_all(region, projection)
    elif degrees:
        bounds = _bounds_of_all(region, projection)
    else:
        bounds = _bounds_on_map(region, crs)
    if bounds is None:
        raise InputError("The target's CRS cannot show all of the data. Give --bounds (bounds=).")
    return bounds


def _across_the_seam(bounds: Bounds, sources: Sequence[Grid], projection: Projection) -> Bounds:
    """A region that lies at both ends of a map is held by a small box that runs past one end."""
    west, south, east, north = bounds
    period = projection.period
    if not period or projection.method == "ob_tran" or east - west < _NEARLY_ROUND * period:
        return bounds
    spans = []
    for part in shapely.get_parts([grid.outline() for grid in sources]):
        lon, lat = shapely.get_coordinates(shapely.segmentize(part.exterior, 1)).T
        x = np.unwrap(projection.forward(lon, lat.clip(-89, 89))[0], period=period)
        if np.ptp(lon) > _NEARLY_ROUND * 360 or np.isnan(x).any():
            return bounds
        spans.append(np.array([x.min(), x.max()]) - period * ((x.mean() - west) // period))
    left, right = np.transpose(spans)
    start = start_of_shortest_arc(left, right, period)
    end = float(np.where(left < start, right + period, right).max())
    return (start, south, end, north) if end - start < east - west else bounds


def _bounds_on_map(region: shapely.Geometry, crs: str) -> Bounds | None:
    """The bounds on a map that is neither polar nor lon/lat: of the whole, or of a sound part."""
    projection = projection_for(crs)
    whole = _bounds_of_all(region, projection)
    lon, lat, area = _lattice(region)
    regional = area.sum() < _REGIONAL * 4 * math.pi
    if whole and regional:
        well_shown = area[_is_shown_well(projection, lon, lat)].sum()
        if well_shown >= _WELL_SHOWN * area.sum():
            return whole
    use = _area_of_use(crs)
    all_round = use is None or use.area / (use.bounds[3] - use.bounds[1]) > 359
    if whole and all_round and _mirrors_hemispheres(projection):
        return whole

    part = None if use is None else _bounds_of_all(region & use, projection)
    if part is None and whole and regional:
        return whole
    if part is None and projection.cylindrical:
        square = shapely.box(-180, -_SQUARE_MERCATOR, 180, _SQUARE_MERCATOR)
        part = _bounds_of_all(region & square, projection)
    if part is None:
        part = _bounds_of_wanted(
            region, projection, lambda lon, lat: _is_central(projection, lon, lat)
        )
    if part and regional and part != whole:
        warn(
            "The target's CRS cannot show all of the data well, so the result has only a part. "
            "Give --bounds (bounds=) to choose the part."
        )
    return part


def _area_of_use(crs: str) -> shapely.Geometry | None:
    """That of the CRS, or of the registered CRS that its text spells out."""
    loaded = load_crs(crs)
    if loaded.is_bound and loaded.source_crs:
        loaded = loaded.source_crs
    use = loaded.area_of_use
    if use is None:
        # WKT 1 gives the code, but no area, and its axes may not be in the registered order.
        named = loaded.to_json_dict().get("id", {})
        code = named["code"] if named.get("authority") == "EPSG" else loaded.to_epsg()
        with suppress(InputError):  # a code that this PROJ does not know
            use = load_crs(f"EPSG:{code}").area_of_use if code else None
    if use is None:
        return None
    west, south, east, north = use.bounds
    if west <= east:
        return shapely.box(west, south, east, north)
    return shapely.box(west, south, 180, north) | shapely.box(-180, south, east, north)


def _mirrors_hemispheres(projection: Projection) -> bool:
    """Whether the map treats north and south alike, as world maps do and cones do not."""
    lon, lat = np.meshgrid([-130.0, -10.0, 110.0], [15.0, 50.0])
    sums = projection.forward(lon, lat)[1] + projection.forward(lon, -lat)[1]
    return bool(np.ptp(sums) * projection.unit < _ALIKE * projection.figure.a)


def _direction(lon: Array, lat: Array) -> Array:
    lon, lat = np.radians(np.broadcast_arrays(lon, lat))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def _is_shown_well(projection: Projection, lon: Array, lat: Array) -> Array:
    """Whether the map shows each point, stretched by no more than `_MOST_STRETCH`."""
    step = 1e-4  # degrees: well above the rounding of PROJ's iterations
    lat = np.clip(lat, -90 + 10 * step, 90 - 10 * step)
    here = np.array(projection.forward(lon, lat))
    east = projection.forward(wrap(lon + step / np.cos(np.radians(lat))), lat) - here
    north = projection.forward(lon, lat + step) - here
    # The longer axis of Tissot's ellipse is the larger singular value of the two steps.
    turning = np.hypot(east[0] + north[1], east[1] - north[0])
    mirroring = np.hypot(east[0] - north[1], east[1] + north[0])
    metres = (turning + mirroring) / 2 * projection.unit
    return np.asarray(metres <= _MOST_STRETCH * math.radians(step) * projection.figure.a)


def _is_central(projection: Projection, lon: Array, lat: Array) -> Array:
    """Whether each point is shown well, and is in the hemisphere round the map's origin."""
    x, y = projection.origin
    middle = _direction(*projection.inverse(np.array([x]), np.array([y])))[0]
    return np.asarray(_is_shown_well(projection, lon, lat) & ~(_direction(lon, lat) @ middle < 0))


def _lattice(region: shapely.Geometry) -> tuple[Array, Array, Array]:
    """Points spread over a region, and the steradians that each stands for."""
    count = 120
    west, south, east, north = region.bounds
    middles = (np.arange(count) + 0.5) / count
    lon, lat = np.meshgrid(west + (east - west) * middles, south + (north - south) * middles)
    shapely.prepare(region)
    inside = shapely.intersects_xy(region, lon, lat)
    box = math.radians(east - west) * math.radians(north - south) / count**2
    return lon[inside], lat[inside], box * np.cos(np.radians(lat[inside]))


def _bounds_of_all(region: shapely.Geometry, projection: Projection) -> Bounds | None:
    """The bounds of all of a region, or None if the map hides some or has no room for it."""
    if not region.area:
        return None
    lon, lat, area = _lattice(region)
    if area[np.isfinite(projection.forward(lon, lat)[1])].sum() < _SHOWN * area.sum():
        return None
    return _bounds_of_wanted(region, projection, lambda lon, _: np.ones(lon.shape, bool))


def _bounds_of_wanted(
    region: shapely.Geometry, projection: Projection, wanted: Callable[[Array, Array], Array]
) -> Bounds | None:
    """The bounds of a region's wanted points, or None if it has none or they have no end."""

    def reach(lon: Array, lat: Array, inside: Array | bool) -> Array:
        """How far each point is to the west, south, east and north on the map."""
        x, y = projection.forward(lon, lat)
        shown = inside & np.isfinite(x + y) & wanted(lon, lat)
        return np.where(shown, np.stack([-x, -y, x, y]), -np.inf)

    lon, lat = _starting_points(region)
    found = reach(lon, lat, True)
    best, furthest = found.argmax(1), found.max(1)
    lon, lat, sides = lon[best], lat[best], np.arange(4)
    east, north = (part.ravel() for part in np.meshgrid(*[np.linspace(-1, 1, 17)] * 2))
    for size in _SEARCH_SIZES:
        lons = np.clip(lon[:, None] + size * east, -180, 180)
        lats = np.clip(lat[:, None] + size * north, -90, 90)
        found = reach(lons, lats, shapely.intersects_xy(region, lons, lats))[sides, sides]
        best, further = found.argmax(1), found.max(1) > furthest
        lon = np.where(further, lons[sides, best], lon)
        lat = np.where(further, lats[sides, best], lat)
        furthest = np.maximum(furthest, found.max(1))
    if not 0 < 2 * furthest.sum() * projection.unit < _LONGEST_FRAME * projection.figure.a:
        return None
    return tuple((furthest * [-1, -1, 1, 1]).tolist())


def _starting_points(region: shapely.Geometry) -> Pair:
    lon, lat, _ = _lattice(region)
    edge = shapely.get_coordinates(shapely.segmentize(region, region.length / 4096))
    return np.append(lon, edge[:, 0]), np.append(lat, edge[:, 1])
