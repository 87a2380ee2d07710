import click

from ..catalog import get
from ..grids._per_cell import checked_cells
from ..tables._cells import describe_cell
from ..text._parsing import parse_number
from ._printing import show
from ._shared import GRID_FORMS, Command, json_option


@click.command("center", cls=Command, examples=["center nmc-octagon i=24 j=26"])
@click.argument("name", metavar="GRID", help=GRID_FORMS)
@click.argument(
    "address",
    nargs=-1,
    required=True,
    metavar="CELL | KEY=VALUE...",
    help="A cell's index from 0, or the keys of its address.",
)
@json_option
def command(name: str, address: tuple[str, ...], as_json: bool) -> None:
    """Give the centre of a cell, from its 0-based index or its address, such as box=1660."""
    grid = get(name)
    pairs = [item.partition("=") for word in address for item in word.split(",") if item]
    keys = {key.strip().lower(): value for key, equals, value in pairs if equals}
    if len(pairs) == 1 and (not keys or "cell" in keys):
        cell = int(checked_cells(grid, parse_number(keys.get("cell", pairs[0][0]))))
    elif len(keys) == len(pairs):
        cell = int(grid.cell(**{key: parse_number(value) for key, value in keys.items()}))
    else:
        raise click.UsageError(
            f"Give one cell index, or KEY=VALUE once each from: {', '.join(grid.address_keys)}."
        )
    show(describe_cell(grid, cell), as_json)
