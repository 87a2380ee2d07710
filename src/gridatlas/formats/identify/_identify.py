"""`identify`: the candidates for a file, and how far to trust them."""

import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ...core._compression import without_compression
from ...core._files import PathLike, is_compressed
from ...errors import FormatError
from ...grids._raster import RasterGrid
from .._read import unpack_into
from .._registry import claimed, head_of
from .._source import Request
from .._storage import Storage
from ..headerless._bare import NpySource, ends_in_numbers_as_text
from ..headerless._nsidc import SeaIceSource
from ..location._copies import keeping_copies, local_path
from ._evidence import Content, land_likeness
from ._ranking import NO_STRUCTURE, Ranked, ranked

_MOST_LISTED = 20
_CLEAR_LEAD = 0.03  # in score; two candidates that are closer count as tied
_FEW_RECORDS = 4  # each of so few holds enough of the sample to be judged alone
_CLEAR_COAST = 0.2  # the likeness from which coasts count as seen


@dataclass(frozen=True)
class Candidate:
    """One way to read a headerless file.

    Attributes
    ----------
    grid
        The grid's name. This and the next five are the arguments for `read`.
    dtype
        The values' type as NumPy spells it, with ``>`` if it is big-endian.
    header
        The bytes to skip.
    records
        The number of maps.
    order
        How each map is stored.
    nodata
        A value that looks like a mark for missing cells, or None.
    markers
        Whether FORTRAN's record markers frame the values. `read` skips them by itself.
    smoothness
        How well the rows line up, from 0 to 1.
    land_likeness
        How well the values show the coasts, from 0 to 1; None if the grid has no coast.
    score
        What the candidates are sorted by.
    same_cells
        The other candidates' grids that put each value in the same place.
    doubt
        Why the evidence does not settle on this candidate. It is empty if it does.
    command
        The shell command that converts the file.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import numpy as np
    >>> lon, lat = ga.get("nsidc-north-25km").center()
    >>> (100 * lat).astype(">i2").tofile("unknown.bin")
    >>> best = ga.identify("unknown.bin")[0]
    >>> ga.read("unknown.bin", best.grid, dtype=best.dtype, order=best.order).data.shape
    (448, 304)
    """

    grid: str
    dtype: str
    header: int
    records: int
    order: str
    nodata: float | None
    markers: bool
    smoothness: float
    land_likeness: float | None
    score: float
    same_cells: tuple[str, ...]
    doubt: str
    command: str


def identify(path: PathLike) -> list[Candidate]:
    """The grids and layouts that fit a headerless binary file, best first.

    Smoothness picks the type, byte order and width. Likeness to a land mask picks the grid and
    the order of its rows. Check the first candidate's `doubt` before relying on it.

    Parameters
    ----------
    path
        The file, which may be compressed. Only a sample of it is examined.

    Returns
    -------
    list of Candidate
        At most 20; none if no grid of the catalogue fits the file's size.

    Raises
    ------
    FormatError
        If the file is empty, is text, or has a format of its own.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import numpy as np
    >>> lon, lat = ga.get("nsidc-north-25km").center()
    >>> (100 * lat).astype(">i2").tofile("unknown.bin")
    >>> best = ga.identify("unknown.bin")[0]
    >>> best.grid, best.dtype, best.header, best.records
    ('nsidc-north-25km', '>i2', 0, 1)
    >>> best.doubt
    'The values show no clear coasts, so the grid and the order of its rows are guesses.'
    """
    with keeping_copies() as copies, _unpacked(local := local_path(path)) as plain:
        is_sea_ice = _check_headerless(local, plain)
        found = ranked(Content(plain))[:_MOST_LISTED]
    return [
        _candidate(Path(copies.as_named(str(local))), each, found, is_sea_ice) for each in found
    ]


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    head_of(Request(path))  # refuses an empty file
    if not is_compressed(path):
        yield path
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield unpack_into(folder, path)


def _check_headerless(path: Path, plain: Path) -> bool:
    """Refuse all but bare binary values. Say whether they follow NSIDC's sea-ice header."""
    source = claimed(Request(plain))
    if isinstance(source, SeaIceSource):
        return True
    if isinstance(source, NpySource):
        raise FormatError(
            f"{path} has a format of its own, NumPy's, which gives its type and shape. Name a "
            "grid of that shape with --grid (grid=)."
        )
    if source is not None:
        raise FormatError(
            f"{path} has a format of its own, so there is no layout to guess. "
            f"`gridatlas info {_quoted(path)}` describes it."
        )
    if ends_in_numbers_as_text(plain):
        raise FormatError(
            f"{path} is text, and only binary files can be identified. If it holds a map, name "
            "its grid with --grid (grid=)."
        )
    return False


def _candidate(path: Path, this: Ranked, found: list[Ranked], is_sea_ice: bool) -> Candidate:
    fit = this.fit
    twins = [other for other in found if other is not this and this.has_same_cells(other)]
    rivals = [other for other in found if all(other is not same for same in (this, *twins))]
    return Candidate(
        grid=fit.record.name,
        dtype=str(fit.values.dtype),
        header=fit.header,
        records=fit.records,
        order=this.order,
        nodata=this.reading.nodata,
        markers=fit.values.content.has_markers,
        smoothness=round(this.smoothness, 3),
        land_likeness=None if this.likeness is None else round(this.likeness, 3),
        score=round(this.score, 3),
        same_cells=tuple(twin.fit.record.name for twin in twins),
        doubt=_doubt(this, rivals),
        command=_command(path, this, is_sea_ice and this is found[0]),
    )


def _doubt(this: Ranked, rivals: list[Ranked]) -> str:
    lead = this.score - rivals[0].score if rivals else _CLEAR_LEAD
    if lead <= -_CLEAR_LEAD:
        return "Another candidate fits the values better."
    if this.smoothness < NO_STRUCTURE:
        return "The values do not line up in rows, so only the file's size speaks for it."
    if this.likeness is None:
        return "The grid has no coast to check, so its place and the order of its rows are guesses."
    if this.likeness < _CLEAR_COAST:
        return "The values show no clear coasts, so the grid and the order of its rows are guesses."
    if lead < _CLEAR_LEAD:
        fit = rivals[0].fit
        return f"{fit.record.name} ({fit.values.dtype}, {rivals[0].order}) fits about as well."
    if this.fit.header > this.fit.record.length * this.fit.values.dtype.itemsize:
        return "The header is longer than a record, so it may hide one."
    return _sign_of_another_grid(this)


def _sign_of_another_grid(this: Ranked) -> str:
    """A grid that the catalogue lacks may share its width and many of its rows with one there."""
    fit = this.fit
    row_bytes = fit.record.side * fit.values.dtype.itemsize
    if fit.header and not fit.header % row_bytes and not fit.values.content.has_markers:
        return "The header is as long as whole rows, so the file may be on a taller grid."
    if 1 < fit.records <= _FEW_RECORDS:
        index, _ = fit.positions(fit.values.sample)
        from_the_end = (fit.values.count - 1 - index) // fit.record.length
        for record in range(fit.records):
            likeness = land_likeness(fit, this.order, index[from_the_end == record])
            if likeness is not None and likeness < _CLEAR_COAST:
                return "Not every record shows the coasts, so they may be parts of a taller grid."
    return ""


def _quoted(path: Path) -> str:
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))


def _command(path: Path, this: Ranked, has_reader: bool) -> str:
    fit, grid, dtype = this.fit, this.fit.record.grid, this.fit.values.dtype
    ending = ".tif" if isinstance(grid, RasterGrid) else ".nc"
    name = Path(without_compression(path.name))
    output = Path(f"{name}{ending}") if name.suffix == ending else name.with_suffix(ending)
    options = ["--grid", fit.record.name]
    if not has_reader:  # NSIDC's header is best left to its reader, which knows the codes
        options += ["--dtype", dtype.name if dtype.itemsize == 1 else dtype.str]
        if fit.header:
            options += ["--header", str(fit.header)]
        if fit.records > 1 or len(Storage(grid).lengths) > 1:
            options += ["--records", str(fit.records)]
        if this.order != "archive":
            options += ["--order", this.order]
        if this.reading.nodata is not None:
            options += ["--nodata", str(this.reading.nodata)]
    return f"gridatlas convert {_quoted(path)} {_quoted(output)} {shlex.join(options)}"
