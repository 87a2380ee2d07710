"""Printing a record, for a person or as JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

import click


def jsonable(value: Any) -> Any:
    """The value in the types that JSON has. NaN and infinity become None."""
    if isinstance(value, Mapping):
        return {str(key): jsonable(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(member) for member in value]
    value = value.tolist() if hasattr(value, "tolist") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(record: Mapping[str, Any], as_json: bool) -> None:
    """Print a JSON object, or a line for each key."""
    if as_json:
        click.echo(json.dumps(jsonable(record)))
        return
    width = max(map(len, record))
    for key, value in record.items():
        if isinstance(value, Mapping):
            value = ", ".join(f"{name} {_as_text(member)}" for name, member in value.items())
        click.echo(f"{key:{width}}  {_as_text(value)}")


def _as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_as_text, value))
    if value is None or value != value:  # only NaN differs from itself
        return "none"
    return f"{value:.13g}" if isinstance(value, float) else str(value)
