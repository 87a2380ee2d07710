"""The options by which a command takes dated files as one series."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..formats._read import read
from ..formats._series import read_series
from ..grids._field import Field
from . import _shared

series_options = _shared.options(
    click.option("--series", is_flag=True, help="Stack dated files, or a folder, along time."),
    click.option(
        "--time-from",
        metavar="PATTERN",
        help="Take the series' dates from the names, as in olr_%Y%m%d.",
    ),
)


def expanded(paths: Sequence[str]) -> list[str]:
    """With a quoted wildcard, such as 'olr_*.bin', replaced by the files that it matches."""
    found = []
    for path in paths:
        matches = [] if Path(path).exists() else sorted(glob.glob(path))  # noqa: PTH207
        found += matches or [path]
    return found


def read_input(
    path: str, *, series: bool = False, time_from: str | None = None, **options: Any
) -> Field:
    """`read`, or `read_series` if either of `series_options` is given."""
    if series or time_from is not None:
        return read_series(expanded([path]), time_from=time_from, **options)
    return read(path, **options)
