"""Checking that two fields are the components of one vector, and of which kind."""

import numpy as np

from ..core._arrays import Array
from ..core._notices import warn
from ..core._views import take_along
from ..errors import GridMismatchError, InputError
from ..grids._components import WORDS, component_of, named_by_bands
from ..grids._directions import has_earth_axes
from ..grids._field import Field
from ..grids._grid import have_same_cells
from ..grids._statistics import check_field


def matched_components(u: Field, v: Field) -> tuple[Field, Field]:
    """The components in physical values, at the times and levels that both have."""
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
    """Both are fields of measurements, on the same cells and in the same units."""
    for field in (u, v):
        check_field(field)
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
