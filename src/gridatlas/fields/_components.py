"""Which fields are components of a vector, or directions, by their CF standard names."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from ..core._notices import warn
from ..grids._directions import has_earth_axes, have_same_axes
from ..grids._grid import Grid
from ._field import Field

# The words for a first and a second component, along a grid's axes and on the earth.
WORDS = {"grid": ("x", "y"), "earth": ("eastward", "northward")}
MARK = "vector_component"  # the attribute that holds such a word where CF has no name

# From the CF standard name table: a quantity's name along a grid's axes, and on the earth.
_NAMES = (
    ("{}_wind", "{}_wind"),
    ("sea_ice_{}_velocity", "{}_sea_ice_velocity"),
    ("sea_ice_{}_displacement", "{}_sea_ice_displacement"),
    ("land_ice_{}_velocity", "{}_land_ice_velocity"),
    ("sea_water_{}_velocity", "{}_sea_water_velocity"),
    ("barotropic_sea_water_{}_velocity", "barotropic_{}_sea_water_velocity"),
    ("surface_geostrophic_sea_water_{}_velocity", "surface_geostrophic_{}_sea_water_velocity"),
    ("sea_surface_wave_stokes_drift_{}_velocity", "sea_surface_wave_stokes_drift_{}_velocity"),
    ("surface_downward_{}_stress", "surface_downward_{}_stress"),
)
_UNNAMED = "{}_component"
_NOT_VECTORS = re.compile(r"^projection_|square_of_|variance|\s")  # a space starts a modifier
_DIRECTION = re.compile(r"(?<![a-z])direction(?![a-z])", re.IGNORECASE)


class Component(NamedTuple):
    kind: str  # "grid" or "earth"
    axis: int  # 0 for x or east, 1 for y or north
    quantity: str  # the standard name with {} for the direction; empty if there is none


def component_of(attrs: Mapping[Any, Any]) -> Component | None:
    """The component that a variable's attributes say it is, if any."""
    name = str(attrs.get("standard_name", "")).strip()
    name = name.replace("grid_eastward", "x").replace("grid_northward", "y")  # CF's old names
    words = [] if _NOT_VECTORS.search(name) else name.split("_")
    found = [
        Component(kind, axis, "_".join("{}" if token == word else token for token in words))
        for kind, pair in WORDS.items()
        for axis, word in enumerate(pair)
        for _ in range(words.count(word))
    ]
    if len(found) == 1:
        return found[0]
    for kind, pair in WORDS.items():
        if str(attrs.get(MARK)) in pair:
            return Component(kind, pair.index(attrs[MARK]), "")
    return None


def component_attrs(attrs: Mapping[str, Any], was: str, kind: str, axis: int) -> dict[str, Any]:
    """The attributes of a component that is turned from the kind `was` into `kind`."""
    stated, word = component_of(attrs), WORDS[kind][axis]
    kept = {key: value for key, value in attrs.items() if key != "actual_range"}
    if stated is not None and stated.kind == kind == was:
        return kept
    outdated = {"standard_name", MARK} if kind == was else {"standard_name", MARK, "long_name"}
    kept = {key: value for key, value in kept.items() if key not in outdated}
    for names in _NAMES:
        if stated is not None and stated.quantity in names:
            name = dict(zip(WORDS, names, strict=True))[kind].format(word)
            return {"long_name": name.replace("_", " ")} | kept | {"standard_name": name}
    quantity = stated.quantity if stated is not None and stated.quantity else "{} component"
    return {"long_name": quantity.replace("{}", word).replace("_", " ")} | kept | {MARK: word}


def band_name_of(field: Field) -> str:
    """One word for a component's bands in a file that holds both, as `named_by_bands` reads it."""
    component = component_of(field.attrs)
    if component is None:
        return field.name
    word = WORDS[component.kind][component.axis]
    is_known = any(component.quantity in names for names in _NAMES)
    return (component.quantity if is_known else _UNNAMED).format(word)


def named_by_bands(field: Field) -> Field:
    """The field with the component that its bands' names give, if its attributes give none."""
    words = {name.partition(" ")[0] for name in field.band_names}
    if len(words) != 1 or component_of(field.attrs) is not None:
        return field
    name = words.pop()
    component = component_of({"standard_name": name})
    if component is None:
        return field
    if component.quantity == _UNNAMED:
        stated = {MARK: WORDS[component.kind][component.axis]}
    elif any(component.quantity in names for names in _NAMES):
        stated = {"standard_name": name}
    else:
        return field
    return field.replace(attrs={**field.attrs, **stated}, band_names=())


def vector_pairs(
    attrs: Mapping[Hashable, Mapping[Any, Any]], places: Mapping[Hashable, Hashable] | None = None
) -> list[tuple[Any, Any]]:
    """The names of the variables that are the two components of one vector.

    Where a quantity comes more than once, as winds at 10 m and at 100 m do, a pair has names that
    differ only in u and v, x and y, or east and north. `places` keeps apart the variables that
    cannot be a pair, such as those on staggered grids.
    """
    groups: dict[Hashable, tuple[list[Hashable], list[Hashable]]] = {}
    for name, its_attrs in attrs.items():
        component = component_of(its_attrs)
        if component is not None:
            key = component.kind, component.quantity, (places or {}).get(name)
            groups.setdefault(key, ([], []))[component.axis].append(name)
    pairs = []
    for firsts, seconds in groups.values():
        if len(firsts) == len(seconds) == 1:
            pairs.append((firsts[0], seconds[0]))
            continue
        for first in firsts:
            partners = [name for name in seconds if str(name) in _partner_names(str(first))]
            if len(partners) == 1:
                pairs.append((first, partners[0]))
                seconds.remove(partners[0])
    return pairs


def _partner_names(name: str) -> set[str]:
    swaps = {"u": "v", "x": "y", "east": "north", "zonal": "meridional"}
    return {
        name[: found.start()] + case(second) + name[found.end() :]
        for first, second in swaps.items()
        for case in (str.lower, str.upper, str.title)
        for found in re.finditer(case(first), name)
    }


def warn_of_lone_component(field: Field, target: Grid | None = None) -> None:
    """Warn if a grid-relative component is averaged, or moved to a `target` with other axes."""
    component = component_of(named_by_bands(field).attrs)
    if component is None or component.kind != "grid":
        return
    if target is None:
        is_harmless = has_earth_axes(field.grid)
        fault = "whose direction changes from cell to cell, so its average mixes directions"
    else:
        is_harmless = have_same_axes(field.grid, target)
        fault = f"and does not become one along that of {target} when it is regridded alone"
    if is_harmless:
        return
    warn(
        f"{field.name or 'The field'} is a vector's component along the "
        f"{WORDS['grid'][component.axis]} axis of {field.grid}, {fault}. "
        "Turn both components with ga.regrid_vectors, or convert --vector U V."
    )


def warn_of_direction(field: Field) -> None:
    """Warn if the field to be averaged holds bearings."""
    names = field.attrs.get("standard_name", ""), field.attrs.get("long_name", ""), field.name
    is_bearing = any(
        _DIRECTION.search(str(name)) and "spread" not in str(name).lower() for name in names
    )
    in_degrees = field.units.lower().startswith(("deg", "°"))
    if is_bearing and (in_degrees or (not field.units and _DIRECTION.search(str(names[0])))):
        warn(
            f"{field.name or 'The field'} holds directions in degrees, and the average of 359° "
            "and 1° comes out as 180°. Use the method nearest, or average the vector's components."
        )


def warn_of_vector_average(field: Field) -> None:
    """Warn if the mean of a field over a region mixes directions."""
    warn_of_lone_component(field)
    warn_of_direction(field)
