from pathlib import Path
from typing import Any

import click

from ..catalog._names import get, names_a_grid
from ..core._files import input_files
from ..core._notices import choose
from ..errors import InputError
from ..fields._field import Field
from ..jobs._inputs import read_input, with_values_as_classes
from ..plotting import plot
from . import _pictures, _regions, _shared
from ._shared import WHOLE, Command


@click.command(
    "plot", cls=Command, examples=["plot land.tif land.png --classes", "plot nimbus-erb boxes.png"]
)
@click.argument(
    "subject", metavar="GRID|FILE", help="A file of data, or a grid's name or definition file."
)
@click.argument("output", help="The picture to write. Its ending names its format.")
@_shared.variable_option
@_shared.reading_options
@_shared.series_options
@click.option(
    "--band",
    type=WHOLE,
    multiple=True,
    callback=_shared.one_band,
    help="The band to draw, counting from 1. By default it is the first, or a whole RGB picture.",
)
@click.option("--classes", is_flag=True, help="The values are class codes: draw a legend.")
@click.option(
    "--color",
    "colors",
    multiple=True,
    metavar="CLASS=COLOUR",
    help="The colour of a class, such as 2=tan. Repeat it for others.",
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
    "--coastlines/--no-coastlines",
    default=None,
    help="Draw coastlines; by default on Earth maps over 200 km across.",
)
@click.option(
    "--graticule/--no-graticule", default=True, help="Draw meridians and parallels, as by default."
)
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
    inputs = input_files(subject, overlay, options["grid"])
    _shared.early_check(output, overwrite, inputs)

    style = _pictures.take_style(options)
    for key in ("band", "vectors_along", "coastlines", "graticule", "vga"):
        style[key] = options.pop(key)
    style["colors"] = dict(map(_class_and_color, colors))
    style["extent"] = _regions.bounding_box(extent) if extent else None
    found = None if overlay is None else _regions.features(overlay, None)
    style["edges"] = _regions.edges(geodesic, found)
    if found:
        style |= {"overlay": found.geometries, "overlay_crs": found.crs}

    variable = options.pop("variable")
    pair = [read_input(subject, variable=name, **options) for name in vector or ()]
    item: Any
    if pair and variable is None:
        item = pair
    elif names_a_grid(subject):
        item = get(subject)
    else:
        item = read_input(subject, variable=variable, **options)
        if classes and not item.classes:
            item = with_values_as_classes(item, 1 if style["band"] is None else style["band"])
        style["vectors"] = pair or None
    inputs += [path for field in (item, *pair) if isinstance(field, Field) for path in field.paths]
    _pictures.save(plot(item, **style), output, overwrite, inputs)
    click.echo(f"Wrote {output}")


def _class_and_color(text: str) -> tuple[str, str]:
    name, _, color = text.rpartition("=")
    if not name or not color:
        raise InputError(f"--color takes CLASS=COLOUR, such as 2=tan, not {text!r}.")
    return name.replace("−", "-"), color
