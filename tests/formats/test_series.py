"""Dated files as one dataset."""

import datetime
import json
import tracemalloc
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from archives import write_tile

import gridatlas as ga
from gridatlas.formats.series._dates import NamePattern

GRID = ga.get("erbe-10")
ERBE = ("--grid", "erbe-10", "--dtype", ">f4")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def monthly(*months):
    for month in months:
        np.full(648, month, ">f4").tofile(f"in/olr_1985{month:02}.bin")


def read_monthly(**options):
    return ga.read_series("in", GRID, time_from="%Y%m", dtype=">f4", **options)


def days(field):
    return field.axes["time"].astype("M8[D]").astype(str).tolist()


def netcdf(stem, dates, values, dtype="f4", grid=GRID, **members):
    data = np.multiply.outer(values, np.ones(grid.shape)).astype(dtype)
    axes = {"time": dates} | members.pop("axes", {})
    ga.write(ga.Field(data, grid, axes=axes, **{"name": "t"} | members), f"in/{stem}.nc")


def day(number):
    return datetime.date(1985, 1, number)


def test_files_are_sorted_labelled_and_dated(cli):
    monthly(10, 9)
    files = "in/olr_198510.bin", "in/olr_198509.bin"
    labels = "--name", "olr", "--units", "W m-2"
    cli("convert", *files, "all.nc", *ERBE, "--series", "--time-from", "olr_%Y%m.bin", *labels)
    olr = xr.load_dataset("all.nc").olr
    assert olr.time.dt.month.values.tolist() == olr.max(["lat", "lon"]).values.tolist() == [9, 10]
    assert olr.units == "W m-2"
    assert "1985-09-01, 1985-10-01" in cli("info", "all.nc").stdout
    record = json.loads(cli("info", "in/olr_*", *ERBE, "--time-from", "%Y%m", "--json").stdout)
    assert record["coordinates"] == {"time": ["1985-09-01", "1985-10-01"]}
    cli("convert", *files, "mosaic.nc", *ERBE, fails="--series")
    cli("convert", "in", "undated.nc", *ERBE, "--series", fails="--time-from")
    cli("convert", "in", files[0], *ERBE, "--time-from", "%Y%m", "--overwrite", fails="an input")


def test_every_format_takes_a_series(cli):
    maps = np.arange(3 * 648, dtype="f4").reshape(3, 648)
    for year, values in enumerate(maps, 1985):
        values.astype(">f4").tofile(f"in/{year}.bin")
    for ending in ("bin", "npy", "tif", "zarr"):
        cli("convert", "in", f"all.{ending}", *ERBE, "--time-from", "%Y")
    np.testing.assert_array_equal(np.fromfile("all.bin", "<f4"), maps.ravel())
    np.testing.assert_array_equal(np.load("all.npy"), maps)
    with rasterio.open("all.tif") as tiff:
        from_greenwich = np.roll(tiff.read(), 18, -1)  # a GeoTIFF starts at 180°W
        np.testing.assert_array_equal(from_greenwich, GRID.unpack(maps))
    np.testing.assert_array_equal(xr.open_zarr("all.zarr").data, GRID.unpack(maps))
    assert sorted(path.name[:3] for path in Path().iterdir()) == ["all"] * 4 + ["in"]


@pytest.mark.parametrize(
    ("pattern", "name", "date"),
    [
        ("%Y%m%d", "nt_20030102_f13_v1.1_n.bin", "2003-01-02T00"),
        ("A%Y%j", "MOD29P1D.A2008366.h09v07.006.2015181011753.hdf", "2008-12-31T00"),
        ("%y%m%d%H", "z85010206", "1985-01-02T06"),
        ("%d%b%Y", "SST.02FEB1985.DAT", "1985-02-02T00"),
        ("%Y_%m", "olr_1985_9.bin", "1985-09-01T00"),
        ("%Y/%m.bin", "1985/11.bin", "1985-11-01T00"),
    ],
)
def test_dates_in_names(pattern, name, date):
    assert NamePattern(pattern).date_of(Path(name)).isoformat()[:13] == date


@pytest.mark.parametrize(
    ("pattern", "name", "why"),
    [
        ("%Y%m", "olr_19850901", "no date"),
        ("%Y%m", "olr_198513", "no date"),
        ("%Y%j", "1985366", "no date"),
        ("%Y%m%d", "19850101_19850131", "several dates"),
        ("%m%d", "0101", "must hold a year"),
        ("%Y%q", "19851", "must hold a year"),
    ],
)
def test_names_that_give_no_one_date(pattern, name, why):
    with pytest.raises(ga.InputError, match=why):
        NamePattern(pattern).date_of(Path(name))


def test_months_are_no_gaps_but_a_missing_one_is():
    monthly(1, 2, 3, 4)
    Path("in/README.txt").write_text("notes")
    assert days(read_monthly()) == ["1985-01-01", "1985-02-01", "1985-03-01", "1985-04-01"]
    Path("in/olr_198502.bin").unlink()
    with pytest.warns(ga.GridAtlasWarning, match="between 1985-01-01 and 1985-03-01"):
        assert read_monthly().sample(0, 0).tolist() == [1, 3, 4]


def test_a_repeated_date_and_a_file_without_one():
    monthly(1, 2)
    Path("in/mask.bin").write_bytes(bytes(648))
    with pytest.warns(ga.GridAtlasWarning, match="left out: mask.bin"):
        read_monthly()
    Path("in/mask.bin").unlink()
    np.zeros(648, ">f4").tofile("in/olr_198502_v2.bin")
    with pytest.raises(ga.InputError, match="1985-02-01 comes twice"):
        read_monthly()


def test_time_axes_interleave_and_keep_levels_and_bounds():
    for name, numbers in (("a", [4, 2]), ("b", [1, 3])):
        netcdf(
            name,
            [day(n) for n in numbers],
            [[n, -n] for n in numbers],
            axes={"lev": [850, 500]},
            axis_attrs={"lev": {"units": "hPa"}, "time": {"bounds": "ends"}},
            coords={"ends": (("time", "nv"), [[day(n), day(n + 1)] for n in numbers], {})},
        )
    ga.write(ga.read_series("in"), "all.nc")
    found = xr.load_dataset("all.nc")
    assert found.t.sel(lev=500).max(["lat", "lon"]).values.tolist() == [-1, -2, -3, -4]
    assert found.ends.dt.day.values.tolist() == [[1, 2], [2, 3], [3, 4], [4, 5]]
    assert found.lev.units == "hPa"


def test_a_model_calendar():
    for number in (30, 29):
        netcdf(number, [cftime.Datetime360Day(1985, 2, number)], [number])
    with netCDF4.Dataset(ga.write(ga.read_series("in"), "all.nc")) as found:
        assert found["time"].calendar == "360_day"
        assert found["t"][:, 0, 0].tolist() == [29, 30]


def test_each_file_keeps_its_own_packing():
    netcdf("a", [day(1)], [100], "i2", scale=0.5, offset=200, nodata=-1)
    netcdf("b", [day(2)], [100], "i2", scale=0.25, offset=0, nodata=-1)
    netcdf("c", [day(3)], [100], "f4", nodata=100)
    np.testing.assert_array_equal(ga.read_series("in").sample(0, 0), [250, 25, np.nan])


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"units": "degC"}, "units"),
        ({"name": "q"}, "variable"),
        ({"grid": ga.get("erbe-5")}, "grid"),
        ({"coords": {"lev": ((), 850, {"units": "hPa"})}}, "lev"),
        ({"coords": {"lev": ((), 500, {"units": "m"})}}, "lev"),
        ({"coords": {}}, "lev"),
    ],
)
def test_unlike_files_are_refused(change, why):
    usual = {"units": "K", "coords": {"lev": ((), 500, {"units": "hPa"})}}
    netcdf("a", [day(1)], [1], **usual)
    netcdf("b", [day(2)], [2], **usual | change)
    with pytest.raises(ga.GridMismatchError, match=f"differ in {why}"):
        ga.read_series("in")


def test_a_name_that_contradicts_the_file_is_warned_of():
    netcdf("198501", [day(15)], [1])
    assert days(ga.read_series("in", time_from="%Y%m")) == ["1985-01-01"]
    netcdf("198502", [day(16)], [1])
    with pytest.warns(ga.GridAtlasWarning, match="198502.nc states 1985-01-16"):
        ga.read_series("in", time_from="%Y%m")


def test_tiles_of_one_date_mosaic():
    whole = ga.get("lonlat", res=10)
    halves = whole.window(0, 0, 17, 17), whole.window(18, 0, 35, 17)
    for number, side in ((1, 0), (1, 1), (2, 0), (2, 1), (3, 1)):
        netcdf(f"{number}{side}", [day(number)], [10 * number + side], "u1", halves[side])
    with pytest.warns(ga.GridAtlasWarning, match="lack tiles.*1985-01-03"):
        series = ga.read_series("in")
    np.testing.assert_array_equal(series.sample([-90, 90], 0), [[10, 11], [20, 21], [np.nan, 31]])


def test_hdfeos_tiles_are_dated_by_their_metadata():
    values = np.full((951, 951), 7, "u2")
    for h in (8, 9):
        write_tile(Path("in"), h, 7, name="Ice_Surface_Temperature", values=values)
    series = ga.read_series("in")
    assert series.data.shape == (1, 951, 1902)
    assert days(series) == [ga.read("in").attrs["date"]]


@pytest.mark.parametrize("method", ["nearest", "bilinear", "conservative", "majority"])
def test_a_series_regrids_as_its_maps_do(method):
    maps = np.random.default_rng(0).integers(0, 9, (3, 648)).astype(">f4")
    for month, values in enumerate(maps, 1):
        values.tofile(f"in/1985{month:02}.bin")
    moved = ga.regrid(read_monthly(nodata=0), "ncep-27", method)
    at_once = ga.regrid(ga.Field(GRID.unpack(maps), GRID, 0), "ncep-27", method)
    assert "lazy" in repr(moved)
    np.testing.assert_allclose(np.asarray(moved.data), at_once.data, rtol=1e-5)


def test_memory_does_not_grow_with_the_files(cli):
    def peak(count):
        for year in range(1900, 1900 + count):
            np.full((180, 360), year, ">f4").tofile(f"in/{year}.bin")
        words = "--grid", "lonlat:res=1", "--dtype", ">f4", "--time-from", "%Y", "--overwrite"
        tracemalloc.start()
        cli("convert", "in", "all.nc", *words, "--to", "lonlat:res=1.5")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)  # for the imports
    assert peak(150) + 150 * 180 * 360 * 4 / 10 > peak(300)  # a tenth of the added values


def test_plain_dates_as_an_axis():
    netcdf("a", [day(2)], [1])
    assert xr.load_dataset("in/a.nc").time.dt.day.item() == 2


def test_a_mosaic_of_one_grid_twice_points_to_the_series():
    with pytest.warns(ga.GridAtlasWarning, match="read_series"):
        ga.regrid([ga.Field(np.full(GRID.shape, n), GRID) for n in (1.0, 2.0)], "erbe-5")


def test_a_mosaic_of_two_dates_is_warned_of():
    whole = ga.get("lonlat", res=10)
    netcdf("west", [day(1)], [1], grid=whole.window(0, 0, 17, 17))
    netcdf("east", [day(2)], [2], grid=whole.window(18, 0, 35, 17))
    with pytest.warns(ga.GridAtlasWarning, match="1985-01-02 and 1985-01-01"):
        ga.read("in")
    with pytest.warns(ga.GridAtlasWarning, match="differ in time"):
        ga.regrid([ga.read("in/west.nc"), ga.read("in/east.nc")], GRID)


def test_whole_months_count_by_the_calendar():
    netcdf("a", [1, 2], [1, 2], axis_attrs={"time": {"units": "months since 1984-12-1 00:00:00"}})
    netcdf("b", [0], [3], axis_attrs={"time": {"units": "years since 1985-03-01"}})
    found = xr.load_dataset(ga.write(ga.read_series("in"), "all.nc"))
    assert found.time.dt.strftime("%y%m%d").values.tolist() == ["850101", "850201", "850301"]


@pytest.mark.parametrize(
    ("name", "variable", "first", "shape"),
    [
        ("nt_20220409_f18_nrt_s.bin", None, "2022-04-09", (1, 332, 316)),
        (
            "seaice_conc_daily_nh_20211231_f17_v04r00.nc",
            "cdr_seaice_conc",
            "2021-12-31",
            (1, 448, 304),
        ),
        ("test9.ctl", "air", "2013-01-01", (12, 25, 53)),
        ("reduced_gg.grib", None, "2017-10-18", (1, 13280)),
    ],
)
def test_dates_of_real_files(data, name, variable, first, shape):
    series = ga.read_series(data / "archive" / name, variable=variable)
    assert (days(series)[0], series.data.shape) == (first, shape)


def test_statistics_and_pictures_of_a_series(cli):
    monthly(9, 10)
    series = *ERBE, "--time-from", "%Y%m"
    rows = json.loads(cli("stats", "in", *series, "--bbox", 0, 0, 30, 30, "--json").stdout)
    assert [(row["time"], row["max"]) for row in rows] == [("1985-09-01", 9), ("1985-10-01", 10)]
    cli("plot", "in", "map.svg", *series, "--band", 2)
    assert "1985-10-01" in Path("map.svg").read_text()


def test_statistics_of_a_long_series_come_in_batches(monkeypatch):
    monkeypatch.setattr("gridatlas.core._blocks.BLOCK_VALUES", 2 * 648)
    monthly(1, 2, 3)
    series = read_monthly(nodata=2)
    np.testing.assert_allclose(ga.stats(series).mean, [1, np.nan, 3])
    found = ga.stats_by_region(series, [(0, 0, 9, 9), (0, 0, 50, 50)], classes=True, median=True)
    np.testing.assert_allclose(found.median, [[1, np.nan, 3]] * 2)
    np.testing.assert_allclose(found.shares[3], [[0, np.nan, 1]] * 2)
