"""Regions that say which CRS they are in: files, GeoDataFrames and GeoJSON."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import shapely

from ..core._files import is_file
from ..core._notices import warn
from ..errors import GeometryError
from ..projections._select import crs_text, load_crs

_FILE_ENDINGS = (".shp", ".zip", ".gpkg", ".geojson", ".json", ".wkt")


def with_crs(geometry: Any, crs: Any) -> tuple[Any, Any]:
    """A region and its CRS. A file, GeoDataFrame or GeoSeries comes back as a list of shapes."""
    if _is_path(geometry):
        from ..tables._layers import read_features

        found = read_features(os.fspath(geometry), crs)
        return found.geometries, found.crs
    if _is_geopandas(geometry):
        try:
            column = geometry.geometry
        except AttributeError:
            raise GeometryError("The table has no geometry column. Use set_geometry.") from None
        shapes = [shapely.Polygon() if shape is None else shape for shape in np.asarray(column)]
        return shapes, chosen_crs(crs, column.crs, "The region")
    if not isinstance(geometry, shapely.Geometry):
        geometry = getattr(geometry, "__geo_interface__", geometry)
    if isinstance(geometry, Mapping):
        return geometry, chosen_crs(crs, geojson_crs([geometry]), "The region")
    return geometry, crs


def _is_path(geometry: Any) -> bool:
    if not isinstance(geometry, str):
        return isinstance(geometry, os.PathLike)
    return geometry.lower().partition(":layer=")[0].endswith(_FILE_ENDINGS) or is_file(geometry)


def _is_geopandas(geometry: Any) -> bool:
    """Asked of the class, so that geopandas need not be imported."""
    return hasattr(type(geometry), "to_crs") and hasattr(type(geometry), "geometry")


def geojson_crs(objects: Iterable[Mapping[str, Any]]) -> str | None:
    """The one CRS that `crs` members name, on these objects, their features or their geometries."""
    holders = list(objects)
    for key in ("features", "geometry"):
        for holder in list(holders):
            inner = holder.get(key)
            inner = inner if isinstance(inner, list | tuple) else [inner]
            holders += [member for member in inner if isinstance(member, Mapping)]
    names = {_named_by(holder["crs"]) for holder in holders if holder.get("crs")}
    if len(names) > 1:
        raise GeometryError("Its geometries are in different systems.")
    return names.pop() if names else None


def _named_by(member: Any) -> str:
    if isinstance(member, str):
        return member
    try:
        properties = member["properties"]
        return str(properties["name"] if "name" in properties else f"EPSG:{properties['code']}")
    except (KeyError, TypeError):
        raise GeometryError(
            f"The crs member {member!r:.80} names no CRS. Write it as "
            '{"type": "name", "properties": {"name": "EPSG:3413"}}.'
        ) from None


def chosen_crs(given: Any, stated: Any, subject: str) -> Any:
    """The user's CRS if there is one, with a warning if the region states another."""
    if given is None or stated is None:
        return stated if given is None else given
    ours, theirs = load_crs(crs_text(given)), load_crs(crs_text(stated))
    if not ours.equals(theirs, ignore_axis_order=True):
        warn(
            f"{subject} says that it is in {theirs.name}, but is taken to be in {ours.name}, as "
            "given. Give no CRS to use its own."
        )
    return given
