"""Grids as named CRSs in PROJ and GDAL, and as the objects of their neighbours."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import cartopy.crs
import numpy as np
import odc.geo.geobox
import odc.geo.geom
import pyproj
import pyresample
import pytest
import rasterio
import rasterio.merge
import shapely
import xarray as xr
from pytest import approx
from samples import numbered

import gridatlas as ga
from gridatlas.catalog._exports import catalogue_grids, write_database
from gridatlas.projections._select import AUTHORITY_DATABASE, CRS_TABLES
from gridatlas.systems import neph, nesdis, nmc, sharad

pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder
OCTAGON = ga.get("nmc-octagon")


@pytest.fixture(scope="module")
def one_for_each_crs():
    return {grid._crs: grid for grid in catalogue_grids().values()}.values()


def test_every_crs_has_a_name_a_datum_and_an_area_that_holds_its_grids():
    for name, grid in catalogue_grids().items():
        crs = grid.crs
        assert "unknown" not in f"{crs.name} {crs.datum.name} {crs.ellipsoid.name}".lower(), name
        if "id" in crs.to_json_dict() or grid.size < 5:  # the registry's own area, or a stand-in
            continue
        lon, lat = grid.center(np.linspace(0, grid.size - 1, 500).astype(int))
        west, south, east, north = crs.area_of_use.bounds
        outside = (
            (lat < south) | (lat > north) | ((lon - west) % 360 > ((east - west) % 360 or 360))
        )
        assert not outside.any(), name


def test_a_name_moves_no_position(one_for_each_crs):
    for grid in one_for_each_crs:
        bare = pyproj.CRS(grid._crs)
        lonlat = "EPSG:4326" if grid.body == "earth" else bare.geodetic_crs
        place = grid.center(grid.size // 2 + grid.shape[-1] // 3)
        named, unnamed = (
            pyproj.Transformer.from_crs(lonlat, crs, always_xy=True).transform(*place)
            for crs in (pyproj.CRS(grid), bare)
        )
        assert named == approx(unnamed, abs=1e-6, nan_ok=True), grid
        if isinstance(grid, ga.RasterGrid):
            assert grid._changed(crs=grid.crs) == grid, grid


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("ease2-north-25km", "EPSG:6931"),
        ("ease2-global-36km", "EPSG:6933"),
        ("ease1-south-25km", "EPSG:3409"),
        ("modis-north:h=8,v=7", "EPSG:3408"),
        ("nsidc-north-25km", "EPSG:3411"),
        ("lola-north-60-240m", "IAU_2015:30130"),
    ],
)
def test_a_registered_crs_is_that_one(name, code):
    # PROJ spells WGS 84 as an ensemble or as a datum, by what it has been asked for before.
    ours, theirs = ga.get(name).crs, pyproj.CRS(code)
    assert ours == theirs
    assert (ours.name, ours.to_json_dict()["id"]) == (theirs.name, theirs.to_json_dict()["id"])


def test_any_prime_longitude_has_a_name():
    assert ga.get("nesdis-south", prime_longitude=10.5).crs.name.endswith("longitude 10.5")


def test_old_and_new_gdal_read_the_name_and_the_place(one_for_each_crs, program):
    for whole in (grid for grid in one_for_each_crs if grid.crs.is_projected):
        row, col = (side // 2 for side in whole.shape)
        grid = whole.window(col, row, col, row)
        path = ga.write(ga.Field([[1]], grid), "one.tif", overwrite=True)
        old = subprocess.run([program("gdalinfo"), "-json", path], capture_output=True, check=True)
        with rasterio.open(path) as file:
            texts = file.crs.to_wkt(), json.loads(old.stdout)["coordinateSystem"]["wkt"]
        for crs in map(pyproj.CRS, texts):
            assert crs.name == grid.crs.name
            to_degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
            far = (
                grid.bounds[0] + 1e6,
                grid.bounds[3] - 2e5,
            )  # away from a pole, where the figure tells
            expected = np.ravel(grid._projection.inverse(*map(np.atleast_1d, far)))
            assert to_degrees.transform(*far) == approx(expected, abs=1e-7), grid


def geotiff(path, crs, grid):
    profile = {"driver": "GTiff", "count": 1, "dtype": "uint8", **grid.to_profile(), "crs": crs}
    with rasterio.open(path, "w", **profile) as file:
        file.write(np.ones((1, *grid.shape), "u1"))
    return path


@pytest.mark.parametrize(
    ("crs", "name"),
    [
        ("EPSG:6931", "ease2-north-100km"),
        ("EPSG:6933", "ease2-global-36km"),
        ("EPSG:6931+5773", "ease2-north-100km"),
        ("EPSG:4326+5773", "lonlat:res=5"),
        ("EPSG:4269", "lonlat:res=5"),
    ],
)
def test_a_file_keeps_its_own_crs(cli, crs, name):
    source = geotiff("in.tif", crs, ga.get(name))
    cli("convert", source, "copy.tif")
    cli("convert", source, "part.tif", "--window", 2, 3, 20, 30)
    cli("convert", ga.write(numbered(OCTAGON), "other.tif"), "like.tif", "--to", source)
    cli("convert", source, "through.nc")
    cli("convert", "through.nc", "back.tif")
    cli("convert", "part.tif", "again.tif", "--window", 5, 5, 9, 9)
    for path in ("copy.tif", "part.tif", "like.tif", "back.tif", "again.tif"):
        with rasterio.open(path) as file:
            assert file.crs == rasterio.CRS.from_user_input(crs), path
            assert file.crs.to_wkt() == rasterio.open(source).crs.to_wkt(), path
    assert rasterio.merge.merge([source, "copy.tif"])[0].all()
    if name.startswith("ease2"):
        assert ga.read(source).grid.name == name


def test_the_database_is_current(tmp_path):
    def rows(path):
        with closing(sqlite3.connect(path)) as database:
            query = "SELECT code, name, description, text_definition FROM {}"
            return [row for table in CRS_TABLES for row in database.execute(query.format(table))]

    write_database(tmp_path / "fresh.db")
    fresh, stored = rows(tmp_path / "fresh.db"), rows(AUTHORITY_DATABASE)
    assert [row[:3] for row in stored] == [row[:3] for row in fresh], "run make exports"
    assert all(pyproj.CRS(a[3]) == pyproj.CRS(b[3]) for a, b in zip(stored, fresh, strict=True))


def python(code, **variables):
    env = {key: value for key, value in os.environ.items() if key != "PROJ_AUX_DB"} | variables
    subprocess.run([sys.executable, "-W", "error", "-c", code], env=env, check=True)


def test_the_authority_works_in_every_thread_even_after_other_look_ups():
    python("""if True:
        from concurrent.futures import ThreadPoolExecutor
        import gridatlas as ga, pyproj, rasterio
        from gridatlas.catalog._exports import catalogue_grids
        pyproj.CRS(3413), rasterio.CRS.from_epsg(3413)
        ga.register_proj(), ga.register_proj()

        def check(item):
            name, grid = item
            crs = pyproj.CRS(f"GRIDATLAS:{name}")
            assert crs == grid.crs and crs.name == grid.crs.name, name
            in_gdal = rasterio.CRS.from_user_input(f"GRIDATLAS:{name}")
            assert in_gdal.is_projected == crs.is_projected

        check(("nmc-octagon", ga.get("nmc-octagon")))
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(check, catalogue_grids().items()))
        for name in ("nmc-octagon", "ncep-27", "ease2-north-25km", "erbe-5", "sharad-north"):
            assert pyproj.CRS(f"GRIDATLAS:{name}").to_authority() == ("GRIDATLAS", name), name
        assert pyproj.CRS(32633).to_epsg() == rasterio.CRS.from_epsg(32633).to_epsg() == 32633
        assert pyproj.CRS("IAU_2015:49930").is_projected
        assert ga.get("ease2-north-25km").crs.to_epsg() == 6931
        there = pyproj.Transformer.from_crs(4326, "GRIDATLAS:nmc-octagon", always_xy=True)
        assert round(there.transform(10, 60)[0]) == 3185600
    """)


def test_env_serves_gdalwarp_and_rasterio_and_keeps_the_users_database(program, tmp_path):
    write_database(theirs := tmp_path / "it's theirs.db")
    with closing(sqlite3.connect(theirs)) as database, database:
        for table in CRS_TABLES:
            database.execute(f"UPDATE {table} SET auth_name = 'THEIRS'")
    world = numbered(ga.RasterGrid("EPSG:4326", (1, 0, -180.123, 0, -1, 90.123), (181, 360)))
    ga.write(world, "in.tif")
    grid, check = (
        ga.get("ncep-27"),
        "import rasterio; rasterio.CRS.from_user_input('THEIRS:ncep-5')",
    )
    script = f"""set -e
        eval "$({sys.executable} -m gridatlas env)"
        {program("gdalwarp")} -t_srs GRIDATLAS:ncep-27 -te {" ".join(map(str, grid.bounds))} \\
            -ts 65 65 -et 0 in.tif out.tif
        {sys.executable} -c "{check}; rasterio.CRS.from_user_input('GRIDATLAS:erbe-5')"
    """
    subprocess.run(["sh", "-c", script], env=os.environ | {"PROJ_AUX_DB": str(theirs)}, check=True)
    with rasterio.open("out.tif") as file:
        np.testing.assert_array_equal(file.read(1), ga.regrid(world, grid).data)


def test_our_own_codes_need_no_registering():
    moved = ga.regrid(numbered(OCTAGON), "gridatlas:NCEP-27", res=381000)
    assert moved.crs.name == OCTAGON.crs.name
    assert "GRIDATLAS:" not in ga.to_definition(moved.grid)["crs"]
    with pytest.raises(ga.InputError, match="gridatlas list"):
        ga.RasterGrid("GRIDATLAS:nothing", (1, 0, 0, 0, -1, 0), (1, 1))


def indices(grid, lon, lat):
    """By PROJ alone, from the CRS as text."""
    crs = pyproj.CRS(grid.index_crs.to_wkt())
    return pyproj.Transformer.from_crs(grid.crs.geodetic_crs, crs, always_xy=True).transform(
        lon, lat
    )


LON, LAT = np.array([190.0, -35, 77, 10]), np.array([17.21, 62, 88, 40])


def test_the_octagon_s_index_crs_gives_the_printed_point():
    there = pyproj.Transformer.from_crs("EPSG:4326", OCTAGON.index_crs, always_xy=True)
    assert there.transform(190, 17.21) == approx((0.998, 26), abs=5e-4)
    assert [axis.name.lower() for axis in OCTAGON.index_crs.axis_info] == ["i", "j"]
    papers = nmc.pixel_to_ij(*nmc.lonlat_to_pixel(LON, LAT))
    np.testing.assert_allclose(indices(OCTAGON, LON, LAT), papers, atol=2e-3)


@pytest.mark.parametrize(("side", "sign"), [("north", 1), ("south", -1)])
def test_index_crss_agree_with_the_documents_routines(side, sign):
    lat = sign * LAT
    for options in ({}, {"origin": "center", "size": 64, "prime_longitude": 15}):
        guide = nesdis.lonlat_to_ij(LON, lat, hemisphere=side, stacked=False, **options)
        np.testing.assert_allclose(indices(ga.get(f"nesdis-{side}", **options), LON, lat), guide)

    volume = {"size": 1001, "scale": 475}
    label = sharad.lonlat_to_ij(LON, lat, hemisphere=side, rounded=False, **volume)
    np.testing.assert_allclose(indices(ga.get(f"sharad-{side}", **volume), LON, lat), label)

    grid, boxes = ga.get(f"3dneph-{side}"), np.array([12, 28, 37])
    address = grid.address(grid.cell(box=boxes, row=7, col=60))
    places = neph.point_to_lonlat(side[0].upper(), boxes, 7, 60)
    np.testing.assert_allclose(indices(grid, *places), (address["i"], address["j"]), atol=1e-6)

    # MODIS counts from 0, with the pole at (9034, 9034): Snyder's equations 24-3 to 24-5.
    radius = 2 * 6371228 * np.sin(np.radians(90 - LAT) / 2) / 1002.701
    guide = 9034 + radius * np.sin(np.radians(LON)), 9034 + sign * radius * np.cos(np.radians(LON))
    for grid in (ga.get(f"modis-{side}"), ga.get(f"modis-{side}").window(5, 7, 20, 30)):
        np.testing.assert_allclose(indices(grid, LON, lat), guide)


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:3035", (1e3, 0, 4e6, 0, -1e3, 3e6)),  # northing first
        ("EPSG:2263", (30, 4, 1e6, 5, -30, 2e5)),  # feet, and rotated
        ("+proj=utm +zone=33 +ellps=intl +towgs84=-87,-98,-121", (90, 0, 4e5, 0, 90, 5e6)),
    ],
)
def test_any_projected_raster_has_an_index_crs(crs, transform):
    grid = ga.RasterGrid(crs, transform, (20, 30))
    there = pyproj.Transformer.from_crs(grid.crs, grid.index_crs, always_xy=True)
    a, b, c, d, e, f = transform
    assert there.transform(7.5 * a + 3.5 * b + c, 7.5 * d + 3.5 * e + f) == approx((7, 3))


@pytest.mark.parametrize(("name", "way"), [("lonlat:res=1", "transform"), ("erbe-5", "locate")])
def test_a_grid_with_no_index_crs_names_the_way(name, way):
    with pytest.raises(ga.InputError, match=way):
        ga.get(name).index_crs.to_wkt()


EVEN = ["nmc-octagon", "ease2-south-100km", "ncep-211", "lonlat:res=5", "erbe-10", "mola-4ppd"]


@pytest.mark.parametrize("name", EVEN)
def test_each_library_finds_the_cells_where_we_do(name):
    grid = ga.get(name)
    row, col = grid.shape[0] // 2, grid.shape[1] // 3
    cell = row * grid.shape[1] + col
    with (
        rasterio.MemoryFile() as memory,
        memory.open("GTiff", count=1, dtype="uint8", **grid.to_profile()) as file,
    ):
        assert (grid.bounds, grid.res) == (approx(tuple(file.bounds)), approx(file.res))
        x, y = file.xy(row, col)
        things = [grid.to_profile(), file, grid.to_geobox(), grid.to_area_definition()]
        for thing in things:
            assert ga.get(thing).center(cell) == approx(grid.center(cell))
            assert ga.regrid(numbered(grid), thing).data[row, col] == numbered(grid).data[row, col]
    assert rasterio.CRS.from_user_input(grid).is_projected == grid.crs.is_projected
    assert grid.to_geobox().pix2wld(col + 0.5, row + 0.5) == approx((x, y))
    lon, lat = grid.to_area_definition().get_lonlat(row, col)
    assert ((lon + 180) % 360 - 180, lat) == approx(grid.center(cell))
    projection = grid.to_cartopy()
    assert (*projection.x_limits, *projection.y_limits) == approx(
        np.take(grid.bounds, [0, 2, 1, 3])
    )
    if grid.body == "earth":
        assert projection.transform_point(lon, lat, cartopy.crs.Geodetic()) == approx(
            (x, y), abs=1e-3
        )


@pytest.mark.parametrize("method", ["to_profile", "to_geobox", "to_area_definition"])
def test_ragged_boxes_name_the_way_that_works(method):
    with pytest.raises(ga.InputError, match="to_geopandas"):
        getattr(ga.get("nimbus-erb"), method)()
    assert ga.get("goes-langley").bounds[1::2] == (-45, 45)


def test_objects_that_are_no_grids_are_refused():
    swath = pyresample.SwathDefinition(np.zeros((2, 2)), np.zeros((2, 2)))
    nowhere = odc.geo.geobox.GeoBox((2, 2), OCTAGON.transform, None)
    for thing, reason in ((swath, "is no grid"), (nowhere, "has no CRS")):
        with pytest.raises(ga.InputError, match=reason):
            ga.regrid(numbered(OCTAGON), thing)


def test_a_geodataframe_has_the_commands_rows(cli):
    import geopandas

    cli("footprints", "nmc-octagon", "cells.gpkg")
    written, frame = geopandas.read_file("cells.gpkg"), OCTAGON.to_geopandas()
    assert (list(frame), frame.crs, len(frame)) == (list(written), written.crs, 1977)
    np.testing.assert_allclose(frame.drop(columns="geometry"), written.drop(columns="geometry"))
    assert (
        shapely.area(
            shapely.symmetric_difference(*(np.array(f.geometry) for f in (frame, written)))
        ).max()
        < 1e-5
    )
    assert OCTAGON.to_geopandas([0, -1, 1198])["cell"].tolist() == [1198]
    assert "Mars" in ga.get("mola-4ppd").to_geopandas([5]).crs.name


def test_a_geometry_is_taken_in_the_crs_that_it_carries():
    field, pole = numbered(OCTAGON), OCTAGON.cell(i=24, j=26)
    box = odc.geo.geom.box(0, 0, 50, 50, "EPSG:3413")
    for region in (box, box.boundingbox, [box], odc.geo.geobox.GeoBox.from_geopolygon(box, 10)):
        assert OCTAGON.query(region).tolist() == [pole]
    assert ga.stats_by_region(field, [box, box]).mean == approx([field.data.flat[pole]] * 2)
    assert field.crop(box).shape == (1, 1)
    with pytest.raises(ga.GeometryError, match="different systems"):
        OCTAGON.query([box, odc.geo.geom.box(0, 0, 50, 50, "EPSG:4326")])


def test_a_grid_is_a_region():
    tile = ga.get("modis-north:h=9,v=9")
    assert shapely.geometry.shape(tile).equals(tile.outline())
    assert OCTAGON.query(tile).tolist() == OCTAGON.query(tile.outline()).tolist()
    with pytest.raises(ga.BodyMismatchError):
        OCTAGON.query(ga.get("mola-4ppd"))


def south_up():
    """1 in the north, and 0 in the south."""
    lat, lon = np.arange(-85.0, 90, 10), np.arange(-175.0, 180, 10)
    coords = {
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    return xr.DataArray(np.broadcast_to(lat[:, None] > 0, (18, 36)).astype("f4"), coords, name="v")


@pytest.mark.parametrize("chunks", [None, 7])
def test_the_verbs_take_a_dataarray(chunks):
    array, north = south_up() if chunks is None else south_up().chunk(chunks), (0, 10, 90, 80)
    assert ga.stats(array, north).mean == ga.stats_by_region(array, [north]).mean[0] == approx(1)
    assert (ga.global_mean(array), ga.zonal_mean(array)[1][-1]) == approx((0.5, 1))
    assert ga.regrid(array, "erbe-5", "conservative").sample(5, 45) == approx(1)
    assert ga.regrid_vectors(array, array, "erbe-5")[0].sample(2.5, -47.5) == 0
    assert ga.read(ga.write(array, "out.tif")).sample(5, 45) == 1
    assert ga.plot(array).get_title().startswith("v")
    assert ga.Field(array, ga.get(array)).sample(5, 45) == 1
    assert ga.Regridder(array, "erbe-5")(array)[0, 0] == approx(1)
    with pytest.raises(ga.InputError, match="Choose one"):
        ga.stats(array.to_dataset())


def test_a_dataarray_keeps_its_order_where_its_coordinates_do_not_settle_it():
    bare = xr.DataArray(numbered(OCTAGON).data)
    np.testing.assert_array_equal(ga.Field(bare, OCTAGON).data, bare)
    with pytest.warns(ga.GridAtlasWarning, match="not by its coordinates"):
        ga.Field(south_up(), OCTAGON.window(0, 0, 35, 17))


@pytest.mark.parametrize(("dtype", "nodata"), [("u1", 255), ("u1", None), ("f4", None)])
def test_the_engine_decodes_no_code_as_a_measurement(dtype, nodata):
    stored = np.resize(np.array([125, 250, 254], dtype), (18, 36))
    meaning = {"name": "ice", "scale": 0.4, "valid_range": (0, 250), "classes": {254: "land"}}
    path = ga.write(ga.Field(stored, ga.get("lonlat:res=10"), nodata, **meaning), "ice.tif")
    decoded = xr.load_dataset(path, engine="gridatlas")["ice"]
    np.testing.assert_allclose(decoded[0, :3], [50, 100, np.nan])
    assert ga.stats(decoded).mean == approx(75)
    raw = xr.load_dataset(path, engine="gridatlas", mask_and_scale=False)["ice"]
    np.testing.assert_array_equal(raw, stored)
    assert raw.attrs["flag_meanings"] == "land"


def test_a_field_acts_as_an_array_and_shows_itself():
    field = ga.read(ga.write(numbered(OCTAGON).replace(name="<b>"), "in.tif"), lazy=True)
    assert (field.shape, field.dtype, field.crs) == ((51, 47), field.data.dtype, OCTAGON.crs)
    np.testing.assert_array_equal(np.asarray(field), field.load().data)
    assert "&lt;b&gt;" in field._repr_html_()
    assert OCTAGON.crs.name in OCTAGON._repr_html_()
    assert "2070" in ga.get("nimbus-erb")._repr_html_()


def test_a_users_script_is_type_checked(tmp_path):
    """Each line of the script that is wrong says so, and mypy reports a needless `ignore`."""
    from mypy import api

    script = Path(__file__).with_name("typed_script.py")
    report, _, status = api.run(
        [str(script), "--strict", "--follow-imports=silent", "--cache-dir", str(tmp_path)]
    )
    assert status == 0, report
