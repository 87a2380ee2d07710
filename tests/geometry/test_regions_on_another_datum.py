"""The datum shift of a region is chosen for all of it."""

import numpy as np
import shapely
from numpy.testing import assert_allclose

import gridatlas as ga


def test_a_polygon_lies_in_one_place_whichever_vertex_comes_first():
    """ED50 has different shifts for Portugal, Denmark and Turkey, which are metres apart."""
    grid = ga.get("lonlat", res=1)
    corners = [(-8.3, 39.4), (33.4, 39.3), (9.3, 56.2)]
    shares = np.zeros((3, grid.size))
    for first in range(3):
        polygon = shapely.Polygon(np.roll(corners, first, axis=0))
        cells, share = grid.coverage(polygon, crs="EPSG:4230")
        shares[first, cells] = share
    assert shares[0].sum() > 300
    assert_allclose(shares[1:], shares[[0, 0]], rtol=0, atol=1e-7)
