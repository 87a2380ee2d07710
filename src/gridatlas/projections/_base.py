"""What every projection offers, and the one that does no projecting."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable

import numpy as np

from ..core._arrays import Array, Pair
from ._figure import Figure, scale_tangent


class Projection(ABC):
    """Maps east longitude and latitude to a plane. Points with no image give NaN.

    On Earth, latitudes are those of WGS 84; elsewhere they are planetocentric.
    """

    figure: Figure
    key: Hashable  # equal for projections that are the same
    method: str = ""  # PROJ's name for it, where PROJ does the work
    datum: Hashable = None  # None where places need no shift from WGS 84
    unit: float = 1.0  # about how many metres one unit of the plane is
    period: float | None = None  # x repeats after this much
    cylindrical: bool = False  # x is linear in longitude, and y depends on latitude alone
    seam: float | None = None  # the meridian along which the map is cut open
    rim_place: tuple[float, float] | None = None  # the antipode, where it is the map's whole rim
    handed: int = 1  # -1 if the plane mirrors the globe
    origin: tuple[float, float] = (0.0, 0.0)  # a point of the plane that lies on the globe

    @abstractmethod
    def forward(self, lon: Array, lat: Array) -> Pair:
        """x and y, for arrays that broadcast."""

    @abstractmethod
    def inverse(self, x: Array, y: Array) -> Pair:
        """Longitude and latitude. The latitude is NaN for a point that is off the globe."""

    def inverse_on_globe(self, x: Array, y: Array) -> Pair:
        """The inverse of points that are known to be on the globe, which may be quicker."""
        return self.inverse(x, y)

    def over(self, x: Array, y: Array) -> "Projection":
        """The projection with the one datum shift that suits the region of these points."""
        return self

    def with_shift_of(self, other: "Projection") -> "Projection":
        """The projection with another's shift if they share a datum, so that the two cancel."""
        return self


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
