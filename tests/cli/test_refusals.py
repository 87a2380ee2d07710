"""A command line that cannot be followed gets one message that says why, and writes nothing."""

import os
import shlex
import subprocess
import sys

import numpy as np
import pytest

import gridatlas as ga

COMMAND = [sys.executable, "-m", "gridatlas"]


@pytest.fixture(autouse=True)
def files(tmp_path):
    grid = ga.get("lonlat:res=30")
    ga.write(ga.Field(np.ones(grid.shape), grid, name="v"), tmp_path / "a.tif")
    ga.write(ga.Field(np.ones((2, *grid.shape)), grid), tmp_path / "two.tif")
    ga.write(ga.Field(np.ones(2070), ga.get("nimbus-erb")), tmp_path / "boxes.nc")
    fields = [ga.Field(np.ones(grid.shape), grid, name=n, units=u) for n, u in ("uK", "vm")]
    ga.write(fields, tmp_path / "uv.nc")
    np.ones(648, "u1").tofile(tmp_path / "a.bin")
    (tmp_path / "p.csv").write_text("lon,lat,t\n1,2,2020-01-01\n")
    (tmp_path / "empty").mkdir()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("nonsense", "No such command"),
        ("center erbe-10 3 row=1", "Give one cell index"),
        ("footprints erbe-10 a.json -o b.json", "Name the output once"),
        ("footprints erbe-10 --tolerance 0", "The tolerance is in metres"),
        ("footprints erbe-10 --geodesic", "needs a region"),
        ("info a.tif --datetime 2020-01-01", "needs --as stac"),
        ("info nimbus-erb --as geotransform", "has no single geotransform"),
        ("info lonlat:res=wide", "The parameter res"),
        ("info lonlat:res=-1", "finite and positive"),
        ("info isin:rows=2.5", "a whole number"),
        ("locate erbe-10 5", "Give LON LAT"),
        ("plot a.tif a.png --color tan", "CLASS=COLOUR"),
        ("plot a.tif a.png --vmin 2 --vmax 1", "must not exceed"),
        ("plot a.tif a.png --size 0 0", "The size is a width"),
        ("plot a.tif a.png --extent 0 5 9 5", "An extent is W S E N"),
        ("plot erbe-10 a.png --color 1=tan", "need a field"),
        ("plot nmc-octagon a.png --vga --dpi 50", "VGA screen is fixed"),
        ("query erbe-10 --bbox 0 0 1 1 --coverage --tiles", "Give one of"),
        ("query nimbus-erb --bbox 0 0 1 1 --tiles", "not made of tiles"),
        ("query erbe-10 'POINT(0 0)' --bbox 0 0 1 1", "not both"),
        ("stats a.tif --zonal --median", "--zonal takes no region"),
        ("sun 2020-01-01 5", "Give TIME LON LAT"),
        ("sample a.tif p.csv --time-column t", "no series of dates"),
        ("vrt a.bin --grid erbe-10 --dtype text", "text"),
        ("convert a.tif b.tif --band 1.5", "not a whole number"),
        ("convert a.tif b.tif --res 1e999", "too large"),
        ("convert a.tif b.tif --dtype uint8", "describes its own values"),
        ("convert a.tif b.tif --region 'POINT(0 0)' --bbox 0 0 1 1", "not both"),
        ("convert a.tif b.tif --window 0 0 1 1 --bbox 0 0 1 1", "Give one of"),
        ("convert a.tif b.tif --geodesic", "needs a region"),
        ("convert a.tif b.tif --series --stacked", "--series takes"),
        ("convert a.tif b.tif --stacked", "--stacked takes one input"),
        ("convert a.bin b.tif --stacked --grid nesdis-north --bbox 0 0 1 1", "takes no subset"),
        ("convert a.tif b.tif --out-order top-down", "An order applies to binary"),
        ("convert a.tif b.tif --to erbe-5 --totals", "Totals can be shared out"),
        ("convert a.tif b.tif --to erbe-5 --method average --min-coverage 2", "from 0 to 1"),
        ("convert a.tif b.tif --to EPSG:4326 --bounds 0 9 9 0", "not in the order"),
        ("convert a.tif b.tif --to EPSG:4326 --res -1", "positive cell size"),
        ("convert a.tif b.tif --source-crs EPSG:4978", "neither geographic nor projected"),
        ("convert a.tif empty --format geotiff", "not a regular file"),
        ("convert empty b.tif", "has no file ending in"),
        ("convert empty b.nc --series", "has no file"),
        ("convert boxes.nc b.nc --window 0 0 1 1", "is a box grid"),
        ("convert uv.nc b.nc --units s", "whose units differ"),
        ("convert two.tif b.tif --vector 1 2 --band 1", "names the bands already"),
        ("convert uv.nc b.nc --vector u v --variable u", "names the variables already"),
        ("convert a.bin b.tif --grid erbe-10 --header -1", "from 0 up"),
        ("convert a.bin b.tif --grid erbe-10 --header 9999 --dtype u1", "fewer than the header"),
        ("convert a.bin b.tif --grid erbe-10 --records 0", "from 1 up"),
        ("convert a.bin b.tif --grid erbe-10 --dtype '>i2' --byte-order little", "contradicts"),
        ("convert a.bin b.tif --grid nimbus-erb --order bottom-up", "no equal rows"),
        ("convert a.bin '{stem}.nc' --grid erbe-10 --grid erbe-5", "takes one --grid"),
    ],
)
def test_refusals(cli, tmp_path, words, message):
    before = set(tmp_path.iterdir())
    cli(*shlex.split(words), fails=message)
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("words", "printed"),
    [
        ("--version", f"gridatlas, version {ga.__version__}"),
        ("--threads 1 env", "export PROJ_AUX_DB="),
        ("locate nmc-octagon 0 -80", "The point is outside nmc-octagon."),
        ("sun 2020-01-01 z.tif --grid erbe-10", "Wrote z.tif"),
        ("query nmc-octagon --bbox 0 0 9 9 --crs GRIDATLAS:nmc-octagon", "cell,"),
    ],
)
def test_short_answers(cli, words, printed):
    assert cli(*words.split()).stdout.startswith(printed)


def test_a_closed_pipe_is_no_error_and_a_full_output_is():
    words = [*COMMAND, "footprints", "erbe-2.5"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    if os.path.exists("/dev/full"):  # noqa: PTH110
        with open("/dev/full", "w") as full:  # noqa: PTH123
            done = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True)
        assert (done.returncode, "Cannot write the output" in done.stderr) == (1, True)
