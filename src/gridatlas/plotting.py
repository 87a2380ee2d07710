"""Drawing fields and grids with matplotlib, in the grid's own plane."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from ._arrays import Array
from ._notices import require
from .catalog._names import GridLike, get
from .errors import InputError
from .geometry._lonlat import boxes
from .geometry._paths import Paths, parts
from .geometry._region import parse, to_lonlat
from .grids._bands import Bands
from .grids._field import Field
from .grids._grid import Grid
from .grids._plane import Plane
from .grids._polar import PolarPlane
from .grids._raster import RasterGrid
from .projections._base import Geographic, Projection
from .regridding._regrid import regrid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot"]

_MOST_POLYGONS = 20_000
_MOST_PIXELS = 2400


class _Map:
    """Axes that show one grid. Cells bounded by meridians and parallels are drawn in lon/lat."""

    def __init__(self, ax: "Axes", grid: Grid) -> None:
        self.ax, self.grid = ax, grid
        self.crs = None if isinstance(grid._cells, Bands) else grid._crs
        self.projection: Projection = grid._cells.projection
        self.outline = grid.outline(crs=self.crs)
        self.edge = self.polygons(
            [self.outline], facecolors="none", edgecolors="black", linewidths=0.8, zorder=4
        )
        self.clip = self.edge.get_paths()[0], ax.transData

    def polygons(self, shapes: Iterable[Any], **style: Any) -> Any:
        from matplotlib.collections import PathCollection
        from matplotlib.path import Path

        def path(shape: Any) -> Path:
            rings = shapely.get_rings(shapely.get_parts(shape))
            return Path.make_compound_path(
                *(Path(shapely.get_coordinates(r), closed=True) for r in rings)
            )

        collection = PathCollection([path(shape) for shape in shapes], **style)
        self.ax.add_collection(collection)
        return collection

    def lines(self, lines: Array, **style: Any) -> None:
        """Lon/lat lines, broken where the map is, and cut to the grid."""
        paths = Paths.of_lines(shapely.segmentize(lines, self.step / 40), np.arange(len(lines)))
        x, y = np.broadcast_arrays(*self.projection.forward(paths.x, paths.y))
        jump = np.hypot(np.diff(x), np.diff(y)) > self.outline.envelope.length / 8
        breaks = np.flatnonzero((np.diff(paths.path) > 0) | jump) + 1
        (line,) = self.ax.plot(
            np.insert(x, breaks, np.nan), np.insert(y, breaks, np.nan), zorder=3, **style
        )
        line.set_clip_path(*self.clip)

    @property
    def step(self) -> float:
        """The graticule's spacing in degrees."""
        _, south, _, north = self.outline.bounds
        span = (north - south) * self.projection.unit / math.radians(self.projection.figure.a)
        return _spacing(span)

    def graticule(self) -> None:
        west, south, east, north = self.grid.outline(tolerance=self.grid._cells.metres).bounds
        across = _spacing(east - west)
        lons = np.arange(math.ceil(west / across), math.floor(east / across) + 1) * across
        lats = (
            np.arange(math.ceil(south / self.step), math.floor(north / self.step) + 1) * self.step
        )
        lines = [[(lon, south), (lon, north)] for lon in lons[lons > -180]] + [
            [(west, lat), (east, lat)] for lat in lats
        ]
        self.lines(
            shapely.linestrings(np.reshape(lines, (-1, 2, 2))),
            color="0.35",
            linewidth=0.4,
            alpha=0.7,
        )
        if self.crs is None:
            self.ax.set_xticks(
                lons[:: 1 + len(lons) // 9],
                [_angle(lon, "EW") for lon in lons[:: 1 + len(lons) // 9]],
            )
            self.ax.set_yticks(lats, [_angle(lat, "NS") for lat in lats])
            return
        centre = shapely.get_coordinates(self.outline.centroid)[0]
        middle = np.ravel(self.projection.inverse(centre[:1], centre[1:]))
        polar = isinstance(self.grid._cells, PolarPlane) and self.grid._cells.nearest == 0
        along = lats[np.abs(lats) < 90]
        ring = (
            along[np.argsort(np.abs(along - middle[1]))][min(int(polar), len(along) - 1)]
            if len(along)
            else middle[1]
        )
        labels = [
            (lon, ring + self.step / 3, _angle(lon, "EW"))
            for lon in lons[lons > -180][:: 1 + polar]
        ]
        labels += [(middle[0] + across / 2, lat, _angle(lat, "NS")) for lat in along]
        for lon, lat, text in labels:
            x, y = self.projection.forward(np.array(lon), np.array(min(lat, 90.0)))
            if shapely.contains_xy(self.outline, x, y):
                box = {"facecolor": "white", "alpha": 0.6, "pad": 0.6, "edgecolor": "none"}
                self.ax.text(
                    float(x), float(y), text, size=6.5, ha="center", va="center", bbox=box, zorder=5
                )

    def overlay(self, geometry: Any, crs: Any) -> None:
        frame = self.grid._frame(crs)
        shapes = np.array(geometry if isinstance(geometry, list) else [geometry], object)
        if all(isinstance(shape, shapely.Geometry) for shape in shapes):
            # Only edges are drawn, so polygons need not be valid, as coastlines seldom are.
            polygons = parts(shapes, shapely.GeometryType.POLYGON)[0]
            geometry = [*shapely.get_rings(polygons), *parts(shapes, 0, 1, 2)[0]]
        region = to_lonlat(parse(geometry, frame), frame, self.grid._cells.metres / 10)
        edges = np.array([*region.lines, region.polygon.boundary], object)
        self.lines(parts(edges, 1, 2)[0], color="black", linewidth=0.7)
        x, y = self.projection.forward((region.points[:, 0] + 180) % 360 - 180, region.points[:, 1])
        self.ax.plot(x, y, "o", color="black", markersize=2.5, zorder=3)

    def cells(self, values: Array | None, **style: Any) -> Any:
        valid = np.flatnonzero(self.grid.is_valid())
        drawn = self.polygons(self.grid.footprint(valid, crs=self.crs), **style)
        if values is not None:
            drawn.set_array(values.ravel()[valid])
        return drawn

    def raster(self, field: Field) -> Field:
        """The field, or for one too large or not a raster in this plane, a picture of it."""
        grid = field.grid
        upright = isinstance(grid, RasterGrid) and grid.transform.b == grid.transform.d == 0
        if self.crs and upright and max(grid.shape) <= _MOST_PIXELS:
            return field
        west, south, east, north = self.outline.bounds
        size = max(east - west, north - south) / _MOST_PIXELS
        rows, cols = (max(round(span / size), 1) for span in (north - south, east - west))
        corner = (east - west) / cols, 0, west, 0, (south - north) / rows, north
        figure = self.projection.figure
        return regrid(
            field, RasterGrid(self.crs or f"+proj=longlat +R={figure.a}", corner, (rows, cols))
        )


def _spacing(span: float) -> float:
    return next((step for step in (30, 10, 5, 2, 1, 0.5, 0.2, 0.1) if span > 4 * step), 0.05)


def _angle(value: float, letters: str) -> str:
    return f"{abs(value):g}°{letters[bool(value < 0)] * bool(abs(value) % 180)}"


def _coloring(field: Field, values: Any, style: dict[str, Any]) -> tuple[Any, list[Any]]:
    """The numbers to draw, with `style` completed, and the entries of a class legend."""
    import matplotlib
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    if not field._holds_classes:
        return np.ma.masked_where(field._unusable(values), values * field.scale + field.offset), []
    codes = np.unique(values.compressed()).tolist() or [0]
    spare = matplotlib.colormaps["tab10" if len(codes) <= 10 else "tab20"]
    colors = [
        tuple(np.divide(field.colors[code][:3], 255))
        if code in field.colors
        else spare(n % spare.N)[:3]
        for n, code in enumerate(codes)
    ]
    style |= {"cmap": ListedColormap(colors), "clim": (-0.5, len(codes) - 0.5)}
    legend = [
        Patch(
            facecolor=color, edgecolor="0.3", label=_literal(field.classes.get(code, f"{code:g}"))
        )
        for code, color in zip(codes, colors, strict=True)
    ]
    return np.ma.MaskedArray(np.searchsorted(codes, values.data), values.mask), legend[:24]


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _draw_field(view: _Map, field: Field, style: dict[str, Any], legend: bool, left: float) -> None:
    ax, few = view.ax, field.grid.size <= _MOST_POLYGONS
    shown = field if few else view.raster(field)
    values, entries = _coloring(field, shown.masked(), style)
    limits = style.pop("clim")
    if few:
        drawn = view.cells(values, edgecolors="face", linewidths=0.1, **style)
    else:
        assert isinstance(shown.grid, RasterGrid)
        (a, _, c, _, e, f), (rows, cols) = shown.grid._transform, shown.grid.shape
        drawn = ax.imshow(
            values, extent=(c, c + a * cols, f + e * rows, f), interpolation="nearest", **style
        )
        drawn.set_clip_path(*view.clip)
    drawn.set_clim(*limits)
    if legend and entries:
        ax.legend(
            handles=entries,
            loc="center left",
            bbox_to_anchor=(left, 0.5),
            frameon=False,
            fontsize=8,
        )
    elif legend:
        ax.figure.colorbar(
            drawn, cax=ax.inset_axes((left + 0.02, 0.15, 0.03, 0.65)), label=_literal(field.units)
        )


def _draw_grid(view: _Map) -> str:
    """Draw the cells, or some of their edges, and say which."""
    grid, style = view.grid, {"facecolors": "none", "edgecolors": "tab:blue", "linewidths": 0.4}
    if grid.size <= _MOST_POLYGONS:
        view.cells(None, **style)
        return ""
    if not isinstance(grid, RasterGrid):
        return " (its cells are too many to draw)"
    tiled = grid._block_keys and grid._numbering.block != grid.shape
    down, across = grid._numbering.block if tiled else (math.ceil(max(grid.shape) / 64),) * 2
    (top, left), (rows, cols) = grid._numbering.offset, grid.shape
    row, col = np.mgrid[-(top % down) : rows : down, -(left % across) : cols : across].reshape(
        2, -1
    )
    cells = grid._cells
    if isinstance(cells, Bands):
        west, east = cells.longitudes(row.clip(0), col.clip(0), np.minimum(col + across, cols))
        south, north = np.sort(cells.edges[np.clip([row, row + down], 0, rows)], 0)
        shapes = boxes(west, south, east, north)
    else:
        assert isinstance(cells, Plane)
        shapes = (
            Paths.of_boxes(col, row, col + across, row + down).moved(cells.to_plane).polygons()[1]
        )
    view.polygons(shapes, **style).set_clip_path(*view.clip)
    return f" (lines every {across} cells)"


def _vga_axes() -> "Axes":
    """Axes in which the octagon's plane falls on the pixels of the paper's screen."""
    from .systems import nmc

    figure = require("matplotlib.pyplot", "plot").figure(
        figsize=np.divide(nmc.SCREEN, 100), dpi=100
    )
    ax: Axes = figure.add_axes((0, 0, 1, 1))
    x0, y0, scale = nmc._screen()
    ax.set_xlim((-0.5 - x0) / scale, (nmc.SCREEN[0] - 0.5 - x0) / scale)
    ax.set_ylim((-0.5 - y0) / scale, (nmc.SCREEN[1] - 0.5 - y0) / scale)
    ax.set_autoscale_on(False)
    return ax


def plot(
    item: Field | GridLike,
    ax: "Axes | None" = None,
    *,
    band: int = 1,
    overlay: Any = None,
    overlay_crs: Any = None,
    graticule: bool = True,
    legend: bool = True,
    title: str | None = None,
    cmap: Any = "viridis",
    vmin: float | None = None,
    vmax: float | None = None,
    vga: bool = False,
) -> "Axes":
    """Draw a field, or a bare grid, with true cell shapes, and return the axes.

    A field gets a colour bar, or a legend if it holds classes. `overlay` is a geometry or a list
    of them, such as coastlines. With `vga`, the figure is the NMC paper's 640×480 screen, and a
    field on another grid is first moved to the octagon. It needs the `plot` extra.
    """
    pyplot = require("matplotlib.pyplot", "plot")
    if isinstance(cmap, str) and cmap not in pyplot.colormaps:
        raise InputError(f"matplotlib has no colour map {cmap!r}. Try viridis, magma or RdBu.")
    field = item.band(band) if isinstance(item, Field) else None
    grid = item.grid if isinstance(item, Field) else get(item)
    if vga:
        if ax is not None:
            raise InputError("The VGA screen is a figure of its own, so it takes no axes.")
        grid = get("nmc-octagon")
        field, ax = field and regrid(field, grid), _vga_axes()
    elif ax is None:
        ax = pyplot.figure(
            figsize=(9, 5) if isinstance(grid._cells, Bands) else (8, 6.5), layout="constrained"
        ).add_subplot()
    assert ax is not None

    view = _Map(ax, grid)
    label = str(grid)
    if field is None:
        label += _draw_grid(view)
    else:
        _draw_field(
            view, field, {"cmap": cmap, "clim": (vmin, vmax)}, legend, 0.70 if vga else 1.01
        )
        label = " · ".join(dict.fromkeys(filter(None, (field.name, *field.band_names, grid.name))))
    if graticule:
        view.graticule()
    if overlay is not None:
        view.overlay(overlay, overlay_crs)
    label = _literal(label if title is None else title)
    if vga:  # the paper leaves the right of the screen free
        ax.text(0.70, 0.96, label.replace(" · ", "\n"), transform=ax.transAxes, size=9, va="top")
    else:
        west, south, east, north = view.outline.bounds
        margin = (east - west) / 200 * (view.crs is not None)
        ax.set(
            xlim=(west - margin, east + margin),
            ylim=(south - margin, north + margin),
            aspect="equal",
            title=label,
        )
    if not isinstance(view.projection, Geographic):
        ax.set_axis_off()
    return ax
