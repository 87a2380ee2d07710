"""Opening inputs, and writing outputs so that nothing is lost."""

import errno
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import IO, cast

from ..errors import (
    FileAccessError,
    FormatError,
    GridAtlasError,
    InputError,
    MissingFileError,
    OutputExistsError,
)
from . import _limits
from ._compression import HEAD_BYTES, LimitedOutput, compression_of, unpacking
from ._threads import uninterrupted

PathLike = str | os.PathLike[str]
_DEFLATE_RATIO = 1032  # the most that deflate can achieve
_DRAFT = ".partial-"
_HERE = Path(__file__).parents[1]
# A wheel holds the definitions inside the package; a checkout, at its root.
DEFINITIONS = _HERE / "crs_defs" if (_HERE / "crs_defs").is_dir() else _HERE.parents[1] / "crs_defs"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # only a write fails so
# GDAL would prefer an old file's georeferencing, mask and overviews to those of its successor.
_STALE_ENDINGS = (".aux.xml", ".msk", ".ovr")
_INPUTS: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")
# The formats that we write, by their endings. Those such as .txt and .dat promise nothing.
_OURS = {
    "csv": (".csv",),
    "json": (".json",),
    "geojson": (".geojson",),
    "geopackage": (".gpkg",),
    "shapefile": (".shp",),
    "zipped shapefile": (".zip",),
    "geotiff": (".tif", ".tiff"),
    "netcdf": (".nc", ".nc4"),
    "zarr": (".zarr",),
    "npy": (".npy",),
    "binary": (".bin",),
}
_FOREIGN = re.compile(
    r"\.(7z|asc|bmp|bz2|cpg|ctl|dbf|docx|feather|fgb|geojsonl|gif|gml|gpx|gri?b2?|gz|h5|hdf5?|he5"
    r"|html|jp2|jpe?g|jsonl|km[lz]|lbl|mat|ndjson|npz|ods|parquet|pdf|png|prj|shx|sqlite|svg|tar"
    r"|toml|topojson|tsv|vrt|webp|wkt|xlsx?|xml|xz|yaml|zst)"
)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Until the end of the block, every file that has been read is an input of every output."""
    token = _INPUTS.set(set(_INPUTS.get() or ()))
    try:
        yield
    finally:
        _INPUTS.reset(token)


def note_inputs(paths: Iterable[PathLike]) -> None:
    """Tell `guarding_inputs` of files that are not opened through `reading`."""
    if (inputs := _INPUTS.get()) is not None:
        inputs.update(as_path(path).absolute() for path in paths)


def as_path(path: PathLike) -> Path:
    """A checked path, with ~ expanded."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Expected the path of a file, not {path!r:.80}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser fails on "~name.tif"


def is_file(path: PathLike) -> bool:
    """Like `Path.is_file`, but False for text that is too long to be a name."""
    return os.path.isfile(as_path(path))  # noqa: PTH113


def existing(path: PathLike) -> Path:
    """`as_path`, for a file or folder that must exist."""
    found = as_path(path)
    if not os.path.exists(found):  # noqa: PTH110
        remedy = " Here it must be a local file: download it first." if "://" in str(path) else ""
        raise MissingFileError(f"{without_secrets(str(path))}: no such file.{remedy}")
    return found


@contextmanager
def reading(path: PathLike, unpack: bool = True) -> Iterator[IO[bytes]]:
    """Open a file as bytes, unpacked if it is compressed."""
    note_inputs([path])
    try:
        with existing(path).open("rb") as stream:
            kind = compression_of(stream.peek(HEAD_BYTES), str(path)) if unpack else None
            with unpacking(stream, kind, str(path)) if kind else nullcontext(stream) as content:
                yield content
    except (GridAtlasError, BrokenPipeError):
        raise
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise FileAccessError(
                f"Cannot write a temporary copy of {path}: {error.strerror}. Make room, or set "
                "TMPDIR to a folder that has some."
            ) from error
        raise FileAccessError(f"Cannot read {path}: {error.strerror or error}.") from error


def is_compressed(path: PathLike) -> bool:
    with reading(path, unpack=False) as stream:
        return compression_of(stream.read(HEAD_BYTES), str(path)) is not None


def content_size(path: PathLike) -> int:
    """The number of bytes that `reading` gives, found without holding them."""
    return unpack(path, None) if is_compressed(path) else existing(path).stat().st_size


def unpack(path: PathLike, out: IO[bytes] | None) -> int:
    """Write the content of a compressed file, if it is within the limits, and give its size."""
    with reading(path, unpack=False) as raw:
        kind = cast(str, compression_of(raw.read(HEAD_BYTES), str(path)))
        stored = raw.seek(0, os.SEEK_END)
        if kind == "gzip":  # unpacking a gigabyte takes seconds, so the trailer has its say first
            raw.seek(max(stored - 4, 0))
            if (stated := int.from_bytes(raw.read(), "little")) <= _DEFLATE_RATIO * stored:
                _limits.DECOMPRESSED_BYTES.check(stated, f"{path}, unless it is truncated")
        raw.seek(0)
        with unpacking(raw, kind, str(path)) as content:
            return LimitedOutput(out, str(path), raw.tell).take(content)


def without_secrets(text: str) -> str:
    """Text in which no URL has a user, a password, a query or a fragment."""
    return re.sub(r"(?<=://)(?:[^/\s]*@)?([^\s?#]*)(?:[?#][^\s'\"]*)?", r"\1", text)


def name_of(place: PathLike) -> str:
    """The last part of a path or a URL, which gives away no folder and no secret."""
    text = without_secrets(os.fspath(place).partition("::")[0])
    return re.split(r"[/\\]", text.rstrip("/\\"))[-1]


def check_output(path: PathLike, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse an output that would replace an input, or any file without `overwrite`."""
    target = as_path(path)
    if not os.path.isdir(target.parent):  # noqa: PTH112
        raise MissingFileError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if os.path.lexists(target) and not target.is_file():
        raise OutputExistsError(f"{path} exists and is not a regular file. Name a file.")
    doomed = [file for file in (target, *_stale_side_files(target)) if is_file(file)]
    for file in doomed:
        sources = (as_path(each) for each in (*inputs, *(_INPUTS.get() or ())) if is_file(each))
        if any(map(file.samefile, sources)):
            raise OutputExistsError(f"{file} is an input, and is never replaced. Use another name.")
    if doomed and not overwrite:
        what = (
            f"{path} exists" if doomed[0] == target else f"GDAL would apply {doomed[0]} to {path}"
        )
        raise OutputExistsError(f"{what}. Use another name, or --overwrite (overwrite=True).")
    return target


def _stale_side_files(target: Path) -> list[Path]:
    """Those that go when the target is written: all of an old file's, and misleading orphans."""
    sides = [Path(f"{target.resolve()}{ending}") for ending in _STALE_ENDINGS]
    return [side for side in sides if is_file(side) and (is_file(target) or _would_mislead(side))]


def _would_mislead(side: Path) -> bool:
    """Whether a side file that has outlived its raster holds more than statistics."""
    if side.suffix != ".xml":
        return True
    try:
        notes = side.read_bytes()
    except OSError:  # GDAL cannot read it either
        return False
    return bool(re.search(rb"(?i)<(SRS|Geo|GCP|NoData|Offset|Scale|Color|Category|Unit)", notes))


@contextmanager
def writing(path: PathLike, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Give a path beside the target to write to; it takes the target's name only once whole."""
    target = check_output(path, overwrite, inputs).resolve()
    try:
        with draft_folder(target.parent) as folder:
            draft = Path(folder, target.name)
            yield draft
            with draft.open("rb+") as stream:
                os.fsync(stream.fileno())
            check_output(path, overwrite)  # it may have appeared meanwhile
            _put_in_place(draft, target)
    except GridAtlasError:
        raise
    except UnicodeEncodeError as error:
        raise FileAccessError(
            f"Cannot write {path}: this format needs {error.object!a:.200} to be valid UTF-8. "
            "Nothing was changed."
        ) from error
    except OSError as error:
        raise FileAccessError(
            f"Cannot write {path}: {error.strerror or error.__cause__ or error}. Nothing was "
            "changed."
        ) from error


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder for an output and a library's side files, which is removed at the end.

    It is locked meanwhile, so that `clear_drafts` can tell it from one that a kill left behind.
    """
    import tempfile  # slow to load, for a command that only reads

    while True:
        draft = tempfile.TemporaryDirectory(prefix=_DRAFT, dir=parent)
        with _locked(draft.name, True):
            try:
                if os.path.isdir(draft.name):  # noqa: PTH112 - or it was cleared before the lock
                    yield Path(draft.name)
                    return
            finally:
                with uninterrupted():
                    draft.cleanup()


@contextmanager
def _locked(folder: PathLike, wait: bool = False) -> Iterator[bool]:
    """Whether this process has the folder's lock. Some systems have no such locks."""
    with ExitStack() as stack:
        try:
            import fcntl

            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            has_lock = True
        except (ImportError, OSError):
            has_lock = False
        yield has_lock


def clear_drafts(parent: Path) -> None:
    """Remove the drafts that killed processes have left in a folder."""
    import shutil  # slow to load, for a command that only reads

    for folder in parent.glob(f"{_DRAFT}{'?' * 8}"):
        with _locked(folder) as is_abandoned:
            if is_abandoned:
                shutil.rmtree(folder, ignore_errors=True)


def _put_in_place(draft: Path, target: Path) -> None:
    """A file that is replaced hands on its permissions, and its side files go with it."""
    import shutil  # slow to load, for a command that only reads

    stale = _stale_side_files(target)
    if target.exists():
        shutil.copymode(target, draft)
    with uninterrupted():
        draft.replace(target)
        for side in stale:
            side.unlink(missing_ok=True)


def format_named_by(path: PathLike, allowed: Collection[str]) -> str | None:
    """Which allowed format a name's ending stands for. None if the ending promises nothing."""
    ending = as_path(path).suffix.lower()
    named = next((kind for kind, endings in _OURS.items() if ending in endings), None)
    if named in allowed or (named is None and not _FOREIGN.fullmatch(ending)):
        return named
    endings = " or ".join(_OURS[kind][0] for kind in allowed)
    raise FormatError(
        f"Cannot write {path}: its ending {ending} names another format than this output has. "
        f"End its name in {endings}."
    )


def check_raster_ending(path: PathLike, kind: str) -> None:
    """Refuse a name whose ending contradicts the format that was asked for."""
    name = as_path(path)
    if kind in ("binary", "npy") and name.suffix.lower() == ".gz":
        name = name.with_suffix("")
    format_named_by(name, ["geotiff" if kind == "cog" else kind])


def with_sidecars(name: str) -> list[str]:
    """A file, and if it is a shapefile, its other parts that exist."""
    if not name.lower().endswith(".shp"):
        return [name]
    endings = [spelled for ending in SHAPEFILE_PARTS for spelled in (ending, ending.upper())]
    return [name[:-4] + ending for ending in endings if is_file(name[:-4] + ending)]


def input_files(*names: str | None) -> list[str]:
    """The files among these arguments, with their side files. No output may replace one."""
    paths = [path for name in names if name for path in (name, name.rpartition(":")[0])]
    return [part for path in paths if is_file(path) for part in with_sidecars(path)]
