"""Recover the CRS and affine transform of a raster from the positions of its cells."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from ...core._arrays import Array
from ...errors import DefinitionError, FormatError, InputError
from ...grids._raster import RasterGrid
from ._families import Points, families
from ._fitting import NEGLIGIBLE, ProjectionFit, aligned_fit, rotated_fit, rounded

# Cells. Every centre must agree this well.
TOLERANCE = 0.02
# The sphere, WGS 84 and Hughes 1980.
_EARTH = ("+R=6371000", "+datum=WGS84", "+a=6378273 +b=6356889.449")
_SAMPLE_SIDE = 15
# A longitude as large as this, of either sign, is a fill value.
_SMALLEST_FILL = 999
# Fewer centres along an axis show nothing of how the grid's lines bend.
_SHORTEST_SIDE = 2
# One misfit is clearly worse than another when it is this many times as large.
_CLEARLY = 1.3
# Cells. A larger misfit may be noise too, but the other families are tried before we say so.
_MOST_NOISE = 0.003
# Earth's flattening bends a map by less than this share of its width.
_FLATTENING_EFFECT = 0.003


def grid_from_lonlat(lon: ArrayLike, lat: ArrayLike, *, crs: Any = None) -> RasterGrid:
    """Find the raster whose cell centres are these longitudes and latitudes.

    It tries plain and rotated longitude and latitude, Mercator, transverse Mercator,
    stereographic, Lambert conformal, sinusoidal, and the cylindrical, azimuthal and Albers
    equal-area projections. The simplest that fits is taken.

    Centres do not show a map's scale, origin or radius. So the CRS may differ from the maker's
    in its standard parallels and false origin, and the cell size with it. The cells are the same.

    Parameters
    ----------
    lon
        The centres' longitudes in degrees east, in any range, as a 2-D array. Those that are
        masked, NaN or fill (from ±999) are ignored.
    lat
        Their latitudes, in the same shape. Those that are masked, NaN or beyond ±90 are ignored.
    crs
        A geographic CRS whose sphere or ellipsoid is to be used. The default is a sphere of
        6371 km, or WGS 84 or Hughes 1980 where one of them fits clearly better.

    Returns
    -------
    RasterGrid
        A grid with the arrays' shape and order, so its transform may be flipped or transposed.
        Every centre agrees with it to 0.02 cell.

    Raises
    ------
    FormatError
        If no projection fits: the grid is curvilinear.

    Examples
    --------
    >>> import gridatlas as ga
    >>> lost = ga.RasterGrid("EPSG:3413", (25e3, 0, -3850e3, 0, -25e3, 5850e3), (448, 304))
    >>> grid = ga.grid_from_lonlat(*lost.center())
    >>> grid.crs.coordinate_operation.method_name
    'Polar Stereographic (variant A)'
    >>> grid.address(grid.locate(10, 80)) == lost.address(lost.locate(10, 80))
    True
    """
    lon, lat = _centres(lon, lat)
    figures = _EARTH if crs is None else (_figure(crs),)
    search = _Search(lon, lat, figures)
    for fit in search.candidates():
        for trial in (rounded(fit), fit):
            grid = search.verified(trial)
            if grid is not None:
                return grid
    raise FormatError(
        "The grid is curvilinear: its longitudes and latitudes are not those of a raster in any "
        f"projection tried. The best fit is out by {search.least_error():.3g} cells, and "
        f"{TOLERANCE} is allowed. Regrid it with xESMF or CDO, or with pyresample if it is a swath."
    )


def _centres(lon: ArrayLike, lat: ArrayLike) -> tuple[Array, Array]:
    """Both as 2-D floats, with NaN in both where either is unknown."""
    try:
        x: Array = np.ma.filled(np.ma.asarray(lon, dtype=float), np.nan)
        y: Array = np.ma.filled(np.ma.asarray(lat, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"lon and lat must be arrays of numbers: {error}") from error
    if x.ndim != 2 or x.shape != y.shape:
        raise InputError(
            f"lon and lat must be 2-D arrays of one shape, not {x.shape} and {y.shape}. "
            "numpy.meshgrid makes such arrays from two axes."
        )
    known = (np.abs(x) < _SMALLEST_FILL) & (np.abs(y) <= 90)
    rows, cols = known.any(axis=1).sum(), known.any(axis=0).sum()
    if min(rows, cols) < _SHORTEST_SIDE or known.sum() < _SHORTEST_SIDE**2:
        raise FormatError(
            f"Only {known.sum()} centres, in {rows} rows and {cols} columns, have a longitude and "
            "latitude. That is too few to find a raster from. Give the grid, or treat them as "
            "points or as a curvilinear grid, which xESMF and CDO take."
        )
    return np.where(known, x, np.nan), np.where(known, y, np.nan)


def _figure(crs: Any) -> str:
    """The CRS's sphere or ellipsoid in PROJ's words."""
    try:
        parsed = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"crs is not a CRS that PROJ knows: {error}") from error
    ellipsoid = parsed.ellipsoid
    if not parsed.is_geographic or ellipsoid is None:
        raise InputError(f"crs must be a geographic CRS, such as EPSG:4326, not {parsed.name!r}.")
    if ellipsoid.name == "WGS 84":
        return "+datum=WGS84"
    return f"+a={ellipsoid.semi_major_metre!r} +b={ellipsoid.semi_minor_metre!r}"


class _Search:
    """The fits tried for one pair of arrays."""

    def __init__(self, lon: Array, lat: Array, figures: tuple[str, ...]) -> None:
        self.lon, self.lat, self.figures = lon, lat, figures
        self.all = self._points(*np.nonzero(np.isfinite(lon)))
        self.sample = self._sample()
        self.tried: list[ProjectionFit] = []

    def _points(self, row: Array, col: Array) -> Points:
        return Points(row, col, self.lon[row, col], self.lat[row, col])

    def _sample(self) -> Points:
        """A lattice of known centres, made denser until enough of it misses the gaps."""
        known = np.isfinite(self.lon)
        lines = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
        side = _SAMPLE_SIDE
        while True:
            rows, cols = (
                np.unique(line[np.linspace(0, line.size - 1, side).round().astype(int)])
                for line in lines
            )
            row, col = np.nonzero(known[np.ix_(rows, cols)])
            if row.size >= _SAMPLE_SIDE**2 / 2 or side >= max(known.shape):
                return self._points(rows[row], cols[col])
            side *= 2

    def candidates(self) -> Iterator[ProjectionFit]:
        """The fits worth checking against every centre, in order of preference."""
        aligned, rotated = [], []
        width = max(self.lon.shape)
        for family in families(self.lon, self.lat, self.sample):
            for figure in self.figures:
                fit = rotated_fit(family, figure, self.sample)
                self.tried.append(fit)
                if fit.misfit <= TOLERANCE:
                    rotated.append(fit)
                    aligned.append(aligned_fit(fit))
                    if self._is_noise(aligned[-1]):
                        yield aligned.pop()
                if family.is_angular or fit.misfit > TOLERANCE + _FLATTENING_EFFECT * width:
                    break
        for fits in (aligned, rotated):
            fits = [fit for fit in fits if fit.misfit <= TOLERANCE]
            best = min((fit.misfit for fit in fits), default=0)
            good = _CLEARLY * best + NEGLIGIBLE
            yield from sorted(fits, key=lambda fit: max(fit.misfit, good))

    def _is_noise(self, fit: ProjectionFit) -> bool:
        """Whether the misfit is no more than the rounding of the coordinates.

        A wrong projection errs smoothly, and noise does not. Second differences between
        neighbours keep only the noise, with six times its variance.
        """
        if not NEGLIGIBLE < fit.misfit <= _MOST_NOISE:
            return fit.misfit <= NEGLIGIBLE
        rows, cols = self.lon.shape
        if min(rows, cols) < 3:
            return False
        row, col = np.clip(self.sample.row, 1, rows - 2), np.clip(self.sample.col, 1, cols - 2)
        known = np.isfinite(
            self.lon[row - 1, col - 1] + self.lon[row, col] + self.lon[row + 1, col + 1]
        )
        if not known.any():
            return False
        before, here, after = (
            fit.errors_at(self._points(row[known] + step, col[known] + step)) for step in (-1, 0, 1)
        )
        noise = np.sqrt(np.mean((before - 2 * here + after) ** 2) / 6)
        return bool(fit.misfit <= _CLEARLY * noise)

    def _error(self, fit: ProjectionFit) -> float:
        """The distance, in cells, of the centre that agrees least."""
        return float(np.hypot(*fit.errors_at(self.all).T).max())

    def least_error(self) -> float:
        """The largest error of the best fit tried."""
        return self._error(min(self.tried, key=lambda fit: fit.misfit))

    def verified(self, fit: ProjectionFit) -> RasterGrid | None:
        """The fit as a grid, if every centre agrees with it."""
        if fit.family.name == "cea":
            fit = _with_square_cells(fit)
        if not self._error(fit) <= TOLERANCE:
            return None
        crs = pyproj.CRS(fit.family.definition(fit.parameters, fit.figure))
        exact = _transform(fit)
        for transform in (self._tidy(exact, fit), exact):
            try:
                closed = self._closed(transform, fit)
                grid = RasterGrid(crs, closed.ravel().tolist(), self.lon.shape)
            except DefinitionError as error:
                raise FormatError(
                    f"The longitudes and latitudes are regular, but make no raster. {error}"
                ) from error
            if self._agrees(grid, fit):
                return grid
        return None

    def _closed(self, transform: Array, fit: ProjectionFit) -> Array:
        """The transform, made to go exactly once round the globe if it very nearly does."""
        period = fit.family.period(fit.parameters, fit.figure)
        if period is None or fit.axes == "rotated":
            return transform
        axis = 0 if fit.axes == "upright" else 1
        count, step = self.lon.shape[1 - axis], transform[0, axis]
        excess = count - period / abs(step)
        if excess > TOLERANCE:
            raise DefinitionError(
                "They go more than once round the globe. Drop the repeated columns or rows."
            )
        closed = transform.copy()
        if excess > -TOLERANCE:
            closed[0, axis] = np.copysign(period / count, step)
            closed[0, 2] -= (closed[0, axis] - step) * count / 2
        return closed

    def _tidy(self, transform: Array, fit: ProjectionFit) -> Array:
        """The transform in round numbers, where that moves no cell by more than the noise."""
        cell = np.abs(transform[:, :2]).sum(axis=1, keepdims=True)
        allowed = (fit.misfit + NEGLIGIBLE) * cell / [*self.lon.shape[::-1], 1]
        tidy = transform
        for decimals in range(6, -1, -1):
            coarse = transform.round(decimals)
            tidy = np.where(np.abs(coarse - transform) <= allowed, coarse, tidy)
        return tidy

    def _agrees(self, grid: RasterGrid, fit: ProjectionFit) -> bool:
        """Whether the finished grid itself gives the centres that we were given."""
        lon, lat = (np.asarray(each)[self.all.row, self.all.col] for each in grid.center())
        if not np.isfinite(lon + lat).all():
            return False
        difference = fit.errors_at(replace(self.all, lon=lon, lat=lat)) - fit.errors_at(self.all)
        # A cell centred on a rotated pole is cut there, and the grid gives a point inside it.
        on_pole = np.isnan(fit.family.project(fit.parameters, fit.figure, self.all)[0])
        return bool(np.hypot(*difference[~on_pole].T).max() <= TOLERANCE)


def _transform(fit: ProjectionFit) -> Array:
    """The 2×3 matrix from (column, row, 1) to x and y."""
    linear = np.linalg.inv(fit.to_index[:2].T)
    return np.column_stack([linear, -linear @ fit.to_index[2]])


def _with_square_cells(fit: ProjectionFit) -> ProjectionFit:
    """A cylindrical equal-area fit true at 30° or 45°, if that makes its cells square."""
    for parallel in (30.0, 45.0):
        trial = fit.changed({"lat_ts": parallel})
        per_x, per_y = np.hypot(*trial.to_index[:2].T)
        if np.isclose(per_x, per_y, rtol=1e-4, atol=0):  # float32 centres give about 1e-6
            return trial
    return fit
