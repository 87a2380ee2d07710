"""Files on a server, through fsspec. Only a URL that the user has given is ever passed here."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...core import _limits
from ...core._compression import LimitedOutput
from ...core._files import name_of, without_secrets
from ...core._notices import install, require
from ...core._threads import Progress
from ...errors import (
    FileAccessError,
    GridAtlasError,
    InputError,
    MissingExtraError,
    MissingFileError,
)
from ...text._parsing import parse_number

# Some of fsspec's other protocols fetch whatever addresses a file lists.
_URL = re.compile(r"(https?|s?ftp|s3|gc?s|az|abfss?|file|memory)://(?!.*::\w+://)", re.IGNORECASE)
_TIMEOUT = 20  # seconds in which a server sends nothing
_RANGE_BYTES = 2**17  # that are fetched at least
_COG_MARK = b"LAYOUT=IFDS_BEFORE_DATA"  # which GDAL puts after the TIFF header


def is_url(text: object) -> bool:
    return isinstance(text, str) and bool(_URL.match(text))


def _is_http(url: str) -> bool:
    return url.lower().startswith("http")


def storage_options(url: str) -> dict[str, Any]:
    """For fsspec, which would otherwise wait five minutes for a server, and then give up."""
    require("fsspec", "url")
    if not _is_http(url):
        return {"timeout": _timeout()} if "ftp:" in url[:5].lower() else {}
    wait = require("aiohttp", "url").ClientTimeout(sock_connect=_timeout(), sock_read=_timeout())
    return {"client_kwargs": {"timeout": wait, "trust_env": True}}


def _timeout() -> float:
    try:
        return parse_number(os.environ.get("GRIDATLAS_TIMEOUT") or str(_TIMEOUT))
    except InputError as error:
        raise InputError(f"GRIDATLAS_TIMEOUT must be seconds: {error}") from None


@contextmanager
def fetching(url: str) -> Iterator[None]:
    """Surrounds requests, whose errors then name their cause and give away no password."""
    try:
        yield
    except GridAtlasError:
        raise
    except ImportError as error:  # of a protocol's own package
        raise MissingExtraError(f"{error}. {install('url')}") from None
    except Exception as error:  # each protocol's library has classes of its own
        cause = error.__cause__ or error
        is_slow = isinstance(error, TimeoutError) or isinstance(cause, TimeoutError)
        why = str(cause) or type(cause).__name__
        if is_slow:
            why = f"the server sent nothing for {_timeout():g} seconds (GRIDATLAS_TIMEOUT)"
        elif isinstance(cause, FileNotFoundError) or getattr(cause, "status", 0) == 404:
            why = "the server has no such file (404)"
        elif "Payload" in type(error).__name__:
            why = "the connection ended before the whole file had come"
        kind = (
            MissingFileError
            if isinstance(error, FileNotFoundError) and not is_slow
            else FileAccessError
        )
        raise kind(
            without_secrets(f"Cannot fetch {url} : {why}.").replace(" : ", ": ", 1)
        ) from None


def _file_system(url: str) -> tuple[Any, str]:
    options = storage_options(url)
    system, path = require("fsspec", "url").url_to_fs(url, **options)
    return system, path


def open_by_ranges(url: str) -> Any:
    """A file object that fetches only the parts that are read."""
    system, path = _file_system(url)
    return system.open(path, "rb", block_size=_RANGE_BYTES, cache_type="readahead")


def is_read_by_ranges(url: str) -> bool:
    """Whether it is a Zarr store, or a Cloud Optimized GeoTIFF on a server that gives ranges."""
    name = name_of(url).lower()
    if not name.endswith((".tif", ".tiff")):
        return name.endswith(".zarr")
    with fetching(url), open_by_ranges(url) as file:
        try:
            file.seek(8)  # from the start, a server without ranges would seem to give one
            return _COG_MARK in file.read(256)
        except ValueError:  # it gives no ranges, or no size
            return False


def download(url: str, copy: Path, progress: Progress | None) -> None:
    """Fetch a file in one request, unless it is past the limit on unpacked size."""
    subject = without_secrets(url)
    with fetching(url):
        system, path = _file_system(url)
        with system.open(path, "rb", block_size=0 if _is_http(url) else None) as stream:
            size = getattr(stream, "size", None) or 0
            _limits.DECOMPRESSED_BYTES.check(size, subject)
            with copy.open("wb") as out:
                if LimitedOutput(out, subject, None).take(stream, progress, size) < size:
                    raise OSError("the connection ended before the whole file had come")
