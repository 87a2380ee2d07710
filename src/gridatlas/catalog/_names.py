"""The catalogue, and the names that open it."""

import os
from functools import cache
from typing import Any

from .._files import DEFINITIONS, PathLike, as_path, is_file
from .._notices import suggest
from ..errors import GridAtlasError, InputError, UnknownGridError
from ..grids._grid import Grid
from ._definition import from_definition, read_definitions

GridLike = Grid | PathLike


@cache
def catalogue() -> dict[str, dict[str, Any]]:
    files = sorted(path for path in DEFINITIONS.glob("*.toml") if path.name != "bodies.toml")
    return {name: keys for path in files for name, keys in read_definitions(path).items()}


def names() -> list[str]:
    """The names in the catalogue."""
    return sorted(catalogue())


def _plain(name: str) -> str:
    return name.strip().lower().replace("_", "-")


def is_named(text: str) -> bool:
    return _plain(text.partition(":")[0]) in catalogue()


def get(name: GridLike, /, **parameters: Any) -> Grid:
    """A grid from its name in the catalogue, in any letter case, or from a definition file.

    Parameters come as keywords, or after a colon. ``grid=`` picks one of a file's several grids.

    >>> import gridatlas as ga
    >>> ga.get("modis-north:h=8,v=7") == ga.get("MODIS-North", h=8, v=7)
    True
    """
    if isinstance(name, Grid) and not parameters:
        return name
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"Expected a grid's name or the path of a definition, not {name!r:.60}.")
    text = os.fspath(name)
    named = isinstance(name, str) and is_named(text)
    head, colon, tail = text.partition(":") if named else text.rpartition(":")
    if not named and (not colon or "=" not in tail or is_file(text)):
        head, tail = text, ""
    for item in filter(str.strip, tail.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key.lower() in parameters:
            raise InputError(
                f"Cannot read {item!r} in {text!r}. Write each parameter once, as key=value, with "
                "commas between them and a point for decimals."
            )
        parameters[key.lower()] = value
    if named:
        return _build(_plain(head), catalogue()[_plain(head)], parameters)
    if not is_file(head) and not head.lower().endswith(".toml"):
        raise UnknownGridError(
            f"There is no grid or definition file called {head!r:.80}."
            f"{suggest(head.partition(':')[0], catalogue())} `gridatlas list` shows the catalogue."
        )
    grids = read_definitions(head)
    wanted = str(parameters.pop("grid", next(iter(grids)) if len(grids) == 1 else None))
    if wanted not in grids:
        raise InputError(f"{head} defines {', '.join(grids)}. Choose with {head}:grid=NAME")
    return _build(head, {**grids[wanted], "name": wanted or as_path(head).stem}, parameters)


def _build(origin: str, definition: dict[str, Any], parameters: dict[str, Any]) -> Grid:
    try:
        return from_definition(definition, **parameters)
    except GridAtlasError as error:
        if str(error).startswith(origin):
            raise
        raise type(error)(f"{origin}: {error}") from error.__cause__
