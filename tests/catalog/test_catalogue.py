"""The catalogue as a whole: published check values, searching, and recognising its grids."""

import csv
import json
import runpy
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
from samples import apply, metres_apart

import gridatlas as ga
from gridatlas.catalog._definition import read_definitions
from gridatlas.catalog._matching import recognise
from gridatlas.catalog._names import catalogue, left_out
from gridatlas.catalog._search import needed_parameters
from gridatlas.core._files import DEFINITIONS

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def grids():
    return {name: ga.get(name) for name, keys in catalogue().items() if not needed_parameters(keys)}


def test_every_definition_is_indexed_and_described():
    files = set(DEFINITIONS.glob("*.toml")) - {
        DEFINITIONS / "bodies.toml",
        DEFINITIONS / "crs_names.toml",
        DEFINITIONS / "left_out.toml",
    }
    assert sorted(name for path in files for name in read_definitions(path)) == ga.names()
    assert all(keys["title"] and keys["source"] and keys["family"] for keys in catalogue().values())
    assert not left_out().keys() & set(ga.names())


def test_every_grid_finds_a_cell_by_its_address_and_its_centre(grids):
    for name, grid in grids.items():
        cell = grid.size // 2 + (
            grid.shape[1] // 2 if grid.shape[0] % 2 == 0 and len(grid.shape) == 2 else 0
        )
        assert grid.name == name
        assert grid.cell(**grid.address(cell)) == cell, name
        if grid.size < 10**7:  # the rim of a larger one takes long to find
            assert grid.locate(*grid.center(cell)) == cell, name


# From NCEPLIBS-ip: the last point in storage order.
@pytest.mark.parametrize(
    ("name", "lon", "lat"),
    [
        ("ncep-6", -23.7460013, 44.2881242),
        ("ncep-220", -31.9029884, -31.7069984),
        ("ncep-211", -49.3845473, 57.2894866),
        ("ncep-218", -49.4154365, 57.3285185),
        ("ncep-1", 0.0, 48.0986739),
        ("ncep-204", -109.129, 60.6445621),
        ("ncep-2", -2.5, -90.0),
        ("ncep-17", -116.0, 15.0),
        ("ncep-29", 0.0, 90.0),
        ("ncep-98", -1.875, -88.5419501),
        ("ncep-126", -0.938, -89.2767129),
        ("ncep-23", -180.0, 0.0),
        ("ncep-44", -30.0, 0.0),
    ],
)
def test_ncep_last_points(name, lon, lat):
    grid = ga.get(name)
    last = grid.pack(np.arange(grid.size).reshape(grid.shape))[-1]
    assert metres_apart(*grid.center(last), lon, lat) < 60  # NCEP rounds angles to 0.001°


def place(grid, row, col):
    """Longitude and latitude by PROJ, in cells from the outer upper left corner."""
    x, y = apply(grid.transform, col, row)
    return pyproj.Proj(grid.crs)(x, y, inverse=True)


# From NSIDC's mapx library, the GOES-R user guide, NCEP's corners and the PDS catalogue.
@pytest.mark.parametrize(
    ("name", "row", "col", "lon", "lat", "metres"),
    [
        ("nsidc-north-12.5km", 0.5, 0.5, 168.3350796302, 31.0416015033, 0.5),
        ("nsidc-south-6.25km", 0.5, 0.5, -42.2388163509, -39.2643700953, 0.5),
        ("ease1-north-25km", 180.5, 180.5, -135, 29.8969412629, 0.5),
        ("ease1-global-12.5km", 0.5, 0.5, -179.8698439413, 85.3122711164, 0.5),
        ("ease2-south-9km", 0.5, 0.5, -45, 83.5346498503, 0.5),
        ("ease2-global-36km", 0.5, 0.5, -179.8132780083, 83.631975279, 0.5),
        ("ims-4km", 0.5, 0.5, 145, -21.4848012476, 0.5),
        ("osisaf-north-10km", 0, 0, None, 30.980564, 0.6),
        ("osisaf-ease1-north-12.5km", 0.5, 0.5, -135, 17.7135174151, 0.5),
        ("hrap-stage4", 880.5, 0.5, -119.023, 23.117, 80),
        ("goes-east-conus-2km", 587.5, 1380.5, -84.690932, 33.846162, 0.1),
        ("mola-south-128ppd", 0, 0, -45, -37.4532, 3),
        ("lola-south-60-240m", 0, 0, None, -48.48755, 0.2),
    ],
)
def test_published_places(name, row, col, lon, lat, metres):
    grid = ga.get(name)
    found, radius = place(grid, row, col), grid.crs.ellipsoid.semi_major_metre
    assert metres_apart(*found, found[0] if lon is None else lon, lat, radius) < metres


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("isin-180", 41252),
        ("isin:rows=2160", 5940422),
        ("isccp-1", 41252),
        ("ceres-nested", 44012),
        ("srb-nested", 44016),
        ("gaussian-n32", 6114),
        ("gaussian-octahedral:n=32", 5248),
        ("gaussian-F32", 8192),
        ("ncep-21", 1333),
        ("ncep-41", 3447),
    ],
)
def test_published_totals(name, cells):
    assert ga.get(name).size == cells


def test_families_and_their_members():
    assert ga.get("ease2-north:km=12.5") == ga.get("ease2-north-12.5km")
    assert ga.get("gaussian-regular", n=32).center(0) == pytest.approx((0, 87.86379883923))
    assert ga.get("isin-2160").center(72251 - 1) == pytest.approx((165.31781, -77.375), abs=2e-5)
    tile = ga.get("modis-sin-1km:h=14,v=17")  # the corner in a MOD09GA granule
    assert apply(tile.transform, 0, 0) == pytest.approx(
        (-4447802.078667, -8895604.157333), abs=1e-3
    )
    with pytest.raises(ga.GridAtlasError, match="has no parameter 'rows'"):
        ga.get("isin-180:rows=90")


def test_a_repeated_column_is_dropped_and_written_again(tmp_path):
    grid = ga.get("ncep-29")  # 145 by 37 points, from 0°E on the equator
    j, i = np.mgrid[1:38, 1:146]
    stored = (1000 * j + (i - 1) % 144).astype("<i4")
    stored.tofile(tmp_path / "in.bin")
    field = ga.read(tmp_path / "in.bin", grid, dtype="<i4")
    assert field.sample([0, 5, -2.5], [0, 10, 90]).tolist() == [1000, 5002, 37143]
    assert np.array_equal(grid.pack(field.data), stored.ravel())
    assert grid.window(0, 0, 9, 9).pack(np.ones((10, 10))).size == 100
    ga.write(field, tmp_path / "out.tif")
    assert ga.read(tmp_path / "out.tif").grid == grid


def test_the_one_point_at_a_pole_covers_its_cap():
    assert ga.get("ncep-25").locate([0, 100, -100], 89).tolist() == [1296] * 3
    assert ga.get("ncep-21").locate([0, 180, -90], 89.5).tolist() == [1332, 1332, -1]


def table(data, name):
    with (data.parent / "atlas" / name).open() as rows:
        return [row for row in csv.DictReader(rows) if row.get("name") not in left_out()]


def test_all_of_ncep_agrees_with_nceplibs(data, grids):
    rows = {f"ncep-{row['grid']}": row for row in table(data, "ncep_grids.csv")}
    assert rows.keys() - left_out().keys() == {name for name in grids if name.startswith("ncep-")}
    for check in table(data, "ncep_grid_checks.csv"):
        name, i, j = f"ncep-{check['grid']}", int(check["i"]), int(check["j"])
        if name in grids:
            grid, lon, lat = grids[name], float(check["lon"]), float(check["lat"])
            if "repeats the first" in rows[name]["notes"] and i == int(rows[name]["nx"]):
                i = 1
            cell = grid.cell(i=i, j=j) if "i" in grid.address_keys else grid.cell(row=j, col=i)
            assert grid._record_lengths == (int(rows[name]["points"]),), name
            # Exact steps and poles stand in for angles that the table rounds to 0.001°.
            rounded = rows[name]["type"] in ("latlon", "gaussian") or name in (
                "ncep-8",
                "ncep-27",
                "ncep-28",
            )
            assert metres_apart(*grid.center(cell), lon, lat) < (80 if rounded else 0.01), check


def test_all_other_grids_have_the_tables_shape_and_order(data, grids):
    for row in table(data, "other_grids.csv"):
        grid = grids[row["name"]]
        assert (grid.size, grid.body) == (int(row["cells"]), row["body"]), row["name"]
        if row["kind"] == "raster":
            assert grid.shape == (int(row["rows"]), int(row["cols"]))
            assert grid._numbering.storage == (row["row_order"] or "top-down")
        else:
            (lon, lat), counts = grid.center(0), grid.cells.counts
            half = 180 / counts[0] if row["kind"] == "bands" else 0
            assert (len(counts), counts.max()) == (int(row["rows"]), int(row["cols"]))
            assert (lat > 0) == (row["first_band"] == "north")
            assert lon == pytest.approx(float(row["start_longitude"]) + half, abs=1e-9)
    for row in table(data, "gaussian_reduced_rows.csv"):
        half = [int(count) for count in row["points_per_row_pole_to_equator"].split()]
        assert grids[row["name"]].cells.counts.tolist() == half + half[::-1]


def miss(grid, check):
    """How far a grid is from a check value, in its unit. None for checks of files and names."""
    row, col, a, b = (
        float(check[key] or "nan") for key in ("row", "col", "expected_a", "expected_b")
    )
    match check["check"]:
        case "lonlat":
            lon, lat = place(grid, row, col)
            wanted = np.where(np.isnan([a, b]), [lon, lat], [a, b])
            return metres_apart(lon, lat, *wanted, grid.crs.ellipsoid.semi_minor_metre)
        case "xy":
            return np.nanmax(np.abs(np.subtract(apply(grid.transform, col, row), (a, b))))
        case "first_latitude":
            return metres_apart(0, grid.center(0)[1], 0, b)
        case "cells":
            return abs(grid.size - a)
        case "cell_size":
            return abs(grid.transform.a - a)
        case "bin_longitude":
            return abs(grid.center(int(col) - 1)[0] - a)
        case "bin_row":
            return abs(grid.address(int(col) - 1)["row"] - 1 - a)
        case "limb_longitude":
            figure, view = grid.crs.ellipsoid.semi_major_metre, grid.crs.to_cf()
            limb = np.degrees(np.arccos(figure / (figure + view["perspective_point_height"])))
            return abs(view["longitude_of_projection_origin"] + limb - a)
    return None


def test_all_other_grids_pass_their_checks(data, grids):
    made = 0
    for check in table(data, "other_grid_checks.csv"):
        if (
            check["check"] != "grid_name"
            and (found := miss(grids[check["name"]], check)) is not None
        ):
            # Where sources disagree with each other, the table says by how much.
            allowed = (
                float(check["tolerance"])
                if check["agrees"] == "yes"
                else 1.01 * float(check["error"])
            )
            assert found <= allowed, check
            made += 1
    assert made > 590


def test_stage_iv_files_lie_on_hrap(data):
    lon, lat = ga.read(data / "archive" / "test_stageiv_xyt.nc").grid.center()
    grid = ga.get("hrap-stage4")
    assert metres_apart(*grid.center(grid.locate(lon, lat)), lon, lat).max() < 0.2 * 4762.5


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "nsidc-north",
            "Did you mean nsidc-north-25km or nsidc-north-12.5km or nsidc-north-6.25km?",
        ),
        ("nsidc-25km-south", "Did you mean nsidc-south-25km?"),
        ("EASE2_N09km", "Did you mean ease2-north-9km?"),
        ("N320", "Did you mean gaussian-N320?"),
        ("ncep211", "Did you mean ncep-211?"),
        ("ncep-999", "`gridatlas list ncep` shows"),
        ("NCEP-172", "left out because it may lie on an ellipsoid"),
    ],
)
def test_near_misses(cli, text, said):
    cli("info", text, fails=said)


def test_searching(cli):
    def listed(*words):
        return [line.split()[0] for line in cli("list", *words).stdout.splitlines()]

    assert listed("NSIDC", "25km") == ["nsidc-north-25km", "nsidc-south-25km"]
    assert listed("ocean color") == ["isin", "isin-180", "isin-2160", "isin-4320"]
    assert listed("hrap", "--at", -100, 40) == ["hrap-stage4"]
    assert listed("hrap", "--at", "10E", "40N") == listed("nothing-like-it") == []
    assert listed("moon", "20m", "--at", 0, -85) == ["lola-south-80-20m"]
    assert ga.names("topography", at=(0, 0))[0] == "mola-128ppd"
    south = set(ga.names("south", at=(0, -89)))
    assert {"ncep-28", "ease2-south-25km"} <= south
    assert not {"mola-south-128ppd", "sharad-south"} & south
    (entry,) = json.loads(cli("list", "hrap", "--json").stdout)
    assert (entry["name"], entry["kind"], entry["parameters"]) == ("hrap-stage4", "raster", {})
    cli("list", "--at", 0, 95, fails="95")
    with pytest.raises(ga.GridAtlasError, match="a longitude and a latitude"):
        ga.names(at=(1, 2, 3))


def test_a_terminal_gets_a_line_for_each_family(cli, monkeypatch):
    monkeypatch.setattr("gridatlas.cli._list._is_for_a_person", lambda: True)
    lines = cli("list").stdout.splitlines()
    assert len(lines) == len({keys["family"] for keys in catalogue().values()}) + 2
    assert max(map(len, lines)) <= 100
    assert len(cli("list", "--all").stdout.splitlines()) == len(ga.names())


def test_info_says_where_a_grid_rests_on_one_source(cli):
    assert "one source" in cli("info", "ncep-90").stdout
    assert "one source" not in cli("info", "ncep-211").stdout
    record = json.loads(cli("info", "nsidc-south-25km", "--json").stdout)
    assert (record["storage"], record["layout"]) == ("top-down", {"dtype": "uint8", "header": 300})


def bare(grid, crs=None, east=0):
    a, b, c, d, e, f = tuple(grid.transform)[:6]
    return ga.RasterGrid(crs or grid._crs, (a, b, c + east * a, d, e, f), grid.shape)


@pytest.mark.parametrize(
    "name", ["ncep-211", "ncep-3", "ease2-temperate-25km", "modis-sin-500m:h=8,v=5", "mola-4ppd"]
)
def test_known_rasters_are_recognised(name):
    found = recognise(bare(ga.get(name)))
    assert (found.name, found) == (name, ga.get(name))


def test_another_figure_keeps_its_own_cells_and_gets_the_name():
    known = ga.get("ncep-218")
    own = bare(known, known._crs.replace("6371200", "6371229"))
    assert (recognise(own).name, recognise(own)) == ("ncep-218", own)


def test_known_boxes_are_recognised():
    latitudes = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(94)[0][::-1]))
    edges = [90, *(latitudes[1:] + latitudes[:-1]) / 2, -90]
    keys = {"centers": latitudes, "crs": "+proj=longlat +R=6371200"}
    assert recognise(ga.BoxGrid(edges, 192, start=-0.9375, **keys)) == ga.get("ncep-98")
    assert recognise(ga.BoxGrid(edges, 192, start=0, **keys)).name == ""


def test_what_only_resembles_a_known_grid_gets_no_name():
    assert recognise(bare(ga.get("ncep-211"), east=0.5)).name == ""
    assert recognise(bare(ga.get("ncep-3"), "EPSG:4326")).name == ""
    assert recognise(bare(ga.get("modis-cmg").window(5, 5, 50, 50))).name == ""


def test_the_catalogue_page_is_current(grids):
    maker = runpy.run_path(str(ROOT / "examples" / "make_catalogue.py"))
    page = (ROOT / "docs" / "catalogue.md").read_text("utf-8")
    assert page == maker["page"](grids), "run make catalogue"
    pictures = {f"catalogue/{path.name}" for path in (ROOT / "docs" / "catalogue").iterdir()}
    assert pictures == set(map(maker["picture_path"], maker["families"]()))


def test_a_file_accepts_the_name_that_it_was_given(tmp_path):
    known = ga.get("ncep-211")
    a, b, c, d, e, f = tuple(known.transform)[:6]
    profile = {"width": 93, "height": 65, "count": 1, "dtype": "uint8", "crs": known.crs.to_wkt()}
    moved = rasterio.Affine(a, b, c + 0.02 * a, d, e, f)
    with rasterio.open(tmp_path / "a.tif", "w", transform=moved, **profile) as file:
        file.write(np.ones((1, 65, 93), "u1"))
    assert ga.read(tmp_path / "a.tif").grid.name == "ncep-211"
    assert ga.read(tmp_path / "a.tif", grid="ncep-211").grid.transform.c == pytest.approx(moved.c)


def test_only_three_names_need_a_parameter():
    """Programs open every name in turn, and know of these three."""
    for name in ("ease2-north", "ease2-south", "gaussian-octahedral", "gaussian-regular", "isin"):
        assert ga.get(name).size
    with pytest.raises(ga.InputError, match="needs the parameter"):
        ga.get("lonlat")
