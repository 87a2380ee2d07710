"""Text with one line for each cell, on the grid that its longitudes and latitudes show."""

from pathlib import Path

import numpy as np

from ...core._arrays import Array
from ...core._notices import warn
from ...errors import FormatError
from ...projections._figure import bodies
from .._request import Request
from .._source import Axis, Evidence, Stored
from ._table import (
    NAME_THEM,
    Columns,
    are_angles,
    are_indices,
    lattice_pair,
    scattered,
)

_SPARSEST = 0.02  # the share of a lattice that lines must fill, not to be scattered points
_LEAP = 1.5  # times the step before, from the end of a row back to the start of the next
_MOST_DECIMALS = 9
_EXACT = 1e-10  # degrees: what parsing a decimal may change, with room to spare


def on_own_grid(table: Columns, request: Request) -> Stored | None:
    """The table's bands on the grid that its coordinates show, or None if it has none."""
    path = request.path
    pairs = [pair for pair in table.named_pairs() if are_angles(*table.angles(pair))]
    if table.named_pairs() and not pairs:
        lon, lat = table.angles(table.named_pairs()[-1])
        line = np.argmin((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
        raise FormatError(
            f"{path} has longitude {lon[line]:g}, latitude {lat[line]:g}, which is no place. "
            "Correct or remove that line. If latitudes count from a pole, name the grid with "
            "--grid (grid=)."
        )
    if len(pairs) > 1:
        raise FormatError(
            f"Several columns of {path} are named as longitudes or latitudes. Rename the others, "
            "or name its grid with --grid (grid=)."
        )
    pair = pairs[0] if pairs else _unnamed_pair(table, path)
    if pair is None:
        return None
    lon, lat = table.angles(pair)
    (x, columns), (y, rows) = (np.unique(each, return_inverse=True) for each in (lon, lat))
    shorter_side = min(len(x), len(y))
    fills_a_lattice = len(lon) >= max(_SPARSEST * len(x) * len(y), 2 * shorter_side)
    if shorter_side > 1 and fills_a_lattice and _is_even(x):
        evidence = Evidence(
            crs=bodies()["earth"]["sphere"],
            crs_is_guess=True,
            y=Axis("latitude", y, rounding=_rounding(y)),
            x=Axis("longitude", x, rounding=_rounding(x)),
        )
        return scattered(table, pair, rows * len(x) + columns, (len(y), len(x)), evidence, path)
    if shape := _shape_of_rows(lon, lat):
        evidence = Evidence(lonlat=lambda: (lon.reshape(shape), lat.reshape(shape)))
        return scattered(table, pair, np.arange(len(lon)), shape, evidence, path)
    raise FormatError(
        f"The longitudes and latitudes of {path} show no grid of rows and columns. Name its grid "
        "with --grid (grid=), or put points into cells with `gridatlas bin`."
    )


def _unnamed_pair(table: Columns, path: Path) -> tuple[int, int] | None:
    """The two columns of a lattice, if only one of them can be its latitudes."""
    pair = lattice_pair(table)
    if pair is None or table.values.shape[1] < 3 or are_indices(table.values[:, pair]):
        return None
    fitting = [each for each in (pair, (pair[1], pair[0])) if are_angles(*table.angles(each))]
    if len(fitting) != 1:
        return None
    x, y = fitting[0]
    warn(
        f"Columns {x + 1} and {y + 1} of {path} are taken as longitudes and latitudes. To confirm "
        f"that, {NAME_THEM}; if they are not, name their CRS with --source-crs (crs=)."
    )
    return x, y


def _rounding(centers: Array) -> float:
    """Half a unit of the last decimal that was written, unless that is much of a step."""
    decimals = 0
    while decimals < _MOST_DECIMALS and not np.allclose(
        centers.round(decimals), centers, 0, _EXACT
    ):
        decimals += 1
    return float(min(0.5 * 10.0**-decimals, np.diff(centers).min() / 10))


def _is_even(lon: Array) -> bool:
    """Whether most neighbours are one step apart, as those of box grids and points are not."""
    steps = np.diff(lon)
    return bool((steps < 1.5 * steps.min()).mean() > 0.5)


def _shape_of_rows(lon: Array, lat: Array) -> tuple[int, int] | None:
    """The shape of a projected raster that is listed row by row, from the leaps back."""
    x, y = np.radians(lon), np.radians(lat)
    points = np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=1)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    leaps = np.flatnonzero(steps[1:] > _LEAP * steps[:-1]) + 2
    if not len(leaps) or len(lon) % leaps[0] or (leaps % leaps[0]).any():
        return None
    return len(lon) // int(leaps[0]), int(leaps[0])
