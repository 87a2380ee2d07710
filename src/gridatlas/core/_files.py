"""Opening inputs, and writing outputs so that nothing is lost."""

import errno
import gzip
import os
import re
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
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

PathLike = str | os.PathLike[str]
_DEFLATE_RATIO = 1032  # the most that deflate can achieve
_ANY_RATIO_BYTES = 2**27  # up to this size, a file may have been compressed by any ratio
_GZIP_START = b"\x1f\x8b\x08"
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
    token = _INPUTS.set(set())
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
        remedy = (
            " gridatlas reads local files only: download it first." if "://" in str(path) else ""
        )
        raise MissingFileError(f"{path}: no such file.{remedy}")
    return found


@contextmanager
def reading(path: PathLike) -> Iterator[IO[bytes]]:
    """Open a file as bytes, through gzip if it is compressed."""
    note_inputs([path])
    try:
        with existing(path).open("rb") as stream:
            if stream.peek(3)[:3] == _GZIP_START:
                with gzip.GzipFile(fileobj=stream) as unpacked:
                    yield cast(IO[bytes], unpacked)
            else:
                yield stream
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FormatError(f"{path} is a truncated or corrupt gzip file: {error}.") from error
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
    """Whether a file is gzipped, whatever its name."""
    with reading(path) as stream:
        return isinstance(stream, gzip.GzipFile)


def content_size(path: PathLike) -> int:
    """The number of bytes that `reading` gives, found without holding them."""
    stored = existing(path).stat().st_size
    if not is_compressed(path):
        return stored
    with reading(path) as stream:
        # Decompressing a gigabyte takes seconds, so the trailer and the ratio get their say first.
        with existing(path).open("rb") as raw:
            raw.seek(max(stored - 4, 0))
            stated = int.from_bytes(raw.read(), "little")
        if stated <= _DEFLATE_RATIO * stored:
            _limits.DECOMPRESSED_BYTES.check(stated, f"{path}, unless it is truncated")
        size = 0
        while piece := stream.read(2**20):
            size += len(piece)
            _limits.DECOMPRESSED_BYTES.check(size, str(path))
            if size > _ANY_RATIO_BYTES:
                consumed = os.lseek(stream.fileno(), 0, os.SEEK_CUR)
                _limits.EXPANSION.check(size / consumed, str(path))
        return size


def check_output(path: PathLike, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse an output that would replace an input, or any file without `overwrite`."""
    target = as_path(path)
    if not os.path.isdir(target.parent):  # noqa: PTH112
        raise MissingFileError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if os.path.lexists(target):
        if not target.is_file():
            raise OutputExistsError(f"{path} exists and is not a regular file. Name a file.")
        sources = [as_path(each) for each in (*inputs, *(_INPUTS.get() or ())) if is_file(each)]
        for doomed in (target, *(Path(f"{target.resolve()}{end}") for end in _STALE_ENDINGS)):
            if is_file(doomed) and any(doomed.samefile(source) for source in sources):
                raise OutputExistsError(
                    f"{doomed} is an input, and is never replaced. Use another name."
                )
        if not overwrite:
            raise OutputExistsError(
                f"{path} exists. Use another name, or --overwrite (overwrite=True)."
            )
    return target


@contextmanager
def writing(path: PathLike, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Give a path beside the target to write to; it takes the target's name only once whole."""
    import tempfile  # slow to load, for a command that only reads

    target = check_output(path, overwrite, inputs).resolve()
    try:
        # A folder, so that a library's own side files are cleared away with it.
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
            draft = Path(folder, target.name)
            yield draft
            with draft.open("rb+") as stream:
                os.fsync(stream.fileno())
            check_output(path, overwrite)  # it may have appeared meanwhile
            _put_in_place(draft, target)
    except GridAtlasError:
        raise
    except OSError as error:
        raise FileAccessError(
            f"Cannot write {path}: {error.strerror or error.__cause__ or error}. Nothing was "
            "changed."
        ) from error


def _put_in_place(draft: Path, target: Path) -> None:
    """A file that is replaced hands on its permissions, and its side files go with it."""
    import shutil  # slow to load, for a command that only reads

    is_replacing = target.exists()
    if is_replacing:
        shutil.copymode(target, draft)
    draft.replace(target)
    if is_replacing:
        for ending in _STALE_ENDINGS:
            target.with_name(target.name + ending).unlink(missing_ok=True)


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
