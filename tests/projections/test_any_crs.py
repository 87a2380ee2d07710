"""Grids that go through PROJ: datums, the ends of maps, and the checks under the area methods."""

import numpy as np
import pyproj
import pytest
import shapely
import sweep
from files import geotiff
from pytest import approx
from samples import metres_apart

import gridatlas as ga
from gridatlas.regridding.overlaps import _general

ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=40 +lon_0=10 +R=6371000"
GLOBE = 4 * np.pi * 6371e3**2


def raster(crs, west, south, east, north, rows=20, cols=20):
    transform = (east - west) / cols, 0, west, 0, (south - north) / rows, north
    return ga.RasterGrid(crs, transform, (rows, cols))


def ones(grid):
    return ga.Field(np.ones(ga.get(grid).shape), ga.get(grid))


def kept(source, target):
    moved = ga.regrid(ones(source), target, "conservative", totals=True)
    return np.nansum(moved.data) / ga.get(source).is_valid().sum()


@pytest.mark.parametrize(
    "job",
    [
        ("laea", "oblique", "whole"),
        ("ortho", "polar", "whole"),
        ("geos", "equatorial", "whole"),
        ("lcc", "polar", "middle"),
        ("aea", "polar", "middle"),
        ("eck4", "equatorial", "whole"),
        ("ob_tran", "oblique", "whole"),
        ("bonne", "oblique", "whole"),
        ("stere", "oblique", "middle"),
        *(27700, 4267, 4807, 2263, 5514, 2053, 3832),
    ],
    ids=str,
)
def test_part_of_the_sweep(job):
    grid = sweep.grid_over_area_of_use(job) if isinstance(job, int) else sweep.grid_on(*job)
    for check in sweep.CHECKS:
        check(grid)


def test_a_datum_leaves_no_holes_and_no_ghost():
    britain = raster("EPSG:27700", 0, 0, 7e5, 13e5, 130, 70)
    assert not np.isnan(ga.regrid(ones("lonlat:res=1"), britain).data).any()
    moved = ga.regrid(ones(britain), "lonlat:res=1", "conservative")
    assert np.isfinite(moved.data).sum() < 200


def test_one_shift_serves_the_whole_grid_and_its_windows():
    """PROJ alone changes its operation at 43.8°N, which makes a step of metres."""
    grid = raster("EPSG:4230", 0, 40, 10, 50, 1000, 10)
    lat = grid.center()[1][:, 0]
    assert np.abs(np.diff(lat, 2)).max() * 111e3 < 0.01
    assert grid.window(0, 900, 9, 999).center()[1][:, 0] == approx(lat[900:], abs=1e-12)


def test_grids_on_one_datum_meet_without_a_shift():
    fine = raster("EPSG:4230", 2, 48, 2.0002, 48.0002)
    row = ga.RasterGrid("EPSG:4230", (1e-5, 0, -9, 0, -1e-5, 48.0002), (1, 2_000_000))
    values = np.arange(400.0).reshape(20, 20)
    assert ga.regrid(ga.Field(values, fine), row).data[0, 1_100_000:1_100_020] == approx(values[0])


@pytest.mark.parametrize(
    ("code", "bounds"),
    [(4267, (-125, 35, -115, 45)), (4230, (0, 46, 6, 50)), (4277, (-6, 51, 1, 58))],
)
def test_a_crs_means_the_same_from_a_code_a_geotiff_or_wkt(tmp_path, code, bounds):
    grid = raster(f"EPSG:{code}", *bounds)
    plain = geotiff(
        tmp_path / "a.tif", np.ones((20, 20)), f"EPSG:{code}", tuple(grid.transform)[:6]
    )
    others = [ga.read(plain).grid, ga.read(ga.write(ones(grid), tmp_path / "b.tif")).grid]
    others += [raster(grid.crs.to_wkt(form), *bounds) for form in ("WKT1_GDAL", "WKT1_ESRI")]
    x, y = grid.transform * (np.indices((20, 20))[::-1] + 0.5)
    right = pyproj.Transformer.from_crs(code, 4326, always_xy=True).transform(x, y)
    assert np.median(metres_apart(*grid.center(), *right)) < 1e-3 < metres_apart(x, y, *right).min()
    for other in others:
        assert metres_apart(*other.center(), *grid.center()).max() < 1e-3


@pytest.mark.parametrize("parameters", ["+lat_0=90 +lat_ts=-70", "+lat_0=-90 +lat_ts=71"])
def test_lat_ts_of_the_other_sign_means_what_it_does_in_proj(parameters):
    grid = raster(f"+proj=stere {parameters} +R=6371000", 0, 0, 2e6, 2e6, 1, 1)
    proj = pyproj.Transformer.from_crs(grid.crs, 4326, always_xy=True)
    assert grid.center(0) == approx(proj.transform(1e6, 1e6))


@pytest.mark.parametrize("name", ["laea", "stere", "aeqd", "ortho"])
@pytest.mark.parametrize("corner", [False, True])
@pytest.mark.parametrize(("lon", "lat"), [(50, -87), (110, -72), (40, 84), (-130, 71)])
def test_a_pole_on_an_edge_or_a_corner(name, corner, lon, lat):
    crs = f"+proj={name} +lat_0={lat} +lon_0={lon} +R=6371000"
    y = pyproj.Proj(crs)(0, np.copysign(90, lat))[1] + (0 if corner else 130e3)
    grid = raster(crs, -8e5, y - 8e5, 8e5, y + 8e5, 4, 4)
    shapes = grid.footprint()
    assert shapely.contains_xy(shapes, *grid.center()).all()
    assert shapely.area(shapes).sum() == approx(grid.outline().area, rel=1e-3)


@pytest.mark.parametrize(
    ("crs", "x", "y"),
    [
        ("+proj=laea +lat_0=40 +lon_0=10 +R=6371000", 13e6, 13e6),
        ("+proj=eck4 +R=6371000", 17e6, 8.5e6),
        (ROTATED, 180, 90),
    ],
)
def test_whole_world_maps_have_the_whole_world(crs, x, y):
    grid = raster(crs, -x, -y, x, y, 13, 26)
    assert grid.area().sum() == approx(GLOBE, rel=1e-6)
    assert grid.outline().area == approx(360 * 180, rel=1e-4)
    assert kept("erbe-10", grid) == approx(1, abs=1e-5)


def test_a_transposed_world():
    grid = ga.RasterGrid("EPSG:4326", (0, 10, -180, -10, 0, 90), (36, 18))
    assert grid.query((0, 0, 20, 20)).tolist() == [331, 332, 349, 350]
    assert grid.outline().area == approx(360 * 180)


def test_a_cone_with_its_apex_against_a_limb():
    cone = raster(
        "+proj=lcc +lat_1=60 +lat_0=60 +lon_0=-100 +R=6371229", -3e6, -1e6, 3e6, 5e6, 11, 10
    )
    disk = raster("+proj=geos +h=35786023 +lon_0=-75 +ellps=GRS80", -36e5, 16e5, 14e5, 56e5, 8, 10)
    assert kept(cone, "erbe-10") == approx(1, abs=1e-5)
    for pair in ((cone, disk), (disk, cone)):
        assert ga.Regridder(*pair).weights.sum(1).max() == approx(1, abs=1e-3)


@pytest.mark.parametrize("size", [1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("name", ["erbe-10", "ncep-27", "britain"])
def test_a_polygon_of_any_smallness_meets_its_cell(name, size):
    grid = raster("EPSG:27700", 0, 0, 7e5, 13e5) if name == "britain" else ga.get(name)
    speck = shapely.box(-2.1234, 55.1234, -2.1234 + size, 55.1234 + size)
    cells, shares = grid.coverage(speck)
    assert grid.query(speck).tolist() == cells.tolist() == [grid.locate(-2.1234, 55.1234)]
    assert 0 < shares[0] < 1e-9


@pytest.mark.parametrize("name", ["igh", "healpix"])
def test_an_interrupted_map_is_refused_by_the_area_methods(name):
    grid = raster(f"+proj={name} +R=6371000", -2e7, -1e7, 2e7, 1e7)
    assert ga.regrid(ones("erbe-10"), grid).sample(10, 10) == 1
    with pytest.raises(ga.GeometryError, match="interrupted"):
        grid.area()


@pytest.mark.parametrize(("factor", "times"), [(1.5, "1.500"), (0.5, "0.500"), (0, "0.000")])
def test_spoiled_weights_are_an_error_that_names_the_cell(monkeypatch, factor, times):
    def spoiled(*arguments, sound=_general._batch_overlaps):
        drawn, under, area = sound(*arguments)
        return drawn, under, np.where(drawn == 210, factor * area, area)

    monkeypatch.setattr(_general, "_batch_overlaps", spoiled)
    with pytest.raises(ga.GeometryError, match=f"Cell 210 .* covered {times} times"):
        ga.Regridder(raster("EPSG:3035", 3e6, 2e6, 5e6, 4e6), "erbe-10")


def test_a_spoiled_footprint_is_an_error_that_names_the_cell(monkeypatch):
    monkeypatch.setattr("gridatlas.geometry._lonlat.regions", lambda _: [shapely.box(0, 0, 1, 1)])
    with pytest.raises(ga.GeometryError, match="cell 7 misses its centre"):
        raster("EPSG:3035", 3e6, 2e6, 5e6, 4e6).footprint(7)
