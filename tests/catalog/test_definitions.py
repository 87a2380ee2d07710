import pytest
from samples import ALL

import gridatlas as ga

RASTER = """format = 1
kind = "raster"
crs = "EPSG:3413"
shape = [448, 304]
cell_size = 25000
upper_left = [-3850000, 5850000]
"""


@pytest.mark.parametrize("name", ALL)
def test_every_grid_can_be_saved_and_opened(name, tmp_path):
    ga.write_definition(ALL[name], tmp_path / "grid.toml")
    assert (
        ga.get(tmp_path / "grid.toml")
        == ALL[name]
        == ga.from_definition(ga.to_definition(ALL[name]))
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_definition_in_any_encoding(tmp_path, encoding):
    path = tmp_path / "mer de glace é.toml"
    path.write_bytes(f'{RASTER}title = "Côte"\n\x1a'.replace("\n", "\r\n").encode(encoding))
    grid = ga.get(str(path))
    assert (grid.name, grid.title, grid.locate(0, 90)) == (
        "mer de glace é",
        "Côte",
        234 * 304 + 154,
    )


def test_parameters_and_several_grids_in_a_file(tmp_path):
    path = tmp_path / "two.toml"
    path.write_text(
        'format = 1\nkind = "boxes"\nlatitudes = [90, 0, -90]\n'
        'parameters.n = { type = "count", default = 2 }\n'
        '[grids.a]\ncounts = "n"\n[grids.b]\ncounts = ["n", "2 * n"]\n'
    )
    assert ga.get(path, grid="a").shape == (2, 2)
    assert ga.get(f"{path}:grid=b,n=5").shape == (15,)
    with pytest.raises(ga.InputError, match="defines a, b"):
        ga.get(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "Upgrade"),
        ("format = 1", "", "version"),
        ("cell_size", "cellsize", "Did you mean cell_size"),
        ("25000", "-25000", "positive"),
        ("25000", "\"__import__('os')\"", "Cannot work out"),
        ("25000", '"9 ** 9 ** 9"', "Cannot work out"),
        ("[448, 304]", "[448]", "2 whole numbers"),
        ("EPSG:3413", "EPSG:0", "PROJ"),
        ("EPSG:3413", "EPSG:4326", "round the globe"),
        ("upper_left", "origin_at = [0, 0]\nupper_left", "exactly one"),
        ("kind", 'address = { i = "x" }\nkind', "column"),
        ("[448, 304]", "[" * 50 + "]" * 50, "nesting"),
        ("= 25000", "25000", "line 5"),
    ],
)
def test_a_bad_definition_says_what_is_wrong(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text(RASTER.replace(old, new))
    with pytest.raises(ga.InputError, match=message):
        ga.get(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"gaussian": 0, "counts": 4}, "rows from a pole"),
        ({"gaussian": 10**6, "counts": 4}, "past the limit"),
        ({"gaussian": 1, "counts": 0}, "at least one box"),
        ({"gaussian": 1, "counts": [4, 4, 4]}, "counts"),
        ({"gaussian": 1, "counts": 4, "start": 10}, "exactly one of: gaussian, start"),
        ({"gaussian": 1, "count_runs": "4x2"}, "nine bands of 45"),
        ({"gaussian": 1, "count_runs": "4*999999999"}, "past the limit"),
        ({"gaussian": 1, "count_rule": "cubic"}, "equal-area, octahedral"),
        ({"gaussian": 1, "counts": 4, "mirrored": True}, "a list of counts"),
        ({"gaussian": 1, "counts": 4, "constants": 3}, "table of numbers"),
        ({"latitudes": [0, 10], "count_rule": "equal-area"}, "pole to pole"),
        ({"first_point": [0, 0], "counts": [2, 2]}, "last_point"),
        ({"first_point": [0, 0], "last_point": [9, 9], "counts": 3}, "a count for each"),
        ({"first_point": [0, 0], "last_point": [0, 9], "counts": [2, 2]}, "positive width"),
    ],
)
def test_bad_boxes_by_points(keys, said):
    with pytest.raises(ga.GridAtlasError, match=said):
        ga.from_definition({"format": 1, "kind": "boxes", **keys})


def test_a_repeated_column_needs_rows_that_go_round():
    with pytest.raises(ga.GridAtlasError, match="round the globe"):
        ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 0), (5, 5), repeated_column=True)


def test_like_names_a_grid_of_the_file(tmp_path):
    (tmp_path / "own.toml").write_text('format = 1\n[grids.a]\nlike = "a"\n')
    with pytest.raises(ga.GridAtlasError, match="like no other"):
        ga.get(tmp_path / "own.toml")
