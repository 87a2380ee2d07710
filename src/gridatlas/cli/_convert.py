import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from ..formats._mosaic import Subset
from ..formats._write import FORMATS, HOLDING_SEVERAL, check_target, format_of, write
from ..grids._field import Field
from ..jobs._convert import Inputs, Target, convert, labelled
from ..jobs._vectors import as_bands, convert_vector
from ..regridding._options import METHODS
from . import _regions, _shared
from ._series import expanded, series_options
from ._shared import NUMBER, WHOLE, Command
from ._vector import take_vector, vector_options


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A callback that draws a bar, if standard error is a terminal and the work has many steps."""
    with ExitStack() as stack:
        bars: list[Any] = []

        def advance(done: int, total: int) -> None:
            if not bars and total > 4 and sys.stderr.isatty():
                bars.append(
                    stack.enter_context(
                        click.progressbar(length=total, label=label, file=sys.stderr)
                    )
                )
            for bar in bars:
                bar.update(bar.length * done // total - bar.pos)

        yield advance


def save(result: Field | list[Field], output: str, inputs: list[str], **options: Any) -> None:
    """Write a field or several, and say what was written."""
    fields = result if isinstance(result, list) else [result]
    guarded = [field.replace(paths=[*field.paths, *inputs]) for field in fields]
    with progress_bar("Writing") as progress:
        write(guarded, output, progress=progress, **options)
    field = fields[0]
    cells = f"{'×'.join(map(str, field.grid.shape))} cells"
    if field.grid.name:
        cells += f" on {field.grid.name}"
    if len(fields) > 1:
        click.echo(f"Wrote {output}: {', '.join(each.name for each in fields)}; {cells}")
        return
    bands = "1 band" if field.count == 1 else f"{field.count} bands"
    nodata = field.nodata if options.get("nodata") is None else options["nodata"]
    click.echo(
        f"Wrote {output}: {bands} of {options.get('dtype') or field.data.dtype}, {cells}"
        + (f", nodata {nodata:.10g}" if nodata is not None else "")
    )


def _target(name: str | None, options: dict[str, Any]) -> Target | None:
    """Take the options of regridding out of `options`."""
    keys = ("method", "res", "bounds", "min_coverage", "totals")
    values = {key: options.pop(key) for key in keys}
    given = {
        key: value for key, value in values.items() if value is not None and value is not False
    }
    if name is not None:
        return Target(name, **given)
    if given:
        raise click.UsageError(f"--{next(iter(given)).replace('_', '-')} needs --to.")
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
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.argument("output")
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
@series_options
@click.option(
    "--stacked", is_flag=True, help="The input has both NESDIS hemispheres, north above south."
)
@click.option("--band", type=WHOLE, help="Take this band or slice alone, counting from 1.")
@click.option("--physical", is_flag=True, help="Apply scale and offset; codes become NaN.")
@click.option(
    "--window",
    nargs=4,
    type=WHOLE,
    metavar="COL0 ROW0 COL1 ROW1",
    help="Inclusive; absolute for tiles.",
)
@click.option(
    "--xy",
    nargs=4,
    type=NUMBER,
    metavar="LEFT TOP RIGHT BOTTOM",
    help="A subset in the input's CRS.",
)
@_shared.bbox_option
@_regions.geodesic_option
@click.option("--region", metavar="FILE|WKT", help="Keep the cells that this polygon meets.")
@click.option("--region-crs", help="The CRS of --bbox or --region.")
@click.option("--to", "target", help="A grid, a definition file, a raster to match, or a CRS.")
@click.option(
    "--method", type=click.Choice(METHODS, False), help="How to regrid; by default nearest."
)
@click.option("--res", type=NUMBER, help="The cell size, for a CRS.")
@click.option("--bounds", nargs=4, type=NUMBER, metavar="W S E N", help="The extent, for a CRS.")
@click.option("--min-coverage", type=NUMBER, help="The valid share, 0 to 1, that a cell needs.")
@click.option("--totals", is_flag=True, help="The values are counts, to be shared out.")
@vector_options
@click.option(
    "--format",
    "kind",
    type=click.Choice(list(FORMATS), False),
    help="By default, from OUTPUT's ending.",
)
@click.option("--name", help="The name of the output's variable.")
@click.option("--units", help="Its units. No value is converted.")
@click.option("--out-dtype", help="The output's type, and for binary its byte order.")
@click.option("--out-nodata", type=NUMBER, help="The output's nodata value.")
@click.option(
    "--out-order",
    type=click.Choice(["archive", "top-down", "bottom-up"]),
    help="For binary and .npy.",
)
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
    overwrite: bool,
    **options: Any,
) -> None:
    """Convert, subset, mosaic and regrid. An INPUT may be a folder of tiles, or of a series.

    Without --variable, a NetCDF or Zarr OUTPUT takes all of the input's variables.
    """
    regridding, vector = _target(target, options), take_vector(options)
    others = _shared.definition_files(*grids, target, region)
    series = series or time_from is not None
    paths = expanded(inputs) if series else inputs
    kind = format_of(output, kind)
    check_target(output, kind, overwrite, [*paths, *others])

    found = _regions.features(region, bbox, region_crs)
    edges = _regions.edges(geodesic, found)
    subset = Subset(window, xy)
    if found:
        subset = Subset(window, xy, _regions.merged(found), found.crs, edges)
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
    )
