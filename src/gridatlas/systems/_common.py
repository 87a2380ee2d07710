"""Pieces that several documents' routines share."""

from functools import lru_cache
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from .._notices import choose
from ..catalog import get
from ..grids._grid import Grid
from ..grids._interface import cells_of
from ..grids._polar import PolarPlane


class Box(NamedTuple):
    """A box's number, and the memorandum's LAT and LON. Outside a grid they are None or NaN."""

    box: Any
    row: Any
    col: Any


@lru_cache(maxsize=32)
def named(name: str) -> Grid:
    return get(name)


def box_at(grid: Grid, lon: ArrayLike, lat: ArrayLike) -> Box:
    return Box(**grid.address(grid.locate(lon, lat)))


def side(hemisphere: str) -> str:
    short = {"n": "north", "s": "south"}.get(str(hemisphere).lower(), hemisphere)
    return choose(short, ("north", "south"), "hemisphere")


def plane_of(grid: Grid) -> PolarPlane:
    plane = cells_of(grid)
    assert isinstance(plane, PolarPlane)
    return plane
