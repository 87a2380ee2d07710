"""From the keys of a definition to a raster or a box grid."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core import _limits
from ..core._arrays import Array, checked_numbers
from ..core._notices import choose
from ..errors import DefinitionError
from ..grids._boxes import BoxGrid, boxes_around_points, gaussian_latitudes
from ..grids._raster import RasterGrid
from ._parameters import evaluate

_EQUAL_BAND_KEYS = ("first_latitude", "band_height", "bands")
_EDGE_KEYS = ("latitudes", *_EQUAL_BAND_KEYS, "centers", "start", "width", "direction")
_EDGE_DECIMALS = 12  # so that rounding cannot carry the last edge past a pole


def require_keys(keys: Mapping[str, Any], *names: str) -> None:
    """Refuse a definition that lacks any of these keys."""
    for name in names:
        if keys.get(name) is None:
            raise DefinitionError(f"The definition lacks the key {name}.")


def only_key_of(keys: Mapping[str, Any], *names: str) -> str:
    """The one of these keys that a definition has. None of them, or several, is an error."""
    present = [name for name in names if name in keys]
    if len(present) != 1:
        raise DefinitionError(f"The definition needs exactly one of: {', '.join(names)}.")
    return present[0]


def raster_grid(keys: dict[str, Any]) -> RasterGrid:
    """The grid that a definition's keys describe, once their arithmetic is worked out."""
    require_keys(keys, "crs", "shape")
    anchor = only_key_of(keys, "transform", "upper_left", "origin_at", "first_center")
    only_key_of(keys, "transform", "cell_size")
    if anchor != "transform":
        keys["transform"] = _take_transform(keys, anchor)
    if "row_widths" in keys:
        only_key_of(keys, "row_widths", "valid_columns")
        keys["valid_columns"] = _centered_columns(keys.pop("row_widths"), keys["shape"])
    return RasterGrid(**keys)


def _take_transform(keys: dict[str, Any], anchor: str) -> tuple[float, ...]:
    """The affine transform, from the cell size and the key `anchor`, which are both removed."""
    size = keys.pop("cell_size")
    dx, dy = checked_numbers(size if isinstance(size, list) else [size] * 2, "cell_size", (2,))
    if min(dx, dy) <= 0:
        raise DefinitionError(f"cell_size must be positive, not {size}.")
    x, y = checked_numbers(keys.pop(anchor), anchor, (2,))
    if anchor == "origin_at":
        x, y = -x * dx, y * dy
    elif anchor == "first_center":
        rows = checked_numbers(keys["shape"], "shape", (2,), integer=True)[0]
        from_below = str(keys.get("storage")).strip().lower().endswith("bottom-up")
        x, y = x - dx / 2, y + dy * (rows - 0.5 if from_below else 0.5)
    return dx, 0, x, 0, -dy, y


def _centered_columns(row_widths: Any, shape: Any) -> Array:
    """Where the valid cells of each row start and stop, if they lie in its middle."""
    rows, cols = checked_numbers(shape, "shape", (2,), integer=True).tolist()
    widths = checked_numbers(row_widths, "row_widths", (rows,), integer=True)
    if ((cols - widths) % 2).any():
        raise DefinitionError(f"row_widths must leave equal margins in rows of {cols} cells.")
    return np.stack([(cols - widths) // 2, (cols + widths) // 2], 1)


def box_grid(keys: dict[str, Any]) -> BoxGrid:
    """The grid that a definition's keys describe, once their arithmetic is worked out."""
    if not keys.keys() & {"count_runs", "count_rule"}:
        require_keys(keys, "counts")
    only_key_of(keys, "counts", "count_runs", "count_rule")
    if "count_runs" in keys:
        keys["counts"] = _counts_of_runs(keys.pop("count_runs"))
    mirrored = keys.pop("mirrored", False)
    if mirrored is not False:
        if mirrored is not True or not isinstance(keys.get("counts"), list):
            raise DefinitionError("mirrored must be true or false, and needs a list of counts.")
        keys["counts"] = keys["counts"] + keys["counts"][::-1]
    if keys.keys() & {"gaussian", "first_point", "last_point"}:
        return _from_points(keys)
    return _from_edges(keys)


def band_count(keys: dict[str, Any]) -> int:
    """The number of bands of a definition that has no parameters, without making its grid."""
    known = keys.get("constants", {})
    if "gaussian" in keys:
        return 2 * int(evaluate(keys["gaussian"], known))
    if "bands" in keys:
        return int(evaluate(keys["bands"], known))
    if "latitudes" in keys:
        return len(keys["latitudes"]) - 1
    counts = keys.get("counts") or _counts_of_runs(keys["count_runs"])
    return len(counts) * (2 if keys.get("mirrored") else 1)


def _counts_of_runs(runs: Any) -> list[int]:
    """From "1 45*3" to [1, 45, 45, 45]."""
    counts: list[int] = []
    for run in str(runs).split():
        match = re.fullmatch(r"([0-9]{1,9})(?:\*([0-9]{1,9}))?", run)
        if not match:
            raise DefinitionError(
                f"Cannot read {run!r:.40} in count_runs. Write 45*9 for nine bands of 45 boxes."
            )
        bands = int(match[2] or 1)
        _limits.GRID_SIDE.check(len(counts) + bands, "count_runs")
        counts += [int(match[1])] * bands
    return counts


def _take_counts(keys: dict[str, Any], middles: Array) -> Any:
    """The counts as they are given, or by their rule for bands with these middles."""
    if "counts" in keys:
        return keys.pop("counts")
    rule = choose(keys.pop("count_rule"), ("equal-area", "octahedral"), "count_rule")
    band = np.arange(len(middles))
    if rule == "octahedral":
        return 20 + 4 * np.minimum(band, band[::-1])
    # As many boxes as make each about as wide as it is high.
    return np.floor(2 * len(middles) * np.cos(np.radians(middles)) + 0.5).astype(int)


def _from_edges(keys: dict[str, Any]) -> BoxGrid:
    """A grid that is defined by the edges of its bands."""
    for key in _EQUAL_BAND_KEYS:
        only_key_of(keys, "latitudes", key)
    if "latitudes" not in keys:
        bands = int(checked_numbers(keys.pop("bands"), "bands", (), integer=True))
        _limits.GRID_SIDE.check(bands, "bands")
        first = checked_numbers(keys.pop("first_latitude"), "first_latitude", ())
        height = checked_numbers(keys.pop("band_height"), "band_height", ())
        keys["latitudes"] = np.round(first + height * np.arange(bands + 1), _EDGE_DECIMALS)
    edges = checked_numbers(keys["latitudes"], "latitudes", (None,))
    if "count_rule" in keys and sorted([*edges[:1], *edges[-1:]]) != [-90, 90]:
        raise DefinitionError("A count_rule needs bands that run from pole to pole.")
    counts = _take_counts(keys, (edges[:-1] + edges[1:]) / 2)
    return BoxGrid(counts=counts, **keys)


def _from_points(keys: dict[str, Any]) -> BoxGrid:
    """A grid that is defined by points, each of which gets a box around it."""
    anchor = only_key_of(keys, "gaussian", "first_point")
    only_key_of(keys, "gaussian", "last_point")
    for key in _EDGE_KEYS:
        only_key_of(keys, anchor, key)
    if anchor == "gaussian":
        half = int(checked_numbers(keys.pop("gaussian"), "gaussian", (), integer=True))
        if half < 1:
            raise DefinitionError("gaussian is the number of rows from a pole to the equator.")
        _limits.GAUSSIAN_ROWS.check(2 * half, "A Gaussian grid")
        latitudes = gaussian_latitudes(2 * half)
        counts = _checked_counts(_take_counts(keys, latitudes), len(latitudes))
        return boxes_around_points(latitudes, counts, **keys)
    first_lon, first_lat = checked_numbers(keys.pop("first_point"), "first_point", (2,))
    last_lon, last_lat = checked_numbers(keys.pop("last_point"), "last_point", (2,))
    given = keys.pop("counts", None)
    if (
        not isinstance(given, list)
        or len(given) < 2
        or _checked_counts(given, len(given)).max() < 2
    ):
        raise DefinitionError(
            "first_point needs a count for each of two or more rows, and a row of several points."
        )
    latitudes = np.linspace(first_lat, last_lat, len(given))
    return boxes_around_points(
        latitudes, _checked_counts(given, len(given)), first_lon, last_lon, **keys
    )


def _checked_counts(counts: Any, rows: int) -> Array:
    shape = (rows,) if isinstance(counts, list | np.ndarray) else ()
    array = checked_numbers(counts, "counts", shape, integer=True)
    if array.min() < 1:
        raise DefinitionError("Every band needs at least one box.")
    return array
