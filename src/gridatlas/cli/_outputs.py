"""Outputs that may be tables or vector files."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import click

from ..core._files import format_named_by
from ..tables._vectors import Piece, write_geojson, write_wkt_csv
from ..tables._write import VECTOR_FORMATS, check_vector_output, write_vectors
from . import _shared


def output_format(output: str | None, as_json: bool, geometries: bool = True) -> str:
    """The format that the output's ending names; failing that, JSON if asked for, or else CSV."""
    allowed = ["csv", "json", *(VECTOR_FORMATS if geometries else ())]
    named = format_named_by(output, allowed) if output else None
    if as_json and named not in (None, "json", "geojson"):
        raise click.UsageError(f"--json does not go with the ending of {output}. Leave one out.")
    return named or ("json" if as_json else "csv")


def early_check(output: str | None, kind: str, overwrite: bool, inputs: Sequence[str]) -> None:
    """Refuse an output of this kind before the work, not after it."""
    if output and kind in VECTOR_FORMATS:
        check_vector_output(output, kind, overwrite, inputs)
    else:
        _shared.early_check(output, overwrite, inputs)


def write_rows(
    names: Sequence[str],
    rows: Iterable[Sequence[Any]],
    output: str | None,
    kind: str,
    overwrite: bool,
    inputs: Sequence[str],
) -> None:
    """Rows as CSV, or as a JSON list of objects."""
    with _shared.text_output(output, overwrite, inputs) as stream:
        if kind == "json":
            stream.write("[")
            for number, row in enumerate(rows):
                stream.write(",\n" if number else "")
                stream.write(json.dumps(dict(zip(names, row, strict=True))))
            stream.write("]\n")
        else:
            writer = _shared.csv_writer(stream)
            writer.writerow(names)
            writer.writerows(rows)


def write_footprints(
    pieces: Iterable[Piece],
    crs: str | None,
    output: str | None,
    kind: str,
    overwrite: bool,
    inputs: Sequence[str],
) -> None:
    """Cells' footprints as a vector file, or as text: CSV or GeoJSON."""
    if output and kind in VECTOR_FORMATS:
        write_vectors(pieces, crs, output, kind, "footprints", overwrite, inputs)
        return
    with _shared.text_output(output, overwrite, inputs) as stream:
        if kind == "csv":
            write_wkt_csv(pieces, _shared.csv_writer(stream))
        else:
            write_geojson(pieces, crs, stream)
