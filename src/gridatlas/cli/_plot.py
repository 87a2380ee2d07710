from pathlib import Path
from typing import Any

import click
import numpy as np

from .._files import writing
from .._notices import choose, require
from ..catalog._names import get, is_named
from ..formats._read import read
from ..plotting import plot
from . import _regions, _shared
from ._shared import NUMBER, WHOLE, Command


@click.command("plot", cls=Command)
@click.argument("subject", metavar="GRID|FILE")
@click.argument("output")
@_shared.variable_option
@_shared.reading_options
@click.option("--band", type=WHOLE, default=1, show_default=True, help="Counting from 1.")
@click.option("--classes", is_flag=True, help="The values are class codes: draw a legend.")
@click.option(
    "--overlay", metavar="FILE", help="GeoJSON or WKT to draw on top, such as coastlines."
)
@click.option("--title")
@click.option("--cmap", default="viridis", show_default=True, help="A matplotlib colour map.")
@click.option("--vmin", type=NUMBER, help="The colour bar's low end.")
@click.option("--vmax", type=NUMBER, help="The colour bar's high end.")
@click.option("--vga", is_flag=True, help="Draw the NMC paper's 640×480 screen.")
@_shared.overwrite_option
def command(
    subject: str, output: str, classes: bool, overlay: str | None, overwrite: bool, **options: Any
) -> None:
    """Draw a field or a bare grid to a .png, .svg, .pdf or .jpg file."""
    require("matplotlib", "plot").use("agg")
    kind = choose(Path(output).suffix[1:], ("png", "svg", "pdf", "jpg", "jpeg"), "picture format")
    style = {key: options.pop(key) for key in ("title", "cmap", "vmin", "vmax", "vga")}
    inputs = _shared.definition_files(subject, overlay, options["grid"])
    _shared.early_check(output, overwrite, inputs)
    item: Any
    if is_named(subject) or ".toml" in subject.lower():
        item = get(subject)
    else:
        item = read(subject, **options)
        if classes and not item.classes:
            codes = np.unique(item.masked().compressed())[:256]
            item = item.replace(
                classes={int(code): f"{code:g}" for code in codes}, valid_range=None
            )
    if found := _regions.features(overlay, None, None):
        style |= {"overlay": found.geometries, "overlay_crs": found.crs}
    figure: Any = plot(item, **style).figure
    with writing(output, overwrite, inputs) as draft:
        figure.savefig(draft, format=kind, dpi=100 if style["vga"] else 150)
    require("matplotlib.pyplot", "plot").close(figure)
    click.echo(f"Wrote {output}")
