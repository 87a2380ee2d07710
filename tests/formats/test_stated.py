"""What a file states is followed under any usual name, and a refusal gives the true cause."""

import subprocess

import h5py
import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
from files import netcdf
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC
from pyhdf.VS import VS
from rasterio.control import GroundControlPoint

import gridatlas as ga

X, Y = 400_000 + 5000.0 * np.arange(6), 300_000 - 5000.0 * np.arange(4)
SPHERE = {"earth_radius": 6_371_000.0}


def on_plane(path, mapping=None, attrs=(), x=X, y=Y):
    axes = {
        name: (values, {"units": "m", "standard_name": f"projection_{name}_coordinate"})
        for name, values in (("x", x), ("y", y))
    }
    others = {} if mapping is None else {"crs": ((), 0, mapping)}
    attrs = dict(attrs) | ({} if mapping is None else {"grid_mapping": "crs"})
    return netcdf(path, attrs=attrs, dims=("y", "x"), **axes, **others)


def assert_placed_by(proj, field):
    wanted = pyproj.Proj(proj)(*np.meshgrid(X, Y), inverse=True)
    np.testing.assert_allclose(field.grid.center(), wanted, atol=1e-7)


@pytest.mark.parametrize("lon", ["longitude_of_central_meridian", "longitude_of_projection_origin"])
@pytest.mark.parametrize(
    ("name", "others", "proj"),
    [
        ("transverse_mercator", {"scale_factor_at_projection_origin": 0.9}, "tmerc +k=0.9"),
        ("stereographic", {"scale_factor_at_central_meridian": 0.9}, "stere +k=0.9"),
        ("lambert_conformal_conic", {"standard_parallel": 49.0}, "lcc +lat_1=49"),
        ("lambert_azimuthal_equal_area", {}, "laea"),
    ],
)
def test_a_parameter_under_its_other_name(tmp_path, lon, name, others, proj):
    mapping = {"grid_mapping_name": name, lon: -2.0, "latitude_of_projection_origin": 49.0}
    field = ga.read(on_plane(tmp_path / "a.nc", mapping | others | SPHERE))
    assert_placed_by(f"+proj={proj} +lon_0=-2 +lat_0=49 +R=6371000", field)


@pytest.mark.parametrize(
    ("mapping", "lacking"),
    [
        ({"grid_mapping_name": "sinusoidal"}, "longitude_of_projection_origin"),
        ({"grid_mapping_name": "mercator", "longitude_of_projection_origin": 9.0}, "standard_par"),
        ({"grid_mapping_name": "orthographic", "longitude_of_projection_origin": 9.0}, "latitude"),
    ],
)
def test_a_default_for_a_needed_parameter_is_told(tmp_path, mapping, lacking):
    path = on_plane(tmp_path / "a.nc", mapping | SPHERE)
    with pytest.warns(ga.GridAtlasWarning, match=f"lacks {lacking}"):
        ga.read(path)
    assert_placed_by("EPSG:32633", ga.read(path, crs="EPSG:32633"))


def test_a_utm_zones_parameters_on_a_sphere():
    crs = "+proj=tmerc +lon_0=-75 +k=0.9996 +x_0=500000 +R=6371000"
    grid = ga.RasterGrid(crs, (1000, 0, 499_500, 0, -1000, 4_500_500), (2, 2))
    assert grid.center(0) == pytest.approx((-75, np.degrees(4_500_000 / 0.9996 / 6_371_000)))


@pytest.mark.parametrize(
    "attrs", [{"esri_pe_string": pyproj.CRS(32633).to_wkt("WKT1_ESRI")}, {"proj:epsg": 32633}]
)
def test_a_crs_on_the_variable_itself(tmp_path, attrs):
    field = ga.read(on_plane(tmp_path / "a.nc", attrs=attrs))
    assert_placed_by("EPSG:32633", field)
    assert not field.attrs.keys() & attrs.keys()


def test_a_variable_shares_the_mapping_of_the_others_on_its_axes(tmp_path):
    path = on_plane(tmp_path / "a.nc", {"crs_wkt": pyproj.CRS(32633).to_wkt()})
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("second", "f4", ("y", "x"))[:] = 1
    assert_placed_by("EPSG:32633", ga.read(path, variable="second"))


@pytest.mark.parametrize(
    "attrs",
    [
        {"esri_pe_string": "unknown"},
        {"proj:epsg": np.nan},
        {"Scale": [1.0, 2, 3]},
        {"Scale": np.nan},
        {"Offset": [1, 2, 3]},
    ],
)
def test_an_attribute_that_cannot_mean_what_its_name_suggests_is_passed_over(tmp_path, attrs):
    plain, found = (
        ga.read(netcdf(tmp_path / "a.nc", attrs=each), physical=True) for each in ({}, attrs)
    )
    assert found.grid == plain.grid
    assert np.array_equal(found.data, plain.data)


def test_zarr_that_gdal_wrote(tmp_path):
    place = rasterio.Affine(5000, 0, 397_500, 0, -5000, 302_500)
    with rasterio.open(
        tmp_path / "a.zarr", "w", "Zarr", 6, 4, 1, "EPSG:32633", place, "float32"
    ) as out:
        out.write(np.ones((4, 6), "f4"), 1)
    assert_placed_by("EPSG:32633", ga.read(tmp_path / "a.zarr"))


def test_a_projection_in_another_convention_is_named(tmp_path):
    path = on_plane(tmp_path / "a.nc", attrs={"map_projection": "lambert"})
    with pytest.raises(ga.GridMismatchError, match=r"convention .*\(map_projection\)"):
        ga.read(path)
    assert_placed_by("EPSG:32633", ga.read(path, crs="EPSG:32633"))
    with pytest.raises(ga.GridMismatchError, match="has no CRS"):
        ga.read(on_plane(tmp_path / "b.nc", attrs={"project_id": "CMIP5"}))


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_control_points_are_named(tmp_path, crs):
    points = [GroundControlPoint(r, c, 10 + c / 8, 50 - r / 6) for r in (0, 6) for c in (0, 8)]
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 8, 6, 1, "EPSG:4326", None, "uint8", gcps=points
    ):
        pass
    with pytest.raises(ga.FormatError, match="control points"):
        ga.read(tmp_path / "a.tif", crs=crs)


def test_degrees_that_are_marked_as_metres(tmp_path):
    mapping = {"crs_wkt": pyproj.CRS(4326).to_wkt()}
    path = on_plane(tmp_path / "a.nc", mapping, x=np.array([10.0, 11]), y=np.array([51.0, 50]))
    with pytest.raises(ga.FormatError, match="--source-crs"):
        ga.read(path)
    assert ga.read(path, crs="EPSG:4326").grid.center(0) == pytest.approx((10, 51))


@pytest.mark.parametrize("cut", [np.trunc, np.floor, np.rint])
@pytest.mark.parametrize(("start", "step"), [(-180, 7.5), (0, 1.25), (1.875, 3.75)])
def test_longitudes_that_lost_their_fractions(tmp_path, cut, start, step):
    lon = np.arange(start, start + 360, step)
    path = netcdf(tmp_path / "a.nc", x=(cut(lon).astype("i4"), {"units": "degrees_east"}))
    with pytest.warns(ga.GridAtlasWarning, match="whole degrees"):
        grid = ga.read(path).grid
    assert np.sort(grid.center()[0][0] % 360) == pytest.approx(np.sort(lon % 360))


@pytest.mark.parametrize(("scale", "wanted"), [(1e-4, 0.25), ("linear", 2500)])
def test_the_attribute_scale(tmp_path, scale, wanted):
    axes = {"y": ([1.0, 0], {"units": "degrees_north"}), "x": ([0, 1.0], {"units": "degrees_east"})}
    path = netcdf(tmp_path / "a.h5", np.full((2, 2), 2500, "i2"), {"Scale": scale}, **axes)
    assert ga.read(path, physical=True).data == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("product", "name", "stored", "attrs", "wanted"),
    [
        ("MOD13A1", "azimuth", [100, 200], {"scale_factor": 10.0}, [10, 20]),
        ("AU_DySno", "SWE_NorthernDaily", [30, 253], {}, [30, np.nan]),
    ],
)
def test_product_rules(tmp_path, product, name, stored, attrs, wanted):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["ShortName"] = product
        file["lat"], file["lon"] = [2.0, 1, 0], [0.0, 1]
        file.create_dataset(name, data=np.array([stored] * 3, "u1")).attrs.update(attrs)
    np.testing.assert_allclose(ga.read(tmp_path / "a.h5", physical=True).data[0], wanted)


def test_trmm_version_5_has_its_bounds_in_a_table(tmp_path):
    path, values = str(tmp_path / "3B42.HDF"), np.arange(360 * 80, dtype="f4").reshape(1, 360, 80)
    values[0, 0, 0] = -9999.9
    science = SD(path, SDC.WRITE | SDC.CREATE)
    science.create("rain", SDC.FLOAT32, values.shape)[:] = values
    science.end()
    sides = {"North": 40, "South": -40, "East": 180, "West": -180}
    entries = {f"{side}BoundingCoordinate": degrees for side, degrees in sides.items()}
    entries |= {"LatitudeResolution": '"1deg"', "LongitudeResolution": '"1deg"'}
    entries |= {"registration": "CENTER", "Origin": "Southwest"}
    text = "".join(f"OBJECT={k};\n\tValue={v};\nEND_OBJECT={k};\n" for k, v in entries.items())
    file = HDF(path, HC.WRITE)
    tables = VS(file)
    table = tables.create("GridStructure", [("VALUES", HC.CHAR8, len(text))])
    table.write([[text]])
    table.detach(), tables.end(), file.close()
    found = ga.read(path, physical=True).sample([-169.5, -179.5], [-19.5, -39.5])
    np.testing.assert_array_equal(found.ravel(), [values[0, 10, 20], np.nan])


LAEA = "+proj=laea +lat_0=55 +lon_0=10 +x_0=1950000 +y_0=-2100000 +units=m +ellps=WGS84"


def odim(path, corners="UL LR", kind="COMP", step=5000.0):
    """Reflectivity on the cells of X and Y, with a quality field."""
    outer = {"U": Y[0] + 2500, "L": Y[-1] - 2500}, {"L": X[0] - 2500, "R": X[-1] + 2500}
    with h5py.File(path, "w") as file:
        file.create_group("what").attrs.update(object=kind, date="20190606", time="001500")
        where = file.create_group("where").attrs
        where["projdef"] = np.bytes_(LAEA)
        for name in corners.split():
            place = pyproj.Proj(LAEA)(outer[1][name[1]], outer[0][name[0]], inverse=True)
            where[f"{name}_lon"], where[f"{name}_lat"] = place
        file.create_group("dataset1/where").attrs.update(xscale=step, yscale=step)
        file["dataset1/data1/data"] = np.resize(np.array([0, 255, 100], "u1"), (4, 6))
        what = {"quantity": "DBZH", "gain": 0.5, "offset": -32.0, "nodata": 255.0, "undetect": 0.0}
        file.create_group("dataset1/data1/what").attrs.update(what)
        file["dataset1/data1/quality1/data"] = np.full((4, 6), 255, "u1")
    return path


@pytest.mark.parametrize("corners", ["UL UR LL LR", "LL UR"])
def test_an_odim_composite(tmp_path, corners):
    path = odim(tmp_path / "a.h5", corners)
    assert ga.variables(path) == ["DBZH", "dataset1/data1/quality1/data"]
    field = ga.read(path, variable="DBZH")
    assert_placed_by(LAEA, field)
    np.testing.assert_array_equal(field.physical().data[0, :3], [np.nan, np.nan, 18])
    assert (field.units, field.classes) == ("dBZ", {0: "undetect"})
    assert field.coords["time"].values == np.datetime64("2019-06-06T00:15")
    assert ga.read(path, variable="dataset1/data1/data").name == "DBZH"
    assert ga.read(path, variable="dataset1/data1/quality1/data", physical=True).data[0, 0] == 255


def test_the_only_array_of_an_odim_file_is_selected_without_its_group(tmp_path):
    with h5py.File(odim(tmp_path / "a.h5"), "a") as file:
        del file["dataset1/data1/quality1"]
    assert ga.read(tmp_path / "a.h5", variable="data").name == "DBZH"


def test_an_odim_file_that_is_no_map_or_contradicts_itself(tmp_path):
    with pytest.raises(ga.FormatError, match="rays and range bins"):
        ga.read(odim(tmp_path / "a.h5", kind="PVOL"), variable="DBZH")
    with pytest.raises(ga.FormatError, match="lacks 'LL_lon'"):
        ga.read(odim(tmp_path / "a.h5", corners=""), variable="DBZH")
    with pytest.warns(ga.GridAtlasWarning, match="corners are used"):
        assert_placed_by(LAEA, ga.read(odim(tmp_path / "a.h5", step=4000.0), variable="DBZH"))


def test_cdo_knows_a_gaussian_grid(tmp_path, program):
    grid = ga.get("gaussian-F32")
    values = np.sin(np.radians(grid.center()[1])) ** 2
    path = ga.write(ga.Field(values, grid), tmp_path / "a.nc")
    mean = subprocess.check_output([program("cdo"), "-s", "output", "-fldmean", path])
    assert float(mean) == pytest.approx(1 / 3, abs=1e-4)
    assert ga.read(path).grid == grid
