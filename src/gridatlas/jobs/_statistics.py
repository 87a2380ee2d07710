"""A field's statistics as the rows of a table, or as the attributes of its regions."""

from typing import Any

import numpy as np

from ..fields._field import Field
from ..fields._statistics import stats, stats_by_region, zonal_mean
from ..fields._table import Row, band_rows, column_names, table_rows
from ..grids._grid import Edges, Grid
from ..tables._vectors import Features, Piece, stated_crs


def zonal_rows(field: Field, first_band: int) -> list[Row]:
    """A row for each band and latitude zone. Bands are numbered from `first_band`."""
    bands = band_rows(field, first_band)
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
    bands = band_rows(field, first_band)
    if regions is None:
        return list(table_rows(stats(field, **options), [{}], bands))
    result = stats_by_region(field, regions.geometries, regions.crs, edges=edges, **options)
    return list(table_rows(result, regions.properties, bands))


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
