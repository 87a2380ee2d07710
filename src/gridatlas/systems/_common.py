"""Pieces that several documents' routines share."""

from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..catalog import get
from ..core._arrays import Floats, Integers
from ..core._notices import choose
from ..grids._grid import Grid
from ..grids.cells._polar import PolarPlane


class Box(NamedTuple):
    """A box of one of the ERBE memorandum's grids.

    Outside a grid, its members are None, or NaN in arrays.

    Attributes
    ----------
    box
        The box's number, from 1.
    row
        The memorandum's LAT: the box's band, from 1.
    col
        The memorandum's LON: the box's place in its band, from 1.

    Examples
    --------
    >>> from gridatlas.systems import erbe
    >>> erbe.lonlat_to_box(-100, 40).box
    2985
    """

    box: Integers
    row: Integers
    col: Integers


@lru_cache(maxsize=32)
def grid_named(name: str) -> Grid:
    """`get`, with the grid kept for the next call."""
    return get(name)


def box_at(grid: Grid, lon: ArrayLike, lat: ArrayLike) -> Box:
    """The box of a box grid that holds a place."""
    return Box(**address_of(grid, grid.locate(lon, lat)))


def north_or_south(hemisphere: str) -> str:
    """A hemisphere's name, from that name or its first letter in any case."""
    full_name = {"n": "north", "s": "south"}.get(str(hemisphere).lower(), hemisphere)
    return choose(full_name, ("north", "south"), "hemisphere")


def plane_of(grid: Grid) -> PolarPlane:
    """The cells of a raster that is known to be polar."""
    return cast(PolarPlane, grid.cells)


PITCH = 9  # pixels between grid points
_EQUATOR = 280.82  # pixels from the pole; the paper derives it from a rounded 17.21°N


def pole_and_scale() -> tuple[float, float, float]:
    """The pole's pixel, across and up, and the number of pixels to a metre."""
    grid = grid_named("nmc-octagon")
    pole = grid.address(grid.locate(0, 90))
    equator = float(plane_of(grid).projection.radius(np.zeros(1))[0])
    return PITCH * pole["i"], PITCH * pole["j"], _EQUATOR / equator


def address_of(grid: Grid, cells: ArrayLike) -> dict[str, Integers]:
    """`Grid.address`, for cells that may be one or many."""
    return cast(dict[str, Integers], grid.address(cells))


def center_of_box(grid: Grid, box: ArrayLike) -> tuple[Floats, Floats]:
    return cast(tuple[Floats, Floats], grid.center(grid.cell(box=box)))
