"""Statistics of many polygons.

exactextract holds the interpreter while it works, so a second thread would not quicken it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyproj
import shapely

import gridatlas as ga

from .measure import Race, same

COUNT = 3000
LAMBERT = "+proj=lcc +lat_0=38.5 +lon_0=-97.5 +lat_1=38.5 +lat_2=38.5 +R=6371229"


def counties(count: int = COUNT) -> Any:
    """Polygons of about 50 vertices with wavy borders, which tile most of the United States."""
    frame = shapely.box(-120, 26, -75, 47)
    seeds = np.random.default_rng(0).uniform(frame.bounds[:2], frame.bounds[2:], (count, 2))
    tiles = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=frame))
    dense = shapely.segmentize(shapely.intersection(tiles, frame), 0.05)
    return shapely.transform(dense, lambda xy: xy + 0.01 * np.sin(20 * xy[:, ::-1]))


def _race(name: str, grid: ga.RasterGrid) -> Race:
    from exactextract import exact_extract
    from exactextract.raster import NumPyRasterSource

    lon, lat = grid.center()
    noise = np.random.default_rng(0).random(grid.shape)
    values = (np.sin(lon / 3) + np.cos(lat / 2) + noise).astype("f4")
    polygons, t, (rows, cols) = counties(), grid.transform, grid.shape
    transformer = pyproj.Transformer.from_crs(grid.crs.geodetic_crs, grid.crs, always_xy=True)

    def peer() -> Any:
        # It is spared true areas and curved edges: it weighs by the share of a cell on the map.
        drawn = polygons
        if grid.crs.is_projected:
            drawn = shapely.transform(polygons, transformer.transform, interleaved=False)
        raster = NumPyRasterSource(values, t.c, t.f + t.e * rows, t.c + t.a * cols, t.f)
        figures = ["mean", "sum", "min", "max", "count"]
        return exact_extract(raster, _features(drawn), figures, strategy="raster-sequential")

    def check(ours: Any, theirs: Any) -> str:
        means = [feature["properties"]["mean"] for feature in theirs]
        same(ours.mean, means, 2e-3)
        return f"means within {np.abs(ours.mean - means).max():.0e}"

    field = ga.Field(values, grid)
    title = f"statistics of {COUNT:,} polygons, {name}"
    return Race(title, lambda: ga.stats_by_region(field, polygons), peer, check)


def _features(polygons: Any) -> Any:
    """The polygons as exactextract takes them quickest: as WKB, not GeoJSON."""
    from exactextract.feature import FeatureSource, JSONFeature

    class Feature(JSONFeature):
        def geometry(self) -> Any:
            return self.feature["wkb"]

    class Source(FeatureSource):
        def count(self) -> int:
            return len(polygons)

        def __iter__(self) -> Iterator[Feature]:
            return (Feature({"wkb": wkb, "properties": {}}) for wkb in shapely.to_wkb(polygons))

        def srs_wkt(self) -> None:
            return None

    return Source()


def zones() -> Iterator[Race]:
    degrees = ga.RasterGrid("EPSG:4326", (0.02, 0, -125, 0, -0.02, 50), (1300, 3000))
    yield _race("0.02° lon/lat", degrees)
    lambert = ga.RasterGrid(LAMBERT, (3000, 0, -2699020, 0, -3000, 1588194), (1059, 1799))
    yield _race("3 km Lambert", lambert)
