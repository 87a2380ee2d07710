"""Choosing the maths for a CRS: our own where it applies, and otherwise PROJ's."""

import math
import re
from contextlib import closing
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from ..core._files import DEFINITIONS
from ..errors import InputError
from ._base import Geographic, Projection
from ._figure import Figure, bodies
from ._polar import EqualArea, Stereographic

if TYPE_CHECKING:
    import pyproj

_PLAIN_KEYS = {"proj", "lat_0", "lat_ts", "lon_0", "k", "k_0", "x_0", "y_0", "R", "a", "b"}
AUTHORITY = "GRIDATLAS"
AUTHORITY_DATABASE = DEFINITIONS / "proj" / "gridatlas.db"
CRS_TABLES = ("projected_crs", "geodetic_crs")
_FLATTEST = 0.9  # b / a: flatter figures are left to PROJ


def crs_text(crs: Any) -> str:
    """A CRS as text that means the same on another machine."""
    if isinstance(crs, str) and crs.strip().upper().startswith(f"{AUTHORITY}:"):
        return _registered_wkt(crs.strip())
    if isinstance(crs, str) and "init=" not in crs:
        return crs.strip()
    from ._proj import load_whole

    return load_whole(crs).to_wkt()


def _registered_wkt(name: str) -> str:
    """The CRS of a name such as GRIDATLAS:nmc-octagon, though PROJ may not know of ours."""
    import sqlite3

    query = " UNION ".join(
        f"SELECT text_definition FROM {table} WHERE code = :code COLLATE NOCASE"
        for table in CRS_TABLES
    )
    with closing(
        sqlite3.connect(f"{AUTHORITY_DATABASE.absolute().as_uri()}?mode=ro", uri=True)
    ) as database:
        found = database.execute(query, {"code": name.partition(":")[2]}).fetchone()
    if found is None:
        raise InputError(f"{name!r:.80} is not the CRS of a grid that `gridatlas list` shows.")
    return str(found[0])


def has_own_name(text: str) -> bool:
    """Whether a CRS says more of itself than its equations: a name, a code or a vertical datum."""
    return not text.startswith("+") and not re.match(r'\w+\["(unknown|unnamed|undefined)?"', text)


@lru_cache(maxsize=64)
def load_crs(text: str) -> "pyproj.CRS":
    """The horizontal part of a CRS."""
    from ._proj import horizontal_part, load_whole

    return horizontal_part(load_whole(text))


def parse_proj(text: str) -> dict[str, str]:
    """From "+proj=stere +south" to ``{"proj": "stere", "south": ""}``."""
    return dict(word.lstrip("+").partition("=")[::2] for word in text.split())


@lru_cache(maxsize=64)
def projection_for(text: str) -> Projection:
    """The projection of a CRS, as `crs_text` gives it."""
    return _without_proj(text) or _with_proj(text)


def _without_proj(text: str) -> Projection | None:
    """The catalogue's own CRSs need no pyproj, whose import is half of a command's start-up."""
    for body in bodies().values():
        if text == body["lonlat"]:
            return Geographic(Figure(*body["lonlat_axes"]))
    parameters = parse_proj(text)
    if not parameters.keys() <= _PLAIN_KEYS or len(parameters) != len(text.split()):
        return None
    try:
        keys = ("R", "R") if "R" in parameters else ("a", "b")
        axes = [float(parameters[key]) for key in keys]
        if not 0 < _FLATTEST * axes[0] < axes[1] <= axes[0] < math.inf:
            return None
        figure = Figure(*axes)
        known = bodies().get(figure.body, {}).get("planetocentric_ellipsoids", [])
        unchanged = figure.body == "earth" or figure.e2 == 0 or axes in known
        return _closed_form(parameters, figure) if unchanged else None
    except (KeyError, ValueError):
        return None


def _closed_form(parameters: dict[str, str], figure: Figure) -> Projection | None:
    """Our own maths for a PROJ string's parameters, if they are of a map that we have."""
    name = parameters.get("proj")
    numbers = {
        key: float(parameters.get(key, 0)) for key in ("lat_0", "lat_ts", "lon_0", "x_0", "y_0")
    }
    if name == "longlat" and not any(numbers.values()):
        return Geographic(figure)
    scale = float(parameters.get("k_0", parameters.get("k", 1)))
    true_latitude = numbers["lat_ts"] if "lat_ts" in parameters else 90
    if abs(numbers["lat_0"]) != 90 or abs(true_latitude) > 90 or scale <= 0:
        return None
    if true_latitude * numbers["lat_0"] <= 0 and "lat_ts" in parameters:
        return None  # PROJ takes the pole from the sign of lat_ts
    if not all(map(math.isfinite, (scale, *numbers.values()))):
        return None
    frame = figure, round(numbers["lat_0"] / 90), numbers["lon_0"], (numbers["x_0"], numbers["y_0"])
    if name == "stere" and (scale == 1 or abs(true_latitude) == 90):
        return Stereographic(*frame, true_latitude, scale)
    return EqualArea(*frame) if name == "laea" else None


def _with_proj(text: str) -> Projection:
    from . import _proj

    crs = load_crs(text)
    figure = _proj.figure_of(crs)
    if figure.body != "earth" and not crs.is_projected and not crs.is_derived:
        return _proj.planetary_degrees(crs)
    parameters = parse_proj(_proj.proj_string(crs))
    general = _proj.General(crs, parameters)
    own = _closed_form(parameters, figure)
    if own is None:
        return general
    unshifted = general.is_nearly_wgs84 if isinstance(own, Geographic) else general.datum is None
    # Other units, axes or conventions show as a disagreement.
    return own if unshifted and general.agrees_with(own) else general
