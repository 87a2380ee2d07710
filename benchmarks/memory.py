"""Peak memory of whole commands, for ten times the steps and for ten times the cells."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import gridatlas as ga

from .measure import resident
from .scaling import COMMAND, Row

# Maps, and rows of a global lon/lat grid.
SIZES = {"steps": ((30, 720), (300, 720)), "cells": ((1, 2250), (1, 7200))}
METHODS = ("nearest", "bilinear", "conservative", "majority")


def _write_grib(field: ga.Field, path: Path) -> None:
    import eccodes

    rows, cols = field.grid.shape
    step = 180 / rows
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    keys = {"Ni": cols, "Nj": rows, "bitsPerValue": 8}
    keys["iDirectionIncrementInDegrees"] = keys["jDirectionIncrementInDegrees"] = step
    for end, sign in (("First", 1), ("Last", -1)):
        keys[f"latitudeOf{end}GridPointInDegrees"] = sign * (90 - step / 2)
        keys[f"longitudeOf{end}GridPointInDegrees"] = 180 - sign * (180 - step / 2)
    for key, value in keys.items():
        eccodes.codes_set(message, key, value)
    eccodes.codes_set_values(message, field.data[0].ravel().astype(float))
    with path.open("wb") as stream:
        for hour in range(field.count):
            eccodes.codes_set(message, "step", hour)
            eccodes.codes_write(message, stream)


def _write(folder: str, ending: str, maps: int, rows: int) -> list[object]:
    """Write an input, and give the words that read it."""
    grid, path = ga.get("lonlat", res=180 / rows), Path(folder, f"in.{ending}")
    values = (
        np.arange(rows, dtype="f4")[:, None] // 50 + np.arange(2 * rows, dtype="f4") // 70
    ) % 9
    field = ga.Field(np.broadcast_to(values, (maps, *grid.shape)), grid, name="v")
    if ending == "grib2":
        _write_grib(field, path)
    else:
        ga.write(field, path, overwrite=True)
    layout = ["--grid", f"lonlat:res={180 / rows!r}", "--dtype", "<f4", "--records", maps]
    return [path, *layout] if ending == "bin" else [path]


def _peaks(folder: str, source: list[object]) -> dict[str, float]:
    output = Path(folder, "out.nc"), "--overwrite", "--to", "lonlat:res=1"
    peaks = {m: resident(COMMAND, "convert", *source, *output, "--method", m)[0] for m in METHODS}
    return peaks | {"stats": resident(COMMAND, "stats", *source)[0]}


def memory() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for growing, sizes in SIZES.items():
            for ending in ("nc", "grib2", "tif", "bin"):
                small, large = (_peaks(folder, _write(folder, ending, *size)) for size in sizes)
                for job, peak in large.items():
                    name = f"{job} of .{ending}: memory for ten times the {growing} ({peak:.0f} MB)"
                    yield name, peak / small[job], "×"
