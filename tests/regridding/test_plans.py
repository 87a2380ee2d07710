"""One plan serves every route, finds its overlaps once, and works a block at a time."""

import pickle

import numpy as np
import pytest
import xarray as xr
from samples import Counted

import gridatlas as ga
import gridatlas.accessor
from gridatlas.core._compiled import kernel_library
from gridatlas.errors import GeometryError
from gridatlas.regridding import _neighbours
from gridatlas.regridding._regrid import plan
from gridatlas.regridding.overlaps import _plan, _weights

SOURCE, TARGET = ga.get("lonlat:res=5"), ga.get("lonlat:res=10")
FINE = ga.RasterGrid("EPSG:32633", (100, 0, 4e5, 0, -100, 5e6), (600, 600))
SCAN, LISTED = "the compiled scan", "weights of fitted or drawn cells"


def noise(grid, *lead, **meaning):
    values = np.random.default_rng(0).integers(1, 5, (*lead, *grid.shape))
    return ga.Field(values.astype("f4"), grid, 4, name="v", **meaning)


@pytest.mark.parametrize(
    ("source", "target", "method", "route"),
    [
        (SOURCE, TARGET, "bilinear", "mapping each centre"),
        (FINE, TARGET, "nearest", "a fitted mapping"),
        (SOURCE, TARGET, "conservative", "weights in closed form"),
        (FINE, TARGET, "conservative", SCAN if kernel_library() else LISTED),
        (FINE.window(0, 0, 99, 99), TARGET, "majority", LISTED),
    ],
)
def test_a_plan_names_its_route_and_pickles(source, target, method, route):
    chosen = plan([source], target, method)
    assert repr(chosen).endswith(f"by {route}>")
    assert repr(pickle.loads(pickle.dumps(chosen))) == repr(chosen)


@pytest.fixture
def searches(monkeypatch):
    """A list that grows with each search for overlaps."""
    found, overlaps = [], _weights.overlaps
    monkeypatch.setattr(_weights, "overlaps", lambda *grids: found.append(1) or overlaps(*grids))
    return found


@pytest.mark.parametrize("method", ["conservative", "majority"])
def test_many_steps_find_their_overlaps_once(searches, method):
    field = noise(SOURCE, 900)  # more than one batch
    source = Counted(field.data, (1, *SOURCE.shape))
    moved = ga.regrid(field.replace(data=source), TARGET, method, lazy=True)
    assert (searches, source.reads) == ([], [])
    last, first = moved.data[-1], moved.data[0]
    assert (len(searches), len(source.reads)) == (1, 2)
    np.testing.assert_array_equal(moved.load().data[[0, -1]], [first, last])
    assert len(searches) == 1
    np.testing.assert_allclose(last, ga.regrid(field.band(900), TARGET, method).data, rtol=1e-6)


@pytest.mark.parametrize("route", ["dataset", "command", "series", "dask"])
def test_many_variables_or_files_find_their_overlaps_once(searches, cli, route):
    fields = [noise(SOURCE, 3).replace(name=name) for name in "abc"]
    words = "--to", "lonlat:res=10", "--method", "conservative"
    if route == "dataset":
        xr.merge([f.to_xarray() for f in fields], compat="override").gridatlas.regrid(
            TARGET, "conservative"
        )
    elif route == "command":
        cli("convert", ga.write(fields, "in.nc"), "out.nc", *words)
    elif route == "series":
        paths = [ga.write(noise(SOURCE), f"{year}.tif") for year in (1990, 1991, 1992)]
        cli("convert", *paths, "out.nc", "--time-from", "%Y", *words)
    else:
        fields[0].to_xarray().chunk(band=1).gridatlas.regrid(TARGET, "conservative").compute()
    assert len(searches) == 1


@pytest.mark.parametrize("method", ["conservative", "majority"])
@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("lonlat:res=5", "nmc-octagon"),
        ("ncep-27", "lonlat:res=3"),
        ("nimbus-erb", "erbe-5"),
        ("erbe-5", "isccp-2.5"),
    ],
)
def test_small_windows_and_blocks_change_nothing(monkeypatch, source, target, method):
    field = noise(ga.get(source), 2)
    options = {"totals": method == "conservative", "min_coverage": 0.3}
    whole = ga.Regridder(source, target, method, **options)(field)
    monkeypatch.setattr(_plan, "_WINDOW_SIDE", 24)
    monkeypatch.setattr(_plan, "_BLOCK_SIDE", 32)
    cut = ga.regrid(field, target, method, lazy=True, **options)
    assert cut.data.tiling.count > 2
    np.testing.assert_allclose(cut.data[...], whole.data, rtol=1e-6)


def test_a_small_target_reads_only_the_windows_near_it():
    grid = ga.get("lonlat:res=0.125")
    source = Counted(np.broadcast_to(np.float32(2), grid.shape), (480, 480))
    moved = ga.regrid(
        ga.Field(source, grid), "EPSG:4326", "conservative", res=1, bounds=(25, -5, 35, 5)
    )
    np.testing.assert_allclose(moved.data, 2)
    assert source.reads_of_each_chunk().sum() == 1


def test_a_window_that_was_overlooked_is_an_error(monkeypatch):
    neighbours = _neighbours.neighbours
    monkeypatch.setattr(_plan, "_BLOCK_SIDE", 9)
    monkeypatch.setattr(_neighbours, "neighbours", lambda *both: [[] for _ in neighbours(*both)])
    with pytest.raises(GeometryError, match="cannot be matched"):
        ga.regrid(noise(SOURCE), TARGET, "conservative")


@pytest.mark.parametrize("method", ["nearest", "bilinear"])
@pytest.mark.parametrize("name", ["lonlat:res=0.1", "3dneph-north"])
def test_windows_of_a_lazy_source_give_the_eager_result(name, method):
    grid = ga.get(name)
    grid = (
        ga.RasterGrid(
            grid.crs, grid.transform * grid.transform.scale(0.2), (2560, 2560), hemispheric=True
        )
        if name == "3dneph-north"
        else grid
    )
    field, target = (
        noise(grid),
        ga.RasterGrid("EPSG:6931", (1e4, 0, -1e6, 0, -1e4, 9.4e6), (1000, 700)),
    )
    lazy = ga.regrid(field.replace(data=Counted(field.data, (256, 256))), target, method)
    np.testing.assert_allclose(lazy.data[...], ga.regrid(field, target, method).data, atol=1e-4)


@pytest.mark.parametrize("method", ["nearest", "conservative"])
def test_a_lazy_result_warns_once_it_is_seen_to_be_empty(tmp_path, method):
    moved = ga.regrid(noise(ga.get("ncep-211"), 2), "nsidc-south-25km", method, lazy=True)
    moved.data[0]
    with pytest.warns(ga.GridAtlasWarning, match="all nodata"):
        ga.write(moved, tmp_path / "out.tif")


def stripes():
    """Columns of classes 1, 1, 1 and 9, whose mean would be class 3."""
    codes = np.broadcast_to(np.tile(np.uint8([1, 1, 1, 9]), 18), SOURCE.shape)
    return ga.Field(codes, SOURCE, 0, name="cover", classes={1: "sea", 3: "ice", 9: "land"})


@pytest.mark.parametrize("chunks", [None, 9])
@pytest.mark.parametrize("method", ["bilinear", "conservative"])
@pytest.mark.parametrize("has_weights", [False, True])
def test_a_dataset_and_the_command_both_keep_classes(cli, method, chunks, has_weights):
    path = ga.write([stripes(), stripes().replace(name="height", classes={})], "in.nc")
    cli("convert", path, "out.nc", "--to", "lonlat:res=20", "--method", method)
    target = ga.Regridder(SOURCE, "lonlat:res=20", method) if has_weights else "lonlat:res=20"
    moved = xr.load_dataset(path).gridatlas.regrid(target, method, chunks=chunks)
    for name, value in (("cover", 1), ("height", 3 if method == "conservative" else 1)):
        np.testing.assert_allclose(moved[name], value)
        np.testing.assert_allclose(ga.read("out.nc", variable=name).data, value)
    assert moved["cover"].attrs["flag_meanings"] == "sea ice land"


@pytest.mark.parametrize("chunks", [None, 9])
def test_options_beside_a_regridder_are_obeyed_or_refused(chunks):
    values = np.ones(SOURCE.shape)
    values[0, 0] = np.nan
    array, weights = ga.Field(values, SOURCE).to_xarray(), ga.Regridder(SOURCE, TARGET)
    totals = array.gridatlas.regrid(weights, "conservative", totals=True, chunks=chunks)
    assert float(totals.sum()) == pytest.approx(SOURCE.size - 1)
    assert int(array.gridatlas.regrid(weights, min_coverage=1, chunks=chunks).isnull().sum()) == 1
    with pytest.raises(ga.InputError, match="for the conservative method"):
        array.gridatlas.regrid(weights, "nearest", chunks=chunks)
    with pytest.raises(ga.InputError, match="has its own cells"):
        array.gridatlas.regrid(weights, res=5, chunks=chunks)


def test_a_target_may_be_one_variable_of_a_file(cli):
    both = [
        noise(grid).replace(name=name).to_xarray() for name, grid in (("a", TARGET), ("b", SOURCE))
    ]
    renamed = both[1].rename(lat="lat2", lon="lon2")
    xr.merge([both[0], renamed], compat="override").to_netcdf("two.nc")
    assert ga.regrid(noise(SOURCE), "two.nc:variable=a").data.shape == TARGET.shape
    assert ga.Regridder("two.nc:variable=b", "two.nc:variable=a").source.shape == SOURCE.shape
    with pytest.raises(ga.InputError, match="two.nc:variable=NAME"):
        ga.regrid(noise(SOURCE), "two.nc")
