"""Features from a file: a shapefile, zipped or not, a GeoPackage, GeoJSON or WKT."""

import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import shapely

from ..core import _limits
from ..core._arrays import Array
from ..core._files import SHAPEFILE_PARTS, existing, is_file, reading
from ..core._notices import require, warn
from ..errors import FormatError, GeometryError, InputError
from ..geometry._region import chosen_crs
from ..text._encodings import named_encoding
from ..text._parsing import read_stream, read_text
from ._vectors import Day, Features, parse_features

_SHAPEFILE, _SQLITE, _ZIP = b"\0\0\x27\x0a", b"SQLite format 3\0", b"PK\x03\x04"
_DEGREES = 360 + 1e-6, 90 + 1e-6  # the most that a longitude and a latitude are, with rounding
_EXACT = 2**53  # floats from here up skip integers
# The start of GeoJSON, or the whole of WKT, perhaps after an SRID.
_GEOMETRY_TEXT = re.compile(r"\s*(\{|(SRID=\d+;)?[A-Za-z ]+\([\s(A-Za-z]*[-\d.].*\)\s*$)", re.S)


def features_from(source: str, crs: str | None) -> Features:
    """The features of a file, of standard input (-), or of the GeoJSON or WKT that `source` is."""
    if source == "-":
        text = read_stream(sys.stdin.buffer, _limits.TEXT_BYTES, "standard input")
        found = parse_features(text, "standard input")
    elif not is_file(source) and _GEOMETRY_TEXT.match(source):
        found = parse_features(source, "The region")
    else:
        return read_features(source, crs)
    return found._replace(crs=chosen_crs(crs, found.crs, "The region"))


def read_features(name: str, crs: Any = None) -> Features:
    """The features of ``PATH`` or ``PATH:layer=NAME``, in `crs` or else in the CRS it states."""
    path, mark, layer = name, "", ""
    if not is_file(name):
        path, mark, layer = name.partition(":layer=")
    head = _head(path)
    if head.startswith((_SHAPEFILE, _SQLITE, _ZIP)):
        read = _read_zipped if head.startswith(_ZIP) else _read_layer
        found = read(existing(path).absolute(), layer, path)
        if crs is None and found.crs is None:
            _check_degrees(found, path)
    elif mark or path.lower().endswith((".shp", ".gpkg", ".zip")):
        raise FormatError(f"{existing(path)} is no shapefile, zip archive or GeoPackage.")
    else:
        found = parse_features(read_text(path, _limits.TEXT_BYTES), path)
    return found._replace(crs=chosen_crs(crs, found.crs, path))


def _head(path: str | Path) -> bytes:
    if not is_file(path):  # a pipe can be read only once
        return b""
    with reading(path) as stream:
        return stream.read(100)


def _check_degrees(found: Features, name: str) -> None:
    remedy = "Restore its .prj file, or give its CRS (--crs, --region-crs or crs=)."
    xy = shapely.get_coordinates(found.geometries)
    beyond = xy[(np.abs(xy) > _DEGREES).any(1)]
    if len(beyond):
        x, y = beyond[0]
        raise GeometryError(
            f"{name} states no CRS, and ({x:g}, {y:g}) is no longitude and latitude. {remedy}"
        )
    warn(f"{name} states no CRS, so it is taken to be in longitude and latitude. {remedy}")


def _chosen_layer(layers: Sequence[str], wanted: str, name: str) -> str:
    if not layers:
        raise FormatError(f"{name} holds no layer of geometries.")
    if wanted in layers or (not wanted and len(layers) == 1):
        return wanted or layers[0]
    raise InputError(f"{name} has the layers {', '.join(layers)}. Choose with {name}:layer=NAME")


def _read_zipped(path: Path, layer: str, name: str) -> Features:
    """A shapefile anywhere in an archive. Its parts are unpacked under names of our own."""
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            stem = _shapefile_in(archive, layer, name)
            for member in archive.infolist():
                ending = member.filename[-4:].lower()
                if member.filename[:-4] == stem and ending in SHAPEFILE_PARTS:
                    _limits.DECOMPRESSED_BYTES.check(member.file_size, name)
                    with (
                        archive.open(member) as packed,
                        Path(folder, f"a{ending}").open("wb") as to,
                    ):
                        shutil.copyfileobj(packed, to)
            return _read_layer(Path(folder, "a.shp"), "", name)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise FormatError(f"Cannot unpack {name}: {error}.") from None


def _shapefile_in(archive: zipfile.ZipFile, layer: str, name: str) -> str:
    """The path in an archive of the shapefile that is wanted, without its ending."""
    stems = [
        member[:-4]
        for member in archive.namelist()
        if member.lower().endswith(".shp") and not member.startswith("__MACOSX/")
    ]
    if not stems:
        raise FormatError(f"{name} holds no shapefile. Unpack it, and name the region.")
    layers = {PurePosixPath(stem).name: stem for stem in stems}
    if len(layers) < len(stems):  # only their folders tell some apart
        layers = {stem: stem for stem in stems}
    return layers[_chosen_layer(list(layers), layer, name)]


def _check_complete(path: Path, name: str) -> None:
    """GDAL takes what is cut off a shapefile for features with no geometry."""
    head = _head(path)
    if head.startswith(_SQLITE):
        return
    stated_size = 2 * int.from_bytes(head[24:28])  # the header counts words of two bytes
    if not head.startswith(_SHAPEFILE) or stated_size > path.stat().st_size:
        raise FormatError(f"{name} is a truncated or corrupt shapefile. Copy it again.")
    if not any(is_file(path.with_suffix(ending)) for ending in (".shx", ".SHX")):
        raise FormatError(f"{name} lacks its .shx file. Keep all of a shapefile's parts together.")


def _read_layer(path: Path, layer: str, name: str) -> Features:
    pyogrio = require("pyogrio", "vector")
    _check_complete(path, name)
    is_unlabelled = path.suffix.lower() == ".shp" and not path.with_suffix(".cpg").exists()
    encoding = named_encoding() if is_unlabelled else None
    try:
        layers = [title for title, kind in pyogrio.list_layers(path) if kind is not None]
        meta, _, wkb, columns = pyogrio.raw.read(
            path,
            layer=_chosen_layer(layers, layer, name),
            datetime_as_string=True,
            encoding=encoding,
        )
        shapes = shapely.from_wkb(wkb)
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise FormatError(f"Cannot read {name}: {error}") from None
    if not len(shapes):
        raise FormatError(f"{name} holds no geometry.")
    shapes[shapely.is_missing(shapes)] = shapely.Polygon()
    values = {}
    for field, column, dtype in zip(meta["fields"], columns, meta["dtypes"], strict=True):
        if dtype == "int64" and column.dtype.kind == "f" and (np.abs(column) >= _EXACT).any():
            warn(f"In {name}, {field} has nulls, so its integers are read to 15 digits only.")
        values[str(field)] = _json_values(column, str(dtype))
    properties = [{key: column[n] for key, column in values.items()} for n in range(len(shapes))]
    # A GeoPackage must name a CRS, and has two that stand for none.
    undefined = meta["crs"] is None or '["Undefined ' in meta["crs"][:30]
    return Features(list(shapes), properties, None if undefined else meta["crs"])


def _json_values(column: Array, dtype: str) -> list[Any]:
    """A column as JSON's values. With a null in it, integers and booleans arrive as floats."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.tolist()
        if value is None or value != value:
            return None
        if dtype.startswith("int"):
            return int(value)
        if dtype == "bool":
            return bool(value)
        if dtype == "datetime64[D]":
            return Day(value)
        return value.hex() if isinstance(value, bytes) else value

    return [plain(value) for value in column.tolist()]
