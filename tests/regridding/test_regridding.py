import itertools
import json
import subprocess

import numpy as np
import pytest
from pytest import approx
from samples import ALL, CATALOGUE, OWN, apply, numbered, proj, random_points

import gridatlas as ga

KINDS = [
    "nimbus-erb",
    "poles-centred",
    "goes-langley",
    "mercator",
    "pole-on-edge",
    "nmc-octagon",
    "ease2",
    "rotated",
    "sinusoidal",
]
GLOBAL = {"nimbus-erb", "poles-centred", "ease2", "sinusoidal"}
BANDS, POLAR = set(KINDS[:4]), set(KINDS[4:7])
METHODS = ["nearest", "bilinear", "conservative", "majority"]


def smooth(lon, lat):
    """2 + x + z²; its mean over the sphere is 7/3."""
    return 2 + np.cos(np.radians(lat)) * np.cos(np.radians(lon)) + np.sin(np.radians(lat)) ** 2


def field_of(grid):
    return ga.Field(smooth(*grid.center()), grid)


def steradians(grid):
    """Areas of the same cells on a sphere, where the grid's own figure is an ellipsoid."""
    from gridatlas.projections._figure import UNIT_SPHERE

    return grid._area(None, UNIT_SPHERE)


def integral(field):
    return np.nansum(field.data * steradians(field.grid))


@pytest.mark.filterwarnings("ignore:The result is all nodata")
@pytest.mark.parametrize(("source", "target"), list(itertools.product(KINDS, KINDS)))
def test_every_pair_of_kinds(source, target):
    field, grid = field_of(ALL[source]), ALL[target]
    regridder = ga.Regridder(field.grid, grid)
    moved, cover = regridder(field), regridder.coverage()
    kinds = {source, target}
    precision = (
        1e-12 if kinds <= BANDS else 1e-9 if kinds & BANDS and kinds <= BANDS | POLAR else 1e-5
    )
    if target in GLOBAL:
        assert integral(moved.replace(data=moved.data * cover)) == approx(
            integral(field), rel=precision
        )
    if source in GLOBAL:
        assert cover.ravel() @ steradians(grid).ravel() == approx(
            steradians(grid).sum(), rel=precision
        )
    constant = regridder(np.full(field.grid.shape, 7.0))
    assert np.array_equal(np.isnan(constant), cover == 0)
    assert constant[cover > 0] == approx(7, rel=1e-14)
    hits = field.grid.locate(*grid.center()) >= 0
    assert (cover[hits] > 0).all()
    errors = np.abs(moved.data - smooth(*grid.center()))[cover > 0.999]
    assert errors.sum() <= 0.03 * len(errors)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("nimbus-erb", "nmc-octagon"),
        ("nmc-octagon", "erbe-5"),
        ("erbe-10", "lonlat"),
        ("rotated", "ease2"),
    ],
)
def test_a_regridder_gives_what_regrid_gives_also_after_saving(method, source, target, tmp_path):
    rng = np.random.default_rng(0)
    data = rng.integers(0, 5, (2, 3, *ALL[source].shape)).astype("i2")
    field = ga.Field(data, ALL[source], 0)
    ga.Regridder(field.grid, ALL[target], method).save(tmp_path / "weights")
    regridder = ga.Regridder.load(tmp_path / "weights")
    expected = ga.regrid(field, ALL[target], method)
    assert regridder.target == expected.grid
    assert (
        regridder(field).data.dtype
        == expected.data.dtype
        == ("i2" if method in ("nearest", "majority") else "f8")
    )
    assert np.allclose(regridder(data, nodata=0), expected.data, equal_nan=True)
    assert np.allclose(
        ga.regrid(field.band(5), ALL[target], method).data, expected.data[1, 1], equal_nan=True
    )


def test_weights_refuse_other_grids_and_damaged_files(tmp_path):
    regridder = ga.Regridder("nesdis-north:size=16", "erbe-10")
    with pytest.raises(ga.GridMismatchError, match="nesdis-south"):
        regridder(numbered(ga.get("nesdis-south:size=16")))
    with pytest.raises(ga.GridMismatchError, match="shape"):
        regridder(np.zeros((18, 36)))
    regridder.save(path := tmp_path / "w.npz")
    with pytest.raises(FileExistsError):
        regridder.save(path)
    saved = dict(np.load(path))
    header = json.loads(saved["header"].tobytes()) | {"format": 2}
    for change, message in (
        ({"header": np.frombuffer(json.dumps(header).encode(), "u1")}, "Upgrade"),
        ({"indices": saved["indices"] + 1000}, "not a whole file"),
        ({"data": saved["data"].astype(object)}, "not a whole file"),
    ):
        np.savez(path, **saved | change)
        with pytest.raises(ga.InputError, match=message):
            ga.Regridder.load(path)


def test_nearest_is_exact_at_every_cell():
    source, target = ga.get("ims-24km"), ga.get("lonlat:res=0.25")
    lon, lat = np.meshgrid(np.arange(-179.875, 180, 0.25), np.arange(89.875, -90, -0.25))
    col, row = np.floor(apply(~source.transform, *proj(source).transform(lon, lat)))
    inside = (np.minimum(col, row) >= 0) & (np.maximum(col, row) < 1024)
    moved = ga.regrid(numbered(source), target)
    assert np.array_equal(moved.data, np.where(inside, row * 1024 + col, moved.nodata))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "pair", ["3dneph-north 3dneph-south", "nesdis-north nesdis-south", "ncep-27 ncep-28"]
)
def test_a_pair_meets_at_the_equator_with_no_gap(method, pair):
    fields = [
        ga.Field(np.full(ALL[name].shape, value), ALL[name])
        for name, value in zip(pair.split(), (1, 3), strict=True)
    ]
    moved = ga.regrid(fields, "lonlat:res=1", method, min_coverage=1)
    assert moved.data[:90] == approx(1)
    assert moved.data[90:] == approx(3)
    if method == "conservative":
        assert ga.regrid(fields, ga.BoxGrid([10, -10], 7), method).data == approx(2, rel=1e-12)


def test_the_integral_of_an_analytic_field():
    pair = [field_of(ga.get(f"3dneph-{side}")) for side in ("north", "south")]
    assert ga.global_mean(ga.regrid(pair, "nimbus-erb", "conservative")) == approx(7 / 3, rel=1e-5)


def test_edges_are_parallels_not_chords():
    """A polar cell's share of a cap, where the cap lies wholly in it, has a closed form."""
    grid = ga.get("nmc-octagon")
    cap = ga.Field(np.array([[1.0], [0.0]]), ga.BoxGrid([90, 89, 0], 1))
    moved = ga.regrid(cap, grid, "conservative").data
    assert moved[25, 23] * grid.area(1198) == approx(
        2 * np.pi * 6371200**2 * (1 - np.sin(np.radians(89))), rel=1e-11
    )
    assert np.nansum(moved) == moved[25, 23]


def test_missing_data_does_not_spread_or_turn_to_zero():
    source, target = ga.BoxGrid([10, 0, -10], 2, width=10), ga.BoxGrid([10, -10], 2, width=20)
    data = np.array([[[1, np.nan], [1, 1]], [[2, 2], [np.nan, np.nan]]])
    for given in (
        data,
        np.ma.masked_invalid(data),
        np.ma.array(np.nan_to_num(data).astype("u1"), mask=np.isnan(data)),
    ):
        assert np.array_equal(
            ga.Regridder(source, target)(given), [[[1, np.nan]], [[2, np.nan]]], equal_nan=True
        )
    strict = ga.Regridder(source, target, min_coverage=0.6)
    assert np.array_equal(strict(data)[:, 0, 0], [1, np.nan], equal_nan=True)
    assert strict.coverage(data).ravel() == approx([0.75, 0, 0.5, 0])
    assert ga.regrid(ga.Field(data, source), target, "bilinear").data[:, 0, 0] == approx([1, 2])


def test_integers_are_never_wrapped_and_gaps_get_a_value_of_their_own():
    grid = ga.get("goes-langley")
    field = ga.Field((np.arange(1600) % 256).astype("u1").reshape(40, 40), grid)
    moved = ga.regrid(field, "lonlat:res=1")
    assert (moved.data.dtype, moved.nodata) == ("u2", 65535)
    same = ga.regrid(field, grid)
    assert (same.data.dtype, same.nodata) == ("u1", None)
    assert ga.Regridder(grid, "erbe-10", "nearest")(field.data).mask.any()
    assert np.nanmin(
        ga.regrid(field.replace(data=np.full((40, 40), 255, "u1")), "erbe-10", "conservative").data
    ) == approx(255)


@pytest.mark.parametrize("target", ["erbe-10", "ease2", "sinusoidal"])
def test_totals_are_shared_out(target):
    counts = numbered(ga.get("nmc-octagon"))
    for moved in (
        ga.regrid(counts, ALL[target], "conservative", totals=True),
        ga.Regridder(counts.grid, ALL[target], totals=True)(counts),
    ):
        assert np.nansum(moved.data) == approx(counts.masked().sum(), rel=1e-5)


def test_majority_goes_by_area_not_by_count():
    source = ga.BoxGrid([90, 80, 70, 50], 1)
    field = ga.Field(np.array([[200], [200], [25]], "u1"), source, classes={25: "land", 200: "ice"})
    target = ga.BoxGrid([90, 50], 1)
    moved = ga.regrid(field, target, "majority")
    assert (moved.data.tolist(), moved.classes) == ([[25]], field.classes)
    with pytest.warns(ga.GridAtlasWarning, match="class codes"):
        assert ga.regrid(field, target, "conservative").classes == {}


@pytest.mark.parametrize("name", ["erbe-5", "nimbus-erb", "isccp-2.5", "poles-centred", "ncep-27"])
def test_bilinear_is_accurate_seamless_and_continuous_over_the_pole(name):
    field = field_of(ALL[name])
    target = ga.RasterGrid("EPSG:4326", (0.1, 0, -180, 0, -0.1, 90), (600, 3600))
    moved = ga.regrid(field, target, "bilinear").data
    assert np.abs(moved - smooth(*target.center())).max() < 0.03
    assert np.abs(moved - np.roll(moved, 1, 1)).max() < 0.003
    round_the_pole = ga.RasterGrid("EPSG:3413", (10, 0, -20, 0, -10, 20), (4, 4))
    assert np.ptp(ga.regrid(field, round_the_pole, "bilinear").data) < 1e-4


def test_bilinear_reproduces_a_plane_and_fills_the_whole_octagon():
    grid = ga.get("ncep-27")
    row, col = np.indices(grid.shape)
    target = ga.get("lonlat:res=2").window(0, 0, 179, 30)
    u, v = apply(~grid.transform, *proj(grid).transform(*target.center()))
    assert ga.regrid(ga.Field(3 * row + col, grid), target, "bilinear").data == approx(
        3 * (v - 0.5) + u - 0.5
    )
    octagon = ga.get("nmc-octagon")
    moved = ga.regrid(ga.Field(octagon.is_valid() * 5.0, octagon), "lonlat:res=0.5", "bilinear")
    assert np.array_equal(np.isclose(moved.data, 5), octagon.locate(*moved.grid.center()) >= 0)


@pytest.mark.parametrize("method", METHODS)
def test_large_sources_go_in_pieces_with_the_same_result(method):
    grid = ga.get("lonlat:res=0.15")
    field = ga.Field((np.indices(grid.shape).sum(0) // 97 % 5).astype("u1"), grid)
    assert np.allclose(
        ga.regrid(field, "erbe-10", method).data, ga.Regridder(grid, "erbe-10", method)(field.data)
    )


@pytest.mark.parametrize("method", ["nearest", "bilinear"])
def test_a_lazy_result_indexes_like_an_array(method):
    field = ga.Field(np.random.default_rng(0).random((2, 3, 18, 36)), ALL["erbe-10"])
    lazy, eager = (ga.regrid(field, "ncep-27", method, lazy=flag).data for flag in (True, False))
    assert not isinstance(lazy, np.ndarray)
    for key in np.s_[
        1, (..., 5), (0, -1, slice(None, 9, -3), [4, 2]), (..., slice(3, 3)), eager > 0.5
    ]:
        assert np.array_equal(lazy[key], eager[key])
    assert (lazy.max(), (lazy + 1).sum()) == (eager.max(), (eager + 1).sum())


@pytest.mark.parametrize("method", METHODS)
def test_an_empty_series_stays_empty(method):
    field = ga.Field(np.ones((0, 18, 36)), ALL["erbe-10"])
    assert ga.regrid(field, "erbe-5", method).data.shape == (0, 36, 72)
    assert ga.Regridder(field.grid, "erbe-5", method)(field.data).shape == (0, 36, 72)


def test_targets(tmp_path):
    field = field_of(ga.get("nmc-octagon"))
    assert tuple(ga.regrid(field, "EPSG:4326").grid.transform)[:6] == (2.5, 0, -180, 0, -2.5, 90)
    across = ga.regrid(field, 4326, res=1, bounds=(170, 50, -170, 60))
    assert (across.grid.shape, np.isnan(across.data).any()) == ((10, 20), False)
    world = field_of(ga.get("erbe-5"))
    for crs in ("EPSG:3413", "EPSG:3857", "EPSG:6933", "EPSG:32633", "+proj=moll +lon_0=150"):
        moved = ga.regrid(world, crs)
        assert moved.grid.size < 30_000
        assert np.nanmax(np.abs(moved.data - smooth(*moved.grid.center()))) < 0.1
    ga.write(across, tmp_path / "like.tif")
    assert ga.regrid(world, tmp_path / "like.tif").grid == across.grid
    with pytest.raises(ga.InputError, match="go with a CRS"):
        ga.regrid(field, "erbe-5", res=1)
    with pytest.warns(ga.GridAtlasWarning, match="all nodata"):
        ga.regrid(field, OWN["small-south"])


@pytest.mark.parametrize("target", ["lonlat:res=1", "EPSG:4326", "erbe-10"])
def test_mars_does_not_go_to_earth(target):
    with pytest.raises(ga.BodyMismatchError, match="body=mars"):
        ga.regrid(numbered(CATALOGUE["sharad-north"]), target)


@pytest.mark.parametrize("code", [49900, 49901, 49902, 49930, 49931, 49932, 49935])
def test_mars_latitudes_stay_true_or_the_geotiff_is_refused(code, tmp_path):
    import pyproj
    import rasterio

    grid = CATALOGUE["sharad-south" if code == 49935 else "sharad-north"]
    source = ga.Field(np.array(grid.center()), grid)
    moved = ga.regrid(source, f"IAU_2015:{code}", "bilinear")
    row, col = moved.grid.shape[0] // 2, moved.grid.shape[1] // 3
    x, y = apply(moved.grid.transform, col + 0.5, row + 0.5)
    if code in (49900, 49902):
        expected = x, y
    elif code == 49901:
        expected = -x, np.degrees(np.arctan(np.tan(np.radians(y)) * (3376200 / 3396190) ** 2))
    else:
        centric = "IAU_2015:49902" if code in (49931, 49932) else "IAU_2015:49900"
        expected = pyproj.Transformer.from_crs(f"IAU_2015:{code}", centric).transform(x, y)[::-1]
    assert moved.data[:, row, col] == approx(expected, abs=5e-3)
    try:
        ga.write(moved, tmp_path / "mars.tif")
    except ga.FormatError as error:
        assert code in (49901, 49902, 49931, 49932)
        assert "--to IAU_2015:49900" in str(error)
        assert not list(tmp_path.iterdir())
    else:
        with rasterio.open(tmp_path / "mars.tif") as file:
            plain = ga.RasterGrid(file.crs, file.transform, file.shape)
        assert plain.center(row * plain.shape[1] + col) == approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "targets", ["nimbus-erb", "erbe-2.5", "erbe-5", "erbe-10", "3dneph-north 3dneph-south"]
)
def test_the_real_land_fraction_survives(data, targets):
    mask = ga.read(data / "landsea.nc")
    land = mask.replace(data=mask.data == 1)
    moved = [ga.regrid(land, target, "conservative") for target in targets.split()]
    assert np.mean([ga.global_mean(field) for field in moved]) == approx(
        0.2911014470942062, rel=1e-12
    )
    assert ga.global_mean(ga.regrid(moved, mask.grid, "conservative")) == approx(
        0.2911014470942062, rel=1e-12
    )


@pytest.mark.parametrize(
    ("source", "target", "limit"),
    [
        ("erbe-2.5", "lonlat", 1e-11),
        ("nimbus-erb", "erbe-5", 1e-11),
        ("3dneph-north", "erbe-2.5", 5e-5),
        ("ncep-27", "erbe-2.5", 5e-3),
    ],
)
def test_cell_by_cell_against_cdo(program, tmp_path, source, target, limit):
    """CDO joins a projected cell's corners with great circles; docs/regridding.md has more."""
    import xarray

    grid = ALL[source]
    field = ga.Field(
        np.where(grid.is_valid(), np.random.default_rng(0).random(grid.shape), np.nan),
        grid,
        np.nan,
        name="v",
    )
    ga.write(field, tmp_path / "in.nc")
    ga.write(numbered(ALL[target]), tmp_path / "target.nc")
    subprocess.run(
        [program("cdo"), "-s", "-b", "F64", "remapcon,target.nc", "in.nc", "out.nc"],
        cwd=tmp_path,
        check=True,
    )
    regridder = ga.Regridder(grid, ALL[target])
    whole = regridder.coverage() > 0.999
    with xarray.open_dataset(tmp_path / "out.nc") as theirs:
        difference = np.abs(theirs["v"].values - regridder(field.data))[whole]
    assert whole.sum() > 2000
    assert difference.max() < limit


def test_binning_in_pieces_equals_binning_at_once():
    grid = ga.get("goes-langley")
    lon, lat = random_points(60_000)
    values = 1e9 + np.random.default_rng(2).normal(size=60_000)
    values[::50] = np.nan
    binner = ga.Binner(grid)
    for piece in np.split(np.arange(60_000), [0, 10, 5000, 30_000]):
        binner.add(lon[piece], lat[piece], values[piece])
    cells = np.where(np.isnan(values), -1, grid.locate(lon, lat))
    assert binner.skipped == (cells < 0).sum()
    found = binner.field().data.reshape(5, -1)
    for cell in range(0, 1600, 7):
        mine = values[cells == cell]
        expected = [
            len(mine),
            *(f(mine) if len(mine) else np.nan for f in (np.mean, np.std, np.min, np.max)),
        ]
        assert found[:, cell] == approx(expected, rel=0, abs=1e-5, nan_ok=True)


def test_a_binner_fed_in_small_pieces_seldom_copies_its_state(monkeypatch):
    copies, insert = [], np.insert
    monkeypatch.setattr(np, "insert", lambda *given: copies.append(1) or insert(*given))
    grid = ga.get("lonlat:res=1")
    binner, cells = ga.Binner(grid), np.arange(5000)[::-1]
    for piece in cells.reshape(500, 10):
        binner.add(*grid.center(piece), piece)
    assert binner.cells.tolist() == sorted(cells)
    assert binner.table()["mean"].tolist() == sorted(cells)
    assert 0 < len(copies) < 30


def test_binning_on_a_huge_grid_keeps_only_the_cells_hit():
    binner = ga.Binner("modis-north").add([-155, -155], 72, [1, 3])
    assert binner.table()["cell"].tolist() == [7232 * 18069 + 8194]
    assert np.array_equal(binner.field("mean").data[7232, 8193:8195], [np.nan, 2], equal_nan=True)
