import pickle
import threading

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import ALL, CATALOGUE, OWN, SMALL, apply, metres_apart, proj, random_points, some_cells

import gridatlas as ga

PROJECTED = [name for name, grid in ALL.items() if grid.crs.is_projected]


def test_the_catalogue_has_the_documented_shapes():
    shapes = {
        "nesdis-north": (512, 512),
        "nmc-octagon": (51, 47),
        "erbe-2.5": (72, 144),
        "erbe-5": (36, 72),
        "erbe-10": (18, 36),
        "goes-langley": (40, 40),
        "nimbus-erb": (2070,),
        "3dneph-south": (512, 512),
        "modis-north": (18069, 18069),
        "ims-24km": (1024, 1024),
        "ncep-27": (65, 65),
        "modis-4km-south": (4501, 4501),
        "isccp-2.5": (6596,),
        "lonlat": (90, 180),
    }
    assert {name: CATALOGUE[name].shape for name in shapes} == shapes
    assert all(grid.source and grid.title for grid in CATALOGUE.values())
    assert CATALOGUE["goes-langley"].transform is CATALOGUE["nimbus-erb"].transform is None
    assert tuple(CATALOGUE["erbe-5"].transform)[:6] == (5, 0, 0, 0, -5, 90)


@pytest.mark.parametrize("name", ALL)
def test_cells_survive_the_trip_through_centres_and_addresses(name):
    grid = ALL[name]
    cells = some_cells(grid, 2**20)
    lon, lat = grid.center(cells)
    valid = grid.is_valid(cells)
    assert np.array_equal(grid.locate(lon, lat), np.where(valid, cells, -1))
    assert np.array_equal(np.isnan(lon), ~valid)
    assert ((lon[valid] >= -180) & (lon[valid] < 180)).all()
    assert np.array_equal(grid.cell(**grid.address(cells)), cells)


@pytest.mark.parametrize("name", PROJECTED)
def test_the_maths_agrees_with_proj_to_a_millimetre(name):
    grid = ALL[name]
    cells = some_cells(grid)
    row, col = np.divmod(cells, grid.shape[1])
    x, y = apply(grid.transform, col + 0.5, row + 0.5)
    lon, lat = proj(grid).transform(x, y, direction="INVERSE")
    whole = (
        grid.locate(lon, np.where(np.isfinite(lat), lat, np.nan).clip(-90, 90)) == cells
    ) & np.isfinite(lat)
    whole &= np.abs(proj(grid).transform(lon, lat)[0] - x) < 1  # PROJ wraps what is off the map
    assert whole.mean() >= 0.5 * grid.is_valid(cells).mean()
    lon, lat, x, y = lon[whole], lat[whole], x[whole], y[whole]
    ours = grid.center(cells[whole])
    # PROJ's series for the ellipsoidal equal-area inverse is itself good to about 2 mm.
    assert metres_apart(*ours, lon, lat).max() < (3e-3 if name == "ease2" else 1e-3)
    assert np.hypot(*np.subtract(proj(grid).transform(*ours), (x, y))).max() < 1e-3
    forward = grid._projection.forward(lon, lat)
    assert np.hypot(*np.subtract(forward, proj(grid).transform(lon, lat))).max() < 1e-3


@pytest.mark.parametrize("name", ["3dneph-north", "modis-south", "sharad-south", "ims-24km"])
def test_locate_is_proj_then_floor(name):
    grid = CATALOGUE[name]
    lon, lat = random_points(300_000)
    col, row = np.floor(apply(~grid.transform, *proj(grid).transform(lon, lat)))
    inside = (col >= 0) & (col < grid.shape[1]) & (row >= 0) & (row < grid.shape[0])
    inside &= (lat >= 0) | (name != "3dneph-north")
    assert np.array_equal(grid.locate(lon, lat), np.where(inside, row * grid.shape[1] + col, -1))


@pytest.mark.parametrize("crs", ["EPSG:27700", "EPSG:4807", "EPSG:4267", "EPSG:2263", "EPSG:32661"])
def test_other_datums_units_and_axes_follow_proj(crs):
    west, south, east, north = pyproj.CRS(crs).area_of_use.bounds
    lon, lat = (-100, 40) if crs == "EPSG:4267" else ((west + east) / 2 + 0.01, (south + north) / 2)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    size = 1e-6 if pyproj.CRS(crs).is_geographic else 0.1
    grid = ga.RasterGrid(crs, (size, 0, x - 1.5 * size, 0, -size, y + 1.5 * size), (3, 3))
    assert grid.locate(lon, lat) == 4


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_the_octagon_matches_noaas_table(data):
    rows, grid = table(data / "computed_nmc_octagon_1977.csv"), ga.get("nmc-octagon")
    cells = grid.cell(point=rows["n"])
    assert np.array_equal(cells, grid.cell(i=rows["i"], j=rows["j"]))
    assert np.array_equal(cells, grid.pack(np.arange(grid.size).reshape(grid.shape)))
    assert metres_apart(*grid.center(cells), -rows["lon_west"], rows["lat"]).max() < 25


@pytest.mark.parametrize("number", [27, 28])
def test_ncep_grids_match_noaas_table(data, number):
    rows, grid = table(data / "computed_ncep_grid27_28.csv"), ga.get(f"ncep-{number}")
    rows = rows[rows["grid"] == number]
    centres = grid.center(grid.cell(i=rows["i"], j=rows["j"]))
    assert metres_apart(*centres, -rows["lon_west"], rows["lat"]).max() < 25


@pytest.mark.parametrize(("number", "side"), [(1, "north"), (2, "south")])
def test_3dneph_matches_the_air_force_table(data, number, side):
    rows, grid = table(data / "computed_afwa_8th_mesh.csv"), ga.get(f"3dneph-{side}")
    rows = rows[rows["hemi"] == number]
    address = grid.address(grid.cell(i=rows["i"], j=rows["j"]))
    points = ga.systems.neph.point_to_lonlat(side, address["box"], address["row"], address["col"])
    assert metres_apart(*points, rows["lon_east"], rows["lat"]).max() < 9


def test_isccp_matches_its_table(data):
    rows = np.loadtxt(data / "isccp_d_6596_ctiscp.dat", skiprows=2)
    grid = ga.get("isccp-2.5")
    lon, lat = grid.center()
    assert np.abs(lat + 90 - rows[:, 5]).max() < 1e-9
    assert np.abs(lon % 360 - rows[:, 6]).max() < 0.0101
    assert np.array_equal(grid.cell(row=rows[:, 1], col=rows[:, 2]), rows[:, 0] - 1)
    assert np.allclose(grid.area() / 1e6, rows[:, 7], rtol=3e-3)


@pytest.mark.parametrize(
    ("name", "lon", "lat", "row", "col"),
    [
        ("erbe-10", 10, 10, 9, 2),  # north and west sides
        ("erbe-10", 10 - 1e-9, 10 + 1e-9, 9, 2),  # within 1e-9 of a box
        ("erbe-10", 10 - 1e-6, 10 + 1e-6, 8, 1),
        ("erbe-10", 360, 0, 10, 1),
        ("erbe-10", -1e-12, -90, 18, 1),
        ("erbe-10", 725, 5, 9, 1),
        ("goes-langley", -121.5, 0, 21, 1),
        ("goes-langley", 260, 40, 3, 13),
        ("goes-langley", -138, 45, 1, 1),
        ("goes-langley", -100, 36, 5, 13),
        ("goes-langley", -100, -18, 29, 13),
        ("goes-langley", -31.5, 0, None, None),
        ("goes-langley", -100, 45.001, None, None),
        ("goes-langley", -100, -45.001, None, None),
        ("nimbus-erb", -4.5, 4.5, 22, 2),  # south and east sides
        ("nimbus-erb", 360, 0, 21, 1),
        ("nimbus-erb", 1e-6, -1e-6, 20, 80),
        ("lonlat", 180, -90, 89, 0),
        ("lonlat", 0, 0, 45, 90),
    ],
)
def test_edge_rules(name, lon, lat, row, col):
    address = CATALOGUE[name].address(CATALOGUE[name].locate(lon, lat))
    assert (address["row"], address["col"]) == (row, col)


@pytest.mark.parametrize(
    "family", ["3dneph-{}", "nesdis-{}", "nesdis-{}:scale=250,center_i=254,center_j=258"]
)
def test_a_pair_holds_each_point_once_and_the_equator_is_northern(family):
    north, south = (ga.get(family.format(side)) for side in ("north", "south"))
    lon = np.arange(-180, 180, 2.5)
    for lat, holder, other in ((0, north, south), (-0.0, north, south), (-1e-12, south, north)):
        assert holder.is_valid(holder.locate(lon, lat)).all()
        assert (other.locate(lon, lat) == -1).all()


def test_modis_tiles_share_no_point():
    x, y = np.meshgrid(
        np.array([-0.5, 0, 0.5]) * 951 * 1002.701, np.array([0.5, 1]) * 951 * 1002.701
    )
    points = proj(CATALOGUE["modis-north"]).transform(x, y, direction="INVERSE")
    tiles = [ga.get("modis-north", h=h, v=v) for h in (8, 9, 10) for v in (7, 8, 9)]
    assert (sum(tile.locate(*points) >= 0 for tile in tiles) == 1).all()


def test_sharad_edges_go_to_the_even_cell_in_windows_too():
    for size, expected in ((4, 2), (6, 4)):  # the pole is at I = J = size / 2 + 0.5
        grid = ga.get("sharad-north", size=size, scale=1000)
        for part in (grid, grid.window(1, 1, size - 1, size - 1)):
            assert part.address(part.locate(0, 90)) == {"i": expected, "j": expected}


def test_scalars_give_scalars_and_missing_gives_missing():
    grid = ga.get("erbe-10")
    assert type(grid.locate(1, 1)) is int
    assert grid.locate([[1], [11]], [1, 11, 21]).shape == (2, 3)
    assert grid.locate([], []).shape == grid.center([])[0].shape == (0,)
    masked = np.ma.array([1, 1], mask=[True, False])
    assert grid.locate([np.nan, np.inf, None], 1).tolist() == [-1, -1, -1]
    assert grid.locate(1, masked).tolist() == [-1, 288]
    assert np.isnan([*grid.center(-1), grid.area(-1)]).all()
    assert grid.address(-1) == {"box": None, "row": None, "col": None}
    assert grid.footprint(-1) is None
    assert grid.cell(**grid.address([-1, 5])).tolist() == [-1, 5]
    assert grid.center(np.uint8(200)) == grid.center(200)


@pytest.mark.parametrize(
    ("call", "builtin", "message"),
    [
        (lambda: ga.get("erbe-10").locate(40, -100), ValueError, "swapped"),
        (lambda: ga.get("erbe-10").locate([1, 2], [1, 2, 3]), ValueError, "broadcast"),
        (lambda: ga.get("erbe-10").locate("east", 1), ValueError, "numbers"),
        (lambda: ga.get("erbe-10").center(648), IndexError, "647"),
        (lambda: ga.get("erbe-10").center(-2), IndexError, "-1"),
        (lambda: ga.get("erbe-10").center(1.5), IndexError, "whole"),
        (lambda: ga.get("erbe-10").center([True]), IndexError, "mask"),
        (lambda: ga.get("erbe-10").cell(box=0), IndexError, "from 1"),
        (lambda: ga.get("erbe-10").cell(row=1), IndexError, "do not fix"),
        (lambda: ga.get("erbe-10").cell(box=1, row=2), IndexError, "disagree"),
        (lambda: ga.get("erbe-10").cell(i=1), IndexError, "box, row, col"),
        (lambda: ga.get("nimbus-erb").cell(row=1, col=4), IndexError, "3 boxes"),
        (lambda: ga.get("modis-north:h=8,v=7").cell(abs_col=0, abs_row=0), IndexError, "beyond"),
        (lambda: ga.get("modis-south:h=8,v=7"), ValueError, "20 to 38"),
        (lambda: ga.get("modis-north:h=8"), ValueError, "h and v"),
        (lambda: ga.get("ncep-27").window(None, 0, 1, 1), IndexError, "one whole"),
        (lambda: ga.get("nimbus"), KeyError, "Did you mean nimbus-erb"),
        (lambda: ga.get("lonlat"), ValueError, "res"),
        (lambda: ga.get("lonlat:res=0.7"), ValueError, "whole"),
        (lambda: ga.get("lonlat:res=0,5"), ValueError, "point for decimals"),
        (lambda: ga.get("lonlat:res=1,size=2"), ValueError, "res, body"),
        (lambda: ga.get("nmc-octagon").unpack(np.zeros(1976)), ValueError, "1977"),
        (lambda: ga.Field(np.zeros(1977), ga.get("nmc-octagon")), ValueError, "unpack"),
        (lambda: ga.Field(np.zeros(2070, "u1"), ga.get("nimbus-erb"), -1), ValueError, "uint8"),
    ],
)
def test_errors_name_the_cause(call, builtin, message):
    with pytest.raises(ga.GridAtlasError, match=message) as caught:
        call()
    assert isinstance(caught.value, builtin)


def test_any_keys_that_fix_a_cell_will_do():
    modis, tile, neph = ga.get("modis-north"), ga.get("modis-north:h=8,v=7"), ga.get("3dneph-north")
    assert (
        modis.cell(h=8, v=7, col=586, row=575)
        == modis.cell(abs_col=8194, abs_row=7232)
        == 7232 * 18069 + 8194
    )
    assert tile.cell(col=586, row=575) == tile.cell(abs_col=8194, row=575) == 575 * 951 + 586
    assert neph.cell(box=44, row=46, col=25) == neph.cell(i=217, j=366)


@pytest.mark.parametrize("name", ALL)
def test_grids_are_values(name):
    grid = ALL[name]
    copy = pickle.loads(pickle.dumps(grid))
    assert copy == grid
    assert (hash(copy), repr(copy)) == (hash(grid), repr(grid))
    assert sum(other == grid for other in ALL.values()) == 1
    with pytest.raises(AttributeError):
        grid.shape = (1, 1)


@pytest.mark.parametrize("name", [*SMALL, "3dneph-north", "sharad-north", "ims-24km"])
def test_pack_undoes_unpack(name):
    grid = ALL[name]
    length = grid.pack(np.zeros(grid.shape)).size
    values = np.arange(2 * length).reshape(2, length)
    assert grid.unpack(values).shape == (2, *grid.shape)
    assert np.array_equal(grid.pack(grid.unpack(values)), values)


def test_storage_orders():
    octagon, neph, sharad = (
        ga.get("nmc-octagon"),
        ga.get("3dneph-north"),
        ga.get("sharad-north:size=3,scale=1"),
    )
    assert octagon.unpack(np.arange(1977.0))[50, 14] == 0
    assert np.isnan(octagon.unpack(np.arange(1977.0))[0, 0])
    assert octagon.unpack(np.arange(1977)).mask.sum() == 51 * 47 - 1977
    assert sharad.unpack(np.arange(9)).tolist() == [[2, 5, 8], [1, 4, 7], [0, 3, 6]]
    cell = neph.cell(box=9, row=2, col=3)
    assert neph.unpack(np.arange(64 * 4096)).flat[cell] == 8 * 4096 + 64 + 2
    sixty = neph.unpack(np.arange(60 * 4096))
    assert sixty.ravel()[cell] == 6 * 4096 + 64 + 2
    assert set(neph.address(np.flatnonzero(sixty.mask))["box"]) == {1, 8, 57, 64}
    assert np.array_equal(neph.pack(sixty, 60 * 4096), np.arange(60 * 4096))


@given(
    st.sampled_from(sorted(SMALL)), st.integers(-1440, 1440), st.floats(-90, 90), st.integers(-3, 3)
)
def test_whole_turns_of_longitude_change_nothing(name, eighths, lat, turns):
    assert SMALL[name].locate(eighths / 8 + 360 * turns, lat) == SMALL[name].locate(
        eighths / 8, lat
    )


def test_results_do_not_depend_on_threads():
    points = random_points(300_000)
    field = ga.Field(np.random.default_rng(0).random((512, 512)), ga.get("3dneph-north"))

    def results(count):
        ga.set_threads(count)
        moved = [
            ga.regrid(field, "lonlat:res=0.5", m).data
            for m in ("nearest", "bilinear", "conservative")
        ]
        return [
            field.grid.locate(*points),
            *field.grid.center(),
            *moved,
            OWN["utm-180"].locate(*points),
        ]

    try:
        assert all(
            np.array_equal(*pair, equal_nan=True)
            for pair in zip(results(1), results(3), strict=True)
        )
        seen = []
        worker = threading.Thread(target=lambda: seen.append(ga.get_threads()))
        worker.start()
        worker.join()
        assert (ga.get_threads(), seen) == (3, [1])
    finally:
        ga.set_threads(None)
