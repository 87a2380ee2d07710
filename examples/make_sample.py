"""Make land_3dneph_north.bin from the GLOBE land mask. It needs `pip install global-land-mask`.

GLOBE is NOAA's public-domain 1 km elevation model. Todd Karin's package ships its land mask.
"""

from pathlib import Path

import numpy as np
from global_land_mask import globe

import gridatlas as ga

OUTSIDE, SEA, LAND = 0, 1, 2

grid = ga.get("3dneph-north")
lon, lat = grid.center()
valid = grid.is_valid()
codes = np.full(grid.shape, OUTSIDE, np.uint8)
codes[valid] = np.where(globe.is_land(lat[valid], lon[valid]), LAND, SEA)
ga.write(ga.Field(codes, grid), Path(__file__).with_name("land_3dneph_north.bin"), overwrite=True)
