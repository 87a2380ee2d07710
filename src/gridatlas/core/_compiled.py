"""Loading the compiled kernel, which an install without a C compiler lacks."""

import ctypes
import os
from functools import cache
from pathlib import Path

_VERSION = 1  # as in _kernel.c; an editable install may have a library from an older one
_BUILT = Path(__file__).parents[1] / "regridding" / "overlaps" / "_kernel.library"


@cache
def kernel_library() -> ctypes.CDLL | None:
    """The library, or None. ``GRIDATLAS_KERNEL`` may name another build of it, or be ``none``."""
    path = os.environ.get("GRIDATLAS_KERNEL") or str(_BUILT)
    if path.lower() == "none":
        return None
    try:
        library = ctypes.CDLL(path)
        for function in (library.gridatlas_kernel_version, library.gridatlas_scan):
            function.restype = ctypes.c_int64
    except (OSError, AttributeError):
        return None
    return library if library.gridatlas_kernel_version() == _VERSION else None
