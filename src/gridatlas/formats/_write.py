"""`write`: choosing a format, and keeping the old file whole."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core import _limits
from ..core._files import PathLike, as_path, check_output, check_raster_ending, name_of, writing
from ..core._notices import choose, listing
from ..core._sources import job
from ..core._threads import Progress
from ..errors import FormatError, InputError
from ..fields._field import Field, FieldLike, as_field, band_colors
from ..fields._metadata import in_common, with_history
from ._retype import converted
from .cf import _write_netcdf, _zarr
from .cf._zarr import check_store_output, writing_store
from .headerless._binary import parse_dtype
from .headerless._write import write_bare

FORMATS = {
    "geotiff": (".tif", ".tiff"),
    "cog": (),
    "netcdf": (".nc", ".nc4"),
    "zarr": (".zarr",),
    "npy": (".npy",),
    "binary": (".bin", ".dat", ".raw", ".gz"),
}
HOLDING_SEVERAL = ("netcdf", "zarr")  # the formats that take several fields
_SELF_DESCRIBING = (*FORMATS["geotiff"], *FORMATS["netcdf"], *FORMATS["npy"])


class Settings(NamedTuple):
    """The options of `write`."""

    overwrite: bool = False
    format: str | None = None
    dtype: Any = None
    byte_order: str | None = None
    nodata: float | None = None
    order: str | None = None
    options: Mapping[str, Any] | None = None
    overviews: str | None = None
    alpha: bool = False


def format_of(path: PathLike, format: str | None) -> str:
    """The format that is stated, or else the one that the name's ending shows."""
    if format is not None:
        kind = choose(format, FORMATS, "format")
        check_raster_ending(path, kind)
        return kind
    name = as_path(path).name.lower()
    for kind, suffixes in FORMATS.items():
        if not name.endswith(suffixes):
            continue
        ending_before = Path(name).with_suffix("").suffix
        if kind != "binary" or ending_before not in _SELF_DESCRIBING:  # map.tif.gz is not bare
            return kind
    raise FormatError(
        f"Cannot tell the format of {path}. End its name in .tif, .nc, .zarr, .npy, .bin or "
        ".bin.gz, or give --format (format=)."
    )


def check_target(path: PathLike, kind: str, overwrite: bool, inputs: Iterable[PathLike]) -> None:
    """Refuse an output before the work, not after it."""
    check = check_store_output if kind == "zarr" else check_output
    check(path, overwrite, inputs)


def write(
    field: "FieldLike | Sequence[FieldLike]",
    path: PathLike,
    *,
    overwrite: bool = False,
    format: str | None = None,
    dtype: Any = None,
    byte_order: str | None = None,
    nodata: float | None = None,
    order: str | None = None,
    options: Mapping[str, Any] | None = None,
    overviews: str | None = None,
    alpha: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Write a field, or to NetCDF or Zarr a list of fields on one grid.

    The file takes its name only when whole. One that the field was read from is never replaced.

    Parameters
    ----------
    field
        The field or DataArray, or several.
    path
        The output.
    overwrite
        Whether to replace a file of that name.
    format
        ``"geotiff"``, ``"cog"``, ``"netcdf"``, ``"zarr"``, ``"npy"`` or ``"binary"``. By default
        the name's ending decides. The last two hold bare values.
    dtype
        The type to store. An average or interpolation from `regrid` is rounded to an integer
        type. Any other change of a value is refused.
    byte_order
        Of bare values: ``"little"`` or ``"big"``. It is little unless this or `dtype` says big.
    nodata
        The value to store in missing cells. One that is also among the data is refused.
    order
        Of bare values: ``"archive"`` (the default), ``"top-down"`` or ``"bottom-up"``.
    options
        Of a GeoTIFF: GDAL's creation options, such as ``{"compress": "zstd"}``.
    overviews
        Of a GeoTIFF: how to make its overviews, such as ``"average"``, ``"mode"`` or ``"none"``.
        By default only a COG has any.
    alpha
        Of a GeoTIFF: whether an alpha band marks the gaps.
    progress
        Is called with the steps done and their total.

    Returns
    -------
    Path
        The path that was written.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import numpy as np
    >>> field = ga.Field(np.ones((18, 36)), ga.get("erbe-10"), units="K")
    >>> path = ga.write(field, "ones.tif", dtype="uint8")
    >>> again = ga.read(path)
    >>> again.grid == field.grid, again.data.dtype.name, again.units
    (True, 'uint8', 'K')
    """
    settings = Settings(
        overwrite, format, dtype, byte_order, nodata, order, options, overviews, alpha
    )
    given = field if isinstance(field, list | tuple) and field else [field]
    fields = [as_field(each) for each in given]
    names = [name_of(each.paths[0]) for each in fields if each.paths]
    step = f"written from {listing(list(dict.fromkeys(names)))}" if names else ""
    return write_fields(fields, path, settings, step, progress)


def write_fields(
    fields: Sequence[Field],
    path: PathLike,
    settings: Settings,
    step: str,
    progress: Progress | None,
) -> Path:
    """`write`. The `step`, if there is one, is added to the file's history."""
    overwrite, format, dtype, byte_order, nodata, order, options, overviews, alpha = settings
    kind = format_of(path, format)
    _check_fields(fields, path, kind)
    own = in_common([each.file_attrs for each in fields if each.file_attrs] or [{}])
    fields = [fields[0].replace(file_attrs=with_history(own, step) if step else own), *fields[1:]]
    file_type, _ = parse_dtype(fields[0].data.dtype if dtype is None else dtype, byte_order)
    is_geotiff = kind in ("geotiff", "cog")
    if not is_geotiff and (options or overviews or alpha):
        raise InputError(f"Creation options, overviews and alpha apply to GeoTIFF, not to {kind}.")
    asked = None if dtype is None else file_type.newbyteorder("=")
    masked_type = _masked_type(fields[0], asked, nodata, alpha) if is_geotiff else None
    if masked_type is None and dtype is not None:
        fields = [converted(each, file_type.newbyteorder("="), nodata) for each in fields]
    elif nodata is not None:
        fields = [converted(each, each.data.dtype, nodata) for each in fields]
    if order is not None and kind not in ("npy", "binary"):
        raise InputError(f"An order applies to binary and .npy files, not to {kind}.")
    inputs = [source for each in fields for source in each.paths]
    drafting = writing_store if kind == "zarr" else writing
    with drafting(path, overwrite, inputs) as draft, job():
        if is_geotiff:
            from .gdal._geotiff import write_geotiff  # it loads GDAL

            write_geotiff(
                fields[0], draft, kind == "cog", masked_type, alpha, options, overviews, progress
            )
        elif kind == "netcdf":
            _write_netcdf.write(fields, draft, progress)
        elif kind == "zarr":
            _zarr.write(fields, draft, progress)
        else:
            write_bare(fields[0], draft, kind == "npy", file_type, order, progress)
    return as_path(path)


def _masked_type(
    field: Field, asked: np.dtype[Any] | None, nodata: float | None, alpha: bool
) -> np.dtype[Any] | None:
    """The type in which to store values whose gaps get a mask; None if they get a nodata value.

    A picture may use every value of its type, and so keeps that type by having a mask.
    """
    origin = field._origin
    if alpha:
        if nodata is not None:
            raise InputError("Gaps are marked by an alpha band or by a nodata value, not by both.")
        return origin.dtype if asked is None else asked
    if not band_colors(field) or nodata is not None:
        return None
    dtype = np.dtype("uint8") if asked is None and origin.dtype == np.uint8 else asked
    has_own_nodata = origin.nodata is not None and not origin.is_averaged
    return None if dtype is None or dtype.kind == "f" or has_own_nodata else dtype


def _check_fields(fields: Sequence[Field], path: PathLike, kind: str) -> None:
    for each in fields:
        _limits.OUTPUT_CELLS.check(each.grid.size, str(path))
    if len(fields) > 1 and kind not in HOLDING_SEVERAL:
        raise InputError(
            f"{path} can hold one variable, not {len(fields)}. End its name in .nc or .zarr."
        )
