"""Telling PROJ and GDAL of the authority GRIDATLAS, whose codes are the names of grids."""

import ctypes
import os
import sys
from pathlib import Path

from ..projections._select import AUTHORITY_DATABASE

VARIABLE = "PROJ_AUX_DB"


def auxiliary_databases() -> list[str]:
    """Those that the user already has, and ours."""
    paths = [*os.environ.get(VARIABLE, "").split(os.pathsep), str(AUTHORITY_DATABASE.absolute())]
    return list(dict.fromkeys(filter(None, paths)))


def register_proj() -> Path:
    """Make ``GRIDATLAS:NAME`` a CRS in pyproj and rasterio, for each grid of the catalogue.

    It holds for this thread, for threads that have not yet used pyproj, and for programs that are
    started from here. A thread that has used pyproj before must call it too. The older form
    ``+init=gridatlas:NAME`` works as well.

    Returns
    -------
    Path
        The folder of the database and the init file.

    Examples
    --------
    >>> import gridatlas as ga, pyproj
    >>> folder = ga.register_proj()
    >>> pyproj.CRS("GRIDATLAS:nmc-octagon").to_authority()
    ('GRIDATLAS', 'nmc-octagon')
    """
    import pyproj.datadir

    folder, databases = AUTHORITY_DATABASE.parent, auxiliary_databases()
    os.environ[VARIABLE] = os.pathsep.join(databases)
    folders = dict.fromkeys([*pyproj.datadir.get_data_dir().split(os.pathsep), str(folder)])
    pyproj.datadir.set_data_dir(os.pathsep.join(folders))  # it makes PROJ open its databases anew
    _tell_gdal(databases)
    return folder


def _tell_gdal(databases: list[str]) -> None:
    """If rasterio is loaded, its PROJ may have read the environment already.

    GDAL has a call for this, which rasterio does not wrap. It is reached through one of rasterio's
    own libraries, which works everywhere but on Windows.
    """
    library = getattr(sys.modules.get("rasterio._base"), "__file__", None)
    set_paths = library and getattr(ctypes.CDLL(library), "OSRSetPROJAuxDbPaths", None)
    if set_paths:
        set_paths((ctypes.c_char_p * (len(databases) + 1))(*map(os.fsencode, databases), None))
