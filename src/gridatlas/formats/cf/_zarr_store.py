"""Zarr stores as folders: knowing one, and replacing one so that nothing is lost."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...core._files import PathLike, as_path, check_output
from ...errors import FileAccessError, GridAtlasError, OutputExistsError

_MARKS = ("zarr.json", ".zgroup", ".zarray")


def is_store(path: PathLike) -> bool:
    return any(os.path.isfile(as_path(path) / mark) for mark in _MARKS)  # noqa: PTH113


def check_store_output(path: PathLike, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse to replace an input, anything but a store, or a store without `overwrite`."""
    target = as_path(path)
    if not os.path.lexists(target):
        return check_output(path, overwrite)
    if not is_store(target):
        raise OutputExistsError(
            f"{path} exists and is no Zarr store, so it is never replaced. Use another name."
        )
    for source in inputs:
        place = as_path(source).resolve()
        if any(each.exists() and each.samefile(target) for each in (place, *place.parents)):
            raise OutputExistsError(
                f"{path} is or holds an input, and is never replaced. Use another name."
            )
    if not overwrite:
        raise OutputExistsError(
            f"{path} exists. Use another name, or --overwrite (overwrite=True)."
        )
    return target


@contextmanager
def writing_store(path: PathLike, overwrite: bool, inputs: Iterable[PathLike]) -> Iterator[Path]:
    """Give a folder beside the target to write to; it takes the target's name only once whole."""
    target = check_store_output(path, overwrite, inputs).resolve()
    try:
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
            draft, old = Path(folder, "new"), Path(folder, "old")
            yield draft
            check_store_output(path, overwrite)  # it may have appeared meanwhile
            try:
                if target.exists():
                    target.rename(old)  # no system call replaces a folder that holds files
                draft.rename(target)
            except BaseException:
                if old.exists() and not target.exists():
                    old.rename(target)
                raise
    except GridAtlasError:
        raise
    except OSError as error:
        raise FileAccessError(
            f"Cannot write {path}: {error.strerror or error}. Nothing was changed."
        ) from error
