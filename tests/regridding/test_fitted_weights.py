"""Area weights from fitted corners equal those that are drawn and scanned cell by cell."""

import numpy as np
import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from pairs import MAPS, around, noise

import gridatlas as ga
from gridatlas.regridding.overlaps import _find, _fitted, _general


@pytest.fixture
def fitted(monkeypatch):
    """Fits however small a grid, and lists the patches that were cut."""
    patches, cut = [], _fitted.cut
    monkeypatch.setattr(_fitted, "cut", lambda patch: patches.append(patch) or cut(patch))
    monkeypatch.setattr(_find, "_MIN_FITTED_CELLS", 0)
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


@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_spoiled_patches_are_refused(fitted, monkeypatch, factor):
    def spoiled(patch, sound=_fitted.cut):
        found = sound(patch)
        return found._replace(area=factor * found.area)

    monkeypatch.setattr(_fitted, "cut", spoiled)
    source = around("EPSG:3035", 10, 50, 2e3, (150, 150))
    with pytest.raises(ga.GeometryError, match="cannot be trusted"):
        ga.Regridder(source, "lonlat:res=0.5", "conservative")


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", ">f4"])
@pytest.mark.parametrize("gap", [0, 1])
def test_one_missing_cell_is_left_out_of_its_mean(dtype, gap):
    values = np.full((2, 36, 72), -2.0, dtype)
    values[1, 0, gap] = np.nan
    np.testing.assert_allclose(ga.Regridder("lonlat:res=5", "lonlat:res=10")(values), -2, 1e-6)
