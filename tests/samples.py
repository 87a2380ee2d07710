"""Grids of every kind, and answers worked out without the code under test."""

import numpy as np
import pyproj

import gridatlas as ga
from gridatlas.core._blocks import Tiling, key_of
from gridatlas.core._sources import BlockSource

_NEEDED = {
    "lonlat": {"res": 2},
    "sharad-north": {"size": 300, "scale": 5000},
    "sharad-south": {"size": 301, "scale": 5000},
}
# One or two of each kind, so that the suite does not grow with the catalogue. All grids are in
# test_catalogue.py.
_NAMES = """
    3dneph-north 3dneph-south erbe-10 erbe-2.5 erbe-5 goes-langley ims-24km isccp-2.5 lonlat
    modis-4km-north modis-4km-south modis-north modis-south ncep-27 ncep-28 nesdis-north
    nesdis-south nimbus-erb nmc-octagon nsidc-north-25km nsidc-south-25km sharad-north sharad-south
    ncep-139 ncep-208
"""
CATALOGUE = {name: ga.get(name, **_NEEDED.get(name, {})) for name in _NAMES.split()}
OWN = {
    "poles-centred": ga.RasterGrid("EPSG:4326", (5, 0, -2.5, 0, -5, 92.5), (37, 72)),
    "mercator": ga.RasterGrid("EPSG:3857", (5e5, 0, 13e6, 0, -5e5, 7e6), (28, 28)),
    "sinusoidal": ga.RasterGrid("+proj=sinu +R=6371000", (1e6, 0, -21e6, 0, -1e6, 11e6), (22, 42)),
    "ease2": ga.RasterGrid("EPSG:6931", (5e5, 0, -13e6, 0, -5e5, 13e6), (52, 52)),
    "rotated": ga.RasterGrid("EPSG:3413", (2e5, 1e5, -3e6, 1e5, -2e5, 1e6), (20, 20)),
    "utm-180": ga.RasterGrid("EPSG:32601", (2e4, 0, 1e5, 0, -2e4, 6e6), (30, 30)),
    "boxes-180": ga.BoxGrid([60, 50, 35, 30], [3, 5, 4], start=[160, 150, 175], width=[12, 9, 4]),
    "small-south": ga.get("nesdis-south", size=48),
    "pole-on-edge": ga.get("nesdis-north", size=40, center_i=20.5, center_j=20, scale=19),
}
PARTS = {
    name: ga.get(name)
    for name in ("modis-north:h=0,v=0", "modis-south:h=9,v=29", "3dneph-south:box=28")
}
ALL = CATALOGUE | OWN | PARTS
SMALL = {name: grid for name, grid in ALL.items() if grid.size <= 20_000}


def some_cells(grid, most=5000):
    """All cells, or for a large grid a sample with those at the poles and on the equator."""
    if grid.size <= most:
        return np.arange(grid.size)
    marks = grid.locate([0, 0, 180, 10, 77], [90, -90, 80, 0, -1e-6]).clip(0)
    return np.unique(
        [*np.random.default_rng(1).integers(0, grid.size, most), *marks, 0, grid.size - 1]
    )


def random_points(count, seed=0):
    """Spread evenly over the sphere."""
    rng = np.random.default_rng(seed)
    return rng.uniform(-180, 180, count), np.degrees(np.arcsin(rng.uniform(-1, 1, count)))


def proj(grid):
    return pyproj.Transformer.from_crs(grid.crs.geodetic_crs, grid.crs, always_xy=True)


def apply(transform, col, row):
    a, b, c, d, e, f = tuple(transform)[:6]
    return a * col + b * row + c, d * col + e * row + f


def surface(crs):
    """The area of a CRS's whole sphere or ellipsoid."""
    a, b = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
    e = np.sqrt(1 - (b / a) ** 2)
    return 2 * np.pi * (a * a + b * b * (np.arctanh(e) / e if e else 1))


def metres_apart(lon, lat, other_lon, other_lat, radius=6371e3):
    east = ((np.subtract(lon, other_lon) + 180) % 360 - 180) * np.cos(np.radians(lat))
    return np.radians(np.hypot(east, np.subtract(lat, other_lat))) * radius


def numbered(grid, dtype="i4"):
    """A field in which each cell holds its own index."""
    return ga.Field(np.arange(grid.size).astype(dtype).reshape(grid.shape), grid)


class Counted(BlockSource):
    """An array as a lazy one with chunks of a given shape. It notes each block that is read."""

    def __init__(self, values, chunk):
        super().__init__(values.dtype, Tiling.regular(values.shape, chunk))
        self.values, self.reads = values, []

    def read(self, block):
        self.reads.append(block)
        return self.values[block]

    def reads_of_each_chunk(self):
        counts = dict.fromkeys(map(key_of, self.tiling.chunks()), 0)
        for block in self.reads:
            for chunk in self.tiling.chunks(block):
                counts[key_of(chunk)] += 1
        return np.array(list(counts.values()))
