"""Which blocks of one grid lie near which blocks of another, from the grids alone.

Each block is cut into patches, and each patch is held in a ball in space. Blocks are neighbours if
two of their balls meet. Space has no seam and no pole, so neither needs a rule. The answer may
list blocks that only come close, which costs a read and changes no result.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import shapely

from ..core._arrays import Array, Pair
from ..core._blocks import Block, blocks, flat_indices, indices_in
from ..errors import GeometryError
from ..geometry._sphere import directions
from ..grids._grid import Grid
from ..grids.cells._bands import Bands
from ..grids.cells._base import Cells
from ..grids.cells._plane import Plane
from ..projections._figure import UNIT_SPHERE

_PATCHES = 6  # across a block's shorter side; more give a tighter answer, more slowly
_MOST_PATCHES = 48  # along its longer side
_NODES = np.linspace(0, 1, 5)  # where a patch is sampled, each way
_TRIED_CENTERS = 251  # of each block, to check the answer
_GLOBE = 2.0  # the radius of a ball that holds the whole unit sphere
_PLACED_AT_ONCE, _SOUGHT_AT_ONCE = 2**12, 2**8  # balls; the batches bound the memory in use


class Balls(NamedTuple):
    centers: Array
    radii: Array
    owners: Array  # the block that each belongs to
    block_count: int


def balls_round(cells: Cells, parts: Sequence[Block], halo: int = 0) -> Balls:
    """Balls that hold each block's cells, and those up to `halo` cells from them."""
    patches = [_patches(cells, block) for block in parts]
    owners = np.repeat(np.arange(len(parts)), [len(each) for each in patches])
    top, bottom, left, right = np.concatenate(patches).T
    rows, cols = len(cells.counts), cells.counts.max()
    boxes = np.clip(
        [top - halo, bottom + halo, left - halo, right + halo], 0, [[rows]] * 2 + [[cols]] * 2
    )
    found = [_balls(cells, *boxes[:, batch]) for (batch,) in blocks(owners.shape, _PLACED_AT_ONCE)]
    centers = np.concatenate([np.empty((0, 3)), *(center for center, _ in found)])
    radii = np.concatenate([np.empty(0), *(radius for _, radius in found)])
    return Balls(centers, radii, owners, len(parts))


def neighbours(these: Balls, those: Balls) -> list[list[int]]:
    """For each block of `these`, the sorted blocks of `those` that it may meet."""
    # Balls that meet also meet when seen along an axis, so a tree of flat squares finds all such
    # pairs. It finds the fewest others along the axis that points most nearly at the balls.
    line_of_sight = int(np.abs(those.centers.sum(0)).argmax())
    mine, theirs = (_squares_round(balls, line_of_sight) for balls in (these, those))
    tree, found = shapely.STRtree(theirs), [np.empty(0, np.int64)]
    for (batch,) in blocks(mine.shape, _SOUGHT_AT_ONCE):
        own, other = tree.query(mine[batch])
        own += batch.start
        apart = np.linalg.norm(these.centers[own] - those.centers[other], axis=1)
        meet = apart <= these.radii[own] + those.radii[other]
        found.append(
            np.unique(these.owners[own[meet]] * those.block_count + those.owners[other[meet]])
        )
    block, other = np.divmod(np.unique(np.concatenate(found)), those.block_count)
    ends = np.searchsorted(block, np.arange(1, these.block_count))
    return [each.tolist() for each in np.split(other, ends)]


def _squares_round(balls: Balls, line_of_sight: int) -> Array:
    (x, y), radii = np.delete(balls.centers, line_of_sight, 1).T, balls.radii
    return np.asarray(shapely.box(x - radii, y - radii, x + radii, y + radii))


def _has_uneven_rows(cells: Cells) -> bool:
    return isinstance(cells, Bands) and not cells.same_columns


def _patches(cells: Cells, block: Block) -> Array:
    """Top, bottom, left and right of the nearly square parts of a block that may have cells."""
    rows = cells.rows_of(block)
    cols = slice(0, cells.counts.max()) if _has_uneven_rows(cells) else block[1]
    lengths = rows.stop - rows.start, cols.stop - cols.start
    side = max(min(lengths) / _PATCHES, max(lengths) / _MOST_PATCHES, 1)
    down, across = (
        span.start + np.linspace(0, length, math.ceil(length / side) + 1).round().astype(np.int64)
        for span, length in zip((rows, cols), lengths, strict=True)
    )
    patches = np.stack(
        np.broadcast_arrays(down[:-1, None], down[1:, None], across[:-1], across[1:]), -1
    )
    if cells.spans is None:
        return patches.reshape(-1, 4)
    first, stop = (ends[rows, None] for ends in cells.spans)
    in_use = np.maximum(first, across[:-1]) < np.minimum(stop, across[1:])
    return np.asarray(patches[np.logical_or.reduceat(in_use, down[:-1] - rows.start)])


def _balls(cells: Cells, top: Array, bottom: Array, left: Array, right: Array) -> Pair:
    """Centres and radii. Each reaches one step of its samples further, for what lies between."""
    v = top[:, None, None] + (bottom - top)[:, None, None] * _NODES[:, None]
    u = left[:, None, None] + (right - left)[:, None, None] * _NODES
    with np.errstate(invalid="ignore"):
        points = directions(*_places(cells, *np.broadcast_arrays(u, v)), UNIT_SPHERE)
    centers = points.mean((2, 3))
    reach = np.linalg.norm(points - centers[..., None, None], axis=0).max((1, 2))
    steps = [np.linalg.norm(np.diff(points, axis=axis), axis=0).max((1, 2)) for axis in (2, 3)]
    radii = reach + np.maximum(*steps)
    unknown = np.isnan(radii)  # a patch that cannot be placed may be anywhere
    return np.where(unknown, 0, centers).T, np.where(unknown, _GLOBE, radii)


def _places(cells: Cells, u: Array, v: Array) -> Pair:
    """Longitude and latitude at columns and rows. A place off the globe stands for the rim."""
    if isinstance(cells, Plane):
        return cells.inverse(*cells.to_plane(u, v))
    bands = cast(Bands, cells)
    lat = np.interp(v, np.arange(len(bands.edges)), bands.edges)
    if cells.same_columns:
        return bands.start[0] + u * bands.width[0], lat
    return 360 * u / cells.counts.max(), lat  # such rows are taken whole, right round the globe


def check_neighbours(grid: Grid, block: Block, other: Grid, near: Sequence[Block]) -> None:
    """Try some centres of a block: those that lie in `other` must lie in its blocks `near`."""
    cells = flat_indices(block, grid.shape).ravel()
    found = other.locate(*grid.center(cells[:: len(cells) // _TRIED_CENTERS + 1]))
    check_among(found[found >= 0], other, near, grid)


def check_among(cells: Array, grid: Grid, near: Sequence[Block], other: Grid) -> None:
    """Refuse cells of `grid` that a block of `other` needs, and that are in no block near it."""
    if sum((indices_in(block, cells, grid.shape) >= 0).sum() for block in near) < len(cells):
        raise unmatched(grid, other)


def unmatched(grid: Grid, other: Grid) -> GeometryError:
    return GeometryError(
        f"The blocks of {grid} cannot be matched with those of {other}: a projection is too "
        "irregular there. Use a Regridder, which takes whole maps."
    )
