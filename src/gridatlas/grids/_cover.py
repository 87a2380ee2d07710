"""The cells that polygons cover, and the share of each.

Polygons are drawn on the cells' lattice and scanned. Where that cannot be exact, beside a map's rim
or because the map breaks a polygon, the cells on its boundary are cut in longitude and latitude.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
import shapely

from .. import _limits
from .._arrays import Array, Pair, distinct, ranges
from ..geometry import _lonlat, _scan
from ..geometry._paths import Paths
from ..projections._figure import Figure
from ._runs import Runs
from ._shapes import Shapes

_CUTTING_ACCURACY = 3e-5  # of a cell, for footprints that are cut in longitude and latitude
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
    measure = None if error is None else lambda row, col: shapes.measure(row, col, figure, error)
    found = _scan.cover_of(pieces, shapes.rows, measure)
    if error is not None:
        shapes.settle(found.row, found.col, found.share, figure, error)
    start, stop = found.run_start, found.run_stop
    if cells.spans is not None:
        start = np.maximum(start, cells.spans[0][found.run_row])
        stop = np.minimum(stop, cells.spans[1][found.run_row])
    cell, run = cells.offsets[found.row] + found.col, start < stop
    runs = found.run_owner[run], (cells.offsets[found.run_row] + start)[run], (stop - start)[run]
    overlap = Overlap(found.owner, cell, found.share, *runs)

    valid, rough = cells.valid(found.row, found.col), found.rough
    again = found.owner[valid & rough], cell[valid & rough]
    if (rim := shapes.rim_cells()) is not None:
        touched = _touched(shapes, pieces)
        cut = np.isin(touched[1], rim[1])
        again = _distinct_pairs(
            *(np.append(a, b[cut]) for a, b in zip(again, touched, strict=True))
        )
        rough = rough | np.isin(cell, rim[1])
    overlap = overlap.only(valid & ~rough)
    if not len(again[0]):
        return overlap
    owners, index = distinct(again[0])
    exact = _cut_in_lonlat(shapes, polygons_of(owners)[index], *again, figure)
    return Overlap.joined([overlap, exact])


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
    tolerance = max(_CUTTING_ACCURACY * shapes.cells.metres, 1e-3)
    footprints = shapes.footprints(*shapes.cells.split(unique), tolerance)
    shapely.prepare(polygons)
    share = shapely.intersects(polygons, footprints[index]).astype(float)
    partly = np.flatnonzero((share > 0) & ~shapely.covers(polygons, footprints[index]))
    pieces = shapely.intersection(polygons[partly], footprints[index[partly]])
    whole = _lonlat.areas(footprints, figure)[index[partly]]
    share[partly] = np.minimum(_lonlat.areas(pieces, figure) / np.maximum(whole, 1e-300), 1)
    share[share > 1 - _LEAST_SHARE] = 1
    return Overlap.of_singles(owner, cell, share).only(share > _LEAST_SHARE)


def _where_broken(
    shapes: Shapes, polygons: Array, owners: Array, edges: Paths, figure: Figure
) -> Overlap:
    """A cell that no edge passes through is wholly in or out, as are its neighbours in the row."""
    cells, none = shapes.cells, np.empty(0, np.int64)
    whole, cut, in_pieces = shapes.rim_cells() or (
        Runs(cells.offsets[:-1], cells.offsets[1:]),
        none,
        none,
    )
    if cells.mask is not None:
        row = cells.split(whole.start)[0]
        first, stop = (cells.offsets[row] + side[row] for side in cells.mask)
        start, stop = np.maximum(whole.start, first), np.minimum(whole.stop, stop)
        whole = Runs(start[start < stop], stop[start < stop])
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
    for each in owners:
        own = touched[slice(*np.searchsorted(owner, [each, each + 1]))]
        runs, singles = whole.without(own), np.setdiff1d(cut, own, assume_unique=True)
        start = np.append(runs.start, singles)
        count = np.append(runs.stop - runs.start, np.ones_like(singles))
        at = np.searchsorted(starts, start)
        inside = shapely.intersects_xy(polygons[each], lon[at], lat[at])
        found.append(
            Overlap(
                none, none, np.empty(0), np.full(inside.sum(), each), start[inside], count[inside]
            )
        )
    return Overlap.joined(found)
