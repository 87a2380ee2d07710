"""Arrows that point the way a vector does on the ground, whatever the map."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyproj

from ..core._arrays import Array, Pair
from ..core._notices import choose
from ..errors import InputError
from ..fields._components import WORDS
from ..fields._field import Field
from ..grids._directions import axis_directions
from ..grids._grid import Grid
from ..regridding._vectors import kind_of, matched_components
from ._figure import POINTS_PER_INCH, plain_text
from ._view import MapView

_POINTS_APART = 17  # on the page, from one arrow to the next
_USUAL_LENGTH = 1.2 * _POINTS_APART  # of the arrow of a usual speed
_KEY_BELOW = 26  # points under the map, which clears the graticule's labels
_STEP = 100.0  # metres along a vector: short beside any map's curvature, long beside rounding


class Vectors(NamedTuple):
    """One band of two components in physical values, which lie `along` the earth or the grid."""

    u: Field
    v: Field
    along: str

    def on_earth(self, cells: Array) -> Pair:
        """The eastward and northward components in some cells."""
        u, v = (np.asarray(field.data).ravel()[cells] for field in (self.u, self.v))
        if self.along == "earth":
            return u, v
        return axis_directions(self.u.grid, cells).to_earth(u, v)

    def speed(self) -> Field:
        grid = self.u.grid
        speed = np.hypot(*self.on_earth(np.arange(grid.size))).reshape(grid.shape)
        return self.u.replace(data=speed, name="speed", attrs={}, band_names=())


def checked_vectors(pair: Any, band: int, along: str | None) -> Vectors:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"Vectors are a pair of fields, (u, v), not {pair!r:.60}.")
    u, v = matched_components(*pair)
    along = None if along is None else choose(along, WORDS, "direction of components")
    return Vectors(u.band(band).load(), v.band(band).load(), kind_of(u, v, along))


def draw_arrows(view: MapView, vectors: Vectors, key_inside: bool) -> None:
    """Draw arrows at the centres of some cells, with a key below the map."""
    from matplotlib.quiver import Quiver

    grid = vectors.u.grid
    view.projection.figure.check_same_body(grid.cells.projection.figure, "the map", "the vectors")
    cells = _spaced_cells(view, grid)
    (lon, lat), (u, v) = grid.center(cells), vectors.on_earth(cells)
    speed = np.hypot(u, v)
    x, y = view.to_plane(lon, lat)
    along_x, along_y = _direction_on_map(view, lon, lat, np.degrees(np.arctan2(u, v)))
    shown = np.isfinite(speed + along_x + along_y) & view.holds(x, y)
    if not shown.any():
        return
    usual = _usual_speed(speed[shown])
    arrows = Quiver(
        view.ax,
        *(values[shown] for values in (x, y, along_x * speed, along_y * speed)),
        angles="uv",
        pivot="middle",
        units="inches",
        scale_units="inches",
        scale=usual * POINTS_PER_INCH / _USUAL_LENGTH,
        width=0.019,
        headwidth=3.5,
        headlength=4,
        headaxislength=3.6,
        edgecolor="white",
        linewidth=0.3,
        zorder=3.5,
    )
    view.clip(view.ax.add_collection(arrows, autolim=False))
    _draw_key(view, usual, vectors.u.units, key_inside)


def _usual_speed(speeds: Array) -> float:
    """One that few arrows exceed. It is never 0, though nearly all or all may be calm."""
    return float(np.percentile(speeds, 95)) or float(speeds.max()) or 1.0


def _draw_key(view: MapView, usual: float, units: str, inside: bool) -> None:
    """An arrow of a round speed, and that speed, under the map's right corner."""
    speed = float(f"{usual:.1g}")
    length = _USUAL_LENGTH * speed / usual
    style = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0, "linewidth": 1}
    corner = (0.97, 0.1) if inside else (1, 0)
    anchor = view.ax.annotate(
        plain_text(f"{speed:g} {units}".strip()),
        corner,
        xycoords="axes fraction",
        xytext=(0, -_KEY_BELOW),
        textcoords="offset points",
        ha="right",
        va="center",
        size=8,
    )
    tip = view.ax.annotate(
        "",
        (-0.1, 0.5),
        xycoords=anchor,
        xytext=(-math.ceil(length), 0),
        textcoords="offset points",
        arrowprops=style | {"mutation_scale": 7},
    )
    tip.set_annotation_clip(False)


def _spaced_cells(view: MapView, grid: Grid) -> Array:
    """The cells under an even lattice on the page, each once."""
    left, bottom, right, top = view.bounds
    step = _POINTS_APART / view.points_per_unit
    x, y = np.meshgrid(
        np.arange(left + step / 2, right, step), np.arange(bottom + step / 2, top, step)
    )
    cells = np.unique(grid.locate(*view.projection.inverse(x.ravel(), y.ravel())))
    cells = cells[cells >= 0]
    if len(grid.shape) == 2 and grid == view.grid and not view.is_cartopy:
        rows, cols = (_evenly_spaced(index) for index in np.unravel_index(cells, grid.shape))
        cells = np.unique(np.ravel_multi_index((rows, cols), grid.shape))
    return np.asarray(cells[grid.is_valid(cells)])


def _evenly_spaced(index: Array) -> Array:
    """Rows or columns that are one or two apart by turns would make stripes of the arrows."""
    steps = np.diff(np.unique(index))
    if not len(steps):
        return index
    stride = steps[steps <= np.median(steps) + 1].max()  # a longer step is a jump, as at 180°
    return np.asarray(index - index % stride)


def _direction_on_map(view: MapView, lon: Array, lat: Array, azimuth: Array) -> Pair:
    """The unit vector in the plane of a short step along each azimuth.

    Of a step forward and one back, the shorter on the map is taken: the other may cross its cut.
    """
    figure = view.projection.figure
    geod = pyproj.Geod(a=figure.a, b=figure.b)
    start = np.stack(view.to_plane(lon, lat))
    steps = []
    for sign in (1, -1):
        end_lon, end_lat, _ = geod.fwd(lon, lat, azimuth, np.full(lon.shape, sign * _STEP))
        steps.append(sign * (np.stack(view.to_plane(end_lon, end_lat)) - start))
    forward, back = steps
    use_back = np.isnan(forward[0]) | (np.hypot(*back) < np.hypot(*forward))
    step = np.where(use_back, back, forward)
    length = np.hypot(*step)
    along_x, along_y = step / np.where(length > 0, length, np.nan)
    return along_x, along_y
