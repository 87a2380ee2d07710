"""A user's script, which test_plugin.py gives to mypy. It is not run."""

from typing import assert_type

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

import gridatlas as ga

grid = ga.get("modis-north")
tiles: list[dict[str, int]] = grid.tiles((-156, 71, -153, 72))
assert_type(grid.window(0, 0, 9, 9), ga.RasterGrid)
assert_type(grid.locate(10, 80.5), int)
assert_type(grid.locate([10, 20], 80), NDArray[np.int64])
assert_type(grid.center(5), tuple[float, float])
assert_type(grid.area(), NDArray[np.float64])
assert_type(grid.address(grid.cell(abs_col=1, abs_row=2))["h"], int)
assert_type(grid.index_crs, pyproj.CRS)

field = ga.Field([[1, 2, 3]], ga.BoxGrid([-90, 90], 3), name="v")
moved = ga.regrid(xr.DataArray(), field, "conservative")
assert_type(ga.Regridder(field, "erbe-5")(moved), ga.Field)
largest = moved.data.max()
mean: float = ga.stats(moved).mean
first = ga.stats(moved).mean[0]
zenith: float = ga.sun.zenith("2001-01-01", 0, 0)
lon, lat = ga.systems.nesdis.ij_to_lonlat([1, 2], [3, 4])

ga.regrid(field, grid, "conservativ")  # type: ignore[arg-type]
grid.query((0, 80, 10, 85), "intersect")  # type: ignore[arg-type]
grid.coverage((0, 80, 10, 85), edges="great")  # type: ignore[arg-type]
grid.locat(10, 80)  # type: ignore[attr-defined]
field.data.meen()  # type: ignore[attr-defined]
ga.global_mean(field).upper()  # type: ignore[attr-defined]
field.sample(0, 0).upper()  # type: ignore[attr-defined]
lon.upper()  # type: ignore[attr-defined]
