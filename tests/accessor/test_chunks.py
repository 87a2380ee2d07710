"""Maps that are chunked in space regrid to maps that are chunked in space."""

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from archives import write_tile

import gridatlas as ga
import gridatlas.accessor
from gridatlas.regridding import _dask, _neighbours

METHODS = ["nearest", "bilinear", "conservative", "majority"]
DISK = "+proj=geos +h=35785831 +lon_0=140 +R=6371000"
GRIDS = {
    "lonlat": ga.get("lonlat", res=5),
    "polar": ga.RasterGrid("EPSG:3413", (2e5, 0, -38e5, 0, -2e5, 42e5), (41, 38)),
    "cut": ga.RasterGrid(
        "+proj=laea +lat_0=-90 +R=6371000", (5e5, 0, -1e7, 0, -5e5, 1e7), (40, 40), hemispheric=True
    ),
    "octagon": ga.get("nmc-octagon"),
    "boxes": ga.get("nimbus-erb"),
    "pacific": ga.RasterGrid("EPSG:4326", (3, 0, 170, 0, -3, 30), (12, 24)),
    "disk": ga.RasterGrid(DISK, (5e5, 0, -55e5, 0, -5e5, 55e5), (22, 22)),
}
PAIRS = [
    ("lonlat", "polar"),
    ("cut", "lonlat"),
    ("octagon", "boxes"),
    ("boxes", "cut"),
    ("disk", "pacific"),
]


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def speckled(grid, lead=(), dtype="f8", nodata=None):
    """Five values at random, of which one is missing."""
    values = np.random.default_rng(0).integers(0, 5, (*lead, *grid.shape)).astype(dtype)
    if values.dtype.kind == "f":
        values[values == 0] = np.nan
    return ga.Field(values, grid, nodata, name="v").to_xarray()


def in_chunks(array, count=4):
    return array.chunk({dim: -(-length // count) for dim, length in array.sizes.items()})


def check(lazy, eager, tolerance=1e-9):
    assert isinstance(lazy.data, dask.array.Array)
    xr.testing.assert_allclose(lazy.compute(), eager, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("source", "target"), PAIRS)
def test_chunks_give_the_eager_result(source, target, method):
    array, grid = speckled(GRIDS[source]), GRIDS[target]
    lazy = in_chunks(array, 2 if source == "disk" else 3).gridatlas.regrid(grid, method)
    assert lazy.data.npartitions > 1
    drawn = source == "disk" and method == "conservative"  # its weights are not in closed form
    check(lazy, array.gridatlas.regrid(grid, method), 1e-3 if drawn else 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_leading_axes_keep_their_chunks_and_integers_their_type(method):
    array = speckled(GRIDS["polar"], (3, 2), "i2", nodata=1)
    chunked = array.chunk(dict(zip(array.dims, (2, 1, 25, 20), strict=True)))
    lazy = chunked.gridatlas.regrid("erbe-10", method, chunks=(9, 20), min_coverage=0.6)
    eager = array.gridatlas.regrid("erbe-10", method, min_coverage=0.6)
    assert lazy.chunks == ((2, 1), (1, 1), (9, 9), (20, 16))
    assert (lazy.compute().dtype, lazy.attrs) == (
        eager.dtype,
        pytest.approx(eager.attrs, nan_ok=True),
    )
    check(lazy, eager)


@pytest.mark.parametrize("name", ["lonlat", "boxes"])
def test_totals_are_kept(name):
    array = speckled(GRIDS[name])
    lazy = in_chunks(array).gridatlas.regrid("erbe-10", "conservative", totals=True)
    assert float(lazy.sum()) == pytest.approx(float(array.sum()), rel=1e-12)


def test_a_dataset_takes_the_order_and_the_names_of_a_target():
    array = speckled(GRIDS["polar"])
    coords = {"east": ("east", np.arange(5.0, 360, 10), {"units": "degrees_east"})}
    coords["north"] = ("north", np.arange(45.0, 90, 5), {"units": "degrees_north"})
    like = xr.DataArray(np.zeros((36, 9)), coords)
    dataset = xr.Dataset({"a": in_chunks(array), "b": array, "count": 3})
    lazy = dataset.gridatlas.regrid(like, "bilinear", chunks={"east": 12, "north": (4, 5)})
    assert lazy.a.chunks == lazy.b.chunks == ((12, 12, 12), (4, 5))
    for name in "ab":
        check(lazy[name], array.gridatlas.regrid(like, "bilinear"))


def test_saved_weights_give_chunks_too():
    array = speckled(GRIDS["polar"])
    regridder = ga.Regridder(GRIDS["polar"], "erbe-10")
    lazy = in_chunks(array).gridatlas.regrid(regridder, chunks=(-1, 18))
    assert lazy.chunks == ((18,), (18, 18))
    check(lazy, array.gridatlas.regrid(regridder))


def test_whole_maps_stay_whole():
    lazy = speckled(GRIDS["polar"], (2,)).chunk(band=1).gridatlas.regrid("erbe-10")
    assert lazy.chunks == ((1, 1), (18,), (36,))


@pytest.mark.parametrize("chunks", [0, -2, 2.5, True, "big", (1, 2, 3), {"x": 4}, ((9, 8), 4)])
def test_bad_chunks_are_refused(chunks):
    with pytest.raises(ga.GridAtlasError, match="chunk"):
        speckled(GRIDS["polar"]).gridatlas.regrid("erbe-10", chunks=chunks)


def counted(grid, side, reads):
    """Ones, whose chunks note each time that they are read."""

    def read(block, block_id):
        reads.append(block_id)
        return block

    values = dask.array.ones(grid.shape, chunks=side).map_blocks(read, meta=np.empty((0, 0)))
    return ga.Field(np.broadcast_to(0.0, grid.shape), grid).to_xarray().copy(False, values)


@pytest.mark.parametrize("method", METHODS)
def test_a_chunk_reads_only_what_is_near_it_and_only_when_computed(method):
    reads = []
    lazy = counted(ga.get("lonlat", res=1), 30, reads).gridatlas.regrid("erbe-5", method, chunks=3)
    assert reads == []
    assert (lazy.sel(lon=[22.5], lat=[7.5]) == 1).all()  # its chunk is 15 to 30°E, and 0 to 15°N
    assert (2, 6) in reads
    assert set(reads) <= {(2, 6), (2, 7), (3, 6), (3, 7)}


@pytest.mark.parametrize("method", ["bilinear", "conservative"])
def test_the_graph_grows_as_the_chunks_do(method):
    def tasks_and_links(side):
        grid = ga.RasterGrid("EPSG:6931", (5e3, 0, -6e6, 0, -5e3, 6e6), (2400, 2400))
        lazy = counted(grid, side, []).gridatlas.regrid("EPSG:3413", method)
        links = lazy.data.dask.get_all_dependencies()
        return np.array([len(links), sum(map(len, links.values()))])

    assert (tasks_and_links(150) < 1.2 * 4 * tasks_and_links(300)).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_task_that_would_hold_too_much_is_cut_up(method, monkeypatch):
    monkeypatch.setattr(_dask, "_MAX_READ_BYTES", 1)
    monkeypatch.setattr(_dask, "_MAX_WEIGHED_CELLS", 1)
    monkeypatch.setattr(_dask, "_MAX_HALVINGS", 1)
    array = speckled(GRIDS["lonlat"])
    source, chunks = (in_chunks(array), -1) if method in METHODS[:2] else (array.chunk(), 6)
    lazy = source.gridatlas.regrid("erbe-10", method, chunks=chunks)
    assert (
        sum(key[0].startswith(("gridatlas-sample", "gridatlas-sum")) for key in lazy.data.dask) == 4
    )
    check(lazy, array.gridatlas.regrid("erbe-10", method))


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_that_misses_a_chunk_is_an_error(method, monkeypatch):
    def all_but_one(these, those):
        return [near[1:] for near in _neighbours.neighbours(these, those)]

    monkeypatch.setattr(_dask, "neighbours", all_but_one)
    lazy = in_chunks(speckled(GRIDS["lonlat"]), 2).gridatlas.regrid("erbe-10", method)
    with pytest.raises(ga.GridAtlasError, match="whole maps"):
        lazy.compute()


def test_the_engine_gives_a_chunk_for_each_tile(tmp_path):
    paths = [write_tile(tmp_path, h, 7) for h in (8, 9)]
    with xr.open_dataset(
        paths, engine="gridatlas", chunks={}, window=(8000, 6700, 8999, 6799)
    ) as cut:
        assert cut.Position.chunks == ((100,), (559, 441))


@pytest.mark.parametrize("method", ["nearest", "bilinear"])
@pytest.mark.parametrize("decoded", [True, False])
def test_tasks_read_their_own_windows_of_a_file(tmp_path, method, decoded):
    values = speckled(GRIDS["polar"], (3,), "i2").values
    path = ga.write(ga.Field(values, GRIDS["polar"], 1, name="v", scale=0.5), tmp_path / "v.nc")
    with xr.open_dataset(path, mask_and_scale=decoded, decode_coords="all", cache=False) as dataset:
        chunked = dataset.v.chunk(dict(zip(dataset.v.dims, (2, (5, 20, 16), 15), strict=True)))
        lazy = chunked.gridatlas.regrid("erbe-5", method)
        needed = lazy.data.dask.cull(set(dask.core.flatten(lazy.data.__dask_keys__())))
        assert len(needed) == lazy.data.npartitions + 2  # the file, and the job
        check(lazy, dataset.v.gridatlas.regrid("erbe-5", method))


@pytest.mark.parametrize("totals", [False, True])
def test_a_large_fine_raster_gives_the_eager_result(totals):
    grid = ga.RasterGrid("EPSG:32660", (1e3, 0, 4e5, 0, -1e3, 6e6), (520, 540))  # across 180°
    array = speckled(grid, (2,))
    options = {"res": 0.5, "totals": totals, "min_coverage": 0.5}
    chunked = array.chunk(dict(zip(array.dims, (1, 519, 300), strict=True)))
    lazy = chunked.gridatlas.regrid("EPSG:4326", "conservative", **options)
    check(lazy, array.gridatlas.regrid("EPSG:4326", "conservative", **options), 1e-4)


@pytest.mark.parametrize("chunks", [-1, 20], ids=["whole maps", "windows"])
def test_lazy_changes_nothing_for_dask_and_progress_is_refused(chunks):
    array = speckled(GRIDS["lonlat"])
    chunked = array.chunk(chunks)
    result = chunked.gridatlas.regrid("lonlat:res=2.5", lazy=True, progress=None)
    assert result.chunks
    np.testing.assert_array_equal(result, array.values.repeat(2, 0).repeat(2, 1))

    u, v = (chunked.assign_attrs(standard_name=f"{way}ward_wind") for way in ("east", "north"))
    winds = xr.Dataset({"u": u, "v": v})
    assert winds.gridatlas.regrid("erbe-10", lazy=True)["u"].chunks
    for source in (chunked, winds):
        with pytest.raises(ga.InputError, match="ProgressBar"):
            source.gridatlas.regrid("erbe-10", "conservative", progress=print)
