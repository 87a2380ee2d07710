"""Reading a file that holds both NESDIS hemispheres, the north above the south."""

from typing import cast

from ..catalog import get
from ..errors import InputError
from ..fields._field import Field
from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from .nesdis import split


def stacked_grid(grid: Grid) -> Grid:
    """A grid to read a stacked file by: twice as tall as `grid`, which is one hemisphere's."""
    north = cast(RasterGrid, get("nesdis-north", **_parameters_of(grid)))
    return north._changed(
        name=f"a stack of two {grid}", shape=(2 * grid.shape[0], grid.shape[1]), hemispheric=False
    )


def hemispheres_of(stack: Field, grid: Grid) -> tuple[Field, Field]:
    """The northern and southern fields of one that was read on `stacked_grid(grid)`."""
    return split(stack.data, stack.nodata, **_parameters_of(grid))


def _parameters_of(grid: Grid) -> dict[str, str]:
    """The parameters in a name such as ``nesdis-north:size=256``."""
    family, _, parameters = grid.name.partition(":")
    if family not in ("nesdis-north", "nesdis-south"):
        raise InputError(f"Only NESDIS arrays are stacked, and {grid} is not a NESDIS grid.")
    return dict(item.split("=") for item in parameters.split(",") if item)
