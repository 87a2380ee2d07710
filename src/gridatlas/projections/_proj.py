"""Any CRS, through pyproj."""

import copy
import math
from typing import Any

import numpy as np
import pyproj

from ..core._arrays import Array, Pair, wrap
from ..core._notices import LOSSY_PROJ_STRING, ignoring
from ..errors import InputError
from ._base import Geographic, Projection
from ._datum import (
    Extent,
    Shift,
    angles_of,
    best_for,
    for_threads,
    geographic_base,
    shifts_for,
    transformed,
)
from ._figure import SAME_DEGREES, Figure, bodies, scale_tangent

# Datums that PROJ puts this close to WGS 84, such as NAD83, are no better known than that.
_NEGLIGIBLE_SHIFT = 3.0  # metres
_SAME_PLACE = 1e-3  # radians: a point that comes back further off has come back as another
# Of the radius: a point that comes back further from itself is off the globe. The least is what
# rounding leaves near an antipode; the most allows for inverses that are only approximate.
_ROUND_TRIP = 1e-5, 1e-4
_NO_SHIFT = 1e-4  # metres: a shift this small is only rounding
_SAME_MAP = 1e-3  # metres: two sets of formulas that agree this well are of the same map
_SEAM_GAP = 1000  # metres: two neighbours that are drawn this far apart have a seam between them
_CYLINDER_MISFIT = 0.5  # metres: more than the probes beside the seam fall short of it


def load_whole(crs: Any) -> pyproj.CRS:
    """A CRS that can place cells. It may have a vertical part too."""
    try:
        loaded = pyproj.CRS.from_user_input(crs)
    except (pyproj.exceptions.CRSError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{crs!r:.200} is not a CRS that PROJ knows: {error!s:.300}") from error
    flat = horizontal_part(loaded)
    if flat.ellipsoid is None or flat.is_geocentric or len(flat.axis_info) < 2:
        raise InputError(f"The CRS {flat.name!r} is neither geographic nor projected.")
    return loaded


def horizontal_part(crs: pyproj.CRS) -> pyproj.CRS:
    return crs.sub_crs_list[0] if crs.is_compound else crs


def proj_string(crs: pyproj.CRS) -> str:
    """The CRS as a PROJ string, or nothing where it has none."""
    with ignoring(UserWarning, LOSSY_PROJ_STRING):
        try:
            return crs.to_proj4() or ""
        except pyproj.exceptions.CRSError:
            return ""


def figure_of(crs: pyproj.CRS) -> Figure:
    assert crs.ellipsoid is not None
    return Figure(crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre)


def latitude_ratio(figure: Figure) -> float:
    """tan(the latitude that formulas on this figure expect) / tan(our latitude)."""
    unchanged = bodies().get(figure.body, {}).get("planetocentric_ellipsoids", [])
    if figure.body == "earth" or [round(figure.a), round(figure.b)] in unchanged:
        return 1.0
    return (figure.a / figure.b) ** 2


def planetary_degrees(crs: pyproj.CRS) -> Geographic:
    """An unprojected CRS off Earth, read from its axes: pyproj's always_xy mishandles these."""
    figure = figure_of(crs)
    west = any(axis.direction == "west" for axis in crs.axis_info)
    return Geographic(figure, -1 if west else 1, latitude_ratio(figure) if crs.is_geographic else 1)


def _no_longer_utm(crs: pyproj.CRS) -> pyproj.CRS:
    """The map moved by a micrometre, since PROJ runs a zone as UTM, which takes no sphere."""
    content = crs.to_json_dict()
    content["conversion"].pop("id", None)
    content["conversion"]["name"] = "unknown"
    for parameter in content["conversion"]["parameters"]:
        if parameter["name"] == "False easting":
            parameter["value"] += 1e-6
    return pyproj.CRS.from_json_dict(content)


def _radians_apart(first: Pair, second: Pair) -> Array:
    east = wrap(first[0] - second[0]) * np.cos(np.radians(first[1]))
    return np.asarray(np.radians(np.hypot(east, first[1] - second[1])))


class General(Projection):
    """A datum shift, and then a map. Only the map says whether a point is on the globe."""

    def __init__(self, crs: pyproj.CRS, parameters: dict[str, str]) -> None:
        self.figure = figure = figure_of(crs)
        self.method = parameters.get("proj", "")
        self._ratio = latitude_ratio(figure)
        unbound = crs.source_crs if crs.is_bound else crs
        assert unbound is not None
        base = geographic_base(crs)
        if figure.body != "earth":  # pyproj's always_xy mishandles planets' own axes
            base = pyproj.CRS(f"+proj=longlat +a={figure.a} +b={figure.b}")
        self._degrees, self._meridian = angles_of(base)
        self._open_transformers(crs, base, unbound)
        self._shift: Shift | None = None
        name = base.datum.name.removesuffix(" ensemble") if base.datum else ""
        self.datum = (name, parameters.get("towgs84")) if self._shifts else None
        # A datum that needs no shift is known by its ellipsoid alone, whatever it is called.
        spelled = proj_string(crs).replace("+datum=WGS84", "+ellps=WGS84")
        self.key = (spelled or crs.to_wkt(), name if self._shifts else "")

        self.unit = unbound.axis_info[0].unit_conversion_factor
        if not unbound.is_projected:
            self.period = round(math.tau / self.unit, 6)
            self.unit *= figure.a
        self._folds, self._slack = False, math.inf
        meridian = float(parameters.get("lon_0", parameters.get("lonc", 0))) + self._meridian
        if "zone" in parameters:
            meridian = 6 * float(parameters["zone"]) - 183
        self._survey_round_trips(meridian)
        parallel = float(parameters.get("lat_0", parameters.get("lat_1", 0)))
        self._survey_orientation(meridian, parallel)
        self._survey_shape(meridian)

        self._shift = self._usual_shift
        if self.method == "laea" or (self.method == "aeqd" and not figure.e2):
            antipode = np.array([meridian + 180]), np.array([-float(parameters.get("lat_0", 0))])
            lon, lat = self._shifted(*antipode)
            self.rim_place = float(wrap(lon)[0]), float(lat[0])

    def _open_transformers(self, crs: pyproj.CRS, base: pyproj.CRS, unbound: pyproj.CRS) -> None:
        """Set the map, from `base` to `unbound`, and the datum shifts that could go before it."""
        if self.method == "utm" and not self.figure.e2:
            unbound = _no_longer_utm(unbound)
        try:
            self._map = pyproj.Transformer.from_crs(base, unbound, always_xy=True)
            self._shifts = shifts_for(crs) if self.figure.body == "earth" else []
        except pyproj.exceptions.ProjError as error:
            raise InputError(f"PROJ cannot transform to the CRS {crs.name!r}: {error}") from error
        if not self._map.has_inverse:
            raise InputError(f"PROJ cannot invert the projection {self.method or crs.name}.")
        if self._map.definition.startswith("proj="):
            self._map = for_threads(self._map)
        if all(shift.metres() < _NO_SHIFT for shift in self._shifts):
            self._shifts = []

    @property
    def _usual_shift(self) -> Shift | None:
        """The one for the widest area, which serves until a region is known."""
        return best_for(self._shifts, (-180, -90, 180, 90))

    @property
    def is_nearly_wgs84(self) -> bool:
        usual = self._usual_shift
        return usual is None or usual.metres() < _NEGLIGIBLE_SHIFT

    def over(self, x: Array, y: Array) -> Projection:
        if not self._shifts:
            return self
        lon, lat = self._from_map(x, y)
        if np.isnan(lat).all():
            return self
        lon, lat = np.sort(wrap(lon[~np.isnan(lat)])), lat[~np.isnan(lat)]
        gaps = np.diff(lon, append=lon[0] + 360)
        west = lon[(np.argmax(gaps) + 1) % len(lon)]
        margin = 1e-6  # degrees, so that a single point has an extent
        extent: Extent = west, lat.min(), west + 360 - gaps.max() + margin, lat.max() + margin
        return self._with_shift(best_for(self._shifts, extent))

    def with_shift_of(self, other: Projection) -> Projection:
        if isinstance(other, General) and self.datum and self.datum == other.datum:
            return self._with_shift(other._shift)
        return self

    def _with_shift(self, shift: Shift | None) -> "General":
        if shift is self._shift:
            return self
        shifted = copy.copy(self)
        shifted._shift = shift
        return shifted

    def _survey_round_trips(self, meridian: float) -> None:
        """Learn how exact the inverse is, and whether the map draws hidden places all the same."""
        start = np.meshgrid(meridian + np.arange(-171.0, 180, 18), np.arange(-82.5, 90, 15))
        x, y = self._to_map(*start)
        back = self._from_map(x, y)
        apart = _radians_apart((start[0], start[1]), back)
        self._folds = bool((np.isfinite(x) & ~(apart < _SAME_PLACE)).any())
        again = self._to_map(*back)
        misses = np.hypot(again[0] - x, again[1] - y)[apart < _SAME_PLACE]
        usual = float(np.median(misses)) if len(misses) else 0.0
        tightest, loosest = np.multiply(_ROUND_TRIP, self.figure.a / self.unit)
        self._slack = float(np.clip(10 * usual, tightest, loosest))

    def _survey_orientation(self, meridian: float, parallel: float) -> None:
        """Find a point that the map shows, and learn whether the map mirrors the globe."""
        lon = meridian + np.array([0.0, 0, 0, 90, -90, 180, 1, 1, 1])[:, None]
        lat = np.array([np.clip(parallel, -80, 80), 45, -45, 0, 0, 0, 1, 80, -80])[:, None]
        x, y = self.forward(lon + np.array([0, 0.01, 0]), lat + np.array([0, 0, 0.01]))
        # The cross product of a small step east and one north is negative in a mirror.
        dx, dy = x - x[:, :1], y - y[:, :1]
        turns = dx[:, 1] * dy[:, 2] - dx[:, 2] * dy[:, 1]
        shown = np.flatnonzero(np.isfinite(turns))
        if len(shown):
            self.origin = float(x[shown[0], 0]), float(y[shown[0], 0])
            self.handed = -1 if np.sign(turns[shown]).sum() < 0 else 1

    def _survey_shape(self, meridian: float) -> None:
        """Learn from a few points whether the map has a seam, and whether it is a cylinder."""
        lats = np.array([[-60.0], [5], [40], [70]])
        x, y = self._to_map(meridian + np.array([-179.999999, -60, 0, 60, 179.999999]), lats)
        if (np.hypot(x[:, 0] - x[:, -1], y[:, 0] - y[:, -1]) * self.unit > _SEAM_GAP).any():
            self.seam = float(wrap(np.array(meridian + 180)))
        step = x[0, 3] - x[0, 2]
        misfit = [x - x[0], y - y[:, :1], x[:, 2] - x[:, 1] - step, x[:, 4] - x[:, 2] - 3 * step]
        if all((np.abs(part) * self.unit < _CYLINDER_MISFIT).all() for part in misfit):
            self.period = abs(float(6 * step))
            self.cylindrical = self.is_nearly_wgs84  # a shift bends the meridians and parallels

    def _to_map(self, lon: Array, lat: Array) -> Pair:
        """From degrees east of Greenwich on the CRS's own datum."""
        lon = lon - self._meridian if self._meridian else lon
        lon = np.where(np.abs(lon) <= 180, lon, wrap(lon))
        if self._degrees != 1:
            lon, lat = lon / self._degrees, lat / self._degrees
        return transformed(self._map, lon, lat, "FORWARD")

    def _from_map(self, x: Array, y: Array) -> Pair:
        lon, lat = transformed(self._map, x, y, "INVERSE")
        lon, lat = lon * self._degrees + self._meridian, lat * self._degrees
        return lon, np.where(np.abs(lat) < 90 + SAME_DEGREES, np.clip(lat, -90, 90), np.nan)

    def _shifted(self, lon: Array, lat: Array) -> Pair:
        """From the CRS's own datum and kind of latitude to ours."""
        if self._shift is not None and not self.cylindrical:
            lon, lat = self._shift.from_datum(lon, lat)
        return lon, scale_tangent(lat, 1 / self._ratio)

    def forward(self, lon: Array, lat: Array) -> Pair:
        lat = scale_tangent(lat, self._ratio)
        if self._shift is not None and not self.cylindrical:
            lon, lat = self._shift.to_datum(lon, lat)
        x, y = self._to_map(lon, lat)
        if self._folds:
            hidden = ~(_radians_apart((lon, lat), self._from_map(x, y)) < _SAME_PLACE)
            x[hidden] = y[hidden] = np.nan
        return x, y

    def inverse_on_globe(self, x: Array, y: Array) -> Pair:
        return self._shifted(*self._from_map(x, y))

    def inverse(self, x: Array, y: Array) -> Pair:
        # PROJ wraps some points off the map, such as a sinusoidal map's corners, back onto it.
        lon, lat = self._from_map(x, y)
        back_x, back_y = self._to_map(lon, lat)
        dx = back_x - x
        if self.period:
            dx -= self.period * np.rint(dx / self.period)
        off = ~(np.abs(dx) + np.abs(back_y - y) < self._slack)
        if self.period:  # a pole is a line there, whose points all come back as one
            off &= ~(np.abs(back_y - y) < self._slack)
        return self._shifted(np.where(off, np.nan, lon), np.where(off, np.nan, lat))

    def agrees_with(self, other: Projection) -> bool:
        """Whether the map alone is the same as another, in both hemispheres."""
        lon, lat = np.array([10.0, 103, -125, 40]), np.array([75.0, -70, 20, -30])
        miss = np.subtract(self._to_map(lon, lat), other.forward(lon, lat))
        return self._ratio == 1 and bool((np.abs(miss) * self.unit < _SAME_MAP).all())
