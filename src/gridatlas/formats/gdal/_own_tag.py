"""Our tag in a GeoTIFF. Other tools copy it as they change a file, so each part is checked."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...catalog._definition import from_definition, to_definition
from ...core._views import with_leading_shape
from ...fields._field import Field
from ...grids._grid import Grid
from ...grids._raster import RasterGrid
from .. import _tags
from .._source import Stored
from ._metadata import band_descriptions, write_tags

_KEYS = ("name", "masked", "transform")  # what the reader looks at before the rest
_SAME_PACKING = 1e-12  # relative: GDAL keeps a scale and an offset as decimal text


def write_own_tag(
    dataset: Any, field: Field, dtype: np.dtype[Any], masked: bool, added_nodata: bool
) -> None:
    """Record a field. If `masked`, the file's mask hides just the cells that its grid lacks."""
    tag = _tags.dump(
        grid=to_definition(field.grid),
        transform=list(dataset.transform)[:6],
        masked=masked,
        added_nodata=added_nodata,
        dtype=dtype.name,
        packing=[field.scale, field.offset],
        name=field.name,
        attrs=dict(field.attrs),
        valid_range=field.valid_range,
        **_tags.legend(field),
        **_tags.axes(field),
    )
    write_tags(dataset, field)
    classes = {f"CLASS_{code}": name for code, name in field.classes.items()}
    dataset.update_tags(**{_tags.GEOTIFF_TAG: tag}, **classes)
    if field.count > 1:
        for band in range(1, field.count + 1):
            dataset.update_tags(band, **{_tags.BAND_TAG: band})
    alpha = dataset.count - field.count  # 1 if there is an alpha band
    dataset.descriptions = [name or None for name in band_descriptions(field)] + [None] * alpha
    dataset.scales = (field.scale,) * field.count + (1,) * alpha
    dataset.offsets = (field.offset,) * field.count + (0,) * alpha
    dataset.units = (field.units or None,) * field.count + (None,) * alpha
    if field.colors and field.count == 1 and dataset.dtypes[0] in ("uint8", "uint16"):
        dataset.write_colormap(1, {code: (*color[:3], 255) for code, color in field.colors.items()})


def own_tag(dataset: Any) -> dict[str, Any] | None:
    text = dataset.tags().get(_tags.GEOTIFF_TAG)
    if text is None:
        return None
    with _tags.loaded(text, dataset.name) as tag:
        for key in _KEYS:
            if key not in tag:
                raise KeyError(key)  # which `loaded` reports as damage
        return tag


def with_own_tag(stored: Stored, dataset: Any, bands: list[int], tag: dict[str, Any]) -> Stored:
    """`stored`, whose values have the bands on their first axis, with what the tag adds."""
    with _tags.loaded(dataset.tags()[_tags.GEOTIFF_TAG], dataset.name):
        grid, legend = from_definition(tag["grid"]), _tags.from_legend(tag)
        recorded = _recorded_bands(dataset, bands, tag)
        leading = _tags.Leading((len(bands),) if len(bands) > 1 else (), {}, {}, {})
        if recorded is not None:
            leading = _tags.from_axes(tag, recorded)
        attributes = {**tag["attrs"], **stored.attributes}
        if not _has_same_values(stored, tag):
            legend |= {"classes": None, "colors": stored.colors}
        elif tag["valid_range"]:
            attributes["valid_range"] = _typed_range(tag["valid_range"], stored.values.dtype)
        values = with_leading_shape(stored.values, leading.shape)
        unmoved = tag["transform"] == list(dataset.transform)[:6]
        if tag["added_nodata"] and unmoved and not isinstance(grid, RasterGrid):
            values = _without_added_nodata(values, attributes, dataset, grid, tag["dtype"])
        return replace(
            stored,
            name=stored.name or tag["name"],
            values=values,
            attributes=attributes,
            evidence=replace(stored.evidence, tagged=grid),
            axes=leading.axes,
            axis_attrs=leading.axis_attrs,
            coords=leading.coords,
            band_names=stored.band_names if legend["band_names"] else (),
            colors=legend["colors"],
            classes=legend["classes"],
        )


def _typed_range(limits: list[float], dtype: np.dtype[Any]) -> Any:
    """The range as integers where the values are, since it is in their units."""
    if dtype.kind == "f":
        return np.array(limits, float)
    info = np.iinfo(dtype)
    low, high = max(limits[0], info.min), min(limits[1], info.max)
    return np.array([math.ceil(low), math.floor(high)], dtype)


def _recorded_bands(dataset: Any, bands: list[int], tag: dict[str, Any]) -> list[int] | None:
    """Which of the bands that we wrote each band is, from 0; None if that cannot be told."""
    count, names = math.prod(tag["leading_shape"]), tag["band_names"]
    numbers = [dataset.tags(band).get(_tags.BAND_TAG, "") for band in bands]
    if all(number.isdecimal() and 0 < int(number) <= count for number in numbers):
        return [int(number) - 1 for number in numbers]
    labels = [dataset.descriptions[band - 1] for band in bands]
    if len(set(names)) == count and set(labels) <= set(names):
        return [names.index(label) for label in labels]
    own = [color for color in dataset.colorinterp if color.name != "alpha"]
    return [band - 1 for band in bands] if len(own) == count else None


def _has_same_values(stored: Stored, tag: dict[str, Any]) -> bool:
    """Whether the values are in the units of the tag's range and codes: not since unscaled."""
    packing = [stored.attributes[key][0] for key in ("scale_factor", "add_offset")]
    dtype, recorded = stored.values.dtype, np.dtype(tag["dtype"])
    if "packing" in tag and not np.allclose(packing, tag["packing"], rtol=_SAME_PACKING, atol=0):
        return False
    if dtype == recorded or (tag["added_nodata"] and dtype.kind == recorded.kind):
        return True
    only_widened = tag.get("packing") == [1, 0] and dtype.itemsize > recorded.itemsize
    return packing != [1, 0] or only_widened


def _without_added_nodata(
    values: Any, attributes: dict[str, Any], dataset: Any, boxes: Grid, dtype: str
) -> Any:
    """Take back a nodata value that only filled the gaps round the boxes, and its wider type."""
    raster = RasterGrid(boxes.crs, dataset.transform, dataset.shape)
    inside = boxes.locate(*raster.center()) >= 0
    values = np.asarray(values)
    with np.errstate(invalid="ignore"):
        original = values.astype(dtype)
    kept = values[..., inside]
    gaps_only = (kept != attributes.get("_FillValue")).all()
    if not (gaps_only and np.array_equal(original[..., inside], kept)):
        return values
    attributes.pop("_FillValue", None)
    return original
