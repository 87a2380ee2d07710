from typing import Any

import click

from ..formats.headerless._vrt import write_vrt
from ._shared import Command, binary_options, overwrite_option


@click.command("vrt", cls=Command, examples=["vrt flux.bin --grid erbe-2.5 --dtype float32"])
@click.argument("path", metavar="FILE", help="A headerless file of binary values.")
@click.option("--grid", required=True, help="The file's grid.")
@binary_options
@overwrite_option
def command(path: str, grid: str, header: int | None, **options: Any) -> None:
    """Write FILE.vrt, with which QGIS and GDAL open a headerless file where it lies."""
    click.echo(f"Wrote {write_vrt(path, grid, header=header or 0, **options)}")
