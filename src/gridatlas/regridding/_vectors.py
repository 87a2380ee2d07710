"""`regrid_vectors`: winds and drifts, moved as vectors in three dimensions.

Components along the body's own three axes mean the same at every place, the poles included. So
they can be interpolated and averaged as scalars, and then laid on the ground at each target cell.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core import _limits
from ..core._arrays import Array
from ..core._blocks import Block, blocks, flat_indices, maps_in
from ..core._notices import choose, warn
from ..core._sources import BlockSource, Data
from ..core._threads import Progress, run
from ..core._views import map_blocks, stack, take_along, window
from ..errors import GridMismatchError, InputError
from ..fields._components import WORDS, component_attrs, component_of, named_by_bands
from ..fields._field import Field, FieldLike, as_field
from ..grids._directions import axis_directions, east_and_north, has_earth_axes
from ..grids._grid import Grid, have_same_cells
from ._plan import GDAL_NAMES, MethodName
from ._regrid import regrid

VECTOR_METHODS = ("nearest", "bilinear", "cubic", "lanczos", "conservative")


def regrid_vectors(
    u: "FieldLike | Sequence[FieldLike]",
    v: "FieldLike | Sequence[FieldLike]",
    target: Any,
    method: MethodName = "nearest",
    *,
    source: str | None = None,
    result: str = "earth",
    res: float | Sequence[float] | None = None,
    shape: Sequence[int] | None = None,
    bounds: Sequence[float] | None = None,
    min_coverage: float | None = None,
    lazy: bool = False,
    progress: Progress | None = None,
) -> tuple[Field, Field]:
    """Move the two components of a wind, current or drift to another grid, and turn them.

    Parameters
    ----------
    u, v
        The x and y, or the eastward and northward, components: a field each, or lists of the
        tiles of a mosaic.
    target
        As in `regrid`. The components' own grid turns them in place.
    method
        ``"nearest"``, ``"bilinear"``, ``"cubic"``, ``"lanczos"`` or ``"conservative"``.
    source
        ``"grid"`` if the components lie along their grid's axes, ``"earth"`` if they point east
        and north. By default their CF standard names say, and without any it is ``"grid"``.
    result
        ``"earth"`` for east and north, or ``"grid"`` for components along the target's axes.
    res, shape, bounds, min_coverage, lazy, progress
        As in `regrid`.

    Returns
    -------
    tuple of Field
        The two components in physical values, with NaN where either was missing.

    Examples
    --------
    The x axis of NCEP's grid 27 points east along 80°W, and so west along 100°E.

    >>> import gridatlas as ga, numpy as np
    >>> grid = ga.get("ncep-27")
    >>> u, v = ga.Field(np.full(grid.shape, 10.0), grid), ga.Field(np.zeros(grid.shape), grid)
    >>> east, north = ga.regrid_vectors(u, v, "lonlat:res=1", "bilinear")
    >>> east.sample([-80, 100], 60).round(1).tolist()
    [10.0, -10.0]
    """
    us, vs = (list(each) if isinstance(each, Sequence) else [each] for each in (u, v))
    move = partial(
        regrid,
        target=target,
        method=method,
        res=res,
        shape=shape,
        bounds=bounds,
        min_coverage=min_coverage,
        lazy=lazy,
        progress=progress,
    )
    return move_vectors(us, vs, move, method, source, result)


def move_vectors(
    us: Sequence[FieldLike],
    vs: Sequence[FieldLike],
    move: Callable[[list[Field]], Field],
    method: str,
    source: str | None = None,
    result: str = "earth",
) -> tuple[Field, Field]:
    """`regrid_vectors`, with a function that regrids a mosaic of scalars by `method`."""
    method = choose(
        method if method == "sum" else GDAL_NAMES.get(method, method),
        VECTOR_METHODS,
        "method for vectors",
    )
    source = None if source is None else choose(source, WORDS, "source of components")
    result = choose(result, WORDS, "result for components")
    if not us or len(us) != len(vs):
        raise InputError(f"Give a v for each u, and at least one, not {len(vs)} for {len(us)}.")
    pairs = [matched_components(first, second) for first, second in zip(us, vs, strict=True)]
    kinds = [kind_of(*pair, source) for pair in pairs]
    moved = move([_to_space(*pair, kind) for pair, kind in zip(pairs, kinds, strict=True)])
    first, second = (
        pairs[0][axis].replace(
            data=data,
            grid=moved.grid,
            attrs=component_attrs(pairs[0][axis].attrs, kinds[0], result, axis),
            paths=moved.paths,
        )
        for axis, data in enumerate(_to_ground(moved, result, method))
    )
    if first.axes:  # one vector has one set of axes, though GRIB may name them twice
        second = second.replace(axes=first.axes, axis_attrs=first.axis_attrs, coords=first.coords)
    return first, second


def _to_body_axes(grid: Grid, kind: str, pair: Array, block: Block) -> Array:
    """Components in a block of a grid, as three along the body's axes."""
    cells, (u, v), dtype = flat_indices(block[-len(grid.shape) :], grid.shape), pair, pair.dtype
    east, north = east_and_north(*grid.center(cells))
    if kind == "grid":
        axes = axis_directions(grid, cells)
        east, north = (
            axes.x_east * east + axes.x_north * north,
            axes.y_east * east + axes.y_north * north,
        )
    pairs = zip(east.astype(dtype), north.astype(dtype), strict=True)
    return np.stack([u * first + v * second for first, second in pairs])


def _from_body_axes(grid: Grid, kind: str, method: str, vectors: Array, block: Block) -> Array:
    """The inverse of `_to_body_axes`: two components on the first axis, without the upward part."""
    cells = flat_indices(block[-len(grid.shape) :], grid.shape)
    units = np.array(east_and_north(*grid.center(cells)), vectors.dtype)
    east, north = (vectors[0] * x + vectors[1] * y + vectors[2] * z for x, y, z in units)
    if method == "nearest":  # a vector that is only carried a little way keeps its speed
        level, whole = east**2 + north**2, (vectors**2).sum(0)
        stretch = np.sqrt(np.divide(whole, level, out=np.ones_like(level), where=level > 0))
        east, north = east * stretch, north * stretch
    pair = axis_directions(grid, cells).to_grid(east, north) if kind == "grid" else (east, north)
    return np.stack(pair, dtype=vectors.dtype)


def _to_space(u: Field, v: Field, kind: str) -> Field:
    """One field whose first axis holds the three components along the body's axes."""
    pair = stack([u.data, v.data], len(u.grid.shape))
    data = _map_components(pair, u.grid, partial(_to_body_axes, u.grid, kind), 3)
    return Field(data, u.grid, math.nan, units=u.units, paths=(*u.paths, *v.paths))


def _to_ground(vectors: Field, kind: str, method: str) -> list[Data]:
    """The two components of what `_to_space` gives, as arrays that are lazy if it is."""
    turn = partial(_from_body_axes, vectors.grid, kind, method)
    pair = _map_components(vectors.data, vectors.grid, turn, 2)
    return [window(pair, (0,)), window(pair, (1,))]


def _map_components(
    data: Data, grid: Grid, turn: Callable[[Array, Block], Array], count: int
) -> Data:
    """`map_blocks`. In memory it takes a block of cells at a time, whose bands share directions."""
    if isinstance(data, BlockSource):
        return map_blocks(data, turn, data.dtype, count)
    _limits.ARRAY_BYTES.check(count * data[0].nbytes, "The vectors")
    result = np.empty((count, *data.shape[1:]), data.dtype)

    def turn_block(block: Block) -> None:
        maps_in(result, block)[...] = turn(maps_in(data, block), block)

    run(turn_block, blocks(grid.shape))
    return result


def matched_components(u: FieldLike, v: FieldLike) -> tuple[Field, Field]:
    """The components in physical values, at the times and levels that both have."""
    u, v = as_field(u), as_field(v)
    _check_compatible(u, v)
    u, v = (named_by_bands(field).replace(colors={}).physical() for field in (u, v))
    if len(u.axes) == len(v.axes):
        if list(u.axes) != list(v.axes) and set(u.axes) == set(v.axes):
            raise GridMismatchError(
                f"The components have their axes in different orders, {list(u.axes)} and "
                f"{list(v.axes)}. Transpose one."
            )
        for axis in range(len(u.axes)):
            u, v = _on_shared_positions(u, v, axis)
    if u.data.shape != v.data.shape:
        raise GridMismatchError(
            f"The components differ in shape, {u.data.shape} and {v.data.shape}. "
            "Choose the same times and levels of each."
        )
    _warn_of_different_places(u, v)
    return u, v


def _check_compatible(u: Field, v: Field) -> None:
    """Both hold measurements, on the same cells and in the same units."""
    if not have_same_cells(u.grid, v.grid):
        raise GridMismatchError(
            f"The components lie on different cells: {u.grid} and {v.grid}. If the grids are "
            "staggered, first regrid each to the cells' centres."
        )
    if u.units and v.units and u.units != v.units:
        raise InputError(f"The components differ in units, {u.units} and {v.units}. Convert one.")
    for field in (u, v):
        if field.classes and field.valid_range is None:
            raise InputError(f"{field.name or 'A field'} holds class codes, not a component.")


def _on_shared_positions(u: Field, v: Field, axis: int) -> tuple[Field, Field]:
    """Both, cut to the coordinates that they share along an axis, whatever each calls it."""
    (u_name, first), (v_name, second) = (list(field.axes.items())[axis] for field in (u, v))
    if first is None or second is None:
        return u, v
    units = [f.axis_attrs.get(name, {}).get("units") for f, name in ((u, u_name), (v, v_name))]
    comparable = None in units or units[0] == units[1]
    if comparable and np.array_equal(first, second):
        return u, v
    in_v = {value: at for at, value in enumerate(second)} if comparable else {}
    shared = [(at, in_v[value]) for at, value in enumerate(first) if value in in_v]
    if not shared:
        raise GridMismatchError(
            f"The components have nothing in common along {u_name} and {v_name}. "
            "Choose two at the same times and levels."
        )
    if len(shared) < max(len(first), len(second)):
        warn(
            f"The components have {len(first)} and {len(second)} steps along {u_name}. "
            f"The result holds only the {len(shared)} that they share."
        )
    of_u, of_v = np.transpose(shared)
    return _at_positions(u, axis, of_u), _at_positions(v, axis, of_v)


def _at_positions(field: Field, axis: int, positions: Array) -> Field:
    """The field at some positions along a leading axis."""
    name = list(field.axes)[axis]
    coords = {
        key: (dims, np.take(values, positions, dims.index(name)) if name in dims else values, attrs)
        for key, (dims, values, attrs) in field.coords.items()
    }
    names = np.array(field.band_names, object)
    if names.size:
        names = names.reshape(field.data.shape[: len(field.axes)]).take(positions, axis)
    return field.replace(
        data=take_along(field.data, positions, axis),
        axes={**field.axes, name: np.asarray(field.axes[name])[positions]},
        coords=coords,
        band_names=names.ravel().tolist(),
    )


def _warn_of_different_places(u: Field, v: Field) -> None:
    """Single maps say their time and level in scalar coordinates, which GRIB may number."""
    first, second = (
        {
            name.rstrip("0123456789").removesuffix("_"): values
            for name, (dims, values, _) in field.coords.items()
            if not dims and np.asarray(values).dtype.kind not in "US"
        }
        for field in (u, v)
    )
    for name in first:
        if name in second and first[name] != second[name]:
            warn(
                f"The components differ in {name}, {first[name]} and {second[name]}. "
                "Are they those of one vector?"
            )


def kind_of(u: Field, v: Field, source: str | None) -> str:
    """``"grid"`` or ``"earth"``: `source` if given, or what the fields say, or else the first."""
    stated = [component_of(field.attrs) for field in (u, v)]
    for axis, component in enumerate(stated):
        if component is not None and component.axis != axis:
            raise InputError(
                f"The {('first', 'second')[axis]} field given is the "
                f"{WORDS[component.kind][component.axis]} component. Give x or eastward first, "
                "and then y or northward."
            )
    known = [component for component in stated if component is not None]
    kinds = {component.kind for component in known}
    quantities = {component.quantity for component in known} - {""}
    if len(quantities) > 1 or (len(kinds) > 1 and source is None):
        names = " and ".join(str(field.attrs.get("standard_name", field.name)) for field in (u, v))
        raise InputError(f"{names} are not the components of one vector. Choose a pair.")
    if source is None:
        return kinds.pop() if kinds else "grid"
    if kinds - {source} and not has_earth_axes(u.grid):
        warn(
            f"The components are taken as {source}-relative, as stated, but their own attributes "
            "say otherwise. Leave the source out to go by those."
        )
    return source
