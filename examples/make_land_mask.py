"""Make the package's land mask from GLOBE. It needs `pip install global-land-mask`.

GLOBE is NOAA's public-domain 1 km elevation model (GLOBE Task Team, 1999). Todd Karin's package
ships its land mask, in which lakes are land.
"""

import lzma
from pathlib import Path

import numpy as np
from global_land_mask import globe

ROWS, COLUMNS = 1800, 3600
POINTS = 12  # GLOBE's points along the side of one of our cells

step = 180 / ROWS / POINTS
lon = -180 + step * (np.arange(COLUMNS * POINTS) + 0.5)
land = np.empty((ROWS, COLUMNS), bool)
for row in range(ROWS):
    lat = 90 - step * (row * POINTS + np.arange(POINTS) + 0.5)
    points = globe.is_land(*np.meshgrid(lat, lon, indexing="ij"))
    land[row] = points.reshape(POINTS, COLUMNS, POINTS).mean(axis=(0, 2)) >= 0.5

target = Path(__file__).parents[1] / "src" / "gridatlas" / "geometry" / "_land.xz"
target.write_bytes(lzma.compress(np.packbits(land).tobytes(), preset=9 | lzma.PRESET_EXTREME))
