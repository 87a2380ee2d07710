import tracemalloc

import numpy as np
import pytest
import shapely
from pytest import approx
from samples import ALL, CATALOGUE, OWN, SMALL, numbered, proj
from shapely import LineString, Point, Polygon, box

import gridatlas as ga

ERBE = ga.get("erbe-10")


def boxes(geometry, grid=ERBE, **options):
    return (grid.query(geometry, **options) + 1).tolist()


def star(rng, x, y, size):
    angle = np.linspace(0, 2 * np.pi, 12, endpoint=False) + rng.uniform(0, 0.4, 12)
    radius = size * rng.uniform(0.4, 1, 12)
    return Polygon(np.c_[x + radius * np.cos(angle), y + radius * np.sin(angle)]) - Point(
        x, y
    ).buffer(size / 5, 2)


def test_intersects_means_sharing_area():
    grid = ga.get("erbe-2.5")
    for predicate in ("intersects", "within", "center"):
        assert len(grid.query(box(0, 0, 10, 10), predicate)) == 16
    assert boxes(box(1, 1, 1 + 1e-5, 1 + 1e-5)) == [289]
    assert (
        boxes(box(0, 0, 14, 10), predicate="within")
        == boxes(box(0, 0, 14, 10), predicate="center")
        == [289]
    )
    assert boxes(box(0, 0, 30, 30) - box(10, 10, 20, 20)) == [
        217,
        218,
        219,
        253,
        255,
        289,
        290,
        291,
    ]
    assert boxes(Polygon([(0, 0), (20, 0), (0, 20)])) == [253, 289, 290]
    assert boxes(Polygon()) == boxes(shapely.GeometryCollection()) == []


@pytest.mark.parametrize(
    "name", ["erbe-10", "nimbus-erb", "3dneph-north", "nmc-octagon", "utm-180"]
)
def test_spellings_of_one_region_agree(name):
    grid = ALL[name]
    split = shapely.MultiPolygon([box(170, 40, 180, 60), box(-180, 40, -170, 60)])
    expected = grid.query(split)
    assert len(expected)
    spellings = [
        box(170, 40, 190, 60),
        box(-190, 40, -170, 60, ccw=False),
        (170, 40, -170, 60),
        split.__geo_interface__,
        list(split.geoms),
    ]
    for spelling in spellings:
        assert np.array_equal(grid.query(spelling), expected)
    assert np.array_equal(grid.query(box(260, 10, 270, 50)), grid.query(box(-100, 10, -90, 50)))


def test_a_jump_is_taken_as_written_with_a_warning():
    with pytest.warns(ga.GridAtlasWarning, match="long way round"):
        assert len(ERBE.query(Polygon([(179, 0), (-179, 0), (-179, 5), (179, 5)]))) == 36


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        (Polygon([(0, 0), (10, 10), (10, 0), (0, 10)]), r"Self-intersection at \(5, 5\)"),
        (box(40, -100, 50, -90), "swapped"),
        (Point(np.inf, 0), "infinite"),
        ("POINT (0 0)", "shapely geometry"),
        ((0, 10, 10, 0), "W S E N"),
    ],
)
def test_bad_geometries(geometry, message):
    with pytest.raises(ga.GeometryError, match=message):
        ERBE.query(geometry)


def test_points_and_lines_follow_the_edge_rule():
    assert boxes(Point(0, 0)) == [325]
    assert boxes(Point(0, 0), ga.get("nimbus-erb")) == [1036]
    assert boxes(LineString([(0, 0), (20, 0)])) == [325, 326]
    assert boxes(LineString([(0, 0), (-9, 0)]), ga.get("nimbus-erb")) == [1036, 1037]
    assert boxes(LineString([(0, 0), (20, 20)])) == [254, 289]
    assert boxes(LineString([(175, 5), (185, 5)])) == [306, 307]
    assert boxes(LineString([(0, 1), (0, 2)])) == boxes(LineString([(360, 1), (360, 2)])) == [289]
    assert boxes(shapely.GeometryCollection([Point(5, 85), box(1, 1, 2, 2)])) == [1, 289]
    equator = LineString([(0, 0), (10, 0)])
    assert len(ga.get("3dneph-north").query(equator)) > 40
    assert len(ga.get("3dneph-south").query(equator)) == 0


@pytest.mark.parametrize("name", SMALL)
def test_queries_agree_with_point_sampling(name):
    grid, rng = SMALL[name], np.random.default_rng(5)
    cells = np.flatnonzero(grid.is_valid())
    size = 4 * np.degrees(np.sqrt(grid.area().max()) / 6371e3)
    centres = np.array(grid.center(cells))
    for lon, lat in centres.T[
        [np.abs(centres[1]).argmax(), np.abs(centres[0]).argmax(), *rng.choice(len(cells), 3)]
    ]:
        polygon = star(rng, lon, lat, size) & box(-400, -90, 400, 90)
        west, south, east, north = polygon.bounds
        x, z = np.meshgrid(
            np.linspace(west, east, 700),
            np.linspace(south, north, 701)[1:] - (north - south) / 1400,
        )
        hit = grid.locate(x, z)
        inside = shapely.contains_xy(polygon, x, z) & (hit >= 0)
        weight = (
            np.cos(np.radians(z))
            * np.radians((east - west) / 699)
            * np.radians((north - south) / 700)
            * 6371e3**2
        )
        sampled = np.bincount(hit[inside], weight[inside], grid.size)

        found, shares = grid.coverage(polygon)
        assert np.array_equal(found, grid.query(polygon))
        assert set(np.flatnonzero(sampled)) <= set(found)
        assert shares * grid.area(found) == approx(
            sampled[found], abs=0.02 * grid.area(found).max()
        )
        assert np.array_equal(grid.query(polygon, "within"), found[shares == 1])
        holds = shapely.intersects_xy(
            polygon, centres[0] + 360 * np.array([[-1], [0], [1]]), centres[1]
        ).any(0)
        assert np.array_equal(grid.query(polygon, "center"), cells[holds])

        line = polygon.envelope.exterior
        points = shapely.get_coordinates(shapely.segmentize(line, line.length / 40_000))
        crossed = grid.locate(*points.T)
        met = set(crossed[1:][crossed[1:] == crossed[:-1]]) - {-1}
        if max(abs(south), abs(north)) < 90:
            assert met <= set(grid.query(line))
            assert len(set(grid.query(line)) - met) <= 2


@pytest.mark.parametrize(
    "name",
    [
        "erbe-10",
        "nimbus-erb",
        "3dneph-north",
        "nesdis-north",
        "nmc-octagon",
        "modis-4km-north",
        "sinusoidal",
    ],
)
@pytest.mark.parametrize("bounds", [(-180, 71.3, 180, 90), (150, 31, 215, 47), (20, 80, 110, 90)])
def test_coverage_adds_up_to_the_closed_form(name, bounds):
    grid = ALL[name]
    west, south, east, north = np.radians(bounds)
    cells, shares = grid.coverage(bounds)
    expected = (
        grid.crs.ellipsoid.semi_major_metre**2 * (east - west) * (np.sin(north) - np.sin(south))
    )
    # Cells on a general map's rim, here of 1e12 m², are good to 1e-4 of a cell.
    assert shares @ grid.area(cells) == approx(expected, rel=1e-7, abs=1e8 * (name == "sinusoidal"))


@pytest.mark.parametrize("name", [*SMALL, "3dneph-north", "nesdis-south"])
def test_the_world_covers_every_cell_wholly(name):
    assert np.array_equal(
        ALL[name].query((-180, -90, 180, 90), "within"), np.flatnonzero(ALL[name].is_valid())
    )


def test_geometries_in_other_systems():
    grid = ga.get("nmc-octagon")
    square = box(-571500, -571500, 571500, 571500)
    assert (
        len(grid.query(square, crs=grid.crs))
        == len(grid.query(square, "within", crs=grid.crs))
        == 9
    )
    assert grid.query(Point(0, 0), crs=grid.crs).tolist() == [1198]
    assert grid.query(LineString([(0, 0), (4e5, 0)]), crs=grid.crs).tolist() == [1198, 1199]
    ring = Point(1e5, 0).buffer(3e6) - Point(0, 0).buffer(1e6)
    for target in (ERBE, grid):
        cells, shares = target.coverage(ring, crs="+proj=laea +lat_0=90 +R=6371000")
        assert shares @ target.area(cells) == approx(ring.area, rel=1e-4)
        assert target.locate(0, 90) not in cells[shares > 0.5]
    assert boxes(box(0, 0, 10, 10), crs="EPSG:4326") == [289]
    assert boxes(LineString([(-1e6, 1e4), (1e6, 1e4)]), crs="EPSG:3857") == [289, 324]


def test_mars_regions_in_west_longitudes_and_planetographic_latitudes():
    grid = CATALOGUE["sharad-north"]
    graphic = np.degrees(np.arctan(np.tan(np.radians([80, 82])) * (3396190 / 3376200) ** 2))
    expected = grid.query(box(20, 80, 30, 82))
    assert np.array_equal(
        grid.query(box(-30, graphic[0], -20, graphic[1]), crs="IAU_2015:49901"), expected
    )
    assert np.array_equal(grid.query(box(20, 80, 30, 82), crs="IAU_2015:49902"), expected)


def test_work_grows_with_the_answer():
    tracemalloc.start()
    try:
        grid = ga.get("modis-north")
        circle = Point(proj(grid).transform(-155, 72)).buffer(50e3, 64)
        cells, shares = grid.coverage(circle, crs=grid.crs)
        assert shares.sum() * 1002.701**2 == approx(circle.area)
        assert len(grid.footprint(grid.query((-156.5, 71.5, -153.5, 72.5)))) > len(cells)
        assert len(grid.tiles((-180, 0, 180, 90))) == 313
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_statistics_skip_nodata_and_weigh_by_area():
    data = np.zeros((2, 18, 36))
    data[:, 8, :3] = [[1, 3, -9], [10, np.nan, 30]]
    field = ga.Field(data, ERBE, -9, scale=2)
    found = ga.stats(field, box(0, 0, 25, 10), classes=True)
    area = 6371e3**2 * np.radians(10) * np.sin(np.radians(10))
    assert found.mean == approx([4, 2 * 25 / 1.5])
    assert found.sum == approx([8, 50])
    assert found.area == approx([2 * area, 1.5 * area])
    assert found.integral == approx(found.sum * area)
    assert (found.min.tolist(), found.max.tolist()) == ([2, 20], [6, 60])
    assert found.shares[30] == approx([0, 1 / 3])
    empty = ga.stats(numbered(OWN["utm-180"]), box(0, 0, 1, 1))
    assert empty.area == 0
    assert np.isnan([empty.mean, empty.sum, empty.min]).all()


@pytest.mark.parametrize("name", ["erbe-2.5", "nimbus-erb", "3dneph-north"])
def test_global_and_zonal_means(name):
    grid = ALL[name]
    field = ga.Field(np.sin(np.radians(grid.center()[1])) ** 2, grid)
    assert ga.global_mean(field) == approx(1 / 3, abs=1e-3)
    lats, means = ga.zonal_mean(field)
    held = np.isfinite(means)
    assert held.sum() >= 36
    assert means[held] == approx(np.sin(np.radians(lats[held])) ** 2, abs=1e-3)
    assert ga.zonal_mean(field, [0, 90])[1] == approx([1 / 3], abs=1e-3)


def test_cropping_across_the_seam():
    field = numbered(ga.get("lonlat:res=10"))
    cut = field.crop((160, 0, -170, 20))
    assert cut.data.tolist() == [[286, 287, 252], [322, 323, 288]]
    assert cut.sample([165, -175], 5).tolist() == field.sample([165, -175], 5).tolist()
    masked = numbered(ga.get("nimbus-erb")).crop(box(-9, 0, 0, 4.5)).masked()
    assert masked.compressed().tolist() == [1035, 1036]
