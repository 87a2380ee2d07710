"""From many inputs and a pattern such as out/{stem}.tif to an output for each."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ..core._compression import without_compression
from ..core._files import PathLike, as_path, is_file, name_of, without_secrets
from ..errors import GridAtlasError, InputError
from ..formats.cf._zarr import is_store
from ..formats.location._archives import data_members, files_of_data, is_archive
from ._inputs import expand_wildcards

_PARTS = re.compile(r"\{(stem|name|parent)\}")


class Task(NamedTuple):
    input: str
    output: Path


class _Found(NamedTuple):
    input: str
    parent: str  # what {parent} stands for
    is_named: bool = False  # by the user, and not just found in a folder


def is_pattern(output: PathLike) -> bool:
    return bool(_PARTS.search(os.fspath(output)))


def _in_tree(root: Path) -> Iterator[_Found]:
    for folder, below, names in os.walk(root):
        stores = [name for name in below if is_store(Path(folder, name))]
        below[:] = sorted(name for name in below if name not in stores and name[0] != ".")
        for path in files_of_data(Path(folder, name) for name in sorted(names + stores)):
            yield from _in_file(str(path), path.parent.relative_to(root).as_posix(), False)


def _in_file(source: str, parent: str, is_named: bool) -> list[_Found]:
    """The file itself, or the members of an archive."""
    members: list[PurePosixPath] = []
    if is_file(source) and is_archive(Path(source)):
        with suppress(GridAtlasError):  # its own conversion will fail, and say why
            members = data_members(as_path(source))
    within = PurePosixPath("." if is_named else parent)
    found = [_Found(f"{source}/{each}", str(within / each.parent)) for each in members if each.name]
    return found or [_Found(source, parent, is_named)]


def _find(inputs: Sequence[PathLike]) -> Iterator[_Found]:
    for source in expand_wildcards([os.fspath(each) for each in inputs]):
        if os.path.isdir(path := as_path(source)) and not is_store(path):  # noqa: PTH112
            yield from _in_tree(path)
        else:
            place = without_secrets(source) if "://" in source else os.path.abspath(path)  # noqa: PTH100
            yield from _in_file(source, Path(place).parent.name, True)


def _output_for(found: _Found, pattern: str) -> Path:
    name = name_of(found.input)
    parts = {"name": name, "stem": Path(without_compression(name)).stem, "parent": found.parent}
    if pattern.startswith("{parent}/") and os.path.exists(as_path(found.input)):  # noqa: PTH110
        parts["parent"] = str(as_path(found.input).parent)  # beside the input
    if ".." in (parts["name"], parts["stem"], found.parent):
        raise InputError(f"{without_secrets(found.input)} has no name to give its output.")
    return as_path(_PARTS.sub(lambda part: parts[part[1]], pattern))


def _identity(path: PathLike) -> str:
    return os.path.normcase(os.path.realpath(as_path(path)))


def plan_outputs(inputs: Sequence[PathLike], pattern: PathLike) -> list[Task]:
    """Each input with its output. It refuses outputs that are shared, or that are inputs."""
    text = os.fspath(pattern)
    if not is_pattern(text) or re.search(r"\{\w*\}", _PARTS.sub("", text)):
        raise InputError(
            f"The output {text} must hold {{stem}}, {{name}} or {{parent}}, and no other braces. "
            "An example is out/{stem}.tif."
        )
    pairs = [(found, _output_for(found, text)) for found in _find(inputs)]
    # A folder may hold the outputs of an earlier run beside their inputs.
    made = {_identity(out) for found, out in pairs if _identity(out) != _identity(found.input)}
    pairs = [pair for pair in pairs if pair[0].is_named or _identity(pair[0].input) not in made]
    if not pairs:
        raise InputError("There is no file to convert.")
    sources = {_identity(found.input) for found, _ in pairs}
    tasks: dict[str, Task] = {}
    for found, output in pairs:
        first = tasks.setdefault(_identity(output), Task(found.input, output))
        if _identity(first.input) != _identity(found.input):
            raise InputError(
                without_secrets(f"{first.input} and {found.input} would both become {output}.")
                + " Tell them apart with {name} or {parent} in the output."
            )
        if _identity(output) in sources:
            raise InputError(f"{output} is an input, and is never replaced. Use another name.")
    return list(tasks.values())
