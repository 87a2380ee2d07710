"""Areas against closed forms, for cells that a limb cuts and cells larger than a hemisphere."""

import math

import numpy as np
import pytest
from pytest import approx

import gridatlas as ga
from gridatlas.grids.cells._plane_shapes import PlaneShapes
from gridatlas.regridding.overlaps import _general

R = 6371000.0


@pytest.mark.parametrize("half_side", [0.5, 3, 20])
def test_one_stereographic_cell_may_hold_most_of_the_globe(half_side):
    """The integral of 4 / (1 + x² + y²)² over a square, with lengths in diameters."""
    reach = 2 * R * half_side
    crs = f"+proj=stere +lat_0=40 +lon_0=10 +R={R}"
    grid = ga.RasterGrid(crs, (2 * reach, 0, -reach, 0, -2 * reach, reach), (1, 1))
    sine = half_side / math.hypot(1, half_side)
    assert grid.area(0) == approx(16 * R**2 * sine * math.atan(sine), rel=1e-6)


@pytest.mark.parametrize(
    ("left", "top", "shape"),
    [(-1.1, 0.7, (14, 3)), (0.8, 0.7, (14, 3)), (-0.7, 1.1, (3, 14)), (-0.7, -0.8, (3, 14))],
    ids=["left", "right", "top", "bottom"],
)
def test_a_window_on_any_side_of_a_disk_ends_at_the_limb(left, top, shape):
    """Beyond 0.8 radii, an orthographic map shows half of a cap that is 0.2 radii high."""
    crs = f"+proj=ortho +lat_0=0 +lon_0=10 +R={R}"
    grid = ga.RasterGrid(crs, (0.1 * R, 0, left * R, 0, -0.1 * R, top * R), shape)
    assert np.nansum(grid.area()) == approx(0.2 * math.pi * R**2, rel=1e-4)


def disk():
    crs = f"+proj=ortho +lat_0=30 +lon_0=10 +R={R}"
    return ga.RasterGrid(crs, (0.13 * R, 0, -1.04 * R, 0, -0.13 * R, 1.04 * R), (16, 16))


def test_weights_measure_each_cell_at_a_limb_once(monkeypatch):
    measured, measure = [], PlaneShapes._cut_areas

    def counted(shapes, figure, bulge, cells):
        measured.extend(cells.tolist())
        return measure(shapes, figure, bulge, cells)

    monkeypatch.setattr(PlaneShapes, "_cut_areas", counted)
    target = ga.get("lonlat:res=10")
    covered = ga.Regridder(disk(), target).coverage()
    assert len(measured) == len(set(measured)) > 40
    assert (covered * target.area()).sum() == approx(2 * math.pi * R**2, rel=1e-5)


@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_spoiled_weights_of_one_cell_on_a_disk_are_refused(monkeypatch, factor):
    def spoiled(*given, sound=_general._batch_overlaps):
        own, under, area = sound(*given)
        return own, under, np.where(own == 7 * 16 + 7, factor * area, area)

    monkeypatch.setattr(_general, "_batch_overlaps", spoiled)
    with pytest.raises(ga.GeometryError, match=r"Cell 119 .* cannot be trusted"):
        ga.Regridder(disk(), "lonlat:res=10")
