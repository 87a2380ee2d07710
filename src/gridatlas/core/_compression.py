"""Compressed files as streams of their content: gzip, bzip2, xz and Unix compress."""

import importlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from ..errors import FormatError, GridAtlasError
from . import _limits
from ._threads import Progress

ENDINGS = {".gz": "gzip", ".bz2": "bzip2", ".xz": "xz", ".z": "compress"}
_SIGNATURES = {
    "gzip": re.compile(rb"\x1f\x8b\x08"),
    "bzip2": re.compile(rb"BZh[1-9]1AY&SY"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "compress": re.compile(rb"\x1f\x9d"),
}
HEAD_BYTES = 10  # that `compression_of` needs
_ANY_RATIO_BYTES = 2**27  # up to this size, a file may have been compressed by any ratio


def compression_of(head: bytes, name: str) -> str | None:
    """Bare values may start with the two bytes that mark compress, so that needs its ending too."""
    kind = next((kind for kind, mark in _SIGNATURES.items() if mark.match(head)), None)
    return None if kind == "compress" and not name.lower().endswith(".z") else kind


def without_compression(name: str) -> str:
    """The name that a file has once it is unpacked."""
    stem, dot, ending = name.rpartition(".")
    return stem if stem and f"{dot}{ending}".lower() in ENDINGS else name


class LimitedOutput:
    """Takes unpacked bytes until they pass the limits. `packed` tells how many gave them."""

    def __init__(
        self, out: IO[bytes] | None, subject: str, packed: Callable[[], int] | None
    ) -> None:
        self.out, self._subject, self._packed, self.size = out, subject, packed, 0

    def write(self, piece: bytes) -> int:
        self.size += len(piece)
        _limits.DECOMPRESSED_BYTES.check(self.size, self._subject)
        if self._packed is not None and self.size > _ANY_RATIO_BYTES:
            _limits.EXPANSION.check(self.size / max(self._packed(), 1), self._subject)
        return len(piece) if self.out is None else self.out.write(piece)

    def take(self, stream: IO[bytes], progress: Progress | None = None, total: int = 0) -> int:
        """Copy a stream to its end, and give its size."""
        while piece := stream.read(2**20):
            self.write(piece)
            if progress and total:
                progress(min(self.size, total), total)
        return self.size


@contextmanager
def unpacking(stream: IO[bytes], kind: str, name: str) -> Iterator[IO[bytes]]:
    """The content of a compressed stream. Damage that shows in reading it gets our own error."""
    # Each of these takes a few milliseconds to load, and few files need any.
    import lzma
    import zlib

    try:
        with _opened(stream, kind, name) as content:
            yield content
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, GridAtlasError) or getattr(error, "errno", None):
            raise
        raise FormatError(f"{name} is a truncated or corrupt {kind} file: {error}.") from error


def _opened(stream: IO[bytes], kind: str, name: str) -> Any:
    if kind != "compress":
        return importlib.import_module({"bzip2": "bz2", "xz": "lzma"}.get(kind, kind)).open(stream)
    import tempfile

    import ncompress

    copy = tempfile.TemporaryFile()  # noqa: SIM115 - the caller closes it
    try:
        ncompress.decompress(stream, LimitedOutput(copy, name, stream.tell))
    except BaseException as error:
        copy.close()
        raise (OSError(error) if type(error) is ValueError else error) from None
    copy.seek(0)
    return copy
