"""Files that hold bare values: binary, text and NumPy arrays."""

from .._source import Request, Source
from ._bare import BareSource, NpySource
from ._nsidc import SeaIceSource, sea_ice_header


def open_known_layout(request: Request, head: bytes) -> Source | None:
    """A file whose own header gives its layout."""
    if head.startswith(b"\x93NUMPY"):
        return NpySource(request)
    header = sea_ice_header(head)
    if header is not None and not request.layout.given:
        return SeaIceSource(request, header)
    return None


def open_bare(request: Request, head: bytes) -> Source:
    return BareSource(request, head)
