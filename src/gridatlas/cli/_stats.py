import json
from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from ..formats._read import read
from ..grids._by_region import stats_by_region
from ..grids._field import Field
from ..grids._statistics import stats, zonal_mean
from . import _regions, _shared
from ._shared import WHOLE, Command

_FIGURES = ("mean", "sum", "integral", "min", "max", "area")


def _bands(field: Field, first: int) -> list[dict[str, Any]]:
    names = [{"band_name": name} for name in field.band_names] or [{}] * field.count
    return [{"band": first + n, **name} for n, name in enumerate(names)]


def _by_region(
    field: Field, found: Any, bands: list[dict[str, Any]], classes: bool, edges: str
) -> Iterator[dict[str, Any]]:
    if found:
        regions = found.properties
        result = stats_by_region(
            field, found.geometries, found.crs, classes=classes or None, edges=edges
        )
    else:
        regions, result = [{}], stats(field, classes=classes or None)
    figures = {name: getattr(result, name) for name in _FIGURES}
    figures |= {f"share_{code}": share for code, share in result.shares.items()}
    shape = len(regions), len(bands)
    tables = {name: np.reshape(value, shape).tolist() for name, value in figures.items()}
    for region, properties in enumerate(regions):
        for n, band in enumerate(bands):
            ours = {"region": region + 1, **band}
            ours |= {name: table[region][n] for name, table in tables.items()}
            yield {
                f"property_{key}" if key in ours else key: value
                for key, value in properties.items()
            } | ours


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


@click.command("stats", cls=Command)
@click.argument("path", metavar="INPUT")
@click.argument("region", required=False)
@_shared.bbox_option
@_regions.geodesic_option
@click.option("--crs", "region_crs", help="The region's CRS; by default longitude and latitude.")
@_shared.variable_option
@_shared.reading_options
@click.option("--band", type=WHOLE, help="This band alone, counting from 1.")
@click.option("--classes", is_flag=True, help="Add each class code's share of the area.")
@click.option("--zonal", is_flag=True, help="Give the mean of each latitude zone instead.")
@_shared.json_option
@_shared.output_options
def command(
    path: str,
    region: str | None,
    bbox: Any,
    geodesic: bool,
    region_crs: str | None,
    classes: bool,
    zonal: bool,
    as_json: bool,
    output: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Area-weighted statistics of each band, over each feature of REGION or the whole grid.

    REGION is GeoJSON or WKT: a file, the text itself, or - for standard input. Areas are in m².
    """
    found = _regions.features(region, bbox, region_crs)
    edges = _regions.edges(geodesic, found)
    if zonal and found:
        raise click.UsageError("--zonal takes no region.")
    field = read(path, **options)
    inputs = [*field.paths, *_shared.definition_files(region, options["grid"])]
    _shared.early_check(output, overwrite, inputs)
    bands = _bands(field, options["band"] or 1)
    if zonal:
        lats, means = zonal_mean(field)
        rows = [
            {**band, "lat": lat, "mean": mean}
            for band, zones in zip(bands, means.reshape(len(bands), -1).tolist(), strict=True)
            for lat, mean in zip(lats.tolist(), zones, strict=True)
        ]
    else:
        rows = list(_by_region(field, found, bands, classes, edges))
    names = list({name: None for row in rows for name in row})
    rows = _shared.jsonable(rows)
    with _shared.text_output(output, overwrite, inputs) as stream:
        if as_json:
            stream.write(json.dumps(rows, ensure_ascii=False) + "\n")
        else:
            _shared.csv_writer(stream).writerows(
                [names, *([_cell(row.get(name)) for name in names] for row in rows)]
            )
