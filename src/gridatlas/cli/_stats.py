import json
from typing import Any

import click

from ..core._files import input_files
from ..fields._table import column_names
from ..jobs._inputs import read_input
from ..jobs._statistics import region_rows, with_geometries, zonal_rows
from ..tables._write import VECTOR_FORMATS, write_vectors
from . import _outputs, _regions, _shared
from ._printing import jsonable
from ._shared import NUMBER, Command


def _csv_field(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


@click.command(
    "stats",
    cls=Command,
    examples=[
        "stats land.tif --bbox -180 66.5 180 90 --classes",
        "stats land.tif region.geojson -o stats.csv",
    ],
)
@click.argument(
    "path", metavar="INPUT", help="The file to read, or a folder of tiles or of a series."
)
@click.argument("region", required=False, help=_regions.REGION_FORMS)
@_regions.bbox_option
@_regions.geodesic_option
@click.option(
    "--region-crs",
    "--crs",
    "region_crs",
    help="The region's CRS; by default its own, or longitude and latitude.",
)
@_shared.variable_option
@_shared.reading_options
@_shared.series_options
@_shared.one_band_option
@click.option("--classes", is_flag=True, help="Add each class code's share of the area.")
@click.option("--median", is_flag=True, help="Add the median, which takes more time and memory.")
@click.option("--at-least", type=NUMBER, help="Count only cells with at least this physical value.")
@click.option("--at-most", type=NUMBER, help="Count only cells with at most this physical value.")
@click.option("--zonal", is_flag=True, help="Give the mean of each latitude zone instead.")
@_shared.json_option
@_shared.output_options
def command(
    path: str,
    region: str | None,
    bbox: Any,
    geodesic: bool,
    region_crs: str | None,
    classes: bool,
    median: bool,
    at_least: float | None,
    at_most: float | None,
    zonal: bool,
    as_json: bool,
    output: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Area-weighted statistics of each band, over each feature of REGION or the whole grid.

    An output that ends in .geojson, .gpkg, .shp or .zip keeps the features' geometries. Areas are
    in m².
    """
    kind = _outputs.output_format(output, as_json, geometries=not zonal)
    found = _regions.region_or_box(region, bbox, region_crs)
    edges = _regions.edges(geodesic, found)
    if zonal and (found or median or at_least is not None or at_most is not None):
        raise click.UsageError("--zonal takes no region, and no --median, --at-least or --at-most.")
    field = read_input(path, **options)
    inputs = [*field.paths, *input_files(region, options["grid"])]
    _outputs.early_check(output, kind, overwrite, inputs)

    first_band = options["band"] or 1
    if zonal:
        rows = zonal_rows(field, first_band)
    else:
        wanted = {
            "classes": classes or None,
            "median": median,
            "at_least": at_least,
            "at_most": at_most,
        }
        rows = region_rows(field, first_band, found, edges, **wanted)
    rows = jsonable(rows)

    if output and kind in VECTOR_FORMATS:
        piece, crs = with_geometries(rows, found, field.grid)
        write_vectors([piece], crs, output, kind, "stats", overwrite, inputs)
        return
    with _shared.text_output(output, overwrite, inputs) as stream:
        if kind == "json":
            stream.write(json.dumps(rows, ensure_ascii=False) + "\n")
        else:
            names, writer = column_names(rows), _shared.csv_writer(stream)
            writer.writerow(names)
            writer.writerows([_csv_field(row.get(name)) for name in names] for row in rows)
