"""The interface that every grid has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Pair, blockwise, check_latitudes, integers, numbers, scalar, whole
from .._notices import choose
from .._threads import Block, blocks, run
from ..errors import CellError, DefinitionError, GridMismatchError, InputError
from ..projections._base import Geographic, Projection
from ..projections._figure import Figure
from ..projections._select import crs_text, load_crs, projection_for
from ._cells import Cells

if TYPE_CHECKING:
    import affine
    import pyproj
    import shapely

    from ._overlap import Query

PREDICATES = ("intersects", "within", "center")
SAME_CELLS = 1e-3  # of a cell: more than the rounding of a file's coordinates
EDGES = ("straight", "geodesic")
_GEODESIC_ACCURACY = 1e-5  # of a cell: a tenth of the error that a query may have in all


class Grid(ABC):
    """A set of cells on a body: immutable, comparable, hashable and picklable.

    A cell is a flat, 0-based index into an array of `shape`; -1 means no cell. Methods take
    scalars or arrays, and give scalars for scalars.
    """

    name: str
    title: str
    source: str
    shape: tuple[int, ...]
    _crs: str
    _projection: Projection

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def _describe(self, crs: Any, **texts: str) -> None:
        for key, text in texts.items():
            if not isinstance(text, str):
                raise DefinitionError(f"A grid's {key} must be text, not {text!r:.60}.")
        crs = crs_text(crs)
        self._set(_crs=crs, _projection=projection_for(crs), **texts)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"Grids are immutable: cannot set {name!r}.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"Grids are immutable: cannot delete {name!r}.")

    @property
    @abstractmethod
    def _cells(self) -> Cells: ...

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """What the constructor needs to make this grid again, as plain data."""

    @abstractmethod
    def _address(self, cells: Array) -> dict[str, Array]: ...

    @abstractmethod
    def _solve(self, keys: dict[str, Array]) -> Array | None:
        """The cells, as floats, that these keys fix; None if they are too few."""

    @property
    @abstractmethod
    def transform(self) -> "affine.Affine | None":
        """From column and row to the coordinates of `crs`, or None where no affine map exists."""

    @cached_property
    def _key(self) -> Hashable:
        labels = ("name", "title", "source", "crs")
        rest = [(key, value) for key, value in self._arguments().items() if key not in labels]
        return self._projection.key, repr(rest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    def __str__(self) -> str:
        return self.name or f"an unnamed {'×'.join(map(str, self.shape))} grid"

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.name or 'unnamed'}: {'×'.join(map(str, self.shape))} "
            f"cells of about {self._cells.metres / 1000:.4g} km on {self.body.title()}; "
            f"address {', '.join(self.address_keys)}>"
        )

    @property
    def size(self) -> int:
        """The number of elements in an array of `shape`."""
        return math.prod(self.shape)

    @property
    def crs(self) -> "pyproj.CRS":
        """The coordinate reference system."""
        return load_crs(self._crs)

    @property
    def body(self) -> str:
        """``"earth"``, ``"mars"``, or a description of any other body."""
        return self._projection.figure.body

    @property
    def address_keys(self) -> tuple[str, ...]:
        """The keys of `address`."""
        return tuple(self._address(np.empty(0, np.int64)))

    def _indices(self, cells: ArrayLike) -> Array:
        array = _cell_numbers(cells)
        if array.dtype.kind == "f" or (
            array.size and not -1 <= array.min() <= array.max() < self.size
        ):
            array = np.nan_to_num(whole(array, f"A cell of {self}", -1, self.size - 1), nan=-1)
            return np.asarray(array, np.int64)
        return array

    def _per_cell(
        self, cells: ArrayLike | None, work: Callable[[Array, Array], Sequence[Array]], *blanks: Any
    ) -> list[Any]:
        """Apply `work` to rows and columns. Cell -1 gives the blanks."""
        layout = self._cells
        _ = layout.spans  # found once, not by each thread
        dtypes = [type(blank) for blank in blanks]
        if cells is None:
            _limits.ARRAY_BYTES.check(8 * self.size * len(blanks), f"All cells of {self}")
            outputs = [np.empty(self.shape, dtype) for dtype in dtypes]

            def fill(block: Block) -> None:
                for output, part in zip(outputs, work(*layout.of_block(block)), strict=True):
                    output[block] = part

            run(fill, blocks(self.shape))
            return outputs

        def some(index: Array) -> Sequence[Array]:
            index = self._indices(index).astype(np.int64, copy=False)  # checked while in the cache
            if index.min() >= 0:
                return work(*layout.split(index))
            found = work(*layout.split(np.maximum(index, 0)))
            return [np.where(index < 0, *pair) for pair in zip(blanks, found, strict=True)]

        return [scalar(output) for output in blockwise(some, [_cell_numbers(cells)], dtypes)]

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Any:
        """The cells that hold points: -1 for NaN, masked and outside points.

        >>> import gridatlas as ga
        >>> ga.get("nimbus-erb").locate(-100, 40)
        1659
        """

        def work(lons: Array, lats: Array) -> list[Array]:
            check_latitudes(lats)
            return [layout.locate(lons.astype(float, copy=False), lats.astype(float, copy=False))]

        layout = self._cells
        points = numbers(lon, "Longitudes"), numbers(lat, "Latitudes")
        return scalar(blockwise(work, points, [np.int64])[0])

    def center(self, cells: ArrayLike | None = None) -> tuple[Any, Any]:
        """Longitude and latitude of the cells' centres; of all cells by default.

        A cell that is not valid gives NaN. Where the equator or the rim of the globe cuts a cell's
        middle off, the centre is a point inside the part that is left.

        >>> import gridatlas as ga
        >>> ga.get("nimbus-erb").center(1659)
        (-99.0, 38.25)
        """

        def work(row: Array, col: Array) -> Pair:
            lon, lat = self._cells.center(row, col)
            return (lon + 0 * lat if np.isnan(lat.min()) else lon), lat

        lon, lat = self._per_cell(cells, work, math.nan, math.nan)
        return lon, lat

    def is_valid(self, cells: ArrayLike | None = None) -> Any:
        """Whether cells are part of the grid: not masked, beyond its equator or off the globe."""
        return self._per_cell(cells, lambda row, col: [self._cells.valid(row, col)], False)[0]

    def area(self, cells: ArrayLike | None = None) -> Any:
        """True areas in m², on the grid's own sphere or ellipsoid; of all cells by default.

        A cell that is not valid has no area.
        """
        return self._area(cells, self._projection.figure)

    def _area(self, cells: ArrayLike | None, figure: Figure) -> Any:
        return self._per_cell(cells, lambda r, c: [self._cells.area(r, c, figure)], math.nan)[0]

    def address(self, cells: ArrayLike) -> dict[str, Any]:
        """The cells in the document's own numbering.

        What has no number is None for a scalar, and NaN in an array, which is then of floats.

        >>> import gridatlas as ga
        >>> ga.get("nimbus-erb").address(1659)
        {'box': 1660, 'row': 29, 'col': 17}
        """
        index = self._indices(cells).astype(np.int64, copy=False)
        found = self._address(np.maximum(index, 0))
        return {key: integers(np.where(index < 0, np.nan, value)) for key, value in found.items()}

    def cell(self, **address: Any) -> Any:
        """The cells at an address, from any keys that fix them. Further keys must agree.

        >>> import gridatlas as ga
        >>> ga.get("nimbus-erb").cell(row=29, col=17)
        1659
        """
        known = self.address_keys
        for key in address:
            if key not in known:
                raise CellError(f"{self} has no address key {key!r}. It has: {', '.join(known)}.")
        arrays = [whole(value, key, -(2**53), 2**53) for key, value in address.items()]
        try:
            keys = dict(zip(address, np.broadcast_arrays(*arrays), strict=True))
        except ValueError:
            raise InputError("The address's arrays do not broadcast together.") from None
        solved = self._solve(keys)
        if solved is None:
            raise CellError(
                f"The keys ({', '.join(keys)}) do not fix a cell of {self}. "
                f"Give more of: {', '.join(known)}."
            )
        cells = np.asarray(np.nan_to_num(solved, nan=-1), np.int64)
        found = self._address(np.maximum(cells, 0))
        for key, given in keys.items():
            if (wrong := (cells >= 0) & ~np.isnan(given) & (given != found[key])).any():
                asked = ", ".join(f"{name}={value[wrong][0]:g}" for name, value in keys.items())
                raise CellError(f"{self} has no cell with {asked}: the keys disagree.")
        return scalar(cells)

    @property
    def _record_lengths(self) -> tuple[int, ...]:
        """How many values an archive's record may hold."""
        return (self.size,)

    def _unpack(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], *self.shape)

    def _pack(self, array: Array, length: int) -> Array:
        return array.reshape(*array.shape[: -len(self.shape)], self.size)

    def unpack(self, values: ArrayLike) -> Array:
        """From the archive's storage order, along the last axis, to arrays of `shape`.

        Cells that the archive does not store are NaN, or masked if the values are integers.
        """
        values = np.asanyarray(values)
        if values.shape[-1:] not in [(length,) for length in self._record_lengths]:
            raise GridMismatchError(
                f"A record of {self} holds {' or '.join(map(str, self._record_lengths))} values "
                f"along the last axis, but the array has shape {values.shape}."
            )
        return self._unpack(values)

    def pack(self, array: ArrayLike, length: int | None = None) -> Array:
        """From arrays of `shape` to the archive's storage order.

        `length` chooses among a grid's record lengths, such as 3DNEPH's 64 or 60 boxes.
        """
        array = np.asanyarray(array)
        self._check_shape(array.shape)
        if length is not None and length not in self._record_lengths:
            raise InputError(f"Records of {self} hold one of {self._record_lengths}, not {length}.")
        packed = self._pack(array, length or self._record_lengths[0])
        return packed if np.ma.is_masked(packed) else np.ma.getdata(packed)

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if shape[-len(self.shape) :] != self.shape:
            stored = shape[-1:] in [(length,) for length in self._record_lengths]
            raise GridMismatchError(
                f"The data have shape {shape}, but arrays on {self} end in {self.shape}."
                + " For values in the archive's order, use grid.unpack(values)." * stored
            )

    def _frame(self, crs: Any) -> Projection:
        """The projection of a `crs=` argument."""
        figure = self._projection.figure
        if crs is None:
            return Geographic(figure)
        projection = projection_for(crs_text(crs))
        figure.check_same_body(projection.figure, str(self), "the CRS")
        if projection.datum is None or projection.datum == self._projection.datum:
            return projection.with_shift_of(self._projection)
        some = np.linspace(0, self.size - 1, 257).astype(np.int64)
        return projection.over(*projection.forward(*self.center(some)))

    def _on_datum_of(self, other: "Grid") -> Self:
        """The grid with another's datum shift if they share a datum, so that the two cancel."""
        projection = self._projection.with_shift_of(other._projection)
        if projection is self._projection:
            return self
        twin = type(self)(**self._arguments())
        vars(twin).pop("_cells", None)
        twin._set(_projection=projection)
        return twin

    def _tolerance(self, tolerance: float | None) -> float:
        if tolerance is None:
            return min(100.0, self._cells.metres / 1000)
        if not isinstance(tolerance, int | float | np.number) or not 1e-3 <= tolerance < math.inf:
            raise InputError(f"The tolerance is in metres, from 0.001 up, not {tolerance!r}.")
        return float(tolerance)

    def footprint(
        self, cells: ArrayLike | None = None, *, crs: Any = None, tolerance: float | None = None
    ) -> Any:
        """The cells as shapely polygons, in lon/lat or in `crs`; all cells by default.

        They are valid and counter-clockwise, split at 180°, and closed over a pole that they
        hold. Curved edges stay within `tolerance` metres: by default a thousandth of a cell, and
        at most 100. Cell -1 and cells that are not valid give None.
        """
        from ._footprints import footprints

        _limits.POLYGONS.check(
            self.size if cells is None else np.size(cells), f"Footprints of {self}"
        )
        frame, near = self._frame(crs), self._tolerance(tolerance)
        index = np.arange(self.size).reshape(self.shape) if cells is None else self._indices(cells)
        result = np.full(index.size, None, object)
        valid, vertices = np.flatnonzero(self.is_valid(index)), 0
        for (part,) in blocks(valid.shape, 2**14):
            row, col = self._cells.split(index.ravel()[valid[part]].astype(np.int64))
            result[valid[part]] = drawn = footprints(self._cells, row, col, frame, near)
            vertices += _count_vertices(drawn)
            _limits.DRAWN_VERTICES.check(vertices, f"Footprints of {self}")
        return scalar(result.reshape(index.shape))

    def outline(self, *, crs: Any = None, tolerance: float | None = None) -> "shapely.Geometry":
        """All that the grid covers, in the form that `footprint` gives."""
        from ._footprints import outline

        return outline(self._cells, self._frame(crs), self._tolerance(tolerance))

    def _query(self, geometry: Any, crs: Any, edges: str = "straight") -> "Query":
        from ..geometry._geodesic import is_box, straightened
        from ..geometry._sources import with_crs
        from ._overlap import Query

        geometry, crs = with_crs(geometry, crs)
        frame = self._frame(crs)
        if choose(edges, EDGES, "kind of edges") == "geodesic" and not is_box(geometry):
            geometry = straightened(geometry, frame, _GEODESIC_ACCURACY * self._cells.metres)
            frame = self._frame(None)
        return Query(self._cells, geometry, frame)

    def query(
        self,
        geometry: Any,
        predicate: str = "intersects",
        *,
        crs: Any = None,
        edges: str = "straight",
    ) -> Array:
        """The sorted cells that a shapely geometry, or a box (W, S, E, N), selects.

        ``"intersects"`` gives the cells that share area with a polygon, hold a point, or that a
        line passes through; ``"within"`` those wholly inside a polygon; ``"center"`` those whose
        centre is inside it or on its boundary. Edges are straight in the coordinates given.
        With ``edges="geodesic"`` they are great circles, and a ring holds its smaller side; a box
        given as four numbers stays as it is.

        The geometry may also be GeoJSON, a GeoDataFrame, a GeoSeries, or the path of a shapefile or
        GeoPackage. These are in their own CRS, unless `crs` says otherwise.

        >>> import gridatlas as ga, shapely
        >>> len(ga.get("erbe-2.5").query(shapely.box(0, 0, 10, 10)))
        16
        """
        predicate = choose(predicate, PREDICATES, "predicate")
        return self._query(geometry, crs, edges).select(predicate)

    def coverage(self, geometry: Any, *, crs: Any = None, edges: str = "straight") -> Pair:
        """The sorted cells that share area with a geometry, and the covered share of each.

        The share is of true area. Points and lines have none, and give no cells.
        `edges` is ``"straight"`` or ``"geodesic"``, as in `query`.
        """
        found = self._query(geometry, crs, edges).overlap()
        cells = found.cells()
        shares = np.ones(len(cells))
        shares[np.searchsorted(cells, found.cell)] = found.share
        return cells, shares

    def _uncut(self) -> "Grid":
        """The grid with every cell of its array, whole."""
        return self

    def _same_cells(self, other: "Grid", slack: float = SAME_CELLS) -> bool:
        """Whether arrays on the two mean the same places, to `slack` of a cell."""
        if self == other:
            return True
        if self.shape != other.shape or self.body != other.body:
            return False
        sample = np.unique(np.linspace(0, 1, 4099) * (self.size - 1)).astype(np.int64)
        pair = self._uncut(), other._uncut()
        sample = sample[pair[0].is_valid(sample) & pair[1].is_valid(sample)]
        (lon, lat), (other_lon, other_lat) = (grid.center(sample) for grid in pair)
        east = ((lon - other_lon + 180) % 360 - 180) * np.cos(np.radians(lat))
        miss = np.radians(np.hypot(east, lat - other_lat)) * self._projection.figure.a
        # Near a map's rim, a few centres magnify the smallest difference.
        close = miss < slack * self._cells.metres
        return bool(len(miss) and close.mean() > 0.95 and (miss < self._cells.metres).all())


def _cell_numbers(cells: ArrayLike) -> Array:
    if np.asarray(cells).dtype == bool:
        raise CellError("Cells are flat indices, not a mask. Use numpy.flatnonzero(mask).")
    return numbers(cells, "Cells")


def _count_vertices(geometries: Array) -> int:
    import shapely

    return int(shapely.get_num_coordinates(geometries).sum())


def _rebuild(kind: Callable[..., Grid], arguments: dict[str, Any]) -> Grid:
    return kind(**arguments)
