from typing import Any

import click

from ..catalog import get
from ..core._files import format_named_by, input_files
from ..tables._vectors import footprint_pieces, stated_crs
from ..tables._write import VECTOR_FORMATS
from . import _outputs, _regions, _shared
from ._shared import NUMBER, Command


@click.command(
    "footprints",
    cls=Command,
    examples=[
        "footprints nmc-octagon octagon.geojson",
        "footprints erbe-10 boxes.gpkg --out-crs EPSG:8857",
    ],
)
@click.argument("name", metavar="GRID", help=_shared.GRID_FORMS)
@click.argument(
    "path",
    metavar="[OUTPUT]",
    required=False,
    help="The file to write; by default standard output.",
)
@_regions.bbox_option
@_regions.geodesic_option
@click.option("--region", metavar="FILE|WKT", help="Only the cells that this geometry meets.")
@click.option("--region-crs", help="The CRS of --bbox or --region.")
@click.option(
    "--out-crs", "--crs", "crs", help="The CRS to write; by default longitude and latitude."
)
@click.option("--tolerance", type=NUMBER, help="Metres by which a curved edge may stray.")
@_shared.output_options
def command(
    name: str,
    path: str | None,
    bbox: Any,
    geodesic: bool,
    region: str | None,
    region_crs: str | None,
    crs: str | None,
    tolerance: float | None,
    output: str | None,
    overwrite: bool,
) -> None:
    """Write cells with their addresses and areas in m².

    The output is GeoJSON, unless it ends in .gpkg, .shp, .zip or .csv.
    """
    if path and output:
        raise click.UsageError("Name the output once.")
    output = path or output
    # Without an ending of its own, GeoJSON goes out as text, as for .json.
    kind = format_named_by(output or "-", [*VECTOR_FORMATS, "json", "csv"]) or "json"
    grid, found = get(name), _regions.region_or_box(region, bbox, region_crs)
    edges = _regions.edges(geodesic, found)
    cells = grid.query(found.merged(), crs=found.crs, edges=edges) if found else None
    pieces = footprint_pieces(grid, cells, crs, tolerance)
    inputs = input_files(name, region)
    _outputs.write_footprints(pieces, stated_crs(grid, crs), output, kind, overwrite, inputs)
