"""Least-squares fits of one family of projections to a sample of cell centres.

Only the projection's few parameters are searched for. For each trial, the affine transform is
solved for directly. Misfits are in cells.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...core._arrays import Array
from ._families import Family, Parameters, Points

# Columns run along x, or along y, or in any direction.
Axes = Literal["upright", "transposed", "rotated"]

_MOST_STEPS = 25
# Degrees: far above PROJ's rounding, and small enough for a derivative.
_NUDGE = 1e-4
# A step that leaves more than this share of the misfit ends the search.
_STALLED = 0.99
# Cells. No use of a grid can tell a smaller misfit from none.
NEGLIGIBLE = 1e-7
# A round parameter may raise the misfit by this factor, since the exact one has fitted the noise.
_ROUNDING_COST = 1.1


@dataclass(frozen=True)
class ProjectionFit:
    """A projection, and the affine transform that best takes it to the columns and rows."""

    family: Family
    figure: str
    parameters: Parameters
    axes: Axes
    sample: Points

    @cached_property
    def _solution(self) -> tuple[Array, Array] | None:
        x, y = self.family.project(self.parameters, self.figure, self.sample)
        known = ~np.isnan(x)
        if np.isinf(x).any() or not np.isfinite(y).all() or known.sum() < 4:
            return None
        plane = np.column_stack([x, y])[known]
        index = np.column_stack([self.sample.col, self.sample.row])[known] + 0.5
        plane_mean, index_mean = plane.mean(axis=0), index.mean(axis=0)
        plane, index = plane - plane_mean, index - index_mean
        if not plane.any(axis=0).all():
            return None
        if self.axes == "rotated":
            linear = np.linalg.lstsq(plane, index)[0]
        else:
            used = np.eye(2) if self.axes == "upright" else 1 - np.eye(2)
            linear = used * (plane.T @ index) / (plane**2).sum(axis=0)[:, np.newaxis]
        errors = np.zeros((x.size, 2))
        errors[known] = plane @ linear - index
        return np.vstack([linear, index_mean - plane_mean @ linear]), errors

    @property
    def to_index(self) -> Array:
        """The 3×2 matrix from (x, y, 1) to column and row."""
        return np.zeros((3, 2)) if self._solution is None else self._solution[0]

    @property
    def errors(self) -> Array:
        """The error in column and row of each point of the sample."""
        if self._solution is None:
            return np.full((self.sample.row.size, 2), np.inf)
        return self._solution[1]

    @cached_property
    def misfit(self) -> float:
        """The root mean square of `errors`."""
        return float(np.sqrt(np.mean(self.errors**2)))

    def changed(self, parameters: Parameters, axes: Axes | None = None) -> "ProjectionFit":
        """The fit with some parameters, or the axes, replaced."""
        parameters = {**self.parameters, **parameters}
        return ProjectionFit(self.family, self.figure, parameters, axes or self.axes, self.sample)

    def errors_at(self, points: Points) -> Array:
        """The error in column and row of other points."""
        x, y = self.family.project(self.parameters, self.figure, points)
        if np.isinf(x).any() or not np.isfinite(y).all():
            return np.full((x.size, 2), np.inf)
        per_x, per_y, offset = self.to_index
        index = np.outer(np.nan_to_num(x), per_x) + np.outer(y, per_y) + offset
        errors = index - np.column_stack([points.col, points.row]) - 0.5
        errors[np.outer(np.isnan(x), per_x != 0)] = 0
        return np.asarray(errors)


def improved(fit: ProjectionFit, names: list[str]) -> ProjectionFit:
    """The fit after a Gauss-Newton search over the named parameters.

    Unlike SciPy's solvers, this gives up as soon as it stalls, which most families do.
    """
    for _ in range(_MOST_STEPS):
        if not names or not NEGLIGIBLE / 100 < fit.misfit < np.inf:
            break
        nudged = [fit.changed({name: fit.parameters[name] + _NUDGE}) for name in names]
        slopes = np.column_stack([(other.errors - fit.errors).ravel() for other in nudged]) / _NUDGE
        if not np.isfinite(slopes).all():
            break
        steps = np.linalg.lstsq(slopes, -fit.errors.ravel())[0]
        before = fit
        for share in (1, 0.3, 0.1, 0.02):
            moves = zip(names, (share * steps).tolist(), strict=True)
            trial = fit.changed({name: fit.parameters[name] + move for name, move in moves})
            if trial.misfit < fit.misfit:
                fit = trial
                break
        if fit.misfit > _STALLED * before.misfit:
            break
    return fit


def rotated_fit(family: Family, figure: str, sample: Points) -> ProjectionFit:
    """The family's best fit with any affine transform."""
    names = list(family.guess)
    if family.cone_constant(family.guess) is not None:
        names.remove("lon_0")  # it only turns the map
    return improved(ProjectionFit(family, figure, family.guess, "rotated", sample), names)


def aligned_fit(rotated: ProjectionFit) -> ProjectionFit:
    """The same family's best fit with rows and columns along the map's axes."""
    family = rotated.family
    cone = family.cone_constant(rotated.parameters)
    starts = [rotated, rotated.changed(family.guess)]
    if cone:
        col_per_x, col_per_y = rotated.to_index[:2, 0]
        turn = float(np.degrees(np.arctan2(col_per_y, col_per_x)))
        if not (family.is_polar and _holds_origin(rotated)):
            turn = (turn + 45) % 90 - 45  # the least turn leaves north up
        starts[0] = rotated.changed({"lon_0": rotated.parameters["lon_0"] + turn / cone})
    if family.is_polar:
        del starts[1]
    fits = []
    for start in starts:
        either = start.changed({}, "upright"), start.changed({}, "transposed")
        fits.append(improved(min(either, key=lambda fit: fit.misfit), list(family.guess)))
        if fits[-1].misfit < 2 * rotated.misfit + NEGLIGIBLE:
            break
    return min(fits, key=lambda fit: fit.misfit)


def _holds_origin(fit: ProjectionFit) -> bool:
    col, row = fit.to_index[2]
    return bool(0 <= col <= fit.sample.col.max() + 1 and 0 <= row <= fit.sample.row.max() + 1)


def rounded(fit: ProjectionFit) -> ProjectionFit:
    """The fit with each parameter as round as it can be without fitting worse."""
    allowed = _ROUNDING_COST * fit.misfit + NEGLIGIBLE
    names = list(fit.parameters)
    while names:
        name = names.pop(0)
        for decimals in range(5):
            trial = improved(fit.changed({name: round(fit.parameters[name], decimals)}), names)
            if trial.misfit <= allowed:
                fit = trial
                break
    return fit
