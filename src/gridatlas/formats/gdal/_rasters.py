"""Reading whatever rasterio opens, GeoTIFFs of our own among them."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.windows import Window

from ... import _limits
from ..._arrays import Array
from ..._notices import install
from ..._threads import Block
from ...catalog._definition import from_definition
from ...errors import FormatError, GridMismatchError, MissingExtraError
from ...grids._field import Field
from ...grids._lazy import Data, LazyArray
from ...grids._missing import checked_nodata, unmasked
from ...grids._raster import RasterGrid
from ...projections._figure import bodies
from .. import _tags
from .._placement import on_stated_grid, restored, upright
from .._request import Request
from ._gdal import opened

TAG = "GRIDATLAS"


def can_open(path: Path, xyz: bool) -> bool:
    """Whether GDAL knows the file. Its XYZ driver would claim most text grids, so is optional."""
    try:
        with opened(path, without="" if xyz else "XYZ"):
            return True
    except FormatError:
        return False


def _subdatasets(dataset: Any) -> dict[str, str]:
    found = [
        value for key, value in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")
    ]
    names = {name.rpartition(":")[2].strip("/"): name for name in found}
    return {key: name for key, name in names.items() if not key.endswith(("_bnds", "_bounds"))}


def _band_names(dataset: Any) -> list[str]:
    return [
        dataset.tags(band).get("GRIB_ELEMENT") or text or ""
        for band, text in zip(dataset.indexes, dataset.descriptions, strict=True)
    ]


def variables(path: Path) -> list[str]:
    with opened(path) as dataset:
        return [] if dataset.count else list(_subdatasets(dataset))


def _needs_extra(path: Path, why: str) -> MissingExtraError:
    return MissingExtraError(f"{path} {why}, so it needs the netcdf extra. {install('netcdf')}")


def _netcdf_crs(dataset: Any, path: Path) -> Any:
    """GDAL takes nearly even coordinates for even, and gives bare lon/lat no CRS. Mend both."""
    tags, degrees = dataset.tags(), 0
    for key, value in tags.items():
        name, _, attribute = key.partition("#")
        angular = attribute == "units" and value.lower().startswith("degree")
        if angular or (attribute == "standard_name" and value.startswith("projection_")):
            if name == dataset.tags(1).get("NETCDF_VARNAME"):
                continue
            with opened(path, f'NETCDF:"{path.absolute()}":{name}') as axis:
                steps = (
                    np.diff(axis.read(1).astype(float).ravel()) if axis.height == 1 else np.ones(1)
                )
            if len(steps) and np.ptp(steps) > 2e-3 * np.abs(steps).max():
                raise _needs_extra(path, f"has unevenly spaced {name}")
            degrees += angular
    return dataset.crs or (bodies()["earth"]["sphere"] if degrees >= 2 else None)


def _values(
    dataset: Any, bands: list[int], request: Request, subdataset: str
) -> tuple[Data, dict[str, Any]]:
    """The bands' data, lazy unless masks or scales must be merged in, and their meaning."""
    path, at = request.path, [band - 1 for band in bands]
    if any(dataset.dtypes[n].startswith("complex") for n in at):
        raise FormatError(f"{path} holds complex numbers.")
    dtype = np.result_type(*(dataset.dtypes[n] for n in at))
    shape = (len(bands), *dataset.shape)

    def fetch(block: Block) -> Array:
        window = Window.from_slices(*block[1:])
        with opened(path, subdataset) as source:
            return np.asarray(source.read(bands[block[0]], window=window, out_dtype=dtype))

    nodatas, scales, offsets = (
        [of[n] for n in at] for of in (dataset.nodatavals, dataset.scales, dataset.offsets)
    )
    units = {dataset.units[n] or dataset.tags(n + 1).get("GRIB_UNIT", "").strip("[]") for n in at}
    about: dict[str, Any] = {"scale": scales[0], "offset": offsets[0]}
    about["units"] = units.pop() if len(units) == 1 else ""
    try:
        about["nodata"] = checked_nodata(nodatas[0], dtype)
    except ValueError:  # a value that the type cannot hold marks nothing
        about["nodata"] = None
    masked = any(MaskFlags.per_dataset in dataset.mask_flag_enums[n] for n in at)
    masked &= not _has_own_mask(dataset)
    uneven = len(set(scales)) > 1 or len(set(offsets)) > 1
    if not (masked or uneven or len(set(map(repr, nodatas))) > 1):
        return LazyArray(shape, dtype, fetch), about
    _limits.ARRAY_BYTES.check(math.prod(shape) * dtype.itemsize, str(path))
    data = dataset.read(bands, masked=True, out_dtype=dtype)
    if uneven:
        data = data * np.reshape(scales, (-1, 1, 1)) + np.reshape(offsets, (-1, 1, 1))
        about |= {"scale": 1.0, "offset": 0.0}
    alike = not uneven and len(set(map(repr, nodatas))) == 1
    data, about["nodata"] = unmasked(data, about["nodata"] if alike else None)
    return data, about


def _has_own_mask(dataset: Any) -> bool:
    """Whether the mask band only hides the cells that the tagged grid does not have."""
    if TAG not in dataset.tags():
        return False
    with _tags.loaded(dataset.tags()[TAG], dataset.name) as tag:
        return bool(tag["masked"]) and tag["transform"] == list(dataset.transform)[:6]


def _with_lead(data: Data, lead: tuple[int, ...]) -> Data:
    """Bands, shaped (count, rows, columns), under other leading axes."""
    if not isinstance(data, LazyArray):
        return data.reshape(*lead, *data.shape[1:])
    numbers = np.arange(len(data)).reshape(lead)

    def fetch(block: Block) -> Array:
        return np.asarray(data[(np.asarray(numbers[block[:-2]]), *block[-2:])])

    return data if len(lead) == 1 else LazyArray((*lead, *data.shape[1:]), data.dtype, fetch)


def _tagged(field: Field, text: str, path: Path) -> Field:
    """What our tag adds. Other tools copy tags as they warp, so its grid may not fit."""
    with _tags.loaded(text, path) as tag:
        limits = tag["valid_range"] and tuple(tag["valid_range"])
        field = field.replace(
            name=tag["name"],
            attrs=tag["attrs"],
            valid_range=limits,
            **_tags.from_legend(tag, field.count),
        )
        grid = from_definition(tag["grid"])
        moved = restored(field if isinstance(grid, RasterGrid) else field.load(), grid)
        if moved is None:
            return field
        if tag["added_nodata"] and not moved._is_lazy:  # it only filled the gaps round the boxes
            original = moved.data.astype(tag["dtype"]) if not moved.masked().mask.any() else None
            if original is not None and np.array_equal(original, moved.data):
                moved = moved.replace(data=original, nodata=None)
        return moved


def read(request: Request) -> Field:
    path, subdataset, name, by_band = request.path, "", "", request.variable is not None
    with opened(path) as dataset:
        if not dataset.count:
            choices = _subdatasets(dataset)
            name = list(choices)[request.pick(list(choices))]
            subdataset, by_band = choices[name], False
    with opened(path, subdataset) as dataset:
        labels = _band_names(dataset)
        bands = [n for n in dataset.indexes if dataset.colorinterp[n - 1] != ColorInterp.alpha]
        name = name or dataset.tags(1).get("NETCDF_VARNAME", "")
        if by_band and TAG in dataset.tags():
            with _tags.loaded(dataset.tags()[TAG], path) as tag:
                name = tag["name"]
        if by_band and request.variable != name:
            bands = [
                1 + request.pick([label or name or str(n + 1) for n, label in enumerate(labels)])
            ]
            name = labels[bands[0] - 1] or name
        data, about = _values(dataset, bands, request, subdataset)
        about |= {"name": name, "band_names": [labels[n - 1] for n in bands] * any(labels)}
        if dataset.colorinterp[0] == ColorInterp.palette and TAG not in dataset.tags():
            about["colors"] = {code: color[:3] for code, color in dataset.colormap(1).items()}
        crs = _netcdf_crs(dataset, path) if dataset.driver == "netCDF" else dataset.crs
        if dataset.driver == "netCDF" and dataset.transform.is_identity:
            raise _needs_extra(path, "is not a plain raster")
        transform, text = dataset.transform, dataset.tags().get(TAG)

    lead: tuple[int, ...] = (len(bands),) if len(bands) > 1 else ()
    if text is not None:
        with _tags.loaded(text, path) as tag:
            lead, about["axes"] = _tags.from_axes(tag, len(bands)) or (lead, {})
    data = _with_lead(data, lead)
    if transform.is_identity and not crs:
        storage = request.storage("has no CRS and no longitudes and latitudes")
        return Field(storage.from_shaped(np.asarray(data), path), storage.grid, **about)
    if transform.is_identity:
        raise FormatError(f"{path} has a CRS but no transform. Warp or georeference it first.")
    if hasattr(crs, "to_wkt"):
        crs = crs.to_wkt(version="WKT2_2019")
    crs = request.crs or crs or (request.grid and request.grid._crs)
    if not crs:
        raise GridMismatchError(
            f"{path} has no CRS and no longitudes and latitudes. Name its CRS with --source-crs "
            "(crs=), or its grid with --grid."
        )
    field = Field(*upright(data, crs, transform, path), **about)
    return on_stated_grid(field if text is None else _tagged(field, text, path), request.grid, path)
