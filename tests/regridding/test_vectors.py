"""Winds and drifts, against a solid-body rotation about a tilted axis and PROJ's geodesics."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import gridatlas as ga
import gridatlas.accessor
from gridatlas.grids._directions import axis_directions

SPEED, TILT = 20.0, np.radians(70)
ROTATED_POLE = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +R=6371229"
COS, SIN = 1e5 * np.cos(np.radians(120)), 1e5 * np.sin(np.radians(120))
TURNED = COS, SIN, -20 * (COS + SIN), SIN, -COS, 20 * (COS - SIN)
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
    a, b, c, d, e, f = grid.transform[:6]
    x, y = a * col + b * row + c, d * col + e * row + f
    step = 1e-4 * np.hypot(a, d)
    angle = np.radians(120 if b else 0)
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


def test_the_pole_is_an_ordinary_place():
    """Winds on a coarse lon/lat grid swing right round the pole, and the vectors do not."""
    globe = ga.get("erbe-10")
    cap = ga.RasterGrid("EPSG:3413", (1e4, 0, -1.05e5, 0, -1e4, 1.05e5), (21, 21))
    earth = named(globe, solid_body(globe), ("eastward_wind", "northward_wind"))
    check(ga.regrid_vectors(*earth, cap, "bilinear", result="grid"), along_axes(cap), 0.15)
    one = ga.RasterGrid("EPSG:3413", (1e6, 0, -5e5, 0, -1e6, 5e5), (1, 1))
    check(ga.regrid_vectors(*earth, one, "conservative", result="grid"), along_axes(one), 0.15, 1)


def test_cells_at_the_rim_of_the_globe_have_directions():
    view = "+proj=geos +h=35786023 +ellps=GRS80"
    for grid in ga.RasterGrid(view, (2e5, 0, -56e5, 0, -2e5, 56e5), (56, 56)), ga.get("ncep-27"):
        assert (np.isfinite(axis_directions(grid)).all(0) == grid.is_valid()).all()


def test_packing_gaps_and_leading_axes():
    grid = GRIDS["north"]
    stored = [
        np.rint([(part - 5) * 100, (-part - 5) * 100]).astype("i2") for part in along_axes(grid)
    ]
    stored[0][0, 3, 4], stored[1][1, 5, 6] = -9999, 9000
    about = {"nodata": -9999, "scale": 0.01, "offset": 5, "valid_range": (-5000, 5000)}
    earth = ga.regrid_vectors(*named(grid, stored, axes={"level": [1, 2]}, **about), grid)
    check(earth, [np.stack([part, -part]) for part in solid_body(grid)], 0.01)
    for field in earth:
        assert np.argwhere(np.isnan(field.data)).tolist() == [[0, 3, 4], [1, 5, 6]]
        assert (field.scale, field.offset, list(field.axes)) == (1, 0, ["level"])


@pytest.mark.parametrize("method", ["bilinear", "conservative"])
def test_lazy_mosaic_of_two_hemispheres(method):
    halves = [named(grid, along_axes(grid)) for grid in map(ga.get, ("ncep-27", "ncep-28"))]
    lazy = [[ga.regrid(f, f.grid, lazy=True) for f in pair] for pair in zip(*halves, strict=True)]
    globe = GRIDS["lon/lat"]
    earth = ga.regrid_vectors(*lazy, globe, method)
    assert ("lazy" in repr(earth[0])) == (method == "bilinear")
    check(earth, solid_body(globe), 0.6, globe.size)
    np.testing.assert_array_equal(earth[1].data[5:9, 7], earth[1].load().data[5:9, 7])


def test_the_fields_say_which_kind_they_are():
    grid = GRIDS["north"]
    earth = named(grid, solid_body(grid), ("eastward_wind", "northward_wind"))
    check(ga.regrid_vectors(*earth, grid), solid_body(grid), 1e-9)
    with pytest.warns(ga.GridAtlasWarning, match="say otherwise"):
        ga.regrid_vectors(*earth, grid, source="grid")
    old = named(grid, along_axes(grid), ("grid_eastward_wind", "grid_northward_wind"))
    check(ga.regrid_vectors(*old, grid), solid_body(grid), 1e-3)
    once = ga.regrid_vectors(*(ga.Field(part, grid) for part in along_axes(grid)), grid)
    check(ga.regrid_vectors(*once, grid), solid_body(grid), 1e-3)


def test_what_is_not_a_vector_is_refused():
    grid = GRIDS["north"]
    u, v = named(grid, along_axes(grid), units="m/s")
    for pair, message in [
        ((v, u), "Give x or eastward first"),
        ((u, v.replace(units="knots")), "differ in units"),
        ((u, v.replace(attrs={"standard_name": "northward_wind"})), "not the components"),
        ((u, v.replace(attrs={"standard_name": "sea_ice_y_velocity"})), "not the components"),
        ((u, v.window(0, 0, 9, 9)), "different cells"),
        ((u, v.replace(data=v.data[None])), "differ in shape"),
        (([u, u], [v]), "a v for each u"),
        ((u.data, v.data), "Expected a Field"),
    ]:
        with pytest.raises(ga.GridAtlasError, match=message):
            ga.regrid_vectors(*pair, grid)
    with pytest.raises(ga.InputError, match="method for vectors"):
        ga.regrid_vectors(u, v, grid, "majority")


def test_lone_components_and_directions_warn():
    grid = GRIDS["north"]
    u, _ = named(grid, along_axes(grid))
    bearing = ga.Field(u.data, grid, units="degree", attrs={"standard_name": "wind_from_direction"})
    for field, message in ((u, "regrid_vectors"), (bearing, "directions in degrees")):
        for job in (
            lambda f: ga.regrid(f, "erbe-10", "bilinear"),
            lambda f: ga.regrid(f, "erbe-10", "conservative"),
            ga.Regridder(grid, "erbe-10"),
            lambda f: f.to_xarray().chunk(20).gridatlas.regrid("erbe-10", "bilinear"),
            ga.stats,
            ga.zonal_mean,
            lambda f: ga.stats_by_region(f, [(0, 80, 10, 85)]),
        ):
            with pytest.warns(ga.GridAtlasWarning, match=message):
                job(field)


@pytest.mark.filterwarnings("error")
def test_harmless_cases_do_not_warn():
    grid, globe = GRIDS["north"], GRIDS["lon/lat"]
    ga.regrid(named(grid, along_axes(grid))[0], GRIDS["flipped"], "bilinear")
    ga.regrid(ga.Field(np.ones(grid.shape), grid, name="direction", units="deg"), globe)
    east = named(globe, np.ones((2, *globe.shape)))[0]
    assert ga.global_mean(ga.regrid(east, "nimbus-erb", "conservative")) == pytest.approx(1)


def as_dataset(grid):
    """Drift packed as integers, winds at two heights, and a scalar."""
    names = "sea_ice_x_velocity", "sea_ice_y_velocity"
    packed = np.rint(np.multiply(along_axes(grid), 1000)).astype("i2")
    packed[0, 0, 0] = -32768
    fields = dict(zip("ab", named(grid, packed, names, scale=0.001, nodata=-32768), strict=True))
    for level, sign in (("10", 1), ("100", -1)):
        u, v = named(grid, np.multiply(along_axes(grid), sign))
        fields |= {"v" + level: v, "u" + level: u}
    fields["t"] = ga.Field(np.ones(grid.shape), grid)
    return xr.Dataset({name: field.to_xarray() for name, field in fields.items()})


@pytest.mark.parametrize("chunks", [None, -1, 25])
@pytest.mark.parametrize("method", ["bilinear", "conservative"])
def test_datasets_find_their_pairs(method, chunks):
    dataset = as_dataset(GRIDS["north"]).expand_dims(time=2)
    dataset["b"] = dataset.b.transpose("x", "time", "y")
    dataset = dataset if chunks is None else dataset.chunk(x=chunks, y=chunks)
    globe = GRIDS["lon/lat"]
    out = dataset.gridatlas.regrid(globe, method)
    assert list(out) == list(dataset)
    assert (out.a.chunks is None) == (chunks is None)
    check((out.a.values, out.b.values), solid_body(globe), 0.6)
    check((-out.u100.values, -out.v100.values), solid_body(globe), 0.6)
    assert out.a.standard_name == "eastward_sea_ice_velocity"
    assert "scale_factor" not in out.a.attrs


@pytest.mark.parametrize("chunks", [None, 30])
def test_datasets_take_a_template_or_weights(chunks):
    dataset, grid = as_dataset(GRIDS["north"])[["u10", "v10"]], GRIDS["equal-area"]
    template = ga.Field(np.zeros(grid.shape), grid).to_xarray()[::-1]
    out = dataset.gridatlas.regrid(template, "bilinear", vectors="grid", chunks=chunks)
    check((out.u10.values[::-1], out.v10.values[::-1]), along_axes(grid), 0.2)
    assert out.v10.standard_name == "y_wind"
    out = dataset.gridatlas.regrid(ga.Regridder(GRIDS["north"], grid, "bilinear"), chunks=chunks)
    check((out.u10.values, out.v10.values), solid_body(grid), 0.2)


def test_components_on_different_levels(data):
    path = data / "archive" / "uv_on_different_levels.grib"
    u, v = (ga.read(path, variable=name) for name in "UV")
    shared = [level for level in u.axes["pressure"] if level in v.axes["pressure_2"]]
    with pytest.warns(ga.GridAtlasWarning, match="only the 3 that they share"):
        east, north = ga.regrid_vectors(u, v, u.grid)
    assert list(east.axes["pressure"]) == list(north.axes["pressure"]) == shared
    expected = u.to_xarray().sel(pressure=shared), v.to_xarray().sel(pressure_2=shared)
    check((east, north), [array.values for array in expected], 1e-4)

    dataset = xr.Dataset({"U": u.to_xarray(), "V": v.to_xarray()})
    with pytest.warns(ga.GridAtlasWarning, match="share only 3"):
        out = dataset.gridatlas.regrid(u.grid)
    assert out.U.count() == out.V.count() == east.data.size
    check((out.U.values, out.V.values), (u.data, v.data), 1e-4)


@pytest.mark.parametrize(
    ("name", "meridian", "cone"),
    [("ced1.lf00.t00z.eta.grb", -105, 90), ("fh.0012_tl.press_gr.awp211.grb2", -95, 25)],
)
def test_real_winds_turn_by_the_convergence_of_meridians(data, name, meridian, cone):
    path = data / "archive" / name
    u, v = (ga.read(path, variable=each) for each in ("UGRD_pressure", "VGRD_pressure"))
    turn = np.sin(np.radians(cone)) * np.radians((u.grid.center()[0] - meridian + 180) % 360 - 180)
    expected = (u.data + 1j * v.data) * np.exp(-1j * turn)
    check(ga.regrid_vectors(u, v, u.grid), (expected.real, expected.imag), 1e-3)


def test_the_command_turns_variables_bands_and_whole_files(cli):
    grid, globe = GRIDS["north"], GRIDS["lon/lat"]
    ga.write(named(grid, along_axes(grid)), "in.nc")
    regridding = "--to", "lonlat:res=3", "--method", "bilinear"
    cli("convert", "in.nc", "pair.nc", "--vector", "u", "v", *regridding)
    cli("convert", "in.nc", "whole.nc", *regridding)
    cli("convert", "in.nc", "earth.tif", "--vector", "u", "v")
    cli("convert", "earth.tif", "bands.nc", "--vector", 1, 2, *regridding)  # not turned again
    for path in ("pair.nc", "whole.nc", "bands.nc"):
        fields = [ga.read(path, variable=name) for name in "uv"]
        check(fields, solid_body(globe), 0.5)
        assert fields[1].attrs["standard_name"] == "northward_wind"
    cli("convert", "in.nc", "no.nc", "--vector-to", "grid", fails="need --vector")


def test_a_series_of_winds(cli):
    grid = GRIDS["north"]
    for day in (1, 2):
        ga.write(named(grid, np.multiply(along_axes(grid), day)), f"w_2000010{day}.nc")
    options = "--time-from", "%Y%m%d", "--vector", "u", "v", "--method", "conservative"
    cli("convert", "w_*.nc", "out.nc", "--to", "lonlat:res=3", *options)
    expected = [np.stack([part, 2 * part]) for part in solid_body(GRIDS["lon/lat"])]
    check([ga.read("out.nc", variable=name) for name in "uv"], expected, 1.2)


@pytest.mark.filterwarnings("ignore:The components have 3 and 2 steps")
@pytest.mark.parametrize("case", ["alike", "u in memory", "v in memory", "v shorter"])
def test_a_series_of_vectors_is_regridded_a_map_at_a_time(case, tmp_path):
    grid, target = GRIDS["north"], GRIDS["lon/lat"]
    paths = [tmp_path / f"w_2000010{day}.nc" for day in (1, 2, 3)]
    for day, path in enumerate(paths, 1):
        ga.write(named(grid, np.multiply(along_axes(grid), day)), path)
    u = ga.read_series(paths, variable="u", time_from="%Y%m%d")
    v = ga.read_series(
        paths[:2] if case == "v shorter" else paths, variable="v", time_from="%Y%m%d"
    )
    u = u.load() if case == "u in memory" else u
    v = v.load() if case == "v in memory" else v

    moved = ga.regrid_vectors(u, v, target, "conservative")
    assert all(field.data.is_series for field in moved)
    check([field.band(2).load() for field in moved], np.multiply(solid_body(target), 2), 1.2)
