"""The options by which `convert` takes two components as a vector."""

from typing import Any

import click

from ..grids._components import WORDS
from ..jobs._vectors import Vector
from . import _shared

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


def take_vector(options: dict[str, Any]) -> Vector | None:
    """Take `vector_options` out of `options`."""
    names, source, result = (options.pop(key) for key in ("vector", "vector_along", "vector_to"))
    if names:
        return Vector(names, source, result or "earth")
    if source or result:
        raise click.UsageError("--vector-along and --vector-to need --vector.")
    return None
