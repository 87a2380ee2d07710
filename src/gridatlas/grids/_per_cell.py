"""Checking a user's cell numbers, and computing something for each cell, block by block."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import _limits
from ..core._arrays import Array, blockwise, numbers, scalar, whole
from ..core._blocks import Block, blocks
from ..core._threads import run
from ..errors import CellError

if TYPE_CHECKING:
    from ._grid import Grid

Work = Callable[[Array, Array], Sequence[Array]]  # from rows and columns to some results


def checked_cells(grid: "Grid", cells: ArrayLike) -> Array:
    """A user's cell numbers as integers, with -1 for NaN, or a `CellError`."""
    array = _cell_numbers(cells)
    is_integer = array.dtype.kind != "f"
    if is_integer and (not array.size or -1 <= array.min() <= array.max() < grid.size):
        return array
    checked = whole(array, f"A cell of {grid}", -1, grid.size - 1)
    return np.asarray(np.nan_to_num(checked, nan=-1), np.int64)


def per_cell(grid: "Grid", cells: ArrayLike | None, work: Work, *fills: Any) -> list[Any]:
    """The results of `work` for some cells, or all. Each result has a fill, which cell -1 gets."""
    layout = grid.cells
    layout.find_spans()
    dtypes = [type(fill) for fill in fills]
    if cells is None:
        return _for_all_cells(grid, work, dtypes)

    def for_block(index: Array) -> Sequence[Array]:
        # Checked here, while the block is in the cache.
        index = checked_cells(grid, index).astype(np.int64, copy=False)
        if index.min() >= 0:
            return work(*layout.split(index))
        found = work(*layout.split(np.maximum(index, 0)))
        return [np.where(index < 0, *pair) for pair in zip(fills, found, strict=True)]

    return [scalar(output) for output in blockwise(for_block, [_cell_numbers(cells)], dtypes)]


def _for_all_cells(grid: "Grid", work: Work, dtypes: list[type]) -> list[Array]:
    _limits.ARRAY_BYTES.check(8 * grid.size * len(dtypes), f"All cells of {grid}")
    outputs: list[Array] = [np.empty(grid.shape, dtype) for dtype in dtypes]

    def fill(block: Block) -> None:
        for output, part in zip(outputs, work(*grid.cells.of_block(block)), strict=True):
            output[block] = part

    run(fill, blocks(grid.shape))
    return outputs


def _cell_numbers(cells: ArrayLike) -> Array:
    if np.asarray(cells).dtype == bool:
        raise CellError("Cells are flat indices, not a mask. Use numpy.flatnonzero(mask).")
    return numbers(cells, "Cells")
