import sys
from collections.abc import Iterator
from typing import Any

import click

from ..catalog import get
from ..errors import InputError
from ..grids._grid import PREDICATES, Grid
from ..grids._interface import tile_keys_of
from ..grids._raster import RasterGrid
from ..tables._vectors import footprint_pieces, stated_crs
from ..tables._write import VECTOR_FORMATS
from . import _outputs, _regions, _shared
from ._footprints import write_footprints
from ._shared import Command


def _rows(grid: Grid, cells: Any, shares: Any) -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(cells), 2**14):
        some = slice(start, start + 2**14)
        columns = [
            *_shared.describe_cell(grid, cells[some]).values(),
            *([] if shares is None else [shares[some]]),
        ]
        yield from zip(*(column.tolist() for column in columns), strict=True)


@click.command("query", cls=Command)
@click.argument("name", metavar="GRID")
@click.argument("region", required=False)
@_shared.bbox_option
@_regions.geodesic_option
@click.option("--crs", help="The region's CRS; by default its own, or longitude and latitude.")
@click.option(
    "--predicate", type=click.Choice(PREDICATES, False), default="intersects", show_default=True
)
@click.option("--coverage", is_flag=True, help="Add each cell's covered share of true area.")
@click.option(
    "--tiles", is_flag=True, help="List the tiles needed and the window of each, not cells."
)
@_shared.json_option
@_shared.output_options
def command(
    name: str,
    region: str | None,
    bbox: Any,
    geodesic: bool,
    crs: str | None,
    predicate: str,
    coverage: bool,
    tiles: bool,
    as_json: bool,
    output: str | None,
    overwrite: bool,
) -> None:
    """List the cells that a region selects, as CSV.

    REGION is a shapefile or a GeoPackage, or GeoJSON or WKT: a file, the text itself, or standard
    input. An output that ends in .geojson, .gpkg, .shp or .zip gets the cells' footprints.
    """
    if region is None and not bbox and sys.stdin.isatty():
        raise click.UsageError("Give a REGION or --bbox.")
    if coverage + tiles + (predicate != "intersects") > 1:
        raise click.UsageError("Give one of --predicate, --coverage and --tiles.")
    grid, inputs = get(name), _shared.definition_files(name, region)
    kind = _outputs.output_format(output, as_json, geometries=not tiles)
    _outputs.early_check(output, kind, overwrite, inputs)
    found = _regions.features(region or (None if bbox else "-"), bbox, crs)
    assert found is not None
    geometry, crs = _regions.merged(found), found.crs
    edges = _regions.edges(geodesic, found)
    if tiles:
        if not isinstance(grid, RasterGrid):
            raise InputError(f"{grid} is not made of tiles. Leave out --tiles.")
        names = [*tile_keys_of(grid), "col0", "row0", "col1", "row1"]
        rows = iter([tuple(tile.values()) for tile in grid.tiles(geometry, crs=crs, edges=edges)])
    else:
        cells, shares = (
            grid.coverage(geometry, crs=crs, edges=edges)
            if coverage
            else (grid.query(geometry, predicate, crs=crs, edges=edges), None)
        )
        if kind in VECTOR_FORMATS:
            pieces = footprint_pieces(grid, cells, None, None, shares)
            write_footprints(pieces, stated_crs(grid, None), output, kind, overwrite, inputs)
            return
        names, rows = (
            ["cell", *grid.address_keys, "lon", "lat", *["coverage"] * coverage],
            _rows(grid, cells, shares),
        )
    _outputs.write_rows(names, rows, output, kind, overwrite, inputs)
