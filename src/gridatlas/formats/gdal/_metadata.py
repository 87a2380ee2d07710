"""A raster's tags, and its bands', as a field's attributes, and back."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...fields._field import COLOR_INTERPRETATION, Field
from ...fields._labels import band_labels, date_labels
from ...fields._metadata import without_statistics
from .._tags import BAND_TAG

_OF_THE_FILE = re.compile(r"AREA_OR_POINT|CLASS_-?\d+|OVR_RESAMPLING_ALG")


def file_tags(dataset: Any) -> dict[str, str]:
    return {key: text for key, text in dataset.tags().items() if not _OF_THE_FILE.fullmatch(key)}


def band_tags(dataset: Any, bands: list[int], known: Collection[str]) -> list[dict[str, str]]:
    """Without those that only repeat `known` attributes and coordinates. It is empty if all do."""
    unwanted = {BAND_TAG, *map(_legal_key, known)}
    found = [{k: text for k, text in dataset.tags(n).items() if k not in unwanted} for n in bands]
    return found if any(without_statistics(tags) for tags in found) else []


def write_tags(dataset: Any, field: Field) -> None:
    """Each band gets the variable's attributes, its date and level, and its own tags."""
    dataset.update_tags(**_as_tags(field.file_attrs))
    shared = without_statistics(field.attrs, [COLOR_INTERPRETATION, "grid_mapping", "coordinates"])
    labels = band_labels(field)
    for n, own in enumerate(field.band_attrs or [{}] * field.count):
        tags = shared | {name: texts[n] for name, texts in labels.items()} | dict(own)
        dataset.update_tags(n + 1, **_as_tags(tags))


def band_descriptions(field: Field) -> list[str]:
    """What a GIS shows in its list of bands. In a series, that includes the date."""
    if field.band_names:
        return list(field.band_names)
    dates = date_labels(field) if field.count > 1 else None
    return [f"{field.name} {date}".strip() for date in dates or [""] * field.count]


def _legal_key(key: object) -> str:
    """GDAL splits a tag at "=" or ":", and two names are rasterio's own arguments."""
    return re.sub(r"[=:\s]|(?<=^ns)$|(?<=^bidx)$|^$", "_", str(key))


def _as_tags(attrs: Mapping[str, Any]) -> dict[str, str]:
    def text(value: Any) -> str:
        if isinstance(value, bytes):
            return value.decode("utf-8", "replace")
        is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
        return ", ".join(map(text, value)) if is_list else str(value)

    return {_legal_key(key): text(value).replace("\0", "") for key, value in attrs.items()}
