"""The catalogue's CRSs in forms that other tools read. `make exports` writes them to crs_defs/."""

import os
from pathlib import Path

from .._files import DEFINITIONS
from ._definition import from_definition
from ._names import catalogue


def exports() -> dict[str, str]:
    """Each generated file's path under crs_defs/, and its text."""
    import pyproj

    files, init = {}, ["# Generated from the definitions beside this folder by `make exports`."]
    for name, keys in sorted(catalogue().items()):
        # No parameter that lacks a default alters a CRS, so any value serves.
        needed = {
            key: 1 for key, rules in keys.get("parameters", {}).items() if "default" not in rules
        }
        grid = from_definition(keys, **needed)
        if grid.crs.is_projected:
            named = pyproj.CRS.from_json_dict(grid.crs.to_json_dict() | {"name": name})
            files[f"wkt/{name}.wkt"] = named.to_wkt("WKT2_2019", pretty=True) + "\n"
            init += [f"# {grid.title}", f"<{name}> {grid._crs} +units=m +no_defs <>"]
    return files | {"proj/gridatlas": "\n".join(init) + "\n"}


def register_proj() -> Path:
    """Make ``+init=gridatlas:NAME`` work in pyproj, and return the init file's folder.

    >>> import gridatlas as ga, pyproj
    >>> _ = ga.register_proj()
    >>> round(pyproj.Transformer.from_pipeline("+init=gridatlas:nmc-octagon").transform(10, 60)[0])
    3185600
    """
    import pyproj.datadir

    folder = DEFINITIONS / "proj"
    if str(folder) not in pyproj.datadir.get_data_dir().split(os.pathsep):
        pyproj.datadir.append_data_dir(folder)
    return folder


def write_exports() -> None:
    for name, text in exports().items():
        (DEFINITIONS / name).parent.mkdir(exist_ok=True)
        (DEFINITIONS / name).write_text(text, "utf-8")
