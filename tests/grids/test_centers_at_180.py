"""A centre on 180° is on the boundary of a region that ends there, from either side."""

import numpy as np
import pytest
import shapely

import gridatlas as ga

# Each has rows of 36 cells, 10° high from the north pole, and this column centred on 180°.
GRIDS = {
    "raster from 185° W": (ga.RasterGrid("EPSG:4326", (10, 0, -185, 0, -10, 90), (18, 36)), 0),
    "raster from 5° W": (ga.RasterGrid("EPSG:4326", (10, 0, -5, 0, -10, 90), (18, 36)), 18),
    "boxes": (ga.BoxGrid(np.arange(90, -91, -10), 36, start=-5), 18),
}


@pytest.mark.parametrize("form", [tuple, lambda box: shapely.box(*box)], ids=["box", "polygon"])
@pytest.mark.parametrize(
    ("box", "steps_east"),
    [((168, 0, 180, 20), [-1, 0]), ((-180, 0, -168, 20), [0, 1]), ((168, 0, 179, 20), [-1])],
    ids=["up to 180° E", "from 180° W", "short of it"],
)
@pytest.mark.parametrize("name", GRIDS)
def test_centers_on_180_belong_to_both_sides(name, box, steps_east, form):
    grid, column = GRIDS[name]
    expected = sorted(36 * row + (column + step) % 36 for row in (7, 8) for step in steps_east)
    assert grid.query(form(box), "center").tolist() == expected


@pytest.mark.parametrize("box", [(170, 80, 180, 88), (-180, 80, -170, 88)])
def test_centers_on_180_of_a_polar_map(box):
    """180° runs up from the pole through the middle column, in steps of about 2.7°."""
    grid = ga.RasterGrid("EPSG:6931", (3e5, 0, -10.5e5, 0, -3e5, 10.5e5), (7, 7))
    assert grid.query(box, "center").tolist() == [3, 10, 17]
