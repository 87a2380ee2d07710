"""Which tile of a tiled grid a file is."""

from dataclasses import replace

import numpy as np

from ._evidence import Fit, likeness_at, near_pairs
from ._records import Record, tile_keys

_THINNING = 24  # some 500 pairs of values are enough to pick a few out of hundreds of tiles
_KEPT = 3


def likeliest_tiles(fit: Fit) -> list[Fit]:
    """The fit on each of the few tiles whose coasts are most like the values."""
    record, whole = fit.record, fit.record.grid
    down, across = record.length // record.side, record.side
    rows, cols = whole.shape
    corners = (np.arange(0, rows, down)[:, None] * cols + np.arange(0, cols, across)).ravel()
    positions, numbers = near_pairs(fit, fit.values.sample[::_THINNING])
    row, col = np.divmod(positions, across)
    lons, lats = whole.center(corners[:, None, None] + row * cols + col)
    likeness = np.zeros(len(corners))
    for tile, (lon, lat) in enumerate(zip(lons, lats, strict=True)):
        likeness[tile] = likeness_at(lon, lat, numbers) or 0
    # The chance agreements of a tile that is mostly off the globe rest on too few pairs.
    likeness *= np.sqrt(np.isfinite(lats).mean(axis=(1, 2)))
    return [_on_tile(fit, corner) for corner in corners[np.argsort(-likeness)[:_KEPT]]]


def _on_tile(fit: Fit, corner: int) -> Fit:
    record = fit.record
    address = record.grid.address(corner)
    keys = ",".join(f"{key}={address[key]}" for key in tile_keys(record.name))
    return replace(fit, record=Record(f"{record.name}:{keys}", record.length, record.row_lengths))
