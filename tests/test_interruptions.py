"""Full disks, signals, threads and forks lose nothing, and leave nothing behind."""

import os
import resource
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import rasterio

import gridatlas as ga
from gridatlas.core._threads import uninterrupted

COMMAND = [sys.executable, "-m", "gridatlas"]


@pytest.fixture
def field():
    grid = ga.get("lonlat:res=10")
    return ga.Field(np.ones(grid.shape), grid, name="v")


def script(folder, text):
    done = subprocess.run(
        [sys.executable, "-c", text], cwd=folder, capture_output=True, timeout=100
    )
    assert done.returncode == 0, done.stderr[-500:]


@pytest.mark.parametrize("short", [1, 1000, 20_000])
@pytest.mark.parametrize("name", ["cells.shp", "cells.gpkg"])
def test_a_disk_that_fills_near_the_end_keeps_the_old_vectors(cli, tmp_path, name, short):
    cli("footprints", "erbe-10", name)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    room = max(map(len, before.values())) - short
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room))
    words = [*COMMAND, "footprints", "erbe-10", name, "--overwrite"]
    done = subprocess.run(words, capture_output=True, text=True, preexec_fn=limit)
    assert (done.returncode, "Nothing was changed" in done.stderr) == (1, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_signal_waits_for_the_end_of_an_uninterrupted_block():
    before, steps = signal.signal(signal.SIGUSR1, signal.default_int_handler), []
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        signal.raise_signal(signal.SIGUSR1)
        steps.append("went on")
    assert signal.signal(signal.SIGUSR1, before) is signal.default_int_handler
    assert steps == ["went on"]


def test_ctrl_c_is_not_lost_in_the_netcdf_library(tmp_path, field, monkeypatch):
    from gridatlas.formats.cf._netcdf import _NetcdfValues

    lazy = ga.read(ga.write(field, tmp_path / "a.nc"), lazy=True)

    def swallowing(self, file, block):  # as netCDF4 does, with a bare except
        try:
            signal.raise_signal(signal.SIGUSR1)
        except KeyboardInterrupt:
            steps.append("swallowed")
        return file[block]

    monkeypatch.setattr(_NetcdfValues, "read_from", swallowing)
    before, steps = signal.signal(signal.SIGUSR1, signal.default_int_handler), []
    with pytest.raises(KeyboardInterrupt):
        lazy.load()
    signal.signal(signal.SIGUSR1, before)
    assert not steps


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM])
@pytest.mark.parametrize(
    "words", ["footprints lonlat:res=0.1 a.geojson", "convert ../a.tif a.zarr --to lonlat:res=0.01"]
)
def test_a_signal_leaves_no_partial_output(tmp_path, field, words, number):
    ga.write(field, tmp_path / "a.tif")
    (folder := tmp_path / "out").mkdir()
    heed = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)
    with subprocess.Popen([*COMMAND, *words.split()], cwd=folder, preexec_fn=heed) as process:
        while process.poll() is None and not list(folder.glob(".partial-*/*")):
            time.sleep(0.01)
        process.send_signal(number)
    assert (process.returncode, list(folder.iterdir())) == (128 + number, [])


def test_netcdf_is_written_while_xarray_reads_in_other_threads(tmp_path):
    text = """if True:
        from concurrent.futures import ThreadPoolExecutor
        import numpy as np, xarray, gridatlas as ga
        grid = ga.get("erbe-2.5")
        ga.write(ga.Field(np.ones((64, *grid.shape)), grid, name="v"), "in.nc")
        maps = xarray.open_dataset("in.nc", engine="netcdf4", cache=False)["v"]
        with ThreadPoolExecutor(6) as pool:
            save = lambda n: ga.write(ga.Field(maps[n % 64].values, grid), f"{n}.nc")
            assert len(list(pool.map(save, range(200)))) == 200
    """
    script(tmp_path, text)


def test_a_forked_process_writes_a_geotiff(tmp_path):
    text = """if True:
        import os, signal, numpy as np, gridatlas as ga
        ga.set_threads(2)
        field = ga.Field(np.random.default_rng(0).random((720, 1440)), ga.get("lonlat:res=0.25"))
        ga.write(field, "parent.tif")
        if os.fork() == 0:
            signal.alarm(60)
            ga.write(field, "child.tif")
            os._exit(0)
        assert os.wait()[1] == 0
    """
    script(tmp_path, text)


def test_a_file_that_kills_its_worker_fails_alone(tmp_path, field):
    for name in "abcd":
        ga.write(field, tmp_path / f"{name}.tif")
    text = """if True:
        import os, gridatlas as ga
        from gridatlas.jobs._conversion import Conversion
        run = Conversion.run
        crashes = lambda inputs: "b.tif" in str(inputs) and os._exit(1)
        Conversion.run = lambda self, inputs, *rest: crashes(inputs) or run(self, inputs, *rest)
        ga.set_threads(2)
        outcomes = ga.convert_each([f"{name}.tif" for name in "abcd"], "{stem}.nc")
        assert [each.status == "converted" for each in outcomes] == [1, 0, 1, 1], outcomes
        assert "crashed" in outcomes[1].error, outcomes
    """
    script(tmp_path, text)


def test_threads_leave_the_warning_filters_as_they_were(tmp_path, field):
    paths = [ga.write(field, tmp_path / name) for name in ("a.tif", "a.nc")]
    list(map(ga.read, paths))
    before = list(warnings.filters)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(ga.read, paths * 40))
    assert warnings.filters == before


MOVED = "<PAMDataset><GeoTransform>100, 1, 0, 50, 0, -1</GeoTransform></PAMDataset>"


@pytest.mark.parametrize("ending", [".aux.xml", ".msk", ".ovr"])
def test_a_side_file_that_outlived_its_raster_is_in_the_way(tmp_path, field, ending):
    (side := tmp_path / f"a.tif{ending}").write_text(MOVED)
    with pytest.raises(ga.OutputExistsError, match=ending):
        ga.write(field, tmp_path / "a.tif")
    assert list(tmp_path.iterdir()) == [side]
    with rasterio.open(ga.write(field, tmp_path / "a.tif", overwrite=True)) as file:
        assert tuple(file.bounds) == (-180, -90, 180, 90)
    assert not side.exists()


def test_old_statistics_are_not_in_the_way(tmp_path, field):
    (tmp_path / "a.tif.aux.xml").write_text("<PAMDataset><Metadata/></PAMDataset>")
    assert ga.write(field, tmp_path / "a.tif").exists()


@pytest.mark.parametrize(
    ("value", "dtype"), [(2**53 + 1, "f8"), (2**63 - 1, "f8"), (2**24 + 1, "f4")]
)
def test_a_float_that_would_change_an_integer_is_refused(tmp_path, field, value, dtype):
    with pytest.raises(ga.InputError, match=f"cannot hold the value {value}"):
        ga.write(
            field.replace(data=np.full(field.grid.shape, value)), tmp_path / "a.nc", dtype=dtype
        )


def test_names_that_are_not_utf_8(tmp_path, field):
    (folder := tmp_path / os.fsdecode(b"donn\xe9es")).mkdir()
    path = ga.write(field, folder / os.fsdecode(b"\xe9t\xe9.nc"))
    assert ga.read(ga.write(ga.read(path), tmp_path / "a.tif")).data.sum() == field.data.size
    with pytest.raises(ga.FileAccessError, match="(?i)utf-8"):
        ga.write(field, folder / "a.tif")
    assert list(folder.iterdir()) == [path]
