from collections.abc import Iterable
from typing import IO, Any

import click
import shapely

from .._endings import format_named_by
from ..catalog import get
from ..tables._vectors import Piece, footprint_pieces, stated_crs, write_geojson
from ..tables._write import VECTOR_FORMATS, write_vectors
from . import _regions, _shared
from ._shared import NUMBER, Command


def write_footprints(
    pieces: Iterable[Piece],
    crs: str | None,
    output: str | None,
    kind: str,
    overwrite: bool,
    inputs: list[str],
) -> None:
    if output and kind in VECTOR_FORMATS:
        write_vectors(pieces, crs, output, kind, "footprints", overwrite, inputs)
        return
    with _shared.text_output(output, overwrite, inputs) as stream:
        if kind == "csv":
            _write_csv(pieces, stream)
        else:
            write_geojson(pieces, crs, stream)


def _write_csv(pieces: Iterable[Piece], stream: IO[str]) -> None:
    """With each footprint in a column called WKT, where GDAL and QGIS look for it."""
    writer = _shared.csv_writer(stream)
    for number, (shapes, columns, _) in enumerate(pieces):
        if not number:
            writer.writerow([*columns, "WKT"])
        texts = shapely.to_wkt(shapes, rounding_precision=-1)
        writer.writerows(zip(*map(_shared.spelled, columns.values()), texts, strict=True))


@click.command("footprints", cls=Command)
@click.argument("name", metavar="GRID")
@click.argument("path", metavar="[OUTPUT]", required=False)
@_shared.bbox_option
@_regions.geodesic_option
@click.option("--region", metavar="FILE|WKT", help="Only the cells that this geometry meets.")
@click.option("--region-crs", help="The CRS of --bbox or --region.")
@click.option("--crs", help="The CRS to write; by default longitude and latitude.")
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
    grid, found = get(name), _regions.features(region, bbox, region_crs)
    edges = _regions.edges(geodesic, found)
    cells = grid.query(_regions.merged(found), crs=found.crs, edges=edges) if found else None
    pieces, inputs = (
        footprint_pieces(grid, cells, crs, tolerance),
        _shared.definition_files(name, region),
    )
    write_footprints(pieces, stated_crs(grid, crs), output, kind, overwrite, inputs)
