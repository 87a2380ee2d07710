"""`identify` on files whose layout is known, because the test wrote them."""

import gzip
import json
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import gridatlas as ga
from gridatlas.formats.identify._records import records
from gridatlas.geometry._land import is_land

EXAMPLE = Path(__file__).parents[3] / "examples" / "land_3dneph_north.bin"


@cache
def land_on(name):
    lon, lat = ga.get(name).center()
    return is_land(np.nan_to_num(lon), np.nan_to_num(lat))


def temperature(name):
    lon, lat = np.radians(np.nan_to_num(ga.get(name).center()))
    noise = np.random.default_rng(1).normal(0, 0.3, lat.shape)
    return 250 + 40 * np.cos(lat) + 4 * np.sin(5 * lon) * np.cos(lat) + 6 * land_on(name) + noise


def layout(candidate):
    return candidate.grid, candidate.dtype, candidate.header, candidate.records, candidate.order


def converted(cli, candidate):
    words = shlex.split(candidate.command)
    cli(*words[1:], "--overwrite")
    return ga.read(words[3])


def test_the_land_mask_knows_places():
    land = {"Paris": (2.3, 48.9), "Alice Springs": (133.9, -23.7), "South Pole": (0, -90)}
    sea = {"North Pole": (0, 90), "date line": (180, 0), "Black Sea": (34, 43), "west": (320, 30)}
    assert is_land(*np.array([*land.values()], float).T).all()
    assert not is_land(*np.array([*sea.values()], float).T).any()


def test_records_sized_from_their_keys_agree_with_the_grids():
    small = [
        record for record in records() if record.length < 20_000 and record.row_lengths is not None
    ]
    assert len(small) > 50
    for record in small:
        assert record.length == record.grid.size, record.name
        assert record.width == (record.grid.shape[1:] or [None])[0], record.name


@pytest.mark.parametrize(
    ("name", "dtype", "header", "count", "order"),
    [
        ("nsidc-south-25km", ">f4", 0, 1, "top-down"),
        ("nsidc-north-25km", "int16", 77, 1, "bottom-up"),
        ("ncep-28", ">i2", 512, 40, "bottom-up"),
        ("nmc-octagon", "float64", 0, 3, "archive"),
        ("isccp-2.5", "float32", 80, 1, "archive"),
    ],
)
def test_the_first_command_gives_the_map_back(cli, name, dtype, header, count, order):
    grid, field = ga.get(name), (temperature(name) * 10).astype(dtype)
    stored = {"archive": grid.pack(field), "top-down": field, "bottom-up": field[::-1]}[order]
    Path("it's a map").write_bytes(b"H" * header + stored.astype(dtype).tobytes() * count)
    best = ga.identify("it's a map")[0]
    assert (layout(best), best.doubt) == ((name, dtype, header, count, order), "")
    result, valid = converted(cli, best), grid.is_valid()
    lon, lat = grid.center()
    assert np.array_equal(result.band(count).sample(lon[valid], lat[valid]), field[valid])


def test_every_listed_command_runs(cli):
    temperature("erbe-2.5").astype(">f4").tofile("-map.nc")
    found = json.loads(cli("identify", "./-map.nc", "--json").stdout)
    assert len(found) > 3
    for each in found:
        cli(*shlex.split(each["command"])[1:], "--overwrite")
    assert (found[0]["grid"], found[0]["dtype"], found[0]["header"]) == ("erbe-2.5", ">f4", 0)


def test_fortran_records_under_a_title_and_gzip(cli):
    field = temperature("ncep-27").astype(">f4")
    pieces = [b"A title of 24 characters", *(row.tobytes() for row in field[::-1])]
    framed = [len(piece).to_bytes(4) + piece + len(piece).to_bytes(4) for piece in pieces]
    Path("map.gz").write_bytes(gzip.compress(b"".join(framed)))
    best = ga.identify("map.gz")[0]
    assert (layout(best), best.markers) == (("ncep-27", ">f4", 32, 1, "bottom-up"), True)
    assert np.array_equal(converted(cli, best).data, field)


def test_thousands_of_fortran_records(tmp_path):
    marker = (65 * 4).to_bytes(4, "little")
    rows = temperature("ncep-28").astype("<f4")[::-1]
    (tmp_path / "rows").write_bytes(b"".join(marker + row.tobytes() + marker for row in rows) * 50)
    best = ga.identify(tmp_path / "rows")[0]
    assert (layout(best), best.markers) == (("ncep-28", "float32", 0, 50, "bottom-up"), True)


@pytest.mark.parametrize(("dtype", "mark"), [("<f4", -9.99e33), (">i2", -9999), (">f4", np.nan)])
def test_an_ocean_field_and_its_mark(cli, dtype, mark):
    land = land_on("ncep-2")
    np.where(land, mark, temperature("ncep-2") * 10).astype(dtype).tofile("sst")
    best = ga.identify("sst")[0]
    assert (np.dtype(best.dtype), best.doubt) == (dtype, "")
    assert "ncep-2" in (best.grid, *best.same_cells)
    assert best.nodata == (None if np.isnan(mark) else mark)
    assert np.array_equal(converted(cli, best).masked().mask, land)


def test_a_tile_is_named(tmp_path):
    land_on("modis-sin-1km:h=19,v=4").astype("u1").tofile(tmp_path / "tile")
    best = ga.identify(tmp_path / "tile")[0]
    assert (layout(best), best.doubt) == (("modis-sin-1km:h=19,v=4", "uint8", 0, 1, "top-down"), "")


def test_noise_constants_and_maps_without_coasts_are_in_doubt(cli):
    Path("noise").write_bytes(np.random.default_rng(0).bytes(448 * 304))
    Path("zeros").write_bytes(bytes(448 * 304))
    (temperature("ncep-27") - 6 * land_on("ncep-27")).astype("f4").tofile("smooth")
    for name in ("noise", "zeros", "smooth"):
        assert all(candidate.doubt for candidate in ga.identify(name)), name
    report = cli("identify", "noise").stdout
    assert report.startswith("The evidence cannot choose.")
    assert "1. nsidc-north-25km: uint8, no header" in report


def test_a_grid_that_the_catalogue_lacks_is_in_doubt(tmp_path):
    """Its northern half is NCEP's grid 85."""
    from_greenwich = np.roll(land_on("lonlat:res=1"), 180, axis=1)
    from_greenwich.astype("f4").tofile(tmp_path / "map")
    assert ga.identify(tmp_path / "map")[0].doubt


def test_files_with_nothing_to_identify(cli):
    Path("empty").touch()
    Path("empty.gz").write_bytes(gzip.compress(b""))
    Path("short").write_bytes(b"\0\1\2")
    Path("text").write_text("1.5 2.5 3.5\n" * 500)
    np.save("array.npy", np.zeros((65, 65)))
    ga.write(ga.Field(np.zeros((65, 65)), ga.get("ncep-27")), "map.tif")
    cli("identify", "empty", fails="is empty")
    cli("identify", "empty.gz", fails="is empty")
    cli("identify", "short", fails="No grid of the catalogue fits the 3 bytes")
    cli("identify", "text", fails="is text")
    cli("identify", "array.npy", fails="a format of its own")
    cli("identify", "map.tif", fails="`gridatlas info map.tif`")
    cli("identify", "absent", fails="no such file")
    cli("identify", ".", fails="Cannot read")
    assert cli("identify", "short", "--json").stdout == "[]\n"


def test_errors_about_the_grid_point_here(cli):
    cli("convert", EXAMPLE, "out.tif", fails="gridatlas identify")
    cli("convert", EXAMPLE, "out.tif", "--grid", "ncep-27", fails="gridatlas identify")


@pytest.mark.parametrize(
    ("name", "grid", "header"),
    [
        ("psn25_landmask.dat", "nsidc-north-25km", 0),
        ("nt_20220409_f18_nrt_s.bin", "nsidc-south-25km", 300),
    ],
)
def test_real_files(data, cli, name, grid, header):
    best = ga.identify(data / "archive" / name)[0]
    assert (layout(best), best.doubt) == ((grid, "uint8", header, 1, "top-down"), "")
    assert converted(cli, best).grid == ga.get(grid)
