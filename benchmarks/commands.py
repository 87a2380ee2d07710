"""Whole commands, from the start of the process to the file written, each on one thread."""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio

import gridatlas as ga

from .inputs import WRITERS

REPEATS = 3
Peers = Callable[[Path], dict[str, list[str]]]
_THREADS = "GRIDATLAS_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "GDAL_NUM_THREADS"
_GDAL_TYPES = {"uint8": "Byte", "int16": "Int16", "uint16": "UInt16", "int32": "Int32"}
_GDAL_TYPES |= {"float32": "Float32", "float64": "Float64"}

# It takes its layout from our result, at the cost of opening that file.
_REPROJECT = """
import sys, numpy, rasterio, rasterio.warp as warp
with rasterio.open(sys.argv[1]) as source, rasterio.open("ours.tif") as ours:
    profile = ours.profile | {"zlevel": 1, "predictor": int(sys.argv[3])}
    result = numpy.zeros((source.count, *ours.shape), ours.dtypes[0])
    warp.reproject(
        source.read(), result, source.transform, src_crs=source.crs, src_nodata=source.nodata,
        dst_transform=ours.transform, dst_crs=ours.crs, dst_nodata=ours.nodata, warp_mem_limit=512,
        resampling=warp.Resampling[sys.argv[2]], **dict.fromkeys(sys.argv[4:], 1))
with rasterio.open("peer.tif", "w", **profile) as file:
    file.write(result)
"""
_EXTRACT = """
import geopandas, exactextract
figures = ["mean", "stdev", "min", "max", "sum", "count"]
exactextract.exact_extract(
    "states.tif", geopandas.read_file("regions.geojson"), figures, include_cols=["id"],
    output="pandas", strategy="raster-sequential").to_csv("peer.csv")
"""
_LOCATED = """
import numpy, pandas, pyproj
points = pandas.read_csv("points.csv")
x, y = pyproj.Proj("EPSG:6931")(points.lon.values, points.lat.values)
points["row"], points["col"] = (((9e6 + at) // 25e3).astype(int) for at in (-y, x))
points["cell"] = 720 * points.row + points.col
"""
_BINNED = """
import rasterio
bins = points.groupby("cell").value.agg(["count", "mean", "std", "min", "max"])
bins = bins.reindex(range(720**2)).fillna({"count": 0})
with rasterio.open("ours.tif") as ours:
    with rasterio.open("peer.tif", "w", zlevel=1, **ours.profile) as file:
        file.write(bins.values.T.reshape(5, 720, 720))
"""


def _warpers(source: str, method: str) -> Peers:
    def peers(folder: Path) -> dict[str, list[str]]:
        with rasterio.open(folder / "ours.tif") as ours:
            predictor = ours.tags(ns="IMAGE_STRUCTURE").get("PREDICTOR", "1")
            words = ["-t_srs", ours.crs.to_wkt(), "-te", *map(repr, ours.bounds)]
            words += ["-ts", str(ours.width), str(ours.height), "-ot", _GDAL_TYPES[ours.dtypes[0]]]
            words += [] if ours.nodata is None else ["-dstnodata", repr(ours.nodata)]
        unscaled = ["XSCALE", "YSCALE"] if method == "bilinear" else []  # four cells, as ours has
        options = f"-q -r {method.removesuffix('est')} {_creation(predictor)} -wo OPTIMIZE_SIZE=YES"
        words += [*options.split(), *(word for key in unscaled for word in ("-wo", f"{key}=1"))]
        return {
            "gdalwarp": ["gdalwarp", *words, source, "peer.tif"],
            "rasterio": [sys.executable, "-c", _REPROJECT, source, method, predictor, *unscaled],
        }

    return peers


def _creation(predictor: str) -> str:
    options = f"TILED=YES COMPRESS=DEFLATE ZLEVEL=1 INTERLEAVE=BAND PREDICTOR={predictor}"
    return " ".join(f"-co {option}" for option in options.split())


def _warp(source: str, target: str, method: str = "nearest") -> tuple[str, Peers]:
    return f"convert {source} ours.tif --to {target} --method {method}", _warpers(source, method)


def _program(line: str) -> Peers:
    return lambda _: {line.split()[0]: shlex.split(line)}


def _script(name: str, code: str) -> Peers:
    return lambda _: {name: [sys.executable, "-c", code]}


def _remap(source: str, target: str, method: str, operators: str) -> tuple[str, Peers]:
    ours = f"convert {source} ours.nc --to {target} --method {method}"
    return ours, _program(f"cdo -s -f nc4 -z zip_4 {operators} peer.nc")


_LAEA, _DISK = "EPSG:3035 --res 30", "EPSG:4326 --bounds -155 -80 5 80 --res"
_COARSE = "lonlat:res=2.5"
JOBS: dict[str, tuple[str, Peers]] = {
    "info on a small GeoTIFF": ("info small.tif", _program("gdalinfo small.tif")),
    "copy 6144² int16": (
        "convert utm.tif ours.tif",
        _program(f"gdal_translate -q {_creation('2')} utm.tif peer.tif"),
    ),
    "nearest, 448×304 polar to 0.25°": _warp("small.tif", "EPSG:4326 --res 0.25"),
    "nearest, 6144² UTM to LAEA": _warp("utm.tif", _LAEA),
    "nearest, the same in float32 strips": _warp("strips.tif", _LAEA),
    "nearest, 8192² polar to 0.02°": _warp(
        "polar.tif", "EPSG:4326 --res 0.02 --bounds -180 55 180 90"
    ),
    "nearest, 4096² RGB to Web Mercator": _warp("rgb.tif", "EPSG:3857 --res 15"),
    "nearest, 100 bands of 768²": _warp("bands.tif", _LAEA),
    "nearest, 5424² disk to 0.04°": _warp("disk.tif", f"{_DISK} 0.04"),
    "bilinear, 6144² UTM to LAEA": _warp("utm.tif", _LAEA, "bilinear"),
    "bilinear, 4096² RGB": _warp("rgb.tif", "EPSG:3857 --res 15 --out-dtype float32", "bilinear"),
    "bilinear, 1460 steps of 1°": _remap(
        "steps.nc", _COARSE, "bilinear", "remapbil,global_2.5 steps.nc"
    ),
    "average, 448×304 polar to EASE-Grid": _warp("small.tif", "ease2-north-25km", "average"),
    "average, 8192² polar to 1°": _warp("polar.tif", "lonlat:res=1", "average"),
    "average, 2048² polar to cells of its size": _warp(
        "polar3km.tif", "EPSG:6931 --res 3000", "average"
    ),
    "average, 6144² UTM from 30 m to 300 m": _warp("utm.tif", "EPSG:32633 --res 300", "average"),
    "average, 0.05° to 25 km polar": _warp("world.tif", "nsidc-north-25km", "average"),
    "average, 0.05° to 0.5°": _warp("world.tif", "lonlat:res=0.5", "average"),
    "average, 0.02° to 40 km Lambert": _warp("states.tif", "ncep-212", "average"),
    "average, 5424² disk to 0.25°": _warp("disk.tif", f"{_DISK} 0.25", "average"),
    "average, Gaussian F320 to 12 km Lambert": _remap(
        "gaussian.nc", "ncep-218", "average", "remapcon,ours.nc gaussian.nc"
    ),
    "average, 1460 steps of 1°": _remap(
        "steps.nc", _COARSE, "average", "remapcon,global_2.5 steps.nc"
    ),
    "average, 365 files of 1°": _remap(
        "days --series", _COARSE, "average", "remapcon,global_2.5 -cat 'days/*.nc'"
    ),
    "mode, 6144² Albers to 0.003°": _warp("classes.tif", "EPSG:4326 --res 0.003", "mode"),
    "stats of 3,000 polygons": (
        "stats states.tif regions.geojson -o ours.csv",
        _script("exactextract", _EXTRACT),
    ),
    "stats of 1460 steps": (
        "stats steps.nc -o ours.csv",
        _program("cdo -s outputtab,date,value -fldmean steps.nc"),
    ),
    "bin a million rows": (
        "bin points.csv ours.tif --grid ease2-north-25km",
        _script("pandas", _LOCATED + _BINNED),
    ),
    "locate a million rows": (
        "locate ease2-north-25km --points points.csv -o ours.csv",
        _script("pandas", _LOCATED + "points.to_csv('peer.csv', index=False)"),
    ),
}


class Run(NamedTuple):
    seconds: float  # of the processor, for the user and the system
    megabytes: float


# A child's peak memory starts at its parent's, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
"""


def quickest(words: list[str], folder: Path, outputs: str) -> Run:
    """The best of a few runs, or a single long one. Python's bytecode is kept between them."""
    env = os.environ | dict.fromkeys(_THREADS, "1") | {"PYTHONDONTWRITEBYTECODE": ""}
    env["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
    runs: list[Run] = []
    while len(runs) < REPEATS and sum(run.seconds for run in runs) < 20:
        for old in folder.glob(outputs):
            old.unlink()
        command = [sys.executable, "-S", "-c", _MEASURE, *words]
        printed = subprocess.check_output(command, cwd=folder, env=env, text=True)
        runs.append(Run(*map(float, printed.split())))
    return min(runs)


def _difference(folder: Path) -> str:
    """Between the two results' last maps, as a share of the values' standard deviation."""
    for ending in (".tif", ".nc"):
        if (folder / f"peer{ending}").exists():
            ours, theirs = (
                ga.read(folder / f"{side}{ending}", lazy=True) for side in ("ours", "peer")
            )
            cells = np.random.default_rng(0).integers(0, ours.grid.size, 20_000)
            places = ours.grid.center(cells)
            a, b = (each.band(each.count).physical().sample(*places) for each in (ours, theirs))
            return f"{np.nanmean(np.abs(a - b)) / np.nanstd(a):.0e}"
    return ""


def commands() -> Iterator[str]:
    """The rows of a Markdown table."""
    yield "| command | ours, s | peer, s | ratio | ours, MB | peer, MB | peer | difference |"
    yield "| --- " * 8 + "|"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, write in WRITERS.items():
            write(folder / file)
        for job, (line, peers) in JOBS.items():
            ours = quickest([sys.executable, "-m", "gridatlas", *line.split()], folder, "ours.*")
            runs = {key: quickest(words, folder, "peer.*") for key, words in peers(folder).items()}
            peer = min(runs, key=runs.__getitem__)
            times = f"{ours.seconds:.2f} | {runs[peer].seconds:.2f}"
            memory = f"{ours.megabytes:.0f} | {runs[peer].megabytes:.0f}"
            ratio = runs[peer].seconds / ours.seconds
            yield f"| {job} | {times} | {ratio:.2f}× | {memory} | {peer} | {_difference(folder)} |"
