"""Bilinear across the places where a grid closes or tiles join, and `regrid` beside `Regridder`."""

import numpy as np
import pyproj
import pytest
from samples import Counted

import gridatlas as ga

ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=40 +lon_0=10 +R=6371000"
SHIFTED = "+proj=longlat +ellps=intl +towgs84=-87,-98,-121"
CONE = "+proj=lcc +lat_1=25 +lat_2=45 +lat_0=35 +lon_0=-97 +R=6371229"
UPRIGHT = (10, 0, -180, 0, -10, 90), (18, 36)
TRANSPOSED = (0, 10, -180, -10, 0, 90), (36, 18)
WORLD = ga.RasterGrid("EPSG:4326", *UPRIGHT)
LAMBERT = ga.RasterGrid(CONE, (2e5, 0, -3e6, 0, -2e5, 2e6), (20, 30))
FINE = ga.get("lonlat:res=2")


def noise(grid, gaps=0.0, seed=0):
    random = np.random.default_rng(seed)
    return np.where(random.random(grid.shape) < gaps, np.nan, random.random(grid.shape))


def bilinear(fields, target=FINE, **options):
    return ga.regrid(fields, target, "bilinear", **options).data


def quarters(field):
    rows, cols = field.grid.shape
    return [
        field.window(left, top, right, bottom)
        for top, bottom in ((7, rows - 1), (0, 6))
        for left, right in ((11, cols - 1), (0, 10))
    ]


@pytest.mark.parametrize("crs", [ROTATED, SHIFTED])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_closed_plane_interpolates_round_its_own_longitude(crs, transposed):
    grid = ga.RasterGrid(crs, *(TRANSPOSED if transposed else UPRIGHT))
    row = np.random.default_rng(0).random(36)
    data = np.tile(row, (18, 1))
    field = ga.Field(data.T if transposed else data, grid)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*FINE.center())
    expected = np.interp(x, np.arange(-175, 180, 10), row, period=360)
    between_rings = np.abs(y) < 85
    for result in (bilinear(field), ga.Regridder(grid, FINE, "bilinear")(field).data):
        assert np.isfinite(result).all()
        np.testing.assert_allclose(result[between_rings], expected[between_rings], atol=1e-6)


def test_a_transposed_world_is_the_upright_one_up_to_the_poles():
    data = noise(WORLD, 0.2)
    transposed = ga.Field(data.T, ga.RasterGrid("EPSG:4326", *TRANSPOSED))
    np.testing.assert_allclose(bilinear(transposed), bilinear(ga.Field(data, WORLD)), atol=1e-9)


def test_meridians_meet_at_the_pole_of_another_datum():
    data = noise(WORLD)
    cap = ga.RasterGrid("EPSG:4326", (30, 0, -180, 0, -0.02, 90), (1, 12))
    result = bilinear(ga.Field(data, ga.RasterGrid(SHIFTED, *UPRIGHT)), cap)
    np.testing.assert_allclose(result, data[0].mean(), atol=0.002)


@pytest.mark.parametrize(
    "grid",
    [
        WORLD,
        LAMBERT,
        ga.RasterGrid(ROTATED, *UPRIGHT),
        ga.RasterGrid("EPSG:4326", *TRANSPOSED),
        ga.RasterGrid(CONE, (2e5, 5e4, -3e6, 5e4, -2e5, 2e6), (20, 30)),
        ga.get("nmc-octagon"),
    ],
)
def test_tiles_give_what_the_uncut_raster_gives(grid):
    field = ga.Field(np.stack([noise(grid, 0.2), noise(grid)]), grid)
    np.testing.assert_allclose(bilinear(quarters(field)), bilinear(field), atol=1e-9)


@pytest.mark.parametrize("wests", [(170, -180), (-180, 170), (170, 180), (-190, 180)])
def test_tiles_join_across_180(wests):
    tiles = []
    for west in wests:
        grid = ga.RasterGrid("EPSG:4326", (5, 0, west, 0, -5, 10), (2, 2))
        tiles.append(ga.Field(grid.center()[0] % 360, grid))
    target = ga.RasterGrid("EPSG:4326", (1, 0, 173, 0, -1, 10), (10, 14))
    np.testing.assert_allclose(bilinear(tiles, target), target.center()[0] % 360)


def test_overlapping_tiles_that_lap_the_globe():
    data = noise(WORLD)
    tiles = [
        ga.Field(
            data.take(range(first, first + 15), 1, mode="wrap"),
            ga.RasterGrid("EPSG:4326", (10, 0, 10 * first - 180, 0, -10, 90), (18, 15)),
        )
        for first in (5, 29, 17)
    ]
    np.testing.assert_allclose(bilinear(tiles), bilinear(ga.Field(data, WORLD)), atol=1e-9)


def test_tiles_with_their_own_nodata_and_lazy_tiles():
    data = np.floor(100 * noise(WORLD, 0.2))
    tiles = []
    for nodata, tile in zip((-1, -2, 999, -9), quarters(ga.Field(data, WORLD)), strict=True):
        stored = np.nan_to_num(tile.data, nan=nodata).astype("int16")
        tiles.append(ga.Field(Counted(stored, (4, 4)), tile.grid, nodata))
    result = bilinear(tiles)
    assert not any(tile.data.reads for tile in tiles)
    np.testing.assert_allclose(result[...], bilinear(ga.Field(data, WORLD)), atol=1e-9)


def test_a_missing_tile_is_an_edge_and_not_a_hole():
    tiles = quarters(ga.Field(np.ones(WORLD.shape), WORLD))[1:]
    covered = np.any([tile.grid.locate(*FINE.center()) >= 0 for tile in tiles], 0)
    np.testing.assert_allclose(bilinear(tiles, min_coverage=1), np.where(covered, 1, np.nan))


def test_a_field_between_two_tiles_keeps_its_turn():
    ones = ga.Field(np.ones(WORLD.shape), WORLD)
    twos = ga.Field(np.full(FINE.shape, 2.0), FINE)
    result = bilinear([ones.window(0, 0, 35, 8), twos, ones.window(0, 9, 35, 17)])
    np.testing.assert_allclose(result, np.where(FINE.center()[1] > 0, 1, 2))


@pytest.mark.parametrize("method", ["nearest", "bilinear", "conservative", "majority"])
@pytest.mark.parametrize("seed", range(6))
def test_regrid_equals_regridder(method, seed):
    source, target = [
        (LAMBERT, ga.RasterGrid("EPSG:4326", (0.5, 0, -135, 0, -0.5, 55), (80, 150))),
        (WORLD, LAMBERT),
        (ga.get("nimbus-erb"), FINE),
        (ga.get("nmc-octagon"), ga.get("erbe-5")),
        (ga.get("erbe-5"), ga.get("nmc-octagon")),
        (WORLD.window(30, 0, 35, 8), ga.get("nimbus-erb")),
    ][seed]
    random = np.random.default_rng(seed)
    for least in (None, 0, random.random(), 1):
        data = np.floor(4 * noise(source, random.uniform(0.1, 0.4), seed))
        field = ga.Field(data, source)
        once = ga.regrid(field, target, method, min_coverage=least)
        kept = ga.Regridder(source, target, method, min_coverage=least)(field)
        np.testing.assert_allclose(once.data, kept.data, atol=1e-8)
