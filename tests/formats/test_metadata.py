"""What a file says of itself survives, unless a job makes it false."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr

import gridatlas as ga

GRID = ga.get("lonlat:res=10")
OWN = {"license": "CC-BY-4.0", "project": "Ice", "history": "made by a model", "version": 3}
OF_PLACE = {
    "geospatial_lat_min": -90.0,
    "spatial_resolution": "10 deg",
    "WestBoundingCoordinate": 1,
}
OF_TIME = {"time_coverage_start": "1985-09-01", "time_coverage_resolution": "P1D"}


def licensed(path, grid=GRID, days=2, **more):
    times = np.datetime64("1985-09-01") + np.arange(days)
    field = ga.Field(np.ones((days, *grid.shape)), grid, name="v", axes={"time": times})
    ga.write(field.replace(attrs={"long_name": "Value"}), path)
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts(OWN | OF_PLACE | OF_TIME | {"Conventions": "CF-1.6, ACDD-1.3"} | more)
    return path


def native(path):
    """The file's own attributes, as another library shows them."""
    if path.endswith(".tif"):
        with rasterio.open(path) as file:
            return file.tags()
    with xr.open_dataset(path) as dataset:
        return {key: str(value) for key, value in dataset.attrs.items()}


@pytest.mark.parametrize("output", ["out.nc", "out.zarr", "out.tif"])
@pytest.mark.parametrize(
    ("words", "lost"),
    [
        ([], {}),
        (["--to", "erbe-10"], OF_PLACE),
        (["--window", 0, 0, 3, 3], OF_PLACE),
        (["--band", 2], OF_TIME),
    ],
)
def test_attributes_survive_unless_they_become_false(cli, output, words, lost):
    cli("convert", licensed("in.nc"), output, *words, "--attr", "contact = Ice desk")
    cli("convert", output, "again.nc")
    kept = {key: str(value) for key, value in (OWN | OF_PLACE | OF_TIME).items() if key not in lost}
    for found in map(native, (output, "again.nc")):
        assert found.pop("history").startswith("made by a model\n20")
        assert found.items() >= {k: v for k, v in kept.items() if k != "history"}.items()
        assert not found.keys() & lost.keys()
        assert found["contact"] == "Ice desk"
    assert native("again.nc")["Conventions"] == "CF-1.11 ACDD-1.3"


def test_history_has_names_and_options_and_no_folder(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    Path("private").mkdir()
    like = ga.write(
        ga.Field(np.ones((9, 18)), ga.get("lonlat:res=20")), tmp_path / "private/like.tif"
    )
    words = "--to", like, "--method", "average", "--min-coverage", 0.5, "--physical"
    source = licensed(tmp_path / "private" / "in.nc")
    for output in ("a.tif", "b.tif"):
        cli("convert", source, output, *words)
    assert native("a.tif")["history"] == (
        f"made by a model\n1970-01-02T00:00:00Z gridatlas {ga.__version__}: convert in.nc "
        "--physical --to like.tif --method average --min-coverage 0.5"
    )
    assert Path("a.tif").read_bytes() == Path("b.tif").read_bytes()
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "noon")
    cli("convert", "a.tif", "c.tif", fails="SOURCE_DATE_EPOCH")


@pytest.mark.parametrize("between", ["copy.tif", "copy.nc", "copy.zarr"])
def test_each_band_keeps_its_own_tags(cli, between):
    profile = GRID.to_profile() | {"count": 3, "dtype": "int16"}
    with rasterio.open("in.tif", "w", "GTiff", **profile) as file:
        file.update_tags(TIFFTAG_COPYRIGHT="CC BY 4.0")
        for band, length in enumerate((490, 560, 665), 1):
            file.update_tags(band, WAVELENGTH=length, STATISTICS_MEAN=7, scale_factor=9)
    cli("convert", "in.tif", between, "--to", "lonlat:res=20")
    cli("convert", between, "out.tif", "--band", 3, "--band", 1)
    with rasterio.open("out.tif") as file:
        assert [file.tags(band)["WAVELENGTH"] for band in (1, 2)] == ["665", "490"]
        assert not {"STATISTICS_MEAN", "scale_factor"} & file.tags(1).keys()
        assert (file.tags()["TIFFTAG_COPYRIGHT"], file.scales) == ("CC BY 4.0", (1, 1))
    if between == "copy.nc":
        with netCDF4.Dataset(between) as file:
            assert file["data"].WAVELENGTH == "490, 560, 665"


def test_a_series_shows_its_dates_and_is_still_one_variable(cli):
    cli("convert", licensed("in.nc"), "out.tif")
    with rasterio.open("out.tif") as file:
        assert file.descriptions == ("v 1985-09-01", "v 1985-09-02")
        assert file.tags(2).items() >= {"time": "1985-09-02", "long_name": "Value"}.items()
    again = ga.read("out.tif", variable="v")
    assert (ga.variables("out.tif"), again.count, again.band_names, again.band_attrs) == (
        ["v"],
        2,
        (),
        (),
    )


def test_tiles_keep_what_they_share_and_every_credit(cli):
    west = licensed("w.nc", GRID.window(0, 0, 17, 17), institution="A", comment="west")
    east = licensed("e.nc", GRID.window(18, 0, 35, 17), institution="B", comment="east")
    for field in (ga.read([west, east]), ga.regrid([ga.read(west), ga.read(east)], "erbe-10")):
        assert field.file_attrs.items() >= {"institution": "A; B", "license": "CC-BY-4.0"}.items()
        assert not field.file_attrs.keys() & {"comment", *OF_PLACE}


def test_the_engine_gives_the_attributes(cli):
    dataset = xr.open_dataset(licensed("in.nc"), engine="gridatlas")
    assert dataset.attrs.items() >= (OWN | OF_PLACE).items()
    moved = dataset.gridatlas.regrid("lonlat:res=20")
    assert moved.attrs.keys() & {*OWN, *OF_PLACE} == OWN.keys()


@pytest.mark.parametrize(
    ("output", "attr", "error"),
    [
        ("o.nc", "GRIDATLAS=1", "cannot name"),
        ("o.nc", "_x=1", "cannot name"),
        ("o.bin", "a=1", "no place"),
        ("o.nc", "a", "KEY=VALUE"),
    ],
)
def test_an_attribute_that_cannot_be_kept_is_refused(cli, output, attr, error):
    cli("convert", licensed("in.nc"), output, "--attr", attr, fails=error)


@pytest.mark.parametrize("output", ["out.nc", "out.tif", "out.zarr"])
def test_odd_attributes_are_written(cli, output):
    odd = {"ns": 1, "a=b": "x", "a/b": [1.5, 2], "names": ["p", "q"], "é": "ü", "none": None}
    ga.write(ga.Field(np.ones(GRID.shape), GRID, file_attrs=odd), output)
    assert {"x", "ü", "1"} <= set(native(output).values())


def test_real_files_keep_their_attributes(cli, data):
    source = next(data.rglob("seaice_conc_daily*.nc"))
    cli("convert", source, "out.nc", "--variable", "cdr_seaice_conc")
    before, after = native(str(source)), native("out.nc")
    changed = {key for key in before if before[key] != after.get(key)}
    assert len(before) >= 40
    assert changed <= {"Conventions", "history"}
    (row,) = json.loads(cli("stats", source, "--variable", "cdr_seaice_conc", "--json").stdout)
    assert row["time"] == "2021-12-31"
