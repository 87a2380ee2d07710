"""Satellite, weather and Mars radar archive grids as ordinary geospatial data.

The public interface is the names in ``__all__`` here, and those in the ``__all__`` of the modules
among them. Everything else may change.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from . import _supplied
from .errors import (
    BodyMismatchError,
    CellError,
    DefinitionError,
    FileAccessError,
    FormatError,
    GeometryError,
    GridAtlasError,
    GridAtlasWarning,
    GridMismatchError,
    InputError,
    LimitError,
    MissingExtraError,
    MissingFileError,
    OutputExistsError,
    UnknownGridError,
)

__version__ = "0.1.0"

# Names load on first use, so that the command and `rio` start without NumPy, PROJ or GDAL.
_HOMES = {
    "_threads": "get_threads set_threads",
    "catalog": "from_definition get names to_definition write_definition",
    "catalog._exports": "register_proj",
    "formats._read": "read variables",
    "formats._series": "read_series",
    "formats._recover": "grid_from_lonlat",
    "formats.identify._identify": "Candidate identify",
    "formats.planetary._section": "Section",
    "formats.planetary._volume": "Volume open_volume",
    "formats.headerless._vrt": "write_vrt",
    "formats._write": "write",
    "grids._boxes": "BoxGrid",
    "grids._by_region": "stats_by_region",
    "grids._field": "Field",
    "grids._grid": "Grid",
    "grids._raster": "RasterGrid",
    "grids._statistics": "Statistics global_mean stats zonal_mean",
    "plotting": "plot plot_section",
    "regridding._binning": "Binner",
    "regridding._regrid": "regrid",
    "regridding._regridder": "Regridder",
    "regridding._vectors": "regrid_vectors",
}

_supplied.supply("to_xarray", "gridatlas.accessor._conversions", "to_xarray")
_supplied.supply("from_xarray", "gridatlas.formats.cf._xarray", "from_dataarray")
_supplied.supply("grid_of_xarray", "gridatlas.accessor._conversions", "grid_of")
_supplied.supply("read", "gridatlas.formats._read", "read")
_supplied.supply("read_features", "gridatlas.tables._layers", "read_features")
_supplied.supply("grid_of_file", "gridatlas.formats._read", "grid_of")

if TYPE_CHECKING:
    from . import sun, systems
    from ._threads import get_threads, set_threads
    from .catalog import from_definition, get, names, to_definition, write_definition
    from .catalog._exports import register_proj
    from .formats._read import read, variables
    from .formats._recover import grid_from_lonlat
    from .formats._series import read_series
    from .formats._write import write
    from .formats.headerless._vrt import write_vrt
    from .formats.identify._identify import Candidate, identify
    from .formats.planetary._section import Section
    from .formats.planetary._volume import Volume, open_volume
    from .grids._boxes import BoxGrid
    from .grids._by_region import stats_by_region
    from .grids._field import Field
    from .grids._grid import Grid
    from .grids._raster import RasterGrid
    from .grids._statistics import Statistics, global_mean, stats, zonal_mean
    from .plotting import plot, plot_section
    from .regridding._binning import Binner
    from .regridding._regrid import regrid
    from .regridding._regridder import Regridder
    from .regridding._vectors import regrid_vectors
else:

    def __getattr__(name: str) -> Any:
        if name in ("sun", "systems", "accessor"):
            return importlib.import_module(f".{name}", __name__)
        for home, exported in _HOMES.items():
            if name in exported.split():
                globals()[name] = getattr(importlib.import_module(f".{home}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if hasattr(sys.modules.get("xarray"), "register_dataarray_accessor"):
    importlib.import_module(".accessor", __name__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


__all__ = [
    "Binner",
    "BodyMismatchError",
    "BoxGrid",
    "Candidate",
    "CellError",
    "DefinitionError",
    "Field",
    "FileAccessError",
    "FormatError",
    "GeometryError",
    "Grid",
    "GridAtlasError",
    "GridAtlasWarning",
    "GridMismatchError",
    "InputError",
    "LimitError",
    "MissingExtraError",
    "MissingFileError",
    "OutputExistsError",
    "RasterGrid",
    "Regridder",
    "Section",
    "Statistics",
    "UnknownGridError",
    "Volume",
    "from_definition",
    "get",
    "get_threads",
    "global_mean",
    "grid_from_lonlat",
    "identify",
    "names",
    "open_volume",
    "plot",
    "plot_section",
    "read",
    "read_series",
    "register_proj",
    "regrid",
    "regrid_vectors",
    "set_threads",
    "stats",
    "stats_by_region",
    "sun",
    "systems",
    "to_definition",
    "variables",
    "write",
    "write_definition",
    "write_vrt",
    "zonal_mean",
]  # fmt: skip
