"""Local paths for whatever a user names: a member of an archive, bytes, an open file or a URL."""

import io
import os
import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, Any

from ...core._compression import LimitedOutput
from ...core._files import PathLike, as_path, existing, is_file, name_of, without_secrets
from ...core._notices import rewording
from ...core._threads import Progress
from ...errors import FileAccessError, FormatError, GridAtlasError, InputError
from . import _urls
from ._archives import data_members, extract, is_archive

if TYPE_CHECKING:  # every command imports this module, and some need no field
    from ...fields._field import Field

Location = PathLike | bytes | IO[bytes]
_CHAIN = re.compile(r"(?:zip|tar)://(.*?)::(.+)")  # fsspec's way to name a member


class Copies:
    """The temporary files of one job. Each is made once, in a folder of its own."""

    def __init__(self, stack: ExitStack, progress: Progress | None) -> None:
        self._stack, self.progress = stack, progress
        self._paths: dict[Hashable, Path] = {}
        self.shown: dict[Path, str] = {}  # what messages call each folder
        self.archives: list[str] = []
        self.urls: dict[Path, str] = {}  # of the empty files that stand for those read by ranges
        self.sources: list[object] = []  # held, so that no other object takes the id of one
        self.depth = 0

    def get(self, key: Hashable, shown: str, make: Callable[[Path], Path]) -> Path:
        """`make` fills a new folder, and gives the path of the copy."""
        import tempfile  # slow to load, for a command that needs no copy

        if key not in self._paths:
            try:
                folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory())).resolve()
                self.shown[folder] = shown
                self._paths[key] = make(folder)
            except GridAtlasError:
                raise
            except OSError as error:
                raise FileAccessError(
                    f"Cannot make a temporary copy: {error.strerror or error}. If the disk is "
                    "full, set TMPDIR to a folder that has room."
                ) from error
        return self._paths[key]

    def as_named(self, text: str) -> str:
        """Text in which each copy has the name that the user knows."""
        for folder, shown in self.shown.items():
            text = text.replace(f"{folder}{os.sep}", shown).replace(str(folder), shown.rstrip("/"))
        return text

    def release(self, field: "Field") -> "Field":
        """The field, in memory if the copies that it reads are about to go."""
        if self.depth > 1 or not self.shown:
            return field
        field = field if len(self.urls) == len(self.shown) else field.load()
        return field.replace(paths=tuple(map(self.as_named, (*field.paths, *self.archives))))


_current: ContextVar[Copies | None] = ContextVar("copies", default=None)


@contextmanager
def keeping_copies(progress: Progress | None = None) -> Iterator[Copies]:
    """Until the outermost such block ends, the copies that `local_path` makes are kept.

    `progress` is for downloads.
    """
    with ExitStack() as stack:
        copies = _current.get() or Copies(stack, progress)
        stack.callback(_current.reset, _current.set(copies))
        copies.depth += 1
        try:
            with rewording(copies.as_named):
                yield copies
        finally:
            copies.depth -= 1


def _copies() -> Copies:
    copies = _current.get()
    assert copies is not None  # every public function that takes a location keeps copies
    return copies


def is_one_location(source: object) -> bool:
    """Whether it is no list of them. An open file can be iterated over, and is still one."""
    is_single = isinstance(source, str | bytes | bytearray | memoryview | os.PathLike)
    return is_single or hasattr(source, "read") or not hasattr(source, "__iter__")


def local_path(source: Any, archives_as_folders: bool = False) -> Path:
    """A file or folder that exists. An archive with one file of data stands for that file."""
    path, member = _archive_and_member(source)
    if member is None and is_archive(path) and path.is_file():
        found = data_members(path)
        if archives_as_folders and found:
            member = PurePosixPath(os.path.commonpath([each.parent for each in found]))
        elif len(found) == 1:
            member = found[0]
    if member is None:
        return path
    copies = _copies()
    copies.archives.append(str(path.absolute()))
    shown = copies.as_named(f"{path}/")
    return copies.get((path, member), shown, lambda folder: extract(path, member, folder))


def _archive_and_member(source: Any) -> tuple[Path, PurePosixPath | None]:
    if isinstance(source, bytes | bytearray | memoryview) or hasattr(source, "read"):
        return _of_stream(source), None
    if isinstance(source, str) and (chain := _CHAIN.fullmatch(source)):
        return _archive_and_member(chain[2])[0], PurePosixPath(chain[1].lstrip("/"))
    if _urls.is_url(source):
        return _of_url(source), None
    path = as_path(source)
    archive = next((each for each in path.parents if is_archive(each) and is_file(each)), None)
    if archive is None:
        return existing(source), None
    return archive, PurePosixPath(path.relative_to(archive).as_posix())


def _of_stream(source: Any) -> Path:
    """All of it is read, and it is left where it was."""
    if isinstance(source, io.TextIOBase):
        raise InputError('The file is open as text. Open it with the mode "rb".')
    if getattr(source, "closed", False):
        raise InputError("The file has been closed. Give its path, or read it while it is open.")
    name = str(getattr(source, "name", None) or getattr(source, "path", ""))
    is_on_disk = isinstance(getattr(source, "raw", source), io.FileIO) and is_file(name)
    if is_on_disk and os.path.samestat(os.fstat(source.fileno()), Path(name).stat()):
        return Path(name)  # and so its side files are found

    def copy(folder: Path) -> Path:
        stream = source if hasattr(source, "read") else io.BytesIO(source)
        path = folder / _plain_name(name)
        with ExitStack() as stack, path.open("wb") as out:
            if getattr(stream, "seekable", bool)():
                stack.callback(stream.seek, stream.tell())
                stream.seek(0)
            LimitedOutput(out, path.name, None).take(stream)
        with path.open("rb") as made:  # an archive is told by its name
            is_zip = made.read(4) == b"PK\3\4" and not is_archive(path)
        return path.rename(f"{path}.zip") if is_zip else path

    _copies().sources.append(source)
    return _copies().get(id(source), "", copy)


def _plain_name(text: str) -> str:
    return name if (name := name_of(text)).strip(".") else "data"


def _of_url(url: str) -> Path:
    copies = _copies()

    def fetch(folder: Path) -> Path:
        path = folder / _plain_name(url)
        if _urls.is_read_by_ranges(url):
            path.touch()
            copies.urls[path] = url
        else:
            _urls.download(url, path, copies.progress)
        return path

    return copies.get(url, without_secrets(url).rstrip("/").rpartition("/")[0] + "/", fetch)


def url_for_ranges(path: Path) -> str:
    """The URL of a file that `local_path` has left on its server; otherwise nothing."""
    copies = _current.get()
    return copies.urls.get(path, "") if copies else ""


def check_stays_inside(path: Path, others: Iterable[str]) -> None:
    """A label from an archive or a server may name only the files that came with it."""
    copies = _current.get()
    for folder in copies.shown if copies else ():
        for other in others if path.is_relative_to(folder) else ():
            if not Path(other).resolve().is_relative_to(folder):
                raise FormatError(f"{path} points at {other}, which did not come with it.")
