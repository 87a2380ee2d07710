"""`Regridder`: weights that are built once, applied often, and saved."""

import json
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from ..catalog._definition import check_format, from_definition, to_definition
from ..core import _limits
from ..core._arrays import EDGE, Array
from ..core._blocks import Block, Tiling, whole_block
from ..core._files import PathLike, existing, writing
from ..errors import FormatError, GridAtlasError, GridMismatchError, InputError
from ..fields._field import Field
from ..fields._meaning import as_floats
from ..grids._grid import Grid, have_same_cells
from ._execute import Regridded, execute
from ._plan import MethodName, check_options
from ._target import as_grid, resolve
from .overlaps._find import overlaps, target_shares
from .overlaps._partials import Partial
from .overlaps._plan import AreaPlan, Piece
from .overlaps._weights import Weights, sparse_matrix
from .points._bilinear import pole_value, weights

Entries = tuple[Array, Array, Array]
FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class MatrixPlan(AreaPlan):
    """It has one source, one window and one target block."""

    matrix: Any = None  # a SciPy sparse array, of the shape that `matrix_shape` gives

    def _route_for(self, source: Grid) -> str:
        return "a matrix of weights"

    @cached_property
    def threshold(self) -> float:
        return super().threshold if self.method.by_area else self.min_coverage - EDGE

    @cached_property
    def tiling(self) -> Tiling:
        return Tiling.regular(self.target.shape, self.target.shape)

    @cached_property
    def weights(self) -> Weights:
        (source,), areas = self.sources, None
        if self.totals:
            areas = source._steradians().ravel(), self.target._steradians().ravel()
        return Weights(whole_block(source.shape), np.arange(self.target.size), self.matrix, areas)

    def _read_together(self, number: int, tiling: Tiling) -> Tiling:
        return Tiling.regular(self.sources[0].shape, self.sources[0].shape)

    def windows_in(self, number: int, block: Block) -> list[Block]:
        return [block]

    def pieces(self, number: int, window: Block, block: Block, is_reused: bool) -> list[Piece]:
        return [self.weights]

    def apply(self, piece: Piece, maps: Array, nodata: Array) -> Partial:
        return super().apply(piece, self.as_columns(maps), nodata)

    def as_columns(self, maps: Array) -> Array:
        """Whole maps along a first axis, with a value for each column of the matrix."""
        flat = maps.reshape(len(maps), self.sources[0].size)
        if self.method.name != "bilinear":
            return flat
        poles = [pole_value(maps, self.sources[0].cells, end) for end in (0, 1)]
        return np.column_stack([flat, *poles])


def matrix_shape(source: Grid, target: Grid, method: str) -> tuple[int, int]:
    """Bilinear weights have two more columns, for the poles."""
    poles = 2 if method == "bilinear" else 0
    return target.size, source.size + poles


def matrix_entries(source: Grid, target: Grid, method: str) -> Entries:
    """The row, column and value of each weight that is not zero."""
    if method == "nearest":
        return _nearest_entries(source, target)
    if method == "bilinear":
        return _bilinear_entries(source, target)
    row, column, area = overlaps(source, target)
    _, _, share = target_shares(target, row, area)
    return row, column, share


def _nearest_entries(source: Grid, target: Grid) -> Entries:
    lon, lat = (angle.ravel() for angle in target.center())
    cells = source._on_datum_of(target).locate(lon, lat)
    row = np.flatnonzero(cells >= 0)
    return row, cells[row], np.ones(len(row))


def _bilinear_entries(source: Grid, target: Grid) -> Entries:
    lon, lat = (angle.ravel() for angle in target.center())
    with np.errstate(invalid="ignore"):
        stencil = source._on_datum_of(target).cells.stencil(lon, lat)
    column, weight = weights(source.cells, stencil, stencil.inside)
    row = np.broadcast_to(np.flatnonzero(stencil.inside), weight.shape)
    used = weight > 0
    return row[used], column[used], weight[used]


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
        Any of `regrid` but ``"cubic"`` and ``"lanczos"``.
    res, shape, bounds, min_coverage, totals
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
        method: MethodName = "conservative",
        *,
        res: float | Sequence[float] | None = None,
        shape: Sequence[int] | None = None,
        bounds: Sequence[float] | None = None,
        min_coverage: float | None = None,
        totals: bool = False,
    ) -> None:
        self._set_options(method, min_coverage, totals)
        grid = as_grid(source)
        if grid is None:
            raise InputError(f"The source must be a grid, or name one, not {source!r:.60}.")
        self.source, self.target = grid, resolve(target, [grid], res, bounds, shape)
        for end in (self.source, self.target):
            _limits.WEIGHT_CELLS.check(end.size, f"Weights for {end}")
        ends = self.source, self.target, self.method
        self._matrix = sparse_matrix(*matrix_entries(*ends), matrix_shape(*ends))

    def _set_options(self, method: str, min_coverage: float | None, totals: bool) -> None:
        checked, self.min_coverage, self.totals = check_options(method, min_coverage, totals)
        if checked.overshoots:
            raise InputError(
                f"A Regridder cannot hold {checked.name} as weights, since its kernel shrinks "
                "beside each map's own gaps. Use ga.regrid, or weights for bilinear."
            )
        self.method = checked.name
        self._plans: dict[tuple[str, float, bool], MatrixPlan] = {}

    def _plan_with(self, method: str, min_coverage: float, totals: bool) -> MatrixPlan:
        """A plan that applies these weights, for a method that has the same ones."""
        key = method, min_coverage, totals
        if key not in self._plans:
            options = check_options(*key)
            self._plans[key] = MatrixPlan(
                (self.source,), self.target, *options, matrix=self._matrix
            )
        return self._plans[key]

    @property
    def _plan(self) -> MatrixPlan:
        return self._plan_with(self.method, self.min_coverage, self.totals)

    def _check_source(self, field: Field) -> None:
        if not have_same_cells(field.grid, self.source):
            raise GridMismatchError(
                f"These weights are for data on {self.source}, and the field is on {field.grid}. "
                "Build a Regridder for that grid."
            )

    def __repr__(self) -> str:
        return (
            f"<Regridder {self.method}: {self.source} to {self.target}, {self._matrix.nnz} weights>"
        )

    @property
    def weights(self) -> Any:
        """A SciPy sparse array: each source cell's share (columns) of each target cell (rows).

        For bilinear, two last columns stand for the means of the cells round each pole.
        """
        return self._matrix.copy()

    def _as_field(self, data: Any, nodata: float | None) -> Field:
        if not isinstance(data, Field):
            return Field(data, self.source, nodata)
        self._check_source(data)
        return data if nodata is None else data.replace(nodata=nodata)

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
            return np.minimum(self._plan.weights.cover, 1).reshape(self.target.shape)
        field = self._as_field(data, nodata)
        if not self._plan.method.averages:  # a code is then a value like any other
            field = field.replace(valid_range=None)
        maps = np.asarray(as_floats(field.data, field.grid, field.meaning))
        columns = self._plan.as_columns(maps.reshape(field.count, *self.source.shape))
        cover = np.minimum(~np.isnan(columns) @ self._matrix.T, 1)
        return np.asarray(cover.reshape(*field.leading_shape, *self.target.shape))

    @overload
    def __call__(self, data: Field, nodata: float | None = None) -> Field: ...
    @overload
    def __call__(self, data: ArrayLike, nodata: float | None = None) -> Array: ...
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
        if isinstance(data, Field):
            return execute(self._plan, [field])
        result = Regridded(self._plan, [field])
        out = result.compute(whole_block(result.shape))
        if nodata is not None or out.dtype.kind == "f":
            return out
        gaps = out == result.nodata
        out = out.astype(np.asarray(data).dtype)
        return np.ma.MaskedArray(out, gaps) if gaps.any() else out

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
        import scipy.sparse  # slow to load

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
                self._set_options(header["method"], header["min_coverage"], bool(header["totals"]))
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
