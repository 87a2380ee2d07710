"""The cells that polygons cover, and the share of each.

Polygons are drawn on the cells' lattice and scanned. Where that cannot be exact, beside a map's rim
or because the map breaks a polygon, the cells on its boundary are cut in longitude and latitude.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import shapely

from ...core import _limits
from ...core._arrays import Array, Pair, distinct, ranges
from ...geometry import _lonlat, _scan
from ...geometry._paths import Paths
from ...projections._figure import Figure
from ..cells._base import Cells
from ..cells._shapes import RimCells, Runs, Shapes

_CUTTING_ACCURACY = 3e-5  # of a cell, for footprints that are cut in longitude and latitude
_FINEST_METRES = 1e-3  # the least tolerance that `Grid.footprint` allows
_LEAST_SHARE = 1e-9  # less is the rounding of two edges that coincide


class Overlap(NamedTuple):
    """Single cells with their covered shares, and runs of wholly covered cells in one row."""

    owner: Array
    cell: Array
    share: Array
    run_owner: Array
    run_start: Array
    run_count: Array

    @classmethod
    def of_singles(cls, owner: Array, cell: Array, share: Array) -> Self:
        return cls(owner, cell, share, owner[:0], cell[:0], cell[:0])

    @classmethod
    def of_runs(cls, owner: Array, start: Array, count: Array) -> Self:
        none = np.empty(0, np.int64)
        return cls(none, none, np.empty(0), owner, start, count)

    @classmethod
    def joined(cls, parts: Sequence["Overlap"]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, singles: Array) -> "Overlap":
        """With all its runs, and the chosen single cells."""
        return Overlap(self.owner[singles], self.cell[singles], self.share[singles], *self[3:])

    def expanded(self) -> tuple[Array, Array, Array]:
        """Owner, cell and share of every cell, in no order."""
        _limits.ARRAY_BYTES.check(32 * int(self.run_count.sum()), "The cells of this region")
        run, cell = ranges(self.run_start, self.run_count)
        owner = np.append(self.owner, self.run_owner[run])
        return owner, np.append(self.cell, cell), np.append(self.share, np.ones(len(cell)))

    def cells(self, chosen: Array | slice = slice(None)) -> Array:
        """The runs' cells and the chosen single ones, ascending."""
        start = np.append(self.cell[chosen], self.run_start)
        count = np.append(np.ones(len(start) - len(self.run_start), int), self.run_count)
        _limits.ARRAY_BYTES.check(8 * int(count.sum()), "The cells of this region")
        order = np.argsort(start, kind="stable")
        start, count = start[order], count[order]
        cells = np.ones(count.sum(), np.int64)  # as steps, to need no second array of this size
        cells[np.cumsum(count) - count] = start - np.append(0, start + count - 1)[:-1]
        return np.cumsum(cells, out=cells)


def cover(shapes: Shapes, polygons: Array, figure: Figure, error: float | None) -> Overlap:
    """For polygons within -180..180. The map's scale is followed to a relative `error`.

    With no `error`, a share only says whether the cell is covered in part or in whole.
    """
    polygons = shapes.near(polygons)
    paths, broken = shapes.draw(Paths.of_polygons(polygons), are_rings=True)
    broken = np.isin(paths.owner, paths.owner[broken])
    found = scan(shapes, paths.keep(~broken[paths.path]), figure, error, polygons.take)
    if not broken.any():
        return found
    owners, edges = np.unique(paths.owner[broken]), paths.keep(broken[paths.path])
    return Overlap.joined([found, _where_broken(shapes, polygons, owners, edges, figure)])


def scan(
    shapes: Shapes,
    paths: Paths,
    figure: Figure,
    error: float | None,
    polygons_of: Callable[[Array], Array],
) -> Overlap:
    """The overlap of rings on the lattice. `polygons_of` gives their owners in lon/lat."""
    cells, pieces = shapes.cells, _scan.cut(paths, shapes.rows)
    if error is None:
        found = _scan.cover_of(pieces, shapes.rows, None)
    else:
        measure = partial(shapes.measure, figure=figure, error=error)
        found = _scan.cover_of(pieces, shapes.rows, measure)
        shapes.correct_rim_shares(found.row, found.col, found.share, figure, error)
    overlap = _within_spans(found, cells)

    # The shares of rough cells, and of those that a rim cuts, are found again in lon/lat.
    valid, inexact = cells.valid(found.row, found.col), found.rough
    owner, cell = overlap.owner[valid & inexact], overlap.cell[valid & inexact]
    rim = shapes.rim_cells()
    if rim is not None:
        touched_by, touched = _touched(shapes, pieces)
        is_cut = np.isin(touched, rim.cut)
        owner, cell = _distinct_pairs(
            np.append(owner, touched_by[is_cut]), np.append(cell, touched[is_cut])
        )
        inexact = inexact | np.isin(overlap.cell, rim.cut)
    overlap = overlap.only(valid & ~inexact)
    if not len(owner):
        return overlap
    owners, index = distinct(owner)
    exact = _cut_in_lonlat(shapes, polygons_of(owners)[index], owner, cell, figure)
    return Overlap.joined([overlap, exact])


def _within_spans(found: _scan.Cover, cells: Cells) -> Overlap:
    """A scan's result as flat indices, with its runs cut down to the cells in use."""
    start, stop = found.run_start, found.run_stop
    if cells.spans is not None:
        start = np.maximum(start, cells.spans[0][found.run_row])
        stop = np.minimum(stop, cells.spans[1][found.run_row])
    remains = start < stop
    return Overlap(
        owner=found.owner,
        cell=cells.offsets[found.row] + found.col,
        share=found.share,
        run_owner=found.run_owner[remains],
        run_start=(cells.offsets[found.run_row] + start)[remains],
        run_count=(stop - start)[remains],
    )


def _distinct_pairs(owner: Array, cell: Array) -> Pair:
    size = cell.max(initial=0) + 1
    owner, cell = np.divmod(np.unique(owner * size + cell), size)
    return owner, cell


def _touched(shapes: Shapes, pieces: _scan.Pieces) -> Pair:
    """The distinct pairs of an owner and a cell that its boundary passes through."""
    cells = shapes.cells
    inside = (pieces.col >= 0) & (pieces.col < cells.counts[pieces.row])
    owner, row, col = pieces.owner[inside], pieces.row[inside], pieces.col[inside]
    valid = cells.valid(row, col)
    return _distinct_pairs(owner[valid], (cells.offsets[row] + col)[valid])


def _cut_in_lonlat(
    shapes: Shapes, polygons: Array, owner: Array, cell: Array, figure: Figure
) -> Overlap:
    """The share of each cell in the polygon beside it."""
    unique, index = distinct(cell)
    tolerance = max(_CUTTING_ACCURACY * shapes.cells.typical_size_m, _FINEST_METRES)
    footprints = shapes.footprints(*shapes.cells.split(unique), tolerance)
    shapely.prepare(polygons)
    share = shapely.intersects(polygons, footprints[index]).astype(float)
    partly = np.flatnonzero((share > 0) & ~shapely.covers(polygons, footprints[index]))
    pieces = shapely.intersection(polygons[partly], footprints[index[partly]])
    whole = _lonlat.areas(footprints, figure)[index[partly]]
    whole = np.maximum(whole, 1e-300)  # so that a cell without area gives 0, not NaN
    share[partly] = np.minimum(_lonlat.areas(pieces, figure) / whole, 1)
    share[share > 1 - _LEAST_SHARE] = 1
    return Overlap.of_singles(owner, cell, share).only(share > _LEAST_SHARE)


def _where_broken(
    shapes: Shapes, polygons: Array, owners: Array, edges: Paths, figure: Figure
) -> Overlap:
    """A cell that no edge passes through is wholly in or out, as are its neighbours in the row."""
    cells = shapes.cells
    whole, cut, in_pieces = _cells_in_use(shapes)
    owner, touched = _touched(shapes, _scan.cut(edges.between_gaps(), shapes.rows))
    owner, touched = _distinct_pairs(
        np.append(owner, owners.repeat(len(in_pieces))),
        np.append(touched, np.tile(in_pieces, len(owners))),
    )
    found = [_cut_in_lonlat(shapes, polygons[owner], owner, touched, figure)]

    # Only these cells can start a run, so their centres are found once.
    starts = np.unique(
        np.concatenate([whole.start, cut, np.minimum(touched + 1, cells.offsets[-1] - 1)])
    )
    lon, lat = np.broadcast_arrays(*cells.center(*cells.split(starts)))
    for index in owners:
        own = touched[slice(*np.searchsorted(owner, [index, index + 1]))]
        runs, singles = whole.without(own), np.setdiff1d(cut, own, assume_unique=True)
        start = np.append(runs.start, singles)
        count = np.append(runs.stop - runs.start, np.ones_like(singles))
        at = np.searchsorted(starts, start)
        inside = shapely.intersects_xy(polygons[index], lon[at], lat[at])
        found.append(Overlap.of_runs(np.full(inside.sum(), index), start[inside], count[inside]))
    return Overlap.joined(found)


def _cells_in_use(shapes: Shapes) -> RimCells:
    """How the rim, if there is one, divides the cells. The runs leave out masked cells."""
    cells, rim = shapes.cells, shapes.rim_cells()
    if rim is None:
        none = np.empty(0, np.int64)
        rim = RimCells(Runs(cells.offsets[:-1], cells.offsets[1:]), none, none)
    if cells.mask is None:
        return rim
    row = cells.split(rim.whole.start)[0]
    first, stop = (cells.offsets[row] + side[row] for side in cells.mask)
    start, stop = np.maximum(rim.whole.start, first), np.minimum(rim.whole.stop, stop)
    return rim._replace(whole=Runs(start[start < stop], stop[start < stop]))
