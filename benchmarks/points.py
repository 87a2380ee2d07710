"""Points to cells, cells to points, queries, the Sun, and the command's start."""

import compileall
import datetime
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from rasterio.features import rasterize

import gridatlas as ga

from .measure import THREADS, Race, same

COUNT = 10_000_000
CACHE_VALUES = 2**16  # the peers work in pieces that fit the cache, as we do
GRIDS = {"3dneph-north": 0, "modis-north": 0, "sharad-north:size=5400,scale=475": 70}


def scattered(south: float, count: int = COUNT) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    lat = np.degrees(np.arcsin(rng.uniform(np.sin(np.radians(south)), 1, count)))
    return rng.uniform(-180, 180, count), lat


def _transformer(grid: ga.Grid) -> pyproj.Transformer:
    """As a bare pipeline, which each thread can copy without a search of PROJ's database."""
    found = pyproj.Transformer.from_crs(grid.crs.geodetic_crs, grid.crs, always_xy=True)
    return pyproj.Transformer.from_pipeline(found.definition)


def _on_threads(work: Callable[[slice], None], count: int) -> None:
    """pyproj lets go of the interpreter while it transforms, so threads share the work."""
    with ThreadPoolExecutor(THREADS) as pool:
        list(
            pool.map(
                work,
                (slice(start, start + CACHE_VALUES) for start in range(0, count, CACHE_VALUES)),
            )
        )


def _locate(name: str) -> Race:
    grid, (lon, lat) = ga.get(name), scattered(GRIDS[name])
    transformer, t, (rows, cols) = _transformer(grid), grid.transform, grid.shape

    def peer() -> Any:
        cells = np.empty(len(lon), np.int64)

        def work(part: slice) -> None:
            x, y = transformer.transform(lon[part], lat[part])
            col, row = np.floor((x - t.c) / t.a), np.floor((y - t.f) / t.e)
            inside = (col >= 0) & (col < cols) & (row >= 0) & (row < rows)
            cells[part] = np.where(inside, row * cols + col, -1)

        _on_threads(work, len(cells))
        return cells

    return Race(f"locate, {name.partition(':')[0]}", lambda: grid.locate(lon, lat), peer, same)


def _center(name: str) -> Race:
    grid = ga.get(name)
    cells = grid.locate(*scattered(GRIDS[name] + 1))
    transformer, t = _transformer(grid), grid.transform

    def peer() -> Any:
        x, y = np.empty((2, len(cells)))

        def work(part: slice) -> None:
            row, col = np.divmod(cells[part], grid.shape[1])
            x[part], y[part] = t.c + t.a * (col + 0.5), t.f + t.e * (row + 0.5)
            transformer.transform(x[part], y[part], direction="INVERSE", inplace=True)

        _on_threads(work, len(cells))
        return x, y

    def check(ours: Any, theirs: Any) -> None:
        same(((ours[0] - theirs[0] + 180) % 360 - 180) * np.cos(np.radians(ours[1])), 0, 1e-8)
        same(ours[1], theirs[1], 1e-8)

    return Race(f"center, {name.partition(':')[0]}", lambda: grid.center(cells), peer, check)


def locate() -> Iterator[Race]:
    yield from map(_locate, GRIDS)
    grid, (lon, lat) = ga.get("nimbus-erb"), scattered(-90)
    counts = np.array(ga.to_definition(grid)["counts"])
    before = np.cumsum(counts) - counts

    def peer() -> Any:
        cells = np.empty(len(lon), np.int64)

        def work(part: slice) -> None:
            band = np.minimum(((lat[part] + 90) / 4.5 + 1e-9).astype(np.int64), 39)
            east, boxes = lon[part] % 360, counts[band]
            col = ((360 - east) / (360 / boxes) + 1e-9).astype(np.int64)
            cells[part] = before[band] + np.where(east == 0, 0, col)

        _on_threads(work, len(cells))
        return cells

    yield Race("locate, nimbus-erb", lambda: grid.locate(lon, lat), peer, same)


def center() -> Iterator[Race]:
    yield from map(_center, GRIDS)


def query() -> Iterator[Race]:
    angle = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    radius = 1 + 0.2 * np.sin(7 * angle) + 0.05 * np.random.default_rng(0).random(1000)
    corners = np.c_[-100 + 35 * radius * np.cos(angle), 45 + 20 * radius * np.sin(angle)]
    grid = ga.get("3dneph-north")
    transformer, t = _transformer(grid), grid.transform

    def peer() -> Any:
        dense = shapely.segmentize(shapely.Polygon(corners), 0.05)
        drawn = shapely.transform(dense, transformer.transform, interleaved=False)
        return np.flatnonzero(
            rasterize([drawn], grid.shape, transform=t, all_touched=True, dtype="u1")
        )

    def check(ours: Any, theirs: Any) -> str:
        differing = len(np.setxor1d(ours, theirs))
        assert differing <= 2, differing  # slivers within either side's tolerance
        return f"{differing} of {len(ours)} cells differ"

    yield Race("query", lambda: ga.get("3dneph-north").query(shapely.Polygon(corners)), peer, check)


def zenith() -> Iterator[Race]:
    from pyorbital.astronomy import sun_zenith_angle

    time, (lon, lat) = datetime.datetime(1985, 6, 1, 12), scattered(-90)
    yield Race(
        "zenith angle",
        lambda: ga.sun.zenith(time, lon, lat),
        lambda: sun_zenith_angle(time, lon, lat),
        lambda ours, theirs: same(ours, theirs, 0.03),
    )


def start() -> Iterator[Race]:
    compileall.compile_dir(Path(ga.__file__).parent, quiet=1)  # as pip has done for the peer
    command = [
        Path(sys.executable).with_name("gridatlas"),
        "locate",
        "3dneph-north",
        "-100",
        "40",
        "--json",
    ]
    yield Race(
        "`gridatlas locate`, one point",
        lambda: subprocess.check_output(command),
        lambda: subprocess.check_output([sys.executable, "-c", "import numpy, pyproj"]),
        lambda ours, _: same(json.loads(ours)["box"], 44),
    )
