"""Whether fields can be joined into a mosaic or a series, and giving them one meaning if so."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core._arrays import Array
from ..core._missing import is_missing, spare_value
from ..core._notices import warn
from ..core._sources import Data
from ..core._views import map_values, stack
from ..errors import GridMismatchError
from ._field import COLOR_INTERPRETATION, Field, band_colors
from ._labels import warn_if_labels_differ
from ._meaning import Meaning, Origin
from ._metadata import in_common, without_place

Traits = Mapping[str, object]
# What a mosaic's tiles must share. The files of a series may differ in these, and are unpacked.
PACKING = ("scale", "offset")


def label_of(field: Field) -> str:
    """What to call one of several fields in a message."""
    return field.paths[0] if field.paths else str(field.grid)


def check_alike(fields: Sequence[Field], traits: Sequence[Traits], remedy: str = "") -> None:
    """Refuse fields that differ in their units, or in the further `traits` of each."""
    first, expected = fields[0], {"units": fields[0].units, **traits[0]}
    for field, own in zip(fields, traits, strict=True):
        found = {"units": field.units, **own}
        for what in expected | found:
            if found.get(what) != expected.get(what):
                values = [each.get(what) for each in (expected, found)]
                texts = ["none" if each in (None, "", {}, ()) else str(each) for each in values]
                raise GridMismatchError(
                    f"{label_of(first)} and {label_of(field)} differ in {what}: "
                    f"{texts[0]} and {texts[1]}.{remedy}"
                )


def check_make_one_map(fields: Sequence[Field], *attributes: str) -> None:
    """Refuse the parts of a mosaic if they differ in bands, units, packing or these attributes."""
    names = *attributes, *PACKING
    traits = [
        {"bands": field.leading_shape} | {n: getattr(field, n) for n in names} for field in fields
    ]
    check_alike(fields, traits)
    warn_if_labels_differ(fields)


def give_one_meaning(fields: Sequence[Field]) -> list[Field]:
    """Fields that are packed alike, recoded to one type, nodata, valid range and legend.

    The common range spans all of theirs. A value that it holds, but that was not valid in its own
    field, becomes nodata. Legends are merged, unless they give one code two names.
    """
    meanings = [field.meaning for field in fields]
    dtype = np.result_type(*{field.data.dtype for field in fields})
    differences = set().union(*(meanings[0].differences(each) for each in meanings))
    common = replace(
        meanings[0],
        valid_range=_spanning_range(fields),
        classes=_merged_classes(fields),
        colors=_merged_colors(fields),
    )
    if "nodata" in differences or ("valid_range" in differences and common.nodata is None):
        dtype, nodata = spare_value(dtype, *(field.data for field in fields))
        common = replace(common, nodata=nodata)
    return [_recode_field(field, common, dtype) for field in fields]


def common_origin(fields: Sequence[Field]) -> Origin:
    """How the values of several fields together could be stored."""
    origins = [field._origin for field in fields]
    nodata = origins[0].nodata if len({repr(each.nodata) for each in origins}) == 1 else None
    limits = [each.limits for each in origins if each.limits]
    return Origin(
        np.result_type(*{each.dtype for each in origins}),
        nodata,
        all(each.is_averaged for each in origins),
        (min(low for low, _ in limits), max(high for _, high in limits)) if limits else None,
    )


def common_metadata(fields: Sequence[Field]) -> dict[str, Any]:
    """For a mosaic on a new grid: what its parts all say of themselves, as arguments of `Field`."""
    of_bands = zip(*(field.band_attrs for field in fields), strict=False)
    return {
        "file_attrs": without_place(in_common([field.file_attrs for field in fields])),
        "band_attrs": list(map(in_common, of_bands)),
    }


def stack_bands(bands: Sequence[Field]) -> Field:
    """Single maps on one grid as the bands of one field. What told them apart labels a new axis."""
    check_alike(
        bands, [{"grid": band.grid} | {n: getattr(band, n) for n in PACKING} for band in bands]
    )
    origin, (first, *others) = common_origin(bands), give_one_meaning(bands)
    coords: dict[str, Any] = dict(first.coords)
    differing = [
        name
        for name in coords
        if not all(
            name in band.coords and np.array_equal(band.coords[name][1], coords[name][1])
            for band in others
        )
    ]
    stacked = {
        name: np.stack([band.coords[name][1] for band in bands])
        for name in differing
        if all(name in band.coords for band in others)
    }
    axis = next((name for name, values in stacked.items() if values.ndim == 1), "band")
    for name in differing:
        dims, _, attrs = coords.pop(name)
        if name in stacked and name != axis:
            coords[name] = (axis, *dims), stacked[name], attrs
    colors = " ".join(color for band in bands for color in band_colors(band))
    return first.replace(
        data=stack([first.data, *(band.data for band in others)], len(first.grid.shape)),
        axes={axis: stacked.get(axis)} if stacked else {},
        axis_attrs={axis: first.coords[axis][2]} if axis in stacked else {},
        coords=coords,
        band_names=[(*band.band_names, "")[0] for band in bands] if first.band_names else (),
        band_attrs=[tags for band in bands for tags in band.band_attrs],
        attrs={**first.attrs, **({COLOR_INTERPRETATION: colors} if colors else {})},
    )._with_origin(origin)


def _spanning_range(fields: Sequence[Field]) -> tuple[float, float] | None:
    ranges = [field.valid_range for field in fields if field.valid_range is not None]
    span = None
    if len(ranges) == len(fields):
        span = min(low for low, _ in ranges), max(high for _, high in ranges)
    for field in fields:
        codes = np.array([code for code in field.classes if code != field.nodata])
        lost = codes[field.meaning.is_code(codes) & ~Meaning(valid_range=span).is_code(codes)]
        if len(lost) or (field.meaning.holds_classes and ranges):
            other = next(each for each in fields if each.valid_range != field.valid_range)
            raise GridMismatchError(
                f"{label_of(field)} has codes where {label_of(other)} has measurements: their "
                f"valid ranges are {field.valid_range} and {other.valid_range}. Convert each to "
                "physical values first, or keep them apart."
            )
    return span


def _merged_classes(fields: Sequence[Field]) -> dict[int, str]:
    first_to_name: dict[int, Field] = {}
    for field in fields:
        for code, name in field.classes.items():
            first = first_to_name.setdefault(code, field)
            if first.classes[code] != name:
                raise GridMismatchError(
                    f"{label_of(first)} and {label_of(field)} differ in classes: the code {code} "
                    f"is {first.classes[code]} in one and {name} in the other. Recode one of them."
                )
    return {code: field.classes[code] for code, field in first_to_name.items()}


def _merged_colors(fields: Sequence[Field]) -> dict[int, Sequence[int]]:
    colors: dict[int, Sequence[int]] = {}
    is_in_conflict = False
    for field in fields:
        for code, color in field.colors.items():
            is_in_conflict |= tuple(colors.setdefault(code, color)) != tuple(color)
    if is_in_conflict:
        warn(f"The fields differ in their palettes. That of {label_of(fields[0])} is used.")
    return colors


def _recode_field(field: Field, common: Meaning, dtype: np.dtype[Any]) -> Field:
    differences = field.meaning.differences(common)
    data: Data = field.data
    if data.dtype != dtype or differences & {"nodata", "valid_range"}:
        data = map_values(data, partial(_recode, field.meaning, common, dtype), dtype)
    elif not differences:
        return field
    return field.replace(data=data, **vars(common))


def _recode(own: Meaning, common: Meaning, dtype: np.dtype[Any], stored: Array) -> Array:
    if common.nodata is None:
        return stored.astype(dtype)
    dropped = is_missing(stored, own.nodata) | (own.is_code(stored) & ~common.is_code(stored))
    return np.where(dropped, np.array(common.nodata, dtype), stored.astype(dtype))
