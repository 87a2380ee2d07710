"""`read_series`: dated files as one field, whose maps are read when they are needed."""

import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from ...catalog._names import GridLike, get
from ...core._arrays import Array
from ...core._blocks import Block
from ...core._missing import spare_value
from ...core._notices import listing, quietly, warn
from ...core._sources import BlockSource, Data, FileSource
from ...core._views import Concatenated, as_type, take_along, transpose, window
from ...errors import GridMismatchError, InputError
from ...fields._alike import PACKING, check_alike, give_one_meaning
from ...fields._coordinates import Coordinate, at_position
from ...fields._field import Field
from ...fields._metadata import in_common
from ...grids._grid import Grid
from .._mosaic import Subset, lattices, mosaics
from .._read import only_lattice, read, read_lattices
from ..location._copies import Location, keeping_copies
from . import _dates
from ._dates import Date, NamePattern, texts
from ._files import DatedFile, check_one_quantity, dated, series_paths, warn_of_doubtful_names

TIME = "time"


class Step(NamedTuple):
    """One date of one file."""

    file: DatedFile
    position: int  # on the file's axis of time


def read_series(
    paths: Location | Sequence[Location],
    grid: GridLike | None = None,
    *,
    time_from: str | None = None,
    **read_options: Any,
) -> Field:
    """Stack dated files along a first axis, "time", in order of date.

    Tiles of one date make a mosaic. A repeated date is an error, and a gap a warning. Files that
    differ in packing or nodata give physical values. Those that differ in grid, units or levels
    are refused.

    Parameters
    ----------
    paths
        Files, or folders of them.
    grid
        The grid of files that have no georeferencing.
    time_from
        A `strptime` pattern to find in each name, such as ``"olr_%Y%m"``. By default the dates
        come from the files' metadata.
    **read_options
        Those of `read`. They apply to each file, `band` included.

    Returns
    -------
    Field
        It is lazy unless `lazy` is False, so `regrid` and `write` take one map at a time.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import numpy as np
    >>> for month in (9, 10):
    ...     np.full(648, month, ">f4").tofile(f"olr_1985{month:02}.bin")
    >>> olr = ga.read_series(".", "erbe-10", time_from="%Y%m", dtype=">f4")
    >>> olr.sample(0, 0).tolist()
    [9.0, 10.0]
    >>> olr.axes["time"].astype("datetime64[M]").astype(str).tolist()
    ['1985-09', '1985-10']
    """
    inspect.signature(read).bind(paths, grid, **read_options)  # a TypeError for an unknown option
    options = dict(read_options)
    cut = [options.pop(key, None) for key in ("window", "xy", "region", "region_crs")]
    subset = Subset(*cut)._replace(edges=options.pop("edges", "straight"))
    variable, physical, lazy = (options.pop(key, None) for key in ("variable", "physical", "lazy"))
    with keeping_copies() as copies:
        lattices = series_lattices(paths, grid, variable, subset, time_from, **options)
        series = only_lattice(lattices, "Read a series of each")
        series = series.physical() if physical else series
        return copies.release(series if lazy is None or lazy else series.load())


def series_lattices(
    source: Location | Sequence[Location],
    grid: GridLike | None,
    variable: str | None,
    subset: Subset,
    time_from: str | None,
    **options: Any,
) -> list[Field]:
    """The files as one series for each lattice that they lie on. All have the same dates."""
    pattern = None if time_from is None else NamePattern(time_from)
    stated = None if grid is None else get(grid)
    read_file = partial(_read_file, stated, variable, options)
    files = _survey(series_paths(source, pattern), read_file, pattern)
    check_one_quantity(files)
    if pattern is not None:
        warn_of_doubtful_names(files, pattern)
    tiles = _steps_by_tile(_in_one_storage(files))
    steps = {date: step for of_tile in tiles.values() for date, step in of_tile.items()}
    steps = dict(sorted(steps.items()))
    described = _description(steps, is_named=pattern is not None)
    fields = [_stacked(of_tile, list(steps), described) for of_tile in tiles.values()]
    _check_tiles(fields, tiles, list(steps))
    _dates.warn_of_gaps(list(steps))
    return mosaics(fields, subset)


def _read_file(
    grid: Grid | None, variable: str | None, options: dict[str, Any], path: Path
) -> Field:
    return read_lattices(path, grid, variable, Subset(), **options)[0]


class _ReadAgain(FileSource[Data]):
    """The values of a file that can only be read whole, as text or a compressed file is."""

    def __init__(self, path: Path, values: Array, read_file: Callable[[Path], Field]) -> None:
        super().__init__(path, values.shape, values.dtype, chunk=values.shape)
        self.read_file = read_file

    def open(self) -> AbstractContextManager[Data]:
        with quietly():
            return nullcontext(self.read_file(self.path).data)

    def read_from(self, file: Data, block: Block) -> Array:
        return file[block]


def _survey(
    paths: Sequence[Path], read_file: Callable[[Path], Field], pattern: NamePattern | None
) -> list[DatedFile]:
    """Read each file, and keep all of it but its values."""
    grids: dict[Grid, Grid] = {}  # so that equal grids are held once
    files = []
    for path in paths:
        field = read_file(path)
        data = field.data if field.is_lazy else _ReadAgain(path, field.data, read_file)
        field = field.replace(data=data, grid=grids.setdefault(field.grid, field.grid))
        files.append(dated(path, field, pattern))
    return files


def _in_one_storage(files: list[DatedFile]) -> list[DatedFile]:
    """As stored if all are stored alike. Otherwise measurements become physical values."""
    fields = [file.field for file in files]
    first = fields[0]
    if any(
        each.data.dtype != first.data.dtype
        or each.meaning.differences(first.meaning) - {"classes", "colors"}
        for each in fields
    ):
        fields = [field.physical() for field in fields]
    packing = [{name: getattr(field, name) for name in PACKING} for field in fields]
    check_alike(fields, packing, " Class codes cannot be unpacked.")
    if len({bool(field.classes) for field in fields}) > 1:
        check_alike(fields, [{"classes": dict(field.classes)} for field in fields])
    fields = give_one_meaning(fields)
    return [file._replace(field=field) for file, field in zip(files, fields, strict=True)]


def _steps_by_tile(files: Sequence[DatedFile]) -> dict[Grid, dict[Date, Step]]:
    tiles: dict[Grid, dict[Date, Step]] = {}
    for file in files:
        steps = tiles.setdefault(file.field.grid, {})
        for position, date in enumerate(file.dates):
            if date in steps:
                raise InputError(
                    f"The date {texts([date])[0]} comes twice: in {steps[date].file.path} and in "
                    f"{file.path}. Leave one out, or tell them apart with --time-from (time_from=)."
                )
            steps[date] = Step(file, position)
    return tiles


def _check_tiles(
    fields: Sequence[Field], tiles: Mapping[Grid, Mapping[Date, Step]], dates: Sequence[Date]
) -> None:
    """Each lattice must have every date. Within one, a tile may lack some."""
    for group in lattices(fields):
        held = {date: step for field in group for date, step in tiles[field.grid].items()}
        for date in set(dates) - set(held):
            file = next(iter(held.values())).file
            other = next(steps[date].file for steps in tiles.values() if date in steps)
            raise GridMismatchError(
                f"{file.path} and {other.path} differ in grid and in date: {file.field.grid} and "
                f"{other.field.grid}. Regrid the files to one grid first."
            )
    lacking = [date for date in dates if any(date not in steps for steps in tiles.values())]
    if lacking:
        warn(
            f"These dates lack tiles that others have, whose cells are nodata: "
            f"{listing(texts(lacking))}."
        )


def _description(steps: Mapping[Date, Step], is_named: bool) -> dict[str, Any]:
    """The series' axes and coordinates, and the attributes that all its files share."""
    first = next(iter(steps.values())).file
    fixed = first.fixed_coords
    levels = {name: fixed.pop(name, None) for name in first.other_axes}
    keeps_time = not is_named and all(_dates.time_name(file.field) for file, _ in steps.values())
    time_attrs: Mapping[str, Any] = {"standard_name": "time"}
    if first.time is not None and keeps_time:
        time_attrs = _dates.coordinates_of(first.field)[first.time].attrs
    shared = {
        key: value
        for key, value in first.field.attrs.items()
        if key != "date"
        and all(str(step.file.field.attrs.get(key)) == str(value) for step in steps.values())
    }
    names = {tuple(step.file.field.band_names) for step in steps.values()}
    names_fit = len(names) == 1 and first.axis is None and bool(levels)
    return {
        "axes": {TIME: _dates.as_axis(list(steps))}
        | {name: None if entry is None else entry.values for name, entry in levels.items()},
        "axis_attrs": {**first.field.axis_attrs, TIME: time_attrs},
        "coords": fixed | _timed_coords(list(steps.values())) if keeps_time else fixed,
        "attrs": shared,
        "file_attrs": in_common([step.file.field.file_attrs for step in steps.values()]),
        "band_attrs": [
            tags
            for file, _ in steps.values()
            if file.axis is None
            for tags in file.field.band_attrs
        ],
        "band_names": names.pop() * len(steps) if names_fit else (),
    }


def _timed_coords(steps: Sequence[Step]) -> dict[str, Coordinate]:
    """The bounds, forecast periods and the like that every step has, stacked along time."""
    of_steps = [
        at_position(file.timed_coords, {file.axis: position} if file.axis else {})
        for file, position in steps
    ]
    found = {}
    for name, (dims, values, attrs) in of_steps[0].items():
        entries = [coords[name] for coords in of_steps if name in coords]
        kinds = {(each.values.shape, each.values.dtype.kind) for each in entries}
        units = {str(each.attrs.get("units")) for each in entries}
        same_units = len(units) == 1 or values.dtype.kind in "mMO"
        if len(entries) == len(steps) and len(kinds) == 1 and same_units:
            stack = np.stack([each.values for each in entries])
            # Forecasts are stacked by their start, and have the valid times beside it.
            found["valid_time" if name == TIME else name] = Coordinate((TIME, *dims), stack, attrs)
    return found


def _stacked(steps: Mapping[Date, Step], dates: Sequence[Date], described: dict[str, Any]) -> Field:
    """One tile on all the dates, with nodata for those that it lacks."""
    first = next(iter(steps.values())).file
    dtype, nodata = first.field.data.dtype, first.field.nodata
    if nodata is None and len(steps) < len(dates):
        dtype, nodata = spare_value(dtype, first.field.data)
    files = {steps[date].file.path: steps[date].file for date in dates if date in steps}
    parts = [cast(BlockSource, as_type(_time_first(file), dtype)) for file in files.values()]
    starts = dict(zip(files, itertools.accumulate(map(len, parts), initial=0), strict=False))
    order = [starts[steps[d].file.path] + steps[d].position if d in steps else -1 for d in dates]
    data = take_along(Concatenated(parts, is_series=True), np.array(order), 0, nodata)
    paths = {path: None for step in steps.values() for path in step.file.field.paths}
    return first.field.replace(data=data, nodata=nodata, paths=tuple(paths), **described)


def _time_first(file: DatedFile) -> Data:
    """The file's values with their axis of time first. One that has none is given one."""
    data = file.field.data
    if file.axis is None:
        return window(data, (None,))
    axis = list(file.field.axes).index(file.axis)
    return transpose(data, [axis, *(other for other in range(data.ndim) if other != axis)])
