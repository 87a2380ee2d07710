"""Writing fields, with a progress bar and a line on what was written."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click

from ..fields._field import Field
from ..formats._write import format_of, write

_FEW_STEPS = 4  # work of so few is over before a bar would help


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A callback that draws a bar, if standard error is a terminal and the work has many steps."""
    with ExitStack() as stack:
        bar: Any = None

        def advance(done: int, total: int) -> None:
            nonlocal bar
            if bar is None and total > _FEW_STEPS and sys.stderr.isatty():
                unopened = click.progressbar(length=total, label=label, file=sys.stderr)
                bar = stack.enter_context(unopened)
            if bar is not None:
                bar.update(bar.length * done // total - bar.pos)

        yield advance


def save(fields: list[Field], output: str, inputs: list[str], **options: Any) -> None:
    """Write fields, never over one of `inputs`, and say what was written."""
    guarded = [field.replace(paths=[*field.paths, *inputs]) for field in fields]
    with progress_bar("Writing") as progress:
        write(guarded, output, progress=progress, **options)
    dtype, nodata = options.get("dtype"), options.get("nodata")
    click.echo(f"Wrote {output}: {_summary(fields, dtype, nodata, _stored(output, options))}")


def _stored(output: str, options: dict[str, Any]) -> tuple[str, float | None] | None:
    """The type and nodata of a GeoTIFF, whose writer may have chosen them."""
    if format_of(output, options.get("format")) not in ("geotiff", "cog"):
        return None
    from ..formats.gdal._gdal import exact_nodata, opened  # it loads GDAL

    with opened(Path(output)) as dataset:
        return dataset.dtypes[0], exact_nodata(dataset, 1)


def _summary(
    fields: list[Field],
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
