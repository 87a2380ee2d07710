"""The field: an array on a grid, with what is known of its values."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..core._arrays import Array, Floats, float_result, is_xarray, one_whole
from ..core._blocks import whole_block
from ..core._missing import checked_nodata, is_missing, unmasked
from ..core._notices import html_table, listing
from ..core._reading import take_cells
from ..core._sources import LAZY_BYTES, BlockSource, Data
from ..core._views import map_values, window
from ..errors import InputError
from ..grids._grid import Edges, Grid
from ._coordinates import Coordinate, at_position, axis_coordinates, still_fitting
from ._crop import crop
from ._meaning import PHYSICAL, Meaning, Origin, as_floats
from ._metadata import Attributes, without_place, without_times

if TYPE_CHECKING:
    import pyproj
    import xarray


COLOR_INTERPRETATION = "color_interpretation"  # an attribute of imagery, such as "red green blue"
FieldLike: TypeAlias = "Field | xarray.DataArray"


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """An array on a grid, with what is known of its values.

    Each parameter is also an attribute. A field is immutable: `replace` gives a changed one.

    Parameters
    ----------
    data
        An array of shape ``(..., *grid.shape)``. A masked array's mask is turned into
        `nodata`. A DataArray's coordinates decide the order of its rows and
        columns. For a volume or a mosaic it is lazy: index it, or call `load`.
    grid
        The grid of the last axes.
    nodata
        The stored value that marks missing cells. NaN always does.
    name
        The variable's name.
    units
        The units of the physical value, which is ``data * scale + offset``.
    scale
        What stored values are multiplied by.
    offset
        What is then added.
    band_names
        A name for each band, or none.
    classes
        The name of each code of a class map.
    colors
        Red, green and blue for each code, from 0 to 255.
    valid_range
        The lowest and highest stored measurement. Values outside are codes, which no
        average takes in.
    axes
        Each leading axis's name, with its coordinates or None.
    attrs
        Further attributes, such as `long_name` and `standard_name`.
    paths
        The files that the field came from, which `write` will not replace.
    axis_attrs
        Each leading axis's name, with attributes such as units and calendar.
    coords
        The names of scalar coordinates, bounds and labels, each with (dims, values, attrs).
    file_attrs
        The attributes of the whole file, such as its licence and history. `replace` drops those
        on the place when the grid changes, and those on the time when the number of maps does.
    band_attrs
        The tags of each band, such as its wavelength, or none.

    Examples
    --------
    >>> import gridatlas as ga, numpy as np
    >>> ga.Field(np.zeros((12, 2070), "f4"), ga.get("nimbus-erb"), name="albedo")
    <Field albedo: 12 bands of float32 on nimbus-erb>
    """

    data: NDArray[Any]  # or a BlockSource, which acts as one
    grid: Grid
    nodata: float | None = None
    _: KW_ONLY
    name: str = ""
    units: str = ""
    scale: float = 1.0
    offset: float = 0.0
    band_names: Sequence[str] = ()
    classes: Mapping[int, str] = dataclasses.field(default_factory=dict)
    colors: Mapping[int, Sequence[int]] = dataclasses.field(default_factory=dict)
    valid_range: tuple[float, float] | None = None
    axes: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    attrs: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    paths: Sequence[str] = ()
    axis_attrs: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    coords: Mapping[str, Coordinate] = dataclasses.field(default_factory=dict)
    file_attrs: Attributes = dataclasses.field(default_factory=dict)
    band_attrs: Sequence[Attributes] = ()

    if TYPE_CHECKING:  # `data` takes more kinds of array than it gives back

        def __init__(
            self,
            data: ArrayLike | BlockSource,
            grid: Grid,
            nodata: float | None = None,
            *,
            name: str = "",
            units: str = "",
            scale: float = 1.0,
            offset: float = 0.0,
            band_names: Sequence[str] = (),
            classes: Mapping[int, str] = ...,
            colors: Mapping[int, Sequence[int]] = ...,
            valid_range: tuple[float, float] | None = None,
            axes: Mapping[str, Any] = ...,
            attrs: Mapping[str, Any] = ...,
            paths: Sequence[str] = (),
            axis_attrs: Mapping[str, Mapping[str, Any]] = ...,
            coords: Mapping[str, Coordinate] = ...,
            file_attrs: Attributes = ...,
            band_attrs: Sequence[Attributes] = (),
        ) -> None: ...

    def __post_init__(self) -> None:
        if not isinstance(self.grid, Grid):
            raise InputError(f"A field needs a Grid, not {self.grid!r:.60}. Get one from ga.get.")
        data: Any = self.data
        if is_xarray(data):
            from ..formats.cf._xarray import values_on

            data = values_on(data, self.grid)
        data = data if isinstance(data, BlockSource) else np.asanyarray(data)
        if data.dtype.kind not in "biuf":
            raise InputError(f"A field holds real numbers, not {data.dtype}.")
        self.grid._check_shape(data.shape)
        dtype = _working_dtype(data.dtype)
        nodata = checked_nodata(self.nodata, dtype)
        if not isinstance(data, BlockSource):
            data, nodata = unmasked(data.astype(dtype, copy=False), nodata)
        # A frozen dataclass can set its attributes only through its dictionary.
        vars(self).update(data=data, nodata=nodata, band_names=tuple(self.band_names))
        self._check_leading_axes()
        vars(self).update(
            band_attrs=tuple(self.band_attrs) if len(self.band_attrs) == self.count else (),
            axis_attrs={name: of for name, of in self.axis_attrs.items() if name in self.axes},
            coords=still_fitting(
                self.coords, dict(zip(self.axes, self.leading_shape, strict=False))
            ),
        )

    def _check_leading_axes(self) -> None:
        if len(self.band_names) not in (0, self.count):
            raise InputError(
                f"{len(self.band_names)} band names were given for {self.count} bands."
            )
        lengths = [None if values is None else len(values) for values in self.axes.values()]
        if self.axes and (
            len(lengths) != len(self.leading_shape)
            or any(
                have not in (None, want)
                for have, want in zip(lengths, self.leading_shape, strict=True)
            )
        ):
            raise InputError(
                f"The axes {list(self.axes)} do not fit the leading shape {self.leading_shape}."
            )

    def __repr__(self) -> str:
        bands = "1 band" if self.count == 1 else f"{self.count} bands"
        notes = [f"{bands} of {self.data.dtype} on {self.grid}"]
        if self.nodata is not None:
            notes.append(f"nodata {self.nodata:g}")
        if self.units:
            notes.append(f"in {self.units}")
        if self.is_lazy:
            notes.append("lazy")
        return f"<Field {self.name or 'unnamed'}: {', '.join(notes)}>"

    def _repr_html_(self) -> str:
        rows = {"shape": " × ".join(map(str, self.shape)), "axes": ", ".join(self.axes)}
        rows["type"] = f"{self.dtype}, lazy" if self.is_lazy else str(self.dtype)
        rows |= {"units": self.units, "nodata": "" if self.nodata is None else f"{self.nodata:g}"}
        rows |= {"classes": listing(list(self.classes.values())), "grid": str(self.grid)}
        return html_table(f"Field {self.name or 'unnamed'}", rows | {"CRS": self.crs.name})

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.data, dtype, copy=copy)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `data`."""
        return tuple(self.data.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the stored values."""
        return self.data.dtype

    @property
    def crs(self) -> "pyproj.CRS":
        """The grid's CRS."""
        return self.grid.crs

    @property
    def leading_shape(self) -> tuple[int, ...]:
        """The lengths of the axes before those of the map, such as time and level."""
        return tuple(self.data.shape[: -len(self.grid.shape)])

    @property
    def is_lazy(self) -> bool:
        """Whether the values are read or computed only where they are indexed."""
        return isinstance(self.data, BlockSource)

    @property
    def meaning(self) -> Meaning:
        """What the stored values stand for. It is internal, and may change."""
        return Meaning(
            self.nodata, self.scale, self.offset, self.valid_range, self.classes, self.colors
        )

    @property
    def count(self) -> int:
        """The number of bands: of maps along all leading axes together."""
        return math.prod(self.leading_shape)

    def replace(self, **changes: Any) -> "Field":
        """A field with some attributes changed.

        Parameters
        ----------
        **changes
            New values for any parameters of `Field`.

        Returns
        -------
        Field
            A new field. The data are not copied.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> field = ga.Field(np.zeros((18, 36)), ga.get("erbe-10"))
        >>> field.replace(units="K").units
        'K'
        """
        changed = dataclasses.replace(self, **changes)
        if self.file_attrs and "file_attrs" not in changes:
            if changed.grid is not self.grid and changed.grid != self.grid:
                vars(changed)["file_attrs"] = without_place(changed.file_attrs)
            if changed.count != self.count:
                vars(changed)["file_attrs"] = without_times(changed.file_attrs)
        keeps = "origin" in vars(self) and not changes.keys() & {"data", "nodata"}
        return changed._with_origin(self._origin) if keeps else changed

    @property
    def _origin(self) -> Origin:
        """It is lost when a user replaces the data, of which it would no longer be true."""
        return cast(Origin, vars(self).get("origin") or Origin(self.dtype, self.nodata))

    def _with_origin(self, origin: Origin) -> "Field":
        """For a field that has just been made."""
        vars(self)["origin"] = origin
        return self

    def _with_part(self, data: Data, **changes: Any) -> "Field":
        """`replace`, for data that are some or all of this field's own values."""
        return self.replace(data=data, **changes)._with_origin(self._origin)

    def load(self) -> "Field":
        """The field with its data in memory.

        Returns
        -------
        Field
            A field whose `data` is a NumPy array: this one, if it is not lazy.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> field = ga.Field(np.zeros((18, 36)), ga.get("erbe-10"))
        >>> isinstance(field.load().data, np.ndarray)
        True
        """
        return self._with_part(np.asarray(self.data)) if self.is_lazy else self

    def band(self, number: int) -> "Field":
        """One map of the field.

        Parameters
        ----------
        number
            The band, counting from 1 as GDAL does. The last leading axis changes fastest.

        Returns
        -------
        Field
            A field with no leading axes. Its time and level become scalar coordinates.

        Examples
        --------
        >>> import gridatlas as ga
        >>> grid = ga.BoxGrid([-90, 90], 3)
        >>> ga.Field([[[1, 2, 3]], [[4, 5, 6]]], grid).band(2).data.tolist()
        [[4, 5, 6]]
        """
        index = one_whole(number, "The band", 1, self.count) - 1
        at = [int(n) for n in np.unravel_index(index, self.leading_shape)]
        data = window(self.data, tuple(at))
        along_axes = axis_coordinates(self.axes, self.axis_attrs)
        coords = at_position({**along_axes, **self.coords}, dict(zip(self.axes, at, strict=False)))
        labels = {
            key: getattr(self, key)[index : index + 1] for key in ("band_names", "band_attrs")
        }
        attrs = dict(self.attrs)
        if colors := band_colors(self):
            attrs[COLOR_INTERPRETATION] = colors[index]
        return self._with_part(data, axes={}, coords=coords, attrs=attrs, **labels)

    def window(self, col0: int, row0: int, col1: int, row1: int) -> "Field":
        """A rectangle of a raster's cells.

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
        Field
            Those cells, on the grid that `RasterGrid.window` gives. Lazy data stay lazy.

        Examples
        --------
        >>> import gridatlas as ga
        >>> grid = ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 2), (2, 3))
        >>> field = ga.Field([[1, 2, 3], [4, 5, 6]], grid)
        >>> field.window(1, 0, 2, 1).data.tolist()
        [[2, 3], [5, 6]]
        """
        grid = self.grid.window(col0, row0, col1, row1)
        block = slice(int(row0), int(row1) + 1), slice(int(col0), int(col1) + 1)
        data = window(self.data, (*whole_block(self.leading_shape), *block))
        return self._with_part(data, grid=grid)

    def crop(
        self, geometry: Any, *, crs: Any = None, mask: bool = False, edges: Edges = "straight"
    ) -> "Field":
        """The smallest window that holds the cells a geometry meets.

        Parameters
        ----------
        geometry
            Anything that `Grid.query` takes.
        crs
            The geometry's CRS. By default it is the one that the geometry states, or else
            longitude and latitude.
        mask
            Whether the other cells of that window become nodata.
        edges
            ``"straight"`` or ``"geodesic"``, as in `Grid.query`.

        Returns
        -------
        Field
            The window. A box grid keeps its shape, and is always masked.

        Examples
        --------
        >>> import gridatlas as ga
        >>> grid = ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 2), (2, 3))
        >>> field = ga.Field([[1, 2, 3], [4, 5, 6]], grid)
        >>> field.crop((0.5, 0.2, 1.5, 0.8)).data.tolist()
        [[4, 5]]
        """
        return crop(self, geometry, crs, mask, edges)

    def masked(self) -> "np.ma.MaskedArray[Any, Any]":
        """The stored values as a masked array.

        Returns
        -------
        numpy.ma.MaskedArray
            All the data, with missing cells and those outside the grid masked.

        Examples
        --------
        >>> import gridatlas as ga
        >>> grid = ga.BoxGrid([-90, 90], 3)
        >>> ga.Field([[1, -9, 3]], grid, nodata=-9).masked().tolist()
        [[1, None, 3]]
        """
        data = np.asarray(self.data)
        return np.ma.MaskedArray(data, is_missing(data, self.nodata) | ~self.grid.is_valid())

    def physical(self) -> "Field":
        """The field with its scale and offset applied.

        Returns
        -------
        Field
            Floats in `units`, with NaN for missing cells and for codes outside `valid_range`. A
            class map comes back as it is.

        Examples
        --------
        >>> import gridatlas as ga
        >>> grid = ga.BoxGrid([-90, 90], 3)
        >>> ga.Field([[1, -9, 3]], grid, nodata=-9, scale=0.5).physical().data.tolist()
        [[0.5, nan, 1.5]]
        """
        if self.meaning.holds_classes:
            return self
        data = as_floats(self.data, self.grid, self.meaning)
        return self.replace(data=data, **vars(PHYSICAL))

    def sample(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """The stored values under points.

        Parameters
        ----------
        lon
            Degrees east, of any turn.
        lat
            Degrees north. It broadcasts with `lon`.

        Returns
        -------
        float or numpy.ndarray
            Floats, with NaN where there are no data. The field's leading axes come first, then
            the points'.

        Examples
        --------
        >>> import gridatlas as ga
        >>> grid = ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 2), (2, 3))
        >>> field = ga.Field([[1, 2, 3], [4, 5, 6]], grid)
        >>> field.sample([0.5, 50], 0.5).tolist()
        [4.0, nan]
        """
        cells = np.asarray(self.grid.locate(lon, lat))
        values = np.asarray(take_cells(self.data, self.grid.shape, cells))
        return float_result(np.where(is_missing(values, self.nodata) | (cells < 0), np.nan, values))

    def to_xarray(self) -> "xarray.DataArray":
        """The field as a DataArray. It needs the `xarray` extra.

        Returns
        -------
        xarray.DataArray
            The data, with CF coordinates and attributes.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> field = ga.Field(np.zeros((18, 36)), ga.get("erbe-10"))
        >>> field.to_xarray().shape
        (18, 36)
        """
        from .. import accessor  # noqa: F401 - it gives the array its `.gridatlas`
        from ..formats.cf._xarray import to_dataarray

        return to_dataarray(self)

    @staticmethod
    def from_xarray(array: "xarray.DataArray", grid: Grid | str | None = None) -> "Field":
        """A field from a DataArray.

        Parameters
        ----------
        array
            The values, with their coordinates and attributes.
        grid
            A grid or its name. By default it is the one that the coordinates describe.

        Returns
        -------
        Field
            The values on that grid.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> field = ga.Field(np.zeros((18, 36)), ga.get("erbe-10"))
        >>> ga.Field.from_xarray(field.to_xarray()).grid == field.grid
        True
        """
        from ..formats.cf._xarray import from_dataarray

        return from_dataarray(array, grid)


def _working_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type in native byte order. Booleans become bytes, and half floats single ones."""
    code = f"{dtype.kind}{dtype.itemsize}"
    return np.dtype({"b1": "u1", "f2": "f4"}.get(code, code))


def load_if_small(field: Field, lazy: bool | None = None) -> Field:
    """In memory, unless `lazy` or, by default, too large."""
    if lazy is None:
        lazy = field.data.nbytes > LAZY_BYTES
    return field if lazy else field.load()


def as_field(item: object) -> Field:
    """A field as it is, or a DataArray placed by its coordinates, with its values left unread."""
    if isinstance(item, Field):
        return item
    if not is_xarray(item):
        raise InputError(f"Expected a Field, not {type(item).__name__}. Use ga.Field(data, grid).")
    if hasattr(type(item), "data_vars"):
        raise InputError("Expected one variable, not a Dataset. Choose one, as in dataset[name].")
    from ..formats.cf._xarray import described

    array = cast("xarray.DataArray", item)
    source = array.encoding.get("source")
    return described(array).field.replace(paths=[source] if source else [])


def band_colors(field: Field) -> list[str]:
    """GDAL's name for the colour of each band of an image; none for any other field."""
    words = str(field.attrs.get(COLOR_INTERPRETATION, "")).split()
    return words if len(words) == field.count else []


def without_codes(field: Field) -> Field:
    """The field with nodata for the codes among its measurements."""
    if field.valid_range is None:
        return field
    nodata: float | None = math.nan if field.dtype.kind == "f" else field.nodata
    if nodata is None:  # either end of the type is a code, if any value is
        ends = np.array([np.iinfo(field.dtype).min, np.iinfo(field.dtype).max], field.dtype)
        nodata = next(iter(ends[field.meaning.is_code(ends)].tolist()), None)
    if nodata is None:
        return field
    hide = partial(_hide_unusable, field.meaning, np.array(nodata, field.dtype))
    return field.replace(
        data=map_values(field.data, hide, field.dtype), nodata=nodata, classes={}, colors={}
    )


def _hide_unusable(meaning: Meaning, nodata: Array, stored: Array) -> Array:
    return np.where(meaning.unusable(stored), nodata, stored)
