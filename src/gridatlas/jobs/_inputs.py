"""What the files that a user names hold: a field, or a series of dated ones."""

import glob
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core._notices import quietly
from ..fields._field import Field
from ..formats._read import parts_of, paths_of, read
from ..formats.series._dates import NamePattern
from ..formats.series._files import series_paths
from ..formats.series._read import read_series

_MOST_CLASSES = 256


def expand_wildcards(paths: Sequence[Any]) -> list[Any]:
    """The paths, with a quoted wildcard such as 'olr_*.bin' replaced by the files it matches."""
    found = []
    for path in paths:
        is_pattern = isinstance(path, str) and not os.path.exists(path)  # noqa: PTH110
        matches = sorted(glob.glob(path, recursive=True)) if is_pattern else []  # noqa: PTH207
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


def names_a_series(options: Mapping[str, Any]) -> bool:
    return bool(options.get("series") or options.get("time_from"))


def first_file(paths: Sequence[Any], series: bool, time_from: str | None) -> Path:
    if not series:
        return paths_of(paths)[0]
    pattern = NamePattern(time_from) if time_from else None
    with quietly():  # the series is about to be read
        return series_paths(expand_wildcards(paths), pattern)[0]


def read_variables(path: str, options: Mapping[str, Any]) -> dict[str | None, Field]:
    """The variable that the options of `read_input` name, or else each of the file's, lazily."""
    names: list[str | None] = [options.get("variable")]
    if not options.get("variable") and not options.get("dtype"):
        found = parts_of(first_file([path], names_a_series(options), options.get("time_from")))[0]
        names = found if len(found) > 1 else names
    return {name: read_input(path, **{**options, "variable": name, "lazy": True}) for name in names}
