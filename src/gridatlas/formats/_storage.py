"""Values that lie plainly in a file with no georeferencing, and their way to a field."""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..core._arrays import Array
from ..core._blocks import Block, Tiling, maps_in, relative_to, shape_of
from ..core._files import reading
from ..core._notices import choose, warn
from ..core._sources import BlockSource, Data, FileSource, View
from ..core._views import flip
from ..errors import FileAccessError, FormatError, GridAtlasError, GridMismatchError, InputError
from ..grids._grid import Grid
from ..grids._raster import RasterGrid

Extent = tuple[int, int]  # the offset and length of some bytes
ORDERS = ("archive", "top-down", "bottom-up")


class PlainValues(FileSource[IO[bytes]]):
    """The bytes of some `extents` of a file, as an array whose last axis runs fastest."""

    def __init__(
        self, path: Path, extents: Sequence[Extent], stored: np.dtype[Any], shape: tuple[int, ...]
    ) -> None:
        super().__init__(path, shape, stored.newbyteorder("="))
        self.extents, self.stored = np.array(extents).reshape(-1, 2), stored
        self.starts = np.cumsum([0, *self.extents[:, 1]])  # of the extents, once joined

    def reshape(self, *shape: int) -> "PlainValues":
        return PlainValues(self.path, self.extents.tolist(), self.stored, shape)

    @contextmanager
    def guard(self) -> Iterator[None]:
        try:
            yield
        except GridAtlasError:
            raise
        except OSError as error:
            raise FileAccessError(f"Cannot read {self.path}: {error.strerror or error}.") from error

    def open(self) -> AbstractContextManager[IO[bytes]]:
        return reading(self.path)

    def read_from(self, file: IO[bytes], block: Block) -> Array:
        result = np.empty(shape_of(block), self.dtype)
        strides = [math.prod(self.shape[axis + 1 :]) * self.itemsize for axis in range(self.ndim)]
        for part in self.tiling.parts_of(block):
            # A chunk lies together, so all from the part's first value to its last is read.
            first = sum(span.start * stride for span, stride in zip(part, strides, strict=True))
            last = sum((span.stop - 1) * stride for span, stride in zip(part, strides, strict=True))
            content = self._read_bytes(file, first, last + self.itemsize)
            values = np.ndarray(shape_of(part), self.stored, content, strides=strides)
            result[relative_to(part, block)] = values
        return result

    def _read_bytes(self, file: IO[bytes], start: int, stop: int) -> bytes:
        parts = []
        for (span,) in Tiling((self.starts,)).parts_of((slice(start, stop),)):
            extent = np.searchsorted(self.starts, span.start, "right") - 1
            file.seek(self.extents[extent, 0] + span.start - self.starts[extent])
            parts.append(file.read(span.stop - span.start))
        content = b"".join(parts)
        if len(content) < stop - start:
            raise FormatError(f"{self.path} ends early: it is truncated.")
        return content


Records = Array | PlainValues


@dataclass(frozen=True)
class Storage:
    """How a file's values lie on a grid. `order` is None where the user has not said."""

    grid: Grid
    order: str | None = None
    records: int | None = None

    def __post_init__(self) -> None:
        if self.order is not None:
            object.__setattr__(self, "order", choose(self.order, ORDERS, "order"))  # it is frozen
        if not self._in_archive_order and len(self.grid.shape) != 2:
            raise InputError(f"{self.grid} has no equal rows, so its only order is the archive's.")
        if self.records is not None and (not isinstance(self.records, int) or self.records < 1):
            raise InputError(f"records must be a whole number from 1 up, not {self.records!r}.")

    @property
    def _in_archive_order(self) -> bool:
        return self.order in (None, "archive")

    @property
    def layout(self) -> str:
        """The name of the order in force."""
        if not self._in_archive_order:
            return str(self.order)
        return self.grid._numbering.storage if isinstance(self.grid, RasterGrid) else "top-down"

    @property
    def lengths(self) -> tuple[int, ...]:
        """The numbers of values that one record may have."""
        return self.grid._record_lengths if self._in_archive_order else (self.grid.size,)

    def fits(self, count: float) -> list[tuple[int, int]]:
        """The numbers and lengths of records that hold exactly `count` values."""
        found = [(int(count // n), n) for n in self.lengths if count > 0 and count % n == 0]
        return [fit for fit in found if self.records in (None, fit[0])]

    def needs(self, itemsize: int = 1) -> str:
        """For messages: how many values a file must hold, or with an `itemsize` how many bytes."""
        return " or ".join(str(length * itemsize * (self.records or 1)) for length in self.lengths)

    def _only_fit(self, count: int, name: object) -> tuple[int, int]:
        fits = self.fits(count)
        if not fits:
            raise GridMismatchError(
                f"{name} holds {count} values, but {self.grid} needs {self.needs()} a record."
            )
        if len(fits) > 1:
            ways = " or ".join(f"{records} records of {length}" for records, length in fits)
            raise GridMismatchError(
                f"{name} could hold {ways} values. Say how many with --records (records=)."
            )
        return fits[0]

    @property
    def is_by_rows(self) -> bool:
        """Whether a record is just a map's rows, one after another, from the top or the bottom."""
        return self.layout in ORDERS and self.lengths == (self.grid.size,)

    def unpack(self, values: Records) -> Data:
        """Arrays of the grid's shape from records along the last axis."""
        if self.is_by_rows:
            maps = values.reshape(*values.shape[:-1], *self.grid.shape)
            return flip(maps, -2) if self.layout == "bottom-up" else maps
        if isinstance(values, PlainValues):
            return _Unpacked(values, self.grid)
        return self.grid._unpack(values)

    def from_flat(self, values: Records, name: object) -> Data:
        """Maps from all the values of the file `name`, one after another."""
        records, length = self._only_fit(values.size, name)
        hemispheric = getattr(self.grid.cells, "hemispheric", False)
        if hemispheric and records == 2 and self.records is None and self.layout == "top-down":
            warn(
                f"{name} is read as two maps of {self.grid}. If it is one stacked array of both "
                "hemispheres, use --stacked (systems.nesdis.split); if not, say --records 2."
            )
        return self.unpack(values.reshape(records, length) if records > 1 else values)

    def needs_no_reordering(self, shape: tuple[int, ...]) -> bool:
        """Whether an array of this shape is already as a field's data are."""
        return self.layout == "top-down" and shape[-len(self.grid.shape) :] == self.grid.shape

    def from_shaped(self, array: Records, name: object) -> Data:
        """For arrays and images, whose own shape must agree with the grid's."""
        shape = self.grid.shape
        if array.ndim == 1:
            return self.from_flat(array, name)
        as_map = array.shape[-len(shape) :] == shape
        if as_map and self.order is None and self.layout != "top-down":
            warn(
                f"{name} is taken in the archive's order for {self.grid}, {self.layout}. Confirm "
                "that with --order archive, or say --order top-down (order=)."
            )
        # The fewest last axes that together make one record.
        for split in reversed(range(array.ndim)):
            tail = array.shape[split:]
            transposed = len(tail) == 2 and tail != shape and self.layout in ORDERS
            if (as_map and tail == shape) or (math.prod(tail) in self.lengths and not transposed):
                return self.unpack(array.reshape(*array.shape[:split], math.prod(tail)))
        raise GridMismatchError(
            f"{name} has the shape {array.shape}, but {self.grid} needs one that ends in {shape}, "
            f"or in {self.needs()} values."
        )


class _Unpacked(View):
    """Maps from records whose order is not that of the rows, and which are therefore read whole."""

    def __init__(self, records: BlockSource, grid: Grid) -> None:
        super().__init__(records, records.tiling[:-1] + Tiling.regular(grid.shape, grid.shape))
        self.grid = grid

    def read(self, block: Block) -> Array:
        maps = self.grid._unpack(self.source[block[:-2]])
        return maps_in(np.ma.getdata(maps), block[-2:])


def absent_cells(maps: Data) -> Array | None:
    """Which cells of lazy maps their records lack. Floats have NaN there, and need no mask."""
    if not isinstance(maps, _Unpacked):
        return None
    blank = maps.grid._unpack(np.zeros(maps.source.shape[-1], maps.dtype))
    return np.ma.getmaskarray(blank) if np.ma.is_masked(blank) else None
