"""Finding grids of the catalogue by word and by place."""

import re
from collections.abc import Sequence
from typing import Any

from ..core._arrays import check_latitudes, checked_numbers
from ..errors import DefinitionError, InputError
from ..grids._grid import Grid
from ._names import all_names, definition_of, get, near_names


def names(word: str = "", *, at: Sequence[float] | None = None) -> list[str]:
    """The names in the catalogue, or those of the grids that fit a search.

    Parameters
    ----------
    word
        One or more words. Each must begin a word of a grid's name, title or family. If no grid
        has them, its source is searched too, and then other spellings of its name.
    at
        A longitude and latitude that the grid must cover. It is on Earth, unless `word` finds
        grids of other bodies alone. Grids that need a parameter are left out.

    Returns
    -------
    list of str
        The names, sorted.

    Examples
    --------
    >>> import gridatlas as ga
    >>> ga.names("nsidc sea ice", at=(0, -70))
    ['nsidc-south-12.5km', 'nsidc-south-25km', 'nsidc-south-6.25km']
    """
    if not isinstance(word, str):
        raise InputError(f"Search for text, not {word!r:.60}.")
    found = _with_words(word) if word.strip() else all_names()
    return found if at is None else _covering(found, *_place(at))


def needed_parameters(definition: dict[str, Any]) -> list[str]:
    """The parameters that have no default."""
    declared = definition.get("parameters", {})
    return [key for key, rules in declared.items() if "default" not in rules]


def _with_words(text: str) -> list[str]:
    words = text.lower().replace("_", "-").replace("color", "colour").split()
    # No point before a word either, or "25km" would find 6.25km.
    patterns = [re.compile(rf"(?<![\w.]){re.escape(word)}") for word in words]

    def has_all(name: str, keys: Sequence[str]) -> bool:
        described = " ".join(definition_of(name)[key] for key in keys).lower()
        return all(pattern.search(described) for pattern in patterns)

    for keys in (("name", "title", "family"), ("name", "title", "family", "source")):
        if found := [name for name in all_names() if has_all(name, keys)]:
            return found
    return sorted(near_names(text, all_names()))


def _place(at: Any) -> tuple[float, float]:
    try:
        place = checked_numbers(at, "at", (2,))
    except DefinitionError:
        raise InputError(f"at must be a longitude and a latitude, not {at!r:.60}.") from None
    check_latitudes(place[1:])
    return float(place[0]), float(place[1])


def _covering(candidates: list[str], lon: float, lat: float) -> list[str]:
    fixed = [name for name in candidates if not needed_parameters(definition_of(name))]
    # A Gaussian grid covers the Earth, and a fine one takes long to open.
    everywhere = [name for name in fixed if "gaussian" in definition_of(name)]
    grids: dict[str, Grid] = {name: get(name) for name in fixed if name not in everywhere}
    on_earth = {name: grid for name, grid in grids.items() if grid.body == "earth"}
    if on_earth or everywhere:
        grids = on_earth
    holding = [name for name, grid in grids.items() if grid.locate(lon, lat) >= 0]
    return sorted(everywhere + holding)
