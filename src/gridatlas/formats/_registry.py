"""The readers, in the order in which each is asked whether a file is its own."""

from collections.abc import Callable

from ..core._files import reading
from ..errors import FormatError
from . import cf, gdal, grib, hdf, headerless, planetary
from ._pairs import refuse_labelled_data, refuse_side_file
from ._request import Request
from ._source import Source
from .headerless import grads

# From a request and the file's first bytes: the file as a source, or None if it is another's.
Reader = Callable[[Request, bytes], Source | None]

READERS: tuple[Reader, ...] = (
    hdf.open_source,
    cf.open_source,
    hdf.open_plain_hdf5,
    planetary.open_source,
    headerless.open_known_layout,
    grads.open_source,
    grib.open_source,
    gdal.open_source,
)
_HEAD_BYTES = 4096


def head_of(request: Request) -> bytes:
    with reading(request.path) as stream:
        head = stream.read(_HEAD_BYTES)
    if not head:
        raise FormatError(f"{request.path} is empty.")
    return head


def claimed(request: Request) -> Source | None:
    """The file as the first reader that claims it sees it."""
    head = head_of(request)
    refuse_side_file(request, head)
    for reader in READERS:
        if (source := reader(request, head)) is not None:
            request.check_options_apply(source.takes_layout)
            return source
    return None


def open_source(request: Request, ask_readers: bool = True) -> Source:
    """A file that no reader claims holds bare values."""
    source = claimed(request) if ask_readers else None
    if source is None and request.grid is None:
        refuse_labelled_data(request)
    return source or headerless.open_bare(request, head_of(request))
