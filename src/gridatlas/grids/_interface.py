"""What the higher layers may ask of grids and fields, beyond their public members.

Users see only the public members. No code outside this package reads an attribute that starts with
an underscore: it calls these functions, and works on the `Cells` and `Projection` that they give.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np

from ..projections._figure import UNIT_SPHERE
from . import _per_cell
from ._grid import Grid
from ._meaning import as_floats

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ..core._arrays import Array
    from ..projections._base import Projection
    from ._bands import Bands
    from ._boxes import BoxGrid
    from ._cells import Cells
    from ._field import Field
    from ._numbering import Numbering
    from ._plane import Coefficients
    from ._raster import RasterGrid

_AnyGrid = TypeVar("_AnyGrid", bound=Grid)
SAME_CELLS = 1e-3  # of a cell: more than the rounding of a file's coordinates
_COMPARED_CELLS = 4099  # spread evenly through the array
_AGREEING_SHARE = 0.95  # near a map's rim, a few centres magnify the smallest difference


@overload
def cells_of(grid: BoxGrid) -> Bands: ...
@overload
def cells_of(grid: Grid) -> Cells: ...
def cells_of(grid: Grid) -> Cells:
    """Where the grid's cells are."""
    return grid._cells


def projection_of(grid: Grid) -> Projection:
    """From longitude and latitude to the grid's CRS and back, with its body's figure."""
    return grid._projection


def crs_text_of(grid: Grid) -> str:
    """The CRS as text, which needs no PROJ."""
    return grid._crs


def arguments_of(grid: Grid) -> dict[str, Any]:
    """What the constructor needs to make the grid again, as plain data."""
    return grid._arguments()


def identity_of(grid: Grid) -> Hashable:
    """A value that is equal for equal grids, and has the same repr in every process."""
    return grid._key


def steradians(grid: Grid, cells: ArrayLike | None) -> Any:
    """The cells' areas on the unit sphere; of all cells for None."""
    return grid._area(cells, UNIT_SPHERE)


def checked_cells(grid: Grid, cells: ArrayLike) -> Array:
    """A user's cell numbers as integers, or a `CellError`."""
    return _per_cell.checked_cells(grid, cells)


def projection_for_argument(grid: Grid, crs: Any) -> Projection:
    """The projection that a `crs=` argument means beside this grid."""
    return grid._frame(crs)


def on_datum_of(grid: _AnyGrid, other: Grid) -> _AnyGrid:
    """The grid with another's datum shift if they share a datum, so that the two cancel."""
    return grid._on_datum_of(other)


def with_all_cells(grid: Grid) -> Grid:
    """The grid with every cell of its array, whole."""
    return grid._uncut()


def have_same_cells(grid: Grid, other: Grid, slack: float = SAME_CELLS) -> bool:
    """Whether arrays on the two mean the same places, to `slack` of a cell."""
    if grid == other:
        return True
    if grid.shape != other.shape or grid.body != other.body:
        return False
    sample = np.unique(np.linspace(0, 1, _COMPARED_CELLS) * (grid.size - 1)).astype(np.int64)
    first, second = with_all_cells(grid), with_all_cells(other)
    sample = sample[first.is_valid(sample) & second.is_valid(sample)]
    (lon, lat), (other_lon, other_lat) = first.center(sample), second.center(sample)
    east = ((lon - other_lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    miss = np.radians(np.hypot(east, lat - other_lat)) * grid._projection.figure.a
    side = grid._cells.metres
    is_close = miss < slack * side
    return bool(len(miss) and is_close.mean() > _AGREEING_SHARE and (miss < side).all())


def record_lengths(grid: Grid) -> tuple[int, ...]:
    """How many values an archive's record may hold."""
    return grid._record_lengths


def unpacked(grid: Grid, values: Array) -> Array:
    """`Grid.unpack` without its checks."""
    return grid._unpack(values)


def coefficients_of(grid: RasterGrid) -> Coefficients:
    """The six numbers of the affine transform."""
    return grid._transform


def numbering_of(grid: RasterGrid) -> Numbering:
    """How the raster's cells are addressed and stored."""
    return grid._numbering


def options_of(grid: RasterGrid) -> Mapping[str, Any]:
    """The constructor's keyword arguments."""
    return grid._options


def raster_with(grid: RasterGrid, **changes: Any) -> RasterGrid:
    """The raster with some of its constructor's arguments changed."""
    return grid._changed(**changes)


def tile_keys_of(grid: RasterGrid) -> list[str]:
    """The address keys that choose a tile or box; none if the raster has no tiles."""
    return grid._block_keys


def tile_at(grid: RasterGrid, keys: Mapping[str, float]) -> RasterGrid:
    """The tile or box with these keys."""
    return grid._block(keys)


def leading_shape(field: Field) -> tuple[int, ...]:
    """The shape of the axes before the map's."""
    return field._lead


def has_lazy_data(field: Field) -> bool:
    """Whether the values are read or computed only where they are indexed."""
    return field._is_lazy


def floats_to_average(field: Field, unpack: bool = False) -> Any:
    """The data as floats, with NaN for all that an average must skip."""
    meaning = field.meaning if unpack else replace(field.meaning, scale=1.0, offset=0.0)
    return as_floats(field.data, field.grid, meaning)
