"""A grid or a file, described as plain data."""

from pathlib import Path
from typing import Any

from ..catalog._names import get, names_a_grid, remarks_on
from ..core._files import existing, is_file
from ..core._notices import quietly, warn
from ..errors import MissingFileError
from ..fields._field import Field
from ..fields._labels import band_labels
from ..formats._read import parts_of, paths_of
from ..formats.cf._grid_out import grid_mapping
from ..formats.cf._zarr import is_store
from ..formats.series._dates import NamePattern
from ..formats.series._files import series_paths
from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from ..projections._proj import proj_string
from ._inputs import expand_wildcards, read_input


def describe(subject: str, variable: str | None, options: dict[str, Any]) -> dict[str, Any]:
    """What there is to say of a grid, or of a file that `read_input` reads with `options`."""
    if not names_a_grid(subject) and (_is_series(options) or _looks_like_a_path(subject)):
        return _of_file(subject, variable, options)
    return _of_grid(get(subject))


def _looks_like_a_path(text: str) -> bool:
    """The file need not exist: the answer decides which error a mistyped name gets."""
    has_ending = "." in text and text.rpartition(".")[2].isalpha()
    return is_file(text) or is_store(text) or "/" in text or has_ending


def _is_series(options: dict[str, Any]) -> bool:
    return bool(options["series"] or options["time_from"])


def _of_grid(grid: Grid) -> dict[str, Any]:
    cf = {
        key: value
        for key, value in grid_mapping(grid).items()
        if key not in ("crs_wkt", "GeoTransform") and value not in ("unknown", "undefined")
    }
    return {
        "grid": grid.name,
        "title": grid.title,
        "source": grid.source,
        **remarks_on(grid),
        "body": grid.body,
        "shape": grid.shape,
        "cells": grid.size,
        "address": grid.address_keys,
        "storage": grid._numbering.storage if isinstance(grid, RasterGrid) else "by box",
        "proj": proj_string(grid.crs),
        "geotransform": None if grid.transform is None else grid.transform.to_gdal(),
        "cf": cf,
        "wkt2": grid.crs.to_wkt("WKT2_2019"),
        "projjson": grid.crs.to_json_dict(),
    }


def _of_file(path: str, variable: str | None, options: dict[str, Any]) -> dict[str, Any]:
    names = [] if variable or options["dtype"] else parts_of(_first_file(path, options))[0]
    if len(names) > 1:
        fields = {name: read_input(path, variable=name, lazy=True, **options) for name in names}
        return {"file": path, **_of_variables(fields)}
    try:
        field = read_input(path, variable=variable, lazy=True, **options)
    except MissingFileError as error:
        if not is_file(path) or not path.lower().endswith((".lbl", ".xml")):
            raise
        warn(str(error))  # a volume's label is worth describing without its data
        return {"file": path, **_of_label(existing(path))}
    return {"file": path, **_of_field(field), **_of_grid(field.grid)}


def _first_file(path: str, options: dict[str, Any]) -> Path:
    if not _is_series(options):
        return paths_of(path)[0]
    pattern = NamePattern(options["time_from"]) if options["time_from"] else None
    with quietly():  # the series is about to be read
        return series_paths(expand_wildcards([path]), pattern)[0]


def _of_variables(fields: dict[Any, Field]) -> dict[str, Any]:
    """A line on each of a file's variables, and their grid if they share one."""
    grids = [field.grid for field in fields.values()]
    return {
        "variables": {name: f"{each.data.dtype} on {each.grid}" for name, each in fields.items()},
        "coordinates": {
            name: texts for each in fields.values() for name, texts in _coordinates(each).items()
        },
        **(_of_grid(grids[0]) if len(set(grids)) == 1 else {}),
    }


def _of_label(path: Path) -> dict[str, Any]:
    # The planetary reader is slow to load, and nothing else here needs it.
    from ..formats.planetary._volume_file import load_label, volume_grid

    label = load_label(path)
    grid = volume_grid(label, path)
    return {"variable": label.name, "bands": label.items[2], **_of_grid(grid)}


def _of_field(field: Field) -> dict[str, Any]:
    keys = ("nodata", "units", "scale", "offset", "valid_range", "classes")
    found = {"variable": field.name, "dtype": field.data.dtype.name, "bands": field.count}
    found |= {key: getattr(field, key) for key in keys}
    found |= {key: field.attrs[key] for key in ("product", "date") if key in field.attrs}
    return found | {"coordinates": _coordinates(field)}


def _coordinates(field: Field) -> dict[str, list[str]]:
    """The dates, levels and the like that the bands have."""
    return {name: list(dict.fromkeys(texts)) for name, texts in band_labels(field).items()}
