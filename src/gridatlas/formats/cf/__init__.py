"""NetCDF, Zarr and xarray, by the CF conventions."""

from ...core._notices import is_installed
from ...errors import FormatError
from .._source import Request, Source
from . import _zarr
from ._bins import BinSource, holds_bins
from ._interpret import CfSource
from ._model import Contents
from ._odim import OdimSource, is_odim

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
HDF5_SIGNATURE = b"\x89HDF\r\n"


def open_source(request: Request, head: bytes) -> Source | None:
    if not head.startswith((*_CLASSIC, HDF5_SIGNATURE)):
        return None
    from ._netcdf import contents_of  # it loads netCDF4

    try:
        contents = contents_of(request.path)
    except FormatError:
        if head.startswith(HDF5_SIGNATURE) and is_installed("h5py"):
            return None  # not all HDF5 is NetCDF
        raise
    return source_of(request, contents)


def source_of(request: Request, contents: Contents) -> Source:
    """The reader of the convention that a file's arrays follow."""
    if holds_bins(contents):
        return BinSource(request, contents)
    return (OdimSource if is_odim(contents) else CfSource)(request, contents)


def open_store(request: Request) -> Source:
    """A Zarr store, which is a folder, and so has no first bytes for the readers to ask about."""
    request.check_options_apply(takes_layout=False)
    return CfSource(request, _zarr.contents_of(request.path, request.url))
