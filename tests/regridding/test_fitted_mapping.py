"""The fitted mapping gives what the plain one does, which `Regridder` and `locate` use."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridatlas as ga
from gridatlas.regridding.points import _fitted

ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=40 +lon_0=10 +R=6371000"
# Each has a seam, a pole, a rim or a mask in it, or has edges that another's centres fall on.
FRAMES = {
    "world": ("EPSG:4326", -180, -90, 180, 90),
    "pacific": ("EPSG:4326", 100, -20, 260, 70),
    "old datum": ("EPSG:4267", -170, 10, -50, 80),
    "polar": ("EPSG:3413", -5e6, -5e6, 5e6, 5e6),
    "cone": ("+proj=lcc +lat_1=50 +lat_0=50 +lon_0=-100 +R=6371000", -5e6, -3e6, 5e6, 7e6),
    "disk": ("+proj=geos +h=35786023 +lon_0=-75 +ellps=GRS80", -55e5, -55e5, 55e5, 55e5),
    "sinusoidal": ("+proj=sinu +R=6371000", -20015086.8, -10007543.4, 20015086.8, 10007543.4),
    "rotated": (ROTATED, -180, -90, 180, 90),
    "mercator": ("EPSG:3857", -15e6, -2e6, -5e6, 12e6),
    "utm": ("EPSG:32614", -1e6, 3e6, 2e6, 6e6),
}
NAMED = ["nmc-octagon", "3dneph-north", "nesdis-south", "ims-24km", "erbe-2.5", "nimbus-erb"]


def grid_of(name, rows, cols):
    if name in NAMED:
        return ga.get(name)
    crs, west, south, east, north = FRAMES[name]
    transform = (east - west) / cols, 0, west, 0, (south - north) / rows, north
    return ga.RasterGrid(crs, transform, (rows, cols))


sources = st.builds(grid_of, st.sampled_from([*FRAMES, *NAMED]), st.just(180), st.just(360))
targets = st.builds(
    grid_of, st.sampled_from([*FRAMES, "3dneph-north"]), st.sampled_from([90, 271]), st.just(540)
)


@pytest.mark.filterwarnings("ignore:The result is all nodata")
@given(sources, targets)
def test_nearest_is_exact(source, target):
    field = ga.Field(np.arange(source.size).reshape(source.shape), source, -1)
    right = source._on_datum_of(target).locate(*target.center())
    assert np.array_equal(ga.regrid(field, target).data, right)


@pytest.mark.filterwarnings("ignore:The result is all nodata")
@settings(max_examples=25)
@given(sources, targets)
def test_bilinear_is_the_plain_one(source, target):
    values = np.random.default_rng(0).random((2, *source.shape))
    values[1][values[1] < 0.2] = np.nan
    moved = ga.regrid(ga.Field(values, source), target, "bilinear").data
    plain = ga.Regridder(source, target, "bilinear")(values)
    assert np.allclose(moved[0], plain[0], rtol=0, atol=2e-8, equal_nan=True)
    assert (np.isnan(moved[1]) != np.isnan(plain[1])).mean() < 1e-4  # ties at a share of a half
    assert np.nanmax(np.abs(moved[1] - plain[1]), initial=0) < 1e-5


@pytest.mark.filterwarnings("ignore:The result is all nodata")
@given(st.sampled_from(list(FRAMES)), targets, st.integers(0, 170), st.integers(0, 350))
def test_a_small_source_is_found_in_a_large_block(name, target, top, left):
    source = grid_of(name, 180, 360).window(left, top, left + 5, top + 3)
    field = ga.Field(np.arange(source.size).reshape(source.shape), source, -1)
    right = source._on_datum_of(target).locate(*target.center())
    assert np.array_equal(ga.regrid(field, target).data, right)


def test_most_cells_of_an_ordinary_pair_are_fitted():
    source, target = grid_of("polar", 500, 500), grid_of("cone", 1000, 1000)
    block = slice(0, 1000), slice(0, 1000)
    found = list(_fitted.fit_blocks(source.cells, target.cells, block, 1e-4))
    plain = [patch.block for patch in found if patch.fit is None and not patch.is_outside]
    assert 0 < sum((a.stop - a.start) * (b.stop - b.start) for a, b in plain) < 0.2 * target.size
