"""Converting many files, each alone."""

import csv
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import gridatlas as ga
from gridatlas.core._files import clear_drafts, draft_folder
from gridatlas.jobs import _conversion
from gridatlas.regridding.overlaps import _weights

READING = "--grid", "erbe-10"


def files(*names):
    for number, name in enumerate(names):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        np.full(648, number, "u1").tofile(name)
    return list(names)


def tree(folder):
    return {
        str(p.relative_to(folder)): p.is_dir() or p.read_bytes() for p in Path(folder).rglob("*")
    }


def test_a_bad_file_is_named_and_the_rest_go_on(cli):
    names = files("in/a.bin", "in/b.bin", "in/c.bin")
    Path("in/b.bin").write_bytes(bytes(101))
    words = "convert", *names, "out/{stem}.tif", *READING, "--report", "report.csv"
    result = cli(*words, fails="Failed: in/b.bin: in/b.bin holds 101 bytes")
    assert (result.exit_code, result.stdout) == (1, "2 converted, 0 skipped, 1 failed.\n")
    rows = list(csv.DictReader(Path("report.csv").read_text().splitlines()))
    assert [(row["output"], row["status"]) for row in rows] == [
        ("out/a.tif", "converted"),
        ("out/b.tif", "failed"),
        ("out/c.tif", "converted"),
    ]
    assert ga.read("out/c.tif").data.max() == 2
    files("in/b.bin")
    cli(*words, fails="report.csv exists")
    cli(*words[:-2], fails="Use --skip-existing or --overwrite")
    Path("out/b.tif").unlink()
    assert cli(*words, "--skip-existing").stdout == "1 converted, 2 skipped, 0 failed.\n"
    assert "failed" not in Path("report.csv").read_text()


@pytest.mark.parametrize(
    ("inputs", "pattern", "expected"),
    [
        (
            ["in/85/09/a.bin", "in/86/a.bin"],
            "out/{parent}/{stem}.nc",
            ["out/09/a.nc", "out/86/a.nc"],
        ),
        (["in"], "out/{parent}/{name}.nc", ["out/85/09/a.bin.nc", "out/86/a.bin.nc"]),
        (["in/8?/*.bin"], "out/{parent}_{stem}.nc", ["out/86_a.nc"]),
        (["in"], "{parent}/{stem}.nc", ["in/85/09/a.nc", "in/86/a.nc"]),
    ],
)
def test_the_parts_of_a_name(cli, inputs, pattern, expected):
    files("in/85/09/a.bin", "in/86/a.bin", "in/README.txt", "in/.hidden/a.bin")
    for status in ("converted", "skipped"):
        outcomes = ga.convert_each(inputs, pattern, grid="erbe-10", skip_existing=True)
        assert [(str(each.output), each.status) for each in outcomes] == [
            (e, status) for e in expected
        ]
    assert all(map(os.path.isfile, expected))


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["out/{stem}.tif"], "x/a.bin and y/a.bin would both become out/a.tif"),
        (["{parent}/{name}", "--overwrite"], "is an input"),
        (["out/{parent}/{steam}.tif"], "no other braces"),
        (["out/{parent}.xyz"], "Cannot tell the format"),
        (["out/{parent}.tif", "--method", "cubic"], "needs --to"),
        (["out/{parent}.tif", "--overwrite", "--skip-existing"], "not both"),
        (["out.tif", "--skip-existing"], "need an output with {stem}"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(cli, words, error):
    names = files("x/a.bin", "y/a.bin")
    before = tree(".")
    cli("convert", *names, *words, *READING, fails=error)
    assert tree(".") == before


def test_overlaps_are_found_once_for_all_files(cli, monkeypatch):
    found, overlaps = [], _weights.overlaps
    monkeypatch.setattr(_weights, "overlaps", lambda *grids: found.append(1) or overlaps(*grids))
    options, steps = {"grid": "erbe-10", "to": "lonlat:res=20", "method": "average"}, []
    with ThreadPoolExecutor(3) as pool:
        outcomes = ga.convert_each(
            files(*"abcdef"),
            "{stem}.nc",
            executor=pool,
            progress=lambda *at: steps.append(at),
            **options,
        )
    assert (len(found), steps[-1]) == (1, (6, 6))
    assert [round(ga.read(each.output).data.mean()) for each in outcomes] == list(range(6))


def test_warnings_stay_with_their_file(cli):
    options = {"grid": "erbe-10", "to": "lonlat:res=20", "nodata": 1}
    first, second = ga.convert_each(files("a", "b"), "{stem}.tif", **options)
    assert (first.warnings, second.status) == ((), "converted")
    assert "all nodata" in second.warnings[0]


def test_a_file_that_crashes_its_worker_fails_alone(cli):
    script = """
import os, sys, gridatlas as ga
from gridatlas.jobs._conversion import Conversion
sound = Conversion.run
Conversion.run = lambda self, ins, out: os._exit(9) if ins == ["c"] else sound(self, ins, out)
print(*(each.status for each in ga.convert_each(sys.argv[1:], "{stem}.nc", grid="erbe-10")))
"""
    printed = subprocess.check_output(
        [sys.executable, "-c", script, *files(*"abcdefgh")], text=True
    )
    assert printed.split() == ["converted"] * 2 + ["failed"] + ["converted"] * 5


@pytest.mark.parametrize(("done", "whole_group"), [(1, True), (7, False), (15, True)])
def test_a_killed_run_is_resumed(cli, monkeypatch, done, whole_group):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    names = files(*(f"in/{n}.bin" for n in range(40)))
    words = [*READING, "--to", "lonlat:res=0.5", "--skip-existing"]
    command = [sys.executable, "-m", "gridatlas", "convert", *names, "out/{stem}.tif", *words]
    with subprocess.Popen(command, start_new_session=True, stdout=subprocess.PIPE) as child:
        while len(list(Path("out").glob("*.tif"))) < done and child.poll() is None:
            time.sleep(0.002)
        (os.killpg if whole_group else os.kill)(child.pid, signal.SIGKILL)
        assert child.communicate(timeout=30)[0] == b""  # the workers have let go of the pipe too
    Path("out/.partial-12345678").mkdir()
    cli("convert", *names, "out/{stem}.tif", *words)
    cli("convert", *names, "unbroken/{stem}.tif", *words)
    assert tree("out") == tree("unbroken")


def test_a_draft_that_is_being_written_is_not_cleared(tmp_path):
    with draft_folder(tmp_path) as folder:
        clear_drafts(tmp_path)
        assert folder.is_dir()


def test_a_dask_cluster_does_the_work(cli, tmp_path):
    import distributed

    options = {"host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(os.chdir, tmp_path.parent)
        names = [*files("a.bin", "b.bin"), "missing.bin"]
        outcomes = ga.convert_each(
            names, "out/{stem}.tif", executor=client.get_executor(), grid="erbe-10", to="erbe-5"
        )
    assert [each.status for each in outcomes] == ["converted", "converted", "failed"]
    assert [each.input for each in outcomes] == names
    assert ga.read("out/b.tif").data.tolist() == np.ones((36, 72)).tolist()


def test_the_function_takes_objects_and_gives_what_the_command_does(cli):
    np.arange(648, dtype="f4").tofile("a.bin")
    weights = ga.Regridder(ga.get("erbe-10"), "lonlat:res=20")
    ga.convert(Path("a.bin"), "a.tif", grid=ga.get("erbe-10"), dtype="<f4", to=weights)
    cli(
        "convert",
        "a.bin",
        "b.tif",
        *READING,
        "--dtype",
        "<f4",
        "--to",
        "lonlat:res=20",
        "--method",
        "average",
    )
    np.testing.assert_allclose(ga.read("a.tif").data, ga.read("b.tif").data)
    assert ga.read(ga.convert("a.tif", "c.tif", bbox=(1, 11, 39, 29))).shape == (1, 2)
    with pytest.raises(TypeError, match="metod"):
        ga.convert("a.tif", "d.tif", metod="cubic")


def test_every_flag_is_an_option_of_the_function():
    from gridatlas.cli._convert import command

    flags = {p.opts[0][2:].replace("-", "_") for p in command.params if p.opts[0][:2] == "--"}
    assert flags - {"co", "attr", "skip_existing", "report"} | {"options", "attrs"} == set(
        vars(_conversion.Options())
    )
