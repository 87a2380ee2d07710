"""Every way of regridding a field, or of taking its statistics, gives one answer.

Each case is a packed field with gaps, codes outside its valid range and leading axes. The answer
that the routes must give comes from values that this file unpacks by hand.
"""

import csv
import io
import itertools
import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import gridatlas as ga
import gridatlas.accessor

LAMBERT = "+proj=lcc +lat_1=38.5 +lat_2=38.5 +lat_0=38.5 +lon_0=-97.5 +R=6371229"
# A source and a target for each way of finding overlaps: bands, polar, general and ragged.
PAIRS = [
    (ga.get("lonlat:res=10"), ga.get("lonlat:res=15")),
    (ga.get("ncep-27"), ga.get("lonlat:res=10")),
    (ga.RasterGrid(LAMBERT, (2e5, 0, -2e6, 0, -2e5, 1.5e6), (15, 20)), ga.get("ncep-27")),
    (ga.get("nimbus-erb"), ga.get("lonlat:res=10")),
    (ga.get("erbe-10"), ga.get("nimbus-erb")),
]
METHODS = [
    {"method": "nearest"},
    {"method": "bilinear"},
    {"method": "conservative", "min_coverage": 0.3},
    {"method": "conservative", "totals": True},
    {"method": "majority"},
    {"method": "max", "min_coverage": 0.3},
    {"method": "median"},
]
FIGURES = ("mean", "sum", "integral", "area", "min", "max", "std", "count", "median")
REGIONS = [shapely.box(-110, 32, -88, 47), shapely.Point(-97, 40).buffer(9)]
NODATA, CODE, VALID = 0, 120, (1, 100)


@dataclass
class Case:
    field: ga.Field
    target: ga.Grid
    ending: str  # of the files that it is saved in
    folder: Path = None

    def __repr__(self):
        return f"{self.field!r}, {self.field.data.shape}, to {self.target} by {self.ending}"

    @property
    def unpacked(self):
        """The field in physical values, found without the library."""
        stored, field = self.field.data, self.field
        values = np.where((stored == NODATA) | (stored == CODE), np.nan, stored.astype(float))
        return ga.Field(values * field.scale + field.offset, field.grid, name=field.name)

    def saved(self):
        path = self.folder / f"whole.{self.ending}"
        return path if path.exists() else ga.write(self.field, path)

    def series(self):
        steps = self.field.to_xarray()
        paths = [self.folder / f"step{n}.nc" for n in range(len(steps))]
        for n, path in enumerate(paths):
            ga.write(ga.Field.from_xarray(steps[n : n + 1]), path, overwrite=True)
        return ga.read_series(paths[::-1])

    def in_dask(self, whole_maps):
        array = self.field.to_xarray()
        lengths = dict.fromkeys(self.field.axes, 1)
        if not whole_maps:
            lengths |= {dim: n * 3 // 5 for dim, n in array.sizes.items() if dim not in lengths}
        return array.chunk(lengths)


@st.composite
def cases(draw, codes=True):
    source, target = draw(st.sampled_from(PAIRS))
    lead = draw(st.sampled_from([(3,), (2, 2)]))
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    stored = random.integers(1, 6, (*lead, *source.shape)) * 20
    stored[random.random(stored.shape) < 0.15] = NODATA
    if codes:
        stored[random.random(stored.shape) < 0.05] = CODE
    times = np.datetime64("2001-01-01", "s") + np.arange(lead[0]) * np.timedelta64(1, "D")
    axes = [("time", times), ("level", np.array([850.0, 500.0]))][: len(lead)]
    field = ga.Field(
        stored.astype(draw(st.sampled_from(["u1", "i2", "i4"]))),
        source,
        NODATA,
        name="v",
        scale=draw(st.sampled_from([0.01, 2.0])),
        offset=draw(st.sampled_from([273.15, -40.0])),
        valid_range=VALID,
        axes=dict(axes),
    )
    endings = ["tif", "nc", "zarr"] if isinstance(source, ga.RasterGrid) else ["nc", "zarr"]
    return Case(field, target, draw(st.sampled_from(endings)))


def assert_same(found, wanted, route):
    found, wanted = (np.asarray(each, float) for each in (found, wanted))
    tolerance = 1e-5 * np.nanmax(np.abs(wanted))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance, err_msg=route)


def regridded_by_each_route(case, options, cli):
    field, target = case.field, case.target
    yield "memory", ga.regrid(field, target, **options)
    yield "physical first", ga.regrid(field.physical(), target, **options)
    yield "lazy result", ga.regrid(field, target, **options, lazy=True)
    from_file = ga.regrid(ga.read(case.saved(), lazy=True), target, **options, lazy=True)
    yield "lazy file", from_file
    yield "pickled", pickle.loads(pickle.dumps(from_file))
    yield "series", ga.regrid(case.series(), target, **options)
    yield "Regridder", ga.Regridder(field.grid, target, **options)(field)
    for whole_maps in (True, False):
        moved = case.in_dask(whole_maps).gridatlas.regrid(target, **options)
        moved = moved.compute(scheduler="synchronous")
        yield f"dask, whole maps {whole_maps}", ga.Field.from_xarray(moved, target)
    flags = [(f"--{key.replace('_', '-')}", value) for key, value in options.items()]
    words = [word for word in itertools.chain(*flags) if word is not True]
    cli("convert", case.saved(), case.folder / "out.nc", "--to", target.name, *words)
    yield "command", ga.read(case.folder / "out.nc")


@pytest.mark.parametrize("options", METHODS, ids=lambda each: "-".join(map(str, each.values())))
@settings(max_examples=5)
@given(data=st.data())
def test_every_route_regrids_alike(options, data, cli, tmp_path_factory):
    # A code takes part in a majority, and so has no counterpart among physical values.
    case = data.draw(cases(codes=options["method"] != "majority"))
    case.folder = tmp_path_factory.mktemp("case")
    wanted = ga.regrid(case.unpacked, case.target, **options).data
    assert np.isfinite(wanted).any()
    for route, moved in regridded_by_each_route(case, options, cli):
        assert_same(moved.physical().data, wanted, route)


@pytest.mark.parametrize("method", ["nearest", "bilinear", "conservative"])
@settings(max_examples=3)
@given(case=cases())
def test_every_route_turns_vectors_alike(method, case, cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    u = case.field.replace(name="u", attrs={"standard_name": "x_wind"})
    v = u.replace(data=u.data[::-1], name="v", attrs={"standard_name": "y_wind"})
    plain = case.unpacked
    wanted = ga.regrid_vectors(plain, plain.replace(data=plain.data[::-1]), case.target, method)
    path = ga.write([u, v], folder / "wind.nc")
    cli("convert", path, folder / "out.nc", "--to", case.target.name, "--method", method)
    dataset = xr.Dataset({"u": u.to_xarray(), "v": v.to_xarray()})
    in_chunks = dataset.chunk({dim: (length + 1) // 2 for dim, length in dataset.sizes.items()})
    routes = {
        "memory": ga.regrid_vectors(u, v, case.target, method),
        "lazy file": ga.regrid_vectors(
            *(ga.read(path, variable=name, lazy=True) for name in "uv"), case.target, method
        ),
        "command": [ga.read(folder / "out.nc", variable=name) for name in "uv"],
    }
    for route, each in (("Dataset", dataset), ("dask", in_chunks)):
        moved = each.gridatlas.regrid(case.target, method).compute(scheduler="synchronous")
        routes[route] = [ga.Field.from_xarray(moved[name], case.target) for name in "uv"]
    for route, pair in routes.items():
        for found, component in zip(pair, wanted, strict=True):
            assert_same(found.physical().data, component.data, route)


@settings(max_examples=8)
@given(case=cases())
def test_every_route_gives_the_same_statistics(case, cli, tmp_path_factory):
    case.folder = tmp_path_factory.mktemp("case")
    plain = case.unpacked
    fields = {
        "memory": case.field,
        "physical first": case.field.physical(),
        "lazy file": ga.read(case.saved(), lazy=True),
        "series": case.series(),
    }
    wanted = [ga.stats(plain, region, median=True) for region in REGIONS]
    for route, field in fields.items():
        together = ga.stats_by_region(field, REGIONS, median=True)
        for n, region in enumerate(REGIONS):
            alone = ga.stats(field, region, median=True)
            for figure in FIGURES:
                expected = getattr(wanted[n], figure)
                assert_same(getattr(alone, figure), expected, f"{figure} of {route}")
                assert_same(getattr(together, figure)[n], expected, f"{figure} by region, {route}")
        edges = [0, 35, 45, 90]
        assert_same(ga.zonal_mean(field, edges)[1], ga.zonal_mean(plain, edges)[1], route)

    maps = plain.data.reshape(plain.count, -1)
    area = np.where(np.isnan(maps), 0, plain.grid.area().ravel())
    rows = csv.DictReader(io.StringIO(cli("stats", case.saved()).stdout))
    assert_same([row["mean"] for row in rows], np.nansum(maps * area, 1) / area.sum(1), "command")
