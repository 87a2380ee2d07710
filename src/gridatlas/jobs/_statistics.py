"""A field's statistics as the rows of a table, or as the attributes of its regions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..fields._field import Field
from ..fields._labels import band_labels
from ..fields._statistics import Statistics, stats, stats_by_region, zonal_mean
from ..grids._grid import Edges, Grid
from ..tables._vectors import Features, Piece, stated_crs

Row = dict[str, Any]

_FIGURES = ("mean", "sum", "integral", "min", "max", "area")
_OWN_NAMES = (*_FIGURES, "count", "std", "median", "region", "band", "band_name", "lat")


def zonal_rows(field: Field, first_band: int) -> list[Row]:
    """A row for each band and latitude zone. Bands are numbered from `first_band`."""
    bands = _band_rows(field, first_band)
    lats, means = zonal_mean(field)
    return [
        {**band, "lat": lat, "mean": mean}
        for band, zones in zip(bands, means.reshape(len(bands), -1).tolist(), strict=True)
        for lat, mean in zip(lats.tolist(), zones, strict=True)
    ]


def region_rows(
    field: Field, first_band: int, regions: Features | None, edges: Edges, **options: Any
) -> list[Row]:
    """A row for each region and band. Without regions, the whole grid is one.

    `options` are those of `stats`.
    """
    bands = _band_rows(field, first_band)
    if regions is None:
        return list(_rows(stats(field, **options), [{}], bands))
    result = stats_by_region(field, regions.geometries, regions.crs, edges=edges, **options)
    return list(_rows(result, regions.properties, bands))


def column_names(rows: list[Row]) -> list[str]:
    """Every key of the rows, in the order in which they first come."""
    return list(dict.fromkeys(name for row in rows for name in row))


def with_geometries(
    rows: list[Row], regions: Features | None, grid: Grid
) -> tuple[Piece, str | None]:
    """The rows of `region_rows` with their regions' shapes, and the CRS that a file must state."""
    regions = regions or Features([grid.outline()], [{}], None)
    region_of_row = [row["region"] - 1 for row in rows]
    columns = {
        name: np.fromiter((row.get(name) for row in rows), object, len(rows))
        for name in column_names(rows)
    }
    ids = [regions.ids[index] for index in region_of_row] if regions.ids else []
    return Piece(regions.shapes()[region_of_row], columns, ids), stated_crs(grid, regions.crs)


def _band_rows(field: Field, first: int) -> list[Row]:
    """Each band's number, name, date and level. A label never takes a figure's name."""
    labels = {"band_name": list(field.band_names)} if field.band_names else {}
    for name, texts in band_labels(field).items():
        labels[f"band_{name}" if name in _OWN_NAMES else name] = texts
    return [
        {"band": first + n, **{name: texts[n] for name, texts in labels.items()}}
        for n in range(field.count)
    ]


def _rows(result: Statistics, regions: list[Row], bands: list[Row]) -> Iterator[Row]:
    """A row for each region and band: the region's attributes, and then ours."""
    figures = {name: getattr(result, name) for name in _FIGURES}
    figures |= {f"share_{code}": share for code, share in result.shares.items()}
    figures |= {"count": result.count, "std": result.std}
    if result.median is not None:
        figures["median"] = result.median
    shape = len(regions), len(bands)
    tables = {name: np.reshape(value, shape).tolist() for name, value in figures.items()}
    names = _attribute_names(regions, {"region", *figures, *column_names(bands)})
    for region, properties in enumerate(regions):
        theirs = {names[key]: value for key, value in properties.items()}
        for n, band in enumerate(bands):
            ours = {name: table[region][n] for name, table in tables.items()}
            yield {**theirs, "region": region + 1, **band, **ours}


def _attribute_names(regions: list[Row], ours: set[str]) -> dict[str, str]:
    """Each attribute's own name, or if it is one of ours, that name after "property_"."""
    names = {key: key for properties in regions for key in properties}
    taken = {*ours, *names}
    for key in [key for key in names if key in ours]:
        while names[key] in taken:
            names[key] = f"property_{names[key]}"
        taken.add(names[key])
    return names
