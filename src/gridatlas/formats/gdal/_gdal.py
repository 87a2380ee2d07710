"""Opening files with rasterio: local ones only, and with our own errors."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import rasterio
import rasterio.errors
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.enums import MaskFlags

from ...core import _limits
from ...core._files import is_file, note_inputs
from ...core._notices import ignoring
from ...errors import FormatError
from ...text._encodings import ignoring_named_encoding
from ...text._parsing import read_text
from ...text._xml import parse_xml

FAILURES = (rasterio.errors.RasterioError, rasterio.errors.CRSError, CPLE_BaseError, UnicodeError)
# Drivers whose files only point at a server or at further files of any origin.
_REMOTE = {"WMS", "WMTS", "WCS", "HTTP", "PLMOSAIC", "EEDAI", "EEDA", "DAAS", "NGW", "OGCAPI"}
_REMOTE |= {"STACIT", "STACTA", "GTI", "KMLSUPEROVERLAY", "MRF", "GDALG"}
WIDE_TYPES = {"int64": "Int64", "uint64": "UInt64"}  # NumPy's names, and GDAL's


def settings() -> Any:
    """For every call to GDAL: no side files, no network, and a block cache that cannot swell."""
    limits = {"GDAL_CACHEMAX": 2**25, "CPL_VSIL_CURL_ALLOWED_FILENAME": "none"}
    return rasterio.Env(**limits, GDAL_TIFF_INTERNAL_MASK=True, GTIFF_REPORT_COMPD_CS=True)


@contextmanager
def environment() -> Iterator[Any]:
    """The `settings`, for work that opens files which may have no georeferencing."""
    with ignoring(rasterio.errors.NotGeoreferencedWarning), settings() as env:
        yield env


def _vrt_sources(path: Path) -> list[tuple[Path, bool]]:
    """The files that a VRT names, and whether each is a raster, not bare values.

    A VRT that names anything but files on this machine is refused. Any other file names none.
    """
    with path.open("rb") as stream:
        if b"<VRTDataset" not in stream.read(1024):
            return []
    with ignoring_named_encoding():  # GDAL knows nothing of it, and must find the same files
        text = read_text(path, _limits.TEXT_BYTES)
    found = []
    for parent in parse_xml(text, path).iter():
        for node in parent:
            if node.tag.lower() not in ("sourcefilename", "sourcedataset"):
                continue
            name = re.sub(r'^\w+:"([^"]*)":[\w/ .-]*$', r"\1", (node.text or "").strip())
            is_bare = parent.get("subClass") == "VRTRawRasterBand"
            attributes = {key.lower(): value for key, value in node.items()}
            # Unless it is told, GDAL looks for bare values beside the VRT, and for rasters here.
            relative = attributes.get("relativetovrt", "1" if is_bare else "0") == "1"
            source = path.parent / name if relative else Path(name)
            if not is_file(source):
                raise FormatError(
                    f"{path} points at {name!r:.200}, which is no file on this machine."
                )
            found.append((source, not is_bare))
    return list(dict.fromkeys(found))


def _check_sources(path: Path, depth: int) -> None:
    _limits.NESTING.check(depth, str(path))
    for source, is_raster in _vrt_sources(path):
        if is_raster:
            with opened(source, depth=depth + 1):
                pass


def files_of(dataset: Any, path: Path) -> list[str]:
    """An open raster's files: its sidecars, and the sources of a VRT at any depth with theirs."""
    files = [str(Path(file).absolute()) for file in dataset.files]
    for source, is_raster in _vrt_sources(path):
        files.append(str(source.absolute()))
        if is_raster:
            with opened(source) as inner:
                files += files_of(inner, source)
    note_inputs(files)
    return list(dict.fromkeys(files))


@contextmanager
def guard_reading(path: Path) -> Iterator[None]:
    """Surrounds calls that read a file, whose errors then name it."""
    try:
        with settings():
            yield
    except FAILURES as error:
        raise FormatError(
            f"Cannot read {path}; it may be truncated or corrupt: {error.__cause__ or error}"
        ) from error


def open_dataset(path: Path, subdataset: str = "", without: str = "", depth: int = 0) -> Any:
    """The file, or a `subdataset` of it, as rasterio opens it `without` one of its drivers."""
    _check_sources(path, depth)
    with environment() as env:
        drivers = [name for name in env.drivers() if name not in _REMOTE and name != without]
        return rasterio.io.DatasetReader(subdataset or str(path.absolute()), driver=drivers)


@contextmanager
def opened(path: Path, subdataset: str = "", without: str = "", depth: int = 0) -> Iterator[Any]:
    """`open_dataset`, guarded and closed."""
    with guard_reading(path), environment(), open_dataset(path, subdataset, without, depth) as file:
        yield file


def empty_vrt(shape: tuple[int, int, int], dtype: str, nodata: int) -> str:
    """A dataset of bands, rows and columns that holds only nodata. Its copies keep the value."""
    count, rows, cols = shape
    bands = "".join(
        f'<VRTRasterBand dataType="{WIDE_TYPES[dtype]}" band="{band}">'
        f"<NoDataValue>{nodata}</NoDataValue></VRTRasterBand>"
        for band in range(1, count + 1)
    )
    return f'<VRTDataset rasterXSize="{cols}" rasterYSize="{rows}">{bands}</VRTDataset>'


def holds_signed_bytes(dataset: Any, band: int) -> bool:
    """Whether a band of bytes has the mark that GDAL gave signed ones before it had their type."""
    return bool(dataset.tags(band, ns="IMAGE_STRUCTURE").get("PIXELTYPE") == "SIGNEDBYTE")


def exact_nodata(dataset: Any, band: int) -> int | float | None:
    """The nodata value of a band, counting from 1, of an open rasterio dataset."""
    rounded: float | None = dataset.nodatavals[band - 1]
    is_signed = holds_signed_bytes(dataset, band)
    if dataset.dtypes[band - 1] not in WIDE_TYPES and not is_signed:
        return rounded
    # rasterio gives None for a value that rounds to beyond the type's range.
    if (
        rounded is None
        and not is_signed
        and MaskFlags.all_valid in dataset.mask_flag_enums[band - 1]
    ):
        return None
    with rasterio.MemoryFile(ext=".vrt") as memory:
        rasterio.shutil.copy(dataset, memory.name, driver="VRT")
        root = ElementTree.fromstring(memory.read())
    text = root.findtext(f"VRTRasterBand[@band='{band}']/NoDataValue")
    return int(text) if text and text.lstrip("-").isdigit() else rounded
