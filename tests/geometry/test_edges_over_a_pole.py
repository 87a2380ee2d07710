"""A cell whose edge runs over a pole reaches the pole, and takes half of its meridians."""

import numpy as np
import pytest
import shapely

import gridatlas as ga


@pytest.mark.parametrize("name", ["stere", "laea", "aeqd"])
@pytest.mark.parametrize(
    ("left", "top", "west", "east"),
    [(-3.7e4, 0, -90, 90), (0, 3.7e4, 0, 180)],
    ids=["top edge", "left edge"],
)
def test_a_footprint_follows_the_meridians_up_to_the_pole(name, left, top, west, east):
    """0° runs down from the pole on these maps, and 90° E to the right."""
    crs = f"+proj={name} +lat_0=90 +R=6371000"
    footprint = ga.RasterGrid(crs, (1e5, 0, left, 0, -1e5, top), (1, 1)).footprint(0)
    lon = np.arange(-179.5, 180)
    centimetre_from_pole = 90 - 1e-7
    held = shapely.contains_xy(footprint, lon, centimetre_from_pole)
    assert lon[held].tolist() == np.arange(west + 0.5, east).tolist()
