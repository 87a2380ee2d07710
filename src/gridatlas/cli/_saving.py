"""Writing fields, with a progress bar and a line on what was written."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from ..fields._field import Field
from ..formats._write import write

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
    click.echo(f"Wrote {output}: {_summary(fields, options.get('dtype'), options.get('nodata'))}")


def _summary(fields: list[Field], dtype: str | None, nodata: float | None) -> str:
    """`dtype` and `nodata` are those asked of the output, if any."""
    field = fields[0]
    cells = f"{'×'.join(map(str, field.grid.shape))} cells"
    if field.grid.name:
        cells += f" on {field.grid.name}"
    if len(fields) > 1:
        return f"{', '.join(each.name for each in fields)}; {cells}"
    bands = "1 band" if field.count == 1 else f"{field.count} bands"
    summary = f"{bands} of {dtype or field.data.dtype}, {cells}"
    nodata = field.nodata if nodata is None else nodata
    return summary if nodata is None else f"{summary}, nodata {nodata:.10g}"
