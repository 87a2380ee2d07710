"""The region that a command is given."""

import re
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from .. import _limits
from .._files import is_file
from .._text import parse_number, read_stream
from ._shared import angle

if TYPE_CHECKING:
    from ..tables._vectors import Features

_F = TypeVar("_F", bound=Callable[..., Any])


def bounding_box(bbox: tuple[str, ...], crs: str | None = None) -> tuple[float, ...]:
    if crs:
        return tuple(parse_number(word.rstrip(",")) for word in bbox)
    return tuple(angle(word, "latitude" if n % 2 else "longitude") for n, word in enumerate(bbox))


def features(
    region: str | None, bbox: tuple[str, ...] | None, crs: str | None
) -> "Features | None":
    """A region from a file, standard input (-), text on the command line, or --bbox."""
    from ..geometry._sources import chosen_crs
    from ..tables._layers import read_features
    from ..tables._vectors import Features, parse_features

    if bbox and region:
        raise click.UsageError("Give a region or --bbox, not both.")
    if bbox:
        return Features([bounding_box(bbox, crs)], [{}], crs)
    if region is None:
        return None
    if region == "-":
        found = parse_features(
            read_stream(sys.stdin.buffer, _limits.TEXT_BYTES, "standard input"), "standard input"
        )
    elif not is_file(region) and re.match(
        r"\s*(\{|(SRID=\d+;)?[A-Za-z ]+\([\s(A-Za-z]*[-\d.].*\)\s*$)", region, re.S
    ):
        found = parse_features(region, "The region")
    else:
        return read_features(region, crs or None)
    return found._replace(crs=chosen_crs(crs or None, found.crs, "The region"))


def geodesic_option(command: _F) -> _F:
    text = "Take the region's edges as great circles. A --bbox stays as it is."
    return click.option("--geodesic", is_flag=True, help=text)(command)


def edges(geodesic: bool, found: "Features | None") -> str:
    """The `edges=` that --geodesic asks for."""
    if geodesic and found is None:
        raise click.UsageError("--geodesic needs a region.")
    return "geodesic" if geodesic else "straight"


def merged(found: "Features") -> Any:
    """All features as one region."""
    import shapely

    shapes = found.geometries
    return shapes[0] if len(shapes) == 1 else shapely.GeometryCollection(shapes)


def as_shape(geometry: Any, crs: str | None) -> Any:
    """A feature's geometry as it is, or a --bbox as a shape, split at 180° if it is in degrees."""
    from ..geometry._lonlat import fold
    from ..geometry._region import bounding_box as box_of
    from ..projections._base import is_plain
    from ..projections._select import crs_text, projection_for

    if not isinstance(geometry, tuple):
        return geometry
    in_degrees = crs is None or is_plain(projection_for(crs_text(crs)))
    box = box_of(geometry, in_degrees)
    return fold(box) if in_degrees else box
