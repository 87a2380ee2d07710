"""Where a planetary image lies: GDAL's reading of its label, corrected by what GDAL passes over."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...core._arrays import checked_numbers
from ...projections._figure import Figure, scale_tangent
from ...projections._proj import latitude_ratio, proj_string
from ...projections._select import load_crs, parse_proj
from .._source import Evidence, LabelBounds

_CONFORMAL = ("stere", "merc", "tmerc", "lcc")  # these have formulas for the ellipsoid
_SAME_SCALE = 2e-3  # labels round MAP_SCALE to as few as three digits
_SAME_EDGE = 0.05  # cells
_EXACT = 1e-9  # a scale this near the true one needs no mending


@dataclass(frozen=True)
class MapLabel:
    """What a label says of its map. Angles are as it gives them, and None where it does not."""

    dialect: str  # "pds3", "pds4" or "isis"
    figure: Figure | None
    positive_west: bool
    planetographic: bool
    center_longitude: float | None
    bounds: tuple[float | None, ...]  # west, south, east, north
    cells_per_degree: float | None = None

    def eastward(self, longitude: float) -> float:
        return -longitude if self.positive_west else longitude

    def to_planetographic(self, latitude: float, power: int = 1) -> float:
        """From planetocentric; with a `power` of -1, back again."""
        ratio = (self.figure.a / self.figure.b) ** 2 if self.figure else 1.0
        return float(scale_tangent(checked_numbers(latitude, "A latitude", ()), ratio**power))


def corrected_evidence(evidence: Evidence, label: MapLabel, shape: Sequence[int]) -> Evidence:
    """GDAL's evidence for an image of this shape, with the label's conventions and bounds."""
    if evidence.crs is None or evidence.transform is None:
        return evidence
    original = parse_proj(proj_string(load_crs(evidence.crs)))
    parameters, kind = dict(original), original.get("proj", "")
    transform = list(evidence.transform)[:6]
    if label.positive_west:
        if label.center_longitude is None or kind in ("", "longlat", "ob_tran"):
            return _without_crs(evidence, "west-positive longitudes", kind)
        parameters["lon_0"] = repr((180 - label.center_longitude) % 360 - 180)
    if label.dialect == "pds3" and kind in ("eqc", "sinu") and "R" in parameters:
        transform = _refined(transform, parameters, label, shape[0])

    meridian = 0.0
    if label.figure and label.figure.e2 != 0:
        moved = _on_ellipsoid(parameters, transform, label, label.figure)
        if moved is None:
            return _without_crs(evidence, "latitudes on an ellipsoid", kind)
        parameters, transform, meridian = moved

    words = (f"+{key}={value}" if value else f"+{key}" for key, value in parameters.items())
    return dataclasses.replace(
        evidence,
        crs=evidence.crs if parameters == original else " ".join(words),
        transform=transform,
        other_transforms=_other_signs(transform, meridian) if label.dialect == "pds3" else (),
        bounds=_bounds(label),
    )


class _Map(NamedTuple):
    parameters: dict[str, str]  # PROJ's, such as {"proj": "eqc"}
    transform: list[float]
    meridian: float = 0.0  # the x of the central meridian


def _on_ellipsoid(
    parameters: dict[str, str], transform: list[float], label: MapLabel, figure: Figure
) -> _Map | None:
    """The map of a flattened body, taking the label's kind of latitude. None if PROJ has none."""
    kind, on_sphere = parameters.get("proj", ""), "R" in parameters
    radius, sphere = float(parameters.get("R", figure.a)), Figure(figure.a, figure.a)
    if label.dialect == "isis" and kind in _CONFORMAL:
        return _Map(_isis_conformal(parameters, label, figure), transform)
    if kind in ("eqc", "sinu") and not label.planetographic:
        return _Map(parameters if on_sphere else _with_figure(parameters, sphere), transform)
    if kind == "eqc":
        lonlat = _with_figure({"proj": "longlat"}, figure)
        return _Map(
            lonlat, _in_degrees(transform, parameters, radius), float(parameters.get("lon_0", 0))
        )
    if kind == "sinu":  # the sphere's formulas, which PROJ's sinu leaves on an ellipsoid
        general = _with_figure({**parameters, "proj": "gn_sinu", "m": "0", "n": "1"}, figure)
        return _Map(general, [figure.a / radius * number for number in transform])
    if kind == "longlat":
        return _Map(_with_figure(parameters, figure if label.planetographic else sphere), transform)
    if label.dialect == "isis" or (label.planetographic and on_sphere):
        return None
    return _Map(parameters, transform)


def _without_crs(evidence: Evidence, what: str, kind: str) -> Evidence:
    why = (
        f"The label has {what}, which cannot be followed in its projection ({kind or 'unnamed'}). "
        "Reproject it to an equirectangular map, or name its CRS with --source-crs (crs=)."
    )
    return dataclasses.replace(evidence, crs=None, why_no_crs=why)


def _with_figure(parameters: dict[str, str], figure: Figure) -> dict[str, str]:
    """The projection on another figure. On an ellipsoid it takes planetographic latitudes."""
    rest = {
        key: value for key, value in parameters.items() if key not in ("R", "a", "b", "rf", "f")
    }
    if figure.e2 == 0:
        return {**rest, "R": repr(figure.a)}
    # SHARAD's ellipsoid takes planetocentric ones, and is known by its radii. Keep a metre off it.
    polar = figure.b + 1 if latitude_ratio(figure) == 1 and figure.body != "earth" else figure.b
    return {**rest, "a": repr(figure.a), "b": repr(polar)}


def _isis_conformal(parameters: dict[str, str], label: MapLabel, figure: Figure) -> dict[str, str]:
    """ISIS makes these on the ellipsoid whatever the latitude type, where GDAL takes a sphere."""
    parameters = _with_figure(parameters, figure)
    if not label.planetographic:
        for key in parameters.keys() & {"lat_0", "lat_1", "lat_2", "lat_ts"}:
            if abs(float(parameters[key])) != 90:
                parameters[key] = repr(label.to_planetographic(float(parameters[key])))
    return parameters


def _in_degrees(transform: list[float], parameters: dict[str, str], radius: float) -> list[float]:
    """An equirectangular map's transform, to east longitude and the label's own latitude."""
    lon_0, lat_0, lat_ts = (float(parameters.get(key, 0)) for key in ("lon_0", "lat_0", "lat_ts"))
    down = math.degrees(1 / radius)
    across = down / math.cos(math.radians(lat_ts))
    a, b, c, d, e, f = transform
    return [a * across, b * across, c * across + lon_0, d * down, e * down, f * down + lat_0]


def _refined(
    transform: list[float], parameters: dict[str, str], label: MapLabel, rows: int
) -> list[float]:
    """Mend a PDS3 label's rounded scale, and offsets that count from another pixel than GDAL's."""
    degree = math.radians(float(parameters["R"]))
    if label.cells_per_degree and label.cells_per_degree.is_integer():
        stretch = degree / label.cells_per_degree / transform[0]
        if _EXACT < abs(stretch - 1) < _SAME_SCALE:
            transform = [stretch * number for number in transform]
    _, south, _, north = label.bounds
    a, b, left, d, e, top = transform
    if south is None or north is None or abs((south - north) * degree / e - rows) > _SAME_EDGE:
        return transform
    # The bounds are the outer edges. MOLA's offsets count from 1, and others' from a corner.
    for cells in (0.5, 1.0):
        if abs((north * degree - top) / e - cells) < _SAME_EDGE:
            return [a, b, left + cells * a, d, e, top + cells * e]
    return transform


def _other_signs(transform: list[float], meridian: float) -> list[list[float]]:
    """Some data sets, such as Magellan's, give their projection offsets the opposite sign.

    `meridian` is the x of the central meridian.
    """
    a, b, left, d, e, top = transform
    other = 2 * meridian - left
    return [[a, b, x, d, e, y] for x, y in ((other, -top), (left, -top), (other, top))]


def _bounds(label: MapLabel) -> LabelBounds | None:
    west, south, east, north = label.bounds
    if west is None or south is None or east is None or north is None:
        return None
    west, east = label.eastward(west), label.eastward(east)
    if abs(east - west) >= 360 or east == west:
        west = min(west, east)
        east = west + 360
    elif east < west:
        east += 360
    if west < -180:
        west, east = west + 360, east + 360
    if label.planetographic and label.figure and label.figure.body != "earth":
        south, north = (label.to_planetographic(lat, -1) for lat in (south, north))
    # Labels round their extent to whole cells, and differ on whether it is of centres or edges.
    return LabelBounds(west, south, east, north, slack=1.0)
