"""PDS and ISIS labels: images and SHARAD volumes."""

import re

from ...core import _limits
from ...core._files import reading
from ...text._parsing import decode
from .._source import Request, Source

_DIALECTS = {
    "pds4": rb"<(\w+:)?Product_Observational",
    "isis": rb"(?i)Object\s*=\s*IsisCube",
    "pds3": rb"PDS_VERSION_ID|ODL_VERSION_ID",
}


def open_source(request: Request, head: bytes) -> Source | None:
    """The file's reader, if `head`, its first bytes, begin a label: even a damaged one."""
    start = head.partition(b"\0")[0]  # a binary file may quote a label further on
    dialect = next((name for name, mark in _DIALECTS.items() if re.search(mark, start)), None)
    if dialect is None or b"<VRTDataset" in start:  # a VRT may carry its source's label
        return None
    with reading(request.path) as stream:
        content = stream.read(_limits.LABEL_BYTES.most)
    text = decode(re.split(rb"(?im)\0|(?<=^END)[ \t]*\r?$", content, maxsplit=1)[0])
    if _is_volume(dialect, text):
        from ._volume_file import VolumeSource  # it loads pvl

        return VolumeSource(request)
    from ._images import ImageSource  # it loads GDAL

    return ImageSource(request, dialect, text)


def _is_volume(dialect: str, text: str) -> bool:
    """Whatever holds no image is left to the reader of volumes, which says what it lacks."""
    if dialect == "pds3":
        return not re.search(r"\^(IMAGE|\w*QUBE)\s*=|=\s*COMPRESSED_FILE", text)
    if dialect == "isis":
        return False
    if re.search(r"<(\w+:)?Array_3D_", text):
        return "SHARAD" in text.upper() and not re.search(r"axis_name>\s*Band\s*<", text)
    return "Array_3D" in text or "Array_2D" not in text
