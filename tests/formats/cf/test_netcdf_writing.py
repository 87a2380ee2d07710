"""NetCDF output, as the IOOS checker, CDO, GDAL, PROJ, netCDF4 and xarray see it."""

import datetime
import json
import re
import signal
import subprocess
import sys

import cftime
import netCDF4
import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401 - registers .rio
import xarray as xr
from compliance_checker.cf.cf import CF1_11Check
from compliance_checker.suite import CheckSuite
from samples import Counted

import gridatlas as ga
from gridatlas.formats.cf import _encode, _write_netcdf

DAYS = np.array(["2000-01-01", "2000-01-02"], "M8[ns]")
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18 +R=6371229"
PROJECTIONS = {
    "spherical azimuthal": "EPSG:3408",
    "spherical cylindrical": "EPSG:3410",
    "web mercator": "EPSG:3857",
    "mercator": "EPSG:3395",
    "polar": "EPSG:3412",
    "scaled polar": "EPSG:32661",
    "utm": "EPSG:32733",
    "albers": "EPSG:5070",
    "tangent cone": "+proj=lcc +lat_1=25 +lat_0=40 +lon_0=-95 +R=6371229",
    "equidistant": "+proj=aeqd +lat_0=50 +lon_0=10 +ellps=WGS84",
    "sinusoidal": "+proj=sinu +R=6371007.181",
    "geostationary": "+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80",
    "rotated pole": ROTATED,
}
NOT_IN_CF = {
    "mollweide": "+proj=moll +ellps=WGS84",
    "equidistant_cylindrical": "IAU_2015:49910",
    "lambert_conic_conformal_1sp": "EPSG:27572",  # CF's cone has no scale factor
}


def raster(crs):
    step = 1 if pyproj.CRS(crs).is_geographic else 1e5
    return ga.RasterGrid(crs, (step, 0, 2 * step, 0, -step, 30 * step), (3, 4))


def gaussian():
    sines, weights = np.polynomial.legendre.leggauss(8)
    edges = np.degrees(np.arcsin(np.clip(1 - np.append(0, weights.cumsum()), -1, 1)))
    return ga.BoxGrid(edges.tolist(), 16, centers=np.degrees(np.arcsin(-sines)).tolist())


RASTERS = {name: raster(crs) for name, crs in PROJECTIONS.items()} | {
    "modis": ga.get("modis-north:h=8,v=7").window(0, 0, 3, 3),
    "feet": raster("EPSG:2263"),
    "mars": raster("IAU_2015:49900"),
}
GRIDS = RASTERS | {"boxes": ga.get("nimbus-erb"), "gaussian": gaussian()}
SMALL = raster("EPSG:4326")


def ones(grid=SMALL, lead=(), dtype="f4", name="v", **about):
    return ga.Field(np.ones((*lead, *grid.shape), dtype), grid, name=name, **about)


def daily(grid):
    ends = np.stack([DAYS, DAYS + np.timedelta64(1, "D")], -1)
    return ones(
        grid,
        (2,),
        units="m",
        axes={"time": DAYS},
        axis_attrs={"time": {"bounds": "time_bnds"}},
        coords={
            "time_bnds": (("time", "bnds"), ends, {}),
            "height": ((), 2.0, {"standard_name": "height", "units": "m", "positive": "up"}),
        },
    )


def attributes(path, name="v"):
    with netCDF4.Dataset(path) as dataset:
        return dataset[name].__dict__


def complaints(path):
    """The checker's failures of every priority."""
    suite = CheckSuite()
    suite.checkers = {"cf": CF1_11Check}
    with netCDF4.Dataset(path) as dataset:
        results, crashes = suite.run_all(dataset, ["cf"], skip_checks=[])["cf"]
    assert not crashes
    failed = [r for r in results if r.value is False or np.ptp(np.array(r.value, int))]
    # For three projections, the checker takes each letter of an attribute's name for an attribute.
    return {m for r in failed for m in r.msgs if not re.match(r". is a required attribute", m)}


def assert_gdal_places(program, path, grid):
    words = [program("gdalinfo"), "-json", f"NETCDF:{path}:v"]
    run = subprocess.run(words, capture_output=True, text=True, check=True)
    info = json.loads(run.stdout)
    assert not run.stderr
    assert info["geoTransform"] == pytest.approx(grid.transform.to_gdal())
    corner = grid.transform.c, grid.transform.f
    theirs = pyproj.Transformer.from_crs(grid.crs, info["coordinateSystem"]["wkt"], always_xy=True)
    assert theirs.transform(*corner) == pytest.approx(corner)


@pytest.mark.parametrize("kind", GRIDS)
def test_every_kind_of_grid_passes_the_cf_checker_and_opens_elsewhere(kind, tmp_path, program):
    grid = GRIDS[kind]
    # The checker would rather have time after dimensions that are not X and Y; CDO needs it first.
    field = ones(grid) if kind == "boxes" else daily(grid)
    path = ga.write(field, tmp_path / "a.nc")
    assert complaints(path) == set()
    cdo = subprocess.run([program("cdo"), "-s", "infon", path], capture_output=True, text=True)
    assert (cdo.returncode, cdo.stderr) == (0, "")
    assert pyproj.CRS(xr.load_dataset(path).v.rio.crs.to_wkt()).ellipsoid == grid.crs.ellipsoid
    if kind in RASTERS:
        assert_gdal_places(program, path, grid)


@pytest.mark.parametrize("kind", PROJECTIONS)
def test_the_cf_parameters_alone_place_the_cells(kind, tmp_path):
    path = ga.write(ones(RASTERS[kind]), tmp_path / "a.nc")
    stated = attributes(path, "spatial_ref")
    crs = pyproj.CRS.from_cf(
        {k: v for k, v in stated.items() if not re.search("wkt|[cdmn]_name", k)}
    )
    dataset = xr.load_dataset(path)
    points = np.meshgrid(dataset.x, dataset.y)

    def lonlat(of):
        base = of.source_crs if of.is_geographic else of.geodetic_crs
        return pyproj.Transformer.from_crs(of, base, always_xy=True).transform(*points)

    np.testing.assert_allclose(lonlat(crs), lonlat(pyproj.CRS(PROJECTIONS[kind])), atol=1e-8)


def test_a_false_origin_is_in_the_unit_of_the_coordinates(tmp_path):
    path = ga.write(ones(RASTERS["feet"]), tmp_path / "a.nc")
    assert attributes(path, "spatial_ref")["false_easting"] == pytest.approx(984250)  # EPSG's


@pytest.mark.parametrize("name", NOT_IN_CF)
def test_a_projection_that_cf_lacks_goes_by_its_own_name(name, tmp_path, program):
    grid = raster(NOT_IN_CF[name])
    path = ga.write(ones(grid), tmp_path / "a.nc")
    assert [text.partition(".")[0] for text in complaints(path)] == [
        f"{name} is not a valid grid_mapping_name"
    ]
    assert_gdal_places(program, path, grid)


def test_west_longitudes_do_not_pass_for_east(tmp_path, program):
    grid = raster("IAU_2015:49901")
    path = ga.write(ones(grid), tmp_path / "a.nc")
    dataset = xr.load_dataset(path)
    assert (dataset.x.units, dataset.x[0]) == ("degrees", 2.5)
    assert dataset.lon[0, 0] == pytest.approx(-2.5)
    assert all("should define valid units" in text for text in complaints(path))
    assert_gdal_places(program, path, grid)


def test_coordinates_are_the_decimals_that_people_type(tmp_path):
    grid = ga.RasterGrid("EPSG:4326", (0.1, 0, -0.35, 0, -0.1, 10.3), (3, 7))
    dataset = xr.load_dataset(ga.write(ones(grid), tmp_path / "a.nc"))
    assert dataset.lat.values.tolist() == [10.25, 10.15, 10.05]
    assert dataset.lon.values.tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([datetime.date(1985, 1, 1)], np.array(["1985-01-01"], "M8[ns]")),
        (
            [datetime.datetime.fromisoformat("1985-01-01T06:00+02")],
            np.array(["1985-01-01T04"], "M8"),
        ),
        (np.array(["1985-01", "1985-02"], "M8[M]"), np.array(["1985-01-01", "1985-02-01"], "M8")),
        (np.array(["2020-01-01T00:00:00.000000001", "NaT"], "M8[ns]"), None),
        ([cftime.Datetime360Day(2000, 2, 30)], None),
        (np.array([0, 90], "m8[m]"), None),
        (["red", "grün"], None),
        ([True, False], None),
    ],
)
def test_axes_of_every_type(values, expected, tmp_path):
    path = ga.write(ones(lead=(len(values),), axes={"k": values}), tmp_path / "a.nc")
    found = xr.load_dataset(path, decode_timedelta=True).k.values
    np.testing.assert_array_equal(found, values if expected is None else expected)


def test_cdo_reads_a_file_with_an_axis_of_text(tmp_path, program):
    path = ga.write(ones(lead=(2,), axes={"k": ["red", "green"]}), tmp_path / "a.nc")
    words = [program("cdo"), "-s", "output", "-fldsum", path]
    assert subprocess.run(words, capture_output=True, text=True).stdout.split() == ["12", "12"]


def test_times_and_their_bounds_keep_their_units(tmp_path):
    about = {"units": "hours since 1999-12-31", "calendar": "gregorian", "bounds": "time_bnds"}
    field = daily(SMALL).replace(axis_attrs={"time": about})
    dataset = xr.load_dataset(ga.write(field, tmp_path / "a.nc"), decode_times=False)
    assert dataset.time.attrs.items() >= about.items()
    assert dataset.time_bnds.values.tolist() == [[24, 48], [48, 72]]
    one = xr.load_dataset(ga.write(field.band(2), tmp_path / "b.nc"))
    assert (one.v.time, one.v.height, one.time_bnds[0]) == (DAYS[1], 2, DAYS[1])
    assert _encode.leading_coordinates(field, False)["time"][2] == {"bounds": "time_bnds"}


def test_stale_attributes_go_and_bit_flags_stay(tmp_path):
    stale = ["actual_range", "ancillary_variables", "cell_measures", "bounds", "formula_terms"]
    stale += ["_Unsigned", "_ChunkSizes", "_NCProperties", "DIMENSION_LIST", "NAME"]
    attrs = dict.fromkeys(stale, "x") | {
        "cell_methods": "time: mean (interval: 1 hr) depth: sum area: mean where land",
        "flag_masks": [1, 6, 6],
        "flag_values": [1, 2, 4],
        "flag_meanings": "day thin thick",
    }
    field = ones(lead=(2,), dtype="u1", axes={"time": DAYS}, attrs=attrs)
    path = ga.write(field, tmp_path / "a.nc")
    found = attributes(path)
    assert not found.keys() & set(stale)
    assert found["cell_methods"] == "time: mean (interval: 1 hr) area: mean where land"
    assert (found["flag_masks"].tolist(), found["flag_values"].tolist()) == ([1, 6, 6], [1, 2, 4])
    assert complaints(path) == set()


def test_without_nodata_no_byte_is_masked(tmp_path):
    path = ga.write(ga.Field(np.full(SMALL.shape, 255, "u1"), SMALL), tmp_path / "a.nc")
    with netCDF4.Dataset(path) as dataset:
        assert dataset["data"][:].count() == SMALL.size


def test_fields_share_only_the_axes_that_are_the_same(tmp_path):
    first = daily(SMALL)
    dims, ends, _ = first.coords["time_bnds"]
    longer = first.coords | {"time_bnds": (dims, ends + np.array([0, 1], "m8[D]"), {})}
    later = ones(
        lead=(1,), name="lat", axes={"time": DAYS[1:]}, attrs={"cell_methods": "time: sum"}
    )
    fields = [first, first, first.replace(name="w", coords=longer), later]
    _write_netcdf.write(fields, tmp_path / "a.nc", None)
    dataset = xr.load_dataset(tmp_path / "a.nc")
    times = [dataset[name].dims[0] for name in ("v", "v_", "w", "lat_")]
    assert times == ["time", "time", "time_2", "time_3"]
    assert dataset[dataset.time_2.bounds][0, 1] == np.datetime64("2000-01-03")
    assert dataset.lat_.cell_methods == "time_3: sum"


def test_a_lazy_field_is_read_once_in_small_blocks(tmp_path):
    grid = ga.RasterGrid("EPSG:4326", (0.1, 0, 0, 0, -0.1, 40), (300, 260))
    values = np.broadcast_to(np.arange(200, dtype="u1").reshape(2, 100, 1, 1), (2, 100, 300, 260))
    field, steps = ga.Field(Counted(values, (1, 1, 300, 260)), grid), []
    path = ga.write(field, tmp_path / "a.nc", progress=lambda *step: steps.append(step))
    sizes = [values[block].size for block in field.data.reads]
    assert sum(sizes) == values.size > 3 * max(sizes)
    assert steps[-1] == (len(steps), len(steps))
    assert (xr.load_dataset(path)["data"].values == values).all()


WRITER = """
import os, resource, signal, sys
import numpy as np, gridatlas as ga
sys.modules["xarray"] = None
grid = ga.get("lonlat:res=0.25")
field = ga.Field(np.random.default_rng(0).random(grid.shape), grid)
"""


def run_writer(folder, lines):
    words = [sys.executable, "-c", WRITER + lines]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=60)


def test_ctrl_c_leaves_nothing(tmp_path):
    run = run_writer(
        tmp_path,
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "ga.write(field, 'a.nc', progress=lambda done, total:"
        " done == total - 1 and os.kill(os.getpid(), signal.SIGINT))",
    )
    assert run.returncode == -signal.SIGINT
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_reported(tmp_path):
    run = run_writer(
        tmp_path,
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))\nga.write(field, 'a.nc')",
    )
    assert run.returncode == 1
    assert re.search("FileAccessError: .*disk may be full", run.stderr)
    assert not list(tmp_path.iterdir())
