"""What the files that a user names hold: a field, or a series of dated ones."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..fields._field import Field
from ..formats._read import read
from ..formats.series._read import read_series

_MOST_CLASSES = 256


def expand_wildcards(paths: Sequence[str]) -> list[str]:
    """The paths, with a quoted wildcard such as 'olr_*.bin' replaced by the files it matches."""
    found = []
    for path in paths:
        matches = [] if Path(path).exists() else sorted(glob.glob(path))  # noqa: PTH207
        found += matches or [path]
    return found


def read_input(
    path: str, *, series: bool = False, time_from: str | None = None, **options: Any
) -> Field:
    """`read`, or `read_series` if either `series` or `time_from` is given."""
    if series or time_from is not None:
        return read_series(expand_wildcards([path]), time_from=time_from, **options)
    return read(path, **options)


def with_values_as_classes(field: Field, band: int) -> Field:
    """The field with a class for each value of one band, named by its number."""
    codes = np.unique(field.band(band).masked().compressed())[:_MOST_CLASSES]
    return field.replace(classes={int(code): f"{code:g}" for code in codes}, valid_range=None)
