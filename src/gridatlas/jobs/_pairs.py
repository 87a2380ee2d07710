"""The vectors among the variables of a file that is converted whole."""

from collections.abc import Sequence

from ..grids._components import vector_pairs
from ..grids._field import Field
from ..grids._grid import Grid
from ..regridding._vectors import regrid_vectors
from ._sizes import VECTOR_MAPS, is_too_large


def turned_pairs(
    names: Sequence[str | None],
    groups: Sequence[Sequence[Field]],
    grid: Grid,
    method: str,
    min_coverage: float | None,
) -> dict[str | None, Field]:
    """The variables that pair up by their standard names, on `grid`, towards east and north."""
    pieces = dict(zip(names, groups, strict=True))
    found: dict[str | None, Field] = {}
    for u, v in vector_pairs(
        {name: group[0].attrs for name, group in pieces.items()},
        {name: (group[0].grid, group[0].data.ndim) for name, group in pieces.items()},
    ):
        lazy = is_too_large(grid, VECTOR_MAPS * pieces[u][0].count * len(names))
        found[u], found[v] = regrid_vectors(
            pieces[u], pieces[v], grid, method, min_coverage=min_coverage, lazy=lazy
        )
    return found
