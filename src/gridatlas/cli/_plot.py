from pathlib import Path
from typing import Any

import click
import numpy as np

from .._notices import choose
from ..catalog._names import get, is_named
from ..errors import InputError
from ..grids._field import Field
from ..plotting import plot
from . import _pictures, _regions, _shared
from ._series import read_input, series_options
from ._shared import WHOLE, Command


@click.command("plot", cls=Command)
@click.argument("subject", metavar="GRID|FILE")
@click.argument("output")
@_shared.variable_option
@_shared.reading_options
@series_options
@click.option("--band", type=WHOLE, default=1, show_default=True, help="Counting from 1.")
@click.option("--classes", is_flag=True, help="The values are class codes: draw a legend.")
@click.option(
    "--color", "colors", multiple=True, metavar="CLASS=COLOUR", help="Such as 2=tan. Repeat it."
)
@click.option(
    "--vector",
    nargs=2,
    metavar="U V",
    help="Variables to draw as arrows, over speed or --variable.",
)
@click.option(
    "--vector-along",
    "vectors_along",
    type=click.Choice(["earth", "grid"]),
    help="The directions of U and V, if the file does not say.",
)
@click.option("--overlay", metavar="REGION", help="Regions, lines or points to draw on top.")
@_regions.geodesic_option
@click.option("--extent", nargs=4, metavar="W S E N", help="The box to show. It may cross 180°.")
@click.option(
    "--coastlines/--no-coastlines", default=None, help="By default, on Earth maps over 200 km."
)
@click.option("--graticule/--no-graticule", default=True, help="Meridians and parallels.")
@click.option("--cmap", default="viridis", show_default=True, help="A matplotlib colour map.")
@_pictures.style_options
@click.option("--vga", is_flag=True, help="Draw the NMC paper's 640×480 screen.")
@_shared.overwrite_option
def command(
    subject: str,
    output: str,
    classes: bool,
    colors: tuple[str, ...],
    vector: tuple[str, str] | None,
    overlay: str | None,
    geodesic: bool,
    extent: tuple[str, ...] | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Draw a field or a bare grid to a .png, .svg, .pdf or .jpg file."""
    _pictures.draw_off_screen()
    choose(Path(output).suffix[1:], _pictures.FORMATS, "picture format")
    inputs = _shared.definition_files(subject, overlay, options["grid"])
    _shared.early_check(output, overwrite, inputs)

    style = _pictures.take_style(options)
    for key in ("band", "vectors_along", "coastlines", "graticule", "vga"):
        style[key] = options.pop(key)
    style["colors"] = dict(map(_class_and_color, colors))
    style["extent"] = _regions.bounding_box(extent) if extent else None
    found = _regions.features(overlay, None, None)
    style["edges"] = _regions.edges(geodesic, found)
    if found:
        style |= {"overlay": found.geometries, "overlay_crs": found.crs}

    variable = options.pop("variable")
    pair = [read_input(subject, variable=name, **options) for name in vector or ()]
    item: Any
    if pair and variable is None:
        item = pair
    elif is_named(subject) or ".toml" in subject.lower():
        item = get(subject)
    else:
        item = read_input(subject, variable=variable, **options)
        item = _as_classes(item, style["band"]) if classes and not item.classes else item
        style["vectors"] = pair or None
    inputs += [path for field in (item, *pair) if isinstance(field, Field) for path in field.paths]
    _pictures.save(plot(item, **style), output, overwrite, inputs)
    click.echo(f"Wrote {output}")


def _class_and_color(text: str) -> tuple[str, str]:
    name, _, color = text.rpartition("=")
    if not name or not color:
        raise InputError(f"--color takes CLASS=COLOUR, such as 2=tan, not {text!r}.")
    return name.replace("−", "-"), color


def _as_classes(field: Field, band: int) -> Field:
    codes = np.unique(field.band(band).masked().compressed())[:256]
    return field.replace(classes={int(code): f"{code:g}" for code in codes}, valid_range=None)
