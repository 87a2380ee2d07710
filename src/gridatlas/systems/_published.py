"""The cells that a document's own listing gives, where those can differ from the true ones."""

from typing import Any

import numpy as np

from ..catalog._names import all_names
from ..core._arrays import places, scalar
from ..grids._grid import Grid
from . import goes, neph
from ._common import grid_named, plane_of


def published_cell(grid: Grid, lon: Any, lat: Any) -> Any:
    """Like `grid.locate`, but with the faults of the published listing."""
    cells = grid.locate(lon, lat)
    family = grid.name.partition(":")[0]
    if family == "goes-langley" and grid == grid_named(family):
        return grid.cell(box=goes.lonlat_to_box(lon, lat, as_published=True).box)
    if family.startswith("3dneph-") and family in all_names() and grid == grid_named(family):
        _, box, row, col = neph.lonlat_to_point(lon, lat)
        return scalar(np.where(np.asarray(cells) < 0, -1, grid.cell(box=box, row=row, col=col)))
    if family in ("nesdis-north", "nesdis-south"):
        meridian = plane_of(grid).projection.meridian
        if meridian > 0:  # a negative PRMLON mirrors I
            return grid.locate(2 * meridian - places(lon, lat)[0], lat)
    return cells
