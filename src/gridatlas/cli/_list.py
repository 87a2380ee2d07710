import json

import click

from ..catalog._names import catalogue
from ._shared import json_option


@click.command("list")
@json_option
def command(as_json: bool) -> None:
    """List the catalogue's grids."""
    entries = [
        {
            "name": name,
            "title": keys["title"],
            "kind": keys["kind"],
            "parameters": keys.get("parameters", {}),
        }
        for name, keys in sorted(catalogue().items())
    ]
    if as_json:
        click.echo(json.dumps(entries))
        return
    for entry in entries:
        needed = [key for key, rules in entry["parameters"].items() if "default" not in rules]
        click.echo(
            f"{entry['name']:27}{entry['title']}" + f" (needs {', '.join(needed)})" * bool(needed)
        )
