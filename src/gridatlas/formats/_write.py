"""`write`: choosing a format, and keeping the old file whole."""

import gzip
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import _limits
from .._endings import check_raster_ending
from .._files import PathLike, as_path, writing
from .._notices import choose, warn
from ..errors import FormatError, InputError
from ..grids._field import Field
from ..grids._statistics import check_field
from ._retype import converted
from ._storage import Storage
from .headerless._binary import parse_dtype

FORMATS = {
    "geotiff": (".tif", ".tiff"),
    "cog": (),
    "netcdf": (".nc", ".nc4"),
    "npy": (".npy",),
    "binary": (".bin", ".dat", ".raw", ".gz"),
}


def format_of(path: PathLike, format: str | None) -> str:
    if format is not None:
        kind = choose(format, FORMATS, "format")
        check_raster_ending(path, kind)
        return kind
    name = as_path(path).name.lower()
    for kind, suffixes in FORMATS.items():
        if name.endswith(suffixes) and (
            kind != "binary" or Path(name).with_suffix("").suffix not in _SELF_DESCRIBING
        ):
            return kind
    raise FormatError(
        f"Cannot tell the format of {path}. End its name in .tif, .nc, .npy, .bin or .bin.gz, "
        "or give --format (format=)."
    )


_SELF_DESCRIBING = (*FORMATS["geotiff"], *FORMATS["netcdf"], *FORMATS["npy"])


def write(
    field: Field,
    path: PathLike,
    *,
    overwrite: bool = False,
    format: str | None = None,
    dtype: Any = None,
    byte_order: str | None = None,
    nodata: float | None = None,
    order: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Write a field, and return the path.

    `format` is "geotiff", "cog", "netcdf", "npy" or "binary"; by default the name's ending decides.
    The last two hold bare values in the archive's order, or in `order`, and little-endian unless
    `dtype` or `byte_order` says otherwise. A `dtype` or `nodata` that would change a value is
    refused. `progress` is called with the steps done and their total.

    The file takes its name only when whole. One that the field was read from is never replaced.
    """
    check_field(field)
    kind = format_of(path, format)
    _limits.OUTPUT_CELLS.check(field.grid.size, str(path))
    stored, _ = parse_dtype(field.data.dtype if dtype is None else dtype, byte_order)
    if dtype is not None or nodata is not None:
        field = converted(field, stored.newbyteorder("="), nodata)
    if order is not None and kind not in ("npy", "binary"):
        raise InputError(f"An order applies to binary and .npy files, not to {kind}.")
    with writing(path, overwrite, field.paths) as draft:
        if kind in ("geotiff", "cog"):
            from .gdal import _geotiff

            _geotiff.write(field, draft, kind == "cog", progress)
        elif kind == "netcdf":
            from .cf import _write_netcdf

            _write_netcdf.write([field], draft, progress)
        else:
            _write_bare(field, draft, kind, stored, order)
    return as_path(path)


def _write_bare(
    field: Field, path: Path, kind: str, dtype: np.dtype[Any], order: str | None
) -> None:
    values = np.ascontiguousarray(Storage(field.grid, order).pack(np.asarray(field.data)), dtype)
    if (field.scale, field.offset) != (1, 0):
        warn(f"{path.name} cannot record the scale {field.scale:g} and offset {field.offset:g}.")
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "wb") as stream:
        if kind == "npy":  # not by np.save, which can miss a full disk
            np.lib.format.write_array_header_1_0(
                stream, np.lib.format.header_data_from_array_1_0(values)
            )
        stream.write(values.data)
