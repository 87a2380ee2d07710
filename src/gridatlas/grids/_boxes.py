"""The box grid: a stack of latitude bands, each cut into its own boxes."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import _limits
from ..core._arrays import Array, checked_numbers, whole
from ..core._notices import choose
from ..errors import CellError, DefinitionError
from ..projections._base import is_plain
from ..projections._figure import SAME_DEGREES, bodies
from ._grid import Grid
from .cells._bands import EVEN_HEIGHTS, Bands
from .cells._base import ROUNDED_CELL

if TYPE_CHECKING:
    import affine

_ROUNDING = 1e-12  # square degrees: lets a centre lie on its band's edge despite rounding


class BoxGrid(Grid):
    """Boxes in latitude bands, numbered band by band.

    A box owns the edges at which its band and its column start.

    Parameters
    ----------
    latitudes
        The bands' edges in degrees, in the order of numbering.
    counts
        The boxes in a band: one number, or one for each band.
    start
        The longitude at which a band starts: one number, or one for each band.
    width
        Degrees across a box: one number, or one for each band. By default the bands go
        round the globe.
    direction
        Whether the boxes run ``"east"`` or ``"west"`` from `start`.
    centers
        The latitudes of the bands' centres where those are not midway, as Gaussian
        latitudes are not.
    crs
        A CRS of east longitude and latitude. By default it is on a sphere of 6371 km.
    name
        A short name. Like `title` and `source`, it plays no part in equality.
    title
        A description in one line.
    source
        The document that defines the grid.

    Examples
    --------
    >>> import gridatlas as ga
    >>> grid = ga.BoxGrid(latitudes=[90, 30, -30, -90], counts=[3, 6, 3])
    >>> grid.address(grid.locate(100, 0))
    {'box': 5, 'row': 2, 'col': 2}
    """

    _definition: dict[str, Any]

    def __init__(
        self,
        latitudes: Sequence[float],
        counts: int | Sequence[int],
        *,
        start: float | Sequence[float] = 0.0,
        width: float | Sequence[float] | None = None,
        direction: str = "east",
        centers: Sequence[float] | None = None,
        crs: Any = None,
        name: str = "",
        title: str = "",
        source: str = "",
    ) -> None:
        sphere = bodies()["earth"]["sphere"]
        self._describe(sphere if crs is None else crs, name=name, title=title, source=source)
        if not is_plain(self._projection):
            raise DefinitionError("A box grid's CRS must be plain east longitude and latitude.")
        edges = _checked_edges(latitudes)
        bands = len(edges) - 1

        def per_band(values: Any, what: str, integer: bool = False) -> Array:
            shape = (bands,) if isinstance(values, Sequence | np.ndarray) else ()
            return np.full(bands, checked_numbers(values, what, shape, integer))

        boxes = per_band(counts, "counts", integer=True)
        if boxes.min() < 1:
            raise DefinitionError("Every band needs at least one box.")
        _limits.GRID_SIDE.check(max(boxes.max(), len(boxes)), name or "The grid")
        widths = 360 / boxes if width is None else per_band(width, "width")
        starts = per_band(start, "start")
        _check_longitudes(starts, widths, boxes)
        definition = {
            "latitudes": edges.tolist(),
            "counts": boxes.tolist(),
            "start": starts.tolist(),
            "width": widths.tolist(),
            "direction": choose(direction, ("east", "west"), "direction"),
        }
        if centers is not None:
            middles = checked_numbers(centers, "centers", (bands,))
            if ((middles - edges[:-1]) * (edges[1:] - middles) < -_ROUNDING).any():
                raise DefinitionError("Each of the centers must lie within its band.")
            if np.abs(middles - (edges[:-1] + edges[1:]) / 2).max() > SAME_DEGREES:
                definition["centers"] = middles.tolist()
        self._set(_definition=definition)
        self._set(shape=self.cells.shape)

    def _arguments(self) -> dict[str, Any]:
        labels = {"name": self.name, "title": self.title, "source": self.source}
        return {**labels, "crs": self._crs, **self._definition}

    @cached_property
    def cells(self) -> Bands:
        edges, counts, start, width = (
            np.array(self._definition[key]) for key in ("latitudes", "counts", "start", "width")
        )
        if self._definition["direction"] == "west":
            width = -width
        middles = np.array(self._definition.get("centers", (edges[:-1] + edges[1:]) / 2))
        return Bands(self._projection.figure, edges, middles, start, width, counts, closed=True)

    @property
    def transform(self) -> "affine.Affine | None":
        """From column and row to longitude and latitude, if all boxes are alike; or else None."""
        from affine import Affine

        bands = self.cells
        heights = np.diff(bands.edges)
        if not bands.same_columns or np.ptp(heights) > EVEN_HEIGHTS:
            return None
        numbers = bands.width[0], 0, bands.start[0], 0, heights.mean(), bands.edges[0]
        return Affine(*map(float, numbers))

    def _address(self, cells: Array) -> dict[str, Array]:
        row, col = self.cells.split(cells)
        return {"box": cells + 1, "row": row + 1, "col": col + 1}

    def _solve(self, keys: dict[str, Array]) -> Array | None:
        if "box" in keys:
            return whole(keys["box"], f"A box of {self}", 1, self.size) - 1
        if not {"row", "col"} <= keys.keys():
            return None
        bands = self.cells
        row = whole(keys["row"], f"A row of {self}", 1, len(bands.counts)) - 1
        col = whole(keys["col"], f"A column of {self}", 1, bands.counts.max())
        band = np.nan_to_num(row).astype(np.int64)
        col = np.where(np.isnan(row), np.nan, col)
        beyond = col > bands.counts[band]
        if beyond.any():
            first = band[beyond][0]
            raise CellError(
                f"Row {first + 1} of {self} has {bands.counts[first]} boxes, "
                f"so no column {col[beyond][0]:.0f}."
            )
        return np.asarray(bands.offsets[band] + col - 1)


def _checked_edges(latitudes: Sequence[float]) -> Array:
    edges = checked_numbers(latitudes, "latitudes", (None,))
    steps = np.diff(edges)
    in_order = len(steps) > 0 and (steps * np.sign(steps[0]) > SAME_DEGREES).all()
    if np.abs(edges).max() > 90 or not in_order:
        raise DefinitionError(
            "latitudes must be two or more band edges within ±90°, all rising or all falling."
        )
    return edges


def _check_longitudes(starts: Array, widths: Array, counts: Array) -> None:
    overlaps_itself = ((counts - ROUNDED_CELL) * widths).max() > 360
    if widths.min() < SAME_DEGREES or overlaps_itself or np.abs(starts).max() > 720:
        raise DefinitionError(
            "Each band's boxes must start within ±720°, have a positive width, and together "
            "span at most 360°."
        )


@lru_cache(maxsize=16)
def gaussian_latitudes(rows: int) -> Array:
    """From north to south: the latitudes whose sines are the roots of a Legendre polynomial."""
    from scipy.special import roots_legendre

    latitudes = np.degrees(np.arcsin(roots_legendre(rows)[0][::-1]))
    latitudes.flags.writeable = False
    return np.asarray(latitudes)


def midway_edges(centers: Array) -> Array:
    """Edges halfway between latitudes. A row within a step of its pole reaches the pole."""
    beyond = np.array([2 * centers[0] - centers[1], 2 * centers[-1] - centers[-2]])
    ends = np.where(np.abs(beyond) >= 90, np.sign(beyond) * 90, (beyond + centers[[0, -1]]) / 2)
    return np.concatenate([ends[:1], (centers[:-1] + centers[1:]) / 2, ends[1:]])


def boxes_around_points(
    latitudes: Array,
    counts: int | Sequence[int] | Array,
    first_lon: float = 0.0,
    last_lon: float | None = None,
    **labels: Any,
) -> BoxGrid:
    """A box round each point of a Gaussian, reduced or thinned grid.

    Row k lies at `latitudes[k]`, and has `counts[k]` points that run east from `first_lon`. They
    go evenly round the globe, or end at `last_lon` if that is given. A lone point, as at a pole,
    gets a box as wide as the longest row. `labels` are the CRS, name, title and source.
    """
    points = np.full(len(latitudes), counts)
    if last_lon is None:
        width = 360 / points
        start = first_lon - width / 2
    else:
        span = (last_lon - first_lon) % 360
        spaced = np.where(points > 1, points, points.max())
        step = span / (spaced - 1)
        width, start = step * (spaced / points), first_lon - step / 2
    return BoxGrid(
        midway_edges(latitudes).tolist(),
        points.tolist(),
        start=start.tolist(),
        width=width.tolist(),
        centers=latitudes.tolist(),
        **labels,
    )
