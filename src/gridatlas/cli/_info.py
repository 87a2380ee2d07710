import json
from typing import Any

import click

from ..errors import InputError
from ..jobs._describe import describe
from ._printing import jsonable, show
from ._shared import Command, json_option, reading_options, series_options, variable_option

_FORMS = ("proj", "wkt2", "projjson", "cf", "geotransform", "stac")
_NOT_IN_SUMMARY = {*_FORMS, "variables", "coordinates", "shape", "cells", "storage"}
_NOT_IN_SUMMARY |= {"crs_unit", "res", "bounds", "lonlat_bounds"}  # `_extent` words these
_MOST_LISTED = 8  # values of a coordinate; --json gives them all


def _in_brief(texts: list[str]) -> str:
    if len(texts) <= _MOST_LISTED:
        return ", ".join(texts)
    return f"{texts[0]}, {texts[1]}, ... {texts[-1]} ({len(texts)} in all)"


def _extent(record: dict[str, Any]) -> dict[str, str]:
    def sides(names: str, bounds: list[float], digits: int) -> str:
        pairs = zip(names.split(), bounds, strict=True)
        return ", ".join(f"{name} {round(each, digits) + 0:.12g}" for name, each in pairs)

    unit, res, in_degrees = record["crs_unit"], record["res"], record["lonlat_bounds"]
    lines = {"shape": f"{' × '.join(map(str, record['shape']))} cells"}
    lines["cell size"] = f"{res[0]:.9g} × {res[1]:.9g} {unit}" if res else "varies"
    bounds = sides("left bottom right top", record["bounds"], 1 if unit == "m" else 6)
    lines["bounds"] = f"{bounds} ({unit})"
    if in_degrees and (unit != "degrees" or in_degrees != list(record["bounds"])):
        lines["in degrees"] = sides("west south east north", in_degrees, 3)
    return lines


def _for_a_person(record: dict[str, Any]) -> dict[str, Any]:
    """A summary, with a line for each variable and coordinate, and nothing that is empty."""
    rest = {key: value for key, value in record.items() if key not in _NOT_IN_SUMMARY}
    if (rest.get("scale"), rest.get("offset")) == (1, 0):
        del rest["scale"], rest["offset"]
    if "crs" in record:
        rest |= _extent(record)
    listing = {f"variable {name}": text for name, text in record.get("variables", {}).items()}
    for name, texts in record.get("coordinates", {}).items():
        listing[f"coordinate {name}" if name in rest else name] = _in_brief(texts)
    lines = {"file": rest.get("file"), **listing, **rest}
    return {key: value for key, value in lines.items() if value not in ("", None, {})}


@click.command("info", cls=Command, examples=["info nmc-octagon", "info land.tif --as wkt2"])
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
    """Describe a grid or a file: its CRS, extent and cell size, and its variables and dates.

    --as gives the CRS in full, and --json gives everything.
    """
    if form == "stac":
        from ..jobs._stac import stac_item  # it loads shapely

        click.echo(json.dumps(stac_item(subject, datetime=datetime, variable=variable, **options)))
        return
    if datetime is not None:
        raise click.UsageError("--datetime needs --as stac.")
    record = describe(subject, variable, options, with_extent=not form)
    if not form:
        show(record if as_json else _for_a_person(record), as_json)
        return
    value = record.get(form)
    if not value:
        raise InputError(f"{subject} has no single {form}.")
    click.echo(value if isinstance(value, str) else json.dumps(jsonable(value)))
