"""Writing fields to a CF NetCDF file, a block at a time."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...core._blocks import Block, whole_block
from ...core._reading import cut_for_writing
from ...core._sources import Data
from ...core._threads import Progress, with_progress
from ...errors import GridMismatchError
from ...fields._field import Field
from ...grids._raster import RasterGrid
from . import _encode, _grid_out
from ._grid_out import Variables
from ._library import CHUNK_CACHE_BYTES, netcdf_calls, netcdf_writes, open_netcdf

_CHUNK_SIDE = 256


def write(fields: Sequence[Field], path: Path, progress: Progress | None = None) -> None:
    """Write fields that share a grid. `progress` gets the blocks done and their total."""
    layout = Schema(fields)
    jobs: list[tuple[Any, Data, Block]] = []
    with netcdf_writes():
        dataset = open_netcdf(path, "w")
    try:
        with netcdf_writes():
            dataset.setncatts(global_attributes(layout))
            for name, length in layout.sizes.items():
                dataset.createDimension(name, length)
            for name, (dims, values, attrs) in (layout.coordinates | layout.fields).items():
                chunk, values, blocks = cut_variable(dims, values, layout.grid_dims, _CHUNK_SIDE)
                variable = _create(dataset, name, dims, values.dtype, attrs, chunk)
                jobs += [(variable, values, block) for block in blocks]
        for variable, values, block in with_progress(jobs, len(jobs), progress):
            part = np.asarray(values[block])  # outside the lock, which a lazy field may need
            with netcdf_writes():
                variable[block or ...] = part.astype(object) if part.dtype.kind == "U" else part
    except BaseException:
        with netcdf_calls(), suppress(RuntimeError, OSError):
            dataset.close()
        raise
    with netcdf_writes():
        dataset.close()


class Schema:
    """The dimensions and variables of a file, under names that are legal and distinct."""

    def __init__(self, fields: Sequence[Field]) -> None:
        grid = fields[0].grid
        if any(field.grid != grid for field in fields):
            raise GridMismatchError(
                "The fields of one file must share a grid. Regrid them first (--to), or choose "
                "among them (--variable)."
            )
        self.attrs = fields[0].file_attrs
        self.grid_dims = _grid_out.dimensions(grid)
        self.coordinates: Variables = _encode.grid_coordinates(grid, bounds=True)
        self.fields: dict[str, tuple[tuple[str, ...], Data, dict[str, Any]]] = {}
        self.sizes: dict[str, int] = {}
        for dims, values, _ in self.coordinates.values():
            self.sizes.update(zip(dims, values.shape, strict=True))
        self._of_grid = {*self.sizes, *self.coordinates}
        self._positions = [name for name in ("lat", "lon") if name in self.coordinates]
        for field in fields:
            self._add(field)
        for name, (dims, values, _) in self.coordinates.items():
            if dims == (name,) and values.dtype.kind == "U":
                self._spell_out(name)

    def _spell_out(self, name: str) -> None:
        """Store an axis of text as characters. CDO cannot open a file with an axis of strings."""
        _, values, attrs = self.coordinates[name]
        encoded = np.char.encode(values, "utf-8")
        letters = encoded.view("S1").reshape(len(values), -1)
        length = self._unused(f"{name}_strlen")
        self.sizes[length] = letters.shape[1]
        self.coordinates[name] = (name, length), letters, attrs | {"_Encoding": "utf-8"}

    def _unused(self, name: str) -> str:
        while name in {*self.sizes, *self.coordinates, *self.fields}:
            name += "_"
        return name

    def _add(self, field: Field) -> None:
        lead = _encode.leading_dimensions(field)
        coordinates = _encode.leading_coordinates(field, encode_times=True)
        sizes = dict(zip(lead, field.leading_shape, strict=True))
        for dims, values, _ in coordinates.values():
            sizes.update(zip(dims, values.shape, strict=True))
        names = self._names_for(sizes, coordinates)
        self.sizes |= {names[dim]: length for dim, length in sizes.items()}
        bounds = {
            attrs.get(key) for _, _, attrs in coordinates.values() for key in _encode.BOUNDS_KEYS
        }
        for name, entry in coordinates.items():
            dims, values, attrs = _renamed(entry, names)
            if name not in bounds:
                attrs = _described(name, attrs)
            self.coordinates.setdefault(names[name], (dims, values, attrs))

        dims = (*(names[dim] for dim in lead), *self.grid_dims)
        attrs = _encode.attributes_of(field)
        has_uneven_rows = self.grid_dims == ("lat", "lon") and not isinstance(
            field.grid, RasterGrid
        )
        if has_uneven_rows and field.grid.body == "earth":
            del attrs["grid_mapping"]  # or CDO takes a Gaussian grid for a projection
        if "cell_methods" in attrs:
            attrs["cell_methods"] = re.sub(
                r"[^\s:()]+(?=:)", lambda word: names.get(word[0], word[0]), attrs["cell_methods"]
            )
        beside = [names[name] for name in coordinates if name not in bounds] + self._positions
        if auxiliary := [name for name in beside if name not in dims]:
            attrs["coordinates"] = " ".join(auxiliary)
        name = self._unused(_legal_name(field.name) or "data")
        if "standard_name" not in attrs:
            attrs.setdefault("long_name", field.name or name)
        self.fields[name] = dims, field.data, attrs

    def _names_for(self, sizes: Mapping[str, int], coordinates: Variables) -> dict[str, str]:
        """Names for a field's dimensions and coordinates. It shares those that are the same."""
        plain = {
            name: _legal_name(name).replace(" ", "_") or "axis" for name in (*sizes, *coordinates)
        }
        names, tries = dict(plain), dict.fromkeys(plain, 1)
        while True:
            # A new name changes the coordinates that refer to it, so all are looked at again.
            clashing = next(self._clashes(names, sizes, coordinates), None)
            if clashing is None:
                return names
            tries[clashing] += 1
            names[clashing] = f"{plain[clashing]}_{tries[clashing]}"

    def _clashes(
        self, names: Mapping[str, str], sizes: Mapping[str, int], coordinates: Variables
    ) -> Iterator[str]:
        seen = set(self.fields)
        for old, new in names.items():
            if new in seen or (new in self._of_grid and new != "nv2"):
                yield old
            elif new in self.sizes or new in self.coordinates:
                entry = _renamed(coordinates[old], names) if old in coordinates else None
                same_size = self.sizes.get(new) == sizes.get(old)
                same = same_size and _mean_the_same(entry, self.coordinates.get(new))
                if not same or (entry and not self._same_bounds(old, names, coordinates)):
                    yield old
            seen.add(new)

    def _same_bounds(self, name: str, names: Mapping[str, str], coordinates: Variables) -> bool:
        attrs = coordinates[name][2]
        return all(
            np.array_equal(coordinates[attrs[key]][1], self.coordinates[names[attrs[key]]][1])
            for key in _encode.BOUNDS_KEYS
            if key in attrs
        )


def _legal_name(name: object) -> str:
    return re.sub(r"^(?=\W)|[/\x00-\x1f\x7f]", "_", str(name).strip())


def _renamed(entry: Any, names: Mapping[str, str]) -> Any:
    dims, values, attrs = entry
    bounds = {key: names[attrs[key]] for key in _encode.BOUNDS_KEYS if key in attrs}
    return tuple(names[dim] for dim in dims), values, attrs | bounds


def _mean_the_same(entry: Any, other: Any) -> bool:
    """Whether two coordinates, either of which may be None, mean the same."""
    if entry is None or other is None:
        return entry is other
    keys = ("units", "calendar", "positive", *_encode.BOUNDS_KEYS)
    return (
        entry[0] == other[0]
        and np.array_equal(entry[1], other[1])
        and all(str(entry[2].get(key)) == str(other[2].get(key)) for key in keys)
    )


def _described(name: str, attrs: dict[str, Any]) -> dict[str, Any]:
    """A coordinate's attributes, with the description that CF asks for."""
    if attrs.get("calendar") in ("standard", "gregorian", "proleptic_gregorian", "julian"):
        attrs = {"units_metadata": "leap_seconds: unknown"} | attrs
    if "standard_name" in attrs:
        return attrs
    if name == "time" and " since " in str(attrs.get("units")):
        return attrs | {"standard_name": "time"}
    return {"long_name": name} | attrs


def global_attributes(layout: Schema) -> dict[str, Any]:
    own = {_legal_name(key) or "unnamed": storable(value) for key, value in layout.attrs.items()}
    stated = str(own.pop("Conventions", own.pop("conventions", "")))
    conventions = re.findall(r"ACDD-[\d.]+", stated)  # which still holds
    return {
        "Conventions": " ".join(["CF-1.11", *conventions]),
        "title": ", ".join(layout.fields),
        "history": "Written by gridatlas",
        **own,
        # This makes xarray keep the mapping with each variable. CDO would warn if the variables
        # named it among their own coordinates.
        "coordinates": _encode.MAPPING,
    }


def cut_variable(
    dims: tuple[str, ...], values: Data, grid_dims: Collection[str], side: int
) -> tuple[tuple[int, ...] | None, Data, list[Block]]:
    """The shape of a variable's chunks if it is a map, its values, and the blocks to write."""
    on_grid = [axis for axis, dim in enumerate(dims) if dim in grid_dims]
    if len(on_grid) < len(grid_dims):
        return None, values, [whole_block(values.shape)]
    side = side if len(on_grid) == 2 else side**2
    tile = tuple(min(length, side) for length in values.shape[on_grid[0] :])
    return (1,) * on_grid[0] + tile, *cut_for_writing(values, tile)


def storable(value: Any) -> Any:
    try:
        array = np.asarray(value)
    except ValueError:  # a ragged list
        return str(value)
    if array.dtype.kind in "iuf" and array.ndim < 2 and array.dtype != np.float16:
        return array.astype(array.dtype.newbyteorder("="))
    if array.dtype.kind == "U" and array.ndim == 1:
        return "\n".join(array.tolist())
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _create(
    dataset: Any,
    name: str,
    dims: tuple[str, ...],
    dtype: np.dtype[Any],
    attrs: Mapping[str, Any],
    chunk: tuple[int, ...] | None,
) -> Any:
    if dtype.kind == "U":
        variable = dataset.createVariable(name, str, dims)
    else:
        variable = dataset.createVariable(
            name,
            dtype.newbyteorder("="),
            dims,
            zlib=chunk is not None,
            chunksizes=chunk,
            # With filling on, readers take the type's default fill, such as 255, for nodata.
            fill_value=attrs.get("_FillValue", False),
        )
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    if chunk is not None:
        variable.set_var_chunk_cache(size=CHUNK_CACHE_BYTES)
    for key, value in attrs.items():
        if key != "_FillValue":
            variable.setncattr(_legal_name(key) or "unnamed", storable(value))
    return variable
