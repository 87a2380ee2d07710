import json
from dataclasses import asdict

import click

from ..core._files import content_size
from ..errors import GridMismatchError
from ..formats.identify._identify import Candidate, identify
from ..formats.location._copies import local_path
from ._shared import Command, json_option

_MOST_SHOWN = 5


@click.command("identify", cls=Command, examples=["identify land.bin"])
@click.argument("path", metavar="FILE", help="A file of bare values, which may be compressed.")
@json_option
def command(path: str, as_json: bool) -> None:
    """List the grids and layouts that fit a headerless file, best first."""
    candidates = identify(path)
    if as_json:
        click.echo(json.dumps([asdict(candidate) for candidate in candidates]))
        return
    if not candidates:
        size = content_size(local_path(path))
        raise GridMismatchError(
            f"No grid of the catalogue fits the {size} bytes of {path}. It may be "
            "cut short, or on a grid that needs a definition file."
        )
    best = candidates[0]
    if best.doubt:
        click.echo(f"The evidence cannot choose. Of the first candidate: {best.doubt}")
    else:
        click.echo(f"The evidence points to {best.grid}.")
    for number, candidate in enumerate(candidates[:_MOST_SHOWN], 1):
        click.echo(f"\n{number}. {_layout(candidate)}")
        click.echo(f"   {_evidence(candidate)}\n   {candidate.command}")
    if len(candidates) > _MOST_SHOWN:
        click.echo("\n--json lists more.")


def _layout(candidate: Candidate) -> str:
    parts = [
        candidate.dtype,
        f"a header of {candidate.header} bytes" if candidate.header else "no header",
        "1 record" if candidate.records == 1 else f"{candidate.records} records",
        "the archive's order" if candidate.order == "archive" else candidate.order,
    ]
    if candidate.markers:
        parts.append("FORTRAN record markers")
    return f"{candidate.grid}: {', '.join(parts)}"


def _evidence(candidate: Candidate) -> str:
    likeness = candidate.land_likeness
    parts = [
        f"smoothness {candidate.smoothness:.2f}",
        "no coast to check" if likeness is None else f"likeness to land {likeness:.2f}",
    ]
    if candidate.same_cells:
        parts.append(f"the same cells as {' and '.join(candidate.same_cells)}")
    return ", ".join(parts)
