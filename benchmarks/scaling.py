"""How time and memory grow. Each job yields a description, a figure, its limit and their unit."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import gridatlas as ga
from tests.archives import pds3_label, write_tile

from .measure import resident, seconds
from .points import scattered
from .regridding import polar

Row = tuple[str, float, float, str]
_COMMAND = "from gridatlas.cli import main; main(sys.argv[1:], standalone_mode=False)"


def _command(name: str, *words: object) -> Row:
    megabytes, time = resident(_COMMAND, *words)
    return f"{name} ({time:.0f} s)", megabytes, 500, " MB"


def growth() -> Iterator[Row]:
    def ratio(name: str, small: partial[object], large: partial[object]) -> Row:
        short, long = seconds(small, large)
        return f"time for ten times the size: {name}", long / short, 12, "×"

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


def hemisphere() -> Iterator[Row]:
    code = "import gridatlas as ga; ga.get('modis-north').coverage((-156.5, 71.5, -153.5, 72.5))"
    yield "a 100 km query on modis-north", resident(code)[0], 300, " MB"
    row, col = np.indices((951, 951))
    with tempfile.TemporaryDirectory() as name:
        folder, output = Path(name, "tiles"), Path(name, "out.tif")
        folder.mkdir()
        for tile in ga.systems.modis.tiles_of_region((-180, 0, 180, 90), "north"):
            values = (22000 + 9 * tile.h + row // 7 + col // 5).astype("u2")
            write_tile(folder, tile.h, tile.v, name="Ice_Surface_Temperature", values=values)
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
    yield f"dask: memory for 3000 steps ({long:.0f} MB) over 300", long / short, 1.2, "×"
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
                    _COMMAND,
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
        1.2,
        "×",
    )
