"""PDS3, PDS4 and ISIS images. Places come from the equations of the PDS and ISIS projections."""

import numpy as np
import pyproj
import pytest
import rasterio
from pytest import approx

import gridatlas as ga

A, B = 3396190.0, 3376200.0
DEGREE = np.radians(A)


def centric(latitude):
    return np.degrees(np.arctan(np.tan(np.radians(latitude)) * (B / A) ** 2))


def isis(folder, mapping, values=None, kind="UnsignedByte"):
    values = np.ones((1, 2), "u1") if values is None else values
    values.tofile(folder / "cube.cub")
    lines = [
        "Object = IsisCube\nObject = Core\nStartByte = 1\n^Core = cube.cub",
        "Format = BandSequential\nGroup = Dimensions",
        f"Samples = {values.shape[1]}\nLines = {values.shape[0]}\nBands = 1\nEnd_Group",
        f"Group = Pixels\nType = {kind}\nByteOrder = Lsb\nBase = 1.0\nMultiplier = 0.5",
        "End_Group\nEnd_Object\nGroup = Mapping\n# A comment\nTargetName = Mars",
        f"EquatorialRadius = {A} <meters>\nPolarRadius = {B} <meters>",
        "PixelResolution = 1000.0 <meters/pixel>",
        "UpperLeftCornerX = 299500.0\nUpperLeftCornerY = 2000500.0",
        *(f"{key} = {value}" for key, value in mapping.items()),
        "End_Group\nEnd_Object\nEnd\n",
    ]
    (folder / "cube.lbl").write_text("\n".join(lines))
    return folder / "cube.lbl"


def mapping(name, latitudes="Planetocentric", direction="PositiveEast", center=0.0):
    return {
        "ProjectionName": name,
        "LatitudeType": latitudes,
        "LongitudeDirection": direction,
        "CenterLongitude": 40.0,
        "CenterLatitude": center,
    }


@pytest.mark.parametrize("name", ["SimpleCylindrical", "Sinusoidal"])
@pytest.mark.parametrize("latitudes", ["Planetocentric", "Planetographic"])
@pytest.mark.parametrize(("direction", "meridian"), [("PositiveEast", 40), ("PositiveWest", -40)])
def test_isis_conventions(tmp_path, name, latitudes, direction, meridian):
    lat = 2e6 / DEGREE
    lon = meridian + 3e5 / DEGREE / (np.cos(np.radians(lat)) if name == "Sinusoidal" else 1)
    want = lon, centric(lat) if latitudes == "Planetographic" else lat
    field = ga.read(isis(tmp_path, mapping(name, latitudes, direction)))
    assert field.grid.center(0) == approx(want, abs=1e-7)


@pytest.mark.parametrize("latitudes", ["Planetocentric", "Planetographic"])
def test_isis_polar_maps_are_on_the_ellipsoid(tmp_path, latitudes):
    lon, lat = pyproj.Proj(f"+proj=stere +lat_0=90 +lon_0=40 +a={A} +b={B}")(3e5, 2e6, inverse=True)
    field = ga.read(isis(tmp_path, mapping("PolarStereographic", latitudes, center=90.0)))
    assert field.grid.center(0) == approx((lon, centric(lat)), abs=1e-7)


def test_a_projection_that_cannot_be_right_is_refused(tmp_path):
    with pytest.raises(ga.GridAtlasError, match="ortho"):
        ga.read(isis(tmp_path, mapping("Orthographic", "Planetographic")))


@pytest.mark.parametrize(
    ("kind", "special"),
    [
        ("UnsignedByte", np.array([0, 255], "u1")),
        ("SignedWord", np.arange(-32768, -32763, dtype="<i2")),
        ("UnsignedWord", np.array([0, 1, 2, 65534, 65535], "<u2")),
        ("Real", np.arange(0xFF7FFFFB, 0xFF800000, dtype="<u4").view("<f4")),
    ],
)
def test_isis_special_pixels(tmp_path, kind, special):
    values = np.append(special, special.dtype.type(7))[None]
    field = ga.read(isis(tmp_path, mapping("Sinusoidal"), values, kind)).physical()
    np.testing.assert_array_equal(field.data[0], [np.nan] * len(special) + [4.5])


def pds3(folder, image="", **changes):
    """A global map of two cells to the degree, whose first values are 0, 1 and 2."""
    np.resize(np.arange(256, dtype="u1"), (360, 720)).tofile(folder / "map.img")
    frame = {
        "MAP_PROJECTION_TYPE": '"SIMPLE CYLINDRICAL"',
        "A_AXIS_RADIUS": f"{A / 1000} <KM>",
        "C_AXIS_RADIUS": f"{A / 1000} <KM>",
        "POSITIVE_LONGITUDE_DIRECTION": "EAST",
        "CENTER_LATITUDE": 0.0,
        "CENTER_LONGITUDE": 180.0,
        "MAP_RESOLUTION": "2.0 <PIXEL/DEGREE>",
        "MAP_SCALE": "29.6 <KM/PIXEL>",
        "MAXIMUM_LATITUDE": 90.0,
        "MINIMUM_LATITUDE": -90.0,
        "WESTERNMOST_LONGITUDE": 0.0,
        "EASTERNMOST_LONGITUDE": 360.0,
        "LINE_PROJECTION_OFFSET": 179.5,
        "SAMPLE_PROJECTION_OFFSET": 359.5,
        **changes,
    }
    lines = [
        "PDS_VERSION_ID = PDS3\nRECORD_TYPE = FIXED_LENGTH\nRECORD_BYTES = 720",
        '^IMAGE = "map.img"\nTARGET_NAME = MARS\nOBJECT = IMAGE\nLINES = 360\nLINE_SAMPLES = 720',
        f"SAMPLE_TYPE = UNSIGNED_INTEGER\nSAMPLE_BITS = 8\n{image}\nEND_OBJECT = IMAGE",
        "OBJECT = IMAGE_MAP_PROJECTION",
        *(f"{key} = {value}" for key, value in frame.items()),
        "END_OBJECT = IMAGE_MAP_PROJECTION\nEND\n",
    ]
    (folder / "map.lbl").write_text("\n".join(lines), newline="\r\n")
    return folder / "map.lbl"


@pytest.mark.parametrize("origin", [0, 0.5, 1])
def test_pds3_offsets_from_any_origin_and_a_rounded_scale(tmp_path, origin):
    offsets = {"LINE_PROJECTION_OFFSET": 179.5 + origin, "SAMPLE_PROJECTION_OFFSET": 359.5 + origin}
    grid = ga.read(pds3(tmp_path, **offsets)).grid
    assert grid.center(0) == approx((0.25, 89.75))
    assert grid.center(grid.size - 1) == approx((-0.25, -89.75))


def test_pds3_west_longitudes_go_with_planetographic_latitudes(tmp_path):
    path = pds3(
        tmp_path,
        POSITIVE_LONGITUDE_DIRECTION="WEST",
        C_AXIS_RADIUS=B / 1000,
        CENTER_LONGITUDE=90.0,
        WESTERNMOST_LONGITUDE=270.0,
        EASTERNMOST_LONGITUDE=270.0,
    )
    assert ga.read(path).grid.center(90 * 720) == approx((90.25, centric(44.75)))


def test_bounds_that_nothing_fits_are_reported(tmp_path):
    corner = {"MinimumLatitude": 10, "MaximumLatitude": 11}
    corner |= {"MinimumLongitude": 45, "MaximumLongitude": 46}
    with pytest.warns(ga.GridAtlasWarning, match="km"):
        ga.read(isis(tmp_path, mapping("SimpleCylindrical") | corner))


@pytest.mark.parametrize(
    ("image", "want"),
    [
        ('MISSING_CONSTANT = "N/A"', [0, 1, 2]),
        ("NULL = 0\nLOW_REPR_SATURATION = 1", [np.nan, np.nan, 2]),
        ("INVALID_CONSTANT = 2#10#\nSCALING_FACTOR = 3\nOFFSET = 1", [1, 4, np.nan]),
    ],
)
def test_pds3_constants(tmp_path, image, want):
    field = ga.read(pds3(tmp_path, f"{image}\nUNIT = KELVIN")).physical()
    np.testing.assert_array_equal(field.data[0, :3], want)
    assert field.units == "KELVIN"


def pds4(folder, crs, **options):
    profile = {"width": 3, "height": 1, "count": 1, "dtype": "int16", "nodata": -1, **options}
    transform = rasterio.Affine(1000, 0, 299500, 0, -1000, 2000500)
    with rasterio.open(
        folder / "map.xml", "w", driver="PDS4", crs=crs, transform=transform, **profile
    ) as dataset:
        dataset.write(np.array([[[-1, -2, 5]]], "i2"))
    return folder / "map.xml"


@pytest.mark.parametrize("array", ["Array_2D_Image", "Array_3D_Image"])
def test_a_pds4_image_that_mentions_sharad(tmp_path, array):
    path = pds4(tmp_path, "IAU_2015:49910", var_title="SHARAD map", array_type=array)
    end = "</missing_constant>"
    path.write_text(path.read_text().replace(end, f"{end}<error_constant>-2</error_constant>"))
    assert "SHARAD" in path.read_text()
    field = ga.read(path).physical()
    np.testing.assert_array_equal(field.data[0], [np.nan, np.nan, 5])
    assert field.grid.center(0) == approx((3e5 / DEGREE, 2e6 / DEGREE))


def test_pds4_west_longitudes_and_planetographic_latitudes(tmp_path):
    crs = f"+proj=eqc +lon_0=-40 +a={A} +b={B}"
    path = pds4(tmp_path, crs, latitude_type="Planetographic", longitude_direction="Positive West")
    assert ga.read(path).grid.center(0) == approx((3e5 / DEGREE - 40, centric(2e6 / DEGREE)))


def converted_first_centre(cli, path):
    """The longitude and latitude of the first cell, as rasterio and PROJ find them."""
    cli("convert", path, "out.tif")
    with rasterio.open("out.tif") as dataset:
        crs = pyproj.CRS(dataset.crs.to_wkt())
        inverse = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
        return inverse.transform(*dataset.xy(0, 0))


def test_the_real_west_positive_cube(data, cli):
    lon, lat = converted_first_centre(cli, data / "archive" / "isis3_detached.lbl")
    assert (lon % 360, lat) == approx((360 - 184.496521, -14.7275028), abs=5e-4)


def test_the_real_magellan_framelet(data, cli):
    path = data / "archive" / "fl73n003_truncated.img"
    lon, lat = converted_first_centre(cli, path)
    # Its west edge is at 0°E at its southern limit, 71.99°N.
    west = 18 - 18 * np.cos(np.radians(71.99)) / np.cos(np.radians(74))
    assert (lon, lat) == approx((west, 74), abs=1e-4)
    field = ga.read(path)
    assert (field.scale, field.offset, field.units, field.nodata) == (0.2, -20.2, "DB", 7)


def test_the_real_truncated_lunar_map(data):
    with pytest.raises(ga.FormatError, match="is truncated.*720 lines"):
        ga.read(data / "archive" / "LDEM_4.LBL")


def with_samples(folder, sample_type, samples):
    """The map of `pds3`, filled with these samples over and over."""
    label = pds3(folder)
    np.resize(samples, (360, 720)).astype(samples.dtype).tofile(folder / "map.img")
    text = label.read_text().replace("= 720\n^", f"= {720 * samples.itemsize}\n^")
    text = text.replace("UNSIGNED_INTEGER", sample_type)
    label.write_text(text.replace("BITS = 8", f"BITS = {8 * samples.itemsize}"))
    return label


SAMPLE_TYPES = {  # appendix C of the PDS3 Standards Reference
    ">i": ["MSB_INTEGER", "INTEGER", "MAC_INTEGER", "SUN_INTEGER"],
    ">u": ["MSB_UNSIGNED_INTEGER", "UNSIGNED_INTEGER", "SUN_UNSIGNED_INTEGER"],
    "<i": ["LSB_INTEGER", "PC_INTEGER", "VAX_INTEGER"],
    "<u": ["LSB_UNSIGNED_INTEGER", "PC_UNSIGNED_INTEGER", "VAX_UNSIGNED_INTEGER"],
    ">f": ["IEEE_REAL", "REAL", "FLOAT", "SUN_REAL"],
    "<f": ["PC_REAL"],
}


@pytest.mark.parametrize(
    ("sample_type", "dtype"),
    [
        (name, f"{kind}{size}")
        for kind, names in SAMPLE_TYPES.items()
        for name in names
        for size in ((4, 8) if "f" in kind else (1, 2, 4, 8))
    ],
)
def test_pds3_samples_are_of_the_type_that_the_label_states(tmp_path, sample_type, dtype):
    samples = np.array([1, 100, 200 if "u" in dtype else -3], dtype)
    field = ga.read(with_samples(tmp_path, sample_type, samples), lazy=True)
    assert field.data.dtype == samples.dtype.newbyteorder("=")
    assert field.masked()[0, :3].tolist() == samples.tolist()


@pytest.mark.parametrize(
    ("sample_type", "size", "words"),
    [
        ("VAX_REAL", 4, "80400000 20c10000 00000000"),
        ("VAX_REAL", 8, "8040000000000000 20c1000000000000 0000000000000000"),
        ("VAXG_REAL", 8, "1040000000000000 24c0000000000000 0000000000000000"),
    ],
)
def test_pds3_vax_reals(tmp_path, sample_type, size, words):
    samples = np.frombuffer(bytes.fromhex(words), f"u{size}")
    assert ga.read(with_samples(tmp_path, sample_type, samples)).data[0, :3].tolist() == [
        1,
        -2.5,
        0,
    ]


@pytest.mark.parametrize("sample_type", ["IBM_REAL", "IEEE_COMPLEX"])
def test_pds3_samples_that_cannot_be_read_are_refused(tmp_path, sample_type):
    with pytest.raises(ga.FormatError, match=sample_type):
        ga.read(with_samples(tmp_path, sample_type, np.ones(3, "u8")))


def test_a_pds3_image_is_converted_whole_with_its_bounds_across_greenwich(tmp_path):
    sides = {"WESTERNMOST_LONGITUDE": 180.0, "EASTERNMOST_LONGITUDE": 179.99}
    path = pds3(tmp_path, CENTER_LONGITUDE=0.0, **sides)
    assert ga.variables(path) == []
    ga.convert(path, tmp_path / "a.nc")
    assert ga.read(tmp_path / "a.nc").sample(-179.25, 89.75) == 1


@pytest.mark.parametrize(("sample_type", "dtype"), [("UNSIGNED", "u1"), ("MSB_IEEE_REAL", ">f4")])
def test_a_sample_type_outside_the_standard_is_read_with_a_warning(tmp_path, sample_type, dtype):
    with pytest.warns(ga.GridAtlasWarning, match="no type that PDS3 defines"):
        field = ga.read(with_samples(tmp_path, sample_type, np.array([1, 2], dtype)))
    assert field.data[0, :2].tolist() == [1, 2]
