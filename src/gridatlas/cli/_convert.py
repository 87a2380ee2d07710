from typing import Any

import click

from ..fields._components import WORDS
from ..formats._write import FORMATS
from ..jobs._conversion import Conversion, Options
from ..jobs._outputs import is_pattern
from ..regridding._plan import GDAL_NAMES, METHODS
from ..text._encodings import named_encoding
from . import _regions, _shared
from ._saving import say_written
from ._shared import NUMBER, WHOLE, Command

vector_options = _shared.options(
    click.option(
        "--vector", nargs=2, metavar="U V", help="Two variables or band numbers to turn together."
    ),
    click.option(
        "--vector-along",
        type=click.Choice(list(WORDS)),
        help="The directions of U and V, if the file does not say; by default grid.",
    ),
    click.option(
        "--vector-to",
        type=click.Choice(list(WORDS)),
        help="The directions of the result; by default earth: east and north.",
    ),
)


@click.command(
    "convert",
    cls=Command,
    examples=[
        "convert land.bin out.tif --grid 3dneph-north --dtype uint8",
        "convert land.tif arctic.tif --to EPSG:3413 --res 50000",
    ],
)
@click.argument(
    "inputs",
    nargs=-1,
    required=True,
    metavar="INPUT...",
    help="The files to read, or a folder of tiles or of a series.",
)
@click.argument(
    "output",
    help="The file to write. Its ending names its format. With {stem}, {name} or {parent} in it, "
    "each input is converted alone.",
)
@click.option(
    "--variable",
    multiple=True,
    help="Which variable to read. Several on different grids make a mosaic.",
)
@click.option(
    "--grid",
    multiple=True,
    help="The grid of files with no georeferencing: one, or one each.",
)
@_shared.file_options
@_shared.series_options
@click.option(
    "--stacked", is_flag=True, help="The input has both NESDIS hemispheres, north above south."
)
@click.option(
    "--band",
    type=WHOLE,
    multiple=True,
    help="Take this band, counting from 1. It may repeat, in any order.",
)
@click.option("--physical", is_flag=True, help="Apply scale and offset; codes become NaN.")
@click.option(
    "--window",
    nargs=4,
    type=WHOLE,
    metavar="COL0 ROW0 COL1 ROW1",
    help="A subset by columns and rows, the last ones included. They are absolute for tiles.",
)
@click.option(
    "--xy",
    nargs=4,
    type=NUMBER,
    metavar="LEFT TOP RIGHT BOTTOM",
    help="A subset in the input's CRS.",
)
@_regions.bbox_option
@_regions.geodesic_option
@click.option("--region", metavar="FILE|WKT", help="Keep the cells that this polygon meets.")
@click.option("--region-crs", help="The CRS of --bbox or --region.")
@click.option("--to", help="Regrid to a grid, a definition file, a raster to match, or a CRS.")
@click.option(
    "--method",
    type=click.Choice([*METHODS, *GDAL_NAMES], case_sensitive=False),
    help="How to regrid; by default nearest.",
)
@click.option("--res", type=NUMBER, help="The cell size, in the CRS of --to, or else the input's.")
@click.option(
    "--shape", nargs=2, type=WHOLE, metavar="ROWS COLS", help="The size in cells, instead of --res."
)
@click.option(
    "--bounds",
    nargs=4,
    type=NUMBER,
    metavar="W S E N",
    help="The output's extent, if --to is a CRS.",
)
@click.option("--min-coverage", type=NUMBER, help="The valid share, 0 to 1, that a cell needs.")
@click.option("--totals", is_flag=True, help="The values are counts, to be shared out.")
@vector_options
@click.option(
    "--format",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    help="The output's format; by default from its ending.",
)
@click.option("--name", help="The name of the output's variable.")
@click.option("--units", help="The units of the output's variable. No value is converted.")
@click.option("--out-dtype", help="The output's type, and for binary its byte order.")
@click.option("--out-nodata", type=NUMBER, help="The output's nodata value.")
@click.option(
    "--out-order",
    type=click.Choice(["archive", "top-down", "bottom-up"]),
    help="The order of the values in binary and .npy output.",
)
@click.option(
    "--co",
    multiple=True,
    metavar="KEY=VALUE",
    help="One of GDAL's creation options for a GeoTIFF. It may repeat.",
)
@click.option(
    "--overviews",
    metavar="METHOD",
    help="Build a GeoTIFF's overviews, by average, mode, nearest or the like.",
)
@click.option("--alpha", is_flag=True, help="Mark the gaps of a GeoTIFF with an alpha band.")
@click.option(
    "--attr",
    multiple=True,
    metavar="KEY=VALUE",
    help="An attribute to add to the output. It may repeat.",
)
@_shared.overwrite_option
@click.option("--skip-existing", is_flag=True, help="With {stem}: leave out what is done already.")
@click.option("--report", metavar="FILE.csv", help="With {stem}: write a row for each input.")
def command(
    inputs: tuple[str, ...], output: str, skip_existing: bool, report: str | None, **flags: Any
) -> None:
    """Reproject, subset and mosaic, and write GeoTIFF, NetCDF, Zarr or bare values.

    Without --variable, a NetCDF or Zarr OUTPUT takes all of the input's variables.
    """
    bands, bbox = flags["band"], flags["bbox"]
    flags["band"] = bands if len(bands) > 1 else next(iter(bands), None)
    flags["bbox"] = _regions.bounding_box(bbox, flags["region_crs"]) if bbox else None
    flags["options"] = _shared.key_values(flags.pop("co"), "--co")
    flags["attrs"] = _shared.key_values(flags.pop("attr"), "--attr")
    options = Options(source_crs=flags.pop("crs"), encoding=named_encoding(), **flags)
    if is_pattern(output):
        from ._each import convert_each  # it loads multiprocessing

        convert_each(inputs, output, options, skip_existing, report)
        return
    if skip_existing or report:
        raise click.UsageError("--skip-existing and --report need an output with {stem}.")
    fields = Conversion(options).run(inputs, output, _shared.progress_bar)
    say_written(fields, output, options.format, options.out_dtype, options.out_nodata)
