from typing import Any

import click

from ..fields._components import WORDS
from ..formats._mosaic import Subset
from ..formats._write import FORMATS, HOLDING_SEVERAL, check_target, format_of
from ..jobs._convert import Inputs, Target, Vector, as_bands, convert, convert_vector, labelled
from ..jobs._inputs import expand_wildcards
from ..regridding._plan import GDAL_NAMES, METHODS
from . import _regions, _shared
from ._saving import progress_bar, save
from ._shared import NUMBER, WHOLE, Command


def _take_target(name: str | None, options: dict[str, Any]) -> Target | None:
    """Take the options of regridding out of `options`."""
    keys = ("method", "res", "shape", "bounds", "min_coverage", "totals")
    values = {key: options.pop(key) for key in keys}
    given = {
        key: value for key, value in values.items() if value is not None and value is not False
    }
    if name is not None or given.keys() & {"res", "shape"}:
        return Target(name, **given)
    if given:
        raise click.UsageError(
            f"--{next(iter(given)).replace('_', '-')} needs --to, --res or --shape."
        )
    return None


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


def _take_vector(options: dict[str, Any]) -> Vector | None:
    """Take `vector_options` out of `options`."""
    names, source, result = (options.pop(key) for key in ("vector", "vector_along", "vector_to"))
    if names:
        return Vector(names, source, result or "earth")
    if source or result:
        raise click.UsageError("--vector-along and --vector-to need --vector.")
    return None


def _check_usage(inputs: Inputs) -> None:
    if inputs.series and (inputs.stacked or len(inputs.grids) > 1):
        raise click.UsageError("--series takes at most one --grid, and no --stacked.")
    if inputs.stacked and inputs.subset.given:
        raise click.UsageError("--stacked takes no subset. Use --to with a CRS and --bounds.")
    if inputs.stacked and (len(inputs.grids) != 1 or len(inputs.paths) != 1):
        raise click.UsageError(
            "--stacked takes one input, and --grid nesdis-north with its parameters."
        )
    if len(inputs.grids) not in (0, 1, len(inputs.paths)):
        raise click.UsageError("Give one --grid for all inputs, or one for each.")


@click.command("convert", cls=Command)
@click.argument(
    "inputs",
    nargs=-1,
    required=True,
    metavar="INPUT...",
    help="The files to read, or a folder of tiles or of a series.",
)
@click.argument("output", help="The file to write. Its ending names its format.")
@click.option(
    "--variable",
    multiple=True,
    help="Which variable to read. Several on different grids make a mosaic.",
)
@click.option(
    "--grid",
    "grids",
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
@click.option(
    "--to", "target", help="Regrid to a grid, a definition file, a raster to match, or a CRS."
)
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
    "kind",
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
    "creation",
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
@_shared.overwrite_option
def command(
    inputs: tuple[str, ...],
    output: str,
    variable: tuple[str, ...],
    grids: tuple[str, ...],
    series: bool,
    time_from: str | None,
    stacked: bool,
    physical: bool,
    window: Any,
    xy: Any,
    bbox: Any,
    geodesic: bool,
    region: str | None,
    region_crs: str | None,
    target: str | None,
    kind: str | None,
    name: str | None,
    units: str | None,
    out_dtype: str | None,
    out_nodata: float | None,
    out_order: str | None,
    creation: tuple[str, ...],
    overviews: str | None,
    alpha: bool,
    overwrite: bool,
    **options: Any,
) -> None:
    """Convert, subset, mosaic and regrid.

    Without --variable, a NetCDF or Zarr OUTPUT takes all of the input's variables.
    """
    regridding, vector = _take_target(target, options), _take_vector(options)
    bands, creation_options = options["band"], _shared.key_values(creation, "--co")
    options["band"] = bands if len(bands) > 1 else next(iter(bands), None)
    others = _shared.input_files(*grids, target, region)
    series = series or time_from is not None
    paths = expand_wildcards(inputs) if series else inputs
    kind = format_of(output, kind)
    check_target(output, kind, overwrite, [*paths, *others])

    found = _regions.region_or_box(region, bbox, region_crs)
    edges = _regions.edges(geodesic, found)
    subset = Subset(window, xy)
    if found:
        subset = Subset(window, xy, found.merged(), found.crs, edges)
    source = Inputs(paths, grids, subset, stacked, physical, options, series, time_from)
    _check_usage(source)

    with progress_bar("Weighing") as progress:
        if vector is None:
            fields = convert(source, variable, regridding, progress, kind in HOLDING_SEVERAL)
        else:
            fields = convert_vector(source, variable, vector, regridding, progress)
            fields = fields if kind in HOLDING_SEVERAL else [as_bands(*fields)]
    save(
        labelled(fields, name, units),
        output,
        others,
        overwrite=overwrite,
        format=kind,
        dtype=out_dtype,
        nodata=out_nodata,
        order=out_order,
        options=creation_options,
        overviews=overviews,
        alpha=alpha,
    )
