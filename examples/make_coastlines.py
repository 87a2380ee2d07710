"""Make the package's coastlines from Natural Earth's 1:50 million land polygons.

    python examples/make_coastlines.py ne_50m_land.shp

Natural Earth (naturalearthdata.com) is in the public domain. The package's file was made from the
copy in Debian's libmagics++-data 4.13.0, at /usr/share/magics/50m/ne_50m_land.shp.
That is version 2.0.0, with the lakes cut out.
"""

import lzma
import sys
from pathlib import Path

import numpy as np
import pyogrio.raw
import shapely

from gridatlas.plotting._coastlines import DATA, STEPS_PER_DEGREE

polygons = shapely.from_wkb(pyogrio.raw.read(Path(sys.argv[1]))[2])
land = shapely.union_all(shapely.make_valid(polygons))
# The cuts along 180° and round the South Pole close the polygons, and are no coast.
coast = shapely.clip_by_rect(land.boundary, -179.995, -89, 179.995, 90)
lines = shapely.simplify(shapely.get_parts(shapely.line_merge(coast)), 0.5 / STEPS_PER_DEGREE)

points = np.rint(shapely.get_coordinates(lines) * STEPS_PER_DEGREE)
steps = np.diff(points, axis=0, prepend=0).T.ravel()
numbers = np.concatenate([[len(lines)], shapely.get_num_coordinates(lines), steps]).astype("<i4")
DATA.write_bytes(lzma.compress(numbers.tobytes(), preset=9 | lzma.PRESET_EXTREME))
