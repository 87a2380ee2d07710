"""Statistics of many regions at once equal those of each region alone."""

import json

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import OWN, PARTS, Counted

import gridatlas as ga
from gridatlas.core import _blocks
from gridatlas.fields import _totals, _zones
from gridatlas.grids.cells._areas import smooth_areas

LAMBERT = "+proj=lcc +lat_0=38.5 +lon_0=-97.5 +lat_1=38.5 +lat_2=38.5 +R=6371229"
FINE = {
    "degrees": ga.RasterGrid("EPSG:4326", (0.05, 0, -10, 0, -0.05, 60), (150, 200)),
    "degrees-at-pole-and-180": ga.RasterGrid("EPSG:4326", (0.1, 0, 170, 0, 0.1, 80), (100, 200)),
    "mercator": ga.RasterGrid("EPSG:3857", (9e3, 0, 1e6, 0, -9e3, 9e6), (120, 150)),
    "lambert": ga.RasterGrid(LAMBERT, (12e3, 0, -27e5, 0, -12e3, 16e5), (260, 450)),
    "polar": ga.RasterGrid("EPSG:3413", (6250, 0, -5e5, 0, -6250, 5e5), (160, 170)),
    "rotated": ga.RasterGrid("EPSG:32601", (900, 300, 1e5, 300, -900, 6e6), (140, 160)),
    "30-m": ga.RasterGrid("EPSG:32633", (30, 0, 3e5, 0, -30, 5e6), (200, 200)),
}
GRIDS = FINE | OWN | {"erb": ga.get("nimbus-erb"), "equator": PARTS["3dneph-south:box=28"]}
FIGURES = ("mean", "sum", "integral", "min", "max", "area", "count", "std", "median")


def speckled(grid, lead=(), seed=0):
    """Packed class codes from 1 to 5, with gaps."""
    codes = np.random.default_rng(seed).integers(0, 6, (*lead, *grid.shape), "i2")
    return ga.Field(codes, grid, nodata=0, scale=0.5, offset=10)


def star(rng, x, y, width, height):
    """A ragged polygon, sometimes with a hole or an island."""
    angle = (np.arange(9) + rng.random(9)) * 2 * np.pi / 9
    ring = rng.uniform(0.5, 1, (9, 1)) * np.c_[width * np.cos(angle), height * np.sin(angle)]
    shell = shapely.Polygon(ring + np.array([x, y]))
    small = shapely.Polygon(ring / 5 + np.array([x, y]))
    island = shapely.Polygon(ring / 5 + np.array([x + 1.3 * width, y]))
    return [shell, shell - small, shell | island][rng.integers(3)]


def stars_on(grid, rng, count=4):
    lon, lat = grid.center(rng.choice(np.flatnonzero(grid.is_valid()), count))
    cell = np.sqrt(grid.area(grid.locate(lon, lat))) / 111e3
    reach = np.minimum(cell * 10 ** rng.uniform(-1, 1.5, count), 25)
    heights = np.minimum(reach, 90 - np.abs(lat)) + 1e-3 * cell
    stars = [star(rng, *place) for place in zip(lon, lat, reach, heights, strict=True)]
    return list(shapely.intersection(stars, shapely.box(-360, -90, 360, 90)))


def check_against_stats(field, regions, **options):
    together = ga.stats_by_region(field, regions, classes=True, median=True, **options)
    for index, region in enumerate(regions):
        alone = ga.stats(field, region, classes=True, median=True, **options)
        for name in FIGURES:
            found = getattr(together, name)[index]
            near = {"rtol": 1e-5, "atol": 1e-5 if name == "std" else 0}
            np.testing.assert_allclose(found, getattr(alone, name), **near, err_msg=name)
        assert set(alone.shares) <= set(together.shares)
        for code, share in together.shares.items():
            absent = np.where(alone.count, 0, np.nan)
            np.testing.assert_allclose(share[index], alone.shares.get(code, absent), atol=1e-5)


@pytest.mark.parametrize("name", GRIDS)
@settings(max_examples=max(settings().max_examples // 15, 1))
@given(seed=st.integers(0, 2**32))
def test_random_polygons(name, seed):
    grid = GRIDS[name]
    check_against_stats(speckled(grid, (2,)), stars_on(grid, np.random.default_rng(seed)))


@pytest.mark.parametrize("name", ["lambert", "polar", "rotated", "sinusoidal", "small-south"])
def test_polygons_in_the_grids_own_plane(name):
    grid, rng = GRIDS[name], np.random.default_rng(1)
    x, y = grid.transform * (rng.random((2, 4)) * np.array(grid.shape[::-1])[:, None])
    reach = 6 * abs(grid.transform.a)
    regions = [star(rng, *place, reach, reach) for place in zip(x, y, strict=True)]
    check_against_stats(speckled(grid), regions, crs=grid.crs)


def test_polygons_in_another_crs_and_with_geodesic_edges():
    field = speckled(FINE["lambert"])
    regions = stars_on(field.grid, np.random.default_rng(2), 3)
    check_against_stats(field, [*regions, (-100, 30, -95, 35)], edges="geodesic")
    albers = pyproj.Transformer.from_crs(4326, 5070, always_xy=True)
    drawn = shapely.transform(regions, albers.transform, interleaved=False)
    check_against_stats(field, drawn, crs="EPSG:5070")
    check_against_stats(field, [(0, 0, 1e5, 1e5)], crs=LAMBERT, edges="geodesic")


@pytest.mark.parametrize("name", ["degrees-at-pole-and-180", "polar", "erb", "sinusoidal"])
def test_awkward_regions_among_plain_ones(name):
    plain = shapely.box(172, 86, 178, 88)
    regions = [
        plain,
        shapely.box(-180, 87, 180, 90),
        (175, 85, -175, 89),
        shapely.box(175, 86, 185, 87),
        shapely.box(173, 87.01, 173 + 1e-9, 87.01 + 1e-9),
        shapely.MultiPolygon([plain, shapely.box(171, 87, 175, 89)]),  # its parts overlap
        shapely.Point(175, 87),
        shapely.MultiPoint([(175, 87), (175, 87), (176, 88)]),
        shapely.LineString([(172, 86), (186, 89)]),
        shapely.Polygon(),
        shapely.box(0, -50, 10, -40),
        shapely.geometry.mapping(plain),
        plain,
    ]
    check_against_stats(speckled(GRIDS[name]), regions)


def test_areas_and_means_on_a_sphere_have_their_closed_forms():
    grid = FINE["lambert"]
    west, south = np.array([-115, -100.3, -85]), np.array([41, 28.2, 35])
    boxes = shapely.box(west, south, west + 4, south + 3)
    found = ga.stats_by_region(ga.Field(np.full(grid.shape, 7.0), grid), boxes)
    zone = np.sin(np.radians(south + 3)) - np.sin(np.radians(south))
    np.testing.assert_allclose(found.area, 6371229**2 * np.radians(4) * zone, rtol=1e-8)
    np.testing.assert_allclose(found.mean, 7, rtol=1e-12)


@pytest.mark.parametrize("name", FINE)
def test_fitted_areas_are_the_exact_ones(name):
    grid = FINE[name]
    cells = np.arange(0, grid.size, 11)
    found = smooth_areas(grid.cells).area.at(*np.divmod(cells, grid.shape[1]))
    np.testing.assert_allclose(found, grid.area(cells), rtol=4e-9)


def test_batches_threads_and_laziness_change_nothing(monkeypatch):
    field = speckled(FINE["lambert"], (2, 3))
    regions = stars_on(field.grid, np.random.default_rng(3), 30)
    expected = ga.stats_by_region(field, regions, classes=True, median=True)
    assert expected.mean.shape == expected.shares[1].shape == (30, 2, 3)
    monkeypatch.setattr(_zones, "_BATCH", 200)
    monkeypatch.setattr(_totals, "CACHE_VALUES", 900)
    monkeypatch.setattr(_blocks, "BLOCK_VALUES", 9000)
    lazy = Counted(field.data, (1, 2, 64, 64))
    for each in (field, field.replace(data=lazy)):
        found = ga.stats_by_region(each, regions, classes=True, median=True)
        for name in FIGURES:
            np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-10)
        np.testing.assert_allclose(found.shares[3], expected.shares[3], atol=1e-10)


def test_codes_outside_the_valid_range_are_classes_and_not_values():
    grid = ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 1), (1, 4))
    field = ga.Field(np.array([[2, 4, 250, 255]], "u1"), grid, 255, valid_range=(0, 100))
    found = ga.stats_by_region(field, [(0, 0, 2, 1), (1, 0, 4, 1), (3, 0, 4, 1)], classes=True)
    np.testing.assert_allclose(found.mean, [3, 4, np.nan])
    assert list(found.shares) == [250]
    np.testing.assert_allclose(found.shares[250], [0, 0.5, np.nan])


def test_forms_of_the_regions():
    field, box = speckled(FINE["degrees"]), shapely.box(-5, 55, -4, 56)
    feature = {"type": "Feature", "geometry": shapely.geometry.mapping(box), "properties": {}}
    collection = {"type": "FeatureCollection", "features": [feature, feature]}

    class Table:
        __geo_interface__ = collection

    expected = [ga.stats(field, box).mean] * 2
    for regions in (collection, Table(), iter([box, box]), np.array([box.bounds] * 2)):
        np.testing.assert_allclose(ga.stats_by_region(field, regions).mean, expected)
    assert ga.stats_by_region(field, []).mean.shape == (0,)


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        (shapely.box(0, 0, 1, 1), "For one region, use ga.stats"),
        ("counties", "a list of geometries"),
        ((0, 0, 1, 1), "Region 1 of 4: Expected a shapely geometry"),
        ([shapely.box(0, 0, 1, 1), None], "Region 2 of 2: Expected a shapely geometry"),
        ([shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])], "Region 1 of 1: .* is invalid"),
        ([shapely.box(0, 80, 1, 100)], "no longitude and latitude"),
    ],
)
def test_bad_regions_are_named(regions, message):
    with pytest.raises(ga.GeometryError, match=message):
        ga.stats_by_region(speckled(FINE["degrees"]), regions)


def test_the_long_way_round_is_warned_of():
    with pytest.warns(ga.GridAtlasWarning, match="the long way round"):
        ga.stats_by_region(speckled(GRIDS["erb"]), [shapely.box(-179, 0, 179, 5)])


def test_the_command_gives_a_row_for_each_region_and_band(cli):
    grid = ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 1), (1, 2))
    ga.write(ga.Field(np.array([[[1, 2]], [[3, 4]]], "u1"), grid), "map.tif")
    boxes = [shapely.geometry.mapping(shapely.box(x, 0, x + 1, 1)) for x in (1, 0, 50)]
    features = [{"type": "Feature", "geometry": box, "properties": {}} for box in boxes]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    rows = json.loads(cli("stats", "map.tif", text, "--classes", "--json").stdout)
    assert [(row["region"], row["band"], row["max"], row["share_2"]) for row in rows] == [
        (1, 1, 2, 1), (1, 2, 4, 0),
        (2, 1, 1, 0), (2, 2, 3, 0),
        (3, 1, None, None), (3, 2, None, None),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("name", "crs"),
    [("polar", 3995), ("degrees-at-pole-and-180", 3413), ("lambert", 4267), ("degrees", 27700)],
)
def test_regions_converted_together_round_poles_across_180_and_on_other_datums(name, crs):
    grid, rng = GRIDS[name], np.random.default_rng(4)
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    places = [*zip(*grid.center(rng.choice(grid.size, 4)), strict=True), (180, 87), (0, 89.9)]
    places = places[:4] if crs in (4267, 27700) else places
    reach = 0.5 if crs == 4267 else 5e4
    regions = [star(rng, *project(*place), reach, reach) for place in places]
    points = [shapely.Point(project(*place)) for place in places]
    check_against_stats(speckled(grid), [*regions, *points], crs=crs)
