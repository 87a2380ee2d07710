"""Statistics as the rows of a table."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ._field import Field
from ._labels import band_labels

if TYPE_CHECKING:
    from ._statistics import Statistics

Row = dict[str, Any]
_FIGURES = ("mean", "sum", "integral", "min", "max", "area")
_OWN_NAMES = (*_FIGURES, "count", "std", "median", "region", "band", "band_name", "lat")


def band_rows(field: Field, first: int) -> list[Row]:
    """Each band's number, name, date and level. A label never takes a figure's name."""
    labels = {"band_name": list(field.band_names)} if field.band_names else {}
    for name, texts in band_labels(field).items():
        labels[f"band_{name}" if name in _OWN_NAMES else name] = texts
    return [
        {"band": first + n, **{name: texts[n] for name, texts in labels.items()}}
        for n in range(field.count)
    ]


def table_rows(result: "Statistics", regions: list[Row], bands: list[Row]) -> Iterator[Row]:
    """A row for each region and band: the region's attributes, and then ours."""
    figures = {name: getattr(result, name) for name in _FIGURES}
    figures |= {f"share_{code}": share for code, share in result.shares.items()}
    later = {"count": result.count, "std": result.std, "median": result.median}
    figures |= {name: value for name, value in later.items() if value is not None}
    shape = len(regions), len(bands)
    tables = {name: np.reshape(value, shape).tolist() for name, value in figures.items()}
    names = _attribute_names(regions, {"region", *figures, *column_names(bands)})
    for region, properties in enumerate(regions):
        theirs = {names[key]: value for key, value in properties.items()}
        for n, band in enumerate(bands):
            ours = {name: table[region][n] for name, table in tables.items()}
            yield {**theirs, "region": region + 1, **band, **ours}


def _attribute_names(regions: list[Row], ours: set[str]) -> dict[str, str]:
    """Each attribute's own name, or if it is one of ours, that name after "property_"."""
    names = {key: key for properties in regions for key in properties}
    taken = {*ours, *names}
    for key in [key for key in names if key in ours]:
        while names[key] in taken:
            names[key] = f"property_{names[key]}"
        taken.add(names[key])
    return names


def column_names(rows: list[Row]) -> list[str]:
    """Every key of the rows, in the order in which they first come."""
    return list(dict.fromkeys(name for row in rows for name in row))
