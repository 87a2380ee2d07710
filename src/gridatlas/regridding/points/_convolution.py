"""Cubic and Lanczos interpolation, between the 4 × 4 or 6 × 6 centres round a point.

A kernel is used only where all its cells have data. Beside a gap or an edge the next smaller one
serves, and last bilinear, so nodata never leaks into a result.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core._arrays import Array
from ...core._blocks import CACHE_VALUES, Block, blocks
from ...core._reading import take_cells
from ...core._sources import Data
from ...grids._grid import Grid
from ...grids.cells._stencils import closed_axis
from ._bilinear import Bilinear
from ._sheets import Sheet

_ON_CENTER = 1e-5  # of a cell; so that rounding never decides which cells a point on a centre needs


def _cubic_weights(t: Array) -> Array:
    """Keys's cubic convolution, with a = -1/2, at `t` past the second of 4 centres."""
    s = 1 - t
    return np.stack(
        [
            -0.5 * t * s * s,
            1 + t * t * (1.5 * t - 2.5),
            1 + s * s * (1.5 * s - 2.5),
            -0.5 * s * t * t,
        ]
    )


def _lanczos_weights(t: Array) -> Array:
    """sinc(x) sinc(x / 3) at `t` past the third of 6 centres, scaled to add up to 1."""
    x = np.subtract.outer(np.arange(-2, 4, dtype=t.dtype), t)
    weights = np.sinc(x) * np.sinc(x / 3)
    return np.asarray(weights / weights.sum(0))


class Kernel(NamedTuple):
    reach: int  # cells on each side
    weights: Callable[[Array], Array]  # along one axis, with the cells on a new first axis


_CUBIC, _LANCZOS = Kernel(2, _cubic_weights), Kernel(3, _lanczos_weights)
KERNELS = {"cubic": [_CUBIC], "lanczos": [_LANCZOS, _CUBIC]}  # in the order of trying


class Convolution(Bilinear):
    """It has a result wherever bilinear has one."""

    def __init__(
        self,
        kernels: list[Kernel],
        grid: Grid,
        min_coverage: float,
        sheet: Sheet | None = None,
        shown: Sheet | None = None,
    ) -> None:
        super().__init__(grid.cells, min_coverage, sheet, shown)
        self.kernels, self.reach = kernels, kernels[0].reach
        # Cells are even in the plane of the CRS, even where their latitudes are not.
        self.plane = grid._plane

    def at_points(self, data: Data, lon: Array, lat: Array, nodata: Array) -> Array:
        result = super().at_points(data, lon, lat, nodata)
        u, v = self.plane.position(lon, lat, -0.5)
        return self._sharpen(result, data, u, v, closed_axis(self.plane))

    def _at_positions(
        self, data: Data, window: Block, u: Array, v: Array, inside: Array, meets_edge: bool
    ) -> Array:
        result = super()._at_positions(data, window, u.copy(), v.copy(), inside, meets_edge)
        return self._sharpen(result, data, u, v, None)

    def _sharpen(
        self, bilinear: Array, data: Data, u: Array, v: Array, closed: int | None
    ) -> Array:
        """Replace each bilinear value by that of the largest kernel that has all its cells."""
        result = bilinear.reshape(-1, u.size)
        waiting = ~np.isnan(result)
        for kernel in self.kernels:
            points = np.flatnonzero(waiting.any(0))
            for (part,) in blocks(points.shape, max(CACHE_VALUES // 4 // len(result), 1)):
                at = points[part]
                values = _convolve(data, kernel, u.take(at), v.take(at), closed).reshape(
                    -1, len(at)
                )
                is_found = waiting[:, at] & np.isfinite(values)
                result[:, at] = np.where(is_found, values, result[:, at])
                waiting[:, at] &= ~is_found
        return result.reshape(bilinear.shape)


def _convolve(data: Data, kernel: Kernel, u: Array, v: Array, closed: int | None) -> Array:
    """NaN where the kernel reaches a gap, or beyond an axis other than the `closed` one."""
    shape, steps = data.shape[-2:], np.arange(1 - kernel.reach, kernel.reach + 1)[:, None]
    fits, cells, weights = np.ones(len(u), bool), [], []
    for axis, (position, length) in enumerate(zip((v, u), shape, strict=True)):
        before = np.floor(position + _ON_CENTER)
        index = before.astype(np.int64) + steps
        if axis == closed:
            index %= length
        else:
            fits &= (index[0] >= 0) & (index[-1] < length)
        cells.append(index)
        weights.append(kernel.weights((position - before).astype(data.dtype)))
    index = cells[0][:, None] * shape[1] + cells[1]
    if not fits.all():
        index[..., ~fits] = -1
    along_rows = np.einsum("...ijn,jn->...in", take_cells(data, shape, index), weights[1])
    return np.where(fits, np.einsum("...in,in->...n", along_rows, weights[0]), np.nan)
