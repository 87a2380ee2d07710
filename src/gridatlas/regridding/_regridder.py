"""Weights that are built once, applied often, and saved."""

import hashlib
import json
import zipfile
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from .. import _limits
from .._arrays import Array, distinct
from .._files import PathLike, existing, writing
from .._threads import blocks, run
from ..catalog._definition import check_format, from_definition, to_definition
from ..errors import FormatError, GridAtlasError, GridMismatchError, InputError
from ..grids._field import Field
from ..grids._grid import Grid
from ..grids._interface import (
    cells_of,
    floats_to_average,
    have_same_cells,
    identity_of,
    leading_shape,
    on_datum_of,
    steradians,
)
from ..grids._missing import is_missing
from . import _bilinear, _conservative, _majority, _options
from ._target import as_grid, resolve

FORMAT = 1


class Regridder:
    """The weights from one grid to another, for any of `regrid`'s methods and options.

    Call it with an array of shape ``(..., *source.shape)`` for an array, or with a field for a
    field.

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
        self.method, self.min_coverage = _options.checked(method, min_coverage, totals)
        grid = as_grid(source)
        if grid is None:
            raise InputError(f"The source must be a grid, or name one, not {source!r:.60}.")
        self.source, self.target, self.totals = grid, resolve(target, [grid], res, bounds), totals
        for end in (self.source, self.target):
            _limits.WEIGHT_CELLS.check(end.size, f"Weights for {end}")
        row, column, weight = self._weigh()
        narrow = np.int32 if len(weight) < 2**31 else np.int64
        self._matrix = scipy.sparse.csr_array(
            (weight, (row.astype(narrow), column.astype(narrow))), self._shape
        )

    @property
    def _shape(self) -> tuple[int, int]:
        """Bilinear weights have two more columns, for the poles."""
        return self.target.size, self.source.size + 2 * (self.method == "bilinear")

    def _weigh(self) -> tuple[Array, Array, Array]:
        if self.method in ("conservative", "majority"):
            row, column, area = _conservative.overlaps(self.source, self.target)
            hit, index = distinct(row)
            return row, column, area / steradians(self.target, hit)[index]
        source = on_datum_of(self.source, self.target)
        lon, lat = (angle.ravel() for angle in self.target.center())
        if self.method == "nearest":
            cells = source.locate(lon, lat)
            row = np.flatnonzero(cells >= 0)
            return row, cells[row], np.ones(len(row))
        with np.errstate(invalid="ignore"):
            at = cells_of(source).stencil(lon, lat)
        column, weight = _bilinear.weights(cells_of(self.source), at, at.inside)
        row = np.broadcast_to(np.flatnonzero(at.inside), weight.shape)
        return row[weight > 0], column[weight > 0], weight[weight > 0]

    def __repr__(self) -> str:
        return (
            f"<Regridder {self.method}: {self.source} to {self.target}, {self._matrix.nnz} weights>"
        )

    @cached_property
    def _areas(self) -> tuple[Array, Array]:
        source = steradians(self.source, None).ravel() if self.totals else np.ones(0)
        return source, steradians(self.target, None).ravel()

    @cached_property
    def _cover(self) -> Array:
        return np.asarray(self._matrix @ np.ones(self._shape[1]))

    @property
    def weights(self) -> Any:
        """A SciPy sparse array: each source cell's share (columns) of each target cell (rows).

        For bilinear, two last columns stand for the means of the cells round each pole.
        """
        return self._matrix.copy()

    def _field(self, data: Any, nodata: float | None) -> Field:
        if not isinstance(data, Field):
            return Field(data, self.source, nodata)
        if not have_same_cells(data.grid, self.source):
            raise GridMismatchError(
                f"These weights are for data on {self.source}, and the field is on {data.grid}. "
                "Build a Regridder for that grid."
            )
        return data if nodata is None else data.replace(nodata=nodata)

    def _maps(self, field: Field, whole: Array) -> Array:
        maps = np.asarray(whole).reshape(field.count, self.source.size)
        if self.method != "bilinear":
            return maps
        poles = _bilinear.pole_values(np.asarray(whole), cells_of(self.source))
        return np.concatenate([maps, poles.reshape(field.count, 2)], 1)

    def coverage(self, data: Any = None, nodata: float | None = None) -> Array:
        """Each target cell's share that has valid data; without `data`, that the source covers."""
        if data is None:
            return np.minimum(self._cover, 1).reshape(self.target.shape)
        field = self._field(data, nodata)
        if self.method not in _options.AVERAGING:
            field = field.replace(valid_range=None)
        cover = ~np.isnan(self._maps(field, floats_to_average(field))) @ self._matrix.T
        return np.asarray(np.minimum(cover, 1).reshape(*leading_shape(field), *self.target.shape))

    def __call__(self, data: Any, nodata: float | None = None) -> Any:
        """Regrid. In an array of floats, cells without data come out as NaN or `nodata`; in one of
        integers, as `nodata`, or masked if there is none."""
        field = self._field(data, nodata)
        fill = _options.blank([field], self.method)
        out = self._apply(field, fill)
        if isinstance(data, Field):
            return _options.result([field], out, self.target, fill, self.method, self.totals)
        if nodata is not None or out.dtype.kind == "f":
            return out
        gaps = out == fill
        out = out.astype(np.asarray(data).dtype)
        return np.ma.MaskedArray(out, gaps) if gaps.any() else out

    def _apply(self, field: Field, fill: Array) -> Array:
        _limits.ARRAY_BYTES.check(field.count * self.target.size * fill.itemsize, "The result")
        out = np.full((field.count, self.target.size), fill)
        least = _options.with_slack(self.min_coverage, self.method, self.source, self.target)
        if self.method in _options.AVERAGING:
            self._average(self._maps(field, _options.averaged(field, self.totals)), least, out)
        else:
            row = np.repeat(np.arange(self.target.size), np.diff(self._matrix.indptr))
            for codes, chosen in zip(self._maps(field, field.data), out, strict=True):
                codes = codes[self._matrix.indices]
                valid = ~is_missing(codes, field.nodata)
                if self.method == "nearest":
                    chosen[row[valid]] = codes[valid]
                else:
                    shares = self._matrix.data[valid]
                    _majority.winners(row[valid], codes[valid], shares, least, chosen)
        return out.reshape(*leading_shape(field), *self.target.shape)

    @cached_property
    def _token(self) -> str:
        """Names these weights in a dask graph."""
        described = repr(
            (
                identity_of(self.source),
                identity_of(self.target),
                self.method,
                self.min_coverage,
                self.totals,
            )
        )
        return hashlib.sha256(described.encode()).hexdigest()[:32]

    def _average(self, maps: Array, least: float, out: Array) -> None:
        whole = self._cover
        source_area, target_area = self._areas if self.totals else (whole, whole)
        if_complete = _conservative.finish(np.ones(len(whole)), whole, least, self.totals)

        def some(block: tuple[slice, ...]) -> None:
            for values, result in zip(maps[block], out[block], strict=True):
                if self.totals:
                    values = _conservative.densities(values, source_area)
                total, cover = _conservative.sums(self._matrix, values, whole)
                total = total * target_area if self.totals else total
                if cover is whole:
                    np.multiply(total, if_complete, out=result)
                else:
                    result[:] = _conservative.finish(total, cover, least, self.totals)

        run(some, blocks((len(maps),), max(2**22 // max(self._matrix.nnz, 1), 1)))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a NumPy .npz archive, which holds both grids and no pickle."""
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
        """Read what `save` wrote."""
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
                self.method, self.min_coverage = _options.checked(
                    header["method"], header["min_coverage"], self.totals
                )
                arrays = saved["data"].astype(float), saved["indices"], saved["indptr"]
            self._matrix = scipy.sparse.csr_array(arrays, self._shape)
            self._matrix.check_format(full_check=True)
        except GridAtlasError:
            raise
        except Exception as error:  # zipfile, NumPy and SciPy each have several for a damaged file
            raise FormatError(
                f"{path} is not a whole file of gridatlas weights: {error}"
            ) from error
        return self
