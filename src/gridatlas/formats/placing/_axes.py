"""The placer's part that makes a grid from one coordinate for the rows and one for the columns."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...core._arrays import Array
from ...core._notices import warn
from ...errors import FormatError, InputError
from ...grids._boxes import BoxGrid, gaussian_latitudes, midway_edges
from ...grids._grid import Grid
from ...grids._raster import RasterGrid
from ...projections._base import is_plain
from ...projections._select import projection_for
from .._source import Axis

_EVEN = 1e-3  # of a cell: centres this close to a lattice are on it, whatever their rounding
_MOST_ROUNDING = 0.1  # of a cell: centres further from a lattice are not merely rounded
_GAP = 2.5  # times the neighbouring steps: a longer step is a gap in the rows
_MOST_FILLING = 20  # times the stored length: a lattice with more gaps than this is by chance
_PAST_POLE = 1e-3  # degrees by which rounding may carry a latitude beyond ±90
_EXACT = 1e-9  # a difference this small is the arithmetic's own, in double precision
_SAME_EDGE = 0.01  # of a cell: bounds are often rounded more coarsely than centres


class Lattice(NamedTuple):
    """Even cells, rising."""

    start: float
    step: float
    stored: Array  # for each cell, its place in the stored axis, or -1 in a gap


class Arranged(NamedTuple):
    grid: Grid
    rows: Array  # for each of the grid's rows, the stored one, or -1
    columns: Array


def grid_from_axes(crs: str, y: Axis, x: Axis) -> Arranged:
    projection = projection_for(crs)
    y, x = (
        _in_crs_units(axis, None if is_plain(projection) else projection.unit) for axis in (y, x)
    )
    y, x = _with_sound_bounds(y, None), _with_sound_bounds(x, projection.period)
    columns = _columns(x, projection.period)
    if columns is None:
        raise FormatError(
            f"The coordinate {x.name} is unevenly spaced, which only latitudes may be. "
            "Regrid it first with a tool for such grids, such as xESMF or CDO."
        )
    degrees = is_plain(projection)
    if degrees and np.abs(y.centers).max() > 90 + _PAST_POLE:
        raise FormatError(f"The latitudes {y.name} run beyond ±90°. Are they longitudes?")
    gaussian = _as_gaussian(y) if degrees else None
    rows = None if gaussian else _lattice(y, 90 if degrees else None)
    if rows is not None:
        top = rows.start + rows.step * len(rows.stored)
        transform = columns.step, 0, columns.start, 0, -rows.step, top
        grid = RasterGrid(crs, transform, (len(rows.stored), len(columns.stored)))
        return Arranged(grid, rows.stored[::-1], columns.stored)
    if not degrees:
        raise FormatError(
            f"The coordinate {y.name} is unevenly spaced, which only latitudes may be."
        )
    edges, centers, index = _bands(gaussian or y)
    boxes = BoxGrid(
        edges[::-1].tolist(),
        len(columns.stored),
        start=columns.start,
        width=columns.step,
        centers=centers[::-1].tolist(),
        crs=crs,
    )
    return Arranged(boxes, index[::-1], columns.stored)


def _in_crs_units(axis: Axis, unit: float | None) -> Axis:
    """`unit` is None for degrees, which some writers have marked as metres."""
    if not np.isfinite(axis.centers).all():
        raise FormatError(f"The coordinate {axis.name} has missing values.")
    if axis.metres is None or unit is None:
        return axis
    factor = axis.metres / unit
    return axis._replace(
        centers=axis.centers * factor,
        bounds=None if axis.bounds is None else axis.bounds * factor,
        rounding=axis.rounding * factor,
    )


def _with_sound_bounds(axis: Axis, period: float | None) -> Axis:
    """The axis with rising bounds round each centre, or with none if the file's are not that."""
    if axis.bounds is None:
        return axis
    offsets = axis.bounds - axis.centers[:, None]
    if period and np.ptp(offsets, axis=1).max() != period:
        offsets -= period * np.rint(offsets / period)
    offsets = np.sort(offsets, 1)
    slack = axis.rounding + _EVEN * np.ptp(offsets, axis=1)
    if (
        (offsets[:, 0] <= slack) & (offsets[:, 1] >= -slack) & (offsets[:, 0] < offsets[:, 1])
    ).all():
        return axis._replace(bounds=offsets + axis.centers[:, None])
    warn(f"The bounds of {axis.name} do not hold its values, and are not used.")
    return axis._replace(bounds=None)


def _rising_order(axis: Axis) -> Array:
    order = np.argsort(axis.centers, kind="stable")
    if not (np.diff(axis.centers[order]) > 0).all():
        raise FormatError(f"The coordinate {axis.name} has one value twice. Drop the repeats.")
    return order


def _columns(axis: Axis, period: float | None) -> Lattice | None:
    """On a map that goes round, the columns start after their widest gap, and none comes twice."""
    if not period or len(axis.centers) < 2:
        return _lattice(axis, None)
    axis = _with_fractions_restored(axis, period)
    steps = np.abs(np.diff(axis.centers))
    step = np.median(np.minimum(steps, np.abs(period - steps))) or period
    steady = (np.diff(axis.centers) > 0).all() or (np.diff(axis.centers) < 0).all()
    centers = axis.centers if steady else np.unwrap(axis.centers, period=period)
    kept = np.flatnonzero(centers < centers.min() + period - step / 2)
    centers = centers[kept]
    ordered = np.sort(centers)
    gaps = np.diff(ordered, append=ordered[0] + period)
    if gaps.max() > gaps[-1] + step / 2:  # a subset that lies across the file's seam
        centers = np.where(centers > ordered[np.argmax(gaps)], centers - period, centers)
        if centers.min() < -period / 2:
            centers += period
    moved = (centers - axis.centers[kept])[:, None]
    bounds = None if axis.bounds is None else axis.bounds[kept] + moved
    found = _lattice(axis._replace(centers=centers, bounds=bounds), None)
    if found is None:
        return None
    per_turn = period / found.step
    if abs(per_turn - round(per_turn)) * len(found.stored) < 0.02 * per_turn:
        found = found._replace(step=period / round(per_turn))  # stored coordinates are rounded
    return found._replace(stored=np.where(found.stored < 0, -1, kept[found.stored]))


def _with_fractions_restored(axis: Axis, period: float) -> Axis:
    """Longitudes round the globe that lost their fractions, as 0, 7, 15, 22 for steps of 7.5°."""
    centers, step = axis.centers, period / len(axis.centers)
    if axis.bounds is not None or (centers % 1).any() or not np.ptp(np.diff(centers)):
        return axis
    start = round(2 * centers[0] / step) * step / 2  # a centre or an edge lies on Greenwich
    exact = start + step * np.arange(len(centers))
    if not any(np.array_equal(cut(exact), centers) for cut in (np.trunc, np.floor, np.rint)):
        return axis
    warn(
        f"{axis.name} holds whole degrees, which are taken for steps of {step:g}° from {start:g}°."
    )
    return axis._replace(centers=exact)


def _lattice(axis: Axis, pole: float | None) -> Lattice | None:
    """The even cells that an axis lies on, perhaps with gaps; or None."""
    order = _rising_order(axis)
    centers = axis.centers[order]
    bounds = None if axis.bounds is None else axis.bounds[order]
    if len(centers) == 1:
        if bounds is not None:
            return Lattice(float(bounds[0, 0]), float(np.ptp(bounds)), order)
        if not axis.step:
            raise InputError(
                f"One value of {axis.name} gives no cell size. Keep two, or its bounds."
            )
        return Lattice(float(centers[0]) - axis.step / 2, axis.step, order)

    steps = np.diff(centers)
    usual = np.median(steps[steps < 1.5 * steps.min()])
    place = np.append(0, np.cumsum(np.rint(steps / usual))).astype(np.int64)
    gaps = np.diff(place) > 1
    if gaps.any() and (place[-1] > _MOST_FILLING * len(place) or 4 * gaps.sum() > len(place)):
        return None
    fit = _even_fit(centers, place, axis.rounding)
    if bounds is not None and not (fit and _are_edges_of(bounds, place, fit, axis.rounding, pole)):
        fit = _even_fit(bounds.mean(1), place, axis.rounding)
        if fit and not _are_edges_of(bounds, place, fit, axis.rounding, None):
            return None
    if fit is None:
        return None
    index = np.full(place[-1] + 1, -1)
    index[place] = order
    return Lattice(fit[0] - fit[1] / 2, fit[1], index)


def _are_edges_of(
    bounds: Array, place: Array, fit: tuple[float, float], rounding: float, pole: float | None
) -> bool:
    first, step = fit
    edges = first + step * (place[:, None] + np.array([-0.5, 0.5]))
    miss = np.abs(bounds - edges)
    if pole:
        miss = np.minimum(miss, np.abs(bounds - np.clip(edges, -pole, pole)))
    return bool(miss.max() <= _SAME_EDGE * step + 2 * rounding)


def _decimal_rounding(values: Array) -> float:
    """Half of the last decimal place that the values use."""
    for places in range(1, 7):
        if np.abs(values - values.round(places)).max() < _EXACT:
            return 0.5 * 10.0**-places
    return 0.0


def _even_fit(centers: Array, place: Array, rounding: float) -> tuple[float, float] | None:
    """The first centre and the step, if all centres lie on them to within their rounding."""

    def miss(first: float, step: float) -> float:
        return float(np.abs(centers - first - step * place).max())

    first, step = float(centers[0]), float((centers[-1] - centers[0]) / place[-1])
    if miss(first, step) < _EXACT * step:
        return first, step
    rounding = min(rounding + _decimal_rounding(centers), _MOST_ROUNDING * step)
    step, first = map(float, np.polyfit(place, centers, 1))
    if miss(first, step) > _EVEN * step + 1.5 * rounding:
        return None
    # A plain fraction, such as 1/24°, that fits as well is the step that was meant.
    plain = float(Fraction(step).limit_denominator(1200)) or step
    start = float(np.mean(centers - plain * place))
    for candidate in (round(2 * start / plain) * plain / 2, start):
        if miss(candidate, plain) <= 1.001 * max(rounding, miss(first, step)):
            return candidate, plain
    return first, step


def _as_gaussian(axis: Axis) -> Axis | None:
    """The axis with exact Gaussian latitudes, if it has a whole globe's."""
    count = len(axis.centers)
    if count < 4 or count % 2:
        return None
    order, step = _rising_order(axis), 180 / count
    # The outermost Gaussian latitude lies 0.77 of a step from its pole, and an even one 0.5 or 1.
    if not 0.6 < (90 + axis.centers.min()) / step < 0.9:
        return None
    exact = gaussian_latitudes(count)[::-1]
    slack = _EVEN * step + axis.rounding + 2 * _decimal_rounding(axis.centers)
    if np.abs(axis.centers[order] - exact).max() > min(slack, _MOST_ROUNDING * step):
        return None
    return axis._replace(centers=exact[np.argsort(order)])


def _bands(axis: Axis) -> tuple[Array, Array, Array]:
    """Rising edges and centres of uneven rows, and their stored rows. A gap is a row of its own."""
    order = _rising_order(axis)
    centers = np.clip(axis.centers[order], -90, 90)
    if axis.bounds is None:
        steps = np.diff(centers)
        beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
        gaps = np.flatnonzero((steps > _GAP * beside) & (beside > 0))
        edges = midway_edges(centers)
        south, north = edges[:-1].copy(), edges[1:].copy()
        north[gaps] = centers[gaps] + np.append(beside[:1], steps)[gaps] / 2
        south[gaps + 1] = centers[gaps + 1] - np.append(steps, beside[-1:])[gaps + 1] / 2
    else:
        south, north = np.clip(axis.bounds[order], -90, 90).T
        apart = south[1:] - north[:-1]
        slack = 2 * axis.rounding + _SAME_EDGE * np.minimum(
            (north - south)[1:], (north - south)[:-1]
        )
        if (apart < -slack).any():
            raise FormatError(f"The bounds of {axis.name} overlap.")
        gaps = np.flatnonzero(apart > slack)
    edges = np.insert(np.append(south, north[-1]), gaps + 1, north[gaps])
    centers = np.insert(centers, gaps + 1, (north[gaps] + south[gaps + 1]) / 2)
    return edges, np.clip(centers, edges[:-1], edges[1:]), np.insert(order, gaps + 1, -1)
