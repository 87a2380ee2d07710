"""Options and output that the commands which draw have in common."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..core._files import writing
from ..core._notices import require
from ._shared import NUMBER, options

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
DPI = 150

style_options = options(
    click.option("--title", help="The picture's title."),
    click.option("--vmin", type=NUMBER, help="The colour bar's low end."),
    click.option("--vmax", type=NUMBER, help="The colour bar's high end."),
    click.option(
        "--size", nargs=2, type=NUMBER, metavar="WIDTH HEIGHT", help="The picture's size in inches."
    ),
    click.option("--dpi", type=NUMBER, help=f"Dots per inch; by default {DPI}."),
)


def take_style(given: dict[str, Any]) -> dict[str, Any]:
    """Move the values of `style_options` and --cmap out of a command's options."""
    style = {key: given.pop(key) for key in ("title", "cmap", "vmin", "vmax", "size", "dpi")}
    if style["dpi"] is None and not given.get("vga"):
        style["dpi"] = DPI
    return style


def draw_off_screen() -> None:
    """Keep matplotlib from opening a window."""
    require("matplotlib", "plot").use("agg")


def save(ax: "Axes", output: str, overwrite: bool, inputs: Iterable[str]) -> None:
    """Write the axes' figure in the format that the output's ending names, and close it."""
    figure: Any = ax.figure
    with writing(output, overwrite, inputs) as draft:
        figure.savefig(draft, format=Path(output).suffix[1:].lower(), dpi=figure.dpi)
    require("matplotlib.pyplot", "plot").close(figure)
