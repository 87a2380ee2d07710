"""How help is laid out: the groups of commands and of options, and each command's examples."""

from collections.abc import Iterable

import click

# Each command, under its heading, with the line that `gridatlas --help` gives it.
COMMANDS = {
    "Find out what you have": {
        "list": "List or search the catalogue of grids.",
        "info": "Describe a grid or a file.",
        "identify": "Find the grid and layout of a headerless file.",
    },
    "Reproject and georeference": {
        "convert": "Reproject, subset and mosaic; write GeoTIFF, NetCDF or Zarr.",
        "vrt": "Let GDAL and QGIS open a headerless file where it lies.",
        "env": "Let PROJ, GDAL and QGIS know the grids' CRSs.",
    },
    "Work with cells": {
        "locate": "Find the cell that holds a point.",
        "center": "Give the centre of a cell.",
        "query": "List the cells that cover a region.",
        "footprints": "Write the cells as polygons.",
    },
    "Work with values": {
        "stats": "Give area-weighted statistics over regions.",
        "sample": "Give the values at a table of points.",
        "bin": "Bin scattered observations into cells.",
        "sun": "Give the Sun's angles at a place or on a grid.",
    },
    "Draw": {
        "plot": "Draw a map of a file or a grid.",
        "section": "Draw a radargram from a SHARAD volume.",
    },
}

_OPTION_GROUPS = {
    "Input": "--variable --grid --source-crs --series --time-from --stacked",
    "Headerless input": "--dtype --byte-order --header --records --order --nodata --decimal "
    "--width",
    "Table of points": "--lon-column --lat-column --time-column --west-positive",
    "Selection": "--band --physical --window --xy --bbox --region --region-crs --geodesic",
    "Regridding": "--to --method --res --shape --bounds --min-coverage --totals",
    "Vectors": "--vector --vector-along --vector-to",
    "Picture": "--color --overlay --extent --coastlines --graticule --cmap --title --vmin --vmax "
    "--size --dpi --vga",
    "Output": "--output --json --format --name --units --out-dtype --out-nodata --out-order --co "
    "--overviews --alpha --attr --allow-formulas --overwrite",
    "Many files": "--skip-existing --report",
}
_SHORT_LIST = 16  # options; no more than these need no groups


def write_options(
    params: Iterable[click.Parameter], ctx: click.Context, formatter: click.HelpFormatter
) -> None:
    """A long list goes under headings. The options that have none come last."""
    options = [each for each in params if isinstance(each, click.Option)]
    groups = _OPTION_GROUPS if len(options) > _SHORT_LIST else {}
    rows: dict[str, list[tuple[str, str]]] = {heading: [] for heading in groups}
    for option in options:
        fitting = (
            heading for heading, flags in groups.items() if set(option.opts) & {*flags.split()}
        )
        heading = next(fitting, "Other options" if groups else "Options")
        if record := option.get_help_record(ctx):
            rows.setdefault(heading, []).append(record)
    for heading, records in rows.items():
        if records:
            with formatter.section(heading):
                formatter.write_dl(records)


def write_examples(examples: Iterable[str], formatter: click.HelpFormatter) -> None:
    """They are not wrapped, so that each can be pasted."""
    with formatter.section("Examples"):
        for example in examples:
            formatter.write(f"{'':{formatter.current_indent}}gridatlas {example}\n")
