"""The ERBE grids, at resolutions of 2.5°, 5° and 10°. A box owns its north and west sides."""

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import Floats, Integers
from ..errors import InputError
from ..grids._grid import Grid
from ._common import Box, address_of, box_at, center_of_box, grid_named

__all__ = ["Box", "box_to_lonlat", "children", "lonlat_to_box", "parent"]


def _grid(resolution: float) -> Grid:
    if resolution not in (2.5, 5, 10):
        raise InputError(f"An ERBE resolution is 2.5, 5 or 10, not {resolution!r}.")
    return grid_named(f"erbe-{resolution:g}")


def _fine_and_coarse(fine: float, coarse: float) -> tuple[Grid, Grid]:
    grids = _grid(fine), _grid(coarse)
    if fine > coarse:
        raise InputError(f"A {fine}° box does not lie in a {coarse}° one. Swap the resolutions.")
    return grids


def lonlat_to_box(lon: ArrayLike, lat: ArrayLike, resolution: float = 2.5) -> Box:
    """Find the box that holds a place (the memorandum's LLERB).

    Parameters
    ----------
    lon
        Longitude in degrees, positive east.
    lat
        Latitude in degrees, positive north.
    resolution
        The side of a box in degrees: 2.5, 5 or 10.

    Returns
    -------
    Box
        The box's number, row and column.

    Examples
    --------
    >>> from gridatlas.systems import erbe
    >>> erbe.lonlat_to_box(-100, 40)
    Box(box=2985, row=21, col=105)
    """
    return box_at(_grid(resolution), lon, lat)


def box_to_lonlat(box: ArrayLike, resolution: float = 2.5) -> tuple[Floats, Floats]:
    """Give a box's midpoint (the memorandum's ERBLL).

    Parameters
    ----------
    box
        The box's number, from 1.
    resolution
        The side of a box in degrees: 2.5, 5 or 10.

    Returns
    -------
    tuple
        The midpoint's longitude and latitude, in degrees.

    Examples
    --------
    >>> from gridatlas.systems import erbe
    >>> erbe.box_to_lonlat(2985)
    (-98.75, 38.75)
    """
    grid = _grid(resolution)
    return center_of_box(grid, box)


def parent(box: ArrayLike, resolution: float, to: float) -> Integers:
    """Find the box of a coarser resolution that holds a box.

    Parameters
    ----------
    box
        The box's number, from 1.
    resolution
        The side of a box in degrees: 2.5, 5 or 10.
    to
        The coarser resolution.

    Returns
    -------
    int or ndarray
        The coarser box's number.

    Examples
    --------
    >>> from gridatlas.systems import erbe
    >>> erbe.parent(2985, 2.5, to=10)
    207
    """
    fine, coarse = _fine_and_coarse(resolution, to)
    return box_at(coarse, *fine.center(fine.cell(box=box))).box


def children(box: ArrayLike, resolution: float, to: float) -> Integers:
    """Find the boxes of a finer resolution that lie inside a box.

    Parameters
    ----------
    box
        The box's number, from 1.
    resolution
        The side of a box in degrees: 2.5, 5 or 10.
    to
        The finer resolution.

    Returns
    -------
    ndarray
        Their numbers, ascending along a new last axis.

    Examples
    --------
    >>> from gridatlas.systems import erbe
    >>> erbe.children(1, 10, to=5).tolist()
    [1, 2, 73, 74]
    """
    fine, coarse = _fine_and_coarse(to, resolution)
    address = coarse.address(coarse.cell(box=box))
    ratio = round(resolution / to)
    row_step, col_step = np.divmod(np.arange(ratio**2), ratio)
    first_row = (np.asarray(address["row"], float)[..., None] - 1) * ratio + 1
    first_col = (np.asarray(address["col"], float)[..., None] - 1) * ratio + 1
    return address_of(fine, fine.cell(row=first_row + row_step, col=first_col + col_step))["box"]
