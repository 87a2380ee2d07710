"""Small grids on every projection that PROJ can invert, and on EPSG systems, checked against PROJ.

`make sweep` runs all of it, and tests/projections/test_any_crs.py a part.
"""

import math
import signal
import sys
import time
import traceback
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pyproj
import shapely
from pyproj.database import query_crs_info
from pyproj.enums import PJType

import gridatlas as ga

RADIUS = 6371000.0
SHAPE = (12, 14)
PATIENCE = 6  # seconds of processor time for one grid
ASPECTS = {"polar": (90, -40), "oblique": (48, 17), "equatorial": (0, 110)}
_ONE_CONE = "+lat_1={low} +lat_2={high}"
# What each projection needs besides a centre.
NEEDS = dict.fromkeys(
    [
        "aea",
        "eqdc",
        "euler",
        "imw_p",
        "lcc",
        "murd1",
        "murd2",
        "murd3",
        "pconic",
        "tissot",
        "vitk1",
        "bonne",
        "leac",
        "ccon",
    ],
    _ONE_CONE,
)
NEEDS |= {
    "geos": "+h=35786000",
    "nsper": "+h=3000000",
    "tpers": "+h=3000000 +tilt=10 +azi=20",
    "ob_tran": "+o_proj=longlat +o_lat_p={lat}",
    "omerc": "+lonc={lon} +alpha=30",
    "ocea": "+lonc={lon} +alpha=30",
    "oea": "+m=1 +n=2",
    "gn_sinu": "+m=2 +n=3",
    "urmfps": "+n=0.5",
    "lagrng": "+W=2",
    "tpeqd": "+lat_1={low} +lat_2={high} +lon_1=0 +lon_2=30",
    "utm": "+zone=33",
    "lsat": "+lsat=2 +path=2",
    "misrsom": "+path=1",
    "som": "+inc_angle=98 +ps_rev=0.07 +asc_lon=60",
    "labrd": "+azi=18",
    "col_urban": "+h_0=2550",
    "sch": "+plat_0=30 +plon_0=45 +phdg_0=-12",
}
UNDEFINED = {("col_urban", "polar"), ("eqc", "polar")}  # the middle of the map is no place
NO_MAPS = {
    "latlon",
    "latlong",
    "lonlat",
    "longlat",
    "noop",
    "affine",
    "pop",
    "push",
    "set",
    "vertoffset",
    "geogoffset",
    "geocent",
    "cart",
    "topocentric",
}


def projected(name, aspect):
    """A CRS, or None if PROJ has no such one, or cannot invert it."""
    lat, lon = ASPECTS[aspect]
    low, high = {"polar": (70, 85), "oblique": (35, 60), "equatorial": (5, 20)}[aspect]
    needs = NEEDS.get(name, "").format(low=low, high=high, lat=lat, lon=lon)
    for figure in ("+ellps=WGS84", f"+R={RADIUS}")[:: 1 if aspect == "oblique" else -1]:
        text = f"+proj={name} +lat_0={lat} +lon_0={lon} {needs} {figure}"
        try:
            crs = pyproj.CRS(text)
            if crs.geodetic_crs and pyproj.Transformer.from_crs(4326, crs).has_inverse:
                return text
        except pyproj.exceptions.ProjError:
            continue
    return None


def _raster(crs, west, south, east, north):
    rows, cols = SHAPE
    return ga.RasterGrid(
        crs, ((east - west) / cols, 0, west, 0, (south - north) / rows, north), SHAPE
    )


def grid_on(name, aspect, reach):
    """A grid of 4000 km round the map's middle, or one round all that the map shows."""
    crs = projected(name, aspect)
    if crs is None:
        return None
    forward = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    scale = 1 if pyproj.CRS(crs).is_projected else 1 / 111e3
    x, y = np.array(forward(*np.meshgrid(np.arange(-179, 180, 3.0), np.arange(-89, 90, 2.0))))
    near = np.hypot(x, y) < 4 * RADIUS * scale
    if not near.any() or (name, aspect) in UNDEFINED:
        return None
    x, y = x[near], y[near]
    jitter = np.random.default_rng(zlib.crc32(f"{name}{aspect}".encode())).uniform(0.02, 0.06, 4)
    if reach == "whole":
        pad = jitter * [-np.ptp(x), -np.ptp(y), np.ptp(x), np.ptp(y)]
        is_periodic = ga.RasterGrid(crs, (1, 0, 0, 0, -1, 0), (1, 1))._projection.period
        return _raster(crs, *[x.min(), y.min(), x.max(), y.max()] + pad * (not is_periodic))
    middle = np.argmin(np.hypot(x, y))
    sides = (np.array([-2e6, -2e6, 2e6, 2e6]) + 2e6 * jitter) * scale
    return _raster(crs, *np.tile([x[middle], y[middle]], 2) + sides)


def epsg_codes(count=200):
    kinds = [PJType.PROJECTED_CRS, PJType.GEOGRAPHIC_2D_CRS]
    codes = sorted(int(info.code) for info in query_crs_info("EPSG", kinds))
    return np.random.default_rng(13).choice(codes, count, replace=False).tolist()


def grid_over_area_of_use(code):
    crs = pyproj.CRS(code)
    try:
        forward = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
        west, south, east, north = forward.transform_bounds(*crs.area_of_use.bounds)
    except pyproj.exceptions.ProjError:
        return None
    return _raster(f"EPSG:{code}", west, south, east + 360 * (east < west), north)


def check_locate(grid):
    """Against pyproj, away from edges: a datum's operations differ among themselves by metres."""
    cells = np.flatnonzero(grid.is_valid())
    lon, lat = grid.center(cells)
    assert np.array_equal(grid.locate(lon, lat), cells), "locate(center(c)) != c"
    x, y = pyproj.Transformer.from_crs(4326, grid.crs, always_xy=True).transform(lon, lat)
    if period := grid._projection.period:
        x = x - period * np.rint((x - grid.transform.c - grid.transform.a * SHAPE[1] / 2) / period)
    a, _, c, _, e, f = tuple(grid.transform)[:6]
    found = np.floor((y - f) / e) * SHAPE[1] + np.floor((x - c) / a)
    assert np.array_equal(found, cells), "locate differs from pyproj"


def check_footprints(grid):
    cells = np.flatnonzero(grid.is_valid())
    shapes, area = grid.footprint(cells), grid.area(cells)
    assert shapely.is_valid(shapes).all(), "a footprint is invalid"
    centers = shapely.points(*grid.center(cells))
    assert shapely.dwithin(shapes, centers, 2e-3).all(), "a footprint misses its centre"
    geod, tolerance = grid.crs.get_geod(), min(100, grid.cells.typical_size_m / 1000)
    if rim := getattr(grid.cells, "rim", None):  # the manual's blur, where PROJ is noisy at a limb
        tolerance = max(tolerance, rim.domain.blur(grid._projection))
    for shape, ours in list(zip(shapes, area, strict=True))[::5]:
        theirs, perimeter = geod.geometry_area_perimeter(shapely.segmentize(shape, 0.05))
        assert abs(ours - theirs) <= 1e-4 * ours + 2 * tolerance * perimeter, (
            "area differs from Geod"
        )


def check_outline(grid):
    outline = grid.outline()
    lon, lat = np.meshgrid(np.arange(-178.7, 180, 5), np.arange(-88.3, 90, 5))
    differs = shapely.intersects_xy(outline, lon, lat) != (grid.locate(lon, lat) >= 0)
    # Where PROJ's own round trip fails, as far from a transverse Mercator's meridian, the map ends.
    proj = pyproj.Transformer.from_crs(4326, grid.crs, always_xy=True).transform
    back = np.nan_to_num(proj(*proj(lon, lat), direction="INVERSE"), posinf=np.nan)
    differs &= ~(np.abs(back[1] - lat) + np.abs((back[0] - lon + 180) % 360 - 180) > 2e-7)
    near = shapely.dwithin(outline.boundary, shapely.points(lon[differs], lat[differs]), 0.05)
    assert outline.is_valid, "the outline is invalid"
    assert near.all(), "the outline differs from locate"


def check_totals(grid):
    ones = ga.Field(np.ones(grid.shape), grid)
    kept = np.nansum(ga.regrid(ones, "erbe-10", "conservative", totals=True).data)
    assert math.isclose(kept, grid.is_valid().sum(), rel_tol=1e-5), (
        f"total {kept / grid.is_valid().sum()}"
    )


def check_coverage(grid):
    """The two sides of a slanting line make the whole."""
    side = shapely.Polygon([(-180, -90), (180, -90), (180, 71), (-180, -53)])
    shares = np.zeros(grid.size)
    for region in (side, shapely.box(-180, -90, 180, 90) - side):
        cells, share = grid.coverage(region)
        shares[cells] += share
    area = grid.area().ravel()
    assert abs(shares @ area / area.sum() - 1) < 1e-5, "the two sides do not make the whole"


CHECKS = (check_locate, check_footprints, check_outline, check_totals, check_coverage)


def _give_up(_, frame):
    callers = [
        each.name
        for each in traceback.extract_stack(frame)
        if "gridatlas" in each.filename or "check_" in each.name
    ]
    raise TimeoutError(" ".join(callers))


def outcome(job):
    """The job, "ok", "none", "refused" or "WRONG", a reason, and the slowest check's time."""
    slowest = 0.0, ""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        signal.signal(signal.SIGPROF, _give_up)
        signal.setitimer(signal.ITIMER_PROF, PATIENCE)
        try:
            grid = grid_over_area_of_use(job) if isinstance(job, int) else grid_on(*job)
            if grid is None:
                return job, "none", "", slowest
            for check in CHECKS:
                start = time.process_time()
                check(grid)
                slowest = max(slowest, (time.process_time() - start, check.__name__))
        except ga.GridAtlasError as error:
            return job, "refused", str(error), slowest
        except Exception as error:
            return job, "WRONG", repr(error).splitlines()[0], slowest
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    return job, "ok", "", slowest


def main(names):
    jobs = [
        (name, aspect, reach)
        for name in names or sorted(set(pyproj.list.get_proj_operations_map()) - NO_MAPS)
        for aspect in ASPECTS
        for reach in ("middle", "whole")
        if not name.isdecimal() and name != "epsg"
    ]
    jobs += [int(name) for name in names if name.isdecimal()]
    jobs += epsg_codes() if not names or "epsg" in names else []
    counts = dict.fromkeys(("ok", "none", "refused", "WRONG", "slow"), 0)
    with ProcessPoolExecutor() as pool:
        for job, verdict, reason, (seconds, check) in pool.map(outcome, jobs):
            counts[verdict] += 1
            counts["slow"] += seconds > 1
            if verdict in ("refused", "WRONG") or seconds > 1:
                print(job, verdict, reason[:150], f"{seconds:.1f} s in {check}", flush=True)
    print(counts)
    return counts["WRONG"] > 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
