"""Whole files of several variables, and Zarr."""

import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gridatlas as ga

GRID = ga.get("erbe-5")
DATES = np.array(["1985-01-01", "1985-02-01"], "M8[ns]")


@pytest.fixture
def fields(cli):
    """In each block of four cells, three are of class 1 at 280 K, and one of class 5 at 284 K."""
    odd = np.tile([[0, 0], [0, 1]], (18, 36))
    heat = ga.Field(
        np.stack([160 + 8 * odd] * 2).astype("i2"),
        GRID,
        -1,
        name="t",
        units="K",
        scale=0.5,
        offset=200,
        valid_range=(0, 400),
        axes={"time": DATES},
    )
    cover = ga.Field((1 + 4 * odd).astype("u1"), GRID, name="cover", classes={1: "sea", 5: "ice"})
    ga.write([heat, cover], "both.nc")
    return heat, cover


@pytest.mark.parametrize("output", ["out.nc", "out.zarr"])
def test_a_file_converts_whole_and_classes_are_not_averaged(cli, fields, output):
    cli("convert", "both.nc", output, "--to", "erbe-10", "--method", "conservative")
    found = xr.load_dataset(output)
    np.testing.assert_allclose(found.t.sel(lat=5), 281, atol=0.01)
    assert np.unique(found.cover).tolist() == [1]
    assert found.cover.flag_meanings == "sea ice"
    np.testing.assert_array_equal(found.time, DATES)


def test_choosing_and_labelling_variables(cli, fields):
    cli("convert", "both.nc", "two.nc", "--variable", "cover", "--variable", "t")
    assert ga.variables("two.nc") == ["cover", "t"]
    cli("convert", "both.nc", "out.tif", fails="--variable")
    cli("convert", "both.nc", "out.nc", "--name", "x", fails="one variable")
    done = cli("convert", "both.nc", "out.nc", "--variable", "t", "--units", "degC")
    assert "converts nothing" in done.stderr
    with pytest.raises(ga.InputError, match=r"\.nc or \.zarr"):
        ga.write(fields, "out.tif")


def test_zarr_keeps_what_netcdf_does(cli, fields):
    boxes = ga.Field(np.ones((2, 2070), "f4"), ga.get("nimbus-erb"), axes={"part": ["é", "day"]})
    for field in (*fields, boxes.replace(name="b", nodata=np.nan)):
        found = ga.read(ga.write(field, f"{field.name}.zarr"))
        np.testing.assert_array_equal(found.data, field.data, strict=True)
        for key in ("grid", "nodata", "name", "units", "scale", "offset", "valid_range", "classes"):
            np.testing.assert_equal(getattr(found, key), getattr(field, key))
        np.testing.assert_equal(dict(found.axes), dict(field.axes))
    assert xr.open_zarr("b.zarr").part.values.tolist() == ["é", "day"]
    assert "1985-02-01" in cli("info", "t.zarr").stdout
    assert ga.regrid(boxes, "t.zarr").grid == GRID


@pytest.mark.parametrize("version", [2, 3])
def test_stores_that_xarray_wrote(tmp_path, version):
    values = np.array([[[0, 2], [3, np.nan]]] * 2, "f4")
    coords = {"time": DATES, "lat": [5.0, 15.0], "lon": [5.0, 15.0]}
    dataset = xr.Dataset({name: (list(coords), values) for name in "abc"}, coords)
    encoding = {
        "b": {"_FillValue": -9.9},
        "c": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1},
    }
    dataset.to_zarr(tmp_path / "x", zarr_format=version, encoding=encoding, consolidated=False)
    for name in "abc":
        field = ga.read(tmp_path / "x", variable=name, physical=True)
        np.testing.assert_array_equal(field.sample([5, 15, 15], [5, 5, 15])[1], [0, 2, np.nan])
        np.testing.assert_array_equal(field.axes["time"], DATES)


def test_only_a_store_is_replaced_and_only_by_a_whole_one(cli, fields):
    Path("papers.zarr").mkdir()
    Path("papers.zarr/thesis.txt").write_text("mine")
    cli("convert", "both.nc", "papers.zarr", "--overwrite", fails="no Zarr store")
    assert Path("papers.zarr/thesis.txt").read_text() == "mine"
    cli("convert", "both.nc", "out.zarr")
    cli("convert", "both.nc", "out.zarr", fails="--overwrite")
    cli("convert", "out.zarr", "out.zarr", "--overwrite", fails="an input")

    def fail(done, total):
        raise OSError("No space left on device")

    with pytest.raises(ga.FileAccessError, match="Nothing was changed"):
        ga.write(ga.Field(np.ones(GRID.shape), GRID), "out.zarr", overwrite=True, progress=fail)
    assert ga.variables("out.zarr") == ["cover", "t"]
    cli("convert", "both.nc", "out.zarr", "--variable", "t", "--overwrite")
    assert ga.variables("out.zarr") == ["t"]
    assert not list(Path().glob(".partial*"))


def test_without_zarr_the_extra_is_named(cli, fields, monkeypatch):
    monkeypatch.setitem(sys.modules, "zarr", None)
    cli("convert", "both.nc", "out.zarr", fails="zarr extra")
    assert not Path("out.zarr").exists()
