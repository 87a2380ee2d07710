import json
from typing import Any

import click

from ..errors import InputError
from ..jobs._describe import describe
from ._printing import jsonable, show
from ._shared import Command, json_option, reading_options, series_options, variable_option

_FORMS = ("proj", "wkt2", "projjson", "cf", "geotransform", "stac")
_MOST_LISTED = 8  # values of a coordinate; --json gives them all


def _in_brief(texts: list[str]) -> str:
    if len(texts) <= _MOST_LISTED:
        return ", ".join(texts)
    return f"{texts[0]}, {texts[1]}, ... {texts[-1]} ({len(texts)} in all)"


def _for_a_person(record: dict[str, Any]) -> dict[str, Any]:
    """The record with a line for each variable and coordinate, and nothing that is empty."""
    rest = {key: value for key, value in record.items() if key not in ("variables", "coordinates")}
    if "projjson" in rest:
        rest["projjson"] = json.dumps(rest["projjson"])
    listing = {f"variable {name}": text for name, text in record.get("variables", {}).items()}
    for name, texts in record.get("coordinates", {}).items():
        listing[f"coordinate {name}" if name in rest else name] = _in_brief(texts)
    lines = {"file": rest.get("file"), **listing, **rest}
    return {key: value for key, value in lines.items() if value not in ("", None, {})}


@click.command("info", cls=Command)
@click.argument(
    "subject", metavar="GRID|FILE", help="A grid's name, a definition file, or a file of data."
)
@variable_option
@reading_options
@series_options
@click.option(
    "--as",
    "form",
    type=click.Choice(_FORMS, case_sensitive=False),
    help="Print the CRS or transform in this form alone, or a file as a STAC Item.",
)
@click.option("--datetime", help="For --as stac: the time of a file that states none.")
@json_option
def command(
    subject: str,
    variable: str | None,
    form: str | None,
    datetime: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Describe a grid or a file, with its CRS as PROJ, WKT2, PROJJSON and CF."""
    if form == "stac":
        from ..jobs._stac import stac_item  # it loads shapely

        click.echo(json.dumps(stac_item(subject, datetime=datetime, variable=variable, **options)))
        return
    if datetime is not None:
        raise click.UsageError("--datetime needs --as stac.")
    record = describe(subject, variable, options)
    if not form:
        show(record if as_json else _for_a_person(record), as_json)
        return
    value = record.get(form)
    if not value:
        raise InputError(f"{subject} has no single {form}.")
    click.echo(value if isinstance(value, str) else json.dumps(jsonable(value)))
