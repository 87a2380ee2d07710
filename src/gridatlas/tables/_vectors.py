"""Geometries in GeoJSON and WKT, and features out as GeoJSON."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
import shapely

from ..core import _limits
from ..core._arrays import Array
from ..errors import FormatError, GridAtlasError
from ..geometry._lonlat import fold
from ..geometry._region import bounding_box, geojson_crs, shape_of
from ..grids._grid import Grid
from ..grids.queries._footprints import footprint_columns, lonlat_crs
from ..projections._base import is_plain
from ..projections._select import crs_text, load_crs, projection_for
from ._csv import CsvWriter, csv_fields

_WKT_START = (
    r"(?:SRID=\d+;\s*)?(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION|LINEARRING)"
)
_QUOTED = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"')
_NOT_SPACE = re.compile(r"\S")
_FOOTPRINTS_AT_A_TIME = 4096


class Features(NamedTuple):
    """Geometries with their attributes. A geometry is shapely's, or a box (W, S, E, N)."""

    geometries: list[Any]
    properties: list[dict[str, Any]]
    crs: str | None  # as the text states it
    ids: Sequence[Any] = ()  # GeoJSON's, which stand beside the properties

    def merged(self) -> Any:
        """All the geometries as one region."""
        if len(self.geometries) == 1:
            return self.geometries[0]
        return shapely.GeometryCollection(self.geometries)

    def shapes(self) -> Array:
        """The geometries, with each box as a shape."""
        shapes = [
            _box_shape(geometry, self.crs) if isinstance(geometry, tuple) else geometry
            for geometry in self.geometries
        ]
        return np.array(shapes, object)


def _box_shape(box: tuple[float, ...], crs: str | None) -> Any:
    """A box as a polygon, split at 180° if it is in degrees."""
    in_degrees = crs is None or is_plain(projection_for(crs_text(crs)))
    shape = bounding_box(box, in_degrees)
    return fold(shape) if in_degrees else shape


class Day(str):
    """A date in ISO 8601, which is text but for formats that have dates."""


def _check_size(text: str, name: str) -> None:
    """Count brackets before parsing, since deep nesting can crash a parser."""
    unquoted = _QUOTED.sub("", text)
    step_of_byte = np.zeros(256, np.int8)
    step_of_byte[list(b"([{")], step_of_byte[list(b")]}")] = 1, -1
    steps = step_of_byte[np.frombuffer(unquoted.encode("ascii", "replace"), np.uint8)]
    depths = np.cumsum(steps[steps != 0], dtype=np.int32)
    _limits.NESTING.check(depths.max(initial=0), name)
    commas_per_vertex = 2 if text.startswith(("{", "[")) else 1
    _limits.VERTICES.check(text.count(",") // commas_per_vertex, name)


def parse_features(text: str, name: str) -> Features:
    """GeoJSON, one object or one a line, or WKT, one geometry or several."""
    text = text.replace("\x1e", " ").strip()  # a GeoJSON text sequence has one before each object
    _check_size(text, name)
    try:
        found = _geojson(text) if text.startswith(("{", "[")) else _wkt(text)
    except GridAtlasError as error:
        raise FormatError(f"{name}: {error}") from None
    except json.JSONDecodeError as error:
        raise FormatError(f"{name} is not valid JSON: {error}.") from None
    except (
        shapely.errors.ShapelyError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        NotImplementedError,
    ) as error:
        what = f"it lacks {error}" if isinstance(error, KeyError) else str(error).strip()[:200]
        raise FormatError(f"{name} is not valid GeoJSON or WKT: {what}.") from None
    if not found.geometries:
        raise FormatError(f"{name} holds no geometry.")
    return found


def _wkt(text: str) -> Features:
    text = text.replace("−", "-").replace("\xa0", " ")
    # One geometry ends in a bracket or in EMPTY, and the next begins on a new line.
    parts = re.split(rf"(?<=[)Yy])[\"';]?[ \t]*\n\s*(?=[\"']?{_WKT_START})", text, flags=re.I)
    codes = set(re.findall(r"SRID=(\d+)", text, re.I))
    if len(codes) > 1:
        raise FormatError("Its geometries are in different systems.")
    with np.errstate(all="ignore"):
        shapes = [
            shapely.from_wkt(re.sub(r"(?i)SRID=\d+;", "", part.strip("\"'; \n")))
            for part in parts
            if part
        ]
    return Features(shapes, [{} for _ in shapes], f"EPSG:{codes.pop()}" if codes else None)


def _geojson(text: str) -> Features:
    objects = _json_objects(text)
    members = [member for item in objects for member in item.get("features", [item])]
    with np.errstate(all="ignore"):
        return Features(
            [shape_of(member) for member in members],
            [dict(member.get("properties") or {}) for member in members],
            geojson_crs(objects),
            [member.get("id") for member in members],
        )


def _json_objects(text: str) -> list[Any]:
    """The values that follow one another in a text. A list stands for its members."""
    decoder, end, objects = json.JSONDecoder(), 0, []
    while start := _NOT_SPACE.search(text, end):
        value, end = decoder.raw_decode(text, start.start())
        objects += value if isinstance(value, list) else [value]
    return objects


class Piece(NamedTuple):
    """Some features to write. A column of objects has None for null."""

    shapes: Array
    columns: dict[str, Array]
    ids: Sequence[Any] = ()


def footprint_pieces(
    grid: Grid, cells: Array | None, crs: Any, tolerance: float | None, shares: Array | None = None
) -> Iterator[Piece]:
    """Footprints and their attributes, some thousands at a time."""
    count = grid.size if cells is None else len(cells)
    for start in range(0, max(count, 1), _FOOTPRINTS_AT_A_TIME):
        stop = min(start + _FOOTPRINTS_AT_A_TIME, count)
        batch = np.arange(start, stop) if cells is None else cells[start:stop]
        valid = grid.is_valid(batch)
        batch = batch[valid]
        columns = footprint_columns(grid, batch)
        if shares is not None:
            columns["coverage"] = shares[start:stop][valid]
        yield Piece(grid.footprint(batch, crs=crs, tolerance=tolerance), columns)


def stated_crs(grid: Grid, crs: Any) -> str | None:
    """What a vector file must say of its coordinates; None for Earth's longitude and latitude."""
    if crs is not None:
        loaded = load_crs(crs_text(crs))
        code = loaded.to_authority(min_confidence=100)
        if code in (("EPSG", "4326"), ("OGC", "CRS84")):
            return None
        return ":".join(code) if code else loaded.to_wkt()
    return None if grid.body == "earth" else lonlat_crs(grid)


def write_geojson(pieces: Iterable[Piece], crs: str | None, stream: IO[str]) -> None:
    """Write one FeatureCollection, a feature to a line."""
    head = '{"type": "FeatureCollection", '
    if crs is not None:
        head += f'"crs": {json.dumps({"type": "name", "properties": {"name": crs}})}, '
    head += '"features": ['
    comma = ""
    for shapes, columns, ids in pieces:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        stream.write(head)  # only now, so that a refused request prints nothing
        head = ""
        texts = np.where(shapely.is_empty(shapes), "null", shapely.to_geojson(shapes))
        for shape, row, name in zip(texts, rows, ids or [None] * len(shapes), strict=True):
            start = '"type": "Feature"' + ("" if name is None else f', "id": {json.dumps(name)}')
            properties = json.dumps(dict(zip(columns, row, strict=True)))
            stream.write(f'{comma}\n{{{start}, "properties": {properties}, "geometry": {shape}}}')
            comma = ","
    stream.write("\n]}\n")


def write_wkt_csv(pieces: Iterable[Piece], writer: CsvWriter) -> None:
    """Write CSV with each shape in a column called WKT, where GDAL and QGIS look for it."""
    for number, (shapes, columns, _) in enumerate(pieces):
        if number == 0:
            writer.writerow([*columns, "WKT"])
        texts = shapely.to_wkt(shapes, rounding_precision=-1)
        writer.writerows(zip(*map(csv_fields, columns.values()), texts, strict=True))
