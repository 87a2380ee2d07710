"""The text that tells bands apart."""

import datetime

import cftime
import numpy as np
import pytest

import gridatlas as ga
from gridatlas.fields._labels import band_labels

GRID = ga.get("erbe-10")


def test_each_band_has_its_date_and_level():
    field = ga.Field(
        np.zeros((2, 2, 18, 36)),
        GRID,
        axes={"time": np.array(["1985-09", "1985-10"], "M8[ns]"), "lev": np.float32([850, 0.1])},
        axis_attrs={"lev": {"units": "hPa"}},
    )
    assert band_labels(field) == {
        "time": ["1985-09-01", "1985-09-01", "1985-10-01", "1985-10-01"],
        "lev": ["850 hPa", "0.1 hPa", "850 hPa", "0.1 hPa"],
    }
    assert band_labels(field.band(3)) == {"time": ["1985-10-01"], "lev": ["850 hPa"]}
    assert band_labels(ga.Field(np.zeros((2, 18, 36)), GRID)) == {}


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (datetime.date(1985, 1, 2), "1985-01-02"),
        (datetime.datetime(1985, 1, 2, 6), "1985-01-02T06:00:00"),
        (cftime.Datetime360Day(1985, 2, 30), "1985-02-30"),
        (np.timedelta64(90, "m"), "1.5 h"),
        ("DJF", "DJF"),
    ],
)
def test_kinds_of_coordinate(value, text):
    field = ga.Field(np.zeros((1, 18, 36)), GRID, axes={"axis": [value]})
    assert band_labels(field) == {"axis": [text]}
