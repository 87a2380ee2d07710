"""Bilinear interpolation gives a linear field back exactly, so any shift shows as an error."""

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose

import gridatlas as ga

EDGES = np.arange(80, 19, -5)
COUNTS = np.arange(10, 22)


def ramp(lon, lat):
    return 3 * lon - 7 * lat


def lonlat_raster():
    lon, lat = np.meshgrid(np.arange(-28, 50, 4), np.arange(77.5, 20, -5))
    return ga.Field(ramp(lon, lat), ga.RasterGrid("EPSG:4326", (4, 0, -30, 0, -5, 80), (12, 20)))


def boxes(direction):
    """Bands from 30° W to 50° E, each with boxes of another width."""
    start, sign = (-30, 1) if direction == "east" else (50, -1)
    grid = ga.BoxGrid(EDGES, COUNTS, start=start, width=80 / COUNTS, direction=direction)
    lon = np.concatenate([start + sign * 80 * (np.arange(n) + 0.5) / n for n in COUNTS])
    return ga.Field(ramp(lon, np.repeat(EDGES[:-1] - 2.5, COUNTS)), grid)


def global_boxes():
    """The jump of the ramp lies at 180°, far from the targets."""
    lon, lat = np.meshgrid(np.arange(-175, 180, 10), np.arange(-85, 90, 10))
    grid = ga.BoxGrid(np.arange(-90, 91, 10), 36, start=-180)
    return ga.Field(ramp(lon, lat).astype(float).reshape(grid.shape), grid)


SOURCES = {
    "lon/lat raster": lonlat_raster(),
    "boxes to the east": boxes("east"),
    "boxes to the west": boxes("west"),
    "global boxes": global_boxes(),
}
# A CRS, the upper left corner, the cell size, and the cells along a side.
TARGETS = {
    "lon/lat": ("EPSG:4326", -11.3, 68.1, 1.7, 20),
    "small map": ("EPSG:3035", 3.3e6, 4.2e6, 2e5, 10),
    "map large enough for a fitted mapping": ("EPSG:3035", 3.3e6, 4.2e6, 5e3, 400),
}
WAYS = {
    "regrid": lambda field, grid: ga.regrid(field, grid, "bilinear"),
    "lazy": lambda field, grid: ga.regrid(field, grid, "bilinear", lazy=True).load(),
    "weights": lambda field, grid: ga.Regridder(field.grid, grid, "bilinear")(field),
}


@pytest.fixture(scope="module", params=TARGETS)
def target(request):
    """A grid, and the ramp at the centres that PROJ gives it."""
    crs, left, top, size, count = TARGETS[request.param]
    steps = (np.arange(count) + 0.5) * size
    to_lonlat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    expected = ramp(*to_lonlat.transform(*np.meshgrid(left + steps, top - steps)))
    return ga.RasterGrid(crs, (size, 0, left, 0, -size, top), (count, count)), expected


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("source", SOURCES)
def test_a_linear_field_comes_back(source, target, way):
    grid, expected = target
    assert_allclose(WAYS[way](SOURCES[source], grid).data, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("way", WAYS)
def test_a_global_raster_is_interpolated_across_180_degrees(way):
    grid = ga.RasterGrid("EPSG:4326", (10, 0, -180, 0, -10, 90), (18, 36))
    values = np.zeros(grid.shape)
    values[:, 0] = 10  # at 175° W, and 0 at 175° E
    from_176_east = ga.RasterGrid("EPSG:4326", (2, 0, 175, 0, -2, 2), (1, 5))
    assert_allclose(WAYS[way](ga.Field(values, grid), from_176_east).data, [[1, 3, 5, 7, 9]])
