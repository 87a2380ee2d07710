"""Spheres and ellipsoids, and the planets that they stand for."""

import math
import tomllib
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..core._arrays import Array
from ..core._files import DEFINITIONS
from ..errors import BodyMismatchError

SAME_DEGREES = 1e-9  # 0.1 mm on Earth: angles this close differ only by rounding
_SAME_RADIUS = 0.01  # the spheres and ellipsoids in use for one body differ by less than this part


@cache
def bodies() -> dict[str, Any]:
    """The table of bodies.toml: each body's radius and usual CRSs."""
    table = tomllib.loads((DEFINITIONS / "bodies.toml").read_text("utf-8"))
    for body in table.values():
        body.setdefault("lonlat_axes", [float(body["radius"])] * 2)
    return table


@lru_cache(maxsize=64)
def _body_of(radius: float) -> str | None:
    """The body with the nearest radius, if any is near."""
    misfit, name = min(
        (abs(radius / known - 1), name)
        for name, body in bodies().items()
        for known in (body["radius"], *body.get("other_radii", []))
    )
    return name if misfit < _SAME_RADIUS else None


def coversine(lat: Array) -> Array:
    """1 - sin(lat), without cancellation near the north pole."""
    return np.asarray(2 * np.sin(np.radians(90 - lat) / 2) ** 2)


def scale_tangent(lat: Array, ratio: float) -> Array:
    """The latitude whose tangent is `ratio` times as large."""
    if ratio == 1:
        return lat
    angle = np.radians(lat)
    return np.asarray(np.degrees(np.arctan2(ratio * np.sin(angle), np.cos(angle))))


@dataclass(frozen=True)
class Figure:
    """An ellipsoid of revolution with semi-axes `a` and `b`."""

    a: float
    b: float

    @property
    def e2(self) -> float:
        """The square of the eccentricity."""
        return 1 - (self.b / self.a) ** 2

    @property
    def body(self) -> str:
        return _body_of(self.a) or f"a body of radius {self.a / 1000:.4g} km"

    def check_same_body(self, other: "Figure", mine: str, theirs: str) -> None:
        """Refuse a figure of another body. `mine` and `theirs` name the two in the message."""
        if _body_of(self.a) and _body_of(other.a):
            same = self.body == other.body
        else:
            same = abs(self.a / other.a - 1) < _SAME_RADIUS
        if same:
            return
        remedy = ""
        if self.body in bodies():
            remedy = f" Use a grid or CRS on {self.body.title()}, such as lonlat:res=1,body="
            remedy += f"{self.body} or {bodies()[self.body]['lonlat']}."
        raise BodyMismatchError(
            f"{mine} lies on {self.body.title()} and {theirs} on {other.body.title()}.{remedy}"
        )

    def cap(self, w: Array) -> Array:
        """Area per radian of longitude between the north pole and the latitude with `coversine` w.

        This is a²(q_p - q)/2 with q from Snyder (1987) eq. 3-12, arranged so that nothing cancels.
        """
        e2 = self.e2
        if e2 == 0:
            return self.a**2 * w
        e, s = math.sqrt(e2), 1 - w
        rational = w * (1 + e2 * s) / (1 - e2 * s * s)
        return np.asarray(
            self.a**2 / 2 * (rational + (1 - e2) / e * np.arctanh(e * w / (1 - e2 * s)))
        )

    def stretch(self, w: Array) -> Array:
        """Area per steradian of longitude and latitude: the derivative of `cap`."""
        return np.asarray(self.b**2 / (1 - self.e2 * (1 - w) ** 2) ** 2)

    def zone(self, south: Array, north: Array) -> Array:
        """Area per radian of longitude between two latitudes."""
        side = np.where(south + north < 0, -1, 1)
        return np.asarray(
            np.abs(self.cap(coversine(side * south)) - self.cap(coversine(side * north)))
        )


UNIT_SPHERE = Figure(1.0, 1.0)
