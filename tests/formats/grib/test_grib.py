"""GRIB, against messages that ecCodes writes, the places it gives them, and real files."""

import subprocess
import sys

import eccodes
import numpy as np
import pytest
import xarray

import gridatlas as ga
from gridatlas.cli import main

NCEP_SPHERE = {"shapeOfTheEarth": 8}


def degrees(lon1, lat1, lon2=None, lat2=None):
    names = [f"{a}Of{b}GridPoint" for b in ("First", "Last") for a in ("longitude", "latitude")]
    pairs = zip(names, (lon1, lat1, lon2, lat2), strict=True)
    return {f"{name}InDegrees": float(value) for name, value in pairs if value is not None}


def lonlat(lon1=10, lat1=50, lon2=16, lat2=46, step=2.0):
    steps = {f"{axis}DirectionIncrementInDegrees": step for axis in "ij"}
    return {"Ni": 4, "Nj": 3, **degrees(lon1, lat1, lon2, lat2), **steps}


def write(path, keys, values=None, sample="GRIB2", places=False):
    """Add a message to a file. Its values count its points, unless they are given."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    if values is None:
        values = np.arange(12 if keys else len(eccodes.codes_get_array(handle, "latitudes")))
    for key, value in {"bitsPerValue": 21, **keys}.items():
        if key != "packingType":
            eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.asarray(values, float))
    if "packingType" in keys:
        eccodes.codes_set(handle, "packingType", keys["packingType"])
    with path.open("ab") as stream:
        eccodes.codes_write(handle, stream)
    names = ("longitudes", "latitudes", "values") if places else ()
    found = [eccodes.codes_get_array(handle, name) for name in names]
    eccodes.codes_release(handle)
    return found


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.grb"


PLANE = {**NCEP_SPHERE, "Nx": 4, "Ny": 3, "Dx": 50_000_000, "Dy": 50_000_000, "scanningMode": 64}
CONE = {"LoV": 265_000_000, "Latin1": 30_000_000, "Latin2": 60_000_000, "LaD": 30_000_000}
SOUTH = {"projectionCentreFlag": 128, "LaD": -60_000_000, "orientationOfTheGrid": 280_000_000}
ROTATED = {"latitudeOfSouthernPoleInDegrees": -40.0, "longitudeOfSouthernPoleInDegrees": 10.0}
AZIMUTHAL = {"standardParallel": 52_000_000, "centralLongitude": 10_000_000}


@pytest.mark.parametrize(
    ("sample", "keys"),
    [
        ("GRIB1", lonlat()),
        ("GRIB2", lonlat(356, 50, 2, 46)),
        ("GRIB2", {"gridDefinitionTemplateNumber": 1, **lonlat(356, 2, 2, -2), **ROTATED}),
        ("GRIB2", {"gridDefinitionTemplateNumber": 30, **PLANE, **CONE, **degrees(240, 30)}),
        ("GRIB2", {"gridDefinitionTemplateNumber": 20, **PLANE, **SOUTH, **degrees(140, -40)}),
        ("GRIB2", {"gridDefinitionTemplateNumber": 140, **PLANE, **AZIMUTHAL, **degrees(5, 45)}),
        ("regular_gg_pl_grib2", {}),
        ("reduced_gg_pl_32_grib1", {}),
        ("reduced_gg_pl_32_grib2", {}),
    ],
)
def test_centres_are_where_eccodes_puts_the_points(path, sample, keys):
    lon, lat, values = write(path, keys, sample=sample, places=True)
    field = ga.read(path)
    np.testing.assert_allclose(field.sample(lon, lat), values, atol=1e-3)
    x, y = field.grid.center(field.grid.locate(lon, lat))
    assert np.abs([(x - lon + 180) % 360 - 180, y - lat]).max() < 1e-4


@pytest.mark.parametrize("mode", range(0, 256, 16))
def test_every_scanning_mode(path, mode):
    wanted = np.arange(12).reshape(3, 4)
    lines = wanted[:: -1 if mode & 64 else 1, :: -1 if mode & 128 else 1]
    lines = (lines.T if mode & 32 else lines).tolist()
    stored = [line[::-1] if mode & 16 and n % 2 else line for n, line in enumerate(lines)]
    lon1, lon2 = (16, 10) if mode & 128 else (10, 16)
    lat1, lat2 = (46, 50) if mode & 64 else (50, 46)
    write(path, {**lonlat(lon1, lat1, lon2, lat2), "scanningMode": mode}, np.ravel(stored))
    field = ga.read(path)
    assert field.data.tolist() == wanted.tolist()
    assert field.grid.center(0) == pytest.approx((10, 50))


def test_a_rounded_step_does_not_drift(path):
    keys = {**lonlat(0, 0.167, 359.917, 0, 0.083), "Ni": 4320}
    write(path, keys, np.arange(3 * 4320), "GRIB1")
    assert ga.read(path).grid.center(4319)[0] == pytest.approx(-1 / 12, abs=1e-9)


PACKINGS = ["simple", "complex", "complex_spatial_differencing", "jpeg", "png", "ccsds"]


@pytest.mark.parametrize("packing", PACKINGS)
def test_9999_is_a_value_beside_a_bitmap(path, packing):
    keys = {**lonlat(0, 50, 358, 46), "Ni": 180, "bitmapPresent": 1, "missingValue": -1}
    keys |= {"bitsPerValue": 16, "packingType": f"grid_{packing}"}
    write(path, keys, [-1, *range(9700, 10239)])
    np.testing.assert_array_equal(ga.read(path).data.ravel(), [np.nan, *range(9700, 10239)])


def test_without_eccodes_a_file_is_the_same_or_names_the_extra(path, tmp_path, monkeypatch):
    write(path, {**lonlat(), "packingType": "grid_jpeg"})
    write(tmp_path / "b.grb", {**lonlat(), "packingType": "grid_ccsds"})
    monkeypatch.setitem(sys.modules, "eccodes", None)
    field = ga.read(path)
    assert (field.name, field.units, field.data.ravel().tolist()) == ("TMP", "K", [*range(12)])
    with pytest.raises(ga.MissingExtraError, match="grib"):
        ga.read(tmp_path / "b.grb")


@pytest.mark.parametrize("sample", ["GRIB1", "GRIB2"])
def test_times_and_levels_are_axes_and_bands_count_messages(path, sample):
    for level in (850, 500):
        for step in (0, 6):
            keys = {"typeOfLevel": "isobaricInhPa", "level": level, "step": step}
            keys |= {"dataDate": 20200229, "dataTime": 1800, "shortName": "t"}
            write(path, lonlat() | keys, np.arange(12) + level + step, sample)
    field = ga.read(path, variable="t")
    assert field.data[..., 0, 0].tolist() == [[850, 500], [856, 506]]
    assert field.axes["pressure"].tolist() == [850, 500]
    assert field.axes["time"][1] == np.datetime64("2020-03-01T00")
    assert ga.read(path).data[:, 0, 0].tolist() == [850, 856, 500, 506]
    assert ga.read(path, band=2).data[0, 0] == 856


@pytest.mark.parametrize(("flag", "name"), [(0, "northward_wind"), (1, "y_wind")])
def test_winds_say_how_they_point(path, flag, name):
    write(path, {**lonlat(), "shortName": "v", "uvRelativeToGrid": flag})
    assert ga.read(path).attrs["standard_name"] == name


def test_a_second_grid_is_kept_apart(path):
    path.write_bytes(b"a header that mentions GRIB " * 500)
    write(path, lonlat())
    write(path, lonlat(20, 50, 26, 46))
    assert ga.variables(path) == ["TMP_grid1", "TMP_grid2"]
    assert ga.read(path, band=2).grid.center(0) == pytest.approx((20, 50))
    with pytest.raises(ga.InputError, match="2 grids"):
        ga.read(path)


def test_a_truncated_file_says_so(path):
    write(path, lonlat())
    whole = path.read_bytes()
    path.write_bytes(whole + whole[:-9])
    with pytest.warns(ga.GridAtlasWarning, match="after message 1"):
        ga.read(path)
    path.write_bytes(whole[:-9])
    with pytest.raises(ga.FormatError, match="truncated"):
        ga.read(path)


@pytest.mark.parametrize("first", ["eccodes", "pyproj, rasterio"])
def test_libraries_load_in_either_order(path, first):
    write(path, {**lonlat(), "packingType": "grid_ccsds"})
    code = f"import {first}, gridatlas as ga; ga.read({str(path)!r}).grid.crs.to_wkt()"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_grid_number_is_placed_from_the_catalogue(data):
    field = ga.read(data / "archive/ced1.lf00.t00z.eta.grb", band=1)
    assert field.grid.name == "ncep-6"
    assert field.sample(-132.872686, 9.506107) == pytest.approx(100870)


def test_variables_with_other_levels_share_a_dataset(data):
    dataset = xarray.open_dataset(data / "archive/uv_on_different_levels.grib", engine="gridatlas")
    assert (dataset["U"].shape, dataset["V"].shape) == ((2, 5, 37, 72), (2, 3, 37, 72))


def test_the_command_takes_one_message_of_several_grids(path, tmp_path):
    write(path, lonlat())
    write(path, lonlat(20, 50, 26, 46))
    output = tmp_path / "second.tif"
    main(["convert", str(path), str(output), "--band", "2"], standalone_mode=False)
    assert ga.read(output).grid.center(0) == pytest.approx((20, 50))


def test_a_view_from_space_is_where_eccodes_puts_it(path):
    keys = {"gridDefinitionTemplateNumber": 90, "shapeOfTheEarth": 6, "Nx": 4, "Ny": 3}
    keys |= {"latitudeOfSubSatellitePoint": 0, "longitudeOfSubSatellitePoint": 41_500_000}
    keys |= {"dx": 20, "dy": 20, "Xp": 10_000, "Yp": 10_000, "Xo": 11, "Yo": 13, "Nr": 6610700}
    keys |= {"orientationOfTheGrid": 0, "scanningMode": 64}
    lon, lat, _ = write(path, keys, places=True)
    centres = ga.read(path).grid.center()
    assert np.sort(centres[0], None) == pytest.approx(np.sort(lon), abs=1e-4)
    assert np.sort(centres[1], None) == pytest.approx(np.sort(lat), abs=1e-4)
    assert ga.read(path).data[-1].tolist() == [0, 1, 2, 3]  # stored from the south-west


def test_eumetsat_counts_the_cell_under_the_satellite_from_1(path):
    keys = {"centre": 254, "gridDefinitionTemplateNumber": 90, "shapeOfTheEarth": 6}
    keys |= {"Nx": 4, "Ny": 3, "dx": 20, "dy": 20, "Xp": 2000, "Yp": 1000, "Xo": 0, "Yo": 0}
    keys |= {"latitudeOfSubSatellitePoint": 0, "longitudeOfSubSatellitePoint": 0, "Nr": 6610700}
    write(path, keys | {"orientationOfTheGrid": 0, "scanningMode": 192})
    assert ga.read(path).sample(0, 0) == 1  # the second value of the first row


PLANE_1 = {"Nx": 4, "Ny": 3, "DxInMetres": 50_000, "DyInMetres": 50_000, "scanningMode": 64}
CONE_1 = {"LoV": 265_000, "Latin1": 30_000, "Latin2": 60_000}


@pytest.mark.parametrize(
    "keys",
    [
        {"dataRepresentationType": 3, **PLANE_1, **CONE_1, **degrees(240, 30)},
        {"dataRepresentationType": 10, **lonlat(-4, 2, 2, -2), **ROTATED},
        {**lonlat(), "packingType": "grid_second_order"},
    ],
)
def test_more_of_grib1_is_where_eccodes_puts_it(path, keys):
    lon, lat, values = write(path, keys, sample="GRIB1", places=True)
    field = ga.read(path)
    np.testing.assert_allclose(field.sample(lon, lat), values, atol=1e-3)
    x, y = field.grid.center(field.grid.locate(lon, lat))
    assert np.abs([(x - lon + 180) % 360 - 180, y - lat]).max() < 1e-4


def test_mercator_in_grib1(path):
    keys = {"dataRepresentationType": 1, "Ni": 4, "Nj": 3, "Latin": 0, "scanningMode": 64}
    keys |= degrees(10, 0, 13, 2) | {"DiInMetres": 111_133, "DjInMetres": 111_133}
    write(path, keys, sample="GRIB1")
    assert ga.read(path).grid.center(3) == pytest.approx((13, 1.9996), abs=1e-4)


def test_the_british_national_grid(path):
    keys = {"gridDefinitionTemplateNumber": 12, "shapeOfTheEarth": 9, "Ni": 4, "Nj": 3}
    keys |= {"latitudeOfReferencePoint": 49_000_000, "longitudeOfReferencePoint": -2_000_000}
    keys |= {"scaleFactorAtReferencePoint": 0.9996012717, "XR": 40_000_000, "YR": -10_000_000}
    write(path, keys | {"Di": 200_000, "Dj": 200_000, "X1": 53_000_000, "Y1": 18_000_000})
    wanted = ga.RasterGrid("EPSG:27700", (2000, 0, 529_000, 0, -2000, 181_000), (3, 4))
    np.testing.assert_allclose(ga.read(path).grid.center(), wanted.center(), atol=1e-6)


def write_reduced(path, sample, keys, lengths, count):
    handle = eccodes.codes_grib_new_from_samples(sample)
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_array(handle, "pl", lengths)
    eccodes.codes_set_values(handle, np.arange(float(count)))
    path.write_bytes(eccodes.codes_get_message(handle))
    return [eccodes.codes_get_array(handle, key) for key in ("longitudes", "latitudes")]


@pytest.mark.parametrize(
    ("sample", "keys", "lengths", "count"),
    [
        ("reduced_ll_sfc_grib1", degrees(10, 4, 22, 0), [3, 4, 5], 12),
        ("reduced_gg_pl_32_grib1", degrees(10, 87.864, 100, 82.313), [20, 27, 36], 5 + 7 + 10),
    ],
)
def test_a_region_of_rows_that_differ_in_length(path, sample, keys, lengths, count):
    steps = {"jDirectionIncrement": 2000} if "ll" in sample else {}
    places = write_reduced(path, sample, keys | steps | {"Nj": 3}, lengths, count)
    np.testing.assert_allclose(ga.read(path).grid.center(), places, atol=1e-3)


def test_a_grib1_message_of_over_8_megabytes(path):
    values = np.arange(2400 * 1200) % 1000
    keys = lonlat(0, 60, 239.9, -59.9, 0.1) | {"Ni": 2400, "Nj": 1200, "bitsPerValue": 24}
    write(path, keys, values, "GRIB1")
    assert np.array_equal(ga.read(path).data.ravel(), values)


@pytest.mark.parametrize("sample", ["GRIB1", "GRIB2"])
def test_a_constant_map(path, sample):
    write(path, lonlat(), np.full(12, 7.0), sample)
    assert (ga.read(path).data == 7).all()


def test_a_forecast_time_in_months_stops_at_the_months_end(path):
    keys = {"dataDate": 20240131, "dataTime": 0, "indicatorOfUnitOfTimeRange": 3}
    write(path, lonlat() | keys | {"forecastTime": 13})
    assert ga.read(path).coords["time"].values == np.datetime64("2025-02-28")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (lonlat() | {"scanningMode": 64}, "scanning mode says the opposite"),
        (lonlat(step=5.0), "states a step of 5"),
    ],
)
def test_end_points_that_contradict_the_rest_win(path, keys, message):
    write(path, keys)
    with pytest.warns(ga.GridAtlasWarning, match=message):
        assert ga.read(path).sample(16, 46) == 11


@pytest.mark.parametrize(
    ("sample", "keys", "message"),
    [
        ("GRIB2", lonlat() | {"scanningMode": 8}, "staggered"),
        ("GRIB2", lonlat() | {"shapeOfTheEarth": 99}, "shape of the Earth"),
        ("GRIB2", lonlat(10, 120, 16, 116), "beyond ±90"),
        ("GRIB2", {"gridDefinitionTemplateNumber": 1, **lonlat(), "angleOfRotation": 9}, "turned"),
        ("GRIB2", {"gridDefinitionTemplateNumber": 30, **PLANE, "Dx": 0}, "no cell size"),
        ("GRIB2", {"gridDefinitionTemplateNumber": 30, **PLANE}, "is impossible"),
        ("GRIB2", {"gridDefinitionTemplateNumber": 90, "Nx": 4, "Ny": 3, "Nr": 0}, "view from"),
        ("GRIB2", {"gridDefinitionTemplateNumber": 40, "N": 0}, "N = 0"),
    ],
)
def test_a_grid_that_cannot_be_placed_is_refused(path, sample, keys, message):
    write(path, keys, sample=sample)
    with pytest.raises(ga.FormatError, match=message):
        ga.read(path)


@pytest.mark.parametrize("sample", ["sh_ml_grib1", "sh_ml_grib2"])
def test_spherical_harmonics_are_refused(path, sample):
    path.write_bytes(eccodes.codes_get_message(eccodes.codes_grib_new_from_samples(sample)))
    with pytest.raises(ga.FormatError, match="spectral"):
        ga.read(path)


@pytest.mark.parametrize("sample", ["GRIB1", "GRIB2"])
@pytest.mark.filterwarnings("ignore::gridatlas.GridAtlasWarning")
def test_any_damaged_octet_gives_a_map_or_one_of_our_errors(path, sample):
    write(path, lonlat() | {"bitmapPresent": 1}, [9999, *range(11)], sample)
    whole, refused = path.read_bytes(), 0
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x41]) + whole[place + 1 :])
        try:
            assert ga.read(path).data.size == 12
        except ga.GridAtlasError:
            refused += 1
    assert 20 < refused < len(whole)


def test_angles_in_parts_of_a_basic_angle(path):
    keys = {"Ni": 4, "Nj": 3, "basicAngleOfTheInitialProductionDomain": 1}
    keys |= {"subdivisionsOfBasicAngle": 3, "iDirectionIncrement": 1, "jDirectionIncrement": 1}
    keys |= {"latitudeOfFirstGridPoint": 150, "latitudeOfLastGridPoint": 148}
    write(path, keys | {"longitudeOfFirstGridPoint": 30, "longitudeOfLastGridPoint": 33})
    assert ga.read(path).grid.center(5) == pytest.approx((10 + 1 / 3, 50 - 1 / 3))


def test_one_column_has_the_stated_step(path):
    write(path, lonlat(10, 50, 10, 46) | {"Ni": 1}, np.arange(3))
    assert ga.read(path).grid.bounds == pytest.approx((9, 45, 11, 51))


def test_a_reduced_grid_that_runs_west(path):
    keys = degrees(0, 2, 90, 0) | {"jDirectionIncrement": 2000, "Nj": 2, "scanningMode": 128}
    write_reduced(path, "reduced_ll_sfc_grib1", keys, [3, 4], 7)
    field = ga.read(path)
    assert field.sample([0, -120, 120], 2).tolist() == [0, 1, 2]
    assert field.sample([0, -90, 180, 90], 0).tolist() == [3, 4, 5, 6]


def test_a_broken_message_among_whole_ones_is_an_error(path):
    write(path, lonlat())
    whole = path.read_bytes()
    path.write_bytes(whole + whole[:-9] + whole)
    with pytest.raises(ga.FormatError, match="message 2 is truncated"):
        ga.read(path)
