"""Geometries in GeoJSON and WKT, and footprints out as GeoJSON or GeoPackage."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import shapely
import shapely.geometry

from .. import _limits
from .._arrays import Array
from .._notices import require
from ..errors import FormatError, GridAtlasError
from ..grids._grid import Grid
from ..projections._figure import bodies
from ..projections._select import crs_text, load_crs

_WKT_START = (
    r"(?:SRID=\d+;\s*)?(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION|LINEARRING)"
)


class Features(NamedTuple):
    geometries: list[Any]
    properties: list[dict[str, Any]]
    crs: str | None  # as the text states it


def _check_size(text: str, name: str) -> None:
    """Count brackets before parsing, since deep nesting can crash a parser."""
    bare = np.frombuffer(
        re.sub(r'"[^"\\]*(?:\\.[^"\\]*)*"', "", text).encode("ascii", "replace"), np.uint8
    )
    steps = np.zeros(256, np.int8)
    steps[list(b"([{")], steps[list(b")]}")] = 1, -1
    marks = steps[bare]
    _limits.NESTING.check(np.cumsum(marks[marks != 0], dtype=np.int32).max(initial=0), name)
    _limits.VERTICES.check(text.count(",") // (2 if text.startswith(("{", "[")) else 1), name)


def parse_features(text: str, name: str) -> Features:
    """GeoJSON, one object or one a line, or WKT, one geometry or several."""
    text = text.replace("\x1e", " ").strip()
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
    decoder, space, at, objects = json.JSONDecoder(), re.compile(r"\s*"), 0, []
    while at < len(text):
        value, at = decoder.raw_decode(text, at)
        objects += value if isinstance(value, list) else [value]
        at += len(space.match(text, at)[0])  # type: ignore[index]
    systems = {item["crs"]["properties"]["name"] for item in objects if item.get("crs")}
    if len(systems) > 1:
        raise FormatError("Its geometries are in different systems.")
    members = [member for item in objects for member in item.get("features", [item])]
    shapes = [member["geometry"] if member["type"] == "Feature" else member for member in members]
    with np.errstate(all="ignore"):
        return Features(
            [
                shapely.Polygon() if shape is None else shapely.geometry.shape(shape)
                for shape in shapes
            ],
            [dict(member.get("properties") or {}) for member in members],
            str(systems.pop()) if systems else None,
        )


Piece = tuple[Array, dict[str, Array]]


def footprint_pieces(
    grid: Grid, cells: Array | None, crs: Any, tolerance: float | None
) -> Iterator[Piece]:
    """Footprints and their attributes, some thousands at a time."""
    count = grid.size if cells is None else len(cells)
    for start in range(0, max(count, 1), 4096):
        stop = min(start + 4096, count)
        some = np.arange(start, stop) if cells is None else cells[start:stop]
        some = some[grid.is_valid(some)]
        columns = {"cell": some, **grid.address(some), "area": grid.area(some)}
        yield grid.footprint(some, crs=crs, tolerance=tolerance), columns


def stated_crs(grid: Grid, crs: Any) -> str | None:
    """What a vector file must say of its coordinates; None for Earth's longitude and latitude."""
    if crs is not None:
        loaded = load_crs(crs_text(crs))
        code = loaded.to_authority(min_confidence=100)
        return ":".join(code) if code else loaded.to_wkt()
    if grid.body == "earth":
        return None
    sphere = f"+proj=longlat +R={grid._projection.figure.a}"
    return str(bodies().get(grid.body, {}).get("lonlat") or load_crs(sphere).to_wkt())


def write_geojson(pieces: Iterable[Piece], crs: str | None, stream: IO[str]) -> None:
    head = '{"type": "FeatureCollection", '
    if crs is not None:
        head += f'"crs": {json.dumps({"type": "name", "properties": {"name": crs}})}, '
    head += '"features": ['
    comma = ""
    for shapes, columns in pieces:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        stream.write(head)  # only now, so that a refused request prints nothing
        head = ""
        for shape, row in zip(shapely.to_geojson(shapes), rows, strict=True):
            properties = json.dumps(dict(zip(columns, row, strict=True)))
            stream.write(
                f'{comma}\n{{"type": "Feature", "properties": {properties}, "geometry": {shape}}}'
            )
            comma = ","
    stream.write("\n]}\n")


def write_geopackage(pieces: Iterable[Piece], crs: str | None, path: Path) -> None:
    pyogrio = require("pyogrio.raw", "vector")
    for number, (shapes, columns) in enumerate(pieces):
        try:
            pyogrio.write(
                str(path), shapely.to_wkb(shapes), list(columns.values()), list(columns),
                layer="footprints", driver="GPKG", geometry_type="MultiPolygon",
                promote_to_multi=True, crs=load_crs(crs or "EPSG:4326").to_wkt(), append=number > 0,
                dataset_options=None if number else {"VERSION": "1.2"},
            )  # fmt: skip
        except RuntimeError as error:
            raise OSError(str(error)) from None
