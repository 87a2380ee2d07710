"""Components that belong to different levels are noticed, whichever of them is the higher."""

import numpy as np
import pytest
import xarray as xr

import gridatlas as ga
import gridatlas.accessor


def component(levels, units):
    coords = {
        "level": ("level", levels, {"units": units}),
        "lat": ("lat", [15.0, 5.0], {"units": "degrees_north"}),
        "lon": ("lon", [5.0, 15.0], {"units": "degrees_east"}),
    }
    return xr.DataArray(np.ones((len(levels), 2, 2)), coords, ("level", "lat", "lon"))


@pytest.mark.parametrize("levels", [(500, 850), (850, 500)])
def test_single_maps_of_different_levels_are_warned_of(levels):
    u, v = (component([level], "hPa").isel(level=0).gridatlas.to_field() for level in levels)
    with pytest.warns(ga.GridAtlasWarning, match="differ in level"):
        ga.regrid_vectors(u, v, u.grid, source="earth")


@pytest.mark.parametrize("units", [("hPa", "m"), ("m", "hPa")])
def test_equal_numbers_in_different_units_are_not_shared_levels(units):
    u, v = (component([500, 850], each).gridatlas.to_field() for each in units)
    with pytest.raises(ga.GridMismatchError, match="nothing in common"):
        ga.regrid_vectors(u, v, u.grid, source="earth")
