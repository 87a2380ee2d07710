"""Values at points, statistics within limits, and catalogue entries."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pystac
import pytest
import shapely

import gridatlas as ga

GRID = ga.get("lonlat:res=10")
DAYS = np.datetime64("1985-09-01") + np.arange(3)


def series(grid=GRID):
    values = np.arange(3)[:, None] * 1000 + np.arange(grid.size)
    values[:, 0] = -1
    values = values.astype("i4").reshape(3, *grid.shape)
    return ga.Field(values, grid, -1, name="t", scale=0.5, offset=1, axes={"time": DAYS})


def sampled(cli, field, table, *words):
    ga.write(field, "in.nc", overwrite=True)
    return list(csv.reader(io.StringIO(cli("sample", "in.nc", "-", *words, stdin=table).stdout)))


def test_one_map_adds_one_column(cli):
    table = "name,lon,lat\nA,-165,85\nB,-175,85\nC,,\n"
    assert [row[3] for row in sampled(cli, series().band(2), table)] == ["t", "501.5", "", ""]
    plain = ga.Field(np.full(GRID.shape, 0.1, "f4"), GRID)
    ga.write(plain, "plain.tif")
    assert (
        cli("sample", "plain.tif", "-", stdin="lon,lat\n1,1\n").stdout == "lon,lat,value\n1,1,0.1\n"
    )


def test_a_series_gives_a_row_for_each_point_and_date(cli):
    header, *rows = sampled(cli, series(), "lon;lat\n-165;85\n-155;85\n")
    assert header == ["lon", "lat", "time", "t"]
    assert [row[2] for row in rows] == DAYS.astype(str).tolist() * 2
    assert [float(row[3]) for row in rows] == [1.5, 501.5, 1001.5, 2, 502, 1002]


def test_a_table_with_times_gets_the_nearest_map(cli):
    times = "1985-09-01T11:00", "1985-09-01T13:00", "1985-09-02T10:00-03:00", "NA"
    table = "time,lon,lat,t\n" + "".join(f"{time},-165,85,7\n" for time in times)
    header, *rows = sampled(cli, series(), table)
    assert header[4:] == ["map_time", "grid_t"]
    assert [row[5] for row in rows] == ["1.5", "501.5", "1001.5", ""]
    far = cli("sample", "in.nc", "-", stdin="date,lon,lat\n1990-01-01,0,0\n")
    assert "outside the series" in far.stderr
    cli("sample", "in.nc", "-", stdin="date,time,lon,lat\n1,2,0,0\n", fails="--time-column")
    cli("sample", "in.nc", "-", stdin="date,lon,lat\n01/02/1985,0,0\n", fails="ISO 8601")


def test_limits_choose_the_cells_that_count():
    stored = np.zeros(GRID.shape, "u1")
    stored[8, :4] = 14, 15, 100, 254
    field = ga.Field(stored, GRID, scale=float(np.float32(0.01)), valid_range=(0, 100))
    cell = GRID.area(8 * 36)
    found = ga.stats(field, at_least=0.15)
    assert (found.count, found.area, found.mean) == pytest.approx((2, 2 * cell, 0.575))
    regions = [shapely.box(-180, 0, -160, 10), shapely.box(0, 0, 10, 10)]
    assert ga.stats_by_region(field, regions, at_least=0.1, at_most=0.14).count.tolist() == [1, 0]
    with pytest.raises(ga.InputError, match="No value"):
        ga.stats(field, at_least=2, at_most=1)


def test_the_extent_of_real_sea_ice(cli, data):
    printed = cli(
        "stats", data / "archive/nt_20220409_f18_nrt_s.bin", "--at-least", 15, "--json"
    ).stdout
    assert json.loads(printed)[0]["area"] / 1e12 == pytest.approx(5.03, abs=0.005)


def test_to_pandas_gives_the_commands_table(cli):
    ga.write(series(), "in.nc")
    theirs = pd.read_csv(io.StringIO(cli("stats", "in.nc", "--median").stdout))
    pd.testing.assert_frame_equal(ga.stats(series(), median=True).to_pandas(), theirs)
    table = ga.stats_by_region(series(), [shapely.box(0, 0, 10, 10)] * 2).to_pandas()
    assert table[["region", "band"]].values.tolist() == [[r, b] for r in (1, 2) for b in (1, 2, 3)]


@pytest.mark.parametrize(
    ("grid", "bbox", "inside", "outside"),
    [
        (ga.get("nsidc-north-25km"), [-180, 30.98, 180, 90], [(0, 89.9), (180, 70)], (90, 31)),
        (ga.get("nsidc-south-25km"), [-180, -90, 180, -39.23], [(-180, -70)], (0, -45)),
        (
            ga.RasterGrid("EPSG:4326", (1, 0, 170, 0, -1, 9), (9, 20)),
            [170, 0, -170, 9],
            [(-175, 5)],
            (0, 5),
        ),
        (ga.get("nimbus-erb"), [-180, -90, 180, 90], [(0, 0)], (0, 91)),
    ],
    ids=["north", "south", "across 180", "boxes"],
)
def test_a_stac_item_is_valid_and_has_the_true_outline(cli, grid, bbox, inside, outside):
    ga.write(series(grid), "a.b.nc")
    item = json.loads(cli("info", "a.b.nc", "--as", "stac").stdout)
    assert len(pystac.Item.from_dict(item).validate()) == 2
    assert item == ga.stac_item("a.b.nc")
    assert (item["id"], item["bbox"]) == ("a.b", pytest.approx(bbox, abs=0.01))
    outline = shapely.geometry.shape(item["geometry"])
    assert shapely.intersects_xy(outline, [*inside, outside]).tolist() == [True] * len(inside) + [
        False
    ]
    assert shapely.is_ccw(shapely.get_exterior_ring(shapely.get_parts(outline))).all()
    span = [item["properties"][key] for key in ("datetime", "start_datetime", "end_datetime")]
    assert span == [None, "1985-09-01T00:00:00Z", "1985-09-03T00:00:00Z"]


def test_a_stac_item_needs_a_date(cli):
    grid = ga.get("ease2-north-25km").window(0, 0, 9, 4)
    ga.write(ga.Field(np.ones(grid.shape), grid), "x_2001.tif")
    cli("info", "x_2001.tif", "--as", "stac", fails="--datetime")
    for words in (["--datetime", "2001-01-01"], ["--time-from", "%Y"]):
        found = json.loads(cli("info", "x_2001.tif", "--as", "stac", *words).stdout)["properties"]
        assert (found["datetime"], found["proj:code"]) == ("2001-01-01T00:00:00Z", "EPSG:6931")
    assert (found["proj:shape"], found["proj:transform"]) == (
        [5, 10],
        [25e3, 0, -9e6, 0, -25e3, 9e6],
    )
