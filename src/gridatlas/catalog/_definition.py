"""The definition format, which docs/definitions.md describes."""

import json
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _limits
from .._arrays import listed
from .._files import PathLike, writing
from .._notices import suggest
from .._text import read_text
from ..errors import DefinitionError, InputError, LimitError
from ..grids._grid import Grid
from ..grids._interface import arguments_of, tile_at, tile_keys_of
from ..grids._raster import RasterGrid
from ._boxes import boxes
from ._keys import need, one_of
from ._parameters import constants, evaluate, fill, resolve

FORMAT = 1
# These describe a grid to `list`, `info` and `identify`, and play no part in making it.
_REMARKS = {"family", "note", "layout"}
_COMMON = {"kind", "name", "title", "source", "crs", "parameters", "constants"} | _REMARKS
_NUMERIC = {
    "raster": {"shape", "transform", "cell_size", "upper_left", "origin_at", "row_widths"}
    | {"valid_columns", "block", "part_of", "first_center"},
    "boxes": {"latitudes", "first_latitude", "band_height", "bands", "counts", "start", "width"}
    | {"centers", "gaussian", "first_point", "last_point"},
}
_WORDS = {
    "raster": {"hemispheric", "ties", "storage", "address", "repeated_column"},
    "boxes": {"direction", "count_rule", "count_runs", "mirrored"},
}


def check_nesting(value: Any, subject: str) -> None:
    level, depth = [value], 0
    while level := [
        member
        for parent in level
        for member in (parent.values() if isinstance(parent, dict) else parent)
        if isinstance(member, dict | list)
    ]:
        depth += 1
        _limits.NESTING.check(depth, subject)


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
    check_nesting(table, str(path))
    check_format(table, str(path))
    grids = table.pop(
        "grids", {table.get("name") if isinstance(table.get("name"), str) else "": {}}
    )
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
    if kind not in ("raster", "boxes"):
        raise DefinitionError(f'A definition needs kind = "raster" or "boxes", not {kind!r:.40}.')
    allowed = _COMMON | _NUMERIC[kind] | _WORDS[kind]
    for key in sorted(keys.keys() - allowed):
        raise DefinitionError(f"A {kind} definition has no key {key!r}.{suggest(key, allowed)}")

    values, chosen = resolve(name or "the grid", keys.pop("parameters", {}), parameters)
    known = constants(keys.pop("constants", {}), values) | values
    keys.update({key: evaluate(keys[key], known) for key in keys.keys() & _NUMERIC[kind]})
    if chosen and isinstance(name, str) and name:
        keys["name"] = f"{name}:{','.join(f'{key}={value}' for key, value in chosen.items())}"
    keys["crs"] = fill(keys.get("crs"), known)
    grid = _raster(keys) if kind == "raster" else boxes(keys)

    rest = {key: value for key, value in parameters.items() if key not in values}
    tile_keys = tile_keys_of(grid) if isinstance(grid, RasterGrid) else []
    for key in sorted(rest.keys() - tile_keys):
        takes = ", ".join([*values, *tile_keys]) or "none"
        raise InputError(f"{name or 'The grid'} has no parameter {key!r}. It takes: {takes}.")
    if rest and isinstance(grid, RasterGrid):
        return tile_at(grid, resolve(str(grid), {key: {} for key in rest}, rest)[0])
    return grid


def _raster(keys: dict[str, Any]) -> RasterGrid:
    need(keys, "crs", "shape")
    anchor = one_of(keys, "transform", "upper_left", "origin_at", "first_center")
    one_of(keys, "transform", "cell_size")
    if anchor != "transform":
        size = keys.pop("cell_size")
        dx, dy = listed(size if isinstance(size, list) else [size] * 2, "cell_size", (2,))
        if min(dx, dy) <= 0:
            raise DefinitionError(f"cell_size must be positive, not {size}.")
        x, y = listed(keys.pop(anchor), anchor, (2,))
        if anchor == "origin_at":
            x, y = -x * dx, y * dy
        elif anchor == "first_center":
            rows = listed(keys["shape"], "shape", (2,), integer=True)[0]
            from_below = str(keys.get("storage")).strip().lower().endswith("bottom-up")
            x, y = x - dx / 2, y + dy * (rows - 0.5 if from_below else 0.5)
        keys["transform"] = dx, 0, x, 0, -dy, y
    if "row_widths" in keys:
        one_of(keys, "row_widths", "valid_columns")
        rows, cols = listed(keys["shape"], "shape", (2,), integer=True).tolist()
        widths = listed(keys.pop("row_widths"), "row_widths", (rows,), integer=True)
        if ((cols - widths) % 2).any():
            raise DefinitionError(f"row_widths must leave equal margins in rows of {cols} cells.")
        keys["valid_columns"] = np.stack([cols - widths, cols + widths], 1) // 2
    return RasterGrid(**keys)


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
    copy: dict[str, Any] = json.loads(json.dumps(arguments_of(grid)))
    return {"format": FORMAT, "kind": kind, **copy}


def _toml(value: Any) -> str:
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
