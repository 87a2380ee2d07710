"""One placer: CF coordinates in full, and checks of a grid against the rest of its file."""

import csv
import itertools
import warnings

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from archives import write_hdfeos
from files import add, netcdf
from pytest import approx

import gridatlas as ga
import gridatlas.accessor

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
STEREO = {
    "grid_mapping_name": "polar_stereographic",
    "straight_vertical_longitude_from_pole": -45.0,
    "standard_parallel": 70.0,
    "latitude_of_projection_origin": 90.0,
    "earth_radius": 6371000.0,
}
STEREO_PROJ = pyproj.Proj("+proj=stere +lat_0=90 +lat_ts=70 +lon_0=-45 +R=6371000")
METRES = np.array([-1e6, 0, 1e6])


def projected(path, mapping, centers=METRES, units="m", attrs=(), **others):
    y, x = (
        (values, {"units": units, "standard_name": f"projection_{axis}_coordinate"})
        for axis, values in (("y", -centers), ("x", centers))
    )
    attrs = {"grid_mapping": "proj", **dict(attrs)}
    return netcdf(path / "a.nc", None, attrs, y, x, ("y", "x"), proj=((), 0, mapping), **others)


def on_lonlat(path, lat, lon, lon_attrs=(), lat_attrs=(), **others):
    """Each value is 1000 times its latitude, plus its longitude."""
    values = 1000.0 * np.reshape(lat, (-1, 1)) + lon
    y, x = (np.array(lat), NORTH | dict(lat_attrs)), (np.array(lon), EAST | dict(lon_attrs))
    return ga.read(netcdf(path / "a.nc", values, {}, y, x, **others))


@pytest.mark.parametrize(
    ("units", "size"),
    [
        ("km", 1e3),
        ("100 km", 1e5),
        ("Kilometers", 1e3),
        ("ft", 0.3048),
        ("US_survey_foot", 1200 / 3937),
    ],
)
def test_lengths_and_false_origins_in_any_unit(tmp_path, units, size):
    mapping = STEREO | {"false_easting": 5e5 / size, "false_northing": -5e5 / size}
    field = ga.read(projected(tmp_path, mapping, METRES / size, units))
    assert field.grid.center(0) == approx(STEREO_PROJ(-1.5e6, 1.5e6, inverse=True), abs=1e-6)


@pytest.mark.parametrize("units", ["furlongs", "degrees"])
def test_a_unit_that_fits_no_map_is_refused(tmp_path, units):
    with pytest.raises(ga.FormatError, match=units):
        ga.read(projected(tmp_path, STEREO, units=units))


@pytest.mark.parametrize(
    ("units", "size"), [("rad", 1), ("microradian", 1e-6), ("m", 1 / 35786023)]
)
def test_scan_angles(tmp_path, units, size):
    mapping = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": 35786023.0,
        "semi_major_axis": 6378137.0,
        "semi_minor_axis": 6356752.31414,
        "longitude_of_projection_origin": -75.0,
        "sweep_angle_axis": "x",
    }
    field = ga.read(projected(tmp_path, mapping, np.array([-0.024052, 0, 0.024052]) / size, units))
    proj = pyproj.Proj("+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80")
    reach = 0.024052 * 35786023
    assert field.grid.center(0) == approx(proj(-reach, reach, inverse=True), abs=1e-6)


def test_a_cone_with_one_parallel_keeps_its_origin(tmp_path):
    mapping = {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": 25.0,
        "latitude_of_projection_origin": 40.0,
        "longitude_of_central_meridian": -95.0,
    }
    assert ga.read(projected(tmp_path, mapping)).grid.center(4) == approx((-95, 40))


@pytest.mark.parametrize("text", ["proj: x y wgs: lat lon", "wgs: lat lon proj: y x"])
def test_the_extended_grid_mapping(tmp_path, text):
    wgs = (), 0, {"grid_mapping_name": "latitude_longitude"}
    path = projected(tmp_path, STEREO, attrs={"grid_mapping": text}, wgs=wgs)
    assert ga.read(path).grid.center(4)[1] == 90


def test_an_absent_mapping_never_means_earth(tmp_path):
    path = netcdf(tmp_path / "a.nc", attrs={"grid_mapping": "mars"})
    with pytest.raises(ga.FormatError, match="mars, which is not there"):
        ga.read(path)
    assert ga.read(path, crs="IAU_2015:49900").grid.body == "mars"


def test_packed_and_auxiliary_coordinates_in_groups(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        add(
            file,
            "northing",
            ("j",),
            np.int16([0, 1]),
            NORTH | {"scale_factor": 0.25, "add_offset": 57.0},
        )
        add(file, "easting", ("i",), np.int16([0, 1, 2]), EAST | {"scale_factor": 0.25})
        group = file.createGroup("a/b")
        group.createVariable("v", "f4", ("i", "j"))[:] = [[1, 2], [3, 4], [5, 6]]
    assert ga.variables(tmp_path / "a.nc") == ["a/b/v"]
    assert ga.read(tmp_path / "a.nc", variable="a/b/v").sample([0, 0.5], 57.25).tolist() == [2, 6]


def test_rounded_coordinates_give_the_step_that_was_meant(tmp_path):
    lat, lon = (np.round(start + (np.arange(48) + 0.5) / 24, 3) for start in (24, -125))
    transform = on_lonlat(tmp_path, lat, lon).grid.transform
    assert tuple(transform)[:6] == approx((1 / 24, 0, -125, 0, -1 / 24, 26), abs=1e-12)


def test_bounds_place_cells_whose_coordinates_are_corners(tmp_path):
    at = np.arange(0, 40, 10.0)
    bounds = {f"{name}_b": ((name, "n"), np.c_[at + 10, at], {}) for name in ("lat", "lon")}
    field = on_lonlat(tmp_path, at, at, {"bounds": "lon_b"}, {"bounds": "lat_b"}, **bounds)
    assert field.grid.outline().bounds == (0, 0, 40, 40)


def test_bounds_that_miss_their_cells_are_not_used(tmp_path):
    at = np.arange(0, 40, 10.0)
    stale = ("lon", "n"), np.c_[at + 50, at + 60], {}
    with pytest.warns(ga.GridAtlasWarning, match="bounds of lon"):
        field = on_lonlat(tmp_path, at, at, {"bounds": "b"}, b=stale)
    assert field.grid.outline().bounds == (-5, -5, 35, 35)


@pytest.mark.parametrize("rows", [16, 94, 640])
def test_gaussian_latitudes_stay_gaussian(tmp_path, rows):
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(rows)[0]))
    field = on_lonlat(tmp_path, lat.round(3).astype("f4"), np.arange(0, 360, 90.0))
    with pytest.warns(ga.GridAtlasWarning, match="even rows"):
        ga.write(field, tmp_path / "b.tif")
    for each in (field, ga.read(ga.write(field, tmp_path / "b.nc")), ga.read(tmp_path / "b.tif")):
        assert np.array_equal(each.data, field.data)
        assert each.grid.center()[1][::-1, 0] == approx(lat, abs=1e-9)


@pytest.mark.parametrize("side", [[40, 42, 44, 46, 48], [40, 42.5, 44.5, 46, 47.2]])
def test_rows_do_not_stretch_over_a_gap(tmp_path, side):
    field = on_lonlat(tmp_path, [*-np.flip(side), *side], [0.0, 1])
    found = field.sample(1, [-39.5, -38, 0, 38, 39.5])
    assert found == approx([-39999, np.nan, np.nan, np.nan, 40001], nan_ok=True)


@pytest.mark.parametrize("lon", [[1, 3, 5, 355, 357, 359], [355, 357, 359, 1, 3, 5]])
def test_coordinates_across_a_seam_make_one_small_grid(tmp_path, lon):
    field = on_lonlat(tmp_path, [0.0, 2], np.array(lon, float))
    assert (field.grid.shape, field.sample([-3, 3], 0).tolist()) == ((2, 6), [357, 3])


@pytest.mark.parametrize("lazy", [False, True])
def test_a_subset_across_a_seam_is_the_subset(tmp_path, lazy):
    on_lonlat(tmp_path, np.arange(-89, 90, 2.0), np.arange(1, 360, 2.0))
    field = ga.read(tmp_path / "a.nc", region=(-4, 30, 4, 32), lazy=lazy)
    assert np.asarray(field.data).tolist() == [[31357, 31359, 31001, 31003]]


def places(shift=0.0):
    lon, lat = STEREO_PROJ(*np.meshgrid(METRES + shift, -METRES), inverse=True)
    return {"lon": (("y", "x"), lon, EAST), "lat": (("y", "x"), lat, NORTH)}


def test_a_mapping_is_checked_against_the_files_own_places(tmp_path):
    ga.read(projected(tmp_path, STEREO, **places(4e5)))
    with pytest.warns(ga.GridAtlasWarning, match=r"up to 6\d\d km"):
        ga.read(projected(tmp_path, STEREO, **places(6e5)))


@pytest.mark.parametrize("turn", [np.flipud, np.fliplr, np.transpose])
def test_places_alone_give_the_grid_or_check_the_users(tmp_path, turn):
    grid = ga.get("ncep-27").window(10, 10, 40, 30)
    lon, lat, values = map(turn, (*grid.center(), np.arange(grid.size).reshape(grid.shape)))
    others = {"lon": (("j", "i"), lon, EAST), "lat": (("j", "i"), lat, NORTH)}
    path = netcdf(tmp_path / "a.nc", values, {}, None, None, ("j", "i"), **others)
    assert np.array_equal(ga.read(path).sample(lon, lat), values)
    assert np.array_equal(ga.read(path, grid).data.ravel(), np.arange(grid.size))
    with pytest.raises(ga.GridMismatchError, match=r"by up to 3\d\d km|by up to 4\d\d km"):
        ga.read(path, ga.get("ncep-27").window(11, 10, 41, 30))


def test_a_curvilinear_grid_is_called_so(tmp_path):
    j, i = np.indices((20, 20))
    others = {"lon": (("j", "i"), i + np.sin(j), EAST), "lat": (("j", "i"), j + np.sin(i), NORTH)}
    with pytest.raises(ga.FormatError, match="curvilinear.*xESMF"):
        ga.read(netcdf(tmp_path / "a.nc", 1.0 * i, {}, None, None, ("j", "i"), **others))


@pytest.mark.parametrize(
    ("name", "parameters", "code", "crs"),
    [
        ("LAMAZ", (0, 0, 0, 0, 0, 90e6), 12, "EPSG:6931"),
        ("LAMAZ", (0, 0, 0, 0, 0, 90e6), 20, "+proj=laea +lat_0=90 +R=6371228"),
        ("CEA", (0, 0, 0, 0, 0, 30e6), 12, "EPSG:6933"),
    ],
)
def test_hdfeos_figures(tmp_path, name, parameters, code, crs):
    keys = {"XDim": 2, "YDim": 2, "UpperLeftPointMtrs": (0, 4e6), "LowerRightMtrs": (4e6, 0)}
    keys |= {"Projection": f"GCTP_{name}", "ProjParams": parameters, "SphereCode": code}
    keys["fields"] = {"v": (("YDim", "XDim"), np.ones((2, 2), "u1"))}
    path = write_hdfeos(tmp_path / "a.hdf", {"g": keys})
    assert ga.read(path).grid.center(0) == approx(pyproj.Proj(crs)(1e6, 3e6, inverse=True))
    assert ga.read(path, crs=3413).grid.center(0) == approx(
        pyproj.Proj(3413)(1e6, 3e6, inverse=True)
    )


def test_one_row_takes_its_size_from_the_geotransform():
    grid = ga.RasterGrid("EPSG:32633", (30, 0, 5e5, 0, -30, 5e6), (3, 4))
    row = ga.Field(np.ones((3, 4)), grid).to_xarray().isel(y=[1])
    assert tuple(row.gridatlas.grid.transform)[:6] == (30, 0, 5e5, 0, -30, 5e6 - 30)


ARCHIVE_FILES = (
    "OR_ABI",
    "seaice",
    "cf_lcc",
    "geo_em",
    "test_stage",
    "uv300",
    "hgt",
    "3A11",
    "nt_",
    "psn",
    "amsre",
)


def expected_points(data, start):
    with (data / "archive" / "expected.csv").open() as table:
        groups = itertools.groupby(csv.DictReader(table), lambda row: row["file"])
        return next(list(rows) for name, rows in groups if name.startswith(start))


@pytest.mark.parametrize("start", ARCHIVE_FILES)
def test_real_files_convert_to_geotiffs_that_plain_rasterio_places(data, cli, start):
    rows = expected_points(data, start)
    words = [
        w
        for key in ("grid", "variable", "band")
        if rows[0][key]
        for w in (f"--{key}", rows[0][key])
    ]
    cli("convert", data / "archive" / rows[0]["file"], "out.tif", "--physical", *words)
    lon, lat, right = (
        np.array([float(row[key] or "nan") for row in rows]) for key in ("lon", "lat", "value")
    )
    with rasterio.open("out.tif") as file:
        x, y = pyproj.Transformer.from_crs(4326, file.crs, always_xy=True).transform(lon, lat)
        x = np.where(file.crs.is_geographic & (x > file.bounds.right), x - 360, x)
        found = [
            value.astype(float).filled(np.nan)[0]
            for value in file.sample(zip(x, y, strict=True), masked=True)
        ]
    assert found == approx(right, rel=1e-4, nan_ok=True)


def test_real_files_that_need_a_word(data):
    with pytest.warns(ga.GridAtlasWarning, match="4\\d(.\\d)? km"):
        ga.read(data / "archive" / "orog_CRCM1.nc")
    assert np.isnan(ga.read(data / "archive" / "fice.nc", band=1).sample(180, 5))
    with pytest.raises(ga.InputError, match="--grid"):
        ga.read(data / "archive" / "avhrr.hdf")
    assert ga.stats(ga.read(data / "archive" / "avhrr.hdf", "lonlat:res=1")).max == approx(0.688)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        ice = xr.load_dataset(data / "archive" / "seaice_conc_daily_nh_20211231_f17_v04r00.nc")
    moved = ice[["cdr_seaice_conc", "projection"]].gridatlas.regrid("erbe-2.5", "conservative")
    assert np.nanmax(moved.cdr_seaice_conc) == approx(1)
