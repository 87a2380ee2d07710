"""Wording shared by errors and warnings."""

import importlib
import importlib.util
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeVar, cast

from ..errors import GridAtlasError, GridAtlasWarning, InputError, MissingExtraError

# What each extra installs, unless it is just the package of the extra's name.
_PACKAGES = {
    "netcdf": "xarray",
    "hdf5": "h5py",
    "dask": 'xarray "dask[distributed]"',
    "grib": "eccodes",
    "plot": "matplotlib",
    "url": '"fsspec[http]"',
    "vector": "pyogrio",
}
_OTHER_LIBRARIES = "cartopy", "geopandas", "odc-geo", "pandas", "pyresample"  # are in no extra
LOSSY_PROJ_STRING = "You will likely lose"  # pyproj warns so of every PROJ string

_Text = TypeVar("_Text", bound=str)
_kept: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@contextmanager
def quietly() -> Iterator[list[str]]:
    """Keep our warnings in a list, and give none. Other threads still warn.

    It serves for work that is done again, whose warnings have been given.
    """
    kept: list[str] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


@contextmanager
def ignoring(category: type[Warning], message: str = "") -> Iterator[None]:
    """Ignore the warnings of a kind whose text starts with a pattern.

    `warnings.catch_warnings` swaps the whole list of filters, so two threads that use it restore
    each other's. This adds one entry to the list, and takes it out again.
    """
    filters = cast(list[object], warnings.filters)
    entry = "ignore", re.compile(message), category, None, 0
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters have been reset meanwhile
            filters.remove(entry)


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside this package."""
    if (kept := _kept.get()) is not None:
        kept.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("gridatlas."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GridAtlasWarning, stacklevel=level)


@contextmanager
def rewording(change: Callable[[str], str]) -> Iterator[None]:
    """Change the text of any of our errors, as to name the user's file in place of a copy."""
    try:
        yield
    except GridAtlasError as error:
        error.args = tuple(change(each) if isinstance(each, str) else each for each in error.args)
        raise


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the near misses of `word`, or nothing."""
    import difflib  # slow to load, and needed only for an error

    spellings = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), spellings, n=3)
    near = near or [name for name in spellings if word and word.lower() in name][:3]
    return f" Did you mean {' or '.join(spellings[name] for name in near)}?" if near else ""


def choose(value: object, known: Iterable[_Text], what: str) -> _Text:
    """The member of `known` that `value` spells, in any letter case."""
    known = list(known)
    for name in known:
        if str(value).strip().lower() == name.lower():
            return name
    raise InputError(f"Unknown {what} {value!r}. Use one of: {', '.join(known)}.")


def install(extra: str) -> str:
    """The remedy for a missing extra. It names the packages, since gridatlas is not on PyPI."""
    if extra in _OTHER_LIBRARIES:
        return f"Run: pip install {extra}"
    return f"For the {extra} extra, run: pip install {_PACKAGES.get(extra, extra)}"


def is_installed(module: str) -> bool:
    """Whether a module could be imported, found without importing it."""
    if module in sys.modules:
        return sys.modules[module] is not None
    return importlib.util.find_spec(module) is not None


def require(module: str, extra: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.split('.')[0]}, which cannot be imported ({error}). "
            + install(extra)
        ) from error


def listing(items: Sequence[object], most: int = 5, separator: str = ", ") -> str:
    """The first few items for a message, and how many more there are."""
    shown = separator.join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def html_table(heading: str, rows: Mapping[str, str]) -> str:
    """A short description for a notebook. Rows with no text are left out."""
    import html

    cells = "".join(
        f"<tr><th>{name}</th><td style='text-align: left'>{html.escape(text)}</td></tr>"
        for name, text in rows.items()
        if text
    )
    return f"<table><caption><b>{html.escape(heading)}</b></caption>{cells}</table>"
