"""A grid or a file, described as plain data."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..catalog._names import get, names_a_grid, remarks_on
from ..core._arrays import start_of_shortest_arc
from ..core._files import existing, is_file, without_secrets
from ..core._notices import warn
from ..errors import GeometryError, MissingFileError
from ..fields._field import Field
from ..fields._labels import band_labels
from ..formats.cf._grid_out import grid_mapping
from ..formats.cf._zarr import is_store
from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from ..projections._proj import proj_string
from ._inputs import names_a_series, read_variables

if TYPE_CHECKING:
    import shapely

_OUTLINE_METRES = 100  # about the 0.001° that the summary shows


def describe(
    subject: str, variable: str | None, options: dict[str, Any], with_extent: bool = True
) -> dict[str, Any]:
    """What there is to say of a grid, or of a file that `read_input` reads with `options`.

    The extent is optional, since it needs the grid's outline.
    """
    if not names_a_grid(subject) and (names_a_series(options) or _looks_like_a_path(subject)):
        record, grid = _of_file(subject, variable, options)
    else:
        record, grid = {}, get(subject)
    return record if grid is None else record | _of_grid(grid, with_extent)


def _looks_like_a_path(text: str) -> bool:
    """The file need not exist: the answer decides which error a mistyped name gets."""
    has_ending = "." in text and text.rpartition(".")[2].isalpha()
    return is_file(text) or is_store(text) or "/" in text or has_ending


def _of_grid(grid: Grid, with_extent: bool) -> dict[str, Any]:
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
        **(_extent_of(grid) if with_extent else {}),
        "proj": proj_string(grid.crs),
        "geotransform": None if grid.transform is None else grid.transform.to_gdal(),
        "cf": cf,
        "wkt2": grid.crs.to_wkt("WKT2_2019"),
        "projjson": grid.crs.to_json_dict(),
    }


def _extent_of(grid: Grid) -> dict[str, Any]:
    crs = grid.crs
    code = crs.to_json_dict().get("id")
    unit = crs.axis_info[0].unit_name
    try:
        outline = grid.outline(tolerance=_OUTLINE_METRES)
        in_degrees = None if outline.is_empty else lonlat_bounds(outline)
    except GeometryError:  # as on an interrupted map
        in_degrees = None
    is_named = crs.name not in ("unknown", "unnamed")
    name = crs.name if is_named else proj_string(crs).removesuffix(" +type=crs")
    return {
        "crs": (name or crs.name) + (f" ({code['authority']}:{code['code']})" if code else ""),
        "crs_unit": {"metre": "m", "degree": "degrees"}.get(unit.lower(), unit),
        "res": None if grid.transform is None else grid.res,
        "bounds": tuple(grid.bounds),
        "lonlat_bounds": in_degrees,
    }


def _of_file(
    path: str, variable: str | None, options: dict[str, Any]
) -> tuple[dict[str, Any], Grid | None]:
    """What a file holds, and its grid if it has just one."""
    try:
        fields = read_variables(path, {**options, "variable": variable})
    except MissingFileError as error:
        if not is_file(path) or not path.lower().endswith((".lbl", ".xml")):
            raise
        warn(str(error))  # a volume's label is worth describing without its data
        record, grid = _of_label(existing(path))
        return {"file": path, **record}, grid
    field, *others = fields.values()
    record = _of_variables(fields) if others else _of_field(field)
    shares_grid = all(each.grid == field.grid for each in others)
    return {"file": without_secrets(path), **record}, field.grid if shares_grid else None


def _of_variables(fields: dict[Any, Field]) -> dict[str, Any]:
    """A line on each of a file's variables."""
    return {
        "variables": {name: f"{each.data.dtype} on {each.grid}" for name, each in fields.items()},
        "coordinates": {
            name: texts for each in fields.values() for name, texts in _coordinates(each).items()
        },
    }


def _of_label(path: Path) -> tuple[dict[str, Any], Grid]:
    # The planetary reader is slow to load, and nothing else here needs it.
    from ..formats.planetary._volume_file import load_label, volume_grid

    label = load_label(path)
    return {"variable": label.name, "bands": label.items[2]}, volume_grid(label, path)


def _of_field(field: Field) -> dict[str, Any]:
    keys = ("nodata", "units", "scale", "offset", "valid_range", "classes")
    found = {"variable": field.name, "dtype": field.data.dtype.name, "bands": field.count}
    found |= {key: getattr(field, key) for key in keys}
    found |= {key: field.attrs[key] for key in ("product", "date") if key in field.attrs}
    return found | {"coordinates": _coordinates(field)}


def _coordinates(field: Field) -> dict[str, list[str]]:
    """The dates, levels and the like that the bands have."""
    return {name: list(dict.fromkeys(texts)) for name, texts in band_labels(field).items()}


def lonlat_bounds(outline: "shapely.Geometry") -> list[float]:
    """West, south, east and north. Across 180°, west exceeds east, as RFC 7946 has it."""
    import shapely  # slow to load

    west, south, east, north = shapely.bounds(shapely.get_parts(outline)).T
    is_cut = west.min() <= -180 and east.max() >= 180 and len(west) > 1
    start = start_of_shortest_arc(west, east, 360) if is_cut else west.min()
    end = np.where(west < start, east + 360, east).max()
    if end - start >= 360:
        start, end = -180, 180
    return [float(each) for each in (start, south.min(), end - 360 * (end > 180), north.max())]
