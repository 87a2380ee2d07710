"""Routes that only unusual grids, files or libraries take."""

import datetime
import gzip
from pathlib import Path

import cartopy.crs
import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pytest
import rasterio
import shapely

import gridatlas as ga
from gridatlas.core._blocks import Tiling

GRID = ga.get("lonlat:res=30")


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:3413", "+proj=tmerc +R=6371000"])
def test_centres_within_a_polygon_in_the_grids_own_crs(crs):
    grid = ga.RasterGrid(crs, (1e6, 0, 0, 0, -1e6, 3e6), (3, 4))
    region = shapely.box(0.4e6, 1.6e6, 2.4e6, 3e6)
    assert grid.query(region, "center", crs=crs).tolist() == [0, 1]


def test_a_world_query_leaves_out_the_cells_that_a_grid_does_not_have():
    crs, place = "+proj=moll +R=6371000", (5e6, 0, -2e7, 0, -5e6, 1e7)
    grid = ga.RasterGrid(crs, place, (4, 8), valid_columns=[[2, 6]] * 4)
    assert grid.query((-180, -90, 180, 90)).tolist() == np.flatnonzero(grid.is_valid()).tolist()
    found = ga.stats(ga.Field(np.ones(grid.shape), grid))
    assert found.area == pytest.approx(np.nansum(grid.area()))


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


def test_a_region_that_reaches_off_the_globe_in_its_own_crs():
    view = "+proj=ortho +R=6371000"
    cells, shares = GRID.coverage(shapely.box(0, 0, 9e6, 9e6), crs=view)
    wanted = GRID.query((0, 0, 90, 90))
    assert set(wanted) <= set(cells)
    assert np.dot(shares, GRID.area(cells)) == pytest.approx(GRID.area(wanted).sum(), rel=1e-2)


def test_zones_in_a_third_crs_and_across_a_maps_seam_are_as_one_at_a_time():
    grid = ga.RasterGrid(
        "+proj=moll +lon_0=90 +R=6371000", (2e5, 0, -18e6, 0, -2e5, 9e6), (90, 180)
    )
    field = ga.Field(np.indices(grid.shape)[1] * 1.0, grid)
    zones = [shapely.box(-95, 0, -85, 10), shapely.box(10, 0, 20, 10)]
    wanted = [ga.stats(field, zone).mean for zone in zones]
    assert ga.stats_by_region(field, zones).mean == pytest.approx(wanted, rel=1e-4)


def test_a_fine_map_onto_a_hemisphere_keeps_a_constant():
    fine = ga.RasterGrid(
        "+proj=laea +lat_0=10 +R=6371000", (2e4, 0, -2e6, 0, -2e4, 2e6), (200, 200)
    )
    moved = ga.regrid(ga.Field(np.full(fine.shape, 7.0), fine), "nesdis-north:size=64", "average")
    assert np.unique(moved.masked().compressed().round(6)).tolist() == [7]


def test_an_empty_dask_array_gives_an_empty_result():
    array = ga.Field(np.ones((2, *GRID.shape)), GRID).to_xarray().chunk()[:0]
    assert array.gridatlas.regrid("erbe-10").compute().shape == (0, 18, 36)


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        (
            [datetime.date(2020, 1, 1), datetime.date(2020, 1, 2)],
            np.array(["2020-01-01", "2020-01-02"], "M8[D]"),
        ),
        ([datetime.timedelta(hours=1), datetime.timedelta(hours=2)], np.array([1, 2], "m8[h]")),
        (np.array([1, 2], object), [1, 2]),
        (np.array([b"a", b"b"]), ["a", "b"]),
    ],
)
def test_an_axis_of_python_objects_is_written(tmp_path, values, wanted):
    field = ga.Field(np.ones((2, *GRID.shape)), GRID, axes={"kind": values})
    assert np.array_equal(ga.read(ga.write(field, tmp_path / "a.nc")).axes["kind"], wanted)


def test_a_vrt_of_signed_bytes(tmp_path):
    np.full((18, 36), -3, "i1").tofile(tmp_path / "a.bin")
    path = ga.write_vrt(tmp_path / "a.bin", "erbe-10", dtype="i1", nodata=-1)
    with rasterio.open(path) as file:
        assert file.read(1)[0, 0] == -3
    # This is how GDAL before 3.7, and so gridatlas 0.2.0, marked signed bytes.
    mark = '<Metadata domain="IMAGE_STRUCTURE"><MDI key="PIXELTYPE">SIGNEDBYTE</MDI></Metadata>'
    text = path.read_text().replace('"Int8"', '"Byte"')
    path.write_text(text.replace("</VRTRasterBand>", f"{mark}</VRTRasterBand>"))
    field = ga.read(path)
    assert (field.data[0, 0], field.nodata) == (-3, -1)


def test_bare_output_says_that_it_drops_the_scale(tmp_path):
    with pytest.warns(ga.GridAtlasWarning, match="cannot record the scale"):
        ga.write(ga.Field(np.ones(GRID.shape, "u1"), GRID, scale=0.5), tmp_path / "a.bin")


def test_one_array_of_a_zarr_store_and_a_table_in_utf_32(cli):
    ga.write(ga.Field(np.ones(GRID.shape), GRID, name="v"), "a.zarr")
    assert ga.read("a.zarr/v", grid=GRID).data.sum() == GRID.size
    Path("p.csv").write_text("lon,lat\n1,2\n", "utf-32")
    assert cli("sample", "a.zarr", "p.csv").stdout.split() == ["lon,lat,v", "1,2,1"]


def test_masked_times_give_nan():
    times = np.ma.MaskedArray(np.array(["2020-01-01"] * 2, "M8[s]"), [False, True])
    assert np.isnan(ga.sun.zenith(times, 0, 0)).tolist() == [False, True]


def test_pictures_of_many_classes_and_of_floats():
    grid = ga.get("erbe-10")
    codes = np.arange(grid.size).reshape(grid.shape) % 200
    ax = ga.plot(ga.Field(codes, grid, classes={n: f"class {n}" for n in range(200)}))
    assert ax.get_legend().get_texts()[-1].get_text().endswith("more")
    colors = {"color_interpretation": "red green blue"}
    ax = ga.plot(ga.Field(np.stack([codes * 10.0] * 3), grid, attrs=colors))
    assert ax.images or ax.collections
    plt.close("all")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": "mesh"}, "needs kind"),
        ({"row_widths": [1, 2]}, "equal margins"),
        ({"parameters": 5}, "table of tables"),
        ({"parameters": {"a": {"colour": 1}}}, "may have"),
        ({"address": 5}, "address must be a table"),
        ({"address": {"1st": "row"}}, "cannot be the name"),
        ({"part_of": [1, 1, 2, 2]}, "does not hold"),
        ({"block": [3, 3], "storage": "blocks"}, "do not tile"),
        ({"title": 5}, "must be text"),
    ],
)
def test_definitions_that_are_refused(changes, message):
    keys = {"format": 1, "kind": "raster", "crs": "EPSG:3413", "shape": [2, 4], "cell_size": 1}
    with pytest.raises(ga.DefinitionError, match=message):
        ga.from_definition(keys | {"upper_left": [0, 0]} | changes)
