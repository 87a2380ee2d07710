"""Reading whatever rasterio opens, GeoTIFFs of our own among them."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, Interleaving, MaskFlags
from rasterio.windows import Window

from ...core._arrays import Array
from ...core._blocks import Block
from ...core._notices import warn
from ...core._sources import FileSource, FileVersion
from ...core._views import with_leading_shape
from ...errors import FormatError
from ...fields._field import COLOR_INTERPRETATION
from .._source import Evidence, Request, Source, Stored
from ._gdal import exact_nodata, files_of, guard_reading, holds_signed_bytes, open_dataset, opened
from ._metadata import band_tags, file_tags
from ._own_tag import own_tag, with_own_tag
from ._remote import RemoteTiff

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
    @contextmanager
    def _opened(self, page: str = "") -> Iterator[Any]:
        if not self.request.url:
            with opened(self.request.path, page) as dataset:
                yield dataset
            return
        remote = RemoteTiff(self.request.url)
        with guard_reading(self.request.path), remote.guard(), remote.open() as dataset:
            yield dataset

    def names(self) -> list[str]:
        with self._opened() as dataset:
            if pages := _subdatasets(dataset):
                return list(pages)
            tag, names = own_tag(dataset), _band_names(dataset)
            if tag and not tag.get("band_names") and all(n.startswith(tag["name"]) for n in names):
                names = [tag["name"]]  # the bands of a series show their dates after the name
            return [name for name in dict.fromkeys(names) if name]

    def parts(self) -> list[str | None]:
        with self._opened() as dataset:
            return [*_subdatasets(dataset)] or [None]

    def stored(self, variable: str | None) -> Stored:
        path = self.request.path
        with self._opened() as dataset:
            pages = _subdatasets(dataset)
            if not pages or (dataset.count and variable not in pages):
                if pages:
                    warn(
                        f"{path} has further pages, which are left out: "
                        f"{', '.join(list(pages)[1:])}. Choose one with --variable (variable=)."
                    )
                return self._bands(dataset, "", variable)
        name = list(pages)[self.request.pick(variable, list(pages))]
        with self._opened(pages[name]) as dataset:
            return self._bands(dataset, pages[name], None, name)

    def _bands(self, dataset: Any, page: str, variable: str | None, name: str = "") -> Stored:
        labels, tag = _band_names(dataset), own_tag(dataset)
        bands = self._without_alpha(dataset)
        if variable is not None and variable != (tag or {}).get("name"):
            choices = [label or str(number) for number, label in enumerate(labels, 1)]
            bands = [1 + self.request.pick(variable, choices)]
            name = labels[bands[0] - 1]
        if any(dataset.dtypes[band - 1].startswith("complex") for band in bands):
            raise FormatError(f"{self.request.path} holds complex numbers.")
        files = [] if self.request.url else files_of(dataset, self.request.path)
        values = _Bands(self.request, page, dataset, bands, files)
        attributes = _attributes_of(dataset, bands)
        is_palette = dataset.colorinterp[bands[0] - 1] == ColorInterp.palette
        palette = dataset.colormap(bands[0]) if is_palette else {}
        stored = Stored(
            name,
            values,
            attributes,
            self._evidence(dataset),
            band_names=[labels[band - 1] for band in bands] if any(labels) else (),
            colors={code: color[:3] for code, color in palette.items()},
            file_attrs=file_tags(dataset),
            band_attrs=band_tags(dataset, bands, _recorded_names(tag)),
            paths=files,
        )
        if tag is None:
            lead = (len(bands),) if len(bands) > 1 else ()
            stored = replace(stored, values=with_leading_shape(values, lead))
        else:
            stored = with_own_tag(stored, dataset, bands, tag)
        stored = replace(stored, attributes=_with_band_colors(stored.attributes, dataset, bands))
        if not _needs_mask(dataset, bands, tag):
            return stored
        masks = _Masks(self.request, page, dataset, bands, files)
        return replace(stored, absent=with_leading_shape(masks, stored.values.shape[:-2]))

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
            if dataset.gcps[0] or dataset.rpcs or dataset.tags(ns="GEOLOCATION"):
                return Evidence(
                    why_no_crs=f"{self.request.path} is placed by control points, a sensor model "
                    "or geolocation arrays, and is not yet on a map grid. Warp it with gdalwarp."
                )
            if dataset.crs:
                raise FormatError(
                    f"{self.request.path} has a CRS but no transform. Georeference it first."
                )
            return Evidence()
        crs = dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else None
        return Evidence(crs=crs, transform=tuple(dataset.transform)[:6])


def _recorded_names(tag: dict[str, Any] | None) -> list[str]:
    parts = [(tag or {}).get(key) for key in ("attrs", "axes", "coords")]
    return [name for part in parts if isinstance(part, dict) for name in part]


def _share_one_nodata(dataset: Any, bands: list[int]) -> bool:
    return len({repr(exact_nodata(dataset, band)) for band in bands}) == 1  # NaN is not NaN


def _attributes_of(dataset: Any, bands: list[int]) -> dict[str, Any]:
    units = {dataset.units[band - 1] or "" for band in bands}
    attributes = {
        "scale_factor": [dataset.scales[band - 1] for band in bands],
        "add_offset": [dataset.offsets[band - 1] for band in bands],
        "units": units.pop() if len(units) == 1 else "",
    }
    if holds_signed_bytes(dataset, bands[0]):
        attributes["_Unsigned"] = "false"
    nodata = exact_nodata(dataset, bands[0])
    if nodata is not None and _share_one_nodata(dataset, bands):
        attributes["_FillValue"] = nodata
    return attributes


def _with_band_colors(
    attributes: Mapping[str, Any], dataset: Any, bands: list[int]
) -> dict[str, Any]:
    """The attributes, with the file's own colour interpretation if it is a picture."""
    found = {key: value for key, value in attributes.items() if key != COLOR_INTERPRETATION}
    plain = {ColorInterp.undefined, ColorInterp.gray, ColorInterp.palette}
    if set(dataset.colorinterp) - plain or attributes.get(COLOR_INTERPRETATION) == "gray":
        found[COLOR_INTERPRETATION] = " ".join(dataset.colorinterp[n - 1].name for n in bands)
    return found


def _needs_mask(dataset: Any, bands: list[int], tag: dict[str, Any] | None) -> bool:
    """Whether the missing cells are marked in a way that one nodata value does not tell."""
    flags = dataset.mask_flag_enums
    has_mask = any(MaskFlags.per_dataset in flags[band - 1] for band in bands)
    # Our own mask only hides the cells that the tagged grid does not have.
    is_ours = tag is not None and tag["masked"] and tag["transform"] == list(dataset.transform)[:6]
    return (has_mask and not is_ours) or not _share_one_nodata(dataset, bands)


class _Bands(FileSource[Any]):
    """Some bands of a raster, or of a `page` of it. `files` are all that GDAL reads for it."""

    def __init__(
        self, request: Request, page: str, dataset: Any, bands: list[int], files: list[str]
    ) -> None:
        dtype = np.result_type(*{dataset.dtypes[band - 1] for band in bands})
        together = len(bands) if dataset.interleaving == Interleaving.pixel else 1
        chunk = (together, *dataset.block_shapes[bands[0] - 1])
        super().__init__(request.path, (len(bands), *dataset.shape), dtype, chunk)
        # Other programs rewrite the statistics in .aux.xml whenever they show the map.
        sources = [Path(file) for file in files if not file.endswith((".aux.xml", ".ovr"))]
        self.page, self.bands = page, bands
        self.remote = RemoteTiff(request.url) if request.url else None
        self.version = FileVersion() if self.remote else FileVersion(request.path, *sources)

    @contextmanager
    def guard(self) -> Iterator[None]:
        with guard_reading(self.path), self.remote.guard() if self.remote else nullcontext():
            yield

    def open(self) -> AbstractContextManager[Any]:
        return closing(self.remote.open() if self.remote else open_dataset(self.path, self.page))

    def read_from(self, file: Any, block: Block) -> Array:
        area = Window.from_slices(*block[1:])
        return np.asarray(file.read(self.bands[block[0]], window=area, out_dtype=self.dtype))


class _Masks(_Bands):
    """Which cells of the bands GDAL takes for missing."""

    def __init__(
        self, request: Request, page: str, dataset: Any, bands: list[int], files: list[str]
    ) -> None:
        super().__init__(request, page, dataset, bands, files)
        self.dtype = np.dtype(bool)

    def read_from(self, file: Any, block: Block) -> Array:
        area = Window.from_slices(*block[1:])
        return np.asarray(file.read_masks(self.bands[block[0]], window=area) == 0)
