"""Regions whose edges are great circles, against closed forms and pyproj.Geod."""

import math

import numpy as np
import pyproj
import pytest
import shapely
from archives import write_volume
from click.testing import CliRunner
from shapely import LineString, Polygon

import gridatlas as ga
from gridatlas.cli import main

GRID = ga.get("erbe-2.5")
SPHERE = pyproj.Geod(a=1, b=1)
ACROSS = Polygon([(179, 0), (-179, 0), (-179, 2), (179, 2)])
CAP = [(0, 70), (90, 70), (180, 70), (-90, 70)]


def share(geometry, **options):
    cells, shares = GRID.coverage(geometry, edges="geodesic", **options)
    return GRID.area(cells) @ shares / GRID.area().sum()


def expected(ring):
    return abs(SPHERE.polygon_area_perimeter(*zip(*ring, strict=True))[0]) / (4 * math.pi)


@pytest.mark.parametrize("corners", [[(0, 0), (90, 0), (17, 90)], [(135, 0), (-135, 0), (0, -90)]])
def test_an_octant_is_an_eighth(corners):
    assert share(Polygon(corners)) == pytest.approx(1 / 8, rel=1e-9)
    assert len(GRID.query(Polygon(corners), edges="geodesic")) == GRID.size / 8


@pytest.mark.parametrize("winding", [1, -1])
@pytest.mark.parametrize(
    "ring",
    [
        CAP,
        list(ACROSS.exterior.coords),
        [(10, -60), (130, -75), (-100, -50)],
        [(0, 60), (180, 60), (90, 40)],  # over the pole
        [(0, 60), (179.99999, 60), (90, 40)],
        [(0, 60), (180.00001, 60), (90, 40)],
        [(0, 1), (120, 1), (240, 1)],  # nearly half
        [(0, 90), (-30, 0), (0, -90), (100, 0)],  # both poles
        [(0, -5), (100, -5), (200, -5), (300, -5), (300, 5), (200, 5), (100, 5), (0, 5)],
        [(-180, 70), (-60, 70), (60, 70), (180, 70), (180, 90), (-180, 90)],  # cut to the pole
        [(-60, 50), (60, 50), (0, 60)],
    ],
)
def test_areas_agree_with_geod(ring, winding):
    assert share(Polygon(ring[::winding])) == pytest.approx(expected(ring), rel=1e-4)


def test_random_triangles():
    random = np.random.default_rng(1)
    for _ in range(25):
        ring = np.stack([random.uniform(-180, 180, 3), random.uniform(-90, 90, 3)], 1).tolist()
        assert share(Polygon(ring)) == pytest.approx(expected(ring), abs=1e-6)


def test_a_sliver_is_not_turned_inside_out():
    for lon in range(10, 100, 10):
        (middle,) = SPHERE.npts(0, 20, lon, 60, 1)
        assert share(Polygon([(0, 20), (lon, 60), (middle[0] + 1e-7, middle[1])])) < 1e-6


def test_holes_parts_and_crs():
    hole = [(0, 85), (120, 85), (240, 85)]
    both = shapely.MultiPolygon([Polygon(CAP, [hole]), ACROSS])
    total = expected(CAP) - expected(hole) + expected(ACROSS.exterior.coords)
    assert share(both.__geo_interface__) == pytest.approx(total, rel=1e-4)
    crs = "+proj=laea +lat_0=90 +R=6371000"
    corners = [pyproj.Proj(crs)(*corner) for corner in CAP]
    assert share(Polygon(corners), crs=crs) == pytest.approx(expected(CAP), rel=1e-4)


def test_a_box_keeps_its_parallels():
    assert share((0, 30, 90, 90)) == pytest.approx(1 / 16)


@pytest.mark.parametrize("ends", [(140, 36, -122, 38), (11, 61, -169, 71), (-3, -81, 170, -62)])
def test_lines(ends):
    lon, lat = np.transpose(SPHERE.npts(*ends, 100_000))
    found = GRID.query(LineString([ends[:2], ends[2:]]), edges="geodesic")
    assert found.tolist() == np.unique(GRID.locate(lon, lat)).tolist()


@pytest.mark.parametrize(
    ("geometry", "words"),
    [
        (LineString([(10, 20), (-170, -20)]), "antipodes"),
        (Polygon([(0, 0), (10, 10), (10, 0), (0, 10)]), "crosses"),
        (Polygon([(0, 0), (120, 0), (240, 0)]), "halves"),
        (shapely.box(-180, 60, 180, 90), "encloses nothing"),
        (Polygon(CAP, [[(0, 0), (5, 0), (5, 5)]]), "not inside"),
    ],
)
def test_refusals(geometry, words):
    with pytest.raises(ga.GeometryError, match=words):
        share(geometry)


def test_straight_edges_point_to_the_option():
    with pytest.warns(UserWarning, match="--geodesic"):
        GRID.query(ACROSS)
    with pytest.raises(ga.GeometryError, match="--geodesic"):
        GRID.query(Polygon(CAP))
    with pytest.raises(ga.InputError, match="straight, geodesic"):
        GRID.query(ACROSS, edges="curved")


def test_fields_files_and_commands(tmp_path):
    grid = ga.RasterGrid("EPSG:4326", (2.5, 0, -180, 0, -2.5, 10), (8, 144))
    field, path = ga.Field(np.ones(grid.shape), grid), str(tmp_path / "ones.tif")
    ga.write(field, path)
    assert ga.stats(field, ACROSS, edges="geodesic").sum == pytest.approx(0.64, rel=1e-3)
    assert field.crop(ACROSS, edges="geodesic").grid.shape == (1, 2)
    assert ga.read(path, region=ACROSS, edges="geodesic").grid.shape == (1, 2)

    def run(*words):
        result = CliRunner().invoke(main, [*words, "--geodesic"])
        assert result.exit_code == 0, result.output
        return result.stdout

    assert len(run("query", "erbe-2.5", ACROSS.wkt).splitlines()) == 1 + 2
    assert len(run("query", "erbe-2.5", "--bbox", "0", "60", "90", "62.5").splitlines()) == 1 + 36
    assert run("footprints", "erbe-2.5", "--region", ACROSS.wkt).count('"Feature"') == 2
    assert ",0.64" in run("stats", path, ACROSS.wkt)
    run("convert", path, str(tmp_path / "cut.tif"), "--region", ACROSS.wkt)
    assert ga.read(tmp_path / "cut.tif").grid.shape == (1, 2)


def test_tiles_round_the_pole():
    ring = Polygon([(0, 80), (90, 80), (180, 80), (-90, 80)])
    tiles = ga.get("modis-north").tiles(ring, edges="geodesic")
    assert len(ga.systems.modis.tiles_of_region(ring, edges="geodesic")) == len(tiles)
    assert {(tile["h"], tile["v"]) for tile in tiles} == {
        (h, v) for h in (8, 9, 10) for v in (8, 9, 10)
    }


def test_clip():
    grid = ga.RasterGrid("EPSG:4326", (2.5, 0, -180, 0, -2.5, 10), (8, 144))
    array = ga.Field(np.ones(grid.shape), grid).to_xarray()
    assert array.gridatlas.clip(ACROSS, edges="geodesic").shape == (1, 2)


@pytest.mark.parametrize("ends", [(170, 80, -100, 85), (20, 88, -160, 87), (0, 90, 45, 88)])
def test_sections_and_subvolumes(tmp_path, ends):
    path = write_volume(tmp_path, (50, 70, 4), projection="TRANSVERSE MERCATOR", lat=42, lon=30)
    volume = ga.open_volume(path)
    geod = volume.grid.crs.get_geod()
    section = volume.section(LineString([ends[:2], ends[2:]]), step=5000, edges="geodesic")
    assert section.distance[-1] == pytest.approx(geod.inv(*ends)[2], rel=1e-6)
    round_trip = Polygon([(29.9, 41.9), (390.1, 41.9), (30, 42.1)])
    plain = Polygon([(29.9, 41.9), (30.1, 41.9), (30, 42.1)])
    cut = volume.subvolume(round_trip, edges="geodesic")
    assert cut.grid == volume.subvolume(plain).grid
