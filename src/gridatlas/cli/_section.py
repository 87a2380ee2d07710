from pathlib import Path
from typing import Any

import click

from ..core._files import input_files
from ..core._notices import choose
from ..formats.planetary._section import NETCDF_ENDINGS
from ..jobs._section import section_along
from ..plotting import plot_section
from . import _pictures, _regions, _shared
from ._shared import NUMBER, Command


@click.command(
    "section",
    cls=Command,
    examples=["section volume.lbl 'LINESTRING (0 88, 150 88)' cut.png --geodesic"],
)
@click.argument("label", help="The volume's PDS label.")
@click.argument("line", help="The line to follow: WKT, GeoJSON or a file.")
@click.argument("output", help="The picture or NetCDF file to write.")
@click.option("--geodesic", is_flag=True, help="Follow great circles between the line's points.")
@click.option(
    "--line-crs",
    "--crs",
    "crs",
    help="The CRS of the line; by default longitude and latitude on Mars.",
)
@click.option("--step", type=NUMBER, help="Metres between traces; by default one cell.")
@click.option("--cmap", default="gray", show_default=True, help="A matplotlib colour map.")
@_pictures.style_options
@_shared.overwrite_option
def command(
    label: str,
    line: str,
    output: str,
    geodesic: bool,
    crs: str | None,
    step: float | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Cut a SHARAD volume along a line.

    An OUTPUT that ends in .png, .svg, .pdf or .jpg is a radargram; one in .nc holds its values.
    """
    endings = [*(f".{kind}" for kind in _pictures.FORMATS), *NETCDF_ENDINGS]
    as_netcdf = choose(Path(output).suffix, endings, "ending for a section") in NETCDF_ENDINGS
    inputs = input_files(label, line)
    _shared.early_check(output, overwrite, inputs)
    if not as_netcdf:
        _pictures.draw_off_screen()

    found = _regions.features(line, crs)
    section = section_along(label, found, step, _regions.edges(geodesic, found))
    if as_netcdf:
        section.write(output, overwrite=overwrite)
    else:
        ax = plot_section(section, **_pictures.take_style(options))
        _pictures.save(ax, output, overwrite, [*inputs, *section.paths])
    click.echo(f"Wrote {output}")
