"""The overlaps of any two grids: one's cells are drawn on the other's lattice, and scanned."""

import numpy as np

from .._arrays import Array, Pair, distinct, wrap
from .._threads import blocks, run
from ..geometry._paths import Paths
from ..grids._bands import Bands
from ..grids._footprints import carried, lonlat_footprints
from ..grids._grid import Grid
from ..grids._overlap import ACCURACY, draw, on_bands, scan
from ..grids._plane import Plane
from ..grids._polar import PolarPlane
from ..projections._figure import UNIT_SPHERE
from ._overlap_bands import Triples


def _carried(drawn: Plane, under: Grid, row: Array, col: Array) -> tuple[Paths, Array]:
    cells = under._cells
    # Keeping the area makes the error far smaller than this bulge.
    bulge = 10 * ACCURACY * min(drawn.metres, cells.metres)
    if isinstance(cells, Bands):
        near = bulge / cells.projection.unit
        paths, rest = carried(drawn, row, col, lambda lon, lat: (wrap(lon), lat), 1, near, True)
        return on_bands(cells, paths), rest
    assert isinstance(cells, Plane)

    def position(lon: Array, lat: Array) -> Pair:
        if not isinstance(cells, PolarPlane):
            return cells.position(lon, lat)
        if cells.hemispheric:  # cells that the equator cuts go the slow way
            lat = np.where(lat * cells.projection.pole > 0, lat, np.nan)
        return cells.from_plane(*cells.projection.forward(lon, lat))

    handed = cells.determinant * cells.projection.handed
    return carried(drawn, row, col, position, handed, bulge / cells.metres, True)


def overlaps(drawn: Grid, under: Grid) -> list[Triples]:
    """`drawn` must be a raster in a plane."""
    plane, cells = drawn._cells, under._cells
    assert isinstance(plane, Plane)
    finest = min(plane.metres, cells.metres)
    candidates = drawn.query(under.outline(tolerance=max(ACCURACY * finest, 1e-3)))

    def some(span: tuple[slice, ...]) -> list[Triples]:
        chosen = candidates[span]
        row, col = plane.split(chosen)
        paths, rest = _carried(plane, under, row, col)
        drawings = [(chosen, paths)]
        if rest.any():
            near = max(0.1 * ACCURACY * plane.metres, 1e-3)
            drawings.append(
                (chosen[rest], draw(cells, lonlat_footprints(plane, row[rest], col[rest], near)))
            )
        found = []
        for owners, paths in drawings:
            owner, cell, share = scan(cells, paths, UNIT_SPHERE, 1e-7).expanded()
            unique, index = distinct(cell)
            found.append((owners[owner], cell, share * under._area(unique, UNIT_SPHERE)[index]))
        return found

    batch = int(np.clip(4096 * cells.metres / plane.metres, 1, 4096))
    return [triples for found in run(some, blocks(candidates.shape, batch)) for triples in found]
