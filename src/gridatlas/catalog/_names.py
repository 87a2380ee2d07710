"""The catalogue, and the names that open it."""

import os
import re
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Protocol

from ..core import _limits
from ..core._arrays import is_xarray
from ..core._files import DEFINITIONS, PathLike, as_path, is_file, reading
from ..core._notices import suggest
from ..errors import GridAtlasError, InputError, UnknownGridError
from ..fields._field import Field
from ..grids._bridges import raster_arguments
from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from ..text._encodings import ignoring_named_encoding
from ._definition import from_definition, read_definitions


class HasGrid(Protocol):
    """A field, an xarray object, an open rasterio dataset, a GeoBox or an AreaDefinition."""

    @property
    def shape(self) -> Any: ...


GridLike = Grid | PathLike | HasGrid | Mapping[Any, Any]  # a Dataset and a profile are mappings


# How a file of the catalogue names its grids: [grids.NAME], or name = "NAME" if it has just one.
_NAME = re.compile(r'\n(?:\[grids\.([\w-]+)\]|(?:\[grids\.|name = )"([^"]+)"\]?\n)')
_MOST_OFFERED = 4


@cache
def _index() -> dict[str, tuple[str, Path]]:
    """Each grid's name and file, by its name in lower case.

    Parsing every file would slow each command, so they are only searched for their names.
    """
    return {
        (bare or quoted).lower(): (bare or quoted, path)
        for path in sorted(DEFINITIONS.glob("*.toml"))
        if path.name not in ("bodies.toml", "crs_names.toml", "left_out.toml")
        for bare, quoted in _NAME.findall(path.read_text("utf-8"))
    }


@cache
def _definitions_in(path: Path) -> dict[str, dict[str, Any]]:
    with ignoring_named_encoding():  # which is that of the user's files
        return read_definitions(path)


def definition_of(name: str) -> dict[str, Any]:
    """The keys of a grid of the catalogue, which must not be changed."""
    spelled, path = _index()[_normalised(name)]
    return _definitions_in(path)[spelled]


@cache
def catalogue() -> dict[str, dict[str, Any]]:
    """Every definition by its name. Use `definition_of` for one, which is quicker."""
    return {name: definition_of(name) for name, _ in _index().values()}


def definitions_of_kind(kind: str) -> dict[str, dict[str, Any]]:
    """The definitions of rasters or of boxes. Files of the other kind are not parsed."""
    paths = dict.fromkeys(path for _, path in _index().values())
    return {
        name: keys
        for path in paths
        if f'kind = "{kind}"' in path.read_text("utf-8")
        for name, keys in _definitions_in(path).items()
        if keys["kind"] == kind
    }


def all_names() -> list[str]:
    """The names in the catalogue."""
    return sorted(name for name, _ in _index().values())


def _normalised(name: str) -> str:
    return name.strip().lower().replace("_", "-")


def is_named(text: str) -> bool:
    """Whether text is a name in the catalogue, with or without parameters."""
    return _normalised(text.partition(":")[0]) in _index()


def names_a_grid(text: str) -> bool:
    """Whether text is a name in the catalogue or a definition file, with any parameters."""
    return is_named(text) or ".toml" in text.lower()


def names_a_file(text: str) -> bool:
    """Whether text is the path of a file or a store that `get` would open, with any parameters."""
    path, _ = _split_parameters(text, in_catalogue=False)
    return is_file(path) or _holds_data(path)


def remarks_on(grid: Grid) -> dict[str, Any]:
    """The note and the usual file layout of the catalogue's grid that has this one's name."""
    name = re.split(r"[:\[]", grid.name)[0]
    definition = definition_of(name) if is_named(name) else {}
    if definition.get("title") != grid.title:  # a user's grid may have any name
        return {}
    return {key: definition[key] for key in ("note", "layout") if key in definition}


def get(name: GridLike, /, **parameters: Any) -> Grid:
    """Open a grid by its name in the catalogue, or from a file.

    Parameters
    ----------
    name
        A name in any letter case, or the path of a definition file or a georeferenced file.
        Parameters may follow a colon, as in ``modis-north:h=8,v=7``. A grid comes back as it is.
        A field, an xarray object, a rasterio dataset or profile, an odc-geo GeoBox and a pyresample
        AreaDefinition each give the grid that they have.
    **parameters
        The grid's parameters. ``grid=`` picks one of a definition file's several grids, and
        ``variable=`` one of a georeferenced file's.

    Returns
    -------
    Grid
        A `RasterGrid` or a `BoxGrid`.

    Examples
    --------
    >>> import gridatlas as ga
    >>> ga.get("ncep-27").shape
    (65, 65)
    >>> ga.get("modis-north:h=8,v=7") == ga.get("MODIS-North", h=8, v=7)
    True
    """
    if not parameters and (grid := grid_of_object(name)) is not None:
        return grid
    if not isinstance(name, str | os.PathLike):
        raise InputError(
            f"Expected a grid's name, a file or an object that has a grid, not {name!r:.60}."
        )
    text = os.fspath(name)
    in_catalogue = isinstance(name, str) and is_named(text)
    head, tail = _split_parameters(text, in_catalogue)
    _add_parameters(parameters, tail, text)
    if in_catalogue:
        definition = definition_of(head)
        return _build(definition["name"], definition, parameters)
    if _holds_data(head):
        return _grid_of_file(head, parameters)
    if is_file(head) or head.lower().endswith(".toml"):
        return _grid_of_definition_file(head, parameters)
    raise UnknownGridError(
        f"There is no grid or definition file called {head!r:.80}."
        f"{advice(head.partition(':')[0], all_names())}"
    )


def grid_of_object(thing: object) -> Grid | None:
    """The grid of an object that has one; None for text, a path, or anything else."""
    if isinstance(thing, Grid | Field):
        return thing.grid if isinstance(thing, Field) else thing
    if is_xarray(thing):
        from ..accessor._conversions import like

        return like(thing).grid
    arguments = raster_arguments(thing)
    return None if arguments is None else RasterGrid(*arguments)


def _split_parameters(text: str, in_catalogue: bool) -> tuple[str, str]:
    """The name or path, and the parameters after its colon. A path may have colons of its own."""
    if in_catalogue:
        name, _, parameters = text.partition(":")
        return name, parameters
    path, colon, parameters = text.rpartition(":")
    if not colon or "=" not in parameters or is_file(text):
        return text, ""
    return path, parameters


def _add_parameters(parameters: dict[str, Any], items: str, whole_text: str) -> None:
    """Add those of text such as "h=8,v=7"."""
    for item in filter(str.strip, items.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key.lower() in parameters:
            raise InputError(
                f"Cannot read {item!r} in {whole_text!r}. Write each parameter once, as key=value, "
                "with commas between them and a point for decimals."
            )
        parameters[key.lower()] = value


def _grid_of_definition_file(path: str, parameters: dict[str, Any]) -> Grid:
    grids = read_definitions(path)
    sole_name = next(iter(grids)) if len(grids) == 1 else None
    wanted = str(parameters.pop("grid", sole_name))
    if wanted not in grids:
        raise InputError(f"{path} defines {', '.join(grids)}. Choose with {path}:grid=NAME")
    return _build(path, {**grids[wanted], "name": wanted or as_path(path).stem}, parameters)


def _holds_data(path: str) -> bool:
    """Whether a path is that of data, and not of a definition, which states its format."""
    if not is_file(path):
        return path.rstrip("/").lower().endswith(".zarr")
    if path.lower().endswith(".toml"):
        return False
    with reading(path) as stream:
        start = stream.read(_limits.LABEL_BYTES.most)
    # Without its zero bytes, UTF-16 looks like ASCII.
    return not re.search(rb"(?m)^\W*format\s*=\s*\d", start.replace(b"\0", b""))


def _grid_of_file(path: str, parameters: dict[str, Any]) -> Grid:
    from ..formats._read import grid_of, read

    if others := sorted(parameters.keys() - {"variable"}):
        raise InputError(f"{path} has its own grid, and takes variable=, not {others[0]}=.")
    try:
        return read(path, lazy=True, **parameters).grid if parameters else grid_of(as_path(path))
    except GridAtlasError as error:
        raise type(error)(f"Cannot take a grid from {path}: {error}") from error.__cause__


def _build(origin: str, definition: dict[str, Any], parameters: dict[str, Any]) -> Grid:
    """`from_definition`, with errors that begin with the name or path `origin`."""
    try:
        return from_definition(definition, **parameters)
    except GridAtlasError as error:
        if str(error).startswith(origin):
            raise
        raise type(error)(f"{origin}: {error}") from error.__cause__


def left_out() -> dict[str, str]:
    """Grids whose sources disagree, and how."""
    return tomllib.loads((DEFINITIONS / "left_out.toml").read_text("utf-8"))


def _parts(name: str) -> list[str]:
    """From "EASE2_N09km" to ease, 2, n, 9 and km."""
    return [part.lstrip("0") for part in re.findall(r"[a-z]+|\d+(?:\.\d+)?", name.lower())]


def near_names(text: str, known: list[str]) -> list[str]:
    """The names that have each of the text's numbers, and a word that begins as each of its own.

    The shortest come first.
    """
    wanted = _parts(text)

    def has_all(name: str) -> bool:
        parts = _parts(name)
        return all(
            any(part.startswith(each) if each.isalpha() else part == each for part in parts)
            for each in wanted
        )

    return sorted(filter(has_all, known), key=len) if wanted else []


def advice(text: str, known: list[str]) -> str:
    """Sentences to follow "There is no grid called …"."""
    for name, reason in left_out().items():
        if _parts(name) == _parts(text):
            return f" It is left out because {reason}. Define it in a file of your own."
    near = near_names(text, known)
    if not near and re.fullmatch(r"ncep[-_ ]?\d+", text.lower()):  # a like number is no like grid
        return " `gridatlas list ncep` shows NCEP's grids."
    more = f" (or {len(near) - _MOST_OFFERED} more)" if len(near) > _MOST_OFFERED else ""
    offer = f" Did you mean {' or '.join(near[:_MOST_OFFERED])}{more}?" if near else ""
    return f"{offer or suggest(text, known)} `gridatlas list WORD` searches the catalogue."
