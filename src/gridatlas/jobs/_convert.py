"""The steps of a conversion: read, mosaic and regrid."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..catalog import get
from ..errors import GridMismatchError, InputError
from ..formats._mosaic import Subset
from ..formats._read import read_lattices, settled
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._lazy import LAZY_BYTES
from ..regridding._regrid import regrid
from ..regridding._target import resolve

Progress = Callable[[int, int], None]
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


@dataclass(frozen=True)
class Target:
    """Where to regrid to, and how. The members are arguments of `regrid`."""

    grid: str
    method: str = "nearest"
    res: float | None = None
    bounds: Sequence[float] | None = None
    min_coverage: float | None = None
    totals: bool = False

    def grid_for(self, pieces: Sequence[Field]) -> Grid:
        return resolve(self.grid, [piece.grid for piece in pieces], self.res, self.bounds)


def convert(
    inputs: Inputs, variables: Sequence[str], target: Target | None, progress: Progress | None
) -> list[Field]:
    """The fields to write. Several `variables` make one mosaic."""
    pieces = read_pieces(inputs, variables)
    return [on_target(pieces, target, progress)]


def read_pieces(inputs: Inputs, variables: Sequence[str]) -> list[Field]:
    """The parts of one map: a field for each lattice that the inputs lie on."""
    if inputs.stacked:
        pieces = _hemispheres(inputs)
    else:
        pieces = [
            piece
            for variable in variables or [None]
            for paths, grid in _paths_by_grid(inputs)
            for piece in read_lattices(paths, grid, variable, inputs.subset, **inputs.options)
        ]
    if len({piece.grid for piece in pieces}) < len(pieces):
        raise InputError(
            "Several variables or inputs make a mosaic, so they must lie on different grids."
        )
    if inputs.physical:
        pieces = [piece.physical() for piece in pieces]
    return [settled(piece, None, _LOADED_BYTES // len(pieces)) for piece in pieces]


def _paths_by_grid(inputs: Inputs) -> list[tuple[Sequence[str], str | None]]:
    if len(inputs.grids) > 1:
        return [([path], grid) for path, grid in zip(inputs.paths, inputs.grids, strict=True)]
    return [(inputs.paths, inputs.grids[0] if inputs.grids else None)]


def _hemispheres(inputs: Inputs) -> list[Field]:
    from ..systems import nesdis

    north = get(inputs.grids[0])
    (both,) = read_lattices(inputs.paths, nesdis._stack_of(north), None, Subset(), **inputs.options)
    return [half.replace(paths=both.paths) for half in nesdis._halves(both, north)]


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
        lazy=8 * grid.size * pieces[0].count > LAZY_BYTES,
        progress=progress,
    )
