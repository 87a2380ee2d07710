"""The steps of a conversion: read, mosaic and regrid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..catalog import get
from ..core._notices import quietly, warn
from ..core._threads import Progress
from ..errors import GridMismatchError, InputError
from ..formats._dates import NamePattern
from ..formats._mosaic import Subset
from ..formats._read import loaded_if_small, parts_of, paths_of, read_lattices
from ..formats._series import series_lattices
from ..formats._series_files import series_paths
from ..grids._field import Field
from ..grids._grid import Grid
from ..regridding._regrid import regrid
from ..regridding._target import resolve
from ..systems._stacked import hemispheres_of, stacked_grid
from ._pairs import turned_pairs
from ._sizes import is_too_large

_METHOD_FOR_CLASSES = {"bilinear": "nearest", "conservative": "majority"}
_LOADED_BYTES = 2**27  # of all inputs together; larger ones are read a block at a time


@dataclass(frozen=True)
class Inputs:
    """The files, and how to read them."""

    paths: Sequence[str]
    grids: Sequence[str] = ()  # none, one for all paths, or one for each
    subset: Subset = field(default_factory=Subset)
    stacked: bool = False  # one file holds both NESDIS hemispheres
    physical: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)  # of `read_lattices`
    series: bool = False  # the files are dated, and stack along time
    time_from: str | None = None  # the pattern of the dates in their names


@dataclass(frozen=True)
class Target:
    """Where to regrid to, and how. The members are arguments of `regrid`."""

    grid: str | Grid
    method: str = "nearest"
    res: float | None = None
    bounds: Sequence[float] | None = None
    min_coverage: float | None = None
    totals: bool = False

    def grid_for(self, pieces: Sequence[Field]) -> Grid:
        return resolve(self.grid, [piece.grid for piece in pieces], self.res, self.bounds)

    def suited_to(self, variable: Field) -> "Target":
        """With the like method for class codes, which cannot be averaged."""
        is_codes = variable.meaning.holds_classes or "flag_masks" in variable.attrs
        if not is_codes or self.method not in _METHOD_FOR_CLASSES:
            return self
        return replace(self, method=_METHOD_FOR_CLASSES[self.method], totals=False)


def convert(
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
    return [on_target(_as_mosaic(pieces, inputs), target, progress)]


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
        pattern = NamePattern(inputs.time_from) if inputs.time_from else None
        paths = series_paths(inputs.paths, pattern) if inputs.series else paths_of(inputs.paths)
        first = paths[0]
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
    most = int(share * _LOADED_BYTES) // len(pieces)
    return [loaded_if_small(piece, inputs.series or None, most) for piece in pieces]


def _each_on_target(
    names: Sequence[str | None],
    groups: Sequence[Sequence[Field]],
    inputs: Inputs,
    target: Target | None,
    progress: Progress | None,
) -> list[Field]:
    """Several variables on one grid. Those whose names repeat take their group's too."""
    vectors: dict[str | None, Field] = {}
    if target is not None:
        grid = target.grid_for([piece for group in groups for piece in group])
        target = replace(target, grid=grid, res=None, bounds=None)
        if target.method != "majority" and not target.totals:
            vectors = turned_pairs(names, groups, grid, target.method, target.min_coverage)
    short_names = [group[0].name for group in groups]
    fields = []
    for name, group in zip(names, groups, strict=True):
        if name in vectors:
            moved = vectors[name]
        else:
            pieces = _as_mosaic(group, inputs, 1 / len(groups))
            suited = None if target is None else target.suited_to(group[0])
            moved = on_target(pieces, suited, progress)
        is_repeated = short_names.count(moved.name) > 1
        fields.append(moved.replace(name=str(name).replace("/", "_")) if is_repeated else moved)
    return fields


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


def _paths_by_grid(inputs: Inputs) -> list[tuple[Sequence[str], str | None]]:
    if len(inputs.grids) > 1:
        return [([path], grid) for path, grid in zip(inputs.paths, inputs.grids, strict=True)]
    return [(inputs.paths, inputs.grids[0] if inputs.grids else None)]


def _hemispheres(inputs: Inputs) -> list[Field]:
    north = get(inputs.grids[0])
    (both,) = read_lattices(inputs.paths, stacked_grid(north), None, Subset(), **inputs.options)
    return [half.replace(paths=both.paths) for half in hemispheres_of(both, north)]


def on_target(pieces: Sequence[Field], target: Target | None, progress: Progress | None) -> Field:
    """The pieces as one field: on the target, or else where they are."""
    if target is None:
        if len(pieces) > 1:
            raise GridMismatchError(
                f"{pieces[0].grid} and {pieces[1].grid} do not line up. Give a target with --to."
            )
        return pieces[0]
    grid = target.grid_for(pieces)
    return regrid(
        pieces,
        grid,
        target.method,
        min_coverage=target.min_coverage,
        totals=target.totals,
        lazy=is_too_large(grid, pieces[0].count),
        progress=progress,
    )
