"""Pictures, alpha bands, rounding to integers, creation options and overviews."""

import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp, MaskFlags

import gridatlas as ga

GRID = ga.get("lonlat:res=5")
RGB = ColorInterp.red, ColorInterp.green, ColorInterp.blue
PICTURE = np.random.default_rng(0).integers(0, 256, (3, *GRID.shape), "u1")
pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder


def geotiff(values, name="in.tif", **options):
    size = {"count": len(values), "dtype": values.dtype.name}
    with rasterio.open(name, "w", "GTiff", **size, **GRID.to_profile(), **options) as file:
        file.write(values)
    return name


def with_alpha(values):
    alpha = np.full_like(values[:1], 255)
    alpha[..., :10] = 0
    photometric = "rgb" if len(values) == 3 else "minisblack"
    return geotiff(np.concatenate([values, alpha]), photometric=photometric, alpha="yes")


@pytest.mark.parametrize("kind", ["geotiff", "cog"])
@pytest.mark.parametrize("method", ["nearest", "bilinear", "lanczos", "average"])
@pytest.mark.parametrize("alpha", [False, True])
def test_a_picture_stays_eight_bit_rgb_with_a_mask(cli, method, alpha, kind):
    words = "--to", "ncep-211" if method == "average" else "ESRI:54009", "--method", method
    source = with_alpha(PICTURE) if method == "average" else geotiff(PICTURE, photometric="rgb")
    words = ("--to", "ncep-221", *words[2:]) if method == "average" else words
    said = cli("convert", source, "out.tif", *words, "--format", kind, *["--alpha"] * alpha).output
    wanted = ga.regrid(ga.read(source), words[1], method).masked()
    assert "of uint8" in said
    with rasterio.open("out.tif") as file:
        assert (set(file.dtypes), file.nodata) == ({"uint8"}, None)
        assert file.colorinterp == RGB + (ColorInterp.alpha,) * alpha
        assert MaskFlags.per_dataset in file.mask_flag_enums[0]
        np.testing.assert_array_equal(file.dataset_mask() == 0, wanted.mask[0])
    assert wanted.mask.any()
    again = ga.read("out.tif").masked()
    np.testing.assert_array_equal(again.mask, wanted.mask)
    assert np.abs(again - wanted.clip(0, 255).astype(float)).max() <= 0.5


@pytest.mark.parametrize("bands", [1, 3])
@pytest.mark.parametrize("lazy", [False, True])
def test_an_alpha_band_survives_a_copy_and_a_subset(bands, lazy):
    field = ga.read(with_alpha(PICTURE[:bands]), lazy=lazy).window(5, 0, 40, 35)
    for alpha in (False, True):
        with rasterio.open(ga.write(field, f"{alpha}.tif", alpha=alpha)) as file:
            assert (file.count, file.dtypes[0]) == (bands + alpha, "uint8")
            assert (file.dataset_mask() == 0).sum(1).tolist() == [5] * 36
            np.testing.assert_array_equal(file.read()[:bands, :, 5:], PICTURE[:bands, :, 10:41])


def test_a_picture_keeps_its_own_nodata_and_its_colours_through_netcdf(cli):
    cli("convert", geotiff(PICTURE, photometric="rgb", nodata=0), "mid.nc")
    cli("convert", "mid.nc", "out.tif", "--to", "ESRI:54009")
    with rasterio.open("out.tif") as file:
        assert (file.nodata, file.colorinterp, file.dtypes[0]) == (0, RGB, "uint8")


def test_new_values_in_a_picture_are_not_rounded():
    moved = ga.regrid(ga.read(geotiff(PICTURE, photometric="rgb")), "lonlat:res=2", "bilinear")
    scaled = moved.replace(data=moved.data / 255)
    np.testing.assert_array_equal(ga.read(ga.write(scaled, "out.tif")).data, scaled.data)
    with pytest.raises(ga.InputError, match="cannot hold"):
        ga.write(scaled, "bytes.tif", dtype="uint8")


def test_alpha_is_refused_where_gdal_would_ignore_it():
    field = ga.Field(PICTURE[:2], GRID)
    for options, reason in (({}, "1 or 3 bands"), ({"nodata": 0}, "not by both")):
        with pytest.raises(ga.InputError, match=reason):
            ga.write(field, "out.tif", alpha=True, **options)
    with pytest.raises(ga.InputError, match="apply to GeoTIFF"):
        ga.write(field, "out.nc", alpha=True)


def test_bands_repeat_in_any_order_and_keep_their_labels(cli):
    cli(
        "convert",
        geotiff(PICTURE, photometric="rgb"),
        "out.tif",
        "--band",
        3,
        "--band",
        1,
        "--band",
        2,
    )
    with rasterio.open("out.tif") as file:
        np.testing.assert_array_equal(file.read(), PICTURE[[2, 0, 1]])
        assert file.colorinterp == (RGB[2], *RGB[:2])
    days = np.datetime64("2001-01-01", "s") + np.arange(3) * np.timedelta64(1, "D")
    chosen = ga.read(ga.write(ga.Field(PICTURE, GRID, axes={"time": days}), "t.nc"), band=[3, 3, 1])
    np.testing.assert_array_equal(chosen.data, PICTURE[[2, 2, 0]])
    np.testing.assert_array_equal(chosen.axes["time"], days[[2, 2, 0]])
    for command in (("stats", "t.nc"), ("plot", "t.nc", "t.png")):
        cli(*command, "--band", 1, "--band", 2, fails="one --band")


def steps(low, high, dtype, nodata=None):
    return ga.Field(np.tile(np.repeat(np.array([low, high], dtype), 6), (36, 6)), GRID, nodata)


@pytest.mark.parametrize("name", ["out.tif", "out.nc"])
def test_an_interpolation_is_rounded_to_an_integer_type(name):
    ramp = ga.Field(np.tile(np.arange(72, dtype="i2") * 7, (36, 1)), GRID, -32768)
    ramp.data[0] = -32768
    found = ga.read(ga.write(ga.regrid(ramp, "lonlat:res=2.5", "bilinear"), name, dtype="int16"))
    assert (found.data[30, 1:3].tolist(), found.nodata, found.data[0, 0]) == (
        [2, 5],
        -32768,
        -32768,
    )


@pytest.mark.parametrize(
    ("field", "nodata", "ends"),
    [
        (steps(0, 255, "u1"), None, (0, 255)),
        (steps(0, 255, "f4"), None, (0, 255)),
        (steps(1, 255, "u1", 0), 0, (1, 255)),
        (steps(0, 254, "u1"), 255, (0, 254)),
    ],
)
def test_overshoot_is_clamped_and_misses_nodata(field, nodata, ends):
    moved = ga.regrid(field, "lonlat:res=1", "lanczos")
    found = ga.read(ga.write(moved, "out.tif", dtype="uint8", nodata=nodata))
    assert moved.data.min() < -9
    assert (found.data.min(), found.data.max(), found.masked().mask.any()) == (*ends, False)


def test_a_mean_that_rounds_to_nodata_moves_aside():
    moved = ga.regrid(steps(-1, 1, "i2", 0), "lonlat:res=1", "bilinear")
    assert set(ga.read(ga.write(moved, "out.tif", dtype="int16")).data.flat) == {-1, 1}


@pytest.mark.parametrize(
    ("field", "method"),
    [
        (steps(0, 300, "i2"), "cubic"),
        (steps(0, 300, "i2"), "bilinear"),
        (steps(0.5, 2, "f4"), "nearest"),
        (steps(0, 2, "u1"), "sum"),
    ],
)
def test_any_other_loss_is_refused(field, method):
    with pytest.raises(ga.InputError, match="cannot hold"):
        ga.write(ga.regrid(field, "lonlat:res=2", method), "out.tif", dtype="uint8")


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        (["COMPRESS=ZSTD"], {"compress": "zstd"}),
        (["compress=none", "TILED=NO"], {"tiled": False}),
        (
            ["BLOCKXSIZE=32", "BLOCKYSIZE=16", "INTERLEAVE=PIXEL"],
            {"blockxsize": 32, "interleave": "pixel"},
        ),
        (["SPARSE_OK=YES", "PREDICTOR=2"], {"compress": "deflate"}),
    ],
)
def test_creation_options_reach_gdal(cli, words, wanted):
    cli("convert", geotiff(PICTURE), "out.tif", *(f"--co={word}" for word in words))
    with rasterio.open("out.tif") as file:
        assert wanted.items() <= file.profile.items()
        np.testing.assert_array_equal(file.read(), PICTURE)


@pytest.mark.parametrize("kind", ["geotiff", "cog"])
def test_a_picture_may_be_a_jpeg(kind):
    smooth = ga.read(geotiff(np.sort(PICTURE), photometric="rgb"))
    with rasterio.open(
        ga.write(smooth, "out.tif", format=kind, options={"compress": "jpeg"})
    ) as file:
        assert "JPEG" in file.tags(ns="IMAGE_STRUCTURE")["COMPRESSION"]
        assert np.abs(file.read() - smooth.data.astype(float)).mean() < 12


@pytest.mark.parametrize(
    ("option", "reason"),
    [
        ("COMPRES=LZW", "COMPRES"),
        ("COMPRESS=ZIPPY", "ZIPPY"),
        ("TFW=YES", "side file"),
        ("LZW", "KEY=VALUE"),
    ],
)
@pytest.mark.parametrize("kind", ["geotiff", "cog"])
def test_a_bad_creation_option_is_an_error(cli, tmp_path, option, reason, kind):
    cli("convert", geotiff(PICTURE), "out.tif", "--co", option, "--format", kind, fails=reason)
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


@pytest.mark.parametrize(
    ("meaning", "options", "value"),
    [
        ({}, {"format": "cog"}, 3),
        ({"classes": {1: "sea", 9: "land"}}, {"format": "cog"}, 1),
        ({}, {"overviews": "average"}, 3),
        ({}, {"overviews": "mode"}, 1),
    ],
)
def test_overviews_suit_the_values(meaning, options, value):
    grid = ga.get("lonlat:res=0.25")
    field = ga.Field(np.tile(np.uint8([[9, 1], [1, 1]]), (360, 720)), grid, **meaning)
    path = ga.write(field, "out.tif", **options)
    with rasterio.open(path, overview_level=0) as file:
        assert (file.shape, set(file.read(1).flat)) == ((360, 720), {value})
    assert ga.read(path).grid == grid


def test_plot_draws_a_picture_and_draws_codes_apart():
    (image,) = ga.plot(ga.read(with_alpha(PICTURE)), coastlines=False).images
    whole = image.get_array()
    rows, cols = (
        ((np.arange(n) + 0.5) * side / n).astype(int)
        for n, side in zip(GRID.shape, whole.shape, strict=False)
    )
    drawn = whole[rows][:, cols]
    np.testing.assert_allclose(
        drawn[:, 10:, :3], np.moveaxis(PICTURE, 0, -1)[:, 10:] / 255, atol=1e-6
    )
    assert not drawn[:, :10, 3].any()

    stored = np.resize(np.uint8([0, 250, 253, 254, 255]), (180, 360))
    ice = ga.Field(
        stored,
        ga.RasterGrid("EPSG:3413", (1e4, 0, 0, 0, -1e4, 0), (180, 360)),
        255,
        valid_range=(0, 250),
        classes={254: "land"},
    )
    ax = ga.plot(ice, coastlines=False)
    measured, codes = (each.get_array()[0, :5] for each in ax.images)
    assert (measured.tolist(), codes.tolist()) == (
        [0, 250, None, None, None],
        [None, None, 1, 0, None],
    )
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["land", "out of range"]
