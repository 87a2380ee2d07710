"""The plane that a pair of axes shows, and how longitudes and latitudes get onto it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
import shapely.affinity

from ..core._arrays import Array, Pair
from ..errors import InputError
from ..geometry._lonlat import fold
from ..geometry._region import bounding_box, checked_shapes
from ..grids._grid import Grid
from ..grids.cells._bands import Bands
from ..projections._base import Projection, is_plain
from ._figure import POINTS_PER_INCH

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Box = tuple[float, float, float, float]

# Across a cut in the map, a segment's middle lands at one of its ends, half its length away from
# where it should. On an unbroken map, a short segment's middle strays far less.
_STRAY_AT_A_CUT = 0.3
_SAME_LONGITUDE = 1e-6  # degrees


class MapView:
    """Axes that show one grid within a `frame`, which is a polygon in the axes' own coordinates.

    The plane is that of the axes if they are cartopy's. Otherwise it is the grid's, or lon/lat
    (`crs` is None) if that is its plane, or meridians and parallels bound its cells.
    """

    def __init__(self, ax: "Axes", grid: Grid, extent: Any = None) -> None:
        self.ax, self.grid = ax, grid
        self.crs: Any = getattr(ax, "projection", None)
        self.is_cartopy = self.crs is not None
        self.projection: Projection = grid.cells.projection
        if self.is_cartopy:
            self.projection = grid._frame(self.crs)
        elif not isinstance(grid.cells, Bands) and not is_plain(self.projection):
            self.crs = grid.crs
        self.is_whole_grid = extent is None and not self.is_cartopy
        self.frame = self._find_frame(extent)
        shapely.prepare(self.frame)
        self.bounds: Box = self.frame.bounds
        left, bottom, right, top = self.bounds
        self.span = max(right - left, top - bottom)

    def _find_frame(self, extent: Any) -> shapely.Geometry:
        if extent is not None:
            box = _checked_extent(extent)
            if not self.grid.outline().intersects(fold(box)):
                raise InputError(f"The extent {extent} misses {self.grid}. Its order is W S E N.")
            frame = box if self.crs is None else self._rectangle_round(*mesh(box.bounds, 181))
            return self._on_cartopy_map(frame) if self.is_cartopy else frame
        if self.is_cartopy:
            return self._cartopy_frame()
        if self.crs is None:
            return _in_one_piece(self.grid.outline())
        return self.grid.outline(crs=self.grid._crs)

    def _cartopy_frame(self) -> shapely.Geometry:
        """The extent that the axes were given, or else as much of their map as the grid needs."""
        if not self.ax.get_autoscale_on():
            (left, right), (bottom, top) = self.ax.get_xlim(), self.ax.get_ylim()
            return self._on_cartopy_map(shapely.box(left, bottom, right, top))
        outline = self.grid.outline()
        lon, lat = mesh(outline.bounds, 361)
        inside = shapely.intersects_xy(outline, lon, lat)
        edge = shapely.get_coordinates(shapely.segmentize(outline, 0.5))
        lon, lat = np.append(lon[inside], edge[:, 0]), np.append(lat[inside], edge[:, 1])
        return self._on_cartopy_map(self._rectangle_round(lon, lat))

    def _on_cartopy_map(self, rectangle: shapely.Geometry) -> shapely.Geometry:
        frame = rectangle & self.crs.domain
        if not frame.area:
            raise InputError(f"What is to be shown of {self.grid} is off the map of these axes.")
        return frame

    def _rectangle_round(self, lon: Array, lat: Array) -> shapely.Geometry:
        x, y = self.to_plane(lon, lat)
        seen = np.isfinite(x) & np.isfinite(y)
        if seen.sum() < 2:
            raise InputError(
                "Nothing to draw lies on this map. An extent is W S E N, in degrees, and must be "
                "on the side of the globe that the projection shows."
            )
        return shapely.box(x[seen].min(), y[seen].min(), x[seen].max(), y[seen].max())

    def to_plane(self, lon: Array, lat: Array) -> Pair:
        """Where points are drawn, or NaN."""
        if self.crs is None:
            left = self.bounds[0]
            return (lon - left) % 360 + left, lat
        x, y = np.broadcast_arrays(*self.projection.forward(lon, lat))
        seen = np.isfinite(x) & np.isfinite(y)
        return np.where(seen, x, np.nan), np.where(seen, y, np.nan)

    def holds(self, x: Array, y: Array) -> Array:
        """Which points of the plane are within the frame."""
        return np.asarray(shapely.intersects_xy(self.frame, x, y))

    def repeated(self, shapes: Array) -> Array:
        """Shapes within ±180°, each with its copy a turn to the east if the frame reaches it."""
        if self.crs is not None or self.bounds[2] <= 180:
            return shapes
        return np.concatenate(
            [shapes, shapely.transform(shapes, lambda xy: xy + np.array([360, 0]))]
        )

    def projected(self, lines: Array) -> list[Array]:
        """Dense lon/lat lines as points in the plane, in pieces that end at the map's cuts."""
        points, owner = shapely.get_coordinates(self.repeated(lines), return_index=True)
        joined = np.diff(owner) == 0
        if self.crs is not None and len(points):
            middles = np.stack(self.to_plane(*((points[1:] + points[:-1]) / 2).T), 1)
            points = np.stack(self.to_plane(*points.T), 1)
            stray = np.hypot(*(middles - (points[1:] + points[:-1]) / 2).T)
            joined &= stray <= _STRAY_AT_A_CUT * np.hypot(*np.diff(points, axis=0).T)
        return [piece for piece in np.split(points, np.flatnonzero(~joined) + 1) if len(piece) > 1]

    def draw_lines(self, lines: Array, **style: Any) -> None:
        """Draw dense lon/lat lines, within the frame."""
        from matplotlib.collections import LineCollection

        pieces = self.projected(lines)
        near = [xy for xy in pieces if self.frame.intersects(shapely.box(*xy.min(0), *xy.max(0)))]
        drawn = LineCollection(near, **{"zorder": 3, **style})
        self.clip(self.ax.add_collection(drawn, autolim=False))

    def draw_polygons(self, shapes: Iterable[Any], **style: Any) -> Any:
        """Draw polygons that are in the plane's coordinates."""
        from matplotlib.collections import PathCollection

        collection = PathCollection([_path(shape) for shape in shapes], **style)
        return self.ax.add_collection(collection, autolim=False)

    def clip(self, artist: Any) -> None:
        """Hide what an artist draws outside the frame. Cartopy's axes do so themselves."""
        if not self.is_cartopy:
            artist.set_clip_path(_path(self.frame), self.ax.transData)

    def show_frame(self) -> None:
        """Set the axes' limits to the frame."""
        left, bottom, right, top = self.bounds
        self.ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")

    def outline_frame(self) -> None:
        """Draw the frame, in place of axes whose numbers would be metres. Cartopy has its own."""
        if self.is_cartopy:
            return
        edge = self.draw_polygons([self.frame], facecolors="none", edgecolors="black", zorder=4)
        edge.set(linewidth=0.8, clip_on=False, in_layout=False)
        if self.crs is not None:
            self.ax.set_axis_off()

    @property
    def points_per_unit(self) -> float:
        """About how many typographic points one unit of the plane takes on the page."""
        left, bottom, right, top = self.bounds
        room = self.ax.get_position(original=True).transformed(self.ax.figure.transSubfigure)
        pixels = min(room.width / (right - left), room.height / (top - bottom))
        return float(pixels * POINTS_PER_INCH / self.ax.figure.dpi)


def mesh(bounds: Box, count: int) -> Pair:
    """The x and y of `count` by `count` points that fill a box, edges included."""
    left, bottom, right, top = bounds
    x, y = np.meshgrid(np.linspace(left, right, count), np.linspace(bottom, top, count))
    return x.ravel(), y.ravel()


def _checked_extent(extent: Any) -> shapely.Geometry:
    """The box W S E N, with its west within ±180°."""
    box = bounding_box(extent, degrees=True)
    checked_shapes(box, degrees=True)
    west, south, east, north = box.bounds
    if not box.area or east - west > 360:
        raise InputError(
            f"An extent is W S E N, with some height and a width of up to 360°, not {extent!r:.80}."
        )
    start = (west + 180) % 360 - 180
    return shapely.box(start, south, start + east - west, north)


def _in_one_piece(outline: shapely.Geometry) -> shapely.Geometry:
    """A lon/lat outline, with the part beyond 180° moved east to join the rest."""
    pieces = shapely.get_parts(outline)
    west, _, east, _ = shapely.bounds(pieces).T
    crosses = west.min() < _SAME_LONGITUDE - 180 and east.max() > 180 - _SAME_LONGITUDE
    if not crosses or (east - west).sum() > 360 - _SAME_LONGITUDE:
        return outline
    beyond = west.argmin()
    pieces[beyond] = shapely.affinity.translate(pieces[beyond], 360)
    return shapely.union_all(pieces)


def _path(shape: Any) -> Any:
    from matplotlib.path import Path

    rings = shapely.get_rings(shapely.get_parts(shape))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))
