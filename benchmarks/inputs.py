"""The files that the whole commands read. They are generated, and alike in every run."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray

import gridatlas as ga

from .zones import counties

Values = NDArray[Any]
UTM_CORNER = "EPSG:32633", 400e3, 5600e3
SATELLITE = "+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80"


def relief(rows: int, cols: int, seed: int = 0) -> Values:
    """Hills of all sizes, with a little noise, so that files compress as real ones do."""
    rng = np.random.default_rng(seed)
    lengths = np.geomspace(3, 600, 20)
    down, across = (
        np.sin(np.arange(count)[:, None] / lengths + rng.uniform(0, 7, 20))
        for count in (rows, cols)
    )
    hills = (3 * lengths**0.8 * down).astype("f4") @ across.T.astype("f4")
    return hills + 2 * rng.standard_normal(hills.shape, "f4")


def _geotiff(
    path: Path, values: Values, crs: str, left: float, top: float, res: float, **options: Any
) -> None:
    bands = values.reshape(-1, *values.shape[-2:])
    profile = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    profile |= {"crs": crs, "transform": rasterio.Affine(res, 0, left, 0, -res, top)}
    profile |= {"tiled": True, "compress": "deflate", "zlevel": 1, "dtype": values.dtype}
    profile["predictor"] = 2 if values.dtype == "i2" else 1
    with rasterio.open(path, "w", "GTiff", **profile | options) as file:
        file.write(bands)


def _netcdf(path: Path, days: range, lats: Values) -> None:
    lons = (np.arange(2 * len(lats)) + 0.5) * 180 / len(lats)
    axes = {"time": "days since 2000-01-01", "lat": "degrees_north", "lon": "degrees_east"}
    with netCDF4.Dataset(path, "w") as file:
        for (name, units), values in zip(axes.items(), (days, lats, lons), strict=True):
            file.createDimension(name, None if name == "time" else len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = units
        file.createVariable("t", "f4", tuple(axes), chunksizes=(1, len(lats), len(lons)))
        first = 280 + relief(len(lats), len(lons)) / 50
        for step, day in enumerate(days):
            file["t"][step] = np.roll(first, day, 1)


def _days(folder: Path) -> None:
    folder.mkdir()
    for day in range(365):
        _netcdf(folder / f"{day:03}.nc", range(day, day + 1), np.arange(89.5, -90, -1))


def _disk(path: Path) -> None:
    """A 2 km full disk, with no data in the last few cells before the limb."""
    values, step = relief(5424, 5424).astype("i2"), 2004.017315
    from_middle = np.arange(5424) - 2711.5
    values[np.hypot(from_middle[:, None], from_middle) > 2700] = -32768
    _geotiff(path, values, SATELLITE, -2712 * step, 2712 * step, step, nodata=-32768)


def _picture(path: Path) -> None:
    bands = [(128 + relief(4096, 4096, n) / 8).clip(1, 255).astype("u1") for n in range(3)]
    _geotiff(path, np.stack(bands), *UTM_CORNER, 10, photometric="rgb", predictor=2)


def _bands(path: Path) -> None:
    first = relief(768, 768).astype("i2")
    _geotiff(path, np.stack([np.roll(first, n, 1) for n in range(100)]), *UTM_CORNER, 30)


def _regions(path: Path) -> None:
    features = [
        {"type": "Feature", "properties": {"id": n}, "geometry": shapely.geometry.mapping(polygon)}
        for n, polygon in enumerate(counties())
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def _points(path: Path) -> None:
    rows = np.random.default_rng(0).uniform((-180, 30, 250), (180, 90, 300), (10**6, 3))
    np.savetxt(path, rows, "%.4f", ",", header="lon,lat,value", comments="")


def _raster(
    shape: tuple[int, int], dtype: str, *place: Any, **options: Any
) -> Callable[[Path], None]:
    return lambda path: _geotiff(path, relief(*shape).astype(dtype), *place, **options)


WRITERS: dict[str, Callable[[Path], None]] = {
    "small.tif": _raster((448, 304), "i2", "EPSG:3413", -3850e3, 5850e3, 25e3),
    "utm.tif": _raster((6144, 6144), "i2", *UTM_CORNER, 30, nodata=-32768),
    "strips.tif": _raster((6144, 6144), "f4", *UTM_CORNER, 30, tiled=False),
    "polar.tif": _raster((8192, 8192), "i2", "EPSG:3413", -4096e3, 4096e3, 1e3),
    "polar3km.tif": _raster((2048, 2048), "f4", "EPSG:3413", -3072e3, 3072e3, 3e3),
    "world.tif": _raster((3600, 7200), "i2", "EPSG:4326", -180, 90, 0.05),
    "states.tif": _raster((1750, 3500), "f4", "EPSG:4326", -130, 55, 0.02),
    "classes.tif": lambda path: _geotiff(
        path, (1 + relief(6144, 6144) // 40 % 16).astype("u1"), "EPSG:5070", 0, 2e6, 30, nodata=0
    ),
    "rgb.tif": _picture,
    "bands.tif": _bands,
    "disk.tif": _disk,
    "steps.nc": lambda path: _netcdf(path, range(1460), np.arange(89.5, -90, -1)),
    "gaussian.nc": lambda path: _netcdf(path, range(1), ga.get("gaussian-F320").center()[1][:, 0]),
    "days": _days,
    "regions.geojson": _regions,
    "points.csv": _points,
}
