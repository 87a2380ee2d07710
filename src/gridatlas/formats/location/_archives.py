"""The members of zip and tar files."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, NamedTuple, TypeVar

from ...core import _limits
from ...core._compression import LimitedOutput, without_compression
from ...core._files import reading
from ...core._notices import listing, suggest
from ...errors import FormatError, GridAtlasError, MissingFileError

# What archives keep beside their data: notes, checksums, indexes and georeferencing.
_SIDE_ENDINGS = (
    *(".xml", ".met", ".md", ".html", ".pdf", ".md5", ".sha256", ".idx"),
    *(".hdr", ".prj", ".tfw", ".wld", ".ovr", ".msk"),
)
_LABEL_ENDINGS = (".ctl", ".lbl", ".vrt")  # these are read in place of the values beside them
_ARCHIVE_ENDINGS = (".zip", ".tar", ".tgz", ".tbz", ".tbz2", ".txz")
_P = TypeVar("_P", bound=PurePath)


class _Member(NamedTuple):
    size: int
    open: Callable[[], Any]


def is_archive(path: PurePath) -> bool:
    return without_compression(path.name).lower().endswith(_ARCHIVE_ENDINGS)


def files_of_data(paths: Iterable[_P]) -> list[_P]:
    """Those that a user means by their folder: no notes or side files, and labels for values."""
    found = [
        path
        for path in paths
        if not path.name.lower().startswith((".", "readme"))
        and not path.name.lower().endswith(_SIDE_ENDINGS)
    ]
    labels = {path for path in found if path.suffix.lower() in _LABEL_ENDINGS}
    described = {label.with_suffix("") for label in labels}
    return [
        path for path in found if path in labels or not {path, path.with_suffix("")} & described
    ]


@contextmanager
def _members(archive: Path) -> Iterator[dict[PurePosixPath, _Member]]:
    """The plain files. Links, and names that lead out of their folder, are never unpacked."""
    # These are slow to load, and few files need them.
    import tarfile
    import zipfile
    import zlib

    try:
        with reading(archive) as stream:
            if without_compression(archive.name).lower().endswith(".zip"):
                zipped = zipfile.ZipFile(stream)
                files = [each for each in zipped.infolist() if not each.is_dir()]
                found = {f.filename: _Member(f.file_size, partial(zipped.open, f)) for f in files}
            else:
                tar = tarfile.open(fileobj=stream, mode="r:")  # noqa: SIM115 - it holds nothing open
                plain = [each for each in tar if each.isfile()]
                found = {f.name: _Member(f.size, partial(tar.extractfile, f)) for f in plain}
            named = {PurePosixPath(n.replace("\\", "/").lstrip("/")): m for n, m in found.items()}
            yield {
                name: member
                for name, member in named.items()
                if name.parts and ".." not in name.parts and not name.parts[0].endswith(":")
            }
    except GridAtlasError:
        raise
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise FormatError(f"Cannot unpack {archive}; it may be truncated: {error}.") from error


def data_members(archive: Path) -> list[PurePosixPath]:
    """Its `files_of_data`. A Zarr store counts as one."""
    with _members(archive) as members:
        if members.keys() & {PurePosixPath(".zgroup"), PurePosixPath("zarr.json")}:
            return [PurePosixPath()]
        stores = (next((p for p in name.parents if p.suffix == ".zarr"), name) for name in members)
        return files_of_data(sorted(set(stores)))


def extract(archive: Path, name: PurePosixPath, folder: Path) -> Path:
    """Unpack a member with its side files, or a folder of members, and give its path."""
    with _members(archive) as members:
        if name in members:
            wanted = _companions(name, members)
        elif not (wanted := [each for each in members if each.is_relative_to(name)]):
            known = list(map(str, members))
            raise MissingFileError(
                f"{archive} has no member {name}.{suggest(str(name), known)} It has: "
                f"{listing(known, 20)}"
            )
        subject, packed = f"{archive}/{name}", archive.stat().st_size
        _limits.DECOMPRESSED_BYTES.check(sum(members[each].size for each in wanted), subject)
        output = LimitedOutput(None, subject, lambda: packed)
        for each in wanted:
            (folder / each).parent.mkdir(parents=True, exist_ok=True)
            with members[each].open() as stream, (folder / each).open("wb") as output.out:
                output.take(stream)
    return folder / name


def _companions(name: PurePosixPath, members: dict[PurePosixPath, _Member]) -> list[PurePosixPath]:
    """A member and its side files; and for a label, the files that it may name."""
    label = ""
    if name.suffix.lower() in (*_LABEL_ENDINGS, ".xml", ".lblx"):
        with members[name].open() as stream:
            label = stream.read(_limits.LABEL_BYTES.most).decode("latin-1").lower()

    def belongs(other: PurePosixPath) -> bool:
        if label and (other.name.lower() in label or "template" in label):
            return other.is_relative_to(name.parent)
        stem = other.name.lower().removeprefix(name.stem.lower())
        return other.parent == name.parent and stem[:1] == "." and not files_of_data([other])

    return [other for other in members if other == name or belongs(other)]
