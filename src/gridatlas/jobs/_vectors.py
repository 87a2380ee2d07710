"""Converting the two components of a vector together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core._threads import Progress
from ..core._views import stack
from ..errors import InputError
from ..grids._components import band_name_of
from ..grids._field import Field
from ..grids._labels import band_labels
from ..regridding._vectors import move_vectors
from ._convert import Inputs, Target, move, only_piece, read_pieces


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
    if target.totals:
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
        paths=(*u.paths, *v.paths),
    )
