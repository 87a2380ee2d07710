"""The raster grid: a CRS, an affine transform and a shape."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core._arrays import Array, Pair, checked_numbers, one_whole
from ..core._notices import choose
from ..errors import CellError, DefinitionError
from ..projections._figure import SAME_DEGREES
from ..projections._polar import Polar
from ._grid import Edges, Grid
from ._numbering import BLOCK_NAMES, STORAGE, Numbering, parse_address
from ._raster_checks import (
    check_hemispheric,
    check_tiling,
    checked_block_shape,
    checked_mask,
    checked_shape,
    checked_transform,
    place_in_whole,
)
from .cells._bands import Bands
from .cells._base import ROUNDED_CELL, Cells
from .cells._plane import Coefficients, Plane
from .cells._polar import PolarPlane
from .queries._tiles import tile_windows, window_name

if TYPE_CHECKING:
    import affine
    import pyproj


class RasterGrid(Grid):
    """Equal rectangles in the plane of a CRS.

    The keyword arguments are the keys of a definition file (docs/definitions.md).

    Parameters
    ----------
    crs
        Anything that pyproj takes.
    transform
        An `Affine`, or its six numbers, from column and row to the CRS's easting and
        northing.
    shape
        Rows and columns.
    name
        A short name. Like `title` and `source`, it plays no part in equality.
    title
        A description in one line.
    source
        The document that defines the grid.
    hemispheric
        Whether a polar grid ends at the equator.
    valid_columns
        For each row, the first column in use and the one after the last.
    ties
        With ``"first"``, a cell owns its top and left edges. With ``"even"``, edges go to
        even cells, counted from 1 at the bottom left.
    storage
        The archive's order: ``"top-down"``, ``"bottom-up"``, ``"columns-bottom-up"`` or
        ``"blocks"``.
    block
        The rows and columns of a tile.
    address
        Each address key and its rule, such as ``{"i": "column + 1"}``. By default the keys
        are `row` and `col`, counted from 0.
    part_of
        For a window: its first row and column in the whole, then the whole's rows and
        columns.
    repeated_column
        Whether each stored row goes round the globe and ends with its first value again.
    index_shift
        What `index_crs` adds to the address of a cell at its centre. With -0.5, whole numbers are
        corners.

    Examples
    --------
    >>> import gridatlas as ga
    >>> grid = ga.RasterGrid("EPSG:3413", (25e3, 0, -3850e3, 0, -25e3, 5850e3), (448, 304))
    >>> grid.address(grid.locate(0, 90))
    {'row': 234, 'col': 154}
    """

    shape: tuple[int, int]
    _transform: Coefficients
    _numbering: Numbering
    _options: dict[str, Any]

    def __init__(
        self,
        crs: Any,
        transform: "affine.Affine | Sequence[float]",
        shape: Sequence[int],
        *,
        name: str = "",
        title: str = "",
        source: str = "",
        hemispheric: bool = False,
        valid_columns: Sequence[Sequence[int]] | None = None,
        ties: str = "first",
        storage: str = "top-down",
        block: Sequence[int] | None = None,
        address: Mapping[str, str] | None = None,
        part_of: Sequence[int] | None = None,
        repeated_column: bool = False,
        index_shift: float = 0,
    ) -> None:
        self._describe(crs, name=name, title=title, source=source)
        size = checked_shape(shape, name)
        coefficients = checked_transform(transform)
        check_hemispheric(hemispheric, coefficients, self._projection)
        mask = checked_mask(valid_columns, size)
        offset, whole_shape = place_in_whole(part_of, size)
        block_shape = checked_block_shape(block, whole_shape)
        storage = choose(storage, STORAGE, "storage")
        check_tiling(block, block_shape, storage, size, offset)
        rules = {"row": "row", "col": "column"} if address is None else address
        keys = parse_address(rules, block is not None)
        numbering = Numbering(
            shape=size,
            keys=keys,
            storage=storage,
            block=block_shape,
            offset=offset,
            whole_shape=whole_shape,
            mask=mask,
            spans=lambda: self.cells.spans,
            repeated_column=bool(repeated_column),
        )
        options = {
            "hemispheric": bool(hemispheric),
            "valid_columns": None if mask is None else np.transpose(mask).tolist(),
            "ties": choose(ties, ("first", "even"), "ties"),
            "storage": storage,
            "block": None if block is None else list(block_shape),
            "address": {key: f"{quantity} {base:+d}" for key, (quantity, base) in keys.items()},
            "part_of": None if whole_shape == size else [*offset, *whole_shape],
            "repeated_column": True if repeated_column else None,
            "index_shift": float(checked_numbers(index_shift, "index_shift", ())) or None,
        }
        self._set(shape=size, _transform=coefficients, _numbering=numbering, _options=options)
        if self._projection.datum is not None:
            self._set(_projection=self._projection.over(*self._points_of_whole()))
        if self._is_banded:
            self._check_extent()
        if repeated_column is not False:
            self._check_repeated_column(repeated_column)

    def _points_of_whole(self) -> Pair:
        """x and y all over the whole raster, so that a window gets the same datum shift."""
        (top, left), (rows, cols) = self._numbering.offset, self._numbering.whole_shape
        u, v = np.meshgrid(np.linspace(0, cols, 9) - left, np.linspace(0, rows, 9) - top)
        a, b, c, d, e, f = self._transform
        return a * u + b * v + c, d * u + e * v + f

    def _arguments(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "title": self.title,
            "source": self.source,
            "crs": self._crs,
            "shape": list(self.shape),
            "transform": list(self._transform),
            **{key: value for key, value in self._options.items() if value is not None},
        }

    def _changed(self, **changes: Any) -> "RasterGrid":
        return RasterGrid(**{**self._arguments(), **changes})

    def _uncut(self) -> "RasterGrid":
        return self._changed(hemispheric=False, valid_columns=None)

    @property
    def transform(self) -> "affine.Affine":
        """From column and row to the coordinates of `crs`."""
        from affine import Affine

        return Affine(*self._transform)

    @property
    def _is_rotated(self) -> bool:
        _, b, _, d, _, _ = self._transform
        return bool(b or d)

    @property
    def _is_banded(self) -> bool:
        """Whether the cells' edges are meridians and parallels, with the usual ties."""
        is_upright = self._projection.cylindrical and not self._is_rotated
        return is_upright and self._options["ties"] == "first"

    def _latitudes(self, v: Array) -> Array:
        """At `v` rows from the top. What lies beyond a pole gets the pole's."""
        y = self._transform[5] + self._transform[4] * v
        lat = self._projection.inverse(np.array(self._projection.origin[0]), y)[1]
        lat = np.where(np.abs(lat) > 90 - SAME_DEGREES, np.nan, lat)
        return np.where(np.isnan(lat), np.copysign(90, y - self._projection.origin[1]), lat)

    def _check_extent(self) -> None:
        assert self._projection.period is not None  # a cylindrical map has one
        rows, cols = self.shape
        if (cols - ROUNDED_CELL) * abs(self._transform[0]) > self._projection.period:
            raise DefinitionError(
                f"The raster's {cols} columns go more than once round the globe. "
                "Drop the repeated columns, and check that the CRS is the right one."
            )
        edges = self._latitudes(np.array([0, 1, rows - 1, rows]))
        if edges[0] == edges[1] or edges[2] == edges[3]:
            raise DefinitionError("The raster has rows beyond a pole. Is its CRS the right one?")

    def _check_repeated_column(self, value: object) -> None:
        numbering = self._numbering
        by_rows = numbering.storage in ("top-down", "bottom-up") and numbering.mask is None
        by_position = numbering.has_position_key
        if value is not True or by_position or not (by_rows and self.cells.goes_round):
            raise DefinitionError(
                "repeated_column must be true or false. It needs whole rows that go round the "
                "globe, stored top-down or bottom-up, and no address by position."
            )

    @cached_property
    def cells(self) -> Cells:
        if self._is_banded:
            return self._bands()
        projection, numbering = self._projection, self._numbering
        even_from = None
        if self._options["ties"] == "even":
            even_from = -numbering.offset[1], numbering.whole_shape[0] - numbering.offset[0]
        layout = self._transform, self.shape, numbering.mask, even_from
        if isinstance(projection, Polar) and not self._is_rotated:
            return PolarPlane(projection, *layout, self._options["hemispheric"])
        return Plane(projection, *layout)

    def _bands(self) -> Bands:
        projection, (rows, cols) = self._projection, self.shape
        assert projection.period is not None  # a cylindrical map has one
        width, _, left, _, _, _ = self._transform
        degrees_per_unit = 360 / projection.period * projection.handed
        x0, y0 = projection.origin
        origin_lon = projection.inverse(np.array([x0]), np.array([y0]))[0][0]
        latitudes = self._latitudes(np.arange(2 * rows + 1) / 2)  # edges and middles in turn
        return Bands(
            projection.figure,
            edges=latitudes[::2],
            middles=latitudes[1::2],
            start=np.full(rows, origin_lon + (left - x0) * degrees_per_unit),
            width=np.full(rows, width * degrees_per_unit),
            counts=np.full(rows, cols),
            closed=False,
            mask=self._numbering.mask,
        )

    def _address(self, cells: Array) -> dict[str, Array]:
        return self._numbering.address(*np.divmod(cells, self.shape[1]))

    def _solve(self, keys: dict[str, Array]) -> Array | None:
        return self._numbering.solve(keys)

    @property
    def _record_lengths(self) -> tuple[int, ...]:
        return self._numbering.lengths

    def _unpack(self, values: Array) -> Array:
        return self._numbering.from_stored(values)

    def _pack(self, array: Array, length: int) -> Array:
        if length == self.size:
            return self._numbering.to_stored(array)
        return super()._pack(array, length)[..., self._numbering.order(length)]

    def window(self, col0: int, row0: int, col1: int, row1: int) -> "RasterGrid":
        rows, cols = self.shape
        col0, col1 = (one_whole(col, f"A column of {self}", 0, cols - 1) for col in (col0, col1))
        row0, row1 = (one_whole(row, f"A row of {self}", 0, rows - 1) for row in (row0, row1))
        if col1 < col0 or row1 < row0:
            raise CellError(
                "A window runs from its upper left cell to its lower right: COL0 ROW0 COL1 ROW1."
            )
        shape = row1 - row0 + 1, col1 - col0 + 1
        if shape == self.shape:
            return self
        a, b, c, d, e, f = self._transform
        numbering = self._numbering
        top, left = numbering.offset[0] + row0, numbering.offset[1] + col0
        if isinstance(self.cells, PolarPlane):  # from the pole, so that rounding does not build up
            x, y = self.cells.to_plane(np.array(col0), np.array(row0))
        else:
            x, y = np.array([c + a * col0 + b * row0, f + d * col0 + e * row0])
        columns = None
        if numbering.mask is not None:
            columns = np.clip(np.transpose(numbering.mask)[row0 : row1 + 1] - col0, 0, shape[1])
        rules = self._options["address"]
        changed = self._changed(
            name="",
            shape=shape,
            transform=(a, b, float(x), d, e, float(y)),
            part_of=(top, left, *numbering.whole_shape),
            valid_columns=columns,
            repeated_column=False,
            storage="top-down" if numbering.storage == "blocks" else numbering.storage,
            address={key: rule for key, rule in rules.items() if not rule.startswith("position")},
        )
        changed = changed._on_datum_of(self)
        changed._set(name=window_name(changed, self.name, col0, row0))
        return changed

    def tiles(
        self, geometry: Any, *, crs: Any = None, edges: Edges = "straight"
    ) -> list[dict[str, int]]:
        if not self._block_keys:
            return super().tiles(geometry)
        return tile_windows(self, *self._query(geometry, crs, edges).runs())

    @cached_property
    def index_crs(self) -> "pyproj.CRS":
        from ._index_crs import index_crs  # it loads PROJ

        return index_crs(self)

    @property
    def _block_keys(self) -> list[str]:
        return [key for key, rule in self._numbering.keys.items() if rule[0] in BLOCK_NAMES]

    def _block(self, keys: Mapping[str, float]) -> "RasterGrid":
        """One tile or box, by its address keys."""
        found = self._numbering.quantities({key: np.array(value) for key, value in keys.items()})
        if not {"block_row", "block_column"} <= found.keys():
            raise CellError(f"A tile of {self} needs {' and '.join(self._block_keys)}.")
        down, across = self._numbering.block
        row, col = int(found["block_row"]) * down, int(found["block_column"]) * across
        return self.window(
            col, row, min(col + across, self.shape[1]) - 1, min(row + down, self.shape[0]) - 1
        )
