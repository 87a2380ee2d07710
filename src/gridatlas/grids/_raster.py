"""The raster grid: a CRS, an affine transform and a shape."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _limits
from .._arrays import Array, listed, one_whole, ranges
from .._notices import choose
from ..errors import CellError, DefinitionError, InputError
from ..projections._polar import Polar
from ._bands import Bands
from ._cells import Cells
from ._grid import Grid
from ._numbering import BLOCK_NAMES, STORAGE, Numbering, parse_address
from ._plane import Coefficients, Plane
from ._polar import PolarPlane

if TYPE_CHECKING:
    import affine


class RasterGrid(Grid):
    """Equal rectangles in the plane of a CRS.

    `transform` is an `Affine`, or its six numbers, from column and row to the CRS's easting and
    northing. The other arguments are the keys of a definition file (docs/definitions.md).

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
    ) -> None:
        self._describe(crs, name=name, title=title, source=source)
        rows, cols = listed(shape, "shape", (2,), integer=True).tolist()
        if min(rows, cols) < 1:
            raise DefinitionError(f"A raster needs at least one row and column, not {rows}×{cols}.")
        _limits.GRID_SIDE.check(max(rows, cols), name or "The grid")
        six = tuple(transform)[:6] if hasattr(transform, "is_rectilinear") else transform
        a, b, c, d, e, f = (listed(six, "transform", (6,)) + 0.0).tolist()
        if abs(a * e - b * d) < 1e-20:
            raise DefinitionError("The transform gives the cells no area. Check the cell size.")
        if hemispheric not in (True, False):
            raise DefinitionError(f"hemispheric must be true or false, not {hemispheric!r:.60}.")
        if hemispheric and (b or d or not isinstance(self._projection, Polar)):
            raise DefinitionError("Only an unrotated raster on a polar map can be hemispheric.")

        mask = None
        if valid_columns is not None:
            first, stop = listed(valid_columns, "valid_columns", (rows, 2), integer=True).T
            if ((first < 0) | (first > stop) | (stop > cols)).any() or (first == stop).all():
                raise DefinitionError(
                    f"valid_columns must be [first, stop] pairs within 0..{cols}."
                )
            mask = first, stop
        place = [0, 0, rows, cols] if part_of is None else part_of
        top, left, all_rows, all_cols = listed(place, "part_of", (4,), integer=True).tolist()
        if min(top, left, all_rows - top - rows, all_cols - left - cols) < 0:
            raise DefinitionError(f"part_of {place} does not hold {rows}×{cols} cells.")
        sides = listed(
            [all_rows, all_cols] if block is None else block, "block", (2,), integer=True
        )
        storage = choose(storage, STORAGE, "storage")
        if sides.min() < 1 or (
            storage == "blocks" and ([rows, cols, top, left] % np.tile(sides, 2)).any()
        ):
            raise DefinitionError(f"Blocks of {block} do not tile {rows}×{cols} cells.")
        rules = {"row": "row", "col": "column"} if address is None else address
        keys = parse_address(rules, block is not None)
        numbering = Numbering(
            (rows, cols), keys, storage, tuple(sides.tolist()), (top, left), (all_rows, all_cols),
            mask, lambda: self._cells.spans, bool(repeated_column),
        )  # fmt: skip
        options = {
            "hemispheric": bool(hemispheric),
            "valid_columns": None if mask is None else np.transpose(mask).tolist(),
            "ties": choose(ties, ("first", "even"), "ties"),
            "storage": storage,
            "block": None if block is None else sides.tolist(),
            "address": {key: f"{quantity} {base:+d}" for key, (quantity, base) in keys.items()},
            "part_of": None
            if (all_rows, all_cols) == (rows, cols)
            else [top, left, all_rows, all_cols],
            "repeated_column": True if repeated_column else None,
        }
        self._set(
            shape=(rows, cols),
            _transform=(a, b, c, d, e, f),
            _numbering=numbering,
            _options=options,
        )
        if self._projection.datum is not None:  # a window shares the shift of its whole raster
            u, v = np.meshgrid(
                *(np.linspace(0, n, 9) - at for n, at in ((all_cols, left), (all_rows, top)))
            )
            self._set(_projection=self._projection.over(a * u + b * v + c, d * u + e * v + f))
        if self._is_banded:
            self._check_extent()
        if repeated_column is not False:
            self._check_repeated_column(repeated_column)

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
    def _is_banded(self) -> bool:
        _, b, _, d, _, _ = self._transform
        return self._projection.cylindrical and not (b or d) and self._options["ties"] == "first"

    def _latitudes(self, v: Array) -> Array:
        y = self._transform[5] + self._transform[4] * v
        lat = self._projection.inverse(np.array(self._projection.origin[0]), y)[1]
        lat = np.where(np.abs(lat) > 90 - 1e-9, np.nan, lat)
        return np.where(np.isnan(lat), np.copysign(90, y - self._projection.origin[1]), lat)

    def _check_extent(self) -> None:
        assert self._projection.period is not None
        rows, cols = self.shape
        if (cols - 1e-3) * abs(self._transform[0]) > self._projection.period:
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
        by_position = "position" in dict(numbering.keys.values())
        if value is not True or by_position or not (by_rows and self._cells.goes_round):
            raise DefinitionError(
                "repeated_column must be true or false. It needs whole rows that go round the "
                "globe, stored top-down or bottom-up, and no address by position."
            )

    @cached_property
    def _cells(self) -> Cells:
        projection, numbering = self._projection, self._numbering
        a, b, c, d, _, _ = self._transform
        rows, cols = self.shape
        if self._is_banded:
            assert projection.period is not None
            degrees = 360 / projection.period * projection.handed
            x0, y0 = projection.origin
            start = projection.inverse(np.array([x0]), np.array([y0]))[0][0] + (c - x0) * degrees
            latitudes = self._latitudes(np.arange(2 * rows + 1) / 2)
            starts, widths, counts = (np.full(rows, value) for value in (start, a * degrees, cols))
            return Bands(
                projection.figure,
                latitudes[::2],
                latitudes[1::2],
                starts,
                widths,
                counts,
                False,
                numbering.mask,
            )
        even_from = None
        if self._options["ties"] == "even":
            even_from = -numbering.offset[1], numbering.whole_shape[0] - numbering.offset[0]
        frame = self._transform, self.shape, numbering.mask, even_from
        if isinstance(projection, Polar) and not (b or d):
            return PolarPlane(projection, *frame, self._options["hemispheric"])
        return Plane(projection, *frame)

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
        """The cells from (`col0`, `row0`) to (`col1`, `row1`), inclusive, as a grid of their own.

        Columns and rows are those of this grid's arrays. The cells keep their addresses.
        """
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
        if isinstance(self._cells, PolarPlane):  # from the pole, so that rounding does not build up
            x, y = self._cells.to_plane(np.array(col0), np.array(row0))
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
        changed._set(name=changed._part_name(self.name, col0, row0))
        return changed

    def tiles(
        self, geometry: Any, *, crs: Any = None, edges: str = "straight"
    ) -> list[dict[str, int]]:
        """The tiles or boxes that a geometry meets, and the window of each that it needs.

        Each is a dict of the tile's address keys, then `col0`, `row0`, `col1` and `row1`: the
        inclusive window within that tile, counted from 0. `edges` is as in `query`.

        >>> import gridatlas as ga, shapely
        >>> ga.get("modis-north").tiles(shapely.Point(-155, 72))
        [{'h': 8, 'v': 7, 'col0': 586, 'row0': 575, 'col1': 586, 'row1': 575}]
        """
        if not self._block_keys:
            raise InputError(f"{self} is not made of tiles or boxes. Query its cells instead.")
        start, count = self._query(geometry, crs, edges).runs()
        (down, across), (top, left) = self._numbering.block, self._numbering.offset
        row, first = start // self.shape[1] + top, start % self.shape[1] + left
        last = first + count - 1
        run, column = ranges(first // across, last // across - first // across + 1)
        row, tile = row[run], row[run] // down * self._numbering.blocks_across + column
        first, last = (np.clip(end[run] - column * across, 0, across - 1) for end in (first, last))
        tiles = []
        for number in np.unique(tile):
            its = np.flatnonzero(tile == number)
            cell = (row[its[0]] - top) * self.shape[1] + column[its[0]] * across + first[its[0]]
            address = self.address(cell - left)
            window = first[its].min(), row[its].min() % down, last[its].max(), row[its].max() % down
            corners = dict(zip(("col0", "row0", "col1", "row1"), map(int, window), strict=True))
            tiles.append({key: address[key] for key in self._block_keys} | corners)
        return tiles

    def _part_name(self, name: str, col0: int, row0: int) -> str:
        """The name of a window: a block's own, such as modis-north:h=8,v=7, or its extent."""
        numbering = self._numbering
        aligned = not (np.array(numbering.offset) % numbering.block).any()
        if not name:
            return ""
        if aligned and self.shape == numbering.block and self._block_keys and "[" not in name:
            address = self.address(0)
            keys = ",".join(f"{key}={address[key]}" for key in self._block_keys)
            return f"{name}{',' if ':' in name else ':'}{keys}"
        return f"{name}[{row0}:{row0 + self.shape[0]},{col0}:{col0 + self.shape[1]}]"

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
