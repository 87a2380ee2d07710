"""From a grid section, or a grid's number, to evidence of place and the order of the values."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ...catalog._matching import recognise
from ...catalog._names import get
from ...core import _limits
from ...core._arrays import Array
from ...core._notices import warn
from ...errors import FormatError, UnknownGridError
from ...grids._boxes import BoxGrid, gaussian_latitudes, midway_edges
from ...grids._grid import Grid
from ...projections._select import crs_text
from .._source import Evidence
from ._grid_sections import ALTERNATING, BY_COLUMNS, NORTHWARD, WESTWARD, GridSection, grid_section
from ._messages import NCEP, Message
from ._values import points_in_1

# The numbers that mean the same grid at every centre: WMO's grids for international exchange.
_INTERNATIONAL = {*range(21, 27), *range(37, 45), *range(61, 65)}
_COARSEST_ROUNDING = 1e-3  # degrees: GRIB1's, which files converted from it keep
_LAST_ROW_SLACK = 0.02  # of a Mercator grid's height: NDFD's Puerto Rico misstates 3 rows of 224
_MOST_GAUSSIAN_N = 8000  # ECMWF's finest grid


class GribGrid(NamedTuple):
    evidence: Evidence
    shape: tuple[int, ...]
    points: int
    arranged: Callable[[Array], Array]  # from a message's values to a map, top row first


def layout_of(message: Message, stated: Grid | None) -> GribGrid:
    if not message.grid:
        return _numbered(message, stated)
    section = grid_section(message)
    if not section.rows or not (section.columns or section.row_lengths):
        raise FormatError("its grid has no points.")
    if section.row_lengths:
        return _reduced(section)
    _limits.OUTPUT_CELLS.check(section.rows * section.columns, "A GRIB message")
    _limits.GRID_SIDE.check(max(section.rows, section.columns), "A GRIB message")
    northward = bool(section.scan & NORTHWARD)
    if section.kind == "gaussian":
        northward = _runs_north(section)
        west, step = _columns(section)
        evidence = Evidence(grid=_boxes(section, [section.columns], [west], [step]))
    elif section.kind == "lonlat":
        northward = _runs_north(section)
        evidence = _lonlat(section)
    else:
        evidence = _projected(section)
    shape = section.rows, section.columns
    return GribGrid(evidence, shape, shape[0] * shape[1], partial(_upright, section, northward))


def _numbered(message: Message, stated: Grid | None) -> GribGrid:
    """For GRIB1 with no grid section."""
    number, grid = message.product.unsigned(7), stated
    if message.center == NCEP or number in _INTERNATIONAL:
        try:
            grid = get(f"ncep-{number}")
        except UnknownGridError:
            grid = stated
    if grid is None:
        raise FormatError(
            f"it has no grid section, and grid {number} of centre {message.center} is not in the "
            "catalogue. Name its grid with --grid (grid=)."
        )
    lengths, held = grid._record_lengths, points_in_1(message)
    if held is not None and not any(0 <= held - length < 16 for length in lengths):  # padding
        raise FormatError(f"it has {held} values, which do not fit {grid}.")
    points = max(length for length in lengths if held is None or length <= held)
    return GribGrid(Evidence(grid=grid), grid.shape, points, grid.unpack)


def _upright(section: GridSection, northward: bool, values: Array) -> Array:
    by_columns = section.scan & BY_COLUMNS
    lines = values.reshape(section.columns if by_columns else section.rows, -1)
    if section.scan & ALTERNATING:
        lines[1::2] = lines[1::2, ::-1]
    rows = lines.T if by_columns else lines
    return rows[:: -1 if northward else 1, :: -1 if section.scan & WESTWARD else 1]


def _crs(section: GridSection) -> str:
    return crs_text(f"{section.projection} {section.figure}")


def _runs_north(section: GridSection) -> bool:
    northward = section.last[1] > section.first[1]
    if section.rows > 1 and northward != bool(section.scan & NORTHWARD):
        warn(
            f"A GRIB grid runs from latitude {section.first[1]:g} to {section.last[1]:g}, but its "
            "scanning mode says the opposite. The latitudes are used."
        )
    return northward


def _span(section: GridSection) -> tuple[float, float]:
    """The westernmost point's longitude, and the degrees from it to the easternmost."""
    west, east = section.first[0], section.last[0]
    if section.scan & WESTWARD:
        west, east = east, west
    span = east - west
    if span <= 0:
        span = span % 360 or 360
    return (west - 360 if west >= 180 else west), span


def _step(span: float, count: int, stated: float | None, rounding: float) -> float:
    """The step between end points. The stated one is rounded, and would drift along the row."""
    if count == 1 or not span:
        if count > 1 or not stated:
            raise FormatError("its grid section gives no cell size.")
        return stated
    step = span / (count - 1)
    if stated and abs(step - stated) > max(_COARSEST_ROUNDING, step / 2 / (count - 1)):
        warn(
            f"A GRIB grid states a step of {stated:g}°, but its end points are {step:g}° a step "
            "apart. The end points are used."
        )
    plain = float(Fraction(step).limit_denominator(120))  # such as 1/12°
    return plain if abs(plain - step) * (count - 1) <= rounding else step


def _columns(section: GridSection) -> tuple[float, float]:
    """The westernmost point's longitude, and the step."""
    (west, span), count, stated = _span(section), section.columns, section.steps[0]
    if stated and count > 1 and stated * (count - 1) > span + 270:  # more than once round
        span += 360
    step = _step(span, count, stated, section.rounding)
    per_turn = round(360 / step)
    if 0 < per_turn <= count and abs(360 / per_turn - step) * (count - 1) <= _COARSEST_ROUNDING:
        step = 360 / per_turn
    return west, step


def _lonlat(section: GridSection) -> Evidence:
    south, north = sorted((section.first[1], section.last[1]))
    if max(-south, north) > 90 + _COARSEST_ROUNDING:
        raise FormatError("its latitudes run beyond ±90°; the file may be corrupt.")
    west, width = _columns(section)
    height = _step(north - south, section.rows, section.steps[1], section.rounding)
    transform = width, 0, west - width / 2, 0, -height, north + height / 2
    return Evidence(crs=_crs(section), transform=transform)


def _projected(section: GridSection) -> Evidence:
    import pyproj

    width, height = section.steps
    if not width or not height:
        raise FormatError("its grid section gives no cell size.")
    text = f"{section.projection} {section.figure}"
    west, span = _span(section)
    if section.kind == "mercator":  # centred, so that the map's cut lies outside the grid
        text += f" +lon_0={round((west + span / 2 + 180) % 360 - 180, 6)}"
    try:
        to_plane = pyproj.Proj(text)
    except pyproj.exceptions.ProjError as error:
        raise FormatError(f"its projection, {text}, is impossible.") from error
    x, y = section.first if section.first_is_projected else to_plane(*section.first)
    if not np.isfinite([x, y]).all():
        raise FormatError(f"its first point, {section.first}, is not on its map.")
    left = x - width * (section.columns - 1) if section.scan & WESTWARD else x
    top = y + height * (section.rows - 1) if section.scan & NORTHWARD else y
    if section.kind == "mercator" and section.columns > 1:
        per_degree = to_plane(west + span / 2 + 1, 0)[0] - to_plane(west + span / 2, 0)[0]
        left, width = -per_degree * span / 2, per_degree * span / (section.columns - 1)
        _check_mercator(section, width, abs(to_plane(*section.last)[1] - y))
    transform = width, 0, left - width / 2, 0, -height, top + height / 2
    return Evidence(crs=crs_text(text), transform=transform)


def _check_mercator(section: GridSection, width: float, between_rows: float) -> None:
    """As in NCEP's own library, columns run between the end points and rows by the step."""
    stated_width, height = cast(tuple[float, float], section.steps)  # `_projected` has checked
    across = abs(width / stated_width - 1) * (section.columns - 1)
    down = abs(between_rows / height - (section.rows - 1))
    if across > 1 or down > max(1, _LAST_ROW_SLACK * section.rows):
        warn(
            f"A GRIB Mercator grid's steps miss its last point by {max(across, down):.1f} cells. "
            "Columns are placed between its end points, and rows by its step."
        )


def _bands(section: GridSection) -> tuple[Array, Array]:
    """The rows' edges and centres, from north to south."""
    south, north = sorted((section.first[1], section.last[1]))
    if section.kind != "gaussian":
        height = _step(north - south, section.rows, section.steps[1], section.rounding)
        edges = north - height * (np.arange(section.rows + 1) - 0.5)
        return np.clip(edges, -90, 90), np.linspace(north, south, section.rows)
    if not 0 < section.gaussian_n <= _MOST_GAUSSIAN_N:
        raise FormatError(f"its Gaussian grid has N = {section.gaussian_n}; it may be corrupt.")
    centers = gaussian_latitudes(2 * section.gaussian_n)
    top, bottom = (int(np.abs(centers - lat).argmin()) for lat in (north, south))
    if bottom - top + 1 != section.rows:
        raise FormatError(
            f"a Gaussian grid with N = {section.gaussian_n} has no {section.rows} rows from "
            f"{north:g}° to {south:g}°."
        )
    return midway_edges(centers)[top : bottom + 2], centers[top : bottom + 1]


def _boxes(
    section: GridSection, counts: Array | list[int], wests: list[float], widths: list[float]
) -> Grid:
    """Boxes round the points, from lists for each row from the north, or of one for all rows."""
    edges, centers = _bands(section)
    count, west, width = (np.broadcast_to(each, section.rows) for each in (counts, wests, widths))
    filled = np.flatnonzero(count)  # wave models leave out rows near the poles
    if not len(filled) or (np.diff(filled) > 1).any():
        raise FormatError("its grid has rows with no points between others.")
    boxes = BoxGrid(
        edges[filled[0] : filled[-1] + 2].tolist(),
        count[filled].tolist(),
        start=(west - width / 2)[filled].tolist(),
        width=width[filled].tolist(),
        centers=centers[filled].tolist(),
        crs=_crs(section),
    )
    return recognise(boxes)


def _reduced(section: GridSection) -> GribGrid:
    """Rows of differing lengths."""
    if "ob_tran" in section.projection or section.scan & BY_COLUMNS:
        raise FormatError("its grid is reduced, and also rotated or stored by columns.")
    northward = _runs_north(section)
    counts = np.array(section.row_lengths)
    _limits.OUTPUT_CELLS.check(counts.sum(), "A GRIB message")
    west, span = _span(section)
    wests, widths = np.full(section.rows, west), 360 / np.maximum(counts, 1)
    if 360 - span < 1.5 * widths.min():  # each row goes round
        if section.scan & WESTWARD:
            wests = section.first[0] - widths * (counts - 1)
    elif section.kind == "gaussian":  # a region: the lengths are those of the whole circles
        first = np.ceil((west - section.rounding) / widths)
        last = np.floor((west + span + section.rounding) / widths)
        wests, counts = first * widths, np.where(counts > 0, (last - first + 1).astype(int), 0)
    else:  # thinned: each row runs from the first longitude to the last
        widths = span / np.maximum(counts - 1, 1)
        wests[counts == 1] += span / 2
    down = slice(None, None, -1 if northward else 1)
    grid = _boxes(section, counts[down], wests[down].tolist(), widths[down].tolist())

    rows = np.split(np.arange(counts.sum()), np.cumsum(counts)[:-1])
    for number, row in enumerate(rows):
        is_turned = bool(section.scan & ALTERNATING and number % 2)
        if is_turned != bool(section.scan & WESTWARD):
            rows[number] = row[::-1]
    order = np.concatenate(rows[down]).reshape(grid.shape)
    return GribGrid(Evidence(grid=grid), grid.shape, grid.size, partial(np.take, indices=order))
