"""Area weights: building them, applying them, and the whole command."""

import compileall
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import scipy.sparse

import gridatlas as ga

from .measure import THREADS, Race, resident, same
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


def _weights(name: str, goal: float, source: Maker, target: Maker, folder: str) -> Race:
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
        goal,
        lambda: ga.Regridder(source(), target()),
        lambda: subprocess.run(command, cwd=folder, check=True),
        check,
    )


def weights() -> Iterator[Race]:
    with tempfile.TemporaryDirectory() as folder:
        for res in (2.5, 0.25):
            yield _weights(f"polar to {res}°", 2, lambda: polar(512), _lonlat(res), folder)
        yield _weights("EPSG:3413 to EPSG:6931", 4, _sea_ice, _ease, folder)
        yield _weights("Lambert to 0.25°", 4, _lambert, _lonlat(0.25), folder)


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

    yield Race("1000 steps, none missing", 1.5, lambda: regridder(steps), products, check)
    for step in flat:
        step[rng.integers(0, step.size, step.size // 10)] = np.nan
    name = "1000 steps, each with its own 10% missing"
    yield Race(name, 1.5, lambda: regridder(steps), means, check)


def _smooth(size: int) -> ga.Field:
    steps = np.arange(size, dtype="f4")
    values = 1000 * np.sin(steps / 200)[:, None] * np.cos(steps / 300)
    return ga.Field(values.astype("i2"), polar(size))


def average() -> Iterator[Race]:
    """Both are whole commands. GDAL's mean is not by true area, so the two agree only roughly."""
    compileall.compile_dir(Path(ga.__file__).parent, quiet=1)  # as pip does on installing it
    with tempfile.TemporaryDirectory() as folder:
        source, mine, theirs = (Path(folder, name) for name in ("in.tif", "ours.tif", "gdal.tif"))
        field = _smooth(8192)
        ga.write(field, source)
        words = ["--threads", THREADS, "convert", source, mine, "--overwrite"]
        words += ["--to", "lonlat:res=1", "--method", "conservative"]
        code = "from gridatlas.cli import main; main(sys.argv[1:], standalone_mode=False)"
        peer = ["gdalwarp", "-q", "-overwrite", "-multi", "-wo", f"NUM_THREADS={THREADS}"]
        peer += ["-r", "average", "-t_srs", "EPSG:4326", "-tr", "1", "1"]
        peer += ["-te", "-180", "-90", "180", "90", source, theirs]

        def check(ours: tuple[float, float], _: Any) -> str:
            with rasterio.open(mine) as one, rasterio.open(theirs) as other:
                means, rough = one.read(1), other.read(1)
            window = field.crop((10, 40, 30, 60))
            exact = ga.Regridder(window.grid, "lonlat:res=1")(window).data
            same(means[31:49, 191:209], exact[31:49, 191:209], 0.01)
            apart = np.median(np.abs(means - rough)[:90])
            return (
                f"{ours[0]:.0f} MB resident; the peer's values to ±1000 differ by about {apart:.0f}"
            )

        yield Race(
            "conservative, 8192² GeoTIFF to 1°, whole command",
            0.5,
            lambda: resident(code, *words),
            lambda: subprocess.run(peer, check=True),
            check,
        )
