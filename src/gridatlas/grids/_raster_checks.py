"""Checks of the arguments that define a raster, which may come from a user's file."""

from typing import Any

import numpy as np

from ..core import _limits
from ..core._arrays import Pair, checked_numbers
from ..errors import DefinitionError
from ..projections._base import Projection
from ..projections._polar import Polar
from .cells._plane import Coefficients

RowsAndColumns = tuple[int, int]
_NO_AREA = 1e-20  # square units of the CRS: far below any real cell, even one in degrees


def checked_shape(shape: Any, name: str) -> RowsAndColumns:
    rows, cols = checked_numbers(shape, "shape", (2,), integer=True).tolist()
    if min(rows, cols) < 1:
        raise DefinitionError(f"A raster needs at least one row and column, not {rows}×{cols}.")
    _limits.GRID_SIDE.check(max(rows, cols), name or "The grid")
    return rows, cols


def checked_transform(transform: Any) -> Coefficients:
    is_affine = hasattr(transform, "is_rectilinear")  # asked so, to leave `affine` unimported
    numbers = checked_numbers(tuple(transform)[:6] if is_affine else transform, "transform", (6,))
    a, b, c, d, e, f = (numbers + 0.0).tolist()  # the sum turns -0.0 into 0.0
    if abs(a * e - b * d) < _NO_AREA:
        raise DefinitionError("The transform gives the cells no area. Check the cell size.")
    return a, b, c, d, e, f


def check_hemispheric(hemispheric: Any, transform: Coefficients, projection: Projection) -> None:
    if hemispheric not in (True, False):
        raise DefinitionError(f"hemispheric must be true or false, not {hemispheric!r:.60}.")
    _, b, _, d, _, _ = transform
    if hemispheric and (b or d or not isinstance(projection, Polar)):
        raise DefinitionError("Only an unrotated raster on a polar map can be hemispheric.")


def checked_mask(valid_columns: Any, shape: RowsAndColumns) -> Pair | None:
    """For each row, the first column in use and the one after the last."""
    if valid_columns is None:
        return None
    rows, cols = shape
    first, stop = checked_numbers(valid_columns, "valid_columns", (rows, 2), integer=True).T
    if ((first < 0) | (first > stop) | (stop > cols)).any() or (first == stop).all():
        raise DefinitionError(f"valid_columns must be [first, stop] pairs within 0..{cols}.")
    return first, stop


def place_in_whole(part_of: Any, shape: RowsAndColumns) -> tuple[RowsAndColumns, RowsAndColumns]:
    """A window's first row and column in the whole raster, and the shape of the whole."""
    if part_of is None:
        return (0, 0), shape
    rows, cols = shape
    top, left, all_rows, all_cols = checked_numbers(part_of, "part_of", (4,), integer=True).tolist()
    if min(top, left, all_rows - top - rows, all_cols - left - cols) < 0:
        raise DefinitionError(f"part_of {part_of} does not hold {rows}×{cols} cells.")
    return (top, left), (all_rows, all_cols)


def checked_block_shape(block: Any, whole_shape: RowsAndColumns) -> RowsAndColumns:
    """A raster without blocks is one block."""
    if block is None:
        return whole_shape
    rows, cols = checked_numbers(block, "block", (2,), integer=True).tolist()
    return rows, cols


def check_tiling(
    block: Any,
    block_shape: RowsAndColumns,
    storage: str,
    shape: RowsAndColumns,
    offset: RowsAndColumns,
) -> None:
    """A raster that is stored by blocks must hold whole ones. `block` is as the user gave it."""
    if min(block_shape) < 1 or (storage == "blocks" and np.mod([shape, offset], block_shape).any()):
        raise DefinitionError(f"Blocks of {block} do not tile {shape[0]}×{shape[1]} cells.")
