"""The interface that every grid has."""

# A scalar is an ArrayLike too, so the overloads for scalars and for arrays overlap.
# mypy: disable-error-code="overload-overlap"
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, cast, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core._arrays import Array, Pair, blockwise, check_latitudes, integers, numbers, scalar, whole
from ..core._notices import choose, html_table
from ..errors import CellError, DefinitionError, GridMismatchError, InputError
from ..projections._base import Geographic, Projection
from ..projections._figure import UNIT_SPHERE, Figure
from ..projections._select import crs_text, projection_for
from . import _bridges
from ._per_cell import checked_cells, per_cell
from .cells._base import Cells
from .cells._plane import Plane

if TYPE_CHECKING:
    import affine
    import cartopy.crs
    import geopandas
    import odc.geo.geobox
    import pyproj
    import pyresample
    import shapely

    from ._raster import RasterGrid
    from .cells._bands import Bands
    from .queries._overlap import Query

Predicate = Literal["intersects", "within", "center"]
Edges = Literal["straight", "geodesic"]
PREDICATES: tuple[Predicate, ...] = get_args(Predicate)
EDGES: tuple[Edges, ...] = get_args(Edges)
OneCell = int | np.integer[Any]
_GEODESIC_ACCURACY = 1e-5  # of a cell: a tenth of the error that a query may have in all
_DATUM_SAMPLES = 257  # centres that show which datum shift suits the grid
_LARGEST_KEY = 2**53  # beyond this, floats skip whole numbers


class Grid(ABC):
    """A set of cells on a body: immutable, comparable, hashable and picklable.

    A cell is a flat, 0-based index into an array of `shape`; -1 means no cell. Methods take
    scalars or arrays, and give scalars for scalars. Grids come from `get`, `RasterGrid` and
    `BoxGrid`.

    Attributes
    ----------
    name
        The name in the catalogue, or an empty string.
    title
        A description in one line.
    source
        The document that defines the grid.
    shape
        Rows and columns, or just the number of boxes where the rows differ in length.

    Examples
    --------
    >>> import gridatlas as ga
    >>> grid = ga.get("erbe-10")
    >>> grid.shape, grid.body
    ((18, 36), 'earth')
    """

    name: str
    title: str
    source: str
    shape: tuple[int, ...]
    _crs: str
    _projection: Projection

    def _set(self, **attributes: Any) -> None:
        """Set attributes while the grid is being built; afterwards it is immutable."""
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
    def cells(self) -> Cells:
        """Where the cells are."""

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """What the constructor needs to make this grid again, as plain data."""

    @abstractmethod
    def _address(self, cells: Array) -> dict[str, Array]:
        """Each address key of flat indices, none of which is -1."""

    @abstractmethod
    def _solve(self, keys: dict[str, Array]) -> Array | None:
        """The cells, as floats, that these keys fix; None if they are too few."""

    @property
    @abstractmethod
    def transform(self) -> "affine.Affine | None":
        """From column and row to the coordinates of `crs`, or None where no affine map exists."""

    @cached_property
    def _key(self) -> Hashable:
        labels = ("name", "title", "source", "crs", "index_shift")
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
            f"cells of about {self.cells.typical_size_m / 1000:.4g} km on {self.body.title()}; "
            f"address {', '.join(self.address_keys)}>"
        )

    @property
    def size(self) -> int:
        """The number of elements in an array of `shape`."""
        return math.prod(self.shape)

    @property
    def crs(self) -> "pyproj.CRS":
        """The coordinate reference system, without any vertical part."""
        from ..projections._names import named_crs  # these load PROJ
        from ..projections._proj import horizontal_part

        return horizontal_part(named_crs(self._crs))

    @property
    def body(self) -> str:
        """``"earth"``, ``"mars"``, or a description of any other body."""
        return self._projection.figure.body

    @property
    def address_keys(self) -> tuple[str, ...]:
        """The keys of `address`."""
        return tuple(self._address(np.empty(0, np.int64)))

    @overload
    def locate(self, lon: float, lat: float) -> int: ...
    @overload
    def locate(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.int64]: ...
    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Any:
        """The cells that hold points.

        Parameters
        ----------
        lon
            Degrees east, of any turn.
        lat
            Degrees north. It broadcasts with `lon`.

        Returns
        -------
        int or numpy.ndarray
            Flat indices, with -1 for NaN, masked and outside points.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.get("nimbus-erb").locate(-100, 40)
        1659
        """
        layout = self.cells

        def work(lons: Array, lats: Array) -> list[Array]:
            check_latitudes(lats)
            return [layout.locate(lons.astype(float, copy=False), lats.astype(float, copy=False))]

        points = numbers(lon, "Longitudes"), numbers(lat, "Latitudes")
        return scalar(blockwise(work, points, [np.int64])[0])

    @overload
    def center(self, cells: OneCell) -> tuple[float, float]: ...
    @overload
    def center(
        self, cells: ArrayLike | None = None
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    def center(self, cells: ArrayLike | None = None) -> tuple[Any, Any]:
        """Longitude and latitude of the cells' centres.

        Where the equator or the rim of the globe cuts a cell's middle off, the centre is a point
        inside the part that is left.

        Parameters
        ----------
        cells
            Flat indices. By default all cells, in an array of `shape`.

        Returns
        -------
        tuple
            Longitudes and latitudes in degrees, with NaN for a cell that is not valid.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.get("nimbus-erb").center(1659)
        (-99.0, 38.25)
        """

        def work(row: Array, col: Array) -> Pair:
            lon, lat = self.cells.center(row, col)
            if np.isnan(lat.min()):
                lon = np.where(np.isnan(lat), np.nan, lon)
            return lon, lat

        lon, lat = per_cell(self, cells, work, math.nan, math.nan)
        return lon, lat

    @overload
    def is_valid(self, cells: OneCell) -> bool: ...
    @overload
    def is_valid(self, cells: ArrayLike | None = None) -> NDArray[np.bool_]: ...
    def is_valid(self, cells: ArrayLike | None = None) -> Any:
        """Whether cells are part of the grid: not masked, beyond its equator or off the globe.

        Parameters
        ----------
        cells
            Flat indices. By default all cells, in an array of `shape`.

        Returns
        -------
        bool or numpy.ndarray
            True for each cell that is. Cell -1 gives False.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.get("erbe-10").is_valid([0, -1]).tolist()
        [True, False]
        """
        return per_cell(self, cells, lambda row, col: [self.cells.valid(row, col)], False)[0]

    @overload
    def area(self, cells: OneCell) -> float: ...
    @overload
    def area(self, cells: ArrayLike | None = None) -> NDArray[np.float64]: ...
    def area(self, cells: ArrayLike | None = None) -> Any:
        """True areas, on the grid's own sphere or ellipsoid.

        Parameters
        ----------
        cells
            Flat indices. By default all cells, in an array of `shape`.

        Returns
        -------
        float or numpy.ndarray
            Square metres: 0 for a cell that is not valid, and NaN for cell -1.

        Examples
        --------
        >>> import gridatlas as ga
        >>> round(ga.get("erbe-10").area().sum() / 1e12)  # millions of km²
        510
        """
        return self._area(cells, self._projection.figure)

    def _area(self, cells: ArrayLike | None, figure: Figure) -> Any:
        return per_cell(self, cells, lambda r, c: [self.cells.area(r, c, figure)], math.nan)[0]

    @overload
    def address(self, cells: OneCell) -> dict[str, int]: ...
    @overload
    def address(self, cells: ArrayLike) -> dict[str, NDArray[np.int64]]: ...
    def address(self, cells: ArrayLike) -> dict[str, Any]:
        """The cells in the document's own numbering.

        Parameters
        ----------
        cells
            Flat indices.

        Returns
        -------
        dict
            The numbers under each of `address_keys`. What has no number is None for a scalar,
            and NaN in an array, which is then of floats.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.get("nimbus-erb").address(1659)
        {'box': 1660, 'row': 29, 'col': 17}
        """
        index = checked_cells(self, cells).astype(np.int64, copy=False)
        found = self._address(np.maximum(index, 0))
        return {key: integers(np.where(index < 0, np.nan, value)) for key, value in found.items()}

    @overload
    def cell(self, **address: int) -> int: ...
    @overload
    def cell(self, **address: ArrayLike) -> NDArray[np.int64]: ...
    def cell(self, **address: Any) -> Any:
        """The cells at an address: the inverse of `address`.

        Parameters
        ----------
        **address
            Any of `address_keys` that fix the cells, as numbers or arrays. Further keys must
            agree.

        Returns
        -------
        int or numpy.ndarray
            Flat indices, with -1 where a key that fixes the cell is NaN.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.get("nimbus-erb").cell(row=29, col=17)
        1659
        """
        known = self.address_keys
        for key in address:
            if key not in known:
                raise CellError(f"{self} has no address key {key!r}. It has: {', '.join(known)}.")
        arrays = [whole(value, key, -_LARGEST_KEY, _LARGEST_KEY) for key, value in address.items()]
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
            wrong = (cells >= 0) & ~np.isnan(given) & (given != found[key])
            if wrong.any():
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
        """From the archive's storage order to arrays of `shape`.

        Parameters
        ----------
        values
            Records along the last axis.

        Returns
        -------
        numpy.ndarray
            The leading axes, then `shape`. Cells that the archive does not store are NaN, or
            masked if the values are integers.

        Examples
        --------
        >>> import gridatlas as ga
        >>> grid = ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 2), (2, 2), storage="bottom-up")
        >>> grid.unpack([1, 2, 3, 4]).tolist()
        [[3, 4], [1, 2]]
        """
        values = np.asanyarray(values)
        if not self._ends_in_record(values.shape):
            raise GridMismatchError(
                f"A record of {self} holds {' or '.join(map(str, self._record_lengths))} values "
                f"along the last axis, but the array has shape {values.shape}."
            )
        return self._unpack(values)

    def pack(self, array: ArrayLike, length: int | None = None) -> Array:
        """From arrays of `shape` to the archive's storage order.

        Parameters
        ----------
        array
            Values whose last axes are `shape`.
        length
            The values in a record, where a grid has several record lengths, as 3DNEPH has with
            64 or 60 boxes. By default it is the longest.

        Returns
        -------
        numpy.ndarray
            The leading axes, then one record.

        Examples
        --------
        >>> import gridatlas as ga
        >>> grid = ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 2), (2, 2), storage="bottom-up")
        >>> grid.pack([[3, 4], [1, 2]]).tolist()
        [1, 2, 3, 4]
        """
        array = np.asanyarray(array)
        self._check_shape(array.shape)
        if length is not None and length not in self._record_lengths:
            raise InputError(f"Records of {self} hold one of {self._record_lengths}, not {length}.")
        packed = self._pack(array, length or self._record_lengths[0])
        return packed if np.ma.is_masked(packed) else np.ma.getdata(packed)

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if shape[-len(self.shape) :] == self.shape:
            return
        message = f"The data have shape {shape}, but arrays on {self} end in {self.shape}."
        if self._ends_in_record(shape):
            message += " For values in the archive's order, use grid.unpack(values)."
        raise GridMismatchError(message)

    def _ends_in_record(self, shape: tuple[int, ...]) -> bool:
        return len(shape) > 0 and shape[-1] in self._record_lengths

    def _frame(self, crs: Any) -> Projection:
        """The projection of a `crs=` argument."""
        figure = self._projection.figure
        if crs is None:
            return Geographic(figure)
        projection = projection_for(crs_text(crs))
        figure.check_same_body(projection.figure, str(self), "the CRS")
        if projection.datum is None or projection.datum == self._projection.datum:
            return projection.with_shift_of(self._projection)
        sample = np.linspace(0, self.size - 1, _DATUM_SAMPLES).astype(np.int64)
        return projection.over(*projection.forward(*self.center(sample)))

    def _steradians(self, cells: ArrayLike | None = None) -> Array:
        """The areas of some cells, or of all, on the unit sphere."""
        return np.asarray(self._area(cells, UNIT_SPHERE))

    @cached_property
    def _plane(self) -> Plane:
        """The whole array of a grid that has a transform, as even cells in the plane of its CRS."""
        a, b, c, d, e, f = tuple(_bridges.even_transform(self, "even cells"))[:6]
        return Plane(
            self._projection, (a, b, c, d, e, f), (self.shape[0], self.shape[1]), None, None
        )

    def _on_datum_of(self, other: "Grid") -> Self:
        """The grid with another's datum shift if they share a datum, so that the two cancel."""
        projection = self._projection.with_shift_of(other._projection)
        if projection is self._projection:
            return self
        twin = type(self)(**self._arguments())
        vars(twin).pop("cells", None)
        twin._set(_projection=projection)
        return twin

    @overload
    def footprint(
        self, cells: OneCell, *, crs: Any = None, tolerance: float | None = None
    ) -> "shapely.Geometry": ...
    @overload
    def footprint(
        self, cells: ArrayLike | None = None, *, crs: Any = None, tolerance: float | None = None
    ) -> NDArray[np.object_]: ...
    def footprint(
        self, cells: ArrayLike | None = None, *, crs: Any = None, tolerance: float | None = None
    ) -> Any:
        """The cells as shapely polygons.

        They are valid and counter-clockwise, split at 180°, and closed over a pole that they hold.

        Parameters
        ----------
        cells
            Flat indices. By default all cells, in an array of `shape`.
        crs
            The CRS to draw in. By default it is longitude and latitude.
        tolerance
            Metres within which curved edges are followed: by default a thousandth of a cell,
            and at most 100.

        Returns
        -------
        shapely.Geometry or numpy.ndarray
            A polygon or multipolygon for each cell, and None for cell -1 and cells that are not
            valid.

        Examples
        --------
        >>> import gridatlas as ga
        >>> grid = ga.get("erbe-10")
        >>> grid.footprint(grid.locate(5, 45)).bounds
        (0.0, 40.0, 10.0, 50.0)
        """
        from .queries._footprints import footprints_of  # loads shapely

        return footprints_of(self, cells, crs, tolerance)

    def outline(self, *, crs: Any = None, tolerance: float | None = None) -> "shapely.Geometry":
        """All that the grid covers.

        Parameters
        ----------
        crs
            The CRS to draw in. By default it is longitude and latitude.
        tolerance
            Metres within which curved edges are followed: by default a thousandth of a cell,
            and at most 100.

        Returns
        -------
        shapely.Geometry
            A polygon or multipolygon, in the form that `footprint` gives.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.get("erbe-10").outline().bounds
        (-180.0, -90.0, 180.0, 90.0)
        """
        from .queries._footprints import outline_of  # loads shapely

        return outline_of(self, crs, tolerance)

    def _query(self, geometry: Any, crs: Any, edges: Edges = "straight") -> "Query":
        # These load shapely.
        from ..geometry._geodesic import is_box, straightened
        from ..geometry._region import with_crs
        from .queries._overlap import Query

        if isinstance(geometry, Grid):
            self._projection.figure.check_same_body(
                geometry._projection.figure, str(self), str(geometry)
            )
            geometry = geometry.outline()
        geometry, crs = with_crs(geometry, crs)
        frame = self._frame(crs)
        if choose(edges, EDGES, "kind of edges") == "geodesic" and not is_box(geometry):
            geometry = straightened(geometry, frame, _GEODESIC_ACCURACY * self.cells.typical_size_m)
            frame = self._frame(None)
        return Query(self.cells, geometry, frame)

    def query(
        self,
        geometry: Any,
        predicate: Predicate = "intersects",
        *,
        crs: Any = None,
        edges: Edges = "straight",
    ) -> Array:
        """The cells that a geometry selects.

        Parameters
        ----------
        geometry
            A shapely geometry, a box (W, S, E, N), GeoJSON, a GeoDataFrame, a GeoSeries, or the
            path of a shapefile or GeoPackage.
        predicate
            ``"intersects"`` gives the cells that share area with a polygon, hold a point, or
            that a line passes through; ``"within"`` those wholly inside a polygon; ``"center"``
            those whose centre is inside it or on its boundary.
        crs
            The geometry's CRS. By default it is the one that the geometry states, or else
            longitude and latitude.
        edges
            ``"straight"`` edges are straight in the coordinates given. ``"geodesic"`` edges are
            great circles, and a ring then holds its smaller side; a box given as four numbers
            stays as it is.

        Returns
        -------
        numpy.ndarray
            Flat indices, sorted.

        Examples
        --------
        >>> import gridatlas as ga, shapely
        >>> len(ga.get("erbe-2.5").query(shapely.box(0, 0, 10, 10)))
        16
        """
        predicate = choose(predicate, PREDICATES, "predicate")
        return self._query(geometry, crs, edges).select(predicate)

    def coverage(self, geometry: Any, *, crs: Any = None, edges: Edges = "straight") -> Pair:
        """The cells that share area with a geometry, and the covered share of each.

        Parameters
        ----------
        geometry
            Anything that `Grid.query` takes. Points and lines have no area, and give no cells.
        crs
            The geometry's CRS. By default it is the one that the geometry states, or else
            longitude and latitude.
        edges
            ``"straight"`` or ``"geodesic"``, as in `Grid.query`.

        Returns
        -------
        tuple of numpy.ndarray
            The sorted flat indices, and the share of each cell's true area, from 0 to 1.

        Examples
        --------
        >>> import gridatlas as ga
        >>> cells, shares = ga.get("erbe-10").coverage((0, 0, 15, 10))
        >>> shares.round(9).tolist()
        [1.0, 0.5]
        """
        found = self._query(geometry, crs, edges).overlap()
        cells = found.cells()
        shares = np.ones(len(cells))
        shares[np.searchsorted(cells, found.cell)] = found.share
        return cells, shares

    def window(self, col0: int, row0: int, col1: int, row1: int) -> "RasterGrid":
        """A rectangle of the cells, as a grid of its own.

        Columns and rows are those of this grid's arrays.

        Parameters
        ----------
        col0
            The first column, counted from 0.
        row0
            The first row, counted from 0 at the top.
        col1
            The last column, which is included.
        row1
            The last row, which is included.

        Returns
        -------
        RasterGrid
            The window, whose cells keep their addresses.

        Examples
        --------
        >>> import gridatlas as ga
        >>> grid = ga.RasterGrid("EPSG:4326", (1, 0, -180, 0, -1, 90), (180, 360))
        >>> window = grid.window(10, 20, 14, 22)
        >>> window.shape, window.address(0)
        ((3, 5), {'row': 20, 'col': 10})
        """
        raise InputError(f"{self} is a box grid, and has no windows. Regrid it first.")

    def tiles(
        self, geometry: Any, *, crs: Any = None, edges: Edges = "straight"
    ) -> list[dict[str, int]]:
        """The tiles or boxes that a geometry meets, and the window of each that it needs.

        Parameters
        ----------
        geometry
            Anything that `Grid.query` takes.
        crs
            The geometry's CRS. By default it is the one that the geometry states, or else
            longitude and latitude.
        edges
            ``"straight"`` or ``"geodesic"``, as in `Grid.query`.

        Returns
        -------
        list of dict
            For each tile, its address keys, then `col0`, `row0`, `col1` and `row1`: the
            inclusive window within that tile, counted from 0.

        Examples
        --------
        >>> import gridatlas as ga, shapely
        >>> ga.get("modis-north").tiles(shapely.Point(-155, 72))
        [{'h': 8, 'v': 7, 'col0': 586, 'row0': 575, 'col1': 586, 'row1': 575}]
        """
        raise InputError(f"{self} is not made of tiles or boxes. Query its cells instead.")

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top of the whole array, in the coordinates of `crs`."""
        if self.transform is None:
            bands = cast("Bands", self.cells)
            rows = np.arange(len(bands.counts))
            x, y = np.array(bands.longitudes(rows, 0 * rows, bands.counts)), bands.edges
        else:
            (rows_, cols), matrix = self.shape, np.array(self.transform).reshape(3, 3)
            x, y, _ = matrix @ [[0, cols, 0, cols], [0, 0, rows_, rows_], [1, 1, 1, 1]]
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    @property
    def res(self) -> tuple[float, float]:
        """The width and height of a cell, in the units of `crs`."""
        a, b, _, d, e, _ = tuple(_bridges.even_transform(self, "one cell size"))[:6]
        return math.hypot(a, d), math.hypot(b, e)

    @property
    def index_crs(self) -> "pyproj.CRS":
        """For a projected raster, a CRS whose x and y are the grid's own numbers, with fractions.

        They are its i and j, or else its absolute or plain column and row.
        """
        raise InputError(f"{self} is a box grid, and has no index CRS. Use locate and address.")

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """The outline, as GeoJSON."""
        return dict(self.outline().__geo_interface__)

    def _repr_html_(self) -> str:
        rows = {
            "shape": " × ".join(map(str, self.shape)),
            "title": self.title,
            "CRS": self.crs.name,
        }
        rows["bounds"] = ", ".join(f"{side:.10g}" for side in self.bounds)
        rows["cells"] = f"about {self.cells.typical_size_m / 1000:.4g} km, on {self.body.title()}"
        rows["address"] = ", ".join(self.address_keys)
        return html_table(f"{type(self).__name__} {self.name or 'unnamed'}", rows)

    def to_wkt(self) -> str:
        """The CRS as WKT2, with its vertical part if it has one. `pyproj.CRS(grid)` calls this.

        Returns
        -------
        str
            The text.

        Examples
        --------
        >>> import gridatlas as ga, pyproj
        >>> pyproj.CRS(ga.get("ease2-north-25km")).to_epsg()
        6931
        """
        from ..projections._names import named_crs  # it loads PROJ

        return named_crs(self._crs).to_wkt()

    def to_profile(self) -> dict[str, Any]:
        """The grid as the part of a rasterio profile that places a raster.

        Returns
        -------
        dict
            `crs`, `transform`, `width` and `height`.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.get("nmc-octagon").to_profile()["width"]
        47
        """
        from ..formats.gdal._geotiff import profile_of  # it loads GDAL

        return profile_of(self)

    def to_geobox(self) -> "odc.geo.geobox.GeoBox":
        """The grid as odc-geo's GeoBox. It needs odc-geo.

        Returns
        -------
        odc.geo.geobox.GeoBox
            With the same CRS, transform and shape.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.get("nmc-octagon").to_geobox().shape.yx
        (51, 47)
        """
        return cast("odc.geo.geobox.GeoBox", _bridges.to_geobox(self))

    def to_area_definition(self) -> "pyresample.AreaDefinition":
        """The grid as pyresample's AreaDefinition. It needs pyresample.

        Returns
        -------
        pyresample.AreaDefinition
            With the same cells in the same order.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.get("nmc-octagon").to_area_definition().shape
        (51, 47)
        """
        return cast("pyresample.AreaDefinition", _bridges.to_area_definition(self))

    def to_cartopy(self) -> "cartopy.crs.Projection":
        """The CRS as a cartopy projection. It needs cartopy.

        Returns
        -------
        cartopy.crs.Projection
            Its limits are the grid's `bounds`.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.get("nmc-octagon").to_cartopy().x_limits
        (-8953500.0, 8953500.0)
        """
        return cast("cartopy.crs.Projection", _bridges.to_cartopy(self))

    def to_geopandas(self, cells: ArrayLike | None = None) -> "geopandas.GeoDataFrame":
        """The cells' footprints as a GeoDataFrame in longitude and latitude. It needs geopandas.

        Parameters
        ----------
        cells
            Flat indices. By default all cells.

        Returns
        -------
        geopandas.GeoDataFrame
            A row for each valid cell, with its index, its address and its area in m².

        Examples
        --------
        >>> import gridatlas as ga
        >>> list(ga.get("nimbus-erb").to_geopandas([0, 1]))
        ['cell', 'box', 'row', 'col', 'area', 'geometry']
        """
        from .queries._footprints import to_geopandas  # loads shapely

        return to_geopandas(self, cells)

    def _uncut(self) -> "Grid":
        """The grid with every cell of its array, whole."""
        return self


def _rebuild(kind: Callable[..., Grid], arguments: dict[str, Any]) -> Grid:
    return kind(**arguments)


SAME_CELLS = 1e-3  # of a cell: more than the rounding of a file's coordinates
_COMPARED_CELLS = 4099  # spread evenly through the array
_AGREEING_SHARE = 0.95  # near a map's rim, a few centres magnify the smallest difference


def have_same_cells(grid: Grid, other: Grid, slack: float = SAME_CELLS) -> bool:
    """Whether arrays on the two mean the same places, to `slack` of a cell."""
    if grid == other:
        return True
    if grid.shape != other.shape or grid.body != other.body:
        return False
    sample = np.unique(np.linspace(0, 1, _COMPARED_CELLS) * (grid.size - 1)).astype(np.int64)
    first, second = grid._uncut(), other._uncut()
    sample = sample[first.is_valid(sample) & second.is_valid(sample)]
    (lon, lat), (other_lon, other_lat) = first.center(sample), second.center(sample)
    east = ((lon - other_lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    miss = np.radians(np.hypot(east, lat - other_lat)) * grid._projection.figure.a
    side = grid.cells.typical_size_m
    is_close = miss < slack * side
    return bool(len(miss) and is_close.mean() > _AGREEING_SHARE and (miss < side).all())
