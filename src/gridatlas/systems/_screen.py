"""Where the NMC octagon's plane lies on the VGA screen of the paper that `nmc` follows."""

import numpy as np

from ._common import grid_named, plane_of

PITCH = 9  # pixels between grid points
_EQUATOR = 280.82  # pixels from the pole; the paper derives it from a rounded 17.21°N


def pole_and_scale() -> tuple[float, float, float]:
    """The pole's pixel, across and up, and the number of pixels to a metre."""
    grid = grid_named("nmc-octagon")
    pole = grid.address(grid.locate(0, 90))
    equator = float(plane_of(grid).projection.radius(np.zeros(1))[0])
    return PITCH * pole["i"], PITCH * pole["j"], _EQUATOR / equator
