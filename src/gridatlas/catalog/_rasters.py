"""From the keys of a definition to a raster."""

from typing import Any

import numpy as np

from ..core._arrays import Array, checked_numbers
from ..errors import DefinitionError
from ..grids._raster import RasterGrid
from ._keys import only_key_of, require_keys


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
