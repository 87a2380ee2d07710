"""A vertical section through a radar volume."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core._arrays import Array
from ..errors import InputError
from ..formats.planetary._section import Section
from ._figure import (
    add_color_bar,
    check_colors,
    check_no_size,
    fit_figure,
    new_axes,
    plain_text,
    set_title,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STRETCH = (1, 99)  # percentiles: the surface's echo would otherwise leave the layers black


def plot_section(
    section: Section,
    ax: "Axes | None" = None,
    *,
    title: str | None = None,
    cmap: Any = "gray",
    vmin: float | None = None,
    vmax: float | None = None,
    size: tuple[float, float] | None = None,
    dpi: float | None = None,
) -> "Axes":
    """Draw a radargram: distance along the line across, and delay or depth downwards.

    Parameters
    ----------
    section
        What `Volume.section` gives.
    ax
        Axes to draw in. By default a new figure is made.
    title
        By default, the volume's name and the line's ends.
    cmap, vmin, vmax
        The colour map and its ends, which by default are the 1st and 99th percentiles.
    size, dpi
        A new figure's width and height in inches, and its dots per inch.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the radargram.

    Examples
    --------
    >>> import gridatlas as ga, numpy as np
    >>> along = np.arange(5.0)
    >>> section = ga.Section(np.eye(3, 5), np.arange(3), 475 * along, along, along * 0 + 85)
    >>> ga.plot_section(section).get_title()
    '0.00°E 85.00°N to 4.00°E 85.00°N'
    """
    check_colors(cmap, vmin, vmax)
    low, high = _color_limits(section, vmin, vmax)

    is_new = ax is None
    if ax is None:
        ax = new_axes((9, 4.5) if size is None else size, dpi)
    else:
        check_no_size(size, dpi)
    top, bottom = _outer_edges(section.z)
    extent = (*_outer_edges(section.distance / 1000), bottom, top)
    drawn = ax.imshow(
        section.values, cmap, vmin=low, vmax=high, extent=extent, aspect="auto", origin="upper"
    )
    rises = re.search("elevation|height|altitude|radius", section.z_name, re.IGNORECASE)
    ax.set_ylim(*sorted((top, bottom), reverse=not rises))
    ax.set_xlabel("distance (km)", size=9)
    z_name = section.z_name.lower().replace("_", " ")
    ax.set_ylabel(
        plain_text(f"{z_name} ({section.z_unit.lower()})" if section.z_unit else z_name), size=9
    )
    ax.tick_params(labelsize=8)
    add_color_bar(ax, drawn, section.units)
    ends = " to ".join(_place(section.lon[end], section.lat[end]) for end in (0, -1))
    set_title(ax, " · ".join(filter(None, (section.name, ends))) if title is None else title)
    if is_new:
        fit_figure(ax, keep_size=size is not None)
    return ax


def _color_limits(section: Section, vmin: float | None, vmax: float | None) -> tuple[float, float]:
    """The ends that were given, and for the others, percentiles that do not pass them."""
    known = section.values[np.isfinite(section.values)]
    if not known.size:
        raise InputError("The section holds no values: its line misses the volume's data.")
    low, high = np.percentile(known, _STRETCH)
    if vmin is None:
        vmin = low if vmax is None else min(low, vmax)
    if vmax is None:
        vmax = max(high, vmin)
    return vmin, vmax


def _outer_edges(centres: Array) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half, centres[-1] + half


def _place(lon: float, lat: float) -> str:
    return f"{abs(lon):.2f}°{'W' if lon < 0 else 'E'} {abs(lat):.2f}°{'S' if lat < 0 else 'N'}"
