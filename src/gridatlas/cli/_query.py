import sys
from typing import Any

import click

from ..catalog import get
from ..core._files import input_files
from ..errors import InputError
from ..grids._grid import PREDICATES, Predicate
from ..grids._raster import RasterGrid
from ..tables._cells import cell_table
from ..tables._vectors import footprint_pieces, stated_crs
from ..tables._write import VECTOR_FORMATS
from . import _outputs, _regions, _shared
from ._shared import Command


@click.command(
    "query",
    cls=Command,
    examples=[
        "query erbe-2.5 --bbox 170 50 -170 60 --coverage",
        "query nmc-octagon region.geojson -o cells.gpkg",
    ],
)
@click.argument("name", metavar="GRID", help=_shared.GRID_FORMS)
@click.argument("region", required=False, help=_regions.REGION_FORMS)
@_regions.bbox_option
@_regions.geodesic_option
@click.option(
    "--region-crs",
    "--crs",
    "crs",
    help="The region's CRS; by default its own, or longitude and latitude.",
)
@click.option(
    "--predicate",
    type=click.Choice(PREDICATES, case_sensitive=False),
    default="intersects",
    show_default=True,
    help="Take the cells that meet the region, lie within it, or have their centre in it.",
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
    predicate: Predicate,
    coverage: bool,
    tiles: bool,
    as_json: bool,
    output: str | None,
    overwrite: bool,
) -> None:
    """List the cells that a region selects, as CSV.

    An output that ends in .geojson, .gpkg, .shp or .zip gets the cells' footprints.
    """
    if region is None and not bbox and sys.stdin.isatty():
        raise click.UsageError("Give a REGION or --bbox.")
    if [coverage, tiles, predicate != "intersects"].count(True) > 1:
        raise click.UsageError("Give one of --predicate, --coverage and --tiles.")
    grid, inputs = get(name), input_files(name, region)
    kind = _outputs.output_format(output, as_json, geometries=not tiles)
    _outputs.early_check(output, kind, overwrite, inputs)
    found = _regions.region_or_box(region or None, bbox, crs) or _regions.features("-", crs)
    geometry, edges = found.merged(), _regions.edges(geodesic, found)

    if tiles:
        if not isinstance(grid, RasterGrid):
            raise InputError(f"{grid} is not made of tiles. Leave out --tiles.")
        names = [*grid._block_keys, "col0", "row0", "col1", "row1"]
        windows = [list(tile.values()) for tile in grid.tiles(geometry, crs=found.crs, edges=edges)]
        _outputs.write_rows(names, windows, output, kind, overwrite, inputs)
        return
    shares = None
    if coverage:
        cells, shares = grid.coverage(geometry, crs=found.crs, edges=edges)
    else:
        cells = grid.query(geometry, predicate, crs=found.crs, edges=edges)
    if kind in VECTOR_FORMATS:
        pieces = footprint_pieces(grid, cells, None, None, shares)
        _outputs.write_footprints(pieces, stated_crs(grid, None), output, kind, overwrite, inputs)
    else:
        names, rows = cell_table(grid, cells, shares)
        _outputs.write_rows(names, rows, output, kind, overwrite, inputs)
