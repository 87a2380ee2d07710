"""Text with one line for each cell is placed rightly, or refused."""

from pathlib import Path

import numpy as np
import pyproj
import pytest

import gridatlas as ga

RNG = np.random.default_rng(0)
# The centres of erbe-10, in its archive's order: from the north, and east from Greenwich.
LON, LAT = (
    each.ravel() for each in np.meshgrid(np.arange(5, 360, 10.0), np.arange(85, -90, -10.0))
)
CODE = 1000 * LAT + LON


@pytest.fixture
def table(tmp_path):
    def write(header, *columns, order=slice(None), delimiter=" "):
        path = tmp_path / "table.txt"
        np.savetxt(
            path, np.column_stack(columns)[order], "%.10g", delimiter, header=header, comments=""
        )
        return path

    return write


@pytest.mark.parametrize("grid", ["erbe-10", None])
@pytest.mark.parametrize(
    ("header", "delimiter", "columns"),
    [
        ("lon lat t", " ", (LON, LAT, CODE)),
        ("A fine title\n# lat lon t", " ", (LAT, (LON + 180) % 360 - 180, CODE)),
        ('"t","Latitude (deg N)","Longitude (deg E)"', ",", (CODE, LAT, LON)),
        ("lon;lat;t\ndegrees_west;degrees_north;K", ";", (-LON, LAT, CODE)),
    ],
)
def test_coordinates_place_lines_in_any_order(table, grid, header, delimiter, columns):
    field = ga.read(table(header, *columns, order=RNG.permutation(648), delimiter=delimiter), grid)
    assert field.data.shape == (18, 36)
    np.testing.assert_array_equal(field.sample(LON, LAT), CODE)


def test_coordinates_without_names(table):
    path = table("", LAT, LON, CODE, order=RNG.permutation(648))
    np.testing.assert_array_equal(ga.read(path, "erbe-10").sample(LON, LAT), CODE)
    with pytest.warns(ga.GridAtlasWarning, match="Columns 2 and 1"):
        np.testing.assert_array_equal(ga.read(path).sample(LON, LAT), CODE)


@pytest.mark.parametrize("grid", ["erbe-10", None])
def test_cells_without_a_line_are_nodata(table, grid):
    kept = (np.abs(LON - 180) > 120) & (LAT > 0) & (CODE != 45005)
    path = table("lon lat a b", LON, LAT, CODE, -CODE, order=kept)
    field = ga.read(path, grid)
    assert field.band_names == ("a", "b")
    assert field.masked().count() == 2 * kept.sum()
    chosen = ga.read(path, grid, variable="b", dtype="float32")
    np.testing.assert_array_equal(chosen.sample(LON[kept], LAT[kept]), -CODE[kept])


def test_a_projected_raster_is_recovered(table):
    x, y = np.meshgrid(np.arange(-5, 7) * 1e5 + 3e4, np.arange(-20, -10) * 1e5)
    lon, lat = pyproj.Proj("EPSG:3413")(x.ravel(), y.ravel(), inverse=True)
    field = ga.read(table("lon lat v", lon, lat, np.arange(120)))
    assert field.grid.shape == (10, 12)
    np.testing.assert_array_equal(field.sample(lon, lat), np.arange(120))


@pytest.mark.parametrize("name", ["isccp-2.5", "ncep-27"])
def test_other_kinds_of_grid(table, name):
    grid = ga.get(name)
    cells = np.arange(grid.size)
    lon, lat = (each.round(2) for each in grid.center(cells))
    path = table("lon lat v", lon, lat, cells, order=slice(None, None, -1))
    np.testing.assert_array_equal(ga.read(path, grid).data.ravel(), cells)


@pytest.mark.parametrize("width", [2, 3, 5])
def test_columns_are_bands(table, width):
    bands = [CODE + 1e6 * n for n in range(width)]
    field = ga.read(table("", *bands), "erbe-10")
    np.testing.assert_array_equal(field.sample(LON, LAT), bands)


@pytest.mark.parametrize(("records", "width"), [(6, 6), (12, 6), (12, 12)])
def test_wrapped_maps_are_no_table(table, records, width):
    maps = np.array([CODE + 1e6 * n for n in range(records)])
    field = ga.read(table("", maps.reshape(-1, width)), "erbe-10")
    np.testing.assert_array_equal(field.sample(LON, LAT), maps)


def test_an_ambiguous_shape_is_refused_and_both_remedies_work(table):
    noise = RNG.integers(1000, 9999, (648, 3))
    with pytest.raises(ga.FormatError, match=r"--records 3.*line of names"):
        ga.read(table("", noise), "erbe-10")
    as_maps = ga.read(table("", noise), "erbe-10", records=3)
    np.testing.assert_array_equal(as_maps.sample(LON, LAT), noise.reshape(3, 648))
    np.testing.assert_array_equal(
        ga.read(table("a b c", noise), "erbe-10").sample(LON, LAT), noise.T
    )


@pytest.mark.parametrize(
    ("header", "columns", "grid", "message"),
    [
        ("lon lat v", (LON - 5, LAT - 5, CODE), "erbe-10", "not the centre"),
        ("lon lat v", (LON, LAT, CODE), "erbe-5", "not the centre"),
        ("", (LON - 5, LAT - 5, CODE), "erbe-10", "look like coordinates"),
        ("x y v", (LON * 1e4, -LAT * 1e4, CODE), "erbe-10", "look like coordinates"),
        ("lon lat v", (LON, np.abs(LAT), CODE), "erbe-10", "several lines"),
        ("lon lat v", RNG.uniform(0, 80, (3, 648)), None, "show no grid"),
        ("lon lat", (LON, LAT), "erbe-10", "no column of values"),
    ],
)
def test_coordinates_that_do_not_fit_are_refused(table, header, columns, grid, message):
    with pytest.raises(ga.GridAtlasError, match=message):
        ga.read(table(header, *columns), grid)


def test_comments_among_the_lines(table):
    path = table("lon lat v", LON, LAT, CODE)
    lines = Path(path).read_text().split("\n")
    path.write_text("\n".join([*lines[:300], "# the south", *lines[300:]]))
    np.testing.assert_array_equal(ga.read(path).sample(LON, LAT), CODE)


@pytest.mark.parametrize("header", ["lon lat v", "# no names"])
@pytest.mark.parametrize("line", [1, 2, 648])
def test_a_damaged_line_is_not_taken_for_a_title(table, header, line):
    path = table(header, LON, LAT, CODE)
    lines = path.read_text().split("\n")
    lines[line] = "#DIV/0! " + lines[line].partition(" ")[2]
    path.write_text("\n".join(lines))
    with pytest.raises(ga.FormatError, match=f"line {line + 1}: '#DIV/0!' is not a number"):
        ga.read(path, "erbe-10")


def test_columns_of_text_are_left_out_unless_they_are_hemispheres(tmp_path):
    path = tmp_path / "t.csv"
    lines = 'note,lon,lat,v,empty\n"a, b",5,5,1,\nc,15,5,2,\n,5,15,3,\nd,15,15,4,\n'
    path.write_text(lines)
    with pytest.warns(ga.GridAtlasWarning, match="left out: note, empty"):
        assert ga.read(path).data.tolist() == [[3, 4], [1, 2]]
    path.write_text("lon,lat,NS,v\n5,5,S,1\n15,5,S,2\n5,15,S,3\n15,15,S,4\n")
    with pytest.raises(ga.FormatError, match="'S' is not a number"):
        ga.read(path)


def test_the_isccp_table_of_cells(data):
    """Its latitudes count from the south pole, so they stay a band."""
    field = ga.read(data / "isccp_d_6596_ctiscp.dat", "isccp-2.5")
    assert (field.count, field.band_names[8]) == (11, "% LAND")
    assert field.band(9).sample([20, -150], [20, 0]).tolist() == [100, 0]  # Sahara, Pacific
