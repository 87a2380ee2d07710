"""Which value a cell takes when several have a claim: tied classes, and fields that overlap."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gridatlas as ga

NODATA = -1


def lonlat(west, north, size, shape):
    return ga.RasterGrid("EPSG:4326", (size, 0, west, 0, -size, north), shape)


def polar(left, top, size, shape):
    """An equal-area map of a sphere: weights are areas on the sphere, so its cells can tie."""
    return ga.RasterGrid("+proj=laea +lat_0=90 +R=6371228", (size, 0, left, 0, -size, top), shape)


def majority_in_chunks(field, target):
    array = field.to_xarray().chunk(1)
    return array.gridatlas.regrid(target, "majority").values


def majority_of_tiles(field, target):
    last_row, last_col = (length - 1 for length in field.grid.shape)
    tiles = [field.window(0, 0, 0, last_row), field.window(1, 0, last_col, last_row)]
    return ga.regrid(tiles, target, "majority").data


MAJORITIES = {
    "regrid": lambda field, target: ga.regrid(field, target, "majority").data,
    "weights": lambda field, target: ga.Regridder(field.grid, target, "majority")(field).data,
    "mosaic": majority_of_tiles,
    "dask": majority_in_chunks,
}


@pytest.mark.parametrize("way", MAJORITIES)
@pytest.mark.parametrize(
    ("source", "target"),
    [
        (lonlat(10, 50, 1, (3, 6)), lonlat(10, 50, 3, (1, 2))),
        (polar(1e5, 9e5, 1e4, (3, 6)), polar(1e5, 9e5, 3e4, (1, 2))),
    ],
    ids=["lon/lat", "polar"],
)
def test_a_majority_tie_goes_to_the_lowest_code(source, target, way):
    """The left cell has three codes of one area. In the right cell the higher code has more."""
    for tied in [(2, 5, 9), (9, 2, 5), (5, 9, 2)]:
        codes = np.tile(np.array([*tied, 7, 1, 7], "int16"), (3, 1))
        assert_array_equal(MAJORITIES[way](ga.Field(codes, source, NODATA), target), [[2, 7]])


def constant(value, grid):
    return ga.Field(np.full(grid.shape, float(value)), grid, NODATA)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("method", ["nearest", "bilinear"])
@pytest.mark.parametrize(
    "target",
    [lonlat(5, 55, 1, (6, 6)), polar(5e5, -3.8e6, 1500, (300, 300))],
    ids=["plain mapping", "fitted mapping"],
)
def test_the_first_field_of_a_mosaic_wins(target, method, lazy):
    """Each field covers the whole target, and their cells do not line up."""
    fields = [constant(size, lonlat(-5, 65, size, (30, 30))) for size in (1, 2, 3)]
    for order in itertools.permutations(fields):
        moved = ga.regrid(list(order), target, method, lazy=lazy)
        assert_allclose(np.asarray(moved.data), order[0].data[0, 0])


def overlapping_tiles():
    """Two tiles that share two columns. The western one has a gap in the second of them."""
    west, east = constant(1, lonlat(0, 2, 1, (2, 4))), constant(2, lonlat(2, 2, 1, (2, 4)))
    return west.replace(data=np.tile([1.0, 1, 1, NODATA], (2, 1))), east


@pytest.mark.parametrize("method", ["nearest", "bilinear"])
def test_a_later_tile_fills_only_the_gaps_of_an_earlier_one(method):
    west, east = overlapping_tiles()
    target = lonlat(0, 2, 1, (2, 6))
    assert_allclose(ga.regrid([west, east], target, method).data, [[1, 1, 1, 2, 2, 2]] * 2)
    assert_allclose(ga.regrid([east, west], target, method).data, [[1, 1, 2, 2, 2, 2]] * 2)


def test_the_first_file_of_a_mosaic_wins(tmp_path, cli):
    paths = [tmp_path / "west.tif", tmp_path / "east.tif"]
    for tile, path in zip(overlapping_tiles(), paths, strict=True):
        ga.write(tile, path)
    assert_array_equal(ga.read(paths).data, [[1, 1, 1, 2, 2, 2]] * 2)
    assert_array_equal(ga.read(paths[::-1]).data, [[1, 1, 2, 2, 2, 2]] * 2)
    cli("convert", *paths, "both.tif")
    assert_array_equal(ga.read(tmp_path / "both.tif").data, [[1, 1, 1, 2, 2, 2]] * 2)
