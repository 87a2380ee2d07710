"""`read` and `variables`: from paths to fields."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..catalog._names import GridLike, get
from ..core._compression import without_compression
from ..core._files import is_compressed, unpack
from ..core._notices import quietly, rewording, warn
from ..core._sources import job
from ..errors import GridMismatchError, InputError
from ..fields._alike import stack_bands
from ..fields._field import Field, load_if_small
from ..grids._grid import Edges, Grid
from ..text._encodings import assuming
from . import gdal
from ._assemble import assemble
from ._mosaic import Subset, mosaics
from ._registry import claimed, open_archive, open_source
from ._source import BareLayout, Request, Source
from .cf import open_store
from .cf._zarr import is_store
from .location._archives import is_archive
from .location._copies import (
    Location,
    check_stays_inside,
    is_one_location,
    keeping_copies,
    local_path,
    url_for_ranges,
)

BandChoice = int | Sequence[int]
_TILE_SUFFIXES = (".hdf", ".hdf4", ".h4", ".h5", ".he5", ".hdf5", ".tif", ".tiff", ".nc")


@contextmanager
def opened(request: Request) -> Iterator[Source]:
    """The file as a source. A compressed one is unpacked for the readers, which need to seek."""
    if url := url_for_ranges(request.path):
        is_zarr = request.path.suffix.lower() == ".zarr"
        yield (open_store if is_zarr else gdal.open_remote)(replace(request, url=url))
        return
    if is_store(request.path):
        yield open_store(request)
        return
    if is_archive(request.path) and request.layout.header is None:
        yield open_archive(request)
        return
    if not is_compressed(request.path):
        yield open_source(request)
        return
    if request.layout.dtype is None:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            plain = unpack_into(folder, request.path)
            stack.enter_context(rewording(lambda text: text.replace(str(plain), str(request.path))))
            source = claimed(replace(request, path=plain))
            if source is not None:
                yield source
                return
    yield open_source(request, ask_readers=False)


def unpack_into(folder: str, path: Path) -> Path:
    """Make an uncompressed copy of a file, and give the copy's path."""
    plain = Path(folder, without_compression(path.name))
    with plain.open("wb") as stream:
        unpack(path, stream)
    return plain


def variables(path: Location) -> list[str]:
    """The names that `read` takes as `variable`: "group/name" for those in groups.

    Parameters
    ----------
    path
        A file in any format that `read` takes.

    Returns
    -------
    list of str
        Empty where the file names nothing.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import numpy as np
    >>> field = ga.Field(np.zeros((18, 36)), ga.get("lonlat:res=10"), name="olr")
    >>> path = ga.write([field, field.replace(name="albedo")], "both.nc")
    >>> ga.variables(path)
    ['olr', 'albedo']
    """
    with keeping_copies(), opened(Request(local_path(path))) as source:
        return source.names()


def parts_of(path: Path) -> tuple[list[str | None], list[str]]:
    """The variables that together make a file, and what the file holds beyond them."""
    with opened(Request(path)) as source:
        return source.parts(), source.left_out()


def grid_of(path: Path) -> Grid:
    """The one grid of a georeferenced file."""
    with opened(Request(path)) as source:
        grids = {assemble(source.stored(name), source.request).grid for name in source.parts()}
    if len(grids) > 1:
        raise InputError(f"The file holds several grids. Choose with {path}:variable=NAME")
    return grids.pop()


def _read_bands(request: Request, variable: str | None, band: BandChoice | None) -> Field:
    if band is None or np.ndim(band) == 0:
        return _read_one(request, variable, cast("int | None", band))
    numbers = list(cast(Sequence[int], band))
    if not numbers:
        raise InputError("Give at least one band, or None for all.")
    first = _read_one(request, variable, numbers[0])
    with quietly():  # the file's warnings have been given
        return stack_bands([first, *(_read_one(request, variable, n) for n in numbers[1:])])


def _read_one(request: Request, variable: str | None, band: int | None = None) -> Field:
    with opened(request) as source:
        single_map = None if band is None else source.stored_band(variable, band)
        field = assemble(single_map or source.stored(variable), source.request)
        others = [each for each in field.paths if Path(each) != source.request.path]
        check_stays_inside(request.path, others)
        if band is not None and single_map is None:
            field = field.band(band)
        others = source.left_out() if variable is None else []
        if others:
            warn(f"Of {request.path}, these are no maps and are left out: {', '.join(others)}.")
        if source.request.path != request.path:  # its unpacked copy is about to go
            field = field.load().replace(paths=())
    paths = dict.fromkeys([str(request.path.absolute()), *field.paths])
    return field.replace(paths=tuple(paths))


def named_paths(
    source: Location | Sequence[Location], archives_as_folders: bool = False
) -> list[Path]:
    """One location or several, as a list of local paths that exist."""
    items: Any = [source] if is_one_location(source) else source
    paths = [local_path(item, archives_as_folders) for item in items]
    if not paths:
        raise InputError("There is no file to read.")
    return paths


def paths_of(source: Location | Sequence[Location]) -> list[Path]:
    """The files that are named, and the tiles in the folders that are."""
    found = []
    for path in named_paths(source):
        if path.is_dir() and not is_store(path):
            found += _tiles_in(path)
        else:
            found.append(path)
    return found


def _tiles_in(folder: Path) -> list[Path]:
    tiles = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in _TILE_SUFFIXES and not path.name.startswith(".")
    ]
    if not tiles:
        raise InputError(
            f"The folder {folder} has no file ending in {', '.join(_TILE_SUFFIXES)}. "
            "For dated files of any kind, use --series (ga.read_series)."
        )
    return tiles


def read_lattices(
    source: Location | Sequence[Location],
    grid: GridLike | None,
    variable: str | None,
    subset: Subset,
    *,
    band: BandChoice | None = None,
    dtype: Any = None,
    byte_order: str | None = None,
    header: int | None = None,
    records: int | None = None,
    order: str | None = None,
    decimal: str | None = None,
    width: int | None = None,
    encoding: str | None = None,
    nodata: float | None = None,
    crs: Any = None,
) -> list[Field]:
    """The files as one lazy field for each lattice that they lie on."""
    layout = BareLayout(dtype, byte_order, header, decimal, width)
    grid = None if grid is None else get(grid)
    with assuming(encoding), job():
        fields = [
            _read_bands(Request(path, grid, crs, nodata, order, records, layout), variable, band)
            for path in paths_of(source)
        ]
    return mosaics(fields, subset)


def read(
    path: Location | Sequence[Location],
    grid: GridLike | None = None,
    *,
    variable: str | None = None,
    band: BandChoice | None = None,
    physical: bool = False,
    nodata: float | None = None,
    crs: Any = None,
    window: Sequence[int] | None = None,
    xy: Sequence[float] | None = None,
    region: Any = None,
    region_crs: Any = None,
    edges: Edges = "straight",
    dtype: Any = None,
    byte_order: str | None = None,
    header: int | None = None,
    records: int | None = None,
    order: str | None = None,
    decimal: str | None = None,
    width: int | None = None,
    encoding: str | None = None,
    lazy: bool | None = None,
) -> Field:
    """Read a file, or a list or folder of tiles as one mosaic.

    The format is told from the content. Give at most one of `window`, `xy` and `region`. The
    arguments from `dtype` to `width` are for headerless files.

    Parameters
    ----------
    path
        A file, a Zarr store, or a list or folder of tiles. A file may be compressed, a member of
        an archive (``"data.zip/olr.nc"``), a URL, an open binary file, or bytes.
    grid
        Places a file that has no georeferencing, and must agree with one that has.
    variable
        Which of the file's `variables` to read. It is needed where there are several.
    band
        The one map to read, counting from 1, or a list of several in any order.
    physical
        Whether to apply the scale and offset. By default values stay as stored.
    nodata
        A value that marks missing cells.
    crs
        Replaces a raster's own CRS.
    window
        An inclusive subset, (col0, row0, col1, row1). For tiles it counts in their whole grid.
    xy
        A subset in the grid's own coordinates, (left, top, right, bottom).
    region
        A subset as a box (W, S, E, N), or as a geometry, outside which cells become nodata.
    region_crs
        The CRS of `region`. By default it is in longitude and latitude.
    edges
        The region's edges: ``"straight"`` or ``"geodesic"``, as in `Grid.query`.
    dtype
        The values' type, such as ``"uint8"``, ``">i2"`` or ``"real*4"``.
    byte_order
        ``"little"`` or ``"big"``.
    header
        The bytes to skip, or in text the lines.
    records
        The number of maps in the file.
    order
        How each map is stored: ``"archive"`` (the default), ``"top-down"`` or ``"bottom-up"``.
    decimal
        The decimal mark of text: ``"."`` or ``","``.
    width
        The characters in each field of fixed-width text.
    encoding
        The code page of a text grid, descriptor or label that is not Unicode: ``"cp1251"``.
    lazy
        Whether the data stay on disk until they are indexed. By default those over 256 MB do.

    Returns
    -------
    Field
        The values on their grid, with the top row first.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import numpy as np
    >>> np.arange(648, dtype=">i2").tofile("olr.bin")
    >>> field = ga.read("olr.bin", "lonlat:res=10", dtype=">i2")
    >>> field.data.shape
    (18, 36)
    >>> ga.read("olr.bin", "lonlat:res=10", dtype=">i2", window=(0, 0, 2, 1)).data.tolist()
    [[0, 1, 2], [36, 37, 38]]
    """
    with keeping_copies() as copies:
        lattices = read_lattices(
            path,
            grid,
            variable,
            Subset(window, xy, region, region_crs, edges),
            band=band,
            dtype=dtype,
            byte_order=byte_order,
            header=header,
            records=records,
            order=order,
            decimal=decimal,
            width=width,
            encoding=encoding,
            nodata=nodata,
            crs=crs,
        )
        field = only_lattice(lattices, "Read them apart")
        return copies.release(load_if_small(field.physical() if physical else field, lazy))


def only_lattice(fields: Sequence[Field], remedy: str) -> Field:
    if len(fields) > 1:
        raise GridMismatchError(
            f"The files lie on grids that do not line up: {fields[0].grid} and {fields[1].grid}. "
            f"{remedy}, and give the list to ga.regrid."
        )
    return fields[0]
