import json
from pathlib import Path
from typing import Any

import click

from .._files import existing, is_file
from .._notices import quietly, warn
from ..catalog._names import get, is_named, remarks_on
from ..errors import InputError, MissingFileError
from ..formats._dates import NamePattern
from ..formats._read import parts_of, paths_of
from ..formats._series_files import series_paths
from ..formats.cf._grid_out import grid_mapping
from ..formats.cf._zarr_store import is_store
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._interface import numbering_of
from ..grids._labels import band_labels
from ..grids._raster import RasterGrid
from ..projections._proj import proj_string
from ._series import expanded, read_input, series_options
from ._shared import Command, json_option, jsonable, reading_options, show, variable_option

_FORMS = ("proj", "wkt2", "projjson", "cf", "geotransform")
_MOST_LISTED = 8  # values of a coordinate; --json gives them all


def _of_grid(grid: Grid) -> dict[str, Any]:
    cf = {
        k: v
        for k, v in grid_mapping(grid).items()
        if k not in ("crs_wkt", "GeoTransform") and v not in ("unknown", "undefined")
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
        "storage": numbering_of(grid).storage if isinstance(grid, RasterGrid) else "by box",
        "proj": proj_string(grid.crs),
        "geotransform": None if grid.transform is None else grid.transform.to_gdal(),
        "cf": cf,
        "wkt2": grid.crs.to_wkt("WKT2_2019"),
        "projjson": grid.crs.to_json_dict(),
    }


def _of_field(field: Field) -> dict[str, Any]:
    keys = ("nodata", "units", "scale", "offset", "valid_range", "classes")
    found = {"variable": field.name, "dtype": field.data.dtype.name, "bands": field.count}
    found |= {key: getattr(field, key) for key in keys}
    found |= {key: field.attrs[key] for key in ("product", "date") if key in field.attrs}
    return found | {"coordinates": _labels(field)}


def _labels(field: Field) -> dict[str, list[str]]:
    """The dates, levels and the like that the bands have."""
    return {name: list(dict.fromkeys(texts)) for name, texts in band_labels(field).items()}


def _in_brief(texts: list[str]) -> str:
    if len(texts) <= _MOST_LISTED:
        return ", ".join(texts)
    return f"{texts[0]}, {texts[1]}, ... {texts[-1]} ({len(texts)} in all)"


def _is_series(options: dict[str, Any]) -> bool:
    return bool(options["series"] or options["time_from"])


def _first_file(path: str, options: dict[str, Any]) -> Path:
    if not _is_series(options):
        return paths_of(path)[0]
    pattern = NamePattern(options["time_from"]) if options["time_from"] else None
    with quietly():  # the series is about to be read
        return series_paths(expanded([path]), pattern)[0]


def _of_file(path: str, variable: str | None, options: dict[str, Any]) -> dict[str, Any]:
    names = [] if variable or options["dtype"] else parts_of(_first_file(path, options))[0]
    if len(names) > 1:
        fields = [read_input(path, variable=name, lazy=True, **options) for name in names]
        listing = {
            name: f"{f.data.dtype} on {f.grid}" for name, f in zip(names, fields, strict=True)
        }
        shared = _of_grid(fields[0].grid) if len({field.grid for field in fields}) == 1 else {}
        labels = {name: texts for field in fields for name, texts in _labels(field).items()}
        return {"file": path, "variables": listing, "coordinates": labels, **shared}
    try:
        field = read_input(path, variable=variable, lazy=True, **options)
    except MissingFileError as error:
        if not is_file(path) or not path.lower().endswith((".lbl", ".xml")):
            raise
        from ..formats.planetary._volume_file import load_label
        from ..formats.planetary._volume_grid import volume_grid

        warn(str(error))  # a volume's label alone is worth describing
        label = load_label(existing(path))
        grid = volume_grid(label, existing(path))
        return {"file": path, "variable": label.name, "bands": label.items[2], **_of_grid(grid)}
    return {"file": path, **_of_field(field), **_of_grid(field.grid)}


@click.command("info", cls=Command)
@click.argument("subject", metavar="GRID|FILE")
@variable_option
@reading_options
@series_options
@click.option(
    "--as",
    "form",
    type=click.Choice(_FORMS, False),
    help="Print the CRS or transform in this form alone.",
)
@json_option
def command(
    subject: str, variable: str | None, form: str | None, as_json: bool, **options: Any
) -> None:
    """Describe a grid or a file, with its CRS as PROJ, WKT2, PROJJSON and CF."""
    named = is_named(subject) or ".toml" in subject.lower()
    if named or not (
        is_file(subject)
        or _is_series(options)
        or is_store(subject)
        or "/" in subject
        or (subject.rpartition(".")[2].isalpha() and "." in subject)
    ):
        record = _of_grid(get(subject))
    else:
        record = _of_file(subject, variable, options)
    if form:
        if not record.get(form):
            raise InputError(f"{subject} has no single {form}.")
        click.echo(
            record[form] if isinstance(record[form], str) else json.dumps(jsonable(record[form]))
        )
        return
    if not as_json:
        listing = {f"variable {name}": text for name, text in record.pop("variables", {}).items()}
        for name, texts in record.pop("coordinates", {}).items():
            listing[f"coordinate {name}" if name in record else name] = _in_brief(texts)
        record = {"file": record.get("file"), **listing, **record}
        record |= {"projjson": json.dumps(record["projjson"])} if "projjson" in record else {}
        record = {key: value for key, value in record.items() if value not in ("", None, {})}
    show(record, as_json)
