from typing import Any

import click

from .._files import writing
from ..catalog import get
from ..grids._grid import Grid
from ..tables import _vectors
from . import _regions, _shared
from ._shared import NUMBER, Command


def write_footprints(
    grid: Grid,
    cells: Any,
    output: str | None,
    overwrite: bool,
    inputs: list[str],
    crs: str | None,
    tolerance: float | None,
) -> None:
    pieces, stated = (
        _vectors.footprint_pieces(grid, cells, crs, tolerance),
        _vectors.stated_crs(grid, crs),
    )
    if output and output.lower().endswith(".gpkg"):
        with writing(output, overwrite, inputs) as draft:
            _vectors.write_geopackage(pieces, stated, draft)
    else:
        with _shared.text_output(output, overwrite, inputs) as stream:
            _vectors.write_geojson(pieces, stated, stream)


@click.command("footprints", cls=Command)
@click.argument("name", metavar="GRID")
@click.argument("path", metavar="[OUTPUT]", required=False)
@_shared.bbox_option
@_regions.geodesic_option
@click.option("--region", metavar="FILE|WKT", help="Only the cells that this geometry meets.")
@click.option("--crs", help="The CRS to write; by default longitude and latitude.")
@click.option("--tolerance", type=NUMBER, help="Metres by which a curved edge may stray.")
@_shared.output_options
def command(
    name: str,
    path: str | None,
    bbox: Any,
    geodesic: bool,
    region: str | None,
    crs: str | None,
    tolerance: float | None,
    output: str | None,
    overwrite: bool,
) -> None:
    """Write cells with their addresses and areas in m²: as GeoJSON, or to a .gpkg GeoPackage."""
    if path and output:
        raise click.UsageError("Name the output once.")
    grid, found = get(name), _regions.features(region, bbox, None)
    edges = _regions.edges(geodesic, found)
    cells = grid.query(_regions.merged(found), crs=found.crs, edges=edges) if found else None
    write_footprints(
        grid,
        cells,
        path or output,
        overwrite,
        _shared.definition_files(name, region),
        crs,
        tolerance,
    )
