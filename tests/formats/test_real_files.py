import numpy as np
import pytest
import rasterio
import rasterio.warp
from samples import ALL, random_points

import gridatlas as ga


def land_mask(data):
    """landsea.nc from -180 to 180 with the north first, read without gridatlas."""
    from scipy.io import netcdf_file

    with netcdf_file(data / "landsea.nc", mmap=False) as file:
        return np.roll(file.variables["LSMASK"][::-1], 180, 1)


def test_the_ims_chart_agrees_with_the_land_mask(cli, data):
    cli(
        "convert",
        data / "ims_dry_planet_24km.asc",
        "out.tif",
        "--grid",
        "ims-24km",
        "--to",
        "lonlat:res=1",
    )
    with rasterio.open("out.tif") as file:
        land = np.isin(file.read(1)[:90], (2, 4))
    assert (land == (land_mask(data)[:90] == 1)).mean() >= 0.97


@pytest.mark.parametrize(
    "name",
    ["erbe-2.5", "erbe-5", "erbe-10", "goes-langley", "nimbus-erb", "3dneph-north", "3dneph-south"],
)
def test_the_land_mask_goes_onto_the_memorandums_grids(cli, data, name):
    cli("convert", data / "landsea.nc", "out.tif", "--to", name)
    lon, lat = ALL[name].center(np.flatnonzero(ALL[name].is_valid()))
    row, col = np.floor(np.add([np.minimum(90 - lat, 179), lon + 180], 1e-9)).astype(int)
    assert np.array_equal(ga.read("out.tif").masked().compressed(), land_mask(data)[row, col % 360])


def test_grib_reprojects_as_proj_says(cli, data):
    cli("convert", data / "ngm.grb", "out.tif", "--to", "lonlat:res=0.5")
    moved = ga.read("out.tif")
    lon, lat = moved.grid.center(moved.grid.locate(*random_points(3000)))
    with rasterio.open(data / "ngm.grb") as file:
        row, col = map(
            np.array,
            rasterio.transform.rowcol(
                file.transform, *rasterio.warp.transform("EPSG:4326", file.crs, lon, lat)
            ),
        )
        inside = (row >= 0) & (row < file.height) & (col >= 0) & (col < file.width)
        assert np.array_equal(
            moved.sample(lon, lat)[:, inside], file.read()[:, row[inside], col[inside]]
        )
    assert inside.sum() > 300
    assert np.isnan(moved.sample(lon, lat)[:, ~inside]).all()
    assert ga.read(data / "ngm.grb", variable="pwat").units == "kg/(m^2)"
