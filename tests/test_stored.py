"""Files of each released format must open whole in every later release. Never remake them."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import gridatlas as ga

FORMAT_1 = Path(__file__).parent / "stored" / "format-1"


def test_definitions_of_format_1():
    assert ga.get(FORMAT_1 / "tile.toml") == ga.get("modis-south:h=8,v=27")
    assert ga.get(FORMAT_1 / "octagon.toml") == ga.get("nmc-octagon")
    assert ga.get(FORMAT_1 / "boxes.toml") == ga.get("goes-langley")


def test_weights_of_format_1():
    regridder = ga.Regridder.load(FORMAT_1 / "weights.npz")
    assert (regridder.source, regridder.method, regridder.min_coverage) == (
        ga.get("nesdis-north:size=8"),
        "conservative",
        0.5,
    )
    values = np.arange(64.0).reshape(8, 8)
    fresh = ga.Regridder(regridder.source, "lonlat:res=30", min_coverage=0.5)
    assert np.allclose(regridder(values), fresh(values), equal_nan=True)


@pytest.mark.parametrize("name", ["field.tif", "field.nc"])
def test_tags_of_format_1(name):
    field = ga.read(FORMAT_1 / name)
    assert field.grid == ga.BoxGrid([-90, 0, 90], [3, 4], direction="west")
    assert field.data.tolist() == np.arange(14).reshape(2, 7).tolist()
    assert (field.name, field.nodata, field.units, field.scale, field.valid_range) == (
        "t",
        0,
        "K",
        0.5,
        (2, 99),
    )
    assert (field.classes, field.colors, field.band_names) == (
        {1: "sea ice"},
        {1: (9, 8, 7)},
        ("a", "b"),
    )
    assert field.attrs == {"note": "generated"}
    assert np.array_equal(field.axes["time"], np.array(["1985-01-01", "1985-02-01"], "M8[s]"))


def test_definitions_of_format_1_by_points():
    def grid(name):
        return ga.get(FORMAT_1 / "points.toml", grid=name)

    assert tuple(grid("centred").transform)[:6] == (90, 0, -45, 0, -10, 45)
    assert grid("centred").unpack(np.arange(15))[:, -1].tolist() == [13, 8, 3]
    assert grid("thinned") == ga.BoxGrid(
        [-5, 5, 15, 25], [4, 4, 2], start=[5, 5, -5], width=[10, 10, 30]
    )
    assert grid("mirrored") == ga.BoxGrid([90, 60, 0, -60, -90], [2, 6, 6, 2])
    assert grid("member").shape == (2, 20)
    assert grid("member").center(1) == pytest.approx((18, np.degrees(np.arcsin(3**-0.5))))


def test_a_definition_of_format_1_with_centers():
    grid = ga.get(FORMAT_1 / "centers.toml")
    assert grid == ga.BoxGrid([90, 0, -90], 4, centers=[35, -35])
    assert (grid.center(0), grid.center(4)) == ((45, 35), (45, -35))


@pytest.mark.parametrize("name", ["levels.tif", "levels.nc", "levels.zarr.zip"])
def test_tags_of_format_1_with_packing_coordinates_and_two_axes(name, tmp_path):
    path = FORMAT_1 / name
    if path.suffix == ".zip":
        path = tmp_path / path.stem
        shutil.unpack_archive(FORMAT_1 / name, path)
    field = ga.read(path)
    assert field.grid == ga.BoxGrid([90, 0, -90], 4, centers=[35, -35])
    assert field.data.dtype == np.int16
    assert field.data.tolist() == np.arange(48).reshape(2, 3, 2, 4).tolist()
    assert (field.name, field.units, field.nodata) == ("t", "K", -1)
    assert (field.scale, field.offset, field.valid_range) == (0.5, 200, (0, 99))
    assert list(field.axes) == ["time", "level"]
    assert np.array_equal(field.axes["time"], np.array(["1985-01-01", "1985-02-01"], "M8[s]"))
    assert field.axes["level"].tolist() == [850, 500, 200]
    assert field.axis_attrs["level"] == {"units": "hPa", "positive": "down"}
    coords = {
        key: (on, values.tolist(), attrs) for key, (on, values, attrs) in field.coords.items()
    }
    assert coords == {
        "days": (("time",), [31, 28], {"long_name": "days averaged"}),
        "member": ((), 3, {}),
    }


@pytest.mark.parametrize("name", ["metadata.tif", "metadata.nc"])
def test_metadata_of_format_1(name):
    field = ga.read(FORMAT_1 / name)
    assert (field.name, field.band_names, field.file_attrs["license"]) == ("v", (), "CC0")
    assert field.band_attrs == ({"WAVELENGTH": "490"}, {"WAVELENGTH": "665"})
    assert field.axes["time"].astype("M8[M]").astype(str).tolist() == ["1985-01", "1985-02"]


def test_a_zipped_store_is_read_in_place():
    assert ga.variables(FORMAT_1 / "levels.zarr.zip") == ga.variables(FORMAT_1 / "levels.nc")
