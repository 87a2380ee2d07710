"""How time and memory grow. Each job yields a description, a figure and its unit."""

import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gridatlas as ga
from tests.archives import pds3_label, write_tile

from .measure import resident, seconds
from .points import scattered
from .regridding import polar

Row = tuple[str, float, str]
COMMAND = "from gridatlas.cli import main; main(sys.argv[1:], standalone_mode=False)"


def _command(name: str, *words: object) -> Row:
    megabytes, taken = resident(COMMAND, *words)
    return f"{name} ({taken:.0f} s)", megabytes, " MB"


def growth() -> Iterator[Row]:
    def ratio(name: str, small: partial[object], large: partial[object]) -> Row:
        short, long = seconds(small, large)
        return f"time for ten times the size: {name}", long / short, "×"

    grid, points = ga.get("modis-north"), [scattered(0, n) for n in (5_000_000, 50_000_000)]
    yield ratio("locate, 5 to 50 million", *(partial(grid.locate, *some) for some in points))
    cells = [grid.locate(*some) for some in points]
    yield ratio("center, 5 to 50 million", *(partial(grid.center, some) for some in cells))
    for method, sizes, rows in (
        ("nearest", (1619, 5120), (1423, 4500)),
        ("conservative", (324, 1024), (228, 720)),
    ):
        jobs = [
            partial(
                ga.regrid,
                ga.Field(np.ones((n, n), "f4"), polar(n)),
                ga.get("lonlat", res=180 / m),
                method,
            )
            for n, m in zip(sizes, rows, strict=True)
        ]
        yield ratio(f"{method}, {sizes[0]}² to {sizes[1]}² and the target alike", *jobs)


def _write_hemisphere(folder: Path) -> None:
    folder.mkdir()
    row, col = np.indices((951, 951))
    for tile in ga.systems.modis.tiles_of_region((-180, 0, 180, 90), "north"):
        values = (22000 + 9 * tile.h + row // 7 + col // 5).astype("u2")
        write_tile(folder, tile.h, tile.v, name="Ice_Surface_Temperature", values=values)


def hemisphere() -> Iterator[Row]:
    code = "import gridatlas as ga; ga.get('modis-north').coverage((-156.5, 71.5, -153.5, 72.5))"
    yield "a 100 km query on modis-north", resident(code)[0], " MB"
    with tempfile.TemporaryDirectory() as name:
        folder, output = Path(name, "tiles"), Path(name, "out.tif")
        _write_hemisphere(folder)
        words = "convert", folder, output, "--overwrite", "--bbox", -180, 0, 180, 90
        yield _command("313 generated uint16 tiles to one GeoTIFF", *words)
        yield _command("the same, nearest to lon/lat at 0.02°", *words, "--to", "lonlat:res=0.02")
        yield _command(
            "the same, bilinear to 0.05°", *words, "--to", "lonlat:res=0.05", "--method", "bilinear"
        )
        yield _command(
            "the same, conservative to 1°",
            *words,
            "--to",
            "lonlat:res=1",
            "--method",
            "conservative",
        )


_CLUSTER_JOBS = [("nearest", 0.05), ("bilinear", 0.1), ("conservative", 1), ("majority", 1)]


def _peak_megabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def _on_workers(lazy: Any) -> tuple[Any, float, float]:
    """The result, the larger peak MB of two new worker processes, and the seconds taken.

    The workers have no memory limit, so they move nothing to disk.
    """
    import distributed

    options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # for its health page
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as workers,
        distributed.Client(workers) as client,
    ):
        start = time.perf_counter()
        # Each chunk comes here by itself: `compute` would first join them all on one worker.
        chunks = lazy.data.to_delayed()
        parts = iter(client.gather(client.compute(list(chunks.flat))))
        result = np.block([[next(parts) for _ in row] for row in chunks])
        return result, max(client.run(_peak_megabytes).values()), time.perf_counter() - start


def _open_tiles(folder: Path, chunks: Any) -> Any:
    import xarray as xr

    return xr.open_dataset(folder, engine="gridatlas", chunks=chunks)["Ice_Surface_Temperature"]


def cluster() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "These tiles are missing")  # the corners are off the map
        _write_hemisphere(folder := Path(name, "tiles"))
        whole, tiles = _open_tiles(folder, None), _open_tiles(folder, {})
        for method, res in _CLUSTER_JOBS:
            target = ga.RasterGrid(
                "EPSG:4326", (res, 0, -180, 0, -res, 90), (round(90 / res), round(360 / res))
            )
            result, megabytes, taken = _on_workers(tiles.gridatlas.regrid(target, method))
            np.testing.assert_allclose(result, whole.gridatlas.regrid(target, method), rtol=1e-6)
            job = f"{method} to {res}°, equal to the eager result ({taken:.0f} s)"
            yield f"a worker of two, on 313 tiles: {job}", megabytes, " MB"

        warnings.filterwarnings("ignore", "The specified chunks separate")  # a tile, on purpose
        ninths = _open_tiles(folder, 951 // 3)
        for method in ("nearest", "conservative"):
            few, many = (
                len(each.gridatlas.regrid("lonlat:res=0.05", method).data.dask)
                for each in (tiles, ninths)
            )
            job = f"dask: tasks for nine times the chunks ({many}, over {few}), {method}"
            yield job, many / few, "×"


def volume() -> Iterator[Row]:
    items = 1280, 1420, 3600
    with tempfile.TemporaryDirectory() as name:
        label = Path(name, "volume.lbl")
        label.write_text(pds3_label(items, 42, projection="TRANSVERSE MERCATOR", lon=30))
        with Path(name, "volume.dat").open("wb") as stream:
            stream.truncate(4 * int(np.prod(items)))
        yield _command(
            "one slice of a sparse 26 GB volume",
            "convert",
            label,
            Path(name, "out.tif"),
            "--band",
            1800,
        )


_SERIES = """
import dask.array, distributed, xarray, gridatlas as ga, gridatlas.accessor
grid = ga.get("3dneph-north")
values = dask.array.random.default_rng(0).random((int(sys.argv[1]), 512, 512), chunks=(10, -1, -1))
one = ga.Field(values[0].compute(), grid).to_xarray()
series = xarray.DataArray(values, one.coords, ("time", *one.dims), attrs=one.attrs)
options = dict(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None)
with distributed.Client(host="127.0.0.1", protocol="tcp://", **options):
    series.gridatlas.regrid("erbe-2.5", "conservative").mean("time").compute()
"""


def series() -> Iterator[Row]:
    short, long = (resident(_SERIES, steps)[0] for steps in (300, 3000))
    yield f"dask: memory for 3000 steps ({long:.0f} MB) over 300", long / short, "×"
    with tempfile.TemporaryDirectory() as name:
        peaks = []
        for count in (200_000, 2_000_000):
            np.savetxt(
                table := Path(name, "t.csv"),
                np.transpose(scattered(0, count)),
                "%.4f",
                ",",
                header="lon,lat",
                comments="",
            )
            peaks.append(
                resident(
                    COMMAND,
                    "locate",
                    "nimbus-erb",
                    "--points",
                    table,
                    "-o",
                    Path(name, f"{count}.csv"),
                )[0]
            )
    yield (
        f"tables: memory for 2 million rows ({peaks[1]:.0f} MB) over 200,000",
        peaks[1] / peaks[0],
        "×",
    )


# With room for so few open files, a job that kept each of its inputs open would fail.
_FEW_FILES = "import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (20, 20)); " + COMMAND
_ARCHIVE_JOBS = {
    "to NetCDF": ("out.nc",),
    "bilinear to 0.5°, Zarr": ("out.zarr", "--to", "lonlat:res=0.5", "--method", "bilinear"),
    "conservative to 1°, NetCDF": ("out.nc", "--to", "lonlat:res=1", "--method", "conservative"),
}


def archive() -> Iterator[Row]:
    """Daily headerless files of 1 MB."""
    reading = "--grid", "3dneph-north", "--dtype", ">f4", "--time-from", "%Y-%m-%d", "--overwrite"
    with tempfile.TemporaryDirectory() as name:
        folders = [Path(name, "30"), Path(name, "300")]
        for folder in folders:
            folder.mkdir()
            for day in range(int(folder.name)):
                values = np.arange(512**2) % 512 + day
                values.astype(">f4").tofile(folder / f"{np.datetime64('1985-01-01') + day}.bin")
        for job, (output, *words) in _ARCHIVE_JOBS.items():
            (few, _), (many, taken) = (
                resident(_FEW_FILES, "convert", folder, Path(name, output), *reading, *words)
                for folder in folders
            )
            figures = f"{many:.0f} MB, {taken:.0f} s"
            yield f"series: memory for 300 files ({figures}) over 30, {job}", many / few, "×"
