import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from archives import position_code, write_hdfeos, write_tile
from pytest import approx
from samples import apply, proj

import gridatlas as ga

CODES = np.arange(24, dtype="i2").reshape(4, 6)
WINDOW = (8194, 7232, 8947, 8041)


def small(path, version=4, fields=None, options=None, **keys):
    grid = {
        "XDim": 6,
        "YDim": 4,
        "UpperLeftPointMtrs": (-3e5, 1.2e6),
        "LowerRightMtrs": (3e5, 8e5),
        "Projection": "GCTP_LAMAZ",
        "ProjParams": (6371228, 0, 0, 0, 0, 90e6, 0, 0),
        "SphereCode": -1,
        "fields": fields or {"v": (("YDim", "XDim"), CODES)},
        **keys,
    }
    return write_hdfeos(path / "small.hdf", {"g": grid}, version, **options or {})


@pytest.mark.parametrize("version", [4, 5])
@pytest.mark.parametrize("origin", ["UL", "UR", "LL", "LR"])
@pytest.mark.parametrize(
    "dimensions", [("YDim", "XDim"), ("XDim", "YDim"), ("XDim", "Band", "YDim")]
)
def test_origins_and_dimension_orders(tmp_path, version, origin, dimensions):
    stored = CODES[:: -1 if origin[0] == "L" else 1, :: -1 if origin[1] == "R" else 1]
    stored = stored if dimensions[0] == "YDim" else stored.T
    expected = CODES
    if len(dimensions) == 3:
        stored, expected = np.stack([stored, -stored], 1), np.stack([CODES, -CODES])
    path = small(
        tmp_path,
        version,
        {"v": (dimensions, stored.copy())},
        {"piece": 97},
        GridOrigin=f"HDFE_GD_{origin}",
    )
    assert np.array_equal(ga.read(path).data, expected)
    assert np.array_equal(ga.read(path, window=(1, 2, 4, 3)).data, expected[..., 2:4, 1:5])
    assert tuple(ga.read(path).grid.transform)[:6] == (1e5, 0, -3e5, 0, -1e5, 1.2e6)


# x and y are what GCTP 2.0 itself gives for 0.5 rad east and 1.2 rad from the equator.
@pytest.mark.parametrize(
    ("projection", "parameters", "code", "x", "y"),
    [
        ("LAMAZ", (0, 0, 0, 0, 0, 90e6), 19, 1126090.174, -2061294.237),
        ("SNSOID", (6378137, 0, 0, 0, 0, 0), -1, 1155583.701, 7653764.400),
        ("PS", (6378273, -0.006694, 0, 0, -45e6, 70e6), -1, 2233007.003, -655182.103),
        ("PS", (6378273, 6356889.0, 0, 0, -45e6, 70e6, 100, 200), -1, 2233107.0, -654982.1),
        ("PS", (0, 5, 0, 0, -45e6, 70e6), -1, 2233056.441, -655196.609),
        ("PS", (0, 0, 0, 0, -45e6, 70e6), -1, 2223972.476, -652531.301),
        ("PS", (0, 0, 0, 0, -45030000, -70e6), 12, 2238592.085, 635657.292),
    ],
)
def test_projections_as_gctp_defines_them(tmp_path, projection, parameters, code, x, y):
    grid = ga.read(
        small(tmp_path, Projection=f"GCTP_{projection}", ProjParams=parameters, SphereCode=code)
    ).grid
    found = proj(grid).transform(np.degrees(0.5), np.degrees(np.copysign(1.2, parameters[5])))
    assert found == approx((x, y), abs=1 if parameters[1] > 1e6 else 2e-3)


@pytest.mark.parametrize(
    ("left", "right"), [((-10030000.0, 50e6), (-4030000.0, 46e6)), ((-10.5, 50.0), (-4.5, 46.0))]
)
def test_geographic_corners(tmp_path, left, right):
    path = small(tmp_path, Projection="GCTP_GEO", UpperLeftPointMtrs=left, LowerRightMtrs=right)
    assert ga.read(path).grid.center(0) == (-10, 49.5)


def test_doubtful_and_unsupported_grids(tmp_path):
    with pytest.raises(ga.FormatError, match="GCTP_ALBERS"):
        ga.read(small(tmp_path, Projection="GCTP_ALBERS"))
    with pytest.raises(ga.FormatError, match="declared"):
        ga.read(small(tmp_path, XDim=7))
    with pytest.raises(ga.FormatError, match="packed"):
        ga.read(small(tmp_path, ProjParams=(6371228, 0, 0, 0, 0, 90)))
    with pytest.warns(ga.GridAtlasWarning, match="on a sphere"):
        ga.read(small(tmp_path, Projection="GCTP_SNSOID", ProjParams=(0, 0), SphereCode=12))


def test_one_name_in_two_grids(tmp_path):
    frame = {
        "XDim": 6,
        "YDim": 4,
        "Projection": "GCTP_GEO",
        "UpperLeftPointMtrs": "DEFAULT",
        "LowerRightMtrs": "DEFAULT",
    }
    grids = {
        name: frame | {"fields": {"v": (("YDim", "XDim"), CODES * n)}}
        for n, name in enumerate("ab", 1)
    }
    path = write_hdfeos(tmp_path / "two.hdf", grids)
    with pytest.raises(ga.InputError, match="a/v, b/v"):
        ga.read(path, variable="v")
    assert np.array_equal(ga.read(path, variable="b/v").data, 2 * CODES)


def test_class_codes_never_enter_a_mean_temperature(tmp_path):
    values = np.resize(np.array([2500, 25000, 26000, 65535], "u2"), (4, 6))
    fields = {"Ice_Surface_Temperature": (("YDim", "XDim"), values)}
    path = small(
        tmp_path,
        fields=fields,
        options={"attributes": {"scale_factor": 0.01, "_FillValue": 65535, "units": "K"}},
    )
    field = ga.read(ga.write(ga.read(path), tmp_path / "x.tif"))
    assert (field.data.tolist(), field.scale, field.units, field.classes[2500]) == (
        values.tolist(),
        0.01,
        "K",
        "land",
    )
    found = ga.stats(field)
    assert (found.mean, found.min, found.shares) == (approx(255), 250, {2500: approx(1 / 3)})
    for method in ("conservative", "bilinear"):
        assert np.nanmin(ga.regrid(field, "lonlat:res=0.5", method).physical().data) == approx(250)
    assert np.nanmin(ga.read(path, physical=True).data) == 250


@pytest.mark.parametrize(
    ("version", "h", "v", "name"),
    [(4, 8, 7, "modis-north:h=8,v=7"), (5, 0, 38, "modis-south:h=0,v=38")],
)
def test_a_tile_is_recognised_by_its_metadata(tmp_path, version, h, v, name):
    field = ga.read(write_tile(tmp_path, h, v, version))
    assert (field.grid, field.grid.name, field.attrs) == (
        ga.get(name),
        name,
        {"product": "MOD29P1D", "date": "2002-04-01"},
    )


@pytest.fixture(scope="module")
def tiles(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiles")
    for n, (h, v) in enumerate([(8, 7), (8, 8), (9, 7), (9, 8), (9, 9)]):
        write_tile(folder, h, v, 4 + n % 2)
    return folder


@pytest.mark.parametrize(
    "subset",
    [("--window", *WINDOW), ("--xy", -842770.1905, 1807368.5525, -86733.6365, 995180.7425)],
)
def test_the_documents_subset(cli, tiles, subset):
    cli("convert", tiles, "out.tif", *subset)
    with rasterio.open("out.tif") as file:
        assert (file.width, file.height) == (754, 810)
        assert file.bounds == approx(
            (-842770.1905, 995180.7425, -86733.6365, 1807368.5525), abs=1e-6
        )
        assert np.array_equal(
            file.read(1), position_code(*np.meshgrid(np.arange(8194, 8948), np.arange(7232, 8042)))
        )


def test_only_the_needed_windows_are_read(tiles, monkeypatch):
    from gridatlas.formats.hdf import _hdf

    read = []
    for kind in (_hdf.Hdf4, _hdf.Hdf5):
        monkeypatch.setattr(
            kind, "read", lambda *args, real=kind.read: read.append(real(*args)) or read[-1]
        )
    ga.read(tiles, window=WINDOW)
    assert (len(read), sum(part.size for part in read)) == (4, 754 * 810)


def test_regions_and_reprojection(cli, tiles):
    triangle = shapely.Polygon([(-170, 75), (-150, 75), (-170, 82)])
    whole = ga.get("modis-north")
    field = ga.read(tiles, region=triangle)
    address = whole.address(whole.query(triangle))
    assert np.array_equal(
        field.masked().compressed(), position_code(address["abs_col"], address["abs_row"])
    )

    cli(
        "convert",
        tiles,
        "out.tif",
        "--bbox",
        -170,
        76,
        -160,
        80,
        "--to",
        "EPSG:4326",
        "--res",
        0.01,
    )
    for moved in (
        ga.read("out.tif"),
        ga.regrid(ga.read(tiles, window=WINDOW, lazy=True), ga.read("out.tif")).load(),
    ):
        lon, lat = moved.grid.center()
        col, row = np.floor(apply(~whole.transform, *proj(whole).transform(lon, lat)))
        inside = (lon > -170) & (lon < -160) & (lat > 76) & (lat < 80)
        assert np.array_equal(moved.data[inside], position_code(col, row)[inside])


@pytest.mark.parametrize("method", ["bilinear", "conservative", "majority"])
def test_a_lazy_mosaic_regrids_like_one_in_memory(tiles, method):
    options = {"method": method, "res": 0.5, "bounds": (-175, 76, -155, 79)}
    lazy, eager = (
        ga.regrid(ga.read(tiles, window=WINDOW, lazy=flag), 4326, **options)
        for flag in (True, False)
    )
    assert np.allclose(lazy.data, eager.data, rtol=1e-12, atol=0, equal_nan=True)


def test_missing_repeated_and_mixed_tiles(tmp_path, tiles):
    first, *_ = paths = sorted(tiles.iterdir())
    with pytest.warns(ga.GridAtlasWarning, match="nodata: h08v07.$"):
        assert ga.read(paths[1:], window=WINDOW).masked().mask.sum() == 365 * 376
    with pytest.raises(ga.InputError, match="all missing: h00v09"):
        ga.read(paths, window=(0, 9000, 5, 9005))
    with pytest.raises(ga.GridMismatchError, match="twice"):
        ga.read([*paths, first], window=WINDOW)
    for key, value in (("date", "2002-04-02"), ("product", "MYD29P1D")):
        with pytest.raises(ga.GridMismatchError, match=f"mix {key}s.*{value}"):
            ga.read([first, write_tile(tmp_path, 9, 7, **{key: value})])


def test_a_folder_of_both_hemispheres_with_an_accent_in_its_name(tmp_path):
    (folder := tmp_path / "tuiles d'été").mkdir()
    for v, version in ((9, 4), (29, 5)):
        write_tile(folder, 9, v, version)
    for lat, name in ((89, "modis-north"), (-90, "modis-south")):
        assert ga.read(folder, region=(-180, lat, 180, lat + 1)).grid.name.startswith(name)
    with pytest.raises(ga.GridMismatchError, match="do not line up"):
        ga.read(folder)


def test_the_library_written_tile(data, cli):
    cli("convert", data / "SYNTHETIC_mod29p1d_h09v07.hdf", "out.tif")
    field = ga.read("out.tif")
    assert (field.grid.name, field.classes[200], field.nodata) == (
        "modis-north:h=9,v=7",
        "sea ice",
        255,
    )
    with rasterio.open("out.tif") as file:
        assert file.colormap(1)[200][:3] == field.colors[200]
        assert "6371228" in file.crs.to_wkt()
        assert "3408" not in file.crs.to_wkt()


@pytest.mark.parametrize("side", ["Northern", "Southern"])
def test_real_amsre_water_agrees_with_the_land_mask(data, side):
    mask = ga.read(data / "landsea.nc")
    snow = ga.read(data / "amsre_5daysnow_trim.hdf", variable=f"SWE_{side}Pentad")
    assert snow.grid.crs.ellipsoid.semi_major_metre == 6371228
    rows = slice(0, 90) if side == "Northern" else slice(90, 180)
    water, land = ga.regrid(snow, mask.grid).data[rows] == 254, np.isin(mask.data[rows], (1, 3))
    assert (water != land).mean() >= 0.96


def test_real_amsre_fields_that_are_only_declared(data):
    path = data / "amsre_5daysnow_trim.hdf"
    with pytest.raises(ga.InputError, match="SWE_NorthernPentad, SWE_SouthernPentad$"):
        ga.read(path)
    with pytest.raises(ga.FormatError, match="declares"):
        ga.read(path, variable="Flags_NorthernPentad")


def test_a_real_sinusoidal_granule_partly_off_the_globe(data):
    path = data / "MOD09GA.A2008296.h14v17.006.2015181011753.hdf"
    band, angle = (ga.read(path, variable=name) for name in ("sur_refl_b01_1", "SolarZenith_1"))
    assert (band.data.shape, band.nodata, band.scale, angle.data.shape) == (
        (2400, 2400),
        -28672,
        1e-4,
        (1200, 1200),
    )
    assert band.attrs.items() >= {"product": "MOD09GA", "date": "2008-10-22"}.items()
    seen = np.flatnonzero(angle.data != angle.nodata)
    assert angle.grid.is_valid(seen).mean() > 0.99
    lon, lat = angle.grid.center(seen)
    assert (np.nanmax(lat), np.nanmax(np.abs(lon))) == (
        approx(-80, abs=0.01),
        approx(180, abs=0.05),
    )
    x, y = pyproj.Proj("+proj=sinu +R=6371007.181")(-178, -80.05)
    assert (
        angle.grid.locate(-178, -80.05)
        == (-8895604.157333 - y) // 926.625433 * 1200 + (x + 4447802.078667) // 926.625433
    )
    moved = ga.regrid(band, "lonlat:res=1", "conservative")
    assert ga.stats(moved).mean == approx(ga.stats(band).mean, rel=0.05)
