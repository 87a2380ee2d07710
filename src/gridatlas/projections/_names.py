"""Names for the catalogue's CRSs, from crs_defs/crs_names.toml. A name moves no position."""

import re
import tomllib
from functools import cache, lru_cache
from typing import Any

import pyproj

from ..core._files import DEFINITIONS
from ._proj import load_whole

_NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"


@cache
def _identities() -> dict[str, dict[str, Any]]:
    return tomllib.loads((DEFINITIONS / "crs_names.toml").read_text("utf-8"))


def _identity_of(text: str) -> dict[str, Any] | None:
    if text in _identities():
        return _identities()[text]
    for pattern, identity in _identities().items():
        if "{}" in pattern and (
            found := re.fullmatch(_NUMBER.join(map(re.escape, pattern.split("{}"))), text)
        ):
            return identity | {"name": identity["name"].format(found[1])}
    return None


@lru_cache(maxsize=64)
def named_crs(text: str) -> pyproj.CRS:
    """A CRS with all that is known of it: its vertical part, or the catalogue's names for it."""
    identity = _identity_of(text)
    if identity is None:
        return load_whole(text)
    if "code" in identity:
        return load_whole(identity["code"])
    described = with_names(load_whole(text), identity["name"], identity["datum"]).to_json_dict()
    sides = "west_longitude", "south_latitude", "east_longitude", "north_latitude"
    described |= {"scope": "Gridded data.", "bbox": dict(zip(sides, identity["area"], strict=True))}
    return pyproj.CRS.from_json_dict(described)


def with_names(crs: pyproj.CRS, name: str, datum: str) -> pyproj.CRS:
    """A CRS from a PROJ string, with names for itself and its datum, or the datum's EPSG CRS."""
    described = crs.to_json_dict()
    base = described.get("base_crs", described)
    if datum.startswith("EPSG:"):
        described["base_crs"] = load_whole(datum).to_json_dict()
    else:
        base["name"] = base["datum"]["name"] = base["datum"]["ellipsoid"]["name"] = datum
    if "conversion" in described:
        described["conversion"]["name"] = name
    return pyproj.CRS.from_json_dict(described | {"name": name})
