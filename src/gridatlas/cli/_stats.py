import json
from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from ..grids._by_region import stats_by_region
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._labels import band_labels
from ..grids._statistics import Statistics, stats, zonal_mean
from ..tables._vectors import Features, Piece, stated_crs
from ..tables._write import VECTOR_FORMATS, write_vectors
from . import _outputs, _regions, _shared
from ._series import read_input, series_options
from ._shared import WHOLE, Command

_FIGURES = ("mean", "sum", "integral", "min", "max", "area")
_OWN_NAMES = (*_FIGURES, "count", "std", "median", "region", "band", "band_name", "lat")


def _bands(field: Field, first: int) -> list[dict[str, Any]]:
    """Each band's number, name, date and level. A label never takes a figure's name."""
    labels = {"band_name": list(field.band_names)} if field.band_names else {}
    for name, texts in band_labels(field).items():
        labels[f"band_{name}" if name in _OWN_NAMES else name] = texts
    return [
        {"band": first + n, **{name: texts[n] for name, texts in labels.items()}}
        for n in range(field.count)
    ]


def _rows(
    result: Statistics, regions: list[dict[str, Any]], bands: list[dict[str, Any]]
) -> Iterator[dict[str, Any]]:
    """A row for each region and band: the region's attributes, and then ours."""
    figures = {name: getattr(result, name) for name in _FIGURES}
    figures |= {f"share_{code}": share for code, share in result.shares.items()}
    figures |= {"count": result.count, "std": result.std}
    if result.median is not None:
        figures["median"] = result.median
    shape = len(regions), len(bands)
    tables = {name: np.reshape(value, shape).tolist() for name, value in figures.items()}
    names = _attribute_names(regions, {"region", *figures, *(key for b in bands for key in b)})
    for region, properties in enumerate(regions):
        theirs = {names[key]: value for key, value in properties.items()}
        for n, band in enumerate(bands):
            ours = {name: table[region][n] for name, table in tables.items()}
            yield {**theirs, "region": region + 1, **band, **ours}


def _attribute_names(regions: list[dict[str, Any]], ours: set[str]) -> dict[str, str]:
    """Each attribute's own name, or if it is one of ours, that name after "property_"."""
    names = {key: key for properties in regions for key in properties}
    taken = {*ours, *names}
    for key in [key for key in names if key in ours]:
        while names[key] in taken:
            names[key] = f"property_{names[key]}"
        taken.add(names[key])
    return names


def _features(
    rows: list[dict[str, Any]], found: Features | None, grid: Grid
) -> tuple[Piece, str | None]:
    """The rows with their regions' geometries, and the CRS that the file must state."""
    found = found or Features([grid.outline()], [{}], None)
    shapes = np.array([_regions.as_shape(shape, found.crs) for shape in found.geometries], object)
    region = [row["region"] - 1 for row in rows]
    columns = {
        name: np.fromiter((row.get(name) for row in rows), object, len(rows))
        for name in dict.fromkeys(name for row in rows for name in row)
    }
    ids = [found.ids[index] for index in region] if found.ids else []
    return Piece(shapes[region], columns, ids), stated_crs(grid, found.crs)


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


@click.command("stats", cls=Command)
@click.argument("path", metavar="INPUT")
@click.argument("region", required=False)
@_shared.bbox_option
@_regions.geodesic_option
@click.option(
    "--crs", "region_crs", help="The region's CRS; by default its own, or longitude and latitude."
)
@_shared.variable_option
@_shared.reading_options
@series_options
@click.option("--band", type=WHOLE, help="This band alone, counting from 1.")
@click.option("--classes", is_flag=True, help="Add each class code's share of the area.")
@click.option("--median", is_flag=True, help="Add the median, which takes more time and memory.")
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
    median: bool,
    zonal: bool,
    as_json: bool,
    output: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Area-weighted statistics of each band, over each feature of REGION or the whole grid.

    REGION is a shapefile or a GeoPackage, or GeoJSON or WKT: a file, the text itself, or - for
    standard input. An output that ends in .geojson, .gpkg, .shp or .zip keeps the features'
    geometries. Areas are in m².
    """
    kind = _outputs.output_format(output, as_json, geometries=not zonal)
    found = _regions.features(region, bbox, region_crs)
    edges = _regions.edges(geodesic, found)
    if zonal and (found or median):
        raise click.UsageError("--zonal takes no region, and no --median.")
    field = read_input(path, **options)
    inputs = [*field.paths, *_shared.definition_files(region, options["grid"])]
    _outputs.early_check(output, kind, overwrite, inputs)
    bands = _bands(field, options["band"] or 1)
    if zonal:
        lats, means = zonal_mean(field)
        rows = [
            {**band, "lat": lat, "mean": mean}
            for band, zones in zip(bands, means.reshape(len(bands), -1).tolist(), strict=True)
            for lat, mean in zip(lats.tolist(), zones, strict=True)
        ]
    elif found:
        result = stats_by_region(
            field, found.geometries, found.crs, classes=classes or None, edges=edges, median=median
        )
        rows = list(_rows(result, found.properties, bands))
    else:
        rows = list(_rows(stats(field, classes=classes or None, median=median), [{}], bands))
    names = list({name: None for row in rows for name in row})
    rows = _shared.jsonable(rows)
    if output and kind in VECTOR_FORMATS:
        piece, crs = _features(rows, found, field.grid)
        write_vectors([piece], crs, output, kind, "stats", overwrite, inputs)
        return
    with _shared.text_output(output, overwrite, inputs) as stream:
        if kind == "json":
            stream.write(json.dumps(rows, ensure_ascii=False) + "\n")
        else:
            _shared.csv_writer(stream).writerows(
                [names, *([_cell(row.get(name)) for name in names] for row in rows)]
            )
