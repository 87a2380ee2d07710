import json
import shutil
import sys
import textwrap
from collections import defaultdict

import click

from ..catalog._names import definition_of
from ..catalog._search import names, needed_parameters
from ._shared import Command, angle, json_option

_SCREENFUL = 50  # lines


def _line(name: str, width: int) -> str:
    definition = definition_of(name)
    line = f"{name:{width}}  {definition['title']}"
    needed = needed_parameters(definition)
    return f"{line} (needs {', '.join(needed)})" if needed else line


def _by_family(found: list[str]) -> list[str]:
    """A line for each family, with as many of its names as the terminal has room for."""
    families = defaultdict(list)
    for name in sorted(found, key=len):
        families[definition_of(name)["family"]].append(name)
    width = max(map(len, families))
    room = max(shutil.get_terminal_size().columns - width - 8, 30)
    lines = []
    for family in sorted(families, key=str.lower):
        members = families[family]
        examples = textwrap.shorten(
            ", ".join(members), room, placeholder=" …", break_on_hyphens=False
        )
        lines.append(f"{family:{width}}  {len(members):3}  {examples}")
    return [*lines, "", f"{len(found)} grids. Add a word to narrow them, or --all to see each."]


def _is_for_a_person() -> bool:
    return sys.stdout.isatty()


@click.command("list", cls=Command, examples=["list sea ice --at 0 -70"])
@click.argument(
    "words",
    metavar="[WORD]...",
    nargs=-1,
    help="Words that a grid's name, title or family must have.",
)
@click.option("--at", nargs=2, metavar="LON LAT", help="Only the grids that cover this place.")
@click.option("--all", "show_all", is_flag=True, help="One line for each grid, however many.")
@json_option
def command(
    words: tuple[str, ...], at: tuple[str, str] | None, show_all: bool, as_json: bool
) -> None:
    """List the catalogue's grids, or search them by word and by place.

    On a terminal, a long list is shortened to a line for each family.
    """
    place = None if at is None else (angle(at[0], "longitude"), angle(at[1], "latitude"))
    found = names(" ".join(words), at=place)
    if as_json:
        keys = ("name", "title", "kind", "family")
        entries = [
            {key: definition[key] for key in keys}
            | {"parameters": definition.get("parameters", {})}
            for definition in map(definition_of, found)
        ]
        click.echo(json.dumps(entries))
    elif not found:
        click.echo("No grid fits. `gridatlas list` shows the catalogue.", err=True)
    elif len(found) > _SCREENFUL and not show_all and _is_for_a_person():
        click.echo("\n".join(_by_family(found)))
    else:
        width = max(map(len, found))
        click.echo("\n".join(_line(name, width) for name in found))
