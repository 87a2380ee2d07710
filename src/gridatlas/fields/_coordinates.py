"""Coordinates that lie along a field's leading axes, or along none."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core._arrays import Array
from ..errors import InputError


class Coordinate(NamedTuple):
    """Values along named axes. Bounds have one more dimension, last, which is no axis."""

    dims: tuple[str, ...]
    values: Array
    attrs: Mapping[str, Any]


def axis_coordinates(
    axes: Mapping[str, Any], axis_attrs: Mapping[str, Mapping[str, Any]]
) -> dict[str, Coordinate]:
    """A coordinate for each leading axis that has values."""
    return {
        name: Coordinate((name,), np.asarray(values), axis_attrs.get(name, {}))
        for name, values in axes.items()
        if values is not None
    }


def still_fitting(coords: Mapping[str, Any], sizes: Mapping[str, int]) -> dict[str, Coordinate]:
    """The coordinates whose axes the field has. The others went with their axes."""
    checked = {}
    for name, entry in coords.items():
        try:
            dims, values, attrs = entry
            checked[name] = Coordinate(tuple(dims), np.asarray(values), dict(attrs))
        except (TypeError, ValueError):
            raise InputError(f"The coordinate {name} must be (dims, values, attrs).") from None
        if len(dims) != checked[name].values.ndim:
            raise InputError(f"The coordinate {name} has values that do not fit its dims {dims}.")

    def fits(coordinate: Coordinate) -> bool:
        lengths = list(zip(coordinate.dims, coordinate.values.shape, strict=True))
        if lengths and lengths[-1][0] not in sizes and lengths[-1][1] == 2:
            lengths.pop()  # the two ends of bounds
        return all(sizes.get(dim) == length for dim, length in lengths)

    return {name: coordinate for name, coordinate in checked.items() if fits(coordinate)}


def at_position(
    coords: Mapping[str, Coordinate], position: Mapping[str, int]
) -> dict[str, Coordinate]:
    """The coordinates of one map, which lies at `position` on each leading axis."""
    return {
        name: Coordinate(
            tuple(dim for dim in dims if dim not in position),
            values[(*(position.get(dim, slice(None)) for dim in dims), ...)],
            attrs,
        )
        for name, (dims, values, attrs) in coords.items()
    }
