"""The tiles of a raster: which a region needs, and what they are called."""

from typing import TYPE_CHECKING

import numpy as np

from ...core._arrays import Array, ranges

if TYPE_CHECKING:
    from .._raster import RasterGrid


def tile_windows(grid: "RasterGrid", start: Array, count: Array) -> list[dict[str, int]]:
    """For runs of `count` cells from each `start`: their tiles, as `RasterGrid.tiles` gives."""
    numbering, cols = grid._numbering, grid.shape[1]
    (down, across), (top, left) = numbering.block, numbering.offset
    # Rows and columns count in the whole raster, of which the grid may be a window.
    row, first = start // cols + top, start % cols + left
    last = first + count - 1
    # Each run is cut into a piece for each tile, whose ends then count within that tile.
    run, tile_col = ranges(first // across, last // across - first // across + 1)
    row = row[run]
    first, last = (np.clip(end[run] - tile_col * across, 0, across - 1) for end in (first, last))
    tile = row // down * numbering.blocks_across + tile_col
    first_cell = (row - top) * cols + tile_col * across + first - left
    windows = []
    for number in np.unique(tile):
        pieces = np.flatnonzero(tile == number)
        address = grid.address(first_cell[pieces[0]])
        corners = {
            "col0": int(first[pieces].min()),
            "row0": int(row[pieces].min() % down),
            "col1": int(last[pieces].max()),
            "row1": int(row[pieces].max() % down),
        }
        windows.append({key: address[key] for key in grid._block_keys} | corners)
    return windows


def window_name(window: "RasterGrid", parent: str, col0: int, row0: int) -> str:
    """A tile's own name, such as modis-north:h=8,v=7, or else the parent's with the extent."""
    if not parent:
        return ""
    numbering = window._numbering
    is_tile = (
        window.shape == numbering.block and not np.mod(numbering.offset, numbering.block).any()
    )
    if is_tile and window._block_keys and "[" not in parent:
        address = window.address(0)
        keys = ",".join(f"{key}={address[key]}" for key in window._block_keys)
        return f"{parent},{keys}" if ":" in parent else f"{parent}:{keys}"
    rows, cols = window.shape
    return f"{parent}[{row0}:{row0 + rows},{col0}:{col0 + cols}]"
