"""Regions from GIS files and GeoDataFrames, and results written to such files."""

import csv
import json
import sys
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely

import gridatlas as ga

GRID = ga.RasterGrid("EPSG:4326", (0.25, 0, 0, 0, -0.25, 60), (60, 80))
LON, LAT = GRID.center()
FIELD = ga.Field(LON, GRID)
BOXES = [shapely.box(8.1, 50.1, 8.9, 50.9), shapely.box(10.1, 52.1, 11.9, 53.9)]
MEANS = [8.5, 11]  # of the longitude, by symmetry


def frame(crs=25832, **columns):
    dense = shapely.segmentize(BOXES, 0.01)
    return gpd.GeoDataFrame(columns or {"name": ["Köln", "Łódź"]}, geometry=dense, crs=4326).to_crs(
        crs
    )


def zipped(name, *stems):
    with zipfile.ZipFile(name, "w") as archive:
        for stem in stems:
            for part in Path().glob(f"{stem}.*"):
                if part.suffix != ".zip":
                    archive.write(part, f"folder/{part.name}")
                    archive.writestr(f"__MACOSX/folder/._{part.name}", "")
    return name


def listing():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture
def run(cli):
    ga.write(FIELD, "in.tif")
    frame().to_file("r.shp")
    return cli


@pytest.mark.parametrize("name", ["r.shp", "r.zip", "r.gpkg", "r.geojson"])
def test_files_are_regions_in_their_own_crs(run, name):
    zipped(name, "r") if name == "r.zip" else frame().to_file(name)
    rows = json.loads(run("stats", "in.tif", name, "--json").stdout)
    assert [row["name"] for row in rows] == ["Köln", "Łódź"]
    np.testing.assert_allclose([row["mean"] for row in rows], MEANS, atol=1e-5)
    np.testing.assert_allclose(ga.stats_by_region(FIELD, Path(name)).mean, MEANS, atol=1e-5)
    assert len(run("query", "in.tif", name).stdout.splitlines()) == 1 + 16 + 64
    assert len(json.loads(run("footprints", "in.tif", "--region", name).stdout)["features"]) == 80
    run("convert", "in.tif", "cut.tif", "--region", name)
    assert (
        ga.read("cut.tif").masked().count() == ga.read("in.tif", region=name).masked().count() == 80
    )


@pytest.mark.parametrize(
    "region",
    [frame(), frame().geometry, frame(4258), json.loads(frame(3035).to_json())],
    ids=["frame", "series", "other-datum", "crs-member"],
)
def test_objects_are_regions_in_their_own_crs(region):
    np.testing.assert_allclose(ga.stats_by_region(FIELD, region).mean, MEANS, atol=1e-5)
    assert len(GRID.query(region)) == len(GRID.coverage(region)[0]) == 80
    assert ga.stats(FIELD, region).count == ga.stats(FIELD, region, edges="geodesic").count == 80
    assert FIELD.crop(region).grid.shape == (16, 16)
    assert int(FIELD.to_xarray().gridatlas.clip(region).count()) == 80


def test_a_given_crs_that_contradicts_the_regions_own_warns():
    assert ga.stats(FIELD, frame(), crs="EPSG:25832").count == 80
    with pytest.warns(ga.GridAtlasWarning, match="says that it is in ETRS89 / UTM zone 32N"):
        assert ga.stats(FIELD, frame(), crs="EPSG:25833").min > 14


def test_layers_are_chosen(run):
    frame().to_file("two.gpkg", layer="both")
    frame()[1:].to_file("two.gpkg", layer="east")
    frame()[1:].to_file("east.shp")
    for name in ("two.gpkg", zipped("two.zip", "r", "east")):
        run("stats", "in.tif", name, fails=f"Choose with {name}:layer=NAME")
        assert ga.stats(FIELD, f"{name}:layer=east").mean == pytest.approx(11)
    run("stats", "in.tif", "two.gpkg:layer=east", "-o", "two.gpkg", "--overwrite", fails="an input")


def test_a_shapefile_without_a_crs(run):
    Path("r.prj").unlink()
    run("stats", "in.tif", "r.shp", fails="states no CRS")
    assert ga.stats(FIELD, "r.shp", crs=25832).count == 80
    frame(4326).to_file("r.shp")
    Path("r.prj").unlink()
    with pytest.warns(ga.GridAtlasWarning, match="taken to be in longitude"):
        assert ga.stats(FIELD, "r.shp").count == 80


def test_broken_files_and_a_missing_extra(run, monkeypatch):
    Path("bad.gpkg").write_text("POINT (1 2)")
    run("stats", "in.tif", "bad.gpkg", fails="is no shapefile")
    run("stats", "in.tif", "gone.shp", fails="no such file")
    run("stats", "in.tif", zipped("none.zip", "in"), fails="holds no shapefile")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pyogrio", None)
        run("stats", "in.tif", "r.shp", fails="vector")
        run("stats", "in.tif", "-o", "out.shp", fails="vector")
    Path("r.shx").unlink()
    run("stats", "in.tif", "r.shp", fails="lacks its .shx")
    Path("r.shp").write_bytes(Path("r.shp").read_bytes()[:-50])
    run("stats", "in.tif", "r.shp", fails="truncated")


def test_sidecars_are_inputs(run):
    Path("link.tif").symlink_to("r.dbf")
    run("convert", "in.tif", "link.tif", "--region", "r.shp", "--overwrite", fails="is an input")
    run("stats", "in.tif", "r.shp", "-o", "r.shp", "--overwrite", fails="is an input")


@pytest.mark.parametrize("name", ["s.geojson", "s.gpkg", "s.shp", "s.zip", "S.SHP"])
@pytest.mark.filterwarnings("ignore::gridatlas.GridAtlasWarning")
def test_statistics_keep_geometry_crs_and_attributes(run, name):
    given = frame(
        name=["Köln", None], people=np.array([2**40, 7]), fid=["a", "a"], geom=[1.5, None]
    )
    given.to_file("r.geojson")
    run("stats", "in.tif", "r.geojson", "-o", name, "--median")
    found = gpd.read_file(name)
    assert found.crs == given.crs
    assert found.normalize().geom_equals_exact(given.normalize(), 1e-6).all()
    for column in ("name", "people", "fid", "geom"):
        assert found[column].dropna().tolist() == given[column].dropna().tolist()
    assert found["people"].dtype.kind == found["count"].dtype.kind == "i"
    np.testing.assert_allclose(found[["mean", "median"]].T, [MEANS, MEANS], atol=1e-5)
    np.testing.assert_allclose(found["integral"], found["area"] * MEANS, rtol=1e-6)


def test_names_that_clash_or_are_too_long(run):
    given = {"mean": 1, "property_mean": 2, "AREA": 3, "population_2010": 4, "population_2020": 5}
    feature = {
        "type": "Feature",
        "id": 9,
        "properties": given,
        "geometry": BOXES[0].__geo_interface__,
    }
    run("stats", "in.tif", json.dumps(feature), "-o", "s.geojson")
    (found,) = json.loads(Path("s.geojson").read_text())["features"]
    assert (found["id"], found["properties"]["property_property_mean"]) == (9, 1)
    assert "AREA is AREA_2" in run("stats", "in.tif", json.dumps(feature), "-o", "s.shp").stderr
    row = gpd.read_file("s.shp").iloc[0]
    assert row.iloc[:5].tolist() == [1, 2, 3, 4, 5]
    assert row["mean"] == pytest.approx(8.5)


def test_dates_nulls_and_missing_geometries_survive(run):
    point = {"type": "Point", "coordinates": [8.1, 50.1]}
    rows = [(point, {"day": "2020-02-29", "n": 3}), (None, {"day": None, "n": None})]
    features = [{"type": "Feature", "geometry": g, "properties": p} for g, p in rows]
    Path("p.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    run("stats", "in.tif", "p.geojson", "-o", "p.gpkg")
    run("stats", "in.tif", "p.gpkg", "-o", "back.geojson")
    back = json.loads(Path("back.geojson").read_text())["features"]
    assert [(f["geometry"], {k: f["properties"][k] for k in ("day", "n")}) for f in back] == rows
    assert [f["properties"]["mean"] for f in back] == [8.125, None]


def test_a_shapefile_is_written_whole_or_not_at_all(run, monkeypatch):
    run("stats", "in.tif", "r.shp", "-o", "s.shp")
    Path("s.qix").write_text("an index of the old features")
    Path("t.dbf").write_text("another table")
    before, again = listing(), ("-o", "s.shp", "--overwrite")
    run("stats", "in.tif", "r.shp", "-o", "t.shp", fails="t.dbf exists")
    run("stats", "in.tif", f"POINT (8 50)\n{BOXES[0].wkt}", *again, fails="no mixture")
    replace = Path.replace

    def failing(source, target):
        if source.name == "draft.shx":
            raise OSError("No space left")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", failing)
        run("stats", "in.tif", "POINT (8 50)", *again, fails="No space left")
    assert listing() == before
    run("stats", "in.tif", "POINT (8 50)", *again)
    assert (len(gpd.read_file("s.shp")), Path("s.qix").exists()) == (1, False)


def test_boxes_and_whole_grids_have_geometries(run):
    run("stats", "in.tif", "--bbox", 170, 0, -170, 10, "-o", "box.gpkg")
    assert gpd.read_file("box.gpkg").geometry[0].area == 200
    run("stats", "in.tif", "-o", "all.geojson")
    assert gpd.read_file("all.geojson").total_bounds.tolist() == [0, 45, 20, 60]


def test_endings_name_the_format(run):
    run("stats", "in.tif", "-o", "s.json")
    assert json.loads(Path("s.json").read_text())[0]["count"] == 4800
    run("query", "erbe-10", "--bbox", 175, 0, -170, 10, "--coverage", "-o", "q.shp")
    assert gpd.read_file("q.shp")["coverage"].tolist() == pytest.approx([0.5, 1])
    run("footprints", "in.tif", "f.shp")  # in two pieces
    assert gpd.read_file("f.shp")["cell"].tolist() == list(range(4800))
    run("footprints", "erbe-10", "f.csv")
    rows = list(csv.DictReader(Path("f.csv").read_text().splitlines()))
    assert {shapely.from_wkt(row["WKT"]).area for row in rows} == {100}


@pytest.mark.parametrize(
    "words",
    [
        "stats in.tif -o out.tif",
        "stats in.tif -o out.csv.gz",
        "stats in.tif --json -o out.csv",
        "stats in.tif --zonal -o out.gpkg",
        "query erbe-10 r.shp -o out.xlsx",
        "query modis-north r.shp --tiles -o out.geojson",
        "footprints erbe-10 out.kml",
        "locate erbe-10 --points - -o out.geojson",
        "convert in.tif out.tif --format netcdf",
        "convert in.tif out.nc.gz --format binary",
        "convert in.tif out.png --format geotiff",
    ],
)
def test_nothing_is_written_under_another_formats_ending(run, words):
    run(*words.split(), fails="ending", stdin="lon,lat\n1,2\n")
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize("name", ["g.tif", "g.nc"])
def test_a_georeferenced_file_serves_as_a_grid(run, name):
    grid = ga.get("nmc-octagon")
    ga.write(ga.Field(np.ones(grid.shape), grid, name="ones"), name)
    assert ga.get(name) == ga.get(Path(name)) == grid
    assert json.loads(run("locate", "in.tif", 8.1, 50.1, "--json").stdout)["lon"] == 8.125
    np.ones(GRID.shape, "u1").tofile("bare.bin")
    run("convert", "bare.bin", "out.tif", "--grid", "in.tif", "--dtype", "uint8")
    assert ga.read("out.tif").grid == GRID
    run("locate", "bare.bin", 0, 0, fails="Cannot take a grid from bare.bin")
    if name == "g.nc":
        assert ga.get("g.nc:variable=ones") == grid


def both(field, region, **options):
    """The statistics of one region, alone and as one of many."""
    many = ga.stats_by_region(field, [region, BOXES[0]], median=True, **options)
    first = {name: value[0] for name, value in vars(many).items() if name != "shares"}
    return [vars(ga.stats(field, region, median=True, **options)), first]


def test_lines_weigh_by_length_and_points_alike():
    for found in both(FIELD, shapely.LineString([(8.2, 50.1), (8.5, 50.1)])):
        # 0.05° of one cell, and 0.25° of the next.
        assert found["mean"] == pytest.approx((8.125 + 5 * 8.375) / 6)
        assert (found["median"], found["count"], found["area"]) == (8.375, 2, 0)
        assert np.isnan(found["integral"])
    values = [8.125, 8.125, 9.125, 12.125]
    for found in both(FIELD, shapely.multipoints([(x, 50.1) for x in [*values, -50]])):
        wanted = np.mean(values), np.std(values), np.median(values), 3
        assert [found[name] for name in ("mean", "std", "median", "count")] == pytest.approx(wanted)
    point = shapely.Point(
        pyproj.Transformer.from_crs(4326, 23032, always_xy=True).transform(8.1, 50.1)
    )
    assert [found["mean"] for found in both(FIELD, point, crs=23032)] == [8.125, 8.125]
    for found in both(FIELD, shapely.Point(-50, 0)):
        assert found["count"] == 0
        assert np.isnan([found["mean"], found["std"], found["median"]]).all()


def test_spread_of_large_values_in_many_pieces():
    grid = ga.RasterGrid("EPSG:6933", (1e3, 0, 0, 0, -1e3, 5e5), (400, 500))  # of equal areas
    noise = np.random.default_rng(0).exponential(size=(12, *grid.shape))
    noise[0, :350], noise[1] = np.nan, 0
    for found in both(ga.Field(1e9 + noise, grid), (0, 1e5, 5e5, 5e5), crs=grid.crs):
        np.testing.assert_allclose(found["std"], np.nanstd(noise, (1, 2)), atol=1e-4)
        np.testing.assert_allclose(found["median"] - 1e9, np.nanmedian(noise, (1, 2)), atol=1e-4)
        assert found["count"].tolist() == [25_000] + [200_000] * 11


def test_the_median_is_weighted_by_area():
    grid = ga.get("erbe-2.5")
    for found in both(ga.Field(grid.center()[1], grid), (0, 0, 10, 90)):
        assert found["median"] == 30  # half of a hemisphere lies below 30°
    assert ga.stats(FIELD).median is None


def test_stats_shows_dates_and_levels(cli):
    axes = {"time": np.array(["1985-09-01", "1985-10-01"], "M8[s]"), "level": [850, 500]}
    units = {"level": {"units": "hPa"}}
    ga.write(ga.Field(np.ones((2, 2, *GRID.shape)), GRID, axes=axes, axis_attrs=units), "t.nc")
    lines = cli("stats", "t.nc").stdout.splitlines()
    assert lines[0].startswith("region,band,time,level,mean")
    assert lines[3].startswith("1,3,1985-10-01,850 hPa,")


def test_a_shapefile_without_a_code_page_takes_the_named_one(run):
    frame().to_file("old.shp", encoding="cp1250")
    Path("old.cpg").unlink()
    assert "Łódź" in run("stats", "in.tif", "old.shp", "--encoding", "cp1250").stdout
