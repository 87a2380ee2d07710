"""Any CRS, through pyproj."""

import math
import warnings
from typing import Any

import numpy as np
import pyproj

from .._arrays import Array, Pair, wrap
from ..errors import InputError
from ._base import Geographic, Projection
from ._figure import Figure, bodies, scale_tangent


def load(crs: Any) -> pyproj.CRS:
    try:
        loaded = pyproj.CRS.from_user_input(crs)
    except (pyproj.exceptions.CRSError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{crs!r:.200} is not a CRS that PROJ knows: {error!s:.300}") from error
    loaded = loaded.sub_crs_list[0] if loaded.is_compound else loaded
    if loaded.ellipsoid is None or loaded.is_geocentric or len(loaded.axis_info) < 2:
        raise InputError(f"The CRS {loaded.name!r} is neither geographic nor projected.")
    return loaded


def proj_string(crs: pyproj.CRS) -> str:
    """The CRS as a PROJ string, or nothing where it has none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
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


class General(Projection):
    def __init__(self, crs: pyproj.CRS, parameters: dict[str, str]) -> None:
        self.figure = figure = figure_of(crs)
        datum = crs.datum.name.removesuffix(" ensemble") if crs.datum else ""
        self.key = (proj_string(crs) or crs.to_wkt(), datum)
        self._ratio = latitude_ratio(figure)
        base = (
            "EPSG:4326" if figure.body == "earth" else f"+proj=longlat +a={figure.a} +b={figure.b}"
        )
        try:
            self._transformer = pyproj.Transformer.from_crs(base, crs, always_xy=True)
        except pyproj.exceptions.ProjError as error:
            raise InputError(f"PROJ cannot transform to the CRS {crs.name!r}: {error}") from error
        self.unit = crs.axis_info[0].unit_conversion_factor
        if not crs.is_projected:
            self.period = round(math.tau / self.unit, 6)
            self.unit *= figure.a

        meridian = float(parameters.get("lon_0", 0))
        if crs.prime_meridian:
            meridian += math.degrees(
                crs.prime_meridian.longitude * float(crs.prime_meridian.unit_conversion_factor)
            )
        self.middle = meridian, float(np.clip(float(parameters.get("lat_0", 0)), -80, 80))
        if crs.area_of_use:
            west, south, east, north = crs.area_of_use.bounds
            self.middle = west + (east - west) % 360.001 / 2, (south + north) / 2
        self._survey(meridian)

    def _survey(self, meridian: float) -> None:
        """Learn the map's shape from a few points, in place of a table of projections."""
        lon, lat = self.middle
        x, y = self.forward(lon + np.array([0, 0.01, 0]), lat + np.array([0, 0, 0.01]))
        self.origin = float(x[0]), float(y[0])
        self.handed = -1 if (x[1] - x[0]) * (y[2] - y[0]) < (x[2] - x[0]) * (y[1] - y[0]) else 1

        lats = np.array([[-60.0], [5], [40], [70]])
        x, y = self.forward(meridian + np.array([-179.999999, -60, 0, 60, 179.999999]), lats)
        if (np.hypot(x[:, 0] - x[:, -1], y[:, 0] - y[:, -1]) * self.unit > 1000).any():
            self.seam = float(wrap(np.array(meridian + 180)))
        step = x[0, 3] - x[0, 2]
        misfit = [x - x[0], y - y[:, :1], x[:, 2] - x[:, 1] - step, x[:, 4] - x[:, 2] - 3 * step]
        if all((np.abs(part) * self.unit < 0.5).all() for part in misfit):
            self.cylindrical, self.period = True, abs(float(6 * step))

    def _transform(self, a: Array, b: Array, direction: str) -> Pair:
        a, b = np.broadcast_arrays(a, b)
        # The extra element keeps pyproj from taking an array of one for a scalar.
        first, second = self._transformer.transform(
            np.append(a, 0.0), np.append(b, 0.0), direction=direction, inplace=True
        )
        bad = ~(np.isfinite(first) & np.isfinite(second))
        first[bad] = second[bad] = np.nan
        return first[:-1].reshape(a.shape), second[:-1].reshape(a.shape)

    def forward(self, lon: Array, lat: Array) -> Pair:
        lon = np.where(np.abs(lon) <= 180, lon, wrap(lon))
        return self._transform(lon, scale_tangent(lat, self._ratio), "FORWARD")

    def _unchecked_inverse(self, x: Array, y: Array) -> Pair:
        lon, lat = self._transform(x, y, "INVERSE")
        lat = np.where(np.abs(lat) < 90 + 1e-9, np.clip(lat, -90, 90), np.nan)
        return lon, scale_tangent(lat, 1 / self._ratio)

    def inverse(self, x: Array, y: Array) -> Pair:
        # PROJ wraps some points off the map, such as a sinusoidal map's corners, back onto it.
        lon, lat = self._unchecked_inverse(x, y)
        back_x, back_y = self.forward(lon, lat)
        dx = back_x - x
        if self.period:
            dx -= self.period * np.rint(dx / self.period)
        off = ~((np.abs(dx) + np.abs(back_y - y)) * self.unit < 1e-5 * self.figure.a)
        return np.where(off, np.nan, lon), np.where(off, np.nan, lat)

    def agrees_with(self, other: Projection, metres: float) -> bool:
        lon = wrap(self.middle[0] + np.array([0.0, 3, -5]))
        lat = np.clip(self.middle[1] + np.array([0.0, -4, 3]), -89, 89)
        miss = np.subtract(self.forward(lon, lat), other.forward(lon, lat))
        return bool((np.abs(miss) * self.unit < metres).all())
