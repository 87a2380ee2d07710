"""Drawing a field's cells, and choosing their colours."""

import itertools
import math
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import shapely

from ..core._arrays import Array
from ..errors import InputError
from ..fields._field import Field, band_colors
from ..geometry._lonlat import boxes
from ..geometry._paths import Paths
from ..grids._grid import Grid
from ..grids._raster import RasterGrid
from ..grids.cells._bands import Bands
from ..grids.cells._plane import Plane
from ..regridding._regrid import regrid
from ._figure import plain_text, shifted_right
from ._view import MapView

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS = 24  # in one column of a legend
_MOST_ENTRIES = 3 * _ROWS
_MOST_POLYGONS = 20_000
_MOST_PIXELS = 2400
RGB = ("red", "green", "blue")
_CODE_COLORS = ("0.3", "rosybrown", "sienna", "0.65", "tan", "plum")
_EDGE_STYLE: dict[str, Any] = {"edgecolors": "tab:blue", "linewidths": 0.4, "zorder": 2}


def with_colors(field: Field, colors: Mapping[Any, Any]) -> Field:
    """The field as classes, some of which, given by code or by name, take matplotlib's colours."""
    from matplotlib.colors import is_color_like, to_rgb

    by_name = {name: code for code, name in field.classes.items()}
    chosen = dict(field.colors)
    for key, color in colors.items():
        code = by_name.get(key, key)
        if isinstance(code, str):
            if not code.removeprefix("-").isdecimal():
                names = f" Its classes are {', '.join(by_name)}." if by_name else ""
                raise InputError(f"The field has no class {key!r}. Give a code.{names}")
            code = int(code)
        if not is_color_like(color):
            raise InputError(f"{color!r} is no colour. Give a name such as tan, or #d2b48c.")
        chosen[code] = [round(255 * part) for part in to_rgb(color)]
    return field.replace(colors=chosen, valid_range=None)


def class_colors(field: Field, codes: list[Any]) -> list[Any]:
    """The field's own colour for each code, or a spare one that the code keeps on every map."""
    import matplotlib

    known = sorted({*codes, *field.classes})
    if len(known) <= 20:
        spare = matplotlib.colormaps["tab10" if len(known) <= 10 else "tab20"](range(len(known)))
    else:
        spare = matplotlib.colormaps["turbo"](np.linspace(0, 1, len(known)))
    colors = dict(zip(known, spare[:, :3], strict=True))
    colors |= {code: np.divide(color[:3], 255) for code, color in field.colors.items()}
    return [tuple(colors[code]) for code in codes]


def add_legend(ax: "Axes", field: Field, codes: list[Any], left: float, gap: float) -> None:
    """A legend `gap` points beyond `left` of the axes. If classes are left out, it says so."""
    from matplotlib.patches import Patch

    letters = min(int(5 * ax.figure.bbox.width / ax.figure.dpi), 32)  # in a line of a label
    entries = [
        Patch(
            facecolor=color,
            edgecolor="0.3",
            label=plain_text(textwrap.fill(field.classes.get(code, f"{code:g}"), letters)),
        )
        for code, color in zip(codes[:_MOST_ENTRIES], class_colors(field, codes), strict=False)
    ]
    if len(codes) > _MOST_ENTRIES:
        entries[-1] = Patch(color="none", label=f"and {len(codes) - _MOST_ENTRIES + 1} more")
    ax.legend(
        handles=entries,
        loc="center left",
        bbox_to_anchor=(left, 0.5),
        bbox_transform=shifted_right(ax, gap),
        ncols=math.ceil(len(entries) / _ROWS),
        frameon=False,
        fontsize=8,
    )


def draw_field(
    view: MapView, field: Field, cmap: Any, limits: tuple[float | None, float | None]
) -> tuple[Any, list[Any]]:
    """Draw one band. Returns what was drawn, and the codes that it shows."""
    from matplotlib.colors import ListedColormap

    as_polygons = field.grid.size <= _MOST_POLYGONS and not view.is_cartopy
    if as_polygons:
        cells, shapes = _footprints(view)
        values = field.masked().ravel()[cells]
    else:
        field = _as_picture(view, field)
        values = field.masked()

    def draw(numbers: Any, colors: Any, ends: tuple[float | None, float | None]) -> Any:
        if as_polygons:
            drawn = view.draw_polygons(shapes, edgecolors="face", linewidths=0.3, cmap=colors)
            drawn.set_array(numbers)
        else:
            drawn = _draw_image(view, field, numbers, colors)
        drawn.autoscale_None()
        drawn.set_clim(*ends)
        view.clip(drawn)
        return drawn

    codes: list[Any] = []
    if field.meaning.holds_classes:
        codes = np.unique(values.compressed()).tolist() or [0]
        cmap, limits = ListedColormap(class_colors(field, codes)), (-0.5, len(codes) - 0.5)
        values = np.ma.MaskedArray(np.searchsorted(codes, values.data), values.mask)
        return draw(values, cmap, limits), codes
    physical = field.meaning.physical(values.data)
    drawn = draw(np.ma.MaskedArray(physical, values.mask | np.isnan(physical)), cmap, limits)
    # Codes among measurements, such as land, lie over the map in colours of their own.
    is_code = field.meaning.is_code(values.data) & ~np.ma.getmaskarray(values)
    is_named = is_code & np.isin(values.data, list(field.classes))
    codes = np.unique(values.data[is_named]).tolist() + [None] * bool((is_code & ~is_named).any())
    if codes:
        index = np.where(
            is_named,
            np.searchsorted(codes[: len(codes) - (None in codes)], values.data),
            len(codes) - 1,
        )
        colors = ListedColormap(_code_colors(field, codes))
        draw(np.ma.MaskedArray(index, ~is_code), colors, (-0.5, len(codes) - 0.5))
    return drawn, codes


def _code_colors(field: Field, codes: list[Any]) -> list[Any]:
    """Dull colours, which the usual colour maps lack. None stands for the codes with no name."""
    spare = dict(zip(sorted(field.classes), itertools.cycle(_CODE_COLORS), strict=False))
    own = {code: tuple(np.divide(color[:3], 255)) for code, color in field.colors.items()}
    return [(spare | own).get(code, "0.85") for code in codes]


def add_code_legend(ax: "Axes", field: Field, codes: list[Any]) -> None:
    """Below the map, since a colour bar stands beside it."""
    from matplotlib.patches import Patch
    from matplotlib.transforms import ScaledTranslation

    entries = [
        Patch(
            facecolor=color,
            edgecolor="0.3",
            label=plain_text(field.classes.get(code, "out of range")),
        )
        for code, color in zip(codes[:_ROWS], _code_colors(field, codes), strict=False)
    ]
    if entries:
        below = ax.transAxes + ScaledTranslation(0, -0.25, ax.figure.dpi_scale_trans)
        place: dict[str, Any] = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 0),
            "bbox_transform": below,
        }
        ax.legend(handles=entries, ncols=min(len(entries), 4), frameon=False, fontsize=8, **place)


def draw_picture(view: MapView, field: Field, limits: tuple[float | None, float | None]) -> None:
    """Draw an image's red, green and blue. Unless they are bytes, they are stretched to fill."""
    picture = _as_picture(view, field)
    values = picture.masked()[[band_colors(field).index(color) for color in RGB]]
    is_shown = ~np.ma.getmaskarray(values).all(0)
    low, high = 0.0, 255.0
    if field._origin.dtype != np.uint8 and is_shown.any():
        low, high = np.percentile(values.compressed(), [2, 98]).tolist()
    low, high = (
        usual if given is None else given for given, usual in zip(limits, (low, high), strict=True)
    )
    colors = ((np.ma.filled(values.astype("f4"), low) - low) / ((high - low) or 1)).clip(0, 1)
    view.clip(_draw_image(view, picture, np.dstack([*colors, is_shown]), None))


def _footprints(view: MapView) -> tuple[Array, Array]:
    """The cells within the frame, and their shapes in the plane."""
    grid = view.grid
    valid = np.flatnonzero(grid.is_valid())
    shapes = view.repeated(grid.footprint(valid, crs=None if view.crs is None else grid._crs))
    within = shapely.intersects(view.frame, shapes)
    return np.resize(valid, len(shapes))[within], shapes[within]


def _as_picture(view: MapView, field: Field) -> Field:
    """The field, or for one too large or not a raster in this plane, a picture of it."""
    grid = field.grid
    upright = isinstance(grid, RasterGrid) and grid.transform.b == grid.transform.d == 0
    if view.crs is not None and view.is_whole_grid and upright and max(grid.shape) <= _MOST_PIXELS:
        return field
    left, bottom, right, top = view.bounds
    size = view.span / _MOST_PIXELS
    rows, cols = (max(round(span / size), 1) for span in (top - bottom, right - left))
    corner = (right - left) / cols, 0, left, 0, (bottom - top) / rows, top
    if view.crs is None:
        crs = f"+proj=longlat +R={view.projection.figure.a}"
    else:
        crs = view.crs if view.is_cartopy else grid._crs
    return resampled(field, RasterGrid(crs, corner, (rows, cols)))


def _draw_image(view: MapView, field: Field, values: Any, cmap: Any) -> Any:
    from matplotlib.image import AxesImage

    transform: Any = field.grid.transform
    rows, cols = field.grid.shape
    left, top = transform.c, transform.f
    extent = left, left + transform.a * cols, top + transform.e * rows, top
    image = AxesImage(view.ax, cmap=cmap, interpolation="nearest", origin="upper", extent=extent)
    image.set_data(values)
    image.set_clip_path(view.ax.patch)
    return view.ax.add_image(image)


def draw_grid(view: MapView) -> str:
    """Draw the cells, or some of their edges. Returns what the title should add about that."""
    grid = view.grid
    if grid.size <= _MOST_POLYGONS:
        if view.is_cartopy:
            _draw_lonlat_edges(view, grid.footprint(np.flatnonzero(grid.is_valid())))
        else:
            view.clip(view.draw_polygons(_footprints(view)[1], facecolors="none", **_EDGE_STYLE))
        return ""
    if not isinstance(grid, RasterGrid):
        return " (its cells are too many to draw)"
    shapes, across = _blocks(grid)
    if not view.is_cartopy:
        view.clip(view.draw_polygons(view.repeated(shapes), facecolors="none", **_EDGE_STYLE))
    elif isinstance(grid.cells, Bands):
        _draw_lonlat_edges(view, shapes)
    else:
        _draw_plane_edges(view, shapes)
    return f" (lines every {across} cells)"


def _blocks(grid: RasterGrid) -> tuple[Array, int]:
    """The grid's tiles, or some 64 by 64 blocks, in its plane; and the cells across each."""
    if grid._block_keys and grid._numbering.block != grid.shape:
        down, across = grid._numbering.block
    else:
        down = across = math.ceil(max(grid.shape) / 64)
    (top, left), (rows, cols) = grid._numbering.offset, grid.shape
    corners = np.mgrid[-(top % down) : rows : down, -(left % across) : cols : across]
    row, col = corners.reshape(2, -1)
    cells = grid.cells
    if isinstance(cells, Plane):
        paths = Paths.of_boxes(col, row, col + across, row + down)
        return paths.moved(cells.to_plane).polygons()[1], across
    bands = cast(Bands, cells)
    west, east = bands.longitudes(row.clip(0), col.clip(0), np.minimum(col + across, cols))
    south, north = np.sort(bands.edges[np.clip([row, row + down], 0, rows)], 0)
    return boxes(west, south, east, north), across


def _draw_lonlat_edges(view: MapView, shapes: Array) -> None:
    rings = shapely.get_rings(shapely.get_parts(shapes))
    view.draw_lines(shapely.segmentize(rings, 1), **_EDGE_STYLE)


def _draw_plane_edges(view: MapView, shapes: Array) -> None:
    """Draw polygons of the grid's plane on another map, as far as they are within the grid."""
    grid = view.grid
    outline = grid.outline(crs=grid._crs)
    edges = shapely.get_parts(shapely.intersection(shapely.boundary(shapes), outline))
    dense = shapely.segmentize(edges[shapely.length(edges) > 0], outline.length / 4000)
    lines = shapely.transform(
        dense, lambda xy: np.stack(grid.cells.projection.inverse(xy[:, 0], xy[:, 1]), 1)
    )
    view.draw_lines(lines, **_EDGE_STYLE)


def resampled(field: Field, grid: Grid) -> Field:
    """The field's own values on another grid. They are only shown, so no component is turned."""
    plain = regrid(field.replace(attrs={}, band_names=()), grid, "nearest")
    return plain.replace(attrs=field.attrs, band_names=field.band_names)
