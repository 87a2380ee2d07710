import shutil
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely
from archives import pds3_label, pds4_label, write_volume
from pytest import approx

import gridatlas as ga

FIGURE = "+a=3396000 +b=3376000"


def expected(crs, lon, lat, items, band):
    """The catalogue's equations for I and J, with PROJ's X and Y."""
    x, y = pyproj.Proj(f"{crs} {FIGURE}")(lon, lat)
    i, j = (
        np.rint(np.divide(offset, 475) + n / 2 + 0.5)
        for offset, n in zip((x, y), items, strict=False)
    )
    return 10000 * i + 100 * j + band


@pytest.mark.parametrize("label", [pds3_label, pds4_label])
@pytest.mark.parametrize("pole", [90, -90])
def test_polar_slices_and_traces(cli, tmp_path, label, pole):
    items = (40, 40, 6)
    path = write_volume(tmp_path, items, label, lat=pole)
    lon, lat = np.arange(-175, 180, 25), np.copysign(89.88, pole) + np.zeros(15)
    values = expected(f"+proj=stere +lat_0={pole}", lon, lat, items, 0)
    cli("convert", path, "out.tif", "--band", 3)
    field, volume = ga.read("out.tif"), ga.open_volume(path)
    assert field.grid == ga.get(f"sharad-{'north' if pole > 0 else 'south'}", size=40, scale=475)
    assert np.array_equal(field.sample(lon, lat), values + 3)
    assert field.data[0, 0] == 14003
    assert np.array_equal(volume.slice(3).data, field.data)
    assert np.array_equal(volume.trace(lon, lat), values + np.arange(1, 7)[:, None])
    assert np.isnan(volume.trace(0, 0)).all()
    cli("convert", path, "all.tif")
    assert np.array_equal(ga.read("all.tif").data, np.asarray(volume.field.data))
    cli("convert", path, "no.tif", "--band", 7, fails="1 to 6")


def test_a_transverse_mercator_section_and_subvolume(tmp_path):
    items, crs = (50, 70, 4), "+proj=tmerc +lat_0=42 +lon_0=30"
    volume = ga.open_volume(
        write_volume(tmp_path, items, projection="TRANSVERSE MERCATOR", lat=42, lon=30)
    )
    section = volume.section(shapely.LineString([(29.8, 41.8), (30.1, 42.2), (30.6, 42.21)]))
    inside = ~np.isnan(section.values[0])
    assert 60 < inside.sum() < len(inside)
    assert np.array_equal(
        section.values[1, inside], expected(crs, section.lon[inside], section.lat[inside], items, 2)
    )
    assert np.diff(section.distance) == approx(475, rel=0.02)
    assert section.z == approx([0, 0.0375, 0.075, 0.1125])

    triangle = shapely.Polygon([(29.9, 41.9), (30.1, 41.9), (30, 42.1)])
    part = volume.subvolume(triangle)
    assert part.data.shape == (4, 26, 20)
    assert np.array_equal(
        part.band(4).masked().compressed(),
        expected(crs, *volume.grid.center(volume.grid.query(triangle)), items, 4),
    )


def test_an_old_polar_label_is_placed_by_its_size_and_scale(tmp_path):
    with pytest.warns(ga.GridAtlasWarning, match="AXIS_START"):
        assert ga.read(write_volume(tmp_path, (8, 8, 2), start=(0, 0))).grid == ga.get(
            "sharad-north:size=8,scale=475"
        )


@pytest.mark.parametrize("label", [pds3_label, pds4_label])
@pytest.mark.parametrize("length", [25, 140, 400])
def test_a_truncated_label_is_called_a_label(tmp_path, label, length):
    (tmp_path / "x").write_text(label((8, 8, 2))[: length + 60 * (label is pds4_label)])
    with pytest.raises(ga.FormatError, match="label|XML"):
        ga.read(tmp_path / "x")


def test_a_short_or_absent_data_file(tmp_path):
    path = write_volume(tmp_path, (8, 8, 2))
    (tmp_path / "volume.dat").write_bytes(bytes(500))
    with pytest.raises(ga.FormatError, match="500 bytes.*needs 512"):
        ga.read(path)
    (tmp_path / "volume.dat").unlink()
    with pytest.raises(FileNotFoundError, match="VOLUME.DAT"):
        ga.read(path)


@pytest.mark.parametrize(
    "pointer", ["../volume.dat", "..\\volume.dat", "{}/volume.dat", "link.dat"]
)
def test_a_pointer_may_not_leave_the_folder(tmp_path, pointer):
    write_volume(tmp_path, (8, 8, 2))
    (inner := tmp_path / "inner").mkdir()
    (inner / "link.dat").symlink_to(tmp_path / "volume.dat")
    (inner / "x.lbl").write_text(pds3_label((8, 8, 2), pointer=pointer.format(tmp_path)))
    with pytest.raises(ga.FormatError, match="leaves the label's folder"):
        ga.read(inner / "x.lbl")


def test_the_real_label_over_a_sparse_file(data, tmp_path, cli):
    label = shutil.copy(data / "east_deuteronilus_mensae_3d_v2_time.lbl", tmp_path)
    assert "+proj=tmerc +lat_0=42 +lon_0=30" in cli("info", label, "--as", "proj").stdout
    with (tmp_path / "East_Deuteronilus_Mensae_3D_v2_time.dat").open("wb") as stream:
        stream.truncate(1280 * 1420 * 3600 * 4)
        stream.seek(((640 * 1420 + 710) * 3600 + 99) * 4)
        stream.write(np.float32(0.25).tobytes())
    with pytest.warns(ga.GridAtlasWarning, match="35 to 45°E.*CENTER_LONGITUDE 30"):
        field = ga.read(label)
    assert field.data.shape == (3600, 1420, 1280)
    assert field.sample(30.002, 42.002)[99] == field.data[99, 709, 640] == 0.25
    with pytest.raises(ga.LimitError):
        field.load()


def with_first_values(folder, label, values, old, new):
    """A volume whose south-west trace holds `values`, and whose label has `new` before `old`."""
    path = write_volume(folder, (4, 4, len(values)), label)
    with (folder / "volume.dat").open("r+b") as stream:
        stream.write(np.array(values, "<f4").tobytes())
    path.write_text(path.read_text().replace(old, f"{new}\n{old}"))
    return path


def south_west_trace(path):
    volume = ga.open_volume(path)
    trace = volume.trace(*volume.grid.center(12))
    np.testing.assert_array_equal(ga.read(path).physical().data[:, 3, 0], trace)
    return trace


NULL = np.frombuffer(bytes.fromhex("FF7FFFFB"), ">f4")[0]


@pytest.mark.parametrize(
    ("keywords", "want"),
    [
        ("MISSING_CONSTANT = 16#FF7FFFFB#", [np.nan, -9, 0, 5]),
        ('MISSING_CONSTANT = "N/A"', [NULL, -9, 0, 5]),
        ('NULL = "16#FF7FFFFB#" INVALID_CONSTANT = -9.0', [np.nan, np.nan, 0, 5]),
        ("VALID_MINIMUM = 16#FF7FFFFA# HIGH_INSTR_SATURATION = 5", [np.nan, -9, 0, np.nan]),
        ("VALID_MINIMUM = -1 SCALING_FACTOR = 0.5 OFFSET = 1", [np.nan, np.nan, 1, 3.5]),
    ],
)
def test_pds3_constants_and_scaling(tmp_path, keywords, want):
    path = with_first_values(tmp_path, pds3_label, [NULL, -9, 0, 5], "BYTES = 4", keywords)
    np.testing.assert_array_equal(south_west_trace(path), want)


def test_pds4_constants_and_scaling(tmp_path):
    constants = (
        "<Special_Constants><missing_constant>0xFF7FFFFB</missing_constant>"
        "<invalid_constant>-9</invalid_constant><saturated_constant>7</saturated_constant>"
        "<valid_maximum>1e5</valid_maximum></Special_Constants>"
    )
    path = with_first_values(tmp_path, pds4_label, [NULL, -9, 7, 2e5, 8], "</Array_3D>", constants)
    scaling = "<scaling_factor>0.5</scaling_factor><value_offset>10</value_offset><unit>dB</unit>"
    path.write_text(path.read_text().replace("</Element_Array>", f"{scaling}</Element_Array>"))
    np.testing.assert_array_equal(south_west_trace(path), [np.nan] * 4 + [14])
    assert ga.read(path).units == "dB"


@pytest.mark.parametrize(
    ("label", "old", "new"),
    [
        (pds3_label, "AXIS_ITEMS", "AXIS_ORDER_TYPE = FIRST_INDEX_FASTEST"),
        (pds4_label, "<offset>", "<axis_index_order>First Index Fastest</axis_index_order>"),
    ],
)
def test_another_axis_order_is_refused(tmp_path, label, old, new):
    with pytest.raises(ga.FormatError, match="axis order"):
        ga.read(with_first_values(tmp_path, label, [1, 2], old, new))


def test_the_third_axis_has_its_unit(tmp_path):
    field = ga.read(write_volume(tmp_path, (4, 4, 2)))
    assert field.axis_attrs["delay"]["units"] == "microsecond"


def layers(folder, old, new, header=0):
    """The volume of the examples, with one change to its label. Its first value is 7."""
    text = (Path(__file__).parents[3] / "examples/layers.lbl").read_text()
    assert old in text
    (folder / "a.lbl").write_text(text.replace(old, new))
    values = np.zeros(64 * 64 * 100, "<f4")
    values[0] = 7
    (folder / "LAYERS.DAT").write_bytes(bytes(header) + values.tobytes())
    return folder / "a.lbl"


@pytest.mark.parametrize(
    ("old", "new", "header"),
    [
        ('"LAYERS.DAT"', '("LAYERS.DAT", 401 <BYTES>)', 400),
        ('"LAYERS.DAT"', '("LAYERS.DAT", 3)\nRECORD_BYTES = 200', 400),
        ("4750 <m/pix>", "4.75", 0),
    ],
)
def test_other_spellings_of_a_label(tmp_path, old, new, header):
    field = ga.read(layers(tmp_path, old, new, header))
    assert (field.data[0, -1, 0], field.grid.res) == (7, (4750, 4750))


@pytest.mark.parametrize(
    ("old", "new", "header", "message"),
    [
        ("PRODUCT_ID", "RECORD_BYTES = 4\nFILE_RECORDS = 5\nPRODUCT_ID", 0, "its records make 20"),
        ("LONGITUDE = 0", "LONGITUDE = 9", 0, "it is centred on 9"),
        ("3396.", "3390.", 0, "its radii are"),
        ("(4750,4750,", "(4700,4700,", 0, "its AXIS_INTERVAL"),
        ("GENERATED", "LONG", 8, "its label accounts for"),
    ],
)
def test_a_label_that_contradicts_itself(tmp_path, old, new, header, message):
    with pytest.warns(ga.GridAtlasWarning, match=message):
        ga.read(layers(tmp_path, old, new, header))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<m/pix>", "<yards>", "not understood"),
        ("PC_REAL", "LSB_INTEGER", "The data type"),
        ("MAP_SCALE", "POSITIVE_LONGITUDE_DIRECTION = WEST\nMAP_SCALE", "positive west"),
        ("MAP_SCALE", "MAP_PROJECTION_ROTATION = 9\nMAP_SCALE", "rotated"),
        ("CENTER_LATITUDE = 90", "", "lacks a centre latitude"),
        ("POLAR STEREOGRAPHIC", "SINUSOIDAL", "has the projection"),
    ],
)
def test_a_label_that_is_refused(tmp_path, old, new, message):
    with pytest.raises(ga.FormatError, match=message):
        ga.read(layers(tmp_path, old, new))
