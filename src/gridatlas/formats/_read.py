"""`read`: telling formats apart by their content."""

import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _limits
from .._files import PathLike, content_size, existing, is_compressed, reading
from .._notices import choose
from .._text import decode
from ..catalog._names import GridLike, get
from ..errors import FormatError, GridMismatchError, InputError
from ..grids._crop import EmptySubsetError
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._lazy import LAZY_BYTES, mapped
from ..grids._missing import checked_nodata
from ._mosaic import Subset, lattices, mosaic
from ._placement import on_stated_grid
from ._request import Request
from ._storage import Storage
from ._write import converted
from .headerless._binary import parse_dtype, read_binary, read_npy
from .headerless._textgrid import looks_like_text, read_text_grid

_SIGNATURES = {
    "hdf4": (b"\x0e\x03\x13\x01",),
    "hdf5": (b"\x89HDF\r\n",),
    "netcdf": (b"CDF\x01", b"CDF\x02", b"CDF\x05"),
    "npy": (b"\x93NUMPY",),
    "raster": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"GRIB", b"\x89PNG", b"<VRTDataset"),
}
_TILE_SUFFIXES = (".hdf", ".hdf4", ".h4", ".h5", ".he5", ".hdf5", ".tif", ".tiff", ".nc")


def _is_volume_label(text: str) -> bool:
    """A PDS label, even a damaged one, unless it is of an image, which GDAL reads."""
    if "PDS_VERSION_ID" in text[:4096]:
        return not re.search(r"\^(IMAGE|\w*QUBE)\s*=", text)
    image = re.search("Array_2D|Array_3D_", text) and "SHARAD" not in text.upper()
    return "<Product_Observational" in text and not image


def kind_of(path: Path) -> str:
    """A key of `_SIGNATURES`, "hdfeos5", "label", "text" or "binary"."""
    with reading(path) as stream:
        head = stream.read(4096)
        kind = next((kind for kind, marks in _SIGNATURES.items() if head.startswith(marks)), None)
        if kind is None and looks_like_text(head):
            text = decode(head + stream.read(_limits.LABEL_BYTES.most))
            return "label" if _is_volume_label(text) else "text"
    if not head:
        raise FormatError(f"{path} is empty.")
    if kind == "hdf5" and not is_compressed(path):
        from .hdf._hdf import is_hdfeos5

        return "hdfeos5" if is_hdfeos5(path) else "netcdf"
    return kind or "binary"


def variables(path: PathLike) -> list[str]:
    """The names that `read` takes as `variable` for an HDF-EOS or NetCDF file; otherwise none."""
    from .cf import _netcdf
    from .gdal import _rasters

    source = existing(path)
    kind = "binary" if is_compressed(source) else kind_of(source)
    if kind in ("hdf4", "hdfeos5"):
        from .hdf import _hdfeos

        return _hdfeos.variables(source, 4 if kind == "hdf4" else 5)
    if kind == "netcdf":
        return _netcdf.variables(source) if _netcdf.available() else _rasters.variables(source)
    return []


def grid_of(path: Path) -> Grid:
    """The grid of a file to match: a georeferenced one, or a definition."""
    kind = kind_of(path)
    if kind == "text" and b"format" in path.read_bytes()[: 2**16].replace(b"\0", b""):
        return get(path)
    grids = {read(path, variable=name, lazy=True).grid for name in variables(path) or [None]}  # type: ignore[list-item]
    if len(grids) > 1:
        raise InputError(
            f"{path} holds several grids, so it is no target. Convert one variable first."
        )
    return grids.pop()


def _self_describing(request: Request, kind: str) -> Field:
    path = request.path
    if is_compressed(path):  # these libraries need to seek
        content_size(path)
        with tempfile.TemporaryDirectory() as folder, reading(path) as packed:
            plain = Path(folder, path.name.removesuffix(".gz"))
            with plain.open("wb") as stream:
                shutil.copyfileobj(packed, stream)
            return _self_describing(replace(request, path=plain), kind_of(plain)).load()
    if kind in ("hdf4", "hdfeos5"):
        from .hdf import _hdfeos

        return _hdfeos.read(request, 4 if kind == "hdf4" else 5)
    if kind == "label":
        from .planetary._volume import Volume

        return on_stated_grid(Volume(path).field, request.grid, path)
    from .cf import _netcdf

    if kind == "netcdf":
        _netcdf.check_complete(path)
        if _netcdf.available():
            return _netcdf.read(request)
    from .gdal import _rasters

    return _rasters.read(request)


def _gdal_knows(path: Path, kind: str, grid: Grid | None) -> bool:
    """Whether a file with no signature of ours is a raster all the same. Asking loads GDAL."""
    with reading(path) as stream:
        if kind == "text" and stream.read(64).lstrip().lower().startswith((b"ncols", b"nrows")):
            return True
    if is_compressed(path):
        return False
    from .gdal._rasters import can_open

    return can_open(path, xyz=grid is None)


def _read_one(request: Request, options: dict[str, Any]) -> Field:
    path, kind = request.path, kind_of(request.path)
    dtype, byte_order, header, decimal, width = options.values()
    if kind in ("text", "binary") and not (dtype is None and _gdal_knows(path, kind, request.grid)):
        storage = request.storage("is in no format that carries its own georeferencing")
        as_text = kind == "text" and byte_order is None
        if as_text := as_text and (dtype is None or _reads_as_text(path, storage, dtype, header)):
            data = read_text_grid(path, storage, header, decimal, width)
        else:
            data = read_binary(path, storage, dtype, byte_order, header or 0)
        field = Field(data, storage.grid)
        if as_text and dtype is not None:
            field = converted(field, parse_dtype(dtype)[0].newbyteorder("="), None)
    elif given := [name for name, value in options.items() if value is not None]:
        raise InputError(
            f"{path} describes its own values, so {' and '.join(given)} cannot apply. The "
            "output's type is --out-dtype."
        )
    elif kind == "npy":
        field = Field(read_npy(path, request.storage()), request.storage().grid)
    else:
        field = _self_describing(request, kind)
    return field.replace(paths=field.paths or (str(path.absolute()),))


def _reads_as_text(path: Path, storage: Storage, dtype: Any, header: int | None) -> bool:
    """Whether a file that starts as text is text, though a type was given.

    Lines of numbers are, even if their size fits. Values under a text header are not.
    """
    size = content_size(path)
    with reading(path) as stream:
        stream.seek(max(size - 2**16, 0) // 4 * 4)
        tail = stream.read()
    if not looks_like_text(tail) or "\n" not in decode(tail):
        return False
    fits = storage.fits((size - (header or 0)) / parse_dtype(dtype)[0].itemsize)
    return not fits or bool(
        re.fullmatch(r"[\s0-9.,;+*eEdD-]*", decode(tail)[-min(size // 2, 999) :])
    )


def _paths(source: PathLike | Sequence[PathLike]) -> list[Path]:
    found = []
    for item in (
        [source]
        if isinstance(source, str | os.PathLike) or not hasattr(source, "__iter__")
        else source
    ):
        path = existing(item)  # type: ignore[arg-type]
        if path.is_dir():
            tiles = [
                p
                for p in sorted(path.iterdir())
                if p.suffix.lower() in _TILE_SUFFIXES and p.name[0] != "."
            ]
            if not tiles:
                raise InputError(
                    f"The folder {path} has no file ending in {', '.join(_TILE_SUFFIXES)}."
                )
            found += tiles
        else:
            found.append(path)
    if not found:
        raise InputError("There is no file to read.")
    return found


def read_lattices(
    source: PathLike | Sequence[PathLike],
    grid: GridLike | None,
    variable: str | None,
    subset: Subset,
    *,
    dtype: Any = None,
    byte_order: str | None = None,
    header: int | None = None,
    records: int | None = None,
    order: str | None = None,
    decimal: str | None = None,
    width: int | None = None,
    nodata: float | None = None,
    crs: Any = None,
) -> list[Field]:
    """The files as one lazy field for each lattice that they lie on."""
    for name, value, least in (("header", header, 0), ("width", width, 1)):
        if value is not None and (not isinstance(value, int) or value < least):
            raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")
    decimal = decimal and choose(decimal, ".,", "decimal mark")
    options = {
        "dtype": dtype,
        "byte_order": byte_order,
        "header": header,
        "decimal": decimal,
        "width": width,
    }
    paths, grid = _paths(source), None if grid is None else get(grid)
    fields = [
        _read_one(Request(path, grid, variable, crs, order, records), options) for path in paths
    ]
    if nodata is not None:
        fields = [_also_missing(field, nodata) for field in fields]
    found, misses = [], []
    for group in lattices(fields):
        try:
            found.append(mosaic(group, subset))
        except EmptySubsetError as error:  # as for a folder's other hemisphere
            misses.append(error)
    if not found:
        raise misses[0]
    return found


def _also_missing(field: Field, nodata: float) -> Field:
    """The field with a new nodata value, which the cells that were missing take too."""
    old, new = field.nodata, checked_nodata(nodata, field.data.dtype)
    if old is None or new is None or old != old:
        return field.replace(nodata=new)
    data = mapped(
        field.data, lambda values, _: np.where(values == old, new, values), field.data.dtype
    )
    return field.replace(data=data, nodata=new)


def settled(field: Field, lazy: bool | None, most: int = LAZY_BYTES) -> Field:
    """In memory, unless `lazy` or, by default, larger than `most` bytes."""
    large = field.data.size * field.data.dtype.itemsize > most
    return field if (large if lazy is None else lazy) else field.load()


def read(
    path: PathLike | Sequence[PathLike],
    grid: GridLike | None = None,
    *,
    variable: str | None = None,
    band: int | None = None,
    physical: bool = False,
    nodata: float | None = None,
    crs: Any = None,
    window: Sequence[int] | None = None,
    xy: Sequence[float] | None = None,
    region: Any = None,
    region_crs: Any = None,
    dtype: Any = None,
    byte_order: str | None = None,
    header: int | None = None,
    records: int | None = None,
    order: str | None = None,
    decimal: str | None = None,
    width: int | None = None,
    lazy: bool | None = None,
) -> Field:
    """Read a file, or a list or folder of tiles as one mosaic. The format is told from the content.

    `grid` places a file that has no georeferencing, and must agree with one that has. `crs`
    replaces a raster's own. `variable` and `band` (from 1) pick among several. Values stay as
    stored unless `physical` is set. `nodata` names a value that marks missing cells.

    A subset is an inclusive `window` (col0, row0, col1, row1), which for tiles is absolute; `xy`
    (left, top, right, bottom); or a `region`, which is a box (W, S, E, N) or a geometry, in
    `region_crs`. Cells outside a geometry become nodata.

    For headerless files: `dtype` and `byte_order` ("little" or "big"); `header`, the bytes or
    lines to skip; the number of `records`; their `order` ("archive", "top-down" or "bottom-up");
    and for text the `decimal` mark and a fixed field `width`.

    Data over 256 MB stay on disk until they are indexed; `lazy` overrides that either way.
    """
    fields = read_lattices(
        path, grid, variable, Subset(window, xy, region, region_crs), dtype=dtype,
        byte_order=byte_order, header=header, records=records, order=order, decimal=decimal,
        width=width, nodata=nodata, crs=crs,
    )  # fmt: skip
    if len(fields) > 1:
        raise GridMismatchError(
            f"The files lie on grids that do not line up: {fields[0].grid} and {fields[1].grid}. "
            "Read them apart, and give the list to ga.regrid."
        )
    field = fields[0] if band is None else fields[0].band(band)
    return settled(field.physical() if physical else field, lazy)
