"""Rasters on several maps, round any place, for the tests of area methods."""

import numpy as np
import pyproj

import gridatlas as ga

MAPS = {
    "lambert": "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=45 +lon_0={lon} +ellps=WGS84",
    "mercator": "+proj=tmerc +lon_0={lon} +ellps=WGS84",
    "sinusoidal": "+proj=sinu +lon_0={lon} +R=6371007",
    "stereographic": "EPSG:3413",
    "equal area": "EPSG:6931",
}


def around(crs, lon, lat, metres, shape, turn=0.0):
    x, y = pyproj.Proj(crs)(lon, lat)
    a, b = metres * np.cos(turn), metres * np.sin(turn)
    rows, cols = np.divide(shape, 2)
    transform = a, b, x - a * cols - b * rows, b, -a, y - b * cols + a * rows
    return ga.RasterGrid(crs, transform, shape)


def noise(grid, *lead):
    return np.random.default_rng(0).random((*lead, *grid.shape))
