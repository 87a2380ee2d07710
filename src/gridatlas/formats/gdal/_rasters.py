"""Reading whatever rasterio opens, GeoTIFFs of our own among them."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.windows import Window

from ... import _limits
from ..._arrays import Array
from ..._notices import warn
from ..._threads import Block
from ...errors import FormatError
from ...grids._indexing import with_leading_shape
from ...grids._lazy import LazyArray
from .._source import Evidence, Source, Stored
from ._gdal import files_of, opened
from ._nodata import exact_nodata
from ._own_tag import own_tag, with_own_tag

_ALPHA_SAMPLE_SIDE = 1024  # cells: enough to see whether an alpha band is more than a mask


def can_open(path: Path, xyz: bool) -> bool:
    """Whether GDAL knows the file. Its XYZ driver would claim most text grids, so is optional."""
    try:
        with opened(path, without="" if xyz else "XYZ"):
            return True
    except FormatError:
        return False


def _subdatasets(dataset: Any) -> dict[str, str]:
    """GDAL's name for each page or table of a file, by ours."""
    found = [name for key, name in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
    if dataset.driver == "GTiff":
        return {f"page{number}": name for number, name in enumerate(found, 1)}
    return {name.rpartition(":")[2].strip("/"): name for name in found}


def _band_names(dataset: Any) -> list[str]:
    return [text or "" for text in dataset.descriptions]


class RasterSource(Source):
    def names(self) -> list[str]:
        with opened(self.request.path) as dataset:
            if pages := _subdatasets(dataset):
                return list(pages)
            return [name for name in dict.fromkeys(_band_names(dataset)) if name]

    def parts(self) -> list[str | None]:
        with opened(self.request.path) as dataset:
            return [*_subdatasets(dataset)] or [None]

    def stored(self, variable: str | None) -> Stored:
        path = self.request.path
        with opened(path) as dataset:
            pages = _subdatasets(dataset)
            if not pages or (dataset.count and variable not in pages):
                if pages:
                    warn(
                        f"{path} has further pages, which are left out: "
                        f"{', '.join(list(pages)[1:])}. Choose one with --variable (variable=)."
                    )
                return self._bands(dataset, "", variable)
        name = list(pages)[self.request.pick(variable, list(pages))]
        with opened(path, pages[name]) as dataset:
            return self._bands(dataset, pages[name], None, name)

    def _bands(self, dataset: Any, page: str, variable: str | None, name: str = "") -> Stored:
        labels, tag = _band_names(dataset), own_tag(dataset)
        bands = self._without_alpha(dataset)
        if variable is not None and variable != (tag or {}).get("name"):
            choices = [label or str(number) for number, label in enumerate(labels, 1)]
            bands = [1 + self.request.pick(variable, choices)]
            name = labels[bands[0] - 1]
        values, attributes = self._values(dataset, page, bands, tag)
        is_palette = dataset.colorinterp[bands[0] - 1] == ColorInterp.palette
        palette = dataset.colormap(bands[0]) if is_palette else {}
        stored = Stored(
            name,
            values,
            attributes,
            self._evidence(dataset),
            band_names=[labels[band - 1] for band in bands] if any(labels) else (),
            colors={code: color[:3] for code, color in palette.items()},
            paths=files_of(dataset, self.request.path),
        )
        if tag is not None:
            return with_own_tag(stored, dataset, bands, tag)
        lead = (len(bands),) if len(bands) > 1 else ()
        return replace(stored, values=with_leading_shape(values, lead))

    def _without_alpha(self, dataset: Any) -> list[int]:
        alpha = [n for n in dataset.indexes if dataset.colorinterp[n - 1] == ColorInterp.alpha]
        if len(alpha) == dataset.count:
            return alpha
        for band in alpha:
            is_mask = MaskFlags.alpha in dataset.mask_flag_enums[0]
            coarse = tuple(min(length, _ALPHA_SAMPLE_SIDE) for length in dataset.shape)
            if not is_mask or len(np.unique(dataset.read(band, out_shape=coarse))) > 2:
                warn(f"Band {band} of {self.request.path}, its alpha band, is left out.")
        return [band for band in dataset.indexes if band not in alpha]

    def _evidence(self, dataset: Any) -> Evidence:
        if dataset.transform.is_identity:
            if dataset.crs:
                raise FormatError(
                    f"{self.request.path} has a CRS but no transform. Georeference it first."
                )
            return Evidence()
        crs = dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else None
        return Evidence(crs=crs, transform=tuple(dataset.transform)[:6])

    def _values(
        self, dataset: Any, page: str, bands: list[int], tag: dict[str, Any] | None
    ) -> tuple[Any, dict[str, Any]]:
        """The bands, lazy unless a mask must be merged in, and their attributes."""
        path, at = self.request.path.absolute(), [band - 1 for band in bands]
        if any(dataset.dtypes[n].startswith("complex") for n in at):
            raise FormatError(f"{self.request.path} holds complex numbers.")
        dtype = np.result_type(*(dataset.dtypes[n] for n in at))
        shape = (len(bands), *dataset.shape)
        units = {dataset.units[n] or "" for n in at}
        attributes = {
            "scale_factor": [dataset.scales[n] for n in at],
            "add_offset": [dataset.offsets[n] for n in at],
            "units": units.pop() if len(units) == 1 else "",
        }
        marks = [exact_nodata(dataset, band) for band in bands]
        one_mark = len(set(map(repr, marks))) == 1  # by repr, since NaN does not equal itself
        if one_mark and marks[0] is not None:
            attributes["_FillValue"] = marks[0]

        masked = any(MaskFlags.per_dataset in dataset.mask_flag_enums[n] for n in at)
        # Our own mask only hides the cells that the tagged grid does not have.
        if tag and tag["masked"] and tag["transform"] == list(dataset.transform)[:6]:
            masked = False
        if masked or not one_mark:
            _limits.ARRAY_BYTES.check(math.prod(shape) * dtype.itemsize, str(path))
            return dataset.read(bands, masked=True, out_dtype=dtype), attributes

        def fetch(block: Block) -> Array:
            window = Window.from_slices(*block[1:])
            with opened(path, page) as source:
                return np.asarray(source.read(bands[block[0]], window=window, out_dtype=dtype))

        return LazyArray(shape, dtype, fetch), attributes
