"""Both sides of each call in docs/from-gdalwarp.md run, and agree as the page says."""

import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rioxarray
from rasterio.enums import Resampling

import gridatlas as ga
import gridatlas.accessor

PAGE = Path(__file__).parents[1] / "docs" / "from-gdalwarp.md"
CALLS = re.findall(r"^\| \d+ \| `(.*)` \| `(.*)` \| (.*) \|$", PAGE.read_text(), re.M)


def write_inputs():
    grid = ga.RasterGrid("EPSG:32633", (100, 0, 4e5, 0, -100, 5.6e6), (200, 200))
    like = ga.RasterGrid("EPSG:3035", (60, 0, 4.58e6, 0, -60, 3.045e6), (150, 150))
    row, col = np.indices(grid.shape)
    noise = np.random.default_rng(0).integers(0, 30, grid.shape)
    dem = (500 + 300 * np.sin(row / 9) * np.cos(col / 14) + noise).astype("i2")
    for name, on, values, options in (
        ("dem", grid, dem[None], {"nodata": -32768}),
        ("cover", grid, (dem[None] // 150).astype("u1"), {"nodata": 255}),
        ("rgb", grid, np.stack([dem, row, col]).astype("u1"), {"photometric": "rgb"}),
        ("like", like, np.ones((1, *like.shape), "u1"), {}),
    ):
        size = {"count": len(values), "dtype": values.dtype.name}
        with rasterio.open(f"{name}.tif", "w", **on.to_profile(), **size, **options) as file:
            file.write(values)


def test_the_page_has_ten_calls():
    assert len(CALLS) == 10


@pytest.mark.parametrize(("theirs", "ours", "result"), CALLS, ids=range(1, len(CALLS) + 1))
def test_both_sides_agree(cli, program, theirs, ours, result):
    write_inputs()
    if ours.startswith("gridatlas"):
        name, *words = shlex.split(theirs)
        subprocess.run([program(name), "-q", *words], check=True)
        cli(*shlex.split(ours)[1:])
        with rasterio.open("a.tif") as first, rasterio.open("b.tif") as second:
            assert (first.crs, first.colorinterp) == (second.crs, second.colorinterp)
            assert first.transform.almost_equals(second.transform, 1e-9)
            a, b = (file.read(masked=True).astype(float).filled(-1) for file in (first, second))
    else:
        names = {name: rioxarray.open_rasterio(f"{name}.tif") for name in ("dem", "like")}
        first, second = (eval(call, names | {"Resampling": Resampling}) for call in (theirs, ours))
        assert first.rio.transform().almost_equals(second.rio.transform())
        a, b = first.values.astype(float), second.values
    assert a.shape == b.shape
    assert (a > 0).mean() > 0.5
    if share := re.fullmatch(r"equal in (\d+)% of cells", result):
        assert int(share[1]) / 100 <= (a == b).mean() < 1
    else:
        assert np.abs(a - b).max() <= (0 if result == "equal" else float(result.split()[1]))
