"""The overlaps of any two grids: one's cells are drawn on the other's lattice, and scanned."""

from functools import partial

import numpy as np

from ...core._arrays import Array, distinct
from ...core._blocks import Block, blocks
from ...core._threads import run
from ...geometry._lonlat import WORLD, areas
from ...grids._grid import Grid
from ...grids.cells._shapes import ACCURACY
from ...grids.queries._cover import cover, scan
from ...projections._figure import UNIT_SPHERE
from ._bands import Triples

_ERROR = 1e-7  # to which the scale is followed within a cell
_FINEST_CHORD = 1e-3  # metres: no outline is drawn closer to its true edge than a millimetre
_TINY = 1e-300  # keeps a footprint with no area from dividing by zero
_LARGEST_BATCH = 4096  # cells; fewer where each one meets many cells under it


def _batch_overlaps(drawn: Grid, under: Grid, candidates: Array, span: Block) -> Triples:
    """The overlaps of the cells ``candidates[span]``."""
    chosen, shapes, below = candidates[span], drawn.cells.shapes, under.cells.shapes
    row, col = drawn.cells.split(chosen)
    finest = min(drawn.cells.typical_size_m, under.cells.typical_size_m)
    chord_metres = max(
        min(0.3 * ACCURACY * drawn.cells.typical_size_m, 3 * ACCURACY * finest), _FINEST_CHORD
    )

    def footprints(owners: Array) -> Array:
        return shapes.footprints(row[owners], col[owners], chord_metres)

    bulge = 10 * ACCURACY * finest / below.lattice_unit  # keeping the area makes the error far less
    paths, rest = shapes.rings_in_plane(row, col, below.position, below.handed, bulge, True)
    owner, cell, share = scan(
        below, below.repeated(paths), UNIT_SPHERE, _ERROR, footprints
    ).expanded()
    if rest.any():  # cells that could not be drawn on the lattice go as lon/lat polygons
        owners = np.flatnonzero(rest)
        whole = drawn._steradians(chosen[owners])  # first, so that the footprints' check has them
        polygons = footprints(owners)
        which, more_cells, more = cover(below, polygons, UNIT_SPHERE, _ERROR).expanded()
        # Chords have taken a little from each footprint, or added it. Its shares make up for that.
        drawn_area = np.maximum(areas(polygons, UNIT_SPHERE), _TINY)
        more *= (whole / drawn_area)[which]
        owner, cell = np.append(owner, owners[which]), np.append(cell, more_cells)
        share = np.append(share, more)
    unique, index = distinct(cell)
    return chosen[owner], cell, share * under._steradians(unique)[index]


def overlaps(drawn: Grid, under: Grid, only: Array | None = None) -> list[Triples]:
    """`drawn` must be a raster in a plane. `only` chooses some of its cells."""
    window = under.cells.shapes.window
    if not window.equals(WORLD):
        candidates = drawn.query(window)
        candidates = candidates if only is None else candidates[np.isin(candidates, only)]
    elif only is None:
        candidates = np.flatnonzero(drawn.is_valid())
    else:
        candidates = only[drawn.is_valid(only)]
    # Cells on a rim take many rounds of halving, which are best shared by all of them.
    candidates = candidates[
        np.argsort(drawn.cells.is_cut(*drawn.cells.split(candidates)), kind="stable")
    ]
    batch = int(
        np.clip(
            _LARGEST_BATCH * under.cells.typical_size_m / drawn.cells.typical_size_m,
            1,
            _LARGEST_BATCH,
        )
    )
    return run(partial(_batch_overlaps, drawn, under, candidates), blocks(candidates.shape, batch))
