from pathlib import Path
from typing import Any

import click
import numpy as np
import shapely

from .._notices import choose, warn
from ..errors import GeometryError, InputError
from ..formats.planetary._section import NETCDF_ENDINGS
from ..formats.planetary._volume import open_volume
from ..plotting import plot_section
from . import _pictures, _regions, _shared
from ._shared import NUMBER, Command


@click.command("section", cls=Command)
@click.argument("label")
@click.argument("line")
@click.argument("output")
@click.option("--geodesic", is_flag=True, help="Follow great circles between the line's points.")
@click.option("--crs", help="The CRS of the line; by default longitude and latitude on Mars.")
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
    """Cut a SHARAD volume along a LINE, which is WKT, GeoJSON or a file.

    An OUTPUT that ends in .png, .svg, .pdf or .jpg is a radargram; one in .nc holds its values.
    """
    endings = [*(f".{kind}" for kind in _pictures.FORMATS), *NETCDF_ENDINGS]
    as_netcdf = choose(Path(output).suffix, endings, "ending for a section") in NETCDF_ENDINGS
    inputs = _shared.definition_files(label, line)
    _shared.early_check(output, overwrite, inputs)
    if not as_netcdf:
        _pictures.draw_off_screen()

    found = _regions.features(line, None, crs)
    assert found is not None
    lines = shapely.get_parts(found.geometries)
    if len(lines) != 1:
        raise GeometryError(f"A section follows one line, and {len(lines)} shapes were given.")
    volume = open_volume(label)
    edges = _regions.edges(geodesic, found)
    section = volume.section(lines[0], crs=found.crs, step=step, edges=edges)
    outside = np.mean(volume.grid.locate(section.lon, section.lat) < 0)
    if outside == 1:
        raise InputError(f"The line misses the volume. `gridatlas info {label}` says where it is.")
    if outside:
        warn(f"{max(outside, 0.01):.0%} of the line is outside the volume, and is left blank.")

    if as_netcdf:
        section.write(output, overwrite=overwrite)
    else:
        ax = plot_section(section, **_pictures.take_style(options))
        _pictures.save(ax, output, overwrite, [*inputs, *section.paths])
    click.echo(f"Wrote {output}")
