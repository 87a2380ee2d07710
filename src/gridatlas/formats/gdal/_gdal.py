"""Opening files with rasterio: local ones only, and with our own errors."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rasterio
import rasterio.errors
from rasterio._err import CPLE_BaseError

from ... import _limits
from ..._files import is_file
from ..._text import read_text
from ...errors import FormatError

FAILURES = (rasterio.errors.RasterioError, rasterio.errors.CRSError, CPLE_BaseError, UnicodeError)
# Drivers whose files only point at a server or at further files of any origin.
_REMOTE = {"WMS", "WMTS", "WCS", "HTTP", "PLMOSAIC", "EEDAI", "EEDA", "DAAS", "NGW", "OGCAPI"}
_REMOTE |= {"STACIT", "STACTA", "GTI", "KMLSUPEROVERLAY", "MRF", "GDALG"}


@contextmanager
def environment() -> Iterator[Any]:
    """No side files, no network, and a block cache that cannot swell."""
    settings = {"GDAL_CACHEMAX": 2**25, "CPL_VSIL_CURL_ALLOWED_FILENAME": "none"}
    with warnings.catch_warnings(), rasterio.Env(**settings, GDAL_TIFF_INTERNAL_MASK=True) as env:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield env


def _check_sources(path: Path, depth: int) -> None:
    """Refuse a VRT that names anything but files on this machine."""
    from .._xml import parse_xml

    _limits.NESTING.check(depth, str(path))
    for parent in parse_xml(read_text(path, _limits.TEXT_BYTES), path).iter():
        for node in parent:
            if node.tag.lower() not in ("sourcefilename", "sourcedataset"):
                continue
            name = re.sub(r'^\w+:"([^"]*)":[\w/ .-]*$', r"\1", (node.text or "").strip())
            relative = {key.lower(): value for key, value in node.items()}.get(
                "relativetovrt"
            ) == "1"
            source = path.parent / name if relative else Path(name)
            if not is_file(source):
                raise FormatError(
                    f"{path} points at {name!r:.200}, which is no file on this machine."
                )
            if parent.get("subClass") != "VRTRawRasterBand":
                with opened(source, depth=depth + 1):
                    pass


@contextmanager
def opened(path: Path, subdataset: str = "", without: str = "", depth: int = 0) -> Iterator[Any]:
    with path.open("rb") as stream:
        if b"<VRTDataset" in stream.read(1024):
            _check_sources(path, depth)
    try:
        with environment() as env:
            drivers = [name for name in env.drivers() if name not in _REMOTE and name != without]
            with rasterio.io.DatasetReader(
                subdataset or str(path.absolute()), driver=drivers
            ) as dataset:
                yield dataset
    except FAILURES as error:
        raise FormatError(
            f"Cannot read {path}; it may be truncated or corrupt: {error.__cause__ or error}"
        ) from error
