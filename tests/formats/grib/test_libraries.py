"""What GDAL and ecCodes say of a GRIB message is used only where it is sound."""

import struct
import sys
import zlib

import eccodes
import numpy as np
import pyproj
import pytest
from test_grib import degrees, lonlat, write

import gridatlas as ga

WIDE = lonlat(10, 50, 13.9, 47.1, 0.1) | {"Ni": 40, "Nj": 30}
RAMP = 280 + np.arange(1200.0) % 40 * 0.25 + np.arange(1200) // 40 * 0.5


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.grb"


def with_section(path, number, change):
    """Replace the octets of one section of a GRIB2 message, from the sixth on."""
    content, start = path.read_bytes(), 16
    while content[start + 4] != number:
        start += int.from_bytes(content[start : start + 4], "big")
    end = start + int.from_bytes(content[start : start + 4], "big")
    body = change(content[start + 5 : end])
    content = content[:start] + struct.pack(">IB", len(body) + 5, number) + body + content[end:]
    path.write_bytes(content[:8] + struct.pack(">Q", len(content)) + content[16:])


def set_octets_1(path, **octets):
    """Change octets of a GRIB1 product section, which ecCodes would lay out anew."""
    content = bytearray(path.read_bytes())
    for name, value in octets.items():
        content[7 + {"table": 4, "center": 5, "number": 9, "sub_center": 26}[name]] = value
    path.write_bytes(content)


@pytest.mark.parametrize("bits", [8, 12, 16, 20, 24])
def test_png_of_any_depth(path, bits):
    write(path, WIDE | {"bitsPerValue": bits, "packingType": "grid_png"}, RAMP)
    assert ga.read(path).data.ravel() == pytest.approx(RAMP, abs=32 / 2**bits + 1e-4)


@pytest.mark.parametrize("packing", ["png", "jpeg"])
def test_a_damaged_image_is_an_error(path, packing):
    write(path, WIDE | {"bitsPerValue": 16, "packingType": f"grid_{packing}"}, RAMP)
    with_section(path, 7, lambda image: image[:60] + bytes(20))
    with pytest.raises(ga.FormatError, match="message 1"):
        ga.read(path)


@pytest.mark.parametrize("kept", [40, -40])
@pytest.mark.parametrize("packing", ["complex", "complex_spatial_differencing"])
def test_complex_packing_that_is_cut_short_is_an_error(path, packing, kept):
    write(path, WIDE | {"bitsPerValue": 16, "packingType": f"grid_{packing}"}, RAMP)
    with_section(path, 7, lambda groups: groups[:kept])
    with pytest.raises(ga.FormatError, match="message 1"):
        ga.read(path)


@pytest.mark.parametrize("packing", ["complex", "complex_spatial_differencing"])
def test_complex_packing_of_more_bits_than_gdal_keeps(path, packing):
    values = RAMP + np.random.default_rng(0).random(1200)
    write(path, WIDE | {"bitsPerValue": 25, "packingType": f"grid_{packing}"}, values)
    wanted = eccodes.codes_get_values(eccodes.codes_new_from_message(path.read_bytes()))
    assert ga.read(path).data.ravel() == pytest.approx(wanted, rel=1e-12)


def png_row(values, kind):
    """One row of 16-bit values, filtered as the PNG specification has it."""

    def chunk(name, data):
        checksum = struct.pack(">I", zlib.crc32(name + data))
        return struct.pack(">I", len(data)) + name + data + checksum

    row = values.astype(">u2").view(np.uint8)
    left = np.concatenate([np.zeros(2, np.uint8), row[:-2]])
    row = row - [0, left, 0, left // 2, left][kind]
    head = chunk(b"IHDR", struct.pack(">IIBBBBB", len(values), 1, 16, 0, 0, 0, 0))
    data = chunk(b"IDAT", zlib.compress(bytes([kind]) + row.tobytes(), 1))
    return b"\x89PNG\r\n\x1a\n" + head + data + chunk(b"IEND", b"")


@pytest.mark.parametrize("kind", range(5))
def test_a_png_row_of_over_a_million_points(path, kind):
    values = np.arange(1_001_000) * 7 % 40_000
    keys = lonlat(10, 50, 20, 40.01, 0.01) | {"Ni": 1001, "Nj": 1000, "bitsPerValue": 16}
    write(path, keys, values)
    with_section(path, 5, lambda _: struct.pack(">IHfHHBB", len(values), 41, 0, 0, 0, 16, 0))
    with_section(path, 7, lambda _: png_row(values, kind))
    assert np.array_equal(ga.read(path).data.ravel(), values)
    with_section(path, 7, lambda image: image[:-200])
    with pytest.raises(ga.FormatError, match="PNG image is damaged"):
        ga.read(path)


def test_second_order_packing_whose_rows_alternate(path):
    write(path, WIDE | {"bitsPerValue": 16, "packingType": "grid_second_order"}, RAMP)
    handle = eccodes.codes_new_from_message(path.read_bytes())
    eccodes.codes_set_values(handle, RAMP)
    handle = eccodes.codes_new_from_message(eccodes.codes_get_message(handle))
    eccodes.codes_set(handle, "secondOrderFlags", 128)
    path.write_bytes(eccodes.codes_get_message(handle))
    wanted = RAMP.reshape(30, 40).copy()
    wanted[1::2] = wanted[1::2, ::-1]
    assert ga.read(path).data == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize(
    ("octets", "name", "units", "name_without_eccodes"),
    [
        ({"center": 98, "table": 210, "number": 73}, "pm2p5", "kg m**-3", "var210_73"),
        ({"center": 74, "sub_center": 98, "table": 128, "number": 34}, "SSTK", "K", "SSTK"),
        ({"center": 74, "table": 128, "number": 34}, "var128_34", "", "var128_34"),
        ({"center": 74, "table": 2, "number": 11}, "TMP", "K", "TMP"),
        ({"center": 74, "table": 2, "number": 204}, "var2_204", "", "var2_204"),
        ({"center": 7, "table": 2, "number": 204}, "DSWRF", "W/m^2", "DSWRF"),
        ({"center": 98, "table": 128, "number": 208}, "TSRC", "J m**-2", "TSRC"),
    ],
)
def test_a_local_number_means_what_its_own_centre_says(
    path, monkeypatch, capfd, octets, name, units, name_without_eccodes
):
    write(path, lonlat(), sample="GRIB1")
    set_octets_1(path, **octets)
    field = ga.read(path)
    assert (field.name, field.units) == (name, units)
    monkeypatch.setitem(sys.modules, "eccodes", None)
    assert ga.read(path).name == name_without_eccodes
    assert capfd.readouterr().out == ""


def test_nceps_name_for_an_unknown_number_selects_with_a_warning(path):
    write(path, lonlat(), sample="GRIB1")
    set_octets_1(path, center=60, table=2, number=204)
    with pytest.warns(ga.GridAtlasWarning, match="another table"):
        assert ga.read(path, variable="DSWRF").data.size == 12


def summed(category, number, hours):
    keys = {"centre": 7, "productDefinitionTemplateNumber": 8, "typeOfStatisticalProcessing": 1}
    keys |= {"parameterCategory": category, "parameterNumber": number, "stepRange": hours}
    return lonlat() | keys


@pytest.mark.parametrize(
    ("category", "number", "units"),
    [(4, 7, "J/(m^2)"), (1, 7, "kg/(m^2)"), (2, 17, "(N/(m^2)) s"), (1, 8, "kg/(m^2)")],
)
def test_the_sum_of_a_rate_is_not_in_the_rates_units(path, category, number, units):
    write(path, summed(category, number, "0-6"))
    assert ga.read(path).units == units


def test_running_totals_are_one_variable_whose_steps_keep_their_names(path):
    for hours in (3, 6, 9):
        write(path, summed(1, 8, f"0-{hours}"), np.full(12, hours))
    assert ga.variables(path) == ["APCP"]
    assert ga.read(path).data[:, 0, 0].tolist() == [3, 6, 9]
    assert ga.read(path, band=1).name == "APCP"
    assert ga.read(path, variable="APCP06").data[0, 0] == 6


def test_an_analysis_and_its_error_are_apart(path):
    for process in (0, 7):
        write(path, lonlat() | {"typeOfGeneratingProcess": process}, np.full(12, process))
    assert ga.variables(path) == ["TMP", "TMP_error"]
    error = ga.read(path, variable="TMP_error")
    assert (error.data[0, 0], error.attrs["long_name"]) == (7, "Error of Temperature")


@pytest.mark.parametrize("template", [32, 44, 45, 49, 57, 70, 76, 86, 103, 117, 1000])
def test_eccodes_gives_the_times_of_other_templates(path, monkeypatch, template):
    keys = lonlat() | {"tablesVersion": 33, "productDefinitionTemplateNumber": template}
    for hours in (3, 6):
        write(path, keys | {"dataDate": 20240101, "dataTime": 0, "forecastTime": hours})
    times = ga.read(path).axes["time"]
    assert list(times) == [np.datetime64("2024-01-01T03"), np.datetime64("2024-01-01T06")]
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.warns(ga.GridAtlasWarning, match=rf"4\.{template}\b.*grib extra"):
        ga.read(path)


@pytest.mark.parametrize(("template", "last"), [(1, 9), (33, 9), (49, 9), (117, 300)])
def test_members_and_constituents_of_any_template(path, template, last):
    keys = lonlat() | {"tablesVersion": 33, "productDefinitionTemplateNumber": template}
    keys |= {"aerosolType": 62001} if template == 49 else {}
    for member in (1, last):
        write(path, keys | {"perturbationNumber": member})
    field = ga.read(path)
    assert field.axes["member"].tolist() == [1, last]
    assert field.attrs.get("constituent_type") == (62001 if template == 49 else None)


@pytest.mark.parametrize("definition", [1, 15, 16, 18, 26])
def test_members_of_ecmwfs_grib1(path, definition):
    keys = lonlat() | {"setLocalDefinition": 1, "localDefinitionNumber": definition}
    for member in (1, 2):
        write(path, keys | {"number": member}, sample="GRIB1")
    assert ga.read(path).axes["member"].tolist() == [1, 2]


@pytest.mark.parametrize("stored", [0x80000007, 2**32 - 7])
def test_a_negative_forecast_time_in_either_form(path, stored):
    write(path, lonlat() | {"dataDate": 20240516, "dataTime": 1200})
    with_section(path, 4, lambda body: body[:13] + struct.pack(">I", stored) + body[17:])
    assert ga.read(path).coords["time"].values == np.datetime64("2024-05-16T05")


def test_a_negative_level_of_potential_vorticity(path):
    for level in (2000, 0x8000 + 2000):
        write(path, lonlat() | {"indicatorOfTypeOfLevel": 117, "level": level}, sample="GRIB1")
    assert ga.read(path).axes["potential_vorticity"] == pytest.approx([2e-6, -2e-6])


def axes(major, minor, power):
    keys = {"scaledValueOfEarthMajorAxis": major, "scaledValueOfEarthMinorAxis": minor}
    return keys | {"scaleFactorOfEarthMajorAxis": power, "scaleFactorOfEarthMinorAxis": power}


RADIUS = {"scaleFactorOfRadiusOfSphericalEarth": 1, "scaledValueOfRadiusOfSphericalEarth": 63700005}


@pytest.mark.parametrize(
    ("shape", "keys", "major", "minor"),
    [  # WMO's code table 3.2
        (0, {}, 6_367_470, 6_367_470),
        (1, RADIUS, 6_370_000.5, 6_370_000.5),
        (2, {}, 6_378_160, 6_356_775),
        (3, axes(63781, 63567, 1), 6_378_100, 6_356_700),
        (4, {}, 6_378_137, 6_356_752.31414),
        (5, {}, 6_378_137, 6_356_752.31425),
        (6, {}, 6_371_229, 6_371_229),
        (7, axes(6378100, 6356700, 0), 6_378_100, 6_356_700),
        (8, {}, 6_371_200, 6_371_200),
        (9, {}, 6_377_563.396, 6_356_256.90924),
    ],
)
def test_every_shape_of_the_earth(path, shape, keys, major, minor):
    write(path, lonlat() | {"shapeOfTheEarth": shape} | keys)
    crs = ga.read(path).grid.crs
    found = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
    assert found == pytest.approx((major, minor), abs=2e-5)
    assert (crs.datum == pyproj.CRS(27700).datum) == (shape == 9)


@pytest.mark.parametrize("orientation", [0, 295, 30])
def test_only_an_angle_up_to_90_turns_a_mercator_grid(path, orientation):
    keys = {"gridDefinitionTemplateNumber": 10, "shapeOfTheEarth": 6, "Ni": 4, "Nj": 3, "LaD": 0}
    keys |= degrees(292, 0, 295, 2) | {"Di": 111_199_000, "Dj": 111_199_000, "scanningMode": 64}
    write(path, keys | {"orientationOfTheGrid": orientation * 10**6})
    if orientation == 30:
        with pytest.raises(ga.FormatError, match="turned"):
            ga.read(path)
    else:
        assert ga.read(path).sample(-66, 1) == 6


def test_the_rapid_refreshs_rotated_grid(path):
    crs = pyproj.CRS("+proj=ob_tran +o_proj=longlat +o_lat_p=36 +o_lon_p=0 +lon_0=254 +R=6371229")
    turn = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True)
    lon, lat = turn.transform(*np.meshgrid([-30, -10, 10, 30], [-20, 0, 20]))

    def place(lon, lat):
        return struct.pack(">II", round(lat * 1e6), round(lon % 360 * 1e6))

    grid = struct.pack(">BIBBHB15xII8x", 0, 12, 0, 0, 32769, 6, 4, 3) + place(lon[0, 0], lat[0, 0])
    grid += b"\x38" + place(254, 54) + bytes(8) + b"\x40" + place(lon[-1, -1], lat[-1, -1])
    write(path, lonlat())
    with_section(path, 3, lambda _: grid)
    centers = ga.read(path).grid.center()
    assert np.array(centers)[:, ::-1] == pytest.approx(np.array([lon, lat]), abs=1e-5)


@pytest.mark.filterwarnings("ignore:An Air Force grid")
@pytest.mark.parametrize("orientation", [100, -80])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_air_forces_hemispheres_hold_their_pole(path, sign, orientation):
    keys = {"dataRepresentationType": 5, "Nx": 64, "Ny": 64, "Dx": 381_000, "Dy": 381_000}
    keys |= degrees(145 if sign > 0 else -125, -20.826 * sign) | {"scanningMode": 0}
    keys |= {"orientationOfTheGrid": orientation * 1000, "projectionCentreFlag": 128 * (sign < 0)}
    write(path, keys, np.arange(64 * 64), "GRIB1")
    set_octets_1(path, center=57)
    grid = ga.read(path).grid
    assert grid.center(32 * 64 + 32)[1] == pytest.approx(90 * sign, abs=0.01)


@pytest.mark.parametrize(("center", "name"), [(98, "sro"), (84, "var192_128_8")])
def test_a_local_number_of_grib2(path, center, name):
    keys = {"centre": 98, "localTablesVersion": 1, "discipline": 192}
    write(path, lonlat() | keys | {"parameterCategory": 128, "parameterNumber": 8})
    with_section(path, 1, lambda body: bytes([0, center]) + body[2:])
    assert ga.read(path).name == name
