"""The polar stereographic and polar equal-area projections.

Equations are from Snyder (1987), Map Projections: A Working Manual, USGS Professional Paper 1395.
They are written in t = tan(colatitude / 2): one tangent gives a sine and a cosine by arithmetic,
several times faster than NumPy computes either.
"""

import math
from abc import abstractmethod

import numpy as np

from ..core._arrays import Array, Pair, wrap
from ._base import Projection
from ._figure import Figure

_HALF_RADIAN = math.pi / 360
_FARTHEST = 1e9  # in radii: rounding leaves a stereographic map's antipode finite, but further
OFF_POLE = 1e-12  # added to a squared radius, so that the pole itself does not divide by 0


def _coversine(t: Array) -> Array:
    """1 - sin(lat), from t."""
    square = t * t
    return np.asarray(2 * square / (1 + square))


class Polar(Projection):
    """A projection in which parallels are circles round the pole, and meridians are rays."""

    antipode = math.inf  # the radius at which the other pole is drawn

    def __init__(
        self, figure: Figure, pole: int, meridian: float, origin: tuple[float, float]
    ) -> None:
        self.figure, self.pole, self.origin = figure, pole, origin
        self.meridian = float(wrap(np.array(meridian)))
        numbers = (figure.a, figure.b, float(self.radius(np.zeros(1))[0]), *origin)
        self.key = (type(self).__name__, pole, self.meridian, *(round(n, 3) for n in numbers))

    @abstractmethod
    def _radius(self, t: Array) -> Array:
        """The radius on the map. It may overwrite `t`."""

    @abstractmethod
    def _tangent(self, r: Array) -> Array:
        """t at a radius: the inverse of `_radius`."""

    @abstractmethod
    def _own_density(self, r: Array, t: Array) -> Array | float:
        """True area per unit of the map's area, on the projection's own figure."""

    def radius(self, lat: Array) -> Array:
        """The distance from the pole, on the map, of a latitude."""
        angle = 90 - lat if self.pole > 0 else 90 + lat
        angle *= _HALF_RADIAN
        return self._radius(np.tan(angle))

    def _half_colatitude(self, r: Array) -> Array:
        return np.asarray(np.arctan(self._tangent(r)))

    def latitude(self, r: Array) -> Array:
        """The latitude at a radius; the other pole's, beyond the antipode."""
        lat = self._half_colatitude(r)
        lat *= -self.pole / _HALF_RADIAN
        lat += 90 * self.pole
        return np.asarray(lat)

    def bearing(self, lon: Array, x_scale: float = 1, y_scale: float = 1) -> Pair:
        """The unit vector along a meridian, away from the pole, with each component scaled."""
        # With h = tan(angle / 2) and q = 2 / (h² + 1), the sine is h q and the cosine q - 1.
        h = np.tan((lon - self.meridian) * _HALF_RADIAN)
        q = 2 / (h * h + 1)
        h *= q
        h *= x_scale
        q -= 1
        q *= -self.pole * y_scale
        return h, q

    def longitude(self, dx: Array, dy: Array) -> Array:
        """The longitude, within -180..180, at an offset from the pole."""
        lon = np.asarray(np.arctan2(dx, 0.0 - dy if self.pole > 0 else dy + 0.0))  # never -0.0
        lon *= 180 / math.pi
        lon += self.meridian
        # The sum can leave -180..180 on one side only, which is cheaper to mend than `wrap`.
        if self.meridian < 0:
            lon += 360.0 * (lon < -180)
        elif self.meridian > 0:
            lon -= 360.0 * (lon >= 180)
        else:
            lon[lon == 180] = -180
        return lon

    def forward(self, lon: Array, lat: Array) -> Pair:
        r = self.radius(np.asarray(lat, float))
        r = np.where(r < _FARTHEST * self.figure.a, r, np.nan)
        dx, dy = self.bearing(wrap(lon))  # wrapped, so that -180 and 180 give one point
        return self.origin[0] + r * dx, self.origin[1] + r * dy

    def inverse(self, x: Array, y: Array) -> Pair:
        dx, dy = x - self.origin[0], y - self.origin[1]
        r = np.sqrt(dx * dx + dy * dy)
        return self.longitude(dx, dy), np.where(r <= self.antipode, self.latitude(r), np.nan)

    def cap(self, r: Array, figure: Figure) -> Array:
        """Area on `figure` inside a radius, per radian of longitude."""
        return figure.cap(_coversine(self._tangent(r)))

    def density(self, x: Array, y: Array, figure: Figure) -> Array:
        """True area on `figure` per unit of the map's area."""
        dx, dy = x - self.origin[0], y - self.origin[1]
        r = np.sqrt(dx * dx + dy * dy + OFF_POLE)
        t = self._tangent(r)
        w = _coversine(t)
        return np.asarray(self._own_density(r, t) * figure.stretch(w) / self.figure.stretch(w))


class Stereographic(Polar):
    """Snyder's equations 15-9 and 21-33 to 21-40."""

    def __init__(
        self,
        figure: Figure,
        pole: int,
        meridian: float,
        origin: tuple[float, float],
        true_latitude: float,
        scale: float,
    ) -> None:
        self._e = e = math.sqrt(figure.e2)
        if abs(true_latitude) == 90:
            self._size = 2 * figure.a * scale / math.sqrt((1 + e) ** (1 + e) * (1 - e) ** (1 - e))
        else:
            phi = math.radians(abs(true_latitude))
            t = np.tan(np.array([math.pi / 4 - phi / 2]))
            parallel = figure.a * math.cos(phi) / math.sqrt(1 - (e * math.sin(phi)) ** 2)
            self._size = parallel / float((t * self._conformal(t))[0])
        if e:
            self._series = self._inverse_series(figure.e2)
        super().__init__(figure, pole, meridian, origin)

    def _inverse_series(self, e2: float) -> Array:
        """The polynomial that takes the conformal latitude's sine to the factor that gives t.

        The inverse is a fixed point. It is iterated once, here, at Chebyshev nodes, and the
        polynomial through them is exact to rounding.
        """
        degree = math.ceil(-14 / math.log10(min(e2, 0.5)))  # each term is e2 times the one before
        sine = np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
        t = conformal = np.sqrt((1 - sine) / (1 + sine))
        for _ in range(4 * degree):
            t = conformal / self._conformal(t)
        return np.linalg.solve(np.vander(sine), t / conformal)

    def _conformal(self, t: Array) -> Array:
        """((1 + e sin φ) / (1 - e sin φ)) ** (e / 2)"""
        factor = np.arctanh(2 * self._e / (t * t + 1) - self._e)
        factor *= self._e
        return np.asarray(np.exp(factor))

    def _radius(self, t: Array) -> Array:
        if self._e:
            t *= self._conformal(t)
        t *= self._size
        return t

    def _tangent(self, r: Array) -> Array:
        t = r * (1 / self._size)
        if self._e:
            sine = 2 / (t * t + 1) - 1
            factor = np.full_like(sine, self._series[0])
            for coefficient in self._series[1:]:
                factor *= sine
                factor += coefficient
            t *= factor
        return t

    def _own_density(self, r: Array, t: Array) -> Array:
        parallel = 2 * self.figure.a * t / (1 + t * t)
        return np.asarray((parallel / r) ** 2 / (1 - self.figure.e2 * (1 - _coversine(t)) ** 2))


class EqualArea(Polar):
    """Lambert's azimuthal projection: a circle's area on the map is its cap's on the globe."""

    def __init__(
        self, figure: Figure, pole: int, meridian: float, origin: tuple[float, float]
    ) -> None:
        self._whole = float(figure.cap(np.array(2.0)))
        self.antipode = math.sqrt(2 * self._whole)
        super().__init__(figure, pole, meridian, origin)

    def _radius(self, t: Array) -> Array:
        if self.figure.e2:
            return np.asarray(np.sqrt(2 * self.figure.cap(_coversine(t))))
        t /= np.sqrt(t * t + 1)
        t *= self.antipode
        return t

    def _half_colatitude(self, r: Array) -> Array:
        if self.figure.e2:
            return super()._half_colatitude(r)
        return np.asarray(np.arcsin(np.minimum(r * (1 / self.antipode), 1)))

    def _tangent(self, r: Array) -> Array:
        share = r * (1 / self.antipode)
        square = share * share
        if self.figure.e2:
            wanted = np.minimum(square, 1) * self._whole
            w = 2 * wanted / self._whole
            for _ in range(4):  # Newton's method
                w -= (self.figure.cap(w) - wanted) / self.figure.stretch(w)
            square = w / 2
            share = np.sqrt(square)
        return np.asarray(share / np.sqrt(np.maximum(1 - square, 1e-40)))  # finite at the antipode

    def _own_density(self, r: Array, t: Array) -> float:
        return 1.0
