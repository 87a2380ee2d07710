"""Area weights: building them, applying them, and the whole command."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import gridatlas as ga

from .measure import THREADS, Race, same
from .regridding import polar

Maker = Callable[[], ga.Grid]  # each run has new grids, so that nothing is kept from the last


def _sea_ice() -> ga.Grid:
    return ga.RasterGrid("EPSG:3413", (25e3, 0, -3850e3, 0, -25e3, 5850e3), (448, 304))


def _ease() -> ga.Grid:
    return ga.RasterGrid("EPSG:6931", (25e3, 0, -9000e3, 0, -25e3, 9000e3), (720, 720))


def _lambert() -> ga.Grid:
    crs = "+proj=lcc +lat_0=38.5 +lon_0=-97.5 +lat_1=38.5 +lat_2=38.5 +R=6371229"
    return ga.RasterGrid(crs, (3e3, 0, -2699020, 0, -3e3, 1588194), (1059, 1799))


def _lonlat(res: float) -> Maker:
    return lambda: ga.get("lonlat", res=res)


def _weights(name: str, source: Maker, target: Maker, folder: str) -> Race:
    import xarray

    for file, grid in (("source.nc", source()), ("target.nc", target())):
        ga.write(ga.Field(np.ones(grid.shape, "f4"), grid), Path(folder, file), overwrite=True)
    command = ["cdo", "-s", "-O", "-P", str(THREADS), "gencon,target.nc", "source.nc", "weights.nc"]

    def check(ours: ga.Regridder, _: Any) -> str:
        with xarray.open_dataset(Path(folder, "weights.nc")) as saved:
            cells = saved["dst_address"].values - 1, saved["src_address"].values - 1
            theirs = scipy.sparse.csr_array(
                (saved["remap_matrix"].values[:, 0], cells), ours.weights.shape
            )
        values = np.random.default_rng(0).random(ours.source.size)
        whole = ours.coverage().ravel() > 0.99999
        difference = np.abs(ours.weights @ values - theirs @ values)[whole]
        same(difference, 0, 5e-3)
        return f"noise from 0 to 1 differs by at most {difference.max():.0e}"

    return Race(
        f"conservative weights, {name}",
        lambda: ga.Regridder(source(), target()),
        lambda: subprocess.run(command, cwd=folder, check=True),
        check,
    )


def weights() -> Iterator[Race]:
    with tempfile.TemporaryDirectory() as folder:
        for res in (2.5, 0.25):
            yield _weights(f"polar to {res}°", lambda: polar(512), _lonlat(res), folder)
        yield _weights("EPSG:3413 to EPSG:6931", _sea_ice, _ease, folder)
        yield _weights("Lambert to 0.25°", _lambert, _lonlat(0.25), folder)


def apply() -> Iterator[Race]:
    regridder = ga.Regridder(polar(512), "lonlat:res=2.5")
    matrix, rng = regridder.weights, np.random.default_rng(0)
    steps = rng.random((1000, 512, 512), "f4")
    flat = steps.reshape(1000, -1)

    def products() -> Any:
        return [matrix @ step for step in flat]

    def skipping_nan(step: Any) -> Any:
        missing = np.isnan(step)
        with np.errstate(invalid="ignore"):
            return (matrix @ np.where(missing, 0, step)) / (matrix @ ~missing)

    def means() -> Any:
        return [skipping_nan(step) for step in flat]

    def check(ours: Any, _: Any) -> None:
        same(ours.reshape(1000, -1), means(), 1e-6)

    yield Race("1000 steps, none missing", lambda: regridder(steps), products, check)
    for step in flat:
        step[rng.integers(0, step.size, step.size // 10)] = np.nan
    name = "1000 steps, each with its own 10% missing"
    yield Race(name, lambda: regridder(steps), means, check)
