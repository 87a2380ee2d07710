import csv
import io
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from pytest import approx
from samples import numbered

import gridatlas as ga
from gridatlas.cli._main import main

SAMPLE = Path(__file__).parents[2] / "examples" / "land_3dneph_north.bin"


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout_bytes.decode(), newline="")))


def test_the_demo_puts_land_and_sea_where_they_are(cli):
    assert (
        "Wrote land.tif"
        in cli("convert", SAMPLE, "land.tif", "--grid", "3DNEPH-North", "--nodata", 0).stdout
    )
    # The Sahara, Greenland, Siberia and Kansas; then the Atlantic, Hudson Bay and the pole.
    assert (
        ga.read("land.tif")
        .sample([10, -40, 100, -99, -40, -85, 0], [22, 72, 62, 38, 30, 60, 90])
        .tolist()
        == [2] * 4 + [1] * 3
    )


def test_list_and_info(cli):
    assert [line.split()[0] for line in cli("list").stdout.splitlines()] == ga.names()
    record = json.loads(cli("info", "nmc-octagon", "--json").stdout)
    assert record["geotransform"] == [-8953500, 381000, 0, 9715500, 0, -381000]
    assert record["cf"]["latitude_of_projection_origin"] == 90
    import pyproj

    for form in ("proj", "wkt2", "projjson"):
        assert (
            pyproj.CRS(cli("info", "nmc-octagon", "--as", form).stdout) == ga.get("nmc-octagon").crs
        )
    assert "uint8" in cli("info", SAMPLE, "--grid", "3dneph-north").stdout
    cli("info", "nimbus", fails="Did you mean nimbus-erb")
    cli("info", "erbe-2.6", fails="Did you mean erbe-2.5")
    cli("info", "absent.tif", fails="no such file")


@pytest.mark.parametrize(
    "point",
    [
        ("-100", "40"),
        ("100W", "40°N"),
        ("−100,0", "40d0m0s"),
        ("260", "+4e1"),
        ("100", "40", "--west-positive"),
    ],
)
def test_locate(cli, point):
    record = json.loads(cli("locate", "nimbus-erb", *point, "--json").stdout)
    assert record == {"cell": 1659, "box": 1660, "row": 29, "col": 17, "lon": -99, "lat": 38.25}


def test_locate_shows_the_listing_where_it_differs(cli):
    def locate(*words):
        return json.loads(cli("locate", *words, "--json").stdout)

    assert (
        locate("3dneph-south", -75, -45)["row"],
        locate("3dneph-south", -75, -45)["as_published"]["row"],
    ) == (26, 27)
    assert "as_published" not in locate("3dneph-north", 0, 90)
    assert locate("goes-langley", -100, 18, "--as-published")["box"] == 493
    east = locate("nesdis-north:prime_longitude=80E", 100, 50)
    assert east["i"] + east["as_published"]["i"] == 513
    assert locate("goes-langley", 0, 0) == {"cell": -1} | dict.fromkeys(
        ["box", "row", "col", "lon", "lat"]
    )
    cli("locate", "erbe-5", 40, -100, fails="swapped")
    cli("locate", "erbe-5", "40N", "100W", fails="swapped")
    cli("locate", "erbe-5", 1, 1, "--jsn", fails="--json")


def test_center(cli):
    for address in (["1659"], ["box=1660"], ["row=29", "COL=17"], ["row=29,col=17"]):
        assert json.loads(cli("center", "nimbus-erb", *address, "--json").stdout)["lon"] == -99
    cli("center", "nimbus-erb", "box=2071", fails="2070")


TABLES = {
    "plain": "id,lon,lat\n007,-100.5,40.25\n",
    "reversed": "LATITUDE,id,Long\n40.25,007,-100.5\n",
    "units": "id\tlng\tLat (deg)\n007\t100.5W\t40.25°N\n",
    "sexagesimal": 'id,Longitude,Latitude\n007,"100°30\'0""W",N 40 15\n',
    "semicolons": "sep=;\nid;lon;lat\n007;-100,5;40,25\n;;\n",
    "quoted commas": 'id,lon,lat\n007,"-100,5","40,25"\n',
    "aligned": "# Stations by lat and lon\n\n id   Lon (deg)   Lat (deg)\n 007  -1.005D+02  "
    "40.25\n\x1a",
    "title": "Lat and lon, 1985\nid,station_lon,station_lat\n\n007,-100.5,40.25,\n",
    "units row": "id,longitude,latitude\n,degrees_west,degrees_north\n007,100.5,40.25\n",
    "west": "id,lon_west,lat\n007,100.5,40.25\n",
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
)
def test_tables_as_people_save_them(cli, name, encoding, end):
    Path("mes points.csv").write_bytes(TABLES[name].replace("\n", end).encode(encoding))
    (row,) = rows(cli("locate", "lonlat:res=0.1", "--points", "mes points.csv"))
    assert (row["id"], row["row"], row["col"]) == ("007", "497", "795")


def test_other_columns_pass_through_and_every_row_is_kept(cli):
    text = 'box,lon,lat,note\n1,-100,40,"Zürich, ""a""\rb"\n2,,40, x \n3,0,0\n4,NA,***,\n'
    found = rows(cli("locate", "goes-langley", "--points", "-", stdin=text.encode("cp1252")))
    assert [(row["box"], row["note"], row["cell"], row["grid_box"]) for row in found] == [
        ("1", 'Zürich, "a"\rb', "92", "93"),
        ("2", " x ", "", ""),
        ("3", "", "", ""),
        ("4", "", "", ""),
    ]
    assert (
        rows(
            cli(
                "locate",
                "erbe-10",
                "--points",
                "-",
                "--lon-column",
                2,
                "--lat-column",
                1,
                stdin="40 -100\n",
            )
        )[0]["box"]
        == "207"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon,lat\n1,2\n\nabc,2\n", "line 4: 'abc'"),
        (
            "lon,lat\n40,-100\n",
            "line 2: -100 is no latitude. It is beyond ±90°: are the columns swapped",
        ),
        ("lon,lat\n-9999,10\n", "line 2"),
        ("lon,lat\n1,5,2,5\n", "4 fields"),
        ("lon,lat\n-100W,2\n", "Keep one"),
        ("lon,lat\n10°75',2\n", "out of range"),
        ('lon,lat,a\n1,2,"open\n3,4,b\n', "line 3"),
        ("1,2\n3,4\n", "--lon-column"),
        ("start_lon,start_lat,end_lon,end_lat\n1,2,3,4\n", "several"),
    ],
)
def test_a_bad_table_names_its_line_and_writes_nothing(cli, text, message):
    cli("locate", "erbe-10", "--points", "-", "-o", "out.csv", stdin=text, fails=message)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "command",
    [("locate", "erbe-10", "--points", "t.csv", "-o"), ("bin", "--grid", "erbe-10", "t.csv")],
)
def test_tables_stream(cli, command, monkeypatch):
    monkeypatch.setattr("gridatlas.text._parsing.PASSAGE_LENGTH", 6000)

    def peak(count):
        Path("t.csv").write_text("lon,lat,v\n" + "10.5,20.5,3\n" * count)
        tracemalloc.start()
        cli(*command, "out.csv", "--overwrite")
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)
    assert peak(20_000) < 1.2 * peak(2000)


def test_bin(cli):
    Path("t.csv").write_text(
        "lat;lon;flux;id\n1;1;1,5D+02;a\n2;2;1.250,0;b\n3;3;-999;c\n4;4;****;d\n"
    )
    (row,) = rows(cli("bin", "t.csv", "--grid", "erbe-10", "--value", "flux", "--nodata", -999))
    assert [row[key] for key in ("box", "count", "mean", "std", "min", "max")] == [
        "289",
        "2",
        "700",
        "550",
        "150",
        "1250",
    ]
    cli("bin", "t.csv", "out.tif", "--grid", "erbe-10", "--value", 3, "--nodata", -999)
    assert ga.read("out.tif", variable="mean").sample(5, 5) == 700
    cli("bin", "t.csv", "--grid", "erbe-10", fails="--value")
    assert (
        "line 3"
        in cli(
            "bin",
            "-",
            "--grid",
            "erbe-10",
            "--value",
            "v",
            stdin="id,lon,lat,v\na,1,1,1\nTotal,1,1,1\n",
        ).stderr
    )
    cli("bin", "-", "--grid", "erbe-10", stdin='lon,lat,v\n1,1,"1,234"\n', fails="--decimal")
    assert (
        rows(
            cli("bin", "-", "--grid", "erbe-10", "--decimal", ".", stdin='lon,lat,v\n1,1,"1,234"\n')
        )[0]["mean"]
        == "1234"
    )


SQUARE = shapely.box(-10, 0, 10, 10)
FEATURE = {
    "type": "Feature",
    "properties": {"name": 'Côte "x"', "area": 1},
    "geometry": SQUARE.__geo_interface__,
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        SQUARE.wkt.lower(),
        f"SRID=4326;{SQUARE.wkt}",
        f"POINT (-5 5)\r\n{shapely.box(0, 0, 10, 10).wkt}\r\n",
        json.dumps(FEATURE),
        json.dumps(
            {"type": "FeatureCollection", "features": [FEATURE, FEATURE | {"geometry": None}]},
            indent=1,
        ),
        f"\x1e{json.dumps(FEATURE)}\n\x1e{json.dumps(FEATURE)}\n",
        json.dumps(
            shapely.box(-1e6, 1, 1e6, 1e6).__geo_interface__
            | {"crs": {"type": "name", "properties": {"name": "EPSG:3857"}}}
        ),
    ],
)
def test_query_takes_geojson_and_wkt(cli, text, encoding):
    Path("region").write_text(text, encoding)
    assert [row["box"] for row in rows(cli("query", "erbe-10", "region"))] == ["289", "324"]
    assert [row["box"] for row in rows(cli("query", "erbe-10", stdin=text.encode(encoding)))] == [
        "289",
        "324",
    ]


def test_query_options(cli):
    found = json.loads(
        cli("query", "erbe-10", "--bbox", 175, 0, -170, 10, "--coverage", "--json").stdout
    )
    assert [(row["box"], row["coverage"]) for row in found] == [(306, approx(0.5)), (307, 1)]
    assert len(rows(cli("query", "erbe-10", SQUARE.wkt, "--predicate", "within"))) == 2
    tiles = rows(cli("query", "modis-north", "POINT (-155 72)", "--tiles"))
    assert list(tiles[0].values()) == ["8", "7", "586", "575", "586", "575"]
    cli("query", "erbe-10", "POLYGON ((0 0, 9 9, 9 0, 0 9, 0 0))", fails="at (4.5, 4.5)")
    cli("query", "erbe-10", stdin="GEOMETRYCOLLECTION (" * 9999, fails="nesting")


def test_footprints(cli):
    import pyogrio

    collection = json.loads(cli("footprints", "nmc-octagon").stdout)
    assert "crs" not in collection
    assert len(collection["features"]) == 1977
    assert collection["features"][988]["properties"] == {
        "cell": 1198,
        "i": 24,
        "j": 26,
        "point": 989,
        "area": approx(1.6666e11, rel=1e-3),
    }
    cli("footprints", "isccp-2.5", "cells.gpkg")
    assert pyogrio.read_info("cells.gpkg")["features"] == 6596
    for file in ("mars.geojson", "mars.gpkg"):
        cli("footprints", "sharad-north:size=3,scale=1000", file)
        assert "Mars" in pyogrio.read_info(file)["crs"] or "49900" in pyogrio.read_info(file)["crs"]
    assert len(rows(cli("query", "sharad-north:size=3,scale=1000", "mars.geojson"))) == 9
    cli("query", "erbe-10", "mars.geojson", fails="Mars")
    assert (
        json.loads(cli("footprints", "goes-langley", "--bbox", 0, 0, 1, 1).stdout)["features"] == []
    )


def test_stats(cli):
    ga.write(numbered(ga.get("erbe-10")), "in.tif")
    Path("region.json").write_text(json.dumps(FEATURE))
    (row,) = rows(cli("stats", "in.tif", "region.json", "--classes"))
    assert (row["name"], row["property_area"], float(row["mean"]), float(row["share_288"])) == (
        'Côte "x"',
        "1",
        approx(305.5),
        0.5,
    )
    assert json.loads(cli("stats", "in.tif", "--zonal", "--json").stdout)[-1] == {
        "band": 1,
        "lat": 85,
        "mean": approx(17.5),
    }


def test_a_stacked_nesdis_file(cli):
    np.repeat(np.array([1, 2], "u1"), 32 * 32).tofile("both.bin")
    options = ("--grid", "nesdis-north:size=32", "--dtype", "u1")
    assert "--stacked" in cli("convert", "both.bin", "two.tif", *options).stderr
    cli("convert", "both.bin", "world.tif", *options, "--stacked", "--to", "erbe-10")
    assert ga.read("world.tif").data.mean(1).tolist() == [1] * 9 + [2] * 9


def test_two_headerless_hemispheres_with_a_grid_each(cli):
    for side, value in (("north", 1), ("south", 2)):
        np.full(512 * 512, value, "u1").tofile(f"{side}.bin")
    grids = ("--grid", "3dneph-north", "--grid", "3dneph-south")
    cli("convert", "north.bin", "south.bin", "world.tif", *grids, "--to", "erbe-10")
    assert ga.read("world.tif").data.mean(1).tolist() == [1] * 9 + [2] * 9
    cli("convert", "north.bin", "one.tif", *grids, fails="one for each")


def test_sun(cli):
    assert json.loads(cli("sun", "1981-09-29T13:00", -75, 37, "--json").stdout)["zenith"] == approx(
        66.3318, abs=5e-5
    )
    cli("sun", "1981-06-21", "--grid", "erbe-10", "out.tif", "--quantity", "daily-insolation")
    assert ga.read("out.tif").sample(0, [85, -85]) == approx([522, 0], abs=2)
    cli("sun", "81-09-29", 0, 0, fails="two-digit")


@pytest.mark.parametrize("name", main.list_commands(None))
def test_every_option_and_argument_has_help(name):
    command = main.get_command(None, name)
    assert command.help
    assert [parameter.name for parameter in command.params if not parameter.help] == []


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", " "])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "odd",
    [
        ["7", "-1.250", "2e1", "x"],
        ["7", "1", "nan", "=1+1"],
        ["7", "1", "2", "-x"],
        ["7", "1", "2", "a,b"],
        ["7W", "1", "2", "x"],
        ["7", "1", "2", '"two\nlines"'],
        ["7", "1", "1_0", "x"],
        ["7", "1", "inf", "x"],
        ["7", "91", "2", "x"],
        ["-999", "-999", "2", "x"],
        ["7", "1", "2", "x", "y"],
        ["7", "1", "2"],
        ["# 7", "1", "2", "x"],
        [""],
    ],
    ids=" ".join,
)
def test_rows_in_bulk_give_what_rows_one_by_one_do(monkeypatch, tmp_path, delimiter, end, odd):
    plain = [[f"-{n}.5", f"{n % 80}", f"{n}", f"s{n}"] for n in range(260)]
    table = [["lon_w", "lat", "v", "id"], *plain[:240], odd, *plain[240:]]
    path = tmp_path / "t.csv"
    path.write_text("".join(delimiter.join(row) + end for row in table), newline="")
    monkeypatch.setattr("gridatlas.text._parsing.PASSAGE_LENGTH", 100)

    def outputs():
        jobs = ["locate", "erbe-10", "--points"], ["bin", "--grid", "erbe-10", "--value", "v"]
        results = [CliRunner().invoke(main, [*job, str(path), "--nodata", "-999"]) for job in jobs]
        return [(each.exit_code, each.stderr, each.exit_code or each.stdout) for each in results]

    in_bulk = outputs()
    monkeypatch.setattr("gridatlas.tables._points.clean_rows", lambda *_: None)
    assert in_bulk == outputs()
