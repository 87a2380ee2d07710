"""The definition format, which docs/definitions.md describes."""

import json
import tomllib
from collections.abc import Mapping
from typing import Any

from ..core import _limits
from ..core._files import PathLike, writing
from ..core._notices import suggest
from ..errors import DefinitionError, InputError, LimitError
from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from ..text._parsing import read_text
from ._building import box_grid, raster_grid
from ._parameters import checked_constants, evaluate, fill_crs, resolve_parameters

FORMAT = 1
# These describe a grid to `list`, `info` and `identify`, and play no part in making it.
_REMARKS = {"family", "note", "layout"}
_COMMON = {"kind", "name", "title", "source", "crs", "parameters", "constants"} | _REMARKS
# The keys of each kind that may hold arithmetic, and those that are taken as they are.
_NUMERIC = {
    "raster": {"shape", "transform", "cell_size", "upper_left", "origin_at", "row_widths"}
    | {"valid_columns", "block", "part_of", "first_center", "index_shift"},
    "boxes": {"latitudes", "first_latitude", "band_height", "bands", "counts", "start", "width"}
    | {"centers", "gaussian", "first_point", "last_point"},
}
_WORDS = {
    "raster": {"hemispheric", "ties", "storage", "address", "repeated_column"},
    "boxes": {"direction", "count_rule", "count_runs", "mirrored"},
}


def _check_nesting(table: dict[str, Any], subject: str) -> None:
    """Count the levels without recursion, which a deep enough file would exhaust."""
    level, depth = _containers_in([table]), 0
    while level:
        depth += 1
        _limits.NESTING.check(depth, subject)
        level = _containers_in(level)


def _containers_in(parents: list[Any]) -> list[Any]:
    return [
        member
        for parent in parents
        for member in (parent.values() if isinstance(parent, dict) else parent)
        if isinstance(member, dict | list)
    ]


def check_format(table: Mapping[str, Any], subject: str, newest: int = FORMAT) -> None:
    """Refuse anything stored by a later release, rather than misread it."""
    version = table.get("format")
    if type(version) is not int:
        raise DefinitionError(
            f"{subject} does not state its version as a number. Begin it with: format = 1"
        )
    if not 1 <= version <= newest:
        raise DefinitionError(
            f"{subject} has format {version!r:.20}, and this gridatlas reads up to format "
            f"{newest}. Upgrade gridatlas."
        )


def read_definitions(path: PathLike) -> dict[str, dict[str, Any]]:
    """A file's definitions by name, each with the file's shared keys filled in."""
    try:
        table = tomllib.loads(read_text(path, _limits.LABEL_BYTES))
    except LimitError:
        raise
    except (ValueError, RecursionError) as error:
        raise DefinitionError(f"{path} is not a grid definition in TOML: {error}.") from error
    _check_nesting(table, str(path))
    check_format(table, str(path))
    sole_name = table["name"] if isinstance(table.get("name"), str) else ""
    grids = table.pop("grids", {sole_name: {}})  # a file of one grid has its keys at the top
    if (
        not isinstance(grids, dict)
        or not grids
        or not all(isinstance(g, dict) for g in grids.values())
    ):
        raise DefinitionError(f"In {path}, each grid must be a table: [grids.NAME].")
    return {name: {**table, "name": name, **_with_model(own, grids)} for name, own in grids.items()}


def _with_model(own: dict[str, Any], grids: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """A grid's keys, over those of the grid that it is `like`. Its constants replace parameters."""
    if "like" not in own:
        return own
    model = grids.get(str(own["like"]))
    if model is None or "like" in model:
        raise DefinitionError(
            f"like = {own['like']!r:.60} must name a grid of the same file that is like no other."
        )
    keys = {key: value for key, value in model.items() if key != "name"} | own
    del keys["like"]
    declared, fixed = keys.get("parameters"), keys.get("constants")
    if isinstance(declared, dict) and isinstance(fixed, dict):
        keys["parameters"] = {key: rules for key, rules in declared.items() if key not in fixed}
        if not keys["parameters"]:
            del keys["parameters"]
    return keys


def from_definition(definition: Mapping[str, Any], /, **parameters: Any) -> Grid:
    """Make a grid from the keys of a definition.

    Parameters
    ----------
    definition
        The keys, as a definition file has them and `to_definition` gives them.
    **parameters
        Values of the definition's parameters, or the numbers of one of its tiles.

    Returns
    -------
    Grid
        A `RasterGrid` or a `BoxGrid`, as the key `kind` says.

    Examples
    --------
    >>> import gridatlas as ga
    >>> definition = {"format": 1, "kind": "boxes", "latitudes": [90, 0, -90], "counts": [4, 4]}
    >>> ga.from_definition(definition).size
    8
    """
    if not isinstance(definition, Mapping):
        raise DefinitionError(f"A definition is a table of keys, not {definition!r:.60}.")
    check_format(definition, "The definition")
    keys = {key: value for key, value in definition.items() if key not in {"format", *_REMARKS}}
    kind, name = str(keys.pop("kind", None)).lower(), keys.get("name", "")
    _check_keys(keys, kind)

    values, changed = resolve_parameters(name or "the grid", keys.pop("parameters", {}), parameters)
    known = checked_constants(keys.pop("constants", {}), values) | values
    keys.update({key: evaluate(keys[key], known) for key in keys.keys() & _NUMERIC[kind]})
    if changed and isinstance(name, str) and name:
        keys["name"] = f"{name}:{','.join(f'{key}={value}' for key, value in changed.items())}"
    keys["crs"] = fill_crs(keys.get("crs"), known)
    grid = raster_grid(keys) if kind == "raster" else box_grid(keys)

    undeclared = {key: value for key, value in parameters.items() if key not in values}
    return _tile_or_whole(grid, undeclared, name, list(values))


def _check_keys(keys: Mapping[str, Any], kind: str) -> None:
    if kind not in ("raster", "boxes"):
        raise DefinitionError(f'A definition needs kind = "raster" or "boxes", not {kind!r:.40}.')
    allowed = _COMMON | _NUMERIC[kind] | _WORDS[kind]
    if unknown := keys.keys() - allowed:
        key = min(unknown)
        raise DefinitionError(f"A {kind} definition has no key {key!r}.{suggest(key, allowed)}")


def _tile_or_whole(grid: Grid, given: dict[str, Any], name: str, declared: list[str]) -> Grid:
    """Parameters that a definition does not declare must be the numbers of one of its tiles."""
    tile_keys = grid._block_keys if isinstance(grid, RasterGrid) else []
    if unknown := given.keys() - tile_keys:
        takes = ", ".join([*declared, *tile_keys]) or "none"
        raise InputError(
            f"{name or 'The grid'} has no parameter {min(unknown)!r}. It takes: {takes}."
        )
    if given and isinstance(grid, RasterGrid):
        numbers, _ = resolve_parameters(str(grid), {key: {} for key in given}, given)
        return grid._block(numbers)
    return grid


def to_definition(grid: Grid) -> dict[str, Any]:
    """Describe a grid as plain data.

    Parameters
    ----------
    grid
        Any grid.

    Returns
    -------
    dict
        Keys that JSON or TOML can hold, and that `from_definition` takes.

    Examples
    --------
    >>> import gridatlas as ga
    >>> grid = ga.get("ncep-27")
    >>> definition = ga.to_definition(grid)
    >>> definition["kind"], definition["shape"]
    ('raster', [65, 65])
    >>> ga.from_definition(definition) == grid
    True
    """
    kind = "raster" if isinstance(grid, RasterGrid) else "boxes"
    # Through JSON, tuples become lists and nothing is shared with the grid.
    copy: dict[str, Any] = json.loads(json.dumps(grid._arguments()))
    return {"format": FORMAT, "kind": kind, **copy}


def _toml(value: Any) -> str:
    """A value in TOML, which spells all but tables and the character DEL as JSON does."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_toml(key)} = {_toml(rule)}' for key, rule in value.items())} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def write_definition(grid: Grid, path: PathLike, *, overwrite: bool = False) -> None:
    """Save a grid as a definition file, which `get` opens.

    Parameters
    ----------
    grid
        Any grid.
    path
        The TOML file to write.
    overwrite
        Replace the file if it exists.

    Examples
    --------
    >>> import gridatlas as ga
    >>> ga.write_definition(ga.get("ncep-27"), "mine.toml")
    >>> ga.get("mine.toml").shape
    (65, 65)
    """
    lines = [f"{key} = {_toml(value)}\n" for key, value in to_definition(grid).items()]
    with writing(path, overwrite) as draft:
        draft.write_text("".join(lines), "utf-8")
