"""The Earth's coastlines, from Natural Earth's public-domain 1:50 million land polygons.

examples/make_coastlines.py makes the file. It holds 32-bit integers: the number of lines, the
number of points in each, the steps from one longitude to the next, and the same for latitudes.
"""

import lzma
from functools import cache
from pathlib import Path

import numpy as np
import shapely

from ..core._arrays import Array
from ..errors import InputError
from ._figure import haloed_style
from ._view import MapView

DATA = Path(__file__).with_suffix(".xz")
STEPS_PER_DEGREE = 100
_SMALLEST_ISLAND = 3  # points on the page: smaller islands and lakes would be mere specks
_SMALLEST_MAP = 200e3  # metres across: on a smaller map, errors of a few kilometres would mislead


@cache
def coastlines() -> Array:
    """Shapely lines in longitude and latitude, cut at 180°."""
    numbers = np.frombuffer(lzma.decompress(DATA.read_bytes()), "<i4")
    lengths, steps = np.split(numbers[1:], [numbers[0]])
    points = steps.reshape(2, -1).cumsum(axis=1).T / STEPS_PER_DEGREE
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return np.asarray(shapely.linestrings(points, indices=owners))


def draw_coastlines(view: MapView, wanted: bool | None) -> None:
    """Draw them if they are wanted, or for None, if they suit the map."""
    on_earth = view.grid.body == "earth"
    if wanted and not on_earth:
        raise InputError(f"The coastlines are the Earth's, and {view.grid} is on {view.grid.body}.")
    if wanted is None:
        wanted = on_earth and view.span * view.projection.unit >= _SMALLEST_MAP
    if wanted:
        degrees = np.degrees(view.projection.unit / view.projection.figure.a)
        west, south, east, north = shapely.bounds(coastlines()).T
        across = np.hypot((east - west) * np.cos(np.radians(south)), north - south)
        points = across / degrees * view.points_per_unit
        lines = shapely.segmentize(coastlines()[points > _SMALLEST_ISLAND], 0.5)
        view.draw_lines(lines, gid="coastlines", **haloed_style(0.6))
