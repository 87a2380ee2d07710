"""Writing fields, with a progress bar and a line on what was written."""

from collections.abc import Sequence

import click

from ..core._files import as_path
from ..fields._field import Field
from ..formats._write import format_of, write
from ._shared import progress_bar


def save(fields: list[Field], output: str, inputs: list[str], overwrite: bool) -> None:
    """Write fields, never over one of `inputs`, and say what was written."""
    guarded = [field.replace(paths=[*field.paths, *inputs]) for field in fields]
    with progress_bar("Writing") as progress:
        write(guarded, output, progress=progress, overwrite=overwrite)
    say_written(fields, output)


def say_written(
    fields: Sequence[Field],
    output: str,
    kind: str | None = None,
    dtype: str | None = None,
    nodata: float | None = None,
) -> None:
    click.echo(f"Wrote {output}: {_summary(fields, dtype, nodata, _stored(output, kind))}")


def _stored(output: str, kind: str | None) -> tuple[str, float | None] | None:
    """The type and nodata of a GeoTIFF, whose writer may have chosen them."""
    if format_of(output, kind) not in ("geotiff", "cog"):
        return None
    from ..formats.gdal._gdal import exact_nodata, opened  # it loads GDAL

    with opened(as_path(output)) as dataset:
        return dataset.dtypes[0], exact_nodata(dataset, 1)


def _summary(
    fields: Sequence[Field],
    dtype: str | None,
    nodata: float | None,
    stored: tuple[str, float | None] | None,
) -> str:
    """`dtype` and `nodata` are those asked of the output, if any."""
    field = fields[0]
    cells = f"{'×'.join(map(str, field.grid.shape))} cells"
    if field.grid.name:
        cells += f" on {field.grid.name}"
    if len(fields) > 1:
        return f"{', '.join(each.name for each in fields)}; {cells}"
    bands = "1 band" if field.count == 1 else f"{field.count} bands"
    dtype, nodata = stored or (dtype, field.nodata if nodata is None else nodata)
    summary = f"{bands} of {dtype or field.dtype}, {cells}"
    return summary if nodata is None else f"{summary}, nodata {nodata:.10g}"
