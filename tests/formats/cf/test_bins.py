"""NASA's level-3 bins, against the binning scheme's own formulas."""

import netCDF4
import numpy as np
import pytest

import gridatlas as ga
from gridatlas.errors import FormatError


def write_bins(path, rows, numbers, edit=None):
    """Give the bins' centres. Each bin's mean is its latitude."""
    latitudes = (np.arange(rows) + 0.5) * 180 / rows - 90
    counts = (2 * rows * np.cos(np.radians(latitudes)) + 0.5).astype(int)
    starts = np.cumsum(counts) - counts + 1
    row = np.searchsorted(starts, numbers, "right") - 1
    index = np.zeros(rows, [(key, "u4") for key in ("start_num", "begin", "extent", "max")])
    index["start_num"], index["max"] = starts, counts
    index["extent"] = np.bincount(row, minlength=rows)
    bins = np.zeros(len(numbers), [("bin_num", "u4"), ("nobs", "i4"), ("weights", "f4")])
    bins["bin_num"], bins["nobs"], bins["weights"] = numbers, 16, 4
    sums = np.zeros(len(numbers), [("sum", "f4"), ("sum_squared", "f4")])
    sums["sum"] = 4 * latitudes[row]
    tables = {"BinIndex": index, "BinList": bins, "sst": sums}
    if edit:
        table, member, value = edit
        tables[table][member][1] = value
    with netCDF4.Dataset(path, "w") as file:
        file.units = "other:m,sst:degree_C"
        group = file.createGroup("level-3_binned_data")
        for name, table in tables.items():
            kind = group.createCompoundType(table.dtype, f"{name}Type")
            dimension = group.createDimension(f"{name}Dim", len(table))
            group.createVariable(name, kind, dimension)[:] = table
    return 360 * (numbers - starts[row] + 0.5) / counts[row] - 180, latitudes[row]


@pytest.mark.parametrize("rows", [18, 180])
def test_means_lie_in_their_bins(tmp_path, rows):
    lon, lat = write_bins(tmp_path / "b.nc", rows, np.arange(1, rows**2, 2))
    field = ga.read(tmp_path / "b.nc")
    np.testing.assert_allclose(field.sample(lon, lat), lat, rtol=1e-6)
    assert np.isfinite(field.data).sum() == len(lon)
    assert field.units == "degree_C"
    assert ga.read(tmp_path / "b.nc", variable="nobs").sample(lon[0], lat[0]) == 16


@pytest.mark.parametrize(
    ("edit", "told"),
    [
        (("BinIndex", "max", 8), "row 2 of its BinIndex"),
        (("BinIndex", "start_num", 5), "row 2 of its BinIndex"),
        (("BinList", "bin_num", 0), "not among"),
        (("BinList", "bin_num", 9999), "not among"),
        (("BinList", "bin_num", 1), "twice"),
    ],
)
def test_tables_at_odds_with_the_grid_are_refused(tmp_path, edit, told):
    write_bins(tmp_path / "b.nc", 18, np.arange(1, 99), edit)
    with pytest.raises(FormatError, match=told):
        ga.read(tmp_path / "b.nc")


def test_seawifs(data):
    path = data / "archive" / "S2008001.L3b_DAY_CHL.nc"
    assert ga.variables(path) == ["chlor_a", "chl_ocx"]
    field = ga.read(path, variable="chlor_a")
    assert (field.grid.name, field.units) == ("isin-2160", "mg m^-3")
    lon, _ = field.grid.center(np.flatnonzero(np.isfinite(field.data)))
    np.testing.assert_allclose(lon, [165.31781, 170.55344], atol=1e-4)  # the file's own bounds
