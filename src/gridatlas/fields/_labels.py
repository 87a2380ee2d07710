"""What tells a field's bands apart, as text: dates, levels and the like."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core._arrays import Array
from ..core._notices import warn
from ._coordinates import axis_coordinates
from ._field import Field

_MIDNIGHT = "T00:00:00"


def band_labels(field: Field) -> dict[str, list[str]]:
    """For each axis and scalar coordinate, one text for each band: "1985-09-01" or "500 hPa".

    Axes without coordinates are left out, and so are bounds.
    """
    along_axes = axis_coordinates(field.axes, field.axis_attrs)
    labels = {}
    positions = dict(zip(field.axes, np.indices(field.leading_shape), strict=False))
    for name, (_, values, attrs) in along_axes.items():
        texts = texts_of(values, attrs)
        labels[name] = [texts[position] for position in positions[name].flat]
    for name, (dims, values, attrs) in field.coords.items():
        if not dims and name not in labels:
            labels[name] = texts_of(values, attrs) * field.count
        elif len(dims) == 1 and dims[0] in positions.keys() - along_axes and _are_dates(values):
            texts = texts_of(values, attrs)  # a time that lies along an axis of another name
            labels[name] = [texts[position] for position in positions[dims[0]].flat]
    return labels


def date_labels(field: Field) -> list[str] | None:
    """Each band's date; None if no coordinate holds dates."""
    coords = axis_coordinates(field.axes, field.axis_attrs) | dict(field.coords)
    labels = band_labels(field)
    return next((labels[name] for name in labels if _are_dates(coords[name].values)), None)


def _are_dates(values: Array) -> bool:
    return values.dtype.kind == "M" or (values.size > 0 and hasattr(values.flat[0], "isoformat"))


def warn_if_labels_differ(parts: Sequence[Field]) -> None:
    """For the parts of a mosaic, which takes the dates and levels of the first."""
    if len(parts) < 2:
        return
    first = band_labels(parts[0])
    for part in parts[1:]:
        for name, texts in band_labels(part).items():
            for ours, theirs in zip(first.get(name, texts), texts, strict=True):
                if ours != theirs:
                    warn(
                        f"The parts of this mosaic differ in {name}: {ours} and {theirs}. It takes "
                        "the first. To keep dates apart, use --series (ga.read_series)."
                    )
                    return


def texts_of(values: Array, attrs: Mapping[str, Any]) -> list[str]:
    """A coordinate's values as text. Dates are in ISO 8601, with times unless all are midnight."""
    values = values.ravel()
    if values.dtype.kind == "M":
        return _shortened(np.datetime_as_string(values, "s").tolist())
    if values.dtype.kind == "m":
        return [f"{hours:g} h" for hours in values / np.timedelta64(1, "h")]
    if values.dtype.kind in "iuf":
        units = str(attrs.get("units", "")).strip()
        ending = "" if units in ("", "1") else f" {units}"
        return [str(number).removesuffix(".0") + ending for number in values]
    if all(hasattr(value, "isoformat") for value in values):
        return _shortened([value.isoformat() for value in values])
    return [str(value) for value in values]


def _shortened(dates: list[str]) -> list[str]:
    if all(date.endswith(_MIDNIGHT) for date in dates):
        return [date.removesuffix(_MIDNIGHT) for date in dates]
    return dates
