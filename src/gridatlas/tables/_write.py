"""Geometries and their attributes out, in the format that a file's ending names."""

import json
import os
import struct
import tempfile
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..core._arrays import Array
from ..core._files import SHAPEFILE_PARTS, as_path, check_output, writing
from ..core._notices import ignoring, require, warn
from ..errors import FormatError
from ..projections._select import load_crs
from ._vectors import Day, Piece, write_geojson

VECTOR_FORMATS = ("geojson", "geopackage", "shapefile", "zipped shapefile")
_NAME_BYTES, _TEXT_BYTES = 10, 254  # the most that a shapefile's names and texts hold
# Its numbers have 24 characters and 15 decimals. The smallest here keeps six digits.
_SMALLEST, _LARGEST = 1e-9, 1e23


def check_vector_output(path: str, kind: str, overwrite: bool, inputs: Sequence[str]) -> None:
    """Refuse an output, or any part of a shapefile, that may not be written."""
    if kind != "geojson":
        require("pyogrio", "vector")
    target = as_path(path)
    parts = list(_parts_of(target).values()) if kind == "shapefile" else [target]
    for part in parts:
        check_output(part, overwrite, inputs)


def write_vectors(
    pieces: Iterable[Piece],
    crs: str | None,
    path: str,
    kind: str,
    layer: str,
    overwrite: bool,
    inputs: Sequence[str],
) -> None:
    """Write one of `VECTOR_FORMATS`, whole or not at all. The pieces have the same columns."""
    check_vector_output(path, kind, overwrite, inputs)
    if kind == "shapefile":
        _write_shapefile(pieces, crs, as_path(path), overwrite, inputs)
        return
    with writing(path, overwrite, inputs) as draft:
        if kind == "geojson":
            with draft.open("w", encoding="utf-8", newline="") as stream:
                write_geojson(pieces, crs, stream)
        elif kind == "geopackage":
            _write_layer(pieces, crs, draft, layer)
        else:
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
                for part in _drafted_shapefile(pieces, crs, draft.parent):
                    archive.write(part, draft.stem.removesuffix(".shp") + part.suffix)


def _parts_of(path: Path) -> dict[str, Path]:
    """A shapefile's parts by their endings, in the case of its own."""
    return {
        ending: path.with_suffix(ending.upper() if path.suffix.isupper() else ending)
        for ending in SHAPEFILE_PARTS
    } | {".shp": path}


def _drafted_shapefile(pieces: Iterable[Piece], crs: str | None, beside: Path) -> list[Path]:
    folder = Path(tempfile.mkdtemp(dir=beside))
    _write_layer(pieces, crs, folder / "draft.shp", "draft")
    if not (folder / "draft.prj").exists():
        raise FormatError("A shapefile cannot state this CRS. Write a .gpkg or a .geojson.")
    return sorted(folder.iterdir())


def _write_shapefile(
    pieces: Iterable[Piece], crs: str | None, path: Path, overwrite: bool, inputs: Sequence[str]
) -> None:
    """The side files take their names first, and are put back if the .shp cannot follow."""
    sides = {ending: part for ending, part in _parts_of(path).items() if ending != ".shp"}
    moves: list[tuple[Path, Path]] = []

    def move(source: Path, target: Path) -> None:
        source.replace(target)
        moves.append((source, target))

    with writing(path, overwrite, inputs) as draft:
        drafts = {part.suffix: part for part in _drafted_shapefile(pieces, crs, draft.parent)}
        for part in drafts.values():
            with part.open("rb+") as stream:
                os.fsync(stream.fileno())
        drafts.pop(".shp").replace(draft)
        try:
            # All the old parts go, since an old index would hide the new features.
            for ending, part in sides.items():
                if check_output(part, overwrite, inputs).exists():
                    move(part, draft.with_name(f"old{ending}"))
            for ending, part in drafts.items():
                move(part, sides[ending])
            check_output(path, overwrite)
        except BaseException:
            for source, target in reversed(moves):
                target.replace(source)
            raise


def _write_layer(pieces: Iterable[Piece], crs: str | None, path: Path, layer: str) -> None:
    """A GeoPackage, or a shapefile if the path ends so."""
    pyogrio = require("pyogrio.raw", "vector")
    is_shapefile = path.suffix == ".shp"
    wkt = load_crs(crs or "EPSG:4326").to_wkt()
    count = 0
    for number, (shapes, columns, _) in enumerate(pieces):
        count += len(shapes)
        if number == 0:  # the first piece sets the fields and the type of the layer
            names = _field_names(list(columns), _NAME_BYTES if is_shapefile else None)
            # Any later footprint may be split at 180°.
            kind = "MultiPolygon" if layer == "footprints" else _geometry_type(shapes)
        arrays = [_typed(column) for column in columns.values()]
        if is_shapefile:
            _check_fits_shapefile(shapes, dict(zip(columns, arrays, strict=True)))
        options = _driver_options(is_shapefile, layer, names, is_new=number == 0)
        try:
            # GDAL says this of any number of nine digits, though only zeros are lost.
            with ignoring(Warning, "Value .* not successfully written"):
                pyogrio.write(
                    str(path),
                    shapely.to_wkb(np.where(shapely.is_empty(shapes), np.array(None), shapes)),
                    [np.ma.getdata(array) for array in arrays],
                    names,
                    field_mask=[np.ma.getmaskarray(array) for array in arrays],
                    geometry_type=kind,
                    promote_to_multi=kind.startswith("Multi"),
                    crs=wkt,
                    append=number > 0,
                    **options,
                )
        except RuntimeError as error:
            raise OSError(str(error)) from None
    # GDAL writes the end of a file as it closes it, and reports no failure then.
    if not (_is_whole_shapefile if is_shapefile else _is_whole_geopackage)(path, count):
        raise OSError("it was not written whole. The disk may be full")


def _is_whole_shapefile(path: Path, count: int) -> bool:
    """Whether each part is as long as its header says, by Esri's description of the format."""
    parts = {part.suffix: part for part in path.parent.glob(f"{path.stem}.*")}
    sizes = {ending: part.stat().st_size for ending, part in parts.items()}
    heads = {}
    for ending, part in parts.items():
        with part.open("rb") as stream:
            heads[ending] = stream.read(32).ljust(32, b"\0")
    if not parts.keys() >= {".shp", ".shx", ".dbf"} or not all(sizes.values()):
        return False
    records, header_bytes, record_bytes = struct.unpack_from("<IHH", heads[".dbf"], 4)
    return (
        sizes[".shp"] == 2 * int.from_bytes(heads[".shp"][24:28], "big")
        and sizes[".shx"] == 100 + 8 * count
        and records == count
        and sizes[".dbf"] >= header_bytes + count * record_bytes
    )


def _is_whole_geopackage(path: Path, count: int) -> bool:
    """Whether the database is sound, and has every feature and its spatial index."""
    import sqlite3

    try:
        with closing(sqlite3.connect(path)) as database:

            def ask(query: str) -> Any:
                return database.execute(query).fetchall()

            [(table, column)] = ask("SELECT table_name, column_name FROM gpkg_geometry_columns")
            [(rows, shapes)] = ask(f'SELECT count(*), count("{column}") FROM "{table}"')
            [(indexed,)] = ask(f'SELECT count(*) FROM "rtree_{table}_{column}_rowid"')
            return bool((rows, indexed, ask("PRAGMA quick_check")) == (count, shapes, [("ok",)]))
    except (sqlite3.Error, ValueError):
        return False


def _driver_options(
    is_shapefile: bool, layer: str, names: list[str], is_new: bool
) -> dict[str, Any]:
    if is_shapefile:
        return {"driver": "ESRI Shapefile", "encoding": "UTF-8"}
    options: dict[str, Any] = {"driver": "GPKG", "layer": layer}
    if is_new:
        own_columns = {"FID": _free_name("fid", names), "GEOMETRY_NAME": _free_name("geom", names)}
        options |= {"dataset_options": {"VERSION": "1.2"}, "layer_options": own_columns}
    return options


def _geometry_type(shapes: Array) -> str:
    """The type of a layer that holds these shapes, as GDAL spells it."""
    kinds = {shape.geom_type for shape in shapes if not shape.is_empty} or {"Polygon"}
    if len({kind.removeprefix("Multi") for kind in kinds}) > 1 or "LinearRing" in kinds:
        return "Unknown"
    return str(max(kinds, key=len)) + (" Z" if shapely.has_z(shapes).any() else "")


def _free_name(name: str, taken: Iterable[str], most_bytes: int | None = None) -> str:
    """The name, cut to fit, and numbered if it is taken in any letter case."""
    used, number = {other.lower() for other in taken}, 1
    while True:
        tail = f"_{number}" if number > 1 else ""
        room = None if most_bytes is None else most_bytes - len(tail)
        candidate = name.encode()[:room].decode(errors="ignore").strip() + tail
        if candidate.lower() not in used:
            return candidate
        number += 1


def _field_names(names: list[str], most_bytes: int | None) -> list[str]:
    """Names that the format can tell apart. Of two alike, the later, which is ours, stays."""
    given: dict[str, str] = {}
    fitting = [name for name in names if most_bytes is None or len(name.encode()) <= most_bytes]
    for name in [*reversed(fitting), *(name for name in names if name not in fitting)]:
        given[name] = _free_name(name or "field", given.values(), most_bytes)
    if changed := [f"{name} is {given[name]}" for name in names if given[name] != name]:
        why = "have ten letters at most and " if most_bytes else ""
        warn(f"This format's field names {why}ignore case, so {', '.join(changed)}.")
    return [given[name] for name in names]


def _typed(column: Array) -> Array:
    """A column of one type, with its nulls masked. One of mixed types becomes text."""
    if column.dtype != object:
        return column
    values = column.tolist()
    nulls = [value is None for value in values]
    dtype = _dtype_holding(values)
    if dtype is None:
        return np.array([_as_text(value) for value in values], object)
    filler = "NaT" if dtype == "M8[D]" else 0
    filled = [filler if value is None else value for value in values]
    return np.ma.MaskedArray(np.array(filled, dtype), nulls)


def _dtype_holding(values: list[Any]) -> str | None:
    """The NumPy type of these values, apart from nulls; None if only text holds them all."""
    if any(abs(value) >= 2**63 for value in values if isinstance(value, int)):
        return None
    types = set(map(type, values)) - {type(None)}
    if types == {int}:
        return "i8"
    if types <= {int, float}:
        return "f8"
    if types == {bool}:
        return "?"
    return "M8[D]" if types == {Day} else None


def _as_text(value: Any) -> str | None:
    if value is None:
        return None
    return str(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _check_fits_shapefile(shapes: Array, columns: Mapping[str, Array]) -> None:
    remedy = "Write a .gpkg or a .geojson."
    if _geometry_type(shapes).startswith(("Unknown", "GeometryCollection")):
        raise FormatError(f"A shapefile holds points, lines or polygons, but no mixture. {remedy}")
    for name, column in columns.items():
        if column.dtype == object:
            if any(len(text.encode()) > _TEXT_BYTES for text in column if text):
                raise FormatError(
                    f"A shapefile's texts have {_TEXT_BYTES} bytes at most, and {name} has a "
                    f"longer one. {remedy}"
                )
        elif column.dtype.kind == "f":
            size = np.abs(np.ma.getdata(column))
            if (size >= _LARGEST).any():
                raise FormatError(f"A shapefile cannot hold numbers as large as {name}. {remedy}")
            if 0 < np.nanmax(size, initial=0) < _SMALLEST:
                warn(f"A shapefile has 15 decimals, so {name} loses digits. {remedy}")
