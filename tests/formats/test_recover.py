"""A raster is found again from centres that PROJ computed, and nothing else passes for one."""

import numpy as np
import pyproj
import pytest

import gridatlas as ga
from gridatlas.errors import FormatError, InputError
from gridatlas.formats.placing._recover import grid_from_lonlat

SPHERE = "+R=6371000"
WGS84 = "+datum=WGS84"
ROTATED = "ob_tran +o_proj=longlat"
# The projection, its figure, the middle of the grid, and the cell size.
MAPS = {
    "plain": ("longlat", SPHERE, (10, 40), 0.25),
    "plain across 180": ("longlat", SPHERE, (178, -20), 0.5),
    "mercator across 180": ("merc +lon_0=170 +lat_ts=20", SPHERE, (5e5, 2e6), 5e4),
    "ease 2": ("cea +lat_ts=30", WGS84, (0, 0), 2e5),
    "north pole": ("stere +lat_0=90 +lat_ts=70 +lon_0=-45", WGS84, (1e5, 2e5), 1e5),
    "south pole": ("stere +lat_0=-90 +lat_ts=-60 +lon_0=100", SPHERE, (0, 0), 1e5),
    "beside the pole": ("stere +lat_0=90 +lat_ts=60 +lon_0=-105", SPHERE, (2e6, -5e6), 2e4),
    "lambert": ("lcc +lat_1=30 +lat_2=60 +lat_0=40 +lon_0=-97", SPHERE, (5e5, 0), 4e4),
    "lambert south": ("lcc +lat_1=-35 +lat_0=-35 +lon_0=175", WGS84, (0, 0), 5e4),
    "lambert tropics": ("lcc +lat_1=10 +lat_0=10 +lon_0=20", SPHERE, (0, -15e5), 5e4),
    "polar equal-area": ("laea +lat_0=-90", WGS84, (0, 0), 2e5),
    "oblique equal-area": ("laea +lat_0=52 +lon_0=10", WGS84, (6e5, -4e5), 5e4),
    "oblique stereographic": ("stere +lat_0=-40 +lon_0=-170", SPHERE, (3e5, 2e5), 5e4),
    "albers": ("aea +lat_1=29.5 +lat_2=45.5 +lat_0=23 +lon_0=-96", WGS84, (2e5, 2e6), 5e4),
    "sinusoidal": ("sinu", SPHERE, (-8e6, 4e6), 2e4),
    "sinusoidal off Greenwich": ("sinu +lon_0=100", SPHERE, (2e6, -3e6), 4e4),
    "transverse": ("tmerc +lon_0=15 +k=0.9996", WGS84, (1e5, 6e6), 2e4),
    "rotated": (f"{ROTATED} +o_lat_p=39.25 +lon_0=18", SPHERE, (-5, 2), 0.44),
    "rotated south": (f"{ROTATED} +o_lat_p=-60 +lon_0=140", SPHERE, (3, 2), 0.44),
    "rotated over the pole": (f"{ROTATED} +o_lat_p=6.55 +lon_0=180", SPHERE, (0, 0), 0.8),
}


def centres(projection, figure, middle, cell, shape=(48, 60)):
    row, col = np.indices(shape)
    x = middle[0] + cell * (col - (shape[1] - 1) / 2)
    y = middle[1] - cell * (row - (shape[0] - 1) / 2)
    crs = f"+proj={projection} {figure}"
    to_lonlat = pyproj.Transformer.from_crs(crs, f"+proj=longlat {figure}", always_xy=True)
    return to_lonlat.transform(x, y)


def metres_apart(grid, lon, lat):
    known = np.isfinite(lon)
    found_lon, found_lat = grid.center()
    geod = pyproj.Geod(ellps="WGS84")
    return geod.inv(found_lon[known], found_lat[known], lon[known], lat[known])[2].max()


def proj_string(grid):
    with pytest.warns(UserWarning, match="lose important projection information"):
        return grid.crs.to_proj4()


def is_aligned(grid):
    a, b, _, d, e, _ = grid.transform[:6]
    return b == d == 0 or a == e == 0


@pytest.mark.parametrize("name", MAPS)
def test_every_family_in_every_axis_order(name):
    exact = np.array(centres(*MAPS[name]))
    for mirrored in (exact, exact[:, ::-1]):
        for quarters in range(4):
            lon, lat = np.rot90(mirrored, quarters, axes=(1, 2))
            grid = grid_from_lonlat(lon.astype("f4"), lat.astype("f4"))
            assert grid.shape == lon.shape
            assert is_aligned(grid)
            assert f"+proj={MAPS[name][0].split()[0]} " in proj_string(grid)
            found = grid.address(grid.locate(lon, lat))
            assert np.array_equal([found["row"], found["col"]], np.indices(lon.shape))
            assert metres_apart(grid, lon, lat) < 3  # float32 rounds by up to a metre


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("shape", [(3, 4), (12, 10)])
def test_small_domains(name, shape):
    projection, figure, middle, cell = MAPS[name]
    lon, lat = centres(projection, figure, middle, cell / 20, shape)
    grid = grid_from_lonlat(lon.astype("f4"), lat.astype("f4"))
    assert is_aligned(grid)
    assert metres_apart(grid, lon, lat) < 10


@pytest.mark.parametrize(
    ("projection", "middle", "cell", "shape"),
    [
        ("longlat", (180, 0), 5, (36, 72)),
        ("longlat", (177.5, 0), 5, (37, 72)),
        ("merc +lon_0=180", (0, 0), 2 * np.pi * 6371000 / 72, (40, 72)),
        (f"{ROTATED} +o_lat_p=30 +lon_0=-20", (177.5, 0), 5, (37, 72)),
    ],
)
def test_global_grids(projection, middle, cell, shape):
    lon, lat = centres(projection, SPHERE, middle, cell, shape)
    grid = grid_from_lonlat((lon % 360).astype("f4"), lat.astype("f4"))
    lon[[0, -1]] = np.nan  # these rows may lie on a pole
    assert metres_apart(grid, lon, lat) < 5
    found = grid.address(grid.locate(lon[1:-1], lat[1:-1]))
    assert np.array_equal([found["row"], found["col"]], np.indices(shape)[:, 1:-1])


def test_round_parameters_are_found():
    lon, lat = centres("lcc +lat_1=25 +lat_0=25 +lon_0=-95", SPHERE, (3e5, 2e6), 4e4)
    grid = grid_from_lonlat(lon.astype("f4"), lat.astype("f4"))
    assert "+lat_1=25 +lat_0=25 +lon_0=-95 " in proj_string(grid)
    assert grid.transform.a == pytest.approx(4e4, abs=0.05)


@pytest.mark.parametrize("name", MAPS)
def test_gaps_are_ignored(name):
    lon, lat = centres(*MAPS[name])
    gap = np.random.default_rng(0).random(lon.shape) < 0.7
    given_lat = np.where(gap, -9999, lat)
    given_lon = np.ma.masked_array(lon.copy())
    given_lon[:5] = np.ma.masked
    given_lon[:, -3:] = np.nan
    given_lon[20] = -9999
    assert metres_apart(grid_from_lonlat(given_lon, given_lat), lon, lat) < 0.1


def test_another_body():
    lon, lat = centres("stere +lat_0=90", "+R=3396190", (0, 0), 1e4)
    grid = grid_from_lonlat(lon, lat, crs="IAU_2015:49900")
    assert grid.crs.ellipsoid.semi_major_metre == 3396190
    assert grid.transform.a == pytest.approx(1e4)


def test_a_turned_raster_gets_a_rotated_transform():
    row, col = np.indices((40, 50))
    lon, lat = 10 + 0.8 * col + 0.3 * row, 20 + 0.3 * col - 0.8 * row
    grid = grid_from_lonlat(lon, lat)
    assert grid.transform[:6] == pytest.approx((0.8, 0.3, 9.45, 0.3, -0.8, 20.25))


def curvilinear(name):
    row, col = np.indices((60, 80))
    if name == "swath":  # a scanner's pixels widen towards the edges
        across = np.tan((col - 39.5) / 45) * 5
        return 20 + across + 0.03 * row, 10 + 0.2 * row - 0.1 * across
    if name == "stretched":
        return col * 0.5, 20 + 0.3 * row + 0.002 * row**2
    if name == "tripolar":  # regular in the south, and drawn towards two poles in the north
        lon, lat = col * 4.5, -70 + 2.5 * row
        north = np.clip(lat - 50, 0, None)
        return lon, lat - 0.4 * north * np.cos(np.radians(lon)) ** 2
    lon, lat = centres(*MAPS["lambert"], shape=(60, 80))
    lat[31, 43] += 0.015  # 0.04 cell, and not among the centres that are fitted
    return lon, lat


@pytest.mark.parametrize("name", ["swath", "stretched", "tripolar", "one centre astray"])
def test_curvilinear_grids_are_refused(name):
    with pytest.raises(FormatError, match=r"curvilinear.*out by \d.*xESMF"):
        grid_from_lonlat(*curvilinear(name))


def test_bad_input():
    lon, lat = np.meshgrid(np.arange(0.0, 361, 10), np.arange(-40.0, 41, 10))
    with pytest.raises(FormatError, match="repeated columns"):
        grid_from_lonlat(lon, lat)
    with pytest.raises(FormatError, match="too few"):
        grid_from_lonlat(lon[:1], lat[:1])
    with pytest.raises(FormatError, match="too few"):
        grid_from_lonlat(lon * np.nan, lat)
    with pytest.raises(FormatError, match="curvilinear"):
        grid_from_lonlat(lon * 0, lat * 0)
    with pytest.raises(InputError, match="2-D"):
        grid_from_lonlat(lon[0], lat[:, 0])
    with pytest.raises(InputError, match="geographic"):
        grid_from_lonlat(lon, lat, crs="EPSG:3413")


@pytest.mark.parametrize(
    ("file", "names", "cell"),
    [
        ("geo_em_d01_polarstereo.nc", ("XLONG_M", "XLAT_M"), 25e3),
        ("test_stageiv_xyt.nc", ("lon", "lat"), 4e3),
        ("orog_CRCM1.nc", ("lon", "lat"), 4e4),
    ],
)
def test_real_files(data, file, names, cell):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(data / "archive" / file) as dataset:
        lon, lat = (np.squeeze(dataset[name][:]).filled(np.nan) for name in names)
    grid = grid_from_lonlat(lon, lat)
    assert isinstance(grid, ga.RasterGrid)
    assert "+proj=stere" in proj_string(grid)
    assert is_aligned(grid)
    assert metres_apart(grid, lon, lat) < 0.02 * cell
