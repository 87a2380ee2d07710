"""Weights that are built once, applied often, and saved."""

import json
import zipfile
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from ..catalog._definition import check_format, from_definition, to_definition
from ..core import _limits
from ..core._arrays import Array
from ..core._blocks import blocks
from ..core._files import PathLike, existing, writing
from ..core._missing import is_missing
from ..core._threads import run
from ..errors import FormatError, GridAtlasError, InputError
from ..grids._field import Field, floats_to_average
from ..grids._grid import Grid
from . import _bilinear, _conservative, _majority, _options
from ._interface import check_on_source
from ._target import as_grid, resolve
from ._weights import matrix_entries, matrix_shape

FORMAT = 1
_PRODUCTS_PER_JOB = 2**22  # weights times maps: enough work to be worth a thread's while


class Regridder:
    """The weights from one grid to another, built once and applied often.

    Call it with an array of shape ``(..., *source.shape)`` for an array, or with a field for a
    field.

    Parameters
    ----------
    source
        A grid, its name, a definition file, or a field, xarray object or raster file on it.
    target
        As in `regrid`.
    method
        ``"conservative"``, ``"nearest"``, ``"bilinear"`` or ``"majority"``.
    res, bounds, min_coverage, totals
        As in `regrid`.

    Attributes
    ----------
    source, target : Grid
        The two grids.
    method : str
        The method's name.
    min_coverage : float
        The valid share that a target cell needs.
    totals : bool
        Whether counts are shared out instead of averaged.

    Examples
    --------
    >>> import gridatlas as ga, numpy as np
    >>> regridder = ga.Regridder("erbe-2.5", "nimbus-erb")
    >>> regridder(np.ones((12, 72, 144))).shape
    (12, 2070)
    """

    source: Grid
    target: Grid
    method: str
    min_coverage: float
    totals: bool

    def __init__(
        self,
        source: Any,
        target: Any,
        method: str = "conservative",
        *,
        res: float | Sequence[float] | None = None,
        bounds: Sequence[float] | None = None,
        min_coverage: float | None = None,
        totals: bool = False,
    ) -> None:
        self.method, self.min_coverage = _options.checked_options(method, min_coverage, totals)
        grid = as_grid(source)
        if grid is None:
            raise InputError(f"The source must be a grid, or name one, not {source!r:.60}.")
        self.source, self.target, self.totals = grid, resolve(target, [grid], res, bounds), totals
        for end in (self.source, self.target):
            _limits.WEIGHT_CELLS.check(end.size, f"Weights for {end}")
        row, column, weight = matrix_entries(self.source, self.target, self.method)
        index_type = np.int32 if len(weight) < 2**31 else np.int64
        self._matrix = scipy.sparse.csr_array(
            (weight, (row.astype(index_type), column.astype(index_type))),
            matrix_shape(self.source, self.target, self.method),
        )

    def __repr__(self) -> str:
        return (
            f"<Regridder {self.method}: {self.source} to {self.target}, {self._matrix.nnz} weights>"
        )

    @cached_property
    def _areas(self) -> tuple[Array, Array]:
        """The steradians of the source's cells, and of the target's."""
        source = self.source._steradians().ravel()
        return source, self.target._steradians().ravel()

    @cached_property
    def _cover(self) -> Array:
        """Each target cell's share that the source covers."""
        return np.asarray(self._matrix @ np.ones(self._matrix.shape[1]))

    @property
    def weights(self) -> Any:
        """A SciPy sparse array: each source cell's share (columns) of each target cell (rows).

        For bilinear, two last columns stand for the means of the cells round each pole.
        """
        return self._matrix.copy()

    def _as_field(self, data: Any, nodata: float | None) -> Field:
        if not isinstance(data, Field):
            return Field(data, self.source, nodata)
        check_on_source(self, data)
        return data if nodata is None else data.replace(nodata=nodata)

    def _flat_maps(self, field: Field, whole: Any) -> Array:
        """A field's values, shaped (maps, the matrix's columns)."""
        maps = np.asarray(whole).reshape(field.count, self.source.size)
        if self.method != "bilinear":
            return maps
        poles = _bilinear.pole_values(np.asarray(whole), self.source.cells)
        return np.concatenate([maps, poles.reshape(field.count, 2)], 1)

    def coverage(self, data: Any = None, nodata: float | None = None) -> Array:
        """Each target cell's share that has valid data.

        Parameters
        ----------
        data
            An array or a field on the source. Without it, the share that the source covers.
        nodata
            The value that marks missing cells, besides NaN.

        Returns
        -------
        numpy.ndarray
            Shares from 0 to 1, with the data's leading axes and then the target's shape.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> values = np.ones((36, 72))
        >>> values[:, ::2] = np.nan
        >>> float(ga.Regridder("erbe-5", "erbe-10").coverage(values)[0, 0].round(6))
        0.5
        """
        if data is None:
            return np.minimum(self._cover, 1).reshape(self.target.shape)
        field = self._as_field(data, nodata)
        if self.method not in _options.AVERAGING:
            field = field.replace(valid_range=None)
        cover = ~np.isnan(self._flat_maps(field, floats_to_average(field))) @ self._matrix.T
        return np.asarray(np.minimum(cover, 1).reshape(*field.leading_shape, *self.target.shape))

    def __call__(self, data: Any, nodata: float | None = None) -> Any:
        """Regrid an array or a field.

        Parameters
        ----------
        data
            An array of shape ``(..., *source.shape)``, or a field on the source.
        nodata
            The value that marks missing cells, besides NaN.

        Returns
        -------
        numpy.ndarray or Field
            A field for a field. In an array, cells without data are NaN after bilinear and
            conservative. After nearest and majority they are `nodata`; without one, floats are
            NaN and integers are masked.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np
        >>> regridder = ga.Regridder("erbe-5", "erbe-10")
        >>> float(regridder(np.full((36, 72), 7.0))[0, 0].round(6))
        7.0
        """
        field = self._as_field(data, nodata)
        fill = _options.fill_value([field], self.method)
        out = self._apply(field, fill)
        if isinstance(data, Field):
            return _options.result_field([field], out, self.target, fill, self.method, self.totals)
        if nodata is not None or out.dtype.kind == "f":
            return out
        gaps = out == fill
        out = out.astype(np.asarray(data).dtype)
        return np.ma.MaskedArray(out, gaps) if gaps.any() else out

    def _apply(self, field: Field, fill: Array) -> Array:
        _limits.ARRAY_BYTES.check(field.count * self.target.size * fill.itemsize, "The result")
        out = np.full((field.count, self.target.size), fill)
        threshold = _options.coverage_threshold(
            self.min_coverage, self.method, self.source, self.target
        )
        if self.method in _options.AVERAGING:
            self._average(
                self._flat_maps(field, _options.values_to_average(field, self.totals)),
                threshold,
                out,
            )
        else:
            self._choose(self._flat_maps(field, field.data), field.nodata, threshold, out)
        return out.reshape(*field.leading_shape, *self.target.shape)

    def _choose(self, maps: Array, nodata: float | None, threshold: float, out: Array) -> None:
        """Nearest and majority: each target cell takes one of the source's own values."""
        row = np.repeat(np.arange(self.target.size), np.diff(self._matrix.indptr))
        for values, result in zip(maps, out, strict=True):
            codes = values[self._matrix.indices]
            valid = ~is_missing(codes, nodata)
            if self.method == "nearest":
                result[row[valid]] = codes[valid]
            else:
                shares = self._matrix.data[valid]
                _majority.fill_with_winners(row[valid], codes[valid], shares, threshold, result)

    def _average(self, maps: Array, threshold: float, out: Array) -> None:
        whole = self._cover
        source_area, target_area = self._areas if self.totals else (whole, whole)
        factor_without_gaps = _conservative.means_or_totals(
            np.ones(len(whole)), whole, threshold, self.totals
        )

        def average_block(block: tuple[slice, ...]) -> None:
            for values, result in zip(maps[block], out[block], strict=True):
                if self.totals:
                    values = _conservative.densities(values, source_area)
                total, cover = _conservative.sums_skipping_nan(self._matrix, values, whole)
                total = total * target_area if self.totals else total
                if cover is whole:
                    np.multiply(total, factor_without_gaps, out=result)
                else:
                    result[:] = _conservative.means_or_totals(total, cover, threshold, self.totals)

        run(
            average_block,
            blocks((len(maps),), max(_PRODUCTS_PER_JOB // max(self._matrix.nnz, 1), 1)),
        )

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a NumPy .npz archive, which holds both grids and no pickle.

        Parameters
        ----------
        path
            The file to write.
        overwrite
            Whether to replace a file that exists.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.Regridder("erbe-5", "erbe-10").save("weights.npz")
        """
        header = {
            "format": FORMAT,
            "content": "gridatlas weights",
            "method": self.method,
            "min_coverage": self.min_coverage,
            "totals": bool(self.totals),
            "source": to_definition(self.source),
            "target": to_definition(self.target),
        }
        arrays = {name: getattr(self._matrix, name) for name in ("data", "indices", "indptr")}
        with writing(path, overwrite) as draft, draft.open("wb") as stream:
            np.savez(stream, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read what `save` wrote.

        Parameters
        ----------
        path
            The .npz file.

        Returns
        -------
        Regridder
            With the grids, method and options that were saved.

        Examples
        --------
        >>> import gridatlas as ga
        >>> ga.Regridder("erbe-5", "erbe-10", "bilinear").save("weights.npz")
        >>> ga.Regridder.load("weights.npz").method
        'bilinear'
        """
        self = cls.__new__(cls)
        try:
            with zipfile.ZipFile(existing(path)) as archive:
                size = sum(member.file_size for member in archive.infolist())
            _limits.ARRAY_BYTES.check(size, str(path))
            with np.load(existing(path), allow_pickle=False) as saved:
                header = json.loads(saved["header"].tobytes())
                check_format(header, str(path), FORMAT)
                self.source, self.target = (
                    from_definition(header[end]) for end in ("source", "target")
                )
                self.totals = bool(header["totals"])
                self.method, self.min_coverage = _options.checked_options(
                    header["method"], header["min_coverage"], self.totals
                )
                arrays = saved["data"].astype(float), saved["indices"], saved["indptr"]
            shape = matrix_shape(self.source, self.target, self.method)
            self._matrix = scipy.sparse.csr_array(arrays, shape)
            self._matrix.check_format(full_check=True)
        except GridAtlasError:
            raise
        except Exception as error:  # zipfile, NumPy and SciPy each have several for a damaged file
            raise FormatError(
                f"{path} is not a whole file of gridatlas weights: {error}"
            ) from error
        return self
