"""Nearest, bilinear and conservative regridding."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.warp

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
        **({"XSCALE": 1, "YSCALE": 1} if resampling == "bilinear" else {}),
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


def _fresh(grid: ga.Grid) -> ga.Grid:
    """A copy that has worked nothing out yet, so that set-up is timed too."""
    return ga.from_definition(ga.to_definition(grid))


def _nearest(name: str, source: ga.Grid, target: ga.Grid) -> Race:
    field = ga.Field(np.arange(source.size, dtype="i4").reshape(source.shape), source, -1)

    def ours() -> Any:
        return ga.regrid(field.replace(grid=_fresh(source)), _fresh(target)).data

    def check(mine: Any, theirs: Any) -> str:
        same(mine, _exact(field, target))
        wrong = (mine != theirs).sum()
        return (
            f"equal to `gdalwarp -et 0`; the peer differs in {wrong / mine.size:.1%} of all cells, "
            f"{wrong / (mine >= 0).sum():.1%} of those with data"
        )

    return Race(name, ours, lambda: _warp(field, target, "nearest"), check)


def _pairs() -> Iterator[tuple[str, ga.Grid, ga.Grid]]:
    """A name, a source and a target."""
    north, world = polar(4096), ga.get("lonlat:res=0.05")
    yield "polar to lon/lat", north, world
    yield "lon/lat to polar", world, north

    cone = "+proj=lcc +lat_1=38.5 +lat_2=38.5 +lat_0=38.5 +lon_0=-97.5 +R=6371229"
    lambert = ga.RasterGrid(cone, (3000, 0, -2699020, 0, -3000, 1588194), (1059, 1799))
    states = ga.RasterGrid("EPSG:4326", (0.02, 0, -134.1, 0, -0.02, 52.64), (1576, 3660))
    yield "3 km Lambert to 0.02°", lambert, states
    yield "0.02° to 3 km Lambert", states, lambert

    side = 1111950.519667
    corner = (side / 2400, 0, -8 * side, 0, -side / 2400, 5 * side)
    tile = ga.RasterGrid("+proj=sinu +R=6371007.181", corner, (2400, 2400))
    plains = ga.RasterGrid("EPSG:4326", (0.005, 0, -124.5, 0, -0.005, 50), (2000, 6630))
    yield "500 m MODIS tile to 0.005°", tile, plains
    utm = ga.RasterGrid("EPSG:32613", (300, 0, -900e3, 0, -300, 5730e3), (4340, 8540))
    yield "500 m MODIS tile to 300 m UTM", tile, utm

    ice = ga.RasterGrid("EPSG:3413", (3125, 0, -3850e3, 0, -3125, 5850e3), (3584, 2432))
    ease = ga.RasterGrid("EPSG:6931", (6250, 0, -9e6, 0, -6250, 9e6), (2880, 2880))
    yield "EPSG:3413 to EPSG:6931", ice, ease

    view, half = "+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80", 5434894.885
    disk = ga.RasterGrid(view, (half / 1356, 0, -half, 0, -half / 1356, half), (2712, 2712))
    yield "4 km disk to 0.1°", disk, ga.get("lonlat:res=0.1")


def nearest() -> Iterator[Race]:
    for name, source, target in _pairs():
        yield _nearest(f"nearest, {name}", source, target)


def _bilinear(name: str, source: ga.Grid, target: ga.Grid) -> Race:
    row, col = np.indices(source.shape, "f4")
    values = np.sin(row / 200) * np.cos(col * (2 * np.pi * 3 / source.shape[1]))
    field = ga.Field(values, source, np.nan)

    def ours() -> Any:
        return ga.regrid(field.replace(grid=_fresh(source)), _fresh(target), "bilinear").data

    def check(mine: Any, theirs: Any) -> str:
        both = ~np.isnan(mine + theirs)
        same(np.percentile(np.abs(mine - theirs)[both], 99), 0, 3e-3)
        assert (np.isnan(mine) != np.isnan(theirs)).mean() < 2e-3
        return f"a wave from -1 to 1 differs by at most {np.abs(mine - theirs)[both].max():.0e}"

    return Race(name, ours, lambda: _warp(field, target, "bilinear"), check)


def bilinear() -> Iterator[Race]:
    for name, source, target in _pairs():
        yield _bilinear(f"bilinear, {name}", source, target)
