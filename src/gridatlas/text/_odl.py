"""The Object Description Language of PDS3 labels and HDF-EOS metadata, through pvl."""

import re
from collections.abc import Generator, Mapping
from typing import Any

from ..core import _limits
from ..core._notices import ignoring
from ..errors import FormatError

# It warns of optional packages, and of its own deprecated classes.
with ignoring(ImportWarning), ignoring(PendingDeprecationWarning):
    import pvl

_QUOTED = re.compile(r'"[^"]*"|/\*.*?\*/', re.S)


class BasedInteger(int):
    """A number written as in 16#FF7FFFFB#, which labels use for a pattern of bits."""


class _Decoder(pvl.decoder.PVLDecoder):  # type: ignore[misc]
    def decode_non_decimal(self, value: str) -> int:
        return BasedInteger(super().decode_non_decimal(value))

    def decode_datetime(self, value: str) -> Any:
        """Leave times as text: trying each token against every format is most of pvl's work."""
        raise ValueError(value)


def parse_odl(text: str, subject: object) -> Mapping[str, Any]:
    _limits.LABEL_BYTES.check(len(text), str(subject))
    depth = 0
    for mark in re.findall(r"[(){}]|\b(?:END_|BEGIN_)?(?:OBJECT|GROUP)\b", _QUOTED.sub("", text)):
        depth += -1 if mark[0] in ")}E" else 1
        _limits.NESTING.check(depth, str(subject))
    # PVL allows only Latin-1 without controls, and nothing beyond that places a map.
    text = re.sub(r"[^\t\n\r -~]", " ", text)
    parser = pvl.parser.PVLParser(decoder=_Decoder(), lexer_fn=_bounded_lexer)
    try:
        label: Mapping[str, Any] = parser.parse(text)
    except Exception as error:  # pvl also lets StopIteration and TypeError out
        reason = getattr(error, "msg", None) or (error.args[-1] if error.args else "it ends early")
        where = f" on line {error.lineno}" if hasattr(error, "lineno") else ""
        raise FormatError(f"The label of {subject} is damaged{where}: {reason!s:.200}") from error
    return label


def _bounded_lexer(text: str, **options: Any) -> Generator[Any, Any, None]:
    """pvl's lexer, but ending where its parser would put one token back for ever."""
    for token in pvl.lexer.lexer(text, **options):
        for _ in range(100):
            try:
                returned = yield token
            except ValueError as error:  # the parser's way of asking where it went wrong
                raise pvl.exceptions.LexerError(
                    error, text, token.pos + len(token) - 1, token
                ) from None
            if returned is None:
                break
            yield None
        else:
            raise FormatError(f"cannot get past {token!r}")
