"""Shifts between WGS 84 and a CRS's own datum. One operation serves a whole grid, both ways."""

import math
from typing import NamedTuple

import numpy as np
import pyproj
from pyproj.transformer import TransformerGroup

from ..core._arrays import Array, Pair
from ..core._notices import ignoring

Extent = tuple[float, float, float, float]  # west, south, east, north; east may exceed 180
_METRES_PER_DEGREE = 111e3
# An area's bounds are rounded and a grid overhangs its land, so covering this share is as good.
_NEARLY_AS_MUCH = 0.95


def transformed(transformer: pyproj.Transformer, a: Array, b: Array, direction: str) -> Pair:
    """PROJ's result for arrays that broadcast, with NaN where it has none."""
    a, b = np.broadcast_arrays(a, b)
    # The extra element keeps pyproj from taking an array of one for a scalar.
    first, second = transformer.transform(
        np.append(a, 0.0), np.append(b, 0.0), direction=direction, inplace=True
    )
    bad = ~(np.isfinite(first) & np.isfinite(second))
    if bad.any():
        first[bad] = second[bad] = np.nan
    return first[:-1].reshape(a.shape), second[:-1].reshape(a.shape)


def for_threads(transformer: pyproj.Transformer) -> pyproj.Transformer:
    """The same operation as a bare pipeline, which pyproj makes anew for each thread, and quickly.

    A member of a `TransformerGroup` is shared among threads, and crashes them.
    """
    return pyproj.Transformer.from_pipeline(transformer.definition)


class Shift(NamedTuple):
    """One of PROJ's operations. Both its ends are degrees from Greenwich here."""

    name: str
    transformer: pyproj.Transformer
    area: Extent
    accuracy: float  # metres; infinite where it is not known
    unit: float  # degrees in the datum's own angular unit
    meridian: float  # its prime meridian, east of Greenwich

    def to_datum(self, lon: Array, lat: Array) -> Pair:
        x, y = transformed(self.transformer, lon, lat, "FORWARD")
        return _shifted_where_known((x * self.unit + self.meridian, y * self.unit), lon, lat)

    def from_datum(self, lon: Array, lat: Array) -> Pair:
        own = (lon - self.meridian) / self.unit, lat / self.unit
        return _shifted_where_known(transformed(self.transformer, *own, "INVERSE"), lon, lat)

    def metres(self) -> float:
        """How far it moves places in its own area."""
        west, south, east, north = self.area
        lon, lat = (
            np.array([west, east, west, east]),
            np.clip([south, south, north, north], -89, 89),
        )
        x, y = self.to_datum(lon, lat)
        return float(
            np.hypot((x - lon) * np.cos(np.radians(lat)), y - lat).max() * _METRES_PER_DEGREE
        )


def _shifted_where_known(shifted: Pair, lon: Array, lat: Array) -> Pair:
    """Longitudes stay on their own turn. Beyond a table of shifts, places are left unshifted."""
    x, y = shifted
    x = x - 360 * np.rint((x - lon) / 360)
    lost = np.isnan(x)
    return (np.where(lost, lon, x), np.where(lost, lat, y)) if lost.any() else (x, y)


def geographic_base(crs: pyproj.CRS) -> pyproj.CRS:
    """The plain longitudes and latitudes from which a CRS's own are worked out."""
    base = crs.source_crs if crs.is_bound else crs
    assert base is not None
    while base.source_crs is not None:
        base = base.source_crs
    return base


def angles_of(base: pyproj.CRS) -> tuple[float, float]:
    """The degrees in a geographic CRS's unit, and the longitude of its prime meridian."""
    unit = round(math.degrees(base.axis_info[0].unit_conversion_factor), 12)
    prime = base.prime_meridian
    if prime is None:
        return unit, 0.0
    return unit, math.degrees(prime.longitude * float(prime.unit_conversion_factor))


def shifts_for(crs: pyproj.CRS) -> list[Shift]:
    """The operations that PROJ can run here, in its order of preference."""
    base = target = geographic_base(crs)
    datum = base.datum.name.lower() if base.datum else ""
    if crs.is_bound:
        target = pyproj.crs.BoundCRS(base, crs.target_crs, crs.coordinate_operation)
    elif datum.startswith(("world geodetic system 1984", "unknown", "undefined")):
        return []
    with ignoring(UserWarning, "Best transformation is not available"):  # for want of a table
        group = TransformerGroup("EPSG:4326", target, always_xy=True, allow_ballpark=False)
    shifts = []
    for transformer in group.transformers:
        use = transformer.area_of_use
        west, south, east, north = use.bounds if use else (-180, -90, 180, 90)
        if east < west:
            east += 360
        area = west, south, east, north
        accuracy = transformer.accuracy if transformer.accuracy >= 0 else math.inf
        shifts.append(
            Shift(
                transformer.description, for_threads(transformer), area, accuracy, *angles_of(base)
            )
        )
    return shifts


def _size(area: Extent) -> float:
    return max(area[2] - area[0], 0) * max(area[3] - area[1], 0)


def best_for(shifts: list[Shift], extent: Extent) -> Shift | None:
    """The most accurate of the shifts that cover most of an extent; None if none meets it."""
    west, south, east, north = extent

    def covered_share(shift: Shift) -> float:
        left, bottom, right, top = shift.area
        low, high = max(south, bottom), min(north, top)
        shared = sum(
            _size((max(west, left + turn), low, min(east, right + turn), high))
            for turn in (-360, 0, 360)
        )
        return shared / _size(extent)

    largest = max(map(covered_share, shifts), default=0)
    if not largest > 0:
        return None
    covering = [shift for shift in shifts if covered_share(shift) >= _NEARLY_AS_MUCH * largest]
    return min(covering, key=lambda shift: (shift.accuracy, _size(shift.area)), default=None)
