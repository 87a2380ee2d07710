"""The readers, in the order in which each is asked whether a file is its own."""

import re
from collections.abc import Callable
from pathlib import Path

from ..core import _limits
from ..core._files import is_compressed, is_file, reading
from ..core._notices import listing
from ..errors import FormatError, InputError
from ..text._parsing import decode
from . import cf, gdal, grib, hdf, headerless, planetary
from ._source import Request, Source
from .headerless import grads
from .location._archives import data_members

# From a request and the file's first bytes: the file as a source, or None if it is another's.
Reader = Callable[[Request, bytes], Source | None]

READERS: tuple[Reader, ...] = (
    hdf.open_source,
    cf.open_source,
    hdf.open_plain_hdf5,
    planetary.open_source,
    headerless.open_known_layout,
    grads.open_source,
    grib.open_source,
    gdal.open_source,
)
_HEAD_BYTES = 4096
_WORLD_FILES = (
    *(".tfw", ".tifw", ".tiffw", ".pgw", ".pngw", ".jgw", ".jpgw", ".jpw", ".j2w", ".gfw"),
    *(".bpw", ".blw", ".bilw", ".bqw", ".wld"),
)
# What each file beside a raster holds, by its ending. All are text.
_SIDE_FILES = {
    ".aux.xml": "GDAL's notes",
    ".prj": "the CRS",
    ".stx": "the statistics",
    ".clr": "the colours",
    **dict.fromkeys((".hdr", ".rdc", ".sgrd", ".rsc"), "the header"),
    **dict.fromkeys(_WORLD_FILES, "the georeferencing"),
}
_SIDE_RASTERS = {".ovr": "the overviews", ".msk": "the mask"}
_CONTENTS = _SIDE_FILES | _SIDE_RASTERS
# How each label that is read in place of its data starts, by its ending.
_LABELS = {
    ".lbl": r"PDS_VERSION_ID|ODL_VERSION_ID|IsisCube",
    ".xml": r"Product_Observational",
    ".lblx": r"Product_Observational",
    ".vrt": r"VRTRawRasterBand",
    ".ers": r"DatasetHeader",
    ".grd": r"\[georeference\]",
    ".ctl": r"(?m)^\s*dset\s",
}
_PAIRED_BY_NAME = {".ers": "", ".grd": ".gri"}  # these do not spell out their data file's name
_MOST_LABELS = 200  # that are searched for a data file's name, so that an error stays prompt


def head_of(request: Request) -> bytes:
    with reading(request.path) as stream:
        head = stream.read(_HEAD_BYTES)
    if not head:
        raise FormatError(f"{request.path} is empty.")
    return head


def claimed(request: Request) -> Source | None:
    """The file as the first reader that claims it sees it."""
    head = head_of(request)
    refuse_side_file(request, head)
    for reader in READERS:
        if (source := reader(request, head)) is not None:
            request.check_options_apply(source.takes_layout)
            return source
    return None


def open_source(request: Request, ask_readers: bool = True) -> Source:
    """A file that no reader claims holds bare values."""
    source = claimed(request) if ask_readers else None
    if source is None and request.grid is None:
        refuse_labelled_data(request)
    return source or headerless.open_bare(request, head_of(request))


def open_archive(request: Request) -> Source:
    """One with several files of data. GDAL knows some such zips, and a tar of GRIB is GRIB."""
    path, source = request.path, None
    if not is_compressed(path):
        reader = gdal.open_source if path.suffix.lower() == ".zip" else grib.open_source
        source = reader(request, head_of(request))
    if source is None:
        members = list(map(str, data_members(path)))
        raise InputError(
            f"{path} holds {len(members)} files of data. Name one, as in {path}/NAME, or take "
            f"them all with --series or {{stem}}: {listing(members, 20)}"
        )
    return source


def refuse_side_file(request: Request, head: bytes) -> None:
    """Asked before any reader, since GDAL would take the text of a .prj for its raster's values."""
    path = request.path
    ending = _side_ending(path)
    if not ending:
        return
    rasters = _rasters_beside(path, path.name[: -len(ending)])
    if ending in _SIDE_RASTERS:
        if not rasters or not head.startswith((b"II", b"MM")):
            return
    elif "\0" in decode(head) or b"IMAGE_FILE_FORMAT" in head:  # MFF is read by its header
        return
    holds = f"{path} holds only {_CONTENTS[ending]} of another file"
    if not rasters:
        raise FormatError(
            f"{holds}, and none of the same name lies beside it. Put the two in one folder, and "
            "give the one with the values."
        )
    raise FormatError(f"{holds}. Give {' or '.join(map(str, rasters))} instead.")


def refuse_labelled_data(request: Request) -> None:
    """For a file that no reader has claimed, and for which the user has named no grid."""
    path = request.path
    labels = [other for other in _files_beside(path) if other.suffix.lower() in _LABELS]
    labels.sort(key=lambda label: label.stem.lower() != path.stem.lower())
    for label in labels[:_MOST_LABELS]:
        if _describes(label, path):
            raise FormatError(
                f"{path} holds bare values, which {label} describes. Give {label} instead, or "
                "name the values' grid with --grid (grid=)."
            )


def _side_ending(path: Path) -> str:
    return next((ending for ending in _CONTENTS if path.name.lower().endswith(ending)), "")


def _files_beside(path: Path) -> list[Path]:
    try:
        return sorted(other for other in path.parent.iterdir() if other != path)
    except OSError:  # a folder that may be entered but not listed
        return []


def _rasters_beside(path: Path, name: str) -> list[Path]:
    """Those called `name`, or else `name` and an ending."""
    others = [
        other
        for other in _files_beside(path)
        if name.lower() in (other.name.lower(), other.stem.lower())
        and not _side_ending(other)
        and is_file(other)
    ]
    return [other for other in others if other.name.lower() == name.lower()] or others


def _describes(label: Path, path: Path) -> bool:
    ending = label.suffix.lower()
    if not is_file(label):
        return False
    try:
        with label.open("rb") as stream:
            text = decode(stream.read(_limits.LABEL_BYTES.most))
    except OSError:
        return False
    if not re.search(_LABELS[ending], text, re.I):
        return False
    if ending == ".ctl":
        return grads.may_name(text, path.name)
    if ending in _PAIRED_BY_NAME and path.name == label.stem + _PAIRED_BY_NAME[ending]:
        return True
    return bool(re.search(rf"(?<![\w.-]){re.escape(path.name)}(?![\w.-])", text, re.I))
