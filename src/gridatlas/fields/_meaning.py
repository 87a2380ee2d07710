"""What a field's stored values stand for."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..core._arrays import Array
from ..core._blocks import Block
from ..core._missing import is_missing
from ..core._sources import Data
from ..core._views import map_blocks
from ..grids._grid import Grid


@dataclass(frozen=True, eq=False)
class Meaning:
    """The attributes of a `Field` that turn its stored values into measurements or classes.

    Two arrays can be joined as they are only if their meanings have no `differences`.
    """

    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    valid_range: tuple[float, float] | None = None
    classes: Mapping[int, str] = dataclasses.field(default_factory=dict)
    colors: Mapping[int, Sequence[int]] = dataclasses.field(default_factory=dict)

    def differences(self, other: "Meaning") -> set[str]:
        """The names of the attributes in which the two differ."""
        mine, theirs = self._comparable(), other._comparable()
        return {name for name in mine if mine[name] != theirs[name]}

    def _comparable(self) -> dict[str, object]:
        is_nan = self.nodata is not None and math.isnan(self.nodata)
        return {
            "nodata": "NaN" if is_nan else self.nodata,  # NaN does not equal itself
            "scale": self.scale,
            "offset": self.offset,
            "valid_range": None if self.valid_range is None else tuple(self.valid_range),
            "classes": dict(self.classes),
            "colors": {code: tuple(color) for code, color in self.colors.items()},
        }

    @property
    def holds_classes(self) -> bool:
        """Whether all the values are codes. Beside a valid range, only those outside it are."""
        return bool(self.classes or self.colors) and self.valid_range is None

    @property
    def is_packed(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def marks_gaps_with_nan(self) -> bool:
        """Whether NaN is the only value that is no measurement."""
        return (self.nodata is None or math.isnan(self.nodata)) and self.valid_range is None

    def is_code(self, stored: Array) -> Array:
        """Which values lie outside the valid range."""
        if self.valid_range is None:
            return np.zeros(stored.shape, bool)
        return np.asarray((stored < self.valid_range[0]) | (stored > self.valid_range[1]))

    def unusable(self, stored: Array) -> Array:
        """Which values an average must skip: the missing ones, and codes among measurements."""
        missing = is_missing(stored, self.nodata)
        return missing if self.valid_range is None else missing | self.is_code(stored)

    def physical(self, stored: Array, dtype: DTypeLike | None = None) -> Array:
        """``stored * scale + offset`` as floats, with NaN for the unusable values.

        The type is `dtype`, or else `float_type`. If nothing changes, `stored` is not copied.
        """
        values = stored.astype(dtype or float_type(stored.dtype), copy=False)
        if self.is_packed:
            with np.errstate(over="ignore"):  # nodata may be the largest float
                values = values * self.scale + self.offset
        if self.marks_gaps_with_nan:
            return values
        return np.where(self.unusable(stored), np.nan, values)


PHYSICAL = Meaning(math.nan)  # of what `Meaning.physical` gives


def float_type(stored: np.dtype[Any]) -> np.dtype[Any]:
    """The type in which values are averaged: their own for floats, and double for integers."""
    return stored if stored.kind == "f" else np.dtype(float)


def as_floats(data: Data, grid: Grid, meaning: Meaning) -> Data:
    """`Meaning.physical` for a whole field's data, with NaN also in cells that the grid lacks."""
    is_plain = meaning.marks_gaps_with_nan and not meaning.is_packed
    if data.dtype.kind == "f" and is_plain and grid.cells.spans is None:
        return data
    return map_blocks(data, partial(_block_as_floats, grid, meaning), float_type(data.dtype))


def _block_as_floats(grid: Grid, meaning: Meaning, stored: Array, block: Block) -> Array:
    cells, values = grid.cells, meaning.physical(stored)
    if cells.spans is None:
        return values
    return np.where(cells.valid(*cells.of_block(block[-len(grid.shape) :])), values, np.nan)


class Origin(NamedTuple):
    """How some values were stored before gridatlas widened their type, for gaps or for averages."""

    dtype: np.dtype[Any]
    nodata: float | None
    is_averaged: bool = False  # or interpolated, so that its fractions may be rounded away
    limits: tuple[float, float] | None = None  # of the values, if a kernel may have overshot them
