import subprocess

import dask.array
import numpy as np
import pytest
import rioxarray  # noqa: F401
import scipy.sparse
import shapely
import xarray as xr
from archives import position_code, write_tile, write_volume
from distributed import Client, LocalCluster
from pytest import approx
from samples import ALL, numbered, random_points

import gridatlas as ga
import gridatlas.accessor

TIMES = np.arange("1985-01", "1985-07", dtype="M8[M]").astype("M8[ns]")


def series(lat=None, lon=None):
    """As a reanalysis has it: south first, 0 to 360, and time in the middle."""
    lat = np.arange(-85, 90, 10, "f4") if lat is None else lat
    lon = np.arange(5, 360, 10, "f4") if lon is None else lon
    values = np.random.default_rng(0).random((len(lon), 6, len(lat)))
    coords = {
        "longitude": lon,
        "time": TIMES,
        "latitude": lat,
        "season": ("time", list("wwsssu")),
        "height": 2.0,
    }
    return xr.DataArray(
        values,
        coords,
        ("longitude", "time", "latitude"),
        "albedo",
        {"units": "1", "note": "generated"},
    )


def test_the_engine_opens_what_read_opens(tmp_path):
    np.arange(1977, dtype=">i2").tofile(tmp_path / "z.bin")
    dataset = xr.open_dataset(
        tmp_path / "z.bin", engine="gridatlas", grid="nmc-octagon", dtype=">i2"
    )
    assert dataset["data"].sel(x=0, y=0) == 988
    assert dataset["data"].count() == 1977
    assert dataset["data"].gridatlas.grid == ga.get("nmc-octagon")
    assert dataset["data"].rio.transform() == ga.get("nmc-octagon").transform


def test_tiles_and_volumes_open_lazily(tmp_path):
    volume = xr.open_dataset(write_volume(tmp_path, (8, 8, 5)), engine="gridatlas")["GENERATED"]
    (folder := tmp_path / "tiles").mkdir()
    paths = [write_tile(folder, h, 7) for h in (8, 9)]
    tiles = xr.open_dataset(folder, engine="gridatlas", chunks={"x": 951})["Position"]
    assert volume.isel(delay=2, y=0, x=[0, 7]).values.tolist() == [10803, 80803]
    paths[0].unlink()
    assert tiles[5, 1000].values == position_code(np.array(8 * 951 + 1000), np.array(7 * 951 + 5))
    with pytest.raises(ga.GridAtlasError):
        tiles[5, 5].load()


@pytest.mark.parametrize(
    "name", ["nimbus-erb", "goes-langley", "erbe-10", "nmc-octagon", "mercator", "sharad-north"]
)
def test_fields_convert_both_ways(name):
    field = numbered(ALL[name]).replace(nodata=3, scale=0.5, units="K", name="t")
    back = ga.Field.from_xarray(field.to_xarray().transpose())
    assert (back.grid, back.nodata, back.scale, back.units, back.name) == (
        field.grid,
        3,
        0.5,
        "K",
        "t",
    )
    assert np.array_equal(back.data, field.data)


def test_a_cut_or_sorted_array_is_placed_by_its_coordinates():
    field = numbered(ALL["ncep-27"])
    cut = field.to_xarray().isel(x=slice(40, 10, -1), y=slice(50, 5, -1)).gridatlas.to_field()
    assert np.array_equal(cut.data, field.sample(*cut.grid.center()))
    assert np.array_equal(field.to_xarray().sortby("y").gridatlas.to_field().data, field.data)
    with pytest.raises(ga.FormatError, match="--grid"):
        numbered(ALL["nimbus-erb"]).to_xarray()[::-1].gridatlas.to_field()
    with pytest.raises(ga.GridMismatchError, match="contradict"):
        numbered(ALL["nimbus-erb"]).to_xarray()[::-1].gridatlas.to_field("nimbus-erb")


def test_the_accessor_keeps_time_and_attributes(tmp_path):
    array = series()
    moved = array.gridatlas.regrid("nimbus-erb", "conservative")
    assert (moved.dims, moved.name, moved.attrs["note"], moved.height) == (
        ("time", "cell"),
        "albedo",
        "generated",
        2,
    )
    assert np.array_equal(moved.season, array.season)
    weights = np.cos(np.radians(array.latitude.astype(float)))
    assert ga.global_mean(moved.gridatlas.to_field()) == approx(
        array.weighted(weights).mean(["latitude", "longitude"]).values
    )
    assert np.array_equal(array.gridatlas.sel_points(-4, 41), array.sel(longitude=355, latitude=45))
    assert array.gridatlas.sel_points([1, 2], [3, 4]).dims == ("time", "point")
    assert array.gridatlas.clip(shapely.Polygon([(0, 0), (20, 0), (0, 20)])).count() == 3 * 6
    moved.gridatlas.write(tmp_path / "x.nc")
    assert np.array_equal(ga.read(tmp_path / "x.nc").axes["time"], TIMES)
    both = xr.Dataset(
        {"a": array, "b": 2 * array, "count": ("time", np.arange(6))}, attrs={"title": "t"}
    )
    moved = both.gridatlas.regrid("erbe-5")
    assert (moved.b.equals(2 * moved.a), moved["count"].size, moved.title) == (True, 6, "t")


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("method", ["nearest", "bilinear", "conservative", "majority"])
def test_dask_gives_the_eager_result(client, method):
    array = series().where(lambda values: values > 0.1)
    lazy = array.chunk(time=2, latitude=5).gridatlas.regrid("nmc-octagon", method)
    assert isinstance(lazy.data, dask.array.Array)
    assert sum(str(key).startswith("gridatlas-weights") for key in lazy.data.dask) == 1
    xr.testing.assert_allclose(
        client.compute(lazy).result(), array.gridatlas.regrid("nmc-octagon", method)
    )
    assert client.submit(ga.get_threads).result() == 1


@pytest.mark.parametrize("method", ["nearest", "conservative"])
def test_worker_processes_regrid_tiles_that_the_engine_opened(client, tmp_path, method):
    paths = [write_tile(tmp_path, h, 7) for h in (8, 9)]
    options = {"engine": "gridatlas", "window": (8400, 6700, 8699, 6899)}
    tiles, whole = (xr.open_dataset(paths, chunks=chunks, **options) for chunks in ({}, None))
    lazy = tiles.gridatlas.regrid("EPSG:4326", method, res=0.1)
    assert lazy.Position.data.npartitions > 1
    eager = whole.gridatlas.regrid("EPSG:4326", method, res=0.1)
    xr.testing.assert_allclose(client.compute(lazy).result(), eager, rtol=1e-9)


class Counted(scipy.sparse.csr_array):
    arrivals = 0

    def __setstate__(self, state):
        Counted.arrivals += 1
        vars(self).update(state)


def arrivals():
    return Counted.arrivals


def test_weights_do_not_travel_with_each_task(client):
    array = series()
    long = xr.concat([array] * 10, "time").chunk(time=1)
    regridder = ga.Regridder(array.gridatlas.grid, "erbe-5")
    regridder._matrix = Counted(regridder._matrix)
    client.compute(long.gridatlas.regrid(regridder)).result()
    # It travels in the plan and as the plan's piece, and a sender may unpack its own copy too.
    assert 1 <= max(client.run(arrivals).values()) <= 4 < long.data.npartitions


@pytest.mark.parametrize(
    "name", ["nmc-octagon", "3dneph-south:box=28", "erbe-10", "lonlat", "mercator"]
)
def test_rioxarray_reads_our_netcdf(name, tmp_path):
    path = ga.write(numbered(ALL[name]), tmp_path / "x.nc")
    with xr.open_dataset(path, decode_coords="all") as dataset:
        assert dataset["data"].rio.transform().almost_equals(ALL[name].transform, 1e-6)
        assert ga.RasterGrid(dataset["data"].rio.crs, ALL[name].transform, ALL[name].shape).center(
            1198 % ALL[name].size
        ) == approx(ALL[name].center(1198 % ALL[name].size))


@pytest.mark.parametrize(
    "name", ["nmc-octagon", "erbe-10", "nimbus-erb", "goes-langley", "isccp-2.5"]
)
def test_cdo_reads_our_netcdf(name, program, tmp_path):
    grid = ALL[name]
    path = ga.write(numbered(grid), tmp_path / "x.nc")
    report = subprocess.run(
        [program("cdo"), "-s", "outputtab,lon,lat,value", path],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not report.stderr
    lon, lat, cell = np.loadtxt(report.stdout.splitlines()).T
    assert np.array_equal(grid.locate(lon, lat), np.where(grid.is_valid().ravel(), cell, -1))


def test_uneven_coordinates_are_honoured_or_refused(tmp_path):
    nodes = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))
    array = series(lat=nodes, lon=np.arange(0, 361, 10.0))
    array[-1] = array[0].values
    array.longitude.attrs["units"], array.latitude.attrs["units"] = "degrees_east", "degrees_north"
    array.transpose("time", "latitude", "longitude").drop_vars("season").to_netcdf(
        tmp_path / "gaussian.nc"
    )
    lon, lat = random_points(500)
    nearest = array.sel(
        longitude=xr.DataArray(lon % 360), latitude=xr.DataArray(lat), method="nearest"
    )
    assert np.array_equal(
        ga.read(tmp_path / "gaussian.nc").sample(lon, lat), nearest.transpose("time", ...)
    )
    with pytest.raises(ga.FormatError, match="unevenly"):
        series(lon=np.array([0, 10, 25.0])).gridatlas.to_field()


def test_single_precision_coordinates_wrapping_round_still_close_the_globe():
    lon = np.roll((np.arange(1080) / 3 + 1 / 6).astype("f4"), 100)
    field = series(lon=lon).gridatlas.to_field()
    assert (field.grid.locate(*random_points(20_000)) >= 0).all()
    assert np.array_equal(field.sample(lon, 85)[0], series(lon=lon)[:, 0, -1])


def test_a_decoded_array_keeps_its_valid_range(tmp_path):
    values = np.resize(np.array([2500, 25000], "u2"), (18, 36))
    ga.write(
        ga.Field(values, ALL["erbe-10"], 0, scale=0.01, valid_range=(21000, 31320)),
        tmp_path / "x.nc",
    )
    with xr.open_dataset(tmp_path / "x.nc") as dataset:
        assert ga.global_mean(dataset["data"].gridatlas.to_field()) == approx(250)
