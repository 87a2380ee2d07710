"""Converting each input alone: the progress bar, the summary and the report."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import astuple

import click

from ..core._files import as_path, format_named_by, is_file
from ..core._threads import with_progress
from ..jobs._conversion import Options
from ..jobs._each import Outcome, in_order, outcomes_of
from ..jobs._outputs import plan_outputs
from . import _shared

_COLUMNS = "input", "output", "status", "error", "warnings", "seconds"


def _is_a_report(path: str) -> bool:
    if not is_file(path):
        return False
    with as_path(path).open("rb") as stream:
        return stream.readline(100).rstrip() == ",".join(_COLUMNS).encode()


def _told(outcomes: Iterator[Outcome]) -> Iterator[Outcome]:
    """Each failure and warning is printed as soon as it is known."""
    for each in outcomes:
        for warning in each.warnings:
            click.echo(f"Warning: {each.input}: {warning}", err=True)
        if each.error:
            click.echo(f"Failed: {each.input}: {each.error}", err=True)
        yield each


def convert_each(
    inputs: Sequence[str], pattern: str, options: Options, skip_existing: bool, report: str | None
) -> None:
    tasks = plan_outputs(inputs, pattern)
    sources = [task.input for task in tasks]
    # A run that is resumed brings its own report up to date.
    replaces = options.overwrite or bool(skip_existing and report and _is_a_report(report))
    if report is not None:
        format_named_by(report, ["csv"])
        as_path(report).parent.mkdir(parents=True, exist_ok=True)
        _shared.early_check(report, replaces, sources)
    with (
        closing(outcomes_of(tasks, options, skip_existing, None)) as found,
        _shared.progress_bar("Converting") as progress,
    ):
        outcomes = in_order(tasks, with_progress(_told(found), len(tasks), progress))
    if report is not None:
        with _shared.text_output(report, replaces, sources) as stream:
            rows = (
                (*map(str, astuple(each)[:4]), " ".join(each.warnings), f"{each.seconds:.3f}")
                for each in outcomes
            )
            _shared.csv_writer(stream).writerows([_COLUMNS, *rows])
    count = Counter(each.status for each in outcomes)
    summary = ", ".join(f"{count[name]} {name}" for name in ("converted", "skipped", "failed"))
    click.echo(f"{summary}.", err=report == "-")
    if count["failed"]:
        click.get_current_context().exit(1)
