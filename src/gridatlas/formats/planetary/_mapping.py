"""Where a planetary image lies: GDAL's reading of its label, corrected by what GDAL passes over."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..._arrays import listed
from ...projections._figure import Figure, scale_tangent
from ...projections._proj import latitude_ratio, proj_string
from ...projections._select import load_crs, parse_proj
from .._source import Evidence, LabelBounds

_CONFORMAL = ("stere", "merc", "tmerc", "lcc")  # these have formulas for the ellipsoid
_SAME_SCALE = 2e-3  # labels round MAP_SCALE to as few as three digits
_SAME_EDGE = 0.05  # cells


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
        return float(scale_tangent(listed(latitude, "A latitude", ()), ratio**power))


def corrected(evidence: Evidence, label: MapLabel, shape: Sequence[int]) -> Evidence:
    """GDAL's evidence for an image of this shape, with the label's conventions and bounds."""
    if evidence.crs is None or evidence.transform is None:
        return evidence
    original = parse_proj(proj_string(load_crs(evidence.crs)))
    terms, kind = dict(original), original.get("proj", "")
    transform = list(evidence.transform)[:6]
    if label.positive_west:
        if label.center_longitude is None or kind in ("", "longlat", "ob_tran"):
            return _refused(evidence, "west-positive longitudes", kind)
        terms["lon_0"] = repr((180 - label.center_longitude) % 360 - 180)
    if label.dialect == "pds3" and kind in ("eqc", "sinu") and "R" in terms:
        transform = _refined(transform, terms, label, shape[0])

    meridian = 0.0
    if label.figure and label.figure.e2 != 0:
        on_sphere = "R" in terms
        if label.dialect == "isis" and kind in _CONFORMAL:
            terms = _isis_conformal(terms, label, label.figure)
        elif kind in ("eqc", "sinu") and not label.planetographic:
            terms = terms if on_sphere else _on(terms, Figure(label.figure.a, label.figure.a))
        elif kind == "eqc":
            transform = _in_degrees(transform, terms, float(terms.get("R", label.figure.a)))
            meridian = float(terms.get("lon_0", 0))
            terms = _on({"proj": "longlat"}, label.figure)
        elif kind == "sinu":  # the sphere's formulas, which PROJ's sinu leaves on an ellipsoid
            stretch = label.figure.a / float(terms.get("R", label.figure.a))
            transform = [stretch * term for term in transform]
            terms = _on({**terms, "proj": "gn_sinu", "m": "0", "n": "1"}, label.figure)
        elif kind == "longlat":
            polar = label.figure.b if label.planetographic else label.figure.a
            terms = _on(terms, Figure(label.figure.a, polar))
        elif label.dialect == "isis" or (label.planetographic and on_sphere):
            return _refused(evidence, "latitudes on an ellipsoid", kind)

    words = (f"+{key}={value}" if value else f"+{key}" for key, value in terms.items())
    return dataclasses.replace(
        evidence,
        crs=evidence.crs if terms == original else " ".join(words),
        transform=transform,
        other_transforms=_other_signs(transform, meridian) if label.dialect == "pds3" else (),
        bounds=_bounds(label),
    )


def _refused(evidence: Evidence, what: str, kind: str) -> Evidence:
    why = (
        f"The label has {what}, which cannot be followed in its projection ({kind or 'unnamed'}). "
        "Reproject it to an equirectangular map, or name its CRS with --source-crs (crs=)."
    )
    return dataclasses.replace(evidence, crs=None, why_no_crs=why)


def _on(terms: dict[str, str], figure: Figure) -> dict[str, str]:
    """The projection on another figure. On an ellipsoid it takes planetographic latitudes."""
    rest = {key: value for key, value in terms.items() if key not in ("R", "a", "b", "rf", "f")}
    if figure.e2 == 0:
        return {**rest, "R": repr(figure.a)}
    # SHARAD's ellipsoid takes planetocentric ones, and is known by its radii. Keep a metre off it.
    polar = figure.b + 1 if latitude_ratio(figure) == 1 and figure.body != "earth" else figure.b
    return {**rest, "a": repr(figure.a), "b": repr(polar)}


def _isis_conformal(terms: dict[str, str], label: MapLabel, figure: Figure) -> dict[str, str]:
    """ISIS makes these on the ellipsoid whatever the latitude type, where GDAL takes a sphere."""
    terms = _on(terms, figure)
    if not label.planetographic:
        for key in terms.keys() & {"lat_0", "lat_1", "lat_2", "lat_ts"}:
            if abs(float(terms[key])) != 90:
                terms[key] = repr(label.to_planetographic(float(terms[key])))
    return terms


def _in_degrees(transform: list[float], terms: dict[str, str], radius: float) -> list[float]:
    """An equirectangular map's transform, to east longitude and the label's own latitude."""
    lon_0, lat_0, lat_ts = (float(terms.get(key, 0)) for key in ("lon_0", "lat_0", "lat_ts"))
    down = math.degrees(1 / radius)
    across = down / math.cos(math.radians(lat_ts))
    a, b, c, d, e, f = transform
    return [a * across, b * across, c * across + lon_0, d * down, e * down, f * down + lat_0]


def _refined(
    transform: list[float], terms: dict[str, str], label: MapLabel, rows: int
) -> list[float]:
    """Mend a PDS3 label's rounded scale, and offsets that count from another pixel than GDAL's."""
    degree = math.radians(float(terms["R"]))
    if label.cells_per_degree and label.cells_per_degree.is_integer():
        stretch = degree / label.cells_per_degree / transform[0]
        if 1e-9 < abs(stretch - 1) < _SAME_SCALE:
            transform = [stretch * term for term in transform]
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
