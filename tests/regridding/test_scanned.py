"""Whole regrids by the compiled scan equal those by listed weights, which NumPy finds."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from pairs import MAPS, around, noise

import gridatlas as ga
from gridatlas.core._compiled import kernel_library
from gridatlas.regridding.overlaps import _kernel, _plan, _scanned

pytestmark = pytest.mark.skipif(
    kernel_library() is None and not os.environ.get("CI"), reason="needs the compiled kernel"
)


def scanned(field, *arguments, **options):
    """The result by the kernel, however small the job."""
    calls, scan = [], _kernel.scan
    with pytest.MonkeyPatch.context() as patch:
        for name in ("CELLS_TO_SCAN", "CELLS_TO_SCAN_IF_EXACT", "FINENESS_TO_SCAN_IF_EXACT"):
            patch.setattr(_plan, f"MIN_{name}", 0)
        patch.setattr(_scanned, "_SET_UP_CELLS", 0)
        patch.setattr(_kernel, "scan", lambda *each: calls.append(1) or scan(*each))
        result = ga.regrid(field, *arguments, **options).data
    assert calls
    return result


def listed(field, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_scanned, "kernel_library", lambda: None)
        return ga.regrid(field, *arguments, **options).data


def assert_alike(field, target, tolerance=2e-4):
    # A sliver's mean is ill-conditioned, so only well covered cells are compared.
    ours, theirs = (
        way(field, target, "conservative", min_coverage=0.3) for way in (scanned, listed)
    )
    assert (np.isnan(ours) != np.isnan(theirs)).sum() <= 1 + ours.size // 2000
    assert np.nanmax(np.abs(ours - theirs)) < tolerance


@seed(23)
@settings(max_examples=25, deadline=None, database=None, phases=[Phase.generate])
@given(
    names=st.tuples(st.sampled_from([*MAPS, "lonlat"]), st.sampled_from(list(MAPS))),
    lon=st.sampled_from([-179.9, -100.0, 33.3]),
    lat=st.floats(15, 72),
    metres=st.floats(300, 10_000),
    ratio=st.floats(0.3, 8),
    backwards=st.booleans(),
)
def test_means_equal_those_by_weights(names, lon, lat, metres, ratio, backwards):
    first = around(MAPS[names[1]].format(lon=lon + 5), lon, lat, metres * ratio, (17, 21), 0.3)
    if names[0] == "lonlat":
        step = metres / 111e3
        corner = (step, 0, lon - 30 * step, 0, -step, lat + 20 * step)
        second = ga.RasterGrid("EPSG:4326", corner, (40, 60))
    else:
        second = around(MAPS[names[0]].format(lon=lon - 9), lon, lat, metres, (40, 60))
    source, target = (first, second) if backwards else (second, first)
    values = noise(source, 2)
    values[1, ::3, ::4] = np.nan
    assert_alike(ga.Field(values, source), target)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (around("EPSG:3413", 0, 90, 25e3, (150, 130)), "lonlat:res=1"),
        (around(MAPS["lambert"].format(lon=170), 180, 50, 3e3, (90, 120)), "lonlat:res=0.25"),
        (around(MAPS["sinusoidal"].format(lon=0), 176, 20, 5e3, (70, 260)), "lonlat:res=1"),
        (ga.get("lonlat:res=0.5"), around("EPSG:3413", 20, 88, 50e3, (70, 60))),
        (ga.get("lonlat:res=0.5"), around(MAPS["lambert"].format(lon=170), 180, 50, 4e4, (30, 40))),
        (ga.get("lonlat:res=0.5"), "nmc-octagon"),
        (ga.get("ease2-global-36km"), around("EPSG:6932", 170, -40, 6e4, (30, 30))),
    ],
    ids=["from a pole", "across 180", "on a rim", "to a pole", "to 180", "to a mask", "cylinder"],
)
def test_poles_seams_and_rims(source, target):
    field = ga.Field(noise(source) * source.is_valid(), source)
    assert_alike(field, target)
    ours, theirs = (np.nansum(way(field, target, "sum")) for way in (scanned, listed))
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("method", ["average", "sum", "max"])
def test_cells_on_a_limb_are_left_out_only_while_they_are_empty(method):
    view = "+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80"
    source = ga.RasterGrid(view, (8e3, 0, 4.2e6, 0, -8e3, 160e3), (40, 170))
    is_cut = source.cells.is_cut(*np.indices(source.shape))
    assert 30 < (is_cut & source.is_valid()).sum() < 100
    for values in (noise(source), np.where(is_cut, np.nan, noise(source))):
        job = ga.Field(values, source), "lonlat:res=1", method
        np.testing.assert_allclose(scanned(*job), listed(*job), rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("target", ["lonlat:res=5", "erbe-10"])
def test_sums_equal_the_closed_form(target):
    source = ga.get("nesdis-north", size=1024).window(400, 0, 619, 1023)
    values = noise(source, 2)
    values[1, 100:300] = values[1, ::7, ::3] = np.nan
    values[0, 700, 100] = np.inf
    job = ga.Field(values, source), target, "conservative"
    expected = listed(*job, min_coverage=0.5)
    np.testing.assert_allclose(scanned(*job, min_coverage=0.5), expected, atol=1e-5)


@pytest.mark.parametrize("dtype", ["u1", "i2", ">i4", "f4", "i8", "u8"])
@pytest.mark.parametrize("method", ["majority", "min", "max", "median"])
def test_chosen_values_equal_those_by_weights(method, dtype):
    source = around("EPSG:3035", 10, 50, 1e3, (90, 80))
    values = (noise(source, 2) * 5).astype(dtype)
    base = 2**62 if values.itemsize == 8 else 0  # more than a double can tell apart
    field = ga.Field(values + values.dtype.type(base), source, base + 2)
    ours, theirs = (way(field, "lonlat:res=0.25", method) for way in (scanned, listed))
    assert ours.dtype == theirs.dtype
    assert (theirs != base + 2).sum() > 30
    np.testing.assert_array_equal(ours, theirs)


def test_nested_cells_have_no_slivers():
    fine = ga.RasterGrid("EPSG:3035", (1e3, 0, 4e6, 0, -1e3, 3e6), (60, 60))
    coarse = ga.RasterGrid("EPSG:3035", (3e3, 0, 4e6, 0, -3e3, 3e6), (20, 20))
    field = ga.Field(noise(fine), fine)
    expected = field.data.reshape(20, 3, 20, 3).max((1, 3))
    np.testing.assert_array_equal(scanned(field, coarse, "max"), expected)


def test_whole_cover_is_enough_for_a_coverage_of_one():
    source = around("EPSG:3413", 10, 70, 2e3, (300, 300))
    field = ga.Field(np.ones(source.shape, "i2"), source)
    ours = scanned(field, "lonlat:res=1", "conservative", min_coverage=1)
    cover = ga.Regridder(source, "lonlat:res=1").coverage()
    assert (cover > 1 - 1e-9).sum() > 30
    np.testing.assert_allclose(ours[cover > 1 - 1e-9], 1)
    assert np.isnan(ours[cover < 0.999]).all()


def test_one_column_round_the_globe_gets_every_part():
    source = around("EPSG:3413", 0, 70, 2e3, (300, 300))
    zones = ga.RasterGrid("EPSG:4326", (360, 0, 0, 0, -1, 90), (180, 1))
    shared = ga.regrid(ga.Field(np.ones(source.shape), source), zones, "sum")
    assert np.nansum(shared.data) == pytest.approx(source.size, rel=1e-9)


@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_a_scan_that_loses_or_gains_area_is_refused(monkeypatch, factor):
    def spoiled(*arguments, sound=_kernel.scan):
        found = sound(*arguments)
        return found._replace(covered=factor * found.covered)

    monkeypatch.setattr(_kernel, "scan", spoiled)
    source = around("EPSG:3035", 10, 50, 2e3, (150, 150))
    with pytest.raises(ga.GeometryError, match="cannot be trusted"):
        scanned(ga.Field(noise(source), source), "lonlat:res=0.5", "conservative")


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("method", ["conservative", "sum"])
def test_sums_along_rows_and_columns_equal_the_weights(monkeypatch, method, has_gaps):
    source = ga.get("lonlat:res=0.75")
    values = noise(source, 2)
    values[1, 50:90:2] = np.nan if has_gaps else 0
    job = ga.Field(values, source), "erbe-2.5", method
    expected = ga.regrid(*job).data
    monkeypatch.setattr(_plan, "MIN_CELLS_TO_SCAN_IF_EXACT", 0)
    monkeypatch.setattr(_plan, "find_weights", None)
    np.testing.assert_allclose(ga.regrid(*job).data, expected, rtol=1e-12)


@pytest.mark.parametrize("library", ["", "none", "missing.so"])
def test_the_command_says_whether_it_has_the_kernel_and_gives_one_result(tmp_path, library):
    def run(*words):
        command = [sys.executable, "-m", "gridatlas", *map(str, words)]
        env = os.environ | {"GRIDATLAS_KERNEL": library}
        return subprocess.run(command, env=env, check=True, capture_output=True, text=True).stdout

    assert ("NumPy" if library else "on the compiled kernel") in run("--version")
    source = around("EPSG:3035", 10, 50, 2e3, (300, 300))
    field, out = ga.Field(noise(source), source), tmp_path / "out.tif"
    options = "--to", "lonlat:res=1", "--method", "average", "--min-coverage", 0.5
    run("convert", ga.write(field, tmp_path / "in.tif"), out, *options)
    expected = listed(field, "lonlat:res=1", "average", min_coverage=0.5)
    np.testing.assert_allclose(ga.read(out).data, expected, atol=1e-5)
