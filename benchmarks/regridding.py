"""Nearest, bilinear and conservative regridding."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.warp
import scipy.sparse

import gridatlas as ga

from .measure import THREADS, Race, same


def polar(size: int) -> ga.RasterGrid:
    """A square that the northern hemisphere just fits in."""
    grid = ga.get("nesdis-north", size=size)
    return ga.RasterGrid(grid.crs, grid.transform, grid.shape)


def _warp(field: ga.Field, target: ga.Grid, resampling: str) -> Any:
    result = np.full(target.shape, field.nodata, field.data.dtype)
    rasterio.warp.reproject(
        field.data,
        result,
        src_transform=field.grid.transform,
        src_crs=field.grid.crs.to_wkt(),
        dst_transform=target.transform,
        dst_crs=target.crs.to_wkt(),
        dst_nodata=field.nodata,
        resampling=rasterio.warp.Resampling[resampling],
        num_threads=THREADS,
    )
    return result


def _exact(field: ga.Field, target: ga.Grid) -> Any:
    t, (rows, cols) = target.transform, target.shape
    extent = map(repr, (t.c, t.f + rows * t.e, t.c + cols * t.a, t.f))
    with tempfile.TemporaryDirectory() as folder:
        source, result = ga.write(field, Path(folder, "in.tif")), Path(folder, "out.tif")
        options = ["-q", "-et", "0", "-t_srs", target.crs.to_wkt(), "-ts", str(cols), str(rows)]
        subprocess.run(["gdalwarp", *options, "-te", *extent, source, result], check=True)
        with rasterio.open(result) as file:
            return file.read(1)


def _nearest(name: str, goal: float, source: ga.Grid, target: ga.Grid) -> Race:
    field = ga.Field(np.arange(source.size, dtype="i4").reshape(source.shape), source, -1)

    def ours() -> Any:
        fresh = [ga.from_definition(ga.to_definition(grid)) for grid in (source, target)]
        return ga.regrid(field.replace(grid=fresh[0]), fresh[1]).data

    def check(mine: Any, theirs: Any) -> str:
        same(mine, _exact(field, target))
        wrong = (mine != theirs).sum()
        return (
            f"equal to `gdalwarp -et 0`; the peer differs in {wrong / mine.size:.1%} of all cells, "
            f"{wrong / (mine >= 0).sum():.1%} of those with data"
        )

    return Race(name, goal, ours, lambda: _warp(field, target, "nearest"), check)


def nearest() -> Iterator[Race]:
    source, target = polar(4096), ga.get("lonlat:res=0.05")
    yield _nearest("nearest, polar to lon/lat", 5, source, target)
    yield _nearest("nearest, lon/lat to polar", 2, target, source)


def bilinear() -> Iterator[Race]:
    source, target = polar(4096), ga.get("lonlat:res=0.05")
    row, col = np.indices(source.shape, "f4")
    field = ga.Field(np.sin(row / 200) * np.cos(col / 300), source, np.nan)

    def check(ours: Any, theirs: Any) -> None:
        same(ours[:1790], theirs[:1790], 2e-3)
        assert (np.isnan(ours) != np.isnan(theirs)).mean() < 1e-3

    yield Race(
        "bilinear, polar to lon/lat",
        1.5,
        lambda: ga.regrid(field, target, "bilinear").data,
        lambda: _warp(field, target, "bilinear"),
        check,
    )


def _weights(res: float, folder: str) -> Race:
    import xarray

    source, target = polar(512), ga.get("lonlat", res=res)
    for name, grid in (("source", source), ("target", target)):
        ga.write(
            ga.Field(np.ones(grid.shape, "f4"), grid), Path(folder, f"{name}.nc"), overwrite=True
        )
    command = ["cdo", "-s", "-O", "-P", str(THREADS), "gencon,target.nc", "source.nc", "weights.nc"]

    def check(ours: ga.Regridder, _: Any) -> str:
        with xarray.open_dataset(Path(folder, "weights.nc")) as saved:
            cells = saved["dst_address"].values - 1, saved["src_address"].values - 1
            theirs = scipy.sparse.csr_array(
                (saved["remap_matrix"].values[:, 0], cells), ours.weights.shape
            )
        values = np.random.default_rng(0).random(source.size)
        whole = ours.coverage().ravel() > 0.999999
        difference = np.abs(ours.weights @ values - theirs @ values)[whole]
        same(difference, 0, 5e-3)
        return f"noise from 0 to 1 differs by at most {difference.max():.0e}"

    return Race(
        f"conservative weights to {res}°",
        2,
        lambda: ga.Regridder(polar(512), ga.get("lonlat", res=res)),
        lambda: subprocess.run(command, cwd=folder, check=True),
        check,
    )


def weights() -> Iterator[Race]:
    with tempfile.TemporaryDirectory() as folder:
        yield _weights(2.5, folder)
        yield _weights(0.25, folder)


def apply() -> Iterator[Race]:
    regridder = ga.Regridder(polar(512), "lonlat:res=2.5")
    matrix, rng = regridder.weights, np.random.default_rng(0)
    steps = rng.random((1000, 512, 512), "f4")

    def peer() -> Any:
        return matrix @ steps.reshape(1000, -1).T

    def check(ours: Any, _: Any) -> None:
        some = steps[::100].reshape(10, -1).T
        with np.errstate(invalid="ignore"):
            expected = (matrix @ np.nan_to_num(some)) / (matrix @ ~np.isnan(some))
        same(ours[::100].reshape(10, -1).T, expected, 1e-6)

    yield Race("1000 steps, none missing", 0.8, lambda: regridder(steps), peer, check)
    for step in steps:
        step.ravel()[rng.integers(0, step.size, step.size // 10)] = np.nan
    yield Race(
        "1000 steps, each with its own 10% missing", 0.8, lambda: regridder(steps), peer, check
    )
