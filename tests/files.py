"""Writers of small NetCDF and GeoTIFF files that store exactly what they are given."""

import netCDF4
import numpy as np
import rasterio

LAT = (np.array([10.5, 9.5]), {"units": "degrees_north"})
LON = (np.array([0.5, 1.5, 2.5]), {"units": "degrees_east"})


def add(holder, name, dims, values, attrs):
    values, attrs = np.asarray(values), dict(attrs)
    for dim, length in zip(dims, values.shape, strict=True):
        if dim not in holder.dimensions:
            holder.createDimension(dim, length)
    variable = holder.createVariable(
        name, values.dtype, dims, fill_value=attrs.pop("_FillValue", None)
    )
    variable.set_auto_maskandscale(False)
    variable.setncatts(attrs)
    variable[...] = values


def netcdf(path, values=None, attrs=(), y=LAT, x=LON, dims=("lat", "lon"), **others):
    """A variable `v`. Each of `others` is (dims, values, attrs)."""
    values = np.ones((len(y[0]), len(x[0])), "f4") if values is None else values
    with netCDF4.Dataset(path, "w") as file:
        for dim, axis in zip(dims[-2:], (y, x), strict=True):
            if axis is not None:
                add(file, dim, (dim,), *axis)
        for name, other in others.items():
            add(file, name, *other)
        add(file, "v", dims, values, attrs)
    return path


def geotiff(path, values, crs="EPSG:4326", transform=(1, 0, 0, 0, -1, 11), edit=None, **profile):
    values = np.reshape(values, (-1, *np.shape(values)[-2:]))
    count, height, width = values.shape
    with rasterio.open(
        path,
        "w",
        "GTiff",
        width,
        height,
        count,
        crs,
        rasterio.Affine(*transform),
        values.dtype,
        **profile,
    ) as file:
        file.write(values)
        if edit:
            edit(file)
    return path
