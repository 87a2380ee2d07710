"""A dask chunk that is weighed in several parts counts each of its cells once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridatlas as ga
import gridatlas.accessor


@pytest.mark.parametrize("shape", [(1200, 4), (4, 1200)], ids=["tall", "wide"])
def test_each_cell_of_a_large_chunk_counts_once(shape):
    source = ga.RasterGrid("EPSG:4326", (0.05, 0, 0, 0, -0.05, 30), shape)
    target = ga.RasterGrid("EPSG:4326", (0.1, 0, 0, 0, -0.1, 30), (shape[0] // 2, shape[1] // 2))
    counts = np.random.default_rng(0).uniform(1, 9, shape)
    array = ga.Field(counts, source).to_xarray().chunk(1100)
    moved = array.gridatlas.regrid(target, "conservative", totals=True)
    assert_allclose(moved, counts.reshape(target.shape[0], 2, target.shape[1], 2).sum((1, 3)))


@pytest.mark.parametrize("shape", [(1200, 4), (4, 1200)], ids=["tall", "wide"])
def test_each_cell_of_a_large_chunk_keeps_its_class(shape):
    grid = ga.RasterGrid("EPSG:4326", (0.05, 0, 0, 0, -0.05, 30), shape)
    codes = np.random.default_rng(0).integers(1, 9, shape)
    array = ga.Field(codes, grid, 0).to_xarray().chunk(1100)
    assert_allclose(array.gridatlas.regrid(grid, "majority"), codes)
