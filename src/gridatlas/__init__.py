"""Satellite, weather and Mars radar archive grids as ordinary geospatial data.

The public interface is the names in ``__all__``, which come from ``__init__.pyi``, and those in the
``__all__`` of the modules among them. Everything else may change.
"""

import importlib
import sys

import lazy_loader

from . import errors as errors

__version__ = "0.3.0"

# Names load on first use, so that the command and `rio` start without NumPy, PROJ or GDAL.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("accessor")  # it needs xarray, which `import *` and `help` must not


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if hasattr(sys.modules.get("xarray"), "register_dataarray_accessor"):
    importlib.import_module(".accessor", __name__)
