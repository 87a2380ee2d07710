"""GrADS: a text descriptor (.ctl) over one or more files of bare values.

The rules are those of the GrADS documentation's pages "Components of a GrADS Data Descriptor
File" and "Using Templates".
"""

import re

from ....text._parsing import decode
from ..._source import Request, Source


def open_source(request: Request, head: bytes) -> Source | None:
    text = decode(head)
    has_entries = re.search(r"(?im)^\s*(dset\s+\S|[xy]def\s+\d)", text)
    opens_with_comments = request.path.suffix.lower() == ".ctl" and text.lstrip().startswith("*")
    if "\0" in text or not (has_entries or opens_with_comments):
        return None
    from ._reader import GradsSource  # it loads cftime

    return GradsSource(request)


def may_name(text: str, name: str) -> bool:
    """Whether a file's name fits the DSET of a descriptor, even of one that cannot be read."""
    found = re.search(r"(?im)^\s*dset\s+(?:.*/|\^)?(.*\S)", text)
    if not found:
        return False
    parts = re.split(r"(%(?:e|fdhn|fhn|fn2|tm\d|i?[a-z][0-9ch]))", found[1])
    words = {"%e": ".+", "%ch": ".+", "%mc": "[a-z]{3}", "%imc": "[a-z]{3}"}
    pattern = "".join(
        words.get(part, r"\d{1,6}") if part.startswith("%") else re.escape(part) for part in parts
    )
    return bool(re.fullmatch(pattern, name))
