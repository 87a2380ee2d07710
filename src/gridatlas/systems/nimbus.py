"""The Nimbus-ERB target areas. They run west from the south pole, and own their south and east."""

from typing import Any

from numpy.typing import ArrayLike

from ._common import Box, box_at, named

__all__ = ["Box", "box_to_lonlat", "lonlat_to_box"]


def lonlat_to_box(lon: ArrayLike, lat: ArrayLike) -> Box:
    """LLNIM.

    >>> lonlat_to_box(0, 0)
    Box(box=1036, row=21, col=1)
    """
    return box_at(named("nimbus-erb"), lon, lat)


def box_to_lonlat(box: ArrayLike) -> tuple[Any, Any]:
    """NIMLL: a box's midpoint."""
    grid = named("nimbus-erb")
    return grid.center(grid.cell(box=box))
