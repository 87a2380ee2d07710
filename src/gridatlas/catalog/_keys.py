"""Checks on which keys a definition has."""

from collections.abc import Mapping
from typing import Any

from ..errors import DefinitionError


def require_keys(keys: Mapping[str, Any], *names: str) -> None:
    """Refuse a definition that lacks any of these keys."""
    for name in names:
        if keys.get(name) is None:
            raise DefinitionError(f"The definition lacks the key {name}.")


def only_key_of(keys: Mapping[str, Any], *names: str) -> str:
    """The one of these keys that a definition has. None of them, or several, is an error."""
    present = [name for name in names if name in keys]
    if len(present) != 1:
        raise DefinitionError(f"The definition needs exactly one of: {', '.join(names)}.")
    return present[0]
