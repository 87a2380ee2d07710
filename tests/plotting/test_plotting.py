from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from samples import ALL, numbered, proj

import gridatlas as ga
from gridatlas.systems import nmc

RED, BLUE = (255, 0, 0), (0, 0, 255)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def pixels(ax):
    ax.figure.canvas.draw()
    return np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3]


def marked(grid):
    lon, lat = grid.center()
    inside = (np.abs(lon + 60) < 25) & (np.abs(lat - 35) < 15)
    return ga.Field(inside, grid, classes={0: "out", 1: "in $"}, colors={0: BLUE, 1: RED})


@pytest.mark.parametrize(
    "name",
    ["nimbus-erb", "goes-langley", "nmc-octagon", "3dneph-north", "sinusoidal", "lonlat:res=0.5"],
)
def test_cells_are_drawn_where_they_are(name):
    grid = ALL.get(name) or ga.get(name)
    ax = ga.plot(
        marked(grid),
        overlay=[shapely.box(-90, 0, -80, 10), shapely.Point(0, 0)],
        graticule=False,
        coastlines=False,
    )
    image = pixels(ax)
    for point, color in (((-60, 35), RED), ((-105, 35), BLUE)):
        x, y = ax.transData.transform(proj(grid).transform(*point)).astype(int)
        assert tuple(image[y, x]) == color
    assert len(ax.get_legend().get_texts()) == 2


def test_the_vga_screen_has_the_papers_pixels():
    ax = ga.plot(marked(ALL["erbe-2.5"]), vga=True)
    assert pixels(ax).shape == (480, 640, 3)
    drawn = ax.transData.transform(proj(ALL["nmc-octagon"]).transform(-60, 35))
    assert drawn - 0.5 == pytest.approx(nmc.lonlat_to_pixel(-60, 35))


@pytest.mark.parametrize(
    "name",
    [
        "goes-langley",
        "modis-north",
        "3dneph-south:box=28",
        "sharad-south",
        "rotated",
        "lonlat:res=0.5",
    ],
)
def test_the_command_draws_bare_grids(cli, name):
    ga.write_definition(ALL.get(name) or ga.get(name), "grid.toml")
    cli("plot", "grid.toml", "grid.png")
    image = plt.imread("grid.png")
    assert 0.005 < (image[..., 2] - image[..., 0] > 0.1).mean() < 0.7  # blue lines


def test_the_command_draws_files(cli):
    ga.write(numbered(ALL["erbe-10"]).replace(units="W/m²"), "x.tif")
    Path("coast.wkt").write_text("POLYGON ((0 0, 9 9, 9 0, 0 9, 0 0))")
    cli("plot", "x.tif", "x.svg", "--overlay", "coast.wkt")
    assert "W/m²" in Path("x.svg").read_text()
    cli("plot", "x.tif", "y.png", "--cmap", "nope", fails="colour map")


def test_one_component_is_drawn_without_a_warning():
    grid = ga.get("ncep-211")
    wind = ga.Field(np.ones(grid.shape), grid, attrs={"standard_name": "x_wind"})
    assert ga.plot(wind, vga=True).has_data()
