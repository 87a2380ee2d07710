"""Nothing is lost, limits hold, and damaged input gives one clear error."""

import contextlib
import gzip
import io
import json
import os
import resource
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from archives import pds3_label, pds4_label, struct_metadata, write_tile, write_volume
from hypothesis import given
from hypothesis import strategies as st
from samples import numbered

import gridatlas as ga
from gridatlas.formats.hdf import _hdfeos
from gridatlas.tables import _points, _vectors
from gridatlas.text import _parsing

COMMAND = [sys.executable, "-m", "gridatlas"]
NOISE = ga.Field(np.random.default_rng(0).random((180, 360)), ga.get("lonlat:res=1"))


def run(*words, limits=(), **options):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        for kind, most in limits:
            resource.setrlimit(kind, (most, most))

    result = subprocess.run(
        [*COMMAND, *map(str, words)], preexec_fn=limit, capture_output=True, text=True, **options
    )
    assert "Traceback" not in result.stderr
    return result


def test_nothing_is_overwritten_unasked_and_an_input_never(cli):
    ga.write(NOISE, "in.tif")
    Path("out.tif").write_text("old")
    Path("alias.tif").symlink_to("in.tif")
    Path("t.csv").write_text("lon,lat\n1,1\n")
    cli("convert", "in.tif", "out.tif", fails="--overwrite")
    cli("convert", "in.tif", "alias.tif", "--overwrite", fails="is an input")
    cli("convert", ".", "in.tif", "--overwrite", fails="Error")
    cli(
        "locate", "erbe-5", "--points", "t.csv", "-o", "./t.csv", "--overwrite", fails="is an input"
    )
    cli("convert", "in.tif", "absent/out.tif", fails="does not exist")
    with pytest.raises(FileExistsError, match="is an input"):
        ga.write(ga.regrid(ga.read("in.tif"), "erbe-10"), "in.tif", overwrite=True)
    assert Path("out.tif").read_text() == "old"
    cli("convert", "in.tif", "out.tif", "--overwrite")
    assert np.array_equal(ga.read("out.tif").data, NOISE.data)


def test_replacing_a_raster_drops_side_files_that_would_misplace_it(tmp_path):
    path = ga.write(NOISE, tmp_path / "x.tif")
    (tmp_path / "x.tif.aux.xml").write_text(
        "<PAMDataset><GeoTransform>0, 1, 0, 90, 0, -1</GeoTransform></PAMDataset>"
    )
    ga.write(NOISE, path, overwrite=True)
    assert ga.read(path).grid == NOISE.grid


@pytest.mark.parametrize("name", ["out.tif", "out.nc", "out.npy", "out.bin"])
@pytest.mark.parametrize("short_by", [300_000, 40])
def test_a_full_disk_leaves_the_old_file(tmp_path, name, short_by):
    ga.write(NOISE, tmp_path / "in.tif")
    old = ga.write(ga.read(tmp_path / "in.tif"), tmp_path / name).read_bytes()
    limit = [(resource.RLIMIT_FSIZE, len(old) - short_by)]
    result = run("convert", "in.tif", name, "--overwrite", limits=limit, cwd=tmp_path)
    assert result.returncode == 1
    assert f"Error: Cannot write {name}" in result.stderr
    assert (tmp_path / name).read_bytes() == old
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.tif", name]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_kill_leaves_the_old_file(tmp_path, number):
    (tmp_path / "out.csv").write_text("old")
    words = [*COMMAND, "locate", "erbe-5", "--points", "-", "-o", "out.csv", "--overwrite"]
    with subprocess.Popen(
        words,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(b"lon,lat\n" + b"10.5,20.5\n" * 50_000)  # more than a pipe holds
        process.stdin.flush()
        assert list(tmp_path.glob(".partial-*/out.csv"))
        process.send_signal(number)
        assert b"Traceback" not in process.communicate()[1]
    assert (tmp_path / "out.csv").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 1 + (number == signal.SIGKILL)


def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not(tmp_path):
    ga.write(NOISE, tmp_path / "in.tif")
    words = [
        "convert",
        "in.tif",
        "out.tif",
        "--to",
        "lonlat:res=0.06",
        "--out-dtype",
        "f4",
        "--overwrite",
    ]
    assert run(*words, cwd=tmp_path).stderr == ""
    ours, theirs = os.openpty()
    subprocess.run([*COMMAND, *words], stderr=theirs, cwd=tmp_path, check=True)
    os.close(theirs)
    assert b"100%" in os.read(ours, 10_000)
    os.close(ours)


def test_a_closed_pipe_ends_quietly_and_footprints_stream():
    with subprocess.Popen(
        [*COMMAND, "footprints", "modis-north:h=9,v=9"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        assert process.stdout.read(9) == b'{"type": '
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    "words",
    [
        "convert in.tif out.tif --to lonlat:res=0.000001",
        "convert in.tif out.tif --to lonlat:res=0.001",
        "convert in.tif out.tif --to EPSG:3413 --res 0.01",
        "convert in.tif out.tif --to lonlat:res=0.001 --method conservative",
        "convert huge.lbl out.tif --band 1",
        "convert long.lbl out.tif",
        "convert bomb.gz out.tif --grid erbe-5 --dtype u1",
        "query lonlat:res=0.001 --bbox -180 -90 180 90",
    ],
)
def test_limits_refuse_within_two_gigabytes(tmp_path, words):
    ga.write(NOISE, tmp_path / "in.tif")
    (tmp_path / "huge.lbl").write_text(pds3_label((10**6, 10**6, 3600)))
    (tmp_path / "long.lbl").write_text(pds3_label((1, 1, 1)) + "/* padding */\n" * 30_000)
    (tmp_path / "bomb.gz").write_bytes(
        gzip.compress(bytes(2**24)) * 200 if "bomb" in words else b""
    )
    result = run(*words.split(), limits=[(resource.RLIMIT_AS, 2**31)], cwd=tmp_path)
    assert result.returncode == 1
    assert "past the limit" in result.stderr


@pytest.mark.parametrize("share", [0.01, 0.5, 0.9])
@pytest.mark.parametrize("name", ["x.tif", "x.nc", "classic.nc", "x.npy", "x.bin.gz", "4", "5"])
def test_a_truncated_file_gives_one_error(cli, tmp_path, name, share):
    if name in "45":
        path = write_tile(tmp_path, 8, 7, int(name))
    elif name == "classic.nc":
        NOISE.to_xarray().to_netcdf(path := tmp_path / name, format="NETCDF3_CLASSIC")
    else:
        path = ga.write(NOISE, tmp_path / name)
    content = path.read_bytes()
    path.write_bytes(content[: int(len(content) * share)])
    options = {
        "x.npy": ["--grid", "lonlat:res=1"],
        "x.bin.gz": ["--grid", "lonlat:res=1", "--dtype", "f8"],
    }
    result = cli("convert", path, "out.tif", *options.get(name, []), fails="truncated")
    assert result.stderr.count("\n") == 1
    assert not Path("out.tif").exists()


PIECES = [
    b"",
    b"-",
    b"0",
    b"1e999",
    b"9" * 30,
    b"nan",
    b'"',
    b"(",
    b")",
    b"[",
    b"]",
    b"{",
    b"=",
    b",",
    b";",
    b"\n",
    b"\x00",
    b"\xff",
    b"*",
    b"<",
    b".",
    b"END",
    b"true",
    b"[]",
    b"null",
]


@st.composite
def mutated(draw, content):
    content = content if isinstance(content, bytes) else content.encode()
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.sampled_from(range(len(content) + 1)))
        piece = draw(st.sampled_from(PIECES) | st.binary(max_size=3))
        content = content[:at] + piece + content[at + draw(st.sampled_from([0, 1, 2, 6, 40])) :]
    return content


@contextlib.contextmanager
def result_or_our_error():
    """Any other exception fails the test, and so does a hang."""

    def hang(*_):
        pytest.fail("the parser hangs")

    before = signal.signal(signal.SIGALRM, hang)
    signal.alarm(60)
    try:
        with warnings.catch_warnings(), contextlib.suppress(ga.GridAtlasError):
            warnings.simplefilter("ignore")
            yield
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, before)


def saved(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


GRID = ga.BoxGrid([90, 0, -90], 4)
DEFINITIONS = Path(__file__).parents[1] / "crs_defs"
STRUCTURE = struct_metadata(
    {
        "g": {
            "XDim": 6,
            "YDim": 4,
            "UpperLeftPointMtrs": (-3e5, 1e6),
            "LowerRightMtrs": (3e5, 8e5),
            "Projection": "GCTP_PS",
            "ProjParams": (6378273, -0.006694, 0, 0, 45e6, 70e6),
            "SphereCode": -1,
            "fields": {"v": (("YDim", "XDim"), None)},
        }
    }
)


def read_table(path):
    with path.open("rb") as stream:
        table = _points.Table(_parsing.stream_passages(stream, "t"), "t")
        for batch in table.batches(table.value_column(None)):
            GRID.locate(batch.lon, batch.lat)


def read_region(path):
    found = _vectors.parse_features(_parsing.decode(path.read_bytes()), "region")
    for grid in (GRID, ga.get("ncep-27")):
        grid.query(found.geometries, crs=found.crs)


def read_definition(path, **parameters):
    grid = ga.get(path, **parameters)
    grid.address(grid.locate(10, 60))
    grid.center(grid.size - 1)


def read_structure(path):
    for field in _hdfeos.declared(_parsing.decode(path.read_bytes()), path):
        _hdfeos.evidence_of(field.grid)


PARSERS = {
    "text grid": ("Title\n1,5;2;3D+1;4\n***;-6;7;8\n", lambda path: ga.read(path, GRID)),
    "fortran": (
        b"\0\0\0\x10" + bytes(range(16)) + b"\0\0\0\x10",
        lambda path: ga.read(path, GRID, dtype="i2"),
    ),
    "gzip": (gzip.compress(b"1 2 3 4\n5 6 7 8\n", mtime=0), lambda path: ga.read(path, GRID)),
    "npy": (saved(np.ones((2, 4))), lambda path: ga.read(path, GRID)),
    "table": ('Title\nlon;Lat (deg);v\n100°30\'W;40,5;"1.234,5"\n1;2;3\n', read_table),
    "geojson": (
        json.dumps(
            {
                "type": "Feature",
                "properties": {},
                "geometry": {"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [9, 9], [0, 0]]]},
            }
        ),
        read_region,
    ),
    "wkt": (
        "SRID=4326;GEOMETRYCOLLECTION (POLYGON ((0 0, 9 0, 9 9, 0 0)), LINESTRING (1 2, 30 40))"
        "\nPOINT (1 2)",
        read_region,
    ),
    "raster definition": (
        (DEFINITIONS / "nesdis.toml").read_text(),
        lambda path: read_definition(path, grid="nesdis-north"),
    ),
    "block definition": (
        (DEFINITIONS / "neph.toml").read_text(),
        lambda path: read_definition(path, grid="3dneph-north", box=28),
    ),
    "box definition": ((DEFINITIONS / "nimbus.toml").read_text(), read_definition),
    "pds3": (pds3_label((4, 4, 2)), ga.read),
    "pds4": (pds4_label((4, 4, 2)), ga.read),
    "structure": (STRUCTURE, read_structure),
    "name": (
        "nesdis-north:prime_longitude=80W,size=64,origin=center",
        lambda path: read_definition(path.read_bytes().decode("latin-1")),
    ),
    "time": (
        "1981-09-29T07:00:00-05:00",
        lambda path: ga.sun.zenith(path.read_bytes().decode("latin-1"), 0, 0),
    ),
    "angle": (
        "W 100°30'15.5\"",
        lambda path: _parsing.parse_angle(_parsing.decode(path.read_bytes()), "longitude"),
    ),
}


@pytest.mark.parametrize("name", PARSERS)
@given(data=st.data())
def test_mutated_input_gives_a_result_or_our_error(tmp_path, name, data):
    content, parse = PARSERS[name]
    if not (path := tmp_path / "input").exists():
        write_volume(tmp_path, (4, 4, 2))
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        parse(path)  # the original must be good, or the mutations show nothing
    path.write_bytes(data.draw(mutated(content)))
    with result_or_our_error():
        parse(path)


@given(data=st.data())
def test_a_mutated_tag_gives_a_result_or_our_error(tmp_path, data):
    import rasterio

    path = ga.write(numbered(GRID), tmp_path / "x.tif", overwrite=True)
    with rasterio.open(path, "r+") as file:
        file.update_tags(GRIDATLAS=data.draw(mutated(file.tags()["GRIDATLAS"])).decode("latin-1"))
    with result_or_our_error():
        ga.read(path)
