"""The default bounds of a target that is only a CRS."""

import math

import numpy as np
import pyproj
import pytest

import gridatlas as ga

R = 6371000
RES = 50e3


def ones(west=-180, south=-90, east=180, north=90):
    shape = (north - south) // 5, (east - west) // 5
    return ga.Field(np.ones(shape), ga.RasterGrid("EPSG:4326", (5, 0, west, 0, -5, north), shape))


def bounds(field, crs, res=RES):
    grid = ga.regrid(field, crs, res=res, lazy=True).grid
    a, _, west, _, e, north = grid.transform[:6]
    return np.array([west, north + e * grid.shape[0], west + a * grid.shape[1], north])


def by_proj(crs, box):
    transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    return transformer.transform_bounds(*box, densify_pts=500)


def assert_just_holds(found, expected, res=RES):
    margin = (found - expected) * [-1, -1, 1, 1] / res
    assert (margin > -0.01).all(), (found, expected)
    assert (margin < 1.01).all(), (found, expected)


@pytest.mark.parametrize("code", [3035, 5070, 32632, 32760, 27700, 2193, 3338, 3460, 3832, 2263])
def test_a_global_field_gets_the_area_of_use(code):
    expected = by_proj(code, pyproj.CRS(code).area_of_use.bounds)
    assert_just_holds(bounds(ones(), f"EPSG:{code}"), expected)


@pytest.mark.parametrize(("code", "place"), [(3035, (10, 52)), (5070, (-100, 40))])
def test_the_default_target_has_the_data(code, place):
    assert ga.regrid(ones(), f"EPSG:{code}").sample(*place) == 1


@pytest.mark.parametrize(
    ("text", "code"),
    [(pyproj.CRS(3035).to_wkt("WKT1_GDAL"), 3035), ("+proj=utm +zone=32 +datum=WGS84", 32632)],
)
def test_text_gets_the_area_of_the_crs_that_it_spells(text, code):
    assert_just_holds(bounds(ones(), text), by_proj(code, pyproj.CRS(code).area_of_use.bounds))


@pytest.mark.filterwarnings("ignore:The cells are .* wide")
@pytest.mark.parametrize(
    ("text", "x", "y"),
    [
        ("moll", math.sqrt(8), math.sqrt(2)),
        ("moll +lon_0=151", math.sqrt(8), math.sqrt(2)),
        ("sinu", math.pi, math.pi / 2),
        ("eqc", math.pi, math.pi / 2),
        ("merc", math.pi, math.pi),
        ("laea", 2, 2),
        ("laea +lat_0=40 +lon_0=20", math.sqrt(2), math.sqrt(2)),
        ("ortho +lat_0=40 +lon_0=170", 1, 1),
        ("tmerc +lon_0=9", math.acosh(2), math.pi / 2),
    ],
)
def test_maps_with_no_area_of_use(text, x, y):
    assert_just_holds(bounds(ones(), f"+proj={text} +R={R}"), np.array([-x, -y, x, y]) * R)


def test_a_satellite_gets_its_disc():
    h, a, b = 35786023, 6378137, 6356752.314
    x, y = h * math.asin(a / (a + h)), h * math.atan(b / math.sqrt((a + h) ** 2 - a**2))
    found = bounds(ones(), f"+proj=geos +h={h} +lon_0=140 +ellps=WGS84")
    assert_just_holds(found, [-x, -y, x, y])


@pytest.mark.parametrize("name", ["lcc", "aea"])
def test_a_cone_with_no_area_of_use_stays_near_its_parallels(name):
    crs = f"+proj={name} +lat_1=30 +lat_2=50 +lat_0=40 +lon_0=-100 +R={R}"
    result = ga.regrid(ones(), crs)
    assert result.sample(-100, 40) == 1
    assert result.grid.locate(-100, -70) == -1


@pytest.mark.parametrize(
    "crs",
    ["EPSG:4230", f"+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +R={R}"],
)
def test_other_longitudes_and_latitudes_get_the_globe(crs):
    assert bounds(ones(), crs, None).tolist() == [-180, -90, 180, 90]


@pytest.mark.parametrize(
    ("code", "box"),
    [(32632, (-10, 35, 30, 70)), (5070, (-170, 10, -50, 75)), (2193, (160, -55, 190, -25))],
)
def test_a_regional_source_keeps_its_extent(code, box):
    assert_just_holds(bounds(ones(*box), f"EPSG:{code}"), by_proj(code, box))


def test_cutting_a_regional_source_gives_a_warning():
    with pytest.warns(UserWarning, match="only a part"):
        found = bounds(ones(-30, 0, 150, 40), "EPSG:32632")
    assert_just_holds(found, by_proj(32632, (6, 0, 12, 40)))


def test_data_out_of_sight_are_refused():
    with pytest.raises(ga.GridAtlasError, match="--bounds"):
        bounds(ones(160, -10, 180, 10), f"+proj=ortho +R={R}")


def test_a_map_with_no_end_stops_at_about_twofold_stretch():
    found = bounds(ones(), f"+proj=stere +lat_0=40 +R={R}")
    np.testing.assert_allclose(found, np.array([-2, -2, 2, 2]) * R, rtol=0.01)
