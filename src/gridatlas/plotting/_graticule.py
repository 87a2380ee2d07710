"""Meridians and parallels, labelled where they meet the frame."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely

from ..core._arrays import Array
from ._view import Box, MapView, mesh

_SIZE = 8  # of the labels, in points
_LETTER = 0.62 * _SIZE  # about the width of one character
_GAP = 3  # points between the frame and a label
_INSET = 1e-3  # of the map's size: lines that end on the frame cross one drawn this far within
_NEARLY_CONVEX = 0.95  # of the area of its hull
_FLATTEST = 0.35  # the sine of the flattest crossing at which a label clearly belongs to its line
_CROWDED = 3  # points between meridians that are 10° apart
_ENOUGH_LABELS = 3  # of one kind at the frame; with fewer, the rest go on the map
_ON_END = 1e-9  # of a spacing: a line beyond an end by less is on it, but for rounding
_SPACINGS = (60, 30, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)


class Margins(NamedTuple):
    """How many points the labels take above the axes and to their right."""

    top: float = 0.0
    right: float = 0.0


class _Line(NamedTuple):
    text: str
    is_meridian: bool
    shape: shapely.Geometry  # in lon/lat


def draw_graticule(view: MapView, labels_outside: bool = True) -> Margins:
    """Draw the lines and their labels."""
    bounds = _lonlat_bounds(view)
    west, south, east, north = bounds
    across, up = _spacings(view, bounds)
    lons, lats = _multiples(across, west, east), _multiples(up, south, north)
    if view.crs is None:
        _tick_axes(view, lons, lats)
        return Margins()
    lines = _lines(lons[lons < lons[:1] + 360], lats[np.abs(lats) < 90], bounds)
    view.draw_lines(
        np.array([line.shape for line in lines], object), color="0.4", linewidth=0.4, alpha=0.6
    )
    labels = _Labels(view)
    unlabelled = []
    for line in lines:
        is_labelled = labels_outside and labels.put_at_frame(line)
        if not is_labelled:
            unlabelled.append(line)
    # Beside a meridian and a parallel near the middle, so that the labels stand in two rows.
    middle_lon = _nearest(lons, (west + east) / 2) + across / 2
    middle_lat = _nearest(lats, (south + north) / 2) + up / 2
    at_frame = Counter(line.is_meridian for line in lines if line not in unlabelled)
    for line in unlabelled:
        lon, lat = line.shape.coords[0]
        needs_label = at_frame[line.is_meridian] < _ENOUGH_LABELS
        if line.is_meridian and needs_label:
            labels.put_inside(line.text, lon, min(middle_lat, 90))
        elif not line.is_meridian and (needs_label or east - west == 360):
            labels.put_inside(line.text, middle_lon, lat)
    return labels.margins


def _spacings(view: MapView, bounds: Box) -> tuple[float, float]:
    """The degrees between meridians, and between parallels."""
    west, south, east, north = bounds
    across, up = _spacing(east - west, 5), min(_spacing(north - south, 3.5), 30)
    if view.crs is None:  # each line has a label, and they must not touch
        across = _at_least(across, 7 * _LETTER / view.points_per_unit)
        up = _at_least(up, 1.5 * _SIZE / view.points_per_unit)
    elif (south, north) != (-90, 90):
        across = min(across, 30)
    return across, up


def _tick_axes(view: MapView, lons: Array, lats: Array) -> None:
    """The graticule of a lon/lat map, which is the axes' own."""
    view.ax.set_xticks(lons, [_angle(lon, "EW") for lon in lons])
    view.ax.set_yticks(lats, [_angle(lat, "NS") for lat in lats])
    view.ax.tick_params(labelsize=_SIZE)
    view.ax.set_axisbelow(False)
    view.ax.grid(color="0.4", linewidth=0.4, alpha=0.6)


def _lonlat_bounds(view: MapView) -> Box:
    """A lon/lat box round all that the frame holds. Its east may be beyond 180°."""
    if view.crs is None:
        return view.bounds
    x, y = mesh(view.bounds, 101)
    inside = view.holds(x, y)
    lon, lat = np.broadcast_arrays(*view.projection.inverse(x[inside], y[inside]))
    lon, lat = np.sort(lon[np.isfinite(lon + lat)] % 360), lat[np.isfinite(lon + lat)]
    if len(lon) < 2:
        return -180, -90, 180, 90
    poles = np.array([-90.0, 90.0])
    poles = poles[view.holds(*view.to_plane(np.zeros(2), poles))]
    lat = np.append(lat, poles)
    pad = np.ptp(lat) / 20  # for what lies between the points of the mesh
    south, north = max(lat.min() - pad, -90), min(lat.max() + pad, 90)
    gaps = np.diff(lon, append=lon[0] + 360)
    width = (360 - gaps.max()) * 1.1
    if len(poles) or width >= 360:
        return -180, south, 180, north
    west = (lon[(gaps.argmax() + 1) % len(lon)] - width / 22 + 180) % 360 - 180
    return west, south, west + width, north


def _lines(lons: Array, lats: Array, bounds: Box) -> list[_Line]:
    west, south, east, north = bounds
    along, up = np.linspace(west, east, 721), np.linspace(south, north, 361)
    meridians = [
        _Line(_angle(lon, "EW"), True, shapely.linestrings(np.full_like(up, lon), up))
        for lon in lons
    ]
    parallels = [
        _Line(_angle(lat, "NS"), False, shapely.linestrings(along, np.full_like(along, lat)))
        for lat in lats
    ]
    return meridians + parallels


class _Labels:
    """Puts labels on a map, none on top of another."""

    def __init__(self, view: MapView) -> None:
        self._view, self._scale = view, view.points_per_unit
        self._taken: list[shapely.Geometry] = []  # in points
        hull = view.frame.convex_hull  # labels stand clear of a frame's small steps
        frame = hull if view.frame.area > _NEARLY_CONVEX * hull.area else view.frame
        inset = frame.buffer(-_INSET * view.span, join_style="mitre")
        self._rings = shapely.get_exterior_ring(shapely.get_parts(shapely.orient_polygons(inset)))
        self.margins = Margins()

    def put_at_frame(self, line: _Line) -> bool:
        """Label a meridian at the bottom and a parallel on the left, or else wherever they end."""
        side = 1 if line.is_meridian else 0
        for place, outward in sorted(self._crossings(line), key=lambda found: found[1][side]):
            half = _half_size(line.text)
            offset = outward * _GAP + np.clip(outward * 2, -1, 1) * half
            if self._claim(place * self._scale + offset, half):
                self._write(line.text, place, offset)
                beyond = (place - self._view.bounds[2:]) * self._scale + offset + half
                right, top = np.maximum(beyond, (self.margins.right, self.margins.top))
                self.margins = Margins(float(top), float(right))
                return True
        return False

    def put_inside(self, text: str, lon: float, lat: float) -> None:
        place = np.ravel(self._view.to_plane(np.array([lon]), np.array([lat])))
        if not np.isfinite(place).all():
            return
        half = _half_size(text)
        reach = half / self._scale
        fits = self._view.frame.contains(shapely.box(*(place - reach), *(place + reach)))
        if fits and self._claim(place * self._scale, half):
            backing = {"facecolor": "white", "alpha": 0.7, "pad": 0.6, "edgecolor": "none"}
            self._write(text, place, np.zeros(2), backing)

    def _crossings(self, line: _Line) -> list[tuple[Array, Array]]:
        """Where a line clearly crosses the frame, each place with the frame's outward direction."""
        found, reach = [], 2 * _INSET * self._view.span
        for piece in self._view.projected(np.array([line.shape])):
            drawn = shapely.linestrings(piece)
            for ring in self._rings:
                for place in shapely.get_coordinates(drawn & ring):
                    along_x, along_y = _direction(ring, place, reach)
                    outward = np.array([along_y, -along_x])
                    crowded = line.is_meridian and self._meridians_meet(place)
                    if abs(_direction(drawn, place, reach) @ outward) > _FLATTEST and not crowded:
                        found.append((place, outward))
        return found

    def _meridians_meet(self, place: Array) -> bool:
        """Whether a place is so near a pole that the meridians cannot be told apart."""
        lon, lat = self._view.projection.inverse(place[:1], place[1:])
        x, y = self._view.to_plane(lon + np.array([-10, 10]), np.repeat(lat, 2))
        return bool((np.hypot(x - place[0], y - place[1]) * self._scale < _CROWDED).any())

    def _claim(self, middle: Array, half: Array) -> bool:
        box = shapely.box(*(middle - half - 1), *(middle + half + 1))
        if any(box.intersects(other) for other in self._taken):
            return False
        self._taken.append(box)
        return True

    def _write(self, text: str, place: Array, offset: Array, backing: object = None) -> None:
        self._view.ax.annotate(
            text,
            (place[0], place[1]),
            xytext=(offset[0], offset[1]),
            textcoords="offset points",
            size=_SIZE - 1 if backing else _SIZE,
            ha="center",
            va="center",
            bbox=backing,
            zorder=5,
        )


def _half_size(text: str) -> Array:
    return np.array([len(text) * _LETTER / 2, _SIZE / 2])


def _direction(line: shapely.Geometry, place: Array, reach: float) -> Array:
    """The unit vector along a line, at a place on it."""
    at = line.project(shapely.Point(place))
    ends = shapely.line_interpolate_point(line, [max(at - reach, 0), at + reach])
    step = np.diff(shapely.get_coordinates(ends), axis=0)[0]
    return np.asarray(step / (np.hypot(*step) or 1))


def _spacing(span: float, fewest: float) -> float:
    return next((step for step in _SPACINGS if span >= fewest * step), _SPACINGS[-1])


def _at_least(spacing: float, smallest: float) -> float:
    return min((step for step in (90, *_SPACINGS) if step >= max(spacing, smallest)), default=180)


def _multiples(step: float, low: float, high: float) -> Array:
    first, last = math.ceil(low / step - _ON_END), math.floor(high / step + _ON_END)
    return np.arange(first, last + 1) * step


def _nearest(values: Array, target: float) -> float:
    return float(min(values, key=lambda value: abs(value - target), default=target))


def _angle(value: float, letters: str) -> str:
    """Such as 30°W. The equator, Greenwich and 180° take no letter."""
    value = round((value + 180) % 360 - 180, 6)
    if abs(value) in (0, 180):
        return f"{abs(value):g}°"
    return f"{abs(value):g}°{letters[1] if value < 0 else letters[0]}"
