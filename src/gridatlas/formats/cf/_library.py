"""The rules for every call to the NetCDF library."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, Literal

from ...core._threads import uninterrupted

CHUNK_CACHE_BYTES = 2**20  # blocks are whole chunks, so a larger cache would only take memory
_LOCK = threading.Lock()
_thread = threading.local()


@contextmanager
def netcdf_calls() -> Iterator[None]:
    """The library is not safe in threads, xarray's among them, and netCDF4 swallows Ctrl-C."""
    if getattr(_thread, "has_lock", False):
        yield
        return
    of_xarray = getattr(sys.modules.get("xarray.backends.netCDF4_"), "NETCDF4_PYTHON_LOCK", None)
    with uninterrupted(), _LOCK, of_xarray or nullcontext():
        _thread.has_lock = True
        try:
            yield
        finally:
            _thread.has_lock = False


@contextmanager
def netcdf_writes() -> Iterator[None]:
    """The library reports a failed write only as an "HDF error"."""
    with netcdf_calls():
        try:
            yield
        except RuntimeError as error:
            raise OSError(f"{error}. The disk may be full") from None


def open_netcdf(path: Path, mode: Literal["r", "w"] = "r") -> Any:
    """Latin-1 hands the path's bytes on unchanged, so that it need not be valid UTF-8."""
    import netCDF4

    name = os.fsencode(path.absolute()).decode("latin-1")
    return netCDF4.Dataset(name, mode, encoding="latin-1")
