"""One decoder: a file, xarray with and without its own decoding, and dask agree on the values."""

import subprocess

import h5py
import numpy as np
import pytest
import xarray as xr
from archives import write_hdfeos
from files import geotiff, netcdf
from pytest import approx

import gridatlas as ga
import gridatlas.accessor

NAN = np.nan
CODES = {"flag_values": np.uint8([251, 252, 253, 254]), "flag_meanings": "hole lake coast land"}
SIGNED = np.uint8([10, 200, 255]).view("i1")
KINDS = {
    "packed": (np.int16([0, 10, -5]), {"scale_factor": 0.5, "add_offset": 3.0}, [3, 8, 0.5]),
    "unsigned": (SIGNED, {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [10, 200, NAN]),
    "unsigned in capitals": (SIGNED, {"_Unsigned": "TRUE"}, [10, 200, 255]),
    "unsigned range": (
        SIGNED,
        {"_Unsigned": "true", "valid_range": np.int8([0, -2])},
        [10, 200, NAN],
    ),
    "unsigned by its range": (SIGNED, {"valid_range": np.int16([0, 254])}, [10, 200, NAN]),
    "signed": (np.uint8([10, 200, 255]), {"_Unsigned": "false"}, [10, -56, -1]),
    "several marks": (np.int16([1, -8, -9]), {"missing_value": np.int16([-8, -9])}, [1, NAN, NAN]),
    "mark as text": (np.float32([1, -99.9, 2]), {"missing_value": "-99.9f"}, [1, NAN, 2]),
    "mark of another type": (np.int16([0, 1, 2]), {"missing_value": np.float32(1e20)}, [0, 1, 2]),
    "mark in double": (np.float32([1, 1e20, 2]), {"missing_value": 1e20}, [1, NAN, 2]),
    "nodata": (np.int16([1, -999, 2]), {"nodata": -999}, [1, NAN, 2]),
    "default fill": (np.float32([1, 9.969209968386869e36, 2]), {}, [1, NAN, 2]),
    "default integer fill": (np.int16([1, -32767, 2]), {}, [1, NAN, 2]),
    "a byte has no default fill": (np.uint8([1, 255, 2]), {}, [1, 255, 2]),
    "minimum": (np.float32([1, -5, 2]), {"valid_min": np.float32(0)}, [1, NAN, 2]),
    "range's own end": (np.float32([0.1, 0.2, 0]), {"valid_range": [0.0, 0.1]}, [0.1, NAN, 0]),
    "stored range": (
        np.int16([50, 100, 101]),
        {"scale_factor": 0.01, "valid_range": np.int16([0, 100])},
        [0.5, 1, NAN],
    ),
    "physical range": (
        np.int16([50, 100, 101]),
        {"scale_factor": 0.01, "add_offset": 200.0, "valid_range": [150.0, 201.0]},
        [200.5, 201, NAN],
    ),
    "codes beside a scale": (
        np.uint8([100, 251, 254]),
        {"scale_factor": 0.01, **CODES},
        [1, NAN, NAN],
    ),
    "codes beside units": (np.uint8([100, 251, 7]), {"units": "%", **CODES}, [100, NAN, 7]),
    "codes within the range": (
        np.uint8([100, 251, 7]),
        {"units": "%", "valid_range": np.uint8([0, 254]), **CODES},
        [100, NAN, 7],
    ),
    "codes among measurements": (
        np.int16([-1, 0, 500]),
        {"units": "mm", "flag_values": np.int16([-1, -2]), "flag_meanings": "water ice"},
        [NAN, 0, 500],
    ),
    "a flag in a bit": (
        np.uint16([10, 0x8005, 20]),
        {"scale_factor": 0.5, "flag_masks": np.uint16([0x8000]), "flag_meanings": "bad"},
        [5, NAN, 10],
    ),
    "a class map's range": (
        np.int8([0, 99, 1]),
        {"flag_values": np.int8([0, 1]), "flag_meanings": "a b", "valid_range": np.int8([0, 1])},
        [0, NAN, 1],
    ),
}
# These are lost or garbled by xarray's own decoding before we see them.
BEYOND_XARRAY = {"unsigned in capitals", "mark as text", "a flag in a bit"}


def meant(field):
    return field.physical().masked().astype(float).filled(NAN)[0]


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_every_way_in_gives_the_same_values(kind, tmp_path):
    stored, attrs, right = KINDS[kind]
    path = netcdf(tmp_path / "a.nc", np.stack([stored, stored]), attrs)
    right = approx(right, nan_ok=True)
    assert meant(ga.read(path)) == right
    assert meant(ga.read(path, lazy=True)) == right
    for suffix in ("tif", "nc"):
        assert meant(ga.read(ga.write(ga.read(path), tmp_path / f"b.{suffix}"))) == right
    for decoded in (False,) if kind in BEYOND_XARRAY else (False, True):
        with xr.open_dataset(path, mask_and_scale=decoded) as dataset:
            assert meant(dataset.v.gridatlas.to_field()) == right
            lazy = dataset.v.chunk().gridatlas.regrid(ga.read(path).grid).compute()
            assert meant(lazy.gridatlas.to_field()) == right


def test_codes_keep_their_names_and_shares(tmp_path):
    values = np.uint8([[100, 251, 254], [50, 254, 254]])
    field = ga.read(netcdf(tmp_path / "a.nc", values, {"scale_factor": 0.01, **CODES}))
    assert (field.valid_range, field.classes[254]) == ((0, 250), "land")
    assert ga.stats(field).shares == approx({251: 1 / 6, 254: 1 / 2}, rel=0.01)


def test_a_mark_that_is_no_number_is_refused(tmp_path):
    with pytest.raises(ga.FormatError, match="missing_value of v is 'see the manual'"):
        ga.read(netcdf(tmp_path / "a.nc", attrs={"missing_value": "see the manual"}))


def test_a_range_does_not_outlive_arithmetic(tmp_path):
    attrs = {"scale_factor": 0.02, "valid_range": np.uint16([7500, 65535])}
    path = netcdf(
        tmp_path / "a.nc", np.full((2, 2, 3), 15000, "u2"), attrs, dims=("t", "lat", "lon")
    )
    array = xr.load_dataset(path).v
    assert ga.global_mean(array.mean("t", keep_attrs=True).gridatlas.to_field()) == approx(300)
    array.mean("t", keep_attrs=True).to_netcdf(tmp_path / "mean.nc")
    with pytest.warns(ga.GridAtlasWarning, match="not applied"):
        assert ga.global_mean(ga.read(tmp_path / "mean.nc")) == approx(300)


def test_a_range_does_not_outlive_arithmetic_in_place(tmp_path):
    y, x = ((np.arange(6.0), {"units": units}) for units in ("degrees_north", "degrees_east"))
    values = 280 + np.arange(36.0).reshape(6, 6)
    array = xr.load_dataset(
        netcdf(tmp_path / "a.nc", values, {"valid_range": [150.0, 350]}, y, x)
    ).v
    array -= 273
    with pytest.warns(ga.GridAtlasWarning, match="not applied"):
        assert ga.stats(array.gridatlas.to_field()).max == 42


def test_codes_whose_packing_is_lost_are_warned_of(tmp_path):
    attrs = {"scale_factor": 0.01, "valid_range": np.uint8([0, 100]), **CODES}
    array = xr.load_dataset(netcdf(tmp_path / "a.nc", np.full((2, 3), 254, "u1"), attrs)).v
    with pytest.warns(ga.GridAtlasWarning, match="lost its encoding"):
        array.where(array.lat > 0).gridatlas.to_field()


def granule(path, name, values, attrs, product, version=4):
    corners = {"UpperLeftPointMtrs": "DEFAULT", "LowerRightMtrs": "DEFAULT"}
    fields = {name: (("YDim", "XDim"), np.stack([values, values]))}
    grid = {"XDim": len(values), "YDim": 2, "Projection": "GCTP_GEO", **corners, "fields": fields}
    return write_hdfeos(path / "a.hdf", {"g": grid}, version, attrs, product)


@pytest.mark.parametrize(
    ("product", "name", "stored", "attrs", "right"),
    [
        (
            "MOD11A1",
            "Emis_31",
            np.uint8([245]),
            {"scale_factor": 0.002, "add_offset": 0.49},
            [0.98],
        ),
        ("MYD21A2", "View", np.uint8([70]), {"scale_factor": 1.0, "add_offset": -65.0}, [5]),
        ("MOD08_D3", "T", np.int16([100]), {"scale_factor": 0.01, "add_offset": -15000.0}, [151]),
        ("MOD13Q1", "NDVI", np.int16([5000]), {"scale_factor": 10000.0}, [0.5]),
        ("MOD13Q1", "angle", np.int16([5000]), {"scale_factor": 100.0}, [50]),
        ("MOD09GA", "angle", np.int16([5000]), {"scale_factor": 0.01}, [50]),
        ("VNP13A1", "NDVI", np.int16([5000]), {"scale_factor": 10000.0}, [0.5]),
        ("VIP30", "EVI2", np.int16([5000]), {"scale_factor": 10000}, [0.5]),
        ("MYD21", "QC", np.uint16([3]), {"scale_factor": "n/a", "add_offset": "n/a"}, [3]),
        ("AE_SI12", "SI_12km_NH_ICECON_DAY", np.int16([100, 110, 120]), {}, [100, NAN, NAN]),
        ("AE_SI25", "SI_25km_SH_89V_ASC", np.int16([2500, 0]), {}, [250, NAN]),
        ("MOD10A1", "Snow", np.uint8([40, 250]), {"Key": "0-100=snow, 250=cloud"}, [40, NAN]),
        (
            "MOD29E1D",
            "Ice_Surface_Temperature_NP",
            np.uint16([21500, 25000, 500]),
            {"valid_range": [22320, 31320], "Key": "5.0=mask, 25.0=land"},
            [NAN, 250, NAN],
        ),
    ],
)
def test_product_rules(tmp_path, product, name, stored, attrs, right):
    field = ga.read(granule(tmp_path, name, stored, attrs, product))
    assert meant(field) == approx(right, nan_ok=True)


def test_hdfeos5_spellings(tmp_path):
    attrs = {"MissingValue": np.float32([-1e30]), "ScaleFactor": [2.0], "Offset": [1.0]}
    path = granule(tmp_path, "O3", np.float32([3, -1e30]), attrs, "OMTO3e", version=5)
    assert meant(ga.read(path)) == approx([7, NAN], nan_ok=True)


def test_gpm_marks_and_longitude_first(tmp_path):
    header = "Registration=CENTER;LatitudeResolution=5;LongitudeResolution=5;Origin=SOUTHWEST;"
    sides = zip(("North", "South", "East", "West"), (10, 0, 35, 20), strict=True)
    header += "".join(f"{side}BoundingCoordinate={at};\n" for side, at in sides)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["FileHeader"] = np.bytes_("AlgorithmID=3GPROF;\n")
        file["Grid/rain"] = np.float32([[1, 2], [3, -9999.9], [5, 6]])
        file["Grid"].attrs["GridHeader"] = np.bytes_(header)
    assert ga.variables(tmp_path / "a.h5") == ["Grid/rain"]
    found = ga.read(tmp_path / "a.h5").sample([22, 22, 27, 33], [2, 7, 7, 2])
    assert found == approx([1, 2, NAN, 5], nan_ok=True)


def test_a_palette_beside_a_scale(tmp_path):
    def edit(file):
        file.write_colormap(1, {n: (n, n, n, 255) for n in range(256)})
        file.scales, file.offsets = [0.15], [-2.0]

    field = ga.read(geotiff(tmp_path / "a.tif", np.full((2, 3), 100, "u1"), edit=edit))
    assert (ga.global_mean(field), field.colors[7]) == (approx(13), (7, 7, 7))


def test_bands_with_scales_of_their_own(tmp_path):
    def edit(file):
        file.scales = [2, 3]

    path = geotiff(tmp_path / "a.tif", np.uint8([[[1, 9]], [[1, 9]]]), edit=edit, nodata=9)
    assert ga.read(path).data.ravel() == approx([2, NAN, 3, NAN], nan_ok=True)


@pytest.fixture
def translated(program, tmp_path):
    def run(field, *options):
        path = ga.write(field, tmp_path / "a.tif")
        subprocess.run(
            [program("gdal_translate"), "-q", *options, path, tmp_path / "b.tif"], check=True
        )
        return ga.read(tmp_path / "b.tif")

    return run


def test_a_tagged_range_does_not_outlive_unscaling(translated):
    grid = ga.get("lonlat:res=90")
    field = ga.Field(np.full((2, 4), 25000, "u2"), grid, scale=0.01, valid_range=(21000, 31320))
    assert ga.global_mean(translated(field, "-unscale", "-ot", "Float32")) == approx(250)


@pytest.mark.parametrize("names", [(), ("a", "b", "c")])
def test_tagged_axes_follow_their_bands(translated, names):
    values = np.arange(3.0)[:, None, None] + np.zeros((2, 4))
    field = ga.Field(
        values, ga.get("lonlat:res=90"), band_names=names, axes={"lev": [850, 500, 200]}
    )
    back = translated(field, "-b", "3", "-b", "1")
    assert (back.data[:, 0, 0].tolist(), back.axes["lev"].tolist()) == ([2, 0], [200, 850])
    assert back.band_names == names[::-2]
