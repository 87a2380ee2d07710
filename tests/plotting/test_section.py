"""`gridatlas section`, on a volume whose values say where they are."""

from pathlib import Path

import matplotlib.pyplot as plt
import netCDF4
import numpy as np
import pyproj
import pytest
import shapely
from archives import write_volume
from pytest import approx

import gridatlas as ga

FIGURE = {"a": 3396000, "b": 3376000}
OVER_THE_POLE = "LINESTRING (90 89.9, -90 89.9)"


@pytest.fixture
def label(tmp_path):
    return write_volume(tmp_path, (41, 41, 6))


def test_a_great_circle_over_the_pole_is_written_with_units(cli, label):
    cli("section", label, OVER_THE_POLE, "cut.nc", "--geodesic")
    with netCDF4.Dataset("cut.nc") as file:
        units = {name: getattr(file[name], "units", None) for name in ("z", "distance", "lat")}
        assert units == {"z": "microsecond", "distance": "m", "lat": "degrees_north"}
        assert file["z"][:].data == approx(0.0375 * np.arange(6))
        length = pyproj.Geod(**FIGURE).inv(90, 89.9, -90, 89.9)[2]
        assert file["distance"][-1] == approx(length, abs=1)
        x, _ = pyproj.Proj(proj="stere", lat_0=90, **FIGURE)(file["lon"][:], file["lat"][:])
        # The line runs along the middle row, J = 21.
        expected = 10000 * np.rint(x / 475 + 21) + 2100 + np.arange(1, 7)[:, None]
        assert np.array_equal(file["radargram"][:], expected)


def test_a_straight_line_keeps_to_its_parallel(cli, label):
    cli("section", label, OVER_THE_POLE, "cut.nc", "--step", 1000)
    with netCDF4.Dataset("cut.nc") as file:
        assert file["lat"][:].data == approx(89.9)
        assert np.diff(file["distance"][:].data) == approx(1000, rel=0.06)


def test_a_radargram_has_delay_downwards_and_kilometres_across(cli, label):
    section = ga.open_volume(label).section(shapely.from_wkt(OVER_THE_POLE), edges="geodesic")
    ax = ga.plot_section(section)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("distance (km)", "delay (microsecond)")
    assert ax.get_ylim() == approx((5.5 * 0.0375, -0.5 * 0.0375))
    assert sum(ax.get_xlim()) == approx(11.92, abs=0.01)
    plt.close(ax.figure)
    cli("section", label, OVER_THE_POLE, "cut.png", "--size", 6, 3, "--dpi", 50)
    assert plt.imread("cut.png").shape[:2] == (150, 300)


def test_a_line_that_leaves_the_volume_warns(cli, label):
    result = cli("section", label, "LINESTRING (0 89.9, 0 89.5)", "cut.nc")
    assert "of the line is outside the volume" in result.stderr


@pytest.mark.parametrize(
    ("line", "output", "message"),
    [
        ("LINESTRING (0 10, 1 11)", "cut.nc", "misses the volume"),
        ("POINT (0 89.9)", "cut.png", "LineString"),
        ("MULTILINESTRING ((0 89.9, 9 89.9), (20 89.9, 30 89.9))", "cut.png", "one line"),
        (OVER_THE_POLE, "cut.tif", ".nc"),
    ],
)
def test_what_cannot_be_cut_is_refused(cli, label, line, output, message):
    cli("section", label, line, output, fails=message)
    assert not Path(output).exists()
