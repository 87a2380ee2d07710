"""Times, levels and other coordinates survive each way through, and what cannot is named."""

import pickle
import subprocess

import cftime
import numpy as np
import pytest
import xarray as xr
from files import geotiff, netcdf
from pytest import approx

import gridatlas as ga
import gridatlas.accessor


def model_file(path, calendar="360_day", units="days since 2000-01-01"):
    time = {"units": units, "calendar": calendar, "bounds": "time_bnds"}
    return netcdf(
        path / "a.nc",
        np.arange(24.0).reshape(2, 2, 2, 3),
        {"coordinates": "height"},
        dims=("time", "plev", "lat", "lon"),
        time=(("time",), [15.0, 59], time),
        time_bnds=(("time", "nv"), [[0.0, 30], [30, 60]], {}),
        plev=(("plev",), [850.0, 500], {"units": "hPa", "positive": "down"}),
        height=((), 2.0, {"units": "m"}),
    )


@pytest.mark.parametrize("through", ["b.tif", "b.nc"])
@pytest.mark.parametrize(
    ("calendar", "units"),
    [
        ("360_day", "days since 2000-01-01"),
        ("noleap", "hours since 0001-01-01"),
        ("standard", "days since 1985-01-01"),
        ("standard", "months since 1960-01-01"),
    ],
)
def test_axes_survive_files(tmp_path, through, calendar, units):
    path = model_file(tmp_path, calendar, units)
    moved = ga.regrid(ga.read(ga.write(ga.read(path), tmp_path / through)), "EPSG:4326")
    before, after = (
        xr.load_dataset(each, decode_times=False)
        for each in (path, ga.write(moved, tmp_path / "c.nc"))
    )
    for name in ("time", "time_bnds", "plev", "height"):
        assert np.array_equal(after[name], before[name])
        assert before[name].attrs.items() <= after[name].attrs.items()


def test_a_band_knows_its_time_and_level(tmp_path):
    coords = ga.read(model_file(tmp_path), band=3).coords
    assert coords["time"].values == cftime.Datetime360Day(2000, 2, 30)
    assert (coords["plev"].values, coords["plev"].attrs["units"]) == (850, "hPa")


def test_the_dataset_accessor_keeps_what_is_off_the_grid_and_names_the_rest(tmp_path):
    dataset = xr.load_dataset(model_file(tmp_path), decode_coords="all")
    dataset = dataset.assign(weight=("lat", [1, 2])).assign_coords(other=[1, 2, 3])
    with pytest.warns(ga.GridAtlasWarning, match="left out: weight.$"):
        moved = dataset.gridatlas.regrid("lonlat:res=1")
    for name in ("time_bnds", "other", "plev", "height"):
        assert moved[name].variable.identical(dataset[name].variable)


def test_a_variable_that_is_no_map_is_named(tmp_path):
    path = netcdf(tmp_path / "a.nc", gw=(("lat",), [1, 2], {}))
    with pytest.warns(ga.GridAtlasWarning, match="left out: gw"):
        ga.read(path)


def test_further_pages_are_named_and_can_be_chosen(tmp_path, program):
    path, second = (geotiff(tmp_path / f"{n}.tif", np.full((2, 3), n, "u1")) for n in (1, 2))
    append = ["-q", "-co", "APPEND_SUBDATASET=YES", second, path]
    subprocess.run([program("gdal_translate"), *append], check=True)
    with pytest.warns(ga.GridAtlasWarning, match="page2"):
        assert ga.read(path).data.max() == 1
    assert [ga.read(path, variable=name).data.max() for name in ga.variables(path)] == [1, 2]


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("form", ["array", "turned", "dataset", "coordinates"])
def test_a_result_lines_up_with_its_target(form, chunked):
    lat, lon = np.arange(-80, 90, 20, "f4"), np.arange(0, 361, 20, "f4")
    like = xr.DataArray(np.zeros((9, 19)), {"latitude": lat, "longitude": lon}, name="z")
    target = {
        "array": like,
        "turned": like.T,
        "dataset": like.expand_dims(time=2).to_dataset(),
        "coordinates": xr.Dataset(coords=like.coords),
    }[form]
    grid = ga.get("lonlat:res=1")
    lons, lats = grid.center()
    source = ga.Field(lats + np.cos(np.radians(lons)), grid).to_xarray()
    moved = (source.chunk() if chunked else source).gridatlas.regrid(target, "bilinear")
    right = like + like.latitude + np.cos(np.radians(like.longitude))
    assert (moved - right).size == like.size
    assert np.abs(moved - right).max().values == approx(0, abs=1e-3)


def test_the_engine_takes_xarrays_options_and_pickles(tmp_path):
    path = model_file(tmp_path, "standard")
    opened = xr.open_dataset(path, engine="gridatlas")
    assert opened.time_bnds.values[0, 1] == np.datetime64("2000-01-31")
    for options in ({"decode_times": False}, {"decode_cf": False}):
        assert xr.open_dataset(path, engine="gridatlas", **options).time.values.tolist() == [15, 59]
    assert "time_bnds" in xr.open_dataset(path, engine="gridatlas", decode_coords="all").coords
    stored = pickle.dumps(xr.open_dataset(path, engine="gridatlas", chunks={"time": 1}))
    assert pickle.loads(stored).v.values.ravel().tolist() == list(range(24))


def test_a_pickled_lazy_field_holds_no_data(tmp_path):
    path = geotiff(tmp_path / "a.tif", np.ones((500, 500)), transform=(0.1, 0, 0, 0, -0.1, 0))
    stored = pickle.dumps(ga.read(path, lazy=True))
    assert (len(stored) < 10_000, pickle.loads(stored).data[7, 7]) == (True, 1)
