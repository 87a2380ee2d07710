"""The region that a command is given."""

from typing import TYPE_CHECKING

import click

from ..text._parsing import parse_number
from ._shared import angle

if TYPE_CHECKING:
    from ..grids._grid import Edges
    from ..tables._vectors import Features

REGION_FORMS = (
    "A shapefile or a GeoPackage, or GeoJSON or WKT: a file, the text itself, or - for standard "
    "input."
)

bbox_option = click.option(
    "--bbox", nargs=4, metavar="W S E N", help="A box. If W exceeds E, it crosses 180°."
)
geodesic_option = click.option(
    "--geodesic",
    is_flag=True,
    help="Take the region's edges as great circles. A --bbox stays as it is.",
)


def bounding_box(bbox: tuple[str, ...], crs: str | None = None) -> tuple[float, ...]:
    """W, S, E and N: angles in any form, or plain numbers if they are in a `crs`."""
    if crs:
        return tuple(parse_number(word.rstrip(",")) for word in bbox)
    return tuple(angle(word, "latitude" if n % 2 else "longitude") for n, word in enumerate(bbox))


def features(region: str, crs: str | None) -> "Features":
    """The features of a file, of standard input (-), or of text on the command line."""
    from ..tables._layers import features_from  # which loads shapely

    return features_from(region, crs or None)


def region_or_box(
    region: str | None, bbox: tuple[str, ...] | None, crs: str | None
) -> "Features | None":
    """The features of a region, or --bbox as one feature; None if neither is given."""
    if bbox and region:
        raise click.UsageError("Give a region or --bbox, not both.")
    if bbox:
        from ..tables._vectors import Features  # which loads shapely

        return Features([bounding_box(bbox, crs)], [{}], crs)
    return None if region is None else features(region, crs)


def edges(geodesic: bool, found: "Features | None") -> "Edges":
    """The `edges=` that --geodesic asks for."""
    if geodesic and found is None:
        raise click.UsageError("--geodesic needs a region.")
    return "geodesic" if geodesic else "straight"
