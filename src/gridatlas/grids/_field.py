"""The field: an array on a grid, with what is known of its values."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array, one_whole, scalar
from .._supplied import supplied
from .._threads import Block
from ..errors import InputError
from ._coordinates import Coordinate, at_position, still_fitting
from ._grid import Grid
from ._lazy import LazyArray, gather, mapped, part
from ._missing import checked_nodata, is_missing, unmasked
from ._raster import RasterGrid

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """An array of shape ``(..., *grid.shape)``.

    NaN and `nodata` mark missing cells; a masked array's mask is turned into `nodata`. The physical
    value is ``data * scale + offset``, in `units`. `classes` names the codes of a class map, and
    `colors` gives them red, green and blue from 0 to 255. Stored values outside `valid_range` are
    codes, which no average takes in. `axes` maps each leading axis's name to its coordinates, or
    to None, and `axis_attrs` maps it to their attributes, such as units and calendar. `coords` maps
    the names of scalar coordinates, bounds and labels to (dims, values, attrs). `paths` lists the
    files that the field came from, which `write` will not replace.

    For a volume or a mosaic `data` is lazy: index it, or call `load`.

    >>> import gridatlas as ga, numpy as np
    >>> ga.Field(np.zeros((12, 2070), "f4"), ga.get("nimbus-erb"), name="albedo")
    <Field albedo: 12 bands of float32 on nimbus-erb>
    """

    data: Any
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

    def __post_init__(self) -> None:
        if not isinstance(self.grid, Grid):
            raise InputError(f"A field needs a Grid, not {self.grid!r:.60}. Get one from ga.get.")
        data = self.data if isinstance(self.data, LazyArray) else np.asanyarray(self.data)
        if data.dtype.kind not in "biuf":
            raise InputError(f"A field holds real numbers, not {data.dtype}.")
        self.grid._check_shape(data.shape)
        dtype = np.dtype({"b1": "u1", "f2": "f4"}.get(data.dtype.str[1:], data.dtype.str[1:]))
        nodata = checked_nodata(self.nodata, dtype)
        if not isinstance(data, LazyArray):
            data, nodata = unmasked(data.astype(dtype, copy=False), nodata)
        vars(self).update(data=data, nodata=nodata, band_names=tuple(self.band_names))
        if len(self.band_names) not in (0, self.count):
            raise InputError(
                f"{len(self.band_names)} band names were given for {self.count} bands."
            )
        lengths = [None if values is None else len(values) for values in self.axes.values()]
        if self.axes and (
            len(lengths) != len(self._lead)
            or any(have not in (None, want) for have, want in zip(lengths, self._lead, strict=True))
        ):
            raise InputError(
                f"The axes {list(self.axes)} do not fit the leading shape {self._lead}."
            )
        vars(self).update(
            axis_attrs={name: of for name, of in self.axis_attrs.items() if name in self.axes},
            coords=still_fitting(self.coords, dict(zip(self.axes, self._lead, strict=False))),
        )

    def __repr__(self) -> str:
        notes = [f"{self.count} band{'s' * (self.count != 1)} of {self.data.dtype} on {self.grid}"]
        notes += [f"nodata {self.nodata:g}"] if self.nodata is not None else []
        notes += [f"in {self.units}"] * bool(self.units) + ["lazy"] * self._is_lazy
        return f"<Field {self.name or 'unnamed'}: {', '.join(notes)}>"

    @property
    def _lead(self) -> tuple[int, ...]:
        return tuple(self.data.shape[: -len(self.grid.shape)])

    @property
    def _is_lazy(self) -> bool:
        return isinstance(self.data, LazyArray)

    @property
    def _holds_classes(self) -> bool:
        return bool(self.classes or self.colors) and self.valid_range is None

    @property
    def count(self) -> int:
        """The number of bands: of maps along all leading axes together."""
        return math.prod(self._lead)

    def replace(self, **changes: Any) -> "Field":
        """A field with some attributes changed. The data are not copied."""
        return dataclasses.replace(self, **changes)

    def load(self) -> "Field":
        """The field with its data in memory."""
        return self.replace(data=np.asarray(self.data)) if self._is_lazy else self

    def band(self, number: int) -> "Field":
        """One map, counting from 1 as GDAL does. Its time and level become scalar coordinates."""
        index = one_whole(number, "The band", 1, self.count) - 1
        at = [int(n) for n in np.unravel_index(index, self._lead)]
        data = part(self.data, (*at, *(slice(0, length) for length in self.grid.shape)))
        along_axes = {
            name: Coordinate((name,), np.asarray(values), self.axis_attrs.get(name, {}))
            for name, values in self.axes.items()
            if values is not None
        }
        coords = at_position({**along_axes, **self.coords}, dict(zip(self.axes, at, strict=False)))
        names = self.band_names[index : index + 1]
        return self.replace(data=data, axes={}, coords=coords, band_names=names)

    def window(self, col0: int, row0: int, col1: int, row1: int) -> "Field":
        """The cells from (`col0`, `row0`) to (`col1`, `row1`) of a raster, inclusive."""
        if not isinstance(self.grid, RasterGrid):
            raise InputError(f"{self.grid} is a box grid, and has no windows. Regrid it first.")
        grid = self.grid.window(col0, row0, col1, row1)
        block = slice(int(row0), int(row1) + 1), slice(int(col0), int(col1) + 1)
        data = part(self.data, (*(slice(0, length) for length in self._lead), *block))
        return self.replace(data=data, grid=grid)

    def crop(
        self, geometry: Any, *, crs: Any = None, mask: bool = False, edges: str = "straight"
    ) -> "Field":
        """The smallest window that holds the cells a geometry meets.

        With `mask`, the other cells of that window are nodata. A box grid keeps its shape, and is
        always masked. `edges` is ``"straight"`` or ``"geodesic"``, as in `Grid.query`.
        """
        from ._crop import crop

        return crop(self, geometry, crs, mask, edges)

    def _outside(self, block: Block) -> Array | None:
        """Which cells of a block of the data are not part of the grid, if any can be."""
        cells = self.grid._cells
        if cells.spans is None:
            return None
        return ~cells.valid(*cells.of_block(block[-len(self.grid.shape) :]))

    def _unusable(self, values: Array) -> Array:
        """Which stored values are missing, or are codes among measurements."""
        missing = is_missing(values, self.nodata)
        if self.valid_range is not None:
            missing |= (values < self.valid_range[0]) | (values > self.valid_range[1])
        return missing

    def _floats(self, scale: float = 1.0, offset: float = 0.0) -> Any:
        """The data as floats, with NaN for all that an average must skip."""
        dtype = self.data.dtype if self.data.dtype.kind == "f" else np.dtype(float)
        marks_with_nan = self.nodata is None or self.nodata != self.nodata

        def work(values: Array, block: Block) -> Array:
            outside = self._outside(block)
            result = values.astype(dtype, copy=False)
            if (scale, offset) != (1, 0):
                with np.errstate(over="ignore"):  # nodata may be the largest float
                    result = result * scale + offset
            if not marks_with_nan or self.valid_range is not None:
                result = np.where(self._unusable(values), np.nan, result)
            return result if outside is None else np.where(outside, np.nan, result)

        return mapped(self.data, work, dtype)

    def masked(self) -> "np.ma.MaskedArray[Any, Any]":
        """The stored values, with missing cells and those outside the grid masked."""
        data = np.asarray(self.data)
        return np.ma.MaskedArray(data, is_missing(data, self.nodata) | ~self.grid.is_valid())

    def physical(self) -> "Field":
        """Floats in `units`, with NaN for missing cells and for codes outside `valid_range`."""
        if self._holds_classes:
            return self
        data = self._floats(self.scale, self.offset)
        plain: dict[str, Any] = {"scale": 1.0, "offset": 0.0, "valid_range": None}
        return self.replace(data=data, nodata=math.nan, classes={}, colors={}, **plain)

    def sample(self, lon: Any, lat: Any) -> Any:
        """The stored values under points, as floats with NaN where there are none.

        The field's leading axes come first, then the points'.
        """
        cells = np.asarray(self.grid.locate(lon, lat))
        values = np.asarray(gather(self.data, self.grid.shape, cells))
        return scalar(np.where(is_missing(values, self.nodata) | (cells < 0), np.nan, values))

    def to_xarray(self) -> "xarray.DataArray":
        """A DataArray with CF coordinates and attributes. It needs the `xarray` extra."""
        array: xarray.DataArray = supplied("to_xarray")(self)
        return array

    @staticmethod
    def from_xarray(array: "xarray.DataArray", grid: Grid | str | None = None) -> "Field":
        """A field from a DataArray, on the grid that its coordinates describe."""
        field: Field = supplied("from_xarray")(array, grid)
        return field
