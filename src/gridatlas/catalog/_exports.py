"""The catalogue's CRSs in forms that other tools read. `make exports` writes them to crs_defs/."""

import os
from pathlib import Path

from ..core._files import DEFINITIONS
from ..grids._grid import Grid
from ..projections._base import is_plain
from ._definition import from_definition
from ._names import catalogue
from ._search import needed_parameters


def projected_grids() -> dict[str, Grid]:
    """The catalogue's grids that are not on longitude and latitude."""
    grids = {}
    for name, keys in sorted(catalogue().items()):
        if keys["kind"] == "raster":
            # No parameter that lacks a default alters a CRS, so any value serves.
            grids[name] = from_definition(keys, **dict.fromkeys(needed_parameters(keys), 1))
    return {name: grid for name, grid in grids.items() if not is_plain(grid._projection)}


def wkt_text(name: str, grid: Grid) -> str:
    """A WKT file of the grid's CRS, under the grid's name."""
    import pyproj

    named = pyproj.CRS.from_json_dict(grid.crs.to_json_dict() | {"name": name})
    return named.to_wkt("WKT2_2019", pretty=True) + "\n"


def init_text(grids: dict[str, Grid]) -> str:
    """A PROJ init file."""
    lines = ["# Generated from the definitions beside this folder by `make exports`."]
    for name, grid in grids.items():
        lines += [f"# {grid.title}", f"<{name}> {grid._crs} +units=m +no_defs <>"]
    return "\n".join(lines) + "\n"


def register_proj() -> Path:
    """Make ``+init=gridatlas:NAME`` work in pyproj.

    Returns
    -------
    Path
        The init file's folder, which other programs need in ``PROJ_DATA``.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import pyproj
    >>> folder = ga.register_proj()
    >>> octagon = pyproj.Transformer.from_pipeline("+init=gridatlas:nmc-octagon")
    >>> round(octagon.transform(10, 60)[0])
    3185600
    """
    import pyproj.datadir

    folder = DEFINITIONS / "proj"
    if str(folder) not in pyproj.datadir.get_data_dir().split(os.pathsep):
        pyproj.datadir.append_data_dir(folder)
    return folder


def write_exports() -> None:
    """Rewrite the init file and the WKT files. `make exports` calls this."""
    grids = projected_grids()
    (DEFINITIONS / "proj" / "gridatlas").write_text(init_text(grids), "utf-8")
    for name, grid in grids.items():
        (DEFINITIONS / "wkt" / f"{name}.wkt").write_text(wkt_text(name, grid), "utf-8")
