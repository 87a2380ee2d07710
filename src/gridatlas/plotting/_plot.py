"""A whole map: a field or a grid, and all that goes on and round it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..catalog._names import GridLike, get
from ..core._arrays import is_xarray
from ..errors import InputError
from ..fields._field import Field, FieldLike, as_field, band_colors
from ..fields._labels import band_labels
from ..grids._grid import Edges, Grid
from ..systems import nmc
from ..systems._common import pole_and_scale
from ._arrows import Vectors, checked_vectors, draw_arrows
from ._cells import (
    RGB,
    add_code_legend,
    add_legend,
    draw_field,
    draw_grid,
    draw_picture,
    resampled,
    with_colors,
)
from ._coastlines import draw_coastlines
from ._figure import (
    add_color_bar,
    check_colors,
    check_no_size,
    fit_figure,
    new_axes,
    plain_text,
    set_title,
)
from ._graticule import Margins, draw_graticule
from ._overlay import draw_overlay
from ._view import MapView

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_SIZE = 8.5, 6.5  # inches, before the white round the map is trimmed
_VGA_FREE = 0.70  # the paper leaves the screen free from this share of its width on
_VGA_DPI = 100


def plot(
    item: "GridLike | tuple[FieldLike, FieldLike]",
    ax: "Axes | None" = None,
    *,
    band: int | None = None,
    overlay: Any = None,
    overlay_crs: Any = None,
    edges: Edges = "straight",
    vectors: tuple[Field, Field] | None = None,
    vectors_along: str | None = None,
    coastlines: bool | None = None,
    graticule: bool = True,
    legend: bool = True,
    title: str | None = None,
    cmap: Any = "viridis",
    vmin: float | None = None,
    vmax: float | None = None,
    colors: Mapping[Any, Any] | None = None,
    extent: tuple[float, float, float, float] | None = None,
    size: tuple[float, float] | None = None,
    dpi: float | None = None,
    vga: bool = False,
) -> "Axes":
    """Draw a field, or a bare grid, with true cell shapes. It needs the `plot` extra.

    Parameters
    ----------
    item
        A field, a grid or a grid's name. A pair of fields (u, v) is drawn as arrows over speed.
    ax
        Axes to draw in. Cartopy's axes keep their projection; others take the grid's.
    band
        The band to draw, counting from 1. By default it is the first, or all of an RGB picture.
    overlay, overlay_crs, edges
        A region to outline, in any form that `Grid.query` takes; its CRS, unless it states one;
        and ``"straight"`` or ``"geodesic"``.
    vectors, vectors_along
        Two fields (u, v) to draw as arrows, and whether they are along the ``"earth"`` or the
        ``"grid"``. By default their standard names say, and without any it is the grid.
    coastlines
        By default they are drawn on maps of the Earth that are over 200 km across.
    graticule, legend
        Whether to draw meridians and parallels, and the colour bar or the legend of classes.
    title
        By default, the field's name, date and level, and the grid's name.
    cmap, vmin, vmax
        A matplotlib colour map, and the physical values at its ends.
    colors
        Matplotlib colours for classes, by code or by name. With these, the values are classes.
    extent
        The box (W, S, E, N) to show, in degrees. If W exceeds E, it crosses 180°.
    size, dpi
        A new figure's width and height in inches, and its dots per inch.
    vga
        Draw the NMC paper's 640×480 screen. A field on another grid is moved to the octagon.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the map.

    Examples
    --------
    >>> import gridatlas as ga
    >>> grid = ga.get("erbe-10")
    >>> area = ga.Field(grid.area() / 1e6, grid, name="area", units="km²")
    >>> ga.plot(area, extent=(150, -60, -120, 20), size=(5, 4)).get_title()
    'area · erbe-10'
    """
    check_colors(cmap, vmin, vmax)
    field, grid, arrows = _what_to_draw(item, band, vectors, vectors_along)
    if colors:
        if field is None:
            raise InputError("Class colours need a field, and this is a bare grid.")
        field = with_colors(field, colors)

    is_new = ax is None
    if vga:
        if any(option is not None for option in (ax, extent, size, dpi)):
            raise InputError("The VGA screen is fixed, so it takes no axes, extent, size or dpi.")
        grid = get("nmc-octagon")
        field = None if field is None else resampled(field, grid)
        ax = _vga_axes()
    elif ax is None:
        ax = new_axes(_USUAL_SIZE if size is None else size, dpi)
    else:
        check_no_size(size, dpi)

    view = MapView(ax, grid, extent)
    if not vga:
        view.show_frame()
    view.outline_frame()
    margins = draw_graticule(view, labels_outside=not vga) if graticule else Margins()
    if field is None:
        label = str(grid)
        if arrows is None:
            label += draw_grid(view)
    elif field.count > 1:
        label = " · ".join(filter(None, [field.name, grid.name]))
        draw_picture(view, field, (vmin, vmax))
    else:
        label = _title(field)
        drawn, codes = draw_field(view, field, cmap, (vmin, vmax))
        left = _VGA_FREE if vga else 1
        if legend and field.meaning.holds_classes:
            add_legend(ax, field, codes, left, margins.right)
        elif legend:
            add_color_bar(ax, drawn, field.units, left, margins.right)
            add_code_legend(ax, field, codes)
    draw_coastlines(view, coastlines)
    if overlay is not None:
        draw_overlay(view, overlay, overlay_crs, edges)
    if arrows is not None:
        draw_arrows(view, arrows, key_inside=vga)

    label = label if title is None else title
    if vga:
        lines = plain_text(label).replace(" · ", "\n")
        ax.text(_VGA_FREE, 0.96, lines, transform=ax.transAxes, size=9, va="top")
    else:
        set_title(ax, label, margins.top)
    if is_new and not vga:
        fit_figure(ax, keep_size=size is not None)
    return ax


def _what_to_draw(
    item: Any, band: int | None, vectors: tuple[Field, Field] | None, vectors_along: str | None
) -> tuple[Field | None, Grid, Vectors | None]:
    """The map to colour, if any; the grid to show; and the arrows, if any."""
    number = 1 if band is None else band
    arrows = None if vectors is None else checked_vectors(vectors, number, vectors_along)
    if isinstance(item, Field) or (is_xarray(item) and not hasattr(type(item), "data_vars")):
        item = as_field(item)
        is_picture = band is None and set(RGB) <= set(band_colors(item))
        return item if is_picture else item.band(number), item.grid, arrows
    if not isinstance(item, tuple | list):
        return None, get(item), arrows
    if vectors is not None:
        raise InputError("Give the components as the item or as `vectors`, not as both.")
    arrows = checked_vectors(item, number, vectors_along)
    return arrows.speed(), arrows.u.grid, arrows


def _title(field: Field) -> str:
    """What one band is, its date and level, and its grid's name."""
    is_repeated = any(field.name in name.split() for name in field.band_names)
    words = ["" if is_repeated else field.name, *field.band_names]
    for axis, (text,) in band_labels(field).items():
        is_said = any(text.removesuffix(":00") in name for name in field.band_names)
        if not is_said and _tells_bands_apart(field.coords[axis].attrs):
            is_bare_number = text.replace(".", "").lstrip("-").isdecimal()
            words.append(f"{axis} {text}" if is_bare_number else text)
    return " · ".join(dict.fromkeys(filter(None, [*words, field.grid.name])))


def _tells_bands_apart(attrs: Mapping[str, Any]) -> bool:
    """Whether a coordinate is more than a note, such as a forecast's start or a limiting angle."""
    name = str(attrs.get("standard_name", ""))
    return not name.startswith("forecast_") and not name.endswith("_angle")


def _vga_axes() -> "Axes":
    """Axes in which the octagon's plane falls on the pixels of the paper's screen."""
    ax = new_axes(np.divide(nmc.SCREEN, _VGA_DPI), _VGA_DPI)
    ax.set_position((0, 0, 1, 1))
    x0, y0, scale = pole_and_scale()
    ax.set_xlim((-0.5 - x0) / scale, (nmc.SCREEN[0] - 0.5 - x0) / scale)
    ax.set_ylim((-0.5 - y0) / scale, (nmc.SCREEN[1] - 0.5 - y0) / scale)
    return ax
