"""The steps of a conversion: read, mosaic and regrid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..catalog import get
from ..catalog._names import GridLike
from ..core._notices import quietly, warn
from ..core._sources import LAZY_BYTES, is_series
from ..core._store import Store
from ..core._threads import Progress
from ..core._views import stack
from ..errors import GridMismatchError, InputError
from ..fields._components import band_name_of
from ..fields._field import Field
from ..fields._labels import band_labels
from ..formats._mosaic import Subset
from ..formats._read import parts_of, read_lattices
from ..formats.location._copies import Location
from ..formats.series._read import series_lattices
from ..regridding._execute import execute
from ..regridding._plan import Plan
from ..regridding._regrid import result_bytes
from ..regridding._variables import Planner
from ..regridding._vectors import move_vectors
from ..systems._stacked import hemispheres_of, stacked_grid
from ._inputs import first_file

_HELD_BYTES = 2**25  # larger inputs and results pass through memory a block at a time
PLANNERS: Store[Planner] = Store(8, lambda _: 1, evicts=True)  # this process's most recent ones


@dataclass(frozen=True)
class Inputs:
    """The files, and how to read them."""

    paths: Sequence[Location]
    grids: Sequence[GridLike] = ()  # none, one for all paths, or one for each
    subset: Subset = field(default_factory=Subset)
    stacked: bool = False  # one file holds both NESDIS hemispheres
    physical: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)  # of `read_lattices`
    series: bool = False  # the files are dated, and stack along time
    time_from: str | None = None  # the pattern of the dates in their names


@dataclass(frozen=True)
class Target:
    """Where to regrid to, and how. But for `batch`, the members are arguments of `regrid`."""

    grid: Any  # None for the source's own CRS
    method: str = "nearest"
    res: float | None = None
    shape: Sequence[int] | None = None
    bounds: Sequence[float] | None = None
    min_coverage: float | None = None
    totals: bool | None = None
    batch: str = ""  # the conversions that have the same text here share their plans

    def planner_for(self, pieces: Sequence[Field], is_shared: bool = False) -> Planner:
        options = {key: value for key, value in vars(self).items() if key not in ("grid", "batch")}
        grids = [piece.grid for piece in pieces]
        make = partial(
            Planner, grids, self.grid, is_shared=is_shared or bool(self.batch), **options
        )
        return PLANNERS.get((self.batch, *dict.fromkeys(grids)), make) if self.batch else make()


def converted_fields(
    inputs: Inputs,
    variables: Sequence[str],
    target: Target | None,
    progress: Progress | None,
    keeps_several: bool = False,
) -> list[Field]:
    """The fields to write. Several `variables` on different grids make one mosaic.

    With `keeps_several`, those that share a grid stay apart, and none means all of the file's.
    """
    names: Sequence[str | None] = variables
    if not variables:
        names = _all_variables(inputs) if keeps_several else [None]
    groups = [_read_variable(inputs, name) for name in names]
    pieces = [piece for group in groups for piece in group]
    share_grids = len({piece.grid for piece in pieces}) < len(pieces)
    if keeps_several and len(names) > 1 and (share_grids or not variables):
        return _each_on_target(names, groups, inputs, target, progress)
    pieces = _as_mosaic(pieces, inputs)
    if target is None:
        return [only_piece(pieces)]
    return [move(target.planner_for(pieces).plan_for(pieces), pieces, progress)]


def read_pieces(inputs: Inputs, variables: Sequence[str | None]) -> list[Field]:
    """The parts of one map: a field for each lattice that the inputs lie on."""
    pieces = [piece for name in variables or [None] for piece in _read_variable(inputs, name)]
    return _as_mosaic(pieces, inputs)


def _all_variables(inputs: Inputs) -> Sequence[str | None]:
    """Those of the first file; or just None, where one field holds all that is asked for."""
    of_bare_values = ("dtype", "byte_order", "header", "decimal", "width")
    if any(inputs.options.get(key) is not None for key in ("band", *of_bare_values)):
        return [None]
    with quietly():  # the files are about to be read
        first = first_file(inputs.paths, inputs.series, inputs.time_from)
        names, others = parts_of(first)
    if len(names) == 1:
        return [None]
    if others:
        warn(f"Of {first}, these are no maps and are left out: {', '.join(others)}.")
    return names


def _read_variable(inputs: Inputs, variable: str | None) -> list[Field]:
    subset, options = inputs.subset, inputs.options
    if inputs.stacked:
        pieces = _hemispheres(inputs)
    elif inputs.series:
        grid = inputs.grids[0] if inputs.grids else None
        pieces = series_lattices(inputs.paths, grid, variable, subset, inputs.time_from, **options)
    else:
        pieces = [
            piece
            for paths, grid in _paths_by_grid(inputs)
            for piece in read_lattices(paths, grid, variable, subset, **options)
        ]
    return [piece.physical() for piece in pieces] if inputs.physical else pieces


def _as_mosaic(pieces: Sequence[Field], inputs: Inputs, share: float = 1) -> list[Field]:
    """The pieces, in memory if they fit their `share` of it. A series never is."""
    if len({piece.grid for piece in pieces}) < len(pieces):
        raise InputError(
            "Several variables or inputs make a mosaic, so they must lie on different grids. "
            "Variables stay apart in a .nc or .zarr output, and dated files with --series."
        )
    share /= len(pieces)
    return [
        piece if inputs.series or piece.data.nbytes > share * _most_held(piece) else piece.load()
        for piece in pieces
    ]


def _most_held(field: Field) -> int:
    """Some fields are written better once all their values have been seen.

    Integers without nodata then keep their type, and cells beyond a grid's rim get a mask.
    """
    has_no_spare = field.nodata is None and field.data.dtype.kind != "f"
    return LAZY_BYTES if has_no_spare or field.grid.cells.spans is not None else _HELD_BYTES


def move(
    plan: Plan, pieces: Sequence[Field], progress: Progress | None = None, share: float = 1
) -> Field:
    """`execute`. A result that outgrows its `share` of memory is computed as it is written."""
    most = _HELD_BYTES if plan.method.averages else _most_held(pieces[0])
    lazy = is_series(*(piece.data for piece in pieces)) or result_bytes(plan, pieces) > share * most
    return execute(plan, pieces, lazy=lazy, progress=progress)


def only_piece(pieces: Sequence[Field]) -> Field:
    """Without a target, the inputs must lie on one lattice."""
    if len(pieces) > 1:
        raise GridMismatchError(
            f"{pieces[0].grid} and {pieces[1].grid} do not line up. Give a target with --to."
        )
    return pieces[0]


def _each_on_target(
    names: Sequence[str | None],
    groups: Sequence[Sequence[Field]],
    inputs: Inputs,
    target: Target | None,
    progress: Progress | None,
) -> list[Field]:
    """Several variables on one grid. Those whose names repeat take their group's too."""
    share = 1 / len(groups)
    variables = {
        n: _as_mosaic(group, inputs, share) for n, group in zip(names, groups, strict=True)
    }
    if target is None:
        moved = {name: only_piece(pieces) for name, pieces in variables.items()}
    else:
        planner, moved = target.planner_for([p for group in groups for p in group], True), {}
        for u, v in planner.vector_pairs({name: pieces[0] for name, pieces in variables.items()}):
            scalars = partial(move, planner.plan_for(variables[u]), progress=progress, share=share)
            moved[u], moved[v] = move_vectors(variables[u], variables[v], scalars, target.method)
        for name, pieces in variables.items():
            if name not in moved:
                moved[name] = move(planner.plan_for_variable(pieces), pieces, progress, share)
    short_names = [group[0].name for group in groups]
    return [
        moved[name].replace(name=str(name).replace("/", "_"))
        if short_names.count(moved[name].name) > 1
        else moved[name]
        for name in names
    ]


def labelled(fields: Sequence[Field], name: str | None, units: str | None) -> list[Field]:
    """The fields under the user's name and units. No value changes."""
    if len(fields) > 1 and name is not None:
        raise InputError(f"--name labels one variable, not {len(fields)}. Choose with --variable.")
    stated = {each.units for each in fields} - {"", units}
    if units is not None and len(stated) > 1:
        raise InputError(
            "--units cannot label variables whose units differ. Choose with --variable."
        )
    if units is not None and stated:
        warn(f"The input is in {stated.pop()}. --units labels it {units}, and converts nothing.")
    labels = {key: text for key, text in (("name", name), ("units", units)) if text is not None}
    return [each.replace(**labels) for each in fields]


def _paths_by_grid(inputs: Inputs) -> list[tuple[Sequence[Location], GridLike | None]]:
    if len(inputs.grids) > 1:
        return [([path], grid) for path, grid in zip(inputs.paths, inputs.grids, strict=True)]
    return [(inputs.paths, inputs.grids[0] if inputs.grids else None)]


def _hemispheres(inputs: Inputs) -> list[Field]:
    north = get(inputs.grids[0])
    (both,) = read_lattices(inputs.paths, stacked_grid(north), None, Subset(), **inputs.options)
    return [half.replace(paths=both.paths) for half in hemispheres_of(both, north)]


@dataclass(frozen=True)
class Vector:
    """Two variables, or two band numbers, and the `source` and `result` of `regrid_vectors`."""

    names: tuple[str, str]
    source: str | None = None
    result: str = "earth"


def convert_vector(
    inputs: Inputs,
    variables: Sequence[str],
    vector: Vector,
    target: Target | None,
    progress: Progress | None,
) -> list[Field]:
    """The two components, turned. `variables` hold the bands, where those are given by number."""
    us, vs = (read_pieces(*each) for each in _what_to_read(inputs, variables, vector))
    return _turned_pair(us, vs, vector, target, progress)


def _what_to_read(
    inputs: Inputs, variables: Sequence[str], vector: Vector
) -> list[tuple[Inputs, Sequence[str]]]:
    """What to read for each component."""
    if vector.names[0] == vector.names[1]:
        raise InputError(f"--vector needs two components, and has {vector.names[0]} twice.")
    if all(name.isdecimal() for name in vector.names):
        if inputs.options.get("band") is not None:
            raise InputError("--vector names the bands already. Leave --band out.")
        bands = [{**inputs.options, "band": int(name)} for name in vector.names]
        return [(replace(inputs, options=options), variables) for options in bands]
    if variables:
        raise InputError("--vector names the variables already. Leave --variable out.")
    return [(inputs, [name]) for name in vector.names]


def _turned_pair(
    us: Sequence[Field],
    vs: Sequence[Field],
    vector: Vector,
    target: Target | None,
    progress: Progress | None,
) -> list[Field]:
    """The pieces of both components as two fields: on the target, or else where they are."""
    target = target or Target(only_piece(us).grid)
    if target.totals or target.method == "sum":
        raise InputError("Vectors are averaged, not shared out. Leave --totals out.")
    scalars = partial(move, target.planner_for(us).plan_for(us), progress=progress)
    pair = move_vectors(us, vs, scalars, target.method, vector.source, vector.result)
    if pair[0].name != pair[1].name:
        return list(pair)
    return [  # two bands of one variable
        field.replace(name=name, band_names=(), coords=_shared_coords(*pair))
        for field, name in zip(pair, "uv", strict=True)
    ]


def _shared_coords(u: Field, v: Field) -> dict[str, Any]:
    """Those that do not merely tell the two bands apart."""
    return {
        name: entry
        for name, entry in u.coords.items()
        if name in v.coords and np.array_equal(entry.values, v.coords[name].values)
    }


def as_bands(u: Field, v: Field) -> Field:
    """One field with all of u's bands and then v's, for a format that holds one variable."""
    labels = band_labels(u)
    along_axes = [labels[name] for name in u.axes if name in labels]
    names = [
        " ".join([band_name_of(field), *(texts[band] for texts in along_axes)])
        for field in (u, v)
        for band in range(u.count)
    ]
    has_axes = len(u.axes) == u.data.ndim - len(u.grid.shape)
    return Field(
        stack([u.data, v.data], len(u.grid.shape)),
        u.grid,
        math.nan,
        name="vector",
        units=u.units,
        band_names=names,
        axes={"component": None, **u.axes} if has_axes else {},
        axis_attrs=u.axis_attrs,
        coords=u.coords,
        file_attrs=u.file_attrs,
        paths=(*u.paths, *v.paths),
    )
