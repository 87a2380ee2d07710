"""What to say of a name that is not in the catalogue."""

import re
import tomllib

from ..core._files import DEFINITIONS
from ..core._notices import suggest

_MOST_OFFERED = 4


def left_out() -> dict[str, str]:
    """Grids whose sources disagree, and how."""
    return tomllib.loads((DEFINITIONS / "left_out.toml").read_text("utf-8"))


def _parts(name: str) -> list[str]:
    """From "EASE2_N09km" to ease, 2, n, 9 and km."""
    return [part.lstrip("0") for part in re.findall(r"[a-z]+|\d+(?:\.\d+)?", name.lower())]


def near_names(text: str, known: list[str]) -> list[str]:
    """The names that have each of the text's numbers, and a word that begins as each of its own.

    The shortest come first.
    """
    wanted = _parts(text)

    def has_all(name: str) -> bool:
        parts = _parts(name)
        return all(
            any(part.startswith(each) if each.isalpha() else part == each for part in parts)
            for each in wanted
        )

    return sorted(filter(has_all, known), key=len) if wanted else []


def advice(text: str, known: list[str]) -> str:
    """Sentences to follow "There is no grid called …"."""
    for name, reason in left_out().items():
        if _parts(name) == _parts(text):
            return f" It is left out because {reason}. Define it in a file of your own."
    near = near_names(text, known)
    if not near and re.fullmatch(r"ncep[-_ ]?\d+", text.lower()):  # a like number is no like grid
        return " `gridatlas list ncep` shows NCEP's grids."
    more = f" (or {len(near) - _MOST_OFFERED} more)" if len(near) > _MOST_OFFERED else ""
    offer = f" Did you mean {' or '.join(near[:_MOST_OFFERED])}{more}?" if near else ""
    return f"{offer or suggest(text, known)} `gridatlas list WORD` searches the catalogue."
