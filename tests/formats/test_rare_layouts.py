"""The less common ways in which a file may place and describe its values."""

import h5py
import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import xarray
from files import add, geotiff, netcdf

import gridatlas as ga
from gridatlas.formats.decoding import _decode

NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
X, Y = (1e5 * np.arange(3), {"units": "m"}), (1e5 * np.arange(2, 0, -1), {"units": "m"})
LAEA = {"grid_mapping_name": "lambert_azimuthal_equal_area", "latitude_of_projection_origin": 52.0}
LAEA |= {"longitude_of_projection_origin": 10.0}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.nc"


def mapped(path, mapping, x=X, y=Y, dims=("y", "x")):
    return netcdf(path, attrs={"grid_mapping": "/crs"}, y=y, x=x, dims=dims, crs=((), 0, mapping))


def with_places(path, lon, lat, **others):
    places = {"lon": (("j", "i"), lon, EAST), "lat": (("j", "i"), lat, NORTH)}
    values = np.arange(lon.size, dtype="f4").reshape(lon.shape)
    attrs = {"coordinates": "lon lat"}
    netcdf(path, values, attrs, y=None, x=None, dims=("j", "i"), **places | others)
    return values


@pytest.mark.parametrize(
    ("mapping", "proj"),
    [
        ({"epsg_code": "3035"}, "EPSG:3035"),
        (LAEA | {"earth_radius": 6370.0}, "+proj=laea +lat_0=52 +lon_0=10 +R=6370000"),
        (LAEA | {"semi_major_axis": 6.37e6}, "+proj=laea +lat_0=52 +lon_0=10 +R=6370000"),
        (LAEA | {"proj4": "+proj=laea +lat_0=52 +R=6300000"}, "+proj=laea +lat_0=52 +R=6300000"),
        ({"grid_mapping_name": "mollweide", "proj4": "+proj=moll"}, "+proj=moll"),
    ],
)
def test_mappings(path, mapping, proj):
    wanted = pyproj.Proj(proj)(*np.meshgrid(X[0], Y[0]), inverse=True)
    np.testing.assert_allclose(ga.read(mapped(path, mapping)).grid.center(), wanted, atol=1e-7)


def test_a_mapping_that_is_unknown(path):
    with pytest.raises(ga.FormatError, match="incomplete or unknown"):
        ga.read(mapped(path, {"grid_mapping_name": "mollweide"}))


def test_true_angles_along_the_axes_of_a_mercator_map(path):
    grid = ga.RasterGrid("+proj=merc +R=6371000", (2e5, 0, 0, 0, -2e5, 8e6), (9, 8))
    lon, lat = grid.center()
    axes = {"x": (lon[0], EAST), "y": (lat[:, 0], NORTH), "dims": ("lat", "lon")}
    found = ga.read(mapped(path, {"crs_wkt": grid.to_wkt()}, **axes)).grid
    assert found.crs.is_projected
    np.testing.assert_allclose(found.center(), (lon, lat), atol=1e-6)


@pytest.mark.parametrize("is_transposed", [False, True])
@pytest.mark.parametrize("lats", [[10, 20, 30.0], [-50, 0, 10, 15, 70.0]])
def test_places_that_repeat_along_rows_and_columns(path, lats, is_transposed):
    lon, lat = np.meshgrid([0, 10, 20, 30.0], lats, indexing="ij" if is_transposed else "xy")
    values = with_places(path, lon, lat)
    assert np.array_equal(ga.read(path).sample(lon, lat), values)


def test_places_beside_axes_that_only_count(path):
    grid = ga.get("ncep-211")
    counts = {
        name: ((name,), np.arange(n), {"axis": a})
        for name, n, a in [("j", 65, "Y"), ("i", 93, "X")]
    }
    values = with_places(path, *grid.center(), **counts)
    assert np.array_equal(ga.read(path).sample(*grid.center()), values)


def test_places_that_move_with_time(path):
    lon, lat = (np.stack([each, each + 1]) for each in np.meshgrid([0, 1.0], [0, 1.0]))
    dims = "time", "j", "i"
    places = {"XLONG": (dims, lon, EAST), "XLAT": (dims, lat, NORTH)}
    netcdf(path, lon, y=None, x=None, dims=dims, **places)
    with pytest.raises(ga.FormatError, match="moving nest"):
        ga.read(path)


def test_uneven_rows_with_bounds_and_a_gap(path):
    y = [5, 20, 60.0], NORTH | {"bounds": "edges"}
    netcdf(path, y=y, edges=(("lat", "two"), [[0, 10], [10, 35], [50, 90.0]], {}))
    field = ga.read(path)
    lon = field.grid.center(0)[0]
    np.testing.assert_array_equal(field.sample(lon, [1, 34, 40, 89]), [1, 1, np.nan, 1])
    netcdf(path, y=y, edges=(("lat", "two"), [[0, 15], [10, 35], [50, 90.0]], {}))
    with pytest.raises(ga.FormatError, match="overlap"):
        ga.read(path)


def test_one_row_has_the_height_of_its_bounds(path):
    netcdf(path, y=([5.0], NORTH | {"bounds": "edges"}), edges=(("lat", "two"), [[0, 10.0]], {}))
    assert ga.read(path).grid.res[1] == 10


@pytest.mark.parametrize(
    ("lats", "message"),
    [
        ([100, 110.0], "beyond ±90"),
        ([1, np.nan], "missing values"),
        ([1, 1, 2.0], "one value twice"),
        ([5.0], "no cell size"),
    ],
)
def test_latitudes_that_place_nothing(path, lats, message):
    with pytest.raises(ga.InputError, match=message):
        ga.read(netcdf(path, y=(lats, NORTH)))


def test_a_gaussian_file_takes_the_order_of_the_users_grid(path):
    grid = ga.get("gaussian-F32")
    lon, lat = grid.center()
    x, y = np.sort(lon[0]), lat[::-1, 0]
    netcdf(path, np.add(*np.meshgrid(x, 1000 * y)), y=(y, NORTH), x=(x, EAST))
    field = ga.read(path, grid=grid)
    assert field.grid == grid
    np.testing.assert_allclose(field.data, lon + 1000 * lat)
    with pytest.raises(ga.GridMismatchError, match="contradicts"):
        ga.read(path, grid="gaussian-F48")


def test_another_crs_for_a_numbered_grib_grid(data):
    path = data / "archive/ced1.lf00.t00z.eta.grb"
    field = ga.read(path, band=1, crs="EPSG:3413")
    assert (field.grid.crs.to_epsg(), field.grid.transform) == (3413, ga.get("ncep-6").transform)


@pytest.mark.parametrize(
    "values",
    [np.array([False, True]), np.array([1, 36], "m8[h]"), np.array(["a", "béta"])],
    ids=["bool", "duration", "text"],
)
@pytest.mark.parametrize("name", ["a.nc", "a.zarr", "a.tif"])
def test_an_axis_of_any_type_survives(tmp_path, name, values):
    grid = ga.get("lonlat:res=30")
    field = ga.Field(np.ones((2, *grid.shape)), grid, axes={"kind": values})
    assert np.array_equal(ga.read(ga.write(field, tmp_path / name)).axes["kind"], values)


def test_wrfs_times(path):
    texts = np.array(["2005-08-28_12:00:00"], "S19").view("S1").reshape(1, 19)
    netcdf(
        path, np.ones((1, 2, 2)), y=([1, 0.0], NORTH), x=([0, 1.0], EAST), dims=("Time", "y", "x")
    )
    with netCDF4.Dataset(path, "a") as file:
        add(file, "Times", ("Time", "letters"), texts, {})
    assert ga.read(path).coords["Times"].values == np.datetime64("2005-08-28T12")


@pytest.mark.parametrize(
    "crs",
    [
        "+proj=tmerc +lon_0=9 +ellps=intl +towgs84=-87,-98,-121",
        "+proj=lcc +lat_1=50 +lat_0=50 +R=6371000",
        "+proj=lcc +lat_1=50 +lat_0=50 +k_0=0.99 +R=6371000",
    ],
)
def test_a_crs_survives_netcdf_without_our_tag(path, crs):
    grid = ga.RasterGrid(crs, (1e4, 0, 0, 0, -1e4, 5e5), (3, 4))
    with netCDF4.Dataset(ga.write(ga.Field(np.ones(grid.shape), grid), path), "a") as file:
        file["spatial_ref"].delncattr("gridatlas_grid")
    np.testing.assert_allclose(ga.read(path).grid.center(), grid.center(), atol=1e-8)


def test_a_write_that_fails_midway_leaves_nothing(tmp_path):
    grid = ga.get("lonlat:res=30")
    lazy = ga.regrid(ga.Field(np.full(grid.shape, 300), grid), "erbe-10", lazy=True)
    for name in ("a.nc", "a.zarr", "a.tif"):
        with pytest.raises(ga.InputError, match="cannot hold the value 300"):
            ga.write(lazy, tmp_path / name, dtype="uint8", nodata=0)
    assert not list(tmp_path.iterdir())


def test_hdf5_that_netcdf_cannot_open(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["Grid/lat"], file["Grid/lon"], file["Grid/rain"] = [2.0, 1], [0.0, 1, 2], np.eye(2, 3)

    def refusing(*_, **__):
        raise OSError("NetCDF: HDF error")

    monkeypatch.setattr(netCDF4, "Dataset", refusing)
    assert ga.read(tmp_path / "a.h5").sample([0, 1, 2], 1).tolist() == [0, 1, 0]


def test_the_mask_of_a_large_raster_is_applied_a_block_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(_decode, "LAZY_BYTES", 0)
    values = np.array([[0, 255], [7, 9]], "u1")
    path = geotiff(tmp_path / "a.tif", values, edit=lambda file: file.write_mask(values != 7))
    assert ga.read(path, lazy=True).masked().tolist() == [[0, 255], [None, 9]]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_rasters_that_cannot_be_read(tmp_path):
    with pytest.raises(ga.FormatError, match="complex numbers"):
        ga.read(geotiff(tmp_path / "a.tif", np.ones((2, 2), "c8")))
    with rasterio.open(tmp_path / "b.tif", "w", "GTiff", 2, 2, 1, "EPSG:4326", dtype="uint8"):
        pass
    with pytest.raises(ga.FormatError, match="no transform"):
        ga.read(tmp_path / "b.tif")


def test_the_engine_chooses_variables_and_groups(path):
    axes = {"lat": ([1.0, 0], NORTH), "lon": ([0, 1.0], EAST)}
    with netCDF4.Dataset(path, "w") as file:
        for dim, (values, attrs) in axes.items():
            add(file, dim, (dim,), values, attrs)
        for group, name in (("day", "a"), ("day", "b"), ("night", "c")):
            add(file.createGroup(group), name, ("lat", "lon"), np.ones((2, 2)), {})

    def names(**options):
        return sorted(xarray.open_dataset(path, engine="gridatlas", **options).data_vars)

    assert names(group="day") == ["a", "b"]
    assert names(variable="c") == ["c"]
    assert names(variable=["a", "c"], drop_variables=["a"]) == ["c"]
    with pytest.raises(ga.InputError, match="no map in the group"):
        names(group="dusk")


def test_scan_angles_with_no_units(path):
    view = {"grid_mapping_name": "geostationary", "perspective_point_height": 35_786_023.0}
    view |= {"longitude_of_projection_origin": -75.0, "sweep_angle_axis": "x"}
    angles = [0.0, 0.01], {}
    grid = ga.read(mapped(path, view, x=angles, y=angles)).grid
    assert grid.res == pytest.approx((357_860.23, 357_860.23))


def test_a_subset_across_the_seam_of_a_file_from_minus_180(path):
    lon = np.array([-175, -165, -155, -145, -135, -125, 165, 175.0])
    netcdf(path, np.stack([lon, lon]), y=([5, -5.0], NORTH), x=(lon, EAST))
    field = ga.read(path)
    assert (field.shape, field.sample(lon, 5).tolist()) == ((2, 8), lon.tolist())


def test_a_packed_level_and_flags_that_are_listed_as_masks(path):
    attrs = {"flag_masks": np.array([253, 254], "u1"), "flag_meanings": "coast land"}
    attrs |= {"scale_factor": 0.4}
    level = ("level",), np.array([1, 2], "i2"), {"scale_factor": 0.5}
    axes = {"y": ([1, 0.0], NORTH), "x": ([0, 1.0], EAST), "dims": ("level", "lat", "lon")}
    field = ga.read(netcdf(path, np.ones((2, 2, 2), "u1"), attrs, **axes, level=level))
    assert field.axes["level"].tolist() == [0.5, 1]
    assert field.classes == {253: "coast", 254: "land"}
