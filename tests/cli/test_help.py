"""Help is grouped, its examples run, and a renamed flag keeps its old spelling."""

import re
import shlex
import shutil
from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

import gridatlas as ga
from gridatlas.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
REGION = '{"type": "Polygon", "coordinates": [[[0, 50], [20, 50], [20, 60], [0, 50]]]}'


@pytest.fixture(autouse=True)
def files(cli):
    """The files that the examples name."""
    shutil.copy(EXAMPLES / "land_3dneph_north.bin", "land.bin")
    ga.write(ga.read("land.bin", grid="3dneph-north", nodata=0), "land.tif")
    np.ones((72, 144), "f4").tofile("flux.bin")
    Path("stations.csv").write_text("lon,lat,flux\n-100,40,230\n")
    Path("region.geojson").write_text(REGION)
    shutil.copy(EXAMPLES / "layers.lbl", "volume.lbl")
    np.arange(64 * 64 * 100, dtype="<f4").tofile("layers.dat")


@pytest.mark.parametrize("name", ["", *main.list_commands(click.Context(main))])
def test_the_examples_in_the_help_run(cli, name):
    shown = cli(*name.split(), "--help").stdout.partition("\nExamples:\n")[2]
    examples = re.findall(r"^  gridatlas (.*)", shown, re.M)
    assert 1 <= len(examples) <= 2
    for example in examples:
        assert example.startswith(name)
        assert cli(*shlex.split(example)).exit_code == 0


def test_every_option_of_convert_is_listed_once_under_a_heading(cli):
    text = cli("convert", "--help").stdout
    flags = [p.opts[0] for p in main.get_command(None, "convert").params if p.opts[0][0] == "-"]
    assert sorted(re.findall(r"^  (--[\w-]+)", text, re.M)) == sorted(flags)
    assert re.findall(r"--[\w-]+", text.partition("Other options:")[2])[:2] == [
        "--encoding",
        "--help",
    ]


@pytest.mark.parametrize(
    ("words", "new", "old"),
    [
        ("footprints erbe-10 --bbox 1 1 2 2 {} EPSG:3857", "--out-crs", "--crs"),
        ("query erbe-10 --bbox 0 0 2e6 1e5 {} EPSG:3857", "--region-crs", "--crs"),
        ("stats land.tif --bbox 0 0 2e6 1e5 {} EPSG:3413", "--region-crs", "--crs"),
        (
            "section volume.lbl 'LINESTRING(0 0,9e4 0)' a.nc --overwrite {} IAU_2015:49930",
            "--line-crs",
            "--crs",
        ),
        ("bin stations.csv {} erbe-10", "--to", "--grid"),
        ("sun 2020-01-01 a.tif --overwrite {} erbe-10", "--to", "--grid"),
    ],
)
def test_both_spellings_of_a_flag(cli, words, new, old):
    assert (
        cli(*shlex.split(words.format(new))).stdout == cli(*shlex.split(words.format(old))).stdout
    )


@pytest.mark.parametrize(
    ("typed", "offered"), [("foo", "footprints"), ("convert --met", "--method")]
)
def test_shell_completion(typed, offered):
    words = {"COMP_WORDS": f"gridatlas {typed}", "COMP_CWORD": str(len(typed.split()))}
    result = CliRunner().invoke(main, env=words | {"_GRIDATLAS_COMPLETE": "bash_complete"})
    assert result.stdout == f"plain,{offered}\n"


@pytest.mark.parametrize(
    ("subject", "lines"),
    [
        ("ease2-north-25km", ["(EPSG:6931)", "25000 × 25000 m", "left -9000000, bottom -9000000"]),
        ("ncep-211", ["west -153.572, south 11.748, east -48.67, north 61.564"]),  # by pyproj
        ("nimbus-erb", ["varies", "west -180, south -90, east 180, north 90"]),
        ("land.tif", ["uint8", "512 × 512 cells", "west -180, south 0, east 180, north 90"]),
    ],
)
def test_info_is_a_short_summary(cli, subject, lines):
    text = cli("info", subject).stdout
    assert [line for line in lines if line not in text] == []
    assert "PROJCRS" not in text
