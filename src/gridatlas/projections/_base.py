"""What every projection offers, and the one that does no projecting."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable

import numpy as np

from .._arrays import Array, Pair
from ._figure import Figure, drop, scale_tangent


class Projection(ABC):
    """Maps east longitude and latitude to a plane. Points with no image give NaN.

    On Earth, latitudes are those of WGS 84; elsewhere they are planetocentric.
    """

    figure: Figure
    key: Hashable  # equal for projections that are the same
    unit: float = 1.0  # about how many metres one unit of the plane is
    period: float | None = None  # x repeats after this much
    cylindrical: bool = False  # x is linear in longitude, and y depends on latitude alone
    seam: float | None = None  # the meridian along which the map is cut open
    handed: int = 1  # -1 if the plane mirrors the globe
    origin: tuple[float, float] = (0.0, 0.0)  # a point of the plane that lies on the globe

    @abstractmethod
    def forward(self, lon: Array, lat: Array) -> Pair: ...

    @abstractmethod
    def inverse(self, x: Array, y: Array) -> Pair: ...

    def density(self, x: Array, y: Array, figure: Figure) -> Array:
        """Area on `figure` per unit area of the plane."""
        step = 1e-5 * self.figure.a / self.unit

        def slope(dx: float, dy: float) -> Array:
            ahead, behind = self._direction(x + dx, y + dy), self._direction(x - dx, y - dy)
            return np.asarray((ahead - behind) / (2 * step))

        solid = np.linalg.norm(np.cross(slope(step, 0), slope(0, step)), axis=-1)
        return np.asarray(solid * figure.stretch(drop(self._unchecked_inverse(x, y)[1])))

    def _unchecked_inverse(self, x: Array, y: Array) -> Pair:
        return self.inverse(x, y)

    def _direction(self, x: Array, y: Array) -> Array:
        lon, lat = np.radians(np.broadcast_arrays(*self._unchecked_inverse(x, y)))
        return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


class Geographic(Projection):
    """Degrees as the plane: perhaps positive west, perhaps with planetographic latitudes."""

    period = 360.0
    cylindrical = True
    seam = 180.0

    def __init__(self, figure: Figure, handed: int = 1, ratio: float = 1.0) -> None:
        self.figure, self.handed, self.ratio = figure, handed, ratio
        self.unit = math.radians(figure.a)
        self.key = ("lonlat", round(figure.a, 3), round(figure.b, 3), handed, ratio)

    def forward(self, lon: Array, lat: Array) -> Pair:
        return self.handed * lon, scale_tangent(lat, self.ratio)

    def inverse(self, x: Array, y: Array) -> Pair:
        return self.handed * x, scale_tangent(np.where(np.abs(y) <= 90, y, np.nan), 1 / self.ratio)


def is_plain(projection: Projection) -> bool:
    """Whether the plane is our own longitude and latitude."""
    return isinstance(projection, Geographic) and (projection.handed, projection.ratio) == (1, 1)
