"""Routes that only unusual grids, files or libraries take."""

import gzip

import cartopy.crs
import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely

import gridatlas as ga
from gridatlas.core._blocks import Tiling

GRID = ga.get("lonlat:res=30")


def test_centres_within_a_polygon_in_the_grids_own_crs():
    grid = ga.RasterGrid("EPSG:3857", (1e6, 0, 0, 0, -1e6, 3e6), (3, 4))
    region = shapely.box(0.4e6, 1.6e6, 2.4e6, 3e6)
    assert grid.query(region, "center", crs="EPSG:3857").tolist() == [0, 1]


def test_a_world_query_leaves_out_the_cells_that_a_grid_does_not_have():
    crs, place = "+proj=moll +R=6371000", (5e6, 0, -2e7, 0, -5e6, 1e7)
    grid = ga.RasterGrid(crs, place, (4, 8), valid_columns=[[2, 6]] * 4)
    assert grid.query((-180, -90, 180, 90)).tolist() == np.flatnonzero(grid.is_valid()).tolist()


def test_two_grids_on_one_datum_meet_with_no_shift():
    wide = ga.RasterGrid("EPSG:4230", (0.5, 0, -10, 0, -0.5, 70), (70, 80))
    small = ga.RasterGrid("EPSG:4230", (0.5, 0, -9, 0, -0.5, 40), (2, 3))
    values = np.arange(wide.size, dtype=float).reshape(wide.shape)
    moved = ga.regrid(ga.Field(values, wide), small, "conservative")
    np.testing.assert_allclose(moved.data, values[60:62, 2:5], atol=1e-3)


def test_geodesic_points_are_points():
    points = shapely.MultiPoint([(10, 10), (-170, -80)])
    assert np.array_equal(GRID.query(points, edges="geodesic"), GRID.query(points))


def test_a_chunk_that_is_too_large_is_cut_along_its_first_axes():
    assert Tiling.regular((4, 10, 10), (4, 10, 10)).split(50).chunk_shape == (1, 5, 10)


def test_a_lazy_array_serves_as_an_array():
    lazy = ga.regrid(ga.Field(np.ones(GRID.shape), GRID), "erbe-10", lazy=True).data
    assert (repr(lazy), lazy.T.shape) == ("<lazy float64 array of shape (18, 36)>", (36, 18))


def test_a_series_of_files_that_can_only_be_read_whole(tmp_path):
    for day in (1, 2):
        np.savetxt(tmp_path / f"t_2020010{day}.txt", np.full(GRID.shape, day))
        values = np.full(GRID.shape, day, "u1").tobytes()
        (tmp_path / f"b_2020010{day}.bin.gz").write_bytes(gzip.compress(values))
    for pattern in ("t_*", "b_*"):
        series = ga.read_series(sorted(tmp_path.glob(pattern)), grid=GRID, time_from="%Y%m%d")
        assert series.data[:, 0, 0].tolist() == [1, 2]


def test_a_dask_array_whose_columns_start_elsewhere_takes_the_grids_order():
    grid = ga.get("gaussian-F32")
    array = ga.Field(grid.center()[0], grid, name="v").to_xarray().drop_vars("spatial_ref")
    del array.attrs["grid_mapping"]
    array = array.assign_coords(lon=(array.lon + 180) % 360 - 180).sortby("lon").chunk(lon=50)
    assert np.array_equal(ga.Field.from_xarray(array, grid=grid).data, grid.center()[0])


@pytest.mark.parametrize("name", ["modis-north", "lonlat:res=0.1"])
def test_the_blocks_of_a_large_grid_on_cartopys_axes(name):
    ax = plt.axes(projection=cartopy.crs.Robinson())
    ga.plot(ga.get(name), ax=ax, coastlines=False)
    assert "lines every" in ax.get_title()
    assert ax.collections
    plt.close("all")


def test_attributes_of_every_type_pass_through_a_geopackage(cli):
    ga.write(ga.Field(np.ones(GRID.shape), GRID), "a.tif")
    columns = {"flag": [True, None], "count_of": [1, None], "day": ["2020-01-01", None]}
    table = geopandas.GeoDataFrame(columns, geometry=[shapely.box(0, 0, 9, 9)] * 2, crs=4326)
    table.astype({"flag": "boolean", "count_of": "Int64"}).to_file("in.gpkg")
    cli("stats", "a.tif", "in.gpkg", "-o", "out.gpkg")
    found = geopandas.read_file("out.gpkg")
    assert found.loc[0, list(columns)].tolist() == [True, 1, "2020-01-01"]
    assert found.loc[1, list(columns)].isna().all()


@pytest.mark.parametrize(("value", "message"), [("x" * 300, "254 bytes"), (1e30, "as large as")])
def test_attributes_that_a_shapefile_cannot_hold(cli, value, message):
    ga.write(ga.Field(np.ones(GRID.shape), GRID), "a.tif")
    table = geopandas.GeoDataFrame({"a": [value]}, geometry=[shapely.box(0, 0, 9, 9)], crs=4326)
    table.to_file("in.geojson")
    cli("stats", "a.tif", "in.geojson", "-o", "out.shp", fails=message)
