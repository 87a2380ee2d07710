"""Which encoding a text is in: the one that it marks, that the user names, or the usual ones."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..core._notices import warn
from ..errors import FormatError, InputError

_NAMED: ContextVar[str | None] = ContextVar("encoding", default=None)
_REMEDY = "Name the right one with --encoding (encoding=), such as cp1250, cp1251 or shift_jis."
_MOSTLY = 0.8  # in UTF-16, at least this share of a table's characters have a zero byte

# A byte that an encoding lacks is decoded to a lone surrogate, 0xDC00 above the byte.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
# What other code pages look like when they are read as Windows-1252.
_MISREAD = re.compile(
    r"""
    \ufffd                                                  # a byte that it does not have
    | (?<![A-Za-z])([^\0-\x7f])(?!\1\1)[^\0-\x7f]{2,}(?![A-Za-z])  # a word of another alphabet
    | ([^\0-\x7f])(?!\2\2)[^\0-\x7f]{3,}
    | [A-Za-z]{2}[‚„”†‡ˆ‰‹›•˜¡¢£¤¥¦§¨¬¯±³¶¸¹¼½¾¿][a-z]         # a symbol inside a word
    | [A-Za-z][‚„”†‡ˆ‰‹›•˜¡¢£¤¥¦§¨¬¯¶¸¹¼½¾¿][a-z]
    | [A-Za-z][ƒŠŒŽŸ][a-z] | [a-z][ƒŠŒŽŸ] | [£¥¯][à-ÿ]        # a capital out of place
    """,
    re.VERBOSE,
)


@contextmanager
def assuming(encoding: str | None) -> Iterator[None]:
    """Read all text without a byte-order mark in this encoding. None changes nothing."""
    token = _NAMED.set(_NAMED.get() if encoding is None else _codec(encoding))
    try:
        yield
    finally:
        _NAMED.reset(token)


def named_encoding() -> str | None:
    """The encoding that the user has named for this work, if any."""
    return _NAMED.get()


@contextmanager
def ignoring_named_encoding() -> Iterator[None]:
    """Undo `assuming` until the end of the block."""
    token = _NAMED.set(None)
    try:
        yield
    finally:
        _NAMED.reset(token)


def _codec(encoding: str) -> str:
    try:
        "0".encode(encoding)  # unlike a look-up, it refuses codecs that are not for text
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"Unknown encoding {encoding!r}. Use a name such as utf-8, cp1250, cp1251, latin-1, "
            "mac-roman, shift_jis or gbk."
        ) from None
    return codecs.lookup(encoding).name


def _unicode_form(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    even, odd = head[0:256:2], head[1:256:2]
    for letters, zeros, name in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if zeros and zeros.count(0) > _MOSTLY * len(zeros) and not letters.count(0):
            return name
    return None


class Decoding:
    """How one text is decoded: by `encoding` and `errors`, and then through `checked`.

    Without a `name` the bytes are only being looked at, and nothing is reported.
    """

    def __init__(self, head: bytes, name: str | None = None) -> None:
        marked = _unicode_form(head)
        self._name = name
        self._stated = None if marked else _NAMED.get()
        self.encoding = marked or self._stated or "utf-8"
        if self.encoding in ("utf-16", "utf-32") and not marked:
            self.encoding += "-le"  # as Windows writes them
        is_wide = self.encoding.startswith(("utf-16", "utf-32"))
        self.errors = "replace" if is_wide or (self._stated and not name) else "surrogateescape"
        self._has_warned = name is None

    def checked(self, text: str) -> str:
        """The text, with bytes that are not UTF-8 taken as Windows-1252."""
        if text.isascii():
            return text
        if self._stated:
            self._check_stated(text)
            return text
        if not _STRAY_BYTE.search(text):
            return text
        text = text.translate(_WINDOWS_1252)
        if not self._has_warned and (found := _MISREAD.search(text)):
            self._has_warned = True
            warn(
                f"{self._name} is not UTF-8, so it is read as Windows-1252, but "
                f"{_around(found)!r} looks like another code page. {_REMEDY}"
            )
        return text

    def _check_stated(self, text: str) -> None:
        if found := _STRAY_BYTE.search(text):
            raise FormatError(
                f"{self._name} is not in the encoding {self._stated}, which has no place for "
                f"the byte {ord(found[0]) - 0xDC00:#x}. {_REMEDY}"
            )
        if self._has_warned or self.encoding.startswith(("utf", "iso2022")):
            return
        self._has_warned = True  # the first text beyond ASCII decides
        content = text.encode(self.encoding, "replace")
        if not content.isascii() and "\ufffd" not in content.decode("utf-8", "replace"):
            warn(f"{self._name} is read as {self._stated}, as you said, but it looks like UTF-8.")


def _around(found: re.Match[str]) -> str:
    """The match and a few letters of its line on either side."""
    before = found.string[max(found.start() - 8, 0) : found.start()].rpartition("\n")[2]
    after = found.string[found.end() : found.end() + 8].partition("\n")[0]
    return (before + found[0][:20] + after).strip()
