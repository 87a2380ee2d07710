"""What other modules may ask of a `Regridder`, beyond its public members."""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING

from ..errors import GridMismatchError
from ..grids._grid import have_same_cells

if TYPE_CHECKING:
    from ..core._arrays import Array
    from ..grids._field import Field
    from ._regridder import Regridder


def apply_weights(regridder: Regridder, field: Field, fill: Array) -> Array:
    """The regridded values, with `fill` in the gaps. The field's grid is not checked."""
    return regridder._apply(field, fill)


def check_on_source(regridder: Regridder, field: Field) -> None:
    """Refuse a field whose cells are not those that the weights are for."""
    if not have_same_cells(field.grid, regridder.source):
        raise GridMismatchError(
            f"These weights are for data on {regridder.source}, and the field is on {field.grid}. "
            "Build a Regridder for that grid."
        )


def fingerprint_of(regridder: Regridder) -> str:
    """Text that is equal for equal weights and options, in every process."""
    grids = regridder.source._key, regridder.target._key
    described = repr((*grids, regridder.method, regridder.min_coverage, regridder.totals))
    return hashlib.sha256(described.encode()).hexdigest()[:32]
