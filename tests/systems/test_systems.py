"""Every example that the five documents print, and their stated rules."""

import numpy as np
import pytest
import shapely
from pytest import approx
from samples import apply, proj, random_points

import gridatlas as ga
from gridatlas.systems import erbe, goes, latitudes, modis, neph, nesdis, nimbus, nmc, sharad

# For each place in the memorandum's LLGRID sample: box, row, column, and the place returned.
LLGRID = {
    (0, 0): {
        2.5: (5185, 37, 1, 1.25, -1.25),
        5: (1297, 19, 1, 2.5, -2.5),
        10: (325, 10, 1, 5, -5),
        "nimbus": (1036, 21, 1, -2.25, 2.25),
        "north": (40, 43, 55, 0.311, 0.017),
        "holder": (40, 44, 55),
    },
    (0, 90): {
        2.5: (1, 1, 1, 1.25, 88.75),
        5: (1, 1, 1, 2.5, 87.5),
        10: (1, 1, 1, 5, 85),
        "nimbus": (2068, 40, 1, -60, 87.75),
        "north": (37, 1, 1, 0, 90),
        "holder": (37, 1, 1),
    },
    (0, -90): {
        2.5: (10225, 72, 1, 1.25, -88.75),
        5: (2521, 36, 1, 2.5, -87.5),
        10: (613, 18, 1, 5, -85),
        "nimbus": (1, 1, 1, -60, -87.75),
        "south": (37, 1, 1, 0, -90),
        "holder": (37, 1, 1),
    },
    (-100, 40): {
        2.5: (2985, 21, 105, 261.25, 38.75),
        5: (773, 11, 53, 262.5, 37.5),
        10: (207, 6, 27, 265, 35),
        "nimbus": (1660, 29, 17, -99, 38.25),
        "north": (44, 45, 26, 260.145, 40.597),
        "holder": (44, 46, 25),
        "goes": (93, 3, 13, -100.5, 39.375),
    },
    (-75, -45): {
        2.5: (7891, 55, 115, 286.25, -46.25),
        5: (2002, 28, 58, 287.5, -47.5),
        10: (497, 14, 29, 285, -45),
        "nimbus": (320, 11, 13, -75, -42.75),
        "south": (21, 27, 10, 285.042, -45.395),
        "holder": (21, 26, 10),
        "goes": (1582, 40, 22, -73.5, -43.875),
    },
}


def printed(row):
    return approx(((row[3] + 180) % 360 - 180, row[4]), abs=5e-4)


@pytest.mark.parametrize("point", LLGRID)
def test_the_memorandums_sample_run(point):
    sample = LLGRID[point]
    for size in (2.5, 5, 10):
        assert erbe.lonlat_to_box(*point, size) == sample[size][:3]
        assert erbe.box_to_lonlat(sample[size][0], size) == printed(sample[size])
    assert nimbus.lonlat_to_box(*point) == sample["nimbus"][:3]
    assert nimbus.box_to_lonlat(sample["nimbus"][0]) == printed(sample["nimbus"])
    for published in (False, True):
        assert (
            goes.lonlat_to_box(*point, as_published=published)
            == sample.get("goes", (None,) * 3)[:3]
        )
    if "goes" in sample:
        assert goes.box_to_lonlat(sample["goes"][0]) == printed(sample["goes"])
    side = "north" if "north" in sample else "south"
    assert neph.lonlat_to_point(*point) == (side, *sample[side][:3])
    assert neph.point_to_lonlat(side, *sample[side][:3]) == printed(sample[side])
    assert neph.lonlat_to_point(*point, nearest=True) == (side, *sample["holder"])


def test_erbe_areas_as_printed():
    grid = ga.get("erbe-2.5")
    assert round(grid.area(0) / 1e6) == 1686
    assert grid.area(5184) / 1e6 * (6378.16 / 6371) ** 2 == approx(77426, abs=1)


@pytest.mark.parametrize(("fine", "coarse"), [(2.5, 5), (2.5, 10), (5, 10)])
def test_erbe_nesting_follows_the_memorandums_equations(fine, coarse):
    across, ratio = int(360 / fine), int(coarse / fine)
    boxes = np.arange(across * across // 2)
    expected = across // ratio * (boxes // (across * ratio)) + boxes % across // ratio + 1
    assert np.array_equal(erbe.parent(boxes + 1, fine, coarse), expected)
    children = erbe.children(np.unique(expected), coarse, fine)
    assert np.array_equal(children.ravel(), np.argsort(expected, kind="stable") + 1)
    with pytest.raises(ga.InputError, match="Swap"):
        erbe.parent(1, coarse, fine)


def test_the_goes_listing_differs_only_at_18_and_36_north_and_for_0_to_360():
    lon, lat = np.meshgrid(np.arange(-140, -15, 0.25), np.arange(-47.25, 47.5, 0.75))
    ours, theirs = (goes.lonlat_to_box(lon, lat, as_published=flag).box for flag in (False, True))
    assert set(lat[np.nan_to_num(ours) != np.nan_to_num(theirs)]) == {18, 36}
    assert goes.lonlat_to_box(260, 40, as_published=True).box is None


def test_3dneph_follows_the_memorandums_equations_and_misses_the_nearest_point_for_74_percent():
    lon, lat = random_points(100_000)
    sine, angle = np.sin(np.radians(np.abs(lat))), np.radians(350 + lon)
    radius = np.sqrt(62317.6272 * (1 - sine) / (1 + sine))
    i = 257 + np.trunc(radius * np.cos(angle) + 0.5)
    j = 257 - np.sign(lat) * np.trunc(radius * np.sin(angle) + 0.5)
    listed, nearest = (
        np.array(neph.lonlat_to_point(lon, lat, nearest=flag)[1:]) for flag in (False, True)
    )
    assert np.array_equal(
        listed, [(j - 1) // 64 * 8 + (i - 1) // 64 + 1, (j - 1) % 64 + 1, (i - 1) % 64 + 1]
    )
    assert (listed != nearest).any(0).mean() == approx(0.74, abs=0.01)
    assert neph.lonlat_to_point(np.nan, 0) == (None,) * 4


def test_nesdis_examples():
    assert nesdis.ij_to_lonlat(300, 300) == approx((-35, 62.676), abs=5e-4)
    assert nesdis.ij_to_lonlat(200, 900) == approx((360 - 237.011, -31.493), abs=5e-4)
    assert nesdis.ij_to_lonlat(200, 388, hemisphere="south") == nesdis.ij_to_lonlat(200, 900)
    assert nesdis.ij_to_lonlat(256, 256) == (-80, 90)
    assert nesdis.ij_to_lonlat(256, 768) == (-80, -90)
    assert np.isnan(nesdis.ij_to_lonlat(1, 1)).all()
    margins = {"scale": 250, "center_i": 254, "center_j": 258}
    assert nesdis.lonlat_to_ij(-170, 0, **margins) == approx((4, 258))
    assert nesdis.lonlat_to_ij(100, 0, **margins) == approx((254, 8))
    assert nesdis.lonlat_to_ij(100, 0, hemisphere="south", **margins) == approx((254, 516 + 508))
    assert np.isnan(nesdis.lonlat_to_ij(0, 10, hemisphere="south")).all()


@pytest.mark.parametrize("prime", [-80, "80W", 0, 105, -280])
def test_nesdis_routines_are_inverses_unless_as_published(prime):
    frame = {"prime_longitude": prime, "scale": 300, "center_i": 310, "center_j": 305}
    lon, lat = random_points(1000)
    i, j = nesdis.lonlat_to_ij(lon, lat, **frame)
    assert np.allclose(nesdis.ij_to_lonlat(i, j, **frame), (lon, lat), atol=1e-9)
    assert np.array_equal(j > 610, lat < 0)
    mirrored = nesdis.lonlat_to_ij(lon, lat, as_published=True, **frame)[0]
    assert np.allclose(mirrored, 620 - i if prime == 105 else i)


@pytest.mark.parametrize(("origin", "half"), [("corner", 0.5), ("center", 0)])
def test_a_stacked_array_splits_after_twice_center_j(origin, half):
    frame = {"scale": 250, "center_i": 254, "center_j": 258}
    j, i = np.mgrid[1:1029, 1:513] - half
    lat = nesdis.ij_to_lonlat(i, j, **frame)[1]
    north, south = nesdis.split(lat, origin=origin, **frame)
    assert (north.grid.shape, south.grid.shape) == ((516, 512), (512, 512))
    for field in (north, south):
        inside = np.abs(field.data) > 1e-6
        assert inside.sum() > 190_000
        assert np.allclose(field.grid.center()[1][inside], field.data[inside])
    with pytest.raises(ga.GridMismatchError, match="stacked"):
        nesdis.split(np.zeros((512, 512)))


def test_nmc_examples():
    grid = ga.get("nmc-octagon")
    widths = list(range(19, 47, 2))
    assert nmc.mask().sum(1).tolist() == widths + [47] * 23 + widths[::-1]
    assert [(int(i), int(j)) for i, j in np.transpose(nmc.points())[[0, 988, -1]]] == [
        (15, 1),
        (24, 26),
        (33, 51),
    ]
    assert grid.center(grid.cell(point=1)) == approx((-99.7989, 9.1708), abs=3e-4)
    assert grid.center(grid.cell(i=1, j=26)) == approx((-170, 17.2138), abs=1e-4)
    assert nmc.ij_to_pixel(24, 26) == nmc.lonlat_to_pixel(0, 90) == (216, 234)
    assert nmc.ij_to_pixel(20, 30, y="down") == (180, 209)
    assert nmc.lonlat_to_pixel(100, 0) == approx((216, 234 + 280.82))


@pytest.mark.parametrize("y", ["up", "down"])
def test_nmc_pixels_agree_with_the_grid_to_a_fiftieth(y):
    grid, (i, j) = ga.get("nmc-octagon"), nmc.points()
    lon, lat = grid.center(grid.cell(i=i, j=j))
    pixels = nmc.lonlat_to_pixel(lon, lat, y=y)
    assert np.abs(np.subtract(pixels, nmc.ij_to_pixel(i, j, y=y))).max() < 0.02
    assert np.allclose(nmc.pixel_to_ij(*nmc.ij_to_pixel(i, j, y=y), y=y), (i, j))
    assert np.array_equal(grid.locate(*nmc.pixel_to_lonlat(*pixels, y=y)), grid.cell(i=i, j=j))


def test_modis_examples():
    grid = ga.get("modis-north")
    for point, local, absolute in (
        ((-155, 72), (8, 7, 586, 575), (8194, 7232)),
        ((-175, 81), (9, 8, 388, 433), (8947, 8041)),
    ):
        assert tuple(grid.address(grid.locate(*point)).values()) == (*local, *absolute)
        assert modis.local_to_absolute(*local) == absolute
        assert modis.absolute_to_local(*absolute) == local
    assert modis.absolute_to_local(8194, 7232, "south") == (8, 27, 586, 575)
    assert modis.local_to_absolute(8, 27, 586, 575) == (8194, 7232)
    corners = modis.window_to_xy(8194, 7232, 8947, 8041)
    assert corners == approx((-842770.1905, 1807368.5525, -86733.6365, 995180.7425), abs=1e-6)
    assert apply(ga.get("modis-north:h=8,v=7").transform, 0, 0) == approx(
        (-1430352.9765, 2383921.6275), abs=1e-6
    )
    windows = [
        (8, 7, 586, 575, 950, 950, True),
        (9, 7, 0, 575, 388, 950, True),
        (8, 8, 586, 0, 950, 433, True),
        (9, 8, 0, 0, 388, 433, True),
        (9, 9, 0, 0, 388, -518, False),
    ]
    assert [modis.xy_to_tile_window(*corners, *window[:2]) for window in windows] == windows
    assert modis.tiles_of_window(8194, 7232, 8947, 8041) == windows[:4]
    assert modis.tiles_of_region(shapely.box(*corners), "north", crs=grid.crs) == windows[:4]


def test_a_region_across_the_equator_needs_tiles_of_both_hemispheres():
    assert [(tile.h, tile.v) for tile in modis.tiles_of_region((-1, -1, 1, 1))] == [
        (9, 18),
        (9, 20),
    ]


def test_sharad_examples():
    frame = {"size": 5475, "scale": 475}
    i, j = sharad.lonlat_to_ij(30, 80, rounded=False, **frame)
    assert ((i - 2738) * 475, (j - 2738) * 475) == approx((298817.698, -517567.435), abs=1e-3)
    south = sharad.ij_to_lonlat([2679, 2867], [3207, 3449], hemisphere="south", **frame)
    assert np.allclose(south, [[-7.2, 10.3], [-86.2, -84.2]], atol=0.06)
    assert [sharad.lonlat_to_ij(0, 90, size=size, scale=475) for size in (4, 6)] == [(2, 2), (4, 4)]


@pytest.mark.parametrize("side", ["north", "south"])
def test_sharad_routines_agree_with_proj(side):
    frame = {"size": 101, "scale": 9000, "hemisphere": side}
    j, i = np.mgrid[1:102:7, 1:102:7]
    lon, lat = sharad.ij_to_lonlat(i, j, **frame)
    x, y = proj(ga.get(f"sharad-{side}", size=101, scale=9000)).transform(lon, lat)
    assert np.allclose([x, y], [(i - 51) * 9000, (j - 51) * 9000], atol=1e-3)
    assert np.array_equal(sharad.lonlat_to_ij(lon, lat, **frame), [i, j])


@pytest.mark.parametrize("ellipsoid", ["clrk66", "EPSG:4267", (6378206.4, 6356583.8)])
def test_latitudes_agree_with_proj(ellipsoid):
    import pyproj

    lat = np.linspace(-90, 90, 19)
    expected = pyproj.Transformer.from_pipeline("+proj=geoc +ellps=clrk66").transform(0 * lat, lat)[
        1
    ]
    assert np.allclose(latitudes.geodetic_to_geocentric(lat, ellipsoid), expected, atol=1e-10)
    assert np.allclose(latitudes.geocentric_to_geodetic(expected, ellipsoid), lat, atol=1e-10)
