"""Checks on which keys a definition has."""

from collections.abc import Mapping
from typing import Any

from ..errors import DefinitionError


def need(keys: Mapping[str, Any], *names: str) -> None:
    for name in names:
        if keys.get(name) is None:
            raise DefinitionError(f"The definition lacks the key {name}.")


def one_of(keys: Mapping[str, Any], *names: str) -> str:
    present = [name for name in names if name in keys]
    if len(present) != 1:
        raise DefinitionError(f"The definition needs exactly one of: {', '.join(names)}.")
    return present[0]
