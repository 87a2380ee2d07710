"""Cubic, Lanczos, minimum, maximum and median; and targets of a given shape, or across 180°."""

import subprocess

import numpy as np
import pytest
import rasterio
import shapely
from pytest import approx
from samples import Counted

import gridatlas as ga
import gridatlas.accessor

KERNELS = ["cubic", "lanczos"]
UTM = ga.RasterGrid("EPSG:32633", (900, 0, 4e5, 0, -900, 5.6e6), (90, 110))
WORLD = ga.get("lonlat:res=5")


def noise(grid, *lead, dtype="f8"):
    return ga.Field(
        np.random.default_rng(0).uniform(0, 100, (*lead, *grid.shape)).astype(dtype), grid
    )


@pytest.mark.parametrize("method", KERNELS)
@pytest.mark.parametrize(
    ("source", "target"),
    [
        (UTM, ga.RasterGrid("EPSG:3035", (150, 0, 4.6e6, 0, -150, 3.03e6), (300, 320))),
        (UTM, ga.RasterGrid("EPSG:4326", (0.004, 0, 13.8, 0, -0.004, 50.4), (60, 70))),
        (
            ga.RasterGrid("EPSG:3857", (2e5, 0, -2e6, 0, -2e5, 1.2e7), (40, 40)),
            ga.RasterGrid("EPSG:3413", (1e4, 0, 2e6, 0, -1e4, -2e6), (90, 90)),
        ),
    ],
)
def test_kernels_agree_with_gdalwarp(cli, program, source, target, method):
    field = noise(source)
    words = ["-t_srs", target.crs.to_string(), "-te", *target.bounds, "-ts", *target.shape[::-1]]
    words += ["-et", 0, "-r", method, ga.write(field, "in.tif"), "out.tif"]
    subprocess.run([program("gdalwarp"), "-q", *map(str, words)], check=True)
    with rasterio.open("out.tif") as file:  # GDAL does not rescale weights that add up to 1 ± 1e-5
        np.testing.assert_allclose(ga.regrid(field, target, method).data, file.read(1), atol=2e-3)


@pytest.mark.parametrize("method", KERNELS)
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3832"])
def test_kernels_have_no_seam_round_the_globe_or_between_tiles(method, crs):
    field = noise(WORLD)
    bounds = (160, -30, 200, 30) if crs == "EPSG:4326" else (1e6, -3e6, 5e6, 3e6)
    target = ga.regrid(field, crs, bounds=bounds, shape=(200, 200)).grid
    turned = ga.Field(
        np.roll(field.data, 36, 1), ga.RasterGrid("EPSG:4326", (5, 0, 0, 0, -5, 90), (36, 72))
    )
    tiles = [
        turned.window(0, 0, 33, 35),
        turned.window(34, 0, 60, 17),
        turned.window(34, 18, 60, 35),
    ]
    wanted = ga.regrid(turned, target, method).data
    assert np.abs(wanted - ga.regrid(turned, target, "bilinear").data).max() > 5
    for source in (field, tiles):
        np.testing.assert_allclose(ga.regrid(source, target, method).data, wanted, atol=1e-5)


def test_beside_a_gap_a_smaller_kernel_serves():
    field = noise(UTM, 2)
    field.data[0, 40, 50] = -9999
    results = {
        method: ga.regrid(field.replace(nodata=-9999), None, method, res=300).data
        for method in ("bilinear", *KERNELS)
    }
    row = {method: values[0, 122] for method, values in results.items()}  # a third past row 40
    past_gap = [151 + 3 * cells + 1 for cells in range(5)]  # a third past each of the next centres
    np.testing.assert_allclose(row["lanczos"][past_gap[:2]], row["bilinear"][past_gap[:2]])
    assert row["lanczos"][past_gap[2]] == approx(row["cubic"][past_gap[2]])
    assert row["cubic"][past_gap[2]] != approx(row["bilinear"][past_gap[2]])
    assert row["lanczos"][past_gap[3]] != approx(row["cubic"][past_gap[3]])
    whole = ga.regrid(field.band(2), None, "lanczos", res=300).data
    np.testing.assert_allclose(results["lanczos"][1], whole, atol=1e-6)
    for method in KERNELS:
        np.testing.assert_array_equal(np.isnan(results[method]), np.isnan(results["bilinear"]))
        assert np.nanmin(results[method]) > -60


@pytest.mark.parametrize("method", KERNELS)
@pytest.mark.parametrize("source", [WORLD, ga.get("erbe-5"), ga.get("nmc-octagon")], ids=str)
def test_kernels_give_one_answer_by_every_route(method, source):
    field, target = noise(source, 2), ga.get("ease2-north-100km")
    wanted = ga.regrid(field, target, method).data
    lazy = ga.regrid(field.replace(data=Counted(field.data, (1, 9, 9))), target, method)
    chunked = field.to_xarray().chunk(17).gridatlas.regrid(target, method, chunks=70)
    for found in (lazy.data[...], chunked.values):
        np.testing.assert_allclose(found, wanted, atol=1e-5)


@pytest.mark.parametrize("method", KERNELS)
def test_what_cannot_take_a_kernel_names_what_serves(method):
    for name in ("nimbus-erb", "gaussian-F32"):
        with pytest.raises(ga.InputError, match="Use bilinear"):
            ga.regrid(noise(ga.get(name)), WORLD, method)
    with pytest.raises(ga.InputError, match="cannot hold .* as weights"):
        ga.Regridder(WORLD, "erbe-10", method)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("nimbus-erb", "erbe-10"),
        ("ncep-211", "erbe-10"),
        ("ncep-211", "ncep-27"),
        ("lonlat:res=3", "nmc-octagon"),
    ],
)
def test_ranks_agree_with_shapely(source, target):
    source, target = ga.get(source), ga.get(target)
    field = noise(source, dtype="i2").replace(nodata=7)
    found = {method: ga.regrid(field, target, method) for method in ("min", "max", "median")}
    shapes, values = source.footprint(tolerance=5).ravel(), field.data.ravel()
    cells = np.flatnonzero(found["min"].data.ravel() != 7)
    assert (len(cells) > 20, found["min"].dtype) == (True, np.int16)
    for cell in cells[:: len(cells) // 20]:
        outline = target.footprint(cell, tolerance=5)
        near = np.flatnonzero(shapely.intersects(shapes, outline) & (values != 7))
        parts = shapely.segmentize(shapely.intersection(shapes[near], outline), 0.05)
        areas = shapely.area(
            shapely.transform(parts, lambda xy: np.c_[xy[:, 0], np.sin(np.radians(xy[:, 1]))])
        )
        least, most, median = (found[method].data.flat[cell] for method in found)
        surely, maybe = (values[near[areas > share * areas.sum()]] for share in (1e-4, 1e-12))
        assert maybe.min() <= least <= surely.min()
        assert surely.max() <= most <= maybe.max()
        below, above = (
            areas[side].sum() / areas.sum()
            for side in (values[near] < median, values[near] > median)
        )
        assert max(below, above) < 0.5 + 1e-3


def test_cells_that_only_touch_do_not_count_and_a_tie_goes_to_the_lower_median():
    field = ga.Field([[1, 2, 9, 5]], ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 1), (1, 4)))
    found = [
        ga.regrid(field, None, name, shape=(1, 2)).data.tolist() for name in ("min", "max", "med")
    ]
    assert found == [[[1, 5]], [[2, 9]], [[1, 5]]]


def test_ranks_skip_codes_and_follow_a_negative_scale():
    grid = ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 1), (1, 3))
    field = ga.Field(np.uint8([[10, 30, 254]]), grid, valid_range=(0, 250))
    for scale, largest in ((2, 60), (-2, -20)):
        assert (
            ga.regrid(field.replace(scale=scale), None, "max", shape=(1, 1)).physical().data
            == largest
        )


def test_gdals_names_are_taken(cli):
    field = noise(WORLD, dtype="u1")
    ours = {"near": "nearest", "average": "conservative", "mode": "majority", "med": "median"}
    for theirs, name in ours.items():
        assert (
            ga.regrid(field, "erbe-10", theirs).data == ga.regrid(field, "erbe-10", name).data
        ).all()
    cli("convert", ga.write(field, "in.tif"), "out.nc", "--to", "erbe-10", "--method", "sum")
    for totals in (ga.read("out.nc"), ga.Regridder(WORLD, "erbe-10", "sum")(field)):
        assert totals.data.sum() == approx(field.data.sum())


def test_a_shape_or_a_size_alone_resamples_in_place(cli):
    ga.write(noise(UTM), "in.tif")
    cli("convert", "in.tif", "a.tif", "--shape", 45, 11, "--method", "average")
    cli("convert", "in.tif", "b.tif", "--res", 1800)
    cli("convert", "in.tif", "c.tif", "--to", "EPSG:4326", "--shape", 30, 20)
    a, b, c = (ga.get(f"{name}.tif") for name in "abc")
    assert (a.shape, b.shape, c.shape) == ((45, 11), (45, 55), (30, 20))
    assert a.bounds == b.bounds == UTM.bounds
    assert a.crs == b.crs == UTM.crs
    assert c.bounds == approx(UTM.outline().bounds, abs=1e-5)
    cli("convert", "in.tif", "d.tif", "--res", 5, "--shape", 2, 2, fails="not both")
    cli("convert", "in.tif", "d.tif", "--shape", 0, 2, fails="side of the shape")
    assert ga.regrid(noise(WORLD), res=10).shape == (18, 36)


def test_a_size_that_the_globe_changes_is_told():
    with pytest.warns(ga.GridAtlasWarning, match="49968.8.* wide, not 50000"):
        ga.regrid(noise(WORLD), "EPSG:3857", res=50000)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:4720"])
def test_a_scene_across_180_gives_a_small_raster(cli, crs):
    scene = noise(ga.RasterGrid("EPSG:32760", (1000, 0, 805e3, 0, -1000, 8.14e6), (30, 30)))
    moved = ga.read(ga.write(ga.regrid(scene, crs), "out.tif"))
    assert max(moved.shape) < 100
    assert np.isfinite(moved.sample(*scene.grid.center())[1:-1, 1:-1]).all()
    assert ga.stats(moved).area == approx(ga.stats(scene).area, rel=0.02)


@pytest.mark.parametrize("shared", [0, 1])
def test_tiles_that_meet_at_180_join(cli, shared):
    values = np.arange(10 * (20 + shared), dtype="i2").reshape(10, -1)
    for name, west, cols in (("e.tif", -180, slice(10, None)), ("w.tif", 179, slice(10 + shared))):
        place = ga.RasterGrid(
            "EPSG:4326", (0.1, 0, west - 0.05 * shared, 0, -0.1, -16), (10, 10 + shared)
        )
        ga.write(ga.Field(values[:, cols], place, -1), name)
    both = ga.read(["e.tif", "w.tif"])
    np.testing.assert_array_equal(both.data, values)
    assert both.grid.bounds[2] == approx(181 + 0.05 * shared)
    assert ga.regrid([ga.read("e.tif"), ga.read("w.tif")], "EPSG:4326", res=0.1).shape[1] <= 22
    assert ga.read(["e.tif", "w.tif"], region=(179.55, -16.5, -179.55, -16.1)).shape[1] < 12
