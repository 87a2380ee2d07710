"""The catalogue's CRSs in forms that other tools read. `make exports` writes them to crs_defs/."""

import sqlite3
from contextlib import closing
from pathlib import Path

from ..core._files import DEFINITIONS
from ..grids._grid import Grid
from ..projections._base import is_plain
from ..projections._select import AUTHORITY, AUTHORITY_DATABASE
from ._definition import from_definition
from ._names import catalogue
from ._search import needed_parameters

# PROJ joins each table to proj.db's own, so the columns must have its order and its types: with
# others, every look-up of an EPSG code fails. `metadata` stays empty, since a layout version there
# would tie the file to one release of PROJ.
_SCHEMA = """
PRAGMA page_size = 16384;
CREATE TABLE metadata (key TEXT, value TEXT);
CREATE TABLE projected_crs (
    auth_name TEXT, code INTEGER_OR_TEXT, name TEXT, description TEXT,
    coordinate_system_auth_name TEXT, coordinate_system_code INTEGER_OR_TEXT,
    geodetic_crs_auth_name TEXT, geodetic_crs_code INTEGER_OR_TEXT,
    conversion_auth_name TEXT, conversion_code INTEGER_OR_TEXT,
    text_definition TEXT, deprecated BOOLEAN
);
CREATE TABLE geodetic_crs (
    auth_name TEXT, code INTEGER_OR_TEXT, name TEXT, description TEXT, type TEXT,
    coordinate_system_auth_name TEXT, coordinate_system_code INTEGER_OR_TEXT,
    datum_auth_name TEXT, datum_code INTEGER_OR_TEXT,
    text_definition TEXT, deprecated BOOLEAN
);
CREATE VIEW crs_view AS
    SELECT CAST('geodetic_crs' AS TEXT) AS table_name, auth_name, code, name, type, description,
        deprecated FROM geodetic_crs
    UNION ALL
    SELECT CAST('projected_crs' AS TEXT), auth_name, code, name, CAST('projected' AS TEXT),
        description, deprecated FROM projected_crs;
CREATE VIEW authority_list AS SELECT DISTINCT auth_name FROM crs_view;
"""


def catalogue_grids() -> dict[str, Grid]:
    """Each grid of the catalogue. No parameter that lacks a default alters a CRS, so any serves."""
    return {
        name: from_definition(keys, **dict.fromkeys(needed_parameters(keys), 2))
        for name, keys in sorted(catalogue().items())
    }


def projected_grids() -> dict[str, Grid]:
    """The catalogue's grids that are not on longitude and latitude."""
    grids = catalogue_grids().items()
    return {name: grid for name, grid in grids if not is_plain(grid._projection)}


def wkt_text(grid: Grid) -> str:
    """A WKT file of the grid's CRS."""
    return grid.crs.to_wkt("WKT2_2019", pretty=True) + "\n"


def init_text(grids: dict[str, Grid]) -> str:
    """A PROJ init file."""
    lines = ["# Generated from the definitions beside this folder by `make exports`."]
    for name, grid in grids.items():
        lines += [f"# {grid.title}", f"<{name}> {grid._crs} +units=m +no_defs <>"]
    return "\n".join(lines) + "\n"


def write_database(path: Path) -> None:
    """An auxiliary database for PROJ, in which each grid's name is the code of its CRS."""
    path.unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(_SCHEMA)
        for name, grid in catalogue_grids().items():
            described = grid.crs.to_json_dict() | {"id": {"authority": AUTHORITY, "code": name}}
            row = {"auth_name": AUTHORITY, "code": name, "name": grid.crs.name, "deprecated": 0}
            row |= {
                "description": grid.title,
                "text_definition": type(grid.crs).from_json_dict(described).to_wkt(),
            }
            row |= {} if grid.crs.is_projected else {"type": "geographic 2D"}
            table = "projected_crs" if grid.crs.is_projected else "geodetic_crs"
            marks = ", ".join("?" * len(row))
            database.execute(
                f"INSERT INTO {table} ({', '.join(row)}) VALUES ({marks})", list(row.values())
            )


def write_exports() -> None:
    """Rewrite the init file, the database and the WKT files. `make exports` calls this."""
    write_database(AUTHORITY_DATABASE)
    grids = projected_grids()
    (DEFINITIONS / "proj" / "gridatlas").write_text(init_text(grids), "utf-8")
    for name, grid in grids.items():
        (DEFINITIONS / "wkt" / f"{name}.wkt").write_text(wkt_text(grid), "utf-8")
