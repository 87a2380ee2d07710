"""GRIB, editions 1 and 2."""

from .._source import Request, Source
from ._messages import holds_grib


def open_source(request: Request, head: bytes) -> Source | None:
    """A file that starts with a message, or has one after a header."""
    starts_as_grib = head.startswith(b"GRIB") and not head[4:8].decode("latin-1").isprintable()
    if not starts_as_grib and (request.layout.given or not holds_grib(request.path)):
        return None
    from ._reader import GribSource  # it loads GDAL

    return GribSource(request)
