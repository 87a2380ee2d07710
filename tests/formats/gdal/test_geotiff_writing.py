"""What other programs find in our GeoTIFFs."""

import json
import subprocess

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from pytest import approx

import gridatlas as ga
from gridatlas.formats.gdal._gdal import exact_nodata

WIDE = [("int64", -(2**63)), ("int64", 2**63 - 1), ("int64", 2**53 + 1), ("uint64", 2**64 - 1)]


@pytest.mark.parametrize("kind", ["geotiff", "cog"])
@pytest.mark.parametrize(("dtype", "nodata"), WIDE)
def test_64_bit_nodata_is_exact(tmp_path, dtype, nodata, kind):
    grid = ga.get("lonlat:res=0.5")
    values = np.full((2, *grid.shape), nodata, dtype)  # whole tiles hold nothing else
    values[:, 0, :2] = 0, nodata + 1 if nodata < 0 else nodata - 1
    path = ga.write(ga.Field(values, grid, nodata), tmp_path / "wide.tif", format=kind)
    with rasterio.open(path) as dataset:
        assert exact_nodata(dataset, 2) == nodata
        assert dataset.read(masked=True).count() == 4
        assert np.array_equal(dataset.read(), values)
        assert dataset.crs.to_epsg() == 4326
        assert dataset.bounds == (-180, -90, 180, 90)


@pytest.mark.parametrize("code", [3408, 3409, 3410, 3411, 3412, 3413])
def test_the_system_gdal_keeps_nsidc_figures(tmp_path, program, code):
    grid = ga.RasterGrid(f"EPSG:{code}", (2e6, 0, -4e6, 0, -2e6, 4e6), (4, 4))
    path = ga.write(ga.Field(np.zeros((4, 4), "u1"), grid), tmp_path / "polar.tif")
    report = json.loads(subprocess.check_output([program("gdalinfo"), "-json", path]))
    found = pyproj.Proj(report["coordinateSystem"]["wkt"])(-3e6, 3e6, inverse=True)
    assert found == approx(pyproj.Proj(f"EPSG:{code}")(-3e6, 3e6, inverse=True), abs=1e-7)
    assert ga.read(path).grid == grid


@pytest.mark.parametrize("kind", ["geotiff", "cog"])
def test_two_bands_with_a_mask_print_nothing(tmp_path, capfd, kind):
    grid = ga.get("nmc-octagon")
    field = ga.Field(np.ones((2, *grid.shape), "f4"), grid)
    for n in range(40):  # the message comes of a race between threads
        path = ga.write(field, tmp_path / f"{n}.tif", format=kind)
    assert capfd.readouterr().err == ""
    with rasterio.open(path) as dataset:
        assert np.array_equal(dataset.read_masks(2) > 0, grid.is_valid())


@pytest.mark.parametrize("cog", [False, True])
@pytest.mark.parametrize("kind", ["smooth int16", "smooth float32", "classes"])
def test_a_file_is_as_small_as_gdals_best(tmp_path, kind, cog):
    row, col = np.indices((500, 500))
    smooth = 3000 * np.sin(row / 90) * np.cos(col / 130)
    speckled = np.random.default_rng(0).random(row.shape) < 0.2
    values = {
        "smooth int16": smooth.astype("i2"),
        "smooth float32": smooth.astype("f4"),
        "classes": np.where(speckled, 200, smooth // 400 % 7).astype("u1"),
    }[kind]
    grid = ga.RasterGrid("EPSG:4326", (0.1, 0, 0, 0, -0.1, 60), values.shape)
    ours = ga.write(ga.Field(values, grid), tmp_path / "ours.tif", format="cog" if cog else None)
    layout = {"driver": "COG", "level": 1} if cog else {"driver": "GTiff", "tiled": True}
    sizes = []
    for predictor in ("no", "yes") if cog else (1, 3 if values.dtype.kind == "f" else 2):
        theirs = tmp_path / f"{predictor}.tif"
        rasterio.shutil.copy(
            ours, theirs, compress="deflate", zlevel=1, predictor=predictor, **layout
        )
        sizes.append(theirs.stat().st_size)
    assert ours.stat().st_size < 1.02 * min(sizes) < max(sizes)
    np.testing.assert_array_equal(ga.read(ours).data, values)


def test_ragged_boxes_are_refused_with_a_size_that_keeps_them(tmp_path):
    grid = ga.get("isin:rows=1080")  # bins of 1/6°
    with pytest.raises(ga.FormatError, match="--to lonlat:res=0.1,"):
        ga.write(ga.Field(np.zeros(grid.shape, "u1"), grid), tmp_path / "bins.tif")
