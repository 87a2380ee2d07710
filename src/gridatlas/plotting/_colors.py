"""The colours of classes, and their legend."""

import math
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..grids._field import Field
from ._figure import plain_text, shifted_right

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS = 24  # in one column of a legend
_MOST_ENTRIES = 3 * _ROWS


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
