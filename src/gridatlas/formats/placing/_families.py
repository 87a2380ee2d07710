"""The projections that a grid of bare longitudes and latitudes may have been made in."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyproj

from ...core._arrays import Array

Parameters = dict[str, float]

# Degrees. Nearer to a pole than this, rounding decides a point's longitude.
_AT_POLE = 1e-3
# Degrees. A cone whose parallel is the equator is a cylinder, and PROJ refuses it.
_FLATTEST_CONE = 1.0
_CYLINDERS = ("merc", "cea")
_ANGULAR = ("longlat", "ob_tran")


@dataclass(frozen=True)
class Points:
    """Cell centres, each with its row and column."""

    row: Array
    col: Array
    lon: Array
    lat: Array


@dataclass(frozen=True)
class Ramp:
    """A longitude that grows evenly along rows and columns, with no jump at 180°."""

    first: float
    per_row: float
    per_col: float

    def unwrap(self, lon: Array, points: Points) -> Array:
        """`lon` moved by whole turns to lie nearest to the ramp."""
        expected = self.first + self.per_row * points.row + self.per_col * points.col
        return expected + wrap(lon - expected)


@dataclass(frozen=True)
class Family:
    """A PROJ projection, with the parameters that are known and first guesses of the others."""

    name: str
    fixed: Parameters = field(default_factory=dict)
    guess: Parameters = field(default_factory=dict)
    ramp: Ramp | None = None

    @property
    def is_angular(self) -> bool:
        """Whether the map's coordinates are degrees."""
        return self.name in _ANGULAR

    @property
    def is_polar(self) -> bool:
        """Whether the map is a plane that touches a pole."""
        return abs(self.fixed.get("lat_0", 0)) == 90

    def cone_constant(self, parameters: Parameters) -> float | None:
        """How far the map turns for a degree of `lon_0`. None if `lon_0` changes its shape."""
        if self.is_polar:
            return self.fixed["lat_0"] / 90
        parallels = [parameters[key] for key in ("lat_1", "lat_2") if key in parameters]
        if not parallels:
            return None
        return float(np.sin(np.radians(parallels)).mean())

    def definition(self, parameters: Parameters, figure: str) -> str:
        """The PROJ string."""
        values = {**self.fixed, **parameters}
        if "lon_0" in values and abs(values["lon_0"]) > 180:
            values["lon_0"] = float(wrap(np.array(values["lon_0"])))
        if "lat_1" in values:
            values["lat_0"] = (values["lat_1"] + values.get("lat_2", values["lat_1"])) / 2
        words = [f"+proj={self.name}"]
        if self.name == "ob_tran":
            words.append("+o_proj=longlat")
        words += [f"+{key}={value + 0.0:.14g}" for key, value in values.items()]
        return " ".join([*words, figure])

    def project(self, parameters: Parameters, figure: str, points: Points) -> tuple[Array, Array]:
        """The map's x and y. Both are infinite off the map, and x is NaN where any x would do."""
        definition = self.definition(parameters, figure)
        x, y = points.lon, points.lat
        if self.ramp is not None and self.name in _CYLINDERS:
            x = self.ramp.unwrap(x, points)
            definition += " +over"
        if self.name != "longlat":
            try:
                x, y = pyproj.Transformer.from_pipeline(definition).transform(x, y)
            except pyproj.exceptions.ProjError:  # the search has left the parameters' range
                return np.full_like(x, np.inf), np.full_like(y, np.inf)
        if self.name == "ob_tran":
            x, y = np.degrees(x), np.degrees(y)
        if self.ramp is not None and self.is_angular:
            x = np.where(np.abs(y) > 90 - _AT_POLE, np.nan, self.ramp.unwrap(x, points))
        return x, y

    def period(self, parameters: Parameters, figure: str) -> float | None:
        """How far x runs in one turn round the globe, if that is the same at every latitude."""
        if self.is_angular:
            return 360.0
        if self.name not in _CYLINDERS:
            return None
        forward = pyproj.Transformer.from_pipeline(self.definition(parameters, figure))
        return 4 * float(forward.transform(self.fixed["lon_0"] + 90, 0)[0])


def wrap(degrees: Array) -> Array:
    """The same angles, from -180 to 180."""
    return np.asarray((degrees + 180) % 360 - 180)


def unit_vectors(lon: Array, lat: Array) -> Array:
    """Points of the unit sphere, with x, y and z along the last axis."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def families(lon: Array, lat: Array, sample: Points) -> Iterator[Family]:
    """The families to try, simplest first. `lon` and `lat` are 2-D, and NaN where unknown."""
    ramp, middle = _ramp(lon, lat)
    yield Family("longlat", ramp=ramp)

    turns = middle - float(wrap(np.array(middle)))
    ramp = Ramp(ramp.first - turns, ramp.per_row, ramp.per_col)
    meridian = _meridian(ramp, middle - turns, sample)
    for name in _CYLINDERS:
        yield Family(name, {"lon_0": meridian}, ramp=ramp)

    nearest = np.argmin(np.hypot(sample.row - sample.row.mean(), sample.col - sample.col.mean()))
    lon_0, lat_0 = float(wrap(sample.lon[nearest])), float(sample.lat[nearest])
    side = 1.0 if lat_0 >= 0 else -1.0
    parallel = side * float(np.clip(abs(lat_0), _FLATTEST_CONE, 80))
    for pole in (90 * side, -90 * side):
        yield Family("stere", {"lat_0": pole}, {"lon_0": lon_0})
    yield Family("lcc", guess={"lon_0": lon_0, "lat_1": parallel})
    for pole in (90 * side, -90 * side):
        yield Family("laea", {"lat_0": pole}, {"lon_0": lon_0})
    # On a map of the whole globe, a guess that is half a cell out tears off a column.
    for meridian in (0.0, 180.0):
        yield Family("sinu", {"lon_0": meridian})
    yield Family("sinu", guess={"lon_0": lon_0})
    yield Family("tmerc", guess={"lon_0": lon_0})
    yield from _rotated_poles(lon, lat, sample)
    for name in ("laea", "stere"):
        yield Family(name, guess={"lon_0": lon_0, "lat_0": float(np.clip(lat_0, -89, 89))})
    yield Family("aea", guess={"lon_0": lon_0, "lat_1": parallel * 0.8, "lat_2": parallel * 1.1})


def _ramp(lon: Array, lat: Array) -> tuple[Ramp, float]:
    """The ramp that these longitudes follow if they are even, and its value mid-grid."""
    lon = np.where(np.abs(lat) > 90 - _AT_POLE, np.nan, lon)
    rows, cols = np.nonzero(np.isfinite(lon))
    if not rows.size:
        return Ramp(0, 0, 0), 0
    steps = []
    for axis in (0, 1):
        differences = np.diff(lon, axis=axis)
        differences = differences[np.isfinite(differences)]
        few = differences[:: differences.size // 1000 + 1]
        steps.append(float(np.median(wrap(few))) if few.size else 0.0)
    per_row, per_col = steps
    first = float(lon[rows[0], cols[0]] - per_row * rows[0] - per_col * cols[0])
    middle = first + (per_row * (lon.shape[0] - 1) + per_col * (lon.shape[1] - 1)) / 2
    turns = 0.0
    if not -180 <= middle <= 270:
        turns = 360.0 * round(middle / 360)
    return Ramp(first - turns, per_row, per_col), middle - turns


def _meridian(ramp: Ramp, middle: float, sample: Points) -> float:
    """A central meridian that keeps the map's seam out of the grid: Greenwich, if it will do."""
    if np.abs(ramp.unwrap(sample.lon, sample)).max() <= 180:
        return 0.0
    return round(middle, 3)


def _rotated_poles(lon: Array, lat: Array, sample: Points) -> Iterator[Family]:
    """Rotated poles, supposing first the rows and then the columns to be rotated parallels.

    Every chord of a parallel is at right angles to the axis, so the axis is the chords' last
    singular vector.
    """
    vectors = unit_vectors(sample.lon, sample.lat)
    for line in (sample.row, sample.col):
        chords = vectors.copy()
        for number in np.unique(line):
            chords[line == number] -= vectors[line == number].mean(axis=0)
        axis = np.linalg.svd(chords, full_matrices=False)[2][-1]
        x, y, z = axis if axis[2] >= 0 else -axis
        guess = {
            "lon_0": float(np.degrees(np.arctan2(-y, -x))),
            "o_lat_p": float(np.degrees(np.arctan2(z, np.hypot(x, y)))),
        }
        step = max(lon.shape) // 200 + 1  # a coarser grid gives the same ramp sooner
        coarse = Points(sample.row, sample.col, lon[::step, ::step], lat[::step, ::step])
        rotated = Family("ob_tran", {"o_lon_p": 0}).project(guess, "+R=1", coarse)
        ramp, middle = _ramp(*rotated)
        ramp = Ramp(ramp.first, ramp.per_row / step, ramp.per_col / step)
        shift = 0.0
        reach = (abs(ramp.per_row) * lon.shape[0] + abs(ramp.per_col) * lon.shape[1]) / 2
        if abs(middle) + reach > 180:  # keep the map's seam out of the grid
            shift = -round(middle, 0 if reach < 179 else 3)
        ramp = Ramp(ramp.first + shift, ramp.per_row, ramp.per_col)
        yield Family("ob_tran", {"o_lon_p": shift}, guess, ramp)
