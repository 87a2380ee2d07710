import os
import shlex

import click

from ..catalog._authority import VARIABLE, auxiliary_databases
from ._shared import Command


@click.command("env", cls=Command, examples=["env"])
def command() -> None:
    """Print the export with which GDAL, PROJ and QGIS know our CRSs.

    After eval "$(gridatlas env)", a program takes GRIDATLAS:nmc-octagon wherever it takes a code
    such as EPSG:3413.
    """
    click.echo(f"export {VARIABLE}={shlex.quote(os.pathsep.join(auxiliary_databases()))}")
