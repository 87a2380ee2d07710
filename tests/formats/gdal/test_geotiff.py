import json
import subprocess

import numpy as np
import pyproj
import pytest
import rasterio
from pytest import approx
from samples import ALL, CATALOGUE, apply, metres_apart, numbered

import gridatlas as ga

WRITABLE = {name: grid for name, grid in ALL.items() if grid.size < 2e6 and name != "isccp-2.5"}
WRITABLE |= {
    name: ALL[name].window(1800, 1700, 1999, 1999) for name in ALL if name.startswith("modis-4km")
}
WRITABLE["modis-north"] = ga.get("modis-north:h=8,v=7")


@pytest.mark.parametrize("suffix", ["tif", "nc"])
@pytest.mark.parametrize("name", WRITABLE)
def test_a_field_comes_back_as_it_was(name, suffix, tmp_path):
    if (name, suffix) == ("rotated", "nc"):
        with pytest.raises(ga.FormatError, match="rotated"):
            ga.write(numbered(ALL[name]), tmp_path / "x.nc")
        return
    grid = WRITABLE[name]
    grid = grid.window(0, 0, 299, 299) if suffix == "nc" and grid.size > 1e5 else grid
    field = numbered(grid)
    back = ga.read(ga.write(field, tmp_path / f"x.{suffix}"))
    assert (back.grid, back.grid.name, back.nodata, back.data.dtype) == (
        grid,
        grid.name,
        None,
        "i4",
    )
    assert np.array_equal(back.data, field.data)


@pytest.mark.parametrize("file", ["x.tif", "x.nc", "cog"])
def test_what_is_known_of_the_values_comes_back(file, tmp_path):
    times = np.array(["1985-01-01", "1985-02-01"], "M8[ns]")
    known = {
        "name": "température",
        "units": "K <&>",
        "scale": 0.01,
        "offset": 5.0,
        "valid_range": (10, 200),
        "classes": {1: 'a "b" <c>'},
        "colors": {1: (1, 2, 3)},
        "band_names": tuple("abcdeé"),
        "attrs": {"note": "x]]>"},
    }
    data = np.random.default_rng(0).integers(0, 255, (2, 3, 2070), "u1")
    field = ga.Field(data, ga.get("nimbus-erb"), 7, axes={"time": times, "level": None}, **known)
    back = ga.read(ga.write(field, tmp_path / file, format="cog" if file == "cog" else None))
    assert {key: getattr(back, key) for key in known} == known
    assert np.array_equal(back.data, data)
    assert np.array_equal(back.axes["time"], times)
    if file != "x.nc":
        with rasterio.open(tmp_path / file) as plain:
            assert (plain.descriptions, plain.scales[5], plain.offsets[0], plain.units[1]) == (
                tuple("abcdeé"),
                0.01,
                5,
                "K <&>",
            )
            assert (plain.nodata, plain.compression.name, plain.block_shapes[0][0] % 256) == (
                7,
                "deflate",
                0,
            )
            assert (plain.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG") == (file == "cog")


@pytest.mark.parametrize(
    ("name", "address", "lon", "lat", "shape"),
    [
        ("erbe-2.5", {"box": 2985}, -98.75, 38.75, (72, 144)),
        ("nimbus-erb", {"box": 1660}, -99, 38.25, (40, 720)),
        ("goes-langley", {"box": 93}, -100.5, 39.375, (40, 480)),
        ("3dneph-south", {"box": 21, "row": 27, "col": 10}, -74.958, -45.395, (512, 512)),
        ("nesdis-north:origin=center", {"i": 300, "j": 300}, -35, 62.676, (512, 512)),
        ("nmc-octagon", {"point": 1}, -99.7989, 9.1708, (51, 47)),
        ("modis-north:h=8,v=7", {"col": 586, "row": 575}, -155, 72, (951, 951)),
        ("sharad-south:size=1475,scale=475", {"i": 679, "j": 1207}, -7.2, -86.2, (1475, 1475)),
    ],
)
def test_plain_rasterio_finds_a_marked_cell_where_the_document_puts_it(
    name, address, lon, lat, shape, tmp_path
):
    grid = ga.get(name)
    data = np.zeros(grid.shape, "u1")
    data.flat[grid.cell(**address)] = 1
    with rasterio.open(ga.write(ga.Field(data, grid), tmp_path / "x.tif")) as file:
        base = "EPSG:4326" if grid.body == "earth" else "IAU_2015:49900"
        x, y = apply(file.transform, *np.argwhere(file.read(1) == 1).mean(0)[::-1] + 0.5)
        assert file.shape == shape
        found = pyproj.Transformer.from_crs(file.crs.to_wkt(), base, always_xy=True).transform(x, y)
    assert found == approx((lon, lat), abs=0.05 if "modis" in name or "sharad" in name else 1e-3)


@pytest.mark.parametrize(
    "name", [*(name for name in WRITABLE if name in CATALOGUE), "modis-south:h=9,v=29", "EPSG:3408"]
)
def test_debians_gdal_places_every_grid_within_a_metre(name, program, tmp_path):
    grid = WRITABLE.get(name) or ga.RasterGrid(name, (25e3, 0, 1e6, 0, -25e3, 2e6), (9, 9))
    path = ga.write(numbered(grid), tmp_path / "x.tif")
    with rasterio.open(path) as file:
        cells = file.read(1, masked=True)
    chosen = np.unique(cells.compressed())[:: max(grid.size // 7, 1)][1:]
    chosen = chosen[np.abs(grid.center(chosen)[1]) > 1]
    middles = [np.argwhere(cells == cell).mean(0)[::-1] + 0.5 for cell in chosen]
    base = "EPSG:4326" if grid.body == "earth" else "IAU_2015:49900"
    text = subprocess.run(
        [program("gdaltransform"), "-t_srs", base, "-output_xy", path],
        input="".join(f"{col} {row}\n" for col, row in middles),
        text=True,
        capture_output=True,
        check=True,
    ).stdout
    assert len(chosen) >= 3
    assert metres_apart(*np.loadtxt(text.splitlines()).T, *grid.center(chosen)).max() < 1


def test_cells_beyond_the_equator_are_hidden_from_a_gis(tmp_path):
    grid = ga.get("nesdis-north")
    with rasterio.open(ga.write(numbered(grid), tmp_path / "x.tif")) as file:
        assert np.array_equal(file.read_masks(1) > 0, grid.is_valid())
    assert [path.name for path in tmp_path.iterdir()] == ["x.tif"]


def test_nan_is_declared_as_nodata(tmp_path):
    grid = ga.get("nmc-octagon")
    with rasterio.open(
        ga.write(ga.Field(grid.unpack(np.ones(1977)), grid), tmp_path / "x.tif")
    ) as file:
        assert np.isnan(file.nodata)
        assert file.read(1, masked=True).count() == 1977


def test_boxes_with_no_sensible_raster_ask_for_a_target(tmp_path):
    with pytest.raises(ga.FormatError, match="--to"):
        ga.write(numbered(ga.get("isccp-2.5")), tmp_path / "x.tif")


def edit(path, change):
    with rasterio.open(path, "r+") as file:
        change(file)


def test_a_tag_that_no_longer_fits_its_file_is_not_believed(tmp_path):
    path = ga.write(numbered(ga.get("nimbus-erb")), tmp_path / "boxes.tif")
    edit(path, lambda file: file.write(np.full((1, 1), -5, "i4"), 1, window=((3, 4), (3, 4))))
    assert ga.read(path).data[3, 3] == -5
    path = ga.write(numbered(ga.get("ncep-27")), tmp_path / "moved.tif")
    edit(path, lambda file: setattr(file, "crs", ga.get("ncep-28").crs))
    assert ga.read(path).grid.center(2112)[1] == -90
    edit(path, lambda file: file.update_tags(GRIDATLAS=json.dumps({"format": 2})))
    with pytest.raises(ga.InputError, match="Upgrade"):
        ga.read(path)


def plain_raster(path, data, transform, crs="EPSG:4326", mask=None, **profile):
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=data.shape[0],
        width=data.shape[1],
        count=1,
        dtype=data.dtype,
        crs=crs,
        transform=rasterio.Affine(*transform),
        **profile,
    ) as file:
        file.write(data, 1)
        if mask is not None:
            file.write_mask(mask)
    return path


def code(lon, lat):
    return np.floor(np.asarray(lon) % 360 / 10) + 100 * np.floor((np.asarray(lat) + 90) / 10)


@pytest.mark.parametrize(
    ("transform", "shape"),
    [
        ((10, 0, 0, 0, -10, 90), (18, 36)),
        ((10, 0, -180, 0, 10, -90), (18, 36)),
        ((-10, 0, 360, 0, -10, 90), (18, 36)),
        ((10, 0, 0, 0, -10, 90), (18, 37)),
        ((0, 10, 0, -10, 0, 90), (36, 18)),
    ],
    ids=["0-360", "south-first", "east-first", "repeated-column", "rotated"],
)
def test_rasters_as_people_have_them(transform, shape, tmp_path):
    row, col = np.indices(shape) + 0.5
    field = ga.read(plain_raster(tmp_path / "x.tif", code(*apply(transform, col, row)), transform))
    lon, lat = ga.get("erbe-5").center()
    assert np.array_equal(ga.regrid(field, "erbe-5").data, code(lon, lat))
    assert np.array_equal(
        ga.read(ga.write(field, tmp_path / "y.tif")).sample(lon, lat), code(lon, lat)
    )
    assert field.grid.area().sum() == approx(5.10065622e14)


def test_masks_and_nodata(tmp_path):
    data, frame = np.array([[1, 2], [3, 255]], "u1"), (1, 0, 0, 0, -1, 2)
    for name, options in {"mask": {"mask": data != 2}, "nodata": {"nodata": 2}}.items():
        assert ga.read(
            plain_raster(tmp_path / f"{name}.tif", data, frame, **options)
        ).masked().tolist() == [[1, None], [3, 255]]
    floats = plain_raster(
        tmp_path / "nan.tif", np.where(data == 2, np.nan, data), frame, nodata=np.nan
    )
    assert ga.read(floats, nodata=255).masked().tolist() == [[1, None], [3, None]]


def test_a_stated_grid_must_agree_with_the_file(tmp_path):
    lon, lat = ga.get("lonlat:res=10").center()
    path = plain_raster(tmp_path / "x.tif", code(lon, lat), (10, 0, -180, 0, -10, 90))
    assert np.array_equal(ga.read(path, grid="erbe-10").data, code(*ga.get("erbe-10").center()))
    shifted = plain_raster(tmp_path / "y.tif", code(lon, lat), (10, 0, -175, 0, -10, 90))
    for wrong, grid in (
        (path, "erbe-5"),
        (shifted, "erbe-10"),
        (ga.write(numbered(ALL["ncep-27"]), tmp_path / "z.tif"), "ncep-28"),
    ):
        with pytest.raises(ga.GridMismatchError, match="contradicts"):
            ga.read(wrong, grid=grid)


def test_no_crs_is_an_error_that_an_option_settles(tmp_path):
    path = plain_raster(tmp_path / "x.tif", np.ones((2, 2)), (1, 0, 10, 0, -1, 2), crs=None)
    with pytest.raises(ga.InputError, match="--source-crs"):
        ga.read(path)
    assert ga.read(path, crs=4326).grid.center(0) == (10.5, 1.5)


def test_a_vrt_may_name_only_local_files(tmp_path):
    (tmp_path / "x.vrt").write_text(
        '<VRTDataset rasterXSize="1" rasterYSize="1">'
        '<VRTRasterBand dataType="Byte" band="1"><SimpleSource>'
        "<SourceFilename>/vsimem/elsewhere.tif</SourceFilename>"
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    with pytest.raises(ga.FormatError, match="no file on this machine"):
        ga.read(tmp_path / "x.vrt")


def with_alpha(path, colors, alpha):
    """A picture of 2 × 3 cells whose colour bands hold 10, 20 and so on."""
    bands = [np.full((2, 3), 10 * (n + 1)) for n in range(colors)] + [alpha]
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=3,
        height=2,
        count=colors + 1,
        dtype="uint8",
        crs="EPSG:4326",
        transform=rasterio.Affine(1, 0, 10, 0, -1, 50),
        photometric="rgb" if colors == 3 else "minisblack",
        alpha="yes",
    ) as dataset:
        dataset.write(np.array(bands, "uint8"))
    return path


@pytest.mark.parametrize("colors", [1, 3])
def test_an_alpha_band_marks_the_missing_cells(colors, tmp_path):
    field = ga.read(with_alpha(tmp_path / "x.tif", colors, [[255, 0, 255], [255, 255, 255]]))
    assert field.count == colors
    assert field.band(1).masked().tolist() == [[10, None, 10], [10, 10, 10]]


def test_partial_transparency_is_left_out_with_a_warning(tmp_path):
    path = with_alpha(tmp_path / "x.tif", 3, [[255, 0, 128], [255, 255, 255]])
    with pytest.warns(ga.GridAtlasWarning, match="alpha band"):
        field = ga.read(path)
    assert field.band(3).masked().tolist() == [[30, None, 30], [30, 30, 30]]
