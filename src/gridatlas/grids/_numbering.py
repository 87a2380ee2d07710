"""How a raster's cells are named, and in what order an archive stores them."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core._arrays import Array, Pair, ranges, whole
from ..errors import CellError, DefinitionError

STORAGE = ("top-down", "bottom-up", "columns-bottom-up", "blocks")
BLOCK_NAMES = ("block", "block_row", "block_column")
_QUANTITIES = (
    "row",
    "column",
    "row_up",
    "position",
    *BLOCK_NAMES,
    "row_in_block",
    "column_in_block",
)


def parse_address(address: Mapping[str, str], has_blocks: bool) -> dict[str, tuple[str, int]]:
    """From ``{"i": "column + 1"}`` to ``{"i": ("column", 1)}``."""
    if not isinstance(address, Mapping):
        raise DefinitionError('address must be a table such as { i = "column + 1" }.')
    keys = {}
    for key, rule in address.items():
        match = re.fullmatch(r"\s*(\w+)\s*(?:([+-])\s*([0-9]{1,9}))?\s*", str(rule))
        if not match or match[1] not in _QUANTITIES or ("block" in match[1] and not has_blocks):
            raise DefinitionError(
                f"Cannot read the address rule {key} = {rule!r}. Write a quantity and its base, "
                f'such as "column + 1". The quantities are {", ".join(_QUANTITIES)}; those that '
                "mention a block need `block`."
            )
        if not str(key).isidentifier() or key in ("self", "cell", "lon", "lat", "area"):
            raise DefinitionError(f"{key!r} cannot be the name of an address key.")
        quantity, sign, digits = match.groups()
        keys[key] = (quantity, int(sign + digits) if sign else 0)
    return keys


@dataclass
class Numbering:
    """For a raster that may be a window of a larger one, whose numbers it then keeps."""

    shape: tuple[int, int]
    keys: dict[str, tuple[str, int]]
    storage: str
    block: tuple[int, int]
    offset: tuple[int, int]  # of this raster's first cell in the whole
    whole_shape: tuple[int, int]
    mask: Pair | None
    spans: Callable[[], Pair | None]
    repeated_column: bool = False  # each stored row ends with its first value again

    @property
    def blocks_across(self) -> int:
        return math.ceil(self.whole_shape[1] / self.block[1])

    @property
    def has_position_key(self) -> bool:
        return any(quantity == "position" for quantity, _ in self.keys.values())

    def address(self, row: Array, col: Array) -> dict[str, Array]:
        """Each address key of some cells."""
        top, left = row + self.offset[0], col + self.offset[1]
        rules: dict[str, Callable[[], Array]] = {
            "row": lambda: top,
            "column": lambda: left,
            "row_up": lambda: self.whole_shape[0] - 1 - top,
            "position": lambda: self._positions[row * self.shape[1] + col],
            "block_row": lambda: top // self.block[0],
            "block_column": lambda: left // self.block[1],
            "block": lambda: top // self.block[0] * self.blocks_across + left // self.block[1],
            "row_in_block": lambda: top % self.block[0],
            "column_in_block": lambda: left % self.block[1],
        }
        return {key: rules[quantity]() + base for key, (quantity, base) in self.keys.items()}

    def quantities(self, given: Mapping[str, Array]) -> dict[str, Array]:
        """Keys as 0-based quantities, each checked against its range."""
        rows, cols = self.whole_shape
        down = math.ceil(rows / self.block[0])
        counts = {
            "row": rows,
            "row_up": rows,
            "column": cols,
            "position": self.lengths[0] if self.has_position_key else 0,
            "block": down * self.blocks_across,
            "block_row": down,
            "block_column": self.blocks_across,
            "row_in_block": self.block[0],
            "column_in_block": self.block[1],
        }
        found = {}
        for key, values in given.items():
            quantity, base = self.keys[key]
            found[quantity] = whole(values, key, base, base + counts[quantity] - 1) - base
        if "block" in found:
            found["block_row"] = np.floor(found["block"] / self.blocks_across)
            found["block_column"] = found["block"] - found["block_row"] * self.blocks_across
        if "row_up" in found:
            found.setdefault("row", rows - 1 - found["row_up"])
        return found

    def solve(self, given: Mapping[str, Array]) -> Array | None:
        """The flat indices, as floats, that these keys fix; None if they are too few."""
        found = self.quantities(given)
        place = []
        for axis, name in enumerate(("row", "column")):
            size, first = self.block[axis], self.offset[axis]
            if first // size == (first + self.shape[axis] - 1) // size:  # it lies in one block
                found.setdefault(f"block_{name}", np.array(first // size))
            if name in found:
                place.append(found[name] - first)
            elif {f"block_{name}", f"{name}_in_block"} <= found.keys():
                place.append(found[f"block_{name}"] * size + found[f"{name}_in_block"] - first)
        if len(place) == 2:
            row, col = place
            beyond = (row < 0) | (row >= self.shape[0]) | (col < 0) | (col >= self.shape[1])
            if beyond.any():
                asked = ", ".join(f"{key}={values[beyond][0]:g}" for key, values in given.items())
                raise CellError(f"The address {asked} lies beyond this part of the grid.")
            return np.asarray(row * self.shape[1] + col)
        if "position" in found:
            position = found["position"]
            stored = self.order(self.lengths[0])[np.nan_to_num(position).astype(np.int64)]
            return np.where(np.isnan(position), np.nan, stored)
        return None

    @cached_property
    def _used_blocks(self) -> Array:
        """For each block, whether it holds a cell of the grid."""
        first, stop = self.spans() or (
            np.zeros(self.shape[0]),
            np.full(self.shape[0], self.shape[1]),
        )
        left = np.arange(0, self.shape[1], self.block[1])
        meets = np.maximum(first[:, None], left) < np.minimum(stop[:, None], left + self.block[1])
        return np.asarray(meets.reshape(-1, self.block[0], len(left)).any(1).ravel())

    @cached_property
    def lengths(self) -> tuple[int, ...]:
        """How many values a record may hold, the longest first."""
        size = self.shape[0] * self.shape[1]
        if self.repeated_column:
            return (size + self.shape[0],)
        if self.storage == "blocks":
            used = int(self._used_blocks.sum()) * self.block[0] * self.block[1]
            return (size, used) if 0 < used < size else (size,)
        return (size if self.mask is None else int((self.mask[1] - self.mask[0]).sum()),)

    def order(self, length: int) -> Array:
        """The cells of a record of `length` values, in stored order."""
        cells = self.to_stored(np.arange(self.shape[0] * self.shape[1]).reshape(self.shape))
        if length == len(cells):
            return cells
        if self.repeated_column:
            rows = cells.reshape(self.shape)
            return np.hstack([rows, rows[:, :1]]).ravel()
        if self.storage == "blocks":
            return np.asarray(cells.reshape(len(self._used_blocks), -1)[self._used_blocks].ravel())
        assert self.mask is not None
        used = np.zeros(len(cells), bool)
        first, stop = self.mask
        used[ranges(np.arange(self.shape[0]) * self.shape[1] + first, stop - first)[1]] = True
        return np.asarray(cells[used[cells]])

    @cached_property
    def _positions(self) -> Array:
        positions = np.full(self.shape[0] * self.shape[1], np.nan)
        positions[self.order(self.lengths[0])] = np.arange(self.lengths[0])
        return positions

    def to_stored(self, array: Array) -> Array:
        """Every cell, used or not, in stored order."""
        lead, (rows, cols) = array.shape[:-2], self.shape
        if self.storage == "blocks":
            down, across = self.block
            array = array.reshape(*lead, rows // down, down, cols // across, across)
            array = array.swapaxes(-2, -3)
        elif self.storage == "bottom-up":
            array = array[..., ::-1, :]
        elif self.storage == "columns-bottom-up":
            array = array[..., ::-1, :].swapaxes(-1, -2)
        return array.reshape(*lead, rows * cols)

    def from_stored(self, values: Array) -> Array:
        """From records in stored order to arrays of the raster's shape."""
        lead, (rows, cols) = values.shape[:-1], self.shape
        if self.repeated_column:
            values = values.reshape(*lead, rows, -1)[..., :cols].reshape(*lead, rows * cols)
        if values.shape[-1] < rows * cols:
            full = np.ma.masked_all((*lead, rows * cols), values.dtype)
            full.data[...] = 0
            full[..., self.order(values.shape[-1])] = values
            keep_mask = values.dtype.kind != "f" or np.ma.isMaskedArray(values)
            result: Array = full if keep_mask else full.filled(np.nan)
            return result.reshape(*lead, rows, cols)
        if self.storage == "blocks":
            down, across = self.block
            values = values.reshape(*lead, rows // down, cols // across, down, across)
            values = values.swapaxes(-2, -3)
        elif self.storage == "columns-bottom-up":
            values = values.reshape(*lead, cols, rows).swapaxes(-1, -2)
        values = values.reshape(*lead, rows, cols)
        return values[..., ::-1, :] if self.storage.endswith("bottom-up") else values
