"""What goes on and round a map: coastlines, labels, arrows, and cartopy's projections."""

from pathlib import Path

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pyproj
import pytest
import shapely
import xarray
from matplotlib.quiver import Quiver
from pytest import approx

import gridatlas as ga
from gridatlas.geometry._land import is_land
from gridatlas.plotting import _cells
from gridatlas.plotting._coastlines import coastlines

RED, BLUE = (255, 0, 0), (0, 0, 255)
LONDON = -0.1, 51.5
PLAIN = {"coastlines": False, "graticule": False}
PACIFIC = ga.RasterGrid("EPSG:4326", (2, 0, 160, 0, -2, 20), (20, 25))


@pytest.fixture(autouse=True)
def small_figures(monkeypatch):
    monkeypatch.setattr(_cells, "_MOST_PIXELS", 400)
    yield
    plt.close("all")


def spot(grid, lon, lat):
    """Red within 800 km of a place, and blue elsewhere."""
    lons, lats = grid.center()
    metres = pyproj.Geod(ellps="WGS84").inv(lons, lats, lons * 0 + lon, lats * 0 + lat)[2]
    return ga.Field(metres < 8e5, grid, colors={0: BLUE, 1: RED})


def color_at(ax, x, y):
    ax.figure.canvas.draw()
    col, row = ax.transData.transform((x, y)).astype(int)
    return tuple(np.asarray(ax.figure.canvas.buffer_rgba())[::-1][row, col, :3])


def drawn(ax, gid):
    (collection,) = [each for each in ax.collections if each.get_gid() == gid]
    return shapely.MultiLineString(collection.get_segments())


def arrows(ax):
    (found,) = [each for each in ax.collections if isinstance(each, Quiver)]
    return found


def uniform(grid, u, v):
    return [ga.Field(np.full(grid.shape, value, float), grid, units="m/s") for value in (u, v)]


@pytest.mark.parametrize(
    "projection",
    [
        ccrs.PlateCarree(150),
        ccrs.Robinson(-150),
        ccrs.NorthPolarStereo(),
        ccrs.Orthographic(20, 40),
        ccrs.RotatedPole(-162, 39),
        ccrs.EuroPP(),
    ],
    ids=lambda projection: type(projection).__name__,
)
def test_cartopy_axes_keep_their_projection(projection):
    def place(lon, lat):
        return projection.transform_point(lon, lat, ccrs.Geodetic())

    grid, ax = ga.get("nmc-octagon"), plt.axes(projection=projection)
    line = shapely.LineString([(10, 40), (20, 40)])
    ga.plot(spot(grid, *LONDON), ax, overlay=line, graticule=False)
    degree = np.hypot(*np.subtract(place(15, 40), place(15, 41)))
    assert drawn(ax, "overlay").distance(shapely.Point(place(15, 40))) < degree / 100
    lands_end = shapely.Point(place(-5.71, 50.07))
    assert drawn(ax, "coastlines").distance(lands_end) < degree / 10
    for collection in ax.collections:
        collection.set_visible(False)
    assert (color_at(ax, *place(*LONDON)), color_at(ax, *place(22, 50))) == (RED, BLUE)


def test_cartopy_axes_keep_their_extent_and_their_body():
    ax = plt.axes(projection=ccrs.PlateCarree())
    ax.set_extent((-20, 30, 35, 65), ccrs.PlateCarree())
    assert ga.plot("erbe-10", ax).get_extent() == approx((-20, 30, 35, 65))
    with pytest.raises(ga.GridAtlasError, match="(?i)mars"):
        ga.plot("sharad-north:size=8,scale=475", ax)


@pytest.mark.parametrize(
    ("grid", "extent"),
    [
        (PACIFIC, None),
        (ga.RasterGrid("EPSG:4326", (0, 2, 160, -2, 0, 20), (25, 20)), None),
        ("erbe-2.5", (160, -20, -150, 20)),
        ("lonlat:res=1", (160, -20, 210, 20)),
    ],
)
def test_a_map_across_180_is_in_one_piece(grid, extent):
    ax = ga.plot(spot(ga.get(grid), -175, 5), extent=extent)
    assert (*ax.get_xlim(), *ax.get_ylim()) == approx((160, 210, -20, 20))
    assert (color_at(ax, 186, 6), color_at(ax, 166, 6)) == (RED, BLUE)
    assert [label.get_text() for label in ax.get_xticklabels()][1:4] == ["170°E", "180°", "170°W"]
    assert drawn(ax, "coastlines").distance(shapely.Point(187.5, -13.6)) < 0.3  # Samoa


def test_coastlines_part_the_land_from_the_sea_of_another_source():
    lon, lat = shapely.get_coordinates(coastlines()[shapely.length(coastlines()) > 20]).T
    steps = np.linspace(-0.2, 0.2, 5)
    around = np.array([is_land(lon + east, lat + north) for east in steps for north in steps])
    # The mask takes lakes for land, and ice shelves for sea.
    assert (around.any(0) & ~around.all(0))[lat > -60].mean() > 0.85


def test_no_line_is_drawn_across_a_cut_in_the_map():
    ax = ga.plot("erbe-10", plt.axes(projection=ccrs.Robinson(20)))
    longest = max(np.abs(np.diff(line.xy[0])).max() for line in drawn(ax, "coastlines").geoms)
    assert longest < 2e5


def test_an_extent_that_misses_the_grid_is_refused():
    with pytest.raises(ga.InputError, match="misses"):
        ga.plot("nmc-octagon", extent=(0, -60, 40, -30))


def test_mars_has_no_coastlines():
    mars = "sharad-north:size=8,scale=100000"
    assert "coastlines" not in [each.get_gid() for each in ga.plot(mars).collections]
    with pytest.raises(ga.InputError, match="mars"):
        ga.plot(mars, coastlines=True)


def test_an_overlay_may_follow_great_circles():
    line = shapely.LineString([(-45, 45), (45, 45)])
    tops = [
        drawn(ga.plot("erbe-10", overlay=line, edges=edges, **PLAIN), "overlay").bounds[3]
        for edges in ("straight", "geodesic")
    ]
    assert tops == approx([45, np.degrees(np.arctan(np.sqrt(2)))], abs=0.1)


def test_an_overlay_is_in_the_crs_that_it_states():
    ends = [pyproj.Proj("EPSG:3857")(lon, 30) for lon in (10, 20)]
    crs = {"type": "name", "properties": {"name": "EPSG:3857"}}
    ax = ga.plot(
        "erbe-10", overlay={"type": "LineString", "coordinates": ends, "crs": crs}, **PLAIN
    )
    assert drawn(ax, "overlay").bounds == approx((10, 30, 20, 30))


def test_a_polar_cap_is_outlined_without_its_cut():
    ax = ga.plot("nmc-octagon", overlay=shapely.box(-180, 60, 180, 90), **PLAIN)
    radius = np.hypot(*shapely.get_coordinates(drawn(ax, "overlay")).T)
    assert radius[radius > 1] == approx(radius.max())


@pytest.mark.parametrize("projection", [None, ccrs.NorthPolarStereo(100)], ids=["own", "cartopy"])
def test_an_east_wind_circles_the_pole_anticlockwise(projection):
    grid = ga.get("nmc-octagon")
    ax = plt.axes(projection=projection)
    found = arrows(ga.plot(grid, ax, vectors=uniform(grid, 10, 0), vectors_along="earth", **PLAIN))
    x, y = found.X, found.Y
    radius = np.hypot(x, y)
    away = radius > 1e5
    assert away.sum() > 100
    assert found.U[away] == approx(-10 * y[away] / radius[away], abs=0.01)
    assert found.V[away] == approx(10 * x[away] / radius[away], abs=0.01)


def test_components_along_the_grid_point_along_it():
    found = arrows(ga.plot(uniform(ga.get("nmc-octagon"), 3, 4), **PLAIN))
    assert np.allclose([found.U, found.V], [[3], [4]], atol=0.01)
    steps = np.diff(np.unique(found.X.round(-3)))
    assert steps == approx(steps[0], rel=0.01)


def test_arrows_lean_as_a_lonlat_map_stretches():
    found = arrows(ga.plot(uniform(ga.get("erbe-10"), 1, 1), **PLAIN))
    assert approx(np.cos(np.radians(found.Y)), abs=0.01) == found.V / found.U


def test_labels_stand_outside_the_frame_where_their_lines_end():
    ax = ga.plot("ncep-211", coastlines=False)
    grid = ga.get("ncep-211")
    to_lonlat = pyproj.Transformer.from_crs(grid.crs, grid.crs.geodetic_crs, always_xy=True)
    labels = {text.get_text(): text.xy for text in ax.texts}
    assert to_lonlat.transform(*labels["100°W"])[0] == approx(-100, abs=0.01)
    assert to_lonlat.transform(*labels["40°N"])[1] == approx(40, abs=0.01)
    assert not any(text.get_window_extent().overlaps(ax.get_window_extent()) for text in ax.texts)


@pytest.mark.parametrize("size", [None, (3.5, 3)])
@pytest.mark.parametrize("name", ["nmc-octagon", "erbe-10"])
@pytest.mark.parametrize("classes", [{}, {0: "a class with quite a long name", 1: "b"}])
def test_nothing_is_clipped(name, size, classes):
    grid = ga.get(name)
    field = ga.Field(grid.center()[1] > 40, grid, name="long name " * 9, classes=classes)
    field = field if classes else field.replace(scale=123456, units="kg m-2 s-1")
    figure = ga.plot(field, size=size, vectors=uniform(grid, 1, 2), coastlines=False).figure
    used, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert 0 < used.x0 < used.x1 < width
    assert 0 < used.y0 < used.y1 < height
    assert size in (None, (width, height))


def test_the_title_gives_the_date_and_level():
    grid = ga.get("erbe-10")
    field = ga.Field(
        np.zeros((2, 2, *grid.shape)),
        grid,
        name="height",
        units="m",
        axes={"time": np.array(["1985-01-01", "1985-02-01"], "M8[s]"), "level": [850, 500]},
        axis_attrs={"level": {"units": "hPa"}},
    )
    ax = ga.plot(field, band=4, **PLAIN)
    assert ax.get_title() == "height · 1985-02-01 · 500 hPa · erbe-10"
    assert ax.child_axes[0].get_ylabel() == "m"


def test_the_command_takes_a_size_an_extent_and_class_colours(cli):
    field = spot(ga.get("lonlat:res=2"), 180, 0)
    ga.write(field.replace(colors={}, classes={0: "far", 1: "near"}), "x.tif")
    options = "--extent 170 -10 -170 10 --size 4 3 --dpi 50 --no-graticule"
    cli("plot", "x.tif", "x.png", *options.split(), "--color", "near=lime", "--color", "0=#00f")
    image = plt.imread("x.png")
    assert image.shape[:2] == (150, 200)
    assert image[75, 75, :3].tolist() == [0, 1, 0]
    cli("plot", "x.tif", "y.png", "--color", "nope=red", fails="far, near")
    cli("plot", "x.tif", "y.png", "--color", "1=rde", fails="no colour")
    cli("plot", "x.tif", "y.png", "--size", 800, 600, fails="inches")
    cli("plot", "x.tif", "y.png", "--extent", 0, 10, 20, 100, fails="90")


def test_the_command_draws_vectors(cli):
    u, v = (field.to_xarray() for field in uniform(PACIFIC, 30, 40))
    xarray.Dataset({"u": u, "v": v}).to_netcdf("wind.nc")
    cli("plot", "wind.nc", "wind.svg", "--vector", "u", "v")
    assert "50 m/s" in Path("wind.svg").read_text()
