"""Area weights from fitted corners equal those that are drawn and scanned cell by cell."""

import numpy as np
import pyproj
import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st

import gridatlas as ga
from gridatlas.regridding.overlaps import _find, _fitted, _general, _plan

MAPS = {
    "lambert": "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=45 +lon_0={lon} +ellps=WGS84",
    "mercator": "+proj=tmerc +lon_0={lon} +ellps=WGS84",
    "sinusoidal": "+proj=sinu +lon_0={lon} +R=6371007",
    "stereographic": "EPSG:3413",
    "equal area": "EPSG:6931",
}


def around(crs, lon, lat, metres, shape, turn=0.0):
    x, y = pyproj.Proj(crs)(lon, lat)
    a, b = metres * np.cos(turn), metres * np.sin(turn)
    rows, cols = np.divide(shape, 2)
    transform = a, b, x - a * cols - b * rows, b, -a, y - b * cols + a * rows
    return ga.RasterGrid(crs, transform, shape)


def noise(grid, *lead):
    return np.random.default_rng(0).random((*lead, *grid.shape))


@pytest.fixture
def fitted(monkeypatch):
    """Fits however small a grid, and lists the patches that were cut."""
    patches, cut = [], _fitted.cut
    monkeypatch.setattr(_fitted, "cut", lambda patch: patches.append(patch) or cut(patch))
    monkeypatch.setattr(_find, "_MIN_FITTED_CELLS", 0)
    monkeypatch.setattr(_plan, "MIN_CELLS_FOR_PATCH_SUMS", 0)
    monkeypatch.setattr(_plan, "MIN_CELLS_FOR_PATCH_SUMS_IF_EXACT", 0)
    return patches


def plain(job, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_find, "_MIN_FITTED_CELLS", np.inf)
        patch.setattr(_general, "ACCURACY", 1e-5)
        return job(*arguments, **options)


@seed(14)
@settings(max_examples=30, deadline=None, database=None, phases=[Phase.generate])
@given(
    names=st.tuples(st.sampled_from(list(MAPS)), st.sampled_from([*MAPS, "lonlat"])),
    lon=st.sampled_from([-179.9, -100.0, 0.0, 33.3]),
    lat=st.floats(15, 72),
    metres=st.floats(300, 20_000),
    ratio=st.floats(1, 12),
    turn=st.sampled_from([0.3, 2.0]),
    backwards=st.booleans(),
)
def test_fitted_weights_equal_plain_ones(names, lon, lat, metres, ratio, turn, backwards):
    fine = around(MAPS[names[0]].format(lon=lon + 5), lon, lat, metres, (37, 45), turn)
    if names[1] == "lonlat":
        step = metres * ratio / 111e3
        top = min(lat + 9 * step, 90)
        coarse = ga.RasterGrid("EPSG:4326", (step, 0, lon - 11 * step, 0, -step, top), (20, 30))
    else:
        coarse = around(MAPS[names[1]].format(lon=lon - 9), lon, lat, metres * ratio, (12, 14))
    ends = (coarse, fine) if backwards else (fine, coarse)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_find, "_MIN_FITTED_CELLS", 0)
        ours = ga.Regridder(*ends).weights
    assert abs(ours - plain(ga.Regridder, *ends).weights).max() < 1e-4


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (around("EPSG:3413", 0, 90, 25e3, (90, 70)), around("EPSG:6931", 0, 90, 25e3, (130, 130))),
        (around(MAPS["lambert"].format(lon=170), 180, 50, 3e3, (90, 120)), "lonlat:res=0.25"),
        (around(MAPS["mercator"].format(lon=0), 0, 90, 6e3, (140, 140)), "lonlat:res=2"),
        (around(MAPS["sinusoidal"].format(lon=0), 179, 20, 5e3, (70, 90)), "lonlat:res=1"),
    ],
    ids=["like sizes", "across 180", "over a pole", "on a rim"],
)
def test_totals_are_kept(fitted, source, target):
    field = ga.Field(noise(source) * source.is_valid(), source)
    weighed = ga.Regridder(source, target, totals=True)(field).data
    assert fitted
    assert np.nansum(weighed) == pytest.approx(field.data.sum(), rel=1e-5)
    direct = ga.regrid(field, target, "conservative", totals=True).data
    np.testing.assert_allclose(direct, weighed, atol=1e-4 * np.nanmax(weighed))


def test_nested_cells_have_no_slivers(fitted):
    fine = ga.RasterGrid("EPSG:3035", (1e3, 0, 4e6, 0, -1e3, 3e6), (60, 60))
    coarse = ga.RasterGrid("EPSG:3035", (3e3, 0, 4e6 - 3e3, 0, -3e3, 3e6 + 3e3), (22, 22))
    weights = ga.Regridder(fine, coarse).weights
    assert fitted
    assert weights.nnz == fine.size
    np.testing.assert_allclose(weights.data, 1 / 9, rtol=1e-5)


@pytest.mark.parametrize("target", ["lonlat:res=5", "erbe-10"])
def test_sums_without_weights_equal_the_closed_form(fitted, target):
    source = ga.get("nesdis-north", size=1024).window(400, 0, 619, 1023)
    values = noise(source, 2)
    values[1, 100:300] = values[1, ::7, ::3] = np.nan
    values[0, 700, 100] = np.inf
    field = ga.Field(values, source)
    ours = ga.regrid(field, target, "conservative", min_coverage=0.5).data
    assert fitted
    expected = plain(ga.regrid, field, target, "conservative", min_coverage=0.5).data
    np.testing.assert_allclose(ours, expected, atol=1e-5)


def test_whole_cover_is_enough_for_a_coverage_of_one(fitted):
    source = around("EPSG:3413", 10, 70, 2e3, (300, 300))
    field = ga.Field(np.ones(source.shape, "i2"), source)
    ours = ga.regrid(field, "lonlat:res=1", "conservative", min_coverage=1).data
    assert fitted
    cover = ga.Regridder(source, "lonlat:res=1").coverage()
    assert (cover > 1 - 1e-9).sum() > 30
    np.testing.assert_allclose(ours[cover > 1 - 1e-9], 1)
    assert np.isnan(ours[cover < 0.999]).all()


def test_one_column_round_the_globe_gets_every_part(fitted):
    source = around("EPSG:3413", 0, 70, 2e3, (200, 200))
    zones = ga.RasterGrid("EPSG:4326", (360, 0, 0, 0, -1, 90), (180, 1))
    shared = ga.regrid(ga.Field(np.ones(source.shape), source), zones, "conservative", totals=True)
    assert fitted
    assert np.nansum(shared.data) == pytest.approx(source.size, rel=1e-9)


@pytest.mark.parametrize("factor", [0.5, 1.5])
@pytest.mark.parametrize("keeps_weights", [True, False])
def test_spoiled_patches_are_refused(fitted, monkeypatch, factor, keeps_weights):
    def spoiled(patch, sound=_fitted.cut):
        found = sound(patch)
        return found._replace(area=factor * found.area)

    monkeypatch.setattr(_fitted, "cut", spoiled)
    source = around("EPSG:3035", 10, 50, 2e3, (150, 150))
    job, first = ga.Regridder, source
    if not keeps_weights:
        job, first = ga.regrid, ga.Field(noise(source), source)
    with pytest.raises(ga.GeometryError, match="cannot be trusted"):
        job(first, "lonlat:res=0.5", "conservative")


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", ">f4"])
@pytest.mark.parametrize("gap", [0, 1])
def test_one_missing_cell_is_left_out_of_its_mean(dtype, gap):
    values = np.full((2, 36, 72), -2.0, dtype)
    values[1, 0, gap] = np.nan
    np.testing.assert_allclose(ga.Regridder("lonlat:res=5", "lonlat:res=10")(values), -2, 1e-6)
