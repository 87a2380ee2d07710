"""HDF4 and HDF5, with or without HDF-EOS."""

from .._source import Request, Source
from ..cf import HDF5_SIGNATURE, source_of
from ._hdf import is_hdfeos
from ._plain import contents_of

_HDF4_SIGNATURE = b"\x0e\x03\x13\x01"


def open_source(request: Request, head: bytes) -> Source | None:
    """Any HDF4 file, and HDF-EOS5. Other HDF5 goes to the NetCDF library first."""
    if not head.startswith((_HDF4_SIGNATURE, HDF5_SIGNATURE)):
        return None
    version = 4 if head.startswith(_HDF4_SIGNATURE) else 5
    if is_hdfeos(request.path, version):
        from ._hdfeos import HdfEosSource  # it loads pvl

        return HdfEosSource(request, version)
    return _open_plain(request, 4) if version == 4 else None


def open_plain_hdf5(request: Request, head: bytes) -> Source | None:
    return _open_plain(request, 5) if head.startswith(HDF5_SIGNATURE) else None


def _open_plain(request: Request, version: int) -> Source:
    return source_of(request, contents_of(request.path, version))
