"""Winds and drifts, against a solid-body rotation about a tilted axis and PROJ's geodesics."""

import numpy as np
import pyproj
import pytest
from affine import Affine

import gridatlas as ga
from gridatlas.grids._directions import axis_directions

SPEED, TILT = 20.0, np.radians(70)
ROTATED_POLE = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +R=6371229"
TURNED = Affine.rotation(120) * Affine(1e5, 0, -2e6, 0, -1e5, 2e6)
GRIDS = {
    "north": ga.RasterGrid("EPSG:3413", (1e5, 0, -2.05e6, 0, -1e5, 2.05e6), (41, 41)),
    "south": ga.RasterGrid("EPSG:3031", (1e5, 0, -2e6, 0, -1e5, 2e6), (40, 40)),
    "equal-area": ga.RasterGrid("EPSG:6931", (2e5, 0, -5e6, 0, -2e5, 5e6), (50, 50)),
    "sinusoidal": ga.RasterGrid("+proj=sinu +R=6371007", (1e5, 0, 4e6, 0, -1e5, 6e6), (30, 30)),
    "rotated pole": ga.RasterGrid(ROTATED_POLE, (2, 0, -40, 0, -2, 60), (40, 40)),
    "flipped": ga.RasterGrid("EPSG:3413", (-1e5, 0, 2e6, 0, 1e5, -2e6), (40, 40)),
    "turned": ga.RasterGrid("EPSG:3413", TURNED, (40, 40)),
    "lon/lat": ga.get("lonlat:res=3"),
    "boxes": ga.get("nimbus-erb"),
}


def solid_body(grid):
    """East and north, from Williamson et al. (1992), J. Comput. Phys. 102, test case 1."""
    lon, lat = np.radians(grid.center())
    east = np.cos(lat) * np.cos(TILT) + np.sin(lat) * np.cos(lon) * np.sin(TILT)
    return SPEED * east, -SPEED * np.sin(lon) * np.sin(TILT)


def bearings(grid):
    """The azimuths of x and y, from geodesics to points a little way along them."""
    if grid.transform is None or grid.crs.equals("EPSG:4326", ignore_axis_order=True):
        return np.full(grid.shape, np.pi / 2), np.zeros(grid.shape)
    row, col = np.indices(grid.shape) + 0.5
    x, y = grid.transform * (col, row)
    step = 1e-4 * np.hypot(grid.transform.a, grid.transform.d)
    angle = np.radians(120 if grid.transform.b else 0)
    base = "+proj=longlat +R=6371229" if grid.crs.is_derived and grid.crs.is_geographic else None
    back = pyproj.Transformer.from_crs(grid.crs, base or grid.crs.geodetic_crs, always_xy=True)
    ends = [
        back.transform(x + step * np.cos(turn), y + step * np.sin(turn))
        for turn in (angle, angle + np.pi / 2)
    ]
    return [np.radians(grid.crs.get_geod().inv(*grid.center(), *end)[0]) for end in ends]


def along_axes(grid):
    (east, north), (x, y) = solid_body(grid), bearings(grid)
    matrix = np.moveaxis([[np.sin(x), np.sin(y)], [np.cos(x), np.cos(y)]], (0, 1), (-2, -1))
    solved = np.linalg.solve(matrix, np.stack([east, north], -1)[..., None])
    return solved[..., 0, 0], solved[..., 1, 0]


def named(grid, arrays, names=("x_wind", "y_wind"), **about):
    return [
        ga.Field(data, grid, name=short, attrs={"standard_name": name}, **about)
        for data, short, name in zip(arrays, "uv", names, strict=True)
    ]


def check(fields, expected, tolerance, least=20):
    for field, values in zip(fields, expected, strict=True):
        miss = np.abs(np.asarray(getattr(field, "data", field)) - values)
        assert np.isfinite(miss).sum() >= least
        assert np.nanmax(miss) < tolerance


@pytest.mark.parametrize("name", GRIDS)
def test_turning_in_place(name):
    grid = GRIDS[name]
    earth = ga.regrid_vectors(*named(grid, along_axes(grid)), grid)
    check(earth, solid_body(grid), 1e-3, grid.size)
    assert [f.attrs["standard_name"] for f in earth] == ["eastward_wind", "northward_wind"]
    back = ga.regrid_vectors(*earth, grid, result="grid")
    check(back, along_axes(grid), 1e-3, grid.size)
    assert [f.attrs["standard_name"] for f in back] == ["x_wind", "y_wind"]


@pytest.mark.parametrize("method", ["nearest", "bilinear", "conservative"])
@pytest.mark.parametrize("name", GRIDS)
def test_to_and_from_the_globe(name, method):
    grid, globe = GRIDS[name], ga.get("lonlat:res=2.5")
    tolerance = 0.5 if method == "bilinear" else 1.1  # the wind changes by 0.35 m/s a degree
    there = ga.regrid_vectors(*named(grid, along_axes(grid)), globe, method)
    check(there, solid_body(globe), tolerance)
    earth = named(globe, solid_body(globe), ("eastward_wind", "northward_wind"))
    here = ga.regrid_vectors(*earth, grid, method, result="grid")
    check(here, along_axes(grid), 0.03 if method == "bilinear" else tolerance, grid.size)


def test_directions_of_chosen_cells():
    grid = ga.get("ncep-27")
    cell = grid.locate(10, 50)
    turn = np.radians(grid.center(cell)[0] + 80)
    expected = np.cos(turn), -np.sin(turn), np.sin(turn), np.cos(turn)
    np.testing.assert_allclose(axis_directions(grid, cell), expected, atol=1e-7)
    assert np.isnan(axis_directions(grid, [-1])).all()
