"""Figures in which nothing is clipped, with their titles and colour bars."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core._arrays import floats
from ..core._notices import require, suggest
from ..errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BORDER = 0.08  # inches of white round everything
_SMALLEST_AXES = 0.3  # inches
_SHORTEST_BAR = 1.0  # inches
_MOST_PIXELS = 2**28  # a gibibyte of colours
_TITLE_SIZE = 11  # points
POINTS_PER_INCH = 72
_LETTER_WIDTH = 0.56 * _TITLE_SIZE  # about that of one character of a title
_POINTED_ENDS = {  # by whether values go under a colour bar, and over it
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
}


def plain_text(text: str) -> str:
    """Text that matplotlib will not take for mathematics."""
    return text.replace("$", r"\$")


def haloed_style(width: float) -> dict[str, Any]:
    """The style of a black line whose pale edge keeps it in sight on dark colours."""
    from matplotlib.patheffects import withStroke

    edge = withStroke(linewidth=width + 0.9, foreground="white", alpha=0.3)
    return {"color": "black", "linewidth": width, "path_effects": [edge]}


def check_colors(cmap: Any, vmin: float | None, vmax: float | None) -> None:
    known = require("matplotlib", "plot").colormaps
    if isinstance(cmap, str) and cmap not in known:
        hint = suggest(cmap, known).strip() or "Try viridis, magma or RdBu."
        raise InputError(f"matplotlib has no colour map {cmap!r}. {hint}")
    if vmin is not None and vmax is not None and not vmin <= vmax:
        raise InputError(f"vmin, {vmin:g}, must not exceed vmax, {vmax:g}.")


def new_axes(size: Any, dpi: float | None) -> "Axes":
    """Axes in a figure of their own, of `size` inches."""
    (inches,) = floats(size=size)
    if inches.shape != (2,) or not (inches >= 1).all():
        raise InputError(f"The size is a width and a height of an inch or more, not {size!r:.60}.")
    pyplot = require("matplotlib.pyplot", "plot")
    dpi = pyplot.rcParams["figure.dpi"] if dpi is None else dpi
    if not dpi >= 10 or not inches.prod() * dpi**2 <= _MOST_PIXELS:
        raise InputError(
            f"Cannot draw {inches[0]:g} by {inches[1]:g} inches at {dpi:g} dots per inch. The size "
            f"is in inches, the dpi is at least 10, and the most pixels are {_MOST_PIXELS:,}."
        )
    figure = pyplot.figure(figsize=inches, dpi=dpi, layout="none")
    left, bottom, right, top = np.minimum(np.array([0.5, 0.4, 1.2, 0.5]) / np.tile(inches, 2), 0.3)
    ax: Axes = figure.add_axes((left, bottom, 1 - left - right, 1 - bottom - top))
    return ax


def check_no_size(size: Any, dpi: float | None) -> None:
    if size is not None or dpi is not None:
        raise InputError("A size and a dpi are for a new figure. Give them or axes, not both.")


def set_title(ax: "Axes", text: str, above: float = 0) -> None:
    """A title in lines as wide as the axes' room, `above` points higher than usual."""
    room = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    letters = max(int(room.width * POINTS_PER_INCH / ax.figure.dpi / _LETTER_WIDTH), 16)
    lines = [textwrap.fill(line, letters, break_on_hyphens=False) for line in text.splitlines()]
    ax.set_title(plain_text("\n".join(lines)), size=_TITLE_SIZE, pad=6 + above)


def shifted_right(ax: "Axes", points: float) -> Any:
    """The axes' coordinates, moved some points to the right."""
    from matplotlib.transforms import ScaledTranslation

    return ax.transAxes + ScaledTranslation(points / POINTS_PER_INCH, 0, ax.figure.dpi_scale_trans)


def add_color_bar(ax: "Axes", drawn: Any, label: str, left: float = 1, gap: float = 0) -> None:
    """A bar `gap` points beyond `left` of the axes, pointed at an end that values go beyond."""
    values, (low, high) = drawn.get_array(), drawn.get_clim()
    under, over = bool(np.ma.any(values < low)), bool(np.ma.any(values > high))
    extend = _POINTED_ENDS[under, over]
    box = ax.get_window_extent()
    width, height = box.width / ax.figure.dpi, box.height / ax.figure.dpi
    share = max(0.7, _SHORTEST_BAR / height)  # of the axes' height
    place = (left, (1 - share) / 2, 0.14 / width, share)
    bar = ax.figure.colorbar(
        drawn, cax=ax.inset_axes(place, transform=shifted_right(ax, gap + 10)), extend=extend
    )
    label = "" if label == "1" else label  # CF's units for a pure number
    bar.set_label(plain_text(textwrap.fill(label, max(int(share * height * 14), 16))), size=9)
    bar.ax.tick_params(labelsize=8)
    bar.ax.yaxis.get_offset_text().set(size=8, ha="left")


def fit_figure(ax: "Axes", keep_size: bool) -> None:
    """Make room for all that surrounds a figure's only axes, by shrinking them or resizing it."""
    figure: Any = ax.figure
    to_inches = figure.dpi_scale_trans.inverted()
    # What surrounds the axes moves as they shrink, so one measurement is not always enough.
    for _ in range(6 if keep_size else 1):
        # In a figure of fixed size, a wide title is moved afterwards, and takes no room here.
        used: Any = ax.get_tightbbox(for_layout_only=keep_size)
        everything = used.transformed(to_inches).padded(_BORDER)
        inner = ax.get_window_extent().transformed(to_inches)
        before, around = inner.p0 - everything.p0, everything.size - inner.size
        if not keep_size:
            figure.set_size_inches(everything.size)
        size = figure.get_size_inches()
        room = size - around
        if room.min() < _SMALLEST_AXES and keep_size:
            require("matplotlib.pyplot", "plot").close(figure)
            raise InputError(
                f"{size[0]:g} by {size[1]:g} inches leave no room beside the title, labels and "
                "legend. Give a larger size."
            )
        ax.set_position((*(before / size), *(room / size)))
    _move_title_within(ax)


def _move_title_within(ax: "Axes") -> None:
    ax.apply_aspect()
    title, border = ax.title.get_window_extent(), _BORDER * ax.figure.dpi
    shift = max(border - title.x0, 0) - max(title.x1 + border - ax.figure.bbox.x1, 0)
    ax.title.set_x(0.5 + shift / ax.get_window_extent().width)
